"""Writing tours briefly, and flying results again with SPICE alone."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest
from numpy.linalg import norm

import tradespace as ts

SUN_GM = 132712440041.279419
# NAIF id, GM (DE440) and equatorial radius (IAU).
PLANETS = {
    "mercury": (199, 22031.868551, 2440.53),
    "venus": (299, 324858.592, 6051.8),
    "earth": (399, 398600.435507, 6378.1366),
    "mars": (4, 42828.375816, 3396.19),
    "jupiter": (5, 126712764.1, 71492.0),
    "saturn": (6, 37940584.8418, 60268.0),
    "uranus": (7, 5794556.4, 25559.0),
    "neptune": (8, 6836527.10058, 24764.0),
    "pluto": (9, 975.5, 1188.3),
}


def near(body, middle, days=15, **keys):
    return {"body": body, "date": [str(date.fromisoformat(middle) + timedelta(n)) for n in (-days, days)], **keys}


def tour(*encounters, c3=None, limits=(), **keys):
    limits = dict(limits) | ({"c3_km2_s2": {"max": c3}} if c3 else {})
    return {
        "kind": "tour",
        "solver": "explicit",
        "effort": 0.3,
        "encounter": list(encounters),
        "limits": limits,
        **keys,
    }


def events(result, kind):
    return [event for event in result.trajectory.events if event.type == kind]


def excess(spice, event):
    """The excess velocities before and after, once the event is seen to be at its planet."""
    planet = spice.spkgeo(PLANETS[event.body][0], event.tdb_s, "J2000", 10)[0]
    assert norm(event.r_km - planet[:3]) < 0.01
    return event.v_in_km_s - planet[3:], event.v_out_km_s - planet[3:]


def flown(spice, study, **options):
    """The study's result, after checking that its arcs join and that gravity and its burns explain every change."""
    result = ts.run(study, **options)
    assert result.status == "ok", result.message
    for a, b in pairwise(result.trajectory.events):
        half = (b.tdb_s - a.tdb_s) / 2
        assert half >= 0
        gap = spice.prop2b(SUN_GM, np.r_[a.r_km, a.v_out_km_s], half)
        gap -= spice.prop2b(SUN_GM, np.r_[b.r_km, b.v_in_km_s], -half)
        assert norm(gap[:3]) < 2.5
        assert norm(gap[3:]) < 1.5e-6
    for event in result.trajectory.events:
        if event.body in PLANETS:
            velocities = excess(spice, event)
            if event.type == "flyby":
                _check_flyby(spice, event, *velocities)
        elif event.type in ("maneuver", "flyby"):
            assert norm(event.v_out_km_s - event.v_in_km_s) == pytest.approx(event.dv_km_s, abs=1e-6)
    assert sum(event.dv_km_s for event in result.trajectory.events) == pytest.approx(result.summary["total_dv_km_s"])
    return result


def _check_flyby(spice, event, before, after):
    _, gm, radius = PLANETS[event.body]
    periapsis, speeds = radius + event.altitude_km, np.array([norm(before), norm(after)])
    assert np.arcsin(1 / (1 + periapsis * speeds**2 / gm)).sum() == pytest.approx(spice.vsep(before, after), abs=1e-6)
    assert np.ptp(np.sqrt(speeds**2 + 2 * gm / periapsis)) == pytest.approx(event.dv_km_s, abs=1e-6)
