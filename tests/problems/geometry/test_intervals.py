import numpy as np
import pytest

from tradespace.problems.geometry import intervals


@pytest.mark.parametrize("side", [1, -1])
def test_an_interval_or_a_gap_shorter_than_the_step_is_found(side):
    times, half = np.arange(137.0, 40_000, 600), np.arccos(0.9999) * 1000
    found = intervals.where_positive(lambda t: side * (np.cos(t / 1000) - 0.9999), times)
    peaks = 2000 * np.pi * np.arange(1, 7)
    edges = found.ravel() if side > 0 else found.ravel()[1:-1]
    assert edges == pytest.approx(np.column_stack([peaks - half, peaks + half]).ravel(), abs=2e-3)


def test_sets_of_intervals_combine_as_their_points_do():
    rng = np.random.default_rng(3)
    for count in (0, 1, 2, 9):
        a, b = (np.sort(rng.uniform(0, 1, 2 * n)).reshape(-1, 2) for n in (count, 5))
        points = rng.uniform(-0.1, 1.1, 500)
        in_a, in_b = (((each[:, :1] < points) & (points < each[:, 1:])).any(axis=0) for each in (a, b))
        assert (intervals.holds(intervals.union(a, b), points) == in_a | in_b).all()
        assert (intervals.holds(intervals.common(a, b), points) == in_a & in_b).all()
        assert (intervals.holds(intervals.without(a, b), points) == in_a & ~in_b).all()


def test_the_least_value_is_found_inside_an_interval_or_at_its_end():
    when, lowest = intervals.least(lambda t: np.cos(t / 1000), np.array([[0.0, 5000.0], [7000.0, 8000.0]]))
    assert when == pytest.approx([1000 * np.pi, 8000], abs=5)
    assert lowest == pytest.approx([-1, np.cos(8)], abs=1e-5)
