"""What differs about a planet from about the Sun: the scales, and what a moon can hold."""

import pytest

import tradespace as ts
from tradespace.errors import TradespaceError

PHOBOS_TO_DEIMOS = {
    "center": "mars",
    "from": "phobos",
    "to": "deimos",
    "depart": ["2035-01-01", "2035-01-02"],
    "flight_days": [0.2, 0.6],
    "departure": {"mode": "vinf"},
    "arrival": {"mode": "rendezvous"},
}


def test_the_primer_between_moons_has_unit_length_at_both_burns():
    result = ts.run({"kind": "transfer", "effort": 0.2} | PHOBOS_TO_DEIMOS)
    assert result.plots["primer"]["magnitude"][[0, -1]] == pytest.approx(1, abs=1e-3)


def test_a_survey_too_coarse_for_its_moons_names_a_step_that_serves():
    coarse = ts.run({"kind": "porkchop"} | PHOBOS_TO_DEIMOS)
    assert any("step_days = 0.003" in note for note in coarse.notes)
    fine = ts.run({"kind": "porkchop", "step_days": 0.003} | PHOBOS_TO_DEIMOS)
    assert not any("step_days" in note for note in fine.notes)
    assert fine.summary["total_dv_km_s"] < 0.7 * coarse.summary["total_dv_km_s"]


@pytest.mark.parametrize(("altitude_km", "eccentricity"), [(100, 0.0), (2, 0.5)])
def test_an_orbit_that_leaves_the_hill_sphere_of_a_moon_is_refused(altitude_km, eccentricity):
    capture = {"mode": "capture", "periapsis_altitude_km": altitude_km, "eccentricity": eccentricity}
    with pytest.raises(TradespaceError, match=r"mars takes over at 13 km.*rendezvous"):
        ts.run({"kind": "porkchop"} | PHOBOS_TO_DEIMOS | {"arrival": capture})


def test_a_flyby_of_titan_keeps_above_its_atmosphere():
    result = ts.run(
        {
            "kind": "tour",
            "center": "saturn",
            "effort": 0.1,
            "arrival": {"mode": "assist"},
            "minimize": "final_periapsis_km",
            "limits": {"c3_km2_s2": {"max": 4}},
            "encounter": [
                {"body": "rhea", "date": ["2035-01-04", "2035-01-06"]},
                {"body": "titan", "flight_days": [2, 4], "maneuvers": 0},
            ],
        }
    )
    assert result.trajectory.events[-1].altitude_km == pytest.approx(950, abs=1)


def test_the_title_names_a_stay_once():
    stay = {"body": "deimos", "flight_days": 0.37, "stay_days": 1.9, "maneuvers": 0}
    home = {"body": "phobos", "flight_days": 0.45, "maneuvers": 0}
    encounters = [{"body": "phobos", "date": "2035-01-01"}, stay, home]
    result = ts.run({"kind": "tour", "center": "mars", "effort": 0.1, "encounter": encounters})
    assert result.title == "Phobos to Phobos by Deimos"


def test_the_default_back_end_finishes_a_capture_by_titan_within_a_percent_of_another():
    titan = [{"body": "titan", "date": ["2040-01-01", "2040-01-17"]}, {"body": "titan", "flight_days": [100, 200]}]
    study = {"kind": "tour", "center": "saturn", "effort": 0.2, "approach": {"vinf_km_s": 5.5}, "encounter": titan}
    study["limits"] = {"min_radius_km": {"min": 160_000}}
    default, explicit = (ts.run(study | {"solver": name}) for name in ("ipopt", "explicit"))
    assert (default.status, explicit.status) == ("ok", "ok")
    assert default.summary["total_dv_km_s"] == pytest.approx(explicit.summary["total_dv_km_s"], rel=0.01)
