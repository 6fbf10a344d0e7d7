"""Drag in an exponential atmosphere."""

from dataclasses import dataclass
from math import exp

from numpy.typing import ArrayLike

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.forces.force import POSITION, VELOCITY, Force, read, write
from tradespace.models.numerics.arrays import positive
from tradespace.models.numerics.vector import cross, norm, scaled, subtract

_STRENGTH, _REFERENCE_RADIUS, _SCALE_HEIGHT, _SURFACE_RADIUS, _SPIN = range(5)


@dataclass(frozen=True)
class Drag(Force):
    """The air has the given density at `altitude_km`, and turns about the body's pole. The mass stays as given."""

    key = "drag"
    body: Body
    area_to_mass_m2_kg: float
    density_kg_m3: float
    altitude_km: float
    scale_height_km: float
    drag_coefficient: float = 2.2
    rotation_rad_s: float = 0.0

    @property
    def about(self) -> Body:
        return self.body

    def parameters(self) -> ArrayLike:
        strength_per_km = 1e3 * self.drag_coefficient * self.area_to_mass_m2_kg * self.density_kg_m3 / 2
        height, surface = float(positive("scale_height_km", self.scale_height_km)), self.body.radius_km
        spin = self.rotation_rad_s * self.body.north(0.0)
        return [strength_per_km, surface + self.altitude_km, height, surface, *spin]

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        """-Cd (A / m) density |w| w / 2, where w is the velocity through the air."""
        r = read(situation, POSITION)
        wind = subtract(read(situation, VELOCITY), cross(read(parameters, _SPIN), r))
        # A search may try a path under the surface, where the density must not go on growing.
        height = max(norm(r), parameters[_SURFACE_RADIUS]) - parameters[_REFERENCE_RADIUS]
        write(out, scaled(-parameters[_STRENGTH] * exp(-height / parameters[_SCALE_HEIGHT]) * norm(wind), wind))
