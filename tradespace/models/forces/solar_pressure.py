"""The pressure of sunlight."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import AU, LIGHT_SPEED_KM_S, Array
from tradespace.models.forces.force import POSITION, Force, read, write
from tradespace.models.numerics.arrays import positive
from tradespace.models.numerics.vector import norm, scaled

_PRESSURE_N_M2 = 1361.0 / (1e3 * LIGHT_SPEED_KM_S)  # at 1 au, from the nominal irradiance of IAU 2015 resolution B3


@dataclass(frozen=True)
class SolarPressure(Force):
    """On a sphere that is never in shadow, and whose mass stays as given. A reflectivity of 1 absorbs all the light."""

    key = "solar_pressure"
    area_to_mass_m2_kg: float
    reflectivity: float = 1.0

    @property
    def about(self) -> Body:
        return SUN

    def parameters(self) -> ArrayLike:
        area_to_mass = float(positive("area_to_mass_m2_kg", self.area_to_mass_m2_kg))
        return [1e-3 * _PRESSURE_N_M2 * AU**2 * area_to_mass * self.reflectivity]

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        """Away from the Sun, falling as the square of the distance."""
        r = read(situation, POSITION)
        write(out, scaled(parameters[0] / norm(r) ** 3, r))
