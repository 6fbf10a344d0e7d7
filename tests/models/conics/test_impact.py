import numpy as np
import pytest
from scipy import integrate, stats

from tradespace.models.conics.impact import impact_probability, log_impact_probability

RADIUS = 7000.0


def ellipse(major, minor, angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return turn @ np.diag([major**2, minor**2]) @ turn.T


@pytest.mark.parametrize("sigma", [2.0, 60.0, 3000.0, 1e6])
@pytest.mark.parametrize("sigmas_out", [-0.001, 1.0, 3.7, 5.6, 7.0])
def test_a_round_ellipse_follows_the_noncentral_chi_squared_law(sigma, sigmas_out):
    distance = RADIUS + sigmas_out * sigma
    expected = stats.ncx2.cdf((RADIUS / sigma) ** 2, 2, (distance / sigma) ** 2)
    for angle in (0.0, 0.01, 0.8, np.pi / 2):
        aim = distance * np.array([np.cos(angle), np.sin(angle)])
        assert impact_probability(aim, sigma**2 * np.eye(2), RADIUS) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("aim", [(9000.0, 2000.0), (-12000.0, 13000.0), (30000.0, 5000.0)])
def test_a_tilted_ellipse_matches_integration_over_the_disc(aim):
    covariance = ellipse(9000.0, 1800.0, 0.7)
    density = stats.multivariate_normal(aim, covariance).pdf
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    expected = integrate.quad(lambda r: 2 * np.pi * r * density(r * ring).mean(), 0, RADIUS, epsabs=0)[0]
    assert impact_probability(np.array(aim), covariance, RADIUS) == pytest.approx(expected, rel=1e-7, abs=0)


def test_an_ellipse_with_no_width_is_a_line_across_a_chord():
    half = np.sqrt(RADIUS**2 - 3000.0**2)
    expected = stats.norm.cdf(half, 12000, 1000) - stats.norm.cdf(-half, 12000, 1000)
    found = impact_probability(np.array([12000.0, 3000.0]), np.diag([1e6, 0.0]), RADIUS)
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_point_hits_or_misses():
    assert impact_probability(np.array([6999.0, 0.0]), np.zeros((2, 2)), RADIUS) == pytest.approx(1.0)
    assert impact_probability(np.array([5000.0, 5000.0]), np.zeros((2, 2)), RADIUS) == 0
    assert impact_probability(np.array([3e8, -1e8]), np.zeros((2, 2)), RADIUS) == 0


def test_the_derivatives_match_differences():
    aim, covariance = np.array([-9000.0, 6000.0]), ellipse(2000.0, 500.0, 0.4)
    _, by_aim, by_covariance = log_impact_probability(aim, covariance, RADIUS)
    move, stretch = np.array([0.03, -0.07]), np.array([[3.0, -2.0], [-2.0, 5.0]])
    for shift, change in ((move, 0 * stretch), (0 * move, stretch)):
        up, down = (log_impact_probability(aim + s * shift, covariance + s * change, RADIUS)[0] for s in (1, -1))
        assert by_aim @ shift + (by_covariance * change).sum() == pytest.approx((up - down) / 2, rel=1e-5)
