import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace as ts
from tests.orbit_cases import REFERENCE

STUDIES = Path(__file__).parents[3] / "studies"
PLAIN = {
    "kind": "entry",
    "center": "earth",
    "end_altitude_km": 10,
    "forces": {"zonal": []},
    "atmosphere": {"density_kg_m3": 1.225, "altitude_km": 0, "scale_height_km": 7.2},
    "vehicle": {"ballistic_coefficient_kg_m2": 60, "nose_radius_m": 0.23},
}
NAMES = {
    "peak_g": "peak_load_g",
    "h": "peak_load_altitude_km",
    "q_W_cm2": "peak_heat_rate_w_cm2",
    "load_J_cm2": "heat_load_j_cm2",
    "t_end": "duration_s",
    "range_km": "range_km",
}


def study(name):
    return tomllib.loads((STUDIES / f"{name}.toml").read_text())


def entering(speed, angle, **keys):
    return ts.run(PLAIN | {"interface": {"speed_km_s": speed, "flight_path_angle_deg": angle}} | keys)


@pytest.mark.parametrize(
    ("speed", "angle", "wanted"),
    [
        (11, -45, REFERENCE["allen_eggers"]["recomputed"]["flown"]),
        (12.9, -8.2, REFERENCE["shallow_entry"]["recomputed"]),
    ],
)
def test_a_ballistic_entry_has_the_reference_loads_and_end(speed, angle, wanted):
    result = entering(speed, angle)
    assert result.status == "ok"
    assert [result.summary[name] for name in NAMES.values()] == pytest.approx([wanted[key] for key in NAMES], rel=1e-3)


def test_a_lifting_entry_follows_the_planar_equations_of_motion():
    def rates(_, x):
        r, v, angle, _ = x
        drag, g = 1e3 * 1.225 * np.exp(-(r - 6378.1366) / 7.2) * v * v / 120, 398600.4355 / r**2
        turn = (0.3 * drag - (g - v * v / r) * np.cos(angle)) / v
        return v * np.sin(angle), -drag - g * np.sin(angle), turn, v * np.cos(angle) / r

    found = entering(7.8, -3, vehicle={"ballistic_coefficient_kg_m2": 60, "lift_to_drag": 0.3}).summary
    start, span = [6503.1366, 7.8, np.radians(-3), 0], (0, found["duration_s"])
    r, v, _, swept = solve_ivp(rates, span, start, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert [r - 6378.1366, v, swept * 6378.1366] == pytest.approx(
        [10, found["end_speed_km_s"], found["range_km"]], rel=1e-3
    )


def test_the_corridor_lies_between_skipping_out_and_the_limit():
    found = entering(11, -7, corridor=True, limits={"peak_load_g": {"max": 30}}).summary
    steep, shallow = found["steepest_angle_deg"], found["shallowest_angle_deg"]
    assert entering(11, steep).summary["peak_load_g"] == pytest.approx(30, rel=1e-4)
    assert [entering(11, shallow + change).summary["skips_out"] for change in (-1e-3, 1e-3)] == [0, 1]
    assert "There is no corridor" in entering(11, -7, corridor=True, limits={"peak_load_g": {"max": 2}}).message


def test_an_aerocapture_reaches_its_orbit_and_lift_widens_the_corridor():
    lifting = study("entry-aerocapture")
    result, ballistic = ts.run(lifting), ts.run(lifting | {"vehicle": {"ballistic_coefficient_kg_m2": 146}})
    for each in (result, ballistic):
        assert each.status == "ok"
        assert np.linalg.norm(each.trajectory.events[1].r_km) - 3396.19 == pytest.approx(2000, abs=0.1)
    steep, shallow = (result.summary[f"{edge}_angle_deg"] for edge in ("steepest", "shallowest"))
    assert steep < ballistic.summary["entry_flight_path_angle_deg"] < shallow
    assert ballistic.summary["corridor_width_deg"] == 0
    outside = ts.run(lifting | {"interface": {"vinf_km_s": 3.0, "flight_path_angle_deg": steep - 0.1}})
    assert "outside the corridor" in outside.message


def test_an_entry_goes_on_from_a_plan_that_arrives_at_the_interface(tmp_path):
    (tmp_path / "plan.toml").write_text(
        'kind = "maneuvers"\nmodel = "nbody"\nburn = [{ date = "2030-01-01 01:00" }]\n'
        'start = { date = "2030-01-01", center = "earth", r_km = [200000, 0, 0], v_km_s = [-3, 0.4, 0.1] }\n'
        'target = { body = "earth", entry = { altitude_km = 125, flight_path_angle_deg = -9 } }\n'
    )
    stored = ts.run(tmp_path / "plan.toml").save(tmp_path / "plan")
    for file in (tmp_path / "plan.toml", stored / "result.json"):
        found = ts.run(PLAIN | {"approach": {"file": file}}).summary
        assert found["entry_flight_path_angle_deg"] == pytest.approx(-9, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({}, "give one of"),
        ({"interface": {"speed_km_s": 8}}, "flight_path_angle_deg"),
        ({"interface": {"speed_km_s": 8, "flight_path_angle_deg": 5}}, "flight_path_angle_deg"),
        (
            {"start": {"date": "2030-01-01", "center": "earth", "r_km": [5e4, 0, 0], "v_km_s": [-1, 1, 0]}},
            "not descending",
        ),
        (
            {"center": "mars", "interface": {"speed_km_s": 6, "flight_path_angle_deg": -15}, "atmosphere": None},
            "of mars",
        ),
    ],
)
def test_an_entry_that_is_not_fully_stated_is_refused(keys, fault):
    with pytest.raises(ts.TradespaceError, match=fault):
        ts.run(PLAIN | keys)


def test_one_pass_at_venus_shortens_the_period_as_the_reference_does():
    a = (324858.592 * (86400 / (2 * np.pi)) ** 2) ** (1 / 3)
    start = ts.Orbit.from_elements("venus", a_km=a, e=1 - 6201.8 / a, true_anomaly_deg=180)
    air = {"area_m2": 3, "coefficient": 1, "profile": [[150, 1e-9], [155, 1e-9 / np.e]], "rotation_rad_s": 0}
    end = ts.integrate(start, 1, bodies=[], forces={"drag": air}, mass_kg=100).events[-1]
    after = ts.Orbit.from_state("venus", end.r_km, end.v_out_km_s)
    assert after.a_km - a == pytest.approx(REFERENCE["drag_pass"]["recomputed"]["da_km"], rel=1e-3)


def test_aerobraking_keeps_within_its_limit_and_saves_the_reference_burn():
    campaign = study("orbit-aerobraking")
    campaign["aerobraking"] = {"apoapsis_altitude_km": 486, "max_dynamic_pressure_pa": 2.5}
    result = ts.run(campaign)
    found, rows = result.summary, result.tables["passes"].rows
    assert result.status == "ok"
    assert all(1.5 <= row["dynamic_pressure_pa"] <= 2.5 for row in rows[:-1])
    assert found["final_apoapsis_altitude_km"] == pytest.approx(486, abs=1)
    assert found["saved_dv_km_s"] == pytest.approx(REFERENCE["aerobraking_saving"]["recomputed"], rel=0.02)
    assert found["control_dv_m_s"] == pytest.approx(sum(row["burn_before_m_s"] for row in rows))
    assert "Allow more days" in ts.run(campaign | {"flight_days": 3}).message
