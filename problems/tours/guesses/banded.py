"""Cholesky's method for the MGA-1DSM model's Hessian, a narrow band with at most one long row.

Only the lower triangle is kept, and of row i only the columns from `first[i]` on: its profile, or skyline.
"""

from math import sqrt

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing


def profile(columns: np.ndarray, entries: np.ndarray, size: int) -> np.ndarray:
    """`first`, for a sum of outer products of rows, each of which has so many `entries` in these rising `columns`."""
    first, used = np.arange(size), np.arange(columns.shape[1]) < entries[:, None]
    np.minimum.at(first, columns[used], np.repeat(columns[:, 0], entries))
    return first


@borrowing
def half_quadratic(lower: Array, first: np.ndarray, step: Array) -> float:
    """step' A step / 2."""
    total = 0.0
    for i in range(len(step)):
        for j in range(first[i], i):
            total += lower[i, j] * step[i] * step[j]
        total += lower[i, i] * step[i] ** 2 / 2
    return total


@borrowing
def factorise(lower: Array, first: np.ndarray) -> bool:
    """Cholesky's factor in place, with the diagonal inverted. False if the matrix is not positive definite."""
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            total = lower[i, j]
            # Unsigned indices spare the inner loops a test for counting from the end.
            for k in range(np.uintp(max(first[i], first[j])), np.uintp(j)):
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
    """Solve A y = `vector` in place, by forward and back substitution."""
    for i in range(len(first)):
        total = vector[i]
        for k in range(np.uintp(first[i]), np.uintp(i)):
            total -= factor[i, k] * vector[k]
        vector[i] = total * factor[i, i]
    for i in range(len(first) - 1, -1, -1):
        vector[i] = solved = vector[i] * factor[i, i]
        for k in range(np.uintp(first[i]), np.uintp(i)):
            vector[k] -= factor[i, k] * solved
