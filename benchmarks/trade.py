"""What a trade costs beyond its cases, how that grows to 10,000 of them, and what a second worker gains.

Each measurement is a process of its own with single-threaded kernels. For the overhead, the cases are surveys
that are read, checked, checkpointed and tabulated as usual, but whose solving is left out.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import closing

SMALL = {"kind": "porkchop", "from": "earth", "to": "mars", "depart": "2026-11-01", "flight_days": 290}
LARGE = SMALL | {"depart": ["2026-06-01", "2027-06-01"], "flight_days": [100, 500], "step_days": 0.4}
FEW, MANY, LARGE_CASES, ITEMS = 1000, 10_000, 100, 5000


def limits(cases: int) -> list[float]:
    return [100 + case / cases for case in range(cases)]


def measure(what: str, cases: int, workers: int) -> dict[str, float]:
    import tradespace as ts
    from tradespace.study.kinds import porkchop
    from tradespace.study.trades import checkpoint
    from tradespace.study.workers import executors
    from tradespace.study.workers.local_pool import LocalPool

    base = LARGE if what == "large" else SMALL
    answer = ts.run(SMALL)
    if what == "small":
        porkchop.study_window = lambda *_: answer
    began = time.perf_counter()
    if what == "handing":
        with closing(LocalPool(workers, patience_s=0)) as pool:
            list(pool.map(abs, range(100)))
            began = time.perf_counter()
            list(pool.map(abs, range(cases)))
    else:
        with tempfile.TemporaryDirectory() as folder, checkpoint.kept_in(folder), executors.chosen(workers):
            result = ts.run({"kind": "trade", "base": base, "vary": {"limits.c3_km2_s2.max": limits(cases)}})
        assert result.summary["solved"] == cases
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"seconds": time.perf_counter() - began, "megabytes": peak}


def measured(what: str, cases: int, workers: int = 1) -> dict[str, float]:
    command = [sys.executable, __file__, what, str(cases), str(workers)]
    return json.loads(subprocess.check_output(command, env=os.environ | {"NUMBA_NUM_THREADS": "1"}))


def main() -> None:
    few, many = measured("small", FEW), measured("small", MANY)
    handing = measured("handing", ITEMS, 2)["seconds"] / ITEMS * 1e3
    one, two = (measured("large", LARGE_CASES, workers)["seconds"] for workers in (1, 2))
    overhead = many["seconds"] / MANY * 1e3
    growth = (many["seconds"] / MANY) / (few["seconds"] / FEW)
    memory = (many["megabytes"] - few["megabytes"]) / (MANY - FEW) * 1e3
    print("| Measure | Result | Aim |\n|---|---|---|")
    print(f"| Two workers against one, start-up included ({one:.1f} s, {two:.1f} s) | {one / two:.2f} times | 1.7 |")
    print(f"| Checking, checkpointing and tabulating a case | {overhead:.2f} ms | |")
    print(f"| Handing a case to a worker and back | {handing:.2f} ms | |")
    print(f"| Overhead a case, in all | {overhead + handing:.2f} ms | under 5 |")
    print(f"| Time a case at {MANY:,} cases, against {FEW:,} | {growth:.2f} times | 1 |")
    print(f"| Peak memory at {MANY:,} cases | {many['megabytes']:.0f} MB, {memory:.1f} kB a further case | |")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
    else:
        main()
