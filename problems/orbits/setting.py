"""Where and when an orbit is designed: its centre, that body's equator and field, and the mean Sun there."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import atan2, copysign, inf, pi, sqrt

import numpy as np

from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.spin import Spin
from tradespace.models.conics.anomalies import true_to_mean
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.reference.frames import ECLIPTIC, Pole, dot, length, unit
from tradespace.problems.orbits.mean_elements import ZonalField

# Air turns with its body, and Titan is the moon that has some. Its pole, and its prime meridian at J2000 with that
# meridian's daily turn, are in degrees, from the IAU's report of 2015 (Archinal et al., 2018).
_MOON_SPINS = {"titan": (Pole(39.4827, 83.4279), (186.5855, 22.5769768))}


def with_known_spin(body: Body) -> Body:
    """A moon whose spin is published, with that spin unless the user gave one. Any other body is unchanged."""
    if body.pole or not body.parent or body.name not in _MOON_SPINS:
        return body
    pole, meridian = _MOON_SPINS[body.name]
    return replace(body, pole=pole, meridian=meridian)


@dataclass(frozen=True, eq=False)
class Setting:
    center: Body
    forces: Forces
    tdb_s: float

    @cached_property
    def field(self) -> ZonalField:
        return ZonalField.of(self.forces, self.center)

    @cached_property
    def axes(self) -> Array:
        """Rows of the axes that elements are on: the equator of the date, or the ecliptic if there is no pole.

        At the Earth x is toward the equinox of J2000; elsewhere it is the equator's ascending node on the ICRF's.
        """
        if self.center.pole is None:
            return ECLIPTIC
        if self.center.name != "earth":
            return self.center.pole.equator(self.tdb_s)
        pole = self.center.north(self.tdb_s)
        y = unit(np.cross(pole, [1.0, 0.0, 0.0]))
        return np.array([np.cross(y, pole), y, pole])

    @cached_property
    def spin(self) -> Spin:
        return Spin.of(self.center)

    @property
    def spins(self) -> bool:
        return self.center.pole is not None

    def on_equator(self, states: Array) -> Array:
        return (states.reshape(-1, 3) @ self.axes.T).reshape(states.shape)

    def osculating(self, states: Array) -> Elements:
        """Of one state on ICRF axes, or rows of them."""
        turned = self.on_equator(states)
        return Elements.from_state(turned[..., :3], turned[..., 3:], self.field.gm)

    def on_icrf(self, states: Array) -> Array:
        return (states.reshape(-1, 3) @ self.axes).reshape(states.shape)

    def longitudes_and_latitudes(self, tdb_s: Array, r_km: Array) -> tuple[Array, Array]:
        """East longitudes and planetocentric latitudes, in radians, under positions on ICRF axes."""
        x, y, z = self.spin.fixed(tdb_s, r_km).T
        return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))

    @cached_property
    def hill_radius_km(self) -> float:
        """Beyond it, the tide of what the centre goes round outpulls the centre."""
        if self.center.name == SUN.name:
            return inf
        parent = self.center.parent or SUN
        distance = float(length(self.center.state(self.tdb_s, parent)[0]))
        return distance * (self.center.gm_km3_s2 / (3 * parent.gm_km3_s2)) ** (1 / 3)

    @cached_property
    def mean_sun(self) -> tuple[float, float] | None:
        """Its angle along the equator and the rate of that, in radians. None unless the centre has a year."""
        planet = self.center.parent or self.center
        if planet.name == SUN.name:
            return None
        planet = BUILT_IN["earth-moon-barycenter"] if planet.name == "earth" else planet
        (r, v), gm = self.on_equator(np.array(planet.state(self.tdb_s))), SUN.gm_km3_s2 + planet.gm_km3_s2
        year = Elements.from_state(-r, -v, gm)
        if year.eccentricity >= 1:
            return None
        sense = copysign(1.0, pi / 2 - year.inclination)
        from_equinox = year.periapsis_argument + true_to_mean(year.true_anomaly, year.eccentricity)
        return float(year.node + sense * from_equinox), sense * sqrt(gm / year.semi_major_axis**3)

    def local_time_hours(self, node: Array | float, tdb_s: Array | float) -> Array:
        """The mean solar time at an ascending node, in 24ths of the centre's day."""
        assert self.mean_sun is not None
        angle, rate = self.mean_sun
        return np.asarray(12 + self._eastward * (node - angle - rate * (tdb_s - self.tdb_s)) * 12 / pi) % 24

    def node_at(self, local_time_hours: float) -> float:
        assert self.mean_sun is not None
        return self.mean_sun[0] + self._eastward * (local_time_hours - 12) * pi / 12

    def angle_of(self, longitude: float) -> float:
        """From the x axis of the elements to a meridian of the body."""
        x, y, _ = self.spin.axes(self.tdb_s)
        toward = np.cos(longitude) * x + np.sin(longitude) * y
        return atan2(dot(toward, self.axes[1]), dot(toward, self.axes[0]))

    @property
    def _eastward(self) -> float:
        return copysign(1.0, self.spin.rate_rad_s) if self.spins else 1.0
