"""A system: the centre that a flight is about, and the units in which all systems are alike."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.constants import AU, Array
from tradespace.models.reference.frames import ECLIPTIC


@dataclass(frozen=True)
class System:
    """`length_km` is the size of a typical orbit. With the centre's GM it gives a natural time and speed.

    Two-body motion is the same in every system once it is measured in those. So a constant of a search is written as
    its value about the Sun, which an engineer has a feel for, and `days`, `km_s` and `km` carry it to this system.
    """

    center: Body
    length_km: float

    @property
    def mu(self) -> float:
        return self.center.gm_km3_s2

    @property
    def is_solar(self) -> bool:
        return self.center.name == SUN.name

    @property
    def time_s(self) -> float:
        """That in which a circular orbit of the natural length turns through a radian."""
        return sqrt(self.length_km**3 / self.mu)

    @property
    def speed_km_s(self) -> float:
        return self.length_km / self.time_s

    def days(self, about_the_sun: float) -> float:
        return about_the_sun * (self.time_s / SOLAR.time_s)

    def km_s(self, about_the_sun: float) -> float:
        return about_the_sun * (self.speed_km_s / SOLAR.speed_km_s)

    def km(self, about_the_sun: float) -> float:
        return about_the_sun * (self.length_km / SOLAR.length_km)

    @property
    def closest_quantity(self) -> tuple[str, float]:
        """The name of a flight's least distance from the centre, and the km in its unit."""
        return ("min_sun_distance_au", AU) if self.is_solar else ("min_radius_km", 1.0)

    def axes(self, tdb_s: float) -> Array:
        """Rows are the axes of the plane that its bodies keep near: the ecliptic, or the centre's equator."""
        if self.is_solar:
            return ECLIPTIC
        axes = self.center.pole.equator(tdb_s) if self.center.pole else np.eye(3)
        # Uranus and its moons turn clockwise about the pole that the IAU calls north.
        return axes * np.array([[-1.0], [1.0], [-1.0]]) if self.center.name == "uranus" else axes

    def pole(self, tdb_s: float) -> Array:
        """The direction about which a prograde orbit turns anticlockwise."""
        return self.axes(tdb_s)[2]

    @property
    def attracting(self) -> tuple[Body, ...]:
        return satellites_of(self.center)


def satellites_of(center: Body) -> tuple[Body, ...]:
    """The built-in bodies with a sphere of influence inside the centre's."""
    bodies = [body for body in BUILT_IN.values() if body.name not in ("sun", "earth-moon-barycenter")]
    return tuple(body for body in bodies if center.name in (SUN.name, (body.parent or SUN).name))


SOLAR = System(SUN, AU)
