"""Compiled steps of flight under an electric engine, whose flow depends on where it is.

Mass is then a state with a first-order equation, which the collocation of coasts has no room for, and the thrust jumps
where a thruster starts or stops. So these arcs are flown by Gragg's midpoint rule with Richardson extrapolation
(Hairer, Norsett and Wanner, II.9), under the same accelerations. A step ends wherever the engine changes regime.

A row is position, velocity, mass, the delta-v so far, the seconds elapsed, and the regime of the step that follows.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.constants import AU, YEAR, Array
from tradespace.models.dynamics.accelerations import FRAME_ROW, Terms, acceleration, set_scene
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.models.numerics.vector import add, combine, cross, dot, norm, scaled
from tradespace.models.vehicles.electric import available_kw, regime_at, thrust_and_flow

MASS, DV, ELAPSED, REGIME, ROW_SIZE = 6, 7, 8, 9, 10
# The layout of `Setting.numbers`. The age is the array's, in seconds at the epoch.
EPOCH, AGE, THROTTLE, DIRECTION, IS_RTN, MU, FRAME, ORIGIN, NEEDS_BODIES, IS_TWO_BODY = 0, 1, 2, 3, 6, 7, 8, 9, 10, 11

_STATES = 8
_LEVELS = 5  # of 2, 4, ... 10 substeps, which makes the order ten
_TOLERANCE = 1e-12  # of a step's eighth-order result, relative to the distance and the speed
_LONGEST_STEP_RAD = 0.3
_HALVINGS = 32  # to find a change of regime, or an apsis, to 1e-10 of a step
_MOST_TRIALS = 200_000
# Rows of the working space, after the extrapolation table's.
_BEFORE, _NOW, _RATE, _FIRST_RATE, _MOTION = range(_LEVELS, _LEVELS + 5)


class Setting(NamedTuple):
    """All that is constant over an arc: DE440, the force model, the engine, and the numbers laid out above."""

    data: Array
    layout: Array
    gm: Array
    terms: Terms
    engine: Array
    numbers: Array


@borrowing
def _power(setting: Setting, scene: Array, work: Array, state: Array, elapsed: float) -> float:
    """Also sets the scene, if anything needs it. Its first row is the Sun."""
    numbers = setting.numbers
    if numbers[NEEDS_BODIES]:
        model = setting.data, setting.layout, setting.gm, int(numbers[ORIGIN]), setting.terms
        set_scene(*model, int(numbers[FRAME]), numbers[EPOCH], elapsed, work[_MOTION], scene)
    sun_km = norm((state[0] - scene[0, 0], state[1] - scene[0, 1], state[2] - scene[0, 2]))
    return available_kw(setting.engine, sun_km / AU, (numbers[AGE] + elapsed) / YEAR)


@borrowing
def _rates(setting: Setting, scene: Array, work: Array, state: Array, elapsed: float, regime: int, out: Array) -> None:
    numbers, r, v = setting.numbers, (state[0], state[1], state[2]), (state[3], state[4], state[5])
    newtons, flow = thrust_and_flow(setting.engine, _power(setting, scene, work, state, elapsed), regime)
    if numbers[IS_TWO_BODY]:
        pull = scaled(-numbers[MU] / norm(r) ** 3, r)
    else:
        pull = acceleration(setting.gm, setting.terms, scene, r, v, numbers[EPOCH], elapsed)
    along = numbers[DIRECTION], numbers[DIRECTION + 1], numbers[DIRECTION + 2]
    if numbers[IS_RTN]:
        momentum = cross(r, v)
        radial, normal = scaled(1 / norm(r), r), scaled(1 / norm(momentum), momentum)
        along = add(combine(along[0], radial, along[1], cross(normal, radial)), scaled(along[2], normal))
    push = 1e-3 * numbers[THROTTLE] * newtons / state[MASS]
    out[0], out[1], out[2] = v
    out[3], out[4], out[5] = combine(1.0, pull, push, along)
    out[MASS], out[DV] = -numbers[THROTTLE] * flow, push


@borrowing
def _step(setting: Setting, scene: Array, work: Array, start: Array, seconds: float, end: Array) -> float:
    """Fill the row `end`, and return the error over what is allowed. The table holds changes, to spare their digits."""
    regime, before, now, rate = int(start[REGIME]), work[_BEFORE], work[_NOW], work[_RATE]
    _rates(setting, scene, work, start, start[ELAPSED], regime, work[_FIRST_RATE])
    for level in range(_LEVELS):
        substeps = 2 * (level + 1)
        h = seconds / substeps
        for i in range(_STATES):
            before[i], now[i] = 0.0, h * work[_FIRST_RATE, i]
        for substep in range(1, substeps):
            for i in range(_STATES):
                end[i] = start[i] + now[i]
            _rates(setting, scene, work, end, start[ELAPSED] + substep * h, regime, rate)
            for i in range(_STATES):
                before[i], now[i] = now[i], before[i] + 2 * h * rate[i]
        for i in range(_STATES):
            work[level, i] = now[i]
        for row in range(level - 1, -1, -1):
            weight = 1 / (((level + 1) / (row + 1)) ** 2 - 1)
            for i in range(_STATES):
                work[row, i] = work[row + 1, i] + weight * (work[row + 1, i] - work[row, i])
    for i in range(_STATES):
        end[i] = start[i] + work[0, i]
    end[ELAPSED], end[REGIME] = start[ELAPSED] + seconds, regime
    distance = norm((start[0], start[1], start[2]))
    speed = norm((start[3], start[4], start[5])) + sqrt(setting.numbers[MU] / distance)
    error = abs(work[0, MASS] - work[1, MASS]) / start[MASS]
    for i in range(3):
        error += abs(work[0, i] - work[1, i]) / distance + abs(work[0, 3 + i] - work[1, 3 + i]) / speed
    return error / _TOLERANCE


@borrowing
def _regime(setting: Setting, scene: Array, work: Array, row: Array) -> int:
    return regime_at(setting.engine, _power(setting, scene, work, row, row[ELAPSED]))


@borrowing
def _end_at_new_regime(setting: Setting, scene: Array, work: Array, start: Array, end: Array) -> None:
    """Shorten a step in which the regime changes, so that it ends just past the change."""
    short, long = 0.0, end[ELAPSED] - start[ELAPSED]
    for _ in range(_HALVINGS):
        _step(setting, scene, work, start, (short + long) / 2, end)
        if _regime(setting, scene, work, end) == start[REGIME]:
            short = (short + long) / 2
        else:
            long = (short + long) / 2
    _step(setting, scene, work, start, long, end)
    end[REGIME] = _regime(setting, scene, work, end)


@kernel
def _spaces(setting: Setting) -> tuple[Array, Array]:
    return np.zeros((FRAME_ROW + 1 + len(setting.terms.rows), 3)), np.empty((_MOTION + 1, ROW_SIZE))


@kernel
def fly(setting: Setting, state: Array, mass_kg: float, seconds: float) -> Array:
    """A row for the start and for the end of each step. They stop short of `seconds` if no step can be taken."""
    scene, work = _spaces(setting)
    rows, count = np.zeros((4, ROW_SIZE)), 0
    for i in range(6):
        rows[0, i] = state[i]
    rows[0, MASS] = mass_kg
    rows[0, REGIME] = _regime(setting, scene, work, rows[0])
    size = abs(seconds)
    for _ in range(_MOST_TRIALS):
        left = seconds - rows[count, ELAPSED]
        if left == 0.0 or size < 1e-13 * abs(seconds):
            break
        if count + 1 == len(rows):
            rows = np.concatenate((rows, rows))
        start, end = rows[count], rows[count + 1]
        distance, speed = norm((start[0], start[1], start[2])), norm((start[3], start[4], start[5]))
        size = min(size, abs(left), _LONGEST_STEP_RAD * distance / max(speed, sqrt(setting.numbers[MU] / distance)))
        error = _step(setting, scene, work, start, size if seconds > 0 else -size, end)
        if not (error <= 1.0 and end[MASS] > 0.0):
            size *= 0.5
            continue
        if size == abs(left):
            end[ELAPSED] = seconds
        if _regime(setting, scene, work, end) != start[REGIME]:
            _end_at_new_regime(setting, scene, work, start, end)
        count += 1
        size *= min(3.0, 0.85 * (error + 1e-9) ** (-1 / (2 * _LEVELS - 1)))
    return rows[: count + 1]


@kernel
def rows_at(setting: Setting, rows: Array, elapsed: Array) -> Array:
    """Each is reached by a step of its own, from the start of the step that holds it."""
    scene, work = _spaces(setting)
    out, index = np.empty((len(elapsed), ROW_SIZE)), 0
    for each in range(len(elapsed)):
        while index + 1 < len(rows) and abs(rows[index + 1, ELAPSED]) <= abs(elapsed[each]):
            index += 1
        while index and abs(rows[index, ELAPSED]) > abs(elapsed[each]):
            index -= 1
        if elapsed[each] == rows[index, ELAPSED]:
            for i in range(ROW_SIZE):
                out[each, i] = rows[index, i]
        else:
            _step(setting, scene, work, rows[index], elapsed[each] - rows[index, ELAPSED], out[each])
    return out


@borrowing
def _climb(row: Array) -> float:
    return dot((row[0], row[1], row[2]), (row[3], row[4], row[5]))


@borrowing
def _step_to_periapsis(setting: Setting, scene: Array, work: Array, start: Array, seconds: float, end: Array) -> None:
    short, long = 0.0, seconds
    for _ in range(_HALVINGS // 2):  # the distance is stationary there, so half the digits are enough
        _step(setting, scene, work, start, (short + long) / 2, end)
        if seconds * _climb(end) < 0.0:
            short = (short + long) / 2
        else:
            long = (short + long) / 2


@kernel
def nearest(setting: Setting, rows: Array) -> tuple[float, float]:
    """The seconds elapsed at the least distance from the centre, and that distance."""
    scene, work = _spaces(setting)
    lowest = rows.copy()
    for index in range(len(rows) - 1):
        seconds = rows[index + 1, ELAPSED] - rows[index, ELAPSED]
        if seconds * _climb(rows[index]) < 0.0 and seconds * _climb(rows[index + 1]) > 0.0:
            _step_to_periapsis(setting, scene, work, rows[index], seconds, lowest[index])
    when, least = 0.0, np.inf
    for index in range(len(lowest)):
        distance = norm((lowest[index, 0], lowest[index, 1], lowest[index, 2]))
        if distance < least:
            when, least = lowest[index, ELAPSED], distance
    return when, least
