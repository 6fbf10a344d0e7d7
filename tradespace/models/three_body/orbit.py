"""One periodic orbit of the restricted problem: its size, its stability and its manifolds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.three_body.restricted import distances, jacobi
from tradespace.models.three_body.taylor import Path, fly

_SAMPLES_PER_STEP = 6
_REFINEMENTS = 2


@dataclass(frozen=True)
class Extent:
    """The least and greatest distance from the smaller primary, the least from the larger, and the most |y|, |z|."""

    periapsis: float
    apoapsis: float
    nearest_primary: float
    y: float
    z: float


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """`state` is where it crosses the plane y = 0 at right angles."""

    mu: float
    state: Array
    period: float

    @property
    def jacobi(self) -> float:
        return float(jacobi(self.mu, self.state))

    @cached_property
    def path(self) -> Path:
        """One revolution. Its transition matrix is the monodromy matrix."""
        return fly(self.mu, self.state, self.period, variations=True)

    def states(self, times: Array) -> Array:
        """At any times, however many revolutions away."""
        return self.path.states(times % self.period)

    @cached_property
    def extent(self) -> Extent:
        """Each is the best of some samples, moved to the vertex of a parabola through its neighbours."""
        samples = self.path.sample_times(_SAMPLES_PER_STEP)
        best = self._to_maximise(samples).argmax(axis=1)
        times, spacing = samples[best], np.gradient(samples)[best]
        which = np.arange(len(best))
        for _ in range(_REFINEMENTS):
            around = self._to_maximise((times[:, None] + spacing[:, None] * [-1, 0, 1]).ravel())
            before, here, after = around.reshape(len(best), len(best), 3)[which, which].T
            bend = np.minimum(before - 2 * here + after, -1e-300)
            times, spacing = times + spacing * np.clip((before - after) / 2, bend, -bend) / bend, spacing / 30
        return Extent(*np.abs(self._to_maximise(times)[which, which]).tolist())

    def _to_maximise(self, times: Array) -> Array:
        states = self.states(times)
        r1, r2 = distances(self.mu, states)
        return np.array([-r2, r2, -r1, np.abs(states[:, 1]), np.abs(states[:, 2])])

    @cached_property
    def multiplier_sums(self) -> tuple[complex, complex]:
        """L + 1/L for the monodromy matrix's two pairs of eigenvalues other than (1, 1).

        They come from traces (Broucke, 1969), which the double unit eigenvalue does not disturb as it does a solver.
        """
        monodromy = self.path.transition
        total, squares = np.trace(monodromy) - 2, np.trace(monodromy @ monodromy) + 2
        spread = np.sqrt(complex(2 * squares - total**2))
        return (total + spread) / 2, (total - spread) / 2

    @property
    def stability_index(self) -> float:
        """(|L| + 1/|L|) / 2 for the largest eigenvalue L: 1 if the orbit is stable, and more if not."""
        return max((abs(each - 2) + abs(each + 2)) / 4 for each in self.multiplier_sums)

    def manifold(self, stable: bool, count: int, offset: float) -> Array:
        """States `offset` from the orbit along its stable or unstable direction, indexed [side, point, component].

        The direction at each of `count` points, evenly spaced in time, is the monodromy's eigenvector carried there.
        It is carried in the sense of time in which it grows, so that errors die away.
        """
        step = (-self.period if stable else self.period) / count
        states = self.states(step * np.arange(count, dtype=np.float64))
        transitions = [fly(self.mu, state, step, variations=True).transition for state in states]
        values, vectors = np.linalg.eig(np.linalg.multi_dot(transitions[::-1]))
        direction, directions = vectors[:, np.abs(values).argmax()].real, []
        for transition in transitions:
            directions.append(direction / np.linalg.norm(direction[:3]))
            direction = transition @ directions[-1]
        return states + offset * np.array([directions, np.negative(directions)])
