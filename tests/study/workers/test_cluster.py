"""Against a real scheduler and two workers, started here and listening on loopback only."""

import importlib
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

import tradespace as ts
from tradespace import progress
from tradespace.study.workers import cluster, executors
from tradespace.study.workers.cluster import Cluster

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The address, the scheduler and the workers. The last tests to use them kill them."""
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", folder) for _ in "ab"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def test_on_a_cluster_items_that_raise_crash_or_hang_are_failures_that_spare_the_rest(dask):
    def work(item):
        if item == "crash":
            os._exit(9)
        return time.sleep(600) if item == "hang" else 12 // item

    with closing(Cluster(dask[0])) as executor:
        outcomes = dict(executor.map(work, ["crash", 0, "hang", *range(1, 200)], timeout_s=1))
    assert [outcomes.pop(index).cause for index in range(3)] == ["crashed", "raised", "timed_out"]
    assert outcomes == {item + 2: 12 // item for item in range(1, 200)}


def test_a_back_end_from_the_users_own_module_is_registered_on_the_workers(dask, tmp_path, monkeypatch):
    register = importlib.import_module("tradespace.solvers.solve")
    (tmp_path / "my_back_end.py").write_text(
        "import tradespace as ts\ndef jump(task): return ts.Attempt(0 * task.start)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(register, "_BACK_ENDS", dict(register._BUILT_IN))
    ts.register_solver("jump", importlib.import_module("my_back_end").jump)

    def work(_):
        solution = ts.solve(ts.Problem.from_functions(lambda x: x @ x, [3.0]), solver="jump")
        return solution.status, solution.x.tolist()

    with closing(Cluster(dask[0])) as executor:
        assert list(executor.map(work, [0])) == [(0, ("ok", [0.0]))]


def test_a_trade_that_loses_a_dask_worker_gives_the_local_results(dask, tmp_path):
    address, _, workers = dask
    (tmp_path / "rock.csv").write_text("full_name,epoch,a,e,i,om,w,ma\nRock,2461300.5,1.3,0.1,2,40,50,60\n")
    base = {"kind": "porkchop", "from": "earth", "depart": ["2026-10-01", "2026-12-30"], "flight_days": [150, 330]}
    trade = {
        "kind": "trade",
        "base": base | {"step_days": 5, "bodies": {"rock": {"file": tmp_path / "rock.csv"}}},
        "vary": {"limits.flight_days.max": {"range": [130, 330], "count": 30}, "to": ["mars", "rock"]},
    }
    finished = []

    def advance(steps=1, note=""):
        finished.append(steps)
        if len(finished) == 10:
            workers[0].kill()

    @contextmanager
    def display(description, total):
        yield advance if description == "Running cases" else lambda steps=1, note="": None

    with executors.chosen(scheduler=address), progress.shown_on(display):
        remote = ts.run(trade)
    with executors.chosen(workers=1):
        local = ts.run(trade)
    assert workers[0].wait(timeout=10) != 0
    assert len(finished) == 60
    assert remote.summary["solved"] == 54
    assert remote.tables["cases"].rows == local.tables["cases"].rows


def test_a_scheduler_that_does_not_answer_is_refused_by_its_address(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ts.TradespaceError, match=f'No Dask scheduler can be reached at "{address}"'):
            Cluster(address)


def test_a_scheduler_with_no_workers_or_one_that_dies_ends_the_work_with_a_message(dask, monkeypatch):
    address, scheduler, workers = dask
    for worker in workers:
        worker.kill()
    monkeypatch.setattr(cluster, "NO_WORKERS_S", 0.5)
    with closing(Cluster(address)) as executor:
        with pytest.raises(ts.TradespaceError, match="has had no workers"):
            list(executor.map(abs, [1]))
        scheduler.kill()
        with pytest.raises(ts.TradespaceError, match="scheduler"):
            list(executor.map(abs, [1]))
