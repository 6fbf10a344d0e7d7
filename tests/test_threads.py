"""Any studies may run in threads at once, and leave the process as they found it."""

import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import tradespace as ts
from tradespace.solvers.milp import allocate


def process_state():
    threads = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
    return threads, sys.stdout, sys.stderr, os.fstat(1).st_ino, os.fstat(2).st_ino, list(warnings.filters)


@pytest.mark.parametrize("solver", ["slsqp", "ipopt"])
def test_solves_that_end_in_the_order_they_began_leave_the_process_as_it_was(solver):
    def solve(on_call=lambda: None):
        def objective(x):
            if abs(x[0] - 1) < 1e-3:  # only inside the back end
                on_call()
            return (x[0] - 1) ** 2

        return ts.solve(ts.Problem.from_functions(objective, [3.0]), solver).status

    solve()
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = process_state()
        first = pool.submit(solve, lambda: (first_in.set(), second_in.wait(60)))
        assert first_in.wait(60)
        second = pool.submit(solve, lambda: (second_in.set(), first_out.wait(60)))
        assert first.result() == "ok"
        first_out.set()
        assert second.result() == "ok"
        assert process_state() == before


def test_allocations_in_threads_give_the_answers_that_they_give_alone():
    def cost(seed):
        effects = np.random.default_rng(seed).normal(size=(12, 3, 3))
        return allocate(effects, np.ones(3), np.ones(3), np.arange(12.0), most=2).choices[0].cost

    alone, before = [cost(seed) for seed in range(4)], process_state()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cost, range(4))) == alone
    assert process_state() == before


def test_one_problem_can_be_solved_in_several_threads():
    builder = ts.ProblemBuilder()
    x, aim = builder.variable("x", 0.0), builder.parameter("aim", 1.0)
    problem = builder.minimize((x - aim) ** 4 + (x - aim) ** 2)
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda aim: ts.solve(problem.replace(parameters={"aim": aim})).x[0], range(8))
        assert list(found) == pytest.approx(range(8), abs=1e-4)
