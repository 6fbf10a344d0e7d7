"""Carrying a back end's answer from the smooth flight that it saw onto the real one."""

from dataclasses import replace

import numpy as np

from tradespace.models.constants import Array
from tradespace.problems.spirals.nlp import SpiralProblem
from tradespace.solvers.problem import Solution

# In the problem's scales, which makes the gaps between stages a few micrometres a second.
_TOLERANCE, _ENOUGH = 1e-9, 3e-8
_ITERATIONS, _HALVINGS = 25, 4
# A limit within this of its bound is kept on it.
_ACTIVE = 1e-5


def settled(spiral: SpiralProblem, solution: Solution) -> Array | None:
    """The nearest point at which the real flight meets every limit, by Broyden's method; None if it finds none.

    The two flights differ so little that the objective changes only in the second order.
    """
    problem = spiral.joined_by(replace(spiral.joins, is_exact=True))
    model, scale, row_scale = problem.model, problem.scale, problem.quantity_scale
    low, high = problem.quantity_lower / row_scale, problem.quantity_upper / row_scale

    def rows_at(x: Array) -> Array:
        return model.value(x, problem.setting)[1:] / row_scale

    x = np.clip(solution.x, problem.lower, problem.upper)
    rows, slopes = rows_at(x), model.jacobian(x, problem.setting)[1:] * scale / row_scale[:, None]
    is_free = np.minimum(x - problem.lower, problem.upper - x) > _ACTIVE * scale
    is_held = np.minimum(rows - low, high - rows) < _ACTIVE
    for _ in range(_ITERATIONS):
        misses = rows - np.clip(rows, low, high)
        if not np.abs(misses).max() > _TOLERANCE or not np.isfinite(slopes).all():
            break
        is_held |= misses != 0
        step = np.zeros(len(x))
        step[is_free] = -np.linalg.lstsq(slopes[np.ix_(is_held, is_free)], misses[is_held], rcond=1e-10)[0]
        for _ in range(_HALVINGS):
            following = rows_at(x + step * scale)
            if np.linalg.norm(following - np.clip(following, low, high)) < 2 * np.linalg.norm(misses):
                break
            step /= 2
        else:
            break
        slopes += np.outer(following - rows - slopes @ step, step) / (step @ step)
        x, rows = x + step * scale, following
    return x if np.abs(rows - np.clip(rows, low, high)).max() < _ENOUGH else None
