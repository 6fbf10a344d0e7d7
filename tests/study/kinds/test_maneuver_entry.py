import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import stats

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.bodies.rotation import body_fixed, earth_fixed
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.constants import DAY
from tradespace.report.plots import png

SHIPPED = tomllib.loads((Path(__file__).parents[3] / "studies" / "maneuvers-mars-entry.toml").read_text())
MSL = {"altitude_km": 3522.2 - BUILT_IN["mars"].radius_km, "flight_path_angle_deg": -15.48}
EARTH_GM = BUILT_IN["earth"].gm_km3_s2


def solved(study, solver="explicit"):
    result = ts.run(study, solver=solver, workers=1 if "dispersions" in study else None)
    assert result.status == "ok", result.message
    return result


def approach(name, vinf, b_dot_t, days, entry, **keys):
    """Eastward in the plane of the equator, in the conic model, with one burn at the start."""
    body = BUILT_IN[name]
    node, _, pole = body.pole.equator(0.0)
    hyperbola = Hyperbola.from_aim(vinf * node, b_dot_t, 0.0, pole, body.gm_km3_s2)
    r, v = ts.propagate(*hyperbola.periapsis_state(), -days * DAY, body.gm_km3_s2)
    start = {"date": "2000-01-01", "center": name, "r_km": r.tolist(), "v_km_s": v.tolist()}
    target = {"body": name, "entry": entry}
    return {"kind": "maneuvers", "start": start, "burn": [{"date": "2000-01-01"}], "target": target} | keys


def seen_from_the_ground(result, name):
    """Altitude, latitude, longitude, and the relative speed, angle and heading, by differencing the path itself."""
    times = result.trajectory.events[-1].tdb_s - np.array([0.0, 0.1, 0.2])
    axes = earth_fixed(times) if name == "earth" else body_fixed(name, times)
    r, before, earlier = np.einsum("nij,nj->ni", axes, result.trajectory.state(times, center=name)[0])
    v, up = (3 * r - 4 * before + earlier) / 0.2, r / norm(r)
    east = np.cross([0, 0, 1], up) / np.hypot(*up[:2])
    angles = np.arcsin(up[2]), np.arctan2(r[1], r[0]) % (2 * np.pi), np.arcsin(v @ up / norm(v))
    heading = np.degrees(np.arctan2(v @ east, v @ np.cross(up, east))) % 360
    return norm(r) - BUILT_IN[name].radius_km, *np.degrees(angles), norm(v), heading


def assert_as_reported(result, name, altitude_km):
    names = "latitude_deg", "longitude_deg", "relative_flight_path_angle_deg", "relative_speed_km_s"
    reported = [result.summary[f"entry_{each}"] for each in (*names, "relative_heading_deg")]
    assert seen_from_the_ground(result, name) == pytest.approx([altitude_km, *reported], abs=1e-3)


def test_galileos_probe_enters_1_8_degrees_steeper_in_the_turning_air():
    """Miller, Planetary Spacecraft Navigation, 13.3.2, recomputed. Its GM and spin are under 0.7% from ours."""
    entry = {"altitude_km": 71_848 - BUILT_IN["jupiter"].radius_km, "relative_flight_path_angle_deg": -8.6}
    corridor = {"knowledge_sigma_km": 1300, "entry_relative_corridor_deg": [-10.0, -7.2], "samples": 20_000}
    result = solved(approach("jupiter", 5.86, 720_000, 150, entry, dispersions=corridor))
    summary = result.summary
    assert summary["entry_speed_km_s"] == pytest.approx(59.673, abs=0.01)
    assert summary["entry_relative_speed_km_s"] == pytest.approx(47.068, abs=0.1)
    assert summary["entry_flight_path_angle_deg"] == pytest.approx(-6.774, abs=0.02)
    assert np.hypot(summary["b_dot_t_km"], summary["b_dot_r_km"]) == pytest.approx(726_527, rel=3e-4)
    # 1,300 km in B is 1.1 degrees, and the corridor's edges are at -1.4 and +1.4.
    b_sigma_km = result.tables["delivery"].rows[-1]["semi_major_km"]
    sigma = result.tables["entry_delivery"].rows[-1]["relative_angle_sigma_deg"]
    assert sigma * 1300 / b_sigma_km == pytest.approx(1.103, rel=0.05)
    assert summary["entry_corridor_exit_probability"] == pytest.approx(2 * stats.norm.sf(1.4 / sigma), rel=0.1)


@pytest.mark.parametrize("solver", ["explicit", "projection", "ipopt", "slsqp"])
def test_msls_angle_latitude_and_longitude_are_met_by_every_back_end(solver):
    result = solved(approach("mars", 3.56, 7000, 20, MSL | {"latitude_deg": -4.5, "longitude_deg": 127}), solver=solver)
    arrival = result.trajectory.events[-1]
    r, v = arrival.r_km, arrival.v_in_km_s
    assert np.degrees(np.arcsin(r @ v / norm(r) / norm(v))) == pytest.approx(-15.48, abs=1e-3)
    assert 5.8 < result.summary["entry_speed_km_s"] == pytest.approx(norm(v))
    assert seen_from_the_ground(result, "mars")[1:3] == pytest.approx((-4.5, 127), abs=1e-3)
    assert_as_reported(result, "mars", MSL["altitude_km"])


def test_a_heading_across_north_is_met():
    summary = solved(approach("venus", 3.0, 20_000, 5, MSL | {"heading_deg": [350, 370]})).summary
    assert np.cos(np.radians(summary["entry_heading_deg"])) == pytest.approx(np.cos(np.radians(10)), abs=1e-5)


def test_a_burn_out_of_a_circular_orbit_costs_what_the_conic_says():
    r, interface, angle = 6778.0, 6500.0, np.radians(1.5)
    speed = np.sqrt(EARTH_GM / r)
    start = {"date": "2030-01-01", "center": "earth", "r_km": [r, 0, 0], "v_km_s": [0, 0.6 * speed, 0.8 * speed]}
    entry = {"altitude_km": interface - BUILT_IN["earth"].radius_km, "flight_path_angle_deg": -1.5, "latitude_deg": 20}
    burn = [{"date": ["2030-01-01", "2030-01-01T01:30"]}]
    result = solved({"kind": "maneuvers", "start": start, "burn": burn, "target": {"body": "earth", "entry": entry}})
    after = np.sqrt(2 * EARTH_GM * (1 / interface - 1 / r) / ((r / interface / np.cos(angle)) ** 2 - 1))
    assert result.summary["total_dv_km_s"] == pytest.approx(speed - after, rel=1e-4)
    assert result.summary["entry_latitude_deg"] == pytest.approx(20, abs=1e-3)
    assert_as_reported(result, "earth", entry["altitude_km"])


def test_the_shipped_cruise_is_delivered_inside_its_corridor():
    result = solved(SHIPPED)
    assert_as_reported(result, "mars", 126.01)
    sigma = result.summary["entry_angle_sigma_deg"]
    assert result.summary["entry_corridor_exit_probability"] == pytest.approx(2 * stats.norm.sf(0.2 / sigma), rel=0.1)
    assert png(result, "entry").startswith(b"\x89PNG")


def test_the_spread_at_the_interface_is_that_of_flying_the_start_errors():
    study = approach("mars", 3.56, 5600, 0.5, {"altitude_km": 125}, burn=[])
    sigmas = {"start_sigma_km": 0.5, "start_sigma_km_s": [0.003, 0, 0]}
    row = solved(study | {"dispersions": sigmas}).tables["entry_delivery"].rows[0]
    planned, start, changes = solved(study).summary, np.r_[study["start"]["r_km"], study["start"]["v_km_s"]], []
    for error in np.diag([0.5, 0.5, 0.5, 0.003, 0, 0])[:4] / 100:
        r, v = (start + error).reshape(2, 3).tolist()
        moved = solved(study | {"start": study["start"] | {"r_km": r, "v_km_s": v}}).summary
        names = "entry_flight_path_angle_deg", "entry_tdb_s", "entry_longitude_deg"
        changes.append([100 * (moved[name] - planned[name]) for name in names])
    angle, time, longitude = norm(changes, axis=0)
    expected = angle, time, np.radians(longitude) * (BUILT_IN["mars"].radius_km + 125)
    assert (row["angle_sigma_deg"], row["time_sigma_s"], row["downrange_sigma_km"]) == pytest.approx(expected, rel=0.01)


def test_corrections_in_the_full_dynamics_cost_what_the_linear_ones_do():
    errors = {"start_sigma_km_s": 0.002, "mode": "nonlinear", "samples": 20}
    study = approach("mars", 3.56, 5600, 10, MSL, burn=[{"date": "2000-01-03"}], dispersions=errors)
    summary = solved(study).summary
    assert abs(summary["linear_dv99_error_km_s"]) < 0.01 * summary["dv99_km_s"]
    assert summary["entry_angle_sigma_deg"] < 1e-6


def test_a_path_that_passes_above_the_interface_is_infeasible():
    result = ts.run(approach("mars", 3.56, 9000, 2, {"altitude_km": 125}, burn=[]))
    assert (result.status, "above the interface" in result.message) == ("infeasible", True)
    assert "entry_speed_km_s" not in result.summary


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"target": {"body": "mercury", "near": "2021-02-18", "entry": MSL}}, "no atmosphere.*periapsis_altitude_km"),
        ({"model": "conic"}, "does not attract"),
        ({"target": SHIPPED["target"] | {"entry": {"altitude_km": 125}}}, "need an angle"),
        ({"target": SHIPPED["target"] | {"entry": MSL | {"flight_path_angle_deg": 15}}}, "between -89.9 and -0.1"),
        ({"target": SHIPPED["target"] | {"b_dot_t_km": 5000}}, "Remove b_dot_t_km"),
        ({"target": {"body": "mars", "near": "2021-02-18", "b_dot_t_km": 9000}}, "needs an entry"),
        ({"dispersions": {"max_impact_probability": 0.01}}, "meant to hit"),
        ({"dispersions": {"entry_corridor_deg": [15.3, 15.7]}}, "Downward is negative"),
    ],
)
def test_an_entry_that_cannot_be_planned_is_refused_with_the_remedy(changes, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(SHIPPED | changes)
