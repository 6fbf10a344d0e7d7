"""Integrated arcs as nodes of a CasADi MX graph, each with its transition matrix as its Jacobian."""

from typing import Any

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import Arc, integrate
from tradespace.models.forces.thrust import Thrust
from tradespace.models.reference.frames import length
from tradespace.problems.symbolic.callbacks import Differentiable, Linearized

# A search that tries an arc needing more steps than this, some 500 revolutions, is told to step back.
SEARCH_STEPS = 20_000


class IntegratedArc:
    """A coast from a state relative to `center` to one relative to `end_center`, in km, km/s and seconds.

    Build the problem with `symbolic="MX"`, and keep this object for as long as the problem. One object can serve many
    arcs of a graph. For an arc that starts or ends at a flyby, make the planet that end's centre. `central` is as for
    `Differentiable`.
    """

    def __init__(
        self, forces: Forces, center: Body = SUN, end_center: Body | None = None, central: bool = False
    ) -> None:
        self.forces, self.center, self.end_center = forces, center, end_center or center
        self._coast = Differentiable(self._linearized, 8, 6, central)
        self._burn = Differentiable(self._linearized, 12, 6, central)

    def __call__(self, state: Any, start_tdb_s: Any, seconds: Any) -> Any:
        """The state `seconds` later, or earlier if they are negative."""
        return self._coast(state, start_tdb_s, seconds)

    def thrusting(self, state: Any, start_tdb_s: Any, seconds: Any, acceleration: Any, depletion: Any) -> Any:
        """The same under a `Thrust` of fixed direction."""
        return self._burn(state, start_tdb_s, seconds, acceleration, depletion)

    def _linearized(self, x: Array) -> Linearized:
        thrust = Thrust(x[8:11], x[11]) if x.size > 8 else None
        ends: dict[str, Any] = {"center": self.center, "end_center": self.end_center}
        arc = integrate(self.forces, x[:6], x[6], x[7], variations=True, thrust=thrust, max_steps=SEARCH_STEPS, **ends)
        by_start = arc.by_start_time + arc.by_end_time
        jacobian = np.column_stack([arc.transition, by_start, arc.by_end_time, arc.by_thrust])
        times = arc.step_tdb_s
        last_step = abs(times[-2] - times[-3]) if len(times) > 2 else 1e3
        steps = [*start_steps(arc, x[:6]), 1e-5 * max(last_step, 100.0)]
        if thrust:
            steps += [1e-4 / max(abs(x[7]), 1.0)] * 3 + [1e-6 / max(abs(x[7]), 1.0)]
        # An arc that ends in a flyby is linear only over changes that are small beside the flyby.
        reach = 1e-5 * length(arc.state[:3]) / np.maximum(length(jacobian[:3].T), 1e-30)
        return Linearized(arc.state, jacobian, np.minimum(steps, np.maximum(reach, 1e-3 * np.array(steps))))


def start_steps(arc: Arc, state: Array) -> list[float]:
    """Steps in the start's position, velocity and time over which an arc's Jacobian can be differenced."""
    times = arc.step_tdb_s
    first_step = abs(times[1] - times[0]) if len(times) > 2 else 1e3
    speed = float(length(state[3:])) + 0.1
    return [3e-7 * speed * first_step + 1e-4] * 3 + [1e-7 * speed] * 3 + [max(1e-5 * first_step, 0.1)]
