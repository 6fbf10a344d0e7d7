"""Classical and modified equinoctial elements, to and from a state. Angles are in radians; fields may be arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.constants import Array
from tradespace.models.numerics.arrays import finite, positive, require, vectors
from tradespace.models.reference.frames import dot, length

# Below this an eccentricity or the sine of an inclination is rounding error, and defines no direction.
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True)
class Elements:
    """Classical elements. The size is the semi-latus rectum, which unlike the semi-major axis a parabola has.

    An equatorial orbit has its node on the x axis, and a circular one its periapsis at the node.
    """

    semi_latus_rectum: Array | float
    eccentricity: Array | float
    inclination: Array | float
    node: Array | float
    periapsis_argument: Array | float
    true_anomaly: Array | float

    @classmethod
    def from_state(cls, r: ArrayLike, v: ArrayLike, mu: float) -> "Elements":
        position, normal, p, e_cos, e_sin = _orbit_shape(r, v, mu)
        tilt = np.hypot(normal[..., 0], normal[..., 1])
        node = np.where(tilt > _NEGLIGIBLE, np.arctan2(normal[..., 0], -normal[..., 1]), 0.0)
        toward_node = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=-1)
        latitude_argument = np.arctan2(dot(position, np.cross(normal, toward_node)), dot(position, toward_node))
        e = np.hypot(e_cos, e_sin)
        true = np.where(e > _NEGLIGIBLE, np.arctan2(e_sin, e_cos), latitude_argument)[()]
        inclination = np.arctan2(tilt, normal[..., 2])
        return cls(p, e, inclination, node % (2 * np.pi), (latitude_argument - true) % (2 * np.pi), true)

    @property
    def semi_major_axis(self) -> Array:
        """Negative for a hyperbola, infinite for a parabola."""
        with np.errstate(divide="ignore"):
            return np.divide(self.semi_latus_rectum, (1 - self.eccentricity) * (1 + self.eccentricity))

    def state(self, mu: float) -> tuple[Array, Array]:
        e = finite("eccentricity", self.eccentricity)
        require(e >= 0, "eccentricity must not be negative")
        node, tilt = np.broadcast_arrays(finite("node", self.node), finite("inclination", self.inclination))
        toward_node = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=-1)
        ahead = np.stack([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)], axis=-1)
        argument = finite("periapsis_argument", self.periapsis_argument)
        angle = argument + finite("true_anomaly", self.true_anomaly)
        return _state(toward_node, ahead, self.semi_latus_rectum, e * np.cos(argument), e * np.sin(argument), angle, mu)


@dataclass(frozen=True)
class EquinoctialElements:
    """Modified equinoctial elements (Walker, Ireland and Owens, 1985), regular for circular and equatorial orbits.

    (f, g) is the eccentricity vector and (h, k) the node vector. Past 90 degrees of inclination the `retrograde`
    set is used, with cot(i/2) for tan(i/2), which moves the one singular orbit out of reach.
    """

    semi_latus_rectum: Array | float
    f: Array | float
    g: Array | float
    h: Array | float
    k: Array | float
    true_longitude: Array | float
    retrograde: np.ndarray | bool = False

    @classmethod
    def from_state(cls, r: ArrayLike, v: ArrayLike, mu: float) -> "EquinoctialElements":
        position, normal, p, e_cos, e_sin = _orbit_shape(r, v, mu)
        retrograde = normal[..., 2] < 0
        h, k = -normal[..., 1] / (1 + abs(normal[..., 2])), normal[..., 0] / (1 + abs(normal[..., 2]))
        first, second = _equinoctial_axes(h, k, retrograde)
        longitude = np.arctan2(dot(position, second), dot(position, first))
        cos, sin = np.cos(longitude), np.sin(longitude)
        return cls(p, e_cos * cos + e_sin * sin, e_cos * sin - e_sin * cos, h, k, longitude, retrograde)

    def state(self, mu: float) -> tuple[Array, Array]:
        first, second = _equinoctial_axes(finite("h", self.h), finite("k", self.k), self.retrograde)
        longitude = finite("true_longitude", self.true_longitude)
        return _state(first, second, self.semi_latus_rectum, finite("f", self.f), finite("g", self.g), longitude, mu)


def _orbit_shape(r: ArrayLike, v: ArrayLike, mu: float) -> tuple[Array, Array, Array, Array, Array]:
    """Position, unit normal, semi-latus rectum, and e times the cosine and sine of the true anomaly."""
    position, velocity, gm = vectors("r", r, nonzero=True), vectors("v", v), positive("mu", mu)
    momentum = np.cross(position, velocity)
    h, radius = length(momentum), length(position)
    require(h > _NEGLIGIBLE * radius * length(velocity), "Motion along a radius has no orbital plane, so no elements")
    p = h * h / gm
    return position, momentum / h[..., None], p, p / radius - 1, dot(position, velocity) * h / (gm * radius)


def _equinoctial_axes(h: Array, k: Array, retrograde: np.ndarray | bool) -> tuple[Array, Array]:
    h, k, sense = np.broadcast_arrays(h, k, np.where(retrograde, -1.0, 1.0))
    size = (1 + h * h + k * k)[..., None]
    first = np.stack([1 + h * h - k * k, 2 * h * k, -2 * sense * k], axis=-1)
    second = np.stack([2 * sense * h * k, sense * (1 - h * h + k * k), 2 * h], axis=-1)
    return first / size, second / size


def _state(
    first: Array, second: Array, semi_latus_rectum: Array | float, f: Array, g: Array, angle: Array, mu: float
) -> tuple[Array, Array]:
    """The state at `angle` from the axis `first`, given the eccentricity vector (f, g) on the plane's two axes."""
    p = positive("semi_latus_rectum", semi_latus_rectum)
    cos, sin = np.cos(angle), np.sin(angle)
    closeness = 1 + f * cos + g * sin
    require(closeness > 0, "The true anomaly lies beyond the orbit's asymptote")
    radius, speed = p / closeness, np.sqrt(positive("mu", mu) / p)
    position = (radius * cos)[..., None] * first + (radius * sin)[..., None] * second
    velocity = (speed * (f + cos))[..., None] * second - (speed * (g + sin))[..., None] * first
    return position, velocity
