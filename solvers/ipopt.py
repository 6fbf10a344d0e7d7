"""The IPOPT back end, through CasADi's NLP interface, with the model's own sparse derivatives."""

import io
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, redirect_stdout
from typing import Any

import casadi as ca
import numpy as np

from tradespace.errors import TradespaceError
from tradespace.solvers.feasibility import independent_equalities
from tradespace.solvers.functions import Mask
from tradespace.solvers.interrupts import deferred_errors
from tradespace.solvers.model import Model
from tradespace.solvers.solution import Array
from tradespace.solvers.task import Attempt, Task
from tradespace.solvers.verdict import Watch

_ALWAYS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 10**9,  # The task keeps the budget, so that one solver object serves every budget.
    "bound_relax_factor": 0.0,
    "acceptable_iter": 8,
}
_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-8,
    "warm_start_bound_frac": 1e-8,
    "warm_start_slack_bound_push": 1e-8,
    "warm_start_slack_bound_frac": 1e-8,
    "warm_start_mult_bound_push": 1e-8,
    "theta_max_fact": 2.0,  # By default the filter lets a step throw away a good start for a violation of 1e4.
}
_STDOUT_IN_USE = threading.Lock()


def ipopt(
    task: Task, *, mu_init: float | None = None, damped: bool = True, ipopt_options: Mapping[str, Any] | None = None
) -> Attempt:
    """`mu_init` is the first barrier parameter: 1e-3, or 1e-7 on a warm start. `ipopt_options` go to IPOPT as given.

    `damped=False` leaves the Hessian exact at every iteration; see `_Damping`.
    """
    if mu_init is not None and not (isinstance(mu_init, float | int) and mu_init > 0):
        raise TradespaceError(f"mu_init must be a positive number, not {mu_init!r}.")
    if not isinstance(ipopt_options, Mapping | None) or not all(isinstance(name, str) for name in ipopt_options or ()):
        raise TradespaceError(f"ipopt_options must map IPOPT's option names to values, not {ipopt_options!r}.")
    warm = task.multipliers is not None
    options = {
        **_ALWAYS,
        **(_WARM if warm else {}),
        "mu_init": (1e-7 if warm else 1e-3) if mu_init is None else mu_init,
        "tol": task.tolerance / 10,
        "compl_inf_tol": task.tolerance / 100,
        "constr_viol_tol": task.feasibility_tolerance,
        "acceptable_tol": task.tolerance * 10,
        "acceptable_compl_inf_tol": task.tolerance / 100,
        "acceptable_constr_viol_tol": task.feasibility_tolerance,
        **(ipopt_options or {}),
    }
    model = task.problem.model
    if "ipopt" not in model.cache:
        model.cache["ipopt"] = _Bridge(model)
    bridge = model.cache["ipopt"]
    with bridge.in_use:
        return bridge.run(task, options, damped, users_own=bool(ipopt_options))


class _Damping:
    """A Levenberg-Marquardt term for the Hessian, which stands in for the trust region that IPOPT lacks.

    Along a flat direction IPOPT takes huge steps and cuts them back whole, and can circle a minimum for ever. The term
    grows when its line search backtracks or the objective has stopped changing, and fades otherwise.
    """

    def __init__(self) -> None:
        self.size, self.trials = 0.0, 0

    def update(self, stagnant: bool) -> None:
        self.size = min(max(10 * self.size, 1e-3), 1e2) if self.trials > 1 or stagnant else self.size / 3
        self.trials = 0


class _Hook(ca.Callback):
    """A CasADi function that hands its arguments to Python as arrays and takes back each result's nonzeros."""

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any], body: Callable[..., list[Any]]) -> None:
        super().__init__()
        self._inputs, self._outputs, self._body = inputs, outputs, body
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return self._inputs[i]

    def get_sparsity_out(self, i: int) -> Any:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        values = self._body(*(np.frombuffer(memory).copy() if memory else np.zeros(0) for memory in arguments))
        for memory, value in zip(results, values):
            if memory:
                np.frombuffer(memory)[:] = value
        return 0


class _Bridge:
    """The solver objects of one model, one for each set of options, all evaluating whichever task is running."""

    def __init__(self, model: Model) -> None:
        first, second = model.patterns()
        self._jacobian_pattern, self._hessian_pattern = first[1:], second | np.eye(len(second), dtype=bool)
        m, n = self._jacobian_pattern.shape
        self._size = n
        x, p, c, one = (ca.Sparsity.dense(size, 1) for size in (n, 0, m, 1))
        jacobian, hessian = _sparsity(first[1:]), _sparsity(self._hessian_pattern.T)
        self._hooks = {
            "grad_f": _Hook("gradient", [x, p], [one, x], self._guarded(self._gradient)),
            "jac_g": _Hook("jacobian", [x, p], [c, jacobian], self._guarded(self._jacobian)),
            "hess_lag": _Hook("hessian", [x, p, one, c], [hessian], self._guarded(self._hessian)),
            "iteration_callback": _Hook("iteration", [x, one, c, x, c, p], [one], self._guarded(self._iteration)),
        }
        self._values = _Hook("values", [x], [one, c], self._guarded(self._trial))
        self._solvers: dict[str, ca.Function] = {}
        self.in_use = threading.RLock()

    def run(self, task: Task, options: dict[str, Any], damped: bool, users_own: bool) -> Attempt:
        arguments = {"x0": task.start, "lbx": task.lower, "ubx": task.upper}
        repeated = task.row_lower == task.row_upper
        repeated[independent_equalities(task, task.start)] = False
        arguments["lbg"] = np.where(repeated, -np.inf, task.row_lower)
        arguments["ubg"] = np.where(repeated, np.inf, task.row_upper)
        if task.multipliers is not None and task.bound_multipliers is not None:
            arguments |= {"lam_g0": task.multipliers, "lam_x0": task.bound_multipliers}
        self._task, self._started, self._damped = task, False, damped
        self._damping, self._watch, self._last_trial = _Damping(), Watch(task), b""
        with deferred_errors() as self._errors:
            solver = self._solver(options, users_own)
            try:
                result = solver(**arguments)
            except RuntimeError as error:
                raise _refusal(error) from error
        reason = solver.stats()["return_status"].replace("_", " ").lower()
        if reason == "invalid option":
            raise TradespaceError("IPOPT refused its options: one asks for a part that this build of IPOPT lacks.")
        return Attempt(result["x"].full().ravel(), f"IPOPT: {reason}", result["lam_g"].full().ravel())

    def _solver(self, options: dict[str, Any], users_own: bool) -> ca.Function:
        key = repr(sorted(options.items()))
        if key not in self._solvers:
            x = ca.MX.sym("x", self._size)
            objective, rows = self._values(x)
            quiet = {"print_time": False, "show_eval_warnings": False, "inputs_check": False}
            settings = {"ipopt": options, "no_nlp_grad": True, "calc_lam_p": False, **quiet, **self._hooks}
            # IPOPT answers a bad value by printing what is wrong with it, and then the option's manual.
            with ExitStack() as stack:
                printed = io.StringIO()
                if users_own:
                    stack.enter_context(_STDOUT_IN_USE)
                    stack.enter_context(redirect_stdout(printed))
                try:
                    self._solvers[key] = ca.nlpsol("ipopt", "ipopt", {"x": x, "f": objective, "g": rows}, settings)
                except RuntimeError as error:
                    raise _refusal(error, printed.getvalue()) from error
        return self._solvers[key]

    def _guarded(self, body: Callable[..., list[Any]]) -> Callable[..., list[Any]]:
        """After an exception every hook returns NaN, which stops IPOPT; `run` then raises it."""

        def call(*arguments: Array) -> list[Any]:
            try:
                if not self._errors:
                    return body(*arguments)
            except BaseException as error:
                self._errors.append(error)
            return [1.0] if body == self._iteration else [np.nan, np.nan]

        return call

    def _trial(self, x: Array) -> list[Any]:
        self._damping.trials += x.tobytes() != self._last_trial
        self._last_trial = x.tobytes()
        return list(self._task.values(x))

    def _gradient(self, x: Array, _: Array) -> list[Any]:
        return [self._task.values(x)[0], self._task.derivatives(x)[0]]

    def _jacobian(self, x: Array, _: Array) -> list[Any]:
        return [self._task.values(x)[1], self._task.derivatives(x)[1].T[self._jacobian_pattern.T]]

    def _hessian(self, x: Array, _: Array, weight: Array, multipliers: Array) -> list[Any]:
        hessian = self._task.hessian(x, multipliers, float(weight[0]))
        if self._damped:
            hessian[np.diag_indices(x.size)] += weight[0] * self._damping.size / np.maximum(1.0, np.abs(x) / 10) ** 2
        # The lower triangle by rows is the upper triangle by columns, which CasADi wants.
        return [hessian[self._hessian_pattern]]

    def _iteration(self, x: Array, *_: Array) -> list[Any]:
        if not self._started:
            self._started, self._damping.trials = True, 0
            return [0.0]
        stop = self._task.record(x) or self._watch.finished(x)
        self._damping.update(self._watch.stagnant)
        return [float(stop)]


def _refusal(error: RuntimeError, printed: str = "") -> TradespaceError:
    reason = printed.strip().partition("\n")[0] or re.sub(r".*\.cpp:\d+: ", "", str(error).splitlines()[-1])
    return TradespaceError(f"IPOPT refused its options: {reason}")


def _sparsity(pattern: Mask) -> Any:
    rows, columns = np.nonzero(pattern)
    return ca.Sparsity.triplet(*pattern.shape, rows.tolist(), columns.tolist())
