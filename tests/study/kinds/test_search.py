"""Small flyby-sequence searches, with their answers flown again by SPICE."""

import json
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pytest

import tradespace as ts
from tests.study.kinds.tours import flown
from tradespace.problems.sequences import optimise as route_search
from tradespace.problems.tours.conic.optimise import Outcome

ASTEROIDS = Path(__file__).parents[3] / "studies" / "made-up-asteroids.csv"
ROCK = {"to": "Rock", "bodies": {"Rock": {"file": str(ASTEROIDS), "select": "Example 16"}}}
BY_VENUS, DIRECT = ("earth", "venus", "mercury"), ("earth", "mercury")
SHORT = {"flight_days": {"max": 200}}
MARINER = {
    "kind": "search",
    "from": "earth",
    "to": "mercury",
    "depart": ["1973-10-01", "1973-11-30"],
    "via": ["venus"],
    "max_flybys": 1,
    "solver": "explicit",
    "limits": SHORT | {"c3_km2_s2": {"max": 19}},
}


def search(**keys):
    return ts.run(MARINER | keys, workers=1)


def sequences(result):
    return [candidate.sequence for candidate in result.candidates]


def check_flight(spice, candidate):
    """`flown`, for a trajectory that is already found."""
    found = SimpleNamespace(status="ok", message="", summary=candidate.summary, trajectory=candidate.trajectory)
    with patch.object(ts, "run", return_value=found):
        flown(spice, candidate.study)


@pytest.fixture(scope="module")
def mariner():
    return search()


def test_mariner_10s_route_is_found_with_its_dates_and_beats_the_direct_transfer(mariner, spice):
    assert sequences(mariner) == [BY_VENUS, DIRECT]
    assert mariner.summary["total_dv_km_s"] < 1e-3 < 2 < mariner.candidates[1].summary["total_dv_km_s"]
    days = [event.tdb_s / 86400 for event in mariner.trajectory.events if event.body]
    assert days == pytest.approx([-9555, -9461, -9409], abs=12)  # 1973-11-03, 1974-02-05 and 1974-03-29
    for candidate in mariner.candidates:
        check_flight(spice, candidate)


def test_the_saved_result_has_the_candidates_and_each_ones_study_reproduces_it(mariner, tmp_path):
    mariner.save(tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert [tuple(each["sequence"]) for each in stored["candidates"]] == [BY_VENUS, DIRECT]
    assert all(stored[key] == stored["candidates"][0][key] for key in ("summary", "trajectory"))
    for name in ("routes.png", "opportunities.png", "tisserand.png", "candidates.csv", "opportunities.csv"):
        assert (tmp_path / name).stat().st_size > 100
    for rank, each in enumerate(stored["candidates"], start=1):
        again = ts.run(tmp_path / f"candidate-{rank:02d}.toml")
        assert again.summary["total_dv_km_s"] == pytest.approx(each["summary"]["total_dv_km_s"], abs=1e-4)


def test_the_answer_does_not_depend_on_the_number_of_workers(mariner):
    shared = ts.run(MARINER, workers=2)
    assert [each.summary for each in shared.candidates] == [each.summary for each in mariner.candidates]


def test_junos_leveraged_return_to_the_earth_is_found(spice):
    limits = {"c3_km2_s2": {"max": 31.1}, "arrival_vinf_km_s": {"max": 5.6}, "flight_days": {"max": 1850}}
    keys = {"to": "jupiter", "depart": ["2011-07-15", "2011-08-31"], "via": ["earth"], "limits": limits}
    result = flown(spice, MARINER | keys | {"min_altitude_km": 500}, workers=1)
    assert sequences(result)[0] == ("earth", "earth", "jupiter")
    assert 0.55 < result.summary["total_dv_km_s"] < 0.75
    assert min(event.altitude_km for event in result.trajectory.events if event.type == "flyby") > 499.9


def test_the_target_may_also_be_flown_by(spice):
    limits = {"c3_km2_s2": {"max": 19}, "flight_days": {"max": 340}}
    result = search(via=["venus", "mercury"], max_flybys=2, limits=limits, max_candidates=2)
    twice = result.candidates[sequences(result).index((*BY_VENUS, "mercury"))]
    check_flight(spice, twice)
    first, second = (event.tdb_s for event in twice.trajectory.events if event.body == "mercury")
    assert (second - first) / 86400 == pytest.approx(176, abs=1)  # Mariner 10's orbit, of two Mercury years
    assert len(result.candidates) == 3


def test_the_least_launch_energy_under_a_limit_on_delta_v_is_by_a_flyby():
    result = search(minimize="c3_km2_s2", limits=SHORT | {"total_dv_km_s": {"max": 0.01}})
    assert sequences(result) == [BY_VENUS, DIRECT]
    assert result.summary["c3_km2_s2"] < 19 < 40 < result.candidates[1].summary["c3_km2_s2"]


def test_a_direct_transfer_outside_the_limits_is_listed_last_with_a_study_that_runs(mariner):
    result = search(minimize="flight_days", limits={"c3_km2_s2": {"max": 19}, "total_dv_km_s": {"max": 0.5}})
    assert result.summary["flight_days"] < mariner.summary["flight_days"] - 10
    assert result.summary["total_dv_km_s"] == pytest.approx(0.5, abs=1e-4)
    direct = result.candidates[-1]
    assert (direct.sequence, direct.meets_limits) == (DIRECT, False)
    assert ts.run(direct.study).summary["total_dv_km_s"] == pytest.approx(direct.summary["total_dv_km_s"], abs=1e-4)


def test_routes_are_ranked_by_delivered_mass_and_the_vehicles_source_is_given():
    craft = {"launch_vehicle": "falcon-heavy-recovery", "spacecraft": {"isp_s": 320}, "arrival": {"mode": "rendezvous"}}
    result = search(maximize="delivered_mass_kg", limits=SHORT, **craft)
    masses = [candidate.summary["delivered_mass_kg"] for candidate in result.candidates]
    assert sequences(result)[0] == BY_VENUS
    assert masses == sorted(masses, reverse=True)
    assert any("Falcon Heavy" in note for note in result.notes)


def test_a_fixed_launch_date_is_kept_by_every_candidate():
    result = search(depart="1973-11-03T06:00:00 TDB")
    assert [each.summary["depart_tdb_s"] / 86400 for each in result.candidates] == pytest.approx(
        [-9555.25] * 2, abs=1e-6
    )


def test_with_no_planets_to_use_only_the_direct_transfer_is_listed():
    assert sequences(search(via=[])) == [DIRECT]


def test_a_target_of_the_users_own_is_met_before_the_earths_ephemeris_ends():
    result = search(**ROCK, depart=["2649-06-01", "2649-08-01"], via=[], limits={})
    assert sequences(result) == [("earth", "Rock")]
    assert result.summary["arrive_tdb_s"] < ts.body("earth").ephemeris.span[1]


def test_limits_that_no_route_meets_are_reported_as_infeasible():
    result = search(limits=SHORT | {"c3_km2_s2": {"max": 2}, "total_dv_km_s": {"max": 0.1}})
    assert (result.status, result.trajectory) == ("infeasible", None)
    assert "total_dv_km_s <= 0.1" in result.message


def test_a_time_limit_that_is_over_at_once_still_gives_the_direct_transfer_and_says_so():
    result = search(time_limit_s=1e-6)
    assert sequences(result) == [DIRECT]
    assert any("time limit" in note for note in result.notes)


def test_ctrl_c_keeps_the_routes_that_are_finished(monkeypatch):
    optimise = route_search.optimise

    def interrupted(itinerary, *others):
        if itinerary.legs == 1:
            raise KeyboardInterrupt
        return optimise(itinerary, *others)

    monkeypatch.setattr(route_search, "optimise", interrupted)
    result = search()
    assert (result.status, sequences(result)) == ("ok", [BY_VENUS])
    assert result.notes == ("Optimising routes: interrupted after 1 of 2.",)


def test_a_route_that_the_tour_search_loses_is_solved_from_the_scans_estimate(monkeypatch):
    monkeypatch.setattr(route_search, "optimise", lambda *_: Outcome())
    result = search()
    assert sequences(result) == [BY_VENUS]
    assert result.summary["total_dv_km_s"] < 1e-3


def test_a_route_that_cannot_be_solved_is_named_in_the_notes(monkeypatch):
    monkeypatch.setattr(route_search, "optimise", lambda *_: Outcome())
    monkeypatch.setattr(route_search.Polisher, "polish", lambda *_: None)
    result = search()
    assert result.status == "not_converged"
    assert "Earth-Venus-Mercury" in result.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"via": ["venis"]}, 'via.*Did you mean "venus"'),
        ({"via": ["venus", "earth", "mars", "jupiter"], "max_flybys": 8}, "the limit is 6,000"),
        (ROCK | {"via": ["Rock"]}, "via.*no gm_km3_s2"),
        ({"model": "nbody"}, 'always "conic"'),
        ({"depart": ["1500-01-01", "1501-01-01"]}, "depart.*DE440 covers"),
        ({"depart": "2650-01-10"}, "to.*DE440 covers"),
        ({"depart": ["1900-01-01", "2100-01-01"]}, "at most 100 years"),
        ({"limits": {"flight_days": {"max": 10}}}, "limits.flight_days"),
    ],
)
def test_a_search_that_cannot_be_made_is_refused_by_its_key(keys, message):
    with pytest.raises(ts.TradespaceError, match=message):
        search(**keys)


def test_a_route_from_a_body_back_to_itself_leaves_home():
    result = search(to="earth", via=["venus", "earth"], limits={"c3_km2_s2": {"max": 19}, "flight_days": {"max": 500}})
    assert set(sequences(result)) == {("earth", "venus", "earth")}
    with pytest.raises(ts.TradespaceError, match="to stay there"):
        search(to="earth", via=["earth"])


def test_every_route_that_counts_makes_the_flybys_to_include():
    """With this much launch energy, the direct transfer needs no burn either."""
    result = search(via=[], include=["venus"], limits=SHORT | {"c3_km2_s2": {"max": 150}})
    assert {candidate.sequence for candidate in result.candidates if candidate.meets_limits} == {BY_VENUS}
    assert sequences(result)[-1] == DIRECT
    with pytest.raises(ts.TradespaceError, match=r"include.*max_flybys"):
        search(include=["venus", "venus"])
