"""Finite-difference derivatives that never step outside the variables' bounds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tradespace.solvers.solution import Array

# Near the cube root of the rounding unit, which balances truncation against rounding in both formulas below.
_STEP = 6e-6
# With steps this many times longer, truncation begins to show at the default tolerance.
_COARSE = 4.0


@dataclass(frozen=True)
class Setting:
    """What a function of the variables needs besides them: the parameters, and where and how far it may be probed."""

    parameters: Array
    lower: Array
    upper: Array
    scale: Array
    origin: Array | float = 0.0
    coarseness: Array | float = 1.0  # how many times longer than usual a step must be, to stand clear of rounding

    def steps(self, x: Array, fraction: float) -> Array:
        """A signed step for each variable that fits twice inside its bounds, unless they leave no room at all."""
        size = fraction * self.coarseness * np.maximum(self.scale, np.abs(x - self.origin))
        above, below = self.upper - x, x - self.lower
        room = np.maximum(above, below)
        size = np.where(room > 1e-4 * size, np.minimum(size, room / 2), size)
        return (x + np.where((above >= 2 * size) | (above >= below), size, -size)) - x


def jacobian(function: Callable[[Array], Array], x: Array, setting: Setting) -> Array:
    result = _second_order(function, x, setting, _STEP)
    if np.max(setting.coarseness) > _COARSE:
        # Richardson's extrapolation cancels the error in the square of the step.
        result = (4 * _second_order(function, x, setting, _STEP / 2) - result) / 3
    return result


def _second_order(function: Callable[[Array], Array], x: Array, setting: Setting, fraction: float) -> Array:
    """Central differences where the bounds and the function's domain allow, else one-sided."""
    centre = function(x)
    result = np.empty((centre.size, x.size))
    for i, step in enumerate(setting.steps(x, fraction)):
        move = np.zeros(x.size)
        move[i] = step
        ahead = function(x + move)
        behind = function(x - move) if setting.lower[i] <= x[i] - step <= setting.upper[i] else None
        if behind is None or not np.isfinite(behind).all():
            result[:, i] = (4 * (ahead - centre) - (function(x + 2 * move) - centre)) / (2 * step)
        elif not np.isfinite(ahead).all():
            result[:, i] = (4 * (centre - behind) - (centre - function(x - 2 * move))) / (2 * step)
        else:
            result[:, i] = (ahead - behind) / (2 * step)
    return result


def hessian(function: Callable[[Array], float], x: Array, setting: Setting) -> Array:
    """Forward second differences of a scalar function, in n (n + 3) / 2 + 1 evaluations."""
    steps = setting.steps(x, 2 * _STEP)
    moves = np.diag(steps)
    centre = function(x)
    ahead = [function(x + move) for move in moves]
    result = np.empty((x.size, x.size))
    for i in range(x.size):
        for j in range(i + 1):
            difference = (function(x + moves[i] + moves[j]) - ahead[i]) - (ahead[j] - centre)
            result[i, j] = result[j, i] = difference / (steps[i] * steps[j])
    return result


def hessian_from_gradient(gradient: Callable[[Array], Array], x: Array, setting: Setting) -> Array:
    """Forward differences of an exact gradient, made symmetric."""
    steps = setting.steps(x, 1e-7)
    centre = gradient(x)
    result = np.array([gradient(x + move) - centre for move in np.diag(steps)]) / steps[:, None]
    return (result + result.T) / 2
