"""Choosing the dates of corrections for their statistical cost, on the linearised flight."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.models.constants import Array
from tradespace.problems.dispersions.linear import LinearModel
from tradespace.problems.dispersions.statistics import QUANTITIES

_SAMPLES, _SWEEPS = 4096, 4
# The dates tried across a whole range, and then in each closer look.
_POINTS = (17, 7, 7)
# The 99th percentile is taken as the mean of the samples between these two, which for a Gaussian tail is the same.
_AROUND_P99 = (0.984, 0.995)
# The sweeps end when no date moves by more than this part of its range.
_SETTLED = 0.02


def estimate(model: LinearModel, draws: Array) -> dict[str, float]:
    """The quantities from a few samples. The percentile is a mean of its neighbours, so that it moves smoothly."""
    totals = np.sort(model.fly(draws)[0].sum(axis=1))
    low, high = (round(level * len(totals)) for level in _AROUND_P99)
    top = totals[low:high].mean()
    return dict(zip(QUANTITIES, (totals.mean(), totals.std(), top))) | {"total_dv_km_s": model.planned_km_s.sum()}


def best_dates(
    model_at: Callable[[Array], LinearModel],
    dates: Array,
    ranges: Array,
    rank: Callable[[Mapping[str, float]], Any],
    seed: int,
) -> Array:
    """The dates within `ranges`, kept in order, whose quantities rank lowest.

    One date at a time is scanned across its whole range, since the cost has a spike wherever a K matrix is singular.
    Every trial flies the same samples, so that sampling error does not choose between them.
    """
    draws, dates = next(model_at(dates).draws(_SAMPLES, seed)), dates.copy()
    free, best = np.flatnonzero(ranges[:, 0] < ranges[:, 1]), rank(estimate(model_at(dates), draws))
    with progress.task("Choosing dates", _SWEEPS * len(free)) as advance:
        for _ in range(_SWEEPS if len(free) > 1 else 1):
            before = dates.copy()
            for index in free:
                first, last = max([ranges[index, 0], *dates[:index]]), min([ranges[index, 1], *dates[index + 1 :]])
                low, high = first, last
                for count in _POINTS:
                    for date in np.linspace(low, high, count):
                        trial = np.where(np.arange(len(dates)) == index, date, dates)
                        if (ranked := rank(estimate(model_at(trial), draws))) < best:
                            best, dates = ranked, trial
                    gap = (high - low) / (count - 1)
                    low, high = max(dates[index] - gap, first), min(dates[index] + gap, last)
                advance()
            if (np.abs(dates - before) <= _SETTLED * np.ptp(ranges, axis=1)).all():
                break
    return dates
