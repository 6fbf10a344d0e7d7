"""The forces on a spacecraft: point masses from DE440, and the smaller forces that can be added to them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.chebyshev import BARYCENTER, MASSIVE_BODIES, NAIF_IDS
from tradespace.models.bodies.ephemeris import De440
from tradespace.models.constants import AU, Array
from tradespace.models.dynamics import accelerations
from tradespace.models.numerics.arrays import finite, positive

STANDARD_GRAVITY = 9.80665e-3  # km/s2
_SOLAR_PRESSURE = 1361.0 / 299792458.0  # N/m2 at 1 au, from the nominal irradiance of IAU 2015 resolution B3

ATTRACTING = tuple(body for body in BUILT_IN.values() if body.name != "earth-moon-barycenter")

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


def de440_row(body: Body) -> int | None:
    """The number by which kernels know a body; None for one that DE440 does not carry."""
    return NAIF_IDS.index(body.ephemeris.naif_id) if isinstance(body.ephemeris, De440) else None


def _massive_row(body: Body) -> int:
    row = de440_row(body)
    if row is None or row >= MASSIVE_BODIES:
        raise TradespaceError(f"{body.name} exerts no force: only the Sun, planets, Moon and Pluto of DE440 do.")
    return row


def _term(kind: int, body: Body, vector: ArrayLike, *constants: float) -> Array:
    term = np.zeros(accelerations.TERM_SIZE)
    term[:2], term[2:5], term[5 : 5 + len(constants)] = (kind, _massive_row(body)), vector, constants
    return finite("A force's constant", term)


class Perturbation(Protocol):
    def term(self) -> Array:
        """The force as `models.dynamics.accelerations` reads it."""


@dataclass(frozen=True)
class Zonal:
    """A body's J2, J3 and J4, about its pole of the given date. `harmonics` replaces its row of ZONAL_HARMONICS."""

    body: Body
    pole_tdb_s: float = 0.0
    harmonics: tuple[float, float, float, float] | None = None

    def term(self) -> Array:
        if self.harmonics is None and self.body.name not in ZONAL_HARMONICS:
            raise TradespaceError(f"{self.body.name} has no zonal harmonics. These do: {', '.join(ZONAL_HARMONICS)}.")
        harmonics = self.harmonics or ZONAL_HARMONICS[self.body.name]
        return _term(accelerations.ZONAL, self.body, self.body.north(self.pole_tdb_s), self.body.gm_km3_s2, *harmonics)


@dataclass(frozen=True)
class SolarPressure:
    """Sunlight on a sphere that is never in shadow. A reflectivity of 1 absorbs it all."""

    area_to_mass_m2_kg: float
    reflectivity: float = 1.0

    def term(self) -> Array:
        size = float(positive("area_to_mass_m2_kg", self.area_to_mass_m2_kg)) * self.reflectivity
        return _term(accelerations.PRESSURE, SUN, 0.0, 1e-3 * _SOLAR_PRESSURE * AU**2 * size)


@dataclass(frozen=True)
class Drag:
    """An exponential atmosphere with the given density at `altitude_km`, turning about the body's pole."""

    body: Body
    area_to_mass_m2_kg: float
    density_kg_m3: float
    altitude_km: float
    scale_height_km: float
    drag_coefficient: float = 2.2
    rotation_rad_s: float = 0.0

    def term(self) -> Array:
        size = 500 * self.drag_coefficient * self.area_to_mass_m2_kg * self.density_kg_m3
        height, radius = float(positive("scale_height_km", self.scale_height_km)), self.body.radius_km
        spin = self.rotation_rad_s * self.body.north(0.0)
        return _term(accelerations.DRAG, self.body, spin, size, radius + self.altitude_km, height, radius)


@dataclass(frozen=True)
class Relativity:
    """The Sun's Schwarzschild term (IERS Conventions 2010, equation 10.12)."""

    def term(self) -> Array:
        return _term(accelerations.RELATIVITY, SUN, 0.0, SUN.gm_km3_s2)


@dataclass(frozen=True, eq=False)
class Thrust:
    """A constant thrust. At the start of the arc it gives `acceleration` (km/s2) and burns `depletion` of the mass a
    second. The vector is on ICRF axes, or on the velocity, normal and binormal axes about the body `steered_about`.
    """

    acceleration: Array
    depletion: float = 0.0
    steered_about: Body | None = None

    def term(self) -> Array:
        kind = accelerations.STEERED_THRUST if self.steered_about else accelerations.THRUST
        return _term(kind, self.steered_about or SUN, self.acceleration, self.depletion)


@dataclass(frozen=True, eq=False)
class Forces:
    """Point masses at their DE440 positions, and any perturbations. The default is the model "nbody".

    With no `central` body the motion is Newton's about the solar system's barycentre, which needs all the bodies.
    With one, the motion is relative to it, and the other `bodies` act through their tides.
    """

    bodies: tuple[Body, ...] = ATTRACTING
    central: Body | None = None
    perturbations: tuple[Perturbation, ...] = ()

    @classmethod
    def about(cls, central: Body, *others: Body) -> "Forces":
        """One body's attraction, with the tides of any `others`."""
        return cls((central, *others), central)

    def plus(self, *perturbations: Perturbation) -> "Forces":
        return replace(self, perturbations=(*self.perturbations, *perturbations))

    def attracts(self, body: Body) -> bool:
        row = de440_row(body)
        return row is not None and row < MASSIVE_BODIES and bool(self.packed[0][row] > 0)

    @cached_property
    def packed(self) -> tuple[Array, int, Array]:
        """What the kernels take: every body's GM, the origin, and the terms."""
        gm = np.zeros(MASSIVE_BODIES)
        for body in self.bodies:
            gm[_massive_row(body)] = body.gm_km3_s2
        origin = _massive_row(self.central) if self.central else BARYCENTER
        if not gm[max(origin, 0)] > 0:
            raise TradespaceError("The attracting bodies must include the central one, or the Sun if there is none.")
        terms = np.array([each.term() for each in self.perturbations]).reshape(-1, accelerations.TERM_SIZE)
        if (terms[:, 0] >= accelerations.THRUST).any():
            raise TradespaceError("Thrust belongs to one arc: give it to `integrate`, not to the forces.")
        return gm, origin, terms


N_BODY = Forces()
