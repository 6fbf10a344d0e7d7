"""The SLSQP back end: SciPy's quasi-Newton method, the baseline for the others."""

from typing import Any

import numpy as np

from tradespace.parallel import ignoring_warnings
from tradespace.solvers.feasibility import independent_equalities
from tradespace.solvers.linear import Indices, row_lengths, split_space
from tradespace.solvers.solution import Array
from tradespace.solvers.task import Attempt, Task
from tradespace.solvers.verdict import Watch, undefined

_ROUND = 40
_OUT_OF_ITERATIONS, _STOPPED_BY_CALLBACK = 9, 99


def slsqp(task: Task) -> Attempt:
    """SLSQP learns curvature from an identity matrix, and on a stiff problem never finishes learning.

    So a run that is slow, or warm, goes on in rounds, each in variables in which the identity is a fair guess. A round
    that ends far worse than it began is discarded, and the next takes shorter steps.
    """
    x, watch, plain, floor = task.start, Watch(task), task.multipliers is None, 0.1
    while True:
        before = task.iterations
        axes, penalty = (None, None) if plain else _axes(task, x, floor)
        end, result = _round(task, x, axes, watch)
        lost = undefined(task, end) is not None
        if penalty is not None and not lost:
            merit = _merit(task, x, penalty)
            lost = _merit(task, end, penalty) > merit + 0.1 * max(1.0, abs(merit))
        x, floor = (x, 10 * floor) if lost else (end, max(floor / 3, 1e-8))
        failed = not result.success and result.status != _STOPPED_BY_CALLBACK
        again = result.status == _OUT_OF_ITERATIONS or (plain and failed) or (lost and floor < 1e4)
        if not again or task.exhausted or (task.iterations == before and not plain):
            return Attempt(x, f"SLSQP: {result.message.lower()}")
        plain = False


def _merit(task: Task, x: Array, penalty: Array) -> float:
    objective, rows = task.values(x)
    return objective + float(penalty @ np.abs(task.excess(rows)))


def _round(task: Task, origin: Array, axes: Array | None, watch: Watch) -> tuple[Array, Any]:
    """Run SLSQP on z, where x = origin + axes z. With no axes z is x, and bounds stay bounds."""
    from scipy.optimize import Bounds, minimize  # Slow to load, and the other back ends can do without it.

    m, n = task.row_lower.size, origin.size
    lower, upper = np.concatenate([task.row_lower, task.lower]), np.concatenate([task.row_upper, task.upper])
    listed = (np.arange(m + n) < m) | (axes is not None)
    below, above = (np.flatnonzero(np.isfinite(bound) & (lower < upper) & listed) for bound in (lower, upper))
    weight = 1 / max(1.0, np.abs(task.derivatives(origin)[0]).max() / 10) if axes is None else 1.0
    turn = np.eye(n) if axes is None else axes

    def unclipped(z: Array) -> Array:
        return z if axes is None else origin + axes @ z

    def point(z: Array) -> Array:
        return np.clip(unclipped(z), task.lower, task.upper)

    def constraint(kind: str, rows: Indices, bound: Array, sign: float) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda z: sign * (np.concatenate([task.values(point(z))[1], unclipped(z)]) - bound)[rows],
            "jac": lambda z: sign * np.concatenate([task.derivatives(point(z))[1] @ turn, turn])[rows],
        }

    def record(z: Array) -> None:
        if task.record(point(z)) or watch.finished(point(z)):
            raise StopIteration

    groups = [
        ("eq", independent_equalities(task, origin), lower, 1.0),
        ("ineq", below, lower, 1.0),
        ("ineq", above, upper, -1.0),
    ]
    with ignoring_warnings("Values in x were outside bounds"):
        result = minimize(
            lambda z: weight * task.values(point(z))[0],
            origin if axes is None else np.zeros(axes.shape[1]),
            jac=lambda z: weight * task.derivatives(point(z))[0] @ turn,
            method="SLSQP",
            bounds=Bounds(task.lower, task.upper) if axes is None else None,
            constraints=[constraint(*group) for group in groups if group[1].size],
            callback=record,
            options={"maxiter": _ROUND, "ftol": 1e-4 * task.tolerance * weight},
        )
    return point(result.x), result


def _axes(task: Task, x: Array, floor: float) -> tuple[Array, Array]:
    """Steps of unit curvature along the equalities and of unit length across them; and a merit weight for each row."""
    gradient, jacobian = task.derivatives(x)
    movable = np.eye(x.size)[:, task.lower < task.upper]
    rows = independent_equalities(task, x)
    lengths = np.maximum(row_lengths(jacobian[rows]), 1e-4)
    split = split_space(jacobian[rows] @ movable / lengths[:, None])
    multipliers = np.zeros(task.row_lower.size)
    multipliers[rows[split.rows]] = -(gradient @ movable @ split.inverse) / lengths[split.rows]
    if task.multipliers is not None and not task.iterations:
        multipliers = task.multipliers
    tangents = movable @ split.null
    hessian = task.hessian(x, multipliers)
    curvatures, directions = np.linalg.eigh(tangents.T @ hessian @ tangents)
    along = tangents @ directions / np.sqrt(np.abs(curvatures) + floor)
    across = movable @ np.linalg.qr(split.inverse)[0]
    penalty = 2 * np.abs(multipliers) + np.linalg.norm(gradient) / np.maximum(row_lengths(jacobian), 1e-4)
    return np.hstack([along, across]), penalty
