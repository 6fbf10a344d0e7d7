"""The tour problem on patched conics: built once for an itinerary, and then posed at any number of designs."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.encounters.end_burns import EXCESS_SPEED
from tradespace.models.reference.frames import length
from tradespace.problems.common.goal import Goal
from tradespace.problems.legs.conic import ConicLeg
from tradespace.problems.legs.leg import Endpoint
from tradespace.problems.symbolic.local_ephemeris import Series
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.encounter import PatchedEncounter
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.problems.tours.nlp import NEED_THE_EARTH, TourProblem
from tradespace.solvers.problem import Problem, Solution

_DEPARTURE_ANGLES, _ARRIVAL_ANGLES = {"dla_deg", "rla_deg"}, {"arrival_declination_deg", "sun_phase_deg"}
_TIE_BREAK = 1e-5
# A body's series reaches this part of its year either side of the date. The Earth's, which serves only for angles and
# ranges, reaches so many days and may be so many times less accurate.
_REACH_OF_YEAR, _EARTH_REACH_DAYS, _EARTH_LOOSER = 0.1, 30.0, 1e3


@dataclass(frozen=True)
class Posed:
    """The problem set up at one design, and for each encounter the days within which its ephemerides hold."""

    problem: Problem
    spans: list[tuple[float, float]]


def conic_legs(itinerary: Itinerary) -> list[ConicLeg | None]:
    """With None for each stay."""
    legs: list[ConicLeg | None] = []
    for leg, stop in enumerate(itinerary.stops[1:]):
        if stop.stay:
            legs.append(None)
            continue
        clearance = itinerary.clearance_days(leg)
        may_burn_at_once = leg == 0 and itinerary.from_state
        legs.append(
            ConicLeg(
                number=leg + 1,
                system=itinerary.system,
                maneuvers=stop.maneuvers,
                radius_km=sqrt(itinerary.distance_km(leg) * itinerary.distance_km(leg + 1)),
                rate=itinerary.leg_rate(leg),
                clearance_days=(None if may_burn_at_once else clearance, clearance),
                burn_fractions=stop.burn_fractions,
                burn_in_last_orbit=stop.burn_in_last_orbit,
            )
        )
    return legs


class ConicTour(TourProblem):
    def __init__(self, itinerary: Itinerary, goal: Goal) -> None:
        indices, self._with_earth = range(len(itinerary.stops)), bool(NEED_THE_EARTH & goal.quantities)
        self._encounters = [PatchedEncounter(itinerary, index, self._with_earth) for index in indices]
        self._legs, self._periods = conic_legs(itinerary), [itinerary.period_days(index) for index in indices]
        super().__init__(itinerary, goal, self._encounters, self._legs, _TIE_BREAK)

    def pose(self, design: TourDesign, smoothing: float, tolerance_km: float, idle_km_s: float = 0.0) -> Posed:
        """`tolerance_km` is for the ephemerides. Burns under `idle_km_s` are held at zero, where they have a kink."""
        guess, bounds, spans = dict[str, Any](), dict[str, tuple[Any, Any]](), []
        parameters: dict[str, Any] = {"smoothing": smoothing}
        for index, (encounter, day) in enumerate(zip(self._encounters, design.days)):
            series, (first, last) = self._ephemerides(index, day, tolerance_km)
            parameters |= series
            spans.append((first, last))
            bounds[f"date_{index + 1}"] = first - self.epoch, last - self.epoch
            guess[f"date_{index + 1}"] = day - self.epoch
            guess |= encounter.guess(design.incoming[index], design.outgoing[index])
        for name in self._ends_that_may_vanish():
            if length(guess[name]) < idle_km_s:
                bounds[name] = 0.0, 0.0
        for index, (leg, burns) in enumerate(zip(self._legs, design.burns)):
            if leg is None:
                continue
            start, end = (
                Endpoint(design.days[index + side], np.concatenate(design.state(self.itinerary, index, side)))
                for side in (0, 1)
            )
            guess |= leg.guess(burns, start, end)
            bounds |= leg.idle_bounds(burns, guess, idle_km_s)
        return Posed(self.problem.replace(guess=guess, parameters=parameters, bounds=bounds), spans)

    def design_of(self, solution: Solution) -> TourDesign:
        values, numbers = solution.values, range(1, len(self.itinerary.stops) + 1)
        days = self.epoch + np.array([values[f"date_{number}"] for number in numbers])
        days = np.clip(days, *np.array([stop.days for stop in self.itinerary.stops]).T)
        incoming, outgoing = (
            np.array([values.get(f"vinf_{side}_{number}", np.zeros(3)) for number in numbers]) for side in ("in", "out")
        )
        return TourDesign(days, incoming, outgoing, tuple(leg.design(values) if leg else () for leg in self._legs))

    def _ephemerides(self, index: int, day: float, tolerance_km: float) -> tuple[dict[str, Any], tuple[float, float]]:
        """The parameters that place an encounter's bodies near a day, and the part of its window in which they hold."""
        stop, center, parameters = self.itinerary.stops[index], self.system.center, dict[str, Any]()
        fits = [(f"body_{index + 1}", stop.body, _REACH_OF_YEAR * self._periods[index], tolerance_km)]
        if index == self.itinerary.legs:
            parameters["north"] = stop.body.north(day * DAY)
            if self._with_earth:
                fits.insert(0, ("earth", self.itinerary.earth, _EARTH_REACH_DAYS, _EARTH_LOOSER * tolerance_km))
        window = stop.days
        for name, body, reach_days, tolerance in fits:
            series = Series.fit(body, center, day, reach_days, window, tolerance)
            parameters |= {f"{name}_series": series.coefficients, f"{name}_span": series.span(self.epoch)}
            window = max(window[0], series.first), min(window[1], series.last)
        return parameters, window

    def _ends_that_may_vanish(self) -> list[str]:
        """An end whose burn is its excess speed may vanish like any other burn, unless its direction matters."""
        itinerary, names = self.itinerary, []
        for index in range(len(itinerary.stops)):
            angles = {0: _DEPARTURE_ANGLES, itinerary.legs: _ARRIVAL_ANGLES}.get(index, set())
            if itinerary.end_burn(index) == EXCESS_SPEED and not angles & self.goal.quantities:
                names.append(f"vinf_{'in' if itinerary.role(index) == 'arrival' else 'out'}_{index + 1}")
        return names
