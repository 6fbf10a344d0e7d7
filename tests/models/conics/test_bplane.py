import casadi as ca
import numpy as np
import pytest

from tradespace.errors import TradespaceError
from tradespace.models.conics import bplane
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.conics.elements import Elements
from tradespace.models.conics.kepler import propagate

# University of Colorado course example, as transcribed in nyx-space/nyx.
MU = 398600.435436096
STATE = np.array(
    [546507.344255845, -527978.380486028, 531109.066836708, -4.9220589268733, 5.36316523097915, -5.22166308425181]
)
POLE = np.array([0.0, 0.0, 1.0])
APPROACH = Hyperbola.from_state(STATE[:3], STATE[3:], MU)


def test_the_published_earth_flyby_is_reproduced():
    assert APPROACH.aim(POLE) == pytest.approx((45892.32379, 10606.210428), abs=1e-4)


def test_periapsis_is_where_and_when_the_conic_has_it():
    reached = propagate(STATE[:3], STATE[3:], APPROACH.periapsis_time, MU)
    np.testing.assert_allclose(APPROACH.periapsis_state(), reached, rtol=1e-10)
    assert APPROACH.inclination(POLE) == pytest.approx(Elements.from_state(*reached, MU).inclination)
    assert bplane.impact_parameter(np.linalg.norm(reached[0]), APPROACH.vinf, MU) == pytest.approx(47102.0, abs=0.1)


def test_the_asymptote_is_the_velocity_long_before():
    _, far = propagate(STATE[:3], STATE[3:], -1e11, MU)
    np.testing.assert_allclose(APPROACH.excess_velocity, far, atol=1e-6)


def test_a_state_after_periapsis_gives_the_same_hyperbola():
    later = Hyperbola.from_state(*propagate(STATE[:3], STATE[3:], 3e5, MU), MU, time=3e5)
    np.testing.assert_allclose(later.b, APPROACH.b, rtol=1e-10)
    assert later.periapsis_time == pytest.approx(APPROACH.periapsis_time)


def test_kizners_time_from_far_away_does_not_depend_on_the_aim():
    found = [Hyperbola.from_state((-1e9, b, 0.0), (3.0, 0.0, 0.0), MU) for b in (1e4, 1e5)]
    assert abs(found[0].periapsis_time - found[1].periapsis_time) > 1e4
    assert found[0].linearized_time == pytest.approx(found[1].linearized_time, abs=1.0)


def test_a_massless_body_is_passed_in_a_straight_line():
    line = Hyperbola.from_state((-100.0, 7.0, 0.0), (2.0, 0.0, 0.0), 0.0)
    assert (line.periapsis_radius, line.linearized_time, *line.aim(POLE)) == pytest.approx((7, 50, -7, 0))


def test_symbols_give_the_same_values_and_partials():
    x = ca.SX.sym("x", 6)
    symbolic = Hyperbola.from_state(x[:3], x[3:], MU, math=ca)
    rows = ca.vertcat(*symbolic.aim(POLE)[::-1], symbolic.linearized_time)
    value, jacobian = ca.Function("f", [x], [rows, ca.jacobian(rows, x)])(STATE)
    found = bplane.parameters(STATE, MU, POLE)
    np.testing.assert_allclose(found[0], value.full().ravel(), rtol=1e-12)
    np.testing.assert_allclose(found[1], jacobian.full(), rtol=1e-9)


def test_an_aim_point_round_trips():
    aimed = Hyperbola.from_aim((1.0, 2.0, -0.5), 6000.0, -4000.0, POLE, MU)
    assert Hyperbola.from_state(*aimed.periapsis_state(), MU).aim(POLE) == pytest.approx((6000, -4000))


def test_a_bound_state_is_refused():
    with pytest.raises(TradespaceError, match="bound"):
        bplane.parameters([7000, 0, 0, 0, 7.5, 0], MU, POLE)
