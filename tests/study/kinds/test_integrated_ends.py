"""Stays, entry, a last assist and the launch plane in the n-body model, and the dispersions of tours that have them."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import stats

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.constants import AU, DAY
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.dynamics.integration import integrate
from tradespace.problems.tours.nbody.injection import injection

ONE_SOL = {"periapsis_altitude_km": 250, "period_days": 1.0275}
STAY = {"stay_days": 550, "arrival": {"mode": "capture", **ONE_SOL}, "departure": {"mode": "orbit", **ONE_SOL}}
ROUND_TRIP = {
    "kind": "tour",
    "effort": 0.1,
    "arrival": {"mode": "entry", "altitude_km": 125, "flight_path_angle_deg": -6},
    "encounter": [
        {"body": "earth", "date": "2033-04-15"},
        {"body": "mars", "flight_days": 200, "maneuvers": 0, **STAY},
        {"body": "earth", "flight_days": 200, "maneuvers": 0},
    ],
}
ULYSSES = {
    "kind": "tour",
    "effort": 0.1,
    "minimize": "c3_km2_s2",
    "arrival": {"mode": "assist"},
    "limits": {"final_inclination_deg": {"min": 79}, "final_periapsis_au": {"min": 1.3}},
    "encounter": [
        {"body": "earth", "date": "1990-10-12"},
        {"body": "jupiter", "flight_days": [400, 600], "maneuvers": 0},
    ],
}
TO_MARS = {"kind": "transfer", "model": "nbody", "from": "earth", "to": "mars", "depart": "2026-11-01", "effort": 0.1}
TO_MARS |= {"arrive": "2027-09-06", "impulses": 2}


def solved(study, **options):
    result = ts.run(study, **options)
    assert result.status == "ok", result.message
    return result


def about_its_body(event, velocity):
    return np.r_[event.r_km, velocity] - np.concatenate(BUILT_IN[event.body].state(event.tdb_s))


def test_a_round_trip_waits_in_its_orbit_and_ends_on_the_interface_at_its_angle(spice):
    result, mars = solved(ROUND_TRIP | {"model": "nbody"}), BUILT_IN["mars"]
    _, capture, escape, entry = result.trajectory.events
    for event, velocity in ((capture, capture.v_out_km_s), (escape, escape.v_in_km_s)):
        periapsis, *_, period = spice.oscltx(about_its_body(event, velocity), 0.0, mars.gm_km3_s2)
        assert (periapsis - mars.radius_km, period / DAY) == pytest.approx((250, 1.0275), abs=1e-4)
        assert event.dv_km_s == pytest.approx(norm(event.v_out_km_s - event.v_in_km_s))
    assert (escape.tdb_s - capture.tdb_s) / DAY == pytest.approx(550)
    r, v = about_its_body(entry, entry.v_in_km_s).reshape(2, 3)
    assert norm(r) - BUILT_IN["earth"].radius_km == pytest.approx(125, abs=1e-4)
    assert np.degrees(np.arcsin(r @ v / norm(r) / norm(v))) == pytest.approx(-6, abs=1e-6)
    assert result.summary["entry_speed_km_s"] == pytest.approx(norm(v))


def test_the_orbit_reported_after_a_last_assist_is_that_flown_two_years_on(spice):
    result = solved(ULYSSES | {"model": "nbody"})
    flyby = result.trajectory.events[-1]
    later = integrate(N_BODY, flyby.after, flyby.tdb_s, 730 * DAY).state
    on_ecliptic = (later.reshape(2, 3) @ spice.pxform("J2000", "ECLIPJ2000", 0).T).ravel()
    periapsis, _, inclination, *_ = spice.oscelt(on_ecliptic, 0.0, SUN.gm_km3_s2)
    assert flyby.type == "flyby"
    assert periapsis / AU == pytest.approx(result.summary["final_periapsis_au"], rel=0.03)
    assert np.degrees(inclination) == pytest.approx(result.summary["final_inclination_deg"], abs=0.5)


@pytest.mark.parametrize("latitude", [5.2, 29.1, 45.9])
def test_a_launch_is_in_the_least_inclined_plane_that_site_and_asymptote_allow(latitude):
    result = solved(TO_MARS | {"departure": {"site_latitude_deg": latitude}})
    least = max(latitude, abs(result.summary["dla_deg"]))
    assert result.tables["injection"].rows[0]["inclination_deg"] == pytest.approx(least, abs=1.0)


def test_a_steep_launch_on_a_vehicle_is_flagged_with_the_speed_that_it_gives_up():
    state, excess = np.array([6578.0, 0, 0, 0, 0, 11.5]), np.array([-3.0, 0, 0.5])
    (note,) = injection(BUILT_IN["earth"], 0.0, state, excess, None, on_a_vehicle=True)[1]
    assert f"gives up {465.1 * np.cos(np.radians(28.5)):.0f} m/s" in note


@pytest.mark.parametrize("mode", ["linear", "nonlinear"])
def test_each_departure_of_a_round_trip_has_its_own_injection_error(mode):
    errors = {"start_sigma_km_s": 0.005, "correction": [{"after_days": 0.01}], "mode": mode}
    errors["samples"] = 20_000 if mode == "linear" else 60
    rows = solved(ROUND_TRIP | {"dispersions": errors}, workers=1).tables["dispersions"].rows
    clean_ups = [row["mean_m_s"] for row in rows if "+" in row["burn"]]
    assert clean_ups == pytest.approx([stats.maxwell.mean(scale=5)] * 2, rel=0.01 if mode == "linear" else 0.2)


def test_a_large_chance_of_hitting_the_body_of_a_last_assist_gets_a_note():
    result = solved(ULYSSES | {"dispersions": {"start_sigma_km_s": 0.02, "samples": 2000}})
    assert any("chance of hitting Jupiter" in note for note in result.notes)


def test_a_tour_is_refused_an_entry_corridor_with_the_remedy():
    with pytest.raises(ts.TradespaceError, match="start a maneuvers study"):
        ts.run(ROUND_TRIP | {"dispersions": {"entry_corridor_deg": [-7, -5]}})
