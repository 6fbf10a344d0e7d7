"""A flight in the Earth-Moon system as a Problem for the back ends: integrated legs between nodes, and the goal.

Times are days from the opening of the first window. A stop's variables and outputs begin with its name, such as
`departure_c3` and `arrival_tdb_s`, and every quantity of the summary is an output.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.constants import DAY
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.legs.integrated import IntegratedLeg
from tradespace.problems.legs.leg import Endpoint, FlightProblem
from tradespace.problems.lunar.layout import Station
from tradespace.problems.lunar.nodes import Met
from tradespace.problems.lunar.quantities import Passage, quantities
from tradespace.problems.lunar.request import EARTH, SYSTEM, Route
from tradespace.problems.symbolic.shot import Place
from tradespace.solvers.problem import Problem

_DAY_SCALE = 0.5
_PASS_DAYS = 5.0  # by which a periapsis on the way may move from its guess
_SHORTEST_COAST_DAYS = 0.01
# A burn keeps this long from a node, or a quarter of a shorter leg: nearer, it would take over the work of an end's.
_CLEARANCE_DAYS = 0.5
_TIE_BREAK = 1e-3
# The integrator's. On these arcs it takes half the steps of the default, and ends within a millimetre of it.
_TOLERANCE = 1e-6


class LunarProblem(FlightProblem):
    """`problem` needs this object kept alive. Its objective is the goal's, divided by `objective_factor`.

    `legs` has the leg that ends at each station after the first, or None for a stay.
    """

    def __init__(self, route: Route, stations: Sequence[Station]) -> None:
        super().__init__(SYSTEM, route.stops[0].days[0], DAY, "MX")
        self.route, self.stations = route, stations
        self.objective_factor = quantity_scale(route.goal.objective, SYSTEM)
        days = self._days()
        met = [station.node.add_to(self, day) for station, day in zip(stations, days)]
        self.legs = [self._leg(number, *ends) for number, ends in enumerate(pairwise(stations), start=1)]
        burns: list[Any] = [0.0]
        guess: dict[str, Any] = {}
        for index, leg in enumerate(self.legs):
            if leg is None:
                burns.append(0.0)
                continue
            burns[-1] += sum(leg.add_to(self, met[index].leaving, met[index + 1].arriving).burns)
            burns[-1] += 0.0 if stations[index + 1].stop else met[index + 1].dv_km_s
            start, end = (
                Endpoint(station.node.day - self.epoch, np.zeros(6)) for station in stations[index : index + 2]
            )
            guess |= leg.guess(stations[index + 1].burns, start, end)
            if not leg.names and not all(station.stop for station in stations[index : index + 2]):
                self._keep_in_order(index, days)
        at_stops = [(day, each) for day, each, station in zip(days, met, stations) if station.stop]
        self._bound_flight_times([day for day, _ in at_stops])
        passages = [self._passage(index, *both) for index, both in enumerate(at_stops)]
        found = quantities(route.stops, passages, burns, ca)
        found["flight_days"] = days[-1] - days[0]
        self.problem = self._with_goal(found).replace(guess=guess)

    def _days(self) -> list[Any]:
        days: list[Any] = [None] * len(self.stations)
        for index, station in enumerate(self.stations):
            if not station.follows:
                name, guess = station.node.name, station.node.day
                window = station.stop.days if station.stop else (guess - _PASS_DAYS, guess + _PASS_DAYS)
                first, last = (day - self.epoch for day in window)
                start = np.clip(guess - self.epoch, first, last)
                days[index] = self.builder.variable(f"{name}_day", start, first, last, _DAY_SCALE)
        for index, station in enumerate(self.stations):
            if station.follows:
                leader = index + station.follows
                days[index] = days[leader] + (station.node.day - self.stations[leader].node.day)
            self.builder.output(f"{station.node.name}_tdb_s", self.tdb_s(days[index]))
        return days

    def _leg(self, number: int, start: Station, end: Station) -> IntegratedLeg | None:
        if end.stop and end.stop.role == "departure":
            return None
        days = [start.node.day, *(burn.day for burn in end.burns), end.node.day]
        clearance = min(_CLEARANCE_DAYS, (days[-1] - days[0]) / 4)
        return IntegratedLeg(
            number, SYSTEM, self.route.forces, days, 1 / SYSTEM.time_s, (clearance, clearance), tolerance=_TOLERANCE
        )

    def _keep_in_order(self, index: int, days: Sequence[Any]) -> None:
        if self.stations[index].follows <= 0 <= self.stations[index + 1].follows:
            self.builder.constrain(f"coasts_{index + 1}", days[index + 1] - days[index], _SHORTEST_COAST_DAYS)

    def _bound_flight_times(self, days: Sequence[Any]) -> None:
        """A bound that the dates' own bounds imply is left out: it would only make the active set degenerate."""
        for (before, stop), (start, end) in zip(pairwise(self.route.stops), pairwise(days)):
            shortest, longest = stop.flight_days
            low = shortest if shortest > stop.days[0] - before.days[1] + 1e-9 else -inf
            high = longest if longest < stop.days[1] - before.days[0] - 1e-9 else inf
            self.builder.constrain(f"days_to_{stop.name}", end - start, low, high, _DAY_SCALE)

    def _passage(self, index: int, day: Any, met: Met) -> Passage:
        north = self.keep(Place(self.route.stops[index].place.body, EARTH))(self.tdb_s(day))[1]
        return Passage(self.tdb_s(day), met.state[:3], met.state[3:], north, met.dv_km_s)

    def _with_goal(self, found: dict[str, Any]) -> Problem:
        builder, goal = self.builder, self.route.goal
        for name, expression in found.items():
            builder.output(name, expression)
        for name, limit in goal.limits.items():
            # The windows and flight times have been cut to these already.
            if not name.endswith("_tdb_s") and not (name == "flight_days" and len(self.route.stops) == 2):
                value = goal.limited_value(name, found, ca)
                builder.constrain(f"limit_{name}", value, limit.low, limit.high, quantity_scale(name, SYSTEM))
        objective = goal.value(goal.objective, found, ca)
        if goal.objective.endswith("_tdb_s"):
            objective -= self.tdb_s(0.0)
        objective *= goal.sign / self.objective_factor
        if goal.objective != "total_dv_km_s":
            objective += _TIE_BREAK * found["total_dv_km_s"] / SYSTEM.km_s(1.0)
        return builder.minimize(objective)
