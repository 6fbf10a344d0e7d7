import numpy as np
import pytest

import tradespace as ts
from tests.orbit_cases import EROS, REFERENCE

GM = EROS["gm_km3_s2"]
HOHMANN = np.sqrt(GM / 100) * (1 - np.sqrt(2 / 3)) + np.sqrt(GM / 50) * (np.sqrt(4 / 3) - 1)
GRAVITY = {"body": "eros", "radius_km": 16, "coefficients": REFERENCE["eros_field"]["published"]}


def reopens(result, folder):
    middle = np.mean([event.tdb_s for event in result.trajectory.events])
    again = ts.load(result.save(folder)).trajectory
    return np.allclose(again.state(middle, "sun"), result.trajectory.state(middle, "sun"), rtol=0, atol=1e-6)


def test_a_transfer_between_orbits_about_a_body_of_ones_own_is_hohmanns(tmp_path):
    ends = {"from": {"a_km": 100, "i_deg": 0}, "to": {"a_km": 50, "i_deg": 0}, "depart": "2001-01-01"}
    result = ts.run({"kind": "transfer", "center": "eros", "bodies": {"eros": EROS}} | ends)
    assert result.summary["total_dv_km_s"] == pytest.approx(HOHMANN, rel=1e-5)
    assert reopens(result, tmp_path)


@pytest.mark.parametrize("keys", [{}, {"model": "nbody", "forces": {"gravity": GRAVITY}}], ids=["conic", "nbody"])
def test_a_plan_of_maneuvers_lowers_an_orbit_about_a_body_of_ones_own(keys, tmp_path):
    plan = {
        "kind": "maneuvers",
        "bodies": {"eros": EROS},
        "start": {"date": "2001-01-01", "center": "eros", "r_km": [100, 0, 0], "v_km_s": [0, np.sqrt(GM / 100), 0]},
        "burn": [{"date": "2001-01-02"}],
        "target": {"body": "eros", "orbit": {"periapsis_altitude_km": 50 - 8.4}},
    }
    result = ts.run(plan | keys)
    assert (result.status, result.trajectory.center) == ("ok", "eros")
    wanted = np.sqrt(GM / 100) * (1 - np.sqrt(2 / 3))
    assert result.summary["total_dv_km_s"] == pytest.approx(wanted, rel=0.05 if keys else 1e-3)
    assert reopens(result, tmp_path)


def test_a_plan_from_afar_is_captured_by_a_body_that_is_listed_as_attracting():
    plan = {
        "kind": "maneuvers",
        "model": "nbody",
        "bodies": {"eros": EROS},
        "forces": {"attracting": "eros"},
        "start": {"date": "2001-01-01", "center": "eros", "r_km": [5000, 0, 0], "v_km_s": [-0.01, 3e-4, 0]},
        "burn": [{"date": "2001-01-02"}, {"at": "periapsis"}],
        "target": {"body": "eros", "orbit": {"periapsis_altitude_km": 191.6, "eccentricity": 0.1}},
    }
    result = ts.run(plan)
    capture = np.sqrt(0.01**2 + 2 * GM / 200) - np.sqrt(1.1 * GM / 200)
    assert result.status == "ok"
    assert result.summary["total_dv_km_s"] == pytest.approx(capture, rel=0.05)


def test_a_tour_refuses_to_let_a_body_that_it_meets_at_its_centre_attract():
    study = {"kind": "transfer", "from": "earth", "to": "eros", "depart": "2030-01-01", "flight_days": 300}
    with pytest.raises(ts.TradespaceError, match="cannot attract"):
        ts.run(study | {"bodies": {"eros": EROS}, "model": "nbody", "forces": {"attracting": ["eros"]}})


def test_a_moon_is_a_centre_under_its_planets_tide():
    orbit = ts.Orbit.from_elements("europa", a_km=1761, i_deg=90, epoch="2031-01-01")
    tidal, alone = (ts.integrate(orbit, 1, bodies=bodies).events[-1].r_km for bodies in (None, []))
    assert alone == pytest.approx(orbit.state("2031-01-02")[0], abs=1e-3)
    assert 5 < np.linalg.norm(tidal - alone) < 500
