import numpy as np
import pytest

from tradespace.errors import TradespaceError
from tradespace.models.constants import AU, YEAR
from tradespace.models.vehicles.electric import ElectricEngine, SolarArray
from tradespace.models.vehicles.thrusters import Thruster


def test_nstar_gives_its_published_thrust_and_impulse():
    # Its highest throttle level is 92 mN at about 3100 s.
    newtons, flow = ElectricEngine(Thruster.named("NSTAR"), SolarArray(10.0)).full_throttle()
    assert newtons == pytest.approx(0.092, rel=0.02)
    assert newtons / flow / 9.80665 == pytest.approx(3100, rel=0.03)


def test_the_jet_carries_the_efficiency_of_what_the_bus_and_margin_leave():
    array = SolarArray(12.0, 0.8, 0.1, loss_per_year=0.02)
    newtons, flow = ElectricEngine(Thruster.at_one_impulse(0.6, 2000), array).full_throttle(1.5 * AU, 3 * YEAR)
    assert newtons**2 / (2 * flow) == pytest.approx(1e3 * 0.6 * (12 / 1.5**2 * 0.98**3 - 0.8) * 0.9)


@pytest.mark.parametrize(("kw", "running"), [(0.5, 0), (0.6, 1), (2.6, 1), (2.7, 2), (5.3, 3), (50, 3)])
def test_as_few_thrusters_run_as_can_use_the_power(kw, running):
    assert ElectricEngine(Thruster.named("nstar"), SolarArray(kw), 3).power_kw() == (pytest.approx(kw), running)


def test_a_table_is_met_at_its_points_and_a_narrow_range_keeps_one_thruster_running():
    thruster = Thruster.tabulated([4, 3, 3.5], [200, 140, 175], [10, 8, 9])
    outputs = [ElectricEngine(thruster, SolarArray(kw), 2).full_throttle() for kw in (3, 3.5, 5, 7)]
    assert np.array(outputs) == pytest.approx(np.array([[0.14, 8e-6], [0.175, 9e-6], [0.2, 1e-5], [0.35, 1.8e-5]]))


def test_a_table_whose_jet_has_more_power_than_it_is_given_is_refused():
    with pytest.raises(TradespaceError, match="Check the units"):
        Thruster.tabulated([1, 2], [500, 900], [1, 2])
