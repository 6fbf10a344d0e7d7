"""A whole `ts.porkchop` call beside pykep's Lambert solver in a loop and pykep-rust's batch call.

    python benchmarks/porkchop.py        # needs the `bench` extra

The peers are handed positions ready made and are timed on a sample of the cells, solving only. tradespace is timed from
the dates to C3 on every cell, ephemeris included. Each time is the least of several, taken in turns.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

SAMPLE, ROUNDS = 40_000, 3
GRIDS = {
    "Earth to Mars": ("mars", ("2026-06-01", "2027-10-13T12:00"), ("2027-10-15", "2029-02-25T12:00"), 0),
    "Earth to Venus, to 2 revolutions": (
        "venus",
        ("2027-01-01", "2028-05-14T12:00"),
        ("2028-06-01", "2029-10-13T12:00"),
        2,
    ),
}


def least_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def import_pykep(scratch: Path):
    """pykep 3.0.1 reads four JSON files that its wheel lacks. They are added to a linked copy, not to the install."""
    installed = Path(find_spec("pykep").origin).parent
    copy = scratch / "pykep"
    if not copy.exists():
        shutil.copytree(installed, copy, copy_function=os.symlink)
        for libraries in installed.parent.glob("pykep*.libs"):
            (scratch / libraries.name).symlink_to(libraries)
        tops = copy / "trajopt" / "gym" / "tops"
        tops.mkdir(exist_ok=True)
        for name in ("cr3bp", "twobody", "ss", "mee"):
            if not (path := tops / f"_tops_{name}.json").exists():
                path.write_text("{}")
    sys.path.insert(0, str(scratch))
    import pykep

    return pykep


def run_pykep(scratch: Path) -> None:
    """In a process of its own, which ends without the clean-up in which pykep may abort."""
    solve = import_pykep(scratch).lambert_problem
    cells = np.load(scratch / "cells.npz")
    cases = list(zip(cells["r1"].tolist(), cells["r2"].tolist(), cells["tof"].tolist()))
    mu, revolutions = float(cells["mu"]), int(cells["revolutions"])

    def loop() -> None:
        for r1, r2, tof in cases:
            solve(r1, r2, tof, mu, False, revolutions)

    seconds = least_time(loop)
    velocities = [solve(*case, mu, False, revolutions).v0 for case in cases[:2000]]
    (scratch / "pykep.json").write_text(json.dumps({"seconds": seconds, "v1": velocities}))
    os._exit(0)


def compare(name: str, scratch: Path) -> None:
    from pykep_rust import lambert_problem_batch

    import tradespace as ts
    from tradespace.models.reference.frames import to_ecliptic
    from tradespace.outcomes.grid import Block

    target, depart, arrive, revolutions = GRIDS[name]
    survey = partial(
        ts.porkchop, "earth", target, depart=depart, arrive=arrive, step_days=0.5, max_revolutions=revolutions
    )
    grid, mu = survey(), ts.body("sun").gm_km3_s2
    count = grid.shape[0] * grid.shape[1]
    rows, columns = np.unravel_index(np.random.default_rng(0).choice(count, SAMPLE, replace=False), grid.shape)
    r1, v1, r2, _ = (to_ecliptic(vectors[:, rows, columns]) for vectors in Block(grid).states())
    tof = (grid.arrive_tdb_s - grid.depart_tdb_s)[rows, columns]
    np.savez(scratch / "cells.npz", r1=r1[0], r2=r2[0], tof=tof, mu=mu, revolutions=revolutions)

    per_cell: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        subprocess.run([sys.executable, __file__, str(scratch)], check=True)
        pykep = json.loads((scratch / "pykep.json").read_text())
        per_cell.setdefault("pykep, loop", []).append(pykep["seconds"] / SAMPLE)
        for threads, words in ((1, "1 thread"), (2, "2 threads")):
            batch = partial(lambert_problem_batch, r1[0], r2[0], tof, mu, False, revolutions, threads)
            per_cell.setdefault(f"pykep-rust, {words}", []).append(least_time(batch) / SAMPLE)
            whole = least_time(partial(survey, threads=threads), 5)
            per_cell.setdefault(f"tradespace, {words}", []).append(whole / count)

    # Each of pykep's arcs against the nearest of ours, since the two order the branches differently.
    worst = max(
        np.nanmin(np.linalg.norm(v1[:, cell] - arc, axis=-1)) / np.linalg.norm(arc)
        for cell, arcs in enumerate(pykep["v1"])
        for arc in arcs
    )
    print(f"\n{name}, {grid.shape[0]} x {grid.shape[1]} cells. Velocities agree with pykep's to {worst:.0e}.\n")
    print("| Solver | ns a cell | Times pykep's speed |\n|---|--:|--:|")
    for solver, times in sorted(per_cell.items()):
        print(f"| {solver} | {1e9 * min(times):.0f} | {min(per_cell['pykep, loop']) / min(times):.1f} |")


def main() -> None:
    if missing := [name for name in ("pykep", "pykep_rust") if not find_spec(name)]:
        sys.exit(f"{' and '.join(missing)} not found. Install the peers with: pip install -e '.[bench]'")
    with tempfile.TemporaryDirectory() as scratch:
        for name in GRIDS:
            compare(name, Path(scratch))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_pykep(Path(sys.argv[1]))
    else:
        main()
