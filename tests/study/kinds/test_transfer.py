from pathlib import Path

import numpy as np
import pytest
import spiceypy
from scipy.optimize import brentq, minimize, minimize_scalar

import tradespace as ts
from tradespace.models.conics import closed_forms as forms
from tradespace.models.constants import AU, DAY
from tradespace.problems.orbit_transfers import optimise as orbit_search

MU, RADIUS = 398600.435507, 6378.1366
SOLVERS = ["explicit", "projection", "ipopt", "slsqp"]
STUDIES = Path(__file__).parents[3] / "studies"
EPOCH = "2000-01-01T12:00:00 TDB"


def orbit(a_km, e=0, i_deg=0, **more):
    return {"a_km": a_km, "e": e, "i_deg": i_deg, **more}


def study(origin=None, target=None, **keys):
    ends = {"from": origin or orbit(6700), "to": target or orbit(42164)}
    return {"kind": "transfer", "center": "earth", "solver": "explicit", **ends, **keys}


def solved(*ends, **keys):
    result = ts.run(study(*ends, **keys))
    assert result.status == "ok", result.message
    return result


def burns(result):
    return [event.dv_km_s for event in result.trajectory.events]


def spice_state(table, mean_anomaly, tdb_s=0.0):
    angles = np.radians([table["i_deg"], table.get("raan_deg", 0), table.get("argp_deg", 0)])
    return spiceypy.conics([table["a_km"] * (1 - table["e"]), table["e"], *angles, mean_anomaly, 0.0, MU], tdb_s)


@pytest.mark.parametrize("patient", [True, False])
def test_a_better_transfer_that_a_back_end_is_slow_to_settle_on_is_reached_or_reported(patient, monkeypatch):
    def three_burns(apoapsis_km):
        low, high = (np.sqrt(MU * (2 / r - 2 / (7000 + apoapsis_km))) for r in (7000, apoapsis_km))
        return 2 * (low - np.sqrt(MU / 7000)) + forms.plane_change_km_s(high, 60)

    monkeypatch.setattr(orbit_search, "_STARTS", 2)
    if not patient:
        monkeypatch.setattr(orbit_search, "_PATIENT", 1)
    result = solved(orbit(7000), orbit(7000, i_deg=60), impulses=3, solver="slsqp")
    reached = result.summary["total_dv_km_s"] < minimize_scalar(three_burns, bounds=(7000, 9e5)).fun
    reported = any("A better transfer seems to exist" in note for note in result.notes)
    assert reached != reported
    assert reached or not patient


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_back_end_finds_the_hohmann_transfer(solver):
    result, expected = solved(solver=solver), forms.hohmann(6700, 42164, MU)
    assert burns(result) == pytest.approx(expected.burns_km_s, abs=1e-6)
    assert result.summary["flight_days"] * DAY == pytest.approx(expected.flight_s, rel=1e-3)
    assert not result.plots["primer"]["helps"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_back_end_splits_the_plane_change_to_geostationary(solver):
    low, high = np.sqrt(MU / 6700), np.sqrt(MU / 42164)
    first, second = forms.hohmann(6700, 42164, MU).burns_km_s
    best = minimize_scalar(
        lambda x: forms.plane_change_km_s(low, x, low + first) + forms.plane_change_km_s(high - second, 28 - x, high),
        (0, 5),
    )
    result = ts.run(STUDIES / "transfer-geo.toml", solver=solver)
    assert result.summary["total_dv_km_s"] == pytest.approx(best.fun, abs=1e-7)
    assert result.tables["burns"].rows[0]["plane_change_deg"] == pytest.approx(best.x, abs=0.01)
    assert not result.plots["primer"]["helps"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_back_end_beats_hohmann_at_a_ratio_of_20(solver):
    far = brentq(lambda r: forms.bielliptic(7000, 140000, r, MU).flight_s - 20 * DAY, 140000, 1e7)
    result = ts.run(STUDIES / "transfer-bielliptic.toml", solver=solver)
    # Arcs a little short of 180 degrees reach further out in the same time, so the formula is a close upper bound.
    saving = forms.bielliptic(7000, 140000, far, MU).total_dv_km_s - result.summary["total_dv_km_s"]
    assert len(burns(result)) == 3
    assert 0 <= saving < 1e-3


def test_a_ceiling_on_altitude_gives_the_bielliptic_transfer_that_touches_it():
    result = solved(orbit(7000), orbit(140000), impulses=3, limits={"max_altitude_km": {"max": 4e5}})
    assert burns(result) == pytest.approx(forms.bielliptic(7000, 140000, 4e5 + RADIUS, MU).burns_km_s, abs=1e-5)


def test_with_no_limit_a_transfer_stops_at_the_sphere_of_influence_and_says_so():
    result = solved(orbit(7000), orbit(140000), impulses=3)
    assert result.summary["max_altitude_km"] == pytest.approx(925e3, rel=0.03)
    assert "further out" in result.notes[0]


def test_impulses_that_do_not_help_are_left_out():
    assert len(burns(solved(impulses=3))) == 2


def test_a_small_plane_change_is_one_burn():
    result = solved(orbit(7000), orbit(7000, i_deg=10))
    assert sorted(burns(result)) == pytest.approx([0, forms.plane_change_km_s(np.sqrt(MU / 7000), 10)], abs=1e-7)


def test_skew_ellipses_cost_no_more_than_an_independent_search_finds():
    ends = orbit(9000, 0.2, 10, raan_deg=20, argp_deg=40), orbit(20000, 0.5, 50, raan_deg=100, argp_deg=250)

    def cost(x):
        start, end = (spice_state(table, anomaly) for table, anomaly in zip(ends, x))
        v1, v2 = ts.lambert(start[:3], end[:3], np.exp(x[2]), MU)
        return np.linalg.norm(v1 - start[3:]) + np.linalg.norm(v2 - end[3:])

    starts = np.random.default_rng(0).uniform([0, 0, 8], [6.3, 6.3, 10], (12, 3))
    reference = min(minimize(cost, x, method="SLSQP", bounds=[(-9, 16)] * 2 + [(6, 12)]).fun for x in starts)
    result = solved(*ends)
    assert result.summary["total_dv_km_s"] == pytest.approx(reference, abs=1e-4)
    last = result.trajectory.events[-1]
    reached = spiceypy.oscelt(np.r_[last.r_km, last.v_out_km_s], 0.0, MU)
    assert reached[:5] == pytest.approx([10000, 0.5, *np.radians([50, 100, 250])], rel=1e-7)
    assert result.plots["primer"]["helps"]
    better = solved(*ends, impulses="auto", limits={"flight_days": {"max": 1}})
    assert better.summary["total_dv_km_s"] < reference - 0.05
    assert not better.plots["primer"]["helps"]


def test_phasing_uses_all_the_revolutions_there_is_time_for():
    chaser, station = (orbit(7000, true_anomaly_deg=angle, epoch=EPOCH) for angle in (0, 30))
    result = solved(chaser, station, limits={"flight_days": {"max": 1}})
    a = 7000 * (1 - 30 / 360 / 14) ** (2 / 3)
    tangential = 2 * (np.sqrt(MU / 7000) - np.sqrt(MU * (2 / 7000 - 1 / a)))
    assert result.summary["total_dv_km_s"] == pytest.approx(tangential, rel=1e-3)


@pytest.mark.parametrize("mode", ["flyby", "rendezvous"])
def test_a_moving_target_is_met_where_spice_puts_it(mode):
    target = orbit(12000, 0.1, 20, raan_deg=30, argp_deg=10, mean_anomaly_deg=100, epoch=EPOCH)
    chaser = orbit(7000, true_anomaly_deg=0, epoch=EPOCH)
    result = solved(chaser, target, depart=[EPOCH, "2000-01-01T15:00"], flight_days=0.1, arrival={"mode": mode})
    first, last = result.trajectory.events
    expected = spice_state(target, np.radians(100), last.tdb_s)
    assert first.r_km == pytest.approx(spice_state(chaser, 0.0, first.tdb_s)[:3], abs=1e-3)
    assert last.tdb_s - first.tdb_s == pytest.approx(0.1 * DAY)
    assert last.r_km == pytest.approx(expected[:3], abs=1e-3)
    assert last.v_out_km_s == pytest.approx(last.v_in_km_s if mode == "flyby" else expected[3:], abs=1e-7)
    assert ts.run(result.study).summary == pytest.approx(result.summary)


def test_capture_from_a_hyperbola_that_grazes_the_circle_is_one_burn_at_periapsis():
    result = solved(orbit(-20000, 1.4), orbit(8000))
    expected = np.sqrt(MU * 2.4 / 8000) - np.sqrt(MU / 8000)
    assert result.summary["total_dv_km_s"] == pytest.approx(expected, abs=1e-5)


def test_orbits_about_the_sun_are_on_ecliptic_axes():
    result = solved({"a_au": 1, "i_deg": 0}, {"a_au": 1.524}, center="sun")
    first = result.trajectory.events[0]
    assert burns(result) == pytest.approx(forms.hohmann(AU, 1.524 * AU, 132712440041.279419).burns_km_s, abs=1e-5)
    assert (spiceypy.pxform("J2000", "ECLIPJ2000", 0) @ first.v_out_km_s)[2] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_entry_orbit_is_reached_above_the_surface(solver):
    result = solved(orbit(7000), orbit(6000, 0.15), solver=solver)
    at_apoapsis = forms.hohmann(7000, 6900, MU).total_dv_km_s + forms.hohmann(6900, 5100, MU).burns_km_s[0]
    assert at_apoapsis - 1e-3 < result.summary["total_dv_km_s"] <= at_apoapsis + 1e-7
    assert result.summary["min_altitude_km"] >= -1e-3


def test_ranges_are_explored():
    result = solved(orbit(6700, i_deg=28), orbit([30000, 42164], i_deg=[0, 40]))
    assert burns(result) == pytest.approx(forms.hohmann(6700, 30000, MU).burns_km_s, abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_what_a_limit_is_said_to_cost_is_what_solving_again_finds(solver):
    tight, middle, loose = (
        solved(orbit(6700, i_deg=28), solver=solver, limits={"flight_days": {"max": days}})
        for days in (0.149, 0.15, 0.151)
    )
    (row,) = middle.tables["limits"].rows
    slope = (tight.summary["total_dv_km_s"] - loose.summary["total_dv_km_s"]) / 0.002
    assert row["worth"] == pytest.approx(slope, rel=1e-3)
    assert row["meaning"] == f"one more minute of flight saves {slope / 1.44:.1f} m/s"


def test_least_time_for_a_budget_is_the_inverse_of_least_dv_for_that_time():
    quickest = solved(minimize="flight_days", limits={"total_dv_km_s": {"max": 5}})
    assert solved(flight_days=quickest.summary["flight_days"]).summary["total_dv_km_s"] == pytest.approx(5, abs=1e-5)


def test_the_largest_burn_is_least_when_the_burns_are_equal():
    sizes = burns(solved(minimize="largest_dv_km_s", impulses=3, limits={"flight_days": {"max": 1}}))
    hohmann = forms.hohmann(6700, 42164, MU)
    assert sizes == pytest.approx([sizes[0]] * 3, abs=1e-6)
    assert hohmann.total_dv_km_s / 3 < sizes[0] < min(hohmann.burns_km_s)


def test_a_budget_below_hohmann_is_infeasible_and_told_the_least():
    result = ts.run(study(limits={"total_dv_km_s": {"max": 3}}))
    assert (result.status, result.trajectory) == ("infeasible", None)
    assert "total_dv_km_s <= 3 (the nearest has 3.88406)" in result.message


def test_a_hurried_transfer_goes_round_the_earth_and_not_through_it():
    ends = orbit(6700, true_anomaly_deg=0), orbit(6800, true_anomaly_deg=170)
    assert "min_altitude_km >= 0" in ts.run(study(*ends, flight_days=0.02)).message
    assert solved(*ends, flight_days=0.02, impulses=3).summary["min_altitude_km"] == pytest.approx(0, abs=1e-3)


def test_least_time_with_no_budget_is_not_called_an_optimum():
    assert ts.run(study(minimize="flight_days")).status == "not_converged"


def test_the_report_holds_the_trajectory_the_primer_and_the_convergence(tmp_path):
    ts.run(STUDIES / "transfer-phasing.toml").save(tmp_path)
    files = {path.name for path in tmp_path.iterdir()}
    assert {"trajectory.png", "primer.png", "convergence.png", "burns.csv", "orbits.csv"} <= files


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"center": None}, '"center" is missing'),
        ({"to": "mars"}, "both be bodies"),
        ({"to": 5}, "to: must be a body's name or a table"),
        ({"to": {"a_km": 9000, "inc": 3}}, 'to: the key "inc" is not known'),
        ({"from": orbit(400)}, "from: the orbit lies inside earth"),
        ({"to": orbit(9000, 1.2)}, "negative with e above 1"),
        ({"to": orbit(-9000, 2, true_anomaly_deg=130)}, "asymptotes, within 120.00"),
        ({"to": orbit(9000, epoch=EPOCH)}, "epoch needs"),
        ({"to": orbit(9000, epoch=EPOCH, true_anomaly_deg=0)}, "needs a deadline"),
        ({"impulses": 1}, "impulses: must be a whole number from 2"),
        ({"flight_days": 1e9}, "flight_days: must be within"),
        ({"flight_days": 1, "limits": {"flight_days": {"max": 0.5}}}, "leave no time"),
        ({"flight_days": 1, "minimize": "flight_days"}, "fixes flight_days"),
        ({"maximize": "flight_days"}, "nothing bounds"),
        ({"minimize": "c3_km2_s2"}, "not a quantity"),
        ({"departure": {"mode": "launch"}}, "always counts"),
        ({"model": "nbody"}, 'always "conic"'),
        ({"from": "earth", "to": "mars", "depart": "2030-01-01", "flight_days": 200}, "mars does not orbit earth"),
        ({"from": "earth", "to": "mars", "center": None}, '"depart" is missing'),
    ],
)
def test_a_study_that_cannot_be_honoured_is_refused(keys, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(study() | keys)
