from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.models.bodies.body import SUN
from tradespace.models.constants import AU

STUDIES = Path(__file__).parents[3] / "studies"


@pytest.mark.parametrize(
    ("name", "target", "expected"),
    [
        ("mars-2026", 4, {"c3_km2_s2": 9.1835, "arrival_vinf_km_s": 2.7125}),
        ("launch-period", 4, {"c3_km2_s2": 9.1838, "period_c3_km2_s2": 10.4074}),
        ("venus-multirev", 299, {"c3_km2_s2": 7.2793, "revolutions": 2}),
    ],
)
def test_the_example_surveys_find_their_optimum_and_it_flies(spice, name, target, expected):
    result = ts.run(STUDIES / f"porkchop-{name}.toml")
    assert {quantity: result.summary[quantity] for quantity in expected} == pytest.approx(expected, abs=5e-4)
    first, last = result.trajectory.events
    end = spice.prop2b(SUN.gm_km3_s2, np.concatenate([first.r_km, first.v_out_km_s]), last.tdb_s - first.tdb_s)
    assert end[:3] == pytest.approx(spice.spkgeo(target, last.tdb_s, "J2000", 10)[0][:3], abs=1e-3)
    assert end[3:] == pytest.approx(last.v_in_km_s, abs=1e-9)


def test_a_rendezvous_counts_both_excess_speeds_and_ends_with_the_target(mars_window):
    result = ts.run(mars_window | {"departure": {"mode": "vinf"}, "arrival": {"mode": "rendezvous"}})
    grid, events = result.grid, result.trajectory.events
    assert result.summary["total_dv_km_s"] == pytest.approx((np.sqrt(grid.c3_km2_s2) + grid.arrival_vinf_km_s).min())
    for event in events:
        assert event.dv_km_s == pytest.approx(np.linalg.norm(event.v_out_km_s - event.v_in_km_s))


def test_an_arc_through_the_sun_is_never_the_answer(mars_window):
    dates = {"depart": ["2026-01-01", "2028-01-01"], "arrive": None, "flight_days": [20, 60]}
    result = ts.run(mars_window | dates | {"minimize": "min_sun_distance_au"})
    assert result.grid.min_sun_distance_au.min() < SUN.radius_km / AU < result.summary["min_sun_distance_au"]


def test_an_optimum_on_the_edge_is_pointed_out(mars_window):
    assert ts.run(mars_window).notes == ()
    assert "edge of the departure dates" in ts.run(mars_window | {"depart": ["2026-09-01", "2026-10-01"]}).notes[0]


def test_a_bodys_own_orbit_is_pointed_out(mars_window):
    assert any("own orbit" in note for note in ts.run(mars_window | {"to": "earth"}).notes)
