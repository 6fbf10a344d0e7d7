import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import tradespace as ts
from tradespace.study.core.loading import KINDS
from tradespace.study.results.result import redraw

# Written by the first release. They stand for users' folders, so they are never made again or edited.
STORED = Path(__file__).parents[2] / "data" / "format-1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "porkchop", tmp_path / "result")


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not (STORED / kind).exists()])
def test_a_result_of_a_later_kind_opens_and_is_saved_again_unchanged(kind, tmp_path):
    stored = STORED.with_name("later") / kind
    result = ts.load(stored)
    result.save(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text()) == json.loads((stored / "result.json").read_text())
    assert {path.stem for path in tmp_path.glob("*.png")} == set(result.plots) != set()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if (STORED / kind).exists()])
def test_a_result_in_format_1_opens_and_is_saved_again_with_only_its_segments_added(kind, tmp_path):
    record = json.loads((STORED / kind / "result.json").read_text())
    result = ts.load(STORED / kind)
    assert (result.status, result.study["kind"], result.summary) == ("ok", kind, record["summary"])
    result.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())
    for flight in (saved, *saved.get("candidates", ())):
        if flight["trajectory"]:
            assert flight["trajectory"].pop("segments")
            assert flight["trajectory"].pop("dynamics")
    assert saved == record
    assert {path.stem for path in tmp_path.glob("*.png")} == set(result.plots) != set()
    assert len(result.candidates) == len(list(tmp_path.glob("*.toml"))) == (3 if kind == "search" else 0)
    if kind == "trade":
        assert result.tables["cases"].to_dataframe().shape[0] == 15
    else:
        assert result.export(tmp_path / "path.oem").stat().st_size > 1000


def test_a_checkpoint_in_format_1_is_reused_whole_by_a_later_release(tmp_path, monkeypatch, caplog):
    record = json.loads((STORED / "trade" / "result.json").read_text())
    checkpoint = Path(shutil.copy(STORED / "trade" / "cases.checkpoint", tmp_path))
    before = checkpoint.read_bytes()
    monkeypatch.setattr("tradespace.study.trades.checkpoint.__version__", "99.0")
    result = ts.run(record["study"], checkpoint=tmp_path)
    assert result.summary == record["summary"]
    assert checkpoint.read_bytes() == before
    assert "15 cases solved by another release" in caplog.text


def test_a_grid_in_format_1_is_the_one_that_a_survey_gives():
    grid = ts.load(STORED / "porkchop").grid
    dates = {"depart": ("2026-09-01", "2027-01-31"), "arrive": ("2027-04-01", "2028-01-31")}
    fresh = ts.porkchop("earth", "mars", step_days=30, **dates)
    assert grid.arrival_vinf_km_s == pytest.approx(fresh.arrival_vinf_km_s, rel=1e-9)


@pytest.mark.parametrize("axis", [{"arrive": ["2026-12-01", "2029-06-01"]}, {"flight_days": [50, 900]}], ids=str)
def test_a_survey_comes_back_whole(mars_window, tmp_path, axis):
    study = {key: value for key, value in mars_window.items() if key != "arrive"} | axis
    result = ts.run(study | {"max_revolutions": 1, "step_days": 10, "arrival": {"mode": "rendezvous"}})
    loaded = ts.load(result.save(tmp_path))
    assert (loaded.summary, loaded.tables, loaded.study) == (result.summary, result.tables, result.study)
    assert loaded.trajectory.to_dict() == result.trajectory.to_dict()
    np.testing.assert_equal(loaded.plots, result.plots)
    assert np.array_equal(loaded.grid.c3_km2_s2, result.grid.c3_km2_s2, equal_nan=True)
    for arc in result.grid.arcs:
        for name in result.grid.figures:
            ours, theirs = (getattr(each.grid.arc(*arc), name) for each in (loaded, result))
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9, err_msg=name)


def test_a_newer_format_is_refused_before_anything_else_is_read(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(ts.TradespaceError, match=r"is in format 2, .* reads up to format 1\. Upgrade"):
        ts.load(tmp_path)


@pytest.mark.parametrize("name", ["result.json", "data.npz", "grid.nc"])
@pytest.mark.parametrize("kept", [0.0, 0.4])
def test_a_file_cut_short_is_named(folder, name, kept):
    data = (folder / name).read_bytes()
    (folder / name).write_bytes(data[: int(kept * len(data))])
    with pytest.raises(ts.TradespaceError, match=f"{name}: is damaged"):
        ts.load(folder)


def test_a_pickle_in_the_archive_is_never_opened(folder):
    index = json.dumps({"plots": {"porkchop": {"$array": "x"}}, "grid": None}).encode()
    np.savez(folder / "data.npz", index=np.frombuffer(index, np.uint8), x=np.array([{}]))
    with pytest.raises(ts.TradespaceError, match="Object arrays cannot be loaded"):
        ts.load(folder)


def test_a_result_opens_without_its_large_file(folder, caplog):
    (folder / "grid.nc").unlink()
    assert ts.load(folder).grid is None
    assert "grid.nc is missing" in caplog.text


def test_redrawing_keeps_the_other_files_and_the_versions_that_made_them(folder):
    record = json.loads((folder / "result.json").read_text())
    record["versions"]["tradespace"] = "0.0.7"
    (folder / "result.json").write_text(json.dumps(record))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    redraw(folder)
    page = redraw(folder).read_text(encoding="utf-8")
    assert "Ephemeris: JPL DE440. Made with tradespace 0.0.7" in page
    assert all(path.read_bytes() == data for path, data in before.items())
    assert not list(folder.glob("*kept*"))


def test_a_trade_records_the_base_study_that_it_names(tmp_path):
    base = 'kind = "porkchop"\nfrom = "earth"\nto = "mars"\ndepart = 2026-11-01\nEphemeris = "Mean-Elements"'
    (tmp_path / "base.toml").write_text(base)
    result = ts.run({"kind": "trade", "base": tmp_path / "base.toml", "vary": {"flight_days": [200]}}, workers=1)
    record = json.loads((result.save(tmp_path / "out") / "result.json").read_text())
    assert (record["base_study"]["depart"], record["ephemeris"]) == ("2026-11-01", "JPL mean elements")


def test_a_plot_goes_on_the_axes_given_or_on_a_figure_that_pyplot_can_show():
    result = ts.load(STORED / "transfer")
    pyplot.switch_backend("agg")
    given = pyplot.subplots()[1]
    assert result.plot("trajectory", given) is given
    assert given.lines
    assert result.plot("trajectory").figure is pyplot.gcf() is not given.figure
    pyplot.close("all")
    with pytest.raises(ts.TradespaceError, match='Did you mean "trajectory"'):
        result.plot("trajectry")


def test_a_notebook_shows_tables_and_figures_with_text_kept_as_text():
    result = replace(ts.load(STORED / "transfer"), title="<script>")
    shown = result._repr_html_()
    assert shown.count("<img") == len(result.plots)
    assert result.tables["burns"]._repr_html_() in shown
    assert "<td>2.4495</td>" in shown
    assert "&lt;script&gt;" in shown
    assert "<script" not in shown
    assert "<td>2449." in result.trajectory._repr_html_()
