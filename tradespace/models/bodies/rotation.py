"""Frames that turn: the Earth's frames of date, and those fixed in a body.

Each is a function from TDB seconds to matrices whose rows are the frame's axes on ICRF.
"""

from collections.abc import Callable

import erfa
import numpy as np

from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.constants import CENTURY, DAY, J2000_JD, Array
from tradespace.models.reference.time import from_tdb

Axes = Callable[[Array], Array]

# The prime meridian at J2000 and its daily turn, in degrees, then periodic terms as in `frames.Pole`. They are from
# the same IAU reports as the poles, and likewise leave out terms under 0.02 degrees.
PRIME_MERIDIANS: dict[str, tuple[float, float, tuple[tuple[float, float, float], ...]]] = {
    "sun": (84.176, 14.1844, ()),
    "mercury": (329.5988, 6.1385108, ()),
    "venus": (160.20, -1.4813688, ()),
    "earth": (190.147, 360.9856235, ()),
    "moon": (
        38.3213,
        13.17635815,
        (
            (3.5610, 125.045, -1935.5364525),
            (0.1208, 250.089, -3871.072905),
            (-0.0642, 260.008, 475263.3328725),
            (0.0252, 357.529, 35999.0509575),
        ),
    ),
    "mars": (176.049863, 350.891982443297, ((0.584542, 95.391654, 0.5042615),)),
    "jupiter": (284.95, 870.536, ()),
    "saturn": (38.90, 810.7939024, ()),
    "uranus": (203.81, -501.1600928, ()),
    "neptune": (249.978, 541.1397757, ((-0.48, 357.85, 52.316),)),
    "pluto": (302.695, 56.3625225, ()),
}


def mean_of_date(tdb_s: Array) -> Array:
    """IAU 1976 precession."""
    return erfa.pmat76(J2000_JD, tdb_s / DAY)


def true_of_date(tdb_s: Array) -> Array:
    """IAU 1976 precession and 1980 nutation."""
    return erfa.pnm80(J2000_JD, tdb_s / DAY)


def true_equator_mean_equinox(tdb_s: Array) -> Array:
    return erfa.rz(erfa.eqeq94(J2000_JD, tdb_s / DAY), true_of_date(tdb_s))


def earth_fixed(tdb_s: Array) -> Array:
    """Without measured Earth orientation: UT1 is taken as UTC, which turns the frame by up to 14 arcseconds."""
    return erfa.c2t00b(J2000_JD, tdb_s / DAY, J2000_JD, from_tdb(tdb_s, "UTC") / DAY, 0.0, 0.0)


def body_equator(body: str, tdb_s: Array) -> Array:
    """The equator of date, with x at its ascending node on the ICRF equator."""
    pole = BUILT_IN[body].pole
    assert pole is not None
    return np.array([pole.equator(time) for time in tdb_s]).reshape(-1, 3, 3)


def body_fixed(body: str, tdb_s: Array) -> Array:
    start, rate, terms = PRIME_MERIDIANS[body]
    wobble = sum(size * np.sin(np.radians(phase + speed * tdb_s / CENTURY)) for size, phase, speed in terms)
    return erfa.rz(np.radians((start + rate * tdb_s / DAY + wobble) % 360), body_equator(body, tdb_s))


def turned(matrices: Array, vectors: Array) -> Array:
    """Vectors on a frame's axes, as vectors on ICRF's."""
    return np.einsum("...ij,...i->...j", matrices, vectors)


def to_icrf(axes: Axes, tdb_s: Array, position: Array, velocity: Array) -> tuple[Array, Array]:
    """States seen in a turning frame, as states in ICRF."""
    now = axes(tdb_s)
    ahead, behind = (turned(axes(tdb_s + step) - now, position) for step in (1.0, -1.0))
    # A leap second stops the UTC clock, so next to one the difference is taken on the side where it runs.
    sizes = np.linalg.norm(ahead, axis=-1, keepdims=True), np.linalg.norm(behind, axis=-1, keepdims=True)
    rate = np.where(
        sizes[0] < 0.99 * sizes[1], -behind, np.where(sizes[1] < 0.99 * sizes[0], ahead, (ahead - behind) / 2)
    )
    return turned(now, position), turned(now, velocity) + rate
