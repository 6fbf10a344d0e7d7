from math import degrees, radians

import numpy as np
import pytest

import tradespace as ts
from tests.orbit_cases import EROS, REFERENCE
from tradespace.models.constants import DAY
from tradespace.problems.orbits.mean_elements import ZonalField

J2_ONLY = ZonalField(398600.4355, 6378.1363, np.array([0.0, 0.0, 1.082625e-3]))
LANDSAT = {"sun_synchronous": True, "frozen": True, "repeat": {"revolutions": 233, "days": 16}}


def orbit(center="earth", **keys):
    return ts.run({"kind": "orbit", "center": center, **keys})


def test_the_secular_rates_are_those_of_first_order_theory_to_the_size_of_j2_squared():
    node, periapsis, anomaly, _ = REFERENCE["j2_rates"]["recomputed"]
    rates = np.degrees(J2_ONLY.rates(7000, 0.05, radians(55))) * DAY
    assert rates == pytest.approx([node, periapsis, anomaly + periapsis], abs=5e-3)


@pytest.mark.parametrize("name", ["repeat_landsat", "repeat_s2"])
def test_a_repeating_sun_synchronous_frozen_orbit_is_the_published_one(name):
    cycle = {key: REFERENCE[name]["published"][key] for key in ("revolutions", "days")}
    found, wanted = orbit(**LANDSAT | {"repeat": cycle}).summary, REFERENCE[name]["recomputed"]["with_J2sq_J4"]
    assert found["mean_semi_major_axis_km"] == pytest.approx(wanted["a"], abs=0.005)
    assert found["mean_inclination_deg"] == pytest.approx(wanted["i"], abs=0.001)
    assert found["mean_eccentricity"] == pytest.approx(wanted["e_frozen"], rel=0.005)
    assert found["track_spacing_km"] == pytest.approx(wanted["spacing_km"], abs=1e-3)


def test_ranges_list_every_daily_repeat_and_the_goal_chooses_among_them():
    keys = {"sun_synchronous": True, "repeat": {"days": 1}, "altitude_km": [200, 2000]}
    result = orbit(**keys, limits={"mean_altitude_km": {"min": 500}}, minimize="mean_altitude_km")
    listed = {str(row["repeat_revolutions"]): row for row in result.tables["candidates"].rows}
    assert listed.keys() == REFERENCE["daily_repeat"]["recomputed"].keys()
    for revolutions, wanted in REFERENCE["daily_repeat"]["recomputed"].items():
        row = listed[revolutions]
        assert [row["mean_altitude_km"], row["mean_inclination_deg"]] == pytest.approx(wanted, abs=0.035)
    assert result.summary["repeat_revolutions"] == 15


def test_sun_synchronism_sets_whichever_element_is_left_out():
    tilt = orbit(sun_synchronous=True, a_km=8000, e=0.1).summary["mean_inclination_deg"]
    assert orbit(sun_synchronous=True, i_deg=tilt, e=0.1).summary["mean_semi_major_axis_km"] == pytest.approx(8000)
    assert orbit(sun_synchronous=True, i_deg=tilt, a_km=8000).summary["mean_eccentricity"] == pytest.approx(0.1)


def test_a_molniya_orbit_has_the_size_that_j2_gives_it_and_a_still_periapsis():
    found = orbit(critically_inclined=True, e=0.72, repeat={"revolutions": 2, "days": 1}).summary
    assert found["mean_semi_major_axis_km"] == pytest.approx(REFERENCE["molniya"]["recomputed"]["a_j2"], abs=0.05)
    assert found["mean_inclination_deg"] == pytest.approx(REFERENCE["critical"]["recomputed"])
    assert abs(found["periapsis_rate_deg_day"]) < 2e-4


@pytest.mark.parametrize(("center", "name"), [("earth", "geo"), ("mars", "areo")])
def test_a_stationary_orbit_is_flown_at_the_reference_radius_and_does_not_drift(center, name):
    found = orbit(center, stationary=True, longitude_deg=40, date="2030-01-01", flight_days=5).summary
    wanted = REFERENCE[name]["recomputed"]["j2"]
    assert [found["least_radius_km"], found["greatest_radius_km"]] == pytest.approx([wanted, wanted], abs=0.01)
    assert abs(found["longitude_drift_deg"]) < 1e-4


@pytest.mark.parametrize(
    ("center", "keys"),
    [
        ("earth", LANDSAT),
        ("mars", {"sun_synchronous": True, "frozen": True, "repeat": {"revolutions": 38, "days": 3}}),
        ("earth", {"i_deg": 66.04, "frozen": True, "repeat": {"revolutions": 127, "days": 10}}),
        ("earth", {"sun_synchronous": True, "critically_inclined": True, "repeat": {"revolutions": 8, "days": 1}}),
    ],
)
def test_a_design_holds_when_it_is_flown(center, keys):
    result = orbit(center, **keys, date="2030-01-01", flight_days=1.03 * keys["repeat"]["days"], node_local_time=10.5)
    rows = result.tables["history"].rows
    assert result.status == "ok"
    assert abs(result.summary["repeat_error_km"]) < 0.05
    assert np.ptp([row["eccentricity"] for row in rows]) < 1e-4
    if "sun_synchronous" in keys:
        assert [row["node_local_time_hours"] for row in rows] == pytest.approx([10.5] * len(rows), abs=1e-3)


def test_under_forces_beyond_the_theory_the_size_is_trimmed_until_the_track_repeats():
    keys = {"sun_synchronous": True, "repeat": {"revolutions": 43, "days": 3}, "date": "2030-01-01", "flight_days": 3}
    result = orbit(**keys, forces={"gravity": {"degree": 4}, "attracting": ["sun", "moon"]})
    assert "trimmed" in result.notes[0]
    assert abs(result.summary["repeat_error_km"]) < 0.02


def test_the_node_at_noon_is_under_the_sun_but_for_the_equation_of_time():
    date = "2030-06-13"  # on which that is zero
    node = orbit(altitude_km=700, i_deg=50, date=date, node_local_time="12:00").summary["mean_raan_deg"]
    x, y, _ = ts.body("sun").state(date, center="earth")[0]
    assert node == pytest.approx(degrees(np.arctan2(y, x)), abs=0.2)


@pytest.mark.parametrize(
    ("center", "keys", "reason"),
    [
        ("venus", {"sun_synchronous": True, "altitude_km": 300}, "cannot be Sun-synchronous.*flattening of Venus"),
        ("earth", {"sun_synchronous": True, "altitude_km": 6100}, "which is the fastest"),
        ("earth", {"sun_synchronous": True, "i_deg": 60}, "above 90 degrees"),
        ("venus", {"stationary": True}, "Hill sphere"),
        ("moon", {"stationary": True}, "Hill sphere"),
        ("earth", {"repeat": {"revolutions": 19, "days": 1}}, "under its surface"),
        ("pluto", {"sun_synchronous": True, "altitude_km": 300}, "give Pluto none"),
        ("earth", {"altitude_km": 700, "limits": {"nodal_period_s": {"max": 100}}}, "is not met"),
    ],
)
def test_conditions_that_cannot_hold_together_say_why(center, keys, reason):
    result = orbit(center, **keys)
    assert result.status == "infeasible"
    with pytest.raises(ts.TradespaceError, match=reason):
        raise ts.TradespaceError(result.message)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({}, "nothing sets the orbit's size"),
        ({"a_km": 7000, "altitude_km": 600}, "set the same element"),
        ({"a_km": 7000, "i_deg": 98, "e": 0, "sun_synchronous": True}, "Leave one out"),
        ({"a_km": 7000, "repeat": {"revolutions": 15, "days": 1}}, "repeat sets the orbit's size"),
        ({"repeat": {"revolutions": 30, "days": 2}}, "15 revolutions in 1"),
        ({"repeat": {"days": [1, 900]}}, "over 1,000 cycles"),
        ({"stationary": True, "e": 0.1}, "leaves no choice of e"),
        ({"a_km": 7000, "flight_days": 1}, "needs date"),
        ({"a_km": 7000, "date": "2030-01-01", "end_altitude_km": 900}, "already below it"),
        ({"a_km": 7000, "date": "2030-01-01", "flight_days": 9000, "method": "integrated"}, "at most 50,000"),
        ({"a_km": 7000, "forces": {"zonal": ["earth"], "gravity": {}}}, "given twice"),
        ({"a_km": 7000, "upkeep_years": 3}, "only with forces.drag"),
    ],
)
def test_keys_that_do_not_make_one_orbit_are_refused(keys, fault):
    with pytest.raises(ts.TradespaceError, match=fault):
        orbit(**keys)


def test_the_node_of_an_orbit_at_eros_drifts_as_near_found():
    gravity = {"radius_km": 16, "coefficients": REFERENCE["eros_field"]["published"][:1]}
    found = orbit("eros", bodies={"eros": EROS}, a_km=50, elements="mean", forces={"gravity": gravity}).summary
    assert -found["node_rate_deg_day"] == pytest.approx(REFERENCE["near_node"]["recomputed"], rel=0.08)


def test_a_low_equatorial_orbits_node_drifts_at_the_first_order_rate():
    found = orbit(altitude_km=300).summary["node_rate_deg_day"]
    assert found == pytest.approx(REFERENCE["leo_node"]["recomputed"]["deg_day"], rel=0.01)


def test_a_frozen_polar_orbits_periapsis_is_lowered_by_the_swing_of_j3():
    found = orbit(altitude_km=700, i_deg=90, frozen=True).summary
    swing = found["mean_altitude_km"] - found["mean_periapsis_altitude_km"]
    assert swing == pytest.approx(REFERENCE["j3_swing"]["recomputed"], rel=0.01)


def test_a_cycle_at_mars_is_counted_in_sols_and_flown_in_days_and_the_notes_say_so():
    keys = {"sun_synchronous": True, "repeat": {"revolutions": 25, "days": 2}, "date": "2030-01-01"}
    short, whole = (orbit("mars", **keys, flight_days=days) for days in (2, 3))
    assert whole.summary["repeat_days"] == 2
    assert whole.summary["flown_cycle_days"] == pytest.approx(2 * 88775.244 / DAY, rel=1e-4)
    assert ["lasts 2.05498 days of 86,400 s" in note for note in whole.notes] == [True]
    assert "shorter than the cycle of 2.05498 days" in short.notes[-1]
