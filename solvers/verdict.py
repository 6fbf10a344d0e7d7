"""The one check that gives every back end's result its status."""

from dataclasses import dataclass

import numpy as np

from tradespace.solvers.feasibility import least_violation
from tradespace.solvers.functions import Mask
from tradespace.solvers.linear import row_lengths
from tradespace.solvers.model import entries
from tradespace.solvers.optimality import assess
from tradespace.solvers.solution import Array, Status
from tradespace.solvers.task import DIVERGED, Attempt, Task

# A run is given up after this many iterations that change neither the objective nor the violation.
_FROZEN = 30


@dataclass(frozen=True)
class Verdict:
    """`multipliers` and `held` run over the rows and then the variables. `restart` is a better place to go on from."""

    status: Status
    reason: str
    x: Array
    multipliers: Array | None = None
    held: Mask | None = None
    optimality: float = np.inf
    restart: Array | None = None


class Watch:
    """Ends a run whose objective has stopped changing, once the check would pass it or nothing moves at all.

    IPOPT and SLSQP stop by tests of their own, which a stiff or flat problem may never meet.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._first, self._next_look = task, task.iterations, task.iterations + 4

    @property
    def stagnant(self) -> bool:
        task = self._task
        recent = [task.scaled_objective(iterate) for iterate in task.history[-4:]]
        still = max(recent) - min(recent) <= 3 * task.tolerance * max(1.0, abs(recent[-1]))
        return still and task.iterations >= self._next_look and task.history[-1].violation < 1e-3

    @property
    def _frozen(self) -> bool:
        task = self._task
        if task.iterations < self._first + _FROZEN:
            return False
        recent = np.array([(task.scaled_objective(each), each.violation) for each in task.history[-_FROZEN:]])
        return bool((np.ptp(recent, axis=0) <= 1e-14 * np.maximum(1.0, np.abs(recent[-1]))).all())

    def finished(self, x: Array) -> bool:
        task = self._task
        if self._frozen:
            return True
        if not self.stagnant or undefined(task, x) or not _feasible(task, x):
            return False
        self._next_look = task.iterations + 10
        return assess(task, x, None).gain <= task.tolerance / 2


def undefined(task: Task, x: Array) -> str | None:
    """The first function that has no finite value or slope at x, in words."""
    objective, rows = task.values(x)
    finite, prefix = np.isfinite(np.concatenate([[objective], rows])), ""
    if finite.all():
        finite, prefix = np.isfinite(np.vstack(task.derivatives(x))).all(axis=1), "the derivative of "
    if finite.all():
        return None
    if not finite[0]:
        return f"{prefix}the objective"
    name, index = entries(task.problem.model.quantities)[int(np.argmin(finite[1:]))]
    return f'{prefix}"{name}"' if index is None else f'{prefix}"{name}[{index}]"'


def judge(task: Task, attempt: Attempt) -> Verdict:
    if not np.isfinite(attempt.x).all():
        return Verdict("not_converged", "The variables became NaN or infinite", task.start)
    x = np.clip(attempt.x, task.lower, task.upper)
    if task.values(x)[0] < -DIVERGED or np.abs(x).max() > DIVERGED:
        # An objective can fall without end along constraints that contradict each other, and they are the news.
        if not _feasible(task, x) and (diagnosis := _diagnose(task, task.start)).status == "infeasible":
            return diagnosis
        return Verdict("not_converged", "The search ran off to infinity; the problem looks unbounded", x)
    if culprit := undefined(task, x):
        return Verdict("not_converged", f"The search stopped where {culprit} is NaN or infinite", x)
    if not _feasible(task, x):
        return _diagnose(task, x)
    found = assess(task, x, attempt.multipliers, by_values=not task.problem.scales_trusted)
    status: Status = "not_converged"
    if found.better is not None:
        reason = "The point is feasible but not a minimum: there is a lower one nearby"
    elif not found.gain <= task.tolerance:
        reason = "The point is feasible, but the objective can still fall"
    else:
        status, reason = "ok", "Found a local minimum"
    return Verdict(status, reason, x, found.multipliers, found.held, found.gain, found.better)


def _feasible(task: Task, x: Array, rows: Mask | slice = slice(None)) -> bool:
    excess = np.abs(task.excess(task.values(x)[1]))
    return bool((excess <= task.allowance(x, task.derivatives(x)[1]))[rows].all())


def _diagnose(task: Task, x: Array) -> Verdict:
    """Stopping at a point that breaks a constraint proves nothing; a local minimum of the violation does."""
    budget = min(task.max_iterations, 20 if task.exhausted else 60)
    weights = 1 / np.maximum(1.0, row_lengths(task.derivatives(x)[1]))
    nearest, stuck = least_violation(task, x, weights, budget)
    if stuck:
        # Least squares spreads the blame. Put it on the inequalities, if the equalities can be met without them.
        equal = task.row_lower == task.row_upper
        if equal.any() and not equal.all():
            trial = nearest
            for emphasis in (30.0, 1000.0):
                trial, _ = least_violation(task, trial, np.where(equal, emphasis, 1.0) * weights, budget)
            trial, _ = least_violation(task, trial, equal * weights, budget)
            nearest = trial if _feasible(task, trial, equal) else nearest
        if not _feasible(task, nearest):
            return Verdict("infeasible", "No point nearby meets every limit", nearest)
    restart = nearest if _feasible(task, nearest) and not undefined(task, nearest) else None
    return Verdict("not_converged", "The constraints are not met yet", x, restart=restart)
