import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace as ts
from tradespace.models.conics.elements import Elements
from tradespace.models.conics.kepler import closest_approaches, transition_matrix
from tradespace.models.reference.frames import length

LADDER = [0.0, 0.5, 0.99, 1 - 1e-6, 1 - 1e-12, 1.0, 1 + 1e-12, 1 + 1e-6, 1.01, 2.0, 30.0]


def hyperbola(e, anomaly):
    """Position, velocity and time from periapsis in closed form, for mu = 1 and a periapsis of 1."""
    a, root, sinh, cosh = 1 / (e - 1), np.sqrt((e - 1) * (e + 1)), np.sinh(anomaly), np.cosh(anomaly)
    velocity = np.array([-sinh, root * cosh, 0]) / (np.sqrt(a) * (e * cosh - 1))
    return a * np.array([e - cosh, root * sinh, 0]), velocity, a**1.5 * (e * sinh - anomaly)


def test_an_exactly_parabolic_orbit():
    assert ts.propagate([2, 0, 0], [0, 1, 0], 5, 1)[0] == pytest.approx([0.166615274, 3.829762108, 0], abs=1e-9)


def test_a_nearly_radial_orbit():
    r, _ = ts.propagate([8000, 1000, 0], [-0.5, -0.5, 0], 3600, 398600.4418)
    assert r == pytest.approx([3212.322852405, 69.526975293, 0], abs=1e-8)


@pytest.mark.parametrize("e", LADDER)
def test_propagation_agrees_with_spice_forward_and_backward(spice, e):
    rng = np.random.default_rng(6)
    tilts = np.resize([0, np.pi, 1.0, 2.0], 80)
    r, v = Elements(1 + e, e, tilts, *rng.uniform([0, 0, -1.5], [6, 6, 1.5], (80, 3)).T).state(1.0)
    dt = rng.choice([-1, 1], 80) * 10 ** rng.uniform(-6, 2.5, 80)
    expected = np.array([spice.prop2b(1.0, state, time) for state, time in zip(np.hstack([r, v]), dt)])
    for found, wanted in zip(ts.propagate(r, v, dt, 1.0), (expected[:, :3], expected[:, 3:])):
        assert (length(found - wanted) / length(wanted)).max() < 1e-11


@pytest.mark.parametrize("e", [1.0001, 1.2, 3, 50])
@pytest.mark.parametrize(("start", "end"), [(-12, 12), (12, -9), (-9, -8), (-3, 0.5), (0, 30)])
def test_a_long_hyperbolic_flyby_keeps_its_digits(e, start, end):
    (r0, v0, t0), (r1, v1, t1) = hyperbola(e, start), hyperbola(e, end)
    r, v = ts.propagate(r0, v0, t1 - t0, 1.0)
    assert length(r - r1) < 1e-10 * length(r1)
    assert length(v - v1) < 1e-10 * length(v1)


def test_a_radial_fall_follows_its_closed_form():
    # From rest at r = 1: r = cos^2(b) at t = (b + sin b cos b) / sqrt(2).
    assert ts.propagate([1, 0, 0], [0, 0, 0], (1 + np.sin(2) / 2) / np.sqrt(2), 1)[0][0] == pytest.approx(
        np.cos(1) ** 2
    )


@pytest.mark.parametrize("e", LADDER)
def test_no_time_changes_nothing(e):
    r, v = Elements(1 + e, e, 1, 2, 3, -1).state(1.0)
    assert np.array_equal(ts.propagate(r, v, 0, 1), (r, v))
    assert np.array_equal(transition_matrix(r, v, 0, 1), np.eye(6))


@pytest.mark.parametrize(("e", "dt"), [(e, dt) for e in LADDER for dt in (-0.3, 14.0)])
def test_the_transition_matrix_solves_the_variational_equations(e, dt):
    def rates(_, y):
        distance, matrix = np.linalg.norm(y[:3]), y[6:].reshape(6, 6)
        gradient = 3 * np.outer(y[:3], y[:3]) / distance**5 - np.eye(3) / distance**3
        return np.concatenate([y[3:6], -y[:3] / distance**3, matrix[3:].ravel(), (gradient @ matrix[:3]).ravel()])

    r, v = Elements(1 + e, e, 2.5, 2, 3, -1.5).state(1.0)
    flown = solve_ivp(rates, (0, dt), np.concatenate([r, v, np.eye(6).ravel()]), "DOP853", rtol=1e-12, atol=1e-13)
    expected = flown.y[6:, -1].reshape(6, 6)
    assert np.abs(transition_matrix(r, v, dt, 1.0) - expected).max() < 1e-9 * np.abs(expected).max()


def test_the_closest_approach_is_the_least_sampled_distance():
    rng = np.random.default_rng(7)
    r, v = Elements(1.0, rng.uniform(0, 1.3, 150), 1, 2, 3, rng.uniform(-2.2, 2.2, 150)).state(1.0)
    dt = rng.uniform(0.1, 12, 150)
    sampled = length(ts.propagate(r, v, np.linspace(0, 1, 1500)[:, None] * dt, 1.0)[0]).min(axis=0)
    assert closest_approaches(r, v, *ts.propagate(r, v, dt, 1.0), dt, 1.0) == pytest.approx(sampled, rel=2e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0, 0], [0, 1, 0], 1, 1), "r is the zero vector"),
        (([1, 0], [0, 1, 0], 1, 1), "three components"),
        (([1, 0, 0], [0, 1, 0], [1, np.nan], 1), r"dt is NaN or infinite at index \[1\]"),
        (([1, 0, 0], [0, 1, 0], 1, -1), "mu must be greater than zero"),
        ((np.ones((2, 3)), [0, 1, 0], [1, 2, 3], 1), "different numbers of cases"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, cause):
    with pytest.raises(ts.TradespaceError, match=cause):
        ts.propagate(*arguments)
