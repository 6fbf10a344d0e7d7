"""Lawden's primer vector along a conic trajectory, and whether one more impulse would lower its total Δv.

The primer p obeys the same equation as a small change of position, so the state transition matrix carries (p, dp/dt).
At each burn it is the unit vector along the burn. A small impulse added along p changes the total by (1 - |p|) times
its size (Lion and Handelsman, "Primer vector on fixed-time impulsive trajectories", AIAA Journal 6, 1968).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tradespace.models.conics.kepler import propagate, transition_matrix
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length, unit
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths.plot import sample_arc

# The saving grows as the square of the excess over one, so a smaller excess is worth about a millionth of a burn.
_MARGIN = 2e-3
# A burn under this fraction of the speed has no direction to speak of.
_NO_BURN = 1e-7
# An optimiser leaves an arc of 180 or 360 degrees about this far from singular.
_SINGULAR = 3e-3


@dataclass(frozen=True, eq=False)
class Primer:
    """The primer `vectors` on ICRF axes at the times `tdb_s`, and the spacecraft's state at each."""

    tdb_s: Array
    vectors: Array
    r_km: Array
    v_km_s: Array
    start_tdb_s: float
    burn_tdb_s: Array

    @property
    def peak(self) -> float:
        return float(length(self.vectors[self._highest]))

    @property
    def helps(self) -> bool:
        """Whether an impulse at `peak_tdb_s` along `direction` would lower the total."""
        return self.peak > 1 + _MARGIN

    @property
    def peak_tdb_s(self) -> float:
        return float(self.tdb_s[self._highest])

    @property
    def direction(self) -> Array:
        return self.vectors[self._highest] / (self.peak or 1.0)

    @property
    def verdict(self) -> str:
        if not self.helps:
            return "The primer vector never exceeds 1: no small added impulse would lower the total Δv."
        size, name = self._time_unit
        elapsed = (self.peak_tdb_s - self.start_tdb_s) / size
        r, v = self.r_km[self._highest], self.v_km_s[self._highest]
        radial, normal = unit(r), unit(np.cross(r, v))
        parts = np.array([radial, np.cross(normal, radial), normal]) @ self.direction
        return (
            f"The primer vector reaches {self.peak:.4g}: another impulse would lower the total Δv, {abs(elapsed):.2f} "
            f"{name} {'before' if elapsed < 0 else 'after'} departure, directed {parts[0]:z.2f} radial, "
            f"{parts[1]:z.2f} along-track and {parts[2]:z.2f} normal."
        )

    def plot(self) -> PlotData:
        """For the plot named "primer"."""
        size, name = self._time_unit
        return {
            "time_unit": name,
            "elapsed": (self.tdb_s - self.start_tdb_s) / size,
            "magnitude": length(self.vectors),
            "burns": (self.burn_tdb_s - self.start_tdb_s) / size,
            "helps": self.helps,
        }

    @property
    def _highest(self) -> int:
        return int(np.argmax(length(self.vectors)))

    @property
    def _time_unit(self) -> tuple[float, str]:
        return (DAY, "days") if np.ptp(self.tdb_s) > 4 * DAY else (3600.0, "hours")


@dataclass(frozen=True)
class _Stretch:
    """Samples of a coast, with the 3 x 6 matrices that give the primer at each from one value of (p, dp/dt)."""

    tdb_s: Array
    r_km: Array
    v_km_s: Array
    matrices: Array


def primer(
    trajectory: Trajectory,
    first: Array | None = None,
    last: Array | None = None,
    *,
    coast_before_s: float = 0.0,
    coast_after_s: float = 0.0,
) -> Primer:
    """The primer along a trajectory with no flybys.

    `first` is the gradient of the cost with respect to the velocity on leaving the first event, and `last` minus its
    gradient with respect to the velocity on reaching the last: zero for an intercept. Left out, each is the direction
    of that event's burn; zero for a departure or arrival that costs nothing; and for any other event without a burn,
    whatever the coast carries there. The orbits before and after the trajectory are followed for the times given.
    """
    events, mu = trajectory.events, trajectory.dynamics.center.gm_km3_s2
    if trajectory.model != "conic" or any(event.type == "flyby" for event in events):
        raise ValueError("The primer vector is worked out only along a conic trajectory with no flybys.")
    known = [_at_event(event) for event in events]
    known[0] = known[0] if first is None else np.asarray(first, dtype=float)
    known[-1] = known[-1] if last is None else np.asarray(last, dtype=float)
    nodes = [(event, p) for event, p in zip(events, known) if p is not None] or [(events[0], np.zeros(3))]
    begins, ends = events[0].tdb_s - coast_before_s, events[-1].tdb_s + coast_after_s
    arcs = [arc for arc in pairwise(nodes) if _apart(arc[0][0], arc[1][0])] or [(nodes[0], nodes[-1])]
    stretches, vectors = [], []
    for index, ((start, p_start), (end, p_end)) in enumerate(arcs):
        across = transition_matrix(start.r_km, start.v_out_km_s, end.tdb_s - start.tdb_s, mu)
        parts = [_stretch(start, start.v_out_km_s, end.tdb_s, np.eye(6), mu)]
        if index == 0:
            parts.insert(0, _stretch(start, start.v_in_km_s, begins, np.eye(6), mu))
        if index == len(arcs) - 1:
            parts.append(_stretch(end, end.v_out_km_s, ends, across, mu))
        matrices = np.concatenate([part.matrices for part in parts])
        natural_s = float((length(start.r_km) * length(end.r_km)) ** 0.75 / np.sqrt(mu))
        time_scale = min(natural_s, end.tdb_s - start.tdb_s) if _apart(start, end) else natural_s
        stretches += parts
        vectors.append(_between(p_start, p_end, across, matrices, time_scale))
    return Primer(
        np.concatenate([part.tdb_s for part in stretches]),
        np.concatenate(vectors),
        np.concatenate([part.r_km for part in stretches]),
        np.concatenate([part.v_km_s for part in stretches]),
        events[0].tdb_s,
        np.array([event.tdb_s for event, _ in nodes if event.dv_km_s > 0]),
    )


def _apart(start: Event, end: Event) -> bool:
    """Burns that all but coincide are one burn, and say nothing of how fast the primer turns."""
    return bool((end.tdb_s - start.tdb_s) * length(start.v_out_km_s) > _SINGULAR * length(start.r_km))


def _at_event(event: Event) -> Array | None:
    if event.type in ("departure", "arrival") and event.dv_km_s == 0:
        return np.zeros(3)
    burn = event.v_out_km_s - event.v_in_km_s
    return unit(burn) if length(burn) > _NO_BURN * length(event.v_in_km_s) else None


def _stretch(event: Event, velocity: Array, until_tdb_s: float, carried: Array, mu: float) -> _Stretch:
    seconds = until_tdb_s - event.tdb_s
    times = np.sort(sample_arc(event.r_km, velocity, seconds, mu)[0]) if abs(seconds) > 1e-6 else np.zeros(1)
    matrices = transition_matrix(event.r_km, velocity, times, mu)[:, :3] @ carried
    return _Stretch(event.tdb_s + times, *propagate(event.r_km, velocity, times, mu), matrices)


def _between(p_start: Array, p_end: Array, across: Array, matrices: Array, time_scale: float) -> Array:
    """The primer at each of `matrices`, given its value at the two ends of the arc whose transition is `across`.

    Over 180 or 360 degrees the ends leave some of dp/dt undetermined. An impulse then helps only if every choice
    exceeds one somewhere, so the choice that exceeds it least is taken.
    """
    left, sizes, right = np.linalg.svd(across[:3, 3:] / time_scale)
    wanted = left.T @ (p_end - across[:3, :3] @ p_start)
    free = (sizes < _SINGULAR) & (np.abs(wanted) < _SINGULAR)
    rate = right.T @ np.where(free, 0.0, wanted / np.maximum(sizes, 1e-9)) / time_scale
    vectors = matrices @ np.concatenate([p_start, rate])
    if not free.any():
        return vectors
    modes = matrices[:, :, 3:] @ right[free].T / time_scale
    smallest = np.linalg.lstsq(modes.reshape(-1, free.sum()), -vectors.ravel())[0]
    if length(vectors + modes @ smallest).max() <= 1 + _MARGIN / 100:
        return vectors + modes @ smallest
    from scipy.optimize import least_squares  # Slow to load, and seldom needed.

    def excess(amounts: Array) -> Array:
        # The second part keeps the answer unique where many choices stay under one.
        return np.concatenate([np.maximum(length(vectors + modes @ amounts) - 1, 0.0), 1e-5 * (amounts - smallest)])

    return vectors + modes @ least_squares(excess, smallest, method="lm").x
