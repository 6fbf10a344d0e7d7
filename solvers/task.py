"""What a back end is given and what it hands back: one solve of a problem, in scaled numbers."""

import time
from dataclasses import dataclass, replace

import numpy as np

from tradespace.solvers.definition import Problem
from tradespace.solvers.solution import Array, Iterate, Solution
from tradespace.solvers.units import Units, measured

# An objective or variable beyond this, scaled, is taken to be running off to infinity.
DIVERGED = 1e19


@dataclass(frozen=True)
class Attempt:
    """Where a back end stopped, in scaled variables, and why. Multipliers are optional: the check estimates its own."""

    x: Array
    message: str = ""
    multipliers: Array | None = None


class Task:
    """Minimise f(x), with lower <= x <= upper and row_lower <= c(x) <= row_upper, from `start`. All are scaled.

    `multipliers` and `bound_multipliers` are those of a warm start, else None. A back end calls `record` after every
    iteration and stops when it returns True.
    """

    multipliers: Array | None
    bound_multipliers: Array | None

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        max_iterations: int,
        time_limit_s: float | None = None,
        warm_start: Solution | None = None,
    ) -> None:
        self.problem, self.tolerance, self.max_iterations = problem, tolerance, max_iterations
        self.feasibility_tolerance = tolerance / 10
        self._deadline = time.perf_counter() + (np.inf if time_limit_s is None else time_limit_s)
        self.row_lower = problem.quantity_lower / problem.quantity_scale
        self.row_upper = problem.quantity_upper / problem.quantity_scale
        guess = np.clip(problem.guess if warm_start is None else warm_start.x, problem.lower, problem.upper)
        self.begin_at(guess, Units.given(problem) if problem.scales_trusted else measured(problem, guess))
        if self.objective_scale == problem.objective_scale and not self.units.objective_origin:
            self._magnify_a_tiny_objective()
        if warm_start is not None:
            # Constraints added since the earlier solve come last, and start from zero.
            known = np.concatenate([warm_start.multipliers, np.zeros(self.row_lower.size)])[: self.row_lower.size]
            self.multipliers = known * problem.quantity_scale / self.objective_scale
            self.bound_multipliers = warm_start.bound_multipliers * self.units.scale / self.objective_scale
        self.history: list[Iterate] = []
        self.record(self.start)

    def begin_at(self, point: Array, units: Units) -> None:
        """Work in `units` from now on, starting from `point`, which is in the user's own."""
        self.units, self.setting = units, units.setting(self.problem)
        self._units = np.concatenate([[units.objective_scale], self.problem.quantity_scale])
        self._last_values: tuple[bytes, Array] | None = None
        self._last_derivatives: tuple[bytes, Array] | None = None
        self.lower: Array = (self.problem.lower - units.origin) / units.scale
        self.upper: Array = (self.problem.upper - units.origin) / units.scale
        self.start: Array = (point - units.origin) / units.scale
        self.multipliers = self.bound_multipliers = None

    @property
    def objective_scale(self) -> float:
        return float(self._units[0])

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @property
    def out_of_time(self) -> bool:
        return time.perf_counter() >= self._deadline

    @property
    def exhausted(self) -> bool:
        return self.iterations >= self.max_iterations or self.out_of_time

    def unscaled(self, x: Array) -> Array:
        return np.clip(self.point(x), self.problem.lower, self.problem.upper)

    def point(self, x: Array) -> Array:
        """`x` in the user's units, whether or not it is inside the bounds."""
        return self.units.origin + x * self.units.scale

    def unscaled_objective(self, objective: float) -> float:
        return self.units.objective_origin + objective * self.objective_scale

    def scaled_objective(self, iterate: Iterate) -> float:
        return (iterate.objective - self.units.objective_origin) / self.objective_scale

    def values(self, x: Array) -> tuple[float, Array]:
        """The objective f and the constraint rows c."""
        key = x.tobytes()
        if self._last_values is None or self._last_values[0] != key:
            self._last_values = key, self.problem.model.value(self.point(x), self.setting)
        rows = self._last_values[1][1:] / self._units[1:]
        return float(self._last_values[1][0] - self.units.objective_origin) / self.objective_scale, rows

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """The gradient of f and the Jacobian of c."""
        key = x.tobytes()
        if self._last_derivatives is None or self._last_derivatives[0] != key:
            unscaled = self.problem.model.jacobian(self.point(x), self.setting)
            self._last_derivatives = key, unscaled * self.units.scale
        rows = self._last_derivatives[1] / self._units[:, None]
        return rows[0], rows[1:]

    def hessian(self, x: Array, multipliers: Array, objective_weight: float = 1.0) -> Array:
        """The second derivative of objective_weight * f + multipliers . c, with zero where it does not exist."""
        scale = self.units.scale
        weights = np.concatenate([[objective_weight], multipliers]) / self._units
        hessian = self.problem.model.hessian(self.point(x), self.setting, weights) * scale * scale[:, None]
        hessian[~np.isfinite(hessian)] = 0.0
        return hessian

    def excess(self, rows: Array) -> Array:
        """How far each row lies above its upper bound, or (negative) below its lower one."""
        return rows - np.minimum(np.maximum(rows, self.row_lower), self.row_upper)

    def allowance(self, x: Array, jacobian: Array) -> Array:
        """The violation tolerated in each row: the tolerance, plus what rounding the variables alone can cause."""
        return self.feasibility_tolerance + 1e-15 * (
            np.abs(jacobian) @ np.abs(x + self.units.origin / self.units.scale)
        )

    def record(self, x: Array) -> bool:
        """Note an iteration that ended at x. True means that the budget is spent."""
        objective, rows = self.values(x)
        violation = float(np.abs(self.excess(rows)).max(initial=0.0))
        self.history.append(Iterate(self.unscaled_objective(objective), violation))
        return self.exhausted

    def _magnify_a_tiny_objective(self) -> None:
        """Otherwise every point of an objective of size 1e-10 would pass for a minimum."""
        size = abs(self.values(self.start)[0])
        reach = np.maximum(1.0, np.abs(self.start))
        if size < 1e-3:
            size = max(size, np.abs(self.derivatives(self.start)[0] * reach).max())
        if size < 1e-3:
            curvature = self.hessian(self.start, np.zeros(self.row_lower.size))
            size = max(size, np.abs(curvature * reach * reach[:, None]).max())
        if 0 < size < 1e-3:
            self._units[0] *= size
            self.units = replace(self.units, objective_scale=self.objective_scale)
