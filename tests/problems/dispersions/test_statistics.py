import numpy as np
import pytest
from scipy import stats

from tradespace.problems.dispersions.statistics import Tally


def tallied(sizes, batch):
    tally = Tally(len(sizes))
    for first in range(0, len(sizes), batch):
        part = sizes[first : first + batch]
        tally.add(part, np.zeros((len(part), 1, 3)))
    return tally.statistics()


@pytest.mark.parametrize("samples", [2, 10, 401, 30_000])
def test_batches_give_the_statistics_of_all_the_samples(samples):
    sizes = np.random.default_rng(0).exponential(1e-6, (samples, 2)) + np.array([0.0, 2.0])
    columns, found = np.column_stack([sizes, sizes.sum(axis=1)]), tallied(sizes, 300)
    assert found.mean == pytest.approx(columns.mean(axis=0), rel=1e-12)
    assert found.sigma == pytest.approx(columns.std(axis=0, ddof=1), rel=1e-7)
    assert found.p99 == pytest.approx(np.quantile(columns, 0.99, axis=0), rel=1e-14)
    assert np.isfinite(found.p99_high).all() == (samples > 400)


def test_the_interval_holds_the_true_percentile_19_times_in_20():
    found = tallied(np.random.default_rng(1).standard_normal((5000, 1000)), 1000)
    truth = stats.norm.ppf(0.99)
    assert 0.94 < np.mean((found.p99_low < truth) & (truth < found.p99_high)) < 0.975
