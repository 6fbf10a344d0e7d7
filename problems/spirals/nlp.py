"""A spiral as a problem for a back end, by multiple shooting from knot to knot. Its size is the same for any length.

The variables are the state and the steering at each knot. The same problem serves averaged and unaveraged flight.
"""

from dataclasses import dataclass, replace
from math import inf, pi
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.problems.common.masses import ELECTRIC_PROPELLANT, FINAL, LAUNCH, THRUST_DV
from tradespace.problems.legs.thrust.motion import DV, ELEMENTS, LONGITUDE, MASS, TIME, F, G, H
from tradespace.problems.spirals.design import Design
from tradespace.problems.spirals.joins import Joins
from tradespace.problems.spirals.motion import APSE_TURN, BELT, ECLIPSE, LONG_ECLIPSES, NODE_TURN, STATES
from tradespace.problems.spirals.request import BELT_DAYS, ECLIPSE_DAYS, EXTREMES, Request
from tradespace.problems.spirals.steering import COSTATES, THRESHOLD
from tradespace.solvers.problem import Problem, ProblemBuilder, with_equalities

# Changes that matter: in an element, as a part of the whole change of time, mass or delta-v, and in a costate.
_ELEMENT_SCALE, _PART_SCALE, _STEERING_SCALE = 0.1, 0.1, 0.3
# A transfer whose delta-v is less than this part of the speed has its elements on a finer scale, in proportion.
_LARGE_DV = 0.3
# Many choices may do equally well: the node of a symmetric transfer, or the steering of an engine that is off. This
# weight on the square of each scaled change from the guess picks the nearest, and costs under 1e-4 of the objective.
_NEARNESS, _STEERING_NEARNESS = 1e-6, 3e-5
# A stage may shrink to this part of its guessed span. Averaging holds for eccentricities up to this.
_LEAST_SPAN, _MOST_ECCENTRICITY = 0.05, 0.98
_TINY = 1e-12


@dataclass(frozen=True)
class Corridor:
    """What stands for the limits on extremes: radii at each knot, and a bound on the measure of long eclipses."""

    least_periapsis: Array
    greatest_apoapsis: Array
    long_eclipses: float = inf

    def at(self, count: int) -> "Corridor":
        """For so many knots."""
        places = np.linspace(0, len(self.least_periapsis) - 1, count).round().astype(int)
        return Corridor(self.least_periapsis[places], self.greatest_apoapsis[places], self.long_eclipses)


def totals(request: Request, first: Any, last: Any) -> dict[str, Any]:
    """The quantities that follow from the first and the last stored state, as numbers or symbols."""
    system, mass_kg = request.system, request.mass_kg
    return {
        "total_dv_km_s": last[DV] * system.speed_km_s,
        "flight_days": (last[TIME] - first[TIME]) / request.day,
        "depart_tdb_s": request.epoch_tdb_s + first[TIME] * system.time_s,
        "arrive_tdb_s": request.epoch_tdb_s + last[TIME] * system.time_s,
        "revolutions": (last[LONGITUDE] - first[LONGITUDE]) / (2 * pi),
        THRUST_DV: last[DV] * system.speed_km_s,
        ELECTRIC_PROPELLANT: (1 - last[MASS]) * mass_kg,
        FINAL: last[MASS] * mass_kg,
        LAUNCH: mass_kg,
        ECLIPSE_DAYS: last[ECLIPSE] / request.day,
        BELT_DAYS: last[BELT] / request.day,
    }


class SpiralProblem:
    """`slack_rad` is how far the whole angle of an unaveraged spiral may move from the guess's."""

    def __init__(self, request: Request, guess: Design, corridor: Corridor, slack_rad: float = inf) -> None:
        self.request, self.guess, self._builder = request, guess, ProblemBuilder()
        self._moves: list[Any] = []
        self._fine = _ELEMENT_SCALE * min(guess.states[-1, DV] * guess.states[:, H].min() / _LARGE_DV, 1.0)
        joined, scales = self._joined(corridor), self._state_scales()
        states, knots = self._states(joined, scales), self._knots()
        spans = self._spans(states, scales, slack_rad)
        self._builder.output("flight", ca.vertcat(ca.vec(states), ca.vec(knots), spans))
        ends = (("from", request.origin, 0), ("to", request.target, -1))
        for name, end, index in ends:
            size, placed = guess.states[index, H] ** 2, index == 0 or not guess.setting.is_averaged
            if index == 0 and guess.setting.is_averaged:
                self._builder.constrain("from_longitude", states[LONGITUDE, 0], *[guess.states[0, LONGITUDE]] * 2)
                placed = False
            end.constrain(self._builder, name, states[:, index], request.craft.axes, size, self._fine, placed)
        self._keep_within(states, corridor.at(len(guess.states)))
        self.joins = Joins(guess, joined)
        self._traced, self._join_scales = self._goal(states), scales[1:, joined].ravel()
        self.problem = self.joined_by(self.joins)

    def joined_by(self, joins: Joins) -> Problem:
        return with_equalities(self._traced, "joins", ("flight",), joins, self._join_scales)

    def flight(self, x: Array) -> Array:
        """The inputs of the joins."""
        return np.asarray(self._traced.evaluate(x)["flight"])

    def design(self, x: Array) -> Design:
        flight, count = self.flight(x), len(self.guess.states)
        states, knots = flight[: count * STATES], flight[count * STATES : 1 - count]
        return replace(self.guess, states=states.reshape(count, -1), knots=knots.reshape(count, -1))

    def _joined(self, corridor: Corridor) -> list[int]:
        """The states that matter to this study."""
        quantities = self.request.goal.quantities
        optional = {
            ECLIPSE: ECLIPSE_DAYS in quantities,
            BELT: BELT_DAYS in quantities,
            LONG_ECLIPSES: corridor.long_eclipses < inf,
            NODE_TURN: self.request.is_oblate,
            APSE_TURN: self.request.is_oblate,
        }
        return [state for state in range(STATES) if optional.get(state, True)]

    def _state_scales(self) -> Array:
        guess = self.guess
        scales = np.tile(_PART_SCALE * np.ptp(guess.states, axis=0) + _TINY, (len(guess.states), 1))
        scales[:, :ELEMENTS] = self._fine
        scales[:, H] *= guess.states[:, H]
        scales[:, [ECLIPSE, BELT]] = _PART_SCALE**2 * guess.duration
        scales[:, [NODE_TURN, APSE_TURN]] = np.maximum(scales[:, [NODE_TURN, APSE_TURN]], _ELEMENT_SCALE)
        return scales

    def _variable(self, name: str, guess: Array, scale: Any, low: Any = -inf, high: Any = inf) -> Any:
        """One that the objective draws gently towards its guess."""
        variable = self._builder.variable(name, guess, low, high, scale)
        weight = _STEERING_NEARNESS if name in ("costates", "thresholds") else _NEARNESS
        self._moves.append(weight * ca.sumsqr((variable - guess) / scale))
        return variable

    def _states(self, joined: list[int], scales: Array) -> Any:
        """A column for each knot."""
        request, guess = self.request, self.guess.states
        is_free = np.zeros(guess.shape, dtype=bool)
        is_free[1:, joined], is_free[0, : LONGITUDE + 1] = True, True
        states = ca.SX(np.where(is_free, guess, 0.0).ravel())
        states[np.flatnonzero(is_free).tolist()] = self._variable("states", guess[is_free], scales[is_free])
        states[MASS] = 1.0
        if window := (request.depart_tdb_s[1] - request.epoch_tdb_s) / request.system.time_s:
            states[TIME] = self._variable("departure", guess[0, TIME], scales[0, TIME], 0.0, window)
        return ca.reshape(states, STATES, len(guess))

    def _knots(self) -> Any:
        guess = self.guess.knots
        costates = ca.reshape(self._variable("costates", guess[:, :COSTATES].ravel(), _STEERING_SCALE), COSTATES, -1)
        # Only their direction steers.
        self._builder.constrain("unit_costates", ca.sum1(costates**2).T, 1.0, 1.0)
        thresholds = guess[:, THRESHOLD]
        if self.guess.setting.ramp:
            thresholds = self._variable("thresholds", thresholds, _STEERING_SCALE)
        return ca.vertcat(costates, ca.SX(thresholds).T)

    def _spans(self, states: Any, scales: Array, slack_rad: float) -> Any:
        """The stages keep their shares of the whole: of the angle between closed orbits, and otherwise of the time."""
        guess, is_averaged = self.guess, self.guess.setting.is_averaged
        if is_averaged or not self.request.is_open:
            whole = guess.spans.sum()
            least, most = max(_LEAST_SPAN * whole, whole - slack_rad), whole + slack_rad
            return guess.spans / whole * self._variable("span", whole, _PART_SCALE * whole, least, most)
        # The longitude of an escape comes to an end at the asymptote, so time is the better measure of it.
        elapsed, guessed = (states[TIME, 1:] - states[TIME, 0]).T, guess.states[1:, TIME] - guess.states[0, TIME]
        off_share = (elapsed - guessed / guessed[-1] * elapsed[-1])[:-1]
        self._builder.constrain("shares", off_share, 0.0, 0.0, scales[0, TIME])
        return self._variable("spans", guess.spans, 3 * _PART_SCALE * guess.spans, _LEAST_SPAN * guess.spans)

    def _keep_within(self, states: Any, corridor: Corridor) -> None:
        squared = (states[F, :] ** 2 + states[G, :] ** 2).T
        e, p = ca.sqrt(squared + _TINY), states[H, :].T ** 2
        low, high = corridor.least_periapsis, corridor.greatest_apoapsis
        self._builder.constrain("periapses", p / (1 + e), low, inf, _ELEMENT_SCALE * self.guess.states[:, H] ** 2)
        if np.isfinite(high).all():
            self._builder.constrain("apoapses", (1 - e) / p, 1 / high, inf, _ELEMENT_SCALE / high)
        if self.guess.setting.is_averaged:
            self._builder.constrain("closed", squared[1:-1], -inf, _MOST_ECCENTRICITY**2, _ELEMENT_SCALE)
        if (most := corridor.long_eclipses) < inf:
            self._builder.constrain("long_eclipses", states[LONG_ECLIPSES, -1], -inf, most, most)

    def _goal(self, states: Any) -> Problem:
        goal, quantities = self.request.goal, totals(self.request, states[:, 0], states[:, -1])
        for name in (*quantities, *goal.derived_names):
            value = goal.value(name, quantities, ca)
            if name in goal.limits and name not in (*EXTREMES, LAUNCH):
                limit = goal.limits[name]
                self._builder.constrain(name, value, limit.low, limit.high, _PART_SCALE * self._whole(name))
            elif name not in quantities or name != LAUNCH:
                self._builder.output(
                    f"{name}_value" if name in quantities and name in goal.derived_names else name, value
                )
        # Counted from the guess's value, so that a date or a large dry mass does not blunt the tolerance.
        guessed = goal.value(goal.objective, totals(self.request, *self.guess.states[[0, -1]]))
        whole, moved = self._whole(goal.objective), sum(self._moves)
        objective = goal.sign * (goal.value(goal.objective, quantities, ca) - guessed)
        return self._builder.minimize(objective + whole * moved, _PART_SCALE * whole)

    def _whole(self, name: str) -> float:
        """The size of a quantity's change over the whole spiral."""
        request, last, days = self.request, self.guess.states[-1], self.guess.duration / self.request.day
        wholes = {
            "_tdb_s": days * DAY,
            "_days": days,
            "_km_s": last[DV] * request.system.speed_km_s,
            "_kg": (1 - last[MASS]) * request.mass_kg,
        }
        return max(next((size for end, size in wholes.items() if name.endswith(end)), self.guess.revolutions), _TINY)
