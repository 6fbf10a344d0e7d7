import numpy as np
import pytest

from tradespace.problems.dispersions.errors import Execution, Injection, covariance_root


def test_execution_errors_have_the_variances_of_the_gates_model():
    draws = np.random.default_rng(0).standard_normal((100_000, 3))
    axes = np.array([[2, 2, 1], [1, -2, 2], [2, -1, -2]]) / 3
    made = Execution(3e-4, 0.02, 1.2e-3, 0.025).made(np.broadcast_to(0.02 * axes[0], draws.shape), draws) @ axes.T
    assert made.mean(axis=0) == pytest.approx([0.02, 0, 0], abs=2e-5)
    assert made.std(axis=0) == pytest.approx([5e-4, 1.3e-3, 1.3e-3], rel=0.01)


def test_a_skipped_burn_has_no_error():
    made = Execution(1e-4, skip_below_km_s=1e-3).made(np.array([[9e-4, 0, 0], [11e-4, 0, 0]]), np.ones((2, 3)))
    assert made == pytest.approx(np.array([[0, 0, 0], [12e-4, 0, 0]]))


@pytest.mark.parametrize(("axes", "first"), [("icrf", [1, 0, 0]), ("rtn", [0, 1, 0]), ("vnb", [0, 0.6, 0.8])])
def test_the_first_sigma_lies_along_the_first_axis(axes, first):
    root = Injection(np.diag([0, 0, 0, 1.0, 0, 0]), axes).on_icrf(np.array([0, 7000.0, 0, 0, 3, 4]))
    assert root[3:, 3] == pytest.approx(first)


def test_a_singular_covariance_of_mixed_scales_has_a_root():
    factor = np.random.default_rng(0).standard_normal((6, 4)) * np.array([1e3, 1e3, 0, 1e-6, 1e-6, 1e-6])[:, None]
    root = covariance_root(factor @ factor.T)
    assert root @ root.T == pytest.approx(factor @ factor.T, rel=1e-9, abs=1e-18)
