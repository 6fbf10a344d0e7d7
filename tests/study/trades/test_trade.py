import csv
import datetime as dt
import pickle
import tomllib
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import tradespace as ts
from tradespace import parallel
from tradespace.cli import app
from tradespace.study.kinds.porkchop import PorkchopStudy
from tradespace.study.trades import checkpoint
from tradespace.study.workers import executors

BASE = {
    "kind": "porkchop",
    "from": "earth",
    "to": "mars",
    "depart": ["2026-10-01", "2026-12-30"],
    "flight_days": [150, 330],
    "step_days": 10,
}
DAYS = "limits.flight_days.max"
ROCK = "full_name,epoch,a,e,i,om,w,ma\nRock,2461300.5,{a},0.1,2,40,50,60\n"


@pytest.fixture(autouse=True)
def _in_this_process():
    with executors.chosen(workers=1):
        yield


@pytest.fixture
def solves(monkeypatch):
    """A list that gains each survey that is solved."""
    solved, prepare = [], PorkchopStudy.prepare

    def counting(study):
        job = prepare(study)
        return lambda: (solved.append(study), job())[1]

    monkeypatch.setattr(PorkchopStudy, "prepare", counting)
    return solved


def trade(vary, **keys):
    return ts.run({"kind": "trade", "base": BASE, "vary": vary, **keys})


def column(result, name):
    return [row[name] for row in result.tables["cases"].rows]


def test_each_row_is_what_its_study_gives_alone_and_two_listed_values_are_two_cases():
    result = trade({DAYS: [100, 250], "to": ["mars", "venus"]})
    assert list(zip(column(result, DAYS), column(result, "to"))) == [
        (days, to) for days in (100, 250) for to in ("mars", "venus")
    ]
    for row in result.tables["cases"].rows:
        alone = ts.run(BASE | {"to": row["to"], "limits": {"flight_days": {"max": row[DAYS]}}})
        assert (row["status"], row["reason"]) == (alone.status, alone.message)
        assert {name: row[name] for name in alone.summary} == alone.summary
    assert [result.summary[name] for name in ("cases", "solved", "infeasible")] == [4, 2, 2]


@pytest.mark.parametrize(
    ("key", "spec", "values"),
    [
        (DAYS, {"range": [200, 300], "count": 3}, [200, 250, 300]),
        ("step_days", {"range": [20.1, 20.3], "step": 0.1}, [20.1, 20.2, 20.3]),
        ("depart.2", {"range": [dt.date(2026, 12, 1), "2026-12-25"], "step": 20}, ["2026-12-01", "2026-12-21"]),
        ("depart", {"range": ["2026-11-01 TDB", "2026-11-02 TDB"], "count": 2}, ["2026-11-01 TDB", "2026-11-02 TDB"]),
        ("step_days", np.array([20, 30]), [20, 30]),
        ("step_days", 20, [20]),
    ],
)
def test_ranges_arrays_and_single_values_give_the_values_they_spell(key, spec, values):
    assert column(trade({key: spec}), key) == values


def test_a_dotted_key_means_the_same_without_quotes_and_in_capitals():
    bare = trade(tomllib.loads("Limits.flight_days.MAX = [200, 300]"))
    assert column(bare, "c3_km2_s2") == column(trade({DAYS: [200, 300]}), "c3_km2_s2")


def test_alternatives_set_several_keys_and_a_key_goes_in_after_its_table(solves):
    capture = {"mode": "capture", "periapsis_altitude_km": 300}
    windows = {"2026": {}, "2028": {"depart": ["2028-10-01", "2029-01-01"], "limits": {"dla_deg": {"max": 60}}}}
    result = trade({"arrival.eccentricity": [0.5], "arrival": [capture], "year": {"alternatives": windows}})
    assert column(result, "year") == ["2026", "2028"]
    assert [(s.depart[0], list(s.limits), s.arrival.eccentricity) for s in solves] == [
        ("2026-10-01", [], 0.5),
        ("2028-10-01", ["dla_deg"], 0.5),
    ]


def test_an_input_named_like_a_figure_keeps_a_column_of_its_own():
    result = trade({"flight_days": [[150, 200], 300]})
    assert column(result, "vary.flight_days") == ["[150, 200]", 300]
    assert column(result, "flight_days") == pytest.approx([200, 300])


@pytest.mark.parametrize("sampling", ["latin-hypercube", "sobol"])
def test_samples_fill_every_stratum_and_repeat_with_their_seed(sampling):
    vary = {DAYS: {"range": [200, 280]}, "step_days": [20, 30]}
    first, again, other = (trade(vary, sampling=sampling, samples=8, seed=seed) for seed in (1, 1, 2))
    assert sorted(int(days // 10) for days in column(first, DAYS)) == list(range(20, 28))
    assert column(first, "step_days").count(20) == 4
    assert column(first, DAYS) == column(again, DAYS) != column(other, DAYS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {"step_days": [10, 20, -1]}}, r"case 3 \(step_days = -1\): step_days: must be greater"),
        ({"vary": {"step_day": [10]}}, 'Did you mean "step_days"'),
        ({"vary": {"step_days": []}}, "list is empty"),
        ({"vary": {}}, "missing or empty"),
        ({"vary": {"step_days": {"range": [1, 2]}}}, "needs count or step"),
        ({"vary": {"step_days": {"range": [2, 1], "count": 2}}}, "reversed"),
        ({"vary": {"step_days": {"min": 1, "max": 2, "count": 2}}}, r"range = \[low, high\]"),
        ({"vary": {"step_days": {"range": [1, 2], "step": 1e-300}}}, "limit is 100,000"),
        ({"vary": {f"k{n}": [1, 2] for n in range(200)}}, "limit is 100,000"),
        ({"vary": {"step_days": {"range": [1, 2], "count": 10**400}}}, "count: must be less"),
        ({"vary": {"step_days": {"range": [-1e308, 1e308], "count": 3}}}, "too wide"),
        ({"vary": {"depart.0": ["2026-10-01"]}}, "from 1 to 2"),
        ({"vary": {"to.x": [1]}}, "single value"),
        ({"vary": {"to": ["mars"], "x": {"alternatives": {"a": {"TO": "venus"}}}}}, "varied twice"),
        ({"vary": {"kind": ["trade"]}}, "itself a trade"),
        ({"vary": {"solver": ["ipopt"]}, "solver": "slsqp"}, "already sets the back end"),
        ({"vary": {"bodies.rock.file": ["none.csv"]}}, "none.csv"),
        ({"sampling": "sobol", "samples": 10**9}, "limit is 100,000"),
        ({"sampling": "sobol"}, "needs samples"),
        ({"samples": 4}, "no effect"),
        ({"base": "missing.toml"}, "base: missing.toml: cannot be read"),
        ({"pareto": {"minimize": ["c3_km2_s2"], "maximize": "c3_km2_s2"}}, "listed twice"),
        ({"pareto": {"minimize": ["c3_km2_s2"], "trace": {"c3_km2_s2": [1]}}}, "between two quantities"),
    ],
)
def test_a_bad_trade_is_refused_before_any_case_runs(keys, message, solves):
    with pytest.raises(ts.TradespaceError, match=message):
        ts.run({"kind": "trade", "base": BASE, "vary": {"step_days": [10]}} | keys)
    assert not solves


def test_a_misspelt_pareto_figure_is_refused_at_the_first_solved_case(solves):
    with pytest.raises(ts.TradespaceError, match=r'pareto: .*Did you mean "flight_days"'):
        trade({"step_days": [10, 20, 30]}, pareto={"minimize": ["flight_day"]})
    assert len(solves) == 1


def test_a_case_that_raises_is_a_row_and_is_tried_again_next_time(monkeypatch, tmp_path):
    prepare = PorkchopStudy.prepare
    with checkpoint.kept_in(tmp_path):
        with monkeypatch.context() as patch:
            patch.setattr(PorkchopStudy, "prepare", lambda s: (lambda: 1 / 0) if s.step_days == 20 else prepare(s))
            broken = trade({"step_days": [10, 20, 30]})
        assert column(broken, "status") == ["ok", "failed", "ok"]
        assert "ZeroDivisionError" in column(broken, "reason")[1]
        assert trade({"step_days": [10, 20, 30]}).summary["solved"] == 3


def test_a_trade_with_no_feasible_case_is_infeasible_and_still_saves(tmp_path):
    result = trade({DAYS: [10, 20]})
    assert result.status == "infeasible"
    assert "flight_days <= 10" in result.message
    assert (result.save(tmp_path) / "cases.csv").is_file()


def test_a_traced_front_is_the_lowest_c3_of_the_grid_under_each_bound():
    pareto = {"minimize": ["flight_days", "c3_km2_s2"], "trace": {"flight_days": [300, 180, 240]}}
    result = ts.run({"kind": "trade", "base": BASE | {"maximize": "dla_deg"}, "pareto": pareto})
    grid = ts.porkchop("earth", "mars", depart=BASE["depart"], flight_days=(150, 330), step_days=10)
    lowest = [np.nanmin(np.where(grid.flight_days < days + 1, grid.c3_km2_s2, np.nan)) for days in (180, 240, 300)]
    assert column(result, "c3_km2_s2") == pytest.approx(lowest, rel=1e-12)
    assert column(result, "pareto") == [True] * 3


def test_sensitivity_does_not_credit_a_tight_limit_with_what_its_survivors_have():
    result = trade({DAYS: [180.5, 220.5, 260.5, 300.5], "limits.arrival_vinf_km_s.max": [2.8, 3.5, 5.0]})
    solved = [row for row in result.tables["cases"].rows if row["status"] == "ok"]
    chart = result.plots["sensitivity"]
    dummies = [np.equal.outer(v := [row[name] for row in solved], sorted(set(v))) for name in chart["factors"]]
    fit = np.linalg.lstsq(np.hstack(dummies).astype(float), [row["c3_km2_s2"] for row in solved])[0]
    spreads = [np.ptp(part) for part in np.split(fit, [dummies[0].shape[1]])]
    assert np.subtract(chart["high"], chart["low"]) == pytest.approx(spreads, rel=1e-6)
    assert chart["low_labels"] == ["300.5", "5"]


def test_sensitivity_does_not_credit_a_thinly_sampled_factor_with_what_the_others_do():
    base = {"kind": "porkchop", "from": "earth", "to": "mars", "depart": "2026-11-01", "flight_days": 290}
    base |= {"launch_vehicle": {"name": "vulcan-vc2"}, "maximize": "launch_mass_kg"}
    vary = {
        "launch_vehicle.adapter_mass_kg": {"range": [0, 25], "step": 1},
        "launch_vehicle.margin": {"range": [0, 0.2]},
    }
    trade = {"kind": "trade", "base": base, "vary": vary, "sampling": "sobol", "samples": 32}
    plot = ts.run(trade).plots["sensitivity"]
    margin, adapter = np.subtract(plot["high"], plot["low"])
    assert plot["factors"][0] == "launch_vehicle.margin"
    assert adapter < margin / 5


def test_the_cases_come_as_a_dataframe():
    frame = trade({DAYS: [100, 250]}).tables["cases"].to_dataframe()
    assert frame.loc[2, "status"] == "ok"
    assert frame["c3_km2_s2"].isna().tolist() == [True, False]


def test_a_changed_study_reuses_just_the_cases_that_are_the_same(solves, tmp_path):
    with checkpoint.kept_in(tmp_path):
        trade({DAYS: [200, 250, 200]})
        assert len(solves) == 2
        respelt = BASE | {"title": "New", "step_days": 10.0, "max_revolutions": 0, "minimize": "C3_km2_s2"}
        trade({DAYS: [300, 250.0, 200]}, base=respelt)
        assert len(solves) == 3
        trade({DAYS: [200]}, base=BASE | {"step_days": 15})
        assert len(solves) == 4


def rock_trade(folder, a=1.3):
    """A base in a folder of its own with its file beside it, and a second file beside the trade."""
    (folder / "base").mkdir(parents=True, exist_ok=True)
    (folder / "base/rock.csv").write_text(ROCK.format(a=a))
    (folder / "rock.csv").write_text(ROCK.format(a=1.6))
    base = BASE | {"to": "rock", "bodies": {"rock": {"file": "rock.csv"}}}
    (folder / "base/base.toml").write_text(tomli_w.dumps(base))
    orbits = {"alternatives": {"old": {}, "new": {"bodies.rock.file": "rock.csv"}}}
    (folder / "trade.toml").write_text(
        tomli_w.dumps({"kind": "trade", "base": "base/base.toml", "vary": {"o": orbits}})
    )
    return folder / "trade.toml"


def test_a_file_counts_by_its_content_and_not_its_place(solves, tmp_path):
    with checkpoint.kept_in(tmp_path):
        first = column(ts.run(rock_trade(tmp_path / "a")), "c3_km2_s2")
        assert column(ts.run(rock_trade(tmp_path / "b")), "c3_km2_s2") == first
        assert len(solves) == 2
        edited = column(ts.run(rock_trade(tmp_path / "a", a=1.4)), "c3_km2_s2")
    assert len(solves) == 3
    assert edited[0] != first[0] != first[1] == edited[1]


def test_a_worker_that_cannot_see_the_files_gets_their_content(tmp_path):
    path = rock_trade(tmp_path / "here")

    class Elsewhere:
        workers = 1

        def map(self, function, items, *, timeout_s=None):
            function = pickle.loads(cloudpickle.dumps(function))
            for index, item in enumerate(items):
                hidden = path.parent.rename(tmp_path / "gone")
                outcome = parallel.attempt(function, item)
                hidden.rename(path.parent)
                yield index, outcome

    with parallel.running_on(Elsewhere()):
        remote = ts.run(path)
    assert remote.summary["solved"] == 2
    assert remote.tables["cases"].rows == ts.run(path).tables["cases"].rows


def test_the_command_writes_the_table_and_plots_and_reports_on_one_case(tmp_path):
    command = ["run", str(Path(__file__).parents[3] / "studies/trade-mars.toml"), "--out", str(tmp_path)]
    assert CliRunner().invoke(app, [*command, "--workers", "1"]).exit_code == 0
    assert {"pareto.png", "heat_map.png", "sensitivity.png", "pareto.csv"} <= {p.name for p in tmp_path.iterdir()}
    assert CliRunner().invoke(app, [*command, "--case", "8"]).exit_code == 0
    row = list(csv.DictReader((tmp_path / "cases.csv").read_text().splitlines()))[7]
    assert f'"c3_km2_s2": {row["c3_km2_s2"]}' in (tmp_path / "case-8/result.json").read_text()
    refused = CliRunner().invoke(app, [*command, "--case", "17"])
    assert (refused.exit_code, "from 1 to 16" in refused.output) == (2, True)


@pytest.mark.parametrize("option", [["--case", "1"], ["--workers", "2"]])
def test_an_option_that_a_survey_cannot_honour_is_refused(option, tmp_path):
    (tmp_path / "base.toml").write_text(tomli_w.dumps(BASE))
    done = CliRunner().invoke(app, ["run", str(tmp_path / "base.toml"), "--out", str(tmp_path), *option])
    assert done.exit_code == 2
    assert "trade" in done.output


def test_the_solver_given_for_a_trade_goes_to_its_base(solves):
    ts.run({"kind": "trade", "base": BASE, "vary": {"step_days": [20, 30]}}, solver="slsqp")
    assert [study.solver for study in solves] == ["slsqp"] * 2
