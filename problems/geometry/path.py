"""A trajectory as geometry sees it: barycentric states, the bodies near it, and times that follow its turns."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, PLANETS_MOONS, SUN, Body
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.models.tracking.light_time import from_barycenter
from tradespace.outcomes.impulsive import INSTANT_S
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.geometry import intervals
from tradespace.problems.geometry.intervals import Function

EARTH = BUILT_IN["earth"]
MAX_SAMPLES = 3_000_000
# Between samples the spacecraft moves by at most this part of its distance from any body: thirty to a circular orbit.
_TURN_RAD = 0.2
# In an hour the Earth turns by 15 degrees and Jupiter by 36, so a station's day is followed too.
_LONGEST_STEP_S = 3600.0
# A step is cut into no more than this many at a time, since usually only one end of it is close to a body.
_MOST_CUTS = 8
# A step this short is cut no further, so that the cutting ends even where the path jumps.
_SHORTEST_STEP_S = 100 * INSTANT_S


@dataclass(frozen=True, eq=False)
class Path:
    """`others` are bodies to reckon with beside the built-in ones that it meets. Only `dates` are looked at."""

    trajectory: Trajectory
    others: tuple[Body, ...] = ()
    dates: tuple[float, float] = (-np.inf, np.inf)

    @cached_property
    def spans(self) -> Array:
        """The intervals in which it is in flight. A stay lies between two."""
        flown = intervals.NONE
        if segments := self.trajectory.segments:
            flown = intervals.union(np.array([[each.start_tdb_s, each.end_tdb_s + 2 * INSTANT_S] for each in segments]))
            flown[:, 1] -= 2 * INSTANT_S
        if not len(spans := intervals.common(flown, np.array([self.dates]))):
            first, last = (utc_minute(self.trajectory.events[end].tdb_s) for end in (0, -1))
            raise TradespaceError(f"the trajectory runs from {first} to {last}, and is not in flight on these dates.")
        return spans

    @cached_property
    def bodies(self) -> tuple[Body, ...]:
        """Those that can hide it or shade it: its centre, the bodies that it meets, the Earth and the Moon."""
        known, center = BUILT_IN | PLANETS_MOONS, self.trajectory.dynamics.center
        met = [known[event.body] for event in self.trajectory.events if event.body in known]
        named = {body.name: body for body in (*met, *self.others, center, SUN, EARTH, BUILT_IN["moon"])}
        named.pop("earth-moon-barycenter", None)
        first, last = self.spans[0, 0], self.spans[-1, 1]
        covering = [body for body in named.values() if body.ephemeris.span[0] < first < last < body.ephemeris.span[1]]
        return tuple(body for body in covering if body.radius_km)

    @cached_property
    def patched(self) -> dict[str, float]:
        """The bodies that it meets at their centres, each with the distance within which the path is no real one."""
        reach = {}
        for body in self.bodies:
            for event in self.trajectory.events:
                if event.body and not self.trajectory.dynamics.forces.attracts(body):
                    offset = event.r_km - body.state(event.tdb_s, self.trajectory.dynamics.center)[0]
                    if event.body == body.name or length(offset) < body.radius_km:
                        reach[body.name] = max(body.influence_km(event.tdb_s), body.radius_km)
        return reach

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        return from_barycenter(tdb_s, *self.trajectory.state(tdb_s, SUN))

    @cached_property
    def samples(self) -> list[Array]:
        """For each span, times close enough to follow the spacecraft past every body."""
        return [self.times(first, last, _LONGEST_STEP_S, _TURN_RAD) for first, last in self.spans]

    def when(self, margins: Function) -> Array:
        """The intervals in which every row of `margins` is positive."""
        return np.vstack([intervals.where_all_positive(margins, times) for times in self.samples])

    def times(self, first: float, last: float, longest_step_s: float, turn_rad: float) -> Array:
        """From `first` to `last`, in steps over which the direction from no body turns by more than `turn_rad`."""
        times = np.linspace(first, last, int((last - first) / longest_step_s) + 3)
        rates = intervals.in_chunks(self._turn_rate, times)
        while True:
            steps = np.diff(times)
            cuts = np.clip(np.ceil(steps * np.maximum(rates[:-1], rates[1:]) / turn_rad), 1, _MOST_CUTS).astype(int)
            cuts[steps < _SHORTEST_STEP_S] = 1
            if cuts.max() == 1:
                return times
            if cuts.sum() > MAX_SAMPLES:
                raise TradespaceError(
                    f"the path turns too often to follow in {MAX_SAMPLES:,} samples. Choose a part of it with dates."
                )
            owners = np.repeat(np.arange(len(cuts)), cuts - 1)
            ranks = np.arange(len(owners)) - np.searchsorted(owners, owners) + 1
            added = times[owners] + steps[owners] * ranks / cuts[owners]
            times = np.insert(times, owners + 1, added)
            rates = np.insert(rates, owners + 1, intervals.in_chunks(self._turn_rate, added))

    def _turn_rate(self, tdb_s: Array) -> Array:
        r, v = self.trajectory.state(tdb_s, SUN)
        return np.max([_speed_over_distance(body, tdb_s, r, v) for body in self.bodies], axis=0)

    def with_bodies(self, bodies: Iterable[Body]) -> "Path":
        return Path(self.trajectory, (*self.others, *bodies), self.dates)


def _speed_over_distance(body: Body, tdb_s: Array, r: Array, v: Array) -> Array:
    body_r, body_v = body.state(tdb_s)
    return length(v - body_v) / np.maximum(length(r - body_r), body.radius_km)
