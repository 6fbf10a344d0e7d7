"""General relativity's correction to the Sun's attraction."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import LIGHT_SPEED_KM_S, Array
from tradespace.models.forces.force import POSITION, VELOCITY, Force, read, write
from tradespace.models.numerics.vector import combine, dot, norm


@dataclass(frozen=True)
class Relativity(Force):
    key = "relativity"

    @property
    def about(self) -> Body:
        return SUN

    def parameters(self) -> ArrayLike:
        return [SUN.gm_km3_s2]

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        """Schwarzschild's term (IERS Conventions 2010, equation 10.12), with d the distance:

        GM / (c^2 d^3) ((4 GM / d - v.v) r + 4 (r.v) v)
        """
        gm, r, v = parameters[0], read(situation, POSITION), read(situation, VELOCITY)
        d = norm(r)
        size = gm / (LIGHT_SPEED_KM_S**2 * d**3)
        write(out, combine(size * (4 * gm / d - dot(v, v)), r, 4 * size * dot(r, v), v))
