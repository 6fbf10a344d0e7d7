from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import tradespace as ts
from tests.problems.paths.plotted_flights import INNER_KM, OUTER_KM, moon_tour, spiral
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.constants import AU
from tradespace.models.reference.frames import angle_between, length, to_ecliptic
from tradespace.problems.paths.plot import _thrust_arrows, sample_arc, trajectory_plot, whole_orbit
from tradespace.problems.paths.tisserand import tisserand_plot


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


def test_a_tour_of_moons_lies_in_the_plane_of_the_plot_and_is_cut_at_its_stay():
    data = trajectory_plot(*moon_tour())
    assert data["frame"] == "Jupiter equatorial"
    assert np.abs(data["path"][:, 2]).max() < 1.0
    assert length(data["orbit_1"]) == pytest.approx(OUTER_KM, rel=1e-3)
    (cut,) = data["path_breaks"]
    assert data["path"][[cut - 1, cut]] == pytest.approx(data["event_positions"][1:3], abs=1e-3)


def test_hohmann_transfers_between_moons_touch_both_on_the_tisserand_graph():
    assert tisserand_plot(*moon_tour())["orbits_km"] == pytest.approx(np.array([[INNER_KM, OUTER_KM]] * 2))


def test_a_transverse_thrust_arrow_is_along_a_circular_orbits_velocity():
    segment = replace(spiral(1).segments[0], axes="rtn", direction=np.array([0.0, 1.0, 0.0]), throttle=0.5)
    flown = SimpleNamespace(segment=segment, states=lambda _: np.array([[0, 7000.0, 0, 0, 0, 7.5]]))
    assert _thrust_arrows([flown])[1][0] == pytest.approx([0, 0, 0.5])


def test_an_orbit_about_the_moon_is_drawn_around_it():
    moon, flight = BUILT_IN["moon"], spiral(1)
    ring = whole_orbit(np.array([1837.4, 0, 0]), np.array([0, np.sqrt(moon.gm_km3_s2 / 1837.4), 0]), moon.gm_km3_s2, 0)
    data = trajectory_plot(flight, [moon], {"Final orbit": ring}, close_to=moon)
    assert data["orbit_labels"] == ["Final orbit", "Moon"]
    assert length(data["orbit_0"] - moon.state(flight.events[-1].tdb_s, "earth")[0]) == pytest.approx(1837.4)
    assert length(data["close_up_orbit_0"]) == pytest.approx(1837.4)
