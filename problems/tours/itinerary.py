"""What a tour must do: the bodies it meets, when, how close, and with how many burns between."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf, sqrt
from typing import Any, Literal

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.influence import check_leg
from tradespace.models.bodies.state_table import orbit_days
from tradespace.models.bodies.system import SOLAR, System
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.end_burns import FREE, EndBurn
from tradespace.models.encounters.ends import DEPARTURE_QUANTITIES, end_quantities
from tradespace.models.encounters.onward import CYCLE_MISMATCH, final_quantities
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.problems.common.masses import dv_to_stay

# Days are those about the Sun, and are carried to another system by `System.days`.
SHORTEST_LEG_DAYS = 3.0
# A deep-space burn keeps this far from an encounter, to be clear of the body when it is made.
CLEARANCE_DAYS = 1.0
# Summed over a tour's stays: their lengths, and the burns that begin and end them.
STAY_QUANTITIES = ("stay_days", "stay_dv_km_s")
_RESONANT_SLACK_TURNS = 0.04
# A return that nothing bounds may take 3.3 of the body's years, enough for a leveraged 3:1 resonance. At Mercury that
# is too short, and up to 6.3 are allowed within the first of these times; at a slow body, 1.3 or the second.
_RETURN_YEARS, _QUICK_RETURN_YEARS, _SLOW_RETURN_YEARS = 3.3, 6.3, 1.3
_QUICK_RETURN_DAYS, _SLOW_RETURN_DAYS = 560.0, 1500.0
# Any other leg may take 1.5 times Hohmann's time, or in the inner system, where extra revolutions pay, up to 5 times.
_HOHMANN_TIMES, _INNER_HOHMANN_TIMES, _INNER_LEG_DAYS = 1.5, 5.0, 900.0


Role = Literal["start", "departure", "flyby", "arrival"]


@dataclass(frozen=True)
class Stay:
    """The burns that begin and end a stay at a body."""

    arrival_burn: EndBurn
    departure_burn: EndBurn


@dataclass(frozen=True)
class Stop:
    """An encounter, and the leg that ends at it. Days are TDB, counted from J2000.

    A stay is two stops at one body. The second has `stay`, and its `flight_days` are those spent there.
    """

    body: Body
    days: tuple[float, float] = (-inf, inf)
    flight_days: tuple[float, float] = (0.0, inf)
    altitude_km: tuple[float, float] = (0.0, inf)
    powered: bool = False
    maneuvers: int = 1
    revolutions: int | None = None
    burn_fractions: tuple[float, float] = (0.0, 1.0)  # the part of the leg in which its burns may fall
    burn_in_last_orbit: bool = False  # whether less than one revolution must follow the leg's last burn
    stay: Stay | None = None
    clearance_days: float | None = None  # how long the leg's burns keep from both its ends, if not the usual time

    @property
    def bends(self) -> bool:
        return self.body.gm_km3_s2 > 0

    @property
    def radii_km(self) -> tuple[float, float]:
        """The nearest and farthest a flyby may pass from the centre."""
        return max(self.body.radius_km + self.altitude_km[0], 1e-3), self.body.radius_km + self.altitude_km[1]


@dataclass(frozen=True)
class Itinerary:
    """With `from_state`, the first stop is no body but the spacecraft's own orbit, left at no excess speed.

    With `approach_vinf_km_s` the first stop is a flyby, met inbound on a hyperbola about the centre of that excess
    speed. With `ends_with_flyby` the last is a flyby, and with `repeats` it must leave as the first did.
    """

    stops: tuple[Stop, ...]
    departure_burn: EndBurn = FREE
    arrival_burn: EndBurn = FREE
    from_state: bool = False
    earth: Body = BUILT_IN["earth"]
    system: System = SOLAR
    ends_with_flyby: bool = False
    repeats: bool = False
    approach_vinf_km_s: float | None = None

    @property
    def mu(self) -> float:
        return self.system.mu

    @property
    def legs(self) -> int:
        return len(self.stops) - 1

    def place(self, index: int) -> str:
        """The stop as a study file counts it."""
        if self.from_state and index == 0:
            return "start"
        if self.legs == 1 and (self.role(0), self.role(1)) == ("departure", "arrival"):
            return "arrival" if index else "departure"
        number = sum(not stop.stay for stop in self.stops[self.from_state : index + 1])
        encounter = f"encounter {number} ({self.stops[index].body.name})"
        return f"the departure from {encounter}" if self.stops[index].stay else encounter

    def clearance_days(self, leg: int) -> float:
        """How long a leg's burns keep from its encounters. The usual time gives way on a leg that must be short."""
        stop = self.stops[leg + 1]
        if stop.clearance_days is not None:
            return stop.clearance_days
        return min(self.system.days(CLEARANCE_DAYS), stop.flight_days[1] / 4)

    def is_stay(self, leg: int) -> bool:
        return self.stops[leg + 1].stay is not None

    @property
    def flown_legs(self) -> list[int]:
        """Those that are not stays."""
        return [leg for leg in range(self.legs) if not self.is_stay(leg)]

    def role(self, index: int) -> Role:
        if index == 0:
            return "start" if self.from_state else "departure" if self.approach_vinf_km_s is None else "flyby"
        if index == self.legs:
            return "flyby" if self.ends_with_flyby else "arrival"
        return "departure" if self.is_stay(index - 1) else "arrival" if self.is_stay(index) else "flyby"

    def end_burn(self, index: int) -> EndBurn:
        """What leaving or reaching a stop costs, which at a flyby is nothing."""
        if index in (0, self.legs):
            return self.arrival_burn if index else self.departure_burn
        if leaving := self.stops[index].stay:
            return leaving.departure_burn
        arriving = self.stops[index + 1].stay
        return arriving.arrival_burn if arriving else FREE

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of all that its summary holds, other than masses."""
        ends = end_quantities(self.system.is_solar, self.arrival_burn)
        left_out = DEPARTURE_QUANTITIES if self.role(0) != "departure" else ()
        names = ["total_dv_km_s", *(name for name in ends if name not in left_out), self.system.closest_quantity[0]]
        if stays := self.legs - len(self.flown_legs):
            names += [*STAY_QUANTITIES, *map(dv_to_stay, range(1, stays + 1))]
        if self.ends_with_flyby:
            names += final_quantities(self.system.is_solar)
        return (*names, CYCLE_MISMATCH) if self.repeats else tuple(names)

    def state(self, index: int, tdb_s: Any) -> tuple[Array, Array]:
        """Of a stop's body, relative to the system's centre."""
        return self.stops[index].body.state(tdb_s, self.system.center)

    def period_days(self, index: int) -> float:
        stop = self.stops[index]
        return orbit_days(stop.body, sum(stop.days) / 2 * DAY, self.system)

    def distance_km(self, index: int) -> float:
        return self._distances_km[index]

    @cached_property
    def _distances_km(self) -> list[float]:
        return [float(length(self.state(i, sum(stop.days) / 2 * DAY)[0])) for i, stop in enumerate(self.stops)]

    def check_legs(self) -> None:
        """Refuse a leg that lies inside a sphere of influence other than the centre's."""
        for index, (origin, target) in enumerate(pairwise(self.stops), start=1):
            if target.stay:
                continue
            with blame(self.place(index)):
                departures, arrivals = ((first * DAY, last * DAY) for first, last in (origin.days, target.days))
                check_leg(self.system, origin.body, departures, target.body, arrivals)

    def leg_rate(self, leg: int) -> float:
        """Radians a second: the rate that turns a miss in position on this leg into a comparable speed."""
        rate = sqrt(self.mu / (self.distance_km(leg) * self.distance_km(leg + 1)) ** 1.5)
        return max(rate, 1 / (self.stops[leg + 1].flight_days[1] * DAY))

    def is_return(self, leg: int) -> bool:
        return self.stops[leg].body.name == self.stops[leg + 1].body.name and not self.is_stay(leg)

    def allows_sweep(self, leg: int, turns: float) -> bool:
        """Whether a leg that circles the centre `turns` times has the revolutions asked of it.

        A resonant return ends within a few degrees of a whole number of turns, and counts as either.
        """
        wanted, slack = self.stops[leg + 1].revolutions, _RESONANT_SLACK_TURNS * self.is_return(leg)
        return wanted is None or wanted - slack <= turns <= wanted + 1 + slack

    def tightened(self) -> "Itinerary":
        """With every window finite and cut to what the others allow. Refuses windows that cannot follow each other."""
        if all(stop.days == (-inf, inf) for stop in self.stops):
            raise TradespaceError("no encounter has a date. Give at least one a date or a range of dates.")
        shortest = self.system.days(SHORTEST_LEG_DAYS)
        legs = [stop.flight_days for stop in self.stops[1:]]
        for leg in self.flown_legs:
            low, high = legs[leg]
            legs[leg] = max(low, min(shortest, high)), high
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
                periods.append(orbit_days(body, float(np.clip(day * DAY, *body.ephemeris.span)), self.system))
        return longest_leg_days(periods[0], periods[1], self.is_return(leg), self.system)


def longest_leg_days(period_days: float, next_period_days: float, is_return: bool, system: System) -> float:
    """The longest a leg is taken to be when nothing bounds it, from the periods of the bodies at its ends."""
    if is_return:
        quick = min(_QUICK_RETURN_YEARS * period_days, system.days(_QUICK_RETURN_DAYS))
        slow = max(_SLOW_RETURN_YEARS * period_days, system.days(_SLOW_RETURN_DAYS))
        return min(max(_RETURN_YEARS * period_days, quick), slow)
    hohmann = ((period_days ** (2 / 3) + next_period_days ** (2 / 3)) / 2) ** 1.5 / 2
    return max(_HOHMANN_TIMES * hohmann, min(_INNER_HOHMANN_TIMES * hohmann, system.days(_INNER_LEG_DAYS)))


def _overlap(window: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """The part of `window` from `low` to `high`, or its nearer end if rounding leaves none."""
    return min(max(low, window[0]), window[1]), max(min(high, window[1]), window[0])


def _date(day: float) -> str:
    return utc_minute(float(np.clip(day, -7e5, 2.9e6)) * DAY)
