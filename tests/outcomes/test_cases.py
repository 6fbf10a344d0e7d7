import numpy as np
import pytest

from tradespace.outcomes.cases import non_dominated


@pytest.mark.parametrize("quantities", [1, 2, 3, 5])
def test_the_front_is_what_comparing_every_pair_gives(quantities):
    random = np.random.default_rng(quantities)
    for _ in range(20):
        costs = random.integers(-3, 6, (60, quantities)).astype(float)
        costs[random.integers(60, size=5), 0] = np.nan
        beaten = [any((other <= row).all() and (other < row).any() for other in costs) for row in costs]
        assert non_dominated(costs).tolist() == (~np.array(beaten) & ~np.isnan(costs[:, 0])).tolist()


def test_milliseconds_of_flight_time_do_not_keep_a_dearer_case_on_the_front():
    assert non_dominated(np.array([[31.0, 220 - 2e-8], [13.0, 220 + 1e-8]])).tolist() == [False, True]
