"""Covariance analysis of a Mars cruise with 30 parameters, against the number of measurements.

`python -m benchmarks.navigation [STEP_S ...]` gives a row for each spacing of the Doppler points.
"""

import sys
import time
import tomllib
import tracemalloc
from pathlib import Path

from tradespace.problems.maneuvers.findings import trajectory_of
from tradespace.problems.navigation.analysis import analysed
from tradespace.problems.navigation.legs import plan_leg
from tradespace.problems.navigation.request import Burn
from tradespace.study.core.loading import load_study
from tradespace.study.kinds.maneuvers import ManeuversStudy

STUDY = tomllib.loads((Path(__file__).parents[1] / "studies" / "navigation-mars-cruise.toml").read_text())
TRACKING = {
    "usual": True,
    "stations": ["DSS-14", "DSS-25", "DSS-43", "DSS-63"],
    "passes_per_week": 7,
    "ddor_per_week": 2,
}


def main(steps_s: list[float]) -> None:
    print("| Measurements | Parameters | CPU seconds | Peak memory (MB) |\n|---|---|---|---|")
    for step_s in steps_s:
        study = load_study(STUDY | {"navigation": TRACKING | {"doppler_step_s": step_s}})
        assert isinstance(study, ManeuversStudy)
        assert study.navigation is not None
        nominal = study.prepared().search()[0].nominal
        assert nominal is not None
        burns = [Burn("Burn", burn.dates[0], 1e-5) for burn in nominal.plan.burns if burn.dates]
        inputs = study.navigation.request(study.body), trajectory_of(nominal), [plan_leg(nominal)], burns
        tracemalloc.start()
        analysed(*inputs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        began = time.process_time()
        [flight] = analysed(*inputs)
        seconds = time.process_time() - began
        print(f"| {flight.counts.total():,} | {flight.parameters} | {seconds:.2f} | {peak / 1e6:.0f} |")


if __name__ == "__main__":
    main([float(each) for each in sys.argv[1:]] or [600, 55, 10])
