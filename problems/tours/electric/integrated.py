"""Taking a low-thrust tour to full gravity, with each encounter at the periapsis of its hyperbola.

The conic problem serves as the model of the integrated one. Its thrust schedule is flown among the planets, forward and
backward to the middle of each leg. The back end solves the conic problem again with the misses added to its legs, and
Broyden's method then removes what is left, by the least change that keeps every active limit. So the answer flies
exactly, and is optimal but for the way in which the planets' pull changes with the design.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt
from typing import Any

import casadi as ca
import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.encounters.flyby import periapsis_speed
from tradespace.models.reference.frames import length, unit
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.problems.legs.leg import FlownLeg
from tradespace.problems.legs.thrust.leg import Thrusting, ThrustLeg, wrapped
from tradespace.problems.legs.thrust.motion import DV, LONGITUDE, MASS, STATES, TIME, F, G, H, chained
from tradespace.problems.tours.electric.polish import Polished, conic_events, flight_of, joined_solution, launched_legs
from tradespace.problems.tours.electric.restoration import restored
from tradespace.problems.tours.flight import fault
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.problems.tours.nbody.hyperbola import END_ALTITUDE_KM
from tradespace.solvers.problem import Problem, Solve

_SOLVES = 3
_EPHEMERIS_KM = 300.0
_SOLVED = 1e-6  # the scaled violation above which a conic solve has failed
_JOINED = 3e-9  # the scaled miss at which the legs have joined


@dataclass(frozen=True)
class FullGravity:
    """`altitudes_km` has, for each stop that is a departure or an arrival, that of its periapsis or None."""

    forces: Forces
    altitudes_km: Sequence[float | None]


@dataclass(frozen=True)
class _Integrated:
    """A leg whose design is its segments."""

    def flown(self, design: Sequence[Segment], start: Event, end: Event) -> FlownLeg:
        return FlownLeg((), design)


def refine(conic: Polished, model: FullGravity, solve: Solve) -> Polished:
    """Its `reason` says why, if it could not be made to fly."""
    flights, solved = _Flights(conic, model), conic
    try:
        for _ in range(_SOLVES):
            problem = flights.with_misses(solved)
            solution = joined_solution(problem, solve)
            if solution.violation > _SOLVED:
                return replace(conic, reason=f"With the planets' pull: {solution.message}")
            solutions = (*solved.solutions, solution)
            solved = replace(solved, design=conic.tour.design_of(solution.values), problem=problem, solutions=solutions)
        values = flights.corrected(solved)
        solved = replace(solved, design=conic.tour.design_of(values))
        events, segments, _ = flights.fly(values)
        flight = flight_of(solved, events, [(_Integrated() if each else None, each) for each in segments])
    except TradespaceError as error:
        return replace(conic, reason=str(error))
    return replace(solved, flight=flight, reason=fault(conic.tour.itinerary, conic.tour.goal, flight))


class _Flights:
    def __init__(self, conic: Polished, model: FullGravity) -> None:
        self.tour, self.model, state = conic.tour, model, ca.SX.sym("state", 6)
        self.elements = ca.Function("elements", [state], [conic.tour.request.craft.elements(state)])

    def with_misses(self, solved: Polished) -> Problem:
        """The conic problem at a solution, with each leg asked to miss by as much the other way."""
        parameters, bounds = self.tour.ephemerides(solved.design.encounters.days.tolist(), _EPHEMERIS_KM)
        problem = solved.problem.replace(guess=solved.solutions[-1].x, parameters=parameters, bounds=bounds)
        values = problem.evaluate()
        offsets = {name: values[name] - miss for name, miss in self.fly(values)[2].items()}
        return problem.replace(bounds={name: (offset, offset) for name, offset in offsets.items()})

    def corrected(self, solved: Polished) -> dict[str, Any]:
        """The named values at which the integrated legs join."""
        problem, model = solved.problem, solved.problem.model

        def rows_at(x: Array) -> Array:
            rows = model.value(x, problem.setting)[1:]
            for name, miss in self.fly(problem.evaluate(x))[2].items():
                span = model.quantities[name].span
                rows[span] = problem.quantity_lower[span] + miss
            return rows

        return problem.evaluate(restored(problem, solved.solutions[-1].x, _JOINED, rows_at)[0])

    def fly(self, values: dict[str, Any]) -> tuple[list[Event], list[list[Segment]], dict[str, Array]]:
        """The events, each leg's segments, and by name what each leg's equalities would be if they were integrated."""
        design, itinerary = self.tour.design_of(values), self.tour.itinerary
        patched = conic_events(self.tour.request, design)
        events = [_at_periapsis(itinerary, index, event, self.model) for index, event in enumerate(patched)]
        segments, misses = [list[Segment]() for _ in range(itinerary.legs)], {}
        for index, (leg, thrusting) in enumerate(launched_legs(self.tour, design)):
            if leg and thrusting:
                start, end = events[index : index + 2]
                dynamics = Dynamics(SUN, self.model.forces, leg.craft.engine)
                schedule = [replace(each, dynamics=dynamics) for each in leg.flown(thrusting, start, end).segments]
                first, last = _halves(schedule, start, end, itinerary.stops[index + 1].body)
                first = _forward(first, start)
                last = _backward(last, end, design.masses_kg[index + 1])
                segments[index], name = first + last, leg.name("match")
                misses[name] = self._miss(leg, thrusting, first, last, values[name])
        return events, segments, misses

    def _miss(self, leg: ThrustLeg, design: Thrusting, first: list[Segment], last: list[Segment], own: Array) -> Array:
        """The gap in the middle, carried to the leg's end. `own` is the conic leg's miss, which keeps the schedule."""
        craft, rows, gap = leg.craft, leg.rows(design), np.zeros(STATES)
        gap[: LONGITUDE + 1] = (self.elements(_end_state(first[-1])) - self.elements(last[0].start)).full().ravel()
        seconds = last[0].start_tdb_s - craft.engine.new_tdb_s
        middle = int(np.abs(rows[:, TIME] * craft.system.time_s - seconds).argmin())
        miss = chained(craft.slopes(rows, True, False))[middle, :, :STATES] @ wrapped(gap)
        end = rows[-1]
        w = 1 + end[F] * np.cos(end[LONGITUDE]) + end[G] * np.sin(end[LONGITUDE])
        miss[LONGITUDE] -= miss[TIME] * w**2 / end[H] ** 3
        miss[TIME:] = own[TIME:]
        miss[MASS] = (first[-1].end_mass_kg - (last[0].mass_kg or 0.0)) / craft.mass_kg
        dv_km_s = sum(each.powered.dv_km_s for each in first + last if each.is_electric)
        miss[DV] = dv_km_s / craft.system.speed_km_s - design.ends[1, DV]
        return miss


def _halves(schedule: list[Segment], start: Event, end: Event, body: Body) -> tuple[list[Segment], list[Segment]]:
    """Cut in the middle, and where the fall to a periapsis begins, which would magnify any error of a long coast."""
    cuts = [middle := (start.tdb_s + end.tdb_s) / 2]
    if body.gm_km3_s2 > 0:
        fall_s = body.influence_km(end.tdb_s) / max(float(length(end.v_in_km_s - body.state(end.tdb_s)[1])), 1e-3)
        cuts.append(end.tdb_s - min(fall_s, (end.tdb_s - middle) / 2))
    pieces = []
    for each in schedule:
        times = [each.start_tdb_s, *(cut for cut in cuts if each.start_tdb_s + 1 < cut < each.end_tdb_s - 1)]
        pieces += [replace(each, start_tdb_s=a, end_tdb_s=b) for a, b in pairwise([*times, each.end_tdb_s])]
    count = sum(each.end_tdb_s <= middle + 1 for each in pieces)
    return pieces[:count], pieces[count:]


def _end_state(segment: Segment) -> Array:
    if segment.is_electric:
        return segment.powered.state
    return segment.arc(segment.start, segment.start_tdb_s, segment.end_tdb_s).state


def _forward(schedule: list[Segment], start: Event) -> list[Segment]:
    segments: list[Segment] = []
    for each in schedule:
        state, mass_kg = (
            (_end_state(segments[-1]), segments[-1].end_mass_kg) if segments else (start.after, start.mass_kg)
        )
        segments.append(replace(each, r_km=state[:3], v_km_s=state[3:], mass_kg=mass_kg))
    return segments


def _backward(schedule: list[Segment], end: Event, mass_kg: float) -> list[Segment]:
    segments, state = [], end.before
    for each in reversed(schedule):
        if each.is_electric:
            arc = each.powered_arc(state, mass_kg, each.end_tdb_s, each.start_tdb_s)
            state, mass_kg = arc.state, arc.end_mass_kg
        else:
            state = each.arc(state, each.end_tdb_s, each.start_tdb_s).state
        segments.append(replace(each, r_km=state[:3], v_km_s=state[3:], mass_kg=mass_kg))
    return segments[::-1]


def _at_periapsis(itinerary: Itinerary, index: int, event: Event, model: FullGravity) -> Event:
    """A patched event moved to the periapsis of the hyperbola that has its excess velocities.

    That of a departure or an arrival is in the plane nearest to the body's equator.
    """
    body = itinerary.stops[index].body
    if not model.forces.attracts(body):
        return event
    mu, (r, v) = body.gm_km3_s2, body.state(event.tdb_s)
    incoming, outgoing = event.v_in_km_s - v, event.v_out_km_s - v
    if event.type == "flyby":
        altitude = event.altitude_km or 0.0
        outward, along = unit(unit(incoming) - unit(outgoing)), unit(unit(incoming) + unit(outgoing))
        speeds = [periapsis_speed(float(length(each)), body.radius_km + altitude, mu) for each in (incoming, outgoing)]
    else:
        given, sense = model.altitudes_km[index], 1 if event.type == "departure" else -1
        altitude, excess = END_ALTITUDE_KM if given is None else given, outgoing if sense > 0 else incoming
        radius, far = body.radius_km + altitude, sense * unit(excess)
        normal = unit(np.cross(np.cross(far, body.north(event.tdb_s)), far))
        cosine = -1 / (1 + radius * (excess @ excess) / mu)  # of the true anomaly of the asymptote
        outward = cosine * far - sense * sqrt(1 - cosine**2) * np.cross(normal, far)
        along, flying = np.cross(normal, outward), periapsis_speed(float(length(excess)), radius, mu)
        speeds = [itinerary.end_burn(index).orbit_speed or flying, flying][::sense]
    position, (v_in, v_out) = r + (body.radius_km + altitude) * outward, v + np.outer(speeds, along)
    return replace(event, r_km=position, v_in_km_s=v_in, v_out_km_s=v_out, altitude_km=altitude)
