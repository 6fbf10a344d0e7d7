"""The nodes of the shooting problem, at which its legs meet: a periapsis, a point of an orbit, or a bare state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import cos, inf, log, sin, sqrt
from typing import Any, Protocol

import casadi as ca
import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import recentered
from tradespace.models.reference.frames import dot, length, unit
from tradespace.outcomes.events import Event
from tradespace.problems.legs.impulses import rounded_size
from tradespace.problems.legs.leg import Boundary, FlightProblem
from tradespace.problems.lunar.given_orbit import LENGTH_KM, SPEED_KM_S
from tradespace.problems.lunar.quantities import periapsis_dv
from tradespace.problems.lunar.request import EARTH, SYSTEM, GivenOrbit, LibrationOrbit, Periapsis, Role
from tradespace.problems.symbolic.callbacks import Differentiable, Linearized
from tradespace.problems.symbolic.shot import Chart, Shot

Values = Mapping[str, Any]

# A change that matters in an angle, in C3, in the logarithm of a radius, in a position and in a speed.
_ANGLE, _C3, _HEIGHT, _KM, _KM_S = 0.1, 0.1, 0.3, 1e4, SYSTEM.km_s(1.0)
# With less C3 than this the excess speed, its square root, is too steep to optimise.
_LEAST_EXCESS_C3 = 1e-4
_PHASE_STEP, _TIME_STEP_S = 1e-5, 20.0


@dataclass(frozen=True, eq=False)
class Met:
    """A node as expressions. `state` is on the side of the flight, and relative to the node's body."""

    arriving: Boundary
    leaving: Boundary
    state: Any
    dv_km_s: Any


class Node(Protocol):
    """`name` begins the names of its variables, and `day` is its first guess's TDB day from J2000."""

    @property
    def name(self) -> str: ...

    @property
    def day(self) -> float: ...

    def add_to(self, problem: FlightProblem, day: Any) -> Met:
        """Declare its variables, and the outputs that `event` reads."""

    def event(self, values: Values, tdb_s: float) -> Event:
        """The event of a solution, relative to the Earth."""


@dataclass(frozen=True, eq=False)
class PeriapsisNode:
    """Posed at the guess's `state`, relative to the body. Its variables are three angles from there, C3 and height.

    The angles are on axes that turn at `spin`, in radians a second, so that the date can move by days and leave them.
    """

    name: str
    day: float
    role: Role
    place: Periapsis
    state: Array
    spin: Array
    boost_km_s: float = 0.0

    @cached_property
    def _chart(self) -> Chart:
        """From the three angles, C3, the height and the turn of the axes, to the state."""
        place, (r, v) = self.place, self.state.reshape(2, 3)
        coordinates = ca.SX.sym("coordinates", 6)
        along, across, roll, c3, height, turn = ca.vertsplit(coordinates)
        up, normal = unit(r), unit(np.cross(r, v))
        ahead = np.cross(normal, up)
        radius, angle = place.radii_km[0] * ca.exp(height), place.flight_path_angle
        speed = ca.sqrt(c3 + 2 * place.body.gm_km3_s2 / radius)
        vectors = [radius * ca.DM(up), speed * ca.DM(cos(angle) * ahead + sin(angle) * up)]
        for axis, by in ((normal, along), (ahead, across), (up, roll), (unit(self.spin), turn)):
            vectors = [_turned(vector, ca.DM(axis), by) for vector in vectors]
        return Chart(place.body, ca.Function("periapsis", [coordinates], [ca.vertcat(*vectors)]))

    def add_to(self, problem: FlightProblem, day: Any) -> Met:
        builder, place, name = problem.builder, self.place, self.name
        radius, speed = length(self.state.reshape(2, 3))
        escape_squared, least = (
            2 * place.body.gm_km3_s2 / radius,
            _LEAST_EXCESS_C3 if place.needs_excess_speed else -inf,
        )
        angles = builder.variable(f"{name}_angles", np.zeros(3), scale=_ANGLE)
        c3 = builder.variable(f"{name}_c3", max(speed**2 - escape_squared, least), least, inf, _C3)
        height, highest = 0.0, log(place.radii_km[1] / place.radii_km[0])
        if highest > 0:
            guess = np.clip(log(radius / place.radii_km[0]), 0.0, highest)
            height = builder.variable(f"{name}_height", guess, 0.0, highest, _HEIGHT)
        turn = length(self.spin) * DAY * (problem.epoch + day - self.day)
        before = after = ca.vertcat(angles, c3, height, turn)
        dv = periapsis_dv(place, c3, ca)
        if place.powered:
            # The burn is along the path, so a forward and a backward part give its size with no kink.
            parts = np.maximum([self.boost_km_s, -self.boost_km_s], 0.0)
            boost = builder.variable(f"{name}_boost", parts, 0.0, inf, _KM_S)
            escape_squared = 2 * place.body.gm_km3_s2 / (place.radii_km[0] * ca.exp(height))
            c3_after = (ca.sqrt(c3 + escape_squared) + boost[0] - boost[1]) ** 2 - escape_squared
            after, dv = ca.vertcat(angles, c3_after, height, turn), ca.sum1(boost)
        builder.output(f"{name}_before", self._chart.state(before))
        builder.output(f"{name}_after", self._chart.state(after))
        arriving, leaving = (Boundary(day, side, chart=self._chart) for side in (before, after))
        return Met(arriving, leaving, self._chart.state(before), dv)

    def event(self, values: Values, tdb_s: float) -> Event:
        place, body = self.place, self.place.body
        before, after = (np.array(values[f"{self.name}_{side}"]) for side in ("before", "after"))
        radius = float(length(before[:3]))
        c3_in, c3_out = (float(dot(x[3:], x[3:])) - 2 * body.gm_km3_s2 / radius for x in (before, after))
        dv = float(length(after[3:] - before[3:]) if self.role == "flyby" else periapsis_dv(place, c3_in))
        details = {"vinf_in_km_s": sqrt(c3_in)} if c3_in > 0 and self.role != "departure" else {}
        details |= {"vinf_out_km_s": sqrt(c3_out)} if c3_out > 0 and self.role != "arrival" else {}
        if place.burn.orbit_speed:
            parked = before if self.role == "departure" else after
            parked[3:] = place.burn.orbit_speed * unit(parked[3:])
        before, after = (recentered(state, tdb_s, body, EARTH) for state in (before, after))
        return Event(
            self.role, tdb_s, before[:3], before[3:], after[3:], abs(dv), body.name, radius - body.radius_km, details
        )


def _turned(vector: Any, axis: Any, angle: Any) -> Any:
    """By Rodrigues's formula."""
    cosine = ca.cos(angle)
    return cosine * vector + ca.sin(angle) * ca.cross(axis, vector) + (1 - cosine) * ca.dot(axis, vector) * axis


@dataclass(frozen=True, eq=False)
class StateNode:
    """A cut in a long coast, so that no one arc has both to pass a body and to cross the system."""

    name: str
    day: float
    state: Array

    def add_to(self, problem: FlightProblem, day: Any) -> Met:
        state = problem.builder.variable(f"{self.name}_state", self.state, scale=np.repeat([_KM, _KM_S], 3))
        return Met(Boundary(day, state), Boundary(day, state), state, 0.0)

    def event(self, values: Values, tdb_s: float) -> Event:
        state = values[f"{self.name}_state"]
        return Event("maneuver", tdb_s, state[:3], state[3:], state[3:], 0.0)


@dataclass(frozen=True, eq=False)
class OrbitNode:
    """A burn, whose guess is `kick`, out of an orbit or into it. A subclass says where the orbit is."""

    name: str
    day: float
    role: Role
    kick: Array

    def on_orbit(self, problem: FlightProblem, day: Any) -> Any:
        raise NotImplementedError

    def add_to(self, problem: FlightProblem, day: Any) -> Met:
        state = self.on_orbit(problem, day)
        kick = problem.builder.variable(f"{self.name}_burn", self.kick, scale=_KM_S)
        flying = ca.vertcat(state[:3], state[3:] + kick if self.role == "departure" else state[3:] - kick)
        problem.builder.output(f"{self.name}_state", flying)
        return Met(Boundary(day, flying), Boundary(day, flying), flying, rounded_size(problem, kick))

    def event(self, values: Values, tdb_s: float) -> Event:
        (r, v), kick = values[f"{self.name}_state"].reshape(2, 3), values[f"{self.name}_burn"]
        v_in = v - kick if self.role == "departure" else v
        return Event("maneuver", tdb_s, r, v_in, v_in + kick, float(length(kick)))


@dataclass(frozen=True, eq=False)
class GivenOrbitNode(OrbitNode):
    place: GivenOrbit
    elements: Array

    def on_orbit(self, problem: FlightProblem, day: Any) -> Any:
        lower, upper = np.transpose(self.place.orbit.ranges)
        elements = problem.builder.variable(f"{self.name}_elements", self.elements, lower, upper, _ANGLE)
        r, v = self.place.orbit.expression(ca.vertsplit(elements))
        return ca.vertcat(LENGTH_KM * r, SPEED_KM_S * v)


@dataclass(frozen=True, eq=False)
class RestrictedOrbitNode(OrbitNode):
    """On a periodic orbit as the restricted problem has it, at any phase on any date. It finds the best of both."""

    place: LibrationOrbit
    phase: float

    def on_orbit(self, problem: FlightProblem, day: Any) -> Any:
        phase = problem.builder.variable(f"{self.name}_phase", self.phase, scale=_ANGLE)
        return problem.keep(Differentiable(self._linearized, 2, 6))(problem.tdb_s(day), phase)

    def _linearized(self, x: Array) -> Linearized:
        steps = np.array([_TIME_STEP_S, _PHASE_STEP])
        times, phases = (x + np.vstack([np.zeros(2), np.diag(steps), -np.diag(steps)])).T
        states = self.place.pair.inertial(self.place.orbit.states(phases), times)
        return Linearized(states[0], (states[1:3] - states[3:]).T / (2 * steps), 10 * steps)


@dataclass(frozen=True, eq=False)
class PathNode(OrbitNode):
    """On the orbit's path in the n-body model, which has `state` at the time `epoch_tdb_s`."""

    forces: Forces = field(repr=False)
    epoch_tdb_s: float
    state: Array

    def on_orbit(self, problem: FlightProblem, day: Any) -> Any:
        shot = problem.keep(Shot(self.forces, EARTH, watch_center=False))
        return shot(ca.DM(self.state), self.epoch_tdb_s, (problem.epoch - self.epoch_tdb_s / DAY + day) * DAY)
