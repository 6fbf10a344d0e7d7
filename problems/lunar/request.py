"""What a flight in the Earth-Moon system is asked to do: the places that it meets, and when."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import cos, inf
from typing import Literal

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.system import System
from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.encounters.end_burns import FREE, EndBurn
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.pair import Pair
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.goal import Goal
from tradespace.problems.orbit_transfers.ends import EndOrbit

Range = tuple[float, float]
Role = Literal["departure", "flyby", "arrival"]

EARTH, MOON = BUILT_IN["earth"], BUILT_IN["moon"]
EARTH_MOON = Pair.of(MOON)
SYSTEM = System(EARTH, EARTH_MOON.length_km)

SHORTEST_LEG_DAYS, LONGEST_LEG_DAYS, WIDEST_WINDOW_DAYS = 0.1, 400.0, 3660.0
# Dates are laid out on the calendar and flights counted in TDB, which may differ by a leap second or two.
_SLACK_DAYS = 5e-5


@dataclass(frozen=True)
class Periapsis:
    """Meeting a body at periapsis, or for an entry at a flight path angle below zero, in radians."""

    body: Body
    radii_km: Range
    burn: EndBurn = FREE
    flight_path_angle: float = 0.0
    powered: bool = False

    @property
    def label(self) -> str:
        return body_label(self.body.name)

    @property
    def vacuum_radii_km(self) -> Range:
        """Of the periapsis that the path would have with no atmosphere, taking it for a parabola."""
        low, high = (radius * cos(self.flight_path_angle) ** 2 for radius in self.radii_km)
        return low, high

    @property
    def needs_excess_speed(self) -> bool:
        return self.burn.counted and not self.burn.orbit_speed


@dataclass(frozen=True, eq=False)
class GivenOrbit:
    """An orbit about the Earth, left or entered by one burn anywhere along it. Its size is in Earth radii."""

    orbit: EndOrbit
    body: Body = EARTH
    label: str = "Earth orbit"


@dataclass(frozen=True, eq=False)
class LibrationOrbit:
    """A periodic orbit of the restricted problem, left or entered by one burn at any phase."""

    pair: Pair
    orbit: PeriodicOrbit
    label: str

    @property
    def body(self) -> Body:
        return self.pair.secondary


Place = Periapsis | GivenOrbit | LibrationOrbit


@dataclass(frozen=True)
class Stop:
    """`days` are TDB days from J2000. `flight_days` and `maneuvers` are those of the leg, or stay, that ends here.

    `name` begins the names of its quantities.
    """

    name: str
    role: Role
    place: Place
    days: Range = (-inf, inf)
    flight_days: Range = (0.0, inf)
    maneuvers: int = 0


@dataclass(frozen=True, eq=False)
class Route:
    """A transfer has `free_flybys`: it may pass the Moon where that helps, and says so with an event."""

    stops: tuple[Stop, ...]
    goal: Goal
    forces: Forces = N_BODY
    free_flybys: bool = False
    site_latitude_deg: float | None = None

    @cached_property
    def hops(self) -> list[tuple[Stop, ...]]:
        """The flights from a departure to an arrival. A stay lies between one and the next."""
        firsts = [index for index, stop in enumerate(self.stops) if stop.role == "departure"]
        return [self.stops[first:last] for first, last in pairwise([*firsts, len(self.stops)])]

    @property
    def title(self) -> str:
        return " to ".join(stop.place.label for stop in self.stops if stop.name != "stay_departure")


def tightened(stops: list[Stop], goal: Goal) -> tuple[Stop, ...]:
    """With every window and flight time cut to what the others allow."""
    days, flights = [list(stop.days) for stop in stops], [list(stop.flight_days) for stop in stops]
    for index, name in ((0, "depart_tdb_s"), (-1, "arrive_tdb_s")):
        if limit := goal.limits.get(name):
            _cut(days[index], limit.low / DAY, limit.high / DAY)
    for flight, stop in zip(flights[1:], stops[1:]):
        _cut(flight, 0.0 if stop.role == "departure" else SHORTEST_LEG_DAYS, inf)
        if limit := goal.limits.get("flight_days"):
            _cut(flight, limit.low if len(stops) == 2 else 0.0, limit.high)
    legs = list(zip(days, days[1:], flights[1:]))
    for before, after, flight in [*legs, *reversed(legs), *legs]:
        _cut(after, before[0] + flight[0], before[1] + flight[1])
        _cut(before, after[0] - flight[1], after[1] - flight[0])
        _cut(flight, after[0] - before[1], after[1] - before[0])
    for index, (stop, (first, last), (_, longest)) in enumerate(zip(stops, days, flights)):
        if not last - first <= WIDEST_WINDOW_DAYS:
            raise TradespaceError(
                f"the {stop.role} at {stop.place.label} needs dates or flight_days that hold it to within "
                f"{WIDEST_WINDOW_DAYS:g} days."
            )
        if index and stop.role != "departure" and longest > LONGEST_LEG_DAYS:
            raise TradespaceError(f"flight_days: a leg to {stop.place.label} may last at most {LONGEST_LEG_DAYS:g}.")
    return tuple(
        replace(stop, days=(window[0], window[1]), flight_days=(flight[0], flight[1]))
        for stop, window, flight in zip(stops, days, flights)
    )


def _cut(span: list[float], low: float, high: float) -> None:
    if low > span[1] + _SLACK_DAYS or high < span[0] - _SLACK_DAYS:
        raise TradespaceError("the dates, the flight times and their limits leave no time for the flight. Widen one.")
    span[:] = min(max(span[0], low), span[1]), max(min(span[1], high), span[0])
