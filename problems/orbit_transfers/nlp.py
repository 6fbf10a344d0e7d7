"""An orbit-to-orbit transfer of a given number of impulses, as a Problem.

The variables are the open elements of both orbits, every burn's components, and the universal anomaly of each coast.
No Lambert solver is involved, so arcs of 180 and 360 degrees, where so many optima lie, are ordinary points.
"""

from math import degrees, inf
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import dot, length
from tradespace.outcomes import labels
from tradespace.problems.common.goal import Limit
from tradespace.problems.common.sensitivities import Described
from tradespace.problems.orbit_transfers.ends import FREE, EndOrbit
from tradespace.problems.orbit_transfers.request import Case, TransferDesign, arc_extremes
from tradespace.problems.symbolic.conics import fly, smooth_norm
from tradespace.solvers.problem import Problem, ProblemBuilder, Solution

# In circular speeds at the lower periapsis. A burn that reaches this is on its way to infinity.
LARGEST_BURN = 50.0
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


class TransferModel:
    """One Problem, started from any design with this many impulses. `described` says what its limits are to a user."""

    def __init__(self, case: Case, impulses: int) -> None:
        self.case, self.impulses = case, impulses
        self.described: dict[str, Described] = {}
        self._builder = builder = ProblemBuilder()
        smoothing, live = builder.parameter("smoothing", 1e-4), builder.parameter("live", np.ones(impulses))
        components = builder.variable("burns", np.zeros(3 * impulses), -LARGEST_BURN, LARGEST_BURN)
        burns = ca.reshape(components, 3, impulses)
        anomalies = builder.variable("coasts", np.ones(impulses - 1), 0.0, scale=case.extent**0.5)
        depart = self._departure()
        r, v = self._end("from", case.origin, depart)
        positions, times, extremes = [r], [0.0], []
        for arc in range(impulses - 1):
            r_next, v_next, coast = fly(r, v + burns[:, arc], anomalies[arc])
            extremes.append(arc_extremes(r, v + burns[:, arc], r_next, v_next, coast, ca))
            r, v = r_next, v_next
            positions.append(r)
            times.append(times[-1] + coast)
        r_end, v_end = self._end("to", case.target, depart + times[-1])
        builder.constrain("position_miss", r - r_end, 0.0, 0.0, scale=max(case.target.extent, 1.0))
        if not case.intercept:
            builder.constrain("velocity_miss", v + burns[:, -1] - v_end, 0.0, 0.0)

        sizes = [live[index] * smooth_norm(burns[:, index], smoothing) for index in range(impulses)]
        self._parts = case.parts(sizes, extremes)
        relative_speed = smooth_norm(v_end - v, smoothing)
        self._quantities = case.quantities(depart, times[-1], relative_speed, self._parts, ca)
        for name, quantity in self._quantities.items():
            builder.output(name, quantity)
        builder.output("burn_r_km", ca.horzcat(*positions).T * case.length_km)
        builder.output("burn_dv_km_s", burns.T * case.speed_km_s)
        builder.output("burn_days", ca.vertcat(*times) * case.time_s / DAY)
        self._limits(positions)
        self._problem = builder.minimize(self._objective(), case.scale(case.goal.objective))

    def problem(self, design: TransferDesign, smoothing: float, pinned: bool = False) -> Problem:
        """Started from `design`. With `pinned`, its burns and coasts that are exactly zero stay so."""
        case = self.case
        r, v = design.fly(case)
        guess: dict[str, Any] = {
            "burns": design.burns.ravel(),
            "coasts": _anomaly(r[:-1], (v + design.burns)[:-1], design.coasts),
            "depart": design.depart,
        }
        ends = (("from", case.origin, design.origin, 0.0), ("to", case.target, design.target, design.coasts.sum()))
        for key, orbit, elements, elapsed in ends:
            guess |= {f"{key}.{name}": value for (name, _), value in zip(_ELEMENTS, elements)}
            if orbit.epoch_tdb_s is not None:
                since = design.depart + elapsed - case.elapsed(orbit.epoch_tdb_s)
                guess[f"{key}.coast"] = _anomaly(*orbit.state(elements), since)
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
        coasts = np.maximum(np.diff(values["burn_days"]), 0.0) * DAY / case.time_s
        return TransferDesign(origin, target, values.get("depart", 0.0), values["burns"].reshape(-1, 3), coasts)

    def _departure(self) -> Any:
        case = self.case
        if (latest := case.elapsed(case.depart_tdb_s[1])) == 0:
            return 0.0
        self.described["depart"] = Described("departure", "depart_tdb_s", case.time_s, case.start_tdb_s)
        return self._builder.variable("depart", 0.0, 0.0, latest, scale=max(case.origin.extent, 1.0) ** 1.5)

    def _end(self, key: str, orbit: EndOrbit, time: Any) -> tuple[Any, Any]:
        elements = []
        for (name, words), (low, high) in zip(_ELEMENTS, orbit.ranges):
            if low == high:
                elements.append(low)
                continue
            guess = 0.0 if (low, high) == FREE else (low + high) / 2
            scale = abs(guess) if name == "a_km" else 1.0
            elements.append(self._builder.variable(f"{key}.{name}", guess, low, high, scale))
            factor = {"a_km": self.case.length_km, "e": 1.0}.get(name, degrees(1))
            self.described[f"{key}.{name}"] = Described(
                f"{'initial' if key == 'from' else 'final'} {words}", name, factor
            )
        r, v = orbit.expression(elements)
        if orbit.epoch_tdb_s is None:
            return r, v
        size = max(orbit.extent, 1.0)
        r, v, elapsed = fly(r, v, self._builder.variable(f"{key}.coast", 0.0, scale=size**0.5))
        self._builder.constrain(f"{key}.lag", elapsed + self.case.elapsed(orbit.epoch_tdb_s) - time, 0, 0, size**1.5)
        return r, v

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
                self._bound(f"limits.{name}", goal.value(name, self._quantities, ca), limit)
        if case.unbounded and self.impulses > 2:
            distances = ca.vertcat(*(ca.norm_2(r) for r in positions[1:-1]))
            self._builder.constrain("reach", distances, upper=case.reach, scale=case.reach)
            self.described["reach"] = Described("distance from the centre", "reach_km", case.length_km)

    def _bound(self, label: str, expression: Any, limit: Limit) -> None:
        if (limit.low, limit.high) == FREE:
            return
        name, zero = limit.name, self._zero(limit.name)
        self._builder.constrain(label, expression - zero, limit.low - zero, limit.high - zero, self.case.scale(name))
        words = labels.label(name)
        self.described[label] = Described(_WORDS.get(name, words[0].lower() + words[1:]), name, offset=zero)

    def _objective(self) -> Any:
        goal = self.case.goal
        name, scale = goal.objective, self.case.scale(goal.objective)
        if name not in self._parts or goal.maximize != _least(name):
            return goal.sign * (goal.value(name, self._quantities, ca) - self._zero(name))
        worst = self._builder.variable("worst", 0.0, scale=scale)
        self._builder.constrain(
            "no_worse", goal.sign * (ca.vertcat(*self._parts[name]) - worst), upper=0.0, scale=scale
        )
        return goal.sign * worst

    def _zero(self, quantity: str) -> float:
        """Dates are counted from the start, so that tolerances mean the same in any year."""
        return self.case.start_tdb_s if quantity.endswith("_tdb_s") else 0.0


def _least(quantity: str) -> bool:
    return quantity.startswith("min_")


def _anomaly(r: Array, v: Array, time: Any) -> Array:
    """The universal anomaly of a coast, from the identity chi = alpha t + (r.v at its end) - (r.v at its start)."""
    return (2 / length(r) - dot(v, v)) * time + dot(*propagate(r, v, time, 1.0)) - dot(r, v)
