"""The convex problem that each step of the search solves, by Newton's method on its dual. Compiled.

A step moves the tour's own variables, and each segment's control z = (push, throttle) within |push| <= throttle <= 1.
It minimises the linearised objective, a penalty on the linearised rows, and a quadratic that keeps the step short.
Given the rows' multipliers y the segments do not interact: each control is a projection on that cone,

    z = project(centre - G' y / stiffness),

where G is the rows by the control. So the work is linear in the segments, and what is left to solve has one unknown
for each row: level(y) = offset - coupling y + sum of G (z - z0) must be at the upper bound where y > 0, at the lower
where y < 0, and between them where y = 0.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.problems.legs.thrust.motion import STATES

_MOST_STEPS, _MOST_CUTS = 40, 40
_SUFFICIENT = 1e-4  # Armijo's part of the promised fall


class Segments(NamedTuple):
    """For each segment: the first of its leg's rows, those rows by its control, and the rest as above."""

    first_row: np.ndarray
    slopes: Array
    controls: Array
    centres: Array
    stiffness: Array


class Rows(NamedTuple):
    coupling: Array
    offset: Array
    lower: Array
    upper: Array


@borrowing
def _aim(segments: Segments, n: int, y: Array) -> tuple[float, float, float, float]:
    """Where a control would go with no cone."""
    a = b = c = d = 0.0
    for i in range(STATES):
        weight = y[segments.first_row[n] + i] / segments.stiffness[n]
        a, b = a + weight * segments.slopes[n, i, 0], b + weight * segments.slopes[n, i, 1]
        c, d = c + weight * segments.slopes[n, i, 2], d + weight * segments.slopes[n, i, 3]
    centres = segments.centres
    return centres[n, 0] - a, centres[n, 1] - b, centres[n, 2] - c, centres[n, 3] - d


@borrowing
def _dual(segments: Segments, rows: Rows, y: Array, z: Array, level: Array) -> float:
    """The dual function, negated so that it is minimised. Fills the controls and the rows' levels."""
    total = 0.0
    for i in range(len(y)):
        coupled = 0.0
        for j in range(len(y)):
            coupled += rows.coupling[i, j] * y[j]
        level[i] = rows.offset[i] - coupled
        total += y[i] * (coupled / 2 - rows.offset[i])
        if y[i] != 0.0:
            total += y[i] * (rows.upper[i] if y[i] > 0.0 else rows.lower[i])
    for n in range(len(z)):
        a, b, c, d = _aim(segments, n, y)
        size = sqrt(a * a + b * b + c * c)
        throttle = min(max(d, (size + d) / 2, 0.0), 1.0)
        shrink = throttle / size if size > throttle else 1.0
        z[n, 0], z[n, 1], z[n, 2], z[n, 3] = shrink * a, shrink * b, shrink * c, throttle
        for j in range(4):
            total -= segments.stiffness[n] / 2 * (z[n, j] - segments.centres[n, j]) ** 2
            moved = z[n, j] - segments.controls[n, j]
            if moved != 0.0:
                for i in range(STATES):
                    change = segments.slopes[n, i, j] * moved
                    level[segments.first_row[n] + i] += change
                    total -= y[segments.first_row[n] + i] * change
    return total


@borrowing
def _add_segment_curvature(segments: Segments, y: Array, along: Array, curvature: Array) -> None:
    """G P G' / stiffness, where P is the projection's derivative on the face of the cone that the control is on."""
    for n in range(len(segments.stiffness)):
        a, b, c, d = _aim(segments, n, y)
        size, slopes, first = sqrt(a * a + b * b + c * c), segments.slopes, segments.first_row[n]
        throttle = min(max(d, (size + d) / 2, 0.0), 1.0)
        if throttle == 0.0:
            continue
        # P in terms of the push across its direction, the push along it, and the throttle.
        is_free = 1.0 if throttle < 1.0 else 0.0
        across, push, mixed, flow = 1.0, 1.0, 0.0, is_free
        if size > throttle:
            across, push, mixed, flow = throttle / size, is_free / 2, is_free / 2, is_free / 2
        for i in range(STATES):
            along[i] = (slopes[n, i, 0] * a + slopes[n, i, 1] * b + slopes[n, i, 2] * c) / (size + 1e-300)
            for j in range(i + 1):
                inner = slopes[n, i, 0] * slopes[n, j, 0] + slopes[n, i, 1] * slopes[n, j, 1]
                term = across * (inner + slopes[n, i, 2] * slopes[n, j, 2]) + (push - across) * along[i] * along[j]
                term += mixed * (along[i] * slopes[n, j, 3] + slopes[n, i, 3] * along[j])
                term += flow * slopes[n, i, 3] * slopes[n, j, 3]
                curvature[first + i, first + j] += term / segments.stiffness[n]


@borrowing
def _newton_step(curvature: Array, free: np.ndarray, count: int, residual: Array, factor: Array, step: Array) -> None:
    """Cholesky's method on the first `count` of the rows `free`, reading the lower triangle."""
    for i in range(count):
        for j in range(i + 1):
            total = curvature[free[i], free[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total / factor[j, j] if j < i else sqrt(max(total, 1e-14 * curvature[free[i], free[i]]))
        total = residual[free[i]]
        for k in range(i):
            total -= factor[i, k] * step[free[k]]
        step[free[i]] = total / factor[i, i]
    for i in range(count - 1, -1, -1):
        total = step[free[i]]
        for k in range(i + 1, count):
            total -= factor[k, i] * step[free[k]]
        step[free[i]] = total / factor[i, i]


@kernel
def solve_dual(segments: Segments, rows: Rows, start: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """The multipliers, the controls and the rows' levels. An inequality's multiplier stops at zero to change sign."""
    m, y, z = len(start), start.copy(), segments.controls.copy()
    level, residual, step, trial = np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m)
    free, factor, along = np.zeros(m, dtype=np.int64), np.zeros((m, m)), np.zeros(STATES)
    value = _dual(segments, rows, y, z, level)
    for _ in range(_MOST_STEPS):
        count, worst = 0, 0.0
        for i in range(m):
            bound = min(max(level[i], rows.lower[i]), rows.upper[i])
            residual[i] = level[i] - (rows.upper[i] if y[i] > 0.0 else rows.lower[i] if y[i] < 0.0 else bound)
            step[i], worst = 0.0, max(worst, abs(residual[i]))
            if y[i] != 0.0 or residual[i] != 0.0 or rows.lower[i] == rows.upper[i]:
                free[count] = i
                count += 1
        if not worst > tolerance:
            break
        curvature = rows.coupling.copy()
        _add_segment_curvature(segments, y, along, curvature)
        _newton_step(curvature, free, count, residual, factor, step)
        longest, promise = 1.0, 0.0
        for i in range(m):
            if rows.lower[i] < rows.upper[i]:
                if y[i] == 0.0 and step[i] * residual[i] < 0.0:
                    step[i] = 0.0
                elif y[i] * step[i] < 0.0:
                    longest = min(longest, -y[i] / step[i])
            promise += step[i] * residual[i]
        fraction, reached = longest, value
        for _ in range(_MOST_CUTS):
            for i in range(m):
                trial[i] = y[i] + fraction * step[i]
                if rows.lower[i] < rows.upper[i] and abs(trial[i]) <= 1e-12 * abs(y[i]):
                    trial[i] = 0.0
            reached = _dual(segments, rows, trial, z, level)
            if reached <= value - _SUFFICIENT * fraction * promise + 1e-13 * abs(value):
                break
            # The minimum of the parabola through what is known, but no great cut at once.
            fraction *= max(0.1, min(0.5, 0.5 * fraction * promise / (reached - value + fraction * promise)))
        y, trial, value = trial, y, reached
    return y, z, level
