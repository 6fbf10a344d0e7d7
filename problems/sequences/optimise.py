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
from tradespace.problems.common.goal import Goal
from tradespace.problems.sequences.opportunities import Opportunity, find_opportunities
from tradespace.problems.sequences.request import DIRECT, Request, Route
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.optimise import Budget, optimise
from tradespace.problems.tours.conic.polish import Polished, Polisher
from tradespace.problems.tours.flight import Flight
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.solvers.problem import Solve

Item = TypeVar("Item")
Value = TypeVar("Value")

# Days and speeds are those about the Sun.
_STRETCH_DAYS = 366.0
# Among moons a flight spans dozens of their years, and the launch date matters little. A stretch is this part of one.
_STRETCH_OF_FLIGHT = 0.125
# In the objective's scaled units. Those further behind the best are optimised only to make up the fewest.
# Among moons, hundreds of routes differ only in the order of their resonances, and are all about as good.
_WORTH_OPTIMISING, _WORTH_AMONG_MOONS, _FEWEST = 2.5, 0.05, 6
# The part of the list's length that other launches by the same routes may always take.
_OTHER_LAUNCHES = 0.25
# An opportunity is optimised from so many of its estimates, if they are within this of the best.
_RIVALS, _RIVAL_COST = 4, 0.5
# The search of each tour has this effort. The first few get more, and about the Sun a beam search in each round.
_TOUR_EFFORT, _LEADING_EFFORT, _LEADING = 0.08, 0.2, 3
_SCANNING = 0.5  # of a time limit
# A flyby that changes the velocity by less than this leaves a route the same as the one without it.
_IDLE_FLYBY_KM_S = 0.03
# The best route and the direct transfer lead the list, and are finished however the search is cut short.
_ALWAYS_FINISHED = 2
# Costs that round alike to so many decimals are a tie, which the route with fewer flybys wins.
_COST_DECIMALS = 4
# The limits that a direct transfer keeps when it cannot meet them all.
DIRECT_LIMITS = ("c3_km2_s2", "departure_vinf_km_s", "flight_days")


@dataclass(frozen=True, eq=False)
class Found:
    """An optimised route. Only the direct transfer, kept for comparison, may fail to meet the limits."""

    route: Route
    itinerary: Itinerary
    flight: Flight
    cost: float
    meets_limits: bool = True  # and makes the flybys asked for
    limits_eased: bool = False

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
    (first, last), stretch_days = request.launch_days, request.days(_STRETCH_DAYS)
    if not request.direct.system.is_solar:
        stretch_days = max(stretch_days, _STRETCH_OF_FLIGHT * request.longest_days)
    stretches = list(pairwise(np.linspace(first, last, max(1, ceil((last - first) / stretch_days)) + 1).tolist()))

    def scan(stretch: tuple[float, float]) -> list[Opportunity]:
        return find_opportunities(request, stretch, solve, budget.seed, budget.effort, scan_by)

    def finish(rivals: list[Opportunity]) -> Found | None:
        left = max(finish_by - time.time(), 1e-3) if limit < inf else None
        is_leading = sum(other.cost < rivals[0].cost for other in routes.opportunities) < _LEADING
        tour_budget = Budget(budget.seed, (_LEADING_EFFORT if is_leading else _TOUR_EFFORT) * budget.effort, left)
        launch_days = _own_launch_days(rivals[0], routes.opportunities)
        # Among moons a tour's windows span so many orbits that a beam search is slow, and far behind the scan's best.
        seeders = int(is_leading and request.direct.system.is_solar)
        return _optimised(request, rivals, launch_days, solve, tour_budget, seeders)

    scanned = each_of("Scanning launch dates", scan, stretches, routes, scan_by)
    groups = _grouped(
        [opportunity for opportunities in scanned.values() for opportunity in opportunities], request.same_launch_days
    )
    routes.opportunities = [group[0] for group in groups if group[0].cost < inf]
    chosen = _chosen(groups, most, _WORTH_OPTIMISING if request.direct.system.is_solar else _WORTH_AMONG_MOONS)
    if routes.interrupted:
        chosen = chosen[:_ALWAYS_FINISHED]
    optimised = each_of("Optimising routes", finish, chosen, routes, finish_by, needed=_ALWAYS_FINISHED)
    routes.found = _listed([found for found in optimised.values() if found], most, request.same_launch_days)
    solved = {found.route for found in routes.found}
    if lost := {chosen[index][0].route for index in optimised} - solved - {DIRECT}:
        names = ", ".join(map(request.name, sorted(lost)))
        routes.notes.append(f"Left out, since optimising gave no trajectory that uses every flyby: {names}.")
    return routes


def each_of(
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


def _grouped(opportunities: list[Opportunity], same_launch_days: float) -> list[list[Opportunity]]:
    """By route and launch date, best first both within and among the groups."""
    groups: dict[Route, list[list[Opportunity]]] = {}
    for opportunity in sorted(opportunities, key=lambda opportunity: opportunity.cost):
        own = groups.setdefault(opportunity.route, [])
        near = next((group for group in own if abs(group[0].days[0] - opportunity.days[0]) < same_launch_days), None)
        if near is None:
            own.append([opportunity])
        else:
            near.append(opportunity)
    return sorted((group for own in groups.values() for group in own), key=lambda group: group[0].cost)


def _chosen(groups: list[list[Opportunity]], most: int, worth: float = _WORTH_OPTIMISING) -> list[list[Opportunity]]:
    """The best launch of each of the best routes, the direct transfer second, and then other launches by those.

    A few other launches are taken even when the routes fill the list, since one may prove to be its route's best.
    """
    firsts: dict[Route, list[Opportunity]] = {}
    for group in groups:
        firsts.setdefault(group[0].route, group)
    direct = [firsts.pop(DIRECT)] if DIRECT in firsts else []
    ranked = [group for group in firsts.values() if group[0].cost < inf][:most]
    worst = ranked[0][0].cost + worth if ranked else -inf
    good = [group for rank, group in enumerate(ranked) if rank < _FEWEST or group[0].cost < worst]
    best = {group[0].route: group[0] for group in good}
    others = [group for group in groups if best.get(group[0].route, group[0]) is not group[0] and group[0].cost < worst]
    return good[:1] + direct + good[1:] + others[: max(most - len(good), ceil(_OTHER_LAUNCHES * most))]


def _listed(optimised: list[Found], most: int, same_launch_days: float) -> list[Found]:
    """Best first, without duplicates. Of more than `most`, a route's second launch goes before any route's best."""

    def rank(found: Found) -> tuple[bool, float, int]:
        return not found.meets_limits, round(found.cost, _COST_DECIMALS), len(found.route)

    distinct: list[Found] = []
    for found in sorted(optimised, key=rank):
        if not any(
            kept.route == found.route and abs(kept.days[0] - found.days[0]) < same_launch_days for kept in distinct
        ):
            distinct.append(found)
    best = {found.route: found for found in reversed(distinct)}
    assisted = [found for found in distinct if found.route != DIRECT]
    surplus = sorted(assisted, key=lambda found: best[found.route] is not found)[most:]
    return [found for found in distinct if found not in surplus]


def _own_launch_days(opportunity: Opportunity, others: list[Opportunity]) -> tuple[float, float]:
    """Halfway to any better launch by the same route, which the optimiser would otherwise move to."""
    day = opportunity.days[0]
    better = [other.days[0] for other in others if other.route == opportunity.route and other.cost < opportunity.cost]
    halfway = [float(day + other) / 2 for other in better]
    return max((each for each in halfway if each < day), default=-inf), min(
        (each for each in halfway if each > day), default=inf
    )


def _optimised(
    request: Request,
    rivals: list[Opportunity],
    launch_days: tuple[float, float],
    solve: Solve,
    budget: Budget,
    seeders: int,
) -> Found | None:
    route, goal = rivals[0].route, request.goal
    close = [rival for rival in rivals[:_RIVALS] if rival.cost <= rivals[0].cost + _RIVAL_COST]
    (opens, closes), *later = request.windows_around(route, np.array([rival.days for rival in close]))
    itinerary = request.itinerary(route, [(max(opens, launch_days[0]), min(closes, launch_days[1])), *later])
    starts = tuple(rival.vector for rival in close)

    def found(polished: Polished | None, eased: bool = False) -> Found | None:
        if polished and polished.flight and not _has_idle_flyby(request, route, polished.flight):
            return Found(route, itinerary, polished.flight, polished.cost, not eased and request.allows(route), eased)
        return None

    with progress.shown_on(None):
        outcome = optimise(itinerary, goal, solve, budget, starts, seeders)
        if best := found(outcome.best):
            return best
        if route == DIRECT:
            # A limit on the declination that has a reason is a launch vehicle's, which has no mass beyond it.
            kept = {k: v for k, v in goal.limits.items() if k in DIRECT_LIMITS or (k == "dla_deg" and v.reason)}
            least_dv = Goal("total_dv_km_s", limits=kept, derived=goal.derived)
            return found(optimise(itinerary, least_dv, solve, budget, starts).best, eased=True)
        # The search's best would not close, or made a flyby idle; the scan's own estimates may yet be flown.
        polisher = outcome.polisher or Polisher(ConicTour(itinerary, goal), solve)
        deadline = time.monotonic() + (budget.time_limit_s or inf)
        attempts = (found(polisher.polish(TourDesign.from_vector(itinerary, start), deadline)) for start in starts)
        return next(filter(None, attempts), None)


def _has_idle_flyby(request: Request, route: Route, flight: Flight) -> bool:
    """Whether it makes a flyby that does nothing, and that the route is allowed to leave out."""
    met = [event for event in flight.trajectory.events if event.type != "maneuver"]
    least = request.direct.system.km_s(_IDLE_FLYBY_KM_S)
    idle = [
        index
        for index in range(1, len(route) - 1)
        if np.linalg.norm(met[index].v_out_km_s - met[index].v_in_km_s) < least
    ]
    return any(request.allows((*route[:index], *route[index + 1 :])) for index in idle)
