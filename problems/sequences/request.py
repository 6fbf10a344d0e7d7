"""What a flyby-sequence search is asked for, and the itineraries of the routes it finds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import ceil, floor, inf

import numpy as np

from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.bodies.state_table import orbit_days
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.time import from_tdb, to_tdb
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.goal import Goal
from tradespace.problems.tours.itinerary import Itinerary, Stop, longest_leg_days

# A route names its stops by their place in `Request.stops`.
Route = tuple[int, ...]
ORIGIN, TARGET = 0, 1
DIRECT = (ORIGIN, TARGET)

# Days are those about the Sun, and are carried to another system by `System.days`.
SHORTEST_LEG_DAYS = 20.0
_DAYS_A_FLYBY, _LONGEST_CHASE_DAYS, _EPHEMERIS_MARGIN_DAYS = 900.0, 2400.0, 2.0
# A return takes at least this many of the body's years, which lets in a pi-transfer. Among moons, years are short and
# flybys weak, so that it pays to go on to resonances like 7:8.
_SHORTEST_RETURN_YEARS, _MOON_RETURN_YEARS = 0.45, 8.3
# Launches by one route are one opportunity within this part of the origin's year, or so many days.
_SAME_LAUNCH_YEARS, _SAME_LAUNCH_DAYS = 1 / 12, 60.0
# A window around a date reaches at least so many days, and otherwise at most this part of the longer leg beside it.
_LEAST_MARGIN_DAYS, _MARGIN_OF_LEG = 45.0, 0.4
# A margin of so many true days is rounded out to whole days, and a shorter one to hours.
_WHOLE_DAYS_FROM = 20.0


@dataclass(frozen=True)
class Request:
    """`direct` is the itinerary with no flyby, whose last stop may have no dates yet.

    `via` are the flybys allowed, and `include` names those that a route must make, as often as each is named.
    """

    direct: Itinerary
    via: tuple[Stop, ...]
    max_flybys: int
    goal: Goal
    include: tuple[str, ...] = ()

    @property
    def stops(self) -> tuple[Stop, ...]:
        return (*self.direct.stops, *self.via)

    @property
    def flybys(self) -> range:
        return range(TARGET + 1, len(self.stops))

    @property
    def lists_direct(self) -> bool:
        """Whether the direct transfer is listed, if only for comparison. From a body to itself there is none."""
        return not self.is_return(ORIGIN, TARGET)

    def flybys_lacking(self, route: Route) -> int:
        """How many more a route, or the beginning of one, must make. One that ends at home must pass another body."""
        flown = Counter(self.stops[stop].body.name for stop in route if stop in self.flybys)
        lacking, home = Counter(self.include) - flown, self.stops[ORIGIN].body.name
        stays_home = self.is_return(ORIGIN, TARGET) and set(flown + lacking) <= {home}
        return lacking.total() + int(stays_home)

    def allows(self, route: Route) -> bool:
        return self.flybys_lacking(route) == 0

    def days(self, about_the_sun: float) -> float:
        return self.direct.system.days(about_the_sun)

    @property
    def same_launch_days(self) -> float:
        return min(_SAME_LAUNCH_YEARS * self.periods[ORIGIN], self.days(_SAME_LAUNCH_DAYS))

    @property
    def launch_days(self) -> tuple[float, float]:
        limit = self.goal.limits.get("depart_tdb_s")
        first, last = self.direct.stops[0].days
        low, high = (limit.low / DAY, limit.high / DAY) if limit else (first, last)
        return min(max(low, first), last), max(min(high, last), first)

    @cached_property
    def periods(self) -> list[float]:
        day = self.launch_days[0] * DAY
        return [orbit_days(s.body, float(np.clip(day, *s.body.ephemeris.span)), self.direct.system) for s in self.stops]

    @cached_property
    def longest_days(self) -> float:
        """The limit on the flight time or, with none, the longest that is searched."""
        limits = self.goal.limits
        asked = limits["flight_days"].high if "flight_days" in limits else inf
        if "arrive_tdb_s" in limits:
            asked = min(asked, limits["arrive_tdb_s"].high / DAY - self.launch_days[0])
        shortest = limits["flight_days"].low if "flight_days" in limits else 0.0
        usual = self._usual_leg(ORIGIN, TARGET) + self.days(_DAYS_A_FLYBY) * self.max_flybys
        return asked if asked < inf else max(usual, shortest + self.days(_DAYS_A_FLYBY))

    def name(self, route: Route) -> str:
        return "-".join(body_label(self.stops[stop].body.name) for stop in route)

    def is_return(self, before: int, after: int) -> bool:
        return self.stops[before].body.name == self.stops[after].body.name

    def leg_days(self, before: int, after: int) -> tuple[float, float]:
        longest = min(self._usual_leg(before, after), self.longest_days)
        shortest = (
            _SHORTEST_RETURN_YEARS * self.periods[before]
            if self.is_return(before, after)
            else self.days(SHORTEST_LEG_DAYS)
        )
        return min(shortest, longest), longest

    def _usual_leg(self, before: int, after: int) -> float:
        usual = longest_leg_days(
            self.periods[before], self.periods[after], self.is_return(before, after), self.direct.system
        )
        if self.is_return(before, after) and not self.direct.system.is_solar:
            return _MOON_RETURN_YEARS * self.periods[after]
        if after == TARGET and self.stops[after].body.name not in BUILT_IN:
            # A comet or asteroid is cheapest to meet on an orbit like its own, which may take most of its period.
            return max(usual, min(self.periods[after], self.days(_LONGEST_CHASE_DAYS)))
        return usual

    def covered_days(self, stop: int) -> tuple[float, float]:
        """When a stop can be met: the arrival's quantities need the Earth's position as well as the body's."""
        firsts, lasts = zip(self.stops[stop].body.ephemeris.span, self.direct.earth.ephemeris.span)
        margin = self.days(_EPHEMERIS_MARGIN_DAYS)
        return max(firsts) / DAY + margin, min(lasts) / DAY - margin

    def itinerary(self, route: Route, windows: Sequence[tuple[float, float]]) -> Itinerary:
        stops = [replace(self.stops[stop], days=window) for stop, window in zip(route, windows)]
        return replace(self.direct, stops=tuple(stops)).tightened()

    def windows_around(self, route: Route, days: Array, orbits: float = 0.25) -> list[tuple[float, float]]:
        """Whole UTC days or hours, wide enough around `days` ([attempt, encounter]) to hold the optimum near.

        The margin is that many `orbits` of each body, or less beside short legs.
        """
        legs = np.diff(days, axis=1).min(axis=0)
        beside = [max(pair) for pair in pairwise([0.0, *legs, 0.0])]
        windows: list[tuple[float, float]] = []
        for stop, first, last, leg in zip(route, days.min(axis=0), days.max(axis=0), beside):
            margin = max(self.days(_LEAST_MARGIN_DAYS), min(orbits * self.periods[stop], _MARGIN_OF_LEG * leg))
            low, high = _rounded_out(first - margin, last + margin, 1.0 if margin > _WHOLE_DAYS_FROM else 1 / 24)
            bounds = self.launch_days if not windows else self.covered_days(stop)
            windows.append((float(np.clip(low, *bounds)), float(np.clip(high, *bounds))))
        return windows


def _rounded_out(first: float, last: float, step_days: float) -> Array:
    """To whole steps of UTC. Days count from noon, and the calendar's from midnight."""
    low, high = (from_tdb(np.array([first, last]) * DAY, "UTC") / DAY + 0.5) / step_days
    return to_tdb((np.array([floor(low), ceil(high)]) * step_days - 0.5) * DAY, "UTC") / DAY
