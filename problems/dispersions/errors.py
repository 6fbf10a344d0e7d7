"""What goes wrong in a flight: errors in the start, in the knowledge of the orbit, and in making a burn."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length, unit
from tradespace.problems.maneuvers.targets import vnb_axes

# A burn smaller than this is rounding error, which must not set off the engine's fixed errors.
NO_BURN_KM_S = 1e-9
# Entries typed to six figures leave a singular correlation matrix about this far from semi-definite.
_ROUNDING = 1e-5
# Under this sine of the angle between position and velocity, their plane is lost in rounding.
_RADIAL = 1e-12


@dataclass(frozen=True)
class Execution:
    """The sigmas of Gates's model (1963). Pointing errors are about each of the two axes across the burn."""

    magnitude_km_s: float = 0.0
    magnitude_fraction: float = 0.0
    pointing_km_s: float = 0.0
    pointing_rad: float = 0.0
    skip_below_km_s: float = 0.0

    def made(self, commanded: Array, draws: Array) -> Array:
        """The burns that are made when rows of `commanded` are asked for, given three normal draws for each."""
        size = np.sqrt(np.einsum("...i,...i", commanded, commanded))[..., None]
        direction = commanded / np.maximum(size, NO_BURN_KM_S)
        along = np.sqrt(self.magnitude_km_s**2 + (self.magnitude_fraction * size) ** 2)
        across = np.sqrt(self.pointing_km_s**2 + (self.pointing_rad * size) ** 2)
        error = across * draws + (along - across) * np.einsum("...i,...i", draws, direction)[..., None] * direction
        return np.where(size >= max(self.skip_below_km_s, NO_BURN_KM_S), commanded + error, 0.0)

    def proportional(self, moment: Any) -> Any:
        """The covariance of the proportional errors, for burns whose mean of v v' is `moment`: numbers or symbols."""
        across, trace = self.pointing_rad**2, moment[0, 0] + moment[1, 1] + moment[2, 2]
        return across * trace * np.eye(3) + (self.magnitude_fraction**2 - across) * moment


@dataclass(frozen=True, eq=False)
class Estimation:
    """The error of a tracked estimate, which shares its causes with the estimates before it.

    `by_draws` is its derivative by the six draws for the state at every step of the flight, and `by_burn_errors` that
    by the error in the burn at every step. Both are indexed [component, step, cause].
    """

    by_draws: Array
    by_burn_errors: Array

    def mapped(self, matrix: Array) -> "Estimation":
        return Estimation(np.tensordot(matrix, self.by_draws, 1), np.tensordot(matrix, self.by_burn_errors, 1))

    def error(self, draws: Array, burn_errors: Array) -> Array:
        """For one sample or for rows of them. A flight that has been planned again may have fewer or more steps."""
        count, last = min(draws.shape[-2], self.by_draws.shape[1]), ((-2, -1), (1, 2))
        by_noise = np.tensordot(draws[..., :count, :], self.by_draws[:, :count], last)
        return by_noise + np.tensordot(burn_errors[..., :count, :], self.by_burn_errors[:, :count], last)


def execution_error(made: Array, commanded: Array) -> Array:
    """What the navigators do not know of a burn. That it was skipped, they do know."""
    return np.where(made.any(axis=-1, keepdims=True), made - commanded, 0.0)


@dataclass(frozen=True, eq=False)
class Injection:
    """`root` times six normal draws is an error in position and velocity on `axes`."""

    root: Array
    axes: Literal["icrf", "vnb", "rtn"] = "icrf"

    def on_icrf(self, state: Array) -> Array:
        """The root on ICRF axes. `state` is the start, relative to the body whose orbit the axes follow."""
        if self.axes == "icrf":
            return self.root
        normal = np.cross(state[:3], state[3:])
        if length(normal) <= _RADIAL * length(state[:3]) * length(state[3:]):
            raise TradespaceError(f'start_axes: the start has no orbit plane to give "{self.axes}" axes. Use "icrf".')
        radial, normal = unit(state[:3]), unit(normal)
        rows = vnb_axes(state) if self.axes == "vnb" else (radial, np.cross(normal, radial), normal)
        return np.kron(np.eye(2), np.array(rows).T) @ self.root


def covariance_root(covariance: Array) -> Array:
    """A matrix whose product with its transpose is `covariance`. Raises ValueError, with the reason, if none exists.

    It is judged by its correlations, or the variances of position would hide any fault in those of velocity.
    """
    variances = np.diag(covariance)
    if (variances < 0).any():
        row = int(variances.argmin())
        raise ValueError(f"it is not positive semi-definite: the variance in row {row + 1} is {variances[row]:g}.")
    sigmas = np.sqrt(variances)
    scales = np.maximum(np.outer(sigmas, sigmas), 1e-200)
    correlation = covariance / scales
    skew = np.abs(correlation - correlation.T)
    if skew.max() > _ROUNDING:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise ValueError(
            f"it is not symmetric: row {i + 1}, column {j + 1} is {covariance[i, j]:g}, "
            f"but row {j + 1}, column {i + 1} is {covariance[j, i]:g}."
        )
    if np.abs(correlation).max() > 1 + _ROUNDING:
        i, j = np.unravel_index(np.abs(correlation).argmax(), skew.shape)
        raise ValueError(
            f"it is not positive semi-definite: row {i + 1}, column {j + 1} is {covariance[i, j]:g}, but the "
            f"variances of those two rows allow at most {sigmas[i] * sigmas[j]:g}."
        )
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -_ROUNDING:
        raise ValueError(
            f"it is not positive semi-definite: its correlations conflict, with an eigenvalue of {values[0]:.3g}."
        )
    return sigmas[:, None] * (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
