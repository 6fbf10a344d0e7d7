"""Optimising a tour from nothing but its itinerary: the global search, then the back end on its best guesses."""

import time
from dataclasses import dataclass, field, replace
from itertools import takewhile
from math import ceil, inf, log2

import numpy as np

from tradespace import parallel, progress
from tradespace.models.constants import Array
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Status
from tradespace.problems.common.assurance import Assurance
from tradespace.problems.common.goal import Goal
from tradespace.problems.legs.impulses import Burn
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.diagnosis import explain, explain_failure
from tradespace.problems.tours.conic.estimates import estimated_quantities, own_violation
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.polish import Polished, Polisher
from tradespace.problems.tours.guesses.basin_hopping import JOBS, GuessSearch
from tradespace.problems.tours.guesses.decision_vector import DATE
from tradespace.problems.tours.guesses.local_search import JOINED, Guess
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.solvers.problem import Solve

# Scores and speeds are in the search's solar units.
# The share of a time limit spent on guesses; the rest is the back end's.
_GUESSING = 0.7
# A round has made progress if it lowers the best score by this much, or by the violation that the best still has.
_PROGRESS = 1e-3
# The part of the usual patience that the search has, by how many independent starts have reached its best: the last
# holds for any more. It ends anyway after so many times the usual.
_PATIENCE_BY_CONFIRMATIONS, _LONGEST = (1.5, 1.5, 0.8, 0.6, 0.45, 0.3), 6
_LONGEST_LOCAL = 2  # the same, for one that only looks around the starts that it is given
_LONGEST_YEAR_DAYS = 700.0
# How many guesses the back end is given: at most; at least, where scores are only a rough guide; and of near misses,
# which may be so many times further from joining than usual.
_MOST_SOLVED, _FEWEST_SOLVED, _MOST_NEAR_MISSES, _NEAR_MISS = 8, 3, 2, 10.0
# The best guess should solve to within this factor and this many km/s of its estimate.
_EXPECTED_FACTOR, _EXPECTED_KM_S = 1.1, 0.05
# A guess is worth solving if it may save this many km/s or, where a leg may have more burns than it has, this part.
_WORTH_KM_S, _EXTRA_BURNS_SAVE = 1e-3, 0.05
# Hops on the full problem for each leg with several burns: how many, where they put a burn, and how hard they shake it.
_BURN_HOPS, _BURN_HOP_FRACTIONS, _BURN_HOP_KM_S = 3, (0.03, 0.97), 0.05
# For any other objective, a score may be wrong by this much, and for a dive by this part.
_SCORE_DOUBT, _DIVE_DOUBT = 0.1, 0.05
_NO_GAIN, _SAME_COST = 1e-7, 3e-3
_INTERRUPTED_NOTE = "Interrupted: this is the best found by then."
_DATE_HELD_NOTE = (
    "The back end finished only with the first date held where the search left it. "
    'With solver = "explicit" that date is optimised too, which may save a few m/s.'
)
TIME_LIMIT_NOTE = "The time limit cut the search short: this is the best found by then."


@dataclass(frozen=True)
class Budget:
    """`effort` multiplies how long the search goes on without progress before it stops."""

    seed: int = 0
    effort: float = 1.0
    time_limit_s: float | None = None


@dataclass
class Outcome:
    """The best tour found, if any, with the polisher that knows its problem. `notes` say how it fell short."""

    status: Status = "not_converged"
    message: str = ""
    best: Polished | None = None
    polisher: Polisher | None = None
    notes: list[str] = field(default_factory=list)
    assurance: Assurance = field(default_factory=Assurance)

    @property
    def is_cut_short(self) -> bool:
        return self.interrupted or TIME_LIMIT_NOTE in self.notes

    @property
    def interrupted(self) -> bool:
        return _INTERRUPTED_NOTE in self.notes


def optimise(
    itinerary: Itinerary,
    goal: Goal,
    solve: Solve,
    budget: Budget,
    starts: tuple[Array, ...] = (),
    most_seeders: int = JOBS,
) -> Outcome:
    """`starts` are decision vectors to try besides the search's own. With no seeders, it only hops from those."""
    began, limit = time.monotonic(), budget.time_limit_s or inf
    search, outcome = GuessSearch(itinerary, goal, budget.seed, own_violation(itinerary, goal, solve)), Outcome()
    try:
        search.start_from(starts)
        deadline = began + _GUESSING * limit
        outcome.assurance.still_improving = _hop_until_sure(search, budget.effort, deadline, most_seeders)
    except KeyboardInterrupt:
        carry_on_after_interrupt(outcome, bool(search.guesses))
    cut_short = time.monotonic() > began + _GUESSING * limit
    guesses, outcome.assurance.starts = _worth_solving(search), search.starts
    try:
        _finish(outcome, search, guesses, solve, budget, -inf if outcome.interrupted else began + limit)
        if itinerary.approach_vinf_km_s is not None and guesses and _fell_short(outcome, goal, guesses[0]):
            _finish_on_its_date(outcome, search, guesses[0], solve, budget, began + limit)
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


def carry_on_after_interrupt(outcome: Outcome, has_result: bool) -> None:
    # As one case of many, a half-searched tour must not be recorded as that case's answer.
    if parallel.is_one_of_many() or not has_result:
        raise KeyboardInterrupt
    outcome.notes[:] = [_INTERRUPTED_NOTE]


def _usual_patience(search: GuessSearch, effort: float) -> float:
    """Rounds without progress. Each doubling of a window, past its body's year, doubles the opportunities to sift."""
    itinerary = search.layout.itinerary
    windows = np.array([np.ptp(stop.days) for stop in itinerary.stops])
    years, legs = np.mean(windows / np.minimum(search.layout.periods, _LONGEST_YEAR_DAYS)), len(itinerary.flown_legs)
    return effort * (1 + legs + legs * log2(1 + years) ** 2 / 2)


def _hop_until_sure(search: GuessSearch, effort: float, deadline: float, most_seeders: int) -> bool:
    """Search until there has been no progress for long enough. True if it had to stop while still making some."""
    usual, least_score, idle, done, shown = _usual_patience(search, effort), inf, 0, 0.0, _BestSoFar(search)
    with progress.task("Searching for first guesses", 1.0) as advance:
        for number, best in enumerate(search.rounds(deadline=deadline, most_seeders=most_seeders), start=1):
            if best and best.score < least_score - max(_PROGRESS, best.violation):
                least_score, idle = best.score, 0
            else:
                idle += 1
            patience = ceil(usual)
            if best and best.meets_limits() and most_seeders == JOBS:
                confirmations = min(len(search.starts_reaching(best)), len(_PATIENCE_BY_CONFIRMATIONS) - 1)
                patience = ceil(usual * _PATIENCE_BY_CONFIRMATIONS[confirmations])
            step = (1 - done) / max(patience - idle + 1, 1)
            done += step
            advance(step, shown.text())
            if idle >= patience:
                return False
            if number >= (_LONGEST if most_seeders == JOBS else _LONGEST_LOCAL) * ceil(usual):
                break
    return idle < usual


class _BestSoFar:
    """The objective of the best guess that meets the limits, for showing progress."""

    def __init__(self, search: GuessSearch) -> None:
        self._search, self._text = search, "none yet meets the limits"
        self._guess: Guess | None = None

    def text(self) -> str:
        search, objective = self._search, self._search.goal.objective
        guess = next((each for each in search.guesses if each.meets_limits() and each.own_cost < JOINED), None)
        if guess and guess is not self._guess:
            value = labels.text(objective, estimated_quantities(search, guess)[objective])
            self._guess, self._text = guess, f"best {value} {labels.unit(objective)}".rstrip()
        return self._text


def _worth_solving(search: GuessSearch) -> list[Guess]:
    """The guesses that join, and before them a few that rank higher and nearly do: the back end may close the gap."""
    joined = [guess for guess in search.guesses if guess.meets_limits()]
    ahead = takewhile(lambda guess: not guess.meets_limits(), search.guesses)
    near = [guess for guess in ahead if guess.meets_limits(_NEAR_MISS)]
    if not near and not joined and not _minimises_dv(search.goal):
        # Such a search spends delta-v on the objective, so that going over a limit on it proves nothing.
        near = [guess for guess in search.guesses if guess.violation < _NEAR_MISS * JOINED]
        near.sort(key=lambda guess: guess.overspend)
    if any(guess.own_cost for guess in joined):
        # A user's constraint may be cheap to meet, so the best that ignore it take turns with the best that heed it.
        heedless = sorted(joined, key=lambda guess: guess.score - guess.own_cost)
        joined = list(dict.fromkeys(guess for pair in zip(joined, heedless) for guess in pair))
    return near[:_MOST_NEAR_MISSES] + joined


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
    near_misses = sum(not guess.meets_limits() for guess in guesses)
    guesses = guesses[: near_misses + max(_FEWEST_SOLVED, ceil(_MOST_SOLVED * budget.effort))]
    hops, failures = ceil(_BURN_HOPS * budget.effort * len(several)), list[Polished]()
    solved: list[tuple[float, frozenset[int]]] = []

    def attempt(design: TourDesign, starts: frozenset[int], expected: float = inf) -> None:
        polished = polisher.polish(design, deadline, expected)
        if polished.problem:
            failures.append(polished)
            return
        solved.append((polished.cost, starts))
        if outcome.best is None or polished.cost < outcome.best.cost - _NO_GAIN:
            outcome.status, outcome.best = "ok", polished
        outcome.assurance.reached_by = max(1, len(_starts_near(solved, outcome.best.cost)))

    with progress.task("Optimising", len(guesses) + hops) as advance:
        for rank, guess in enumerate(guesses):
            if time.monotonic() > deadline and (outcome.best or rank > near_misses + 1):
                break
            if outcome.best is None or _could_win(search, guess, len(solved), outcome.best, bool(several)):
                is_trusted = _minimises_dv(goal) and rank == near_misses and not guess.own_cost
                expected = _EXPECTED_FACTOR * guess.dv + _EXPECTED_KM_S if is_trusted else inf
                attempt(
                    TourDesign.from_vector(itinerary, search.vector_of(guess)), search.starts_reaching(guess), expected
                )
            advance()
        rng = np.random.default_rng(budget.seed)
        for hop in range(hops):
            if outcome.best and time.monotonic() < deadline:
                moved = _burn_moved(itinerary, outcome.best.design, several[hop % len(several)], rng)
                attempt(moved, _starts_near(solved, outcome.best.cost))
                advance()
    if outcome.best:
        return
    if len(failures) <= near_misses:
        outcome.status, outcome.message = "infeasible", explain(search)
        return
    outcome.message = explain_failure(polisher.problem, failures[near_misses])
    if all(failure.solutions[-1].status == "infeasible" for failure in failures):
        outcome.status = "infeasible"


def _fell_short(outcome: Outcome, goal: Goal, guess: Guess) -> bool:
    if outcome.best is None:
        return outcome.status == "not_converged"
    return _minimises_dv(goal) and outcome.best.cost > guess.dv + _EXPECTED_KM_S


def _finish_on_its_date(
    outcome: Outcome, search: GuessSearch, guess: Guess, solve: Solve, budget: Budget, deadline: float
) -> None:
    """With the first date held at the guess's.

    A free approach to a moon on a near circle costs almost the same on any date, while every velocity turns with that
    date. A back end that does not return to the constraints at each step can crawl along that valley without end.
    """
    (first, *later), day = search.itinerary.stops, float(search.vector_of(guess)[0, DATE])
    day = min(max(day, first.days[0]), first.days[1])
    held = replace(search.itinerary, stops=(replace(first, days=(day, day)), *later))
    again = Outcome(polisher=Polisher(ConicTour(held, search.goal), solve))
    _finish(again, search, [guess], solve, budget, deadline)
    if again.best and (outcome.best is None or again.best.cost < outcome.best.cost - _SAME_COST):
        outcome.status, outcome.message, outcome.best, outcome.polisher = "ok", "", again.best, again.polisher
        outcome.notes.append(_DATE_HELD_NOTE)


def _starts_near(solved: list[tuple[float, frozenset[int]]], least: float) -> frozenset[int]:
    return frozenset[int]().union(*(starts for cost, starts in solved if cost < least + _SAME_COST))


def _minimises_dv(goal: Goal) -> bool:
    return goal.objective == "total_dv_km_s" and not goal.maximize


def _could_win(search: GuessSearch, guess: Guess, solved: int, best: Polished, extra_burns: bool) -> bool:
    """Only for delta-v does a guess estimate the objective well enough to be passed over for it."""
    if guess.dives and guess.score < (1 + _DIVE_DOUBT) * search.guesses[0].score:
        return True
    if not _minimises_dv(search.goal):
        return solved < _FEWEST_SOLVED or guess.score < search.guesses[0].score + _SCORE_DOUBT
    if extra_burns and solved < _FEWEST_SOLVED:
        return guess.dv < (1 + _EXTRA_BURNS_SAVE) * best.cost
    return guess.dv < best.cost - _WORTH_KM_S


def _burn_moved(itinerary: Itinerary, design: TourDesign, leg: int, rng: np.random.Generator) -> TourDesign:
    """With part of the leg's smallest burn put on a random day instead."""
    smallest, *others = sorted(design.burns[leg], key=lambda burn: burn.size)
    day = design.days[leg] + rng.uniform(*_BURN_HOP_FRACTIONS) * (design.days[leg + 1] - design.days[leg])
    dv = smallest.dv * rng.random() + itinerary.system.km_s(_BURN_HOP_KM_S) * rng.standard_normal(3)
    return design.with_burns(leg, [*others, Burn(day, dv)])
