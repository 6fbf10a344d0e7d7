"""How a survey's time and memory grow with its cells, and how long the command takes cold and warm.

python -m benchmarks.survey_scale        # on Linux
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tradespace.models.numerics.kernel_cache import INSTALLED

STUDY = Path(__file__).parents[1] / "studies" / "porkchop-mars-2026.toml"
_SURVEY = """
import resource, sys, time
import tradespace as ts

def seconds(side):
    began = time.perf_counter()
    grid = ts.porkchop("earth", "mars", depart=("2026-08-01", "2027-05-28"), flight_days=(120, 420),
                       step_days=300 / (side - 1))
    assert grid.c3_km2_s2.shape == (side, side)
    return time.perf_counter() - began

print(min(seconds(int(sys.argv[1])) for _ in range(3)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
"""


def command_seconds(arguments: list[str], cache: str) -> float:
    command, began = str(Path(sys.executable).with_name("tradespace")), time.perf_counter()
    subprocess.run([command, *arguments], check=True, capture_output=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return time.perf_counter() - began


def main() -> None:
    print("| Cells | Time (ms) | ns a cell | Peak memory (GB) |\n|---|---|---|---|")
    for side in (1000, 2000, 4000):
        seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", _SURVEY, str(side)]).split())
        print(f"| {side} x {side} | {1e3 * seconds:.0f} | {1e9 * seconds / side**2:.0f} | {peak / 1e9:.2f} |")
    print("\n| Command | Time (s) |\n|---|---|")
    first = "first run, though `tradespace compile` has been run" if INSTALLED.exists() else "first run"
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        run = ["run", str(STUDY), "--out", out]
        for name, arguments in (("`--help`", ["--help"]), (f"The 2026 Mars survey, {first}", run), ("Again", run)):
            print(f"| {name} | {command_seconds(arguments, cache):.1f} |")


if __name__ == "__main__":
    main()
