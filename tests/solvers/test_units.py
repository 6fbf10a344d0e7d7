"""The user's choice of zero and of units must change neither the answer nor the status."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import norm

import tradespace as ts
from tradespace.solvers.functions import Differenced

SOLVERS = "ipopt", "slsqp", "explicit", "projection"
TDB_2026_S, JULIAN_DATE_2026 = 846676800.0, 2461344.5

# Objective, guess, bounds, an equality constraint that is zero at the answer, and the answer in closed form.
CASES = {
    "valley": (lambda u: 100 * (u[1] - u[0] ** 2) ** 2 + (1 - u[0]) ** 2, [-1.2, 1], None, None, [1, 1]),
    "parabola": (
        lambda u: (u[0] - 1) ** 2 + 3 * (u[1] + 2) ** 2 + u[0] * u[1],
        [0, 0],
        None,
        None,
        [24 / 11, -26 / 11],
    ),
    "at a bound": (
        lambda u: np.exp(u[0]) - 2 * u[0] + np.cos(u[1]),
        [0.2, 1],
        ([0, 0.5], [3, 2]),
        None,
        [np.log(2), 2],
    ),
    "on a circle": (lambda u: 3 * u[0] + 4 * u[1], [0.3, -0.9], None, lambda u: u @ u - 1, [-0.6, -0.8]),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_shifting_or_rescaling_variables_or_the_objective_changes_neither_answer_nor_status(case, solver):
    objective, guess, bounds, constraint, answer = CASES[case]
    random = np.random.default_rng(7)
    for _ in range(12):
        unit = 10 ** random.uniform(-8, 8, 2)
        zero = unit * random.choice([0, 1, -1], 2) * 10 ** random.uniform(0, 7, 2)
        gain, constant = 10 ** random.uniform(-16, 12), random.choice([0, 1, -1]) * 10 ** random.uniform(0, 5)

        def changed(function, gain=1.0, constant=0.0, zero=zero, unit=unit):
            return lambda x: gain * (function((x - zero) / unit) + constant)

        problem = ts.Problem.from_functions(
            changed(objective, gain, constant),
            zero + unit * guess,
            bounds=bounds and zero + unit * np.array(bounds),
            **({"constraints": changed(constraint), "lower": 0, "upper": 0} if constraint else {}),
        )
        found, drawn = ts.solve(problem, solver), (unit, zero, gain, constant)
        assert found.status == "ok", (found.message, drawn)
        assert (found.x - zero) / unit == pytest.approx(answer, abs=1e-3), drawn
        assert found.objective / gain - constant == pytest.approx(objective(np.array(answer)), abs=1e-6), drawn


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("zero", "unit_s"), [(TDB_2026_S, 1.0), (JULIAN_DATE_2026, 86400.0)])
def test_a_rendezvous_with_epochs_as_variables_finds_hohmanns_transfer(zero, unit_s, solver):
    mu, low, high, lead = 398600.4355, 6700.0, 7200.0, 0.5
    chaser = [low, 0, 0], [0, np.sqrt(mu / low), 0]
    outward, forward = np.array([np.cos(lead), np.sin(lead), 0]), np.array([-np.sin(lead), np.cos(lead), 0])

    def cost(epochs):
        first, second = (epochs - zero) * unit_s
        r1, v1 = ts.propagate(*chaser, first, mu)
        r2, v2 = ts.propagate(high * outward, np.sqrt(mu / high) * forward, second, mu)
        w1, w2 = ts.lambert(r1, r2, second - first, mu, normal=[0, 0, 1])
        return norm(w1 - v1) + norm(w2 - v2)

    guess, *box = zero + np.array([[1500, 4600], [0, 4200], [4000, 7000]]) / unit_s
    found = ts.solve(ts.Problem.from_functions(cost, guess, bounds=box), solver)
    axis = (low + high) / 2
    hohmann = np.sqrt(mu / low) * (np.sqrt(high / axis) - 1) + np.sqrt(mu / high) * (1 - np.sqrt(low / axis))
    assert (found.status, found.objective) == ("ok", pytest.approx(hohmann, abs=1e-7))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_fit_to_a_tiny_acceleration_finds_its_amplitude_and_phase(solver):
    angles = 7.292e-5 * np.linspace(0, 2 * 86400, 50)
    seen = 1e-10 * np.sin(angles + 1.0)
    problem = ts.Problem.from_functions(lambda p: np.sum((p[0] * np.sin(angles + p[1]) - seen) ** 2), [2e-10, 0])
    found = ts.solve(problem, solver)
    assert (found.status, found.x) == ("ok", pytest.approx([1e-10, 1.0], rel=1e-4, abs=0))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_distant_guess_does_not_loosen_the_tolerance(solver):
    found = ts.solve(ts.Problem.from_functions(lambda x: np.cosh(x[0]) + (x[1] - x[0]) ** 2, [25, 0]), solver)
    assert (found.status, found.objective) == ("ok", pytest.approx(1, abs=1e-7))
    found = ts.solve(ts.Problem.from_functions(lambda x: (x[0] - 1) ** 2 + (x[1] - x[0]) ** 2, [1e6, -3e5]), solver)
    assert (found.status, found.objective) == ("ok", pytest.approx(0, abs=1e-7))


def test_limits_and_their_multipliers_come_back_in_the_users_units():
    builder = ts.ProblemBuilder()
    epoch = builder.variable("epoch", TDB_2026_S, upper=TDB_2026_S + 1000)
    found = ts.solve(builder.minimize(1e-15 * (epoch - TDB_2026_S - 3000) ** 2))
    (limit,) = found.active
    assert (found.status, limit.value - TDB_2026_S) == ("ok", pytest.approx(1000, abs=1e-3))
    assert limit.multiplier == pytest.approx(4e-12, rel=1e-4, abs=0)


def test_scales_given_to_from_functions_are_what_a_back_end_sees(monkeypatch):
    seen = []
    monkeypatch.setattr("tradespace.solvers.solve._BACK_ENDS", {})
    ts.register_solver(
        "looks", lambda task: seen.append((*task.start, *task.values(task.start))) or ts.Attempt(task.start)
    )
    scales = {"scale": 500, "constraint_scale": 100, "objective_scale": 1e6}
    ts.solve(ts.Problem.from_functions(lambda x: x[0] ** 2, [1000], lambda x: x, lower=0, **scales), "looks")
    assert seen[0] == (2, 1, [10])


def test_a_wrong_derivative_cannot_make_a_point_ok():
    class Blind(Differenced):
        def jacobian(self, x, setting):
            return 2 * (x[None] - 0.9)

    problem = ts.Problem.from_functions(lambda x: (x[0] - 1) ** 2, [0.0])
    model = replace(problem.model, parts=(Blind("objective", lambda x: (x[0] - 1) ** 2, 1),))
    assert ts.solve(replace(problem, model=model), warm_start=None, max_iterations=50).status == "not_converged"
