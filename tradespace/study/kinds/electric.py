"""What `[spacecraft.electric]` makes of a transfer or a tour."""

from dataclasses import replace
from itertools import pairwise
from math import inf, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.ephemeris import KeplerOrbit, Satellite
from tradespace.models.bodies.state_table import orbit_days
from tradespace.models.bodies.system import SOLAR, System
from tradespace.models.bodies.waiting import Waiting
from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.encounters.end_burns import EXCESS_SPEED, FREE
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import length
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings
from tradespace.problems.common.goal import Limit
from tradespace.problems.common.masses import ELECTRIC_QUANTITIES
from tradespace.problems.tours.electric.request import Request
from tradespace.problems.tours.itinerary import Itinerary, Stop, longest_leg_days
from tradespace.solvers.problem import Solve
from tradespace.study.core.base import Job
from tradespace.study.kinds.searched import SearchedStudy, day_range
from tradespace.study.schema.fields import number_range
from tradespace.study.schema.orbit import OrbitTable
from tradespace.study.schema.state import StateTable
from tradespace.study.workers.executors import in_parallel

if TYPE_CHECKING:
    from tradespace.problems.tours.electric.optimise import Outcome

Table = OrbitTable | StateTable

# With no flight time given, the least is looked for within this many periods of the slower end.
_LONGEST_PERIODS = 6.0
# A leg that nothing bounds may take this many times as long as one that coasts.
_THRUSTING_TIMES = 1.6
# Quantities of meeting a body, which a place on an orbit does not have.
_OF_A_BODY = ("arrival_declination_deg", "sun_phase_deg", "earth_range_au", "sun_earth_probe_deg")


def with_time_to_thrust(study: SearchedStudy, stops: list[Stop]) -> list[Stop]:
    """With the legs that nothing bounds given what a limit on the flight allows, or more than a coast would need."""
    first, last, stops = stops[0], stops[-1], list(stops)
    longest = study.limits["flight_days"].limit("flight_days").high if "flight_days" in study.limits else inf
    if longest < inf and min(first.days[1], last.days[1]) < inf:
        if last.days[0] - longest <= first.days[1]:
            stops[0] = replace(first, days=(max(first.days[0], last.days[0] - longest), first.days[1]))
            stops[-1] = replace(last, days=(last.days[0], min(last.days[1], first.days[1] + longest)))
        return stops
    dated = [index for index, stop in enumerate(stops) if stop.days[1] < inf]
    system = study.untightened(stops).system if dated and study.central_body() is not SUN else SOLAR
    for index, (origin, target) in enumerate(pairwise(stops), start=1):
        if dated and target.flight_days[1] == inf and not dated[0] < index <= dated[-1]:
            bodies, tdb_s = (origin.body, target.body), stops[dated[0]].days[1] * DAY
            years = [orbit_days(body, float(np.clip(tdb_s, *body.ephemeris.span)), system) for body in bodies]
            coasting = longest_leg_days(years[0], years[1], origin.body.name == target.body.name, system)
            stops[index] = replace(target, flight_days=(0.0, min(_THRUSTING_TIMES * coasting, longest)))
    return stops


def electric_request(study: SearchedStudy, itinerary: Itinerary) -> Request:
    return Request(itinerary, study.tour_goal(itinerary)).checked()


def electric_job(study: SearchedStudy, request: Request, unreported: tuple[str, ...] = ()) -> Job:
    # Imported here, so that an impulsive study does not wait for it.
    from tradespace.problems.tours.electric.findings import electric_findings
    from tradespace.problems.tours.electric.optimise import optimise

    if getattr(study, "dispersions", None):
        raise TradespaceError("dispersions: corrections are impulses, so they cannot be added to an electric tour.")
    if "impulses" in study.model_fields_set and getattr(study, "impulses", 2) != 2:
        raise TradespaceError("impulses: an electric engine makes no impulses on the way. Remove this key.")
    for number, encounter in enumerate(getattr(study, "encounter", ()), start=1):
        if encounter.clearance_days or encounter.maneuvers > 1:
            key = "clearance_days" if encounter.clearance_days else "maneuvers"
            raise TradespaceError(
                f"encounter {number}: an electric engine makes no impulses on the way, so remove {key}. "
                "Forced coasts are set under [spacecraft.electric]."
            )
    solve = study.back_end()
    request = request if study.model == "conic" else _among_the_planets(study, request)

    def job() -> Findings:
        outcome = optimise(request, solve, study.budget(), study.warm_start)
        if study.model == "nbody" and outcome.best:
            outcome = _integrated(study, outcome, solve)
        return electric_findings(outcome, study.own_limits(), unreported)

    return in_parallel(job) if len(request.itinerary.flown_legs) > 1 else job


def _among_the_planets(study: SearchedStudy, request: Request) -> Request:
    """With a floor under the excess speed at each end that pulls, since a spacecraft cannot rest beside a planet."""
    itinerary, goal = request.itinerary, request.goal
    if not itinerary.system.is_solar:
        raise TradespaceError('model: thrust legs about a planet are flown in the model "conic" only.')
    if itinerary.arrival_burn.enters or study.departure.site_latitude_deg is not None:
        raise TradespaceError('model: under an electric engine, entry and a launch site are not flown in "nbody".')
    study.in_model(itinerary, goal)
    for index, stop in enumerate(itinerary.stops):
        if not N_BODY.attracts(stop.body) or itinerary.role(index) == "flyby":
            continue
        if itinerary.end_burn(index) == EXCESS_SPEED or 0 < index < itinerary.legs:
            raise TradespaceError(
                f'{itinerary.place(index)}: in the model "nbody" a spacecraft cannot rest beside {stop.body.name}. '
                'Make it an end of the tour, with the mode "launch", "orbit", "flyby" or "capture"; or use "conic".'
            )
        # That of a circular orbit at the sphere of influence.
        slowest = round(sqrt(stop.body.gm_km3_s2 / stop.body.influence_km(stop.days[0] * DAY)), 2)
        name = "arrival_vinf_km_s" if index else "departure_vinf_km_s"
        goal = goal.tightened(Limit(name, slowest, reason=f"to be free of {stop.body.name} in full gravity"))
        if goal.limits[name].high < slowest or (
            not index and goal.limits.get("c3_km2_s2", Limit("")).high < slowest**2
        ):
            raise TradespaceError(f'limits: the model "nbody" needs {name} of {slowest:g} or more at {stop.body.name}.')
    return replace(request, goal=goal)


def _integrated(study: SearchedStudy, outcome: "Outcome", solve: Solve) -> "Outcome":
    from tradespace.problems.tours.electric.integrated import FullGravity, refine

    conic, goal = outcome.best, outcome.request.goal
    assert conic is not None
    assert conic.flight is not None
    between = [None] * (outcome.request.itinerary.legs - 1)
    altitudes = [study.departure.burn_altitude_km, *between, study.arrival.periapsis_altitude_km]
    refined = refine(conic, FullGravity(study._forces(conic.flight.trajectory.events), altitudes), solve)
    if refined.reason:
        message = f"The conic answer, which is shown, could not be taken to full gravity. {refined.reason}"
        return replace(outcome, status="not_converged", message=message)
    before = labels.text(goal.objective, conic.flight.summary[goal.objective])
    note = f"On conics, {goal.objective} is {before}. The switching function shown is that of the conic answer."
    return replace(outcome, best=refined, notes=[*outcome.notes, note])


def is_between_places(target: Table) -> bool:
    """Whether a transfer is a leg between two places, and not a spiral from one orbit to another."""
    return isinstance(target, StateTable) or target.epoch is not None


def between_places(study: Any, origin: Table, target: Table, intercept: bool) -> Job:
    """`study` is a transfer study, whose module imports this one."""
    center = study.central_body()
    if study.center is None:
        raise TradespaceError('the key "center" is missing: name the body that from and to are about.')
    if study.departure.model_fields_set - {"mode"} or study.departure.mode == "orbit":
        raise TradespaceError("departure: a transfer from a state has no departure. Remove this table.")
    if "mode" in study.arrival.model_fields_set and study.arrival.mode not in ("rendezvous", "flyby"):
        raise TradespaceError('arrival.mode: at a state it is "rendezvous", or "flyby" for an intercept.')
    epochs = [parse_date(table.epoch).tdb_s / DAY for table in (origin, target) if table.epoch]
    if study.arrive and not (study.depart or epochs):
        raise TradespaceError("arrive: needs depart as well. For a duration alone, give flight_days.")
    depart = day_range(study.depart) if study.depart else (epochs[0], epochs[0]) if epochs else (0.0, 0.0)
    with blame("from"):
        start = _place("the start", origin, center, depart[0] * DAY)
    with blame("to"):
        end = _place("the target", target, center, depart[0] * DAY)
    radii = [float(length(body.state(depart[0] * DAY, center)[0])) for body in (start, end)]
    system = SOLAR if center is SUN else System(center, sqrt(radii[0] * radii[1]))
    stops = Stop(start, depart), Stop(end, day_range(study.arrive), maneuvers=0)
    itinerary = Itinerary(stops, FREE, FREE if intercept else EXCESS_SPEED, True, study.body("earth"), system)
    goal = study.goal([*(name for name in itinerary.quantities if name not in _OF_A_BODY), *ELECTRIC_QUANTITIES])
    closest, unit_km = system.closest_quantity
    if not system.is_solar:
        goal = goal.tightened(Limit(closest, center.radius_km / unit_km, reason=f"the surface of {center.name}"))
    longest = goal.limits["flight_days"].high if "flight_days" in goal.limits else inf
    if longest == inf and not (study.flight_days or study.arrive):
        if goal.maximize or goal.objective not in ("flight_days", "arrive_tdb_s"):
            raise TradespaceError("give arrive or flight_days, or minimize flight_days.")
        longest = _LONGEST_PERIODS * 2 * np.pi * sqrt(max(radii) ** 3 / system.mu) / DAY
    flight = number_range(study.flight_days) if study.flight_days else (0.0, longest)
    stops = stops[0], Stop(end, stops[1].days, flight, maneuvers=0)
    itinerary = Itinerary(stops, FREE, itinerary.arrival_burn, True, itinerary.earth, system).tightened()
    itinerary.earth.check_covers(np.array(itinerary.stops[-1].days) * DAY)
    return electric_job(study, Request(itinerary, goal).checked(), _OF_A_BODY)


def _place(name: str, table: Table, center: Body, tdb_s: float) -> Body:
    """What a table stands for, as a massless body."""
    if isinstance(table, StateTable):
        r, v = table.state(center)
    else:
        orbit, is_circle, is_flat = table.orbit(center, 1.0, tdb_s), table.e == 0, table.i_deg in (0, 180)
        if not all(map(orbit.fixed, range(6))):
            needed = "a, e, i_deg, " + "raan_deg, " * (not is_flat) + "argp_deg, " * (not is_circle)
            raise TradespaceError(
                f"a thrust leg joins two places, so give one value for each of {needed}and an anomaly."
            )
        r, v = orbit.state(np.array(orbit.ranges)[:, 0])
        v = v * sqrt(center.gm_km3_s2)
    motion = KeplerOrbit(parse_date(table.epoch).tdb_s, r, v, center.gm_km3_s2) if table.epoch else Waiting(r, v)
    return Body(name, motion) if center is SUN else Body(name, Satellite(center.ephemeris, motion), parent=center)
