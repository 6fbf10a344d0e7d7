import numpy as np
import pytest

import tradespace as ts
from tradespace.errors import TradespaceError
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.dynamics.integration import integrate

HALO = {"kind": "periodic", "body": "moon", "family": "halo", "point": "L2", "branch": "south"}
NRHO = HALO | {"period_days": 6.562353}
ON_DE440 = NRHO | {"model": "nbody", "date": "2028-01-01", "revolutions": 8}


def test_every_picking_key_finds_the_same_near_rectilinear_halo():
    summary = ts.run(NRHO).summary
    assert summary["jacobi"] == pytest.approx(3.0464937516, abs=1e-7)
    for key in ("period", "jacobi", "amplitude_z_km", "periapsis_radius_km"):
        again = ts.run(HALO | {key: summary[key], "limits": {"stability_index": {"max": 2}}})
        assert again.summary == pytest.approx(summary, rel=1e-7)


def test_limits_pick_among_the_members_that_share_a_jacobi_constant():
    first, other = (ts.run(HALO | {"jacobi": 3.04, "limits": each}) for each in ({}, {"period": {"max": 2}}))
    assert first.summary["period"] > 2 > other.summary["period"]
    assert "2 members have this jacobi" in first.notes[0]
    assert ts.run(HALO | {"jacobi": 3.04, "limits": {"period": {"max": 1}}}).status == "infeasible"


def test_a_range_lists_the_family_and_the_objective_picks_from_it(tmp_path):
    result = ts.run(HALO | {"period_days": [5, 12], "members": 30, "maximize": "amplitude_z_km"})
    rows = result.tables["members"].rows
    assert (len(rows), rows[0]["period_days"], rows[-1]["period_days"]) == pytest.approx((30, 12, 5))
    assert result.summary["amplitude_z_km"] == max(row["amplitude_z_km"] for row in rows)
    assert "pass through a body" in result.notes[-1]
    assert {path.stem for path in result.save(tmp_path).glob("*.png")} >= {"family", "rotating", "stability"}


def test_with_no_family_a_study_gives_the_lagrange_points():
    assert ts.run({"kind": "periodic", "mass_ratio": 0.25}).summary["jacobi_l2"] == pytest.approx(3.561194, abs=1e-6)


def test_a_member_that_passes_through_the_moon_says_so():
    assert "passes through Moon" in ts.run(HALO | {"periapsis_radius_km": 1000}).notes[0]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (HALO | {"period_days": 20}, r"runs from 2\.7\d+ to 14\.83"),
        (HALO, "give one of period_days"),
        (NRHO | {"jacobi": 3.0}, "only one of"),
        (NRHO | {"mass_ratio": 0.1}, "one of body"),
        (NRHO | {"body": "sun"}, "cannot be the smaller primary"),
        (NRHO | {"body": None, "mass_ratio": 0.1}, "no days or km"),
        (NRHO | {"branch": None}, '"branch" is missing'),
        (NRHO | {"family": "dro", "branch": None}, "Remove this key"),
        (NRHO | {"revolutions": 3}, 'Set model = "nbody"'),
        (ON_DE440 | {"date": None}, "needs the date"),
        (ON_DE440 | {"date": "2650-01-01"}, "DE440 covers"),
        (ON_DE440 | {"maximize": "min_radius_km"}, "cannot choose it"),
        (ON_DE440 | {"dispersions": {"entry_corridor_deg": [-7, -6]}}, "no target to miss"),
        (ON_DE440 | {"period_days": 5}, "passes through Moon"),
    ],
)
def test_a_study_that_names_no_orbit_is_refused_with_the_reason(study, message):
    with pytest.raises(TradespaceError, match=message):
        ts.run(study)


def test_on_de440_one_unbroken_coast_follows_the_whole_path():
    result = ts.run(ON_DE440)
    first, last = result.trajectory.events
    arc = integrate(N_BODY, first.after, first.tdb_s, last.tdb_s - first.tdb_s, center=ts.body("earth"))
    assert np.linalg.norm(arc.state[:3] - last.r_km) < 1.0
    assert 3000 < result.summary["min_radius_km"] < 3600
    assert result.summary["flight_days"] == pytest.approx(8 * 6.562353)


def test_a_halo_near_a_resonance_with_the_month_is_carried_without_sliding_off():
    result = ts.run(ON_DE440 | {"period_days": 10, "revolutions": 12})
    assert result.status == "ok", result.message
    assert result.summary["max_radius_km"] < 1.3 * result.summary["apoapsis_radius_km"]


def test_station_keeping_is_free_without_errors_and_in_proportion_to_them():
    costs = [
        ts.run(ON_DE440 | {"dispersions": {"knowledge_sigma_km": size, "knowledge_sigma_km_s": 1e-5 * size}}).summary
        for size in (0, 1, 3)
    ]
    none, small, large = (each["station_keeping_mean_km_s"] for each in costs)
    assert (none, large) == (0, pytest.approx(3 * small, rel=1e-6))
    assert 1e-4 < small < 3e-3
    assert costs[1]["deviation_99_km"] < 100
