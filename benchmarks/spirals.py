"""Spirals beside pyqlaw's feedback law on Petropoulos's cases, and how the time grows with the revolutions.

    python -m benchmarks.spirals [CASE ... | scale]

The cases are those about the Earth in "Low-thrust orbit transfers using candidate Lyapunov functions with a mechanism
for coasting" (AIAA 2004-5089), as other Q-law codes quote them. pyqlaw runs with its default weights and gains, always
thrusting. It stops once it is within a tolerance of the target, where tradespace arrives exactly.
"""

import resource
import sys
import time
from typing import Any

import numpy as np

import tradespace as ts
from tradespace.models.constants import DAY, STANDARD_GRAVITY

KEYS = ("a_km", "e", "i_deg", "raan_deg", "argp_deg")
# The initial and the final elements, of which those left out are free; then kilograms, newtons and specific impulse.
CASES: dict[str, tuple[Any, ...]] = {
    "A": ((7000, 0.01, 0.05, 0, 0), (42000, 0.01), 300, 1.0, 3100),
    "B": ((24505.9, 0.725, 7.05, 0, 0), (42165, 0.001, 0.05), 2000, 0.35, 2000),
    "C": ((9222.7, 0.2, 0.573, 0, 0), (30000, 0.7), 300, 9.3, 3100),
    "E": ((24505.9, 0.725, 0.06, 0, 0), (26500, 0.7, 116, 180, 270), 2000, 2.0, 2000),
}
LEAST_PERIAPSIS_KM = 6578.0
EARTH = ts.body("earth")
# pyqlaw's step in eccentric anomaly, its tolerance on each element, and the longest that it may take.
STEP_RAD, TOLERANCE, MOST_DAYS = 0.1, 1e-3, 300


def study(start: tuple, end: tuple, mass_kg: float, thrust_n: float, isp_s: float) -> dict[str, Any]:
    return {
        "kind": "transfer",
        "center": "earth",
        "from": dict(zip(KEYS, start)) | {"true_anomaly_deg": 0},
        "to": dict(zip(KEYS, end)),
        "minimize": "flight_days",
        "limits": {"min_periapsis_altitude_km": {"min": LEAST_PERIAPSIS_KM - EARTH.radius_km}},
        "spacecraft": {"mass_kg": mass_kg, "electric": {"thrust_n": thrust_n, "isp_s": isp_s}},
    }


def ours(case: tuple) -> tuple[ts.Result, float]:
    began = time.process_time()
    return ts.run(study(*case)), time.process_time() - began


def theirs(start: tuple, end: tuple, mass_kg: float, thrust_n: float, isp_s: float) -> tuple[float, float, bool]:
    """The days, the CPU seconds without its compiling, and whether it arrived."""
    import pyqlaw

    length_km = end[0]
    time_s = (length_km**3 / EARTH.gm_km3_s2) ** 0.5
    units = np.array([length_km, 1, *[180 / np.pi] * 3])
    first, last = np.r_[np.array(start) / units, 0.0], np.array([*end, *start[len(end) :]]) / units
    thrust = 1e-3 * thrust_n / mass_kg * time_s**2 / length_km
    flow = 1e-3 * thrust_n / (isp_s * STANDARD_GRAVITY) / mass_kg * time_s
    options = {"elements_type": "keplerian", "verbosity": 0, "use_sundman": True, "tol_oe": [TOLERANCE] * 5}
    law = pyqlaw.QLaw(rpmin=LEAST_PERIAPSIS_KM / length_km, **options)
    weights = [float(index < len(end)) for index in range(5)]
    for longest in (STEP_RAD, MOST_DAYS * DAY / time_s):  # the first run only compiles
        law.set_problem(first.copy(), last, 1.0, thrust, flow, longest, STEP_RAD, woe=weights)
        began = time.process_time()
        law.solve()
    return law.times[-1] * time_s / DAY, time.process_time() - began, law.exitcode > 0


def beside_pyqlaw(names: list[str]) -> None:
    print("| Case | Days | Revolutions | Time (s) | pyqlaw's days | pyqlaw's time (s) |\n|---|---|---|---|---|---|")
    for name in names:
        (result, seconds), (days, their_seconds, arrived) = ours(CASES[name]), theirs(*CASES[name])
        summary, outcome = result.summary, f"{days:.3f}" + " (did not arrive)" * (not arrived)
        found = f"{summary['flight_days']:.3f} | {summary['revolutions']:.0f}" if summary else f"{result.status} |"
        print(f"| {name} | {found} | {seconds:.1f} | {outcome} | {their_seconds:.1f} |", flush=True)


def scale() -> None:
    print("\nFrom 7000 km at 28.5 degrees to geostationary.\n")
    print("| Thrust (N) | Revolutions | Δv (km/s) | Time (s) | Peak memory (MB) |\n|---|---|---|---|---|")
    for thrust_n in (1.4, 0.7, 0.33):
        result, seconds = ours(((7000, 0, 28.5, 0, 0), (42166, 0, 0), 1000, thrust_n, 3000))
        summary, megabytes = result.summary, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        found = f"{summary['revolutions']:.0f} | {summary['total_dv_km_s']:.4f}"
        print(f"| {thrust_n} | {found} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    asked = sys.argv[1:] or [*CASES, "scale"]
    ours(((20000, 0, 0, 0, 0), (30000, 0, 0), 100, 1.0, 3000))  # loads the compiled code
    if cases := [name for name in asked if name in CASES]:
        beside_pyqlaw(cases)
    if "scale" in asked:
        scale()
