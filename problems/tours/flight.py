"""A tour as it is flown, in either model: its trajectory and quantities, and whether it is what was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import pi
from typing import Any

import numpy as np

from tradespace.models.conics.kepler import swept_turns
from tradespace.models.constants import AU, Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.encounters.ends import DEPARTURE_QUANTITIES, END_QUANTITIES, Ends
from tradespace.models.reference.frames import angle_between
from tradespace.outcomes.events import Event
from tradespace.outcomes.flying import FlownSegment
from tradespace.outcomes.segments import Segment
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.legs.leg import Leg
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
    legs: Sequence[tuple[Leg[Any], Any]],
) -> Flight:
    """`excesses` are the excess velocities at departure and arrival, and `legs` each leg with its design."""
    events, segments, leg_of_segment = [encounters[0]], list[Segment](), list[int]()
    for index, ((leg, design), (start, end)) in enumerate(zip(legs, pairwise(encounters))):
        flown = leg.flown(design, start, end)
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
    left_out = DEPARTURE_QUANTITIES if itinerary.from_state else ()
    quantities = {
        "total_dv_km_s": float(sum(event.dv_km_s for event in events)),
        **{name: float(getattr(ends, name)) for name in END_QUANTITIES if name not in left_out},
        "min_sun_distance_au": min(map(_least_distance_km, trajectory.flown), default=np.inf) / AU,
    }
    return Flight(trajectory, goal.summary(quantities), turns.tolist())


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
