"""Judge whether a feasible point is a local minimum, with multipliers estimated here and not taken on trust."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tradespace.solvers.functions import Mask
from tradespace.solvers.linear import norm, row_lengths, split_space
from tradespace.solvers.solution import Array
from tradespace.solvers.task import Task

# Steps, in scaled variables, that show a fall where the curvature is doubtful, and where the slope may be wrong.
_STRIDES = 0.3, 3e-2, 3e-3
_NUDGES = 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7


@dataclass(frozen=True)
class Assessment:
    """`multipliers` and `held` run over the constraint rows and then the variables.

    `gain` is the fall in the objective still to be had, relative to max(1, |f|). `better` is a feasible point
    that is lower by more than the tolerance, if one was found.
    """

    multipliers: Array
    held: Mask
    gain: float
    better: Array | None


def assess(task: Task, x: Array, hint: Array | None, *, by_values: bool = False) -> Assessment:
    """`hint` holds the back end's multipliers, which are used for the Hessian if they fit better than the estimate.

    With `by_values`, a point that the derivatives pass must also be no higher than its neighbours on every side. That
    catches derivatives that are wrong, which would mislead this check just as they did the back end.
    """
    point = _Neighbourhood(task, x)
    m = task.row_lower.size
    tangent = point.equalities.null
    first = point.multipliers(point.gradient, tangent)
    if hint is not None and np.isfinite(hint).all():
        offered = np.concatenate([hint * point.lengths[:m] / point.size, first[m:]])
        if point.misfit(offered) <= max(point.misfit(first), task.tolerance):
            first = offered
    hessian = task.hessian(x, (first / point.lengths)[:m], 1 / point.size) * point.reach * point.reach[:, None]

    # A slope counts for less in a stiff direction. The floor lets a flat one keep a slope of 100 times the tolerance.
    floor = 5e3 * task.tolerance
    curvatures, axes = _principal_axes(hessian, tangent)
    multipliers = point.multipliers(point.gradient, axes / np.sqrt(np.abs(curvatures) + floor))
    slack = np.where(point.equal, 0.0, np.where(multipliers > 0, point.above, point.below))
    slack[multipliers == 0] = 0.0
    held = point.equal | (np.abs(multipliers) > np.maximum(slack, 10 * task.tolerance))

    if (held != point.equal).any():
        curvatures, axes = _principal_axes(hessian, split_space(point.normals[held]).null)
    slopes = (point.gradient + multipliers @ point.normals) @ axes
    newton = -slopes / (np.maximum(curvatures, 0.0) + floor)
    gain = float(np.abs(multipliers) @ slack - slopes @ newton / 2)
    if gain <= task.tolerance:
        # Multipliers at the end of the last Newton step are free of the error that a stiff direction leaves.
        ahead = point.gradient + hessian @ axes @ newton
        face = split_space(point.normals[held])
        refined = np.zeros(held.size)
        refined[np.flatnonzero(held)[face.rows]] = -ahead @ face.inverse
        if (refined * multipliers >= 0)[~point.equal].all():
            multipliers = refined

    better = None
    if gain <= 1e4 * task.tolerance:
        flat = curvatures < 100 * floor
        doubtful = axes[:, flat].T[:12]
        directions = [*doubtful, *-doubtful]
        if len(doubtful) > 1:  # A fall such as that of x y z at the origin shows along no single axis.
            mixtures = np.random.default_rng(0).normal(size=(3, len(doubtful))) @ doubtful
            directions += [*mixtures, *-mixtures, np.abs(mixtures[0]), -np.abs(mixtures[0])]
        if norm(slopes) > 100 * task.tolerance:
            directions.append(axes @ newton)
        better = point.lower_point(directions, held, multipliers)
        if better is None:
            downhill = axes @ (flat * -slopes / (np.abs(curvatures) + 1e-20))
            better = point.down_a_gentle_slope(downhill, held, multipliers)
        if better is None:
            better = point.nearer_the_bounds(held, multipliers)
        if better is None and by_values:
            better = point.lower_point([*axes.T, *-axes.T], held, multipliers, _NUDGES)
    return Assessment(multipliers * point.size / point.lengths, held, gain, better)


def _principal_axes(hessian: Array, basis: Array) -> tuple[Array, Array]:
    curvatures, axes = np.linalg.eigh(basis.T @ hessian @ basis)
    return curvatures, basis @ axes


class _Neighbourhood:
    """The problem linearised at x, free of units: steps relative to `reach`, and the objective relative to `size`.

    Rows and variables are stacked, each with a normal of unit length and its distance to the bound above and below.
    """

    def __init__(self, task: Task, x: Array) -> None:
        self.task, self.x = task, x
        self.objective, rows = task.values(x)
        gradient, jacobian = task.derivatives(x)
        self.allowance = task.allowance(x, jacobian)
        self.size, self.reach = max(1.0, abs(self.objective)), np.maximum(1.0, np.abs(x))
        self.gradient = gradient * self.reach / self.size
        normals = np.vstack([jacobian * self.reach, np.diag(self.reach)])
        self.lengths = np.maximum(row_lengths(normals), 1e-4)
        self.normals = normals / self.lengths[:, None]
        self.levels = np.concatenate([rows, x])
        lower, upper = np.concatenate([task.row_lower, task.lower]), np.concatenate([task.row_upper, task.upper])
        self.equal = lower == upper
        self.below = np.maximum(self.levels - lower, 0.0) / self.lengths
        self.above = np.maximum(upper - self.levels, 0.0) / self.lengths
        self.equalities = split_space(self.normals[self.equal])

    def multipliers(self, gradient: Array, metric: Array) -> Array:
        """Multipliers of the right signs that make small both the slope along `metric` and multiplier times slack."""
        upper, lower = (np.flatnonzero(~self.equal & (slack < 1e-2)) for slack in (self.above, self.below))
        result = np.zeros(self.equal.size)
        if upper.size + lower.size and metric.size:
            from scipy.optimize import nnls  # Slow to load, and many solves never come near a limit.

            normals = np.vstack([self.normals[upper], -self.normals[lower]]) @ metric
            penalty = np.concatenate([self.above[upper], self.below[lower]]) / np.sqrt(self.task.tolerance)
            # The small constant keeps the multiplier of a limit that repeats the equalities from growing without end.
            matrix = np.vstack([normals.T, np.diag(penalty + 1e-10)])
            target = np.concatenate([-gradient @ metric, np.zeros(penalty.size)])
            sizes = nnls(matrix, target, maxiter=100 * penalty.size)[0]
            result[upper] += sizes[: upper.size]
            result[lower] -= sizes[upper.size :]
        independent = np.flatnonzero(self.equal)[self.equalities.rows]
        result[independent] = -(gradient + result @ self.normals) @ self.equalities.inverse
        return result

    def misfit(self, multipliers: Array) -> float:
        return norm(self.gradient + multipliers @ self.normals)

    def lower_point(
        self, directions: list[Array], held: Mask, multipliers: Array, lengths: tuple[float, ...] = _STRIDES
    ) -> Array | None:
        """Step along each direction, return to the constraints, and see whether the objective has really fallen."""
        face = split_space(self.normals[held])
        kept = np.flatnonzero(held)[face.rows]
        best, lowest = None, -10 * self.task.tolerance
        for direction, length in product(directions, lengths):
            trial, previous = self.x + length * self.reach * direction / norm(direction), np.inf
            for _ in range(12):
                trial = np.clip(trial, self.task.lower, self.task.upper)
                rise, fair_rise, drift = self._change(trial, held, multipliers)
                if rise < lowest:
                    best, lowest = trial, rise
                error = norm(drift[kept])
                if not 1e-13 < error < previous / 2 or fair_rise > lowest + 100 * error:
                    break
                trial, previous = trial - self.reach * (face.inverse @ drift[kept]), error
        return best

    def down_a_gentle_slope(self, direction: Array, held: Mask, multipliers: Array) -> Array | None:
        """A slope too slight to count nearby may go on for a long way, so follow it while the objective falls."""
        if not direction.any():
            return None
        best, lowest = None, 0.0
        for length in 10.0 ** np.arange(13):
            trial = np.clip(
                self.x + length * self.reach * direction / norm(direction), self.task.lower, self.task.upper
            )
            if not (rise := self._change(trial, held, multipliers)[0]) < lowest:
                break
            best, lowest = trial, rise
        return best if lowest < -np.sqrt(self.task.tolerance) else None

    def nearer_the_bounds(self, held: Mask, multipliers: Array) -> Array | None:
        """Differences cannot see a pole on a bound, such as that of log x at zero, from a hair inside it."""
        task, m = self.task, self.task.row_lower.size
        bound = np.where(held[m:], np.where(multipliers[m:] > 0, task.upper, task.lower), self.x)
        trial = bound + 1e-3 * (self.x - bound)
        return trial if self._change(trial, held, multipliers)[0] < -np.sqrt(task.tolerance) else None

    def _change(self, trial: Array, held: Mask, multipliers: Array) -> tuple[float, float, Array]:
        """The objective's rise (infinite off the constraints), the Lagrangian's, and each row's and variable's move."""
        objective, rows = self.task.values(trial)
        drift = (np.concatenate([rows, trial]) - self.levels) / self.lengths
        rise = (objective - self.objective) / self.size
        # A fall bought with the constraints' tolerance does not count.
        fair_rise = rise + float(multipliers[held] @ drift[held])
        feasible = (np.abs(self.task.excess(rows)) <= 10 * self.allowance).all()
        return max(rise, fair_rise) if feasible else np.inf, fair_rise, drift
