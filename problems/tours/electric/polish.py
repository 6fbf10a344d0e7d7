"""From a sketch to a trajectory that flies: the back end moves the switches and the steering, the dates and the ends.

After each solve the multipliers give the primer vector. The problem is then posed again, pointing along it and with an
arc begun or ended wherever the switching function asks, until that gains nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import angle_between
from tradespace.outcomes.events import Event
from tradespace.problems.legs.thrust.arcs import Arcs, History
from tradespace.problems.legs.thrust.leg import Thrusting, ThrustLeg
from tradespace.problems.legs.thrust.motion import PUSH
from tradespace.problems.tours.conic.flight import encounter_event, fault
from tradespace.problems.tours.electric.nlp import ElectricDesign, ElectricTour
from tradespace.problems.tours.electric.request import Request
from tradespace.problems.tours.electric.restoration import restored
from tradespace.problems.tours.flight import Flight, fly_tour
from tradespace.solvers.problem import Problem, Solution, Solve

_MOST_POSES = 8
# How far a solve may go, in each variable's scale: at first, and after one that does not finish.
_REACHES, _HELD_WITHIN = (1.0, 0.1), 1e-3
# How closely the bodies are followed in a coarse solve and in a sharp one, in km about the Sun.
_COARSE_KM, _SHARP_KM = 300.0, 0.05
# How much an end burn's kink is rounded at the same two stages, and the burn that counts as none, in km/s likewise.
_COARSE_KM_S, _SHARP_KM_S, _IDLE_KM_S = 1e-3, 1e-9, 0.01
_TOLERANCE, _ITERATIONS = 1e-7, 30
# The scaled violation of a solve that has joined up, whether or not it has found the minimum.
_FEASIBLE = 1e-7
# Posing again is not worth it for less than this part of the thrust.
_WORTH = 2e-5


@dataclass(frozen=True, eq=False)
class Polished:
    """`histories` has each flown leg's, with the days from launch to its segments. `reason` is why it is no answer."""

    tour: ElectricTour
    problem: Problem
    design: ElectricDesign
    solutions: tuple[Solution, ...]
    histories: list[tuple[History, Array]]
    flight: Flight | None = None
    reason: str | None = "It was not flown."

    @property
    def cost(self) -> float:
        goal = self.tour.goal
        return goal.sign * self.flight.summary[goal.objective] if self.flight and not self.reason else np.inf


def polish(request: Request, design: ElectricDesign, solve: Solve, deadline: float = np.inf) -> Polished:
    """The best that flies of the solves from this design, or else the last."""
    # The search leaves the dates close, so a first, coarse solve is needed only to tell which end burns vanish.
    is_sharp = not (request.propulsion.stages and request.ends_that_may_rest)
    solutions: tuple[Solution, ...] = ()
    found: list[Polished] = []
    reaches = list(_REACHES)
    for pose in range(_MOST_POSES):
        is_last = pose == _MOST_POSES - 1 or monotonic() > deadline or len(reaches) == 1
        solved, is_held = _solved(request, design, solve, is_sharp or is_last, reaches[0], solutions)
        solutions, is_minimum = solved.solutions, solved.solutions[-1].status == "ok"
        has_joined = solutions[-1].violation < _FEASIBLE
        if has_joined and (is_sharp or is_last):
            found.append(solved)
        is_done = is_minimum and not is_held and _waste(solved) < _WORTH
        has_stalled = len(found) > 1 and found[-1] is solved and _gain(request, *found[-2:]) < _WORTH
        if is_last or (is_sharp and (is_done or has_stalled)):
            break
        if is_minimum:
            design = solved.design if is_done else _along_primer(solved)
        else:
            # The multipliers of a point that is no minimum say little, so its arcs are kept, and held closer.
            design, reaches = solved.design if has_joined else design, reaches[1:]
        is_sharp = is_sharp or not is_held
    # The best is flown first. One that the back end calls a minimum goes before one that is hardly better.
    lead = _WORTH * solved.problem.objective_scale
    found.sort(key=lambda each: each.solutions[-1].objective - lead * (each.solutions[-1].status == "ok"))
    for each in found:
        if not (solved := _flown(each)).reason:
            break
    return solved if found else replace(solved, reason=solutions[-1].message)


def _solved(
    request: Request, design: ElectricDesign, solve: Solve, is_sharp: bool, reach: float, earlier: tuple[Solution, ...]
) -> tuple[Polished, bool]:
    """Also whether a variable was stopped by `reach` or by the end of its body's series, and not by a real bound."""
    tour, system = ElectricTour(request, design.arcs), request.itinerary.system
    guess, days = tour.guess(design), design.encounters.days.tolist()
    parameters, spans = tour.ephemerides(days, system.km(_SHARP_KM if is_sharp else _COARSE_KM))
    parameters["smoothing"] = system.km_s(_SHARP_KM_S if is_sharp else _COARSE_KM_S)
    idle = tour.idle_bounds(guess, system.km_s(_IDLE_KM_S)) if is_sharp else {}
    whole = tour.joined().replace(guess=guess, parameters=parameters, bounds=idle)
    problem = _within(whole.replace(bounds=spans), reach)
    solution = joined_solution(problem, solve, _ITERATIONS if reach == _REACHES[0] else _ITERATIONS // 2)
    nearness = _HELD_WITHIN * problem.scale
    is_held_below = (solution.x - problem.lower < nearness) & (problem.lower > whole.lower + nearness)
    is_held_above = (problem.upper - solution.x < nearness) & (problem.upper < whole.upper - nearness)
    reached = tour.design_of(solution.values)
    histories = [
        leg.history(thrusting, solution.multipliers[problem.model.quantities[leg.name("match")].span])
        for leg, thrusting in zip(tour.legs, reached.legs)
        if leg and thrusting and solution.violation < _FEASIBLE
    ]
    polished = Polished(tour, problem, reached, (*earlier, solution), histories)
    return polished, bool((is_held_below | is_held_above).any())


def _within(problem: Problem, reach: float) -> Problem:
    """With the dates, arcs and steering held near the guess. A short arc is nearly flat, and invites a wild step."""
    bounds = {}
    for name, block in problem.model.variables.items():
        if name.startswith(("date", "arcs", "steering")):
            lower, upper, room = problem.lower[block.span], problem.upper[block.span], reach * problem.scale[block.span]
            middle = np.clip(problem.guess[block.span], lower, upper)
            bounds[name] = np.maximum(middle - room, lower), np.minimum(middle + room, upper)
    return problem.replace(bounds=bounds)


def joined_solution(problem: Problem, solve: Solve, iterations: int = _ITERATIONS) -> Solution:
    """The back end's. If it does not finish, the better of where it ended and where it began is made to join up."""
    solution = solve(problem, tolerance=_TOLERANCE, max_iterations=iterations)
    if solution.violation < _FEASIBLE and solution.status == "ok":
        return solution
    tried = [
        restored(problem, x, _TOLERANCE / 100)
        for x in (solution.x, np.clip(problem.guess, problem.lower, problem.upper))
    ]
    joined = [x for x, violation in tried if violation < _FEASIBLE]
    if not joined:
        return solution
    best = min(joined, key=lambda x: problem.model.value(x, problem.setting)[0])
    judged = solve(problem.replace(guess=best), tolerance=_TOLERANCE, max_iterations=0)
    return replace(judged, history=solution.history + judged.history)


def _waste(solved: Polished) -> float:
    """How far the thrust is from what the primer vector asks, as a part of it: a bound on what is left to gain."""
    lost: Any = 0.0
    used: Any = 0.0
    for leg, (history, _) in zip(solved.tour.flown_legs, solved.histories):
        thrusting = solved.design.legs[leg.number - 1]
        assert thrusting is not None
        pushes = leg.arcs.controls(thrusting.variables)[leg.arcs.lasting(thrusting.variables), PUSH : PUSH + 3]
        widths, is_on = np.diff(history.edges), history.throttles > 0
        astray = 1 - np.cos(angle_between(pushes, history.directions))
        lost += widths @ np.where(is_on, astray + np.maximum(-history.switching, 0), np.maximum(history.switching, 0))
        used += widths @ is_on
    return float(lost / used) if used else 0.0 if not lost else np.inf


def _gain(request: Request, before: Polished, after: Polished) -> float:
    """In the objective, as a part of what the delta-v is worth."""
    first, last = before.solutions[-1], after.solutions[-1]
    worth = max(last.values["total_dv_km_s"] / request.itinerary.system.km_s(1.0), 1.0)
    scale = request.scale(request.goal.objective) / after.tour.objective_factor
    return (first.objective - last.objective) / scale / worth


def _along_primer(solved: Polished) -> ElectricDesign:
    arcs, legs = list(solved.design.arcs), list(solved.design.legs)
    for leg, (history, _) in zip(solved.tour.flown_legs, solved.histories):
        thrusting, made = legs[leg.number - 1], Arcs.through(history, history.mended())
        assert thrusting is not None
        arcs[leg.number - 1] = made
        legs[leg.number - 1] = Thrusting(thrusting.ends, np.r_[made.angles, np.zeros(made.steering_size)])
    return replace(solved.design, arcs=arcs, legs=legs)


def _flown(solved: Polished) -> Polished:
    """On the true ephemerides, by the flight that every trajectory is checked with."""
    tour, design = solved.tour, solved.design
    try:
        flight = flight_of(solved, conic_events(tour.request, design), launched_legs(tour, design))
    except TradespaceError as error:
        return replace(solved, reason=str(error))
    return replace(solved, flight=flight, reason=fault(tour.itinerary, tour.goal, flight))


def conic_events(request: Request, design: ElectricDesign) -> list[Event]:
    events, mass_kg = [], design.masses_kg[0]
    for index, reached_kg in enumerate(design.masses_kg):
        event = encounter_event(request.itinerary, design.encounters, index)
        mass_kg = mass_kg + request.picked_up_kg(index) if np.isnan(reached_kg) else reached_kg
        mass_kg = float(request.propulsion.after_burn(mass_kg, event.dv_km_s))
        events.append(replace(event, details={**event.details, "mass_kg": mass_kg}))
    return events


def launched_legs(tour: ElectricTour, design: ElectricDesign) -> list[tuple[ThrustLeg | None, Thrusting | None]]:
    """Each leg with its design, and with an engine that knows the date of its launch."""
    craft = replace(tour.request.craft, engine=tour.request.engine.launched(design.encounters.days[0] * DAY))
    return [(replace(leg, craft=craft) if leg else None, thrusting) for leg, thrusting in zip(tour.legs, design.legs)]


def flight_of(solved: Polished, events: Sequence[Event], legs: Sequence[tuple[Any, Any]]) -> Flight:
    itinerary, met, launch_kg = solved.tour.itinerary, solved.design.encounters, solved.design.masses_kg[0]
    excesses, onward = (met.outgoing[0], met.incoming[-1]), met.outgoing[-1] if itinerary.ends_with_flyby else None
    return fly_tour(itinerary, solved.tour.goal, events, excesses, legs, onward, launch_mass_kg=launch_kg)
