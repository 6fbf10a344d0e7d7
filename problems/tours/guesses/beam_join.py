"""The inner loop of the date-lattice search: what it costs to leave an encounter, and the cheapest way onto each arc.

A *state* is a row: the arrival day and excess velocity, the cost so far, the launch day, the state it came from, and
the outgoing excess velocity, burn fraction and revolutions of the leg that led here.
"""

from math import acos, pi, sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.encounters.flyby import half_turn, periapsis_speed
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.models.numerics.vector import Vector, dot, norm

ARRIVED, EXCESS, COST, LAUNCHED, PARENT, LEFT_WITH, BURN_AT, TURNS, STATE_WIDTH = 0, 1, 4, 5, 6, 7, 10, 11, 12
# Columns of an arc: arrival day, departure speed, excess velocities at both ends, revolutions.
ARC_DAY, ARC_SPEED, ARC_OUT, ARC_IN, ARC_TURNS = 0, 1, 2, 5, 8


class Gate(NamedTuple):
    """How the spacecraft may leave an encounter: by launch, or by flyby."""

    launch: bool
    powered: bool
    gm: float
    nearest_km: float
    slowest: float  # the launch speeds allowed
    fastest: float
    counted: float  # the launch's burn counts this many times, and its speed `speed_price` times
    escape_speed: float
    speed_price: float
    lowest_sine: float  # of the launch declination
    highest_sine: float
    mismatch_price: float  # the deep-space burn taken to make up for each km/s the gate cannot give
    tolerance: float  # the largest mismatch considered


@borrowing
def vector_in(array: Array, row: int, column: int) -> Vector:
    return array[row, column], array[row, column + 1], array[row, column + 2]


@borrowing
def gate_cost(gate: Gate, incoming: Vector, speed_in: float, reach: float, outgoing: Vector, speed_out: float) -> float:
    """What leaving with `outgoing` costs, when a flyby can turn `incoming` by `reach`."""
    if gate.launch:
        speed = min(max(speed_out, gate.slowest), gate.fastest)
        sine = outgoing[2] / (speed_out + 1e-12)
        skew = speed * max(0.0, sine - gate.highest_sine, gate.lowest_sine - sine)
        paid = gate.counted * (sqrt(speed**2 + gate.escape_speed**2) - gate.escape_speed) + gate.speed_price * speed
        mismatch = sqrt((speed_out - speed) ** 2 + skew**2)
    else:
        paid, gap = 0.0, speed_out - speed_in
        if gate.powered:
            fast_in, fast_out = (
                periapsis_speed(speed_in, gate.nearest_km, gate.gm),
                periapsis_speed(speed_out, gate.nearest_km, gate.gm),
            )
            paid, gap = abs(fast_out - fast_in), 0.0
            reach = reach / 2 + half_turn(speed_out, gate.nearest_km, gate.gm)[0]
        short = max(0.0, acos(min(1.0, max(-1.0, dot(incoming, outgoing) / (speed_in * speed_out + 1e-12)))) - reach)
        mismatch = sqrt(gap**2 + speed_in * speed_out * short**2)
    return paid + gate.mismatch_price * mismatch if mismatch <= gate.tolerance else np.inf


@borrowing
def gate_reach(gate: Gate, speed: float) -> float:
    return pi if gate.launch else 2 * half_turn(speed, gate.nearest_km, gate.gm)[0] if gate.gm > 0.0 else 0.0


@kernel
def join(
    gate: Gate, states: Array, nodes: np.ndarray, starts: np.ndarray, arcs: Array, longest_days: float, costs: Array
) -> np.ndarray:
    """For each arc, lower `costs` to that of the cheapest state that can take it, and return which state that is.

    The arcs that leave date node n are rows starts[n] to starts[n + 1], in order of departure speed.
    """
    parents = np.full(len(arcs), -1)
    for state in range(len(states)):
        incoming = vector_in(states, state, EXCESS)
        speed, cost = norm(incoming), states[state, COST]
        reach, slack = gate_reach(gate, speed), gate.tolerance * (3.0 if gate.powered else 1.0)
        low, high = (gate.slowest - slack, gate.fastest + slack) if gate.launch else (speed - slack, speed + slack)
        arc, end = starts[nodes[state]], starts[nodes[state] + 1]
        above = end
        while arc < above:
            middle = (arc + above) // 2
            arc, above = (middle + 1, above) if arcs[middle, ARC_SPEED] < low else (arc, middle)
        while arc < end and arcs[arc, ARC_SPEED] <= high:
            least = 0.0 if gate.launch or gate.powered else gate.mismatch_price * abs(arcs[arc, ARC_SPEED] - speed)
            if cost + least < costs[arc] and arcs[arc, ARC_DAY] - states[state, LAUNCHED] <= longest_days:
                outgoing = vector_in(arcs, arc, ARC_OUT)
                total = cost + gate_cost(gate, incoming, speed, reach, outgoing, arcs[arc, ARC_SPEED])
                if total < costs[arc]:
                    costs[arc], parents[arc] = total, state
            arc += 1
    return parents
