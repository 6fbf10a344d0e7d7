"""Handing knowledge to the dispersions: the error of the estimate that each correction is designed from.

That error is linear in the start's error, in those of the earlier burns, and in noise that all the estimates share.
A sample of the Monte Carlo supplies the first two itself, and draws the noise once for the whole flight.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.tracking.information_filter import triangle
from tradespace.problems.dispersions.errors import Estimation, Execution
from tradespace.problems.dispersions.linear import LinearModel
from tradespace.problems.maneuvers.nominal import Nominal
from tradespace.problems.navigation.analysis import Analysis, burn_source
from tradespace.problems.navigation.batches import SAME_TIME_S
from tradespace.problems.navigation.request import PRIOR, Burn, Request

# Enough to give the size of each burn to a few percent, which only tunes the filter.
_SAMPLES = 2000


def burn_sigma_km_s(execution: Execution, size_km_s: float) -> float:
    """Gates's errors, averaged over the three axes."""
    along = np.hypot(execution.magnitude_km_s, execution.magnitude_fraction * size_km_s)
    across = np.hypot(execution.pointing_km_s, execution.pointing_rad * size_km_s)
    return float(np.sqrt((along**2 + 2 * across**2) / 3))


def burns_of(model: LinearModel) -> dict[Burn, int]:
    """The burns whose errors are carried on, each with the index of its step. Its size is its root mean square."""
    sizes = np.sqrt((model.fly(next(model.draws(_SAMPLES, 0)))[0] ** 2).mean(axis=0))
    return {
        Burn(step.name, step.tdb_s, burn_sigma_km_s(model.execution, size), step.gain is not None): index
        for index, size in zip(model.burns, sizes)
        if (step := model.steps[index]).effect.any()
    }


def estimations(
    request: Request, flights: Sequence[Analysis], model: LinearModel, start: Array, steps: Mapping[Burn, int]
) -> dict[int, Estimation]:
    """By the index of each correction's step. `start` is the root of the first injection, as an error in the state."""
    found = {}
    for flight in flights:
        if not flight.designs:
            continue
        departure, injection = _departure(model, start, flight.encounters[0].leg.start_tdb_s)
        own = [steps[design.burn] for design in flight.designs]
        root, sources = np.vstack([each.approach.root for each in flight.designs]), flight.designs[0].approach.sources
        by_draws, by_burns = np.zeros((len(root), len(model.steps), 6)), np.zeros((len(root), len(model.steps), 3))
        by_draws[:, departure] = root[:, sources == PRIOR] / request.prior @ injection
        sampled = [PRIOR]
        for number, burn in enumerate(flight.burns):
            if burn_source(number) in sources:
                sampled.append(burn_source(number))
                by_burns[:, steps[burn]] = root[:, sources == sampled[-1]] / burn.sigma_km_s
        noise = np.hstack([root[:, ~np.isin(sources, sampled)], np.zeros((len(root), len(root)))])
        by_draws[:, own] = triangle(noise.T).T.reshape(len(root), len(own), 6)
        for place, (index, design) in enumerate(zip(own, flight.designs)):
            # The analysis follows the truth less the estimate, in the approach. This is the reverse, in the state.
            rows = slice(6 * place, 6 * place + 6)
            found[index] = Estimation(by_draws[rows], by_burns[rows]).mapped(
                -np.linalg.inv(design.by_state).astype(float)
            )
    return found


def _departure(model: LinearModel, start: Array, tdb_s: float) -> tuple[int, Array]:
    """The step at which a flight that begins on this date draws its injection error, and that error's root."""
    for index, step in reversed(list(enumerate(model.steps))):
        if step.injection is not None and step.tdb_s <= tdb_s + SAME_TIME_S:
            return index, step.injection
    return 0, start


def knowledge_by_date(request: Request, flight: Analysis, nominal: Nominal) -> Callable[[float], Array]:
    """For choosing dates: the root of the error in the state at a burn on any date, with no correlation between two."""
    [encounter] = flight.encounters

    def root(tdb_s: float) -> Array:
        by_state = nominal.delivered_by_state(tdb_s)[0]
        row = max(int(np.searchsorted(encounter.history_tdb_s, tdb_s - request.lead_s, side="right")) - 1, 0)
        variances, directions = np.linalg.eigh(encounter.history[row])
        found = np.zeros((6, 6))
        found[:, :3] = np.linalg.pinv(by_state[:3]) @ (directions * np.sqrt(np.maximum(variances, 0.0)))
        return found

    return root
