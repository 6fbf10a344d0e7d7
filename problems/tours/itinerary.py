"""What a tour must do: the bodies it meets, when, how close, and with how many burns between."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, sqrt

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.state_table import orbit_days
from tradespace.models.constants import DAY
from tradespace.models.encounters.end_burns import FREE, EndBurn
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute

SHORTEST_LEG_DAYS = 3.0
# A deep-space burn keeps this far from an encounter, to be clear of the body when it is made.
CLEARANCE_DAYS = 1.0


@dataclass(frozen=True)
class Stop:
    """An encounter, and the leg that ends at it. Days are TDB, counted from J2000."""

    body: Body
    days: tuple[float, float] = (-inf, inf)
    flight_days: tuple[float, float] = (0.0, inf)
    altitude_km: tuple[float, float] = (0.0, inf)
    powered: bool = False
    maneuvers: int = 1
    revolutions: int | None = None
    burn_fractions: tuple[float, float] = (0.0, 1.0)  # the part of the leg in which its burns may fall
    burn_in_last_orbit: bool = False  # whether less than one revolution must follow the leg's last burn

    @property
    def bends(self) -> bool:
        return self.body.gm_km3_s2 > 0

    @property
    def radii_km(self) -> tuple[float, float]:
        """The nearest and farthest a flyby may pass from the centre."""
        return max(self.body.radius_km + self.altitude_km[0], 1e-3), self.body.radius_km + self.altitude_km[1]


@dataclass(frozen=True)
class Itinerary:
    """With `from_state`, the first stop is no body but the spacecraft's own orbit, left at no excess speed."""

    stops: tuple[Stop, ...]
    departure_burn: EndBurn = FREE
    arrival_burn: EndBurn = FREE
    from_state: bool = False
    earth: Body = BUILT_IN["earth"]
    mu: float = SUN.gm_km3_s2

    @property
    def legs(self) -> int:
        return len(self.stops) - 1

    def place(self, index: int) -> str:
        """The stop as a study file counts it."""
        if self.from_state and index == 0:
            return "start"
        if self.legs == 1 and not self.from_state:
            return "arrival" if index else "departure"
        return f"encounter {index + 1 - self.from_state} ({self.stops[index].body.name})"

    def period_days(self, index: int) -> float:
        stop = self.stops[index]
        return orbit_days(stop.body, sum(stop.days) / 2 * DAY, self.mu)

    def distance_km(self, index: int) -> float:
        stop = self.stops[index]
        return float(length(stop.body.state(sum(stop.days) / 2 * DAY)[0]))

    def leg_rate(self, leg: int) -> float:
        """Radians a second: the rate that turns a miss in position on this leg into a comparable speed."""
        rate = sqrt(self.mu / (self.distance_km(leg) * self.distance_km(leg + 1)) ** 1.5)
        return max(rate, 1 / (self.stops[leg + 1].flight_days[1] * DAY))

    def is_return(self, leg: int) -> bool:
        return self.stops[leg].body.name == self.stops[leg + 1].body.name

    def allows_sweep(self, leg: int, turns: float) -> bool:
        """Whether a leg that circles the Sun `turns` times has the revolutions asked of it.

        A resonant return ends within a few degrees of a whole number of turns, and counts as either.
        """
        wanted, slack = self.stops[leg + 1].revolutions, 0.04 * self.is_return(leg)
        return wanted is None or wanted - slack <= turns <= wanted + 1 + slack

    def tightened(self) -> "Itinerary":
        """With every window finite and cut to what the others allow. Refuses windows that cannot follow each other."""
        if all(stop.days == (-inf, inf) for stop in self.stops):
            raise TradespaceError("no encounter has a date. Give at least one a date or a range of dates.")
        legs = [(max(low, min(SHORTEST_LEG_DAYS, high)), high) for low, high in (s.flight_days for s in self.stops[1:])]
        windows = self._windows(legs)
        if not np.isfinite(windows).all():
            anchor = next(day for stop in self.stops for day in stop.days if np.isfinite(day))
            open_ended = [not np.isfinite([before, after]).all() for before, after in pairwise(windows)]
            legs = [
                (low, max(low, self._longest_leg_days(leg, anchor)) if high == inf and open_ended[leg] else high)
                for leg, (low, high) in enumerate(legs)
            ]
            windows = self._windows(legs)
        stops = [replace(self.stops[0], days=windows[0])]
        for stop, (low, high), (before, after) in zip(self.stops[1:], legs, pairwise(windows)):
            longest = min(high, after[1] - before[0])
            stops.append(replace(stop, days=after, flight_days=(min(max(low, after[0] - before[1]), longest), longest)))
        for index, stop in enumerate(stops):
            with blame(self.place(index)):
                stop.body.check_covers(np.array(stop.days) * DAY)
        return replace(self, stops=tuple(stops))

    def _windows(self, legs: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
        windows = [stop.days for stop in self.stops]
        for leg, (shortest, longest) in enumerate(legs):
            (first, last), (opens, closes) = windows[leg : leg + 2]
            if first + shortest > closes + 1e-4:
                raise TradespaceError(
                    f"{self.place(leg + 1)}: its last date, {_date(closes)}, comes before it can be reached. The "
                    f"earliest is {_date(first + shortest)}, {shortest:g} days after {self.place(leg)}."
                )
            if last + longest < opens - 1e-4:
                raise TradespaceError(
                    f"{self.place(leg + 1)}: its first date, {_date(opens)}, is more than its flight_days after "
                    f"{self.place(leg)}. The latest they allow is {_date(last + longest)}."
                )
            windows[leg + 1] = _overlap(windows[leg + 1], first + shortest, last + longest)
        for leg, (shortest, longest) in reversed(list(enumerate(legs))):
            windows[leg] = _overlap(windows[leg], windows[leg + 1][0] - longest, windows[leg + 1][1] - shortest)
        return windows

    def _longest_leg_days(self, leg: int, day: float) -> float:
        periods = []
        for index in (leg, leg + 1):
            with blame(self.place(index)):
                body = self.stops[index].body
                periods.append(orbit_days(body, float(np.clip(day * DAY, *body.ephemeris.span)), self.mu))
        return longest_leg_days(periods[0], periods[1], self.is_return(leg))


def longest_leg_days(period_days: float, next_period_days: float, is_return: bool) -> float:
    """The longest a leg is taken to be when nothing bounds it, from the periods of the bodies at its ends."""
    hohmann = ((period_days ** (2 / 3) + next_period_days ** (2 / 3)) / 2) ** 1.5 / 2
    if is_return:
        return min(max(3.3 * period_days, min(6.3 * period_days, 560.0)), max(1.3 * period_days, 1500.0))
    return max(1.5 * hohmann, min(5 * hohmann, 900.0))


def _overlap(window: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """The part of `window` from `low` to `high`, or its nearer end if rounding leaves none."""
    return min(max(low, window[0]), window[1]), max(min(high, window[1]), window[0])


def _date(day: float) -> str:
    return utc_minute(float(np.clip(day, -7e5, 2.9e6)) * DAY)
