"""How each type of tracking data changes with the spacecraft's state and with the station's place.

Each is a pair: rows by the position and velocity on ICRF axes, and rows by the station's position on its body's axes.
Terms in v / c, a part in ten thousand, are left out. See Miller and Weeks, Planetary Spacecraft Navigation, chapter 7.
"""

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.models.tracking.sighting import Sighting
from tradespace.models.tracking.surface import on_axes


def of_range(ray: Sighting) -> tuple[Array, Array]:
    return _with_station(ray, ray.toward, np.zeros_like(ray.toward))


def of_range_rate(ray: Sighting) -> tuple[Array, Array]:
    """A change of position turns the line of sight into the relative velocity, the station's daily turn included."""
    return _with_station(ray, _across(ray.v - ray.place.v, ray.toward) / ray.range_km[:, None], ray.toward)


def of_baseline_angle(first: Sighting, second: Sighting) -> Array:
    """Delta-DOR, in radians along the baseline: the difference of two ranges, over the baseline's length.

    A quasar's delay is subtracted, which takes the stations' errors with it, so there are only rows by the state.
    """
    baseline = length(first.station.fixed_km - second.station.fixed_km)
    return np.hstack([(first.toward - second.toward) / baseline, np.zeros_like(first.toward)])


def picture_axes(line: Array) -> tuple[Array, Array]:
    """Two directions across each line of sight. A picture against the stars gives the target's offset along them."""
    first = unit(_across(np.eye(3)[np.abs(line).argmin(axis=1)], unit(line)))
    return first, np.cross(unit(line), first)


def _across(vectors: Array, toward: Array) -> Array:
    return vectors - dot(vectors, toward)[:, None] * toward


def _with_station(ray: Sighting, by_position: Array, by_velocity: Array) -> tuple[Array, Array]:
    by_station = -on_axes(ray.place.axes, by_position + np.cross(by_velocity, ray.place.spin))
    return np.hstack([by_position, by_velocity]), by_station
