"""A stage as it is really flown: finely integrated, and cut where it enters or leaves the shadow. Compiled."""

from math import ceil, cos, sin

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.models.numerics.vector import norm
from tradespace.models.vehicles.electric import regime_at
from tradespace.problems.legs.thrust.motion import DV, LONGITUDE, TIME, F, G, H
from tradespace.problems.spirals.motion import (
    BELT,
    ECLIPSE,
    STATES,
    Setting,
    State,
    Vector,
    inertial,
    mean_rates,
    plus,
    power_kw,
    shadow_angle,
    sun_seen,
)
from tradespace.problems.spirals.stages import set_controls
from tradespace.problems.spirals.steering import INPUTS, SPAN, THRESHOLD, costates_of, steer
from tradespace.problems.spirals.steps import step, store_change

# A piece is flown in one way throughout. Its row is the first nine states at its start, inertial, and then these.
DIRECTION, THROTTLE, IS_DARK, PIECE = DV + 1, DV + 4, DV + 5, DV + 6

_SUBSTEP_RAD = 0.02  # on a circular orbit; the error is then about 1e-12 in each
_HALVINGS = 32
_PIECES_A_STEP = 3  # on average, at most


@borrowing
def _condition(setting: Setting, x: State) -> tuple[bool, int]:
    """Whether any of the Sun is hidden, and the engine's regime."""
    c, s, is_dark = cos(x[LONGITUDE]), sin(x[LONGITUDE]), False
    if setting.sun_radius > 0.0:
        sun, radius = sun_seen(setting, x), x[H] * x[H] / (1 + x[F] * c + x[G] * s)
        is_dark = -(sun[0] * c + sun[1] * s) > norm(sun) * cos(shadow_angle(setting, radius, norm(sun)))
    return is_dark, regime_at(setting.engine, power_kw(setting, x, c, s))


@borrowing
def _until_change(
    setting: Setting, x: State, direction: Vector, throttle: float, condition: tuple[bool, int], angle: float
) -> State:
    """The state after this angle, or just past the first change of condition."""
    end = plus(x, angle, mean_rates(setting, x, direction, throttle, condition[1], angle))
    if _condition(setting, end) == condition:
        return end
    short, long = 0.0, angle
    for _ in range(_HALVINGS):
        half = (short + long) / 2
        trial = plus(x, half, mean_rates(setting, x, direction, throttle, condition[1], half))
        if _condition(setting, trial) == condition:
            short = half
        else:
            long, end = half, trial
    return end


@borrowing
def _belt_time(setting: Setting, x: State, end: State) -> float:
    """Over so short a step the radius is taken to change at a steady rate."""
    first = x[H] ** 2 / (1 + x[F] * cos(x[LONGITUDE]) + x[G] * sin(x[LONGITUDE]))
    last = end[H] ** 2 / (1 + end[F] * cos(end[LONGITUDE]) + end[G] * sin(end[LONGITUDE]))
    low, high = min(first, last), max(first, last) * (1 + 1e-14)
    return (end[TIME] - x[TIME]) * max(min(high, setting.belt[1]) - max(low, setting.belt[0]), 0.0) / (high - low)


@kernel
def fly(setting: Setting, stage: Array, mesh: Array) -> tuple[Array, Array]:
    """The stored state at the end, and the pieces. A last row of those begins with the inertial state at the end."""
    pieces, count = np.zeros((_PIECES_A_STEP * len(mesh) + 8, PIECE)), 0
    z, work, change = np.zeros(INPUTS), np.empty(INPUTS), np.empty(STATES)
    substeps = ceil(setting.interval / _SUBSTEP_RAD)
    for i in range(STATES):
        z[i] = stage[i]
    for n in range(len(mesh)):
        set_controls(stage, mesh, n, z)
        step(setting, z, work, change)  # for the states that only keep count
        change[ECLIPSE], change[BELT] = 0.0, 0.0
        x = start = inertial(z)
        middle = x[LONGITUDE] + z[SPAN] / 2
        direction, asked = steer(setting, x, costates_of(z), z[STATES + THRESHOLD], cos(middle), sin(middle), z[SPAN])
        condition, is_new, done = _condition(setting, x), True, 0
        while done < substeps:
            throttle = 0.0 if condition[1] == 0 or (condition[0] and setting.stops_in_shadow) else asked
            if is_new:
                if count + 2 > len(pieces):
                    return np.full(STATES, np.nan), pieces
                for i in range(DV + 1):
                    pieces[count, i] = x[i]
                for i in range(3):
                    pieces[count, DIRECTION + i] = direction[i]
                pieces[count, THROTTLE], pieces[count, IS_DARK] = throttle, condition[0]
                count += 1
            left = start[LONGITUDE] + z[SPAN] * (done + 1) / substeps - x[LONGITUDE]
            end = _until_change(setting, x, direction, throttle, condition, left)
            if condition[0]:
                change[ECLIPSE] += end[TIME] - x[TIME]
            if setting.belt[1] > 0.0:
                change[BELT] += _belt_time(setting, x, end)
            x, before, condition = end, condition, _condition(setting, end)
            is_new = condition != before
            if not is_new:
                done += 1
        store_change(z, start, plus(x, -1.0, start), change)
        for i in range(STATES):
            z[i] += change[i]
    x = inertial(z)
    for i in range(DV + 1):
        pieces[count, i] = x[i]
    return z[:STATES], pieces[: count + 1]
