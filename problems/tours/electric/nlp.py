"""A tour of thrust legs as the one tour problem, with the mass carried from leg to leg."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.reference.frames import length
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.common.masses import ELECTRIC_PROPELLANT, FINAL, LAUNCH, THRUST_DV
from tradespace.problems.legs.leg import Endpoint, FlightProblem
from tradespace.problems.legs.thrust.arcs import Arcs
from tradespace.problems.legs.thrust.leg import Thrusting, ThrustLeg
from tradespace.problems.symbolic.conics import smooth_norm
from tradespace.problems.symbolic.local_ephemeris import Series
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.encounter import PatchedEncounter
from tradespace.problems.tours.electric.request import Request
from tradespace.problems.tours.nlp import NEED_THE_EARTH, Passing, TourProblem
from tradespace.solvers.problem import Problem

# The weight on delta-v beside an objective that may leave the thrust arbitrary, as for impulses.
_TIE_BREAK = 1e-4
_MASS_SCALE = 0.05  # of the spacecraft's
# A body's series covers this part of its year on each side of the date, and the Earth's beside it so many days.
_REACH_OF_YEAR, _EARTH_REACH_DAYS, _EARTH_LOOSER = 0.1, 30.0, 1e3


@dataclass(frozen=True, eq=False)
class ElectricDesign:
    """The encounters, the mass at launch and on reaching each stop, and each leg's arcs; a stay has None."""

    encounters: TourDesign
    masses_kg: Sequence[float]
    arcs: Sequence[Arcs | None]
    legs: Sequence[Thrusting | None]


class _Carrying(PatchedEncounter):
    """Its boundaries have masses. The mass on reaching stop N is the variable `mass_N`, and `mass_1` is at launch."""

    def add_to(self, problem: FlightProblem, day: Any) -> Passing:
        assert isinstance(problem, ElectricTour)
        passing, request, number = super().add_to(problem, day), problem.request, self.index + 1
        if self.index == 0:
            problem.launch_day = day
        if self.index and self.itinerary.is_stay(self.index - 1):
            reached = problem.mass_kg + request.picked_up_kg(self.index)
        else:
            low, high = request.launch_range_kg if self.index == 0 else (-inf, inf)
            unit_kg = request.craft.mass_kg
            reached = problem.builder.variable(f"mass_{number}", unit_kg, low, high, _MASS_SCALE * unit_kg)
            problem.electric_kg += problem.mass_kg - reached if self.index else 0.0
        if self.index == 0:
            problem.launch_kg = reached
        burn = sum(passing.burns)
        if self.itinerary.role(self.index) in ("departure", "arrival"):
            excess = passing.incoming if passing.outgoing is None else passing.outgoing
            burn = self.itinerary.end_burn(self.index).dv(smooth_norm(excess, problem.smoothing) ** 2)
        problem.mass_kg = request.propulsion.after_burn(reached, burn, ca)
        problem.end_burns += burn
        arriving = passing.arriving and replace(passing.arriving, mass_kg=reached)
        leaving = passing.leaving and replace(passing.leaving, mass_kg=problem.mass_kg)
        return replace(passing, arriving=arriving, leaving=leaving)


class ElectricTour(TourProblem):
    """`arcs` are each leg's, and None for a stay. `problem` leaves the legs unflown, and `joined` flies them."""

    def __init__(self, request: Request, arcs: Sequence[Arcs | None]) -> None:
        itinerary, goal = request.itinerary, request.goal
        self.request, self.with_earth = request, bool(NEED_THE_EARTH & goal.quantities)
        # Expressions that the encounters build up in turn.
        self.launch_kg: Any = 0.0
        self.mass_kg: Any = 0.0
        self.electric_kg: Any = 0.0
        self.end_burns: Any = 0.0
        self.encounters = [_Carrying(itinerary, index, self.with_earth) for index in range(len(itinerary.stops))]
        self.legs = [request.leg(leg, each) if each else None for leg, each in enumerate(arcs)]
        super().__init__(itinerary, goal, self.encounters, self.legs, 0.0 if request.weighs_mass else _TIE_BREAK)
        held = dict.fromkeys(request.ends_at_rest, (0.0, 0.0))
        self.problem = self.problem.replace(bounds=held)

    def joined(self) -> Problem:
        problem = self.problem
        for leg in self.flown_legs:
            problem = leg.joined(problem)
        size = self.request.scale(self.goal.objective) / self.objective_factor
        return replace(problem, objective_scale=size)

    @property
    def flown_legs(self) -> list[ThrustLeg]:
        return [leg for leg in self.legs if leg]

    def guess(self, design: ElectricDesign) -> dict[str, Any]:
        met, guess = design.encounters, dict[str, Any]()
        for index, encounter in enumerate(self.encounters):
            guess[f"date_{index + 1}"] = met.days[index] - self.epoch
            guess |= encounter.guess(met.incoming[index], met.outgoing[index])
            if f"mass_{index + 1}" in self.problem.model.variables:
                guess[f"mass_{index + 1}"] = design.masses_kg[index]
        for index, (leg, thrusting) in enumerate(zip(self.legs, design.legs)):
            if leg and thrusting:
                ends = (np.concatenate(met.state(self.itinerary, index, side)) for side in (0, 1))
                guess |= leg.guess(thrusting, *map(Endpoint, met.days[index:], ends))
        return guess

    def ephemerides(self, days: Sequence[float], tolerance_km: float) -> tuple[dict[str, Any], dict[str, Any]]:
        """The parameters that place the bodies near these days, and bounds that keep each date where they hold."""
        itinerary, parameters, bounds = self.itinerary, dict[str, Any](), dict[str, Any]()
        for index, (stop, day) in enumerate(zip(itinerary.stops, days)):
            fits = [(f"body_{index + 1}", stop.body, _REACH_OF_YEAR * itinerary.period_days(index), tolerance_km)]
            if index == itinerary.legs:
                parameters["north"] = stop.body.north(day * DAY)
                if self.with_earth:
                    fits.insert(0, ("earth", itinerary.earth, _EARTH_REACH_DAYS, _EARTH_LOOSER * tolerance_km))
            first, last = stop.days
            for name, body, reach_days, tolerance in fits:
                series = Series.fit(body, self.system.center, day, reach_days, (first, last), tolerance)
                parameters |= {f"{name}_series": series.coefficients, f"{name}_span": series.span(self.epoch)}
                first, last = max(first, series.first), min(last, series.last)
            bounds[f"date_{index + 1}"] = first - self.epoch, last - self.epoch
        return parameters, bounds

    def idle_bounds(self, guess: dict[str, Any], under_km_s: float) -> dict[str, Any]:
        """Hold at zero each excess velocity under that size that is itself a burn, and so has a kink there."""
        return {name: (0.0, 0.0) for name in self.request.ends_that_may_rest if length(guess[name]) < under_km_s}

    def encounters_of(self, values: dict[str, Any]) -> tuple[TourDesign, list[float]]:
        """With the mass on reaching each. That at the end of a stay is NaN."""
        numbers = range(1, len(self.itinerary.stops) + 1)
        days = self.epoch + np.array([values[f"date_{number}"] for number in numbers])
        days = np.clip(days, *np.array([stop.days for stop in self.itinerary.stops]).T)
        incoming, outgoing = (
            np.array([values.get(f"vinf_{side}_{number}", np.zeros(3)) for number in numbers]) for side in ("in", "out")
        )
        masses = [float(values.get(f"mass_{number}", np.nan)) for number in numbers]
        return TourDesign(days, incoming, outgoing, ()), masses

    def design_of(self, values: dict[str, Any]) -> ElectricDesign:
        arcs = [leg.arcs if leg else None for leg in self.legs]
        legs = [leg.design(values) if leg else None for leg in self.legs]
        return ElectricDesign(*self.encounters_of(values), arcs, legs)

    def _with_goal(self, quantities: dict[str, Any], nearest_km: Sequence[Any], tie_break: float) -> Problem:
        masses = {LAUNCH: self.launch_kg, FINAL: self.mass_kg, ELECTRIC_PROPELLANT: self.electric_kg}
        quantities = quantities | masses | {THRUST_DV: quantities["total_dv_km_s"] - self.end_burns}
        if (vehicle := self.request.masses.vehicle) and self.request.masses.mass_kg is None:
            spare = vehicle.mass_kg(quantities["c3_km2_s2"], quantities["dla_deg"], ca) - self.launch_kg
            most = inf if self.request.may_launch_light else 0.0
            self.builder.constrain("lift_kg", spare, 0.0, most, quantity_scale(LAUNCH))
        return super()._with_goal(quantities, nearest_km, tie_break)
