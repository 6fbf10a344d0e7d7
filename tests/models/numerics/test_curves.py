import casadi as ca
import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from tradespace.models.numerics.curves import Curve

X, Y = [-2, 0, 5, 9, 30], [9000, 8000, 8000, 5000, 100]


def symbolic(curve):
    x = ca.SX.sym("x")
    value = curve.at(x, ca)
    return ca.Function("curve", [x], [value, ca.jacobian(value, x)])


def test_numbers_and_symbols_have_the_value_and_slope_of_scipys_spline_even_on_the_knots():
    curve, spline, x = Curve.through(X, Y), PchipInterpolator(X, Y), np.r_[X, np.linspace(-2, 30, 101)]
    value, slope = (each.full().ravel() for each in symbolic(curve)(x[None]))
    assert curve.at(x) == pytest.approx(spline(x))
    assert value == pytest.approx(spline(x))
    assert slope == pytest.approx(spline(x, 1), abs=1e-9)


def test_a_number_outside_the_span_has_no_value_and_a_symbol_follows_the_tangent():
    curve = Curve.polynomial([100, -3, 0.1], 10)
    assert np.isnan(curve.at(np.array([-0.001, 10.001, np.nan]))).all()
    assert curve.at(10 + 1e-8) == pytest.approx(80)
    assert [float(each) for each in symbolic(curve)(12)] == pytest.approx([78, -1])
