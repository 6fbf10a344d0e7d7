import tomllib
from pathlib import Path

import pytest
import tomli_w

import tradespace as ts
from tests.formats.ephemerides.test_opm import keywords
from tests.formats.orbits import EPOCH, asteroid, rotated
from tradespace.study.core.loading import load_study
from tradespace.study.schema.start import Start
from tradespace.study.schema.validation import validate

STUDIES = Path(__file__).parents[3] / "studies"


def test_a_plan_from_an_opm_beside_the_study_is_the_plan_from_the_same_state_typed_in(tmp_path):
    study = tomllib.loads((STUDIES / "maneuvers-viking.toml").read_text())
    typed = study["start"]
    state = rotated([typed["r_km"] + typed["v_km_s"]], "J2000", "MARSIAU")[0]
    metadata = {"EPOCH": str(typed["date"]), "TIME_SYSTEM": "UTC", "CENTER_NAME": "MARS", "REF_FRAME": "MCI"}
    (tmp_path / "state.opm").write_text(keywords(state, **metadata))
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(study | {"start": {"file": "state.opm"}}))
    from_file = load_study(tmp_path / "plan.toml")
    plan, expected = from_file.prepared().plan, load_study(study).prepared().plan
    assert (plan.start_tdb_s, plan.center) == (expected.start_tdb_s, expected.center)
    assert from_file.start.state(tmp_path).r_km == pytest.approx(typed["r_km"])
    assert from_file.to_dict()["start"] == {"file": "state.opm"}


def test_a_tour_begins_at_the_state_of_the_message_selected(tmp_path):
    messages = keywords(2 * asteroid(EPOCH)[0], OBJECT_NAME="Other") + keywords(asteroid(EPOCH)[0])
    (path := tmp_path / "states.opm").write_text(messages)
    study = {"kind": "tour", "encounter": [{"body": "mars", "date": "2026-09-01", "maneuvers": 1}]}
    with pytest.raises(ts.TradespaceError, match=r"start\.file: .*2 messages"):
        ts.run(study | {"start": {"file": path}})
    first = ts.run(study | {"start": {"file": path, "select": "probe"}}).trajectory.events[0]
    assert [first.tdb_s, *first.r_km] == pytest.approx([EPOCH, *asteroid(EPOCH)[0, :3]], rel=1e-12)


@pytest.mark.parametrize(
    ("table", "message"),
    [({"file": "a.opm", "center": "mars"}, "comes from the file"), ({"date": "2030-01-01"}, '"r_km" is missing')],
)
def test_a_start_is_a_file_or_a_whole_state(table, message):
    with pytest.raises(ts.TradespaceError, match=message):
        validate(Start, table)
