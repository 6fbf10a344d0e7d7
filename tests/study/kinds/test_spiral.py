"""Spirals, flown again by SciPy and compared with published optima and closed forms."""

from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.integrate import solve_ivp

import tradespace as ts
from tradespace.study.core.loading import load_study

STUDIES = Path(__file__).parents[3] / "studies"
EARTH = ts.body("earth")
MU, G0 = EARTH.gm_km3_s2, 9.80665
GTO = {"a_km": 24505.9, "e": 0.725, "i_deg": 7.05, "raan_deg": 0, "argp_deg": 0, "true_anomaly_deg": 0}
GEO = {"a_km": 42165, "i_deg": 0}


def spiral(start=GTO, end=GEO, thrust_n=1.0, mass_kg=1000, isp_s=2000, **keys):
    craft = {"mass_kg": mass_kg, "electric": {"thrust_n": thrust_n, "isp_s": isp_s}}
    goal = {} if "flight_days" in keys or "maximize" in keys else {"minimize": "flight_days"}
    return {"kind": "transfer", "center": "earth", "from": start, "to": end, "spacecraft": craft} | goal | keys


def solved(study):
    result = ts.run(study)
    assert result.status == "ok", result.message
    return result


def final_elements(result, spice, mu=MU):
    periapsis, e, i, raan, argp, *_ = spice.oscelt(result.trajectory.events[-1].after, 0.0, mu)
    return periapsis / (1 - e), e, *np.degrees([i, raan, argp])


@pytest.fixture(scope="module")
def few_turns():
    return solved(STUDIES / "spiral-few-turns.toml")


@pytest.fixture(scope="module")
def in_shadow():
    craft = {"mass_kg": 100, "electric": {"power_kw": 5, "efficiency": 0.5, "isp_s": 1500}}
    options = {"oblateness": True, "belt_radii_km": [9000, 11000]}
    start, end = {"a_km": 9000, "e": 0.1, "i_deg": 20, "raan_deg": 40}, {"a_km": 14000, "i_deg": 15}
    return solved(spiral(start, end, spacecraft=craft, spiral=options, depart="2030-03-01"))


def test_caillaus_transfer_at_ten_newtons_takes_the_best_number_of_revolutions(few_turns):
    # The best known is 84.65 h, and the next optimum is 85.28 h.
    assert 84.5 < 24 * few_turns.summary["flight_days"] < 84.7


def test_the_segments_flown_end_to_end_by_scipy_arrive(few_turns, spice):
    def rates(_, y, push):
        r, v = y[:3], y[3:6]
        radial, normal = r / norm(r), np.cross(r, v) / norm(np.cross(r, v))
        thrust = 1e-2 / y[6] * push @ [radial, np.cross(normal, radial), normal]
        return np.r_[v, thrust - MU * r / norm(r) ** 3, -10 * norm(push) / (1994.75 * G0)]

    y = np.r_[few_turns.trajectory.events[0].after, 1500.0]
    for each in few_turns.trajectory.segments:
        push, span = each.throttle * each.direction, (each.start_tdb_s, each.end_tdb_s)
        y = solve_ivp(rates, span, y, "DOP853", args=(push,), rtol=1e-11, atol=1e-11, first_step=np.ptp(span)).y[:, -1]
    periapsis, e, i, *_ = spice.oscelt(y[:6], 0.0, MU)
    assert (periapsis, e, i) == pytest.approx((42165, 0, 0), rel=1e-6, abs=1e-6)
    assert y[6] == pytest.approx(few_turns.summary["delivered_mass_kg"], abs=1e-6)


def test_a_spiral_is_saved_drawn_reopened_and_exported(few_turns, tmp_path):
    few_turns.save(tmp_path / "out")
    assert {"trajectory", "elements", "steering"} <= {path.stem for path in (tmp_path / "out").glob("*.png")}
    reopened, middle = ts.load(tmp_path / "out"), 1e5
    assert reopened.trajectory.state(middle)[0] == pytest.approx(few_turns.trajectory.state(middle)[0])
    reopened.export(tmp_path / "path.oem")
    assert "EARTH" in (tmp_path / "path.oem").read_text()


def test_between_retrograde_circles_it_stops_at_the_near_edge_of_each_range_for_less_than_edelbaum(spice):
    result = solved(spiral({"a_km": 20000, "i_deg": 180}, {"a_km": [30000, 40000], "i_deg": [150, 165]}, 0.5))
    assert 0.95 < result.summary["total_dv_km_s"] / ts.closed_forms.edelbaum_km_s(20000, 30000, 15, MU) < 1
    assert final_elements(result, spice)[:3] == pytest.approx((30000, 0, 165), rel=1e-4, abs=1e-7)


def test_more_time_buys_mass_by_coasting_but_never_beats_one_impulse():
    result = solved(spiral(flight_days=45))
    assert result.summary["flight_days"] == pytest.approx(45)
    # The quickest takes 2.2 km/s, and one burn at apogee about 1.5.
    assert 1.5 < result.summary["total_dv_km_s"] < 1.7
    assert any(each.type == "coast" for each in result.trajectory.segments)


def test_too_little_time_is_infeasible_and_says_how_much_is_needed():
    result = ts.run(spiral(flight_days=15))
    assert result.status == "infeasible"
    assert "the quickest takes about 24." in result.message


def test_the_best_escape_is_a_little_quicker_than_the_tangential_one():
    result = solved(spiral({"a_km": EARTH.radius_km + 300, "i_deg": 0}, {"c3_km2_s2": 0}, 5 * G0, isp_s=1e6))
    last = result.trajectory.events[-1]
    assert norm(last.v_in_km_s) ** 2 - 2 * MU / norm(last.r_km) == pytest.approx(0, abs=1e-6)
    assert 0.98 < 24 * result.summary["flight_days"] / 34.129 < 0.998


def test_a_slow_escape_saves_propellant_but_never_beats_one_impulse():
    # The quickest takes 4.32 days and 3.24 km/s.
    result = solved(spiral(end={"c3_km2_s2": 0}, thrust_n=8, flight_days=6))
    last, periapsis = result.trajectory.events[-1], GTO["a_km"] * (1 - GTO["e"])
    assert norm(last.v_in_km_s) ** 2 - 2 * MU / norm(last.r_km) == pytest.approx(0, abs=1e-6)
    assert result.summary["flight_days"] == pytest.approx(6)
    impulse = np.sqrt(MU / periapsis) * (np.sqrt(2) - np.sqrt(1 + GTO["e"]))
    assert impulse < result.summary["total_dv_km_s"] < 0.75 * 3.24


@pytest.mark.parametrize(("asked", "used"), [({}, "projection"), ({"solver": "ipopt"}, "ipopt")])
def test_a_spiral_is_solved_by_gradient_projection_unless_another_back_end_is_named(asked, used):
    result = solved(spiral({"a_km": 20000, "i_deg": 10}, {"a_km": 30000, "i_deg": 0}, 0.3, **asked))
    assert result.study["solver"] == used
    assert 0.95 < result.summary["total_dv_km_s"] / ts.closed_forms.edelbaum_km_s(20000, 30000, 10, MU) < 1


def test_a_limit_on_the_longest_eclipse_holds_on_the_path(spice):
    # Left free, it arrives at the equinox and has an eclipse of 1.14 hours.
    limits = {"longest_eclipse_hours": {"max": 1}}
    result = solved(spiral(depart="2030-09-01", spiral={"shadow": True}, limits=limits))
    longest = max(result.tables["eclipses"].rows, key=lambda row: row["duration_hours"])
    times = longest["start_tdb_s"] + np.arange(-600.0, 4200.0, 10.0)
    r = result.trajectory.state(times[times < result.summary["arrive_tdb_s"]])[0]
    sun = spice.spkgps(10, times.mean(), "J2000", 399)[0] - r
    apart = np.arccos(-(sun * r).sum(axis=1) / norm(sun, axis=1) / norm(r, axis=1))
    is_hidden = apart < np.arcsin(EARTH.radius_km / norm(r, axis=1)) + np.arcsin(695700 / norm(sun, axis=1))
    assert 0.95 < 10 * is_hidden.sum() / 3600 <= 1


def test_a_capture_ends_on_a_polar_orbit_about_the_moon(spice):
    result = solved(spiral({"c3_km2_s2": 0}, {"a_km": 3000, "i_deg": 90}, 5.0, center="moon"))
    elements = final_elements(result, spice, ts.body("moon").gm_km3_s2)
    assert elements[:3] == pytest.approx((3000, 0, 90), rel=1e-7, abs=1e-7)


def test_a_solar_engine_thrusts_only_where_the_whole_sun_is_seen(in_shadow, spice):
    segments = [each for each in in_shadow.trajectory.segments if each.end_tdb_s - each.start_tdb_s > 20]
    for edge in ([each.start_tdb_s + 2 for each in segments], [each.end_tdb_s - 2 for each in segments]):
        r = in_shadow.trajectory.state(np.array(edge))[0]
        sun = np.array([spice.spkgps(10, time, "J2000", 399)[0] for time in edge]) - r
        apart = np.arccos(-(sun * r).sum(axis=1) / norm(sun, axis=1) / norm(r, axis=1))
        is_hidden = apart < np.arcsin(EARTH.radius_km / norm(r, axis=1)) + np.arcsin(695700 / norm(sun, axis=1))
        assert is_hidden.tolist() == [each.type == "coast" for each in segments]
    coasting = sum(each.end_tdb_s - each.start_tdb_s for each in segments if each.type == "coast") / 86400
    assert in_shadow.summary["eclipse_days"] == pytest.approx(coasting, rel=1e-3)
    assert coasting > 0.5


def test_oblateness_turns_the_node_back(in_shadow):
    # At 9000 km and 20 degrees it regresses 2.9 degrees a day, and at 14,000 km 0.6.
    rows = in_shadow.tables["orbits"].rows
    turned = (rows[0]["raan_deg"] - rows[-1]["raan_deg"]) % 360
    assert 0.6 < turned / in_shadow.summary["flight_days"] < 2.9


def test_the_time_in_the_belt_and_the_altitudes_are_those_of_the_path(in_shadow):
    summary = in_shadow.summary
    times = np.linspace(summary["depart_tdb_s"], summary["arrive_tdb_s"], 20001)
    radii = norm(in_shadow.trajectory.state(times)[0], axis=1)
    assert summary["belt_days"] == pytest.approx(np.mean(abs(radii - 10000) < 1000) * summary["flight_days"], rel=5e-3)
    extremes = summary["min_altitude_km"], summary["max_altitude_km"]
    assert extremes == pytest.approx((radii.min() - EARTH.radius_km, radii.max() - EARTH.radius_km), abs=3)


def test_a_limit_on_altitude_holds_all_the_way():
    # Left free, it climbs to 48,500 km.
    result = solved(spiral(limits={"max_altitude_km": {"max": 40000}}))
    assert 39000 < result.summary["max_altitude_km"] <= 40000


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (spiral({"a_km": 7000, "i_deg": 0}, thrust_n=0.01), "about (29|30),000 revolutions, and the most is 5,000"),
        (spiral({"a_km": 7000}, {"c3_km2_s2": 0}, thrust_n=0.01), "revolutions, and the most is 5,000"),
        (spiral(GEO, GEO), "no transfer to make"),
        (spiral({"c3_km2_s2": 0}, {"c3_km2_s2": 1}), "both open"),
        (spiral(maximize="delivered_mass_kg"), "give flight_days"),
        (spiral(maximize="flight_days"), "a spiral can maximize"),
        (spiral(limits={"belt_days": {"max": 1}}), "needs belt_radii_km"),
        (spiral(limits={"min_periapsis_altitude_km": {"min": 500}}), "from: its periapsis is at an altitude of 360"),
        (spiral(limits={"longest_eclipse_hours": {"min": 1}}), "only a max"),
        (spiral(spiral={"belt_radii_km": [2, 1]}), "inner radius"),
        (spiral(impulses=3), "no impulses"),
        (spiral(end={"c3_km2_s2": 0}, spacecraft={"mass_kg": 1, "isp_s": 300}), "spacecraft.electric"),
    ],
)
def test_what_cannot_be_a_spiral_is_refused_before_any_solving(study, words):
    with pytest.raises(ts.TradespaceError, match=words):
        load_study(study).job()


def test_a_guess_is_refused(few_turns):
    with pytest.raises(ts.TradespaceError, match="makes its own, and takes none"):
        ts.run(spiral(), guess=few_turns)
