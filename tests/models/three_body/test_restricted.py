import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tradespace.models.three_body.restricted import POINTS, ROUTH, jacobi, lagrange_point, rates
from tradespace.models.three_body.taylor import Collision, fly

MU = 0.01215058560962404


def test_the_jacobi_constants_for_a_mass_ratio_of_a_quarter_are_the_published_ones():
    constants = [lagrange_point(0.25, name).jacobi for name in POINTS]
    assert constants == pytest.approx([3.870659, 3.561194, 3.244941, 2.8125, 2.8125], abs=1e-6)


@pytest.mark.parametrize("mu", [1e-9, 3e-6, MU, 0.99 * ROUTH, 1.01 * ROUTH, 0.5])
def test_each_point_is_at_rest_and_only_the_triangular_ones_under_rouths_value_are_stable(mu):
    for point in (lagrange_point(mu, name) for name in POINTS):
        assert rates(mu, np.r_[point.position, 0, 0, 0]) == pytest.approx(0, abs=1e-13)
        assert point.is_stable == (point.name in ("L4", "L5") and mu < ROUTH)


@pytest.mark.parametrize("duration", [2.0, -2.0])
def test_the_series_agree_with_scipy_and_keep_the_jacobi_constant(duration):
    for start in np.random.default_rng(0).uniform(-0.3, 0.3, (4, 6)) + np.array([0.7, 0, 0, 0, 0, 0]):
        times = np.linspace(0, duration, 7)
        peer = solve_ivp(lambda _, x: rates(MU, x), (0, duration), start, "DOP853", times, rtol=1e-13, atol=1e-13)
        states = fly(MU, start, duration).states(times)
        assert states == pytest.approx(peer.y.T, abs=1e-8)
        assert jacobi(MU, states) == pytest.approx(jacobi(MU, start), abs=1e-12)


def test_the_transition_matrix_is_the_derivative_of_the_end():
    start = np.array([1.05, 0.02, -0.15, 0.01, -0.15, 0.03])
    columns = [(fly(MU, start + move, 1.5).end - fly(MU, start - move, 1.5).end) / 2e-7 for move in 1e-7 * np.eye(6)]
    assert fly(MU, start, 1.5, variations=True).transition == pytest.approx(np.transpose(columns), rel=1e-5, abs=1e-6)


def test_a_start_at_a_primary_is_refused():
    with pytest.raises(Collision):
        fly(0.5, np.array([0.5, 0, 0, 0, 0, 0]), 1.0)
