import json
import tomllib
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import DAY
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import ECLIPTIC_POLE
from tradespace.models.reference.time import utc_day, utc_text
from tradespace.problems.maneuvers.nominal import fly_plan
from tradespace.problems.maneuvers.request import Firing
from tradespace.study.core.loading import load_study

STUDIES = Path(__file__).parents[3] / "studies"
SOLVERS = ["explicit", "projection", "ipopt", "slsqp"]
EARTH, MARS = BUILT_IN["earth"], BUILT_IN["mars"]


def shipped(name, **changes):
    study = tomllib.loads((STUDIES / f"maneuvers-{name}.toml").read_text()) | changes
    return {key: value for key, value in study.items() if value is not None}


def earth_return(**changes):
    return shipped("earth-return", **changes)


def aimed(**keys):
    return {"body": "earth", "near": "2005-08-02", **keys}


def allocation(**keys):
    return shipped("allocation", allocation=shipped("allocation")["allocation"] | keys)


def solved(study, solver="explicit"):
    result = ts.run(study, solver=solver)
    assert result.status == "ok", result.message
    return result


def burns_m_s(result):
    return [row["dv_m_s"] for row in result.tables["burns"].rows]


def burn_days(result):
    return [utc_day(row["date_tdb_s"] + 1) for row in result.tables["burns"].rows]


def mars_approach(altitude_km, **keys):
    """Two days out from Mars at an excess speed of 2.54 km/s, in the conic model."""
    radius = MARS.radius_km + altitude_km
    b = np.sqrt(radius**2 + 2 * MARS.gm_km3_s2 * radius / 2.54**2)
    hyperbola = Hyperbola.from_aim((2.54, 0.0, 0.0), 0.8 * b, 0.6 * b, ECLIPTIC_POLE, MARS.gm_km3_s2)
    r, v = ts.propagate(*hyperbola.periapsis_state(), -2 * DAY, MARS.gm_km3_s2)
    start = {"date": "1976-06-17", "center": "mars", "r_km": r.tolist(), "v_km_s": v.tolist()}
    return {"kind": "maneuvers", "start": start, **keys}


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_back_end_corrects_a_miss_of_two_million_km_for_the_same_cost(solver):
    result = solved(earth_return(), solver)
    assert burns_m_s(result) == pytest.approx([15.34, 7.33], abs=0.01)
    assert (result.summary["b_dot_t_km"], result.summary["b_dot_r_km"]) == pytest.approx((-17793, -14463), abs=0.01)
    assert any("burn 1 is near singular" in note for note in result.notes)
    assert not any("burn 2 is near singular" in note for note in result.notes)


def test_a_saved_plan_has_its_burn_table_and_pictures(tmp_path):
    result = solved(earth_return(spacecraft={"mass_kg": 1000, "isp_s": 220}))
    result.save(tmp_path)
    assert {"burns.csv", "k_matrices.csv", "bplane.png", "correction_cost.png"} <= {p.name for p in tmp_path.iterdir()}
    events = json.loads((tmp_path / "result.json").read_text())["trajectory"]["events"]
    assert [event["type"] for event in events] == ["start", "maneuver", "maneuver", "arrival"]
    rows = result.tables["burns"].rows
    assert sum(row["propellant_kg"] for row in rows) == pytest.approx(1000 * -np.expm1(-22.676 / 2157.463), rel=1e-4)
    along = events[1]["v_in_km_s"] - EARTH.state(events[1]["tdb_s"])[1]
    assert rows[0]["v_m_s"] == pytest.approx([rows[0][f"{axis}_m_s"] for axis in "xyz"] @ along / np.linalg.norm(along))


@pytest.mark.parametrize("model", ["nbody", "conic"])
def test_k_matrices_match_differences_of_whole_flights(model):
    nominal = load_study(earth_return(model=model)).prepared().search()[0].nominal
    first, last = nominal.firings
    date = first.tdb_s + 30 * DAY

    def aim(dv):
        return fly_plan(nominal.plan, [first, Firing(0, date, dv), last]).aim

    differences = np.array([(aim(step) - aim(-step)) / 2e-7 for step in 1e-7 * np.eye(3)]).T
    np.testing.assert_allclose(nominal.k_matrices(date)[0], differences, rtol=1e-5, atol=10)


def test_with_the_time_free_one_burn_lies_in_the_critical_plane():
    prepared = load_study(earth_return(burn=[{"date": "2004-10-01"}])).prepared()
    nominal = prepared.search()[0].nominal
    (firing,) = nominal.firings
    k = nominal.k_matrices(firing.tdb_s)[0]
    normal = np.cross(k[0], k[1]) / np.linalg.norm(np.cross(k[0], k[1]))
    assert abs(normal @ firing.dv) < 1e-3 * firing.size
    gain = nominal.gains(firing.tdb_s, nominal.rule(prepared.goal.limits))[0]
    np.testing.assert_allclose(gain, np.column_stack([-np.linalg.pinv(k[:2]), np.zeros(3)]), atol=1e-13)


def test_the_cost_of_a_single_correction_is_what_a_one_burn_study_finds():
    plot = solved(earth_return()).plots["correction_cost"]
    single = solved(earth_return(burn=[{"date": "2004-10-01"}])).summary["total_dv_km_s"]
    assert np.interp(parse_date("2004-10-01").tdb_s, plot["tdb_s"], plot["dv_km_s"]) == pytest.approx(single, rel=0.01)


def test_a_burn_that_is_not_needed_is_left_out():
    result = solved(earth_return(burn=[*earth_return()["burn"], {"date": "2005-07-01"}]))
    assert burns_m_s(result) == pytest.approx([15.34, 7.33], abs=0.01)
    assert "Not needed, and so left out: burn 3." in result.notes


def test_a_ranged_date_is_as_good_as_the_best_fixed_one():
    free = solved(earth_return(burn=[{"date": ["2004-08-11", "2005-06-01"]}]))
    best = free.tables["burns"].rows[0]["date_tdb_s"]
    for days in (-5, 5, 190):
        fixed = solved(earth_return(burn=[{"date": utc_text(best + days * DAY)}]))
        assert free.summary["total_dv_km_s"] < fixed.summary["total_dv_km_s"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_limits_on_a_burns_size_hold(solver):
    burns = [{"date": "2004-08-18", "max_dv_km_s": 0.01}, {"date": "2004-11-19"}]
    sizes = burns_m_s(solved(earth_return(burn=[*burns, {"date": "2005-04-01", "min_dv_km_s": 0.002}]), solver))
    assert (sizes[0], sizes[2]) == pytest.approx((10.0, 2.0), abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_altitude_inclination_and_a_range_of_time_are_met(solver):
    dates = ["2005-08-03", "2005-08-04"]
    target = aimed(pole="icrf", periapsis_altitude_km=500, inclination_deg=[60, 70], periapsis_date=dates)
    arrival = solved(earth_return(target=target), solver).trajectory.events[-1]
    r, v = np.array([arrival.r_km, arrival.v_in_km_s]) - EARTH.state(arrival.tdb_s)
    assert np.linalg.norm(r) - EARTH.radius_km == pytest.approx(500, abs=0.01)
    assert 60 - 1e-4 <= np.degrees(Elements.from_state(r, v, EARTH.gm_km3_s2).inclination) <= 70 + 1e-4
    assert arrival.tdb_s == pytest.approx(parse_date(dates[0]).tdb_s, abs=0.01, rel=0)


def test_another_quantity_can_be_the_objective():
    result = solved(earth_return(minimize="flight_days", limits={"total_dv_km_s": {"max": 0.03}}))
    assert result.summary["total_dv_km_s"] == pytest.approx(0.03, abs=1e-6)
    assert result.summary["flight_days"] < solved(earth_return()).summary["flight_days"] - 0.1


def test_a_path_already_on_target_needs_no_burn():
    nominal = load_study(earth_return()).prepared().search()[0].nominal
    date = "2005-01-01"
    r, v = nominal.states(parse_date(date).tdb_s)[0].reshape(2, 3).tolist()
    result = solved(earth_return(start={"date": date, "r_km": r, "v_km_s": v}, burn=[{"date": date}]))
    assert [event.type for event in result.trajectory.events] == ["start", "arrival"]
    assert result.summary["total_dv_km_s"] == 0


def test_the_published_earth_flyby_has_its_b_plane_reported():
    start = {
        "date": "2016-01-01",
        "center": "earth",
        "r_km": [546507.344255845, -527978.380486028, 531109.066836708],
        "v_km_s": [-4.9220589268733, 5.36316523097915, -5.22166308425181],
    }
    summary = solved({"kind": "maneuvers", "start": start, "target": {"body": "earth", "pole": "icrf"}}).summary
    assert (summary["b_dot_t_km"], summary["b_dot_r_km"]) == pytest.approx((45892.32379, 10606.210428), abs=1e-3)


def test_gmats_mars_tutorial_is_reproduced():
    result = solved(shipped("mars-capture"))
    assert burns_m_s(result) == pytest.approx([7.2436, 1603.4665], rel=2e-3)
    assert [row["propellant_kg"] for row in result.tables["burns"].rows] == pytest.approx([6.313, 1076.06], rel=2e-3)
    assert result.summary["inclination_deg"] == pytest.approx(90, abs=1e-3)


# The published check takes the radius of Mars as 3310 km, so its altitudes are lowered to keep its radii.
LOWER = MARS.radius_km - 3310
VIKING_ORBIT = {"body": "mars", "orbit": {"period_days": 1.0, "periapsis_altitude_km": 1500 - LOWER}}


@pytest.mark.parametrize("solver", SOLVERS)
def test_inserting_low_and_raising_periapsis_is_cheaper_than_inserting_at_1500_km(solver):
    burns = [{"at": "periapsis"}, {"at": "apoapsis"}]
    assert burns_m_s(solved(mars_approach(1500 - LOWER, burn=burns[:1], target=VIKING_ORBIT), solver)) == [
        pytest.approx(966.2, abs=0.05)
    ]
    staged = solved(mars_approach(1000 - LOWER, burn=burns, target=VIKING_ORBIT), solver)
    assert burns_m_s(staged) == pytest.approx([922.0, 25.6], abs=0.05)


def test_gravity_loss_falls_with_the_square_of_the_thrust():
    losses = []
    for thrust_n in (1e4, 2e4):
        craft = {"mass_kg": 3400, "isp_s": 290, "thrust_n": thrust_n}
        burns = [{"date": "1976-06-17"}, {"at": "periapsis"}]
        result = solved(mars_approach(1500 - LOWER, burn=burns, target=VIKING_ORBIT, spacecraft=craft))
        losses.append(result.summary["gravity_loss_km_s"])
        insertion = result.tables["burns"].rows[-1]
        assert insertion["propellant_kg"] == pytest.approx(insertion["duration_s"] * thrust_n / (290 * 9.80665))
    assert losses[0] / losses[1] == pytest.approx(4, rel=0.05)


def test_an_engine_too_weak_to_capture_is_reported():
    craft = {"mass_kg": 3400, "isp_s": 290, "thrust_n": 5}
    burns = [{"date": "1976-06-17"}, {"at": "periapsis"}]
    result = ts.run(mars_approach(1500 - LOWER, burn=burns, target=VIKING_ORBIT, spacecraft=craft), solver="explicit")
    assert result.status != "ok"
    assert "Raise thrust_n" in result.message


def test_the_viking_insertion_reaches_its_orbit_at_cutoff():
    result = solved(shipped("viking"))
    cutoff = np.array(result.trajectory.events[-1].details["cutoff_state"])
    orbit = Elements.from_state(cutoff[:3], cutoff[3:], MARS.gm_km3_s2)
    assert 2 * np.pi * np.sqrt(orbit.semi_major_axis**3 / MARS.gm_km3_s2) == pytest.approx(DAY, abs=0.01)
    assert orbit.semi_major_axis * (1 - orbit.eccentricity) == pytest.approx(MARS.radius_km + 1500, abs=0.01)
    assert 0.02 < result.summary["gravity_loss_km_s"] < 0.1


def parked(**keys):
    speed = np.sqrt(EARTH.gm_km3_s2 / 7000)
    start = {"date": "2030-01-01", "center": "earth", "r_km": [7000, 0, 0], "v_km_s": [0, 0.8 * speed, 0.6 * speed]}
    return {"kind": "maneuvers", "start": start, **keys}


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_burns_to_a_higher_circle_cost_what_hohmann_says(solver):
    target = {"body": "earth", "orbit": {"semi_major_axis_km": 20000, "eccentricity": 0}}
    result = solved(parked(burn=[{"date": "2030-01-01"}, {"at": "apoapsis"}], target=target), solver)
    low, high = np.sqrt(EARTH.gm_km3_s2 / np.array([7000, 20000]))
    hohmann = [low * (np.sqrt(40 / 27) - 1), high * (1 - np.sqrt(14 / 27))]
    assert burns_m_s(result) == pytest.approx(1e3 * np.array(hohmann), rel=1e-4)


def test_the_time_of_a_burn_on_a_nearly_circular_orbit_does_not_stall_the_search():
    start = {"date": "2030-01-01", "center": "earth", "r_km": [7000, 0, 0], "v_km_s": [0, 6.04, 4.53]}
    target = {"body": "earth", "orbit": {"period_days": 0.5, "eccentricity": 0}}
    result = solved(parked(start=start, burn=[{"at": "periapsis"}, {"at": "apoapsis"}], target=target), "ipopt")
    assert burns_m_s(result) == pytest.approx([1945.6, 1372.4], abs=0.1)


def test_a_change_of_plane_is_made_at_the_node():
    orbit = {"semi_major_axis_km": 7000, "eccentricity": 0, "inclination_deg": np.degrees(np.arcsin(0.6)) + 2}
    burn = [{"date": ["2030-01-01T00:10:00", "2030-01-01T01:20:00"]}]
    result = solved(parked(burn=burn, target={"body": "earth", "pole": "icrf", "orbit": orbit}))
    assert result.summary["total_dv_km_s"] == pytest.approx(2 * np.sqrt(EARTH.gm_km3_s2 / 7000) * np.sin(np.radians(1)))


def test_allocation_finds_the_pair_that_flying_every_pair_finds():
    study = allocation(step_days=80)
    dates = [utc_day(parse_date("2004-08-18T01:00").tdb_s + 80 * DAY * index) for index in range(4)]
    fixed = {key: value for key, value in study.items() if key != "allocation"}
    costs = [
        ts.run(fixed | {"burn": [{"date": date} for date in pair]}, solver="slsqp").summary["total_dv_km_s"]
        for pair in combinations(dates, 2)
    ]
    assert solved(study).summary["total_dv_km_s"] == pytest.approx(min(costs), rel=1e-6)


def test_allocation_chooses_two_of_forty_slots():
    result = solved(shipped("allocation"))
    assert burn_days(result) == ["2004-08-18", "2005-04-13"]
    assert result.summary["total_dv_km_s"] == pytest.approx(0.03017, abs=1e-5)


def test_allocation_keeps_every_rule():
    rules = {"max_burns": 3, "min_spacing_days": 40, "max_dv_km_s": 0.016, "min_dv_km_s": 0.006, "step_days": 14}
    blackout = ["2005-04-01", "2005-04-30"]
    result = solved(allocation(**rules, blackouts=[blackout], min_sun_earth_probe_deg=60))
    burns = result.trajectory.events[1:-1]
    assert len(burns) <= 3
    assert np.diff([burn.tdb_s for burn in burns]).min() > 40 * DAY
    for burn in burns:
        earth = EARTH.state(burn.tdb_s)[0]
        sight = (burn.r_km - earth) / np.linalg.norm(burn.r_km - earth)
        assert -earth @ sight / np.linalg.norm(earth) < 0.5
        assert 0.006 - 1e-7 <= burn.dv_km_s <= 0.016 + 1e-7
        assert not blackout[0] <= utc_day(burn.tdb_s) <= blackout[1]


def test_slots_too_small_for_the_miss_are_reported_infeasible():
    result = ts.run(allocation(max_dv_km_s=0.005))
    assert (result.status, "No choice of slots" in result.message) == ("infeasible", True)


def test_burns_too_small_for_the_miss_are_reported_infeasible():
    result = ts.run(earth_return(burn=[{"date": "2004-10-01", "max_dv_km_s": 0.005}]))
    assert result.status == "infeasible"


def test_a_path_that_hits_the_planet_unasked_is_infeasible():
    result = ts.run(mars_approach(-500, target={"body": "mars"}))
    assert (result.status, result.message) == (
        "infeasible",
        "The path hits Mars: periapsis is 500.0 km below the surface.",
    )


def test_an_aim_point_inside_the_impact_circle_is_flown_and_said_to_hit():
    result = solved(earth_return(target=aimed(b_dot_t_km=5000, b_dot_r_km=0)))
    assert result.notes[0].startswith("The path hits Earth")
    assert result.summary["periapsis_altitude_km"] < -5000


def test_a_path_that_never_comes_near_says_so():
    result = ts.run(earth_return(burn=None, target=aimed(body="neptune", near="2004-09-20", b_dot_t_km=1e5)))
    assert (result.status, "never comes near Neptune" in result.message) == ("infeasible", True)


def test_a_body_of_the_studys_own_is_passed_at_the_aimed_distance():
    rock = {"a_au": 1.5, "e": 0.1, "i_deg": 3, "epoch": "2030-07-01", "true_anomaly_deg": 0}
    r, v = load_study(earth_return(bodies={"rock": rock})).body("rock").state("2030-07-01")
    r, v = ts.propagate(r + 1e6, v + np.array([2, -3, 1]), -100 * DAY, BUILT_IN["sun"].gm_km3_s2)
    study = load_study(
        earth_return(
            bodies={"rock": rock},
            start={"date": "2030-03-23", "r_km": r.tolist(), "v_km_s": v.tolist()},
            burn=[{"date": "2030-04-01"}],
            target={"body": "rock", "near": "2030-07-01", "b_dot_t_km": 300, "b_dot_r_km": 400},
        )
    )
    arrival = study.prepare()().trajectory.events[-1]
    assert np.linalg.norm(arrival.r_km - study.body("rock").state(arrival.tdb_s)[0]) == pytest.approx(500, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"burn": [{"date": "2004-08-01"}]}, "burn 1: its date is before the start"),
        ({"burn": [{"date": "2005-09-01"}]}, "burn 1: its date is after the encounter"),
        ({"burn": [{"date": "2005-01-01"}, {"date": "2004-09-01"}]}, "burn 2: .*time order"),
        ({"burn": [{"at": "periapsis"}]}, r"needs \[target.orbit\]"),
        ({"burn": [{}]}, "give one of date or at"),
        ({"allocation": {"dates": "2004-09-01", "max_burns": 1}}, "not both"),
        (
            {"burn": None, "allocation": {"dates": ["2004-09-01", "2005-01-01"], "max_burns": 1, "step_days": 1e-9}},
            "most",
        ),
        ({"target": aimed()}, "nothing is aimed at"),
        ({"target": {"body": "mars", "b_dot_t_km": 1e4}}, "give near"),
        ({"target": aimed(b_dot_t_km=1e4, b_dot_r_km=1e4, inclination_deg=10)}, "Keep two"),
        ({"target": aimed(orbit={"period_days": 1})}, "needs an insertion"),
        ({"target": aimed(near="2001-01-01", b_dot_t_km=1e4)}, "not after the start"),
        (
            {"start": {"date": "2004-08-10", "center": "earth", "r_km": [1, 0, 0], "v_km_s": [0, 1, 0]}},
            "centre of earth",
        ),
        ({"model": "conic", "forces": {"relativity": True}}, "adds to the n-body model"),
        ({"forces": {"solar_pressure": {"area_m2": 1}}}, "need mass_kg"),
        ({"forces": {"zonal": ["pluto"]}}, "forces.zonal: pluto has no zonal"),
        ({"spacecraft": {"mass_kg": 10, "thrust_n": 1}}, "thrust_n needs isp_s"),
        ({"minimize": "propellant_kg"}, "not a quantity"),
    ],
)
def test_a_plan_that_cannot_be_honoured_is_refused_with_the_reason(changes, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(earth_return(**changes))
