"""A tour as it is flown, in either model: its trajectory and quantities, and whether it is what was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import pi
from typing import Any

import numpy as np

from tradespace.models.conics.kepler import swept_turns
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.encounters.ends import Ends
from tradespace.models.encounters.onward import CYCLE_MISMATCH, final_orbit, on_orbit_axes
from tradespace.models.reference.frames import angle_between
from tradespace.outcomes.events import Event
from tradespace.outcomes.flying import FlownSegment
from tradespace.outcomes.segments import Segment
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.common.masses import THRUST_DV, dv_to_stay, electric_quantities
from tradespace.problems.legs.leg import FlownLeg, Leg
from tradespace.problems.paths import check
from tradespace.problems.tours.itinerary import Itinerary

# How far outside a limit a flight may be, as a part of the quantity's scale.
_LIMIT_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Flight:
    trajectory: Trajectory
    summary: dict[str, float]
    turns: list[float]  # about the centre, on each leg


def fly_tour(
    itinerary: Itinerary,
    goal: Goal,
    encounters: Sequence[Event],
    excesses: tuple[Array, Array],
    legs: Sequence[tuple[Leg[Any] | None, Any]],
    onward_excess: Array | None = None,
    launch_mass_kg: float | None = None,
) -> Flight:
    """`excesses` are the excess velocities at departure and arrival, and `legs` each leg with its design.

    A stay has None for its leg. `onward_excess` is the excess velocity after a last flyby. `launch_mass_kg` is
    for a flight under an electric engine.
    """
    events, segments, leg_of_segment = [encounters[0]], list[Segment](), list[int]()
    for index, ((leg, design), (start, end)) in enumerate(zip(legs, pairwise(encounters))):
        flown = leg.flown(design, start, end) if leg else FlownLeg((), ())
        events += [*flown.maneuvers, end]
        segments += flown.segments
        leg_of_segment += [index] * len(flown.segments)
    is_conic = all(segment.dynamics.forces.is_two_body for segment in segments)
    trajectory = Trajectory(
        "conic" if is_conic else "nbody", itinerary.system.center.name, tuple(events), tuple(segments)
    )
    turns = np.bincount(leg_of_segment, [_turns(each) for each in trajectory.flown], len(legs))

    arrival, target = encounters[-1].tdb_s, itinerary.stops[-1].body
    surroundings = target.state(arrival)[0], target.north(arrival), itinerary.earth.state(arrival)[0]
    ends = Ends(
        encounters[0].tdb_s, arrival, *excesses, *surroundings, itinerary.departure_burn, itinerary.arrival_burn
    )
    closest, unit_km = itinerary.system.closest_quantity
    own = {
        "total_dv_km_s": sum(event.dv_km_s for event in events),
        closest: min(map(_least_distance_km, trajectory.flown), default=np.inf) / unit_km,
        **_stays(events),
        **({} if onward_excess is None else _after_last_flyby(itinerary, encounters, excesses[0], onward_excess)),
    }
    quantities = {name: float(own[name] if name in own else getattr(ends, name)) for name in itinerary.quantities}
    if launch_mass_kg is not None:
        quantities |= electric_quantities(trajectory, launch_mass_kg)
        quantities["total_dv_km_s"] += quantities[THRUST_DV]
    return Flight(trajectory, goal.summary(quantities), turns.tolist())


def _stays(events: Sequence[Event]) -> dict[str, float]:
    arrivals = [index for index, event in enumerate(events[:-1]) if event.type == "arrival"]
    spent = np.cumsum([event.dv_km_s for event in events])
    return {
        "stay_days": sum(events[index + 1].tdb_s - events[index].tdb_s for index in arrivals) / DAY,
        "stay_dv_km_s": sum(events[index].dv_km_s + events[index + 1].dv_km_s for index in arrivals),
        **{dv_to_stay(number): float(spent[index]) for number, index in enumerate(arrivals, start=1)},
    }


def _after_last_flyby(
    itinerary: Itinerary, encounters: Sequence[Event], first_excess: Array, onward_excess: Array
) -> dict[str, float]:
    system, first, last = itinerary.system, encounters[0].tdb_s, encounters[-1].tdb_s
    r, v = itinerary.state(itinerary.legs, last)
    pole = system.pole(itinerary.stops[-1].days[0] * DAY)
    orbit = final_orbit(r, v + onward_excess, system.mu, pole, system.is_solar)
    if np.linalg.norm(v + onward_excess) ** 2 * np.linalg.norm(r) >= 2 * system.mu:
        _, apoapsis, period, _ = orbit
        orbit |= {apoapsis: np.inf, period: np.inf}
    mismatch = np.subtract(on_orbit_axes(onward_excess, r, v), on_orbit_axes(first_excess, *itinerary.state(0, first)))
    return orbit | {CYCLE_MISMATCH: float(np.linalg.norm(mismatch))}


def fault(itinerary: Itinerary, goal: Goal, flight: Flight) -> str | None:
    """Why this flight is not a solution, or None if it is one."""
    if broken := check.fault(flight.trajectory):
        return broken
    for leg, turns in enumerate(flight.turns):
        if not itinerary.allows_sweep(leg, turns):
            return f"The leg to {itinerary.place(leg + 1)} makes {turns:.2f} revolutions."
    for name, limit in goal.limits.items():
        if not limit.excess(flight.summary[name]) <= _LIMIT_TOLERANCE * quantity_scale(name, itinerary.system):
            return f"It does not meet {limit}: it has {flight.summary[name]:.8g}."
    return None


def _turns(flown: FlownSegment) -> float:
    segment, forward, backward = flown.segment, flown.forward, flown.backward
    if isinstance(forward, ConicArc) or isinstance(backward, ConicArc):
        seconds, mu = segment.end_tdb_s - segment.start_tdb_s, segment.dynamics.center.gm_km3_s2
        return swept_turns(tuple(segment.r_km), tuple(segment.v_km_s), seconds, mu)
    paths = [arc.states(arc.step_tdb_s)[:, :3] for arc in (forward, backward)]
    return float(sum(angle_between(path[:-1], path[1:]).sum() for path in paths)) / (2 * pi)


def _least_distance_km(flown: FlownSegment) -> float:
    return min(flown.forward.least_distance_km(), flown.backward.least_distance_km())
