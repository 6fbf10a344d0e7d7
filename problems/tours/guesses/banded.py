"""Linear algebra for the compiled tour model, whose Hessian is a narrow band with at most one long row.

Only the lower triangle is kept, and of row i only the columns from `first[i]` on.
"""

from math import sqrt

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.problems.tours.guesses.mga_dsm import REACH


@kernel
def profile(columns: np.ndarray, size: int) -> np.ndarray:
    """For each row of the Hessian, its first column that can be non-zero."""
    first = np.arange(size)
    for row in range(len(columns)):
        for column in columns[row]:
            if column >= 0:
                first[column] = min(first[column], columns[row, 0])
    return first


@borrowing
def quadratic(lower: Array, first: np.ndarray, step: Array) -> float:
    total = 0.0
    for i in range(len(step)):
        for j in range(first[i], i):
            total += lower[i, j] * step[i] * step[j]
        total += lower[i, i] * step[i] ** 2 / 2
    return total


@borrowing
def push(columns: np.ndarray, jacobian: Array, row: int, force: float, direction: Array) -> None:
    for entry in range(REACH):
        if columns[row, entry] < 0:
            break
        direction[columns[row, entry]] -= force * jacobian[row, entry]


@borrowing
def add_outer(columns: np.ndarray, jacobian: Array, a: int, b: int, weight: float, lower: Array) -> None:
    """Add weight * outer(row a, row b), placed by each row's own columns, to the lower triangle."""
    for i in range(REACH):
        if columns[a, i] < 0:
            break
        scaled = weight * jacobian[a, i]
        for j in range(REACH):
            if not 0 <= columns[b, j] <= columns[a, i]:
                break
            lower[columns[a, i], columns[b, j]] += scaled * jacobian[b, j]


@borrowing
def factorise(lower: Array, first: np.ndarray) -> bool:
    """Cholesky's factor in place, within the profile, with the diagonal inverted."""
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            total = lower[i, j]
            for k in range(max(first[i], first[j]), j):
                total -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = total * lower[j, j]
            elif total > 0.0:
                lower[i, i] = 1 / sqrt(total)
            else:
                return False
    return True


@borrowing
def substitute(factor: Array, first: np.ndarray, vector: Array) -> None:
    for i in range(len(first)):
        total = vector[i]
        for k in range(first[i], i):
            total -= factor[i, k] * vector[k]
        vector[i] = total * factor[i, i]
    for i in range(len(first) - 1, -1, -1):
        vector[i] *= factor[i, i]
        for k in range(first[i], i):
            vector[k] -= factor[i, k] * vector[i]
