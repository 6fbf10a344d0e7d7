"""Two real bodies as the primaries: their units, and the axes that turn and stretch with them."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.constants import AU, CENTURY, Array
from tradespace.models.reference.frames import dot, length, unit

# The customary units of length. Any other pair's is its mean semi-major axis.
_LENGTHS_KM = {"moon": 384_400.0, "earth": AU}
_SAMPLES = 101


@dataclass(frozen=True)
class Pair:
    """`mu` is the smaller's share of the mass. The Earth, beside the Sun, has the Moon's mass and their barycentre."""

    primary: Body
    secondary: Body
    mu: float
    length_km: float
    time_s: float

    @classmethod
    def of(cls, body: Body) -> "Pair":
        if body.name == SUN.name or not body.gm_km3_s2 > 0:
            raise TradespaceError(
                f"{body.name} cannot be the smaller primary: name a planet or a moon that has a mass."
            )
        body = BUILT_IN["earth"] if body.name == "earth-moon-barycenter" else body
        primary = body.parent or SUN
        own_gm = body.gm_km3_s2 + (BUILT_IN["moon"].gm_km3_s2 if body.name == "earth" else 0.0)
        gm = primary.gm_km3_s2 + own_gm
        size = _LENGTHS_KM.get(body.name) or _mean_semi_major_axis_km(body, primary, gm)
        return cls(primary, body, own_gm / gm, size, sqrt(size**3 / gm))

    @property
    def center(self) -> Body:
        """What a trajectory among the two is given relative to: the planet."""
        return self.secondary.parent or self.secondary

    def inertial(self, states: Array, tdb_s: Array) -> Array:
        """Rows of rotating states without dimensions, as km and km/s about `center` on ICRF axes.

        Lengths are stretched to the distance between the bodies at each time, and speeds to the circular one there.
        """
        origin, r, v, axes = self._frame(tdb_s)
        distance = length(r)[:, None]
        offset = distance * np.einsum("ti,tij->tj", states[:, :3] - [1 - self.mu, 0, 0], axes)
        circular = self.length_km / self.time_s * np.sqrt(self.length_km / distance)
        carried = (dot(r, v)[:, None] * offset + np.cross(np.cross(r, v), offset)) / distance**2
        return origin + np.hstack([offset, carried + circular * np.einsum("ti,tij->tj", states[:, 3:], axes)])

    def rotating(self, positions: Array, tdb_s: Array) -> Array:
        """Rows of positions about `center`, on the rotating axes and without dimensions."""
        origin, r, _, axes = self._frame(tdb_s)
        return np.einsum("tij,tj->ti", axes, positions - origin[:, :3]) / length(r)[:, None] + [1 - self.mu, 0, 0]

    def axes(self, tdb_s: Array) -> Array:
        """For each time, rows that point from the larger body to the smaller, along its motion, and to its pole."""
        return self._frame(tdb_s)[3]

    def _frame(self, tdb_s: Array) -> tuple[Array, Array, Array, Array]:
        """The smaller primary's state about `center`, its position and velocity about the larger, and the axes."""
        point = BUILT_IN["earth-moon-barycenter"] if self.secondary.name == "earth" else self.secondary
        r, v = point.state(tdb_s, self.primary)
        origin = np.hstack([r, v] if self.secondary.parent else point.state(tdb_s, self.center))
        x, z = unit(r), unit(np.cross(r, v))
        return origin, r, v, np.stack([x, np.cross(z, x), z], axis=1)


def _mean_semi_major_axis_km(body: Body, primary: Body, gm: float) -> float:
    first, last = np.clip([-CENTURY, CENTURY], *body.ephemeris.span)
    r, v = body.state(np.linspace(first, last, _SAMPLES), primary)
    inverse = float(np.mean(2 / length(r) - dot(v, v) / gm))
    if not inverse > 0 or body.gm_km3_s2 > primary.gm_km3_s2:
        raise TradespaceError(
            f"{body.name} must be in a closed orbit about {primary.name}, and the lighter of the two."
        )
    return 1 / inverse
