from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tests.study.kinds.tours import SUN_GM, events, flown
from tradespace.models.constants import AU, DAY
from tradespace.models.encounters.ends import END_QUANTITIES

BROKEN_PLANE = Path(__file__).parents[3] / "studies" / "transfer-broken-plane.toml"
SOLVERS = ["explicit", "projection", "ipopt", "slsqp"]
BOTH_ENDS = {"departure": {"mode": "vinf"}, "arrival": {"mode": "rendezvous"}}
MARS = {"kind": "transfer", "from": "earth", "to": "mars", "solver": "explicit", "effort": 0.5}
FIXED = MARS | BOTH_ENDS | {"depart": "2026-11-08", "arrive": "2027-08-09"}
WINDOW = MARS | {"depart": ["2026-09-01", "2027-01-31"], "arrive": ["2027-04-01", "2028-01-31"]}
QUANTITIES = [name for name in (*END_QUANTITIES, "min_sun_distance_au") if not name.endswith("_dv_km_s")]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_mid_course_plane_change_beats_the_direct_arc(spice, solver):
    result = flown(spice, BROKEN_PLANE, solver=solver)
    assert result.summary["total_dv_km_s"] == pytest.approx(6.0733, abs=1e-4)
    assert not result.plots["primer"]["helps"]


def test_two_impulses_on_fixed_dates_are_lamberts_arc_and_the_primer_asks_for_a_third(spice):
    result = flown(spice, FIXED)
    first, last = result.trajectory.events
    leaving, _ = ts.lambert(first.r_km, last.r_km, last.tdb_s - first.tdb_s, SUN_GM, normal=(0, -0.4, 0.92))
    assert first.v_out_km_s == pytest.approx(leaving, abs=1e-6)
    assert result.plots["primer"]["helps"]


def test_a_launch_vehicles_source_is_noted():
    keys = MARS | {"depart": "2026-11-08", "arrive": "2027-08-09"}
    added = set(ts.run(keys | {"launch_vehicle": "falcon-heavy-recovery"}).notes) - set(ts.run(keys).notes)
    assert any("Falcon Heavy" in note or "falcon-heavy" in note for note in added)


@pytest.mark.parametrize("impulses", [4, "auto"])
def test_impulses_that_do_not_help_are_left_out(spice, impulses):
    result = flown(spice, FIXED | {"impulses": impulses})
    assert len(events(result, "maneuver")) == 1
    assert result.summary["total_dv_km_s"] == pytest.approx(6.0733, abs=1e-4)


@pytest.mark.parametrize("impulses", [2, 3])
@pytest.mark.parametrize("solver", SOLVERS)
def test_between_coplanar_circles_the_180_degree_hohmann_transfer_is_found(solver, impulses):
    bodies = {
        name: {"a_au": a_au, "e": 0, "mean_anomaly_deg": angle, "epoch": "2030-01-01"}
        for name, a_au, angle in (("inner", 1.0, 0), ("outer", 1.5, 60))
    }
    study = MARS | BOTH_ENDS | {"from": "inner", "to": "outer", "bodies": bodies, "impulses": impulses}
    result = ts.run(study | {"depart": ["2029-10-01", "2030-06-01"], "flight_days": [150, 350]}, solver=solver)
    expected = ts.closed_forms.hohmann(AU, 1.5 * AU, SUN_GM).total_dv_km_s
    assert result.summary["total_dv_km_s"] == pytest.approx(expected, abs=1e-5)


def test_the_least_c3_is_the_best_of_the_whole_window(spice):
    grid = ts.porkchop("earth", "mars", depart=WINDOW["depart"], arrive=WINDOW["arrive"], step_days=0.5)
    assert np.nanmin(grid.c3_km2_s2) - 0.3 < flown(spice, WINDOW).summary["c3_km2_s2"] <= np.nanmin(grid.c3_km2_s2)


@pytest.fixture(scope="module")
def cheapest():
    return ts.run(WINDOW | BOTH_ENDS).summary


@pytest.mark.parametrize("name", QUANTITIES)
def test_any_figure_can_be_the_objective_or_a_limit(cheapest, name):
    """The two are dual: what extra delta-v gains in a figure, a limit on that figure costs in delta-v."""
    budget, study = cheapest["total_dv_km_s"] + 0.05, WINDOW | BOTH_ENDS
    lowest = ts.run(study | {"minimize": name, "limits": {"total_dv_km_s": {"max": budget}}}).summary
    assert lowest[name] < cheapest[name]
    limited = ts.run(study | {"limits": {name: {"max": lowest[name]}}}).summary
    assert limited["total_dv_km_s"] == pytest.approx(lowest["total_dv_km_s"], abs=1e-4)


def test_the_cost_of_a_fixed_date_matches_solving_again():
    result, later = (ts.run(FIXED | {"impulses": 3, "arrive": date}) for date in ("2027-08-09", "2027-08-09T01:00"))
    (row,) = [row for row in result.tables["limits"].rows if row["limit"].startswith("arrival")]
    days = (later.summary["arrive_tdb_s"] - result.summary["arrive_tdb_s"]) / DAY
    assert row["relax"] == "raise"
    assert result.summary["total_dv_km_s"] - later.summary["total_dv_km_s"] == pytest.approx(row["worth"] * days, 0.01)


def test_a_limit_out_of_reach_is_named():
    result = ts.run(WINDOW | {"limits": {"arrival_vinf_km_s": {"max": 2}}})
    assert result.status == "infeasible"
    assert "arrival_vinf_km_s <= 2" in result.message
