"""The global search for low-thrust tours: many seeds descended a little, the best of them all the way, and hops.

Its result depends on the random seed and not on the number of workers.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from math import ceil, inf, log2
from time import monotonic

import numpy as np

from tradespace import parallel
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.assurance import Assurance
from tradespace.problems.tours.electric.descent import descend
from tradespace.problems.tours.electric.seeds import SEGMENT_RAD, Seeds
from tradespace.problems.tours.electric.sketch import Sketch, Sketcher

# Steps of the descent at each stage, and how far behind the best a sketch may be and go on, in km/s about the Sun.
_STAGES = ((12, 25.0), (20, 2.5), (50, 0.6), (120, 0.0))
_ROUND, _KEPT = 8, 12
# Hops begin after this part of the patience has gone on fresh seeds, and are then this part of each round.
_SEEDING_FIRST, _HOPS = 0.3, 0.5
# A better cost by less than this is no progress. Sketches within this many steps of each other are the same.
_PROGRESS, _SAME = 5e-3, 0.3
# Descents that end within this of the best cost have reached the same answer. Coarse segments blur it by about so much.
_SAME_COST = 0.05
_MOST_PATIENCES = 5
_LONGEST_YEAR_DAYS = 700.0


class Search:
    """`sketches` are the best found that differ from each other, in order of cost."""

    def __init__(self, sketcher: Sketcher, seed: int) -> None:
        self.sketcher, self.random = sketcher, np.random.default_rng(seed)
        self.seeds, self.sketches, self.tried = Seeds(sketcher, self.random), list[Sketch](), 0
        # Each seed that is not a hop is an independent start. These give the start that each descent's end owes to.
        self._starts, self._start_of, self._ends = 0, dict[Sketch, int](), list[tuple[float, int]]()
        self._is_improving = False

    @property
    def joined(self) -> list[Sketch]:
        return [sketch for sketch in self.sketches if sketch.has_joined]

    @property
    def best_cost(self) -> float:
        return self.sketches[0].cost if self.sketches else inf

    def assurance(self) -> Assurance:
        best = self.joined[0].cost
        reached = {start for cost, start in self._ends if cost < best + _SAME_COST}
        return Assurance(self._starts, len(reached), self._is_improving)

    def patience(self, effort: float) -> int:
        """Seeds without progress before it stops. Each doubling of a window doubles the opportunities in it."""
        itinerary, legs = self.sketcher.request.itinerary, len(self.sketcher.legs)
        longest = itinerary.system.days(_LONGEST_YEAR_DAYS)
        years = [np.ptp(stop.days) / min(itinerary.period_days(n), longest) for n, stop in enumerate(itinerary.stops)]
        return ceil(effort * legs * (6 + 6 * sum(log2(1 + each) for each in years)))

    def start_from(self, trajectory: Trajectory) -> None:
        if (variables := self.seeds.of_trajectory(trajectory)) is not None:
            self.run(self.every_revolution(variables))

    def resume(self, sketches: list[Sketch]) -> None:
        """Go on from those of an earlier search."""
        for sketch in sketches:
            self._record(sketch, sketch)
        self.sketches = sketches

    def every_revolution(self, variables: np.ndarray) -> list[Sketch]:
        """A seed for each likely number of revolutions, the likeliest first."""
        options = self.seeds.revolutions(variables)
        likely = sorted(product(*(each[: 12 // len(options)] or each[:1] for each in options)), key=_timing_error)
        return [self.seeds.sketch(variables, [angle for angle, _ in each]) for each in likely[:12] if each]

    def rounds(self, effort: float, deadline: float = inf) -> Iterator[float]:
        """Search until it is done, giving after each round the part of its patience that has gone."""
        if not self.seeds.has_choices:
            self.run(self.every_revolution(self.seeds.at(self.sketcher.lower[self.sketcher.dates], False)), True)
            return
        patience, idle, best, began_at = self.patience(effort), 0, inf, self.tried
        while idle < patience and self.tried - began_at < _MOST_PATIENCES * patience:
            self.one_round(with_hops=self.tried >= _SEEDING_FIRST * patience)
            # Until something joins up, only a marked fall in the miss is progress.
            needed = _PROGRESS if self.joined else 0.05 * abs(self.best_cost)
            best, idle = (self.best_cost, 0) if self.best_cost < best - needed else (best, idle + _ROUND)
            yield min(idle / patience, 1.0)
            if monotonic() > deadline:
                return
        self._is_improving = idle < patience

    def one_round(self, with_hops: bool) -> None:
        hops = round(_HOPS * _ROUND) if with_hops and self.sketches else 0
        # The better a sketch, the more often it is hopped from.
        ranks = np.minimum(self.random.geometric(0.35, hops), len(self.sketches)) - 1
        parents = [self.sketches[rank] for rank in ranks]
        seeds: list[Sketch | None] = [self.seeds.hop(parent) for parent in parents]
        self._start_of |= {seed: self._start_of[parent] for seed, parent in zip(seeds, parents) if seed}
        seeds += [self.seeds.fresh() for _ in range(_ROUND - hops)]
        self.run([seed for seed in seeds if seed])
        self.tried += _ROUND

    def run(self, seeds: list[Sketch], one_by_one: bool = False) -> None:
        """`one_by_one` lets each seed's result cut short those after it."""
        for group in [[seed] for seed in seeds] if one_by_one else [seeds]:
            work, executor = partial(improved, self.sketcher, self.best_cost), parallel.current()
            results = dict((parallel.SERIAL if len(group) == 1 else executor).map(work, group))
            for index in sorted(results):
                if isinstance(found := results[index], parallel.Failure):
                    raise found.error or RuntimeError(found.reason)
                self._record(group[index], found)
                self._keep(found)
        self._start_of = {sketch: self._start_of[sketch] for sketch in self.sketches}

    def _record(self, seed: Sketch, found: Sketch) -> None:
        if seed in self._start_of:  # a hop
            self._start_of[found] = self._start_of[seed]
        else:
            self._start_of[found] = self._starts
            self._starts += 1
        if found.has_joined:
            self._ends.append((found.cost, self._start_of[found]))

    def _keep(self, sketch: Sketch) -> None:
        kept: list[Sketch] = []
        for each in sorted([*self.sketches, sketch], key=lambda each: each.cost):
            if np.isfinite(each.cost) and not any(self._is_same(each, other) for other in kept):
                kept.append(each)
        self.sketches = kept[:_KEPT]

    def _is_same(self, a: Sketch, b: Sketch) -> bool:
        apart, sketcher = np.abs(a.variables - b.variables), self.sketcher
        return bool((apart / sketcher.steps)[sketcher.dates].max() < _SAME and apart[sketcher.angles].max() < 2.0)


def improved(sketcher: Sketcher, to_beat: float, sketch: Sketch) -> Sketch:
    """Descended until it settles, or is too far behind the cost `to_beat` to catch up."""
    for stage, (steps, margin) in enumerate(_STAGES):
        sketch = descend(sketcher, sketcher.remeshed(sketch, SEGMENT_RAD) if stage else sketch, steps, 3e-4)
        if sketch.is_settled or sketch.cost > to_beat + margin:
            break
    return sketch


def _timing_error(choice: tuple[tuple[float, float], ...]) -> float:
    return sum(error for _, error in choice)
