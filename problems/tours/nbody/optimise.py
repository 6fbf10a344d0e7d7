"""Taking a conic tour to one that can be flown in the n-body model, with the chosen back end."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import acos, cos, inf, pi, radians
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.reference.frames import length, unit
from tradespace.problems.common.vanishing_burns import Stage, sharpen
from tradespace.problems.tours.flight import Flight, fault
from tradespace.problems.tours.nbody.flight import fly_solution
from tradespace.problems.tours.nbody.nlp import VANISHED_KM_S, IntegratedTour
from tradespace.solvers.problem import Problem, Solution, Solve

# The smoothings are in km/s. The first stage closes the gaps that the conic answer has in this model.
_STAGES = (Stage(1e-3), Stage(3e-5, drop_under=(5 * VANISHED_KM_S, VANISHED_KM_S)))
_SHARP = 1e-7
_FIRST_TOLERANCE, _LATER_TOLERANCE = 1e-5, 1e-7
_FIRST_ITERATIONS, _LATER_ITERATIONS = 150, 80
# Violations of the scaled constraints: under which the arcs have joined, and once they have, under which a stage that
# is unfinished is still a good start for the next.
_JOINED, _NEARLY_JOINED = 1e-4, 0.1
_TOGETHER_DAYS = 0.5
_ENDS = ("departure", "arrival")
# The cosine of the inclination that a launch from a site starts at, as a part of the greatest that the site and the
# asymptote allow: on the first try, and on those after.
_FIRST_REACH, _LATER_REACH = 0.9, 0.4


@dataclass(frozen=True, eq=False)
class Refined:
    """`problem` says why there is no flight, and is empty if there is one. `cost` is the scaled objective."""

    solutions: tuple[Solution, ...]
    flight: Flight | None = None
    cost: float = inf
    problem: str = ""


def refine(tour: IntegratedTour, solve: Solve, time_limit_s: float | None = None) -> Refined:
    """The best flight from the first set of starts that gives any; failing that, what went wrong from the first."""
    refiner = _Refiner(tour, solve, time.monotonic() + (time_limit_s or inf))
    tried: list[Refined] = []
    for guesses in _starts(tour):
        tried += [refiner.converge(guess) for guess in guesses]
        if any(each.flight for each in tried) or time.monotonic() > refiner.deadline:
            break
    return min(tried, key=lambda each: each.cost)


def _starts(tour: IntegratedTour) -> Iterator[list[dict[str, Any]]]:
    """The conic answer leaves the planes at the two ends open, and a poor one can lead to the Moon or to nothing."""
    first, last = (f"plane_{number}" for number in (1, len(tour.encounters)))
    latitude, known = tour.terminals.site_latitude_deg, tour.problem.model.variables
    for turn in (0.0, 2 * pi / 3, -2 * pi / 3):
        departures = [turn]
        if latitude is not None:
            # The planes that a site reaches lie either side of the least inclined, and may not join.
            hyperbola = tour.encounters[0].hyperbola
            north = hyperbola.body.north(tour.tdb_s(0.0))
            highest = float(length(np.cross(unit(hyperbola.guess["vinf"]), north)))
            angle = acos(
                (_LATER_REACH if turn else _FIRST_REACH) * min(1.0, cos(radians(latitude)) / max(highest, 1e-9))
            )
            departures = [angle, -angle]
        yield [{name: value for name, value in ((first, d), (last, turn)) if name in known} for d in departures]
        if first not in known and last not in known:
            return


@dataclass(frozen=True)
class _Refiner:
    """The integrated tour as `common.vanishing_burns` sees it."""

    tour: IntegratedTour
    solve: Solve
    deadline: float

    def converge(self, guess: Mapping[str, Any]) -> Refined:
        with progress.task("Integrating the trajectory", 2) as advance:
            joined = self._solved(self.tour.problem.replace(guess=guess), _STAGES[0].smoothing, ())
            if not joined.solutions[-1].violation < _JOINED:
                return replace(joined, problem=joined.solutions[-1].message)
            advance(note=f"{joined.solutions[-1].values['total_dv_km_s']:.4f} km/s")
            return sharpen(self, joined, _STAGES)

    def solve_rounded(self, start: Refined, stage: Stage) -> Refined | None:
        reached = self._solved(self.tour.problem.replace(guess=start.solutions[-1].x), stage.smoothing, start.solutions)
        return self.flown(reached) if reached.solutions[-1].violation < _NEARLY_JOINED else None

    def solve_without(self, rounded: Refined, size: float) -> Refined | None:
        values = self._merged(rounded.solutions[-1].values)
        held, larger = self._idle(values, size), [each for each in _STAGES[-1].drop_under if each > size]
        already_tried = bool(larger) and held == self._idle(values, larger[-1])
        if already_tried or (rounded.flight and not held):
            return None
        guess = {name: values[name] for name in self.tour.problem.model.variables} | held
        posed = self.tour.problem.replace(guess=guess, bounds={name: (value, value) for name, value in held.items()})
        return self.flown(self._solved(posed, _SHARP, rounded.solutions))

    def costs_nothing(self, sharp: Refined, rounded: Refined) -> bool:
        return sharp.cost < rounded.cost + VANISHED_KM_S / 2

    def flown(self, rounded: Refined) -> Refined:
        tour, goal, solutions = self.tour, self.tour.goal, rounded.solutions
        if rounded.flight:
            return rounded
        if solutions[-1].status != "ok":
            return Refined(solutions, problem=solutions[-1].message)
        try:
            flight = fly_solution(tour, solutions[-1].values)
        except TradespaceError as error:
            return Refined(solutions, problem=f"A coast cannot be flown: {error}")
        if problem := fault(tour.itinerary, goal, flight):
            return Refined(solutions, problem=problem)
        return Refined(solutions, flight, goal.sign * flight.summary[goal.objective] / tour.objective_factor)

    def cost(self, flown: Refined) -> float:
        return flown.cost

    def _solved(self, problem: Problem, smoothing: float, earlier: tuple[Solution, ...]) -> Refined:
        solution = self.solve(
            problem.replace(parameters={"smoothing": smoothing}),
            tolerance=_LATER_TOLERANCE if earlier else _FIRST_TOLERANCE,
            warm_start=replace(earlier[-1], x=problem.guess) if earlier and earlier[-1].status == "ok" else None,
            max_iterations=_LATER_ITERATIONS if earlier else _FIRST_ITERATIONS,
            time_limit_s=max(self.deadline - time.monotonic(), 0.0) if self.deadline < inf else None,
        )
        return Refined((*earlier, solution))

    def _merged(self, solved: Mapping[str, Any]) -> dict[str, Any]:
        """With burns that have run together made one. Left as two, how they share the work is undetermined."""
        values = dict(solved)
        for first, second in (pair for leg in self.tour.legs for pair in pairwise(leg.names)):
            if values[f"{second}_day"] - values[f"{first}_day"] < _TOGETHER_DAYS:
                smaller, larger = sorted((first, second), key=lambda name: float(length(values[name])))
                values[smaller], values[larger] = np.zeros(3), values[first] + values[second]
        return values

    def _idle(self, values: Mapping[str, Any], size: float) -> dict[str, Any]:
        """The variables of the burns under `size`, and the values to hold them at."""
        held: dict[str, Any] = {}
        for name in (name for leg in self.tour.legs for name in leg.names):
            if length(values[name]) < size:
                held |= {name: 0.0, f"{name}_day": values[f"{name}_day"]}
        for encounter in self.tour.encounters:
            excess, *others = encounter.names
            # An excess velocity can vanish too, but only where there is no hyperbola to take its direction.
            for name in [name for name in others if name.startswith("boost")] if others else [excess]:
                if np.linalg.norm(values[name]) < size and (others or encounter.hyperbola.role in _ENDS):
                    held[name] = 0.0
        return held
