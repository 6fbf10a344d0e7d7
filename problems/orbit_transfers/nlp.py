"""An orbit-to-orbit transfer as a Problem: one leg between two orbits, whose open elements are variables too."""

from math import degrees, inf
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.reference.frames import length
from tradespace.outcomes import labels
from tradespace.problems.common.goal import Limit
from tradespace.problems.common.sensitivities import Described
from tradespace.problems.legs.between_orbits import LARGEST_BURN, anomaly_of
from tradespace.problems.legs.leg import Boundary, Endpoint, FlightProblem
from tradespace.problems.orbit_transfers.ends import FREE, EndOrbit
from tradespace.problems.orbit_transfers.request import Case, TransferDesign
from tradespace.problems.symbolic.conics import fly
from tradespace.solvers.problem import Problem, Solution

_ELEMENTS = (
    ("a_km", "semi-major axis"),
    ("e", "eccentricity"),
    ("i_deg", "inclination"),
    ("raan_deg", "node"),
    ("argp_deg", "argument of periapsis"),
    ("true_anomaly_deg", "true anomaly"),
)
_WORDS = {
    "flight_days": "flight",
    "depart_tdb_s": "departure",
    "arrive_tdb_s": "arrival",
    "min_altitude_km": "lowest altitude",
    "max_altitude_km": "highest altitude",
    "largest_dv_km_s": "largest burn",
}


class TransferModel(FlightProblem):
    """One Problem, started from any design with this many impulses. `described` says what its limits are to a user."""

    def __init__(self, case: Case, impulses: int) -> None:
        super().__init__(case.system, case.start_tdb_s / case.time_s, case.time_s)
        self.case, self.impulses, self._leg = case, impulses, case.leg(impulses)
        self.described: dict[str, Described] = {}
        depart = self._departure()
        start, end = self._end("from", case.origin), self._end("to", case.target)
        if start.time is not None:
            self.builder.constrain("from.lag", start.time - depart, 0.0, 0.0, max(case.origin.extent, 1.0) ** 1.5)
        terms = self._leg.add_to(self, Boundary(depart, start.state), end)

        self._parts = case.parts(terms.burns, list(zip(terms.nearest, terms.farthest)))
        self._quantities = case.quantities(depart, terms.flight, terms.relative_speed, self._parts, ca)
        for name, quantity in self._quantities.items():
            self.builder.output(name, quantity)
        self._limits(terms.positions)
        self._problem = self.builder.minimize(self._objective(), case.scale(case.goal.objective))

    def problem(self, design: TransferDesign, smoothing: float, pinned: bool = False) -> Problem:
        """Started from `design`. With `pinned`, its burns and coasts that are exactly zero stay so."""
        case = self.case
        arrive = design.depart + design.coasts.sum()
        start = Endpoint(design.depart, np.concatenate(case.end_state(case.origin, design.origin, design.depart)))
        end = Endpoint(arrive, np.concatenate(case.end_state(case.target, design.target, arrive)))
        guess = self._leg.guess(design.impulses, start, end) | {"depart": design.depart}
        ends = (("from", case.origin, design.origin, 0.0), ("to", case.target, design.target, design.coasts.sum()))
        for key, orbit, elements, elapsed in ends:
            guess |= {f"{key}.{name}": value for (name, _), value in zip(_ELEMENTS, elements)}
            if orbit.epoch_tdb_s is not None:
                since = design.depart + elapsed - case.elapsed(orbit.epoch_tdb_s)
                guess[f"{key}.coast"] = anomaly_of(*orbit.state(elements), since)
        if "worst" in self._problem.model.variables:
            guess["worst"] = design.quantities(case)[case.goal.objective]
        live = (length(design.burns) > 0) | (not pinned)
        live[-1] &= not case.intercept
        largest = np.repeat(live * LARGEST_BURN, 3)
        return self._problem.replace(
            guess={name: value for name, value in guess.items() if name in self._problem.model.variables},
            parameters={"smoothing": smoothing, "live": live * 1.0},
            bounds={"burns": (-largest, largest), "coasts": (0.0, np.where(pinned & (design.coasts == 0), 0.0, inf))},
        )

    def design(self, solution: Solution) -> TransferDesign:
        values, case = solution.values, self.case
        origin, target = (
            np.array([values.get(f"{key}.{name}", low) for (name, _), (low, _) in zip(_ELEMENTS, orbit.ranges)])
            for key, orbit in (("from", case.origin), ("to", case.target))
        )
        impulses = self._leg.design(values)
        return TransferDesign(origin, target, values.get("depart", 0.0), impulses.burns, impulses.coasts)

    def _departure(self) -> Any:
        case = self.case
        if (latest := case.elapsed(case.depart_tdb_s[1])) == 0:
            return 0.0
        self.described["depart"] = Described("departure", "depart_tdb_s", case.time_s, case.start_tdb_s)
        return self.builder.variable("depart", 0.0, 0.0, latest, scale=max(case.origin.extent, 1.0) ** 1.5)

    def _end(self, key: str, orbit: EndOrbit) -> Boundary:
        elements = []
        for (name, words), (low, high) in zip(_ELEMENTS, orbit.ranges):
            if low == high:
                elements.append(low)
                continue
            guess = 0.0 if (low, high) == FREE else (low + high) / 2
            scale = abs(guess) if name == "a_km" else 1.0
            elements.append(self.builder.variable(f"{key}.{name}", guess, low, high, scale))
            factor = {"a_km": self.case.length_km, "e": 1.0}.get(name, degrees(1))
            self.described[f"{key}.{name}"] = Described(
                f"{'initial' if key == 'from' else 'final'} {words}", name, factor
            )
        r, v = orbit.expression(elements)
        if orbit.epoch_tdb_s is None:
            return Boundary(None, ca.vertcat(r, v))
        # An object that moves is carried from its epoch by an anomaly, which gives the time at which it is there.
        r, v, elapsed = fly(r, v, self.builder.variable(f"{key}.coast", 0.0, scale=max(orbit.extent, 1.0) ** 0.5))
        return Boundary(elapsed + self.case.elapsed(orbit.epoch_tdb_s), ca.vertcat(r, v))

    def _limits(self, positions: list[Any]) -> None:
        case = self.case
        goal = case.goal.tightened(Limit("min_altitude_km", low=0.0))
        goal = goal.tightened(Limit("flight_days", *case.flight_days)).tightened(
            Limit("arrive_tdb_s", *case.arrive_tdb_s)
        )
        for name, limit in goal.limits.items():
            if name in self._parts:
                # A ceiling on the greatest of several is a smooth ceiling on each; a floor on it is not.
                each, only = (Limit(name, high=limit.high), Limit(name, low=limit.low))[:: -1 if _least(name) else 1]
                self._bound(f"limits.{name}", ca.vertcat(*self._parts[name]), each)
                self._bound(f"limits.{name}.reached", self._quantities[name], only)
            else:
                self._bound(f"limits.{name}", goal.limited_value(name, self._quantities, ca), limit)
        if case.unbounded and self.impulses > 2:
            distances = ca.vertcat(*(ca.norm_2(r) for r in positions[1:-1]))
            self.builder.constrain("reach", distances, upper=case.reach, scale=case.reach)
            self.described["reach"] = Described("distance from the centre", "reach_km", case.length_km)

    def _bound(self, label: str, expression: Any, limit: Limit) -> None:
        if (limit.low, limit.high) == FREE:
            return
        name, zero = limit.name, self._zero(limit.name)
        self.builder.constrain(label, expression - zero, limit.low - zero, limit.high - zero, self.case.scale(name))
        words = labels.label(name)
        self.described[label] = Described(_WORDS.get(name, words[0].lower() + words[1:]), name, offset=zero)

    def _objective(self) -> Any:
        goal = self.case.goal
        name, scale = goal.objective, self.case.scale(goal.objective)
        if name not in self._parts or goal.maximize != _least(name):
            return goal.sign * (goal.value(name, self._quantities, ca) - self._zero(name))
        worst = self.builder.variable("worst", 0.0, scale=scale)
        self.builder.constrain("no_worse", goal.sign * (ca.vertcat(*self._parts[name]) - worst), upper=0.0, scale=scale)
        return goal.sign * worst

    def _zero(self, quantity: str) -> float:
        """Dates are counted from the start, so that tolerances mean the same in any year."""
        return self.case.start_tdb_s if quantity.endswith("_tdb_s") else 0.0


def _least(quantity: str) -> bool:
    return quantity.startswith("min_")
