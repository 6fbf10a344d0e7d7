"""Masses in each kind of study, against the rocket equation written out here and brute force on a grid."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import PchipInterpolator
from scipy.io import netcdf_file
from scipy.optimize import minimize_scalar

import tradespace as ts
from tradespace.outcomes.grid import QUANTITIES
from tradespace.study.core.loading import load_study

STUDIES = Path(__file__).parents[3] / "studies"
G0 = 9.80665e-3
CAPTURE = {"mode": "capture", "periapsis_altitude_km": 400, "period_days": 1}
DATES = {"depart": ["2026-10-01", "2026-12-01"], "arrive": ["2027-07-01", "2027-11-01"]}
MOST = {"minimize": None, "maximize": "delivered_mass_kg"}
HEAVY = {"launch_vehicle": "falcon-heavy-recovery", "spacecraft": {"isp_s": 320, "tankage_fraction": 0.1}}
MARS = {"kind": "porkchop", "from": "earth", "to": "mars", "arrival": CAPTURE, **DATES, **HEAVY, **MOST}
PENALTY = PchipInterpolator([0, 28.5, 40, 50, 60], [1, 1, 0.95, 0.9, 0.65], extrapolate=False)


def shipped(name):
    return tomllib.loads((STUDIES / f"{name}.toml").read_text(encoding="utf-8"))


def launched(c3, dla):
    return np.where(c3 <= 60, 6628.79 - 154.919 * c3 + 0.840859 * c3**2, np.nan) * PENALTY(np.abs(dla))


def left(mass, dv):
    return mass - 1.1 * mass * (1 - np.exp(-dv / (320 * G0)))


def check_by_hand(summary):
    mass = launched(summary["c3_km2_s2"], summary["dla_deg"])
    assert summary["launch_mass_kg"] == pytest.approx(mass)
    assert summary["delivered_mass_kg"] == pytest.approx(left(mass, summary["total_dv_km_s"]))
    assert summary["delivered_mass_kg"] + 1.1 * summary["propellant_mass_kg"] == pytest.approx(mass)


def delivered(grid):
    return np.nan_to_num(left(launched(grid.c3_km2_s2, grid.dla_deg), grid.total_dv_km_s))


@pytest.fixture(scope="module")
def fine():
    return ts.porkchop("earth", "mars", **DATES, step_days=0.125, arrival=CAPTURE)


def test_a_surveys_grid_and_its_files_hold_the_masses_and_none_is_negative(tmp_path):
    wide = {"arrive": ["2027-02-01", "2029-01-01"], "step_days": 10, "max_revolutions": 1}
    result = ts.run(MARS | wide)
    families = [result.grid.arc(*arc) for arc in result.grid.arcs]
    by_hand = np.array([left(launched(grid.c3_km2_s2, grid.dla_deg), grid.total_dv_km_s) for grid in families])
    assert by_hand[0][by_hand[0] < 0].size
    assert np.isfinite(by_hand[1:]).any()
    expected = pytest.approx(np.where(by_hand < 0, np.nan, by_hand), rel=1e-6, nan_ok=True)
    assert np.nanmin(result.plots["porkchop"]["delivered_mass_kg"]) >= 0
    for grid in (result.grid, ts.load(result.save(tmp_path)).grid):
        assert np.array([grid.arc(*arc).delivered_mass_kg for arc in grid.arcs]) == expected
    with netcdf_file(tmp_path / "grid.nc", mmap=False) as file:
        assert file.variables["delivered_mass_kg"].data == expected
    with (tmp_path / "grid.csv").open(newline="") as file:
        column = [float(row["delivered_mass_kg"] or "nan") for row in csv.DictReader(file)]
    assert np.reshape(column, by_hand.shape) == expected


def test_a_survey_picks_the_cell_and_launch_period_that_brute_force_does():
    result = ts.run(MARS | {"launch_period_days": 20})
    masses = delivered(result.grid)
    worst_days = sliding_window_view(masses.max(axis=1), 20).min(axis=1)
    check_by_hand(result.summary)
    assert result.summary["delivered_mass_kg"] == pytest.approx(masses.max())
    assert result.summary["period_delivered_mass_kg"] == pytest.approx(worst_days.max())
    dates = result.grid.depart_tdb_s[worst_days.argmax() + np.array([0, 19]), 0]
    assert [result.summary["period_open_tdb_s"], result.summary["period_close_tdb_s"]] == dates.tolist()
    assert np.nan_to_num(result.plots["porkchop"]["delivered_mass_kg"]) == pytest.approx(masses)
    assert "2024-09-17" in result.notes[-1]
    more = {"period_delivered_mass_kg": {"min": worst_days.max() + 1}}
    assert ts.run(MARS | {"launch_period_days": 20, "limits": more}).status == "infeasible"


@pytest.mark.parametrize("kind", ["porkchop", "transfer"])
def test_a_floor_on_delivered_mass_bounds_the_fastest_flight(kind, fine):
    keys = {"kind": kind, "maximize": None, "minimize": "flight_days", "limits": {"delivered_mass_kg": {"min": 3300}}}
    summary, fastest = ts.run(MARS | keys).summary, fine.flight_days[delivered(fine) >= 3300].min()
    assert summary["delivered_mass_kg"] >= 3300
    assert fastest - 0.25 <= summary["flight_days"] <= fastest + (1 if kind == "porkchop" else 1e-6)


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "explicit", "projection"])
def test_every_back_end_delivers_just_more_than_the_best_cell_of_a_fine_grid(solver, fine):
    summary = ts.run(MARS | {"kind": "transfer"}, solver=solver).summary
    check_by_hand(summary)
    assert 0 <= summary["delivered_mass_kg"] - delivered(fine).max() < 0.05


@pytest.mark.parametrize("kind", ["porkchop", "transfer"])
def test_an_optimum_beyond_the_curve_stops_at_its_end(kind):
    level = {"c3_km2_s2": [0, 9.22], "mass_kg": [3000, 3000]}
    summary = ts.run(MARS | {"kind": kind, "launch_vehicle": level}).summary
    assert 9.2 < summary["c3_km2_s2"] <= 9.22 + 1e-6
    assert summary["launch_mass_kg"] == pytest.approx(3000)


@pytest.mark.parametrize("kind", ["porkchop", "transfer"])
def test_a_window_beyond_the_curve_is_infeasible_whatever_the_objective(kind):
    result = ts.run(MARS | {"kind": kind, "launch_vehicle": "vulcan-vc0", "maximize": None})
    assert result.status == "infeasible"
    assert "c3_km2_s2 <= 5 (the curve of Vulcan VC0)" in result.message


def test_a_guess_just_off_the_curve_has_no_mass_but_an_estimate():
    goal = load_study(MARS).goal(QUANTITIES)
    guess = {"c3_km2_s2": 60.1, "dla_deg": 0.0, "total_dv_km_s": 1.0}
    assert np.isnan(goal.summary(guess)["launch_mass_kg"])
    assert goal.estimate(guess)["launch_mass_kg"] == pytest.approx(launched(60, 0))


def test_a_spacecraft_of_fixed_mass_must_be_within_what_the_vehicle_lifts():
    result = ts.run(MARS | {"spacecraft": {"mass_kg": 5270, "isp_s": 320, "tankage_fraction": 0.1}})
    grid, summary = result.grid, result.summary
    lifts = launched(grid.c3_km2_s2, grid.dla_deg) >= 5270
    assert summary["total_dv_km_s"] == grid.total_dv_km_s[lifts].min() > np.nanmin(grid.total_dv_km_s)
    assert summary["launch_mass_kg"] == 5270
    assert summary["launch_margin_kg"] == pytest.approx(launched(summary["c3_km2_s2"], summary["dla_deg"]) - 5270)


def test_a_departure_from_orbit_starts_from_the_given_mass_and_drops_its_stage():
    stage = {"burns": "departure", "isp_s": 450, "dry_mass_kg": 900}
    keys = {"launch_vehicle": None, "departure": {"mode": "orbit", "parking_altitude_km": 200}}
    craft = {"mass_kg": 9000, "isp_s": 320, "tankage_fraction": 0.1, "stage": [stage]}
    result = ts.run(MARS | keys | {"spacecraft": craft})
    cruising = 9000 * np.exp(-result.grid.departure_dv_km_s / (450 * G0)) - 900
    assert result.summary["delivered_mass_kg"] == pytest.approx(np.nanmax(left(cruising, result.grid.arrival_dv_km_s)))
    too_light = ts.run(MARS | keys | {"spacecraft": craft | {"mass_kg": 1500}})
    assert (too_light.status, "some mass must be left" in too_light.message) == ("infeasible", True)


def test_a_better_first_stage_takes_more_of_the_plane_change_to_geostationary_orbit():
    mu, low, high = ts.body("earth").gm_km3_s2, 6700, 42164
    circular = np.sqrt(mu / np.array([low, high]))
    elliptic = circular * np.sqrt(2 * np.array([high, low]) / (low + high))

    def mass(first_turn):
        turns = np.radians([first_turn, 28 - first_turn])
        first, second = np.sqrt(circular**2 + elliptic**2 - 2 * circular * elliptic * np.cos(turns))
        return (4000 * np.exp(-first / (450 * G0)) - 200) * np.exp(-second / (220 * G0))

    craft = {"mass_kg": 4000, "isp_s": 220, "stage": [{"burns": "departure", "isp_s": 450, "dry_mass_kg": 200}]}
    summary = ts.run(shipped("transfer-geo") | MOST | {"spacecraft": craft}).summary
    best = minimize_scalar(lambda turn: -mass(turn), bounds=(0, 28))
    assert best.x > 3
    assert summary["delivered_mass_kg"] == pytest.approx(-best.fun, abs=1e-3)


def test_a_tour_for_mass_delivers_more_than_the_tour_for_least_delta_v():
    encounters = [
        {"body": "earth", "date": ["1989-10-12", "1989-11-21"]},
        {"body": "venus", "date": ["1990-01-21", "1990-03-02"]},
        {"body": "earth", "date": ["1990-11-23", "1990-12-23"]},
    ]
    tour = {"kind": "tour", "encounter": encounters, "arrival": {"mode": "rendezvous"}, **HEAVY}
    thrifty, massive = ts.run(tour).summary, ts.run(tour | MOST).summary
    check_by_hand(massive)
    assert massive["delivered_mass_kg"] > thrifty["delivered_mass_kg"] + 1
    assert massive["total_dv_km_s"] > thrifty["total_dv_km_s"]


def test_a_search_for_mass_finds_the_best_direct_transfer(fine):
    keys = {"kind": "search", "via": [], "limits": {"flight_days": {"max": 400}}}
    summary = ts.run({key: value for key, value in MARS.items() if key != "arrive"} | keys).summary
    check_by_hand(summary)
    assert summary["delivered_mass_kg"] >= delivered(fine).max()


def test_a_search_keeps_routes_whose_best_launch_is_at_the_end_of_the_curve():
    level = {"c3_km2_s2": [0, 10], "mass_kg": [3000, 2900]}
    keys = {"via": ["venus", "earth"], "max_candidates": 1, "limits": {"flight_days": {"max": 2300}}}
    summary = ts.run(shipped("search-jupiter-1989") | keys | HEAVY | MOST | {"launch_vehicle": level}).summary
    assert summary["c3_km2_s2"] == pytest.approx(10)
    assert summary["launch_mass_kg"] == pytest.approx(2900 * PENALTY(abs(summary["dla_deg"])))


def test_a_catalogue_is_ranked_by_delivered_mass():
    keys = {"file": STUDIES / "made-up-asteroids.csv", "departure": {}, "depart": ["2028-01-01", "2029-01-01"]}
    rows = ts.run(shipped("catalogue-asteroids") | keys | HEAVY | MOST).tables["ranking"].rows
    masses = [row["delivered_mass_kg"] for row in rows]
    assert len(masses) > 1
    assert masses == sorted(masses, reverse=True)
    for row in rows:
        check_by_hand(row)


def test_a_plan_of_maneuvers_budgets_its_margins_and_tanks():
    craft = {"mass_kg": 1000, "isp_s": 320, "tankage_fraction": 0.1, "dv_margin": 0.5}
    summary = ts.run(shipped("maneuvers-earth-return") | {"spacecraft": craft}).summary
    assert summary["launch_mass_kg"] == 1000
    assert summary["delivered_mass_kg"] == pytest.approx(left(1000, 1.5 * summary["total_dv_km_s"]))


def test_the_calendar_finds_each_window_clear_of_the_ends_of_its_dates():
    calendar = shipped("trade-mars-calendar")
    calendar["vary"]["launch_vehicle"] = ["vulcan-vc6"]
    rows = ts.run(calendar).tables["cases"].rows
    opens = np.array([row["period_open_tdb_s"] for row in rows]) / 86400
    # On average the windows are a synodic period apart, and each lies well inside the dates searched for it.
    assert np.diff(opens).mean() == pytest.approx(779.9, abs=5)
    for day, window in zip(opens, calendar["vary"]["window"]["alternatives"].values(), strict=True):
        first, last = (np.array(window["depart"], "datetime64[D]") - np.datetime64("2000-01-01")).astype(int)
        assert first + 30 < day < last - 50


def test_a_curve_from_a_file_is_the_same_as_one_typed_in_and_the_study_runs_again(tmp_path):
    (tmp_path / "ours.csv").write_text("C3,Mass (kg)\n20,2000\n0,5000\n10,3300\n")
    own = {"declination_penalty": {"dla_deg": [0, 90], "factor": [1, 0.5]}, "margin": 0.1}
    typed = ts.run(MARS | {"launch_vehicle": own | {"c3_km2_s2": [0, 10, 20], "mass_kg": [5000, 3300, 2000]}})
    assert ts.run(MARS | {"launch_vehicle": own | {"file": tmp_path / "ours.csv"}}).summary == typed.summary
    assert ts.run(typed.study).summary == typed.summary
    assert typed.summary["launch_mass_kg"] < 0.9 * 3500


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"launch_vehicle": "falcon heavy"}, "Choose from: falcon-heavy-recovery, falcon-heavy-expendable"),
        ({"launch_vehicle": "new-glen"}, 'Did you mean "new-glenn"'),
        ({"launch_vehicle": ["new-glenn", "vulcan-vc2"]}, "A trade compares several"),
        ({"launch_vehicle": {"name": "new-glenn", "file": "x.csv"}}, "only one"),
        ({"launch_vehicle": {"name": "new-glenn", "margin": 10}}, "Write 5% as 0.05"),
        ({"launch_vehicle": {"file": "absent.csv"}}, "launch_vehicle: file: absent.csv: cannot be read"),
        ({"launch_vehicle": {"c3_km2_s2": [0, 9], "mass_kg": [1, 2]}}, "must fall"),
        ({"launch_vehicle": {"c3_km2_s2": [9, 9], "mass_kg": [2, 1]}}, "9 twice"),
        ({"launch_vehicle": {"c3_km2_s2": [0, 9], "mass_kg": [2]}}, "one for each"),
        ({"launch_vehicle": {"c3_km2_s2": [0], "mass_kg": [2]}}, "from 2 to 200 points"),
        ({"launch_vehicle": None}, "give mass_kg, its mass at the start, or a launch_vehicle"),
        ({"launch_vehicle": None, "spacecraft": None}, "maximize: delivered_mass_kg needs isp_s"),
        ({"spacecraft": None}, "needs isp_s"),
        ({"from": "venus"}, "launch from the Earth"),
        ({"departure": {"mode": "vinf"}}, "launch from the Earth"),
        ({"limits": {"c3_km2_s2": {"min": 70}}}, "no value meets both"),
        ({"spacecraft": {"tankage_fraction": 0.1}}, "tankage_fraction needs isp_s"),
        ({"spacecraft": {"isp_s": 300, "thrust_n": 400}}, "impulsive"),
        ({"spacecraft": {"stage": [{"burns": "cruise", "isp_s": 300}]}}, "no cruise burn. It can have: arrival"),
        ({"spacecraft": {"stage": [{"burns": "arrival", "isp_s": 300}] * 2}}, "burns of its own"),
        ({"spacecraft": {"mass_kg": 900}, "arrival": {}}, "Try launch_margin_kg"),
        ({"maximize": "period_delivered_mass_kg"}, "only when launch_period_days"),
        ({"launch_period_days": 9, "limits": {"period_launch_mass_kg": {"max": 1}}}, "maximised or given a min, but"),
        ({"launch_period_days": 9, "maximize": "period_open_tdb_s"}, "bound depart_tdb_s"),
    ],
)
def test_masses_that_cannot_be_honoured_are_refused(keys, message):
    with pytest.raises(ts.TradespaceError, match=message):
        load_study(MARS | keys).prepare()


def test_a_floor_on_delivered_mass_holds_to_the_last_digit_through_a_rounded_burn():
    keys = {"kind": "transfer", "impulses": 3, "maximize": None, "minimize": "arrival_vinf_km_s", "arrival": {}}
    summary = ts.run(MARS | keys | {"limits": {"delivered_mass_kg": {"min": 4500}}}).summary
    assert summary["total_dv_km_s"] > 0.01
    assert 4500 <= summary["delivered_mass_kg"] < 4500.01
