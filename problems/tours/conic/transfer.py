"""A transfer between two bodies: a tour of one leg, with its primer vector."""

import time
from collections.abc import Mapping
from dataclasses import replace
from math import inf

from tradespace.models.constants import Array
from tradespace.models.reference.frames import unit
from tradespace.outcomes.findings import Findings
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.sensitivities import Described
from tradespace.problems.paths.primer import primer
from tradespace.problems.tours.conic.findings import tour_findings
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.optimise import (
    TIME_LIMIT_NOTE,
    Budget,
    Outcome,
    carry_on_after_interrupt,
    optimise,
)
from tradespace.problems.tours.conic.polish import Polisher
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.solvers.problem import Solve


def optimise_transfer(
    itinerary: Itinerary, goal: Goal, solve: Solve, budget: Budget, starts: tuple[Array, ...], most_maneuvers: int
) -> Outcome:
    """Optimise the leg as it is given, then allow one burn more, up to `most_maneuvers`, while another would help."""
    deadline = time.monotonic() + (budget.time_limit_s or inf)
    outcome = optimise(itinerary, goal, solve, budget, starts)
    try:
        while not outcome.notes and (better := _with_another_burn(outcome, solve, most_maneuvers, deadline)):
            outcome = better
            if time.monotonic() > deadline:
                outcome.notes.append(TIME_LIMIT_NOTE)
    except KeyboardInterrupt:
        carry_on_after_interrupt(outcome, outcome.best is not None)
    return outcome


def _with_another_burn(outcome: Outcome, solve: Solve, most_maneuvers: int, deadline: float) -> Outcome | None:
    if not (outcome.best and outcome.polisher):
        return None
    itinerary, goal = outcome.polisher.problem.itinerary, outcome.polisher.problem.goal
    origin, target = itinerary.stops
    if target.maneuvers >= most_maneuvers or not (design := outcome.polisher.with_burn_added(outcome.best, spare=1)):
        return None
    itinerary = replace(itinerary, stops=(origin, replace(target, maneuvers=target.maneuvers + 1)))
    polisher = Polisher(ConicTour(itinerary, goal), solve)
    polished = polisher.polish(design, deadline)
    return replace(outcome, best=polished, polisher=polisher) if polished.cost < outcome.best.cost - 1e-6 else None


def transfer_findings(
    itinerary: Itinerary, goal: Goal, outcome: Outcome, own_limits: Mapping[str, Described]
) -> Findings:
    findings = tour_findings(itinerary, outcome, own_limits)
    if not (findings.trajectory and outcome.best and outcome.polisher):
        return findings
    if goal.objective == "total_dv_km_s" and not goal.maximize:
        # The multipliers give the primer at the ends, with the end burns' efficiency and any active limit in it.
        vectors = outcome.polisher.primer(outcome.best, 0)[1] * outcome.polisher.problem.objective_factor
        lawden, premise = primer(findings.trajectory, vectors[0], vectors[-1]), ""
    else:
        lawden = primer(findings.trajectory, unit(outcome.best.design.outgoing[0]))
        premise = " This counts the departure excess speed as a burn."
    return replace(
        findings, plots={**findings.plots, "primer": lawden.plot()}, notes=(*findings.notes, lawden.verdict + premise)
    )
