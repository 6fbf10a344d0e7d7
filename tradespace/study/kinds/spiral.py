"""What `[spacecraft.electric]` makes of a transfer between orbits: a spiral."""

from math import inf, pi
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.system import System
from tradespace.models.forces.zonal import ZONAL_HARMONICS
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.orbit_transfers.launch import reached_from
from tradespace.problems.spirals.ends import FREE, End, Range
from tradespace.problems.spirals.findings import spiral_findings
from tradespace.problems.spirals.guesses import first_guess
from tradespace.problems.spirals.optimise import optimise
from tradespace.problems.spirals.request import (
    BELT_DAYS,
    ECLIPSE_DAYS,
    EXTREMES,
    HIGHEST,
    LONGEST_ECLIPSE,
    LOWEST,
    OF_PROPELLANT,
    PERIAPSIS,
    QUANTITIES,
    TIMES,
    Request,
)
from tradespace.study.core.base import Job
from tradespace.study.schema.fields import number_range, tdb_range
from tradespace.study.schema.orbit import OrbitTable
from tradespace.study.schema.spiral import EscapeTable, SpiralTable
from tradespace.study.schema.state import StateTable

# A study of the kind that imports this module, and so cannot be imported by it.
TransferStudy = Any

Table = OrbitTable | StateTable | EscapeTable

MAX_ECCENTRICITY = 0.97  # of a closed orbit at either end
MAX_WINDOW_DAYS = 3660
# An eccentricity, or an inclination in radians, below this is taken to be none.
_NEGLIGIBLE = 1e-8
_MOST_WANTED = ("delivered_mass_kg", "final_mass_kg")
_LEAST_WANTED = (*TIMES, "revolutions", ECLIPSE_DAYS, BELT_DAYS, *(set(OF_PROPELLANT) - set(_MOST_WANTED)))


def spiral_job(study: TransferStudy, is_spiral: bool) -> Job:
    origin, target = study.origin, study.target
    if not (is_spiral and isinstance(origin, Table) and isinstance(target, Table)):
        raise TradespaceError(
            "[spiral], and c3_km2_s2 in from or to, are for a transfer between orbits with [spacecraft.electric]."
        )
    request, solve = spiral_request(study, origin, target), study.back_end()
    guess = first_guess(request)
    return lambda: spiral_findings(request, optimise(request, guess, solve), study.own_limits())


def spiral_request(study: TransferStudy, origin: Table, target: Table) -> Request:
    if study.center is None:
        raise TradespaceError('the key "center" is missing: name the body that the two orbits are about.')
    center, options = study.central_body(), study.spiral or SpiralTable()
    _check_keys(study, center, options)
    with blame("from"):
        origin = origin.elements(center) if isinstance(origin, StateTable) else origin
    assert not isinstance(target, StateTable)
    closed = [table for table in (origin, target) if isinstance(table, OrbitTable) and table.size_km[0] > 0]
    if not closed:
        raise TradespaceError("from and to are both open orbits. A spiral needs a closed one at one end.")
    system = System(center, max(min(table.size_km[0] for table in closed), center.radius_km))
    goal = _goal(study, center, options)
    depart = _departures(study, origin, goal)
    with blame("from"):
        start = _end(origin, system, depart[0], study.departure.site_latitude_deg)
    with blame("to"):
        end = _end(target, system, depart[0], None)
    _check_reach(goal, system, {"from": start, "to": end})
    craft = study.spacecraft
    assert craft is not None and craft.electric is not None and craft.mass_kg is not None  # noqa: PT018
    engine = craft.electric.engine()
    stops = center is not SUN and (engine.is_solar if options.shadow is None else options.shadow)
    request = Request(
        system, start, end, engine, craft.mass_kg, depart, goal, options.oblateness, stops, options.belt_radii_km
    )
    shortest, longest = request.flights
    if shortest > longest or longest <= 0:
        raise TradespaceError("depart, arrive, flight_days and their limits leave no time for the flight. Widen one.")
    if request.saves_propellant and longest == inf:
        raise TradespaceError(
            'a slower spiral always saves propellant, so give flight_days or arrive; or minimize = "flight_days".'
        )
    return request


def _check_keys(study: TransferStudy, center: Body, options: SpiralTable) -> None:
    given, electric = study.model_fields_set, study.spacecraft.electric if study.spacecraft else None
    refusals = {
        "model: a spiral is flown about its centre alone. For its shape, set oblateness under [spiral].": (
            study.model != "conic"
        ),
        "impulses: an electric engine makes no impulses. Remove this key.": study.impulses != 2,
        "seed, effort and time_limit_s are for a transfer between bodies. A spiral's search is not random.": (
            given & {"seed", "effort", "time_limit_s"}
        ),
        "departure: a spiral begins on the orbit given as from. Remove this table.": (
            "mode" in study.departure.model_fields_set
        ),
        "arrival: a spiral ends on the orbit given as to. Remove this table.": (
            "mode" in study.arrival.model_fields_set and study.arrival.mode != "rendezvous"
        ),
        "spacecraft.electric: a spiral has no forced coasts. Remove them, and move depart instead.": (
            electric and (electric.coast_after_launch_days or electric.coast_before_planet_days)
        ),
        f"spiral.oblateness: that of {center.name} is not known. It is for {', '.join(ZONAL_HARMONICS)}.": (
            options.oblateness and center.name not in ZONAL_HARMONICS
        ),
        "spiral.shadow: there is no shadow about the Sun.": options.shadow and center is SUN,
    }
    for message, applies in refusals.items():
        if applies:
            raise TradespaceError(message)


def _goal(study: TransferStudy, center: Body, options: SpiralTable) -> Goal:
    """With the study's flight time and arrival among its limits."""
    if BELT_DAYS in (*study.limits, study.minimize, study.maximize) and not options.belt_radii_km:
        raise TradespaceError(f"{BELT_DAYS} needs belt_radii_km under [spiral].")
    optional = [BELT_DAYS] * bool(options.belt_radii_km) + [ECLIPSE_DAYS, LONGEST_ECLIPSE] * (center is not SUN)
    goal = study.goal([*QUANTITIES, *optional])
    if goal.objective not in (_MOST_WANTED if goal.maximize else _LEAST_WANTED):
        raise TradespaceError(
            f"a spiral can maximize {' or '.join(_MOST_WANTED)}, or minimize {', '.join(sorted(_LEAST_WANTED))}. "
            f"Bound {goal.objective} under [limits] instead."
        )
    for name in goal.limits.keys() & set(EXTREMES):
        limit, is_floor = goal.limits[name], name in (PERIAPSIS, LOWEST)
        if limit.high < inf if is_floor else limit.low > -inf:
            raise TradespaceError(f"limits.{name}: a spiral takes only a {'min' if is_floor else 'max'} for this.")
    if study.flight_days:
        goal = goal.tightened(Limit("flight_days", *number_range(study.flight_days)))
    if study.arrive:
        goal = goal.tightened(Limit("arrive_tdb_s", *tdb_range(study.arrive)))
    if (own := goal.limits.get(goal.objective)) and own.low == own.high:
        raise TradespaceError(f"minimize: this study fixes {goal.objective}. Optimise another quantity.")
    return goal.tightened(Limit(PERIAPSIS, 0.0, reason=f"the surface of {center.name}"))


def _departures(study: TransferStudy, origin: OrbitTable | EscapeTable, goal: Goal) -> Range:
    epoch = origin.epoch_tdb_s if isinstance(origin, OrbitTable) else None
    if study.arrive and not study.depart and epoch is None:
        raise TradespaceError("arrive: needs depart as well. For a duration alone, give flight_days.")
    first, last = tdb_range(study.depart) if study.depart else (epoch or 0.0, epoch or 0.0)
    if epoch is not None and (first, last) != (epoch, epoch):
        raise TradespaceError("depart: a spiral leaves at the epoch of from. Remove one of the two.")
    if last - first > MAX_WINDOW_DAYS * 86400:
        raise TradespaceError(f"depart: its dates may span at most {MAX_WINDOW_DAYS} days.")
    limit = goal.limits.get("depart_tdb_s", Limit("depart_tdb_s"))
    if max(first, limit.low) > min(last, limit.high):
        raise TradespaceError("limits.depart_tdb_s: leaves none of the dates of depart.")
    return max(first, limit.low), min(last, limit.high)


def _end(table: OrbitTable | EscapeTable, system: System, tdb_s: float, site_latitude_deg: float | None) -> End:
    if isinstance(table, EscapeTable):
        inverse_size = -table.c3_km2_s2 / system.speed_km_s**2
        return End((inverse_size, inverse_size), (0.0, inf), (0.0, pi), FREE, FREE, FREE, np.eye(3))
    orbit = table.orbit(system.center, system.length_km, tdb_s)
    if site_latitude_deg is not None:
        orbit = reached_from(orbit, system.center, site_latitude_deg, tdb_s)
    size, e, tilt, node, argument, anomaly = orbit.ranges
    if orbit.closed and e[0] > MAX_ECCENTRICITY:
        raise TradespaceError(
            f"a spiral's closed orbits may have e up to {MAX_ECCENTRICITY}. For an escape or capture, give c3_km2_s2."
        )
    if tilt[1] < _NEGLIGIBLE or tilt[0] > pi - _NEGLIGIBLE:
        tilt = (0.0, 0.0) if tilt[1] < _NEGLIGIBLE else (pi, pi)
    e = (0.0, 0.0) if e[1] < _NEGLIGIBLE else e
    return End((1 / size[1], 1 / size[0]), e, tilt, node, argument, anomaly, orbit.axes)


def _check_reach(goal: Goal, system: System, ends: dict[str, End]) -> None:
    """No spiral keeps within limits that an end of it breaks."""
    for key, end in ends.items():
        if end.eccentricity[1] == inf:
            continue
        highest_periapsis = max((1 - e) / inverse for e in end.eccentricity for inverse in end.inverse_size)
        lowest_apoapsis = inf if end.is_open else (1 + end.eccentricity[0]) / end.inverse_size[1]
        for name, radius in ((PERIAPSIS, highest_periapsis), (LOWEST, highest_periapsis), (HIGHEST, lowest_apoapsis)):
            altitude_km = radius * system.length_km - system.center.radius_km
            if name in goal.limits and goal.limits[name].excess(altitude_km) > 1e-6:
                apsis = "apoapsis" if name == HIGHEST else "periapsis"
                raise TradespaceError(
                    f"{key}: its {apsis} is at an altitude of {altitude_km:.6g} km, which breaks {goal.limits[name]}."
                )
    if HIGHEST in goal.limits and any(end.is_open for end in ends.values()):
        raise TradespaceError(f"limits.{HIGHEST}: cannot be set on an escape or a capture.")
