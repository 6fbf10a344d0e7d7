"""Rank 1,000 made-up near-Earth asteroids over five years, against the same grids solved with pykep's Lambert solver.

pykep is timed on a few bodies, in a process of its own, and its time is scaled to the whole catalogue.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tradespace as ts
from tradespace.models.bodies.body import SUN
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import to_ecliptic

BODIES, PEER_BODIES, STEP_DAYS = 1000, 5, 5
DEPART, FLIGHT_DAYS = ("2028-01-01", "2032-12-31"), (30, 730)

# The package's own import needs data files that its wheel lacks, so only its compiled core is loaded.
PEER = """
import importlib.util, json, os, sys, time, types
package = types.ModuleType("pykep")
package.__path__ = list(importlib.util.find_spec("pykep").submodule_search_locations)
sys.modules["pykep"] = package
from pykep.core import lambert_problem
from math import dist
mu, step, least, columns, (r1, v1), targets = json.load(sys.stdin)
start = time.process_time()
best = []
for r2, v2 in targets:
    cells = ((i, j) for i in range(len(r1)) for j in range(columns))
    arcs = ((i, j, lambert_problem(r1[i], r2[i + j], least + j * step, mu)) for i, j in cells)
    best.append(min(dist(arc.v0[0], v1[i]) + dist(arc.v1[0], v2[i + j]) for i, j, arc in arcs))
print(json.dumps([time.process_time() - start, best]), flush=True)
os._exit(0)
"""


def write_catalogue(path: Path) -> None:
    random = np.random.default_rng(1)
    q, e = random.uniform(0.6, 1.3, BODIES), random.uniform(0.02, 0.65, BODIES)
    columns = np.column_stack([q / (1 - e), e, random.rayleigh(9, BODIES), random.uniform(0, 360, (BODIES, 3))])
    rows = [f"Body {index},2462500.5,{','.join(map(str, row))}" for index, row in enumerate(columns.tolist())]
    path.write_text("\n".join(["full_name,epoch,a,e,i,om,w,ma", *rows]))


def peer(path: Path) -> tuple[float, list[float]] | None:
    first, last = map(parse_date, DEPART)
    rows = int((last.clock - first.clock) / 86400 / STEP_DAYS) + 1
    columns = (FLIGHT_DAYS[1] - FLIGHT_DAYS[0]) // STEP_DAYS + 1
    days = STEP_DAYS * np.arange(rows + columns - 1.0)
    earth = to_ecliptic(ts.body("earth").state(first.plus_days(days[:rows]))).tolist()
    bodies = [ts.body(f"Body {index}", file=path) for index in range(PEER_BODIES)]
    targets = [to_ecliptic(body.state(first.plus_days(days + FLIGHT_DAYS[0]))).tolist() for body in bodies]
    job = json.dumps([SUN.gm_km3_s2, STEP_DAYS * 86400.0, FLIGHT_DAYS[0] * 86400.0, columns, earth, targets])
    done = subprocess.run([sys.executable, "-c", PEER], input=job, capture_output=True, text=True)
    if done.returncode:
        print(f"pykep did not run: {done.stderr.strip().splitlines()[-1]}", file=sys.stderr)
        return None
    seconds, best = json.loads(done.stdout)
    return seconds * BODIES / PEER_BODIES, best


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "asteroids.csv")
        write_catalogue(path)
        ts.porkchop("earth", "mars", depart=DEPART[0], flight_days=200)  # compiles, or loads, the kernels
        study = {"kind": "catalogue", "file": path, "depart": DEPART, "flight_days": FLIGHT_DAYS}
        wall, cpu = time.perf_counter(), time.process_time()
        result = ts.run(study | {"departure": {"mode": "vinf"}, "arrival": {"mode": "rendezvous"}})
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        measured = peer(path)
    ours = {row["body"]: row["total_dv_km_s"] for row in result.tables["ranking"].rows}
    mean = np.mean([ours[f"Body {index}"] for index in range(PEER_BODIES)])
    print(f"| {len(ours):,} bodies | CPU (s) | Wall (s) | Ratio | Mean Δv of the first {PEER_BODIES} (km/s) |")
    print("|---|---|---|---|---|")
    print(f"| tradespace, refined | {cpu:.1f} | {wall:.1f} | 1 | {mean:.4f} |")
    if measured:
        seconds, best = measured
        print(f"| pykep, grid only, scaled | {seconds:.0f} | | {seconds / cpu:.1f} | {np.mean(best):.4f} |")


if __name__ == "__main__":
    main()
