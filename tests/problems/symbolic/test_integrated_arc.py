from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.conics.lambert import lambert
from tradespace.models.constants import AU, DAY
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.dynamics.integration import integrate
from tradespace.outcomes.events import Event
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths import check
from tradespace.problems.paths.plot import trajectory_plot
from tradespace.problems.symbolic.integrated_arc import IntegratedArc
from tradespace.solvers.problem import ProblemBuilder
from tradespace.solvers.solve import solve

EARTH = BUILT_IN["earth"]
EPOCH = 1.45e8
FLYBY = np.array([6700.0, 0.0, 0.0, 0.0, 9.4, 7.0])


def test_both_derivatives_of_an_arc_out_of_a_flyby_match_differences():
    arc, z = IntegratedArc(N_BODY, EARTH, SUN), ca.MX.sym("z", 8)
    scale = np.array([1e3] * 3 + [1.0] * 3 + [1e6] * 2)
    x = np.r_[FLYBY, EPOCH, 60 * DAY] + z * scale
    quantity = ca.dot(arc(x[:6], x[6], x[7]), np.array([1e-7, 2e-7, -1e-7, 1.0, -1.0, 0.5]))
    hessian, gradient = ca.hessian(quantity, z)
    value, slope = ca.Function("value", [z], [quantity]), ca.Function("slope", [z], [gradient])
    steps = 1e-4 * np.eye(8)
    first = [float(value(step) - value(-step)) / 2e-4 for step in steps]
    second = np.hstack([(slope(step) - slope(-step)).full() / 2e-4 for step in steps])
    np.testing.assert_allclose(slope(0).full().ravel(), first, rtol=1e-5)
    np.testing.assert_allclose(ca.Function("curvature", [z], [hessian])(0).full(), second, rtol=2e-3, atol=1e-3)


def test_an_arc_that_cannot_be_flown_is_nan_to_the_search():
    assert np.isnan(IntegratedArc(N_BODY, EARTH)(FLYBY, EPOCH, 1e12).full()).all()


@pytest.mark.parametrize("solver", ["explicit", "projection", "ipopt", "slsqp"])
def test_shooting_from_both_ends_finds_lamberts_arc(solver):
    ends, seconds = np.array([[AU, 0, 0], [-AU, AU, 0.1 * AU]]), 200 * DAY
    exact = lambert(*ends, seconds, SUN.gm_km3_s2)
    arc, builder = IntegratedArc(Forces.about(SUN)), ProblemBuilder("MX")
    v1, v2 = (builder.variable(name, v + 0.5) for name, v in zip(("v1", "v2"), exact))
    gap = arc(ca.vertcat(ends[0], v1), 0.0, seconds / 2) - arc(ca.vertcat(ends[1], v2), seconds, -seconds / 2)
    builder.constrain("gap", gap[:3], 0, 0, scale=1e7)
    solution = solve(builder.minimize(ca.sumsqr(gap[3:])), solver)
    assert solution.status == "ok"
    np.testing.assert_allclose(solution.values["v1"], exact[0], atol=1e-3)


def through(periapsis):
    arcs = [integrate(N_BODY, periapsis, EPOCH, days * DAY, center=EARTH, end_center=SUN) for days in (-20, 30)]
    return Trajectory(
        "nbody", "sun", tuple(Event("start", a.end_tdb_s, a.state[:3], a.state[3:], a.state[3:], 0.0) for a in arcs)
    )


def test_reflight_passes_a_true_path_and_catches_a_gap_and_a_collision():
    true = through(FLYBY)
    assert check.fault(true) is None
    first, last = true.events
    assert "does not join" in check.fault(replace(true, events=(first, replace(last, r_km=last.r_km + 5))))
    assert "hits Earth" in check.fault(through(FLYBY * [0.9, 1, 1, 1, 1.1, 1.1]))


def test_the_plotted_path_passes_through_the_flyby():
    plot = trajectory_plot(through(FLYBY), [EARTH])
    assert (np.diff(plot["path_tdb_s"]) >= 0).all()
    nearest = np.abs(plot["path_tdb_s"] - EPOCH).argmin()
    assert np.linalg.norm(plot["path"][nearest]) * AU == pytest.approx(np.linalg.norm(EARTH.state(EPOCH)[0]), abs=7e3)
