"""The first guess for the burns of a cruise: damped Newton steps on the K matrices, from no burns at all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.conics.bplane import Hyperbola, impact_parameter
from tradespace.models.constants import Array
from tradespace.problems.common.goal import Limit
from tradespace.problems.maneuvers.entry_guesses import entry_aim_points
from tradespace.problems.maneuvers.nominal import Nominal, fly_plan
from tradespace.problems.maneuvers.request import Firing, Plan
from tradespace.problems.maneuvers.targets import AIM_QUANTITIES, Target

_MAX_STEPS = 40
_LONGEST_STEP_KM_S = 1.0
_DATE_SAMPLES = 60
# Beyond this miss the closest approach may lead to a dear solution, so the other ways of starting are tried as well.
_FAR_KM = 5e6
# The last burn starts this far through its range of dates.
_LAST_DATE_AT = 0.7
# In the reweighting, no burn's weight falls below this part of them all, so that it can come back.
_LEAST_WEIGHT = 1e-3
# Aim points are tried on a polar grid. Those that miss the limits by this much more than the best, in radians or as a
# part of B, count as meeting them, since the grid is no finer.
_RINGS, _BEARINGS, _GRID_SLACK = 24, 720, 0.005
# The miss that is left to the back end: a part of B, plus a distance.
_CLOSE_PART, _CLOSE_KM = 1e-3, 0.1
# A path aimed at a fixed date need only come near enough to have a closest approach: radii, plus a distance.
_SIGHTED_RADII, _SIGHTED_KM = 30, 1e4
# Within this many times the final miss, steps no longer seek cheaper burns.
_THRIFTY_UNTIL = 100
# How often a step is halved before it is given up, and Armijo's part of the predicted fall in the miss.
_THRIFTY_HALVINGS, _SHORTEST_HALVINGS, _SUFFICIENT_DECREASE = 3, 10, 0.2


def aim(plan: Plan, limits: Mapping[str, Limit]) -> Nominal | None:
    """The cruise with impulses that nearly meet the limits at nearly the least cost, or None if none are found."""
    plan = replace(plan, burns=plan.burns[: plan.cruise_burns], engine=None)
    timed = limits.get("periapsis_tdb_s")
    when = float(np.clip(plan.target.near, timed.low, timed.high)) if timed else plan.target.near
    on_time = {**limits, "periapsis_tdb_s": Limit("periapsis_tdb_s", when, when)}
    idle = [Firing(index, date, np.zeros(3)) for index, date in enumerate(spread_dates(plan))]
    found: list[Nominal] = []
    for sighted, first_limits in ((None, limits), (when, limits), (when, on_time)):
        nominal = _flown(plan, idle, sighted)
        if nominal is None:
            continue
        far = np.hypot(*nominal.aim[:2]) > _FAR_KM
        redated = [replace(firing, dv=np.zeros(3)) for firing in _best_dates(nominal, first_limits)]
        nominal = _correct(plan, redated, first_limits, sighted)
        if nominal and sighted is not None:
            nominal = _correct(plan, nominal.firings, limits)
        if nominal:
            found.append(nominal)
            if not far:
                break
    best = min(found, key=total_size, default=None)
    if best and any(burn.dates and burn.dates[0] < burn.dates[1] for burn in plan.burns):
        return min(best, _correct(plan, _best_dates(best, limits), limits) or best, key=total_size)
    return best


def aim_from(plan: Plan, firings: Sequence[Firing], limits: Mapping[str, Limit], arrival_tdb_s: float) -> list[Nominal]:
    """Cruises that nearly meet the limits, from burns that lead near the target at about this time.

    The two sides of a moon are separate optima, so both are given if the limits allow. A planet is too far away for
    the side to change the burn.
    """
    sighted = _correct(plan, firings, limits, arrival_tdb_s, thrifty=False)
    first = _correct(plan, sighted.firings if sighted else firings, limits, thrifty=False)
    if first is None or plan.target.body.parent is None:
        return [first] if first else []
    opposite = _Linearization.of(first).aim_point(limits, nearest_to=-first.aim[:2])
    if opposite @ first.aim[:2] > 0:
        return [first]
    second = _correct(plan, first.firings, {**limits, **_fixed_at(opposite)}, thrifty=False)
    return [first, second] if second else [first]


def aim_like(plan: Plan, firings: Sequence[Firing], earlier: Nominal) -> Sequence[Firing]:
    """The firings, with those of the cruise corrected onto an earlier flight's aim point and the rest kept in step.

    A large burn misses by far when it is made finite, or is given another engine.
    """
    count = len(earlier.corrections)
    cruise = replace(plan, burns=plan.burns[: plan.cruise_burns])
    aimed = _correct(cruise, firings[:count], _fixed_at(earlier.aim[:2]), thrifty=False)
    if aimed is None:
        return firings
    delay = aimed.hyperbola.periapsis_time - earlier.hyperbola.periapsis_time
    return [*aimed.firings, *(replace(firing, tdb_s=firing.tdb_s + delay) for firing in firings[count:])]


def aim_at_time(nominal: Nominal, limits: Mapping[str, Limit], periapsis_tdb_s: float) -> Nominal | None:
    """The cruise, corrected to arrive at this time."""
    on_time = {**limits, "periapsis_tdb_s": Limit("periapsis_tdb_s", periapsis_tdb_s, periapsis_tdb_s)}
    # The first pass changes the excess speed, and so the aim point that the second needs.
    moved = _correct(nominal.plan, nominal.firings, on_time)
    return moved and _correct(nominal.plan, moved.firings, on_time)


def _fixed_at(point: Array) -> dict[str, Limit]:
    return {name: Limit(name, value, value) for name, value in zip(("b_dot_r_km", "b_dot_t_km"), point)}


def cheapest_burns(effects: Array, wanted: Array, sweeps: int = 25) -> Array:
    """Burns of nearly the least total size whose `effects` add up to `wanted`, by reweighted least squares.

    `effects` is a matrix for each burn, and may have further leading axes. No burn is left at exactly zero.
    """
    weights = np.ones(effects.shape[:-2])
    grams = effects @ effects.swapaxes(-1, -2)
    for _ in range(sweeps):
        total = (weights[..., None, None] * grams).sum(axis=-3)
        total += 1e-14 * np.trace(total, axis1=-2, axis2=-1)[..., None, None] * np.eye(len(wanted))
        primer = np.linalg.solve(total + 1e-300 * np.eye(len(wanted)), wanted[:, None])[..., None, :, :]
        burns = weights[..., None] * (effects * primer).sum(axis=-2)
        sizes = np.linalg.norm(burns, axis=-1)
        weights = sizes / (sizes.sum(axis=-1, keepdims=True) + 1e-300) + _LEAST_WEIGHT
    return burns


def total_size(nominal: Nominal) -> float:
    return sum(firing.size for firing in nominal.firings)


def _flown(plan: Plan, firings: Sequence[Firing], sighted: float | None) -> Nominal | None:
    try:
        nominal = fly_plan(plan, firings, sighted)
    except TradespaceError:
        return None
    return nominal if np.isfinite(nominal.aim).all() else None


def spread_dates(plan: Plan) -> list[float]:
    """A date for each burn, in order: early in its range for the first, and later for each that follows."""
    ranges = np.array([burn.dates for burn in plan.burns]).reshape(-1, 2)
    dates = ranges[:, 0] + np.linspace(0.0, _LAST_DATE_AT, len(ranges)) * (ranges[:, 1] - ranges[:, 0])
    latest = np.minimum.accumulate(ranges[::-1, 1])[::-1]
    return np.minimum(np.maximum.accumulate(dates), latest).tolist()


@dataclass(frozen=True, eq=False)
class _Linearization:
    """A flown cruise, linearised, with time made a distance by `units`. `idle` is where it would go with no burns."""

    nominal: Nominal
    units: Array
    effects: Array
    burns: Array
    idle: Array

    @classmethod
    def of(cls, nominal: Nominal) -> "_Linearization":
        units = np.array([1.0, 1.0, nominal.hyperbola.vinf])
        effects = units[:, None] * nominal.k_matrices([burn.middle_tdb_s for burn in nominal.burns])
        burns = np.array([firing.dv for firing in nominal.firings])
        return cls(nominal, units, effects, burns, units * nominal.aim - np.einsum("nij,nj->i", effects, burns))

    def wanted(self, point: Array, limits: Mapping[str, Limit]) -> Array:
        """The aim point, and Kizner's time as well if the time of periapsis has to be held."""
        timed, target = limits.get("periapsis_tdb_s"), self.nominal.plan.target
        if timed is None:
            return point
        aimed = Hyperbola.from_aim(self.nominal.hyperbola.excess_velocity, point[1], point[0], target.pole, target.mu)
        low, high = (np.array([timed.low, timed.high]) - target.near + aimed.linearized_time) * self.units[2]
        free = self.idle[2] + (self.effects[:, 2] * cheapest_burns(self.effects[:, :2], point - self.idle[:2])).sum()
        return point if low < free < high else np.append(point, np.clip(free, low, high))

    def aim_point(self, limits: Mapping[str, Limit], nearest_to: Array | None = None) -> Array:
        """B.R and B.T: among points of the plane that meet the limits about as well as any, the cheapest to reach.

        That is from where the path would go with no burns, unless it is to be `nearest_to` another point.
        """
        target, hyperbola = self.nominal.plan.target, self.nominal.hyperbola
        idle = self.idle[:2] if nearest_to is None else nearest_to
        t, r = (limits.get(name, Limit(name)) for name in AIM_QUANTITIES[:2])
        if r.low == r.high and t.low == t.high:
            return np.array([r.low, t.low])
        if target.entry:
            points, fault = entry_aim_points(target, hyperbola, limits)
        else:
            points, fault = _passing_aim_points(target, hyperbola, limits, idle)
        gram = (self.effects[:, :2] @ self.effects[:, :2].swapaxes(1, 2)).sum(axis=0)
        moves = points - idle[:, None]
        costs = (moves * (np.linalg.pinv(gram) @ moves)).sum(axis=0)
        return points[:, np.where(fault <= fault.min() + _GRID_SLACK, costs, inf).argmin()]


def _passing_aim_points(
    target: Target, hyperbola: Hyperbola, limits: Mapping[str, Limit], idle: Array
) -> tuple[Array, Array]:
    """Columns of B.R and B.T, from the lowest pass allowed out to `idle`, and how far each is from the limits."""
    t, r, height, tilt = (limits.get(name, Limit(name)) for name in AIM_QUANTITIES)
    body = target.body
    radii = np.maximum(body.radius_km + np.array([max(height.low, 0.0), height.high]), 1.0)
    inner = impact_parameter(radii[0], hyperbola.vinf, body.gm_km3_s2)
    outer = impact_parameter(radii[1], hyperbola.vinf, body.gm_km3_s2) if radii[1] < inf else inf
    rings = np.geomspace(inner, np.clip(np.hypot(*idle), inner, outer), _RINGS)[:, None]
    angles = np.linspace(0, 2 * np.pi, _BEARINGS, endpoint=False)
    points = np.column_stack([idle, [(rings * np.sin(angles)).ravel(), (rings * np.cos(angles)).ravel()]])
    points = np.clip(points, [[r.low], [t.low]], [[r.high], [t.high]])
    size = np.maximum(np.hypot(*points), 1e-9)
    aimed = Hyperbola.from_aim(hyperbola.excess_velocity, points[1], points[0], target.pole, target.mu)
    tilts = np.degrees(aimed.inclination(target.pole))
    fault = np.abs(size - np.clip(size, inner, outer)) / size
    return points, fault + np.radians(np.abs(tilts - np.clip(tilts, tilt.low, tilt.high)))


def _correct(
    plan: Plan,
    firings: Sequence[Firing],
    limits: Mapping[str, Limit],
    sighted: float | None = None,
    thrifty: bool = True,
) -> Nominal | None:
    """Differential correction: by way of the cheapest burns while that makes headway, then by the shortest steps."""
    nominal, point, from_no_burn = _flown(plan, firings, sighted), None, thrifty
    if nominal is None or not firings:
        return nominal
    for count in range(_MAX_STEPS):
        linear = _Linearization.of(nominal)
        if point is None or np.hypot(*(point - nominal.aim[:2])) > np.hypot(*point):
            point = linear.aim_point(limits, nearest_to=None if from_no_burn else nominal.aim[:2])
        wanted = linear.wanted(point, limits)
        rows = len(wanted)
        miss = wanted - (linear.units * nominal.aim)[:rows]
        size, close = float(np.linalg.norm(miss)), _CLOSE_PART * np.hypot(*point) + _CLOSE_KM
        enough = close if sighted is None else _SIGHTED_RADII * plan.target.body.radius_km + _SIGHTED_KM
        if size < enough and (count or not size):
            return nominal
        steps = [(np.linalg.pinv(np.hstack(list(linear.effects[:, :rows]))) @ miss).reshape(-1, 3)]
        if thrifty:
            steps.insert(0, cheapest_burns(linear.effects[:, :rows], wanted - linear.idle[:rows]) - linear.burns)
        for step, halvings in zip(steps, (_THRIFTY_HALVINGS, _SHORTEST_HALVINGS) if thrifty else (_SHORTEST_HALVINGS,)):
            trial = _shortened(linear, step, wanted, max(size, close), halvings, sighted)
            if trial:
                break
        else:
            return None
        nominal, thrifty = trial, thrifty and size > _THRIFTY_UNTIL * close and count < _MAX_STEPS // 2
    return None


def _shortened(
    linear: _Linearization, step: Array, wanted: Array, miss: float, halvings: int, sighted: float | None
) -> Nominal | None:
    """The flight after the longest part of `step` that brings the miss down."""
    part = min(1.0, _LONGEST_STEP_KM_S / (np.linalg.norm(step) + 1e-300))
    for _ in range(halvings):
        moved = [replace(firing, dv=firing.dv + part * move) for firing, move in zip(linear.nominal.firings, step)]
        trial = _flown(linear.nominal.plan, moved, sighted)
        if (
            trial
            and np.linalg.norm(wanted - (linear.units * trial.aim)[: len(wanted)])
            < (1 - _SUFFICIENT_DECREASE * part) * miss
        ):
            return trial
        part /= 2
    return None


def _best_dates(nominal: Nominal, limits: Mapping[str, Limit]) -> Sequence[Firing]:
    """The firings that the linearised problem prefers, moving one date at a time across its whole range."""
    ranges = np.array([burn.dates for burn in nominal.plan.burns]).reshape(-1, 2)
    if (ranges[:, 0] == ranges[:, 1]).all():
        return nominal.firings
    linear = _Linearization.of(nominal)
    wanted = linear.wanted(linear.aim_point(limits), limits)
    rows, dates = len(wanted), np.array([firing.tdb_s for firing in nominal.firings])
    effects, burns = linear.effects[:, :rows], linear.burns
    steps = np.unique(np.concatenate([arc.step_tdb_s for arc in nominal.cruise]))
    counts = np.arange(len(steps))
    for index in np.tile(np.flatnonzero(ranges[:, 0] < ranges[:, 1]), 3):
        first = max([ranges[index, 0], *dates[:index]])
        last = max(first, min(ranges[index, 1], *dates[index + 1 :], nominal.cruise[-1].end_tdb_s))
        # Evenly in time, and evenly in steps of the integrator, which crowd where the K matrix changes fast.
        low, high = np.interp([first, last], steps, counts)
        crowded = np.interp(np.linspace(low, high, _DATE_SAMPLES), counts, steps)
        samples = np.clip(np.r_[np.linspace(first, last, _DATE_SAMPLES), crowded, dates[index]], first, last)
        trials = np.repeat(effects[None], len(samples), axis=0)
        trials[:, index] = (linear.units[:, None] * nominal.k_matrices(samples))[:, :rows]
        solved = cheapest_burns(trials, wanted - linear.idle[:rows])
        best = np.linalg.norm(solved, axis=-1).sum(axis=-1).argmin()
        dates[index], effects, burns = samples[best], trials[best], solved[best]
    return [Firing(index, float(date), dv) for index, (date, dv) in enumerate(zip(dates, burns))]
