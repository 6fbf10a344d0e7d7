"""Taking the search's best guesses to a flight in the n-body model, with the chosen back end."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from tradespace import parallel, progress
from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY
from tradespace.models.dynamics.integration import IntegrationError
from tradespace.models.reference.frames import length
from tradespace.problems.common.vanishing_burns import Stage, sharpen
from tradespace.problems.lunar.flight import Flight, fault, fly_solution
from tradespace.problems.lunar.guesses import Guess, search
from tradespace.problems.lunar.layout import stations_of
from tradespace.problems.lunar.nlp import LunarProblem
from tradespace.problems.lunar.onto_path import on_path
from tradespace.problems.lunar.request import LibrationOrbit, Route
from tradespace.problems.periodic.ephemeris_path import NoPath
from tradespace.problems.tours.conic.optimise import Budget
from tradespace.solvers.problem import Problem, Solution, Solve

# In km/s. Burns between the Earth and the Moon are a few m/s, so they are rounded far less than those of a tour.
_STAGES = (Stage(3e-4), Stage(1e-5, drop_under=(2e-4,)))
_SHARP = 1e-6
_FIRST_TOLERANCE, _LATER_TOLERANCE = 1e-6, 1e-7
_ITERATIONS = 50
_BOX, _ON_THE_SIDE, _MOST_BOXES = 4.0, 1e-3, 12  # the first two in each variable's scale
_JOINED = 1e-3  # the violation of the scaled constraints under which a solve is worth going on with
_WORTHLESS = 3e-3  # of the scaled objective: 0.1 m/s
# So many guesses are solved, and up to so many that look sound while none has given a flight.
_SOLVED, _MOST_SOLVED = 2, 8
_DOUBT = 0.03  # how far the search may be from a niche's best, in the scaled objective: 1 m/s
_ALIKE_DAYS = 2.0
_SEARCH_SHARE = 0.5  # of a time limit


@dataclass(frozen=True, eq=False)
class Attempt:
    """`reason` says why there is no flight. `cost` is the scaled objective of one."""

    posed: LunarProblem | None = None
    solutions: tuple[Solution, ...] = ()
    flight: Flight | None = None
    cost: float = inf
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Outcome:
    guesses: Sequence[Guess]
    attempts: Sequence[Attempt]
    cut_short: str = ""


def optimise(route: Route, solve: Solve, budget: Budget) -> Outcome:
    began, allowed = time.monotonic(), budget.time_limit_s or inf
    guesses = search(route, budget.seed, budget.effort, began + _SEARCH_SHARE * allowed)
    solver, wanted = _Solver(route, solve, began + allowed), max(1, round(_SOLVED * budget.effort**0.5))
    ranked, attempts = _distinct(guesses)[: max(wanted, _MOST_SOLVED)], list[Attempt]()
    try:
        with progress.task("Integrating the best transfers", wanted) as advance:
            for guess in ranked:
                if _is_enough(list(zip(ranked, attempts)), guess, wanted):
                    break
                if time.monotonic() > solver.deadline:
                    return Outcome(guesses, attempts, "The time limit was reached")
                attempts.append(solver.converge(guess))
                advance()
    except KeyboardInterrupt:
        # As one case of many, an unfinished flight must not be recorded as that case's answer.
        if parallel.is_installed() or not any(each.flight for each in attempts):
            raise
        return Outcome(guesses, attempts, "It was interrupted")
    return Outcome(guesses, attempts)


def _is_enough(tried: Sequence[tuple[Guess, Attempt]], upcoming: Guess, wanted: int) -> bool:
    """Whether a flight is in hand that the next guess is not likely to better, going by what the others gained."""
    flown = [(guess, attempt) for guess, attempt in tried if attempt.flight]
    if not flown:
        return len(tried) >= wanted and not upcoming.nearly_fits
    gain = max(0.0, *(guess.cost - attempt.cost for guess, attempt in flown))
    return len(flown) >= wanted or upcoming.cost > flown[0][0].cost + gain + _DOUBT


def _distinct(guesses: Sequence[Guess]) -> list[Guess]:
    """Without those that leave and arrive within a day or two of a better one, and so would lead to the same flight."""
    kept: list[Guess] = []
    for guess in guesses:
        apart = [
            max(abs(guess.quantities[end] - other.quantities[end]) for end in ("depart_tdb_s", "arrive_tdb_s"))
            for other in kept
            if other.kinds == guess.kinds
        ]
        if min(apart, default=inf) > _ALIKE_DAYS * DAY:
            kept.append(guess)
    return kept


@dataclass(frozen=True)
class _Solver:
    """The flight as `common.vanishing_burns` sees it."""

    route: Route
    solve: Solve
    deadline: float

    def converge(self, guess: Guess) -> Attempt:
        try:
            posed = LunarProblem(self.route, stations_of(self.route, guess))
            rounded = self._solved(Attempt(posed), posed.problem, _STAGES[0].smoothing)
            if self._has_joined(rounded) and any(isinstance(stop.place, LibrationOrbit) for stop in self.route.stops):
                posed = on_path(posed, rounded.solutions[-1].values)
                rounded = self._solved(Attempt(posed), posed.problem, _STAGES[0].smoothing)
        except (IntegrationError, NoPath) as error:
            return Attempt(reason=str(error))
        if not self._has_joined(rounded):
            return replace(rounded, reason=rounded.solutions[-1].message)
        return sharpen(self, rounded, _STAGES)

    def solve_rounded(self, start: Attempt, stage: Stage) -> Attempt | None:
        assert start.posed is not None
        reached = self._solved(start, start.posed.problem.replace(guess=start.solutions[-1].x), stage.smoothing)
        return self.flown(reached) if self._has_joined(reached) else None

    def solve_without(self, rounded: Attempt, size: float) -> Attempt | None:
        assert rounded.posed is not None
        posed, values, held = rounded.posed, rounded.solutions[-1].values, dict[str, float]()
        for name in (name for leg in posed.legs if leg for name in leg.names):
            if length(values[name]) < size:
                held |= {name: 0.0, f"{name}_day": values[f"{name}_day"]}
        for name in (name for name in posed.problem.model.variables if name.endswith("_boost")):
            held |= {name: 0.0} if values[name].sum() < size else {}
        if not held:
            return None
        guess = {name: values[name] for name in posed.problem.model.variables} | held
        problem = posed.problem.replace(guess=guess, bounds={name: (value, value) for name, value in held.items()})
        return self.flown(self._solved(rounded, problem, _SHARP))

    def costs_nothing(self, sharp: Attempt, rounded: Attempt) -> bool:
        return sharp.cost < rounded.cost + _WORTHLESS

    def flown(self, rounded: Attempt) -> Attempt:
        posed, solution, goal = rounded.posed, rounded.solutions[-1], self.route.goal
        assert posed is not None
        if rounded.flight or solution.status != "ok":
            return rounded if rounded.flight else replace(rounded, reason=solution.message)
        try:
            flight = fly_solution(posed, solution.values)
        except TradespaceError as error:
            return replace(rounded, reason=f"A coast cannot be flown: {error}")
        if reason := fault(self.route, flight):
            return replace(rounded, reason=reason)
        return replace(rounded, flight=flight, cost=goal.sign * flight.summary[goal.objective] / posed.objective_factor)

    def cost(self, flown: Attempt) -> float:
        return flown.cost

    def _has_joined(self, attempt: Attempt) -> bool:
        return attempt.solutions[-1].violation < _JOINED

    def _solved(self, start: Attempt, problem: Problem, smoothing: float) -> Attempt:
        """Solve within a box about the guess, and move the box for as long as the answer lies on its side.

        A parking orbit's plane, for one, costs next to nothing. Left free, a first step along it is many turns long.
        """
        solutions, problem = start.solutions, problem.replace(parameters={"smoothing": smoothing})
        is_first = not solutions
        for _ in range(_MOST_BOXES):
            lower = np.maximum(problem.lower, problem.guess - _BOX * problem.scale)
            upper = np.minimum(problem.upper, problem.guess + _BOX * problem.scale)
            is_warm = bool(solutions) and solutions[-1].status == "ok"
            solution = self.solve(
                replace(problem, lower=lower, upper=upper),
                tolerance=_FIRST_TOLERANCE if is_first else _LATER_TOLERANCE,
                warm_start=replace(solutions[-1], x=problem.guess) if is_warm else None,
                max_iterations=_ITERATIONS,
                time_limit_s=max(self.deadline - time.monotonic(), 0.0) if self.deadline < inf else None,
            )
            solutions, near = (*solutions, solution), _ON_THE_SIDE * problem.scale
            is_held = ((solution.x < lower + near) & (lower > problem.lower)) | (
                (solution.x > upper - near) & (upper < problem.upper)
            )
            if not is_held.any() or _has_stalled(solutions[len(start.solutions) :]) or time.monotonic() > self.deadline:
                break
            problem = problem.replace(guess=solution.x)
        return Attempt(start.posed, solutions)


def _has_stalled(solutions: Sequence[Solution]) -> bool:
    """Whether moving the box last time neither narrowed the gaps nor gained anything."""
    if len(solutions) < 2:
        return False
    before, last = solutions[-2:]
    if before.violation > _JOINED or last.violation > _JOINED:
        return last.violation > _JOINED and last.violation > before.violation / 2
    return last.objective > before.objective - _WORTHLESS / 10
