"""Improving a sketch by sequential convex programming.

Each step minimises the linearised problem, with an augmented Lagrangian for its rows and a quadratic that keeps it
short (a proximal method; Lewis and Wright, 2016). The quadratic is made stiffer when a step disappoints. A step that
the rows' curvature spoils is corrected once, and part of the last step is carried on, which hastens the walk along the
long flat valleys that dates make. A sketch that cannot be flown ends at its least miss, so none is ever lost.
"""

from dataclasses import dataclass, replace

import numpy as np

from tradespace.models.constants import Array
from tradespace.problems.legs.thrust.motion import STATES
from tradespace.problems.tours.electric.convex import Rows, Segments, solve_dual
from tradespace.problems.tours.electric.sketch import JOINED, Flown, Sketch, Sketcher

_STIFFNESS_RANGE, _MOST_PENALTY = (1e-3, 1e7), 3e3
# A multiplier this large means that a row cannot be met.
_HOPELESS = 3e3
_MOMENTUM = 0.8
_LEAST_CAPACITY = 1e-4  # so that a segment with no power still has a stiffness
_QUIET_STEPS = 3  # in a row that gain under the tolerance, for a sketch to have settled
# The Lagrangian's multipliers are renewed once a step gains under this part of the penalty term. The penalty then grows
# by this factor, unless the miss has fallen to this part of what it was.
_RENEWAL_GAIN, _PENALTY_GROWTH, _ENOUGH_FALL = 0.1, 3.0, 0.3
# By the part of its promised gain that a step achieves: it is taken above the first, keeps its stiffness above the
# second, halves it above the third, and needs no correction above the last.
_ACCEPTED, _FAIR, _GOOD, _UNCORRECTED = 0.02, 0.2, 0.6, 0.7
_NO_PROMISE, _DUAL_TOLERANCE = 1e-9, 1e-5
_MOST_STIFFNESS_KEPT = 1e3  # for the next descent, which would otherwise begin with tiny steps


@dataclass(frozen=True, eq=False)
class _Point:
    variables: Array
    controls: Array
    flown: Flown


def descend(
    sketcher: Sketcher, sketch: Sketch, iterations: int, tolerance: float = 1e-4, held: np.ndarray | None = None
) -> Sketch:
    """It is settled once it has joined up and a step gains under `tolerance`. The variables `held` do not move."""
    with np.errstate(all="ignore"):
        return _Descent(sketcher, sketch, held).run(iterations, tolerance)


class _Descent:
    def __init__(self, sketcher: Sketcher, sketch: Sketch, held: np.ndarray | None) -> None:
        self.sketcher, self.sketch, self.stiffness, self.penalty = sketcher, sketch, sketch.stiffness, sketch.penalty
        self.weights = sketcher.weights(sketcher.ends(sketch.variables), sketch.variables[sketcher.angles])
        self.steps = np.where(sketcher.lower < sketcher.upper, sketcher.steps, 0.0)
        if held is not None:
            self.steps[held] = 0.0
        self.first_rows = np.repeat(STATES * np.arange(len(sketch.shares)), [len(share) for share in sketch.shares])
        # `estimate` is in the Lagrangian, and changes now and then. `multipliers` are those of the last step.
        self.multipliers = (
            np.zeros(len(sketcher.row_lower)) if sketch.multipliers is None else sketch.multipliers.copy()
        )
        self.multipliers[: len(self.weights)] /= self.weights
        self.estimate = self.multipliers if sketch.penalty > 1 else np.zeros(len(sketcher.row_lower))
        self.here = self.point(sketch.variables, sketch.controls)
        self.before = self.here

    def point(self, variables: Array, controls: Array) -> _Point:
        return _Point(variables, controls, self.sketcher.fly(variables, self.sketch.shares, controls, self.weights))

    def excess(self, levels: Array) -> Array:
        return levels - np.minimum(np.maximum(levels, self.sketcher.row_lower), self.sketcher.row_upper)

    def merit(self, objective: float, levels: Array) -> float:
        excess = self.excess(levels + self.estimate / self.penalty)
        return objective + float(self.penalty * (excess @ excess) - self.estimate @ self.estimate / self.penalty) / 2

    def run(self, iterations: int, tolerance: float) -> Sketch:
        if not np.isfinite(self.merit(self.here.flown.objective, self.here.flown.levels)):
            return replace(self.sketch, cost=np.inf, violation=np.inf, is_settled=True)
        is_settled, last_violation, quiet = False, np.inf, 0
        for _ in range(iterations):
            gain = self.iterate()
            excess = self.excess(self.here.flown.levels)
            violation = float(np.abs(excess).max())
            quiet = quiet + 1 if gain < tolerance else 0
            if (violation < JOINED and quiet >= _QUIET_STEPS) or self.stiffness >= _STIFFNESS_RANGE[1]:
                is_settled = True
                break
            if gain < max(_RENEWAL_GAIN * self.penalty * float(excess @ excess), tolerance):
                if np.abs(self.multipliers).max() > _HOPELESS:
                    is_settled = True
                    break
                self.estimate = self.multipliers
                if violation > max(_ENOUGH_FALL * last_violation, JOINED / 3) or self.penalty == 1:
                    self.penalty = min(_PENALTY_GROWTH * self.penalty, _MOST_PENALTY)
                last_violation = violation
        return self.reached(is_settled)

    def reached(self, is_settled: bool) -> Sketch:
        flown, variables, count = self.here.flown, self.here.variables, len(self.weights)
        excess, multipliers = self.excess(flown.levels), self.multipliers.copy()
        joining = max(float(multipliers @ excess), 0.0)
        multipliers[:count] *= self.weights
        # What joining up would cost, to first order, and no less than a km/s for each that is missed.
        cost = flown.objective + joining + float(np.sqrt(excess @ excess))
        return replace(
            self.sketch,
            variables=variables,
            controls=self.here.controls,
            multipliers=multipliers,
            cost=cost,
            violation=float(np.abs(excess).max()),
            is_settled=is_settled,
            stiffness=min(self.stiffness, _MOST_STIFFNESS_KEPT),
            penalty=self.penalty,
        )

    def iterate(self) -> float:
        """Take one step, and return the fall in the merit function."""
        sketcher, here = self.sketcher, self.here
        gradient, jacobian, slopes, capacities = sketcher.linearise(
            here.variables, self.sketch.shares, here.flown, self.weights
        )
        gradient, jacobian = np.nan_to_num(gradient * self.steps), np.nan_to_num(jacobian * self.steps)
        curvatures, axes = self.curvature()
        gradient, jacobian = gradient @ axes, jacobian @ axes
        merit, momentum = self.merit(here.flown.objective, here.flown.levels), _MOMENTUM
        last_move = np.where(self.steps > 0, (here.variables - self.before.variables) / self.steps, 0.0) @ axes
        while self.stiffness < _STIFFNESS_RANGE[1]:
            give = 1 / (curvatures + self.stiffness)
            pull = gradient - momentum * self.stiffness * last_move
            coupling = (jacobian * give) @ jacobian.T
            coupling.flat[:: len(coupling) + 1] += 1 / self.penalty
            centres = here.controls + momentum * (here.controls - self.before.controls)
            stiffness = self.stiffness * np.maximum(capacities, _LEAST_CAPACITY)
            segments = Segments(self.first_rows, slopes, here.controls, centres, stiffness)
            offset = here.flown.levels - jacobian @ (give * pull) + self.estimate / self.penalty
            multipliers, promise, best, ratio = self.multipliers, 0.0, here, -np.inf
            for is_correction in (False, True):
                rows = Rows(coupling, offset, sketcher.row_lower, sketcher.row_upper)
                multipliers, controls, levels = solve_dual(segments, rows, multipliers, _DUAL_TOLERANCE)
                move = -give * (pull + multipliers @ jacobian)
                levels += (multipliers - self.estimate) / self.penalty
                if not is_correction:
                    promise = merit - self.merit(here.flown.objective + float(gradient @ move), levels)
                    if not promise > 0:
                        break
                trial = self.point(here.variables + self.steps * (axes @ move), controls)
                achieved = (merit - self.merit(trial.flown.objective, trial.flown.levels)) / promise
                if achieved > ratio:
                    best, ratio, found = trial, achieved, multipliers
                if not achieved < _UNCORRECTED:
                    break
                offset = offset + trial.flown.levels - levels
            if ratio > _ACCEPTED:
                factor = 0.5 if ratio > _GOOD else 1.0 if ratio > _FAIR else 1.5
                self.stiffness = max(factor * self.stiffness, _STIFFNESS_RANGE[0])
                self.before, self.here, self.multipliers = here, best, found
                return ratio * promise
            had_momentum = momentum and self.before is not here
            if not had_momentum and abs(promise) < _NO_PROMISE:
                self.multipliers = multipliers
                break
            if promise > 0 or not had_momentum:
                self.stiffness *= 2.0 if had_momentum else 4.0
            momentum = 0.0
        self.before = here
        return 0.0

    def curvature(self) -> tuple[Array, Array]:
        """The principal curvatures of the tour problem's own rows, with none negative, and their axes."""
        curved, axes, curvatures = self.sketcher.curved, np.eye(self.sketcher.size), np.zeros(self.sketcher.size)
        if curved.size:
            hessian = self.sketcher.curvature(self.here.variables, self.here.flown, self.multipliers)
            hessian *= self.steps[curved] * self.steps[curved, None]
            if np.isfinite(hessian).all():
                curvatures[curved], axes[np.ix_(curved, curved)] = np.linalg.eigh(hessian)
        return np.maximum(curvatures, 0.0), axes
