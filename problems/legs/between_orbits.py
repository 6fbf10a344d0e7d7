"""A leg of conic coasts that begins and ends with a burn, flown forward only, in units that make GM one.

The variables are every burn's components and each coast's universal anomaly. No Lambert solver is involved, so arcs of
180 and 360 degrees, where so many optima lie, are ordinary points.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.system import System
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import dot, length
from tradespace.outcomes.events import Event
from tradespace.outcomes.impulsive import segments_between
from tradespace.outcomes.segments import Dynamics
from tradespace.problems.legs.leg import Boundary, Endpoint, FlightProblem, FlownLeg, LegTerms
from tradespace.problems.symbolic.conics import arc_extremes, fly, smooth_norm

# In circular speeds at the natural length. A burn that reaches this is on its way to infinity.
LARGEST_BURN = 50.0


@dataclass(frozen=True, eq=False)
class Impulses:
    """The burns, a row each, and the lengths of the coasts between them."""

    burns: Array
    coasts: Array

    def states(self, r: Array, v: Array) -> tuple[Array, Array]:
        """From the state before the first burn: the position at each burn, and the velocity just before it."""
        states = [(r, v)]
        for burn, coast in zip(self.burns, self.coasts):
            states.append(propagate(states[-1][0], states[-1][1] + burn, coast, 1.0))
        positions, velocities = np.array(states).swapaxes(0, 1)
        return positions, velocities


@dataclass(frozen=True, eq=False, kw_only=True)
class OrbitLegTerms(LegTerms):
    positions: list[Any]  # of the burns
    flight: Any
    relative_speed: Any  # to the target, before the last burn


@dataclass(frozen=True)
class OrbitLeg:
    """`extent` and `target_extent` are the sizes of the whole transfer and of its last orbit, for scaling.

    An `intercept` meets the end in position only. The parameter "live" is zero for each burn that is held at zero.
    """

    system: System
    impulses: int
    intercept: bool = False
    extent: float = 1.0
    target_extent: float = 1.0

    def add_to(self, problem: FlightProblem, start: Boundary, end: Boundary) -> OrbitLegTerms:
        builder, system, count = problem.builder, self.system, self.impulses
        live = builder.parameter("live", np.ones(count))
        burns = ca.reshape(builder.variable("burns", np.zeros(3 * count), -LARGEST_BURN, LARGEST_BURN), 3, count)
        anomalies = builder.variable("coasts", np.ones(count - 1), 0.0, scale=self.extent**0.5)
        r, v = start.state[:3], start.state[3:]
        positions, times, extremes = [r], [0.0], []
        for arc in range(count - 1):
            r_next, v_next, coast = fly(r, v + burns[:, arc], anomalies[arc])
            extremes.append(arc_extremes(r, v + burns[:, arc], r_next, v_next, coast, ca))
            r, v = r_next, v_next
            positions.append(r)
            times.append(times[-1] + coast)

        if end.time is not None:
            builder.constrain("to.lag", end.time - (start.time + times[-1]), 0.0, 0.0, self.target_extent**1.5)
        builder.constrain("position_miss", r - end.state[:3], 0.0, 0.0, scale=self.target_extent)
        if not self.intercept:
            builder.constrain("velocity_miss", v + burns[:, -1] - end.state[3:], 0.0, 0.0)
        builder.output("burn_r_km", ca.horzcat(*positions).T * system.length_km)
        builder.output("burn_dv_km_s", burns.T * system.speed_km_s)
        builder.output("burn_days", ca.vertcat(*times) * system.time_s / DAY)
        return OrbitLegTerms(
            burns=[live[index] * smooth_norm(burns[:, index], problem.smoothing) for index in range(count)],
            nearest=[low for low, _ in extremes],
            farthest=[high for _, high in extremes],
            positions=positions,
            flight=times[-1],
            relative_speed=smooth_norm(end.state[3:] - v, problem.smoothing),
        )

    def guess(self, design: Impulses, start: Endpoint, end: Endpoint) -> dict[str, Any]:
        r, v = design.states(start.state[:3], start.state[3:])
        return {"burns": design.burns.ravel(), "coasts": anomaly_of(r[:-1], (v + design.burns)[:-1], design.coasts)}

    def design(self, values: Mapping[str, Any]) -> Impulses:
        coasts = np.maximum(np.diff(values["burn_days"]), 0.0) * DAY / self.system.time_s
        return Impulses(values["burns"].reshape(-1, 3), coasts)

    def flown(self, design: Impulses, start: Event, end: Event | None = None) -> FlownLeg:
        """Every burn is a maneuver, those at the ends too. `start` gives the time and the state before the first."""
        system = self.system
        r, v = design.states(start.r_km / system.length_km, start.v_in_km_s / system.speed_km_s)
        times = start.tdb_s + np.concatenate([[0.0], np.cumsum(design.coasts)]) * system.time_s
        rows = zip(times, r * system.length_km, v * system.speed_km_s, design.burns * system.speed_km_s)
        events = [Event("maneuver", float(t), at, v_in, v_in + dv, float(length(dv))) for t, at, v_in, dv in rows]
        return FlownLeg(events, segments_between(events, Dynamics.of_model("conic", system.center)))


def anomaly_of(r: Array, v: Array, time: Any) -> Array:
    """The universal anomaly of a coast, from the identity chi = alpha t + (r.v at its end) - (r.v at its start)."""
    return (2 / length(r) - dot(v, v)) * time + dot(*propagate(r, v, time, 1.0)) - dot(r, v)
