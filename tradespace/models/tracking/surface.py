"""The turning surface of a body: its axes and spin at any time, and the places on it."""

import erfa
import numpy as np

from tradespace.models.bodies.body import PLANETS_MOONS, Body
from tradespace.models.bodies.spin import Spin
from tradespace.models.constants import DAY, J2000_JD, Array
from tradespace.models.reference.frames import direction, dot, length, unit
from tradespace.models.reference.time import from_tdb

EARTH_SPIN_RAD_S = 7.292115146706979e-5  # the rate of the Earth rotation angle, IERS Conventions 2010
# Precession and nutation are interpolated over this time, which moves a station by under a centimetre.
_NUTATION_STEP_S = DAY / 4
_WGS84 = 1  # ERFA's number for that ellipsoid


def turning_axes(body: Body, tdb_s: Array) -> tuple[Array, Array]:
    """For each time, a matrix whose rows are the body's axes on ICRF, and its angular velocity in rad/s.

    A planet's moon keeps longitude zero toward the planet, and its pole along its orbit's.
    """
    if body.name == "earth":
        axes = _earth_axes(tdb_s)
        return axes, EARTH_SPIN_RAD_S * axes[:, 2]
    if body == PLANETS_MOONS.get(body.name):
        r, v = body.state(tdb_s, body.parent)
        spin = np.cross(r, v) / dot(r, r)[:, None]
        return np.stack([-unit(r), unit(np.cross(r, spin)), unit(spin)], axis=1), spin
    turning = Spin.of(body)
    axes = turning.axes(tdb_s)
    return axes, turning.rate_rad_s * axes[:, 2]


def _earth_axes(tdb_s: Array) -> Array:
    """Those of `rotation.earth_fixed`, with the slow part worked out only four times a day."""
    before, part = np.divmod(tdb_s / _NUTATION_STEP_S, 1.0)
    knots = np.unique(np.concatenate([before, before + 1]))
    slow, index = erfa.c2i00b(J2000_JD, knots * _NUTATION_STEP_S / DAY), np.searchsorted(knots, before)
    equator = slow[index] + part[:, None, None] * (slow[index + 1] - slow[index])
    return erfa.rz(erfa.era00(J2000_JD, from_tdb(tdb_s, "UTC") / DAY), equator)


def place_km(body: Body, latitude_deg: float, longitude_deg: float, altitude_km: float) -> Array:
    """A place on the body's axes. The Earth is the WGS84 ellipsoid, and any other body a sphere."""
    latitude, longitude = np.radians([latitude_deg, longitude_deg])
    if body.name == "earth":
        return erfa.gd2gc(_WGS84, longitude, latitude, 1e3 * altitude_km) / 1e3
    return (body.radius_km + altitude_km) * direction(longitude, latitude)


def coordinates(body: Body, fixed_km: Array) -> tuple[Array, Array, Array]:
    """The inverse of `place_km`: latitude and east longitude in radians, and altitude in km."""
    if body.name == "earth":
        longitude, latitude, altitude_m = erfa.gc2gd(_WGS84, 1e3 * fixed_km)
        return latitude, longitude, altitude_m / 1e3
    x, y, z = np.moveaxis(fixed_km, -1, 0)
    return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x), length(fixed_km) - body.radius_km


def on_axes(axes: Array, vectors: Array) -> Array:
    """Vectors on ICRF, as vectors on turning axes."""
    return np.einsum("nij,nj->ni", axes, vectors)
