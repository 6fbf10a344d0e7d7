"""What a flyby-sequence search is asked for, and the itineraries of the routes it finds."""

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

SHORTEST_LEG_DAYS = 20.0
_DAYS_A_FLYBY = 900.0
_LONGEST_CHASE_DAYS = 2400.0


@dataclass(frozen=True)
class Request:
    """`direct` is the itinerary with no flyby, whose last stop may have no dates yet; `via` are the flybys allowed."""

    direct: Itinerary
    via: tuple[Stop, ...]
    max_flybys: int
    goal: Goal

    @property
    def stops(self) -> tuple[Stop, ...]:
        return (*self.direct.stops, *self.via)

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
        usual = self._usual_leg(ORIGIN, TARGET) + _DAYS_A_FLYBY * self.max_flybys
        return asked if asked < inf else max(usual, shortest + _DAYS_A_FLYBY)

    def name(self, route: Route) -> str:
        return "-".join(body_label(self.stops[stop].body.name) for stop in route)

    def is_return(self, before: int, after: int) -> bool:
        return self.stops[before].body.name == self.stops[after].body.name

    def leg_days(self, before: int, after: int) -> tuple[float, float]:
        longest = min(self._usual_leg(before, after), self.longest_days)
        shortest = 0.45 * self.periods[before] if self.is_return(before, after) else SHORTEST_LEG_DAYS
        return min(shortest, longest), longest

    def _usual_leg(self, before: int, after: int) -> float:
        usual = longest_leg_days(
            self.periods[before], self.periods[after], self.is_return(before, after), self.direct.system
        )
        if after == TARGET and self.stops[after].body.name not in BUILT_IN:
            # A comet or asteroid is cheapest to meet on an orbit like its own, which may take most of its period.
            return max(usual, min(self.periods[after], _LONGEST_CHASE_DAYS))
        return usual

    def covered_days(self, stop: int) -> tuple[float, float]:
        """When a stop can be met: the arrival's quantities need the Earth's position as well as the body's."""
        firsts, lasts = zip(self.stops[stop].body.ephemeris.span, self.direct.earth.ephemeris.span)
        return max(firsts) / DAY + 2, min(lasts) / DAY - 2

    def itinerary(self, route: Route, windows: Sequence[tuple[float, float]]) -> Itinerary:
        stops = [replace(self.stops[stop], days=window) for stop, window in zip(route, windows)]
        return replace(self.direct, stops=tuple(stops)).tightened()

    def windows_around(self, route: Route, days: Array, orbits: float = 0.25) -> list[tuple[float, float]]:
        """Whole UTC days, wide enough around `days` ([attempt, encounter]) for the optimum near them to lie inside.

        The margin is that many `orbits` of each body, or less beside short legs.
        """
        legs = np.diff(days, axis=1).min(axis=0)
        beside = [max(pair) for pair in pairwise([0.0, *legs, 0.0])]
        windows: list[tuple[float, float]] = []
        for stop, first, last, leg in zip(route, days.min(axis=0), days.max(axis=0), beside):
            margin = max(45.0, min(orbits * self.periods[stop], 0.4 * leg))
            low, high = _whole_days(first - margin, last + margin)
            bounds = self.launch_days if not windows else self.covered_days(stop)
            windows.append((float(np.clip(low, *bounds)), float(np.clip(high, *bounds))))
        return windows


def _whole_days(first: float, last: float) -> Array:
    low, high = from_tdb(np.array([first, last]) * DAY, "UTC") / DAY + 0.5
    return to_tdb((np.array([floor(low), ceil(high)]) - 0.5) * DAY, "UTC") / DAY
