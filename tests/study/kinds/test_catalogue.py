from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import spiceypy as spice

import tradespace as ts
from tests.formats.orbits import DAY, SUN_GM
from tradespace import progress

EXAMPLE = Path(__file__).parents[3] / "studies" / "made-up-asteroids.csv"
MODES = {"departure": {"mode": "vinf"}, "arrival": {"mode": "rendezvous"}}
DEPART = ["2030-01-01", "2030-12-30"]


@pytest.fixture
def study(tmp_path):
    (tmp_path / "few.csv").write_text("\n".join(EXAMPLE.read_text().splitlines()[:7]) + "\n")
    return {"kind": "catalogue", "file": tmp_path / "few.csv", "depart": DEPART, "flight_days": [100, 402], **MODES}


@pytest.mark.parametrize(
    ("axis", "limits"),
    [
        ({"flight_days": [100, 402]}, {}),
        ({"flight_days": [100, 402]}, {"dla_deg": {"min": -10, "max": 10}}),
        ({"arrive": ["2030-10-01", "2031-07-03"]}, {}),
    ],
)
def test_each_body_does_at_least_as_well_as_on_a_daily_grid(study, axis, limits):
    rows = ts.run(study | {"flight_days": None} | axis | {"limits": limits}).tables["ranking"].rows
    assert len(rows) == 5
    assert [row["total_dv_km_s"] for row in rows] == sorted(row["total_dv_km_s"] for row in rows)
    for row in rows:
        grid = ts.porkchop("earth", ts.body(row["body"], file=study["file"]), depart=DEPART, **axis, **MODES)
        best = np.nanmin(np.where(np.abs(grid.dla_deg) <= (10 if limits else 90), grid.total_dv_km_s, np.nan))
        assert best - 0.1 < row["total_dv_km_s"] <= best + 1e-4
        assert abs(row["dla_deg"]) <= (10 if limits else 90)
        for name in ("depart_tdb_s", "arrive_tdb_s"):
            assert getattr(grid, name).min() - 1 <= row[name] <= getattr(grid, name).max() + 1


def test_the_best_body_s_trajectory_flies_and_is_saved(study, tmp_path):
    result = ts.run(study)
    best, (departure, arrival) = result.tables["ranking"].rows[0], result.trajectory.events
    assert (arrival.body, result.summary["total_dv_km_s"]) == (best["body"], best["total_dv_km_s"])
    end = spice.prop2b(SUN_GM, [*departure.r_km, *departure.v_out_km_s], best["flight_days"] * DAY)
    position, velocity = ts.body(best["body"], file=study["file"]).state(arrival.tdb_s)
    np.testing.assert_allclose(end[:3], position, rtol=0, atol=0.01)
    assert np.linalg.norm(end[3:] - velocity) == pytest.approx(best["arrival_dv_km_s"])
    assert {"ranking.csv", "ranking.png"} <= {path.name for path in result.save(tmp_path / "out").iterdir()}


def test_maximising_puts_the_highest_first(study):
    keys = {"maximize": "depart_tdb_s", "limits": {"total_dv_km_s": {"max": 14}}}
    dates = [row["depart_tdb_s"] for row in ts.run(study | keys).tables["ranking"].rows]
    assert dates == sorted(dates, reverse=True)
    assert dates[0] > dates[-1]


def test_limits_that_fall_between_the_grid_s_cells_are_still_met(study):
    rows = ts.run(study | {"limits": {"flight_days": {"min": 201, "max": 203}}}).tables["ranking"].rows
    assert [200.999 < row["flight_days"] < 203.001 for row in rows] == [True] * 5


def test_a_bad_row_is_left_out_with_its_reason(study):
    with study["file"].open("a") as file:
        file.write("Broken,2462502.5,1.2,,3,4,5,6\n")
    result = ts.run(study)
    assert (result.status, len(result.tables["ranking"].rows)) == ("ok", 5)
    assert result.tables["left_out"].rows == [{"body": "Broken", "reason": "line 8 has no value for e."}]


def test_distant_epochs_make_one_note_and_no_flood_of_warnings(study, caplog):
    notes = ts.run(study | {"depart": ["2050-01-01", "2050-02-01"]}).notes
    assert any(note.startswith("For 5 of the bodies") and "epoch" in note for note in notes)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_limits_that_no_body_meets_are_infeasible(study):
    result = ts.run(study | {"limits": {"total_dv_km_s": {"max": 0.01}}})
    assert result.status == "infeasible"
    assert "total_dv_km_s <= 0.01" in result.message


def test_ctrl_c_keeps_the_bodies_done(study):
    def advance(steps=1, note=""):
        if note == "Example 02":
            raise KeyboardInterrupt

    with progress.shown_on(lambda description, total: nullcontext(advance)):
        result = ts.run(study)
    assert (result.status, len(result.tables["ranking"].rows)) == ("not_converged", 2)
    assert "2 of 5" in result.message


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "nbody"}, "conic"),
        ({"solver": "slsqp"}, "no solver"),
        ({"departure": {}, "arrival": {}, "minimize": "total_dv_km_s"}, "zero in every cell"),
        ({"arrival": {"mode": "capture", "periapsis_altitude_km": 1, "eccentricity": 0}}, "none of its bodies"),
        ({"step_days": 0.001}, "Raise step_days"),
    ],
)
def test_what_cannot_be_honoured_is_refused(study, keys, message):
    with pytest.raises(ts.TradespaceError, match=message):
        ts.run(study | keys)
