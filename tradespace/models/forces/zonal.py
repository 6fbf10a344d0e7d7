"""A body's oblateness: the zonal harmonics J2, J3 and J4 of its gravity field."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.forces.force import POSITION, Force, read, write
from tradespace.models.numerics.vector import combine, dot, norm

# Reference radius (km), J2, J3 and J4, rounded from: MGNP180U (Venus), DE431 (the Earth), JPL's MAR097 and SAT425
# (Mars, Saturn), Iess et al. 2018 (Jupiter), and JPL's table of the outer planets' fields (Uranus, Neptune). Mercury's
# are from MESSENGER's tracking, and the Moon's from GRAIL's.
ZONAL_HARMONICS = {
    "mercury": (2440.0, 5.03e-5, 1.2e-5, 2e-5),
    "venus": (6051.0, 4.404e-6, -2.11e-6, -2.15e-6),
    "earth": (6378.1363, 1.082625e-3, -2.5324e-6, -1.6199e-6),
    "moon": (1738.0, 2.0321e-4, 8.46e-6, -9.7e-6),
    "mars": (3396.0, 1.9566e-3, 3.147e-5, -1.539e-5),
    "jupiter": (71492.0, 1.46966e-2, 0.0, -5.866e-4),
    "saturn": (60330.0, 1.62906e-2, 0.0, -9.353e-4),
    "uranus": (25559.0, 3.511e-3, 0.0, -3.4e-5),
    "neptune": (25225.0, 3.408e-3, 0.0, -3.3e-5),
}


_GM, _RADIUS, _J2, _J3, _J4, _POLE = range(6)


@dataclass(frozen=True)
class Zonal(Force):
    """About the body's pole of the given date. `harmonics` replaces its row of ZONAL_HARMONICS."""

    key = "zonal"
    uses_velocity = False
    body: Body
    pole_tdb_s: float = 0.0
    harmonics: tuple[float, float, float, float] | None = None

    @property
    def about(self) -> Body:
        return self.body

    def parameters(self) -> ArrayLike:
        if self.harmonics is None and self.body.name not in ZONAL_HARMONICS:
            raise TradespaceError(f"{self.body.name} has no zonal harmonics. These do: {', '.join(ZONAL_HARMONICS)}.")
        harmonics = self.harmonics or ZONAL_HARMONICS[self.body.name]
        return [self.body.gm_km3_s2, *harmonics, *self.body.north(self.pole_tdb_s)]

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        """With d the distance, s the sine of the latitude and Pn the Legendre polynomials, the gradient of

        -GM Jn R^n Pn(s) / d^(n+1)   is   GM Jn R^n (P'n+1(s) r / d - P'n(s) pole) / d^(n+2).
        """
        r, pole = read(situation, POSITION), read(parameters, _POLE)
        d = norm(r)
        s, ratio = dot(r, pole) / d, parameters[_RADIUS] / d
        j2, j3, j4 = parameters[_J2] * ratio**2, parameters[_J3] * ratio**3, parameters[_J4] * ratio**4
        p2, p3, p4 = 3 * s, 7.5 * s * s - 1.5, (17.5 * s * s - 7.5) * s
        p5 = (39.375 * s * s - 26.25) * s * s + 1.875
        size = parameters[_GM] / (d * d)
        write(out, combine(size * (j2 * p3 + j3 * p4 + j4 * p5) / d, r, -size * (j2 * p2 + j3 * p3 + j4 * p4), pole))
