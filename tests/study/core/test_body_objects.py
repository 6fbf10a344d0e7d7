from pathlib import Path

import numpy as np
import pytest

import tradespace as ts

MARS = ts.body("mars")
SPAN = ("2026-06-01", "2028-06-01")
WINDOW = {"kind": "porkchop", "from": "earth", "depart": ["2026-10-01", "2026-12-01"], "flight_days": [250, 330]}
WINDOW["step_days"] = 10
ROCK = {"a_au": 1.4, "e": 0.1, "i_deg": 2, "perihelion_date": "2027-03-01"}
CATALOGUE = Path(__file__).parents[3] / "studies" / "made-up-asteroids.csv"


def c3(target):
    return ts.run(WINDOW | {"to": target}).summary["c3_km2_s2"]


@pytest.fixture(scope="module")
def twin():
    return ts.body("Twin", states={"function": MARS.state, "dates": SPAN})


@pytest.mark.parametrize(("name", "center"), [("mars", "sun"), ("moon", "earth")])
def test_a_function_is_reproduced_between_its_samples(name, center):
    true, span = ts.body(name), ("2027-01-01", "2027-07-01")
    copy = ts.body("copy", states={"function": lambda t: true.state(t, center), "dates": span, "center": center})
    times = np.random.default_rng(1).uniform(*ts.tdb_s(span), 500)
    assert np.linalg.norm(copy.state(times)[0] - true.state(times)[0], axis=1).max() < 0.01


def test_a_table_with_or_without_velocities_gives_the_planets_answer(twin):
    dates = np.arange("2026-06-01", "2028-06-01", 4, dtype="datetime64[D]")
    r, v = MARS.state(dates)
    tables = [ts.body("t", states={"dates": dates, "r_km": r} | more) for more in ({}, {"v_km_s": v})]
    assert [c3(body) for body in (MARS, twin, *tables)] == pytest.approx([c3("mars")] * 4, rel=1e-6)


def test_moons_as_objects_are_flown_between_about_their_planet_and_not_about_the_sun():
    radii = {"outer": 1_070_400, "inner": 671_100}
    orbits = {name: ts.Orbit.from_elements("jupiter", a_km=a, frame="equator") for name, a in radii.items()}
    about = {"dates": ("2029-12-01", "2030-03-01"), "center": "jupiter"}
    outer, inner = (ts.body(name, states={"function": orbit.state} | about) for name, orbit in orbits.items())
    study = {"kind": "porkchop", "from": outer, "to": inner, "depart": ["2030-01-01", "2030-01-09"], "step_days": 0.05}
    study |= {"flight_days": [2, 3.2], "departure": {"mode": "vinf"}, "arrival": {"mode": "rendezvous"}}
    with pytest.raises(ts.TradespaceError, match="sphere of influence of jupiter"):
        ts.run(study)
    study["center"] = jupiter = ts.body("jupiter")
    hohmann = ts.closed_forms.hohmann(*radii.values(), jupiter.gm_km3_s2).total_dv_km_s
    assert ts.run(study).summary["total_dv_km_s"] == pytest.approx(hohmann, rel=2e-3)
    assert ts.run(study | {"to": ts.body("europa")}).study["to"] == "europa"


def test_a_saved_study_holds_its_bodies_and_runs_again(twin, tmp_path):
    result = ts.run(WINDOW | {"to": twin})
    assert ts.run(ts.load(result.save(tmp_path / "out")).study).summary == result.summary


def test_a_body_from_a_file_is_found_again_from_another_folder(tmp_path, monkeypatch):
    first = ts.run({**WINDOW, "kind": "catalogue", "file": str(CATALOGUE)}).tables["ranking"].rows[0]["body"]
    monkeypatch.chdir(CATALOGUE.parent)
    rock = ts.body(first, file=CATALOGUE.name)
    monkeypatch.chdir(tmp_path)
    grid = ts.porkchop("earth", rock, depart=WINDOW["depart"], flight_days=(250, 330), step_days=10)
    assert c3(rock) == pytest.approx(np.nanmin(grid.c3_km2_s2))


def test_a_trade_varies_bodies_on_workers(twin):
    targets = [twin, ts.body("rock", elements=ROCK), MARS]
    trade = {"kind": "trade", "base": WINDOW | {"to": twin}, "vary": {"to": targets}, "timeout_s": 300}
    cases = ts.run(trade, workers=2).tables["cases"].to_dataframe()
    assert list(cases["to"]) == ["Twin", "rock", "mars"]
    assert list(cases["c3_km2_s2"]) == pytest.approx([c3(body) for body in targets])


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (WINDOW | {"to": ts.body("mars", ephemeris="mean-elements")}, "study's ephemeris"),
        (WINDOW | {"to": ts.body("x", elements=ROCK), "bodies": {"X": ROCK | {"e": 0.2}}}, "Two different bodies"),
        (WINDOW | {"to": ts.body("io"), "bodies": {"Io": ROCK}}, "the built-in one, and one of your own"),
        (WINDOW | {"to": ts.Body("bare", MARS.ephemeris)}, "cannot be defined in a study"),
        ({"kind": "trade", "base": "a.toml", "vary": {"to": [ts.body("x", elements=ROCK)]}}, "base as a dict"),
    ],
)
def test_a_body_that_a_study_cannot_hold_is_refused(study, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(study)


@pytest.mark.parametrize(
    ("states", "words"),
    [
        ({"dates": SPAN, "r_km": [[1e8, 0, 0]]}, "2 dates, but r_km has 1"),
        ({"dates": SPAN[::-1], "r_km": [[1e8, 0, 0]] * 2}, "out of order"),
        ({"dates": SPAN, "r_km": [[np.nan, 0, 0]] * 2}, "finite"),
        ({"dates": SPAN, "function": lambda t: [1, 2, 3]}, "a position and a velocity"),
        ({"dates": SPAN, "function": lambda t: MARS.state(t + 1e5 * (t > 8.6e8))}, "must be smooth"),
        ({"dates": SPAN, "function": lambda t: [1e8, t, 0, 0, 2, 0]}, "rate of its position"),
        (MARS.state, "must be a dict"),
    ],
)
def test_a_bad_ephemeris_is_refused(states, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.body("x", states=states)


def test_a_crowded_row_of_a_table_is_left_out_and_a_wrong_unit_is_warned_of(caplog):
    dates = np.sort(np.r_[ts.tdb_s(SPAN[0]) + 5 * 86400 * np.arange(40), ts.tdb_s(SPAN[0]) + 100 * 86400 + 1])
    r, v = MARS.state(dates)
    table = ts.body("t", states={"dates": dates, "r_km": r.round(3), "v_km_s": v.round(6)})
    between = dates[20] + 2 * 86400
    assert table.state(between)[0] == pytest.approx(MARS.state(between)[0], abs=1)
    assert "left out a state" in caplog.text
    caplog.clear()
    ts.body("t", states={"dates": dates[:15], "r_km": r[:15], "v_km_s": 1000 * v[:15]})
    assert "km out" in caplog.text
