import casadi as ca
import numpy as np
import pytest

import tradespace as ts
from tradespace.models.constants import DAY
from tradespace.problems.symbolic.local_ephemeris import Series, series_state


def state(series, day):
    return np.concatenate(
        [part.full().ravel() for part in series_state(ca.DM(series.coefficients), series.span(0), day)]
    )


@pytest.mark.parametrize(("name", "naif"), [("mercury", 199), ("earth", 399), ("saturn", 6)])
def test_a_series_follows_spice_over_its_span(spice, name, naif):
    series = Series.fit(ts.body(name), ts.body("sun"), 9000.0, 40.0, (8990.0, 9500.0), 1.0)
    assert 8990.0 <= series.first < 9000.0 < series.last
    for day in np.linspace(series.first, series.last, 23):
        assert np.abs(state(series, day) - spice.spkgeo(naif, day * DAY, "J2000", 10)[0])[:3].max() < 3.0


def test_on_a_fixed_date_the_series_still_moves_with_the_body():
    series = Series.fit(ts.body("mars"), ts.body("sun"), 9000.0, 40.0, (9000.0, 9000.0), 0.01)
    rate = (state(series, 9000.001) - state(series, 8999.999))[:3] / (0.002 * DAY)
    assert rate == pytest.approx(state(series, 9000.0)[3:], abs=1e-5)


@pytest.mark.parametrize("window", [(8000.0, 9500.0), (9000.0, 9000.0)])
def test_even_a_rough_series_is_exact_on_its_own_day(spice, window):
    error = state(Series.fit(ts.body("earth"), ts.body("sun"), 9000.0, 40.0, window, 300.0), 9000.0)
    error -= spice.spkgeo(399, 9000.0 * DAY, "J2000", 10)[0]
    assert np.abs(error[:3]).max() < 1e-4
    assert np.abs(error[3:]).max() < 1e-10
