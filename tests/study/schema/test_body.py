import pickle

import pytest

import tradespace as ts
from tests.formats.orbits import ANGLES, DAY, EPOCH, A, E, assert_follows

ELEMENTS = {"a_au": A, "e": E, "epoch": "2025-11-21 TDB"} | dict(
    zip(("i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"), ANGLES)
)
CSV = f"full_name,epoch,e,a,i,om,w,ma,GM\n433 Rock,2461000.5,{E},{A},{','.join(map(str, ANGLES))},3\n"
WINDOW = {"kind": "porkchop", "from": "earth", "to": "target", "depart": "2026-06-01", "flight_days": [200, 220]}


def test_elements_give_spice_s_conic():
    assert_follows(ts.body("rock", elements=ELEMENTS), EPOCH + 500 * DAY)


def test_a_study_finds_its_file_beside_it_and_its_record_runs_again(tmp_path, monkeypatch):
    (tmp_path / "rocks.csv").write_text(CSV)
    keys = "".join(f"{key} = {value!r}\n" for key, value in WINDOW.items())
    (tmp_path / "study.toml").write_text(keys + '[bodies.target]\nfile = "rocks.csv"\nselect = 433\n')
    result = ts.run(tmp_path / "study.toml")
    assert result.summary == pytest.approx(ts.run(WINDOW | {"bodies": {"target": ELEMENTS}}).summary)
    monkeypatch.chdir(tmp_path)
    assert ts.run(result.study).summary == result.summary


def test_a_given_gm_replaces_the_file_s_and_the_body_pickles(tmp_path):
    (tmp_path / "rocks.csv").write_text(CSV)
    body = pickle.loads(pickle.dumps(ts.body("rock", file=tmp_path / "rocks.csv", elements={"gm_km3_s2": 0})))
    assert body.gm_km3_s2 == 0
    assert_follows(body, EPOCH)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "rocks.csv", "frame": "icrf"}, "frame has no effect"),
        (ELEMENTS | {"select": "Rock"}, "needs file"),
        ({"a_au": 1}, '"e" is missing'),
        ({"file": "absent.csv"}, "bodies.target: absent.csv: cannot be read"),
    ],
)
def test_keys_that_do_not_define_one_body_are_refused(keys, message):
    with pytest.raises(ts.TradespaceError, match=message):
        ts.run(WINDOW | {"bodies": {"target": keys}})
