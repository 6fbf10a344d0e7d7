"""Tangential spirals against published times."""

import pytest

import tradespace as ts
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.models.vehicles.thrusters import Thruster
from tradespace.problems.spirals.patched import PatchedSpiral

EARTH = ts.body("earth")


def from_300_km(thrust_n, isp_s):
    return PatchedSpiral(EARTH, EARTH.radius_km + 300, 0.0, ElectricEngine(Thruster.constant(thrust_n, isp_s)))


@pytest.mark.parametrize(("gravities", "hours"), [(0.005, 34.129), (0.001, 186.64)])
def test_a_tangential_escape_takes_the_published_time(gravities, hours):
    cost = from_300_km(gravities * 9.80665 * 1000, 1e12).escape(1000, 0.0)
    assert 24 * cost.days == pytest.approx(hours, rel=1e-4)


def test_a_capture_obeys_the_rocket_equation_and_costs_about_what_an_escape_does():
    spiral = from_300_km(5.0, 3000)
    capture = spiral.capture(1000, 0.0)
    assert capture.propellant_kg == pytest.approx(ts.closed_forms.propellant_kg(1000, capture.dv_km_s, 3000), rel=1e-4)
    assert capture.dv_km_s == pytest.approx(spiral.escape(1000, 0.0).dv_km_s, rel=0.02)
