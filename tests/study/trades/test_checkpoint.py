"""A trade is stopped in each way that real ones are, and then run again."""

import json
import signal
import subprocess
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest
import tomli_w

import tradespace as ts
from tradespace.outcomes.cases import Outcome
from tradespace.study.trades import checkpoint
from tradespace.study.trades.checkpoint import NAME, Checkpoint
from tradespace.study.workers import executors

CASES = 60
BASE = {
    "kind": "porkchop",
    "from": "earth",
    "to": "mars",
    "depart": ["2026-10-01", "2026-12-30"],
    "flight_days": [150, 330],
    "step_days": 5,
}
TRADE = {"kind": "trade", "base": BASE, "vary": {"limits.flight_days.max": {"range": [130, 330], "count": CASES}}}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and resource limits")


@pytest.fixture(scope="module")
def undisturbed():
    with executors.chosen(workers=1):
        return ts.run(TRADE).tables["cases"].rows


def start(folder, *options, before="", **keys):
    (folder / "trade.toml").write_text(tomli_w.dumps(TRADE | keys))
    program = f"{before}\nfrom tradespace.cli import main\nmain()"
    command = [sys.executable, "-c", program, "run", folder / "trade.toml", "--out", folder, *options]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def kept(folder):
    lines = (folder / NAME).read_bytes().splitlines() if (folder / NAME).exists() else []
    return [json.loads(line[9:])["case"] for line in lines if line.endswith(b"}")]


def wait_for_cases(process, folder, count):
    while len(kept(folder)) < count:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


def check_resumes(folder, undisturbed):
    before = kept(folder)
    assert 0 < len(before) < CASES
    with executors.chosen(workers=1), checkpoint.kept_in(folder):
        assert ts.run(TRADE).tables["cases"].rows == undisturbed
    after = kept(folder)
    assert after[: len(before)] == before
    assert len(after) == len(set(after)) == CASES


@posix
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_after_a_dead_worker_and_then_a_signal_nothing_is_lost_or_repeated(name, code, tmp_path, undisturbed):
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with start(tmp_path, "--workers", "2", before=restore, timeout_s=600) as process:
        wait_for_cases(process, tmp_path, 3)
        psutil.Process(process.pid).children()[0].kill()
        wait_for_cases(process, tmp_path, 10)
        process.send_signal(getattr(signal, name))
        # The workers hold this pipe too, so it ends only once they have gone.
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == code
    check_resumes(tmp_path, undisturbed)


@posix
def test_after_the_disk_fills_in_the_middle_of_a_line_nothing_is_lost_or_repeated(tmp_path, undisturbed):
    limit = (
        "import sys, resource; sys.dont_write_bytecode = True; resource.setrlimit(resource.RLIMIT_FSIZE, (9000,) * 2)"
    )
    with start(tmp_path, "--workers", "1", before=limit) as process:
        assert "Cannot keep the checkpoint" in process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert not (tmp_path / NAME).read_bytes().endswith(b"\n")
    check_resumes(tmp_path, undisturbed)


@pytest.fixture
def _faults(tmp_path, monkeypatch):
    """In every Python process started from here, a survey with a step of 13 days crashes and one of 17 hangs."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, time\n"
        "from tradespace.problems.windows.survey import Survey\n"
        "solve, faults = Survey.solve, {13: lambda _: os._exit(70), 17: lambda _: time.sleep(600)}\n"
        "Survey.solve = lambda survey: faults.get(survey.step_days, solve)(survey)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


@pytest.mark.usefixtures("_faults")
def test_a_case_past_its_timeout_is_a_row_and_the_next_still_runs():
    with executors.chosen(workers=1):
        rows = ts.run(TRADE | {"vary": {"step_days": [17, 20]}, "timeout_s": 3}).tables["cases"].rows
    assert [(row["status"], row["reason"]) for row in rows] == [("timed_out", "Not finished within 3 s."), ("ok", "")]


@pytest.mark.usefixtures("_faults")
def test_a_case_that_brings_the_whole_run_down_is_a_row_the_next_time(tmp_path):
    vary = {"step_days": [13, 20]}
    with start(tmp_path, "--workers", "1", vary=vary) as process:
        assert process.wait(timeout=120) == 70
    with executors.chosen(workers=1), checkpoint.kept_in(tmp_path):
        crashed, solved = ts.run(TRADE | {"vary": vary}).tables["cases"].rows
    assert (crashed["reason"], solved["status"]) == ("The worker process died (exit code 70).", "ok")


def stored(folder, entries, timeout_s=None):
    with checkpoint.kept_in(folder):
        store = Checkpoint()
    found = {identity: store.get(identity, timeout_s) for identity in "abc"}
    for identity, outcome in entries.items():
        store.put(identity, outcome, timeout_s)
    store.close()
    return {identity: outcome for identity, outcome in found.items() if outcome}


def test_a_damaged_line_or_one_of_another_format_costs_only_its_own_case(tmp_path, caplog):
    outcome = Outcome("ok", "", {"c3_km2_s2": 0.1 + 0.2})
    stored(tmp_path, dict.fromkeys("abc", outcome))
    a, b, c = (tmp_path / NAME).read_bytes().splitlines(keepends=True)
    later = b[9:-1].replace(b'"format":1', b'"format":2')
    (tmp_path / NAME).write_bytes(a.replace(b"0.3", b"0.4") + b"%08x %s\n\0\0\n" % (zlib.crc32(later), later) + c)
    assert stored(tmp_path, {}) == {"c": outcome}
    assert "format other than 1" in caplog.text


def test_a_case_that_timed_out_runs_again_only_with_more_time(tmp_path):
    stored(tmp_path, {"a": Outcome("timed_out")}, timeout_s=5)
    assert [list(stored(tmp_path, {}, timeout_s)) for timeout_s in (5, 6, None)] == [["a"], [], []]


def test_a_users_files_with_our_names_are_kept_whole(tmp_path):
    for name in (NAME, "cases.unfinished"):
        (tmp_path / name).write_text("my notes\n")
    with checkpoint.kept_in(tmp_path), closing(Checkpoint()) as kept:
        kept.put("a", Outcome("failed", "why"), None)
    assert (tmp_path / "cases.kept-1.checkpoint").read_text() == "my notes\n"
    assert (tmp_path / "cases.unfinished").read_text() == "my notes\n"
    assert "my notes" not in (tmp_path / NAME).read_text()


@posix
def test_two_runs_of_one_trade_into_one_folder_solve_each_case_once(tmp_path, undisturbed):
    def run(_):
        return ts.run(TRADE, workers=1, checkpoint=tmp_path).tables["cases"].rows

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, range(2))) == [undisturbed] * 2
    assert len((tmp_path / NAME).read_bytes().splitlines()) == CASES
