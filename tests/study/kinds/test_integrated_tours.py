"""Tours and transfers in the n-body model, flown again with SciPy and SPICE."""

import json
from itertools import pairwise

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.integrate import solve_ivp

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.dynamics.force_model import ATTRACTING
from tradespace.problems.paths import check
from tradespace.problems.tours.nbody import optimise as refinement
from tradespace.problems.tours.nbody.injection import launch_azimuths_deg

MARS = {
    "kind": "transfer",
    "model": "nbody",
    "from": "earth",
    "to": "mars",
    "depart": "2026-11-01",
    "arrive": "2027-09-06",
    "effort": 0.2,
}
ROCK = {"a_au": 1.3, "e": 0.1, "i_deg": 2, "epoch": "2027-01-01", "mean_anomaly_deg": 100}


def tour(*encounters, **keys):
    return {"kind": "tour", "model": "nbody", "effort": 0.2, "encounter": list(encounters), **keys}


def solved(study, **options):
    result = ts.run(study, **options)
    assert result.status == "ok", result.message
    assert result.trajectory.model == "nbody"
    assert result.summary["total_dv_km_s"] == pytest.approx(sum(event.dv_km_s for event in result.trajectory.events))
    return result


def assert_joins(spice, trajectory):
    def rates(t, y, epoch):
        toward = np.array([spice.spkgps(b.ephemeris.naif_id, epoch + t, "J2000", 0)[0] for b in ATTRACTING]) - y[:3]
        return np.r_[y[3:], (gm / norm(toward, axis=1) ** 3) @ toward]

    def fly(r, v, epoch, seconds):
        start = np.r_[r, v] + spice.spkgeo(10, epoch, "J2000", 0)[0]
        return solve_ivp(rates, (0, seconds), start, "DOP853", args=(epoch,), rtol=1e-13, atol=1e-11).y[:, -1]

    gm = np.array([body.gm_km3_s2 for body in ATTRACTING])
    for a, b in pairwise(trajectory.events):
        half = (b.tdb_s - a.tdb_s) / 2
        gap = fly(a.r_km, a.v_out_km_s, a.tdb_s, half) - fly(b.r_km, b.v_in_km_s, b.tdb_s, -half)
        assert norm(gap[:3]) < 5
        assert norm(gap[3:]) < 2e-6


def osculating(spice, event, velocity):
    """Periapsis altitude, eccentricity, inclination in degrees, mean anomaly and C3."""
    body = BUILT_IN[event.body]
    state = np.r_[event.r_km, velocity] - spice.spkgeo(body.ephemeris.naif_id, event.tdb_s, "J2000", 10)[0]
    radius, e, inclination, _, _, anomaly = spice.oscelt(state, event.tdb_s, body.gm_km3_s2)[:6]
    return radius - body.radius_km, e, np.degrees(inclination), anomaly, body.gm_km3_s2 * (e - 1) / radius


def test_every_back_end_finds_the_same_transfer_and_it_joins_two_periapses(spice):
    results = [solved(MARS, solver=solver) for solver in ("ipopt", "explicit", "projection", "slsqp")]
    summary, (departure, arrival) = results[0].summary, results[0].trajectory.events
    assert [each.summary["c3_km2_s2"] for each in results] == pytest.approx([summary["c3_km2_s2"]] * 4, abs=1e-4)
    assert_joins(spice, results[0].trajectory)
    conic, integrated, _ = (row["c3_km2_s2"] for row in results[0].tables["comparison"].rows)
    assert (conic, integrated) == (ts.run(MARS | {"model": "conic"}).summary["c3_km2_s2"], summary["c3_km2_s2"])
    for event, velocity, c3 in (
        (departure, departure.v_out_km_s, summary["c3_km2_s2"]),
        (arrival, arrival.v_in_km_s, summary["arrival_vinf_km_s"] ** 2),
    ):
        altitude, _, _, anomaly, osculating_c3 = osculating(spice, event, velocity)
        assert (altitude, anomaly, osculating_c3) == pytest.approx((200, 0, c3), abs=1e-5)


def test_end_burns_join_the_orbits_asked_for_in_a_plane_that_the_site_reaches(spice, tmp_path):
    departure = {"mode": "orbit", "parking_altitude_km": 300, "site_latitude_deg": 62.9}
    arrival = {"mode": "capture", "periapsis_altitude_km": 400, "eccentricity": 0.8}
    result = solved(MARS | {"departure": departure, "arrival": arrival})
    first, last = result.trajectory.events
    altitude, e, inclination, *_ = osculating(spice, first, first.v_in_km_s)
    assert (altitude, e) == pytest.approx((300, 0), abs=1e-4)
    assert osculating(spice, last, last.v_out_km_s)[:2] == pytest.approx((400, 0.8), abs=1e-4)
    for event in (first, last):
        assert event.dv_km_s == pytest.approx(norm(event.v_out_km_s - event.v_in_km_s), abs=1e-9)
    # The equator of date is 0.15 degrees from the ICRF's.
    row = result.tables["injection"].rows[0]
    assert row["inclination_deg"] == pytest.approx(inclination, abs=0.2)
    assert row["inclination_deg"] == pytest.approx(62.9, abs=1e-3)
    assert row["azimuth_north_deg"] == pytest.approx(90, abs=0.5)
    assert any(limit["limit"] == "launch inclination = 62.9 deg" for limit in result.tables["limits"].rows)
    saved = json.loads((result.save(tmp_path) / "result.json").read_text())
    assert saved["study"]["departure"]["site_latitude_deg"] == 62.9


def test_the_azimuths_from_cape_canaveral_to_the_space_station_are_45_and_135_degrees():
    assert launch_azimuths_deg(51.6, 28.5) == pytest.approx((45, 135), abs=0.1)


def test_a_powered_flyby_is_at_periapsis_within_its_altitudes_and_its_limit_costs_what_it_says(spice):
    def run(lowest):
        venus = {"body": "venus", "date": "1974-02-05", "maneuvers": 0, "powered": True, "min_altitude_km": lowest}
        mercury = {"body": "mercury", "date": ["1974-03-25", "1974-04-05"], "maneuvers": 0}
        earth = {"body": "earth", "date": ["1973-11-01", "1973-11-08"]}
        return solved(tour(earth, venus, mercury, departure={"mode": "vinf"}, arrival={"mode": "rendezvous"}))

    result, relaxed = run(6000), run(5990)
    flyby = result.trajectory.events[1]
    assert_joins(spice, result.trajectory)
    altitude, _, _, anomaly, c3 = osculating(spice, flyby, flyby.v_out_km_s)
    assert (altitude, flyby.altitude_km, anomaly) == pytest.approx((6000, 6000, 0), abs=0.01)
    assert c3 == pytest.approx(flyby.details["vinf_out_km_s"] ** 2)
    assert 0.001 < flyby.dv_km_s == pytest.approx(norm(flyby.v_out_km_s - flyby.v_in_km_s), abs=1e-9)
    tight, loose = (row for r in (result, relaxed) for row in r.tables["limits"].rows if row["figure"] == "altitude_km")
    saved = result.summary["total_dv_km_s"] - relaxed.summary["total_dv_km_s"]
    assert (tight["bound"], 5 * (tight["worth"] + loose["worth"])) == pytest.approx((6000, saved), rel=0.005)


def test_a_tour_from_a_state_leaves_from_it_and_passes_through_a_massless_body(spice):
    r, v = ts.body("mars").state("2027-01-01")
    start = {"date": "2027-01-01", "r_km": (0.85 * r).tolist(), "v_km_s": (1.05 * v).tolist()}
    encounters = {"body": "rock", "date": "2027-07-01"}, {"body": "mars", "date": "2028-03-01"}
    result = solved(tour(*encounters, start=start, bodies={"rock": ROCK}))
    first, flyby = (event for event in result.trajectory.events if event.type in ("start", "flyby"))
    assert np.r_[first.r_km, first.v_out_km_s] == pytest.approx(start["r_km"] + start["v_km_s"], abs=1e-6)
    assert flyby.v_in_km_s == pytest.approx(flyby.v_out_km_s, abs=1e-12)
    assert "c3_km2_s2" not in result.summary
    assert "injection" not in result.tables
    assert_joins(spice, result.trajectory)


def test_a_body_of_the_users_own_with_a_mass_turns_the_path_by_its_hyperbola():
    rock = ROCK | {"gm_km3_s2": 5000, "radius_km": 1500}
    flyby = {"body": "rock", "date": "2027-07-01", "maneuvers": 0}
    encounters = {"body": "earth", "date": "2026-11-01"}, flyby, {"body": "mars", "date": "2028-03-01"}
    result = solved(tour(*encounters, bodies={"rock": rock}))
    event = result.trajectory.events[1]
    eccentricity = 1 + (1500 + event.altitude_km) * event.details["vinf_in_km_s"] ** 2 / 5000
    assert norm(event.v_out_km_s - event.v_in_km_s) == pytest.approx(2 * event.details["vinf_in_km_s"] / eccentricity)
    assert any("rock exerts no force" in note for note in result.notes)


def test_the_least_c3_to_mars_is_not_sought_by_a_flyby_of_the_moon(spice):
    result = solved(MARS | {"depart": ["2026-10-25", "2026-11-05"], "arrive": ["2027-08-01", "2027-09-06"]})
    departure = result.trajectory.events[0]
    arc = result.trajectory.flown[0].forward
    times = departure.tdb_s + np.linspace(0, 3 * 86400, 300)
    moon = np.array([spice.spkgps(301, time, "J2000", 10)[0] for time in times])
    (limit,) = (row for row in result.tables["limits"].rows if "Moon" in row["limit"])
    assert norm(arc.states(times)[:, :3] - moon, axis=1).min() == pytest.approx(limit["bound"], rel=0.15)


def test_a_constraint_of_the_users_own_holds_in_the_integrated_answer():
    study = MARS | {"depart": ["2026-10-20", "2026-11-20"]}
    steep = {"function": lambda values: values["vinf_out_1"][2], "min": 1.7}
    summary = solved(study, constraints={"climb_km_s": steep}).summary
    assert summary["departure_vinf_km_s"] * np.sin(np.radians(summary["dla_deg"])) == pytest.approx(1.7, abs=1e-5)


@pytest.fixture
def one_start(monkeypatch):
    """A refinement that is bound to fail need not do so from every plane."""
    monkeypatch.setattr(refinement, "_starts", lambda tour: [[tour.problem]])


def assert_only_shows_the_conic_answer(result):
    assert result.status != "ok"
    assert result.trajectory is None
    assert not result.summary
    assert [row["event"] for row in result.tables["conic_events"].rows] == ["Earth departure", "Mars arrival"]


def test_a_limit_that_only_the_conic_answer_meets_gives_no_trajectory(one_start, tmp_path):
    conic = ts.run(MARS | {"model": "conic"}).summary["c3_km2_s2"]
    result = ts.run(MARS | {"limits": {"c3_km2_s2": {"min": conic - 1e-3}}, "minimize": "arrival_vinf_km_s"})
    assert_only_shows_the_conic_answer(result)
    assert "c3_km2_s2" in result.message
    assert json.loads((result.save(tmp_path) / "result.json").read_text())["trajectory"] is None


def test_a_path_through_a_body_is_reported_and_not_returned(one_start, monkeypatch):
    # With the surface raised by 300 km, both ends lie under it.
    monkeypatch.setattr(check, "_GRAZING_KM", -300.0)
    result = ts.run(MARS)
    assert_only_shows_the_conic_answer(result)
    assert "hits Earth" in result.message


def test_an_interrupted_integration_still_shows_the_conic_answer(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(refinement, "refine", interrupt)
    assert_only_shows_the_conic_answer(ts.run(MARS))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"from": "earth-moon-barycenter"}, 'Use "earth"'),
        ({"ephemeris": "mean-elements"}, "ephemeris"),
        ({"model": "conic", "departure": {"site_latitude_deg": 28.5}}, 'site_latitude_deg.*model = "nbody"'),
        ({"departure": {"site_latitude_deg": 90}}, "site_latitude_deg"),
        ({"from": "rock", "bodies": {"rock": ROCK}, "departure": {"site_latitude_deg": 5}}, "from a planet"),
    ],
)
def test_what_cannot_be_integrated_is_refused(change, message):
    with pytest.raises(ts.TradespaceError, match=message):
        ts.run(MARS | change)
