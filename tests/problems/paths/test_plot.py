import numpy as np
import pytest

import tradespace as ts
from tradespace.models.constants import AU
from tradespace.models.reference.frames import angle_between, length, to_ecliptic
from tradespace.problems.paths.plot import sample_arc, whole_orbit


def test_the_drawn_path_joins_the_events(mars_window):
    result = ts.run(mars_window)
    ends = to_ecliptic([event.r_km for event in result.trajectory.events]) / AU
    assert result.plots["trajectory"]["path"][[0, -1]] == pytest.approx(ends, abs=1e-10)


def test_an_eccentric_orbit_is_sampled_smoothly_through_periapsis():
    _, path = sample_arc(np.array([1.0, 0, 0]), np.array([0, 0.2, 0]), 2.3, 1.0)
    assert angle_between(path[1:], path[:-1]).max() < 0.1


def test_a_whole_orbit_closes():
    path = whole_orbit(np.array([1.0, 0, 0]), np.array([0, 1.2, 0.1]), 1.0, 1.0)
    assert length(path[-1] - path[0]) < 1e-10
    assert path[:, 0].min() < -2
