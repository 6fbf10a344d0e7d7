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
from tradespace.problems.tours.nbody.flight import IntegratedFlight, fault, fly_solution
from tradespace.problems.tours.nbody.nlp import VANISHED_KM_S, Shooting
from tradespace.solvers.problem import Problem, Solution, Solve

# The smoothing of the burns (km/s) and the solver's tolerance at each stage.
_STAGES = ((1e-3, 1e-5), (3e-5, 1e-7))
_FINEST = 1e-7
_TOGETHER_DAYS = 0.5
_ENDS = ("departure", "arrival")
_FIRST_ITERATIONS, _LATER_ITERATIONS = 150, 80


@dataclass(frozen=True, eq=False)
class Refined:
    """`problem` says why there is no flight, and is empty if there is one. `cost` is the scaled objective."""

    solutions: tuple[Solution, ...]
    flight: IntegratedFlight | None = None
    cost: float = inf
    problem: str = ""


def refine(shooting: Shooting, solve: Solve, time_limit_s: float | None = None) -> Refined:
    """The best flight from the first set of starts that gives any; failing that, what went wrong from the first."""
    refiner = _Refiner(shooting, solve, time.monotonic() + (time_limit_s or inf))
    tried: list[Refined] = []
    for guesses in _starts(shooting):
        tried += [refiner.converge(shooting.problem.replace(guess=guess)) for guess in guesses]
        if any(each.flight for each in tried) or time.monotonic() > refiner.deadline:
            break
    return min(tried, key=lambda each: each.cost)


def _starts(shooting: Shooting) -> Iterator[list[dict[str, Any]]]:
    """The conic answer leaves the planes at the two ends open, and a poor one can lead to the Moon or to nothing."""
    first, last = (f"plane_{number}" for number in (1, len(shooting.passages)))
    latitude, known = shooting.terminals.site_latitude_deg, shooting.problem.model.variables
    for turn in (0.0, 2 * pi / 3, -2 * pi / 3):
        departures = [turn]
        if latitude is not None:
            # The planes that a site reaches lie either side of the least inclined, and may not join.
            passage = shooting.passages[0]
            north = passage.body.north(shooting.seconds(0.0))
            highest = float(length(np.cross(unit(passage.guess["vinf"]), north)))
            angle = acos((0.4 if turn else 0.9) * min(1.0, cos(radians(latitude)) / max(highest, 1e-9)))
            departures = [angle, -angle]
        yield [{name: value for name, value in ((first, d), (last, turn)) if name in known} for d in departures]
        if first not in known and last not in known:
            return


@dataclass(frozen=True)
class _Refiner:
    shooting: Shooting
    solve: Solve
    deadline: float

    def converge(self, problem: Problem) -> Refined:
        solutions: list[Solution] = []
        with progress.task("Integrating the trajectory", len(_STAGES) + 1) as advance:
            for smoothing, tolerance in _STAGES:
                problem = self._stage(problem, smoothing, tolerance, solutions)
                # Once the arcs have joined, a stage that is unfinished is still a good start for the next.
                if not (solutions[0].violation < 1e-4 and solutions[-1].violation < 1e-1):
                    return Refined(tuple(solutions), problem=solutions[-1].message)
                advance(note=f"{solutions[-1].values['total_dv_km_s']:.4f} km/s")
            refined = self._sharpened(problem, solutions)
            advance()
        return refined

    def _sharpened(self, problem: Problem, solutions: list[Solution]) -> Refined:
        """The rounding leaves vanished burns at up to many times its own size. Remove them, and make the rest good.

        A burn that small may also be needed, so if removing it costs anything only the smallest are removed.
        """
        rounded, tried, values = self._judged(solutions), None, self._merged(solutions[-1].values)
        problem = problem.replace(guess={name: values[name] for name in problem.model.variables})
        for size in (5 * VANISHED_KM_S, VANISHED_KM_S):
            held, chain = self._idle(values, size), list(solutions)
            if held == tried or (rounded.flight and not held):
                break
            posed = problem.replace(guess=held, bounds={name: (value, value) for name, value in held.items()})
            self._stage(posed, _FINEST, _STAGES[-1][1], chain)
            sharp, tried = self._judged(chain), held
            if sharp.cost < rounded.cost + VANISHED_KM_S / 2:
                return sharp
        return rounded

    def _stage(self, problem: Problem, smoothing: float, tolerance: float, solutions: list[Solution]) -> Problem:
        """Add a solution to `solutions`, and return the problem posed at it."""
        warm = replace(solutions[-1], x=problem.guess) if solutions and solutions[-1].status == "ok" else None
        left = max(self.deadline - time.monotonic(), 0.0) if self.deadline < inf else None
        most = _LATER_ITERATIONS if solutions else _FIRST_ITERATIONS
        options = {"tolerance": tolerance, "warm_start": warm, "max_iterations": most, "time_limit_s": left}
        solutions.append(self.solve(problem.replace(parameters={"smoothing": smoothing}), **options))
        return problem.replace(guess=solutions[-1].x)

    def _merged(self, solved: Mapping[str, Any]) -> dict[str, Any]:
        """With burns that have run together made one. Left as two, how they share the work is undetermined."""
        values = dict(solved)
        for first, second in (pair for leg in self.shooting.legs for pair in pairwise(leg.burns)):
            if values[f"{second}_day"] - values[f"{first}_day"] < _TOGETHER_DAYS:
                smaller, larger = sorted((first, second), key=lambda name: float(length(values[name])))
                values[smaller], values[larger] = np.zeros(3), values[first] + values[second]
        return values

    def _idle(self, values: Mapping[str, Any], size: float) -> dict[str, Any]:
        """The variables of the burns under `size`, and the values to hold them at."""
        held: dict[str, Any] = {}
        for name in (name for leg in self.shooting.legs for name in leg.burns):
            if length(values[name]) < size:
                held |= {name: 0.0, f"{name}_day": values[f"{name}_day"]}
        for passage, (excess, *others) in zip(self.shooting.passages, self.shooting.elements):
            # An excess velocity can vanish too, but only where there is no hyperbola to take its direction.
            for name in [name for name in others if name.startswith("boost")] if others else [excess]:
                if np.linalg.norm(values[name]) < size and (others or passage.role in _ENDS):
                    held[name] = 0.0
        return held

    def _judged(self, solutions: list[Solution]) -> Refined:
        shooting, goal, chain = self.shooting, self.shooting.goal, tuple(solutions)
        if chain[-1].status != "ok":
            return Refined(chain, problem=chain[-1].message)
        try:
            flight = fly_solution(shooting, chain[-1].values)
        except TradespaceError as error:
            return Refined(chain, problem=f"A coast cannot be flown: {error}")
        if problem := fault(shooting, flight):
            return Refined(chain, problem=problem)
        return Refined(chain, flight, goal.sign * flight.summary[goal.objective] / shooting.objective_factor)
