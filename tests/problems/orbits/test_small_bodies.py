import numpy as np
import pytest

import tradespace as ts
from tests.orbit_cases import EROS, REFERENCE, ellipsoid, obj_text
from tradespace.models.reference.frames import angle_between

DEGREE_2 = {"radius_km": 16, "coefficients": REFERENCE["eros_field"]["published"][:3]}
AT_EROS = {"kind": "orbit", "center": "eros", "bodies": {"eros": EROS}, "date": "2001-01-01", "flight_days": 10}


@pytest.mark.parametrize(("case", "wanted"), REFERENCE["eros_stability"]["recomputed"].items())
def test_at_eros_a_close_prograde_orbit_escapes_and_a_retrograde_one_stays(case, wanted):
    radius, sense = map(int, case.split("_"))
    keys = {"a_km": radius, "i_deg": 90 - 90 * sense, "longitude_deg": 0, "escape_radius_km": 300}
    result = ts.run(AT_EROS | keys | {"forces": {"gravity": DEGREE_2}})
    found = [result.summary[name] for name in ("flight_days", "least_radius_km", "greatest_radius_km")]
    assert (result.status, result.summary["escape"]) == ("ok", wanted["days"] < 10)
    assert found == pytest.approx([wanted["days"], wanted["rmin"], wanted["rmax"]], abs=0.01)


def test_an_impact_on_a_shape_is_reported_and_reopens_without_the_file(tmp_path):
    (shape := tmp_path / "rock.obj").write_text(obj_text(ellipsoid([16e3, 7e3, 6e3], 40)))
    forces = {"shape": {"file": shape, "unit": "m"}, "solar_pressure": {"area_m2": 5}}
    keys = {"a_km": 25, "e": 0.6, "i_deg": 170, "true_anomaly_deg": 180, "spacecraft": {"mass_kg": 500}}
    result = ts.run(AT_EROS | keys | {"forces": forces})
    result.save(tmp_path / "result")
    with pytest.raises(ts.TradespaceError, match="would have a density of"):
        ts.run(AT_EROS | keys | {"forces": {"shape": {"file": shape}}})
    shape.unlink()
    again, middle = ts.load(tmp_path / "result"), np.mean([event.tdb_s for event in result.trajectory.events])
    assert (result.summary["impact"], result.status) == (1, "ok")
    assert again.trajectory.state(middle)[0] == pytest.approx(result.trajectory.state(middle)[0], abs=1e-9)
    assert again.export(tmp_path / "path.oem").stat().st_size > 1000


def test_a_field_used_inside_its_reference_sphere_is_noted():
    result = ts.run(AT_EROS | {"a_km": 15, "i_deg": 180, "flight_days": 0.1, "forces": {"gravity": DEGREE_2}})
    unflown = ts.run(AT_EROS | {"a_km": 15, "flight_days": None, "forces": {"gravity": DEGREE_2}})
    for each in (result, unflown):
        assert any("inside the field's reference sphere" in note for note in each.notes)


def test_the_final_elements_of_an_escape_are_those_of_its_hyperbola():
    result = ts.run(AT_EROS | {"a_km": 24, "longitude_deg": 0, "forces": {"gravity": DEGREE_2}})
    end = result.trajectory.events[-1]
    by_vis_viva = 1 / (2 / np.linalg.norm(end.r_km) - end.v_out_km_s @ end.v_out_km_s / EROS["gm_km3_s2"])
    assert by_vis_viva < 0
    assert result.summary["final_semi_major_axis_km"] == pytest.approx(by_vis_viva)


def test_a_step_that_ends_the_flight_leaves_its_circle_as_the_final_orbit():
    found = ts.run(AT_EROS | {"a_km": 100, "step": [{"day": 9.9, "radius_km": 50}]}).summary
    assert [found["final_semi_major_axis_km"], found["final_eccentricity"]] == pytest.approx([50, 0], abs=1e-4)


def test_the_track_of_a_slow_orbit_is_drawn_finely_enough_to_follow_the_spin():
    longitudes = ts.run(AT_EROS | {"a_km": 200, "flight_days": 100}).plots["orbit_track"]["track_deg"][0]
    assert np.abs(np.diff(np.unwrap(longitudes, period=360))).max() < 3


@pytest.mark.parametrize(("radii", "days"), REFERENCE["near_periods"]["published"].items())
def test_nears_orbits_have_their_published_periods(radii, days):
    found = ts.run(AT_EROS | {"a_km": np.mean([int(each) for each in radii.split("x")])}).summary
    assert found["nodal_period_s"] / 86400 == pytest.approx(days, abs=0.05)


def test_a_stationary_orbit_at_eros_has_its_published_spin():
    found = ts.run(AT_EROS | {"stationary": True, "flight_days": None}).summary
    assert found["nodal_period_s"] / 3600 == pytest.approx(REFERENCE["eros"]["published"]["period_h"], rel=1e-8)
    assert found["mean_semi_major_axis_km"] == pytest.approx(REFERENCE["eros"]["recomputed"]["sync"], rel=1e-8)


def test_turning_nears_plane_by_a_right_angle_costs_the_published_burn():
    found = ts.run(AT_EROS | {"a_km": 30, "i_deg": 90, "step": [{"day": 0, "radius_km": 30, "i_deg": 0}]}).summary
    assert 1e3 * found["total_dv_km_s"] / np.sqrt(2) == pytest.approx(REFERENCE["near_turn"]["published"], abs=1e-3)


def test_a_terminator_orbit_goes_on_facing_the_sun():
    rock = EROS | {"gm_km3_s2": 5e-9, "radius_km": 0.25}
    keys = {
        "terminator": True,
        "a_km": 1.0,
        "flight_days": 90,
        "bodies": {"eros": rock},
        "spacecraft": {"mass_kg": 900},
    }
    result = ts.run(AT_EROS | keys | {"forces": {"solar_pressure": {"area_m2": 14}}})
    times = np.linspace(*(event.tdb_s for event in result.trajectory.events), 50)
    away = ts.body("eros", elements=rock).state(times)[0]
    off = np.degrees(angle_between(np.cross(*result.trajectory.state(times)), away))
    assert np.degrees(angle_between(away[0], away[-1])) > 30
    assert np.minimum(off, 180 - off).max() < 3


def test_a_terminator_orbits_offset_and_largest_size_are_the_references():
    wanted = REFERENCE["terminator"]["recomputed"]
    # A distant body whose year is long enough for the orbit to clear it, with the area that gives the same push.
    rock = {"a_au": 1000, "e": 0, "perihelion_date": "2001-01-01", "gm_km3_s2": wanted["mu"], "radius_km": 5}
    area = wanted["g"] * 1e3 * 500 * 1000**2 * 299792458 / 1361
    keys = {
        "terminator": True,
        "a_km": 10,
        "flight_days": 0.1,
        "bodies": {"eros": rock},
        "spacecraft": {"mass_kg": 500},
    }
    found = ts.run(AT_EROS | keys | {"forces": {"solar_pressure": {"area_m2": area}}}).summary
    assert 1e3 * found["terminator_offset_km"] == pytest.approx(wanted["offset_m"], rel=1e-6)
    assert found["terminator_largest_axis_km"] == pytest.approx(wanted["amax"], rel=1e-6)


def test_steps_are_hohmanns_about_a_sphere_and_reach_their_radius_in_a_real_field():
    study = AT_EROS | {"a_km": 100, "i_deg": 90, "step": [{"day": 1, "radius_km": 50}]}
    gm = EROS["gm_km3_s2"]
    hohmann = np.sqrt(gm / 100) * (1 - np.sqrt(2 / 3)) + np.sqrt(gm / 50) * (np.sqrt(4 / 3) - 1)
    assert ts.run(study).summary["total_dv_km_s"] == pytest.approx(hohmann, rel=1e-6)
    steps = [*study["step"], {"day": 5, "radius_km": 35, "i_deg": 170}]
    result = ts.run(study | {"step": steps, "forces": {"gravity": DEGREE_2}})
    assert [row["to_radius_km"] for row in result.tables["steps"].rows] == pytest.approx([50, 35], rel=1e-6)
    assert result.summary["final_inclination_deg"] == pytest.approx(170, abs=1.5)
    assert (result.status, result.summary["impact"], len(result.trajectory.events)) == ("ok", 0, 6)
