"""How often the shipped tours reach their best known delta-v, over seeds and back ends. Prints a Markdown table.

python benchmarks/tours.py [--seeds 10] [cassini galileo messenger messenger-wide]
"""

import argparse
import resource
import sys
import time
import tomllib
from math import inf
from pathlib import Path
from statistics import median

import tradespace as ts

STUDIES = Path(__file__).parents[1] / "studies"
# The delta-v to reach, in m/s, and the back ends to reach it with.
TARGETS = {
    "cassini": (416, ("explicit", "projection", "ipopt")),
    "galileo": (37, ("ipopt",)),
    "messenger": (985, ("ipopt",)),
    "messenger-wide": (970, ("ipopt",)),
}


def run(study: dict[str, object], solver: str, seed: int) -> tuple[float, float]:
    """The delta-v in m/s, infinite for a failure, and the wall time."""
    began = time.perf_counter()
    result = ts.run(study | {"seed": seed}, solver=solver)
    return 1000 * result.summary.get("total_dv_km_s", inf), time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tours", nargs="*", default=list(TARGETS))
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    print("| Tour | Back end | Target (m/s) | Seeds within it | Best | Worst | Median time (s) |")
    print("|---|---|---|---|---|---|---|")
    for name in arguments.tours:
        study, (target, solvers) = tomllib.loads((STUDIES / f"tour-{name}.toml").read_text()), TARGETS[name]
        for solver in solvers:
            costs, seconds = zip(*(run(study, solver, seed) for seed in range(arguments.seeds)))
            within = f"{sum(cost <= target for cost in costs)} of {len(costs)}"
            cells = name, solver, target, within, f"{min(costs):.1f}", f"{max(costs):.1f}", f"{median(seconds):.1f}"
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"\nPeak memory: {peak:.0f} MB.")


if __name__ == "__main__":
    main()
