"""Finding when a function of time is positive, and combining the answers.

*Intervals* are rows of a first and a last time, in order and not overlapping.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from tradespace.models.constants import Array

Function = Callable[[Array], Array]

NONE: Array = np.empty((0, 2))
_EDGE_S, _PEAK_S = 1e-3, 0.1  # how closely each is found
# Times are evaluated this many at once, which bounds the memory.
_CHUNK = 50_000
# A turning point of the samples is looked into if it is within this many of its own steps of zero.
_NEAR_ZERO = 3.0
_POINTS_FOR_A_PEAK = 7
_PEAK_VALUE = 1e-5  # how closely its value is found, which for an angle is in degrees


def in_chunks(function: Function, times: Array) -> Array:
    """`function` has the times along its last axis."""
    return np.concatenate([function(times[first : first + _CHUNK]) for first in range(0, len(times), _CHUNK)], axis=-1)


def where_positive(function: Function, times: Array, values: Array | None = None) -> Array:
    """The intervals from the first of `times` to the last. They must be close enough to show every turning point.

    An interval or a gap that falls between two samples is still found, from the turning point beside it.
    """
    times, values = _with_grazes(function, times, in_chunks(function, times) if values is None else values)
    inside = values > 0
    crossed = np.flatnonzero(inside[:-1] != inside[1:])
    edges = times[crossed]
    if crossed.size:
        found = find_root(function, (edges, times[crossed + 1]), tolerances={"xatol": _EDGE_S})
        # A sample that is zero to rounding may change sign when it is worked out again.
        nearer = np.where(np.abs(values[crossed]) < np.abs(values[crossed + 1]), edges, times[crossed + 1])
        edges = np.where(found.success, found.x, nearer)
    return np.concatenate([times[:1][inside[:1]], edges, times[-1:][inside[-1:]]]).reshape(-1, 2)


def _with_grazes(function: Function, times: Array, values: Array) -> tuple[Array, Array]:
    """The samples, and the true turning points of those that turn back just short of zero."""
    signs = np.where(values > 0, 1.0, -1.0)[1:-1]
    before, middle, after = signs * values[:-2], signs * values[1:-1], signs * values[2:]
    steps = np.diff(times)
    slope = np.maximum((before - middle) / steps[:-1], (after - middle) / steps[1:])
    close = middle < _NEAR_ZERO * slope * np.maximum(steps[:-1], steps[1:])
    index = np.flatnonzero((middle < before) & (middle <= after) & close)
    if not index.size:
        return times, values
    found = find_minimum(
        lambda time, sign: sign * function(time),
        (times[index], times[index + 1], times[index + 2]),
        args=(signs[index],),
        tolerances={"xatol": _PEAK_S, "xrtol": 0.0},
    )
    beyond = found.f_x < 0
    places = np.searchsorted(times, found.x[beyond])
    return np.insert(times, places, found.x[beyond]), np.insert(values, places, (signs[index] * found.f_x)[beyond])


def where_all_positive(functions: Function, times: Array) -> Array:
    """The same, for a function that gives several rows."""
    rows = in_chunks(functions, times)
    found = times[[0, -1]][None]
    for row, values in enumerate(rows):
        if len(found):
            found = common(found, where_positive(lambda at, row=row: functions(at)[row], times, values))  # type: ignore[misc]
    return found


def least(function: Function, intervals: Array) -> tuple[Array, Array]:
    """For each interval, when the function is lowest and its value then."""
    if not len(intervals):
        return np.zeros(0), np.zeros(0)
    times = np.linspace(intervals[:, 0], intervals[:, 1], _POINTS_FOR_A_PEAK, axis=1)
    values, rows = in_chunks(function, times.ravel()).reshape(times.shape), np.arange(len(times))
    best = values.argmin(axis=1)
    when, lowest = times[rows, best], values[rows, best]
    if (inner := np.flatnonzero((best > 0) & (best < _POINTS_FOR_A_PEAK - 1))).size:
        bracket = tuple(times[inner, best[inner] + shift] for shift in (-1, 0, 1))
        found = find_minimum(function, bracket, tolerances={"xatol": _PEAK_S, "xrtol": 0.0, "fatol": _PEAK_VALUE})
        better = found.f_x < lowest[inner]
        when[inner[better]], lowest[inner[better]] = found.x[better], found.f_x[better]
    return when, lowest


def union(*sets: Array) -> Array:
    intervals = np.vstack([NONE, *sets])
    if not len(intervals):
        return NONE
    firsts, lasts = intervals[np.argsort(intervals[:, 0])].T
    reached = np.maximum.accumulate(lasts)
    apart = firsts[1:] > reached[:-1]
    return np.column_stack([firsts[np.r_[True, apart]], reached[np.r_[apart, True]]])


def outside(intervals: Array) -> Array:
    return np.r_[-np.inf, intervals.ravel(), np.inf].reshape(-1, 2)


def common(*sets: Array) -> Array:
    def of_two(first: Array, second: Array) -> Array:
        both = outside(union(outside(first), outside(second)))
        return both[both[:, 0] < both[:, 1]]

    return reduce(of_two, sets)


def without(intervals: Array, *others: Array) -> Array:
    return common(intervals, outside(union(*others)))


def holds(intervals: Array, times: Array | float) -> np.ndarray:
    """Whether each time is in an interval, its ends included."""
    return np.searchsorted(intervals[:, 0], times, side="right") > np.searchsorted(intervals[:, 1], times, side="left")


def lengths(intervals: Array) -> Array:
    return intervals[:, 1] - intervals[:, 0]
