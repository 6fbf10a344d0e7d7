import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace as ts
from tests.orbit_cases import REFERENCE
from tradespace.problems.atmospheric.entry import INTERFACES_KM, SUTTON_GRAVES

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


def test_a_steep_entry_is_within_a_hundredth_of_allen_and_eggerss_closed_form():
    found, wanted = entering(11, -45).summary, REFERENCE["allen_eggers"]["recomputed"]
    peak = [found[name] for name in ("peak_load_g", "peak_load_altitude_km", "peak_load_speed_km_s")]
    assert peak == pytest.approx([wanted["g"], wanted["h"], wanted["V"]], rel=0.01)


def test_galileos_probe_has_its_predicted_peak_load():
    case = REFERENCE["galileo_peak"]
    probe = {
        "kind": "entry",
        "center": "jupiter",
        "end_altitude_km": 40,
        "interface": {"speed_km_s": 47.4, "flight_path_angle_deg": -8.4, "frame": "relative"},
        "vehicle": {"ballistic_coefficient_kg_m2": 256},
        "atmosphere": {"profile": case["atmosphere"]["km_and_kg_m3"]},
    }
    peak = ts.run(probe).summary["peak_load_g"]
    assert peak == pytest.approx(case["published"], rel=0.15)
    assert peak == pytest.approx(case["recomputed"]["seiff_table"], rel=0.01)


def test_the_turning_air_slows_and_steepens_galileos_entry_as_the_reference_does():
    wanted = REFERENCE["galileo_entry_450"]["recomputed"]
    interface = {"vinf_km_s": 5.86, "flight_path_angle_deg": -wanted["gI"], "altitude_km": 71848 - 71492}
    air = {"density_kg_m3": 1e-3, "altitude_km": 100, "scale_height_km": 25, "rotation_rad_s": 1.77e-4}
    found = ts.run(PLAIN | {"center": "jupiter", "interface": interface, "atmosphere": air}).summary
    assert found["entry_relative_flight_path_angle_deg"] == pytest.approx(-wanted["gR"], abs=0.01)
    assert found["entry_relative_speed_km_s"] == pytest.approx(wanted["VR"], abs=0.01)


def test_stardust_meets_the_air_at_its_published_speed():
    found = ts.run(study("entry-stardust") | {"corridor": False}).summary
    wanted = REFERENCE["stardust"]["published"]["relative_km_s"]
    assert found["entry_relative_speed_km_s"] == pytest.approx(wanted, abs=0.05)


def test_the_built_in_interfaces_and_heating_constants_are_the_published_ones():
    constants = REFERENCE["sutton_graves"]["published"]
    assert constants["AMAT"] | {name: constants[name] for name in ("earth", "mars")} == SUTTON_GRAVES
    assert REFERENCE["interfaces"]["published"] | {"earth": 125} == INTERFACES_KM


def test_a_probe_at_titan_slows_as_scipy_finds_and_its_table_and_plot_keep_the_peak():
    titan, spin = ts.body("titan"), 2 * np.pi / (15.945 * 86400)  # it turns once in each orbit

    def drag(state):
        x, y, vx, vy = state
        wind = np.array([vx + spin * y, vy - spin * x])
        return -1e3 * 5 * np.exp(-(np.hypot(x, y) - titan.radius_km) / 25) * np.hypot(*wind) * wind / (2 * 35)

    def rates(_, state):
        return *state[2:], *(drag(state) - titan.gm_km3_s2 * state[:2] / np.hypot(*state[:2]) ** 3)

    keys = {"center": "titan", "vehicle": {"ballistic_coefficient_kg_m2": 35, "nose_radius_m": 1.25}}
    result = entering(6, -65, atmosphere={"profile": [[0, 5], [25, 5 / np.e]]}, **keys)
    start = titan.radius_km + 1270, 0, -6 * np.sin(np.radians(65)), 6 * np.cos(np.radians(65))
    states = solve_ivp(rates, (0, 300), start, "DOP853", np.arange(0, 300, 0.05), rtol=1e-10, atol=1e-10).y.T
    peak = max(np.hypot(*drag(state)) for state in states) / 9.80665e-3
    loads = np.array([row["load_g"] for row in result.tables["history"].rows])
    assert result.status == "ok"
    assert [result.summary["peak_load_g"], loads.max()] == pytest.approx([peak, peak], rel=1e-4)
    assert (loads > peak / 2).sum() > 50
    assert result.plot("atmospheric_flight").get_xscale() == "symlog"


def test_every_limit_on_the_flight_bounds_a_corridor():
    limits = {"peak_load_g": {"min": 20}, "peak_load_altitude_km": {"min": 50}}
    result = entering(11, -9, corridor=True, limits=limits)
    steep, shallow = (entering(11, row["flight_path_angle_deg"]).summary for row in result.tables["corridor"].rows)
    assert [steep["peak_load_altitude_km"], shallow["peak_load_g"]] == pytest.approx([50, 20], rel=1e-4)
    assert "There is no corridor" in entering(11, -9, corridor=True, limits={"peak_load_g": {"min": 900}}).message


def test_an_aerocapture_names_the_limits_that_its_corridor_leaves_out():
    result = ts.run(study("entry-aerocapture") | {"limits": {"heat_load_j_cm2": {"max": 5000}}})
    assert any("does not allow for heat_load_j_cm2 <= 5000" in note for note in result.notes)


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
    lost_m_s = REFERENCE["drag_pass"]["recomputed"]["dv_flown_m_s"]
    for published in REFERENCE["pvo_period"]["published"].values():
        assert 86400 * (1 - (after.a_km / a) ** 1.5) / lost_m_s == pytest.approx(published, rel=0.01)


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
