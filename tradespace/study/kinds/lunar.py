"""Transfers and tours that stay with the Earth: to and from the Moon, or a libration orbit."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf, radians
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.models.three_body.pair import Pair
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.lunar.findings import lunar_findings
from tradespace.problems.lunar.given_orbit import LENGTH_KM
from tradespace.problems.lunar.guesses import SKY_MARGIN_DAYS
from tradespace.problems.lunar.optimise import optimise
from tradespace.problems.lunar.quantities import quantity_names
from tradespace.problems.lunar.request import (
    EARTH,
    MOON,
    GivenOrbit,
    LibrationOrbit,
    Periapsis,
    Place,
    Route,
    Stop,
    tightened,
)
from tradespace.problems.periodic.request import measures
from tradespace.problems.tours.nbody.hyperbola import END_ALTITUDE_KM
from tradespace.study.core.base import Job
from tradespace.study.kinds.searched import SearchedStudy, day_range
from tradespace.study.schema.fields import number_range, tdb_range
from tradespace.study.schema.forces import Surroundings
from tradespace.study.schema.orbit import OrbitTable
from tradespace.study.schema.periodic_orbit import PeriodicOrbitTable
from tradespace.study.schema.sections import Arrival, Departure
from tradespace.study.schema.state import StateTable

ENTRY_ANGLE_DEG = -6.0  # unless the study gives one: the middle of the corridor of a capsule from the Moon
_AUTO_MANEUVERS = 2
_HIGHEST_FLYBY_KM = 60_000.0  # about the radius of the Moon's sphere of influence
_FARTHEST_ORBIT_KM = 3e5


def transfer_job(study: Any) -> Job:
    """`study` is a TransferStudy."""
    _check_model(study)
    if study.depart is None:
        raise TradespaceError('the key "depart" is missing.')
    if study.arrive is None and study.flight_days is None:
        raise TradespaceError("give arrive, flight_days or both.")
    origin, target = _place(study, "from", study.origin, "departure"), _place(study, "to", study.target, "arrival")
    orbits = [place for place in (origin, target) if isinstance(place, LibrationOrbit)]
    if len(orbits) == 2 or (not orbits and origin.body is target.body):
        raise TradespaceError("from and to: one must be the Earth or the Moon, and the other a different place.")
    if orbits and orbits[0].body is EARTH and MOON in (origin.body, target.body):
        raise TradespaceError("from and to: an orbit of the Sun and the Earth is reached from the Earth, not the Moon.")
    flight = number_range(study.flight_days) if study.flight_days else (0.0, inf)
    maneuvers = _AUTO_MANEUVERS if study.impulses == "auto" else study.impulses - 2
    stops = [
        Stop("departure", "departure", origin, day_range(study.depart)),
        Stop("arrival", "arrival", target, day_range(study.arrive), flight, maneuvers),
    ]
    return _job(study, stops, free_flybys=True)


def tour_job(study: Any) -> Job:
    """`study` is a TourStudy."""
    _check_model(study)
    if study.dispersions is not None:
        raise TradespaceError(
            "dispersions: corrections aim at the B-plane of a cruise about the Sun. Remove this table."
        )
    if study.navigation is not None:
        raise TradespaceError(
            "navigation: errors are mapped to the B-plane of a cruise about the Sun. Remove this table."
        )
    if any(study.stays_kg()) and study.spacecraft is None:
        raise TradespaceError("mass_change_kg needs a [spacecraft] whose mass it can change.")
    bodies, stops = [study.body(each.body) for each in study.encounter], list[Stop]()
    is_alternating = len(bodies) in (2, 3) and all(a is not b for a, b in pairwise(bodies))
    if not is_alternating or (len(bodies) == 3 and bodies[1] is EARTH and not study.encounter[1].stay_days):
        raise TradespaceError(
            "a tour of the Earth and the Moon goes from one to the other, and may come back after a flyby of the Moon "
            "or a stay."
        )
    for index, (body, encounter) in enumerate(zip(bodies, study.encounter)):
        with blame(f"encounter {index + 1}"):
            stops += _stops(study, index, body, encounter)
    return _job(study, stops, free_flybys=False)


def _stops(study: SearchedStudy, index: int, body: Body, encounter: Any) -> list[Stop]:
    is_last = index == len(study.encounter) - 1  # type: ignore[attr-defined]
    is_flyby = index > 0 and not is_last and not encounter.stay_days
    unused = {"revolutions", "clearance_days", *(() if is_flyby else ("min_altitude_km", "max_altitude_km", "powered"))}
    unused |= {"stay_days"} if index == 0 or is_last else set()
    unused |= {"flight_days", "maneuvers"} if index == 0 else set()
    for key in sorted(key for key in unused & encounter.model_fields_set if getattr(encounter, key)):
        raise TradespaceError(f"{key} has no meaning at this encounter of a tour of the Earth and the Moon. Remove it.")
    days = day_range(encounter.date)
    leg = number_range(encounter.flight_days) if encounter.flight_days else (0.0, inf), encounter.maneuvers
    if index == 0:
        return [Stop("departure", "departure", _end(body, study.departure), days)]
    if is_last:
        return [Stop("arrival", "arrival", _end(body, study.arrival), days, *leg)]
    if is_flyby:
        lowest = safe_altitude_km(body) if encounter.min_altitude_km is None else encounter.min_altitude_km
        highest = encounter.max_altitude_km or _HIGHEST_FLYBY_KM
        if highest < lowest:
            raise TradespaceError(f"max_altitude_km ({highest:g}) is below min_altitude_km ({lowest:g}).")
        place = Periapsis(body, (body.radius_km + lowest, body.radius_km + highest), powered=encounter.powered)
        return [Stop("flyby", "flyby", place, days, *leg)]
    arrival, departure = encounter.arrival or Arrival(mode="rendezvous"), encounter.departure or Departure(mode="vinf")
    return [
        Stop("stay_arrival", "arrival", _end(body, arrival), days, *leg),
        Stop("stay_departure", "departure", _end(body, departure), flight_days=number_range(encounter.stay_days)),
    ]


def _check_model(study: SearchedStudy) -> None:
    if study.model != "nbody":
        raise TradespaceError('model: a flight to or from a libration orbit, or the Moon, needs "nbody".')
    if study.ephemeris != "de440":
        raise TradespaceError('ephemeris: the model "nbody" has the planets where "de440" does. Remove this key.')
    if study.center is not None and study.central_body() is not EARTH:
        raise TradespaceError(
            'center: this flight is about "earth". Its lunar orbit is set by [arrival] or [departure].'
        )
    if study.spacecraft and study.spacecraft.electric:
        raise TradespaceError("spacecraft.electric: a flight in the Earth-Moon system has impulsive burns. Give isp_s.")


def _place(study: SearchedStudy, key: str, end: Any, side: str) -> Place:
    table = getattr(study, side)
    with blame(key):
        if isinstance(end, str):
            if (body := study.body(end)) not in (EARTH, MOON):
                raise TradespaceError(f'must be "earth" or "moon", like the other end; not {body.name}.')
        elif table.mode not in ("launch", "vinf", "flyby", "rendezvous") or getattr(table, "site_latitude_deg", None):
            raise TradespaceError(f"this orbit is met by one burn, so [{side}] has nothing to set. Remove that table.")
        else:
            return _libration_orbit(study, end) if isinstance(end, PeriodicOrbitTable) else _given_orbit(study, end)
    return _end(body, table)


def _end(body: Body, table: Departure | Arrival) -> Periapsis:
    if table.mode == "assist" or (body is EARTH and table.mode in ("vinf", "rendezvous")):
        side, modes = (
            ("departure", '"orbit" or "launch"') if table.mode == "vinf" else ("arrival", '"capture" or "entry"')
        )
        raise TradespaceError(f'{side}.mode: "{table.mode}" is for a flight about the Sun. Use {modes}.')
    burn, angle = table.burn(body), 0.0
    altitude = table.burn_altitude_km if isinstance(table, Departure) else table.periapsis_altitude_km
    if isinstance(table, Arrival) and table.mode == "entry":
        altitude, angle = table.altitude_km, radians(table.flight_path_angle_deg or ENTRY_ANGLE_DEG)
    radius = body.radius_km + (END_ALTITUDE_KM if altitude is None else altitude)
    if radius > (_HIGHEST_FLYBY_KM if body is MOON else _FARTHEST_ORBIT_KM):
        raise TradespaceError(f"an altitude of {altitude:g} km is too far from {body.name} to be an orbit of it alone.")
    return Periapsis(body, (radius, radius), burn, angle)


def _given_orbit(study: Any, end: OrbitTable | StateTable) -> GivenOrbit:
    if study.center is None:
        raise TradespaceError('elements or a state need center = "earth".')
    table = end.elements(EARTH) if isinstance(end, StateTable) else end
    if table.epoch is not None:
        raise TradespaceError("epoch: the burn is made at the anomaly given, or at the best one. Remove this key.")
    orbit = table.orbit(EARTH, LENGTH_KM, tdb_range(study.depart)[0])
    if not orbit.closed or orbit.periapsis[1] * LENGTH_KM > _FARTHEST_ORBIT_KM:
        raise TradespaceError(f"must be an ellipse with its perigee within {_FARTHEST_ORBIT_KM:,.0f} km.")
    return GivenOrbit(orbit)


def _libration_orbit(study: SearchedStudy, table: PeriodicOrbitTable) -> LibrationOrbit:
    pair = Pair.of(study.body(table.body))
    if pair.center is not EARTH:
        raise TradespaceError('body: must be "moon" or "earth". A transfer to another planet\'s orbits is not offered.')
    for name in table.limits.keys() - measures(pair).keys():
        raise TradespaceError(f'limits: "{name}" is not one of {", ".join(measures(pair))}.')
    request = table.request(pair.mu, pair, {name: bounds.limit(name) for name, bounds in table.limits.items()})
    if isinstance(request.wanted, tuple):
        raise TradespaceError(
            f"{request.key}: a transfer is to one member. Give a value, and trade over it if need be."
        )
    orbits = [orbit for orbit in request.members() if request.meets_limits(orbit)]
    if not orbits:
        raise TradespaceError(f"limits: no member with that {request.key} meets them.")
    return LibrationOrbit(pair, request.flyable(orbits[0]), f"{request.label} orbit")


def _job(study: SearchedStudy, stops: list[Stop], free_flybys: bool) -> Job:
    solve, goal = study.back_end(), _goal(study, stops)
    timed = tightened(stops, goal)
    span = DAY * np.array([timed[0].days[0] - SKY_MARGIN_DAYS, timed[-1].days[1] + SKY_MARGIN_DAYS + 1])
    MOON.check_covers(span)
    mass_kg = study.spacecraft.mass_kg if study.spacecraft else None
    around = Surroundings(study._folder, study.body)
    forces = study.forces.forces(mass_kg, lambda _: float(span.mean()), around) if study.forces else N_BODY
    route = Route(timed, goal, forces, free_flybys, study.departure.site_latitude_deg)
    return lambda: lunar_findings(route, optimise(route, solve, study.budget()), study.own_limits())


def _goal(study: SearchedStudy, stops: Sequence[Stop]) -> Goal:
    goal = study.goal(quantity_names(stops))
    key, name = "maximize" if goal.maximize else "minimize", goal.objective
    for stop in stops:
        if name == f"{stop.name}_dv_km_s" and isinstance(stop.place, Periapsis) and not stop.place.burn.counted:
            raise TradespaceError(f"{key}: {name} is always zero in this mode. Optimise another quantity.")
    is_capped = any(goal.limits[each].high < inf for each in (name, "total_dv_km_s") if each in goal.limits)
    if goal.maximize and name.endswith(("_km_s", "_km2_s2")) and not is_capped:
        raise TradespaceError(f"{key}: nothing bounds {name}. Give it, or total_dv_km_s, a max.")
    if (latitude := study.departure.site_latitude_deg) is None:
        return goal
    # An eastward launch reaches the planes inclined between the site's latitude and 90 degrees.
    goal = goal.tightened(Limit("departure_inclination_deg", abs(latitude), 90.0, "the launch site"))
    limit = goal.limits["departure_inclination_deg"]
    if limit.low > limit.high:
        raise TradespaceError(f"limits.{limit.name}: the site reaches only from {abs(latitude):g} to 90 degrees.")
    return goal
