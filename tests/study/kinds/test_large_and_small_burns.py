"""Maneuver plans that targeting from no burn cannot reach, and those on which the elements are singular."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import norm

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN
from tradespace.problems.maneuvers.lambert_guesses import escape_velocity

MOON = tomllib.loads((Path(__file__).parents[3] / "studies" / "maneuvers-moon-from-orbit.toml").read_text())
SOLVERS = ["explicit", "projection", "ipopt", "slsqp"]
GM, GEO_KM = BUILT_IN["earth"].gm_km3_s2, 42_164.0


def solved(study, solver="explicit"):
    result = ts.run(study, solver=solver)
    assert result.status == "ok", result.message
    return result


def circling(radius_km, inclination_deg, orbit, burn, **keys):
    tilt, speed = np.radians(inclination_deg), np.sqrt(GM / radius_km)
    velocity = [0, speed * np.cos(tilt), speed * np.sin(tilt)]
    start = {"date": "2030-01-01", "center": "earth", "r_km": [radius_km, 0, 0], "v_km_s": velocity}
    target = {"body": "earth", "pole": "icrf", "orbit": orbit}
    return {"kind": "maneuvers", "start": start, "burn": burn, "target": target, **keys}


@pytest.mark.parametrize("long_way", [False, True])
def test_an_escape_leaves_with_the_excess_velocity_asked_for(spice, long_way):
    r, excess = np.array([7000.0, 500.0, -900.0]), np.array([-2.0, 2.5, 0.7])
    state = np.r_[r, escape_velocity(r, excess, GM, long_way)]
    assert spice.prop2b(GM, state, 1e12)[3:] == pytest.approx(excess, abs=1e-6)


def test_the_moon_is_reached_from_a_parking_orbit_for_no_more_than_scipy_finds():
    result = solved(MOON)
    assert 3.9 < result.summary["total_dv_km_s"] < 3.948
    assert result.summary["orbit_periapsis_altitude_km"] == pytest.approx(100, abs=0.1)


def test_the_cost_from_a_window_that_holds_a_perigee_does_not_depend_on_near():
    r, v = ts.propagate(MOON["start"]["r_km"], MOON["start"]["v_km_s"], 23 * 60, GM)
    r, v = ts.propagate(r, 1.31 * v, -4 * 3600, GM)
    start = {"date": "2027-02-28T20:23", "center": "earth", "r_km": r.tolist(), "v_km_s": v.tolist()}
    burn = [{"date": ["2027-02-28T21:00", "2027-03-01T05:00"]}]
    aim = {"body": "moon", "b_dot_t_km": 5000, "b_dot_r_km": 0, "near": "2027-03-05"}
    early, late = (
        solved(MOON | {"start": start, "burn": burn, "target": aim | {"near": near}}).summary["total_dv_km_s"]
        for near in ("2027-03-04", "2027-03-06")
    )
    # The burn that raises apogee to the Moon's distance, from the perigee of a transfer to the geostationary orbit.
    assert early == pytest.approx(late, abs=1e-5) == pytest.approx(0.72, abs=0.01)


def test_an_escape_from_a_parking_orbit_costs_what_the_hyperbola_of_a_lambert_arc_does():
    start = {"date": "2026-11-01", "center": "earth", "r_km": [6678, 0, 0], "v_km_s": [0, 6.5, 4.176]}
    target = {"body": "mars", "periapsis_date": "2027-08-25", "periapsis_altitude_km": 400}
    plan = {"start": start, "burn": [{"date": ["2026-11-01", "2026-11-01T01:30"]}], "target": target}
    result = solved({"kind": "maneuvers", "model": "nbody", **plan})
    (first, velocity), (last, _) = BUILT_IN["earth"].state("2026-11-01"), BUILT_IN["mars"].state("2027-08-25")
    excess = ts.lambert(first, last, 297 * 86_400, BUILT_IN["sun"].gm_km3_s2)[0] - velocity
    tangential = np.sqrt(norm(excess) ** 2 + 2 * GM / 6678) - np.sqrt(GM / 6678)
    assert result.summary["total_dv_km_s"] == pytest.approx(tangential, rel=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_reboost_of_two_km_with_half_a_newton_costs_a_little_more_than_hohmanns(solver):
    craft = {"mass_kg": 300, "isp_s": 1500, "thrust_n": 0.5}
    orbit, burns = {"semi_major_axis_km": 6878.0, "eccentricity": 0}, [{"at": "periapsis"}, {"at": "apoapsis"}]
    total = solved(circling(6876.0, 53, orbit, burns, spacecraft=craft), solver).summary["total_dv_km_s"]
    hohmann = np.sqrt(GM / 6876) - np.sqrt(GM / 6878)
    # Thrust in one direction through an angle 2 x is worth sin(x) / x of its size along the path.
    half_turn = np.sqrt(GM / 6877**3) * (hohmann / 2 / (0.5e-3 / 300)) / 2
    assert total == pytest.approx(hohmann * half_turn / np.sin(half_turn), rel=3e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("before", "after"), [(0.0, 2.0), (0.1, 0.0)])
def test_the_equator_is_left_and_reached_for_the_cost_of_a_plane_change(solver, before, after):
    orbit = {"inclination_deg": after, "semi_major_axis_km": GEO_KM}
    result = solved(circling(GEO_KM, before, orbit, [{"date": ["2030-01-01T03:00", "2030-01-01T20:00"]}]), solver)
    turn = 2 * np.sqrt(GM / GEO_KM) * np.sin(np.radians(abs(after - before)) / 2)
    assert result.summary["total_dv_km_s"] == pytest.approx(turn, rel=1e-3)
