"""Textbook transfers and sizes that have a formula. Each function takes numbers, or arrays that broadcast.

Radii are from the centre of the attracting body, and `mu` is its GM in km³/s².
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.constants import STANDARD_GRAVITY, Array
from tradespace.models.numerics.arrays import finite, positive, require

__all__ = [
    "Transfer",
    "bielliptic",
    "edelbaum_km_s",
    "hohmann",
    "phase_angle_deg",
    "plane_change_km_s",
    "propellant_kg",
    "rocket_dv_km_s",
    "sphere_of_influence_km",
    "synodic_period_s",
]


@dataclass(frozen=True)
class Transfer:
    """The size of each burn in order, and the time from the first to the last."""

    burns_km_s: tuple[Array, ...]
    flight_s: Array

    @property
    def total_dv_km_s(self) -> Array:
        return sum(self.burns_km_s[1:], self.burns_km_s[0])


def hohmann(r1_km: ArrayLike, r2_km: ArrayLike, mu: ArrayLike) -> Transfer:
    """Two burns and half an ellipse between coplanar circular orbits, outward or inward."""
    r1, r2, gm = _positive(r1_km=r1_km, r2_km=r2_km, mu=mu)
    return Transfer((_apsis_burn(r1, r1, r2, gm), _apsis_burn(r2, r1, r2, gm)), _half_period(r1, r2, gm))


def bielliptic(r1_km: ArrayLike, r2_km: ArrayLike, apoapsis_km: ArrayLike, mu: ArrayLike) -> Transfer:
    """Three burns and two half ellipses between coplanar circular orbits, by way of a radius beyond both."""
    r1, r2, far, gm = _positive(r1_km=r1_km, r2_km=r2_km, apoapsis_km=apoapsis_km, mu=mu)
    require(far >= np.maximum(r1, r2), "apoapsis_km must be at least the larger of r1_km and r2_km")
    burns = _apsis_burn(r1, r1, far, gm), _apsis_burn(far, r1, r2, gm), _apsis_burn(r2, far, r2, gm)
    return Transfer(burns, _half_period(r1, far, gm) + _half_period(r2, far, gm))


def plane_change_km_s(speed_km_s: ArrayLike, angle_deg: ArrayLike, final_speed_km_s: ArrayLike | None = None) -> Array:
    """The one burn that turns the velocity through an angle, and changes its size if a final speed is given."""
    before = finite("speed_km_s", speed_km_s)
    after = before if final_speed_km_s is None else finite("final_speed_km_s", final_speed_km_s)
    before, after, angle = _together(before, after, finite("angle_deg", angle_deg))
    require((before >= 0) & (after >= 0), "A speed must not be negative")
    # The law of cosines, in the form that keeps its digits at small angles.
    return np.hypot(after - before, 2 * np.sqrt(before * after) * np.sin(np.radians(angle) / 2))


def edelbaum_km_s(r1_km: ArrayLike, r2_km: ArrayLike, angle_deg: ArrayLike, mu: ArrayLike) -> Array:
    """The delta-v of a slow spiral between circular orbits whose planes are this angle apart (Edelbaum, 1961).

    The thrust keeps one angle out of the plane through each revolution, so the best spiral needs a little less. Beyond
    two radians (114.6 degrees) it is that of escaping, turning the plane for nothing, and coming back.
    """
    r1, r2, gm, angle = _together(*_positive(r1_km=r1_km, r2_km=r2_km, mu=mu), finite("angle_deg", angle_deg))
    require(np.abs(angle) <= 180, "angle_deg must lie between -180 and 180")
    return plane_change_km_s(np.sqrt(gm / r1), np.minimum(np.pi / 2 * np.abs(angle), 180.0), np.sqrt(gm / r2))


def synodic_period_s(a1_km: ArrayLike, a2_km: ArrayLike, mu: ArrayLike) -> Array:
    """The time after which two orbits of these semi-major axes return to the same relative phase."""
    a1, a2, gm = _positive(a1_km=a1_km, a2_km=a2_km, mu=mu)
    require(a1 != a2, "Orbits of the same size keep their phase for ever, so they have no synodic period")
    return 2 * np.pi / (np.sqrt(gm) * np.abs(a1**-1.5 - a2**-1.5))


def phase_angle_deg(r1_km: ArrayLike, r2_km: ArrayLike) -> Array:
    """How far ahead the target must be, from -180 to 180, when a Hohmann transfer to meet it begins."""
    r1, r2 = _positive(r1_km=r1_km, r2_km=r2_km)
    return 180 - (180 * ((r1 + r2) / (2 * r2)) ** 1.5) % 360


def sphere_of_influence_km(distance_km: ArrayLike, mu: ArrayLike, mu_primary: ArrayLike) -> Array:
    """Laplace's radius, for a body of GM `mu` that orbits one of GM `mu_primary` at this distance."""
    distance, gm, primary = _positive(distance_km=distance_km, mu=mu, mu_primary=mu_primary)
    require(gm < primary, "mu must be less than mu_primary")
    return distance * (gm / primary) ** 0.4


def rocket_dv_km_s(initial_mass_kg: ArrayLike, final_mass_kg: ArrayLike, isp_s: ArrayLike) -> Array:
    """Tsiolkovsky's rocket equation."""
    initial, final, isp = _positive(initial_mass_kg=initial_mass_kg, final_mass_kg=final_mass_kg, isp_s=isp_s)
    require(final <= initial, "final_mass_kg must not exceed initial_mass_kg")
    return STANDARD_GRAVITY * isp * np.log(initial / final)


def propellant_kg(initial_mass_kg: ArrayLike, dv_km_s: ArrayLike, isp_s: ArrayLike) -> Array:
    """The rocket equation solved for the mass that a burn uses."""
    initial, isp, dv = _together(*_positive(initial_mass_kg=initial_mass_kg, isp_s=isp_s), finite("dv_km_s", dv_km_s))
    require(dv >= 0, "dv_km_s must not be negative")
    return -initial * np.expm1(-dv / (STANDARD_GRAVITY * isp))


def _positive(**arguments: ArrayLike) -> tuple[Array, ...]:
    return _together(*(positive(name, value) for name, value in arguments.items()))


def _together(*arrays: Array) -> tuple[Array, ...]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays if array.shape)
        raise TradespaceError(f"The arguments hold different numbers of cases: {shapes}.") from None


def _apsis_burn(radius: Array, opposite_before: Array, opposite_after: Array, mu: Array) -> Array:
    """The burn at one apsis that moves the other."""
    before, after = (np.sqrt(other / (radius + other)) for other in (opposite_before, opposite_after))
    return np.sqrt(2 * mu / radius) * np.abs(after - before)


def _half_period(r1: Array, r2: Array, mu: Array) -> Array:
    return np.pi * np.sqrt(((r1 + r2) / 2) ** 3 / mu)
