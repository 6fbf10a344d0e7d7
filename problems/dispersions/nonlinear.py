"""A flight and its corrections in the full dynamics: each sample is integrated, and each burn targeted afresh."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from tradespace import parallel, progress
from tradespace.errors import TradespaceError
from tradespace.models.conics.bplane import Hyperbola, nudged, slopes
from tradespace.models.constants import Array
from tradespace.models.dynamics.integration import integrate
from tradespace.problems.dispersions.errors import Estimation, execution_error
from tradespace.problems.dispersions.linear import BURN_DRAWS, STATE_DRAWS, LinearModel
from tradespace.problems.maneuvers.encounter import NoEncounter, fly_to_encounter
from tradespace.problems.maneuvers.request import Plan

# Newton's method ends with a step this small beside the burn. The step is taken, which leaves about its square.
_CLOSE, _CLOSE_KM_S, _MAX_STEPS = 3e-4, 1e-8, 20
_SAMPLES_AN_ITEM = 10
# An integration's last digits vary from one process to another, and the answer must not: it keeps these decimals.
_DECIMALS_KM_S, _DECIMALS_KM = 10, 4


@dataclass(frozen=True, eq=False)
class Turn:
    """A patched flyby: the path passes the body at `b`, and is turned at once as its hyperbola would turn it."""

    mu: float
    excess_velocity: Array
    b: Array
    burn: Array

    def errors_after(self, error: Array, burn_error: Array) -> Array:
        return self._leaving(np.r_[error, burn_error]) - self._leaving(np.zeros(9))

    def slopes(self) -> Array:
        """The 6 x 9 derivative of `errors_after` by its two arguments."""
        return slopes(self._leaving(nudged(np.zeros(9))))

    def _leaving(self, errors: Any) -> Any:
        x = (errors.T + np.r_[self.b, self.excess_velocity, self.burn]).T
        arriving = replace(Hyperbola.from_state(x[:3], x[3:6], 0.0), mu=self.mu)
        r, v = arriving.periapsis_state()
        # A departure is an approach with time reversed.
        leaving = Hyperbola.from_state(r, -np.array(v) - x[6:], self.mu)
        velocity = -np.array(leaving.excess_velocity)
        return np.concatenate([np.array(leaving.b) - velocity * arriving.periapsis_time, velocity])


@dataclass(frozen=True, eq=False)
class Node:
    """A step of the linear model as it is flown: the planned `state` just after it, on the `leg` to the next encounter.

    A coast is broken at a node that is a `waypoint`, because the planned path has a corner there. `knowledge` is the
    square root of the estimate's covariance, on ICRF axes. A correction shares the miss with the later nodes in
    `helpers`.
    """

    tdb_s: float
    state: Array
    leg: Plan
    knowledge: Array = field(default_factory=lambda: np.zeros((6, 6)))
    waypoint: bool = True
    helpers: tuple[int, ...] = ()
    turn: Turn | None = None
    injection: Array | None = None  # as a step's
    estimation: Estimation | None = None  # as a step's, on ICRF axes


@dataclass(frozen=True, eq=False)
class NonlinearModel:
    """The nodes are the first steps of a linear model. Errors are in the state, and begin as `start` times six draws.

    An error is carried as the difference of two flights, so the small gaps in an optimised path do not enter it.
    """

    start: Array
    nodes: tuple[Node, ...]
    _planned: dict[tuple[int, int | None], Array] = field(default_factory=dict, init=False, repr=False)

    def coast(self, first: int, last: int, error: Array, variations: bool = False) -> tuple[Array, Array]:
        """The error on reaching node `last`, and with `variations` the transition matrix."""
        node, seconds = self.nodes[first], self.nodes[last].tdb_s - self.nodes[first].tdb_s
        fly = partial(integrate, node.leg.forces, start_tdb_s=node.tdb_s, seconds=seconds, center=node.leg.center)
        if (first, last) not in self._planned:
            self._planned[first, last] = fly(node.state).state
        arc = fly(node.state + error, variations=variations)
        return arc.state - self._planned[first, last], arc.transition if variations else np.eye(6)

    def miss(self, index: int, error: Array, burns: Mapping[int, Array]) -> tuple[Array, dict[int, Array]]:
        """The error in the aim with `burns` added to the plan's, and its derivative by the state at each node."""
        leg, path, transitions = self.nodes[index].leg, [index], []
        later = [i for i, node in enumerate(self.nodes) if i > index and node.leg is leg and node.waypoint]
        for following in [*later, None]:
            error = error + np.r_[0.0, 0.0, 0.0, burns.get(path[-1], np.zeros(3))]
            if following is not None:
                error, transition = self.coast(path[-1], following, error, variations=True)
                path.append(following)
                transitions.append(transition)
        if (path[-1], None) not in self._planned:
            self._planned[path[-1], None] = self.aim(path[-1], np.zeros(6))[0]
        aim, by_state = self.aim(path[-1], error)
        derivatives = {path[-1]: by_state}
        for node, transition in zip(reversed(path[:-1]), reversed(transitions)):
            by_state = derivatives[node] = by_state @ transition
        return aim - self._planned[path[-1], None], derivatives

    def aim(self, index: int, error: Array) -> tuple[Array, Array]:
        """`Target.delivered` after a coast from a node, and its derivative by the state there."""
        node, target = self.nodes[index], self.nodes[index].leg.target
        with np.errstate(invalid="ignore"):
            try:
                found = fly_to_encounter(node.leg, node.state + error, node.tdb_s)
            except NoEncounter:
                found = fly_to_encounter(node.leg, node.state + error, node.tdb_s, target.near)
        aims = target.delivered(nudged(found.approach))
        return aims[:, 0].real, slopes(aims) @ found.by_end_state @ found.arc.transition

    def correction(self, index: int, estimate: Array, rule: Array, by_state: Mapping[int, Array]) -> Array:
        """This node's part of the smallest burns that null the miss, by Newton's method from the linear answer."""
        group = (index, *self.nodes[index].helpers)

        def inverse(derivatives: Mapping[int, Array]) -> tuple[Array, Array]:
            effects = rule @ np.hstack([derivatives[node][:, 3:] for node in group])
            return effects, np.linalg.pinv(effects).astype(float)

        burns = -inverse(by_state)[1] @ rule @ by_state[index] @ estimate
        for _ in range(_MAX_STEPS):
            miss, derivatives = self.miss(index, estimate, dict(zip(group, burns.reshape(-1, 3))))
            effects, undo = inverse(derivatives)
            step = undo @ (effects @ burns - rule @ miss) - burns
            size, close = np.linalg.norm(step), _CLOSE * np.linalg.norm(burns) + _CLOSE_KM_S
            if size <= close:
                return (burns + step)[:3]
            burns = burns + step * min(1.0, close / _CLOSE / size)
        raise NoEncounter("No burn was found that returns it to the target.")

    def fly(self, model: LinearModel, by_state: Mapping[int, Array], draws: Array) -> tuple[Array, Array]:
        """One sample, as `LinearModel.fly` gives it, but with only the last miss before each encounter."""
        error, sizes, misses = self.start @ draws[0, STATE_DRAWS], [], np.zeros(model.misses_shape)
        burn_errors = np.zeros((len(model.steps), 3))
        for index, step in enumerate(model.steps):
            node, burn_error = self.nodes[index] if index < len(self.nodes) else None, np.zeros(3)
            if step.injection is not None:
                error = step.injection @ draws[index, STATE_DRAWS]
            elif node and index:
                error = self.coast(index - 1, index, error)[0]
            if step.planned is not None:
                commanded = step.planned
                if node and step.mapping and step.gain is not None:
                    estimate = error + node.knowledge @ draws[index, STATE_DRAWS]
                    if node.estimation:
                        estimate += node.estimation.error(draws[:, STATE_DRAWS], burn_errors)
                    commanded = commanded + self.correction(index, estimate, step.mapping.rule, by_state)
                made = model.execution.made(commanded, draws[index, BURN_DRAWS])
                burn_errors[index] = execution_error(made, commanded)
                burn_error = made - step.planned if step.effect.any() else burn_error
                sizes.append(np.linalg.norm(made))
            if node and node.turn:
                error = node.turn.errors_after(error, burn_error)
            else:
                error = error + np.r_[0.0, 0.0, 0.0, burn_error]
            if index in model.deliveries:
                misses[index] = self.miss(index, error, {})[0]
        return np.array(sizes).round(_DECIMALS_KM_S), misses.round(_DECIMALS_KM)

    def sampled(self, model: LinearModel, draws: Array) -> dict[int, tuple[Array, Array] | str]:
        """Each sample flown, or why it could not be, by its number. The work goes to the current executor."""
        by_state = {index: self.miss(index, np.zeros(6), {})[1][index] for index in model.corrections}

        def attempt(sample: Array) -> tuple[Array, Array] | str:
            try:
                return self.fly(model, by_state, sample)
            except (TradespaceError, np.linalg.LinAlgError) as error:
                return str(error)

        items = [draws[first : first + _SAMPLES_AN_ITEM] for first in range(0, len(draws), _SAMPLES_AN_ITEM)]
        flown: dict[int, tuple[Array, Array] | str] = {}
        results = parallel.current().map(lambda item: [attempt(sample) for sample in item], items)
        with progress.task("Integrating samples", len(draws)) as advance, closing(results):
            for number, outcome in results:
                if isinstance(outcome, parallel.Failure):
                    raise outcome.error or TradespaceError(f"A worker could not fly its samples. {outcome.reason}")
                flown.update(enumerate(outcome, start=number * _SAMPLES_AN_ITEM))
                advance(len(outcome))
        return dict(sorted(flown.items()))
