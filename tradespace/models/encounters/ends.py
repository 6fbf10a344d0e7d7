"""The quantities of the two ends of a flight between bodies, written once for numbers, arrays and symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from tradespace.models.constants import AU, DAY
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.numerics.triples import Components, cross, dot, norm

DEPARTURE_QUANTITIES = ("c3_km2_s2", "departure_vinf_km_s", "dla_deg", "rla_deg", "departure_dv_km_s")
END_QUANTITIES = (
    "depart_tdb_s",
    "arrive_tdb_s",
    "flight_days",
    *DEPARTURE_QUANTITIES,
    "arrival_vinf_km_s",
    "arrival_declination_deg",
    "arrival_dv_km_s",
    "sun_phase_deg",
    "earth_range_au",
    "sun_earth_probe_deg",
)

# Those that need the flight to be about the Sun, and the one that an arrival by entry adds.
SOLAR_QUANTITIES = ("sun_phase_deg", "earth_range_au", "sun_earth_probe_deg")
ENTRY_SPEED = "entry_speed_km_s"
_DEGREES = 180 / pi


def end_quantities(about_the_sun: bool, arrival_burn: EndBurn) -> tuple[str, ...]:
    """The quantities that the ends of such a flight have."""
    names = tuple(name for name in END_QUANTITIES if about_the_sun or name not in SOLAR_QUANTITIES)
    return (*names, ENTRY_SPEED) if arrival_burn.enters else names


@dataclass(frozen=True)
class Ends:
    """Has an attribute for each name in END_QUANTITIES. The target's and the Earth's vectors are at arrival."""

    depart_tdb_s: Any
    arrive_tdb_s: Any
    departure_excess: Components
    arrival_excess: Components
    target_position: Components
    target_north: Components
    earth_position: Components
    departure_burn: EndBurn
    arrival_burn: EndBurn
    math: Any = np  # the module that supplies arctan2: numpy or casadi

    @property
    def flight_days(self) -> Any:
        return (self.arrive_tdb_s - self.depart_tdb_s) / DAY

    @property
    def c3_km2_s2(self) -> Any:
        return dot(self.departure_excess, self.departure_excess)

    @property
    def departure_vinf_km_s(self) -> Any:
        return self.c3_km2_s2**0.5

    @property
    def dla_deg(self) -> Any:
        """Declination of the launch asymptote on ICRF axes."""
        excess = self.departure_excess
        return _DEGREES * self.math.arctan2(excess[2], (excess[0] ** 2 + excess[1] ** 2) ** 0.5)

    @property
    def rla_deg(self) -> Any:
        """Its right ascension, from 0 to 360."""
        return 180 + _DEGREES * self.math.arctan2(-self.departure_excess[1], -self.departure_excess[0])

    @property
    def departure_dv_km_s(self) -> Any:
        return self.departure_burn.dv(self.c3_km2_s2)

    @property
    def arrival_vinf_km_s(self) -> Any:
        return norm(self.arrival_excess)

    @property
    def arrival_declination_deg(self) -> Any:
        """Declination of the arrival excess velocity to the target's equator."""
        return 90 - self._angle(self.arrival_excess, self.target_north)

    @property
    def arrival_dv_km_s(self) -> Any:
        return self.arrival_burn.dv(dot(self.arrival_excess, self.arrival_excess))

    @property
    def entry_speed_km_s(self) -> Any:
        """Inertial: the atmosphere's own turning is not taken from it."""
        return self.arrival_burn.inner_speed(dot(self.arrival_excess, self.arrival_excess))

    @property
    def sun_phase_deg(self) -> Any:
        """The angle Sun-target-spacecraft on approach: 0 shows the target fully lit."""
        return self._angle(self.arrival_excess, self.target_position)

    @property
    def earth_range_au(self) -> Any:
        return norm(self._from_earth) / AU

    @property
    def sun_earth_probe_deg(self) -> Any:
        return 180 - self._angle(self.earth_position, self._from_earth)

    @property
    def _from_earth(self) -> Sequence[Any]:
        return [self.target_position[axis] - self.earth_position[axis] for axis in range(3)]

    def _angle(self, a: Components, b: Components) -> Any:
        return _DEGREES * self.math.arctan2(norm(cross(a, b)), dot(a, b))
