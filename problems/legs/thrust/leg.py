"""A leg under an electric engine: thrust arcs between coasts, flown in one piece by compiled code.

The problem's own expressions give the leg's two ends, as the output `ends_N`. The compiled flight from one to the other
cannot be traced, so it joins the finished problem as equalities with derivatives of their own: see `joined`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import pi, sqrt
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.conics.kepler import coast
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.reference.frames import length
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.problems.legs.leg import Boundary, Endpoint, FlightProblem, FlownLeg, LegTerms
from tradespace.problems.legs.thrust.arcs import Arcs, History, primer_and_switching
from tradespace.problems.legs.thrust.motion import (
    ANGLE,
    DV,
    INPUTS,
    LONGITUDE,
    MASS,
    NEAREST,
    PUSH,
    STATES,
    THROTTLE,
    TIME,
    chained,
)
from tradespace.problems.legs.thrust.orbits import Craft
from tradespace.problems.symbolic.conics import arc_extremes, fly
from tradespace.solvers.problem import Problem, with_equalities

# Steps of the integrator in each segment. The derivatives take one, and are right to about a part in ten million.
_SUBSTEPS = 4
# Changes that matter: in an arc's angle and in its direction (radians), in a forced coast's eccentric anomaly and days
# about the Sun, and in each state at the leg's end.
_ANGLE_SCALE, _STEERING_SCALE, _ANOMALY_SCALE, _COAST_SCALE_DAYS = 0.2, 0.3, 0.2, 3.0
_MISS_SCALES = np.array([0.03, 0.05, 0.05, 0.02, 0.02, 0.2, 0.2, 0.05, 0.03, 0.1])
# The most by which a knot may turn the direction, as a tangent.
_MOST_STEERING = 2.0
# Under a floor on the distance, the least is looked for up to this many times the floor.
_WATCHED_TO = 1.3
_CHUNK = 256  # segments whose sensitivities are held at once
# A coast or an arc that a back end leaves shorter than this is given to the segment beside it.
_BRIEFEST_S = 0.05


@dataclass(frozen=True, eq=False)
class Thrusting:
    """A solved leg: the two ends of the part that may thrust, as states of `motion`, and the variables of its arcs."""

    ends: Array
    variables: Array


@dataclass(frozen=True, eq=False)
class ThrustLeg:
    """Leg `number`, counted from one, in a problem whose units are km, km/s, days and kg.

    `coast_days` are forced at its start and its end. With a `floor_km` it gives the goal its least distance from the
    centre, where that is near the floor.
    """

    number: int
    craft: Craft
    arcs: Arcs
    coast_days: tuple[float, float] = (0.0, 0.0)
    revolutions: int | None = None
    floor_km: float = 0.0

    def name(self, what: str) -> str:
        return f"{what}_{self.number}"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The named values that its flight depends on."""
        return tuple(map(self.name, ("ends", "arcs", "steering")[: 3 if self.arcs.steering_size else 2]))

    def add_to(self, problem: FlightProblem, start: Boundary, end: Boundary) -> LegTerms:
        builder, craft, system = problem.builder, self.craft, self.craft.system
        angles = builder.variable(self.name("arcs"), self.arcs.angles, 0.0, scale=_ANGLE_SCALE)
        if size := self.arcs.steering_size:
            builder.variable(self.name("steering"), np.zeros(size), -_MOST_STEERING, _MOST_STEERING, _STEERING_SCALE)
        dv = builder.variable(self.name("thrust_dv"), 0.0, scale=system.km_s(1.0))
        nearest = builder.variable(self.name("nearest"), self.floor_km, scale=_MISS_SCALES[NEAREST] * system.length_km)
        ends, swept, distances = [], ca.sum1(angles), [ca.norm_2(start.state[:3]), ca.norm_2(end.state[:3])]
        watched_km = ca.fmin(_WATCHED_TO * self.floor_km, distances[0]) if self.floor_km else 0.0
        for side, (boundary, sense, spent, least) in enumerate(((start, 1, 0.0, watched_km), (end, -1, dv, nearest))):
            elements, seconds = craft.elements(boundary.state), (boundary.time - problem.launch_day) * DAY
            if self.coast_days[side]:
                state, coasted, distances[side] = self._coasted(problem, boundary, side)
                longitude, elements, seconds = elements[LONGITUDE], craft.elements(state), seconds + coasted
                swept += ca.fmod(sense * (elements[LONGITUDE] - longitude) + 2 * pi, 2 * pi)
            mass = boundary.mass_kg / craft.mass_kg
            ends += [elements, seconds / system.time_s, mass, spent / system.speed_km_s, least / system.length_km]
        builder.output(self.name("ends"), ends)
        if self.revolutions is not None:
            builder.constrain(self.name("turns"), swept / (2 * pi), self.revolutions + 1e-3, self.revolutions + 0.999)
        return LegTerms([dv], [*distances, nearest] if self.floor_km else ())

    def joined(self, problem: Problem) -> Problem:
        """The problem that it was added to, with the flight from one of its ends held to the other."""
        return with_equalities(problem, self.name("match"), self.inputs, _Miss(self), _MISS_SCALES)

    def guess(self, design: Thrusting, start: Endpoint, end: Endpoint) -> dict[str, Any]:
        count, dv = len(self.arcs.angles), design.ends[1, DV] * self.craft.system.speed_km_s
        guess = {self.name("arcs"): design.variables[:count], self.name("thrust_dv"): dv}
        guess[self.name("nearest")] = design.ends[1, NEAREST] * self.craft.system.length_km
        if self.arcs.steering_size:
            guess[self.name("steering")] = design.variables[count:]
        return guess | self.coast_guess(start.state, end.state)

    def coast_guess(self, start: Array, end: Array) -> dict[str, float]:
        guess = {}
        for side, (state, sense) in enumerate(((start, 1), (end, -1))):
            if days := self.coast_days[side]:
                anomaly = coast(tuple(state[:3]), tuple(state[3:]), sense * days * DAY, self.craft.system.mu)[2]
                guess[self._coast_name(side)] = sense * anomaly
        return guess

    def design(self, values: Mapping[str, Any]) -> Thrusting:
        ends, *variables = (np.atleast_1d(values[name]) for name in self.inputs)
        return Thrusting(ends.reshape(2, STATES), np.concatenate(variables))

    def rows(self, design: Thrusting) -> Array:
        return self.craft.fly(design.ends[0].copy(), self.arcs.controls(design.variables), _SUBSTEPS, True)

    def history(self, design: Thrusting, multipliers: Array) -> tuple[History, Array]:
        """With the primer vector for its directions, and the days from launch to each segment's middle.

        `multipliers` are those of the leg's equalities.
        """
        rows = self.rows(design)
        kept = self.arcs.lasting(design.variables)
        push = rows[:-1, STATES + PUSH : STATES + PUSH + 3]
        push *= (rows[:-1, STATES + THROTTLE] / length(push))[:, None]
        gradients = multipliers @ chained(self.craft.slopes(rows, False, True))[kept, :, STATES:]
        seconds = np.diff(rows[:, TIME])[kept]
        primer, switching = primer_and_switching(gradients / seconds[:, None])
        edges = np.r_[0.0, np.cumsum(rows[kept, STATES + ANGLE])]
        difficulty = self.craft.difficulty(rows)
        history = History(
            edges, rows[kept, STATES + THROTTLE], primer, switching, (difficulty[kept] + difficulty[kept + 1]) / 2
        )
        return history, (rows[kept, TIME] + seconds / 2) * self.craft.system.time_s / DAY

    def flown(self, design: Thrusting, start: Event, end: Event) -> FlownLeg:
        craft, rows, center = self.craft, self.rows(design), self.craft.system.center
        launch_tdb_s = start.tdb_s + self.coast_days[0] * DAY - rows[0, TIME] * craft.system.time_s
        dynamics = Dynamics(center, Forces.about(center), craft.engine)
        begins, ends = start.tdb_s + self.coast_days[0] * DAY, end.tdb_s - self.coast_days[1] * DAY
        times = np.clip(launch_tdb_s + rows[:, TIME] * craft.system.time_s, begins, ends)
        times[0], times[-1] = begins, ends
        states, masses = craft.states(rows), rows[:, MASS] * craft.mass_kg
        segments: list[Segment] = []
        coasting = Segment("coast", start.tdb_s, end.tdb_s, start.r_km, start.v_out_km_s, dynamics, start.mass_kg)
        for n in np.flatnonzero((rows[:-1, STATES + THROTTLE] > 0) & (np.diff(times) > _BRIEFEST_S)).tolist():
            if times[n] - coasting.start_tdb_s > _BRIEFEST_S or (not segments and self.coast_days[0]):
                segments.append(replace(coasting, end_tdb_s=float(times[n])))
                coasting = replace(coasting, start_tdb_s=float(times[n]), r_km=states[n, :3], v_km_s=states[n, 3:])
            push = rows[n, STATES + PUSH : STATES + PUSH + 3]
            steering: dict[str, Any] = {"throttle": 1.0, "direction": push / length(push), "axes": "rtn"}
            segments.append(replace(coasting, type="thrust", end_tdb_s=float(times[n + 1]), **steering))
            r, v = states[n + 1, :3], states[n + 1, 3:]
            coasting = Segment("coast", float(times[n + 1]), end.tdb_s, r, v, dynamics, float(masses[n + 1]))
        if end.tdb_s - coasting.start_tdb_s > _BRIEFEST_S or not segments:
            segments.append(coasting)
        return FlownLeg((), [*segments[:-1], replace(segments[-1], end_tdb_s=end.tdb_s)])

    def _coast_name(self, side: int) -> str:
        return self.name(("coast_from", "coast_to")[side])

    def _coasted(self, problem: FlightProblem, boundary: Boundary, side: int) -> tuple[Any, Any, Any]:
        """The far end of a forced coast, the seconds to it and its least radius. Its anomaly is a variable."""
        system, sense, days = self.craft.system, (1, -1)[side], self.coast_days[side]
        anomaly = problem.builder.variable(self._coast_name(side), 1.0, scale=_ANOMALY_SCALE * sqrt(system.length_km))
        r, v, seconds = fly(boundary.state[:3], boundary.state[3:], sense * anomaly, system.mu)
        name = f"{self._coast_name(side)}_days"
        problem.builder.constrain(name, sense * seconds / DAY, days, days, system.days(_COAST_SCALE_DAYS))
        # Flying backward is flying forward with the velocity reversed, here in units that make GM one.
        unit = sense / sqrt(system.mu)
        least = arc_extremes(boundary.state[:3], unit * boundary.state[3:], r, unit * v, seconds / unit, ca)[0]
        return ca.vertcat(r, v), seconds, least


class _Miss:
    """The state that a leg's flight reaches, less the state that it must, as a function of `ThrustLeg.inputs`."""

    def __init__(self, leg: ThrustLeg) -> None:
        self._leg, self._key = leg, b""
        self._slopes: tuple[Array, Array] | None = None

    def value(self, inputs: Array) -> Array:
        self._fly(inputs)
        return wrapped(self._rows[-1, :STATES] - inputs[STATES : 2 * STATES])

    def jacobian(self, inputs: Array) -> Array:
        _, to_end = self._linearised(inputs)
        by_variables = np.tensordot(to_end[:-1, :, STATES:], self._leg.arcs.by_variables, ([0, 2], [0, 1]))
        return np.hstack([to_end[0, :, :STATES], -np.eye(STATES), by_variables])

    def hessian(self, inputs: Array, weights: Array) -> Array:
        """The sum over segments of S' C S: C is a segment's own curvature, and S its inputs by the leg's."""
        each, to_end = self._linearised(inputs)
        curvatures = self._leg.craft.curvatures(self._rows, weights @ to_end[1:, :, :STATES])
        total, state = np.zeros((inputs.size, inputs.size)), np.eye(STATES, inputs.size)
        for first in range(0, len(each), _CHUNK):
            controls = self._leg.arcs.by_variables[first : first + _CHUNK]
            moved = np.zeros((len(controls), INPUTS, inputs.size))
            moved[:, STATES:, 2 * STATES :] = controls
            for own, slopes in zip(moved, each[first:]):
                own[:STATES] = state
                state = slopes @ own
            bent = curvatures[first : first + _CHUNK] @ moved
            total += moved.reshape(-1, inputs.size).T @ bent.reshape(-1, inputs.size)
        return total

    def _fly(self, inputs: Array) -> None:
        if inputs.tobytes() != self._key:
            self._key, self._slopes = inputs.tobytes(), None
            self._rows = self._leg.rows(Thrusting(inputs[: 2 * STATES].reshape(2, STATES), inputs[2 * STATES :]))

    def _linearised(self, inputs: Array) -> tuple[Array, Array]:
        self._fly(inputs)
        if self._slopes is None:
            each = self._leg.craft.slopes(self._rows, True, True)
            self._slopes = each, chained(each)
        return self._slopes


def wrapped(miss: Array) -> Array:
    """With its longitude within half a turn. The revolutions are in the arcs' angles, and not in the ends."""
    miss[LONGITUDE] = (miss[LONGITUDE] + pi) % (2 * pi) - pi
    return miss
