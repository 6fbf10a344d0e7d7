"""A flight and its corrections, linearised, and the Monte Carlo run that flies samples along it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tradespace import progress
from tradespace.models.bodies.body import Body
from tradespace.models.conics.impact import impact_probability
from tradespace.models.constants import Array
from tradespace.problems.dispersions.errors import Estimation, Execution, execution_error
from tradespace.problems.dispersions.statistics import Statistics, Tally

# Each batch has a random stream of its own, so a sample is the same however many others there are.
_BATCH = 8192
# A sample has nine normal draws for each step: six for an error in the state, and three for one in the burn. The
# state's are the injection error at a departure, and the knowledge error at a correction.
STATE_DRAWS, BURN_DRAWS, _DRAWS = slice(0, 6), slice(6, 9), 9


@dataclass(frozen=True, eq=False)
class BPlaneMapping:
    """A step mapped to the B-plane of the next encounter: `aim` is B.R and B.T if no later burn is made.

    `by_error` turns the model's error into one in B.R, B.T and Kizner's time, and `rule` turns that into what a
    correction must null. An `impact_radius_km` of zero means that there is no impact to speak of. For an entry
    the excess velocity follows those three.
    """

    leg: int
    body: Body
    impact_radius_km: float
    aim: Array
    by_error: Array
    rule: Array

    def impact_probability(self, covariance: Array) -> float:
        radius = self.impact_radius_km
        return impact_probability(self.aim, covariance[:2, :2], radius) if radius else 0.0


@dataclass(frozen=True, eq=False)
class Step:
    """A moment of the flight. The error is carried to it by `transition`, and a burn adds to that through `effect`.

    With no `planned` burn nothing is fired. With a `gain` the step is a correction: it adds the gain times the
    estimated error, which is off by `knowledge` times six normal draws. That is the square root of the covariance of
    the orbit determination, in the model's coordinates. `sizes` bounds the planned burn.

    A departure after a stay begins afresh: its error is `injection` times six normal draws.
    """

    name: str
    tdb_s: float
    transition: Array
    effect: Array
    mapping: BPlaneMapping | None = None
    planned: Array | None = None
    gain: Array | None = None
    knowledge: Array | None = None
    sizes: tuple[float, float] = (0.0, np.inf)
    injection: Array | None = None
    estimation: Estimation | None = None  # from tracking, and added to the error of `knowledge`


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The error is the flight less the plan, in any linear coordinates. It begins as `start` times six normal draws.

    At each step x <- transition x, then the burn commanded is planned + gain (x + knowledge error), and then
    x <- x + effect (burn made - planned). This is the linear Monte Carlo method of maneuver analysis.
    """

    start: Array
    steps: tuple[Step, ...]
    execution: Execution

    @property
    def burns(self) -> list[int]:
        return [index for index, step in enumerate(self.steps) if step.planned is not None]

    @property
    def corrections(self) -> list[int]:
        return [index for index, step in enumerate(self.steps) if step.gain is not None]

    @property
    def mappings(self) -> dict[int, BPlaneMapping]:
        return {index: step.mapping for index, step in enumerate(self.steps) if step.mapping}

    @property
    def deliveries(self) -> list[int]:
        """The last step before each encounter."""
        return list({mapping.leg: index for index, mapping in self.mappings.items()}.values())

    @property
    def planned_km_s(self) -> Array:
        return np.array([np.linalg.norm(step.planned) for step in self.steps if step.planned is not None])

    @property
    def misses_shape(self) -> tuple[int, int]:
        """Of one sample's misses: a row for each step, of the errors that are mapped."""
        return len(self.steps), max((len(mapping.by_error) for mapping in self.mappings.values()), default=0)

    def draws(self, samples: int, seed: int) -> Iterator[Array]:
        """Batches of normal draws: for each sample and step, six for an error in the state and three for the burn."""
        for batch, first in enumerate(range(0, samples, _BATCH)):
            shape = min(_BATCH, samples - first), len(self.steps), _DRAWS
            yield np.random.default_rng([seed, batch]).standard_normal(shape)

    def fly(self, draws: Array) -> tuple[Array, Array]:
        """For each sample, the size of each burn; and after each step, the error in B.R, B.T and time."""
        error = draws[:, 0, STATE_DRAWS] @ self.start.T
        sizes, misses = np.zeros((len(draws), len(self.steps))), np.zeros((len(draws), *self.misses_shape))
        tracked, burn_errors = any(step.estimation for step in self.steps), np.zeros((*sizes.shape, 3))
        for index, step in enumerate(self.steps):
            error = error @ step.transition.T
            if step.injection is not None:
                error = draws[:, index, STATE_DRAWS] @ step.injection.T
            if step.planned is not None:
                commanded = np.broadcast_to(step.planned, (len(draws), 3))
                if step.gain is not None and step.knowledge is not None:
                    estimate = error + draws[:, index, STATE_DRAWS] @ step.knowledge.T
                    if step.estimation:
                        estimate += step.estimation.error(draws[..., STATE_DRAWS], burn_errors)
                    commanded = commanded + estimate @ step.gain.T
                made = self.execution.made(commanded, draws[:, index, BURN_DRAWS])
                if tracked:
                    burn_errors[:, index] = execution_error(made, commanded)
                error += (made - step.planned) @ step.effect.T
                sizes[:, index] = np.sqrt(np.einsum("ni,ni->n", made, made))
            if step.mapping:
                misses[:, index] = error @ step.mapping.by_error.T
        return sizes[:, self.burns], misses

    def sampled(self, samples: int, seed: int) -> Statistics:
        tally = Tally(samples)
        with progress.task("Flying samples", samples) as advance:
            for draws in self.draws(samples, seed):
                tally.add(*self.fly(draws))
                advance(len(draws))
        return tally.statistics()
