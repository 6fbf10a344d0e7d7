"""The goal steers the search for a tour, about any centre, and the result says how sure it is."""

import tomllib
from contextlib import contextmanager
from math import sqrt
from pathlib import Path

import pytest

import tradespace as ts
from benchmarks import consistency
from tests.study.kinds.tours import SUN_GM, events, near, tour
from tradespace import progress
from tradespace.models.constants import AU, DAY
from tradespace.problems.common.assurance import Assurance

STUDIES = Path(__file__).parents[3] / "studies"
JUNO = tour(near("earth", "2011-08-05"), near("earth", "2013-10-09"), near("jupiter", "2016-07-05"), c3=31.1)
TO_MARS = tour({"body": "earth", "date": ["2026-09-01", "2027-01-01"]}, {"body": "mars", "flight_days": [150, 400]})
TO_MARS |= {"departure": {"mode": "vinf"}}


def shipped(name):
    return tomllib.loads((STUDIES / f"tour-{name}.toml").read_text())


def test_messenger_is_found_from_windows_of_45_days_with_the_default_back_end():
    # The design flown had 1010 m/s, and the best known on its own launch and arrival dates is 970.4.
    assert 0.9 < ts.run(shipped("messenger-wide")).summary["total_dv_km_s"] < 0.97


def test_a_ceiling_on_the_perihelion_leads_to_parkers_tour_with_no_burn():
    summary = ts.run(shipped("parker") | {"effort": 0.1}).summary
    assert summary["total_dv_km_s"] < 1e-3
    assert summary["min_sun_distance_au"] < 0.05351


def test_an_oberth_maneuver_is_found_deep_inside_mercurys_orbit():
    result = ts.run(shipped("oberth") | {"effort": 0.5})
    (burn,) = events(result, "maneuver")
    assert sum(burn.r_km**2) ** 0.5 < 0.05 * AU
    assert result.summary["total_dv_km_s"] < 17.7


@pytest.mark.parametrize("number", [14, 27])
def test_a_random_tour_is_no_worse_than_any_whose_answer_it_allows(number):
    assert consistency.failures(number, effort=0.15) == []


def test_progress_shows_only_a_value_that_meets_the_limits():
    notes = []

    @contextmanager
    def display(description, total):
        yield lambda steps=1, note="": notes.append(note)

    with progress.shown_on(display):
        result = ts.run(TO_MARS | {"limits": {"min_sun_distance_au": {"max": 0.8}}})
    shown = [float(note.split()[1]) for note in notes if note.startswith("best")]
    assert shown[-1] == pytest.approx(result.summary["total_dv_km_s"], abs=0.02)


def test_the_result_counts_the_starts_that_reached_it_and_doubts_only_weak_evidence():
    result = ts.run(TO_MARS)
    (row,) = result.tables["search"].rows
    assert 1 < row["reached_by"] <= row["starts"]
    assert not any("another seed" in note for note in result.notes)
    assert "Only one of 9" in Assurance(starts=9, reached_by=1).doubts()[0]
    assert "still improving" in Assurance(starts=9, reached_by=4, still_improving=True).doubts()[0]


def test_a_users_constraint_finds_what_the_same_limit_does():
    """It rules out the long way round, which is the cheapest."""
    own = {"quick": {"function": lambda values: values["leg_1_days"], "max": 215, "scale": 100}}
    limited = ts.run(TO_MARS | {"limits": {"flight_days": {"max": 215}}}).summary["total_dv_km_s"]
    assert ts.run(TO_MARS, constraints=own).summary["total_dv_km_s"] == pytest.approx(limited, abs=1e-4)


def test_a_burn_keeps_the_clearance_asked_for_and_its_cost_is_listed():
    first, second, third = JUNO["encounter"]
    result = ts.run(JUNO | {"encounter": [first, second | {"clearance_days": 395}, third | {"maneuvers": 0}]})
    (launch,), (burn,), (flyby,) = (events(result, kind) for kind in ("departure", "maneuver", "flyby"))
    assert min(burn.tdb_s - launch.tdb_s, flyby.tdb_s - burn.tdb_s) / DAY == pytest.approx(395, abs=1e-3)
    assert any(row["limit"].startswith("clearance") for row in result.tables["limits"].rows)


def made_up_tour(center, gm, length_km):
    """A leveraged return and a transfer between two made-up bodies, with the system's units of speed and time."""
    speed = sqrt(gm / length_km)
    days = length_km / speed / DAY

    def body(radii, e, tilt, anomaly):
        orbit = {"a_km": radii * length_km, "e": e, "i_deg": tilt, "mean_anomaly_deg": anomaly, "raan_deg": 20}
        sizes = {"gm_km3_s2": 3e-6 * gm, "radius_km": 4e-5 * length_km}
        return orbit | sizes | {"argp_deg": 0, "epoch": "JD 2451545.0 TDB", "frame": "icrf", "center": center}

    study = tour(
        {"body": "inner", "date": ["JD 2451545.0 TDB", f"JD {2451545 + 6 * days:.9f} TDB"]},
        {"body": "inner", "flight_days": [11 * days, 15 * days]},
        {"body": "outer", "flight_days": [8 * days, 20 * days]},
        c3=(0.17 * speed) ** 2,
        center=center,
        bodies={"inner": body(1.0, 0.02, 1, 0), "outer": body(4.0, 0.05, 3, 200)},
    )
    return study, speed, days


def test_a_tour_among_moons_that_is_a_scaled_copy_of_a_solar_one_has_the_scaled_answer():
    answers = []
    for system in (("sun", SUN_GM, AU), ("jupiter", 126712764.1, 6e5)):
        study, speed, days = made_up_tour(*system)
        summary = ts.run(study).summary
        answers.append([summary["total_dv_km_s"] / speed, summary["flight_days"] / days])
    assert answers[0][0] > 1e-3
    assert answers[1] == pytest.approx(answers[0], rel=1e-4)
