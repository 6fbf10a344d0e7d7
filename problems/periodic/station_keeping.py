"""The cost of staying on a path: a Monte Carlo of small corrections, linear about it.

A burn is made at regular times, on the knowledge of that moment. It is the one that, with those after it, gives the
least sum of |dv|^2 + |dr|^2 / T^2 for a response time T: a discrete regulator, found by Riccati's recursion backward
along the path. It is the target-point method (Howell and Pernicka, 1993) with every later burn as a target point.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tradespace import progress
from tradespace.models.constants import DAY, YEAR, Array
from tradespace.models.reference.frames import length
from tradespace.outcomes.findings import Findings, Table
from tradespace.problems.periodic.ephemeris_path import EphemerisPath

QUANTITIES = ("station_keeping_mean_km_s", "station_keeping_dv99_km_s", "deviation_99_km")

# In revolutions. A longer one costs little less, and lets the spacecraft slide along the path by hundreds of km.
_RESPONSE = 2.0
# The recursion is begun at the path's end with this many times one burn's weight, so that it is not let go there.
_FINAL_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class Errors:
    """`start` and `knowledge` are roots of the covariances of the first state and of each estimate.

    `made` gives the burns that are made, from rows of those commanded and of three normal draws.
    """

    start: Array
    knowledge: Array
    made: Callable[[Array, Array], Array]
    samples: int
    seed: int


def with_station_keeping(
    findings: Findings, path: EphemerisPath, burns_per_revolution: int, errors: Errors
) -> Findings:
    """The quantities are the delta-v of a year, and the greatest distance from the path at a burn."""
    tdb_s, steps = burn_schedule(path, burns_per_revolution)
    period_s = float(path.tdb_s[path.arcs_per_revolution] - path.tdb_s[0])
    random = np.random.default_rng(errors.seed)
    deviations = random.standard_normal((errors.samples, 6)) @ errors.start.T
    spent, farthest, rows = np.zeros(errors.samples), np.zeros(errors.samples), []
    with progress.task("Keeping station", len(steps)) as advance:
        for when, step, gain in zip(tdb_s.tolist(), steps, gains(steps, _RESPONSE * period_s)):
            estimates = deviations + random.standard_normal(deviations.shape) @ errors.knowledge.T
            burns = errors.made(-estimates @ gain.T, random.standard_normal((errors.samples, 3)))
            deviations[:, 3:] += burns
            deviations = deviations @ step.T
            sizes, distances = length(burns), length(deviations[:, :3])
            spent, farthest = spent + sizes, np.maximum(farthest, distances)
            row = {"mean_dv_m_s": 1000 * float(sizes.mean()), "dv99_m_s": 1000 * float(np.percentile(sizes, 99))}
            rows.append({"date_tdb_s": when, **row, "mean_deviation_km": float(distances.mean())})
            advance()
    yearly = spent * YEAR / (tdb_s[-1] - tdb_s[0])
    values = float(yearly.mean()), float(np.percentile(yearly, 99)), float(np.percentile(farthest, 99))
    note = (
        f"Station keeping costs {1000 * values[0]:.3g} m/s a year on average, and {1000 * values[1]:.3g} at the 99th "
        f"percentile, with a burn every {(tdb_s[1] - tdb_s[0]) / DAY:.3g} days."
    )
    return replace(
        findings,
        summary={**findings.summary, **dict(zip(QUANTITIES, values))},
        tables={"station_keeping": Table("Station-keeping burns", rows), **findings.tables},
        notes=(*findings.notes, note),
    )


def burn_schedule(path: EphemerisPath, per_revolution: int) -> tuple[Array, Array]:
    """Evenly spaced dates from one end of the path to the other, and the transition matrix from each to the next."""
    count = per_revolution * len(path.transitions) // path.arcs_per_revolution
    dates = np.linspace(path.tdb_s[0], path.tdb_s[-1], count + 1)
    arcs = np.minimum(np.arange(count + 1) * path.arcs_per_revolution // per_revolution, len(path.transitions) - 1)
    into_arc = [path.flown_from(arc, date).transition for arc, date in zip(arcs, dates)]
    steps = []
    for index in range(count):
        step = np.linalg.inv(into_arc[index])
        for whole in path.transitions[arcs[index] : arcs[index + 1]]:
            step = whole @ step
        steps.append(into_arc[index + 1] @ step)
    return dates, np.array(steps)


def gains(steps: Array, response_s: float) -> list[Array]:
    """For each burn the matrix K of dv = -K dx. With A = step' P step, K = (I + Avv)^-1 Av, and P <- Q + A - Av' K."""
    scales = np.repeat([response_s, 1.0], 3)
    weight = np.diag([1.0, 1, 1, 0, 0, 0])
    to_go, found = _FINAL_WEIGHT * np.eye(6), []
    for step in (steps * scales / scales[:, None])[::-1]:
        ahead = step.T @ to_go @ step
        gain = np.linalg.solve(np.eye(3) + ahead[3:, 3:], ahead[3:])
        to_go = weight + ahead - ahead[3:].T @ gain
        to_go = (to_go + to_go.T) / 2
        found.append(gain / scales)
    return found[::-1]
