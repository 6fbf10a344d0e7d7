"""Periodic orbits: a family warm and cold, one revolution against heyoka, and the 9:2 halo on DE440.

python -m benchmarks.three_body [YEARS]
"""

import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np

import tradespace as ts
from benchmarks.integration import timed
from tradespace.models.constants import DAY, YEAR
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.three_body.families import grow
from tradespace.models.three_body.pair import Pair
from tradespace.models.three_body.taylor import fly
from tradespace.problems.periodic.ephemeris_path import ephemeris_path
from tradespace.problems.periodic.request import Request

PAIR = Pair.of(ts.body("moon"))
NRHO_DAYS = 6.562353
START_TDB_S = 28 * YEAR

OUR_FIRST_HALO = """
import tradespace as ts
ts.run(dict(kind="periodic", body="moon", family="halo", point="L1", branch="south", amplitude_z_km=12000))
"""
HITENS_FIRST_HALO = """
from hiten import System
point = System.from_bodies("earth", "moon").get_libration_point(1)
point.create_orbit("halo", amplitude_z=0.2, zenith="southern").correct()
"""


def halos(wanted: float | tuple[float, float]) -> Request:
    return Request(PAIR.mu, PAIR, "halo", "L2", "south", "period_days", wanted)


def family() -> None:
    def grown() -> list[dict[str, float]]:
        grow.cache_clear()
        request = halos((6.0, 14.8))
        return [request.quantities(orbit) for orbit in request.members(200)]

    print(f"| 200 halos from the Lagrange point, with stability, warm | {timed(grown, 3)[0]:.2f} s |")
    for name, script in (("tradespace", OUR_FIRST_HALO), ("hiten", HITENS_FIRST_HALO)):
        if find_spec(name) is None:
            print(f"| First halo in a new process: {name} | not installed |")
            continue
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
        print(f"| First halo in a new process: {name} | {time.perf_counter() - began:.1f} s |")


def revolution() -> None:
    orbit = halos(NRHO_DAYS).members()[0]
    seconds, path = timed(lambda: fly(PAIR.mu, orbit.state, orbit.period, variations=True), 200)
    print(f"| One revolution of the 9:2 halo with its transition matrix: tradespace | {1e6 * seconds:.0f} us |")
    if find_spec("heyoka") is None:
        print("| The same: heyoka | not installed |")
        return
    import heyoka

    x, y, z, vx, vy, vz = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    mu = PAIR.mu
    p1 = (1 - mu) * ((x + mu) ** 2 + y**2 + z**2) ** -1.5
    p2 = mu * ((x - (1 - mu)) ** 2 + y**2 + z**2) ** -1.5
    ax = 2 * vy + x - p1 * (x + mu) - p2 * (x - (1 - mu))
    equations = [(x, vx), (y, vy), (z, vz), (vx, ax), (vy, -2 * vx + y - (p1 + p2) * y), (vz, -(p1 + p2) * z)]
    peer = heyoka.taylor_adaptive(heyoka.var_ode_sys(equations, heyoka.var_args.vars), orbit.state.tolist())
    start = peer.state.copy()

    def theirs() -> None:
        peer.time, peer.state[:] = 0.0, start
        peer.propagate_until(orbit.period)

    seconds = timed(theirs, 200)[0]
    apart = np.abs(peer.state[6:].reshape(6, 6) - path.transition).max()
    print(f"| The same: heyoka, whose matrix differs by {apart:.0e} | {1e6 * seconds:.0f} us |")


def on_de440(years: float) -> None:
    orbit = halos(NRHO_DAYS).members()[0]
    for part in (0.25, 1.0):
        revolutions = max(1, round(part * years * YEAR / DAY / NRHO_DAYS))
        seconds, _ = timed(lambda count=revolutions: ephemeris_path(PAIR, orbit, N_BODY, START_TDB_S, count), 1)
        print(f"| The 9:2 halo on DE440 for {part * years:g} years, {revolutions} revolutions | {seconds:.1f} s |")


if __name__ == "__main__":
    print("| Work | Time |\n|---|---|")
    family()
    revolution()
    on_de440(float(sys.argv[1]) if sys.argv[1:] else 15.0)
