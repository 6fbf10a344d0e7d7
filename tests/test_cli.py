import json
import re
import subprocess
import sys

import pytest
import tomli_w
from typer.testing import CliRunner

import tradespace as ts
from tradespace.cli import app
from tradespace.study.core.loading import KINDS

SURVEY = ["porkchop", "earth", "mars", "--depart", "2026-10-01..2026-11-30", "--arrive", "2027-07-01..2027-09-30"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(study, *options):
    with open("study.toml", "w", encoding="utf-8") as file:
        file.write(study if isinstance(study, str) else tomli_w.dumps(study))
    return CliRunner().invoke(app, ["run", "study.toml", *options])


def test_a_survey_prints_its_optimum_and_writes_every_file(tmp_path):
    done = CliRunner().invoke(app, SURVEY)
    folder = tmp_path / "results" / "earth-mars"
    assert done.exit_code == 0, done.output
    assert "2026-10-31  2027-08-20   9.183" in done.stdout
    files = {"result.json", "report.html", "grid.nc", "grid.csv", "optima.csv", "porkchop.png", "trajectory.png"}
    assert files <= {path.name for path in folder.iterdir()}
    assert json.loads((folder / "result.json").read_text())["summary"]["c3_km2_s2"] == pytest.approx(9.1835, abs=5e-4)


def test_an_infeasible_survey_exits_1_and_still_writes_why(tmp_path):
    done = CliRunner().invoke(app, [*SURVEY, "--limit", "arrival_vinf_km_s<=2", "--out", "out"])
    record = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (done.exit_code, record["status"]) == (1, "infeasible")
    assert "No transfer meets arrival_vinf_km_s <= 2" in record["message"]
    assert record["message"] in done.stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"to": "Venis"}, 'to: body "Venis" is not known. Did you mean "venus"?'),
        ({"depart": ["2027-01-31", "2026-09-01"]}, "depart: the range is reversed"),
        ({"depart": "2026-02-30"}, 'depart: "2026-02-30" is not a possible date'),
        ({"step_days": 0}, "step_days: must be greater than 0"),
        ({"step_days": float("nan")}, "step_days: must be a finite number"),
        ('kind = "porkchop', "is not valid TOML"),
        ("", 'the key "kind" is missing'),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(mars_window, tmp_path, change, cause):
    done = run(change if isinstance(change, str) else mars_window | change)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith(f"study.toml: {cause}")
    assert done.stderr.count("\n") == 1
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("out", ["study.toml", "study.toml/out"])
def test_an_unwritable_folder_exits_2(mars_window, out):
    done = run(mars_window, "--out", out)
    assert done.exit_code == 2
    assert done.stderr.startswith(f"Cannot write to the folder {out}")


def test_a_missing_study_exits_2():
    done = CliRunner().invoke(app, ["run", "absent.toml"])
    assert done.exit_code == 2
    assert done.stderr.startswith("absent.toml: cannot be read")


def test_a_hostile_body_name_is_shown_and_never_interpreted(mars_window, tmp_path):
    name = "=<script>alert(1)</script> $\\frac$ [/bold] {{7*7}} 星"
    bodies = {name: {"a_au": 1.4, "e": 0.1, "i_deg": 3, "perihelion_date": "2027-01-01"}}
    done = run(mars_window | {"to": name, "bodies": bodies, "step_days": 20}, "--out", "out")
    assert done.exit_code == 0, done.output
    assert name in done.stdout
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $\\frac$ [/bold] {{7*7}} 星" in page
    assert not any("=<" in path.read_text(encoding="utf-8") for path in (tmp_path / "out").glob("*.csv"))


def test_help_loads_no_numerical_library():
    script = "import sys, tradespace.cli as cli; cli.app(['--help'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "porkchop" in words
    assert not {"numpy", "numba", "matplotlib", "casadi", "pydantic"} & set(words)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_starter_that_passes_the_check(kind, tmp_path):
    assert kind in CliRunner().invoke(app, ["new", "--help"]).stdout
    assert CliRunner().invoke(app, ["new", kind.upper(), "mine/study.toml"]).exit_code == 0
    done = CliRunner().invoke(app, ["check", "mine/study.toml"])
    assert (done.exit_code, done.stdout) == (0, "mine/study.toml is valid.\n"), done.output
    assert not (tmp_path / "results").exists()
    # The settings that it offers in comments are valid too.
    study = tmp_path / "mine" / "study.toml"
    study.write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", study.read_text()))
    assert CliRunner().invoke(app, ["check", "mine/study.toml"]).stderr == ""


def test_a_starter_never_replaces_a_file(tmp_path):
    (tmp_path / "tour.toml").write_text("mine")
    done = CliRunner().invoke(app, ["new", "tour"])
    assert (done.exit_code, (tmp_path / "tour.toml").read_text()) == (2, "mine")
    assert 'Did you mean "tour"?' in CliRunner().invoke(app, ["new", "tuor"]).stderr


def test_checking_finds_what_a_run_would(mars_window):
    ran = run(mars_window | {"arrive": ["2700-01-01", "2700-02-01"]})
    checked = CliRunner().invoke(app, ["check", "study.toml"])
    assert (checked.exit_code, checked.stderr) == (2, ran.stderr)


def test_a_saved_result_is_redrawn_and_exported_without_solving(tmp_path, monkeypatch):
    assert CliRunner().invoke(app, [*SURVEY, "--maximize", "flight_days", "--out", "out"]).exit_code == 0
    assert ts.load("out").summary["flight_days"] == pytest.approx(364)
    page = (tmp_path / "out" / "report.html").read_bytes()
    (tmp_path / "out" / "report.html").unlink()
    monkeypatch.delattr("tradespace.problems.windows.survey.Survey.solve")
    assert CliRunner().invoke(app, ["report", "out"]).exit_code == 0
    assert (tmp_path / "out" / "report.html").read_bytes() == page
    assert (
        CliRunner().invoke(app, ["export", "out", "a.oem", "a.bsp", "--name", "Probe", "--naif-id", "-5"]).exit_code
        == 0
    )
    assert ts.body("Probe", file="a.oem").state("2027-01-01")[0] == pytest.approx(
        ts.body(-5, file="a.bsp").state("2027-01-01")[0], abs=1e-3
    )


@pytest.mark.parametrize("command", [["report", "."], ["export", "absent", "a.oem"]])
def test_a_folder_with_no_result_exits_2(command):
    done = CliRunner().invoke(app, command)
    assert done.exit_code == 2
    assert "holds no result.json" in done.stderr


def test_the_schema_is_printed_as_json():
    assert json.loads(CliRunner().invoke(app, ["schema"]).stdout)["properties"]["kind"]["enum"] == list(KINDS)
