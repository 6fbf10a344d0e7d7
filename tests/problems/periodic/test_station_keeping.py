import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.dynamics.integration import integrate
from tradespace.models.three_body.pair import Pair
from tradespace.problems.periodic.ephemeris_path import ephemeris_path
from tradespace.problems.periodic.request import Request
from tradespace.problems.periodic.station_keeping import burn_schedule, gains


def test_far_from_the_end_the_gain_is_that_of_the_steady_regulator():
    step = np.eye(6) + 0.3 * np.random.default_rng(1).standard_normal((6, 6))
    control = step[:, 3:]
    to_go = solve_discrete_are(step, control, np.diag([1.0, 1, 1, 0, 0, 0]), np.eye(3))
    steady = np.linalg.solve(np.eye(3) + control.T @ to_go @ control, control.T @ to_go @ step)
    assert gains(np.array([step] * 200), 1.0)[0] == pytest.approx(steady, abs=1e-8)


def test_the_burns_hold_an_unstable_halo_that_is_lost_without_them():
    pair = Pair.of(BUILT_IN["moon"])
    orbit = Request(pair.mu, pair, "halo", "L2", "north", "period_days", 14.0).members()[0]
    path = ephemeris_path(pair, orbit, N_BODY, 9e8, 3)
    dates, steps = burn_schedule(path, 4)
    misses = []
    for share in (1.0, 0.0):
        nominal, state = path.trajectory("halo"), path.states[0] + [1, 1, 1, 0, 0, 0]
        for start, end, gain in zip(dates, dates[1:], gains(steps, 28 * 86400.0)):
            state[3:] -= share * gain @ (state - np.concatenate(nominal.state(start)))
            state = integrate(N_BODY, state, start, end - start, center=pair.center).state
        misses.append(np.linalg.norm(state[:3] - path.states[-1, :3]))
    assert misses[0] < 10
    assert misses[1] > 10_000
