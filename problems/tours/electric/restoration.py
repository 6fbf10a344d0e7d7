"""Joining up a design that nearly flies, by the least change that keeps every limit where it is.

It serves where a back end cannot finish: at an optimum with a kink, such as a switch that falls just where a thruster
starts, and in full gravity, for which the problem's derivatives are only approximate.
"""

from collections.abc import Callable

import numpy as np

from tradespace.models.constants import Array
from tradespace.solvers.problem import Problem

_MOST_STEPS, _MOST_HALVINGS = 40, 6
# In scaled units: the distance from a bound at which a variable or a row is held.
_AT_BOUND = 1e-4


def restored(
    problem: Problem, x: Array, tolerance: float, rows_at: Callable[[Array], Array] | None = None
) -> tuple[Array, float]:
    """By Newton's method; or with `rows_at` in place of the problem's own rows, by Broyden's from their Jacobian.

    It returns the nearest that it came, and the largest scaled violation there.
    """
    model, setting, scale = problem.model, problem.setting, problem.quantity_scale
    lower, upper = problem.quantity_lower / scale, problem.quantity_upper / scale

    def levels(at: Array) -> Array:
        return (rows_at(at) if rows_at else model.value(at, setting)[1:]) / scale

    def excess(rows: Array) -> Array:
        return rows - np.clip(rows, lower, upper)

    rows, jacobian, is_held = levels(x), None, lower == upper
    for _ in range(_MOST_STEPS):
        if not np.abs(excess(rows)).max() > tolerance:
            break
        if jacobian is None or rows_at is None:
            jacobian = model.jacobian(x, setting)[1:] * problem.scale / scale[:, None]
        if not np.isfinite(jacobian).all():
            break
        is_held = is_held | (np.minimum(rows - lower, upper - rows) < _AT_BOUND)
        is_free = np.minimum(x - problem.lower, problem.upper - x) > _AT_BOUND * problem.scale
        step = np.zeros(x.size)
        step[is_free] = -np.linalg.lstsq(jacobian[is_held][:, is_free], excess(rows)[is_held], rcond=1e-10)[0]
        for _ in range(_MOST_HALVINGS):
            trial = np.clip(x + step * problem.scale, problem.lower, problem.upper)
            reached, moved = levels(trial), (trial - x) / problem.scale
            if rows_at and np.isfinite(reached).all() and moved.any():
                jacobian += np.outer(reached - rows - jacobian @ moved, moved / (moved @ moved))
            if np.linalg.norm(excess(reached)) < np.linalg.norm(excess(rows)):
                x, rows = trial, reached
                break
            if rows_at and np.isfinite(reached).all():
                break  # the Jacobian has learnt from it, and gives another step
            step /= 2
        else:
            break
    return x, float(np.abs(excess(rows)).max())
