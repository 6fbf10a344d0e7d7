"""Time to come within 0.5% of the best known value of ESA's GTOP problems, beside fcmaes' coordinated retry.

    python -m benchmarks.gtop [--seeds 10] [--cap 60] [--peer-cap 40] [PROBLEM ...]

Both use every core. The product's time covers its search, building the problem and the back end; its score is the
benchmark's own objective at the decision vector of a solved tour. Imports and loading compiled code are left out on
both sides. The best known value is used only to stop the clock. A user has no such value, so the time of an ordinary
run, which stops by its own rule, is given beside it.
"""

import argparse
import json
import os
import signal
import statistics
import subprocess
import sys
import time
from functools import partial
from math import inf

from benchmarks.gtop_problems import DATA, Gtop
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.optimise import Budget, optimise
from tradespace.problems.tours.conic.polish import Polisher
from tradespace.problems.tours.guesses.basin_hopping import GuessSearch
from tradespace.problems.tours.guesses.local_search import Guess
from tradespace.solvers.solve import solve

TOLERANCE = 1.005
PEER_CLASSES = {
    "cassini1": "Cassini1",
    "cassini2": "Cassini2",
    "rosetta": "Rosetta",
    "messenger_reduced": "Messenger",
    "messenger_full": "MessFull",
}
_PEER = """
import json, sys, time
from fcmaes import advretry, astro
from loguru import logger
logger.remove()
problem = getattr(astro, sys.argv[1])()
print(flush=True)
began = time.perf_counter()
result = advretry.minimize(problem.fun, problem.bounds, stop_fitness=float(sys.argv[2]))
print(json.dumps([time.perf_counter() - began, result.fun]))
"""


def run_product(name: str, seed: int, cap_s: float, target: float) -> tuple[float, float]:
    """Seconds taken, and the lowest objective reached."""
    began, gtop = time.perf_counter(), Gtop(name)
    itinerary, goal = gtop.task()
    search = GuessSearch(itinerary, goal, seed)
    polisher = Polisher(ConicTour(itinerary, goal), partial(solve, solver="explicit"))
    best, tried, deadline = inf, list[Guess](), time.monotonic() + cap_s
    for _ in search.rounds(deadline=deadline):
        for guess in search.guesses[:3]:
            if guess.dv < 0.998 * best and not any(abs(guess.vector - old.vector).max() < 0.3 for old in tried):
                tried.append(guess)
                design = TourDesign.from_vector(itinerary, guess.vector)
                if flight := polisher.polish(design, deadline).flight:
                    best = min(best, gtop.objective(gtop.decision_vector(flight.trajectory)))
        if best <= target:
            break
    return time.perf_counter() - began, best


def run_ordinary(name: str, seed: int) -> tuple[float, float]:
    """Seconds taken, and the objective reached, with no target to stop at."""
    began, gtop = time.perf_counter(), Gtop(name)
    best = optimise(*gtop.task(), partial(solve, solver="explicit"), Budget(seed)).best
    value = gtop.objective(gtop.decision_vector(best.flight.trajectory)) if best and best.flight else inf
    return time.perf_counter() - began, value


def run_peer(name: str, cap_s: float, target: float) -> float:
    """Seconds taken, or infinity if the cap came first. fcmaes has its defaults, and takes no seed."""
    command = [sys.executable, "-c", _PEER, PEER_CLASSES[name], repr(target)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as peer:
        assert peer.stdout is not None
        if not peer.stdout.readline():
            raise SystemExit("fcmaes could not be started. Install the extra `bench`.")
        try:
            peer.wait(cap_s)
        except subprocess.TimeoutExpired:
            return inf
        finally:
            if peer.poll() is None:
                os.killpg(peer.pid, signal.SIGKILL)
        seconds, value = json.loads(peer.stdout.read())
    return seconds if value <= target else inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", default=list(PEER_CLASSES)[:4], metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cap", type=float, default=60.0, help="seconds allowed to the product for each seed")
    parser.add_argument("--peer-cap", type=float, default=40.0, help="and to the peer; 0 leaves it out")
    options = parser.parse_args()
    run_product("cassini2", 0, 1.0, inf)
    headings = ["Problem", "Best known", "Our worst", "Solved", "Median to target (s)", "Slowest"]
    headings += ["Ordinary runs solved", "Their median (s)", "fcmaes solved", "Its median to target (s)", "Ratio"]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for name in options.problems:
        known, seeds = DATA["problems"][name]["best_known"], range(options.seeds)
        runs = [run_product(name, seed, options.cap, TOLERANCE * known) for seed in seeds]
        ours = [seconds if value <= TOLERANCE * known else inf for seconds, value in runs]
        peers = [run_peer(name, options.peer_cap, TOLERANCE * known) if options.peer_cap else inf for _ in seeds]
        # A peer that ran out of time is counted at its cap, which makes its median, and the ratio, a lower bound.
        median, peer_median = statistics.median(ours), statistics.median(min(s, options.peer_cap) for s in peers)
        over = "over " if statistics.median(peers) == inf else ""
        solved = [f"{sum(seconds < inf for seconds in side)} of {len(side)}" for side in (ours, peers)]
        cells = [name, known, f"{max(value for _, value in runs):.4f}", solved[0], f"{median:.1f}", f"{max(ours):.1f}"]
        ordinary_seconds, values = zip(*(run_ordinary(name, seed) for seed in seeds))
        cells += [f"{sum(value <= TOLERANCE * known for value in values)} of {len(values)}"]
        cells += [f"{statistics.median(ordinary_seconds):.1f}"]
        peer_cells = [solved[1], f"{over}{peer_median:.1f}", f"{over}{peer_median / median:.1f}"]
        cells += peer_cells if options.peer_cap else ["not run", "", ""]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
