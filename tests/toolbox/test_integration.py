import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace as ts

LOW = ts.Orbit.from_elements("earth", a_km=7078.137, e=0.001, i_deg=98.19, raan_deg=40, epoch="2001-01-01")
FALLING = ts.Orbit.from_elements("earth", a_km=7000, e=0.2, true_anomaly_deg=180)


def test_a_sun_synchronous_node_follows_the_sun():
    path = ts.integrate(LOW, 10, bodies=[], forces={"zonal": ["earth"]})
    after = ts.Orbit.from_state("earth", *path.state("2001-01-11"))
    assert (after.raan_deg - 40) / 10 == pytest.approx(360 / 365.2422, rel=0.01)


@pytest.mark.parametrize("days", [4, -4])
def test_the_moons_tide_is_what_scipy_integrates(days):
    earth, moon = ts.body("earth"), ts.body("moon")
    orbit = ts.Orbit.from_elements("earth", a_km=150_000, e=0.5, i_deg=20, epoch="2030-01-01")

    def rate(time, state):
        r, d = state[:3], moon.state(time, earth)[0]
        tide = (d - r) / np.linalg.norm(d - r) ** 3 - d / np.linalg.norm(d) ** 3
        return [*state[3:], *(moon.gm_km3_s2 * tide - earth.gm_km3_s2 * r / np.linalg.norm(r) ** 3)]

    times = orbit.epoch_tdb_s + np.linspace(0, days * 86400, 4)
    flown = solve_ivp(rate, times[[0, -1]], np.hstack(orbit.state()), "DOP853", times, rtol=1e-12, atol=1e-12)
    r, _ = ts.integrate(orbit, days, bodies=["moon"]).state(times)
    assert r == pytest.approx(flown.y[:3].T, abs=1e-3)
    assert np.linalg.norm(r[-1] - orbit.state(times[-1])[0]) > 10


def test_a_coast_stops_at_the_event_asked_for():
    end = ts.integrate(LOW, 1, bodies=[], until="apoapsis").events[-1]
    assert end.tdb_s - LOW.epoch_tdb_s == pytest.approx(LOW.period_days * 43200, abs=1e-4)
    assert end.details["stopped_by"] == "apoapsis"


def test_a_decay_under_drag_can_be_followed_to_the_ground():
    air = {"body": "earth", "area_m2": 5, "density_kg_m3": 2.8e-10, "altitude_km": 200, "scale_height_km": 37}
    orbit = ts.Orbit.from_elements("earth", a_km=6628, i_deg=50)
    path = ts.integrate(orbit, 30, forces={"drag": air}, mass_kg=100, until="impact")
    r, _ = path.state(np.linspace(0, path.events[-1].tdb_s, 50))
    assert np.linalg.norm(r[-1]) == pytest.approx(ts.body("earth").radius_km)
    assert path.mass_kg(10.0) == 100


@pytest.mark.parametrize(
    ("orbit", "keys", "words"),
    [
        (FALLING, {}, "hits earth"),
        (ts.Orbit.from_elements("earth", a_km=6000), {}, "under the surface"),
        ([7000, 0, 0, 0, 8, 0], {}, "starts from an Orbit"),
        (LOW, {"days": 0}, "days is zero"),
        (LOW, {"days": 1e6}, "within DE440"),
        (LOW, {"forces": {"zonals": ["earth"]}}, 'Did you mean "zonal"'),
        (LOW, {"forces": {"solar_pressure": {"area_m2": 3}}}, "need mass_kg"),
        (LOW, {"bodies": ["earth-moon-barycenter"]}, "exerts no force"),
        (LOW, {"until": "perigee"}, "until: "),
    ],
)
def test_a_coast_that_cannot_be_flown_is_refused(orbit, keys, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.integrate(orbit, **{"days": 1} | keys)
