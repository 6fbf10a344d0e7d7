"""A test of the tour search that needs no reference: a study is never worse than one whose answer it also allows.

    python -m benchmarks.consistency [--tours 100] [--first 0]

Each random tour, with its own objective and limits, is compared with itself on another seed, with narrower windows,
and with a limit added. It fails if any of those does better by more than 1%, or finds a trajectory where it found none.
"""

import argparse
import time
from datetime import date, timedelta
from math import inf
from typing import Any

import numpy as np

import tradespace as ts
from tradespace.problems.common.goal import quantity_scale

Study = dict[str, Any]

TOLERANCE = 0.01
# Near zero, 1% of a value means nothing. This is 1% of what weighs like half a km/s.
_LEAST_GAP_OF_SCALE = 0.005
# Each route's bodies after the Earth, with the range of days for the leg to each.
ROUTES = (
    (("venus", 80, 400), ("mars", 100, 500)),
    (("mars", 100, 400), ("earth", 150, 700)),
    (("venus", 80, 400), ("mercury", 60, 400)),
    (("earth", 500, 900), ("jupiter", 600, 1400)),
    (("venus", 80, 400), ("venus", 200, 700)),
    (("venus", 80, 400), ("earth", 60, 500), ("jupiter", 600, 1500)),
    (("venus", 80, 400), ("venus", 200, 500), ("mercury", 60, 400)),
    (("mars", 100, 400), ("earth", 300, 800), ("jupiter", 700, 1400)),
)
_VEHICLE = {"launch_vehicle": "vulcan-vc6", "spacecraft": {"isp_s": 320}}


def random_study(number: int) -> Study:
    rng = np.random.default_rng(number)
    route, opens = ROUTES[rng.integers(len(ROUTES))], date(2028, 1, 1) + timedelta(int(rng.integers(3650)))
    launch = {"body": "earth", "date": [str(opens), str(opens + timedelta(int(rng.integers(100, 500))))]}
    c3, dv = {"c3_km2_s2": {"max": int(rng.integers(15, 45))}}, {"total_dv_km_s": {"max": int(rng.integers(2, 6))}}
    nearest = 0.72 if any(body == "venus" for body, _, _ in route) else 1.0
    goals: list[Study] = [
        {"limits": c3},
        {"limits": c3, "arrival": {"mode": "rendezvous"}},
        {"limits": c3 | {"min_sun_distance_au": {"max": round(nearest * rng.uniform(0.55, 0.9), 2)}}},
        {"limits": c3 | {"dla_deg": {"min": -20, "max": 20}, "sun_phase_deg": {"max": int(rng.integers(50, 100))}}},
        {"minimize": "flight_days", "limits": c3 | dv},
        {"minimize": "arrival_vinf_km_s", "limits": c3 | dv},
        {"minimize": "c3_km2_s2", "limits": dv | {"arrival_vinf_km_s": {"max": 8}}},
        {"minimize": "min_sun_distance_au", "limits": c3 | dv},
        {"maximize": "delivered_mass_kg", "arrival": {"mode": "rendezvous"}, **_VEHICLE},
        {"minimize": "arrival_vinf_km_s", "limits": {"delivered_mass_kg": {"min": int(rng.integers(2, 5)) * 1000}}}
        | _VEHICLE,
    ]
    encounters = [launch, *({"body": body, "flight_days": [low, high]} for body, low, high in route)]
    return {"kind": "tour", "encounter": encounters, "limits": {}} | goals[number % len(goals)]


def rivals(study: Study, number: int) -> dict[str, Study]:
    """Studies whose every trajectory is one of `study`'s too."""
    rng = np.random.default_rng([number, 1])
    launch, *later = study["encounter"]
    opens, closes = map(date.fromisoformat, launch["date"])
    first = opens + (closes - opens) * rng.uniform(0, 0.6)
    narrower = launch | {"date": [str(first), str(first + (closes - opens) * 0.4)]}
    shortest, longest = np.sum([each["flight_days"] for each in later], axis=0)
    added = {"flight_days": {"max": int(shortest + rng.uniform(0.5, 0.9) * (longest - shortest))}}
    return {
        "another seed": study | {"seed": 1},
        "narrower windows": study | {"encounter": [narrower, *later]},
        "a limit added": study | {"limits": study["limits"] | added},
    }


def objective(study: Study) -> str:
    return str(study.get("maximize") or study.get("minimize") or "total_dv_km_s")


def cost(study: Study) -> float:
    """The objective, to be minimised, and infinite if there is no trajectory."""
    result = ts.run(study)
    if result.status != "ok":
        return inf
    return float(result.summary[objective(study)]) * (-1 if "maximize" in study else 1)


def failures(number: int, effort: float = 1.0) -> list[str]:
    study = random_study(number) | {"effort": effort}
    own, least_gap = cost(study), _LEAST_GAP_OF_SCALE * quantity_scale(objective(study))
    costs = {name: cost(rival) for name, rival in rivals(study, number).items()}
    return [
        f"{abs(own):.5g}, but {abs(other):.5g} with {name}"
        for name, other in costs.items()
        if other + max(TOLERANCE * abs(other), least_gap) < own
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tours", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    options, passed = parser.parse_args(), 0
    print("| Tour | Route | Objective | Time (s) | Failure |\n|---|---|---|---|---|")
    for number in range(options.first, options.first + options.tours):
        began, study = time.perf_counter(), random_study(number)
        failed, route = failures(number), "-".join(each["body"] for each in study["encounter"])
        passed += not failed
        cells = number, route, objective(study), f"{time.perf_counter() - began:.0f}", "; ".join(failed)
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\n{passed} of {options.tours} pass.")


if __name__ == "__main__":
    main()
