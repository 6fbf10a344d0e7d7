import os
import subprocess
import sys

# In a new process, since threadpoolctl remembers which thread first set a limit.
OVERLAPPING_SOLVES = """
import threading
from concurrent.futures import ThreadPoolExecutor

import scipy.linalg
from threadpoolctl import threadpool_info

import tradespace as ts

def threads():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}

def solve(on_call):
    def objective(x):
        if abs(x[0] - 1) < 1e-3:  # only inside the back end
            on_call()
        return (x[0] - 1) ** 2

    return ts.solve(ts.Problem.from_functions(objective, [3.0]), "explicit").status

before = threads()
first_in, second_in, first_out = (threading.Event() for _ in range(3))
with ThreadPoolExecutor(2) as pool:
    first = pool.submit(solve, lambda: (first_in.set(), second_in.wait(60)))
    assert first_in.wait(60)
    second = pool.submit(solve, lambda: (second_in.set(), first_out.wait(60)))
    assert first.result() == "ok"
    first_out.set()
    assert second.result() == "ok"
assert before.items() <= threads().items(), (before, threads())
"""


def test_a_solve_that_outlasts_the_first_in_another_thread_leaves_blas_its_threads():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", OVERLAPPING_SOLVES], env=environment, check=True, timeout=300)
