"""The tour as a Problem for the back ends: encounters, the legs between them, and the goal.

It is the same whatever the model. The kinds of encounter and of leg that it is given decide how the spacecraft flies.
Encounters and legs are numbered from one in the names: `date_2`, `vinf_in_2`, `burn_1_1`. Times are days from the
opening of the first window.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from math import inf
from typing import Any, Literal, Protocol

import casadi as ca

from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.encounters.ends import Ends, end_quantities
from tradespace.models.encounters.onward import CYCLE_MISMATCH, final_orbit, on_orbit_axes
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.common.masses import dv_to_stay
from tradespace.problems.legs.leg import Boundary, FlightProblem, Leg
from tradespace.problems.symbolic.conics import smooth_norm
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.solvers.problem import Problem, Solution

NEED_THE_EARTH = {"earth_range_au", "sun_earth_probe_deg"}

# A change of date that matters is this part of the body's year, and at most so many days about the Sun.
_DATE_SCALE_OF_YEAR, _DATE_SCALE_DAYS = 1 / 60, 40.0
_FLIGHT_SCALE_DAYS = 10.0


@dataclass(frozen=True, eq=False)
class Passing:
    """An encounter as expressions: where legs meet it, the excess velocities, and the size of any burn there.

    A departure has nothing `arriving` or `incoming`, and an arrival nothing `leaving` or `outgoing`. `body_state` is
    the body's own position and velocity, which only the two ends of a tour that ends with a flyby need give.
    """

    arriving: Boundary | None
    leaving: Boundary | None
    incoming: Any
    outgoing: Any
    burns: Sequence[Any] = ()
    body_state: Any = None


class Encounter(Protocol):
    def add_to(self, problem: FlightProblem, day: Any) -> Passing:
        """Declare the variables and constraints of meeting the body on the day that this symbol stands for."""

    def surroundings(self, problem: FlightProblem, day: Any) -> tuple[Any, Any, Any | None]:
        """For the last: its body's position and north pole, and the Earth's position or None if that is left out."""


class TourProblem(FlightProblem):
    """`problem` needs this object kept alive. Its objective is the goal's, divided by `objective_factor`.

    An objective other than delta-v would leave the burns arbitrary, so their total is added with weight `tie_break`.
    A stay has None for its leg.
    """

    def __init__(
        self,
        itinerary: Itinerary,
        goal: Goal,
        encounters: Sequence[Encounter],
        legs: Sequence[Leg[Any] | None],
        tie_break: float,
        symbolic: Literal["SX", "MX"] = "SX",
    ) -> None:
        super().__init__(itinerary.system, itinerary.stops[0].days[0], DAY, symbolic)
        self.itinerary, self.goal = itinerary, goal
        self.objective_factor = quantity_scale(goal.objective, self.system)
        days, passings = [], []
        for index, encounter in enumerate(encounters):
            days.append(self._date(index))
            passings.append(encounter.add_to(self, days[-1]))
        # For each stop, the burns there and on the leg that leads to it.
        burns, nearest = [list(passing.burns) for passing in passings], list[Any]()
        for index, leg in enumerate(legs):
            self._bound_flight_time(index, days[index + 1] - days[index])
            if leg is None:
                continue
            start, end = passings[index].leaving, passings[index + 1].arriving
            assert start is not None
            assert end is not None
            terms = leg.add_to(self, start, end)
            burns[index + 1] += terms.burns
            nearest += terms.nearest

        position, north, earth = encounters[-1].surroundings(self, days[-1])
        ends = Ends(
            depart_tdb_s=self.tdb_s(days[0]),
            arrive_tdb_s=self.tdb_s(days[-1]),
            departure_excess=passings[0].outgoing,
            arrival_excess=passings[-1].incoming,
            target_position=position,
            target_north=north,
            earth_position=earth,
            departure_burn=itinerary.departure_burn,
            arrival_burn=itinerary.arrival_burn,
            math=ca,
        )
        names = end_quantities(self.system.is_solar, itinerary.arrival_burn)
        names = tuple(name for name in names if earth is not None or name not in NEED_THE_EARTH)
        stays = self._stays(days, passings, burns)
        quantities = {name: getattr(ends, name) for name in names} | self._rounded_costs(
            ends, [*chain(*burns), stays.get("stay_dv_km_s", 0.0)]
        )
        quantities["flight_days"] = days[-1] - days[0]
        quantities |= stays | self._after_last_flyby(passings[0], passings[-1])
        self.problem = self._with_goal(quantities, nearest, tie_break)

    def multipliers(self, solution: Solution, name: str) -> Array:
        return solution.multipliers[self.problem.model.quantities[name].span]

    def _date(self, index: int) -> Any:
        first, last = (day - self.epoch for day in self.itinerary.stops[index].days)
        scale = min(_DATE_SCALE_OF_YEAR * self.itinerary.period_days(index), self.system.days(_DATE_SCALE_DAYS))
        day = self.builder.variable(f"date_{index + 1}", first, first, last, scale)
        self.builder.output(f"date_{index + 1}_tdb_s", self.tdb_s(day))
        return day

    def _bound_flight_time(self, leg: int, days: Any) -> None:
        """A bound that the dates' own bounds imply is left out: it would only make the active set degenerate."""
        before, stop = self.itinerary.stops[leg].days, self.itinerary.stops[leg + 1]
        shortest, longest = stop.flight_days
        low = shortest if shortest > stop.days[0] - before[1] + 1e-9 else -inf
        high = longest if longest < stop.days[1] - before[0] - 1e-9 else inf
        self.builder.constrain(f"leg_{leg + 1}_days", days, low, high, self.system.days(_FLIGHT_SCALE_DAYS))

    def _stays(
        self, days: Sequence[Any], passings: Sequence[Passing], burns: Sequence[Sequence[Any]]
    ) -> dict[str, Any]:
        def cost(burn: EndBurn, excess: Any) -> Any:
            return burn.dv(smooth_norm(excess, self.smoothing) ** 2)

        lengths, stay_burns, quantities = [], [], {}
        for leg, stop in enumerate(self.itinerary.stops[1:]):
            if stop.stay:
                lengths.append(days[leg + 1] - days[leg])
                stay_burns.append(cost(stop.stay.arrival_burn, passings[leg].incoming))
                departure = cost(self.itinerary.departure_burn, passings[0].outgoing)
                quantities[dv_to_stay(len(lengths))] = departure + sum(chain(*burns[: leg + 1], stay_burns))
                stay_burns.append(cost(stop.stay.departure_burn, passings[leg + 1].outgoing))
        return quantities | {"stay_days": sum(lengths), "stay_dv_km_s": sum(stay_burns)} if lengths else {}

    def _after_last_flyby(self, first: Passing, last: Passing) -> dict[str, Any]:
        """The quantities of the final orbit. A tour that repeats is also held to leaving as it first did."""
        itinerary, system = self.itinerary, self.system
        if not itinerary.ends_with_flyby:
            return {}
        if itinerary.repeats:
            began, ended = (
                ca.vertcat(*on_orbit_axes(each.outgoing, each.body_state[:3], each.body_state[3:]))
                for each in (first, last)
            )
            self.builder.constrain(f"limit_{CYCLE_MISMATCH}", ended - began, 0.0, 0.0, system.km_s(1.0))
        r, v, pole = (
            last.body_state[:3],
            last.body_state[3:] + last.outgoing,
            system.pole(itinerary.stops[-1].days[0] * DAY),
        )
        return final_orbit(r, v, system.mu, pole, system.is_solar, ca)

    def _rounded_costs(self, ends: Ends, burns: Sequence[Any]) -> dict[str, Any]:
        """The excess speeds and end burns with their kinks at zero rounded off, and the total with `burns`."""
        costs = {}
        for end, burn, excess in (
            ("departure", ends.departure_burn, ends.departure_excess),
            ("arrival", ends.arrival_burn, ends.arrival_excess),
        ):
            costs[f"{end}_vinf_km_s"] = speed = smooth_norm(excess, self.smoothing)
            costs[f"{end}_dv_km_s"] = burn.dv(speed**2)
        return costs | {"total_dv_km_s": sum(burns) + costs["departure_dv_km_s"] + costs["arrival_dv_km_s"]}

    def _with_goal(self, quantities: dict[str, Any], nearest_km: Sequence[Any], tie_break: float) -> Problem:
        builder, goal = self.builder, self.goal
        closest, unit_km = self.system.closest_quantity
        distances = [distance / unit_km for distance in nearest_km]
        if distances:
            quantities = {**quantities, closest: reduce(ca.fmin, distances)}
        for name, expression in quantities.items():
            builder.output(name, expression)
        for name, limit in goal.limits.items():
            if name == CYCLE_MISMATCH:
                continue  # held as a vector, whose length has a kink at zero
            # The least of several distances has kinks; a floor on it is a floor on each.
            is_floor = name == closest and limit.high == inf
            value = ca.vertcat(*distances) if is_floor else goal.limited_value(name, quantities, ca)
            builder.constrain(f"limit_{name}", value, limit.low, limit.high, quantity_scale(name, self.system))
        objective = goal.value(goal.objective, quantities, ca)
        if goal.objective.endswith("_tdb_s"):
            objective -= self.tdb_s(0.0)
        objective *= goal.sign / self.objective_factor
        if goal.objective != "total_dv_km_s":
            objective += tie_break * quantities["total_dv_km_s"] / self.system.km_s(1.0)
        return builder.minimize(objective)
