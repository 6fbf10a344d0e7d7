"""A body's turning axes, in the form of the IAU working group's reports, for Python and for kernels."""

from dataclasses import dataclass
from math import cos, pi, radians, sin

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.rotation import PRIME_MERIDIANS
from tradespace.models.constants import CENTURY, DAY, Array
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector, combine, cross, dot
from tradespace.models.reference.frames import Pole

Terms = tuple[tuple[float, float, float], ...]
Triad = tuple[Vector, Vector, Vector]

# The Earth rotation angle at J2000 and its daily turn, in degrees (IERS Conventions 2010, equation 5.15), with UT1
# taken as 69.184 s behind TDB. The IAU's own meridian for the Earth is off by a tenth of a degree.
_ROTATION_ANGLE, _ROTATION_RATE, _UT1_LAG_S = 280.46061837504, 360.98561228808762, 69.184

# A packed angle is its value at J2000, its rate, the number of its sine terms, and their amplitudes, phases and rates.
_MAX_TERMS = 4
_ANGLE_SIZE = 3 + 3 * _MAX_TERMS
SPIN_SIZE = 3 * _ANGLE_SIZE


@dataclass(frozen=True)
class Spin:
    """The pole, and the prime meridian's angle from the equator's ascending node on the ICRF equator."""

    pole: Pole
    meridian_deg: float
    rate_deg_day: float
    terms: Terms = ()

    @classmethod
    def of(cls, body: Body) -> "Spin":
        if body.pole and body.meridian:
            return cls(body.pole, *body.meridian)
        if body.pole and body.name == "earth":
            start = _ROTATION_ANGLE - _ROTATION_RATE * _UT1_LAG_S / DAY - 90.0
            return cls(body.pole, start, _ROTATION_RATE - body.pole.right_ascension_rate * DAY / CENTURY)
        if body.pole and body.name in BUILT_IN and body.name in PRIME_MERIDIANS:
            return cls(body.pole, *PRIME_MERIDIANS[body.name])
        raise TradespaceError(
            f"the spin of {body.name} is not known. Define it under [bodies], with pole_ra_deg, pole_dec_deg and "
            "spin_deg_day."
        )

    @property
    def rate_rad_s(self) -> float:
        """Against the stars; negative if the body turns clockwise about its north pole."""
        node_rate = self.pole.right_ascension_rate / CENTURY * sin(radians(self.pole.declination))
        return radians(self.rate_deg_day / DAY + node_rate)

    def axes(self, tdb_s: ArrayLike) -> Array:
        """For each time, a matrix whose rows are the body's axes on ICRF."""
        times = np.array(tdb_s, dtype=float).reshape(-1)
        out = np.empty((len(times), 3, 3))
        _fill_axes(self.packed(), times, out)
        return out.reshape(*np.shape(tdb_s), 3, 3)

    def fixed(self, tdb_s: ArrayLike, vectors: Array) -> Array:
        """Vectors on ICRF axes, as vectors on the body's."""
        return np.einsum("...ij,...j->...i", self.axes(tdb_s), vectors)

    def packed(self) -> Array:
        pole = self.pole
        sines = tuple((size, phase + 90.0, rate) for size, phase, rate in pole.declination_terms)
        return np.concatenate(
            [
                _packed(pole.right_ascension, pole.right_ascension_rate / CENTURY, pole.right_ascension_terms),
                _packed(pole.declination, pole.declination_rate / CENTURY, sines),
                _packed(self.meridian_deg, self.rate_deg_day / DAY, self.terms),
            ]
        )


def _packed(start_deg: float, rate_deg_s: float, terms: Terms) -> Array:
    waves = np.zeros((_MAX_TERMS, 3))
    waves[: len(terms)] = np.radians(np.reshape(terms, (-1, 3))) / [1.0, 1.0, CENTURY]
    return np.array([radians(start_deg), radians(rate_deg_s), len(terms), *waves.ravel()])


@kernel
def _angle(numbers: Array, first: int, epoch: float, elapsed: float) -> float:
    # Whole turns are taken off before the elapsed time is added, which keeps the angle smooth along an arc.
    angle = (numbers[first] + numbers[first + 1] * epoch) % (2 * pi) + numbers[first + 1] * elapsed
    for term in range(int(numbers[first + 2])):
        at = first + 3 + 3 * term
        angle += numbers[at] * sin(numbers[at + 1] + numbers[at + 2] * (epoch + elapsed))
    return angle


@kernel
def pole_at(numbers: Array, epoch: float, elapsed: float) -> Vector:
    """`numbers` begin with a packed spin."""
    ra, dec = _angle(numbers, 0, epoch, elapsed), _angle(numbers, _ANGLE_SIZE, epoch, elapsed)
    return cos(dec) * cos(ra), cos(dec) * sin(ra), sin(dec)


@kernel
def axes_at(numbers: Array, epoch: float, elapsed: float) -> Triad:
    """The body's x, y and z on ICRF axes. `numbers` begin with a packed spin."""
    ra, meridian = _angle(numbers, 0, epoch, elapsed), _angle(numbers, 2 * _ANGLE_SIZE, epoch, elapsed)
    node, pole = (-sin(ra), cos(ra), 0.0), pole_at(numbers, epoch, elapsed)
    x = combine(cos(meridian), node, sin(meridian), cross(pole, node))
    return x, cross(pole, x), pole


@kernel
def onto(axes: Triad, a: Vector) -> Vector:
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@kernel
def back_from(axes: Triad, a: Vector) -> Vector:
    return combine(1.0, combine(a[0], axes[0], a[1], axes[1]), a[2], axes[2])


@kernel
def _fill_axes(numbers: Array, tdb_s: Array, out: Array) -> None:
    for case in range(len(tdb_s)):
        axes = axes_at(numbers, tdb_s[case], 0.0)
        for row in range(3):
            for column in range(3):
                out[case, row, column] = axes[row][column]
