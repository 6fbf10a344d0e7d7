"""Optimising a tour from nothing but its itinerary: the global search, then the back end on its best guesses."""

import time
from dataclasses import dataclass, field
from itertools import takewhile
from math import ceil, inf, log2

import numpy as np

from tradespace import parallel, progress
from tradespace.models.constants import Array
from tradespace.outcomes.findings import Status
from tradespace.problems.common.goal import Goal
from tradespace.problems.legs.impulses import Burn
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.diagnosis import JOINED, explain, explain_failure, out_of_reach
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.polish import Polished, Polisher
from tradespace.problems.tours.guesses.basin_hopping import Guess, GuessSearch
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.solvers.problem import Solve

# The share of a time limit spent on guesses; the rest is the back end's.
_GUESSING = 0.7
_PROGRESS = 1e-3
_MAX_STARTS = 8
_MAX_NEAR_MISSES = 2
# How many times the usual gap a guess may have and be a near miss.
_NEAR_MISS = 10.0
_INTERRUPTED_NOTE = "Interrupted: this is the best found by then."
TIME_LIMIT_NOTE = "The time limit cut the search short: this is the best found by then."


@dataclass(frozen=True)
class Budget:
    """`effort` multiplies how long the search goes on without progress before it stops."""

    seed: int = 0
    effort: float = 1.0
    time_limit_s: float | None = None


@dataclass
class Outcome:
    """The best tour found, if any, with the polisher that knows its problem."""

    status: Status = "not_converged"
    message: str = ""
    best: Polished | None = None
    polisher: Polisher | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def interrupted(self) -> bool:
        return _INTERRUPTED_NOTE in self.notes


def optimise(
    itinerary: Itinerary, goal: Goal, solve: Solve, budget: Budget, starts: tuple[Array, ...] = (), seeding: bool = True
) -> Outcome:
    """`starts` are sketches to try besides the search's own; without `seeding`, it only hops from those."""
    began, limit = time.monotonic(), budget.time_limit_s or inf
    search, outcome = GuessSearch(itinerary, goal, budget.seed), Outcome()
    try:
        search.start_from(starts)
        _guess(search, budget.effort, began + _GUESSING * limit, seeding)
    except KeyboardInterrupt:
        carry_on_after_interrupt(outcome, bool(search.guesses))
    cut_short = time.monotonic() > began + _GUESSING * limit
    guesses = _worth_solving(search)
    try:
        _finish(outcome, search, guesses, solve, budget, -inf if outcome.interrupted else began + limit)
    except KeyboardInterrupt:
        # A first interrupt still gets the best guess solved; a second does not.
        carry_on_after_interrupt(outcome, bool(outcome.best) or not outcome.interrupted)
        if not outcome.best:
            _finish(outcome, search, guesses, solve, budget, -inf)
    if not outcome.interrupted and (cut_short or time.monotonic() > began + limit):
        outcome.notes.append(TIME_LIMIT_NOTE)
    if outcome.status == "infeasible" and outcome.notes:
        outcome.status = "not_converged"  # a search cut short shows nothing of what exists
    return outcome


def _worth_solving(search: GuessSearch) -> list[Guess]:
    """The guesses that join, and before them a few that rank higher and nearly do: the back end may close the gap."""
    joined = [guess for guess in search.guesses if not out_of_reach(search, guess)]
    ahead = takewhile(lambda guess: out_of_reach(search, guess), search.guesses)
    near = [guess for guess in ahead if not out_of_reach(search, guess, _NEAR_MISS)]
    if not near and not joined and not _least_burns(search.goal):
        # Such a search spends delta-v on the objective, so that going over a limit on it proves nothing.
        near = [guess for guess in search.guesses if guess.violation < _NEAR_MISS * JOINED]
        near.sort(key=lambda guess: guess.burns)
    return near[:_MAX_NEAR_MISSES] + joined


def carry_on_after_interrupt(outcome: Outcome, has_result: bool) -> None:
    # As one case of many, a half-searched tour must not be recorded as that case's answer.
    if parallel.is_one_of_many() or not has_result:
        raise KeyboardInterrupt
    outcome.notes[:] = [_INTERRUPTED_NOTE]


def _guess(search: GuessSearch, effort: float, deadline: float, seeding: bool) -> None:
    itinerary = search.itinerary
    # Each doubling of a window, past a fraction of its body's year, doubles the opportunities there are to sift.
    widths = [np.ptp(stop.days) / min(period, 700.0) for stop, period in zip(itinerary.stops, search.hopper.periods)]
    patience = ceil(effort * (1 + itinerary.legs + 0.5 * itinerary.legs * log2(1 + np.mean(widths)) ** 2))
    best, idle, done = inf, 0, 0.0
    with progress.task("Searching for first guesses", 1.0) as advance:
        for number, guess in enumerate(search.rounds(deadline=deadline, seeding=seeding), start=1):
            improved = guess is not None and guess.score < best - _PROGRESS * max(1.0, guess.violation * 1e3)
            best, idle = (guess.score, 0) if guess and improved else (best, idle + 1)
            step = (1 - done) / (patience - idle + 1)
            done += step
            advance(step, f"best {guess.burns:.4f} km/s" if guess else "")
            if idle >= patience or number >= 6 * patience:
                break


def _finish(
    outcome: Outcome, search: GuessSearch, guesses: list[Guess], solve: Solve, budget: Budget, deadline: float
) -> None:
    """Multistart over the guesses that could still win, then hop where the compiled model could not."""
    itinerary, goal = search.itinerary, search.goal
    if not guesses:
        outcome.status, outcome.message = "infeasible", explain(search)
        return
    polisher = outcome.polisher = outcome.polisher or Polisher(ConicTour(itinerary, goal), solve)
    several = [leg for leg, stop in enumerate(itinerary.stops[1:]) if stop.maneuvers > 1]
    near = sum(out_of_reach(search, guess) for guess in guesses)
    starts, hops = guesses[: near + ceil(_MAX_STARTS * budget.effort)], ceil(3 * budget.effort * len(several))
    failures: list[Polished] = []

    def attempt(design: TourDesign, expected: float = inf) -> None:
        polished = polisher.polish(design, deadline, expected)
        if polished.problem:
            failures.append(polished)
        elif outcome.best is None or polished.cost < outcome.best.cost - 1e-7:
            outcome.status, outcome.best = "ok", polished

    with progress.task("Optimising", len(starts) + hops) as advance:
        for rank, guess in enumerate(starts):
            if time.monotonic() > deadline and (outcome.best or rank > near + 1):
                break
            if outcome.best and _beaten(guess, rank - len(failures), outcome.best, goal, bool(several)):
                break
            trusted = _least_burns(goal) and rank == near
            attempt(TourDesign.from_sketch(itinerary, guess.sketch), 1.1 * guess.burns + 0.05 if trusted else inf)
            advance()
        rng = np.random.default_rng(budget.seed)
        for hop in range(hops):
            if outcome.best and time.monotonic() < deadline:
                attempt(_burn_moved(outcome.best.design, several[hop % len(several)], rng))
                advance()
    if outcome.best:
        return
    if len(failures) <= near:
        outcome.status, outcome.message = "infeasible", explain(search)
    elif all(failure.solutions[-1].status == "infeasible" for failure in failures):
        outcome.status, outcome.message = "infeasible", explain_failure(polisher.problem, failures[near])
    else:
        outcome.message = explain_failure(polisher.problem, failures[near])


def _least_burns(goal: Goal) -> bool:
    return goal.objective == "total_dv_km_s" and not goal.maximize


def _beaten(guess: Guess, rank: int, best: Polished, goal: Goal, extra_burns: bool) -> bool:
    """Whether a guess is too far behind to be worth solving. Only for delta-v does it estimate the objective well."""
    if not _least_burns(goal):
        return rank >= 3
    return guess.burns > best.cost + (0.05 * best.cost if extra_burns and rank < 3 else -1e-3)


def _burn_moved(design: TourDesign, leg: int, rng: np.random.Generator) -> TourDesign:
    """With part of the leg's smallest burn put on a random day instead."""
    smallest, *others = sorted(design.burns[leg], key=lambda burn: burn.size)
    day = design.days[leg] + rng.uniform(0.03, 0.97) * (design.days[leg + 1] - design.days[leg])
    return design.with_burns(leg, [*others, Burn(day, smallest.dv * rng.random() + 0.05 * rng.standard_normal(3))])
