"""An orbit-to-orbit transfer as it is asked for, a design for flying it, and the quantities of such a design.

Lengths and times here are in the natural units of its system, in which the central body's GM is one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import inf, pi
from typing import Any

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.system import System
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import dot, length
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.legs.between_orbits import Impulses, OrbitLeg
from tradespace.problems.orbit_transfers.ends import FREE, EndOrbit, Range
from tradespace.problems.symbolic.conics import arc_extremes

QUANTITIES = (
    "total_dv_km_s",
    "departure_dv_km_s",
    "arrival_dv_km_s",
    "largest_dv_km_s",
    "arrival_relative_speed_km_s",
    "flight_days",
    "depart_tdb_s",
    "arrive_tdb_s",
    "min_altitude_km",
    "max_altitude_km",
)


@dataclass(frozen=True, eq=False)
class Case:
    """`reach` bounds the distance of a burn from the centre when no limit on time or altitude does."""

    system: System
    origin: EndOrbit
    target: EndOrbit
    reach: float
    depart_tdb_s: Range
    arrive_tdb_s: Range
    flight_days: Range
    intercept: bool
    goal: Goal
    site_latitude_deg: float | None = None

    @property
    def center(self) -> Body:
        return self.system.center

    @property
    def length_km(self) -> float:
        return self.system.length_km

    @property
    def time_s(self) -> float:
        return self.system.time_s

    @property
    def speed_km_s(self) -> float:
        return self.system.speed_km_s

    @property
    def extent(self) -> float:
        return max(self.origin.extent, self.target.extent, 1.0)

    @property
    def start_tdb_s(self) -> float:
        """The date from which time is counted."""
        return self.depart_tdb_s[0]

    def elapsed(self, tdb_s: float) -> float:
        return (tdb_s - self.start_tdb_s) / self.time_s

    @cached_property
    def departures(self) -> Range:
        """The times of departure that the keys and the limits together allow."""
        low, high = self._allowed("depart_tdb_s", self.depart_tdb_s)
        return self.elapsed(low), self.elapsed(high)

    @cached_property
    def arrivals(self) -> Range:
        low, high = self._allowed("arrive_tdb_s", self.arrive_tdb_s)
        return self.elapsed(low), self.elapsed(high)

    @cached_property
    def flights(self) -> Range:
        low, high = (days * DAY / self.time_s for days in self._allowed("flight_days", self.flight_days))
        return max(low, 0.0, self.arrivals[0] - self.departures[1]), min(high, self.arrivals[1] - self.departures[0])

    @property
    def timed(self) -> bool:
        """Whether there can be a reason to take longer than the path needs."""
        prolonged = self.goal.maximize and self.goal.objective in ("flight_days", "arrive_tdb_s")
        return self.target.moving or self.flights[0] > 0 or prolonged

    @property
    def unbounded(self) -> bool:
        """Whether only `reach` keeps a transfer from going ever further out."""
        return self.flights[1] == inf and self._allowed("max_altitude_km", FREE)[1] == inf

    def _allowed(self, quantity: str, given: Range) -> Range:
        limit = self.goal.limits.get(quantity, Limit(quantity))
        return max(given[0], limit.low), min(given[1], limit.high)

    def leg(self, impulses: int) -> OrbitLeg:
        return OrbitLeg(self.system, impulses, self.intercept, self.extent, max(self.target.extent, 1.0))

    def end_state(self, orbit: EndOrbit, elements: Array, time: Any) -> tuple[Array, Array]:
        r, v = orbit.state(elements)
        return (r, v) if orbit.epoch_tdb_s is None else propagate(r, v, time - self.elapsed(orbit.epoch_tdb_s), 1.0)

    def parts(self, burns: Sequence[Any], extremes: Sequence[tuple[Any, Any]]) -> dict[str, list[Any]]:
        """What each quantity that is a least or a greatest is taken over."""
        return {
            "largest_dv_km_s": [burn * self.speed_km_s for burn in burns],
            "min_altitude_km": [low * self.length_km - self.center.radius_km for low, _ in extremes],
            "max_altitude_km": [high * self.length_km - self.center.radius_km for _, high in extremes],
        }

    def quantities(
        self, depart: Any, flight: Any, relative_speed: Any, parts: dict[str, list[Any]], math: Any = np
    ) -> dict[str, Any]:
        """Every one of QUANTITIES in the user's units, for numbers, arrays or symbols."""
        burns = parts["largest_dv_km_s"]
        return {
            "total_dv_km_s": sum(burns),
            "departure_dv_km_s": burns[0],
            "arrival_dv_km_s": burns[-1],
            "largest_dv_km_s": reduce(math.fmax, burns),
            "arrival_relative_speed_km_s": relative_speed * self.speed_km_s,
            "flight_days": flight * self.time_s / DAY,
            "depart_tdb_s": self.start_tdb_s + depart * self.time_s,
            "arrive_tdb_s": self.start_tdb_s + (depart + flight) * self.time_s,
            "min_altitude_km": reduce(math.fmin, parts["min_altitude_km"]),
            "max_altitude_km": reduce(math.fmax, parts["max_altitude_km"]),
        }

    def scale(self, quantity: str) -> float:
        """The size of a change that matters in a quantity."""
        if quantity.endswith(("_days", "_tdb_s")):
            return self.extent**1.5 * self.time_s / (DAY if quantity.endswith("_days") else 1.0)
        if quantity.endswith("_km"):
            return self.length_km * (self.extent if quantity == "max_altitude_km" else 1.0)
        return self.speed_km_s if quantity.endswith("_km_s") else 1.0


@dataclass(frozen=True, eq=False)
class TransferDesign:
    """The elements chosen at each end, the time of departure, the burns (a row each) and the coasts between them."""

    origin: Array
    target: Array
    depart: float
    burns: Array
    coasts: Array

    @property
    def impulses(self) -> Impulses:
        return Impulses(self.burns, self.coasts)

    def fly(self, case: Case) -> tuple[Array, Array]:
        """The position at each burn, and the velocity just before it."""
        return self.impulses.states(*case.end_state(case.origin, self.origin, self.depart))

    def quantities(self, case: Case) -> dict[str, float]:
        r, v = self.fly(case)
        flight = self.coasts.sum()
        extremes = arc_extremes(r[:-1], (v + self.burns)[:-1], r[1:], v[1:], self.coasts)
        parts = case.parts(list(length(self.burns)), list(zip(*extremes)))
        relative = length(case.end_state(case.target, self.target, self.depart + flight)[1] - v[-1])
        return {name: float(value) for name, value in case.quantities(self.depart, flight, relative, parts).items()}


def period(r: Array, v: Array) -> Array:
    """Infinite for an open orbit."""
    alpha = 2 / length(r) - dot(v, v)
    return np.where(alpha > 1e-12, 2 * pi * np.maximum(alpha, 1e-12) ** -1.5, inf)
