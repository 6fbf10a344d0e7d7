"""A spiral as it is asked for."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import SUN
from tradespace.models.bodies.system import System
from tradespace.models.constants import DAY, Array
from tradespace.models.forces.zonal import ZONAL_HARMONICS
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.common.masses import DELIVERED, ELECTRIC_QUANTITIES, PROPELLANT
from tradespace.problems.legs.thrust.orbits import Craft
from tradespace.problems.spirals.ends import End, Range, axes_between, closest_pair
from tradespace.problems.spirals.motion import Setting

MAX_REVOLUTIONS = 5000
MAX_YEARS = 30

ECLIPSE_DAYS, LONGEST_ECLIPSE, BELT_DAYS = "eclipse_days", "longest_eclipse_hours", "belt_days"
PERIAPSIS, LOWEST, HIGHEST = "min_periapsis_altitude_km", "min_altitude_km", "max_altitude_km"
TIMES = ("flight_days", "arrive_tdb_s")
OF_PROPELLANT = ("total_dv_km_s", *ELECTRIC_QUANTITIES, PROPELLANT, DELIVERED)
# Those that are the least or the greatest along the way, and so can be limited on one side but not optimised.
EXTREMES = (PERIAPSIS, LOWEST, HIGHEST, LONGEST_ECLIPSE)
QUANTITIES = ("total_dv_km_s", *TIMES, "depart_tdb_s", *ELECTRIC_QUANTITIES, "revolutions", PERIAPSIS, LOWEST, HIGHEST)

# The Sun's place is tabulated this often, which gives it to a kilometre even from the Moon.
_SUN_STEP_DAYS = 1.0
# An orbit is averaged from samples this far apart. Steering can do little about the time in a belt, so that needs more.
_AVERAGING_INTERVAL_RAD, _BELT_INTERVAL_RAD = 0.2, 0.08
# On the equator's axes the elements are singular for an orbit that lies in it and turns the other way.
_LEAST_COS_INCLINATION = -0.985


@dataclass(frozen=True, eq=False)
class Request:
    """Times count from the first date of `depart_tdb_s`. `goal` has the study's dates and flight time as limits."""

    system: System
    origin: End
    target: End
    engine: ElectricEngine
    mass_kg: float
    depart_tdb_s: Range
    goal: Goal
    is_oblate: bool = False
    stops_in_shadow: bool = False
    belt_km: Range | None = None

    @property
    def epoch_tdb_s(self) -> float:
        return self.depart_tdb_s[0]

    @property
    def day(self) -> float:
        return DAY / self.system.time_s

    @property
    def is_open(self) -> bool:
        return self.origin.is_open or self.target.is_open

    def limit(self, name: str) -> Limit:
        return self.goal.limits.get(name, Limit(name))

    @cached_property
    def flights(self) -> Range:
        """The flight times that the limits allow."""
        days, arrive = self.limit("flight_days"), self.limit("arrive_tdb_s")
        shortest = max(days.low * DAY, arrive.low - self.depart_tdb_s[1], 0.0)
        return shortest / self.system.time_s, min(days.high * DAY, arrive.high - self.epoch_tdb_s) / self.system.time_s

    @property
    def saves_propellant(self) -> bool:
        return self.goal.objective in OF_PROPELLANT

    @cached_property
    def craft(self) -> Craft:
        start, end = closest_pair(self.origin, self.target)
        axes = axes_between(start, end)
        if self.is_oblate:
            axes = self.equator if (start.pole + end.pole) @ self.equator[2] >= 0 else self.equator * [[1], [-1], [-1]]
            if min(start.pole @ axes[2], end.pole @ axes[2]) < _LEAST_COS_INCLINATION:
                raise TradespaceError(
                    "spiral.oblateness: cannot follow a spiral that reverses an orbit within 10 degrees of the "
                    "equator. Turn it off, or fly two transfers by way of a polar orbit."
                )
        return Craft(self.engine, self.system, self.mass_kg, axes)

    @cached_property
    def equator(self) -> Array:
        pole = self.system.center.pole
        return pole.equator(self.epoch_tdb_s) if pole else np.eye(3)

    @cached_property
    def acceleration(self) -> float:
        """At full throttle at the start; about the Sun, at the natural length from it."""
        center = self.system.center
        away_km = self.system.length_km if center is SUN else np.linalg.norm(center.state(self.epoch_tdb_s)[0])
        return self.craft.units.per_newton * self.engine.full_throttle(float(away_km))[0]

    def setting(self, duration: float) -> Setting:
        """For a flight of about this long."""
        system, center = self.system, self.system.center
        zonal = 0.0, 0.0, 0.0
        if self.is_oblate:
            radius_km, j2, j3, j4 = ZONAL_HARMONICS[center.name]
            ratio, side = radius_km / system.length_km, float(np.sign(self.craft.axes[2] @ self.equator[2]))
            zonal = j2 * ratio**2, side * j3 * ratio**3, j4 * ratio**4
        belt, longest = self.belt_km if BELT_DAYS in self.goal.quantities else None, self.limit(LONGEST_ECLIPSE).high
        return Setting(
            engine=self.engine.packed,
            units=self.craft.units,
            sun=self._sun(duration),
            sun_step=_SUN_STEP_DAYS * self.day,
            sun_radius=0.0 if center is SUN else SUN.radius_km / system.length_km,
            radius=center.radius_km / system.length_km,
            zonal=zonal,
            belt=self.in_units(belt),
            eclipse_unit=longest / 24 * self.day if 0 < longest < inf else self.day,
            interval=_BELT_INTERVAL_RAD if belt else _AVERAGING_INTERVAL_RAD,
            is_solar=self.engine.is_solar,
            stops_in_shadow=self.stops_in_shadow,
            watches_shadow=self.stops_in_shadow or bool({ECLIPSE_DAYS, LONGEST_ECLIPSE} & self.goal.quantities),
        )

    def in_units(self, radii_km: Range | None) -> Range:
        return (radii_km[0] / self.system.length_km, radii_km[1] / self.system.length_km) if radii_km else (0.0, 0.0)

    def _sun(self, duration: float) -> Array:
        system = self.system
        if system.center is SUN:
            return np.zeros((2, 6))
        days = (self.depart_tdb_s[1] - self.epoch_tdb_s) / DAY + min(duration / self.day, MAX_YEARS * 366)
        tdb_s = self.epoch_tdb_s + DAY * _SUN_STEP_DAYS * np.arange(ceil(days / _SUN_STEP_DAYS) + 2)
        system.center.check_covers(tdb_s[:2])
        r, v = SUN.state(tdb_s[tdb_s <= SUN.ephemeris.span[1]], system.center)
        return np.hstack([r @ self.craft.axes.T / system.length_km, v @ self.craft.axes.T / system.speed_km_s])
