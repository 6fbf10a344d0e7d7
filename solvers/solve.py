"""The one entry point to every back end, and the register of back ends."""

import inspect
import time
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, suggestion
from tradespace.parallel import one_blas_thread
from tradespace.solvers.definition import Problem
from tradespace.solvers.explicit import explicit
from tradespace.solvers.ipopt import ipopt
from tradespace.solvers.model import entries
from tradespace.solvers.projection import projection
from tradespace.solvers.slsqp import slsqp
from tradespace.solvers.solution import Limit, Side, Solution
from tradespace.solvers.task import Attempt, Task
from tradespace.solvers.units import Units, measured
from tradespace.solvers.verdict import Verdict, judge, undefined

BackEnd = Callable[..., Attempt]

_BUILT_IN: dict[str, BackEnd] = {"explicit": explicit, "projection": projection, "ipopt": ipopt, "slsqp": slsqp}
_BACK_ENDS = dict(_BUILT_IN)
_RESTARTS = 3


def solver_names() -> tuple[str, ...]:
    return tuple(_BACK_ENDS)


def registered_solvers() -> dict[str, BackEnd]:
    """The back ends added with `register_solver`."""
    return {name: back_end for name, back_end in _BACK_ENDS.items() if name not in _BUILT_IN}


def register_solver(name: str, back_end: BackEnd) -> None:
    """Make `back_end(task, *, option=...) -> Attempt` available to `solve` under `name`."""
    if not isinstance(name, str) or not name or not callable(back_end):
        raise TradespaceError("register_solver takes a name and a function from a Task to an Attempt.")
    if name in _BUILT_IN:
        raise TradespaceError(f'"{name}" is a built-in solver; register yours under another name.')
    _BACK_ENDS[name] = back_end


def solve(
    problem: Problem,
    solver: str = "ipopt",
    *,
    max_iterations: int = 500,
    tolerance: float = 1e-8,
    time_limit_s: float | None = None,
    warm_start: Solution | None = None,
    **options: Any,
) -> Solution:
    """Find a local minimum of `problem`, from its guess or from the point and multipliers of `warm_start`.

    The status is "ok" when the scaled constraints hold to a tenth of `tolerance` and the scaled objective is within
    `tolerance` of a local minimum. Other keywords are the back end's own options.
    """
    began = time.perf_counter()
    back_end = _back_end(solver, options)
    _check_arguments(problem, max_iterations, tolerance, time_limit_s, warm_start)
    # Threads only slow down matrices this small, and NaN at a trial point is an answer, not an accident.
    with one_blas_thread(), np.errstate(all="ignore"):
        task = Task(problem, float(tolerance), max_iterations, time_limit_s, warm_start)
        verdict, remark = _run(task, solver, back_end, options)
        if not problem.scales_trusted and verdict.status != "infeasible" and task.iterations:
            verdict, remark = _refined(task, verdict, remark, lambda: _run(task, solver, back_end, options))
        return _solution(task, verdict, remark, solver, began)


def _run(task: Task, solver: str, back_end: BackEnd, options: dict[str, Any]) -> tuple[Verdict, str]:
    if culprit := undefined(task, task.start):
        return Verdict("not_converged", f"At the guess, {culprit} is NaN or infinite", task.start), ""
    if task.exhausted or (task.lower == task.upper).all():
        return judge(task, Attempt(task.start)), ""
    for _ in range(1 + _RESTARTS):
        attempt = back_end(task, **options)
        if not isinstance(attempt, Attempt) or np.shape(attempt.x) != task.start.shape:
            raise TradespaceError(f'Solver "{solver}" must return an Attempt whose x has {task.start.size} entries.')
        if attempt.multipliers is not None and np.shape(attempt.multipliers) != task.row_lower.shape:
            raise TradespaceError(f'Solver "{solver}" must return {task.row_lower.size} multipliers, or None.')
        verdict = judge(task, attempt)
        if verdict.restart is None or task.exhausted:
            break
        task.start, task.multipliers, task.bound_multipliers = verdict.restart, None, None
    return verdict, attempt.message


def _refined(task: Task, verdict: Verdict, remark: str, run: Callable[[], tuple[Verdict, str]]) -> tuple[Verdict, str]:
    """Units that suited a distant guess can be too coarse to find the minimum or to judge it. If so, go on in finer."""
    first, end = task.units, task.unscaled(verdict.x)
    objective = task.unscaled_objective(task.values(verdict.x)[0])
    finer = measured(task.problem, end, first)
    if not finer.much_finer_than(first, objective):
        return verdict, remark
    task.begin_at(end, finer)
    again, second_remark = run()
    # Noise, or a minimum as flat as x^4, can call for ever finer units. What was asked for has then been met.
    size = first.size_of(objective)
    fall = objective - task.unscaled_objective(task.values(again.x)[0])
    met = verdict.status == "ok" and size <= Units.given(task.problem).size_of(objective)
    if again.status != "ok" and met and not fall > task.tolerance * size:
        task.begin_at(end, first)
        return verdict, remark
    return again, second_remark


def _back_end(solver: str, options: dict[str, Any]) -> BackEnd:
    if not isinstance(solver, str) or solver not in _BACK_ENDS:
        raise TradespaceError(f'Solver "{solver}" is not known. {suggestion(str(solver), _BACK_ENDS)}')
    parameters = list(inspect.signature(_BACK_ENDS[solver]).parameters.values())[1:]
    known = [parameter.name for parameter in parameters]
    known += ["max_iterations", "tolerance", "time_limit_s", "warm_start"]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for option in sorted(options.keys() - known):
            raise TradespaceError(f'Solver "{solver}" has no option "{option}". {suggestion(option, known)}')
    return _BACK_ENDS[solver]


def _check_arguments(problem: Any, max_iterations: Any, tolerance: Any, time_limit_s: Any, warm_start: Any) -> None:
    if not isinstance(problem, Problem):
        raise TradespaceError(f"solve needs a Problem, not a {type(problem).__name__}.")
    if not isinstance(max_iterations, Integral) or max_iterations < 0:
        raise TradespaceError(f"max_iterations must be a whole number, zero or more, not {max_iterations!r}.")
    if not isinstance(tolerance, Real) or not 0 < float(tolerance) < 1:
        raise TradespaceError(f"tolerance must lie between 0 and 1, not {tolerance!r}.")
    if time_limit_s is not None and not (isinstance(time_limit_s, Real) and float(time_limit_s) >= 0):
        raise TradespaceError(f"time_limit_s must be zero or more seconds, or None, not {time_limit_s!r}.")
    if warm_start is not None and not (isinstance(warm_start, Solution) and warm_start.x.size == problem.guess.size):
        raise TradespaceError(f"warm_start must be a Solution with this problem's {problem.guess.size} variables.")


def _solution(task: Task, verdict: Verdict, remark: str, solver: str, began: float) -> Solution:
    """Put a verdict into the user's units and names."""
    problem, m = task.problem, task.row_lower.size
    x = task.unscaled(verdict.x)
    objective, rows = task.values(verdict.x)
    scale = np.concatenate([problem.quantity_scale, task.units.scale])
    multipliers = np.zeros(scale.size) if verdict.multipliers is None else verdict.multipliers
    multipliers = multipliers * task.objective_scale / scale
    names = entries(problem.model.quantities) + entries(problem.model.variables)
    levels = np.concatenate([rows * problem.quantity_scale, x])
    lower = np.concatenate([problem.quantity_lower, problem.lower])
    upper = np.concatenate([problem.quantity_upper, problem.upper])

    def limit(i: int, at_upper: bool) -> Limit:
        side: Side = "equal" if lower[i] == upper[i] else "upper" if at_upper else "lower"
        bound = upper[i] if at_upper else lower[i]
        return Limit(*names[i], side, float(bound), float(levels[i]), float(multipliers[i]))

    excess = task.excess(rows)
    active, violated = [], []
    if verdict.held is not None:
        # A limit that repeats another is held with no multiplier, and so with no sign to tell its side.
        at_upper = np.where(multipliers == 0, upper - levels < levels - lower, multipliers > 0)
        active = [limit(i, at_upper[i]) for i in np.flatnonzero(verdict.held).tolist()]
    else:
        worst_first = np.argsort(-np.abs(excess)).tolist()
        violated = [limit(i, excess[i] > 0) for i in worst_first if abs(excess[i]) > task.feasibility_tolerance]
    return Solution(
        status=verdict.status,
        message=_message(task, verdict, remark, violated),
        x=x,
        objective=task.unscaled_objective(objective),
        multipliers=multipliers[:m],
        bound_multipliers=multipliers[m:],
        iterations=task.iterations,
        values=problem.model.evaluate(x, problem.setting),
        active=tuple(active),
        violated=tuple(violated),
        violation=float(np.abs(excess).max(initial=0.0)),
        optimality=verdict.optimality,
        history=tuple(task.history),
        seconds=time.perf_counter() - began,
        solver=solver,
    )


def _message(task: Task, verdict: Verdict, remark: str, violated: list[Limit]) -> str:
    text = verdict.reason
    if violated:
        text += ": " + "; ".join(f"{limit} (reached {limit.value:.8g})" for limit in violated[:3])
        text += f"; and {len(violated) - 3} more" if len(violated) > 3 else ""
    if verdict.status == "not_converged":
        if task.out_of_time:
            text += ". The time limit was reached"
        elif task.exhausted:
            text += f". The limit of {task.max_iterations} iterations was reached"
        elif remark:
            text += f" ({remark})"
    return text + "."
