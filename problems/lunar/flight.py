"""Flying a solution: its trajectory and quantities, and whether it is what was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.dynamics.integration import recentered
from tradespace.outcomes.events import Event
from tradespace.outcomes.flying import fly
from tradespace.outcomes.segments import Segment
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.lunar.layout import Station
from tradespace.problems.lunar.nlp import LunarProblem
from tradespace.problems.lunar.nodes import Values
from tradespace.problems.lunar.quantities import Passage, quantities
from tradespace.problems.lunar.request import EARTH, SYSTEM, Route, Stop
from tradespace.problems.paths import check

# Coasts here are unstable, so one that is longer is cut, for another program to fly piece by piece.
_LONGEST_SEGMENT_DAYS = 6.0
_LIMIT_TOLERANCE = 1e-5  # as a part of the quantity's scale


@dataclass(frozen=True, eq=False)
class Flight:
    """`at_stops` are the events of the route's stops, among the trajectory's."""

    trajectory: Trajectory
    summary: dict[str, float]
    at_stops: Sequence[Event]


def fly_solution(problem: LunarProblem, values: Values) -> Flight:
    route, stations = problem.route, problem.stations
    met = [station.node.event(values, float(values[f"{station.node.name}_tdb_s"])) for station in stations]
    events, segments = [met[0]], list[Segment]()
    for leg, start, end, station in zip(problem.legs, met, met[1:], stations[1:]):
        if leg is not None:
            flown = leg.flown(leg.design(values), start, end)
            events += flown.maneuvers
            segments += _cut(flown.segments, [start, *flown.maneuvers, end])
        if _is_reported(route, station, end):
            events.append(end)
    at_stops = [event for event, station in zip(met, stations) if station.stop]
    between, roles = list[float](), {event: stop.role for event, stop in zip(at_stops, route.stops)}
    for event in events:
        if event not in roles:
            between[-1] += event.dv_km_s
        elif roles[event] == "departure":
            between.append(0.0)
    found = quantities(route.stops, [passage_of(*both) for both in zip(route.stops, at_stops)], between)
    summary = route.goal.summary({name: float(value) for name, value in found.items()})
    if summary.get("arrival_c3_km2_s2", 1.0) <= 0:
        summary["arrival_vinf_km_s"] = 0.0
    return Flight(Trajectory("nbody", EARTH.name, tuple(events), tuple(segments)), summary, at_stops)


def fault(route: Route, flight: Flight) -> str | None:
    """Why this flight is not a solution, or None if it is one."""
    if broken := check.fault(flight.trajectory):
        return broken
    for name, limit in route.goal.limits.items():
        if not limit.excess(flight.summary[name]) <= _LIMIT_TOLERANCE * quantity_scale(name, SYSTEM):
            return f"It does not meet {limit}: it has {flight.summary[name]:.8g}."
    return None


def passage_of(stop: Stop, event: Event) -> Passage:
    body = stop.place.body
    state = recentered(event.after if stop.role == "departure" else event.before, event.tdb_s, EARTH, body)
    return Passage(event.tdb_s, state[:3], state[3:], body.north(event.tdb_s), event.dv_km_s)


def _is_reported(route: Route, station: Station, event: Event) -> bool:
    """A periapsis on the way is an event of a transfer if it has a burn, or is a hyperbola's."""
    return station.stop is not None or (route.free_flybys and (event.dv_km_s > 0 or "vinf_in_km_s" in event.details))


def _cut(segments: Sequence[Segment], events: Sequence[Event]) -> list[Segment]:
    pieces = []
    for flown in fly(segments, events):
        whole = flown.segment
        count = ceil((whole.end_tdb_s - whole.start_tdb_s) / DAY / _LONGEST_SEGMENT_DAYS)
        times = np.linspace(whole.start_tdb_s, whole.end_tdb_s, count + 1)
        # Easing across a gap would hide it, so a coast that does not join is left whole for the check to find.
        if flown.fault:
            times = times[[0, -1]]
        starts = [whole.start, *flown.states(times[1:-1])]
        for first, last, x in zip(times.tolist(), times[1:].tolist(), starts):
            pieces.append(replace(whole, start_tdb_s=first, end_tdb_s=last, r_km=x[:3], v_km_s=x[3:]))
    return pieces
