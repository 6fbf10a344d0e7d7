"""The search for first guesses: differential evolution of trial flights, with the best few kept for each launch day.

Keeping the best of each niche, not of the whole (Mouret and Clune, 2015), holds many families of transfer alive at
once, and leaves the calendar of cost against launch day as a by-product. The study's limits are penalties throughout.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from math import ceil, inf
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.models.constants import DAY, Array
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.lunar.quantities import Passage, quantities
from tradespace.problems.lunar.request import EARTH, SYSTEM, LibrationOrbit, Route, Stop
from tradespace.problems.lunar.scan import DAY_KM_S, Sky
from tradespace.problems.lunar.trials import HEADING_OR_PHASE, WRAPS, Hop

# Longer legs than this are searched apart, as slow ones. It is about that to an apogee half again beyond the Moon.
_LONGEST_DIRECT_DAYS = 10.0
SKY_MARGIN_DAYS = 3.0
# Costs are in the scales of `quantity_scale`. A limit's weight is above what any is likely to be worth.
_LIMIT_WEIGHT, _TIE_BREAK = 50.0, 1e-2
_OTHER_MISS_WEIGHT = 4.0  # more for a miss, where the objective is not delta-v; tuned on C3
_NEARLY_FITS = 0.3  # 10 m/s
_MOST_DAY_BINS, _FLIGHT_BINS = 366, 3
_LEAST_KEPT, _LEAST_POPULATION = 12, 600
_LEADERS, _WANDERING, _CROSSING = 0.25, 0.13, 0.12  # parts of a niche, and of its offspring
_WANDER_SIZES = (-5.0, -0.7)  # powers of ten, of the unit cube
_SOFTNESS = (3.0, 0.01)  # at first and at last
_BATCH = 4000


@dataclass(frozen=True)
class Effort:
    first_trials: int
    generations: int


# Tuned on a month's window. Slow arcs are chaotic, and most of them never come near the Earth.
_DIRECT, _BOOSTED, _SLOW = Effort(12_000, 120), Effort(60_000, 200), Effort(60_000, 170)


@dataclass(frozen=True, eq=False)
class Guess:
    """A trial for each hop. `misfit` is the part of the cost that comes of limits broken and stops missed."""

    hops: tuple[tuple[Hop, Array], ...]
    cost: float
    misfit: float
    quantities: Mapping[str, float]

    @property
    def nearly_fits(self) -> bool:
        return self.misfit < _NEARLY_FITS

    @property
    def kinds(self) -> list[bool]:
        return [bool(_is_other_way(point)) for _, point in self.hops]


def search(route: Route, seed: int, effort: float, deadline: float) -> list[Guess]:
    """The best guess of every niche, cheapest first."""
    sky = Sky.over((route.stops[0].days[0] - SKY_MARGIN_DAYS, route.stops[-1].days[1] + SKY_MARGIN_DAYS))
    random, is_whole = np.random.default_rng(seed), len(route.hops) == 1
    found = [
        [(hop, _evolved(hop, route.goal, is_whole, random, effort, deadline)) for hop in _hops(stops, sky, route)]
        for stops in route.hops
    ]
    guesses = [guess for choice in product(*found) for guess in _joined(route, choice)]
    return sorted(guesses, key=lambda guess: guess.cost)


def day_bins(stop: Stop, tdb_s: Array) -> np.ndarray:
    """Whole days from the opening of the stop's window, or longer spans in a very wide one."""
    first, last = stop.days
    width = max(1, ceil((last - first) / _MOST_DAY_BINS))
    return (np.clip(tdb_s / DAY - first, 0.0, max(last - first - 1e-3, 0.0)) // width).astype(int)


def _hops(stops: tuple[Stop, ...], sky: Sky, route: Route) -> Iterator[Hop]:
    """The direct flights and the slow ones, as far as the flight times allow each."""
    places = [stop.place for stop in stops]
    is_libration = any(isinstance(place, LibrationOrbit) for place in places)
    may_boost = route.free_flybys and is_libration and stops[-1].maneuvers > 0
    is_far = any(isinstance(place, LibrationOrbit) and place.body is EARTH for place in places)
    legs = [stop.flight_days for stop in stops[1:]]
    if not is_far and all(shortest < _LONGEST_DIRECT_DAYS for shortest, _ in legs):
        yield Hop(_with_flights(stops, 0.0, _LONGEST_DIRECT_DAYS), sky, False, may_boost)
    if is_far or any(longest > _LONGEST_DIRECT_DAYS or shortest >= _LONGEST_DIRECT_DAYS for shortest, longest in legs):
        yield Hop(
            stops if is_far or len(legs) > 1 else _with_flights(stops, _LONGEST_DIRECT_DAYS, inf), sky, True, may_boost
        )


def _with_flights(stops: tuple[Stop, ...], shortest: float, longest: float) -> tuple[Stop, ...]:
    cut = [stops[0]]
    for stop in stops[1:]:
        low, high = np.clip(stop.flight_days, shortest, longest).tolist()
        first, last = np.clip([cut[-1].days[0] + low, cut[-1].days[1] + high], *stop.days).tolist()
        cut.append(replace(stop, flight_days=(low, high), days=(first, last)))
    return tuple(cut)


def _costs(goal: Goal, found: Mapping[str, Any], misses: Array, is_whole: bool) -> tuple[Array, Array]:
    """The cost and the misfit, apart. A part of a route minimises its delta-v, within the limits that are its own."""
    total, broken = found["total_dv_km_s"] / SYSTEM.km_s(1.0), np.zeros(len(misses))
    for name, limit in goal.limits.items():
        if is_whole or (name in found and name != "total_dv_km_s"):
            broken += np.maximum(limit.excess(goal.value(name, found)), 0.0) / quantity_scale(name, SYSTEM)
    # Missing a stop must never be the cheaper way to meet a limit or to gain in the objective.
    misfit = misses / SYSTEM.km_s(1.0) * np.where(broken > 0, _LIMIT_WEIGHT, 1.0) + _LIMIT_WEIGHT * broken
    if is_whole and goal.objective != "total_dv_km_s":
        objective = goal.sign * goal.value(goal.objective, found) / quantity_scale(goal.objective, SYSTEM)
        total, misfit = objective + _TIE_BREAK * total, misfit + _OTHER_MISS_WEIGHT * misses / SYSTEM.km_s(1.0)
    return np.nan_to_num(total, nan=inf), np.nan_to_num(misfit, nan=inf, posinf=inf)


@dataclass(frozen=True, eq=False)
class _Population:
    points: Array
    costs: Array
    misfits: Array
    niches: np.ndarray

    def eased(self, softness: float) -> Array:
        """The costs with the misfit's kink at zero rounded off. Along a sharp valley few steps would be downhill."""
        return self.costs + np.hypot(self.misfits, softness)

    def rows(self, which: np.ndarray) -> "_Population":
        return _Population(*(column[which] for column in vars(self).values()))

    def fittest_with(self, other: "_Population", softness: float) -> "_Population":
        """The best of each niche from both, sorted by niche and within each by cost."""
        both = _Population(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values())))
        both = both.rows(np.isfinite(both.eased(softness)))
        both = both.rows(np.lexsort((both.eased(softness), both.niches)))
        ranks = np.arange(len(both.niches)) - np.searchsorted(both.niches, both.niches)
        return both.rows(ranks < max(_LEAST_KEPT, _LEAST_POPULATION // max(int((ranks == 0).sum()), 1)))


def _evolved(
    hop: Hop, goal: Goal, is_whole: bool, random: np.random.Generator, effort: float, deadline: float
) -> Array:
    """The best point of each niche. A child that stays in its parent's niche can displace only that parent."""

    def judged(points: Array) -> _Population:
        trials = hop.fly(points)
        costs = _costs(goal, quantities(hop.stops, trials.passages, [trials.boosts]), trials.misses, is_whole)
        return _Population(points, *costs, _niches(hop, points, trials.passages, is_whole))

    months = max(1.0, (day_bins(hop.stops[0], np.array(hop.stops[0].days[1] * DAY)) + 1) / 30)
    plan = _SLOW if hop.slow else _BOOSTED if hop.may_boost else _DIRECT
    batches, generations = ceil(effort * plan.first_trials * months / _BATCH), ceil(effort * plan.generations)
    kept = judged(random.random((1, len(WRAPS))))
    schedule = [_SOFTNESS[0]] * batches + np.geomspace(*_SOFTNESS, generations).tolist()
    with progress.task(f"Searching {'slow' if hop.slow else 'direct'} transfers", len(schedule)) as advance:
        for number, softness in enumerate(schedule):
            if number < batches or not len(kept.points):
                kept = kept.fittest_with(judged(random.random((_BATCH, len(WRAPS)))), softness)
            else:
                children = judged(_offspring(kept.points, kept.niches, random))
                stays = children.niches == kept.niches
                wins = stays & (children.eased(softness) < kept.eased(softness))
                kept = kept.rows(~wins).fittest_with(children.rows(wins | ~stays), softness)
            advance()
            if time.monotonic() > deadline:
                break
    return kept.points[np.unique(kept.niches, return_index=True)[1]]


def _niches(hop: Hop, points: Array, passages: Sequence[Passage], is_whole: bool) -> np.ndarray:
    """By launch day; and by flight time, or for a lone direct transfer by which way it goes round the Moon."""
    if is_whole and not hop.slow:
        kind = _is_other_way(points).astype(int)
    else:
        shortest, longest = np.sum([stop.flight_days for stop in hop.stops[1:]], axis=0)
        part = ((passages[-1].tdb_s - passages[0].tdb_s) / DAY - shortest) / max(longest - shortest, 1.0)
        kind = np.clip(_FLIGHT_BINS * part, 0, _FLIGHT_BINS - 1).astype(int)
    return _FLIGHT_BINS * day_bins(hop.stops[0], passages[0].tdb_s) + kind


def _is_other_way(points: Array) -> np.ndarray:
    """Whether a perilune is retrograde, or a libration orbit is met on the half that holds its periapsis."""
    return np.abs(points[..., HEADING_OR_PHASE] - 0.5) < 0.25


def _offspring(points: Array, niches: np.ndarray, random: np.random.Generator) -> Array:
    """One for each point. Most move toward one of their niche's best, and along the difference of two others in it.

    That is Zhang and Sanderson's current-to-pbest (2009). Some follow the difference from a neighbouring niche, which
    carries a good family from day to day, and some move at random, which finds what no difference can.
    """

    def difference(first: np.ndarray, second: np.ndarray) -> Array:
        steps = points[first] - points[second]
        return np.where(WRAPS, steps - np.round(steps), steps)

    count, own = len(points), np.arange(len(points))
    firsts, lasts = np.searchsorted(niches, niches), np.searchsorted(niches, niches, side="right")
    one, another = random.integers(firsts, lasts, (2, count))
    leader = random.integers(firsts, firsts + np.ceil(_LEADERS * (lasts - firsts)).astype(int))
    usual = random.uniform(0.4, 1.1, (count, 1)) * (difference(leader, own) + difference(one, another))
    neighbour = np.clip(one + random.integers(-4, 5, count) * (lasts - firsts), 0, count - 1)
    across = random.uniform(-1.0, 1.5, (count, 1)) * difference(neighbour, another)
    wander = 10 ** random.uniform(*_WANDER_SIZES, (count, 1)) * random.standard_normal(points.shape)
    wander *= random.random(points.shape) < 0.6

    choice = random.random((count, 1))
    wanders = (choice < _WANDERING) | (lasts - firsts < 3)[:, None]
    children = points + np.where(wanders, wander, np.where(choice > 1 - _CROSSING, across, usual))
    return np.where(WRAPS, children % 1, np.clip(children, 0, 1))


def _joined(route: Route, choice: Sequence[tuple[Hop, Array]]) -> list[Guess]:
    """For each point of the first hop, the best whole route that it can begin."""
    if not all(len(points) for _, points in choice):
        return []
    flown = [hop.fly(points) for hop, points in choice]
    counts = [len(points) for _, points in choice]
    picks = np.indices(counts).reshape(len(choice), -1)
    misses = sum(trials.misses[pick] for trials, pick in zip(flown, picks))
    if len(choice) > 1:
        stays = (flown[1].passages[0].tdb_s[picks[1]] - flown[0].passages[-1].tdb_s[picks[0]]) / DAY
        outside = np.abs(stays - np.clip(stays, *route.hops[1][0].flight_days))
        # A hop is much the same a few hours sooner or later, so so much of a gap is forgiven.
        misses = misses + DAY_KM_S * np.maximum(outside - 0.5, 0.0) + 0.01 * DAY_KM_S * outside
    passages = [_picked(passage, pick) for trials, pick in zip(flown, picks) for passage in trials.passages]
    found = quantities(route.stops, passages, [trials.boosts[pick] for trials, pick in zip(flown, picks)])
    costs, misfits = _costs(route.goal, found, np.asarray(misses), True)
    costs = costs + misfits
    rows = np.arange(len(costs)).reshape(counts[0], -1)
    return [
        Guess(
            tuple((hop, points[pick[row]]) for (hop, points), pick in zip(choice, picks)),
            float(costs[row]),
            float(misfits[row]),
            {name: float(values[row]) for name, values in found.items()},
        )
        for row in rows[np.arange(counts[0]), costs[rows].argmin(axis=1)]
        if np.isfinite(costs[row])
    ]


def _picked(passage: Passage, columns: np.ndarray) -> Passage:
    return Passage(*(getattr(passage, field.name)[..., columns] for field in fields(passage)))
