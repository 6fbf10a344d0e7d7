"""Legs inside a sphere of influence are refused by where the bodies are, whatever they are called."""

import numpy as np
import pytest
import spiceypy

import tradespace as ts

JUPITER_GM = 126712764.1
DATES = {"depart": ["2035-01-02", "2035-01-05"], "flight_days": [1, 4]}


def moon(path, state, center="JUPITER BARYCENTER"):
    """An OEM file of twenty days on the conic about Jupiter through a state."""
    hours = np.arange(0, 481, 2)
    dates = (np.datetime64("2035-01-01T00:00:00") + hours.astype("timedelta64[h]")).astype(str)
    rows = [
        f"{date} {' '.join(map(str, spiceypy.prop2b(JUPITER_GM, state, 3600.0 * h)))}" for date, h in zip(dates, hours)
    ]
    head = [
        "CCSDS_OEM_VERS = 2.0",
        "META_START",
        f"OBJECT_NAME = {path.stem}",
        f"CENTER_NAME = {center}",
        "REF_FRAME = ICRF",
    ]
    head += ["TIME_SYSTEM = TDB", f"START_TIME = {dates[0]}", f"STOP_TIME = {dates[-1]}", "META_STOP"]
    path.write_text("\n".join(head + rows))
    return {"file": str(path)}


@pytest.fixture
def bodies(tmp_path):
    circles = {
        name: [r, 0, 0, 0, np.sqrt(JUPITER_GM / r), 0] for name, r in (("outer", 1070400.0), ("inner", 671100.0))
    }
    states = circles | {"passer": [3e6, 0, 0, 0, 11.0, 0]}
    return {name: moon(tmp_path / f"{name}.oem", state) for name, state in states.items()}


@pytest.mark.parametrize("kind", ["porkchop", "transfer"])
@pytest.mark.parametrize("ends", [("outer", "inner"), ("outer", "outer"), ("jupiter", "inner"), ("inner", "jupiter")])
def test_a_leg_among_a_planets_moons_is_not_flown_about_the_sun(bodies, kind, ends):
    with pytest.raises(ts.TradespaceError, match="share the sphere of influence of jupiter"):
        ts.run({"kind": kind, "from": ends[0], "to": ends[1], "bodies": bodies, **DATES})


def test_a_leg_to_a_body_that_is_only_passing_through_the_sphere_is_not_ok(bodies):
    result = ts.run({"kind": "porkchop", "from": "outer", "to": "passer", "bodies": bodies, **DATES})
    assert result.status == "infeasible"
    assert "inside the sphere of influence of Jupiter" in result.message


@pytest.mark.parametrize("ends", [("moon", "moon"), ("moon", "earth"), ("earth", "earth-moon-barycenter")])
def test_a_leg_within_the_earths_sphere_is_refused(ends):
    with pytest.raises(ts.TradespaceError, match="share the sphere of influence"):
        ts.porkchop(*ends, **DATES)


def test_a_leg_from_outside_the_sphere_is_flown(bodies):
    dates = {"depart": "2032-06-01", "arrive": "2035-01-05"}
    assert ts.run({"kind": "porkchop", "from": "earth", "to": "outer", "bodies": bodies, **dates}).status == "ok"
