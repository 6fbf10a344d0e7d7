"""Monte Carlo dispersions of the Mars cruise with five corrections, against the same sums done a sample at a time."""

import time
import tomllib
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tradespace.problems.dispersions.findings import integrated
from tradespace.problems.dispersions.linear import LinearModel
from tradespace.problems.dispersions.of_plan import DispersedPlan
from tradespace.study.core.loading import load_study
from tradespace.study.kinds.maneuvers import ManeuversStudy

STUDY = tomllib.loads((Path(__file__).parents[1] / "studies" / "maneuvers-mars-dispersions.toml").read_text())
LOOPED, INTEGRATED = 5000, 200


def flight() -> DispersedPlan:
    study = load_study(STUDY)
    assert isinstance(study, ManeuversStudy)
    table, prepared = study.dispersions, study.prepared()
    assert table is not None
    start = table.injection().on_icrf(np.r_[study.start.r_km, study.start.v_km_s])
    errors = start, lambda index, _: table.knowledge(study.burn[index]), table.execution()
    return DispersedPlan(prepared.search()[0], prepared.goal, study.back_end(), *errors)


def looped(model: LinearModel) -> float:
    """No open tool flies a series of corrections, so the peer is the NumPy loop that an analyst would write."""
    rng, gates, totals = np.random.default_rng(0), model.execution, np.zeros(LOOPED)
    for sample in range(LOOPED):
        miss = model.start @ rng.standard_normal(6)
        for step in model.steps[1:]:
            assert step.planned is not None
            burn = step.planned + np.asarray(step.gain) @ (miss + np.asarray(step.knowledge) @ rng.standard_normal(6))
            size, across = np.linalg.norm(burn), rng.standard_normal(3)
            along = burn / size
            burn += along * rng.normal(0, np.hypot(gates.magnitude_km_s, gates.magnitude_fraction * size))
            burn += (across - along * (across @ along)) * np.hypot(gates.pointing_km_s, gates.pointing_rad * size)
            burn *= size >= gates.skip_below_km_s
            miss += step.effect @ (burn - step.planned)
            totals[sample] += np.linalg.norm(burn)
    return float(np.quantile(totals, 0.99))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began, result = time.process_time(), work()
    return time.process_time() - began, result


def main() -> None:
    plan = flight()
    model = plan.linear_model
    model.sampled(100, 0)
    peer, peer_p99 = timed(lambda: looped(model))
    print("| Run | Samples | CPU (s) | Speed against the loop | Peak memory (MB) | Δv99 (m/s) |")
    print("|---|---|---|---|---|---|")
    print(f"| NumPy loop | {LOOPED:,} | {peer:.2f} | 1 | | {1e3 * peer_p99:.2f} |")
    for samples in (100_000, 1_000_000):
        tracemalloc.start()
        seconds, found = timed(lambda count=samples: model.sampled(count, 0))  # type: ignore[misc]
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        ratio = peer / LOOPED * samples / seconds
        print(f"| Linear | {samples:,} | {seconds:.2f} | {ratio:.0f} | {peak:.0f} | {1e3 * found.p99[-1]:.2f} |")
    seconds, (full, _) = timed(lambda: integrated(model, plan.nonlinear_model, INTEGRATED, 0))
    print(f"| Nonlinear, one core | {INTEGRATED:,} | {seconds:.2f} | | | {1e3 * full.nonlinear.p99[-1]:.2f} |")


if __name__ == "__main__":
    main()
