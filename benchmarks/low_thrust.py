"""Low thrust beside pykep, a survey's speed, and how often the shipped studies reach their best. Prints Markdown.

python benchmarks/low_thrust.py [--seeds 10] [--cells 50] [peers] [survey] [seeds]

pykep's method is single shooting on Pontryagin's equations in equinoctial elements with exact gradients, from random
costates, solved by SciPy's hybrid method, since pygmo spends most of its time copying the integrators.
It is given the best number of revolutions, and its time counts its failed starts. Neither side's time counts
loading or compiling. Each must come within TOLERANCE of the best known mass.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from statistics import mean, median

import numpy as np

STUDIES = Path(__file__).parents[1] / "studies"
TOLERANCE = 1e-4  # as a part of the propellant
GIVE_UP_S = 30.0
SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
# Start and end in km and km/s, days, kg, N, s; then the published mass and its whole revolutions.
CASES = {
    "250 days": (
        [
            34110913.367783306,
            -139910016.91887585,
            -14037825.669025244,
            29.0909902134693,
            10.0003901683138,
            1.00338586826,
        ],
        [
            -159018773.15922266,
            -18832495.968945133,
            15781467.087350443,
            2.781182556622,
            -28.89840730995848,
            -0.48345339898,
        ],
        *(250.0, 1500.0, 0.6, 3000.0, 1259.901, 0),
    ),
    "Mars": (
        [-140699693.0, -47355701.656, -20530141.242, 9.774596, -25.761490779, -11.168500383],
        [-172682023.0, 159195242.913, 77683418.467, -16.427384, -13.670902296, -5.826625125],
        *(348.795, 1000.0, 0.5, 2000.0, 603.935, 0),
    ),
    "Dionysus": (
        [-3637871.081, 134962326.268, 58510864.767, -30.265097, -0.778673719, -0.337541332],
        [-302452014.884, 257048788.331, 201770076.699, -4.533473, -12.289479988, -4.612963645],
        *(3534.0, 4000.0, 0.32, 3000.0, 2718.33, 5),
    ),
}
# The mass that counts as the best, in kg.
TARGETS = {"mars": 1245.6, "jupiter": 16950.0, "dawn": 810.0}


def is_best(name: str, mass_kg: float) -> bool:
    *_, start_kg, _, _, best_kg, _ = CASES[name]
    return abs(mass_kg - best_kg) < TOLERANCE * (start_kg - best_kg)


def ours(name: str, runs: int) -> tuple[float, float]:
    """Mean seconds of CPU, and the mass."""
    import tradespace as ts

    start, end, days, mass_kg, thrust_n, isp_s, *_ = CASES[name]
    ends = {key: {"r_km": state[:3], "v_km_s": state[3:]} for key, state in (("from", start), ("to", end))}
    craft = {"mass_kg": mass_kg, "electric": {"thrust_n": thrust_n, "isp_s": isp_s}}
    study = {"kind": "transfer", "center": "sun", "flight_days": days, "spacecraft": craft} | ends
    result, began = ts.run(study), time.process_time()
    for _ in range(runs):
        ts.run(study)
    return (time.process_time() - began) / runs, result.summary["delivered_mass_kg"]


def run_pykep(name: str, seeds: int, scratch: Path) -> None:
    """In a process of its own. Prints, for each seed, its seconds, its starts and whether it succeeded."""
    from porkchop import import_pykep

    pk = import_pykep(scratch)
    from scipy.optimize import root

    start, end, days, mass_kg, thrust_n, isp_s, _, revolutions = CASES[name]
    states = [(1e3 * np.reshape(state, (2, 3))).tolist() for state in (start, end)]
    settings = {"tof": days, "T_max": thrust_n, "Isp": isp_s, "m0": mass_kg, "MASS": mass_kg, "n_rev": revolutions}
    stages = [
        pk.trajopt.pontryagin_equinoctial_mass(*states, eps=eps, with_gradient=True, **settings) for eps in SMOOTHINGS
    ]
    runs = []

    def reaches_best(x: np.ndarray) -> bool:
        for stage in stages:
            solution = root(
                lambda at, stage=stage: stage.fitness(at)[1:],
                x,
                jac=lambda at, stage=stage: np.reshape(stage.gradient(at), (8, 8)),
                options={"maxfev": 200},
            )
            if not np.abs(stage.fitness(x := solution.x)[1:]).max() < 1e-6:
                return False
            if is_best(name, mass_kg * stage.ta.state[6]):
                return True
        return False

    for seed in range(seeds):
        random, began, starts, found = np.random.default_rng(seed), time.process_time(), 0, False
        while not found and time.process_time() - began < GIVE_UP_S:
            x = random.uniform(*stages[0].get_bounds())
            starts, found = starts + 1, reaches_best(x / np.linalg.norm(x))
        runs.append([time.process_time() - began, starts, found])
    print(json.dumps(runs), flush=True)
    os._exit(0)  # before the clean-up in which pykep may abort


def peers(seeds: int) -> None:
    print("| Case | Published (kg) | Ours (kg) | Ours (s) | pykep, mean (s) | Its starts | Its successes | Ratio |")
    print("|---|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        (seconds, mass_kg), theirs = ours(name, seeds), "not installed | | |"
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, __file__, "--pykep", name, scratch, "--seeds", str(seeds)]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode == 0:
            times, starts, found = zip(*json.loads(done.stdout.splitlines()[-1]))
            theirs = f"{mean(times):.2f} | {mean(starts):.1f} | {sum(found)} of {seeds} | {mean(times) / seconds:.1f}"
        else:
            print(f"pykep did not run: {done.stderr.strip().splitlines()[-1]}", file=sys.stderr)
        print(f"| {name} | {case[-2]} | {mass_kg:.3f} | {seconds:.2f} | {theirs} |", flush=True)


def shipped(name: str) -> dict:
    return tomllib.loads((STUDIES / f"thrust-{name}.toml").read_text())


def survey(side: int) -> None:
    import tradespace as ts

    step = 300 / (side - 1)
    began = time.perf_counter()
    result = ts.run(shipped("survey") | {"depart": ["2028-05-01", "2029-02-25"], "step_days": step})
    flown = len(result.tables["cells"].rows)
    print(f"\nA survey of {side} by {side} cells, {flown} of which fly, takes {time.perf_counter() - began:.0f} s.")


def over_seeds(seeds: int) -> None:
    import tradespace as ts

    print("\n| Study | Target (kg) | Seeds that reach it | Best | Worst | Median time (s) |\n|---|---|---|---|---|---|")
    for name, target in TARGETS.items():
        masses, times = [], []
        for seed in range(seeds):
            began = time.perf_counter()
            masses.append(ts.run(shipped(name) | {"seed": seed}).summary.get("delivered_mass_kg", 0.0))
            times.append(time.perf_counter() - began)
        reached = f"{sum(mass >= target for mass in masses)} of {seeds}"
        print(f"| {name} | {target:g} | {reached} | {max(masses):.1f} | {min(masses):.1f} | {median(times):.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["peers", "survey", "seeds"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cells", type=int, default=50, help="on each side of the survey")
    parser.add_argument("--pykep", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.pykep:
        run_pykep(arguments.pykep[0], arguments.seeds, Path(arguments.pykep[1]))
    parts = {
        "peers": (peers, arguments.seeds),
        "survey": (survey, arguments.cells),
        "seeds": (over_seeds, arguments.seeds),
    }
    for name in arguments.parts:
        parts[name][0](parts[name][1])


if __name__ == "__main__":
    main()
