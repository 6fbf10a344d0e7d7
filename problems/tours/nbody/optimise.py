"""Taking a conic tour to one that can be flown in the n-body model, with the chosen back end."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from math import acos, cos, degrees, inf, pi, radians
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.reference.frames import angle_between, length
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
# The declination of the departure seldom moves further than this from the conic answer's.
_DECLINATION_DRIFT_DEG = 0.5


@dataclass(frozen=True, eq=False)
class Refined:
    """`problem` says why there is no flight, and is empty if there is one. `cost` is the scaled objective."""

    solutions: tuple[Solution, ...]
    flight: Flight | None = None
    cost: float = inf
    problem: str = ""


def refine(tour: IntegratedTour, solve: Solve, time_limit_s: float | None = None) -> Refined:
    """The best flight from the first set of starts that gives any; failing that, what went wrong from the first."""
    deadline = time.monotonic() + (time_limit_s or inf)
    tried: list[Refined] = []
    for problems in _starts(tour):
        tried += [_Refiner(tour, problem, solve, deadline).converge() for problem in problems]
        if any(each.flight for each in tried) or time.monotonic() > deadline:
            break
    return min(tried, key=lambda each: each.cost)


def _starts(tour: IntegratedTour) -> Iterator[list[Problem]]:
    """The conic answer leaves the plane of each end open, and a poor one can lead to the Moon or to nothing.

    A launch from a site is first held due east, or as near to it as the asymptote allows, since a launcher loses mass
    in any other plane. Only if that fails may it take any plane that the site reaches.
    """
    problem, latitude = tour.problem, tour.terminals.site_latitude_deg
    ends = [encounter for encounter in tour.encounters if encounter.hyperbola.role in _ENDS]
    planes = [name for encounter in ends for name in encounter.names if name.startswith("plane")]
    if latitude is not None:
        hyperbola = tour.encounters[0].hyperbola
        north = hyperbola.body.north(tour.tdb_s(0.0))
        declination = abs(90 - degrees(angle_between(hyperbola.guess["vinf"], north)))
        yield _due_east(problem, abs(latitude), declination)
    for turn in (0.0, 2 * pi / 3, -2 * pi / 3) if planes else (0.0,):
        turned = problem.replace(guess=dict.fromkeys(planes, turn))
        if latitude is None:
            yield [turned]
            continue
        # The planes that a site reaches lie either side of the least inclined, and may not join.
        angle = acos((_LATER_REACH if turn else _FIRST_REACH) * cos(_plane_angle(latitude, declination)))
        yield [turned.replace(guess={"plane_1": side * angle}) for side in (1, -1)]


def _due_east(problem: Problem, latitude_deg: float, declination_deg: float) -> list[Problem]:
    """With the departure in the least inclined planes that the site and the asymptote allow: one, or two."""
    if declination_deg > latitude_deg + _DECLINATION_DRIFT_DEG:
        return [problem.replace(bounds={"plane_1": (0.0, 0.0)})]
    if declination_deg < latitude_deg - _DECLINATION_DRIFT_DEG:
        angle = _plane_angle(latitude_deg, declination_deg)
        bounds = {"site_reach": (cos(radians(latitude_deg)), cos(radians(latitude_deg)))}
    else:
        # The asymptote may end on either side of the site's latitude, so the plane needs a little room.
        angle = _plane_angle(min(latitude_deg + 2 * _DECLINATION_DRIFT_DEG, 90.0), declination_deg)
        bounds = {"plane_1": (-angle, angle)}
    return [problem.replace(guess={"plane_1": side * angle}, bounds=bounds) for side in (1, -1)]


def _plane_angle(inclination_deg: float, declination_deg: float) -> float:
    """About the asymptote, from the least inclined plane to one of this inclination: cos i = cos DLA cos(angle)."""
    return acos(min(1.0, cos(radians(inclination_deg)) / cos(radians(declination_deg))))


@dataclass(frozen=True)
class _Refiner:
    """The integrated tour as `common.vanishing_burns` sees it. `problem` is the tour's, from one start."""

    tour: IntegratedTour
    problem: Problem
    solve: Solve
    deadline: float

    def converge(self) -> Refined:
        with progress.task("Integrating the trajectory", 2) as advance:
            joined = self._solved(self.problem, _STAGES[0].smoothing, ())
            if not joined.solutions[-1].violation < _JOINED:
                return replace(joined, problem=joined.solutions[-1].message)
            advance(note=f"{joined.solutions[-1].values['total_dv_km_s']:.4f} km/s")
            return sharpen(self, joined, _STAGES)

    def solve_rounded(self, start: Refined, stage: Stage) -> Refined | None:
        reached = self._solved(self.problem.replace(guess=start.solutions[-1].x), stage.smoothing, start.solutions)
        return self.flown(reached) if reached.solutions[-1].violation < _NEARLY_JOINED else None

    def solve_without(self, rounded: Refined, size: float) -> Refined | None:
        values = self._merged(rounded.solutions[-1].values)
        held, larger = self._idle(values, size), [each for each in _STAGES[-1].drop_under if each > size]
        already_tried = bool(larger) and held == self._idle(values, larger[-1])
        if already_tried or (rounded.flight and not held):
            return None
        guess = {name: values[name] for name in self.problem.model.variables} | held
        posed = self.problem.replace(guess=guess, bounds={name: (value, value) for name, value in held.items()})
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
        for first, second in (pair for leg in self.tour.flown_legs for pair in pairwise(leg.names)):
            if values[f"{second}_day"] - values[f"{first}_day"] < _TOGETHER_DAYS:
                smaller, larger = sorted((first, second), key=lambda name: float(length(values[name])))
                values[smaller], values[larger] = np.zeros(3), values[first] + values[second]
        return values

    def _idle(self, values: Mapping[str, Any], size: float) -> dict[str, Any]:
        """The variables of the burns under `size`, and the values to hold them at."""
        held: dict[str, Any] = {}
        for name in (name for leg in self.tour.flown_legs for name in leg.names):
            if length(values[name]) < size:
                held |= {name: 0.0, f"{name}_day": values[f"{name}_day"]}
        for encounter in self.tour.encounters:
            excess, *others = encounter.names
            # An excess velocity can vanish too, but only where there is no hyperbola to take its direction.
            for name in [name for name in others if name.startswith("boost")] if others else [excess]:
                if np.linalg.norm(values[name]) < size and (others or encounter.hyperbola.role in _ENDS):
                    held[name] = 0.0
        return held
