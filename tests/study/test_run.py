import logging

import pytest

import tradespace as ts


def test_a_trade_from_python_keeps_a_checkpoint_and_gives_one_case_in_full(mars_window, tmp_path, caplog):
    trade = {"kind": "trade", "base": mars_window, "vary": {"step_days": [10, 20]}}
    first = ts.run(trade, workers=1, checkpoint=tmp_path)
    with caplog.at_level(logging.INFO, "tradespace"):
        assert ts.run(trade, workers=1, checkpoint=tmp_path).tables["cases"] == first.tables["cases"]
    assert "Reused 2 results" in caplog.text
    case = ts.run(trade, case=2)
    assert (case.study["step_days"], case.summary["c3_km2_s2"]) == (20, first.tables["cases"].rows[1]["c3_km2_s2"])
    assert ts.load(case.save(tmp_path / "case")).grid.shape == case.grid.shape


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": 2}, "single piece of work"),
        ({"workers": 0}, "whole number"),
        ({"scheduler": ""}, "must be an address"),
        ({"checkpoint": "folder"}, "only a trade keeps one"),
        ({"checkpoint": True}, "path of a folder"),
        ({"case": 1}, "only a trade has cases"),
        ({"case": "1"}, "must be a number"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(mars_window, options, cause):
    with pytest.raises(ts.TradespaceError, match=cause):
        ts.run(mars_window, **options)


def test_every_public_name_is_there():
    assert all(getattr(ts, name) for name in ts.__all__)
    assert ts.closed_forms.plane_change_km_s(3.0, 60.0) == pytest.approx(3.0)
