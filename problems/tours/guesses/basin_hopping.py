"""The global search for a tour: monotonic basin hopping on a population, fed with seeds from beam searches.

Monotonic basin hopping (Leary, 2000; for trajectories Yam, Di Lorenzo and Izzo, 2011) perturbs a local optimum,
descends, and keeps the result if it is better. Here the population holds the best optimum of each *niche*, which is a
set of encounter dates and of tilts of the returns, so that many families of tour are improved side by side.
"""

import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from math import inf

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import thread_count
from tradespace.problems.common.goal import Goal
from tradespace.problems.tours.guesses.decision_vector import DATE, OUTGOING
from tradespace.problems.tours.guesses.hops import Hopper
from tradespace.problems.tours.guesses.local_search import Guess, LocalSearch, OwnViolation
from tradespace.problems.tours.guesses.mga_dsm import leg_turns
from tradespace.problems.tours.guesses.mga_dsm_layout import lay_out
from tradespace.problems.tours.guesses.seeds import beam_seeds
from tradespace.problems.tours.guesses.steering import Steering
from tradespace.problems.tours.itinerary import Itinerary

# The constants were tuned on ESA's GTOP problems and the tours in studies/.
# A round is this many jobs, each with its own random stream, so the result does not depend on the number of threads.
JOBS = 4
_HOPS_A_JOB, _SEEDS_SCREENED, _SEEDS_A_JOB = 32, 150, 16
_POPULATION = 150
# Niches are apart by this part of a body's year, or so many days, or this much excess velocity out of its plane.
_NICHE_OF_YEAR, _NICHE_DAYS, _NICHE_KM_S = 0.1, 150.0, 2.0
_SEED_CELL_NICHES = 1.5
# A descent from a seed, or from a hop, is given up once it cannot reach this rank.
_SEED_RANK, _HOP_RANK = 30, 5
# A parent is chosen half as often after so many hops that failed, or if its score is this far behind the best.
_FAILURES_TO_HALVE, _SCORE_TO_HALVE = 40, 0.3
_SMOOTHINGS_TO_START_AT = 3
# Two scores are the same answer within this much, and this part of the delta-v.
_SAME_SCORE, _SAME_OF_DV = 3e-3, 1e-3
# One beam search takes this many years of the launch body, each of at most so many days, and at least this share of the
# window. A window not much longer is taken whole, and so is one pass in six of any.
_PART_YEARS, _LONGEST_YEAR_DAYS, _LEAST_PART, _NEARLY_WHOLE, _WHOLE_EVERY = 1.2, 400.0, 0.08, 0.7, 6
_GOLDEN_RATIO = 0.6180339887498949
# A return within this of a whole number of revolutions is a resonance.
_RESONANT_TURNS = 0.01
# Closing a resonance exactly may cost a guess its lead, so a round makes up to so many passes, over so many leaders.
_EXACT_PASSES, _EXACT_AT_ONCE = 4, 2
# Half the jobs are beam searches until one part a round would have covered the launch window so many times, and for so
# many rounds more.
_SEEDING_COVERS, _EXTRA_SEEDING_ROUNDS = 2, 4
# A parent's odds are 1 / (rank + this), with the best at rank 0. It is then 1.5 times as likely as the next, not twice.
_RANK_OFFSET = 2


@dataclass
class _Batch:
    """What one job found, and what it tried."""

    found: list[Guess | None] = field(default_factory=list)
    parents: list[Guess] = field(default_factory=list)
    cells: list[bytes] = field(default_factory=list)


class GuessSearch:
    """`guesses` is the population, best first. They are in solar units, and `vector_of` gives one in the study's.

    Each beam search is an independent start, and `starts` counts them.
    """

    def __init__(self, itinerary: Itinerary, goal: Goal, seed: int, own: OwnViolation | None = None) -> None:
        self.itinerary, self.goal, self.seed, self._own = itinerary, goal, seed, own
        self.steering = Steering(itinerary, goal)
        self.layout = lay_out(itinerary, self.steering)
        self.hopper = Hopper(self.layout)
        self.guesses: list[Guess] = []
        self.starts = 0
        launch_days = np.ptp(self.layout.itinerary.stops[0].days) + 1e-9
        self.launch_share = max(
            _PART_YEARS * min(self.layout.periods[0], _LONGEST_YEAR_DAYS) / launch_days, _LEAST_PART
        )
        self._times_seeded: Counter[bytes] = Counter()
        self._returns = [leg for leg in range(itinerary.legs) if itinerary.is_return(leg)]
        self._coasting_returns = [leg for leg in self._returns if not itinerary.stops[leg + 1].maneuvers]
        self._niche_days = np.minimum(_NICHE_OF_YEAR * self.layout.periods, _NICHE_DAYS)
        self._made_exact: list[tuple[Array, float]] = []

    def vector_of(self, guess: Guess) -> Array:
        return self.steering.similarity.to_system(guess.vector)

    def start_from(self, vectors: Sequence[Array] | Array, most: int | None = None) -> None:
        """Refine decision vectors that are in the study's units, or the `most` promising of them."""
        local, solar = self._local_search(), [self.steering.similarity.to_solar(vector) for vector in vectors]
        chosen = solar if most is None else self._screened(local, solar, most, each_launch=True)
        self._keep([local.refine(self.hopper.within_windows(vector)) for vector in chosen])

    def starts_reaching(self, guess: Guess) -> frozenset[int]:
        """The independent starts that have led to this guess, or to another with the same score."""
        return frozenset[int]().union(*(other.starts for other in self.guesses if _is_same(other, guess)))

    def rounds(
        self, threads: int | None = None, deadline: float = inf, most_seeders: int = JOBS
    ) -> Generator[Guess | None, None, None]:
        """Search for as long as the caller iterates, or until the monotonic `deadline`, yielding the best so far.

        Once there are guesses to hop from, at most `most_seeders` of a round's jobs are beam searches.
        """
        pool, number = ThreadPoolExecutor(threads or thread_count()), 0
        try:
            while number == 0 or time.monotonic() <= deadline:
                seeders = min(self._seeders(number), most_seeders) if self.guesses else JOBS
                streams = [np.random.default_rng([self.seed, number, job]) for job in range(JOBS)]
                jobs = [pool.submit(self._seed, self.starts + job, streams[job], deadline) for job in range(seeders)]
                jobs += [pool.submit(self._hop, rng, deadline) for rng in streams[seeders:]]
                batches = [job.result() for job in jobs]
                self.starts, number = self.starts + seeders, number + 1
                for batch in batches:
                    self._times_seeded.update(batch.cells)
                    for parent in batch.parents:
                        parent.failures += 1
                self._keep([guess for batch in batches for guess in batch.found])
                self._make_best_exact(pool.map)
                yield self.guesses[0] if self.guesses else None
        finally:
            pool.shutdown(cancel_futures=True)

    def _local_search(self) -> LocalSearch:
        return LocalSearch(self.layout, self.steering, self._own)

    def _seeders(self, number: int) -> int:
        """New seeds throughout keep the search wide. Their share of a round falls as the launch window is covered."""
        if number * self.launch_share < _NEARLY_WHOLE:
            return JOBS - 1
        covers = (number - _EXTRA_SEEDING_ROUNDS) * self.launch_share
        return JOBS // 2 if covers < _SEEDING_COVERS else 1

    def _seed(self, start: int, rng: np.random.Generator, deadline: float) -> _Batch:
        """Refine the best paths of a beam search, preferring those whose dates have not been tried before."""
        vectors = beam_seeds(self.layout, self.steering, self._launch_part(start), rng)
        cells = [self._cell(vector) for vector in vectors]
        ranks = [rank + _SEEDS_SCREENED * self._times_seeded[cell] for rank, cell in enumerate(cells)]
        chosen, local = np.argsort(ranks, kind="stable")[:_SEEDS_SCREENED], self._local_search()
        batch = _Batch(cells=[cells[index] for index in chosen])
        for vector in self._screened(local, vectors[chosen], _SEEDS_A_JOB):
            if guess := local.refine(vector, cutoff=self._score_at(_SEED_RANK)):
                guess.starts = frozenset([start])
                batch.found.append(guess)
            if time.monotonic() > deadline:
                break
        return batch

    def _screened(
        self, local: LocalSearch, vectors: Iterable[Array], most: int, each_launch: bool = False
    ) -> list[Array]:
        """The best of many seeds after a few steps each, since the beam search's costs are too rough to choose by.

        With `each_launch`, the best of as many other niches of the launch date come too.
        """
        best: dict[bytes, Array] = {}
        for score, vector in sorted(map(local.rough, vectors), key=lambda scored: scored[0]):
            if score < inf:
                best.setdefault(self._cell(vector), vector)
        chosen, others = list(best.values())[:most], list(best.values())[most:]
        for vector in others if each_launch else ():
            if len(chosen) < 2 * most and all(
                abs(vector[0, DATE] - each[0, DATE]) > self._niche_days[0] for each in chosen
            ):
                chosen.append(vector)
        return chosen

    def _launch_part(self, start: int) -> tuple[float, float]:
        """In one beam search the launches compete, so a long window is also searched a part at a time.

        Multiples of the golden ratio spread the parts evenly.
        """
        share = self.launch_share
        if share > _NEARLY_WHOLE or start % _WHOLE_EVERY == 0:
            return 0.0, 1.0
        middle = (start - start // _WHOLE_EVERY + self.seed) * _GOLDEN_RATIO % 1
        return max(0.0, middle - share / 2), min(1.0, middle + share / 2)

    def _hop(self, rng: np.random.Generator, deadline: float) -> _Batch:
        """Parents are drawn by rank and score, and less often the longer they have failed to improve."""
        guesses, batch, local = self.guesses, _Batch(), self._local_search()
        scores, failures = np.transpose([(guess.score, guess.failures) for guess in guesses])
        odds = 1 / (np.arange(len(guesses)) + _RANK_OFFSET)
        odds /= (1 + failures / _FAILURES_TO_HALVE) * (1 + (scores - scores[0]) / _SCORE_TO_HALVE)
        for first, second in rng.choice(len(guesses), (_HOPS_A_JOB, 2), p=odds / odds.sum()):
            parent, donor = guesses[first], guesses[second]
            vector, is_crossed = self.hopper.hop(parent.vector, donor.vector, rng)
            cutoff = max(parent.score, self._score_at(_HOP_RANK))
            if guess := local.refine(vector, int(rng.integers(_SMOOTHINGS_TO_START_AT)), cutoff):
                # One hop is one piece of evidence, however many starts its parent has. A crossover owes to the better.
                source = donor if is_crossed and donor.score < parent.score else parent
                guess.starts = frozenset(sorted(source.starts)[:1])
                batch.found.append(guess)
            batch.parents.append(parent)
            if time.monotonic() > deadline:
                break
        return batch

    def _score_at(self, rank: int) -> float:
        return self.guesses[rank].score if rank < len(self.guesses) else inf

    def _make_best_exact(self, each: Callable[..., Iterable[Guess | None]]) -> None:
        """Close the leading guesses' coasting resonances in earnest, until the best one has none left open.

        Over whole revolutions every orbit of the right period very nearly returns to the body, so soft penalties let
        a leg with no DSM take any plane. In truth the body's slight drift picks one, which may cost much more.
        """
        for _ in range(_EXACT_PASSES):
            if not (self.guesses and self._has_open_resonance(self.guesses[0])):
                return
            loose = list(filter(self._has_open_resonance, self.guesses[:_EXACT_AT_ONCE]))
            self._made_exact += [(self._niche(guess.vector), guess.score) for guess in loose]
            self.guesses = [guess for guess in self.guesses if guess not in loose]
            self._keep(list(each(lambda guess: self._local_search().made_exact(guess), loose)))

    def _has_open_resonance(self, guess: Guess) -> bool:
        turns = (leg_turns(self.layout.model, guess.vector, leg) for leg in self._coasting_returns)
        return not guess.exact and any(abs(turn - round(turn)) < _RESONANT_TURNS for turn in turns)

    def _niche(self, vector: Array) -> Array:
        """The dates and the tilt of each return, in units such that a difference of one is another niche."""
        tilts = [vector[leg, OUTGOING] @ self.hopper.poles[leg] / _NICHE_KM_S for leg in self._returns]
        return np.concatenate([vector[:, DATE] / self._niche_days, tilts])

    def _cell(self, vector: Array) -> bytes:
        return np.floor(self._niche(vector) / _SEED_CELL_NICHES).astype(np.int64).tobytes()

    def _keep(self, found: Sequence[Guess | None]) -> None:
        """Merge new guesses into the population. One that a niche's best only matches lends it its history."""
        kept: list[Guess] = []
        niches = np.empty((_POPULATION, len(self._niche_days) + len(self._returns)))
        for guess in sorted([*self.guesses, *filter(None, found)], key=lambda guess: guess.score):
            niche = self._niche(guess.vector)
            if not guess.exact and self._was_made_exact(niche, guess.score):
                continue
            rivals = np.flatnonzero(np.abs(niches[: len(kept)] - niche).max(axis=1) < 1)
            if len(rivals) == 0 and len(kept) < _POPULATION:
                niches[len(kept)] = niche
                kept.append(guess)
            elif len(rivals) and _is_same(guess, rival := kept[rivals[0]]):
                rival.failures, rival.starts = max(rival.failures, guess.failures), rival.starts | guess.starts
        self.guesses = kept

    def _was_made_exact(self, niche: Array, score: float) -> bool:
        return any(np.abs(niche - other).max() < 1 and score > known - _SAME_SCORE for other, known in self._made_exact)


def _is_same(guess: Guess, other: Guess) -> bool:
    return abs(guess.score - other.score) < max(_SAME_SCORE, _SAME_OF_DV * other.dv)
