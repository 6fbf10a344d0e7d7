"""Reference frames: ICRF, the ecliptic of J2000, and a body's equator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.constants import CENTURY, Array

_OBLIQUITY = np.radians(84381.448 / 3600)  # IAU 1976, the value that defines SPICE's ECLIPJ2000

# Rows are the ecliptic axes on ICRF, so `ECLIPTIC @ icrf_vector` is the ecliptic vector.
ECLIPTIC: Array = np.array(
    [
        [1.0, 0.0, 0.0],
        [0.0, np.cos(_OBLIQUITY), np.sin(_OBLIQUITY)],
        [0.0, -np.sin(_OBLIQUITY), np.cos(_OBLIQUITY)],
    ]
)
ECLIPTIC_POLE: Array = ECLIPTIC[2]


def to_ecliptic(icrf: ArrayLike) -> Array:
    return np.asarray(icrf) @ ECLIPTIC.T


def from_ecliptic(ecliptic: ArrayLike) -> Array:
    return np.asarray(ecliptic) @ ECLIPTIC


def direction(right_ascension: ArrayLike, declination: ArrayLike) -> Array:
    """The unit vector at these angles, in radians."""
    ra, dec = np.broadcast_arrays(right_ascension, declination)
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def dot(a: Array, b: Array) -> Array:
    """The scalar product along the last axis."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2]


def length(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    return a / length(a)[..., None]


def angle_between(a: Array, b: Array) -> Array:
    """Radians from 0 to pi, accurate at both ends."""
    return np.arctan2(length(np.cross(a, b)), dot(a, b))


@dataclass(frozen=True)
class Pole:
    """A body's north pole in the form of the IAU working group's reports, in degrees and Julian centuries.

    Each periodic term is (amplitude, phase, rate): a sine in right ascension, a cosine in declination.
    """

    right_ascension: float
    declination: float
    right_ascension_rate: float = 0.0
    declination_rate: float = 0.0
    right_ascension_terms: tuple[tuple[float, float, float], ...] = ()
    declination_terms: tuple[tuple[float, float, float], ...] = ()

    def at(self, tdb_s: ArrayLike) -> Array:
        """The unit vector on ICRF axes."""
        return direction(*self._angles(tdb_s))

    def equator(self, tdb_s: float) -> Array:
        """Rows are the equatorial axes on ICRF: x at the ascending node on the ICRF equator, z at the pole."""
        ra, dec = self._angles(tdb_s)
        node, pole = direction(ra + np.pi / 2, 0.0), direction(ra, dec)
        return np.array([node, np.cross(pole, node), pole])

    def _angles(self, tdb_s: ArrayLike) -> tuple[Array, Array]:
        centuries = np.asarray(tdb_s) / CENTURY
        ra = self.right_ascension + self.right_ascension_rate * centuries
        dec = self.declination + self.declination_rate * centuries
        for amplitude, phase, rate in self.right_ascension_terms:
            ra = ra + amplitude * np.sin(np.radians(phase + rate * centuries))
        for amplitude, phase, rate in self.declination_terms:
            dec = dec + amplitude * np.cos(np.radians(phase + rate * centuries))
        return np.radians(ra), np.radians(dec)
