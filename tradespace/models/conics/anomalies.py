"""True, eccentric and mean anomaly on every conic, in radians.

The eccentric anomaly is E on an ellipse, H on a hyperbola, and tan(true / 2) on a parabola, whose mean anomaly is
Barker's D + D^3 / 3. On an ellipse whole revolutions carry through every conversion.
"""

from collections.abc import Callable
from math import asinh, atan, atan2, cos, pi, sin, sqrt, tan, tanh

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.conics.kepler import universal_anomaly, universal_functions
from tradespace.models.constants import Array
from tradespace.models.numerics.arrays import finite, flatten_cases, require
from tradespace.models.numerics.compiled import kernel


def true_to_eccentric(true_anomaly: ArrayLike, eccentricity: ArrayLike) -> Array:
    eccentric = _convert(_true_to_eccentric, true_anomaly, eccentricity)
    require(np.isfinite(eccentric), "The true anomaly lies beyond the orbit's asymptote")
    return eccentric


def eccentric_to_true(eccentric_anomaly: ArrayLike, eccentricity: ArrayLike) -> Array:
    return _convert(_eccentric_to_true, eccentric_anomaly, eccentricity)


def eccentric_to_mean(eccentric_anomaly: ArrayLike, eccentricity: ArrayLike) -> Array:
    return _convert(_eccentric_to_mean, eccentric_anomaly, eccentricity)


def mean_to_eccentric(mean_anomaly: ArrayLike, eccentricity: ArrayLike) -> Array:
    return _convert(_mean_to_eccentric, mean_anomaly, eccentricity)


def true_to_mean(true_anomaly: ArrayLike, eccentricity: ArrayLike) -> Array:
    return eccentric_to_mean(true_to_eccentric(true_anomaly, eccentricity), eccentricity)


def mean_to_true(mean_anomaly: ArrayLike, eccentricity: ArrayLike) -> Array:
    return eccentric_to_true(mean_to_eccentric(mean_anomaly, eccentricity), eccentricity)


def _convert(in_place: Callable[[Array, Array], None], anomaly: ArrayLike, eccentricity: ArrayLike) -> Array:
    e = finite("eccentricity", eccentricity)
    require(e >= 0, "eccentricity must not be negative")
    shape, (angles, e) = flatten_cases({}, {"anomaly": finite("anomaly", anomaly), "eccentricity": e})
    in_place(angles, e)
    return angles.reshape(shape)[()]


@kernel
def _scale_half_tangent(angle: float, above: float, below: float) -> float:
    """The angle in the same revolution whose half has a tangent sqrt(above / below) times as large."""
    turns = 2 * pi * np.rint(angle / (2 * pi))
    half = (angle - turns) / 2
    return turns + 2 * atan2(sqrt(above) * sin(half), sqrt(below) * cos(half))


@kernel
def _true_to_eccentric(angles: Array, eccentricities: Array) -> None:
    for i in range(len(angles)):
        true, e = angles[i], eccentricities[i]
        if e < 1.0:
            angles[i] = _scale_half_tangent(true, 1 - e, 1 + e)
        elif 1 + e * cos(true) <= 0.0:
            angles[i] = np.nan
        elif e == 1.0:
            angles[i] = tan(true / 2)
        else:
            angles[i] = asinh(sqrt((e - 1) * (e + 1)) * sin(true) / (1 + e * cos(true)))


@kernel
def _eccentric_to_true(angles: Array, eccentricities: Array) -> None:
    for i in range(len(angles)):
        eccentric, e = angles[i], eccentricities[i]
        if e < 1.0:
            angles[i] = _scale_half_tangent(eccentric, 1 + e, 1 - e)
        elif e == 1.0:
            angles[i] = 2 * atan(eccentric)
        else:
            angles[i] = 2 * atan(sqrt((e + 1) / (e - 1)) * tanh(eccentric / 2))


@kernel
def _eccentric_to_mean(angles: Array, eccentricities: Array) -> None:
    for i in range(len(angles)):
        eccentric, e = angles[i], eccentricities[i]
        if e == 1.0:
            angles[i] = eccentric + eccentric**3 / 3
        else:
            # (1 - e) sin E + (E - sin E), which does not cancel as e nears 1.
            _, u1, _, u3 = universal_functions(eccentric, 1.0 if e < 1.0 else -1.0)
            angles[i] = abs(1 - e) * u1 + u3


@kernel
def _mean_to_eccentric(angles: Array, eccentricities: Array) -> None:
    """Kepler's equation is the universal one from periapsis, with |a| = 1 (p = 1 for the parabola)."""
    for i in range(len(angles)):
        mean, e = angles[i], eccentricities[i]
        if e == 1.0:
            angles[i] = universal_anomaly(0.5, 0.0, 0.0, mean / 2)
        else:
            angles[i] = universal_anomaly(abs(1 - e), 0.0, 1.0 if e < 1.0 else -1.0, mean)
