"""Optimising a low-thrust tour from nothing but its request: the search, then the back end on its best sketches."""

from dataclasses import dataclass, field
from math import ceil, inf
from time import monotonic

import numpy as np

from tradespace import parallel, progress
from tradespace.outcomes.findings import Status
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.assurance import Assurance
from tradespace.problems.tours.conic.optimise import TIME_LIMIT_NOTE, Budget
from tradespace.problems.tours.electric.descent import descend
from tradespace.problems.tours.electric.diagnosis import explain
from tradespace.problems.tours.electric.polish import Polished, polish
from tradespace.problems.tours.electric.request import Request
from tradespace.problems.tours.electric.search import Search
from tradespace.problems.tours.electric.sketch import Sketch, Sketcher
from tradespace.solvers.problem import Solve

INTERRUPTED_NOTE = "Interrupted: this is the best found by then."
# The share of a time limit that the search has; the rest is the back end's.
_SEARCHING = 0.7
# Before the back end, a sketch is descended again on segments of this angle.
_FINE_RAD, _FINE_STEPS, _FINE_TOLERANCE = 0.15, 150, 2e-5
# Coarse segments misjudge a sketch by up to about this part of its delta-v, and fine ones by the second.
_COARSE_ERROR, _FINE_ERROR = 6e-3, 5e-4
_MOST_STARTS = 4


@dataclass
class Outcome:
    request: Request
    status: Status = "not_converged"
    message: str = ""
    best: Polished | None = None
    notes: list[str] = field(default_factory=list)
    assurance: Assurance | None = None  # of a search that had dates or ends to choose


def optimise(request: Request, solve: Solve, budget: Budget, start: Trajectory | None = None) -> Outcome:
    """`start` is a neighbouring study's answer, to try besides the search's own seeds."""
    began, limit = monotonic(), budget.time_limit_s or inf
    search, outcome = Search(Sketcher(request), budget.seed), Outcome(request)
    try:
        if start:
            search.start_from(start)
        with progress.task("Searching for thrust histories", 1.0) as advance:
            done = 0.0
            for part in search.rounds(budget.effort, began + _SEARCHING * limit):
                advance(max(part - done, 0.0))
                done = max(part, done)
    except KeyboardInterrupt:
        # As one case of many, a half-searched tour must not be recorded as that case's answer.
        if parallel.is_one_of_many() or not search.joined:
            raise
        outcome.notes.append(INTERRUPTED_NOTE)
    if search.seeds.has_choices and not outcome.notes and monotonic() > began + _SEARCHING * limit:
        outcome.notes.append(TIME_LIMIT_NOTE)
    if not search.joined and (message := explain(search, -inf if outcome.notes else began + limit)):
        # A search that was cut short shows nothing of what exists.
        outcome.status, outcome.message = "not_converged" if outcome.notes else "infeasible", message
        return outcome
    if search.joined and search.seeds.has_choices:
        outcome.assurance = search.assurance()
    finish(outcome, search.sketcher, search.joined, solve, ceil(_MOST_STARTS * budget.effort), began + limit)
    return outcome


def finish(
    outcome: Outcome,
    sketcher: Sketcher,
    sketches: list[Sketch],
    solve: Solve,
    starts: int,
    deadline: float,
    held: np.ndarray | None = None,
) -> None:
    """Give the back end the best sketch, and then each of the next that could still win. `held` is as for `descend`."""
    waiting, reached = list(sketches[:starts]), inf
    with progress.task("Optimising", len(waiting)) as advance:
        for sketch in waiting:
            worth = sketcher.values(sketch)["total_dv_km_s"] / sketcher.system.km_s(1.0)
            if outcome.best and (monotonic() > deadline or sketch.cost - _COARSE_ERROR * worth > reached):
                break
            fine = descend(sketcher, sketcher.remeshed(sketch, _FINE_RAD), _FINE_STEPS, _FINE_TOLERANCE, held)
            fine = fine if fine.has_joined else sketch
            if outcome.best and fine.cost > reached - _FINE_ERROR * worth:
                continue
            polished = polish(outcome.request, sketcher.design(fine), solve, deadline)
            if polished.cost < (outcome.best.cost if outcome.best else inf):
                outcome.status, outcome.message, outcome.best, reached = "ok", "", polished, fine.cost
            elif not (outcome.best or outcome.message):
                outcome.message = (
                    f"The search found a thrust history, but it could not be made exact. {polished.reason}"
                )
            advance()
