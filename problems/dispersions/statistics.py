"""The statistics of a Monte Carlo run, gathered a batch at a time so that the samples need not be kept."""

from dataclasses import dataclass
from math import floor, sqrt

import numpy as np

from tradespace.models.constants import Array

QUANTITIES = ("dv_mean_km_s", "dv_sigma_km_s", "dv99_km_s")
_LEVEL, _BINS = 0.99, 80
_CONFIDENCE_TAILS = (0.025, 0.975)
# The histogram spans the first batch up to this quantile, and this part more.
_HISTOGRAM_TOP, _HISTOGRAM_SPARE = 0.999, 0.1


@dataclass(frozen=True, eq=False)
class Statistics:
    """The first six arrays have an entry for each burn, in km/s, and a last one for the total.

    The true 99th percentile lies between `p99_low` and `p99_high` with 95% confidence; with too few samples to say,
    the latter is infinite. `made` is the part of the samples that make the burn. `covariances` are those of B.R, B.T
    and time about the plan, after each step, with an entry's excess velocity last. `counts` and `edges`
    are the total's histogram.
    """

    mean: Array
    sigma: Array
    p99: Array
    p99_low: Array
    p99_high: Array
    made: Array
    covariances: Array
    counts: Array
    edges: Array
    samples: int

    @property
    def quantities(self) -> dict[str, float]:
        return {name: float(values[-1]) for name, values in zip(QUANTITIES, (self.mean, self.sigma, self.p99))}


class Tally:
    """Of the `samples` to come it keeps sums, and the largest hundredth or so, from which the percentile is exact."""

    def __init__(self, samples: int) -> None:
        self._samples, self._kept, self._begun = samples, samples - _confident_ranks(samples)[0], False
        self._largest: list[Array] = []

    def add(self, sizes: Array, misses: Array) -> None:
        """A batch, as `LinearModel.fly` gives it."""
        sizes = np.vstack([sizes.T, sizes.sum(axis=1)])
        if not self._begun:
            self._begin(sizes, misses)
        offsets = sizes - self._origin[:, None]
        self._sums += [offsets.sum(axis=1), (offsets**2).sum(axis=1), (sizes > 0).sum(axis=1)]
        self._products += misses.transpose(1, 2, 0) @ misses.transpose(1, 0, 2)
        self._counts += np.histogram(sizes[-1], self._edges)[0]
        self._largest.append(sizes)
        if sum(block.shape[1] for block in self._largest) > 2 * self._kept:
            self._largest = [np.partition(np.hstack(self._largest), -self._kept)[:, -self._kept :].copy()]

    def _begin(self, sizes: Array, misses: Array) -> None:
        # Sums are taken about the first batch's mean, or a large planned burn would swamp a small spread.
        self._begun, self._origin = True, sizes.mean(axis=1)
        self._sums, self._products = np.zeros((3, len(sizes))), np.zeros((*misses.shape[1:], misses.shape[2]))
        low, high = np.quantile(sizes[-1], [0.0, _HISTOGRAM_TOP])
        spare = _HISTOGRAM_SPARE * (high - low) + 1e-9
        self._edges, self._counts = np.linspace(max(low - spare / 3, 0.0), high + spare, _BINS + 1), np.zeros(_BINS)

    def statistics(self) -> Statistics:
        count, largest = self._samples, np.sort(np.hstack(self._largest))
        offset, square, made = self._sums / count

        def ranked(rank: int) -> Array:
            return largest[:, rank - count] if rank < count else np.full(len(largest), np.inf)

        place = _LEVEL * (count - 1)
        below, above = ranked(floor(place)), ranked(floor(place) + 1)
        low, high = map(ranked, _confident_ranks(count))
        sigma = np.sqrt(np.maximum(square - offset**2, 0.0) * count / (count - 1))
        return Statistics(
            mean=self._origin + offset,
            sigma=sigma,
            p99=below + place % 1 * (above - below),
            p99_low=low,
            p99_high=high,
            made=made,
            covariances=self._products / count,
            counts=self._counts,
            edges=self._edges,
            samples=count,
        )


def _confident_ranks(samples: int) -> tuple[int, int]:
    """From zero, the ranks that enclose the percentile: the count of samples below it is always binomial."""
    # Imported here, so that a study with no dispersions does not wait for it.
    from scipy.special import bdtr

    ranks = np.arange(max(floor(_LEVEL * samples - sqrt(samples)) - 3, 0), samples + 1)
    low, high = ranks[np.searchsorted(bdtr(ranks, samples, _LEVEL), _CONFIDENCE_TAILS)]
    return max(int(low) - 1, 0), int(high)
