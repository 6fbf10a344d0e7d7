"""The global search for a tour: seeds from the lattice and basin hopping, each refined on the compiled model."""

import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count
from math import inf

import numpy as np

from tradespace.models.constants import AU, Array
from tradespace.models.numerics.compiled import thread_count
from tradespace.problems.common.goal import Goal
from tradespace.problems.tours.guesses.descent import descend
from tradespace.problems.tours.guesses.hops import Hopper
from tradespace.problems.tours.guesses.mga_dsm import DATE, FRACTION, V_OUT, leg_turns, near_sun_penalty
from tradespace.problems.tours.guesses.mga_dsm_layout import pack
from tradespace.problems.tours.guesses.seeds import seed_sketches
from tradespace.problems.tours.itinerary import Itinerary

_SMOOTHINGS = np.array([0.5, 0.12, 0.03, 0.008, 0.002])
_HARDENING = np.geomspace(2e-4, 2e-11, 8)
_ITERATIONS = 40
# A burn next to the Sun's centre can do anything for nothing, so guesses are marked down for coming nearer than this.
_SUN_FLOOR_AU = 0.04
# A round is this many jobs, each with its own random stream, so the result does not depend on the number of threads.
_JOBS = 4
_HOPS_A_JOB, _SEEDS_A_JOB, _TRIAGED = 32, 16, 150
_TRIAGE, _TRIAGE_STEPS = np.array([0.4]), 10
_KEPT = 150
_NICHE_KM_S = 2.0
_GOLDEN = 0.6180339887498949
_PRICES, _USUAL_PRICE = (1e-3, 30.0), 0.3


@dataclass(eq=False)
class Guess:
    """A refined sketch. `score` estimates the objective in units that weigh like km/s."""

    sketch: Array
    score: float
    burns: float
    violation: float
    price: float = 1.0
    failures: int = 0  # hops from it since it last improved
    hardened: bool = False


@dataclass
class _Batch:
    """What one job found, and what it tried."""

    found: list[Guess | None] = field(default_factory=list)
    parents: list[Guess] = field(default_factory=list)
    cells: list[tuple[float, ...]] = field(default_factory=list)


class GuessSearch:
    """Keeps the best guess found for each distinct set of dates, best first, and improves them round by round."""

    def __init__(self, itinerary: Itinerary, goal: Goal, seed: int) -> None:
        self.itinerary, self.goal, self.seed = itinerary, goal, seed
        self.packed = pack(itinerary, goal)
        self.guesses: list[Guess] = []
        self.hopper = Hopper(itinerary, self.packed.model)
        launch_days = np.ptp(itinerary.stops[0].days) + 1e-9
        self._launch_share = max(1.2 * min(self.hopper.periods[0], 400.0) / launch_days, 0.08)
        self._seeded: Counter[tuple[float, ...]] = Counter()
        self._returns = [leg for leg in range(itinerary.legs) if itinerary.is_return(leg)]
        self._niche_days = np.minimum(self.hopper.periods / 10, 150.0)
        self._coasting_returns = [leg for leg in self._returns if not itinerary.stops[leg + 1].maneuvers]
        floor = goal.limits.get("min_sun_distance_au")
        self._sun_floor_km = AU * (floor.low if floor and floor.low > 0 else _SUN_FLOOR_AU)
        self._softened: list[tuple[Array, float]] = []
        self._fixed_legs = [leg for leg, stop in enumerate(itinerary.stops[1:]) if stop.revolutions is not None]

    def start_from(self, sketches: Sequence[Array]) -> None:
        self._keep([self.refine(self.hopper.within_windows(sketch), 1) for sketch in sketches])

    def rounds(
        self, threads: int | None = None, deadline: float = inf, seeding: bool = True
    ) -> Generator[Guess | None, None, None]:
        """Search for as long as the caller iterates, or until the monotonic `deadline`, yielding the best so far."""
        pool, passes = ThreadPoolExecutor(threads or thread_count()), count()
        try:
            for number in count():
                # New seeds throughout keep the search wide; their share falls as hopping takes over.
                opening = 3 if number < 0.7 / self._launch_share else 2 if number < 4 + 2 / self._launch_share else 1
                seeders = opening * seeding if self.guesses else _JOBS
                streams = [np.random.default_rng([self.seed, number, job]) for job in range(_JOBS)]
                jobs = [pool.submit(self._seed, next(passes), rng, deadline) for rng in streams[:seeders]]
                jobs += [pool.submit(self._hop, rng, deadline) for rng in streams[seeders:]]
                batches = [job.result() for job in jobs]
                for batch in batches:
                    self._seeded.update(batch.cells)
                    for parent in batch.parents:
                        parent.failures += 1
                self._keep([guess for batch in batches for guess in batch.found])
                self._harden_best(pool.map)
                yield self.guesses[0] if self.guesses else None
                if time.monotonic() > deadline:
                    return
        finally:
            pool.shutdown(cancel_futures=True)

    def refine(
        self, sketch: Array, first_stage: int = 0, cutoff: float = inf, price: float = _USUAL_PRICE
    ) -> Guess | None:
        model, x = self.packed.model, sketch.flatten()
        if self.packed.trades_burns:
            burns, linear, violation = descend(model, x, _SMOOTHINGS[first_stage:], 1.0, _ITERATIONS, cutoff)
            score, price = burns + linear + 10 * max(0.0, burns - self.packed.burn_budget), 1.0
        else:
            score, burns, violation, price = self._spend_budget(x, first_stage, price)
        if not score < inf or not all(
            self.itinerary.allows_sweep(leg, leg_turns(model, x, leg)) for leg in self._fixed_legs
        ):
            return None
        score += near_sun_penalty(model, x, self._sun_floor_km)
        return Guess(x.reshape(sketch.shape), score, burns - self.packed.burn_offset, violation, price)

    def _spend_budget(self, x: Array, first_stage: int, price: float) -> tuple[float, float, float, float]:
        """For an objective other than delta-v: find the price for it at which the burns use up their limit."""
        model, budget = self.packed.model, self.packed.burn_budget
        # The higher the price, the harder it pulls against the penalties, so it rises only as they stiffen.
        descend(model, x, _SMOOTHINGS[first_stage:-2], min(price, _USUAL_PRICE), _ITERATIONS, inf)
        best, chosen, factor, was_over = (inf, inf, inf, price), x.copy(), 4.0, None
        for _ in range(7):
            smoothing = np.array([_SMOOTHINGS[-1] * min(2.0, 1 / price)])
            burns, linear, violation = descend(model, x, smoothing, price, _ITERATIONS, inf)
            over = burns > budget
            if over:
                score = linear + (burns - budget) * (1 / price + 20 * (burns > budget + 0.1))
            else:
                score = linear + burns / _PRICES[1] + 30 * violation
            if score < best[0]:
                best, chosen = (score, burns, violation, price), x.copy()
            if price == _PRICES[not over] or not burns < budget + 5:
                break
            factor = factor**0.5 if was_over not in (None, over) else factor
            price, was_over = float(np.clip(price / factor if over else price * factor, *_PRICES)), over
        x[:] = chosen
        return best

    def _harden_best(self, each: Callable[..., Iterable[Guess | None]]) -> None:
        """Close the leading guesses' coasting resonances in earnest, until the best one has none left open.

        Over whole revolutions every orbit of the right period very nearly returns to the body, so soft penalties let
        a leg with no burn take any plane. In truth the body's slight drift picks one, which may cost much more.
        """
        for _ in range(4):
            if not (self.guesses and self._is_soft(self.guesses[0])):
                return
            soft = [guess for guess in self.guesses[:2] if self._is_soft(guess)]
            self._softened += [(self._features(guess.sketch), guess.score) for guess in soft]
            self.guesses = [guess for guess in self.guesses if guess not in soft]
            self._keep(list(each(self._hardened, soft)))

    def _is_soft(self, guess: Guess) -> bool:
        turns = (leg_turns(self.packed.model, guess.sketch.ravel(), leg) for leg in self._coasting_returns)
        return not guess.hardened and any(abs(turn - round(turn)) < 0.01 for turn in turns)

    def _hardened(self, guess: Guess) -> Guess | None:
        x, price = guess.sketch.flatten(), guess.price
        burns, _, violation = descend(self.packed.model, x, _HARDENING, price, 4 * _ITERATIONS, inf)
        burns -= self.packed.burn_offset
        score, sketch = guess.score + (burns - guess.burns) / price, x.reshape(guess.sketch.shape)
        return Guess(sketch, score, burns, violation, price, hardened=True) if score < inf else None

    def _cutoff(self, rank: int) -> float:
        return self.guesses[rank].score if rank < len(self.guesses) else inf

    def triage(self, sketches: Array, keep: int) -> list[Array]:
        """The best of many sketches after a few steps each. The lattice's prices are too rough to choose by."""
        packed, tried = self.packed, sketches.reshape(len(sketches), -1).copy()
        price = 1.0 if packed.trades_burns else _USUAL_PRICE
        burns, linear, _ = np.transpose([descend(packed.model, x, _TRIAGE, price, _TRIAGE_STEPS, inf) for x in tried])
        scores = burns + price * linear + 3 * np.where(burns > packed.burn_budget, burns - packed.burn_budget, 0.0)
        scores += [near_sun_penalty(packed.model, x, self._sun_floor_km) for x in tried]
        best: dict[tuple[float, ...], Array] = {}
        for sketch in tried[np.argsort(scores)[: np.isfinite(scores).sum()]].reshape(-1, *sketches.shape[1:]):
            best.setdefault(self._cell(sketch), sketch)
        return list(best.values())[:keep]

    def _seed(self, number: int, rng: np.random.Generator, deadline: float) -> _Batch:
        """Refine the best sketches of a lattice pass, preferring those whose dates have not been tried before."""
        sketches, batch = (
            seed_sketches(self.itinerary, self.goal, self.packed, self._launch_part(number), rng),
            _Batch(),
        )
        cells = [self._cell(sketch) for sketch in sketches]
        order = np.argsort([rank + 150 * self._seeded[cell] for rank, cell in enumerate(cells)], kind="stable")[
            :_TRIAGED
        ]
        batch.cells = [cells[index] for index in order]
        for sketch in self.triage(sketches[order], _SEEDS_A_JOB) if cells else ():
            batch.found.append(self.refine(sketch, 1, self._cutoff(30)))
            if time.monotonic() > deadline:
                break
        return batch

    def _cell(self, sketch: Array) -> tuple[float, ...]:
        return tuple(np.floor(self._features(sketch) / 1.5).tolist())

    def _launch_part(self, number: int) -> tuple[float, float]:
        """The part of the launch window for the pass with this number.

        In one pass the launches compete, so a long window is also searched a piece at a time: five passes in six
        take a piece, and a golden-ratio sequence spreads the pieces evenly.
        """
        share = self._launch_share
        if share > 0.7 or number % 6 == 0:
            return 0.0, 1.0
        middle = (number - number // 6 + self.seed) * _GOLDEN % 1
        return max(0.0, middle - share / 2), min(1.0, middle + share / 2)

    def _hop(self, rng: np.random.Generator, deadline: float) -> _Batch:
        """Parents are drawn by rank and score, and less often the longer they have failed to improve."""
        guesses, batch = self.guesses, _Batch()
        scores, failures = np.transpose([(guess.score, guess.failures) for guess in guesses])
        odds = 1 / ((np.arange(len(guesses)) + 2) * (1 + failures / 40) * (1 + (scores - scores[0]) / 0.3))
        for first, second in rng.choice(len(guesses), (_HOPS_A_JOB, 2), p=odds / odds.sum()):
            parent = guesses[first]
            sketch = self.hopper.hop(parent.sketch, guesses[second].sketch, rng)
            cutoff = max(parent.score, self._cutoff(5))
            batch.found.append(self.refine(sketch, int(rng.integers(3)), cutoff, parent.price))
            batch.parents.append(parent)
            if time.monotonic() > deadline:
                break
        return batch

    def _features(self, sketch: Array) -> Array:
        """What tells valleys apart, in units of their least separation: the dates, and the tilt of each return."""
        tilts = [sketch[leg, V_OUT:FRACTION] @ self.hopper.poles[leg] / _NICHE_KM_S for leg in self._returns]
        return np.concatenate([sketch[:, DATE] / self._niche_days, tilts])

    def _keep(self, found: Sequence[Guess | None]) -> None:
        kept: list[Guess] = []
        features = np.empty((_KEPT, len(self._niche_days) + len(self._returns)))
        for guess in sorted([*self.guesses, *filter(None, found)], key=lambda guess: guess.score):
            own = self._features(guess.sketch)
            known = (np.abs(own - other).max() < 1 and guess.score > score - 2e-3 for other, score in self._softened)
            if not guess.hardened and any(known):
                continue
            rivals = np.flatnonzero((np.abs(features[: len(kept)] - own) < 1).all(axis=1))
            if len(rivals) == 0 and len(kept) < _KEPT:
                features[len(kept)] = own
                kept.append(guess)
            elif len(rivals) and guess.score - kept[rivals[0]].score < 3e-3:
                kept[rivals[0]].failures = max(kept[rivals[0]].failures, guess.failures)
        self.guesses = kept
