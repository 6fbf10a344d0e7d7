"""The inner loop of the beam search: what it costs to leave an encounter, and the cheapest way onto each Lambert arc.

Arcs between nodes of a date grid never join exactly at a flyby. The *mismatch* is the change of excess velocity that
the flyby cannot give, and is charged as a burn, on the hope that moving the dates will make it no dearer.
"""

from math import acos, inf, pi, sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.encounters.flyby import half_turn, periapsis_speed
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import Vector, dot, norm

# A *state* is a way of reaching an encounter. Its columns are:
ARRIVED = 0  # the day
EXCESS = 1  # the incoming excess velocity (3)
COST = 4  # km/s so far
LAUNCHED = 5  # the day
PARENT = 6  # which state of the encounter before it came from
LEFT_WITH = 7  # the excess velocity with which it left there (3)
DSM_AT = 10  # the fraction of the leg at which its DSM falls
TURNS = 11  # the leg's revolutions
NEAREST_KM = 12  # the least distance from the centre so far, where the goal has a use for it
BIAS = 13  # km/s for what that distance means to the goal. It ranks states, but is no part of their cost.
STATE_WIDTH = 14

# The columns of an arc: arrival day, departure excess speed, excess velocities at both ends, and revolutions.
ARC_DAY, ARC_SPEED, ARC_OUT, ARC_IN, ARC_TURNS, ARC_WIDTH = 0, 1, 2, 5, 8, 9

# A burn at periapsis changes the excess speed by several times its own size, so a powered flyby is allowed so many
# times the usual change.
POWERED_REACH = 3.0
_TINY = 1e-12


class Junction(NamedTuple):
    """How the spacecraft may leave an encounter: by a launch, in any direction, or by a flyby."""

    is_launch: bool
    mismatch_weight: float = 1.0  # the DSM taken to make up for each km/s of mismatch
    tolerance: float = inf  # the largest mismatch considered
    # Of a flyby:
    powered: bool = False
    gm: float = 0.0
    lowest_km: float = 0.0
    # Of a launch:
    slowest: float = 0.0
    fastest: float = inf
    lowest_sine: float = -1.0  # of the declination
    highest_sine: float = 1.0
    counted: bool = False  # whether its burn is part of the cost
    escape_speed: float = 0.0
    speed_weight: float = 0.0  # what the goal charges for the excess speed, and for its square
    c3_weight: float = 0.0


@borrowing
def vector_in(array: Array, row: int, column: int) -> Vector:
    return array[row, column], array[row, column + 1], array[row, column + 2]


@borrowing
def greatest_turn(junction: Junction, speed: float) -> float:
    if junction.is_launch:
        return pi
    return 2 * half_turn(speed, junction.lowest_km, junction.gm)[0] if junction.gm > 0.0 else 0.0


@borrowing
def leaving_cost(
    junction: Junction, incoming: Vector, speed_in: float, turn: float, outgoing: Vector, speed_out: float
) -> float:
    """What leaving with `outgoing` costs, when a flyby can bend `incoming` by `turn`."""
    if junction.is_launch:
        speed = min(max(speed_out, junction.slowest), junction.fastest)
        sine = outgoing[2] / (speed_out + _TINY)
        off_declination = speed * max(0.0, max(sine - junction.highest_sine, junction.lowest_sine - sine))
        mismatch = sqrt((speed_out - speed) ** 2 + off_declination**2)
        paid = junction.speed_weight * speed + junction.c3_weight * speed**2
        if junction.counted:
            paid += sqrt(speed**2 + junction.escape_speed**2) - junction.escape_speed
    else:
        paid, gap = 0.0, speed_out - speed_in
        if junction.powered:
            before = periapsis_speed(speed_in, junction.lowest_km, junction.gm)
            after = periapsis_speed(speed_out, junction.lowest_km, junction.gm)
            paid, gap = abs(after - before), 0.0
            turn = turn / 2 + half_turn(speed_out, junction.lowest_km, junction.gm)[0]
        needed = acos(min(1.0, max(-1.0, dot(incoming, outgoing) / (speed_in * speed_out + _TINY))))
        mismatch = sqrt(gap**2 + speed_in * speed_out * max(0.0, needed - turn) ** 2)
    return paid + junction.mismatch_weight * mismatch if mismatch <= junction.tolerance else np.inf


@borrowing
def join(
    junction: Junction,
    states: Array,
    nodes: np.ndarray,
    starts: np.ndarray,
    arcs: Array,
    longest_days: float,
    costs: Array,
    parents: np.ndarray,
) -> None:
    """For each arc, lower `costs` to that of the cheapest state that can take it, and put that state in `parents`.

    The arcs that leave date node n are rows starts[n] to starts[n + 1], in order of departure speed.
    """
    slack = junction.tolerance * (POWERED_REACH if junction.powered else 1.0)
    speed_weight = 0.0 if junction.is_launch or junction.powered else junction.mismatch_weight
    for state in range(len(states)):
        incoming, cost = vector_in(states, state, EXCESS), states[state, COST]
        speed = norm(incoming)
        slowest, fastest = (junction.slowest, junction.fastest) if junction.is_launch else (speed, speed)
        turn, end = greatest_turn(junction, speed), starts[nodes[state] + 1]
        for arc in range(_first_as_fast(arcs, starts[nodes[state]], end, slowest - slack), end):
            arc_speed = arcs[arc, ARC_SPEED]
            if arc_speed > fastest + slack:
                break
            could_win = cost + speed_weight * abs(arc_speed - speed) < costs[arc]
            if could_win and arcs[arc, ARC_DAY] - states[state, LAUNCHED] <= longest_days:
                total = cost + leaving_cost(junction, incoming, speed, turn, vector_in(arcs, arc, ARC_OUT), arc_speed)
                if total < costs[arc]:
                    costs[arc], parents[arc] = total, state


@borrowing
def _first_as_fast(arcs: Array, low: int, high: int, speed: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if arcs[middle, ARC_SPEED] < speed:
            low = middle + 1
        else:
            high = middle
    return low
