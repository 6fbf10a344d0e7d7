import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator, KroghInterpolator

from tests.formats.orbits import DAY, EPOCH, SUN_GM, asteroid, planet
from tradespace.errors import TradespaceError
from tradespace.models.bodies.tabulated import States, Tabulated, best_interpolation

RANDOM = np.random.default_rng(0)
ROWS = States(np.cumsum(RANDOM.uniform(1, 2, 10)), RANDOM.normal(size=(10, 3)), RANDOM.normal(size=(10, 3)), 10)
INSIDE = np.linspace(*ROWS.tdb_s[4:6], 5)[1:-1]


def table(times, states, center=10):
    return States(times, states[:, :3], states[:, 3:], center)


def test_hermite_is_scipy_s_polynomial_through_the_nearest_rows():
    values = np.stack([ROWS.position[3:7], ROWS.velocity[3:7]], axis=1).reshape(-1, 3)
    expected = KroghInterpolator(ROWS.tdb_s[3:7].repeat(2), values).derivatives(INSIDE, 2)
    np.testing.assert_allclose(Tabulated.hermite("", ROWS, 4).state(INSIDE), expected, atol=1e-12)


def test_lagrange_is_scipy_s_polynomial_through_the_nearest_rows():
    expected = [BarycentricInterpolator(ROWS.tdb_s[2:8], part[2:8])(INSIDE) for part in (ROWS.position, ROWS.velocity)]
    np.testing.assert_allclose(Tabulated.lagrange("", ROWS, 6).state(INSIDE), expected, atol=1e-12)


def test_a_conic_survives_steps_of_half_an_orbit():
    times = EPOCH + 300 * DAY * np.arange(6)
    position, _ = best_interpolation("", table(times, asteroid(times)), SUN_GM).state(times[:-1] + 111 * DAY)
    np.testing.assert_allclose(position, asteroid(times[:-1] + 111 * DAY)[:, :3], rtol=0, atol=1e-3)


def test_the_moon_is_interpolated_about_the_earth_to_metres_from_daily_rows():
    times = EPOCH + DAY * np.arange(30)
    moon = best_interpolation("", table(times, planet(301, times) - planet(399, times), 399), 398600.435507)
    middles = times[:-1] + DAY / 2
    np.testing.assert_allclose(moon.state(middles)[0], planet(301, middles)[:, :3], rtol=0, atol=0.005)


def test_rows_out_of_order_are_refused():
    with pytest.raises(TradespaceError, match="out of order"):
        table(np.array([0.0, 2, 1]), np.ones((3, 6)))
