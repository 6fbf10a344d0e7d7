"""Surveys of round trips, against two one-way surveys joined by brute force."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.problems.paths.check import fault

STUDY = tomllib.loads((Path(__file__).parents[3] / "studies" / "porkchop-mars-round-trip.toml").read_text())
STUDY["step_days"] = 15


def every_trip():
    """The total, the days away and the entry speed, indexed [launch, way out, stay, way back]."""
    back, step = STUDY["return"], {"step_days": 15}
    ends = {key: STUDY[key] for key in ("depart", "flight_days", "departure", "arrival")}
    out = ts.porkchop("earth", "mars", **ends, **step)
    ends = {key: back[key] for key in ("flight_days", "departure")}
    home = ts.porkchop("mars", "earth", depart=("2034-09-24", "2036-03-01"), **ends, **step)
    launch, way_out, stay, way_back = np.indices((*out.shape, 11, 11))
    leaving = launch + way_out + stay
    total = out.total_dv_km_s[launch, way_out] + home.departure_dv_km_s[leaving, way_back]
    entry = np.sqrt(home.arrival_vinf_km_s[leaving, way_back] ** 2 + 2 * 398600.435507 / (6378.1366 + 125))
    return total, 750 + 15 * (way_out + stay + way_back), entry


@pytest.mark.parametrize(("longest", "fastest"), [(2000, 12.5), (870, 12.5), (2000, 11.49)])
def test_each_cell_is_the_cheapest_trip_within_the_limits(longest, fastest):
    total, days, entry = every_trip()
    expected = np.where((days <= longest) & (entry <= fastest), total, np.inf).min(axis=(1, 3))
    result = ts.run(STUDY | {"limits": {"flight_days": {"max": longest}, "entry_speed_km_s": {"max": fastest}}})
    assert np.nan_to_num(result.plots["round_trip"]["values"], nan=np.inf) == pytest.approx(expected)
    assert result.summary["total_dv_km_s"] == pytest.approx(expected.min())
    assert [event.type for event in result.trajectory.events] == ["departure", "arrival"] * 2
    assert len(result.trajectory.segments) == 2
    assert fault(result.trajectory) is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"arrival": {"mode": "flyby"}}, "begins with"),
        ({"minimize": "entry_speed_km_s"}, "cheapest return"),
        ({"step_days": 0.1}, "the limit is"),
    ],
)
def test_a_round_trip_that_cannot_be_surveyed_is_refused(keys, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(STUDY | keys)


def test_a_stage_and_a_lander_stay_at_mars():
    stage = {"burns": ["departure", "outbound"], "isp_s": 450, "dry_mass_kg": 3000}
    craft = {"mass_kg": 100_000, "isp_s": 320, "stage": [stage]}
    keys = {"spacecraft": craft, "maximize": "delivered_mass_kg", "return": STUDY["return"] | {"mass_change_kg": -9000}}
    result = ts.run(STUDY | keys)
    leave, capture, escape, _ = result.trajectory.events
    at_mars = 100_000 * np.exp(-(leave.dv_km_s + capture.dv_km_s) / (450 * 9.80665e-3))
    home = (at_mars - 3000 - 9000) * np.exp(-escape.dv_km_s / (320 * 9.80665e-3))
    assert (result.summary["delivered_mass_kg"], escape.mass_kg) == pytest.approx((home, home))
    assert result.trajectory.mass_kg(capture.tdb_s + 1e6) == pytest.approx(at_mars)
    assert np.hstack(result.trajectory.state(capture.tdb_s + 1e6, center="mars")) == pytest.approx(np.zeros(6))
