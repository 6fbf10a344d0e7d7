"""Tours with stays, a last assist or a planet as their centre, against closed forms and one-way surveys."""

import tomllib
from math import exp, sqrt
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.problems.paths.check import fault

STUDIES = Path(__file__).parents[3] / "studies"
EXHAUST_KM_S = 320 * 9.80665e-3


def shipped(name, **keys):
    return tomllib.loads((STUDIES / f"{name}.toml").read_text()) | keys


def trip(**stay):
    return {
        "kind": "tour",
        "effort": 0.2,
        "encounter": [
            {"body": "earth", "date": "2033-04-15"},
            {"body": "mars", "flight_days": 200, "maneuvers": 0, "stay_days": 550, **stay},
            {"body": "earth", "flight_days": 200, "maneuvers": 0},
        ],
    }


def excess_speeds(origin, target, day):
    leave = ts.tdb_s("2033-04-15") + day * 86400
    r1, v1 = ts.body(origin).state(leave)
    r2, v2 = ts.body(target).state(leave + 200 * 86400)
    first, second = ts.lambert(r1, r2, 200 * 86400, ts.body("sun").gm_km3_s2)
    return np.linalg.norm(first - v1), np.linalg.norm(second - v2)


def test_a_stay_costs_the_excess_speeds_of_its_two_lambert_arcs():
    result = ts.run(trip())
    arriving, leaving = excess_speeds("earth", "mars", 0)[1], excess_speeds("mars", "earth", 750)[0]
    assert result.summary["total_dv_km_s"] == pytest.approx(arriving + leaving, abs=1e-5)
    assert result.summary["dv_to_stay_1_km_s"] == pytest.approx(arriving, abs=1e-5)
    assert (result.summary["stay_days"], result.summary["flight_days"]) == pytest.approx((550, 950))
    assert [event.type for event in result.trajectory.events] == ["departure", "arrival"] * 2
    assert fault(result.trajectory) is None


def test_mass_left_at_a_stay_is_not_carried_home():
    craft = {"spacecraft": {"mass_kg": 10_000, "isp_s": 320}, "maximize": "delivered_mass_kg"}
    result = ts.run(trip(mass_change_kg=-1000) | craft)
    arriving, leaving = excess_speeds("earth", "mars", 0)[1], excess_speeds("mars", "earth", 750)[0]
    expected = (10_000 * exp(-arriving / EXHAUST_KM_S) - 1000) * exp(-leaving / EXHAUST_KM_S)
    assert result.summary["delivered_mass_kg"] == pytest.approx(expected, rel=1e-5)


def test_the_tour_of_a_round_trip_is_no_dearer_than_the_best_cell_of_its_survey():
    tour = ts.run(shipped("tour-mars-round-trip", effort=0.3)).summary["total_dv_km_s"]
    survey = ts.run(shipped("porkchop-mars-round-trip")).summary["total_dv_km_s"]
    assert survey - 0.01 < tour <= survey + 1e-6


def test_the_orbit_after_ulysses_flyby_is_that_of_its_state():
    result = ts.run(shipped("tour-ulysses", effort=0.3))
    last, tilt = result.trajectory.events[-1], np.radians(84381.448 / 3600)
    momentum = np.cross(last.r_km, last.v_out_km_s)
    inclination = np.degrees(np.arccos(momentum @ [0, -np.sin(tilt), np.cos(tilt)] / np.linalg.norm(momentum)))
    assert result.summary["final_inclination_deg"] == pytest.approx(inclination, abs=1e-4)
    assert inclination > 79 - 1e-4
    assert result.tables["coasts"].rows[-1]["inclination_deg"] == pytest.approx(inclination, abs=1e-4)


def test_a_transfer_between_moons_is_hohmanns():
    ends = {"departure": {"mode": "vinf"}, "arrival": {"mode": "rendezvous"}}
    dates = {"depart": ["2035-01-01", "2035-01-15"], "flight_days": [1, 4]}
    # The moons' planes differ by half a degree, which half a turn cannot bridge without a burn on the way.
    between = {"kind": "transfer", "center": "jupiter", "from": "ganymede", "to": "europa", "impulses": 3}
    result = ts.run(between | ends | dates)
    mu, outer, inner = 126_712_764.0, 1_070_400, 671_100
    a = (outer + inner) / 2
    hohmann = sqrt(mu / outer) * (1 - sqrt(inner / a)) + sqrt(mu / inner) * (sqrt(outer / a) - 1)
    # Europa's eccentricity of 0.009 moves the cost by up to 2%.
    assert result.summary["total_dv_km_s"] == pytest.approx(hohmann, rel=0.03)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (trip(arrival={"mode": "flyby"}), "a stay begins with a burn"),
        (trip(mass_change_kg=10), r"needs a \[spacecraft\]"),
        (trip(body="titan"), "saturn"),
        (trip(body="titan") | {"center": "jupiter"}, "jupiter"),
    ],
)
def test_a_mission_that_cannot_be_stated_is_refused(study, words):
    with pytest.raises(ts.TradespaceError, match=f"(?i){words}"):
        ts.run(study)


def test_a_flyby_of_ganymede_on_the_approach_lowers_the_insertion_burn():
    study = shipped("tour-jovian", effort=0.05, limits={"min_radius_km": {"min": 900_000}})
    study["encounter"][1:] = [{"body": "ganymede", "flight_days": [150, 200]}]
    result = ts.run(study)
    flyby, burn, again = result.trajectory.events
    mu, radius = 126_712_764.1, np.linalg.norm(burn.r_km)
    assert flyby.v_in_km_s @ flyby.v_in_km_s - 2 * mu / np.linalg.norm(flyby.r_km) == pytest.approx(5.6**2, rel=1e-5)
    on_ellipse = again.v_in_km_s @ again.v_in_km_s - 2 * mu / np.linalg.norm(again.r_km)
    unaided = sqrt(5.6**2 + 2 * mu / radius) - sqrt(on_ellipse + 2 * mu / radius)
    # A turn of 0.95 km/s at a pump angle of 47 degrees takes 10.9 x 0.95 x sin 47 = 7.6 km2/s2 of energy away, which
    # at the 17.3 km/s of this perijove is worth 0.44 km/s.
    assert unaided - result.summary["total_dv_km_s"] == pytest.approx(0.44, rel=0.1)
    assert fault(result.trajectory) is None
