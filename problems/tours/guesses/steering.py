"""A study's goal, restated in the terms by which the search is steered.

A *term* is a quantity that the MGA-1DSM model can evaluate: those of `quantities.END_TERMS`, the times, and the least
distance from the centre. Every objective and limit becomes one of three things.

- A *bound* on a term. A limit on C3, on an end's burn or on the launch margin is one on an excess speed or the lift.
- A *weighted sum* of the delta-v and the terms. That is the objective, and by the rocket equation it is exact for the
  log of a delivered mass.
- A *budget*: a limit that delta-v uses up, such as one on delta-v itself, or on the delivered or propellant mass. It
  involves every burn at once, so it is met by a search in `local_search`, and not by a residual.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, inf, sqrt
from typing import Any

import numpy as np

from tradespace.models.constants import AU, DAY, Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.encounters.ends import ENTRY_SPEED
from tradespace.problems.common.goal import Goal, Limit, quantity_scale
from tradespace.problems.common.masses import LAUNCH, MARGIN, Masses
from tradespace.problems.tours.guesses.quantities import END_TERMS, KM_S_PER_LOG, log_measure
from tradespace.problems.tours.guesses.similarity import Similarity
from tradespace.problems.tours.itinerary import Itinerary

DV, LIFT, NEAREST = "total_dv_km_s", "lift_kg", "min_sun_distance_au"
LAUNCH_SPEED, ARRIVAL_SPEED = "departure_vinf_km_s", "arrival_vinf_km_s"
STAY_DV = "stay_dv_km_s"
TIMES = ("flight_days", "depart_tdb_s", "arrive_tdb_s", "stay_days")
TIME_SCALE_DAYS = quantity_scale("_days")

Weights = Mapping[str, float]  # km/s for each step in the measure of a term

# km/s of burn worth spending to leave 1 km/s slower when the launch is free: it only breaks ties.
_THRIFT = 2e-4
# Masses are linearised about a flight with these excess speeds and this much delta-v between its ends.
_NOMINAL_SPEED_KM_S, _NOMINAL_DV_KM_S, _NUDGE = 3.0, 1.0, 1e-3
# The overspend of a flight so dear that no mass is left to measure it by. It is finite, so that such a guess is still
# there to show which limit is at fault.
_FAR_OVER_KM_S = 1e3
# A burn next to the Sun's centre can do anything for nothing, so a guess is marked down for coming nearer than this.
_USUAL_FLOOR_AU = 0.04
_LIFT_POINTS, _MOST_DV_KM_S, _DV_STEP_KM_S = 121, 50.0, 0.05
# A launch vehicle's curve may end at no mass at all, which has no log.
_LEAST_LIFT = 0.01


@dataclass(frozen=True)
class DvBudget:
    """A limit that delta-v uses up. It is used up by the delta-v plus the terms times `weights`."""

    limit: Limit
    weights: Weights


class Steering:
    """`itinerary` and `goal` are as the study has them. What this gives is in solar units."""

    def __init__(self, itinerary: Itinerary, goal: Goal) -> None:
        self.goal, self.similarity = goal, Similarity(itinerary.system)
        # Poles turn too slowly to matter, so they are those at which the arrival's window opens, or else the first.
        tdb_s = DAY * next(day for day in (*itinerary.stops[-1].days, *itinerary.stops[0].days) if abs(day) < inf)
        self.target_north, self.system_pole = itinerary.stops[-1].body.north(tdb_s), itinerary.system.pole(tdb_s)
        self._burns = {"departure": itinerary.departure_burn, "arrival": itinerary.arrival_burn}
        self._masses = goal.derived if isinstance(goal.derived, Masses) else None
        self._vehicle = self._masses.vehicle if self._masses else None
        self.bounds: dict[str, tuple[float, float]] = {}
        self.budgets: list[DvBudget] = []
        for limit in goal.limits.values():
            self._add_limit(limit)
        if itinerary.approach_vinf_km_s is not None:
            self._add_limit(Limit("approach_vinf_km_s", itinerary.approach_vinf_km_s, itinerary.approach_vinf_km_s))
            self._add_limit(Limit("approach_falling_km_s", low=0.0))
        self.minimises_dv, self.objective = self._objective()

    def range_of(self, term: str) -> tuple[float, float]:
        """In the term's measure, but for the times, which are in days."""
        return self.bounds.get(term, (-inf, inf))

    def speeds(self, term: str) -> tuple[float, float]:
        low, high = self.range_of(term)
        return max(low, 0.0), high

    @cached_property
    def launch_speeds(self) -> tuple[float, float]:
        """Those within the bounds, at which the launch vehicle can lift what it must."""
        slowest, fastest = self.speeds(LAUNCH_SPEED)
        if LIFT in self.bounds and fastest < inf:
            speeds = np.linspace(slowest, fastest, _LIFT_POINTS)
            too_fast = speeds[self.lift_measure(speeds, 0.0) < self.bounds[LIFT][0]]
            fastest = float(too_fast.min(initial=fastest))
        return slowest, fastest

    @cached_property
    def weighted_terms(self) -> list[str]:
        return sorted({*self.objective, *(term for budget in self.budgets for term in budget.weights)})

    def involves(self, term: str) -> bool:
        return term in self.bounds or term in self.weighted_terms

    def floor_au(self, center_radius_au: float) -> float:
        """The least distance from the centre that a guess should keep."""
        low, high = (exp(bound / KM_S_PER_LOG) for bound in self.range_of(NEAREST))
        if low > 0:
            return low
        wants_to_dive = high < 2 * _USUAL_FLOOR_AU or self.objective.get(NEAREST, 0.0) > 0
        return center_radius_au if wants_to_dive else max(_USUAL_FLOOR_AU, center_radius_au)

    def weights(self, objective_weight: float, budget: int = 0) -> Weights:
        """Of the terms beside the delta-v in the Lagrangian: the use of one budget, plus a weight times the objective.

        For an objective that counts delta-v itself the weight is from 0 to 1, and is its share of the two.
        """
        spent = self.budgets[budget].weights if self.budgets else {}
        share = 1 - objective_weight if self.minimises_dv else 1.0
        return {
            term: share * spent.get(term, 0.0) + objective_weight * self.objective.get(term, 0.0)
            for term in self.weighted_terms
        }

    def overspends(self, dv: Any, launch: Array, arrival_speed: Any) -> list[Any]:
        """The delta-v by which a flight, or each of many, is over each budget. `launch` is its excess velocity."""
        unit = self.similarity.speed
        if all(budget.limit.name == DV for budget in self.budgets):
            return [dv - budget.limit.high / unit for budget in self.budgets]
        launch_speed = np.linalg.norm(launch, axis=-1)
        lift = self._lift_kg(launch_speed * unit, np.degrees(np.arcsin(launch[..., 2] / (launch_speed + 1e-12))))
        overs = []
        for limit in (budget.limit for budget in self.budgets):
            value, dearer = (
                self._value(limit.name, spent, launch_speed, arrival_speed, lift) for spent in (dv, dv + _NUDGE)
            )
            slope = (dearer - value) / _NUDGE
            with np.errstate(all="ignore"):
                over = (value - np.where(slope > 0, limit.high, limit.low)) / slope
            overs.append(np.where(np.isfinite(over), over, _FAR_OVER_KM_S))
        return overs

    def most_dv(self) -> float:
        """About the most that the budgets allow, which is with the slowest launch."""
        launch = np.array([self.launch_speeds[0], 0.0, 0.0])
        if not self.budgets:
            return inf
        dv = np.arange(0.0, _MOST_DV_KM_S, _DV_STEP_KM_S)
        return float(dv[np.max(self.overspends(dv, launch, 0.0), axis=0) > 0].min(initial=inf))

    @cached_property
    def lift_curves(self) -> Array:
        """The table that `quantities` describes. The declination's curve is a factor on the mass at the equator."""
        if not self._vehicle:
            return np.zeros((2, 0))
        c3, dla = (np.linspace(*curve.span, _LIFT_POINTS) for curve in (self._vehicle.curve, self._vehicle.penalty))
        by_c3 = np.log(self._lift_kg(np.sqrt(np.maximum(c3, 0.0)), 0.0))
        by_dla = np.log(self._lift_kg(0.0, dla) / self._lift_kg(0.0, 0.0))
        c3 /= self.similarity.speed**2
        return np.array([[c3[0], c3[1] - c3[0], *by_c3], [dla[0], dla[1] - dla[0], *by_dla]])

    def lift_measure(self, launch_speed: Any, dla_deg: Any) -> Any:
        return KM_S_PER_LOG * np.log(self._lift_kg(launch_speed * self.similarity.speed, dla_deg))

    def _lift_kg(self, speed_km_s: Any, dla_deg: Any) -> Any:
        """Off the vehicle's curves, the mass at their ends."""
        if not (vehicle := self._vehicle):
            return None
        lifted = vehicle.mass_kg(np.clip(speed_km_s**2, *vehicle.curve.span), np.clip(dla_deg, *vehicle.penalty.span))
        return np.maximum(lifted, self._least_lift_kg)

    @cached_property
    def _least_lift_kg(self) -> float:
        assert self._vehicle is not None
        return _LEAST_LIFT * float(self._vehicle.curve.at(self._vehicle.curve.span[0]))

    def _add_limit(self, limit: Limit) -> None:
        name = limit.name
        if term := self._term_of(name):
            low, high = self._measure(name, limit.low), self._measure(name, limit.high)
            if term in (LAUNCH_SPEED, ARRIVAL_SPEED) and low <= 0:
                low = -inf
            old_low, old_high = self.range_of(term)
            self.bounds[term] = max(low, old_low), min(high, old_high)
        elif name == DV or name in self.goal.derived_names:
            by_dv, slopes = self._slopes(name)
            # The other side of such a limit asks that delta-v be wasted, which the back end can do with any guess.
            if by_dv and abs(limit.high if by_dv > 0 else limit.low) < inf:
                self.budgets.append(DvBudget(limit, {term: slope / by_dv for term, slope in slopes.items()}))

    def _objective(self) -> tuple[bool, Weights]:
        """Whether it counts the delta-v, and the weights of the terms in it."""
        name, sign = self.goal.objective, self.goal.sign
        if term := self._term_of(name):
            return False, {term: sign}
        if name != DV and name not in self.goal.derived_names:
            return False, {}
        by_dv, slopes = self._slopes(name)
        if sign * by_dv <= 0:
            return False, {term: sign * slope / quantity_scale(name) for term, slope in slopes.items()}
        weights = {term: slope / by_dv for term, slope in slopes.items()}
        return True, weights | {LAUNCH_SPEED: weights.get(LAUNCH_SPEED, 0.0) + _THRIFT}

    def _term_of(self, name: str) -> str | None:
        """The term that a quantity rises with, if it depends on that alone."""
        name = _in_au(name)
        if name in END_TERMS or name in (*TIMES, NEAREST, STAY_DV):
            return name
        if name == "c3_km2_s2" or (name == "departure_dv_km_s" and self._burns["departure"].counted):
            return LAUNCH_SPEED
        if name == ENTRY_SPEED or (name == "arrival_dv_km_s" and self._burns["arrival"].counted):
            return ARRIVAL_SPEED
        if self._masses and self._vehicle and (name == MARGIN or (name == LAUNCH and not self._masses.mass_kg)):
            return LIFT
        return None

    def _measure(self, name: str, value: float) -> float:
        """The measure of `_term_of(name)` at which the quantity has this value."""
        if abs(value) == inf:
            return value
        if name in (LAUNCH, MARGIN):
            assert self._masses is not None
            return log_measure(value + (self._masses.mass_kg or 0.0))
        if name in ("departure_dv_km_s", "arrival_dv_km_s", ENTRY_SPEED):
            burn = self._burns["departure" if name == "departure_dv_km_s" else "arrival"]
            return _excess_speed(burn, value) / self.similarity.speed
        value /= self.similarity.unit(name)
        if name == "c3_km2_s2":
            return sqrt(max(value, 0.0))
        if name in (*TIMES, STAY_DV):
            return value / DAY if name.endswith("_tdb_s") else value
        if name.endswith("_km"):
            name, value = _in_au(name), value / AU
        return log_measure(value) if name == NEAREST else END_TERMS[name].measure(value)

    def _slopes(self, name: str) -> tuple[float, dict[str, float]]:
        """Of the delta-v or a mass, at a nominal flight: by the delta-v, and by the measures of the terms."""
        unit, speed = self.similarity.speed, float(np.clip(_NOMINAL_SPEED_KM_S, *self.speeds(LAUNCH_SPEED)))
        ends = self._burns["departure"].dv((speed * unit) ** 2) + self._burns["arrival"].dv((speed * unit) ** 2)
        nominal = {DV: _NOMINAL_DV_KM_S + ends / unit, LAUNCH_SPEED: speed, ARRIVAL_SPEED: speed}
        if self._vehicle:
            nominal[LIFT] = self.lift_measure(speed, 0.0)

        def value(at: Mapping[str, float]) -> float:
            lift = exp(at[LIFT] / KM_S_PER_LOG) if LIFT in at else None
            return float(self._value(name, at[DV], at[LAUNCH_SPEED], at[ARRIVAL_SPEED], lift))

        slopes = {
            term: (value(nominal | {term: at + _NUDGE}) - value(nominal | {term: at - _NUDGE})) / (2 * _NUDGE)
            for term, at in nominal.items()
        }
        by_dv = slopes.pop(DV)
        return by_dv, {term: slope for term, slope in slopes.items() if abs(slope) > 1e-6 * abs(by_dv)}

    def _value(self, name: str, dv: Any, launch_speed: Any, arrival_speed: Any, lift_kg: Any) -> Any:
        """The delta-v or a mass, in the study's units."""
        unit = self.similarity.speed
        quantities = defaultdict[str, Any](float, {DV: dv * unit})
        quantities["departure_dv_km_s"] = self._burns["departure"].dv((launch_speed * unit) ** 2)
        quantities["arrival_dv_km_s"] = self._burns["arrival"].dv((arrival_speed * unit) ** 2)
        if name == DV or not (self._masses and self._vehicle):
            return self.goal.value(name, quantities)
        return replace(self._masses, vehicle=_Lifting(lift_kg)).value(name, quantities, np)  # type: ignore[arg-type]


@dataclass(frozen=True)
class _Lifting:
    """Stands for a launch vehicle whose lift is already known."""

    lift_kg: Any

    def mass_kg(self, *_: Any) -> Any:
        return self.lift_kg


def _in_au(name: str) -> str:
    """About a planet, distances are given in km. This is the name that one has about the Sun."""
    if name == "min_radius_km":
        return NEAREST
    return name.removesuffix("_km") + "_au" if name.endswith("_km") else name


def _excess_speed(burn: EndBurn, dv: float) -> float:
    """The inverse of `EndBurn.dv`, or for an entry that of its speed at the interface."""
    return sqrt(max(0.0, max(0.0, dv + burn.orbit_speed) ** 2 - burn.escape_speed**2))
