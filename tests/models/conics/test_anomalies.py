import numpy as np
import pytest

from tradespace import TradespaceError
from tradespace.models.conics import anomalies

LADDER = [0.0, 0.3, 0.9, *(1 + sign * 10.0**-power for power in (3, 6, 9, 12) for sign in (-1, 1)), 1.0, 1.5, 100.0]


@pytest.mark.parametrize("e", LADDER)
def test_true_anomaly_survives_the_round_trip_through_mean(e):
    true = np.linspace(-0.98, 0.98, 41) * (np.pi if e <= 1 else np.arccos(-1 / e))
    assert anomalies.mean_to_true(anomalies.true_to_mean(true, e), e) == pytest.approx(true, abs=1e-13)


@pytest.mark.parametrize("e", LADDER)
def test_keplers_equation_holds(e):
    mean = np.array([-400.0, -3.0, 0.0, 1e-3, 0.5, np.pi, 7.0, 1e4])
    x = anomalies.mean_to_eccentric(mean, e)
    implied = x - e * np.sin(x) if e < 1 else x + x**3 / 3 if e == 1 else e * np.sinh(x) - x
    assert implied == pytest.approx(mean, rel=1e-13, abs=1e-15)


def test_vallados_example_2_1():
    assert np.degrees(anomalies.mean_to_eccentric(np.radians(235.4), 0.4)) == pytest.approx(220.512074767522, abs=1e-10)


def test_whole_revolutions_carry_through():
    assert anomalies.mean_to_true(1 + 6 * np.pi, 0.5) == pytest.approx(anomalies.mean_to_true(1, 0.5) + 6 * np.pi)


def test_an_anomaly_beyond_the_asymptote_is_refused():
    with pytest.raises(TradespaceError, match="asymptote"):
        anomalies.true_to_mean(2.5, 2.0)
