import pytest

import tradespace as ts
from tradespace.study.kinds.searched import SearchedStudy

ENDS = {"from": "earth", "to": "mars", "depart": ["2026-10-01", "2026-12-01"], "flight_days": [250, 330]}
TRANSFER = {"kind": "transfer", **ENDS}


@pytest.fixture(scope="module")
def survey():
    return ts.run({"kind": "porkchop", "step_days": 10, **ENDS})


def test_a_guess_reaches_the_optimiser_and_is_improved_on(survey, monkeypatch):
    offered, starts = [], SearchedStudy.starts
    monkeypatch.setattr(SearchedStudy, "starts", lambda *given: offered.extend(starts(*given)) or starts(*given))
    assert ts.run(TRANSFER, guess=survey).summary["c3_km2_s2"] < survey.summary["c3_km2_s2"]
    assert len(offered) == 1


def test_a_guess_from_other_dates_does_no_harm(survey):
    later = TRANSFER | {"depart": ["2028-10-15", "2029-01-15"]}
    assert ts.run(later, guess=survey).summary["c3_km2_s2"] == pytest.approx(ts.run(later).summary["c3_km2_s2"])


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (TRANSFER | {"to": "venus"}, "meets earth, mars, and this study earth, venus"),
        (TRANSFER | {"spacecraft": {"mass_kg": 900, "electric": {"thrust_n": 0.2, "isp_s": 3000}}}, "electric"),
        (TRANSFER | {"kind": "porkchop"}, "tries every cell"),
        ({"kind": "transfer", "center": "earth", "from": {"a_km": 7000}, "to": {"a_km": 9000}}, "between orbits"),
        ({"kind": "search", "from": "earth", "to": "mars", "depart": "2026-10-01", "via": []}, "every sequence"),
    ],
)
def test_a_guess_that_would_be_ignored_is_refused(survey, study, words):
    with pytest.raises(ts.TradespaceError, match=f"guess: .*{words}"):
        ts.run(study, guess=survey)


def test_a_tour_with_a_flyby_is_its_own_guess(monkeypatch):
    encounters = [
        {"body": "earth", "date": ["1973-10-15", "1973-11-30"]},
        {"body": ts.body("venus"), "date": ["1974-01-15", "1974-02-28"]},
        {"body": "mercury", "flight_days": [40, 120]},
    ]
    tour = {"kind": "tour", "encounter": encounters, "departure": {"mode": "vinf"}, "effort": 0.2}
    first, offered, starts = ts.run(tour), [], SearchedStudy.starts
    monkeypatch.setattr(SearchedStudy, "starts", lambda *given: offered.extend(starts(*given)) or starts(*given))
    assert ts.run(tour, guess=first).summary["total_dv_km_s"] <= first.summary["total_dv_km_s"] + 1e-6
    assert len(offered) == 1


def test_a_path_is_no_guess():
    with pytest.raises(ts.TradespaceError, match=r"ts\.load opens"):
        ts.run(TRANSFER, guess="results/mars")
