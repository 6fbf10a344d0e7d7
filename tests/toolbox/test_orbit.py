import numpy as np
import pytest
import spiceypy

import tradespace as ts

ANGLES = {"i_deg": 63.4, "raan_deg": 200.0, "argp_deg": 270.0}


@pytest.mark.parametrize(("center", "a_km", "e"), [("earth", 26600, 0.74), ("mars", -9000, 1.5), ("sun", 4e8, 0.2)])
def test_states_are_those_of_spice_and_give_the_elements_back(center, a_km, e):
    orbit = ts.Orbit.from_elements(center, a_km=a_km, e=e, **ANGLES, mean_anomaly_deg=40, epoch="2030-01-01")
    elements = [a_km * (1 - e), e, *np.radians([*ANGLES.values(), 40]), orbit.epoch_tdb_s, ts.body(center).gm_km3_s2]
    times = orbit.epoch_tdb_s + np.array([-5e4, 0, 3e5])
    to_icrf = spiceypy.sxform("ECLIPJ2000" if center == "sun" else "J2000", "J2000", 0)
    expected = np.array([to_icrf @ spiceypy.conics(elements, time) for time in times])
    assert np.hstack(orbit.state(times)) == pytest.approx(expected, rel=1e-9)
    again = ts.Orbit.from_state(center, expected[1, :3], expected[1, 3:], epoch="2030-01-01")
    assert again.elements == pytest.approx({"a_km": a_km, "e": e, **ANGLES, "true_anomaly_deg": orbit.true_anomaly_deg})
    assert again.mean_anomaly_deg == pytest.approx(40)


def test_a_geostationary_orbit_takes_a_sidereal_day():
    orbit = ts.Orbit.from_elements("earth", a_km=42164.17)
    assert orbit.period_days * 86400 == pytest.approx(86164.09, abs=0.02)
    assert orbit.at(orbit.period_days * 86400 * 0.75).true_anomaly_deg == pytest.approx(270)


def test_an_equatorial_orbit_circles_the_pole_and_can_be_seen_from_another_centre():
    orbit, mars = ts.Orbit.from_elements("mars", a_km=9376, frame="equator"), ts.body("mars")
    normal = np.cross(*orbit.state())
    assert normal / np.linalg.norm(normal) == pytest.approx(mars.north(0.0))
    assert orbit.state(1e4, "sun")[0] - mars.state(1e4)[0] == pytest.approx(orbit.state(1e4)[0], abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"e": 1.2}, "negative with e above 1"),
        ({"e": -0.1}, "must not be negative"),
        ({"a_km": float("nan")}, "a_km is NaN"),
        ({"a_km": [7000, 8000]}, "one number"),
        ({"i_deg": 200}, "between 0 and 180"),
        ({"a_km": -7000, "e": 2, "true_anomaly_deg": 150}, "asymptote"),
        ({"true_anomaly_deg": 0, "mean_anomaly_deg": 0}, "only one"),
        ({"frame": "eclyptic"}, 'Did you mean "ecliptic"'),
        ({"epoch": "soon"}, "epoch: "),
    ],
)
def test_impossible_elements_are_refused(keys, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.Orbit.from_elements("earth", **{"a_km": 7000} | keys)
