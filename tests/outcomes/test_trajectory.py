"""A trajectory's segments, states and masses, against SPICE, SciPy and the rocket equation."""

import json
import tomllib
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths.check import fault

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "data" / "format-1"
EXHAUST_KM_S = 290 * 9.80665e-3
MARS_2026 = {"kind": "transfer", "from": "earth", "to": "mars", "depart": "2026-10-31", "arrive": "2027-08-20"}


@pytest.fixture(scope="module")
def viking():
    """Two finite burns about Mars, under its zonal harmonics."""
    return ts.run(tomllib.loads((ROOT / "studies" / "maneuvers-viking.toml").read_text())).trajectory


@pytest.mark.parametrize("kind", ["porkchop", "transfer", "tour", "search", "catalogue"])
def test_a_stored_conic_has_the_states_that_spice_gives(kind, spice):
    trajectory = ts.load(STORED / kind).trajectory
    mu = ts.body(trajectory.center).gm_km3_s2
    for start, end in pairwise(trajectory.events):
        seconds = (end.tdb_s - start.tdb_s) * np.array([0.0, 0.3, 0.8])
        expected = np.array([spice.prop2b(mu, start.after, each) for each in seconds])
        assert np.hstack(trajectory.state(start.tdb_s + seconds)) == pytest.approx(expected, abs=0.01)


def test_a_state_is_given_about_any_centre_and_only_within_the_flight(spice):
    trajectory = ts.load(STORED / "porkchop").trajectory
    when = trajectory.events[0].tdb_s + 1e6
    moved = np.concatenate(trajectory.state(when)) - np.concatenate(trajectory.state(when, center="moon"))
    assert moved == pytest.approx(spice.spkgeo(301, when, "J2000", 10)[0], abs=1e-5)
    assert np.linalg.norm(trajectory.state(trajectory.events[-1].utc, "mars")[0]) < 0.1
    with pytest.raises(ts.TradespaceError, match="outside the trajectory"):
        trajectory.state("2040-01-01")


def test_a_stored_finite_burn_gets_its_engine_and_forces_back():
    trajectory = ts.load(STORED / "maneuvers").trajectory
    assert [segment.type for segment in trajectory.segments] == ["coast", "thrust", "thrust"] * 2
    assert fault(trajectory) is None


def test_segments_leave_no_gap_and_span_no_event(viking):
    for before, after in pairwise(viking.segments):
        assert after.start_tdb_s == pytest.approx(before.end_tdb_s, abs=1e-6, rel=0)
    for segment in viking.segments:
        assert not any(segment.start_tdb_s < event.tdb_s < segment.end_tdb_s for event in viking.events)


def test_the_mass_follows_the_rocket_equation_through_finite_burns(viking):
    expected = 3400 * np.exp(-np.cumsum([event.dv_km_s for event in viking.events]) / EXHAUST_KM_S)
    assert [event.mass_kg for event in viking.events] == pytest.approx(expected, abs=1e-6)
    assert viking.mass_kg(viking.events[-1].tdb_s) == pytest.approx(expected[-2:].mean(), abs=1e-6)


@pytest.mark.parametrize(
    "change", [{"engine": {"thrust_n": 1331.0, "exhaust_km_s": EXHAUST_KM_S}}, {"perturbations": []}]
)
def test_the_check_flies_the_engine_and_the_added_forces(viking, change):
    record = json.loads(json.dumps(viking.to_dict()))
    assert fault(Trajectory.from_dict(record)) is None
    record["dynamics"] |= change
    assert "does not join" in fault(Trajectory.from_dict(record))


def test_the_check_refuses_a_segment_that_begins_away_from_its_event(viking):
    moved = replace(viking.events[0], r_km=viking.events[0].r_km + 50)
    assert "does not begin where" in fault(replace(viking, events=(moved, *viking.events[1:])))


def test_a_spent_stage_is_gone_before_the_next_burns():
    stages = [
        {"burns": ["departure"], "isp_s": 450, "dry_mass_kg": 100},
        {"burns": ["cruise", "arrival"], "isp_s": 300},
    ]
    ends = {"departure": {"mode": "vinf"}, "arrival": {"mode": "rendezvous"}}
    result = ts.run(MARS_2026 | ends | {"spacecraft": {"mass_kg": 5000, "stage": stages}})
    first, last = result.trajectory.events
    assert first.mass_kg == pytest.approx(5000 * np.exp(-first.dv_km_s / (450 * 9.80665e-3)))
    assert last.mass_kg == pytest.approx(result.summary["delivered_mass_kg"])


def test_an_integrated_transfer_feels_its_forces_and_its_segments_join_when_flown_forward(tmp_path):
    forces = {"zonal": ["earth", "mars"], "solar_pressure": {"area_m2": 20}}
    study = MARS_2026 | {"model": "nbody", "forces": forces, "spacecraft": {"mass_kg": 1000, "isp_s": 300}}
    trajectory = ts.load(ts.run(study).save(tmp_path)).trajectory
    assert fault(trajectory) is None
    assert "does not join" in fault(Trajectory("nbody", "sun", trajectory.events))
    cruise, approach = trajectory.segments
    for segment, end in ((cruise, approach.start), (approach, trajectory.events[-1].before)):
        reached = segment.arc(segment.start, segment.start_tdb_s, segment.end_tdb_s).state
        assert np.linalg.norm((reached - end)[3:]) < 1e-5
