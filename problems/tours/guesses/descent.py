"""Sliding a sketch to the bottom of its valley, in about a millisecond.

The merit is the sum of the burns, each rounded off by `smoothing`, plus quadratic penalties on the rows that must
hold. It is lowered by damped Newton steps, with the burns' directions carried as dual variables (Chan, Golub and Mulet,
1999) and second-order corrections to follow curved valleys. The result is a guess for a back end, not a solution: its
arcs miss by an amount that shrinks with the smoothing.
"""

from math import sqrt

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.problems.tours.guesses.banded import add_outer, factorise, profile, push, quadratic, substitute
from tradespace.problems.tours.guesses.mga_dsm import (
    BELOW,
    BURN,
    EQUAL,
    LINEAR,
    REACH,
    UNUSED,
    Model,
    evaluate,
    nonlinear_rows,
)

# Penalties are this much stiffer than a vanished burn.
_STIFFNESS = 4.0


@kernel
def descend(
    model: Model, x: Array, smoothings: Array, price: float, iterations: int, cutoff: float
) -> tuple[float, float, float]:
    """Improve the flat sketch `x` in place, at each smoothing in turn, giving up once it cannot beat `cutoff`.

    LINEAR rows count `price` times. Returns estimates, for the joined tour, of the burns and of the LINEAR rows'
    sum, and the largest violation left.
    """
    count, size = len(model.kinds), len(x)
    rows, trial_rows, predicted, duals = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    jacobian, nudged, scratch = model.slopes.copy(), model.slopes.copy(), np.empty((6, 6))
    curvature, matrix, held = np.zeros((size, size)), np.zeros((size, size)), np.zeros(count, dtype=np.bool_)
    step, correction, trial = np.zeros(size), np.zeros(size), np.zeros(size)
    first = profile(model.columns, size)
    damping, burns, linear, violation = 0.3, np.inf, 0.0, np.inf
    for smoothing in smoothings:
        stalled = 0
        for iteration in range(iterations):
            evaluate(model, x, rows, jacobian, scratch, True)
            merit = _merit(model, rows, smoothing, price)
            if not merit < np.inf:
                return np.inf, 0.0, np.inf
            if iteration % 3 == 1:
                _curvature(model, x, jacobian, duals, first, trial, trial_rows, nudged, scratch, curvature)
            gain = 0.0
            for _ in range(12):
                if _solve(
                    model,
                    rows,
                    jacobian,
                    duals,
                    curvature,
                    smoothing,
                    price,
                    damping,
                    first,
                    held,
                    matrix,
                    step,
                    predicted,
                ):
                    hoped = merit - _merit(model, predicted, smoothing, price) - quadratic(curvature, first, step)
                    for i in range(size):
                        trial[i] = x[i] + step[i]
                    for corrections in range(4):
                        evaluate(model, trial, trial_rows, nudged, scratch, False)
                        reached = merit - _merit(model, trial_rows, smoothing, price)
                        if corrections and not reached > gain:
                            for i in range(size):
                                trial[i] -= correction[i]
                            break
                        gain = reached
                        if corrections == 3 or gain > 0.75 * hoped:
                            break
                        _correct(
                            model,
                            rows,
                            trial_rows,
                            predicted,
                            jacobian,
                            duals,
                            smoothing,
                            held,
                            matrix,
                            first,
                            correction,
                        )
                        for i in range(size):
                            trial[i] += correction[i]
                    if gain > 0.0:
                        damping *= 0.25 if gain > 0.6 * hoped else 1.0 if gain > 0.25 * hoped else 2.0
                        break
                damping = max(4 * damping, 1e-4)
            if not gain > 0.0:
                damping = 1.0
                break
            _update_duals(model, rows, predicted, held, smoothing, price, duals)
            for i in range(size):
                x[i] = trial[i]
            stalled = stalled + 1 if gain < 0.004 * smoothing else 0
            if stalled == 3:
                break
        evaluate(model, x, rows, nudged, scratch, False)
        burns, linear, violation = _estimate(model, rows, smoothing)
        if not burns + price * linear < cutoff + 3 * smoothing:
            break
    return burns, linear, violation


@borrowing
def _length(model: Model, rows: Array, row: int, smoothing: float) -> float:
    total = smoothing**2 + model.floors[row] ** 2
    for i in range(row, row + model.sizes[row]):
        total += rows[i] ** 2
    return sqrt(total)


@borrowing
def _merit(model: Model, rows: Array, smoothing: float, price: float) -> float:
    total = 0.0
    for row in range(len(rows)):
        kind = model.kinds[row]
        if kind == BURN and model.sizes[row]:
            total += _length(model, rows, row, smoothing)
        elif kind == EQUAL or (kind == BELOW and not rows[row] < 0.0):
            total += _STIFFNESS / (2 * smoothing) * rows[row] ** 2
        elif kind == LINEAR:
            total += price * rows[row]
    return total if total < np.inf else np.inf


@borrowing
def _estimate(model: Model, rows: Array, smoothing: float) -> tuple[float, float, float]:
    """Each row times its multiplier is, to first order, what closing it will cost."""
    burns = linear = violation = 0.0
    for row in range(len(rows)):
        kind = model.kinds[row]
        if kind == BURN and model.sizes[row]:
            rounded = _length(model, rows, row, smoothing)
            burns += rounded - smoothing**2 / rounded
        elif kind == EQUAL or (kind == BELOW and not rows[row] < 0.0):
            burns += _STIFFNESS / smoothing * rows[row] ** 2
            violation = max(violation, abs(rows[row]))
        elif kind == LINEAR:
            linear += rows[row]
    return burns, linear, violation


@borrowing
def _curvature(
    model: Model,
    x: Array,
    jacobian: Array,
    duals: Array,
    first: np.ndarray,
    moved: Array,
    rows: Array,
    nudged: Array,
    scratch: Array,
    curvature: Array,
) -> None:
    """The duals times the rows' second derivatives. No row sees two variables nine apart, so those move together."""
    columns, scales, count = model.columns, model.scales, nonlinear_rows(model)
    for i in range(len(x)):
        curvature[i, first[i] : i + 1] = 0.0
    for colour in range(REACH):
        for i in range(len(x)):
            moved[i] = x[i] + 1e-5 * scales[i] * (i % REACH == colour)
        evaluate(model, moved, rows, nudged, scratch, True)
        for row in range(count):
            start = columns[row, 0]
            entry = (colour - start) % REACH
            if duals[row] != 0.0 and columns[row, entry] >= 0 and scales[start + entry] > 0.0:
                factor = duals[row] / (1e-5 * scales[start + entry])
                for other in range(entry + 1):
                    curvature[start + entry, start + other] += factor * (nudged[row, other] - jacobian[row, other])


@borrowing
def _weight(model: Model, rows: Array, duals: Array, smoothing: float, a: int, b: int, length: float) -> float:
    """The merit's second derivative by rows `a` and `b` of one group."""
    if model.kinds[a] != BURN:
        return _STIFFNESS / smoothing
    return ((a == b) - (duals[a] * rows[b] + duals[b] * rows[a]) / (2 * length)) / length


@borrowing
def _solve(
    model: Model,
    rows: Array,
    jacobian: Array,
    duals: Array,
    curvature: Array,
    smoothing: float,
    price: float,
    damping: float,
    first: np.ndarray,
    held: np.ndarray,
    matrix: Array,
    step: Array,
    predicted: Array,
) -> bool:
    """The Newton step, and the rows it predicts. False if the damping is too light for there to be one."""
    kinds, columns, scales = model.kinds, model.columns, model.scales
    for row in range(len(rows)):
        kind = kinds[row]
        held[row] = kind in (BURN, EQUAL) or (kind == BELOW and (rows[row] > 0.0 or duals[row] > 0.0))
    for _ in range(4):
        for i in range(len(step)):
            for j in range(first[i], i + 1):
                matrix[i, j] = curvature[i, j]
            # A fixed variable is damped so hard that it stays put.
            matrix[i, i] += damping / scales[i] ** 2 if scales[i] > 0.0 else 1e40
            step[i] = 0.0
        for row in range(len(rows)):
            if kinds[row] == LINEAR:
                push(columns, jacobian, row, price, step)
            elif held[row] and model.sizes[row]:
                length = _length(model, rows, row, smoothing) if kinds[row] == BURN else smoothing / _STIFFNESS
                for a in range(row, row + model.sizes[row]):
                    push(columns, jacobian, a, rows[a] / length, step)
                    for b in range(row, row + model.sizes[row]):
                        add_outer(columns, jacobian, a, b, _weight(model, rows, duals, smoothing, a, b, length), matrix)
        if not factorise(matrix, first):
            return False
        substitute(matrix, first, step)
        settled = True
        for row in range(len(rows)):
            predicted[row] = rows[row]
            for entry in range(REACH if kinds[row] != UNUSED else 0):
                if columns[row, entry] < 0:
                    break
                predicted[row] += jacobian[row, entry] * step[columns[row, entry]]
            if kinds[row] == BELOW and held[row] != (predicted[row] > 0.0):
                held[row], settled = not held[row], False
        if settled:
            break
    return True


@borrowing
def _correct(
    model: Model,
    rows: Array,
    reached: Array,
    predicted: Array,
    jacobian: Array,
    duals: Array,
    smoothing: float,
    held: np.ndarray,
    factor: Array,
    first: np.ndarray,
    correction: Array,
) -> None:
    """The move that brings the rows from where the step left them to where it was meant to."""
    correction[:] = 0.0
    for row in range(len(rows)):
        if held[row] and model.sizes[row]:
            length = _length(model, rows, row, smoothing)
            for a in range(row, row + model.sizes[row]):
                force = 0.0
                for b in range(row, row + model.sizes[row]):
                    force += _weight(model, rows, duals, smoothing, a, b, length) * (reached[b] - predicted[b])
                push(model.columns, jacobian, a, force, correction)
    substitute(factor, first, correction)


@borrowing
def _update_duals(
    model: Model, rows: Array, predicted: Array, held: np.ndarray, smoothing: float, price: float, duals: Array
) -> None:
    for row in range(len(rows)):
        kind, last = model.kinds[row], row + model.sizes[row]
        if kind == LINEAR:
            duals[row] = price
        elif kind != BURN:
            duals[row] = predicted[row] * _STIFFNESS / smoothing if held[row] else 0.0
        elif last > row:
            length, growth, total = _length(model, rows, row, smoothing), 0.0, 0.0
            for i in range(row, last):
                growth += rows[i] * (predicted[i] - rows[i]) / length
            for i in range(row, last):
                duals[i] = (predicted[i] - duals[i] * growth) / length
                total += duals[i] ** 2
            for i in range(row, last):
                duals[i] /= max(1.0, sqrt(total))
