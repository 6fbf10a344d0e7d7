"""The flight in batches of a day or less, each linearised about the trajectory.

A stochastic parameter is constant through a batch, and steps between batches as a Gauss-Markov process does.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from tradespace.models.bodies.body import SUN
from tradespace.models.conics.bplane import Hyperbola, nudged, slopes
from tradespace.models.constants import AU, Array
from tradespace.models.dynamics.integration import integrate
from tradespace.models.reference.frames import length, unit
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.navigation.parameters import STATE, Parameters
from tradespace.problems.navigation.request import ACCELERATION, EPHEMERIS, GM, SOLAR_PRESSURE, Leg

# Times closer than this share one boundary.
SAME_TIME_S = 0.01
# Each of the integrator's steps is cut in this many, for a spline that is good to about a part in a million.
_NODES_A_STEP = 12
_BY_VELOCITY = np.eye(6)[:, 3:]


@dataclass(frozen=True, eq=False)
class Batch:
    """`partials` has, at each of `elapsed_s`, the derivative of the state by the dynamic parameters at the start."""

    start_tdb_s: float
    elapsed_s: Array
    partials: Array

    def partials_at(self, tdb_s: Array) -> Array:
        return CubicSpline(self.elapsed_s, self.partials)(tdb_s - self.start_tdb_s)

    def transition(self, parameters: Parameters) -> Array:
        matrix = np.eye(len(parameters))
        matrix[STATE, parameters.dynamic] = self.partials[-1]
        return matrix


def boundaries(events: Iterable[float], others: Iterable[float], longest_s: float) -> Array:
    """Every one of these times, and enough between. Of two that nearly coincide an event is kept, and the later."""
    times: list[float] = []
    for time in (*sorted(events, reverse=True), *others):
        if all(abs(time - kept) > SAME_TIME_S for kept in times):
            times.append(time)
    times.sort()
    parts = [np.linspace(a, b, int(np.ceil((b - a) / longest_s)) + 1)[:-1] for a, b in pairwise(times)]
    return np.concatenate([*parts, times[-1:]])


def linearised(trajectory: Trajectory, legs: Sequence[Leg], parameters: Parameters, first: float, last: float) -> Batch:
    """A force with the acceleration a(s) moves the state by Phi(t) times the integral of inverse(Phi(s)) [0, a(s)]."""
    dynamics, state = trajectory.dynamics, np.concatenate(trajectory.state(first))
    arc = integrate(dynamics.forces, state, first, last - first, center=dynamics.center, variations=True)
    steps = arc.step_tdb_s
    places = np.linspace(0, len(steps) - 1, _NODES_A_STEP * (len(steps) - 1) + 1)
    times = np.unique(np.interp(places, np.arange(len(steps)), steps))
    partials = transitions = arc.transitions(times)
    if len(parameters.dynamic) > 6:
        pulls = _accelerations(legs, parameters, times, arc.states(times, SUN)[:, :3])[..., parameters.dynamic[6:]]
        rates = np.linalg.solve(transitions, _BY_VELOCITY @ pulls)
        gathered = CubicSpline(times - first, rates).antiderivative()(times - first)
        partials = np.concatenate([transitions, transitions @ gathered], axis=2)
    return Batch(first, times - first, partials)


def _accelerations(legs: Sequence[Leg], parameters: Parameters, tdb_s: Array, heliocentric: Array) -> Array:
    """At each time, the derivative of the acceleration by every parameter."""
    pulls = np.zeros((len(tdb_s), 3, len(parameters)))
    parameters.put(pulls, (ACCELERATION, ""), np.eye(3))
    parameters.put(pulls, (SOLAR_PRESSURE, ""), (AU**2 * heliocentric / length(heliocentric)[:, None] ** 3)[..., None])
    for body in {leg.body.name: leg.body for leg in legs if leg.mu}.values():
        r = heliocentric - body.state(tdb_s)[0]
        outward, strength = unit(r), (body.gm_km3_s2 / length(r) ** 3)[:, None, None]
        parameters.put(pulls, (GM, body.name), -strength * r[..., None])
        # Moving the body is moving the spacecraft the other way, through the gravity gradient.
        parameters.put(
            pulls, (EPHEMERIS, body.name), strength * (np.eye(3) - 3 * outward[..., None] * outward[:, None])
        )
    return pulls


def through_flyby(leg: Leg, parameters: Parameters) -> Array:
    """The transition across the encounter that ends a leg. A patched turn depends on where the body really is."""
    matrix = np.eye(len(parameters))
    if leg.flyby:
        matrix[STATE, STATE] = leg.flyby.by_state
        parameters.put(matrix[STATE], (EPHEMERIS, leg.body.name), (np.eye(6) - leg.flyby.by_state)[:, :3])
        parameters.put(matrix[STATE], (GM, leg.body.name), leg.flyby.by_gm[:, None])
    return matrix


def approach_by_parameters(leg: Leg, parameters: Parameters) -> Array:
    """The derivative of B.R, B.T, Kizner's time and the excess velocity, by the parameters at the leg's end."""

    def approach(state: np.ndarray, mu: complex) -> np.ndarray:
        hyperbola = Hyperbola.from_state(state[:3], state[3:], mu)  # type: ignore[arg-type]
        return np.array([*hyperbola.aim(leg.pole)[::-1], hyperbola.linearized_time, *hyperbola.excess_velocity])

    matrix = np.zeros((6, len(parameters)))
    matrix[:, STATE] = slopes(approach(nudged(leg.arrival), leg.mu))
    parameters.put(matrix, (EPHEMERIS, leg.body.name), -matrix[:, :3])
    if leg.mu:
        by_gm = slopes(approach(leg.arrival, leg.mu * nudged(np.ones(1)).item()))
        parameters.put(matrix, (GM, leg.body.name), by_gm[:, None])
    return matrix
