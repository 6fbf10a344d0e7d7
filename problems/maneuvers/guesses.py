"""The starts from which a cruise is optimised: from no burn, and from Lambert arcs where the burns are large."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import numpy as np

from tradespace.problems.common.goal import Limit
from tradespace.problems.maneuvers.cruise_guesses import aim, aim_at_time, aim_from, spread_dates, total_size
from tradespace.problems.maneuvers.entry import LONGITUDE
from tradespace.problems.maneuvers.entry_guesses import delays_for_longitude
from tradespace.problems.maneuvers.lambert_guesses import Seed, lambert_seeds
from tradespace.problems.maneuvers.nominal import Nominal
from tradespace.problems.maneuvers.request import LARGE_KM_S, Firing, Plan

# Seeds within this factor of the cheapest may be misordered by the conic model. Up to so many of them are used.
_CLOSE, _MOST_SEEDS = 1.05, 3


def cruise_starts(plan: Plan, limits: Mapping[str, Limit]) -> list[Nominal]:
    """Cruises with impulses that nearly meet the limits. There may be none."""
    starts = _aimed(plan, limits)
    if LONGITUDE not in limits or not plan.burns:
        return starts
    return [timed for start in starts for timed in _over_longitude(start, limits)]


def _over_longitude(start: Nominal, limits: Mapping[str, Limit]) -> list[Nominal]:
    """An entry reaches a longitude by coming later, or earlier, or on time at another side of the body."""
    target, when = start.plan.target, start.quantities["periapsis_tdb_s"]
    delays = {0.0, *delays_for_longitude(target, start.quantities[LONGITUDE], limits[LONGITUDE])}
    timed = limits.get("periapsis_tdb_s", Limit(""))
    times = {float(np.clip(when + delay, timed.low, timed.high)) for delay in delays if abs(delay) < target.window_s}
    return [found for time in sorted(times) if (found := aim_at_time(start, limits, time))] or [start]


def _aimed(plan: Plan, limits: Mapping[str, Limit]) -> list[Nominal]:
    if plan.orbited(plan.state, plan.start_tdb_s):
        # With no burn the path only circles another body, which is slow to fly and tells nothing.
        seeds = lambert_seeds(plan, limits)
        if seeds and seeds[0].cost > LARGE_KM_S and (starts := _from_seeds(plan, limits, seeds, inf)):
            return starts
    aimed = aim(plan, limits)
    if aimed and total_size(aimed) < LARGE_KM_S:
        return [aimed]
    to_beat = total_size(aimed) if aimed else inf
    return [*([aimed] if aimed else []), *_from_seeds(plan, limits, lambert_seeds(plan, limits), to_beat)]


def _from_seeds(plan: Plan, limits: Mapping[str, Limit], seeds: list[Seed], to_beat_km_s: float) -> list[Nominal]:
    """The cheapest seeds that can be corrected onto the target. A dearer one stands in for any that cannot."""
    cruise = replace(plan, burns=plan.burns[: plan.cruise_burns], engine=None)
    starts, cheapest, used = list[Nominal](), inf, 0
    for seed in seeds:
        if used == _MOST_SEEDS or seed.cost > _CLOSE * cheapest:
            break
        if np.linalg.norm(seed.dv) > _CLOSE * to_beat_km_s:
            continue
        firings = [
            Firing(index, min(date, seed.tdb_s) if index < seed.burn else max(date, seed.tdb_s), np.zeros(3))
            for index, date in enumerate(spread_dates(cruise))
        ]
        firings[seed.burn] = Firing(seed.burn, seed.tdb_s, seed.dv)
        if found := aim_from(cruise, firings, limits, seed.arrival_tdb_s):
            starts += found
            cheapest, used = min(cheapest, seed.cost), used + 1
    return starts
