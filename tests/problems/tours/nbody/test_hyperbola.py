"""Hyperbolas at a body against SPICE's osculating elements, and the arcs flown from them against finite differences."""

import casadi as ca
import numpy as np
import pytest

from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.outcomes.events import Event
from tradespace.problems.symbolic.shot import Shot
from tradespace.problems.tours.itinerary import Stop
from tradespace.problems.tours.nbody.hyperbola import hyperbola_of

VENUS, WHEN = BUILT_IN["venus"], 2.0e8
INCOMING = np.array([3.0, -4.0, 1.0])


def hyperbola_at(role, altitude_km=None):
    r, v = VENUS.state(WHEN)
    event = Event(role, WHEN, r, v + INCOMING, v + INCOMING, 0.0, "venus", altitude_km)
    return hyperbola_of(Stop(VENUS), event)


def elements_of(met):
    return np.hstack(list(met.guess.values()))


def far_velocity(spice, state, sense):
    return spice.prop2b(VENUS.gm_km3_s2, state, sense * 1e12)[3:]


@pytest.mark.parametrize(("role", "sense"), [("departure", 1), ("arrival", -1)])
@pytest.mark.parametrize("plane", [0.0, 2.0])
def test_an_end_is_at_periapsis_200_km_up_on_a_hyperbola_with_its_excess_velocity(spice, role, sense, plane):
    state = hyperbola_at(role).function([*INCOMING, plane])[0].full().ravel()
    assert np.linalg.norm(state[:3]) == pytest.approx(VENUS.radius_km + 200, abs=1e-8)
    assert state[:3] @ state[3:] == pytest.approx(0, abs=1e-8)
    assert far_velocity(spice, state, sense) == pytest.approx(INCOMING, abs=1e-6)


def test_a_powered_flyby_begins_as_the_hyperbolas_that_join_the_conic_velocities(spice):
    before = np.array([7000.0, 0, 0, 0, 9.0, 6.0])
    after = before * [1, 1, 1, 1.02, 1.02, 1.02]
    incoming, outgoing = far_velocity(spice, before, -1), far_velocity(spice, after, 1)
    r, v = VENUS.state(WHEN)
    event = Event("flyby", WHEN, r, v + incoming, v + outgoing, 0.0, "venus", 7000 - VENUS.radius_km)
    met = hyperbola_of(Stop(VENUS, altitude_km=(300, np.inf), powered=True), event)
    found = np.hstack([result.full().ravel() for result in met.function(elements_of(met))])
    assert found == pytest.approx(np.r_[before, after, incoming, outgoing], abs=1e-3)


def test_a_flyby_that_turns_nothing_starts_at_the_sphere_of_influence():
    met = hyperbola_at("flyby", 1e15)
    assert np.linalg.norm(met.function(elements_of(met))[0].full()[:3]) == pytest.approx(616_000, rel=0.02)


@pytest.mark.parametrize("days", [20.0, -200.0])
def test_a_shot_and_its_least_distance_from_the_sun_have_the_slopes_of_finite_differences(days):
    met = hyperbola_at("arrival")
    shot, x = Shot(N_BODY, SUN, True, met.chart("before")), ca.MX.sym("x", 6)
    end = shot(x[:4], WHEN + DAY * x[4], DAY * x[5])
    both, at = ca.Function("both", [x], [end, ca.jacobian(end, x)]), np.r_[elements_of(met), 0.0, days]
    differences = np.hstack([(both(at + step)[0] - both(at - step)[0]).full() / 2e-4 for step in 1e-4 * np.eye(6)])
    sizes = np.abs(differences).max(axis=1, keepdims=True)
    assert both(at)[1].full() / sizes == pytest.approx(differences / sizes, abs=1e-5)
