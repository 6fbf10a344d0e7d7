"""One ray between a station and a target: its light time, range, range rate and direction in the station's sky."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tradespace.models.bodies.body import SUN
from tradespace.models.constants import LIGHT_SPEED_KM_S, Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.models.tracking.light_time import (
    EARLIER,
    LATER,
    Mover,
    apparent,
    barycentric,
    light_time_s,
    newton_step_s,
    solar_delay_s,
)
from tradespace.models.tracking.stations import Place, Station
from tradespace.models.tracking.surface import on_axes


@dataclass(frozen=True, eq=False)
class Sighting:
    """Rows of the target's barycentric state and the station's place, each at its own end of the ray.

    `sense` is `LATER` for a ray that the station receives, and `EARLIER` for one that it sent.
    """

    station: Station
    place: Place
    r: Array
    v: Array
    light_time_s: Array
    sense: float = LATER

    @cached_property
    def line(self) -> Array:
        """From the station to the target."""
        return self.r - self.place.r

    @cached_property
    def toward(self) -> Array:
        return unit(self.line)

    @cached_property
    def range_km(self) -> Array:
        return length(self.line)

    @property
    def range_rate_km_s(self) -> Array:
        """The rate of the range by the station's clock. The target's end of the ray moves at another pace."""
        target, station = dot(self.toward, self.v), dot(self.toward, self.place.v)
        return (target - station) / (1 + self.sense * target / LIGHT_SPEED_KM_S)

    @cached_property
    def sky(self) -> Array:
        """Where the antenna points, as east, north and up. There is aberration in it, and no refraction."""
        return on_axes(self.place.axes, apparent(self.line, self.sense * self.place.v)) @ self.station.horizon.T

    @property
    def elevation_deg(self) -> Array:
        return np.degrees(np.arctan2(self.sky[:, 2], np.hypot(self.sky[:, 0], self.sky[:, 1])))

    @property
    def azimuth_deg(self) -> Array:
        """From north, through east."""
        return np.degrees(np.arctan2(self.sky[:, 0], self.sky[:, 1])) % 360

    @property
    def above_mask_km(self) -> Array:
        """The target's height over the cone of the elevation mask, which unlike an angle changes no faster close by."""
        return self.range_km * (self.sky[:, 2] - np.sin(np.radians(self.station.min_elevation_deg)))


def from_target(station: Station, tdb_s: Array, r: Array, v: Array, sense: float = LATER) -> Sighting:
    """The ray that leaves the target at `tdb_s`, or with `EARLIER` reaches it then.

    One step of Newton's method, to the centre of the station's body, leaves a small part of a second. The station is
    then taken to move straight through the second step.
    """
    center_r, center_v = barycentric(station.body, tdb_s)
    seconds = newton_step_s(center_r - r, center_v, np.zeros(len(tdb_s)), sense)
    place, (sun_r, sun_v) = station.at(tdb_s + sense * seconds), barycentric(SUN, tdb_s)
    delay = solar_delay_s(r - sun_r, place.r - (sun_r + sense * seconds[:, None] * sun_v))
    step = newton_step_s(place.r - r, place.v, seconds - delay, sense)
    return Sighting(station, place._replace(r=place.r + sense * step[:, None] * place.v), r, v, seconds + step, sense)


def from_station(station: Station, tdb_s: Array, target: Mover) -> Sighting:
    """The ray that the station receives at `tdb_s`."""
    place = station.at(tdb_s)
    seconds = light_time_s(tdb_s, place.r, target, EARLIER)
    return Sighting(station, place, *target(tdb_s - seconds), seconds)
