"""The pressure of sunlight, and the shadows that cut it off."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import acos, asin, atan2, cos, pi, sqrt
from typing import Any, Self

from numpy.typing import ArrayLike

from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.constants import AU, LIGHT_SPEED_KM_S, Array
from tradespace.models.forces.force import PART, POSITION, SUN_POSITION, Force, read, write
from tradespace.models.numerics.arrays import positive
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector, cross, dot, norm, scaled, subtract

_PRESSURE_N_M2 = 1361.0 / (1e3 * LIGHT_SPEED_KM_S)  # at 1 au, from the nominal irradiance of IAU 2015 resolution B3
_SUN_RADIUS_KM = SUN.radius_km
# The parameters are the strength, and then the radius of each body that casts a shadow.
STRENGTH = 0


@dataclass(frozen=True)
class SolarPressure(Force):
    """On a sphere whose mass stays as given. A reflectivity of 1 absorbs all the light.

    Each of `shadows` is a sphere too, with an umbra and a penumbra. What they hide is added up, so that in the moments
    when two cover the same part of the Sun it is counted twice.
    """

    key = "solar_pressure"
    uses_velocity = False
    area_to_mass_m2_kg: float
    reflectivity: float = 1.0
    shadows: tuple[Body, ...] = ()

    @property
    def about(self) -> Body:
        return SUN

    @property
    def parts(self) -> tuple[Body, ...]:
        return SUN, *self.shadows

    @property
    def has_edges(self) -> bool:
        return bool(self.shadows)

    @property
    def strength_km3_s2(self) -> float:
        """The acceleration in full sunlight, times the square of the distance from the Sun."""
        area_to_mass = float(positive("area_to_mass_m2_kg", self.area_to_mass_m2_kg))
        return 1e-3 * _PRESSURE_N_M2 * AU**2 * area_to_mass * self.reflectivity

    def parameters(self) -> ArrayLike:
        return [self.strength_km3_s2, *(body.radius_km for body in self.shadows)]

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        """Away from the Sun, falling as the square of the distance. A shadow's part takes off what that body hides."""
        part, r = int(situation[PART]), read(situation, POSITION)
        from_sun = subtract(r, read(situation, SUN_POSITION))
        share = -hidden_fraction(r, from_sun, parameters[part]) if part else 1.0
        write(out, scaled(share * parameters[STRENGTH] / norm(from_sun) ** 3, from_sun))

    @staticmethod
    def edges(parameters: Array, situation: Array, out: Array) -> None:
        """Those of the penumbra and of the umbra. They are in cosines, which are smooth across the shadow's axis."""
        part, r = int(situation[PART]), read(situation, POSITION)
        write(out, (1.0, 1.0, 1.0))
        if part:
            sun, body, apart = _discs(r, subtract(r, read(situation, SUN_POSITION)), parameters[part])
            out[0], out[1] = cos(sun + body) - cos(apart), cos(sun - body) - cos(apart)

    def to_dict(self) -> dict[str, Any]:
        record = {"force": self.key, "area_to_mass_m2_kg": self.area_to_mass_m2_kg, "reflectivity": self.reflectivity}
        return record | ({"shadows": [body.name for body in self.shadows]} if self.shadows else {})

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], bodies: Mapping[str, Body] = BUILT_IN) -> Self:
        return super().from_dict({**record, "shadows": tuple(bodies[name] for name in record.get("shadows", ()))})


@kernel
def _discs(from_body: Vector, from_sun: Vector, radius_km: float) -> tuple[float, float, float]:
    """The angular radii of the Sun and of the body, and the angle between their centres."""
    sun, body = asin(min(_SUN_RADIUS_KM / norm(from_sun), 1.0)), asin(min(radius_km / norm(from_body), 1.0))
    return sun, body, atan2(norm(cross(from_body, from_sun)), dot(from_body, from_sun))


@kernel
def hidden_fraction(from_body: Vector, from_sun: Vector, radius_km: float) -> float:
    """The part of the Sun's disc that a sphere covers (Montenbruck and Gill, Satellite Orbits, section 3.4.2)."""
    a, b, c = _discs(from_body, from_sun, radius_km)
    if c >= a + b or norm(from_body) > norm(from_sun):
        return 0.0
    if c <= abs(a - b):
        return min((b / a) ** 2, 1.0)
    # The discs' common chord is x from the Sun's centre, and 2 y long.
    x = ((c - b) * (c + b) + a * a) / (2 * c)
    y = sqrt(max(a * a - x * x, 0.0))
    return (a * a * acos(min(max(x / a, -1.0), 1.0)) + b * b * atan2(y, c - x) - c * y) / (pi * a * a)
