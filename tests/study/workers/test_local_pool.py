import itertools
import os
import subprocess
import sys
import threading
import time
from contextlib import closing

import psutil
import pytest

from tradespace import TradespaceError, parallel
from tradespace.study.workers.executors import chosen, in_parallel
from tradespace.study.workers.local_pool import LocalPool


@pytest.fixture(scope="module")
def pool():
    with closing(LocalPool(2, patience_s=0)) as pool:
        yield pool


def test_every_item_is_answered_once_by_workers_that_last_between_maps(pool):
    offset = 7
    answers = list(pool.map(lambda x: (x + offset, os.getpid()), range(300)))
    assert sorted((index, value) for index, (value, _) in answers) == [(x, x + 7) for x in range(300)]
    processes = {pid for _, (_, pid) in answers} | {pid for _, pid in pool.map(lambda _: os.getpid(), range(50))}
    assert os.getpid() not in processes
    assert len(processes) <= 2


def test_endless_items_are_drawn_only_a_little_ahead(pool):
    items = itertools.count()
    with closing(pool.map(abs, items)) as answers:
        assert len(list(itertools.islice(answers, 20))) == 20
    assert next(items) <= 30


def test_raising_crashing_and_hanging_items_are_failures_that_spare_the_rest(pool):
    def work(item):
        print("noise on standard output")
        if item == "crash":
            os._exit(9)
        if item == "hang":
            time.sleep(600)
        return threading.Lock() if item == "unsendable" else 12 // item

    outcomes = dict(pool.map(work, [1, "crash", 0, "hang", "unsendable", 2, 3], timeout_s=1.5))
    assert [outcomes[index] for index in (0, 5, 6)] == [12, 6, 4]
    assert [outcomes[index].cause for index in (1, 2, 3, 4)] == ["crashed", "raised", "timed_out", "raised"]
    assert "exit code 9" in outcomes[1].reason
    assert isinstance(outcomes[2].error, ZeroDivisionError)


def test_an_item_whose_worker_is_killed_runs_again_on_a_new_one(pool, tmp_path):
    def die_once(marker):
        if not marker.exists():
            marker.touch()
            psutil.Process().kill()
        return "done"

    assert list(pool.map(die_once, [tmp_path / "died"])) == [(0, "done")]


def test_a_worker_is_serial_and_its_kernels_and_blas_have_one_thread(pool):
    def threads(_):
        from threadpoolctl import threadpool_info

        from tradespace.models.numerics.compiled import thread_count

        nested = in_parallel(lambda: parallel.current().workers)()
        return {nested, thread_count(), *(library["num_threads"] for library in threadpool_info())}

    assert list(pool.map(threads, [0])) == [(0, {1})]


def test_small_work_starts_no_process():
    before = psutil.Process().children()
    with closing(LocalPool(2, patience_s=600)) as pool:
        assert {pid for _, pid in pool.map(lambda _: os.getpid(), range(100))} == {os.getpid()}
        assert psutil.Process().children() == before


def test_workers_take_over_while_the_caller_is_still_in_a_long_first_item(tmp_path):
    def work(item):
        (tmp_path / str(item)).touch()
        while not (tmp_path / "2").exists():
            if item:
                break
            time.sleep(0.01)
        return os.getpid()

    with closing(LocalPool(2, patience_s=0.3)) as pool:
        processes = dict(pool.map(work, range(3)))
    assert processes[2] != os.getpid()


def test_work_that_cannot_be_sent_runs_here_unless_it_needs_a_timeout(pool, caplog):
    lock = threading.Lock()
    assert dict(pool.map(lambda x: (lock.locked(), x)[1], "ab")) == {0: "a", 1: "b"}
    assert "this process alone" in caplog.text
    with pytest.raises(TradespaceError, match="cannot be sent"):
        list(pool.map(lambda _: lock.locked(), [0], timeout_s=5))


def test_an_unguarded_script_runs_once_and_its_busy_workers_die_when_it_is_killed(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, sys, time\n"
        "from tradespace.study.workers.local_pool import LocalPool\n"
        "os.write(2, b'top\\n')\n"
        "def work(_):\n"
        "    os.write(2, b'%d\\n' % os.getpid())\n"
        "    time.sleep(600)\n"
        "list(LocalPool(2, patience_s=0).map(work, range(2)))\n"
    )
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE, text=True) as parent:
        top, *workers = (parent.stderr.readline().strip() for _ in range(3))
        parent.kill()
        # The pipe ends only when every process that holds it has.
        assert parent.communicate(timeout=30)[1] == ""
    assert top == "top"
    assert len({int(pid) for pid in workers} - {parent.pid}) == 2


def test_a_job_in_parallel_gets_the_chosen_number_of_workers():
    with chosen(workers=3):
        assert in_parallel(lambda: parallel.current().workers)() == 3


@pytest.mark.parametrize(
    "choice", [{"workers": 0}, {"workers": 2.5}, {"workers": True}, {"scheduler": ""}, {"workers": 2, "scheduler": "x"}]
)
def test_a_choice_that_makes_no_sense_is_refused(choice):
    with pytest.raises(TradespaceError, match=r"workers|scheduler"), chosen(**choice):
        pass
