"""Trial flights for one hop, from points of the unit cube.

Every trial starts at the hop's anchor, the stop that is hardest to hit: its lunar flyby, its libration orbit or its
perilune. From there it is flown forward or backward to the other stops (Miller and Weeks, 3.6). The anchor's angles
are on axes that turn with the Moon, so that one set of them is good on any date.
"""

from dataclasses import dataclass
from functools import cached_property
from math import pi

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.problems.lunar.given_orbit import burn_radii_km, nearest_point
from tradespace.problems.lunar.quantities import Passage, periapsis_dv
from tradespace.problems.lunar.request import (
    EARTH,
    EARTH_MOON,
    MOON,
    GivenOrbit,
    LibrationOrbit,
    Periapsis,
    Range,
    Stop,
)
from tradespace.problems.lunar.scan import AT_EARTH, AT_MOON, BOOST, STATE, TIME, Sky

# The coordinates of a trial. The size is that of a libration orbit's burn, or a perilune's energy.
DATE, LONGITUDE, LATITUDE, HEADING_OR_PHASE, SIZE, HEIGHT, BURN = range(7)
WRAPS = np.array([False, True, False, True, False, False, False])

# In km2/s2 about the Moon: the least C3 with which a perilune can be reached past L1 or L2, and the range of a direct
# arrival, whose top grows as the flight shortens as that of a straight line would.
_LEAST_C3, _DIRECT_C3, _STRAIGHT_LINE_KM_S_DAYS = -0.22, (0.2, 1.5), 4.6
_LARGEST_INSERTION_KM_S, _LARGEST_BOOST_KM_S = 1.2, 0.6


@dataclass(frozen=True, eq=False)
class Trials:
    """Rows of trials. Each stop has a `Passage` with a column for each, and `misses` is their want of fit in km/s.

    `passes` holds, for each stop but the anchor, the periapses of the arc toward it and the index of its own.
    """

    passages: list[Passage]
    boosts: Array
    misses: Array
    passes: dict[int, tuple[Array, np.ndarray]]
    kicks: Array  # the anchor's change of velocity, if it is a libration orbit or a powered flyby


@dataclass(frozen=True, eq=False)
class Hop:
    """Trials between a departure and an arrival. They are `slow` if they may be captured with no excess speed."""

    stops: tuple[Stop, ...]
    sky: Sky
    slow: bool
    may_boost: bool

    @cached_property
    def anchor(self) -> int:
        ranks = [2 * isinstance(stop.place, LibrationOrbit) + (stop.place.body is MOON) for stop in self.stops]
        return int(np.argmax(ranks))

    def phases(self, points: Array) -> Array:
        place = self.stops[self.anchor].place
        assert isinstance(place, LibrationOrbit)
        return place.orbit.period * points[:, HEADING_OR_PHASE]

    def fly(self, points: Array) -> Trials:
        stop = self.stops[self.anchor]
        times = DAY * _within(stop.days, points[:, DATE])
        at_anchor = self._on_orbit if isinstance(stop.place, LibrationOrbit) else self._at_perilune
        passage, before, after = at_anchor(points, times)
        passages, passes = {self.anchor: passage}, {}
        misses, boosts = np.zeros((2, len(points)))
        # Half of the range of the coordinate stands for no burn, so that such trials are as many.
        offered = self.may_boost * _LARGEST_BOOST_KM_S * np.maximum(2 * points[:, BURN] - 1, 0.0)
        for index in (index for index in range(len(self.stops)) if index != self.anchor):
            sense, other = (1 if index > self.anchor else -1), self.stops[index]
            flights = np.sort(sense * np.array(self.stops[max(index, self.anchor)].flight_days))
            windows = np.clip(times[:, None] + DAY * flights, DAY * other.days[0], DAY * other.days[1])
            target = AT_MOON if other.place.body is MOON else AT_EARTH
            start = after if sense > 0 else before
            noted, best, miss = self.sky.fly(start, times, offered, sense, target, _radii_km(other), windows)
            found = noted[np.arange(len(points)), best]
            found[np.isinf(miss)] = [target, times[0], 1e4, 0, 0, 0, 10, 0, 0]  # anything that is a state
            passages[index], unfit = _reached(other, found[:, TIME], found[:, STATE])
            passes[index], misses = (noted, best), misses + miss + unfit
            boosts = boosts + (noted[:, :, BOOST] * (np.arange(noted.shape[1]) < best[:, None])).sum(axis=1)
        return Trials([passages[index] for index in sorted(passages)], boosts, misses, passes, (after - before)[:, 3:])

    def _at_perilune(self, points: Array, times: Array) -> tuple[Passage, Array, Array]:
        """The passage, and the states about the Earth with which it is reached and left."""
        stop, axes = self.stops[self.anchor], EARTH_MOON.axes(times)
        place = stop.place
        assert isinstance(place, Periapsis)
        up, east, north = _local_axes(points, axes)
        heading = 2 * pi * points[:, HEADING_OR_PHASE, None]
        ahead = np.cos(heading) * east + np.sin(heading) * north
        radius = np.exp(_within(np.log(place.radii_km), points[:, HEIGHT]))
        c3 = self._c3(place, points[:, SIZE])
        speed = np.sqrt(np.maximum(c3 + 2 * MOON.gm_km3_s2 / radius, 0.0))
        boost = place.powered * _LARGEST_BOOST_KM_S * (2 * points[:, BURN] - 1) ** 3
        relative = np.hstack([radius[:, None] * up, speed[:, None] * ahead])
        before = relative + np.hstack(MOON.state(times, EARTH))
        after = before + np.hstack([0 * up, boost[:, None] * ahead])
        dv = periapsis_dv(place, c3) + np.abs(boost)
        return Passage(times, relative.T[:3], relative.T[3:], MOON.north(times).T, dv), before, after

    def _c3(self, place: Periapsis, size: Array) -> Array:
        shortest = min(stop.flight_days[0] for stop in self.stops[1:])
        highest = _DIRECT_C3[1] + (_STRAIGHT_LINE_KM_S_DAYS / max(shortest, 0.5)) ** 2
        if not self.slow:
            return _within((_DIRECT_C3[0], highest), size**2)
        # Ballistic captures lie within a tenth of the least, so most trials are put there.
        return _within((0.0 if place.needs_excess_speed else _LEAST_C3, highest), 0.1 * size + 0.9 * size**8)

    def _on_orbit(self, points: Array, times: Array) -> tuple[Passage, Array, Array]:
        stop = self.stops[self.anchor]
        place = stop.place
        assert isinstance(place, LibrationOrbit)
        on_orbit = place.pair.inertial(place.orbit.states(self.phases(points)), times)
        size = _LARGEST_INSERTION_KM_S * points[:, SIZE] ** (4 if self.slow else 2)
        flying = on_orbit.copy()
        flying[:, 3:] += size[:, None] * _local_axes(points, place.pair.axes(times))[0]
        passage = Passage(times, flying.T[:3], flying.T[3:], EARTH.north(times).T, size)
        return (passage, on_orbit, flying) if stop.role == "departure" else (passage, flying, on_orbit)


def _within(bounds: Range | Array, fraction: Array) -> Array:
    return bounds[0] + fraction * (bounds[1] - bounds[0])


def _local_axes(points: Array, axes: Array) -> tuple[Array, Array, Array]:
    """Up, east and north at each trial's longitude and latitude."""
    longitude, latitude = 2 * pi * points[:, LONGITUDE, None], pi * (points[:, LATITUDE, None] - 0.5)
    x, y, z = axes.transpose(1, 0, 2)
    outward, east = np.cos(longitude) * x + np.sin(longitude) * y, np.cos(longitude) * y - np.sin(longitude) * x
    return np.cos(latitude) * outward + np.sin(latitude) * z, east, np.cos(latitude) * z - np.sin(latitude) * outward


def _radii_km(stop: Stop) -> Range:
    if isinstance(stop.place, GivenOrbit):
        return burn_radii_km(stop.place.orbit)
    assert isinstance(stop.place, Periapsis)
    return stop.place.vacuum_radii_km


def _reached(stop: Stop, times: Array, states: Array) -> tuple[Passage, Array]:
    """A periapsis moved to the stop's own height with its energy and plane kept, and any further want of fit."""
    place, gm = stop.place, stop.place.body.gm_km3_s2
    r, v = states[:, :3], states[:, 3:]
    c3, up = dot(v, v) - 2 * gm / length(r), unit(r)
    ahead = unit(v - dot(v, up)[:, None] * up)
    angle = place.flight_path_angle if isinstance(place, Periapsis) else 0.0
    radius = np.clip(length(r), *(place.radii_km if isinstance(place, Periapsis) else _radii_km(stop)))
    speed = np.sqrt(np.maximum(c3 + 2 * gm / radius, 1e-6))
    # On a parabola the true anomaly is twice the flight path angle.
    r = radius[:, None] * (np.cos(2 * angle) * up + np.sin(2 * angle) * ahead)
    v = speed[:, None] * (np.cos(angle) * ahead - np.sin(angle) * up)
    if isinstance(place, GivenOrbit):
        _, dv, unfit = nearest_point(place.orbit, r, v)
    else:
        assert isinstance(place, Periapsis)
        dv, unfit = periapsis_dv(place, c3), place.needs_excess_speed * np.maximum(-c3, 0.0)
    return Passage(times, r.T, v.T, place.body.north(times).T, dv), unfit
