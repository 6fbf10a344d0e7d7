"""The flyby-sequence search: scan the launch span for opportunities, then optimise the best of them as tours."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, inf
from typing import TypeVar

import numpy as np

from tradespace import parallel, progress
from tradespace.models.constants import DAY, Array
from tradespace.outcomes.events import Event
from tradespace.problems.common.goal import Goal
from tradespace.problems.sequences.guesses import Opportunity, Scan
from tradespace.problems.sequences.request import ORIGIN, TARGET, Request, Route
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.optimise import Budget, optimise
from tradespace.problems.tours.conic.polish import Polished, Polisher
from tradespace.problems.tours.flight import Flight
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.solvers.problem import Solve

Item = TypeVar("Item")
Value = TypeVar("Value")

DIRECT = (ORIGIN, TARGET)
_SCAN_DAYS = 366.0
# Opportunities that launch within this many days of each other by one route are one opportunity.
_SAME_LAUNCH_DAYS = 120.0
# In the objective's scaled units. Those further behind the best are optimised only to make up the fewest.
_WORTH_OPTIMISING, _FEWEST = 2.5, 6
_TOUR_EFFORT = 0.3
_SCANNING = 0.5
# A flyby that changes the velocity by less than this (km/s) leaves a route the same as the one without it.
_IDLE_FLYBY = 0.03
# The limits that a direct transfer keeps when it cannot meet them all.
DIRECT_LIMITS = ("c3_km2_s2", "departure_vinf_km_s", "flight_days")


@dataclass(frozen=True, eq=False)
class Found:
    """An optimised route. Only the direct transfer, kept for comparison, may fail to meet the limits."""

    route: Route
    itinerary: Itinerary
    flight: Flight
    cost: float
    meets_limits: bool = True

    @property
    def days(self) -> Array:
        return np.array([event.tdb_s for event in self.flight.trajectory.events if event.type != "maneuver"]) / DAY


@dataclass
class Routes:
    """Both lists are best first. `complete` is false if the search was cut short."""

    found: list[Found] = field(default_factory=list)
    opportunities: list[Opportunity] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    complete: bool = True
    interrupted: bool = False


def search_routes(request: Request, solve: Solve, budget: Budget, most: int) -> Routes:
    """Up to `most` optimised routes, and the direct transfer."""
    # The deadlines are on the calendar clock, which workers on other machines share.
    routes, began, limit = Routes(), time.time(), budget.time_limit_s or inf
    scan_by, finish_by = began + _SCANNING * limit, began + limit
    first, last = request.launch_days
    stretches = list(pairwise(np.linspace(first, last, max(1, ceil((last - first) / _SCAN_DAYS)) + 1).tolist()))

    def scan(stretch: tuple[float, float]) -> list[Opportunity]:
        return Scan(request, stretch, budget.seed, budget.effort, scan_by).opportunities()

    def finish(rivals: list[Opportunity]) -> Found | None:
        left = max(finish_by - time.time(), 1e-3) if limit < inf else None
        return _optimised(request, rivals, solve, Budget(budget.seed, _TOUR_EFFORT * budget.effort, left))

    scanned = _each("Scanning launch dates", scan, stretches, routes, scan_by)
    groups = _grouped([opportunity for opportunities in scanned.values() for opportunity in opportunities])
    routes.opportunities = [group[0] for group in groups if group[0].cost < inf]
    chosen = _chosen(groups, most)
    # The best route and the direct transfer lead the list, and are finished however the search is cut short.
    optimised = _each("Optimising routes", finish, chosen[:2] if routes.interrupted else chosen, routes, finish_by, 2)
    routes.found = _listed([found for found in optimised.values() if found], most)
    solved = {found.route for found in routes.found}
    if lost := {chosen[index][0].route for index in optimised} - solved - {DIRECT}:
        names = ", ".join(map(request.name, sorted(lost)))
        routes.notes.append(f"Left out, since optimising gave no trajectory that uses every flyby: {names}.")
    return routes


def _each(
    description: str,
    function: Callable[[Item], Value],
    items: Sequence[Item],
    routes: Routes,
    deadline: float,
    needed: int = 1,
) -> dict[int, Value]:
    """The results by index, in order: as many as there are by Ctrl-C, or by the deadline and the first `needed`."""
    results: dict[int, Value] = {}
    try:
        with (
            progress.task(description, len(items)) as advance,
            closing(parallel.current().map(function, items)) as mapped,
        ):
            for index, outcome in mapped:
                if isinstance(outcome, parallel.Failure):
                    raise outcome.error or RuntimeError(outcome.reason)
                results[index] = outcome
                advance()
                if time.time() > deadline and results.keys() >= set(range(min(needed, len(items)))):
                    routes.complete = False
                    count = f", after {len(results)} of {len(items)}" if len(results) < len(items) else ""
                    routes.notes.append(f"{description}: cut short by the time limit{count}.")
                    break
    except KeyboardInterrupt:
        # As one case of many, a half-finished search must not be recorded as that case's answer.
        if not results or parallel.is_one_of_many():
            raise
        routes.complete, routes.interrupted = False, True
        routes.notes.append(f"{description}: interrupted after {len(results)} of {len(items)}.")
    return dict(sorted(results.items()))


def _grouped(opportunities: list[Opportunity]) -> list[list[Opportunity]]:
    """By route and launch date, best first both within and among the groups."""
    groups: dict[Route, list[list[Opportunity]]] = {}
    for opportunity in sorted(opportunities, key=lambda opportunity: opportunity.cost):
        own = groups.setdefault(opportunity.route, [])
        near = next((group for group in own if abs(group[0].days[0] - opportunity.days[0]) < _SAME_LAUNCH_DAYS), None)
        if near is None:
            own.append([opportunity])
        else:
            near.append(opportunity)
    return sorted((group for own in groups.values() for group in own), key=lambda group: group[0].cost)


def _chosen(groups: list[list[Opportunity]], most: int) -> list[list[Opportunity]]:
    """The best launch of each of the best routes, the direct transfer second, and then other launches by those.

    A few other launches are taken even when the routes fill the list, since one may prove to be its route's best.
    """
    firsts: dict[Route, list[Opportunity]] = {}
    for group in groups:
        firsts.setdefault(group[0].route, group)
    direct = [firsts.pop(DIRECT)] if DIRECT in firsts else []
    ranked = [group for group in firsts.values() if group[0].cost < inf][:most]
    worst = ranked[0][0].cost + _WORTH_OPTIMISING if ranked else -inf
    good = [group for rank, group in enumerate(ranked) if rank < _FEWEST or group[0].cost < worst]
    best = {group[0].route: group[0] for group in good}
    others = [group for group in groups if best.get(group[0].route, group[0]) is not group[0] and group[0].cost < worst]
    return good[:1] + direct + good[1:] + others[: max(most - len(good), ceil(most / 4))]


def _listed(optimised: list[Found], most: int) -> list[Found]:
    """Best first, without duplicates. Of more than `most`, a route's second launch goes before any route's best."""
    distinct: list[Found] = []
    for found in sorted(optimised, key=lambda found: (not found.meets_limits, round(found.cost, 4), len(found.route))):
        if not any(kept.route == found.route and np.abs(kept.days - found.days).max() < 30 for kept in distinct):
            distinct.append(found)
    best = {found.route: found for found in reversed(distinct)}
    assisted = [found for found in distinct if found.route != DIRECT]
    surplus = sorted(assisted, key=lambda found: best[found.route] is not found)[most:]
    return [found for found in distinct if found not in surplus]


def _optimised(request: Request, rivals: list[Opportunity], solve: Solve, budget: Budget) -> Found | None:
    route, goal = rivals[0].route, request.goal
    close = [rival for rival in rivals[:4] if rival.cost <= rivals[0].cost + 0.5]
    itinerary = request.itinerary(route, request.windows_around(route, np.array([rival.days for rival in close])))
    starts = tuple(rival.sketch for rival in close)

    def found(polished: Polished | None, meets_limits: bool = True) -> Found | None:
        if polished and polished.flight and not any(map(_is_idle, polished.flight.trajectory.events)):
            return Found(route, itinerary, polished.flight, polished.cost, meets_limits)
        return None

    with progress.shown_on(None):
        outcome = optimise(itinerary, goal, solve, budget, starts)
        if best := found(outcome.best):
            return best
        if route == DIRECT:
            # A limit on the declination that has a reason is a launch vehicle's, which has no mass beyond it.
            kept = {k: v for k, v in goal.limits.items() if k in DIRECT_LIMITS or (k == "dla_deg" and v.reason)}
            eased = Goal("total_dv_km_s", limits=kept, derived=goal.derived)
            return found(optimise(itinerary, eased, solve, budget, starts).best, meets_limits=False)
        # The search's best would not close, or made a flyby idle; the scan's own estimates may yet be flown.
        polisher = outcome.polisher or Polisher(ConicTour(itinerary, goal), solve)
        deadline = time.monotonic() + (budget.time_limit_s or inf)
        attempts = (found(polisher.polish(TourDesign.from_sketch(itinerary, sketch), deadline)) for sketch in starts)
        return next(filter(None, attempts), None)


def _is_idle(event: Event) -> bool:
    return event.type == "flyby" and bool(np.linalg.norm(event.v_out_km_s - event.v_in_km_s) < _IDLE_FLYBY)
