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
        (TRANSFER | {"kind": "porkchop"}, "tries every cell"),
        ({"kind": "transfer", "center": "earth", "from": {"a_km": 7000}, "to": {"a_km": 9000}}, "between orbits"),
        ({"kind": "search", "from": "earth", "to": "mars", "depart": "2026-10-01", "via": []}, "every sequence"),
    ],
)
def test_a_guess_that_would_be_ignored_is_refused(survey, study, words):
    with pytest.raises(ts.TradespaceError, match=f"guess: .*{words}"):
        ts.run(study, guess=survey)


def test_a_path_is_no_guess():
    with pytest.raises(ts.TradespaceError, match=r"ts\.load opens"):
        ts.run(TRANSFER, guess="results/mars")
