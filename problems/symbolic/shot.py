"""The nodes of a multiple-shooting graph: integrated coasts, and the places of bodies.

A coast from a body takes the elements of its hyperbola as arguments. Its second derivatives are then differences in
those, which are accurate; differences in the state at periapsis would have to cancel to several digits.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import TOLERANCE, Arc, integrate
from tradespace.models.reference.frames import length
from tradespace.problems.symbolic.callbacks import Differentiable, Linearized
from tradespace.problems.symbolic.integrated_arc import SEARCH_STEPS, start_steps

_ELEMENT_STEP, _TIME_STEP_S = 1e-5, 20.0


class Chart(NamedTuple):
    """Coordinates for a state near `body`: `state` is the function from them to the state relative to it."""

    body: Body
    state: ca.Function


class Shot:
    """A coast that ends relative to `center`. It starts from coordinates on `chart`, or from a state about `center`.

    Called with those, the time and the seconds to fly, it gives the end state; with `watch_center`, a seventh entry is
    the least distance from the centre in km. Keep it for as long as the problem.
    """

    def __init__(
        self, forces: Forces, center: Body, watch_center: bool, chart: Chart | None = None, tolerance: float = TOLERANCE
    ) -> None:
        self._tolerance = tolerance
        self._forces, self._center, self._watch_center = forces, center, watch_center
        size, self._origin, self._start = 6, center, None
        if chart:
            size, self._origin = chart.state.numel_in(0), chart.body
            coordinates = ca.SX.sym("coordinates", size)
            state = chart.state(coordinates)
            self._start = ca.Function("start", [coordinates], [ca.horzcat(state, ca.jacobian(state, coordinates))])
        self._node = Differentiable(self._linearized, size + 2, 6 + watch_center)

    def __call__(self, start: Any, tdb_s: Any, seconds: Any) -> Any:
        return self._node(start, tdb_s, seconds)

    def _linearized(self, x: Array) -> Linearized:
        start = self._start(x[:-2]).full() if self._start else np.column_stack([x[:6], np.eye(6)])
        arc, jacobian = self._flown(start, x[-2], x[-1])
        steps = [_ELEMENT_STEP] * (x.size - 2) if self._start else 10 * np.array(start_steps(arc, x[:6])[:6])
        value = arc.state
        if self._watch_center:
            when, distance = arc.closest_approach(self._center)
            nearest, slopes = self._flown(start, x[-2], when - x[-2])
            # At a periapsis the distance is stationary in time, so only an end of the arc moves it by moving.
            slopes[:, -1] *= when == arc.end_tdb_s
            value = np.append(value, distance)
            jacobian = np.vstack([jacobian, nearest.state[:3] @ slopes[:3] / length(nearest.state[:3])])
        return Linearized(value, jacobian, np.array([*steps, _TIME_STEP_S, _TIME_STEP_S]))

    def _flown(self, start: Array, tdb_s: float, seconds: float) -> tuple[Arc, Array]:
        """`start` holds the state and then its derivatives, by columns."""
        ends = {"center": self._origin, "end_center": self._center, "tolerance": self._tolerance}
        arc = integrate(self._forces, start[:, 0], tdb_s, seconds, variations=True, max_steps=SEARCH_STEPS, **ends)  # type: ignore[arg-type]
        by_time = arc.by_start_time + arc.by_end_time
        return arc, np.column_stack([arc.transition @ start[:, 1:], by_time, arc.by_end_time])


class Place:
    """A body's position and north pole as a function of time. Keep it for as long as the problem."""

    def __init__(self, body: Body, center: Body) -> None:
        self._body, self._center, self._node = body, center, Differentiable(self._linearized, 1, 6)

    def __call__(self, tdb_s: Any) -> tuple[Any, Any]:
        both = self._node(tdb_s)
        return both[:3], both[3:]

    def _linearized(self, x: Array) -> Linearized:
        (r, v), (north, later) = self._body.state(x[0], self._center), self._body.north(x[0] + np.array([0.0, 1e4]))
        return Linearized(np.r_[r, north], np.r_[v, (later - north) / 1e4][:, None], np.array([_TIME_STEP_S]))
