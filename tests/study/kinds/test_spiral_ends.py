"""Spirals at the ends of a low-thrust cruise."""

import tomllib
from pathlib import Path

import pytest

import tradespace as ts

STUDY = tomllib.loads((Path(__file__).parents[3] / "studies" / "spiral-to-mars.toml").read_text())


def test_the_spirals_cost_their_time_and_mass_within_the_missions_limit():
    result = ts.run(STUDY)
    assert result.status == "ok", result.message
    summary, (escape, capture) = result.summary, result.tables["spirals"].rows
    days = summary["departure_spiral_days"] + summary["flight_days"] + summary["arrival_spiral_days"]
    assert 555 < summary["mission_days"] == pytest.approx(days)
    assert days <= 560
    propellant_kg = ts.closed_forms.propellant_kg(1500, summary["total_dv_km_s"], 3000)
    assert 1500 - summary["delivered_mass_kg"] == pytest.approx(propellant_kg, rel=1e-4)
    assert result.trajectory.events[0].mass_kg == pytest.approx(escape["end_mass_kg"], rel=1e-4)
    # A slow spiral costs a little less than the speed of its circular orbit.
    for row, name in ((escape, "earth"), (capture, "mars")):
        body = ts.body(name)
        assert 0.85 < row["dv_km_s"] / (body.gm_km3_s2 / (body.radius_km + 1000)) ** 0.5 < 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"spacecraft": {"mass_kg": 1500, "isp_s": 300}}, "spacecraft.electric"),
        ({"departure": {"mode": "spiral"}}, "needs parking_altitude_km"),
        ({"launch_vehicle": "vulcan-vc4"}, "not at a launch"),
        ({"spacecraft": {"mass_kg": 1500, "electric": {"thrust_n": 0.01, "isp_s": 3000}}}, "revolutions"),
    ],
)
def test_a_spiral_that_cannot_be_flown_is_refused(change, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(STUDY | change)
