"""The search over flyby sequences under an electric engine.

No route is pruned by what impulses could do, since thrust joins bodies that no coast does. Every route has a brief
search of its own, and the better half of them a longer one, until the best are optimised.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from math import ceil, inf
from time import time

import numpy as np

from tradespace import parallel
from tradespace.errors import TradespaceError
from tradespace.problems.sequences.opportunities import Opportunity
from tradespace.problems.sequences.optimise import Found, Routes, each_of
from tradespace.problems.sequences.request import ORIGIN, TARGET, Request, Route
from tradespace.problems.tours.conic.optimise import Budget
from tradespace.problems.tours.electric.optimise import Outcome, finish
from tradespace.problems.tours.electric.request import Request as ElectricRequest
from tradespace.problems.tours.electric.search import Search
from tradespace.problems.tours.electric.sketch import Sketch, Sketcher
from tradespace.problems.tours.guesses.mga_dsm import DATE
from tradespace.solvers.problem import Solve

MAX_ROUTES = 130
# Seeds for each leg of a route, at each stage. Each stage keeps this part of the routes, and no fewer than so many.
_SEEDS_A_LEG, _KEPT, _FEWEST = (8, 16, 32), 0.4, 3
# A flyby that changes the velocity by less than this, in km/s about the Sun, leaves the route that has none.
_IDLE_FLYBY_KM_S = 0.03
_SEARCHING = 0.7  # of a time limit


def routes_of(request: Request) -> list[Route]:
    flybys = (each for count in range(request.max_flybys + 1) for each in product(request.flybys, repeat=count))
    routes = [route for each in flybys if request.allows(route := (ORIGIN, *each, TARGET))]
    if len(routes) > MAX_ROUTES:
        raise TradespaceError(
            f"via: these flybys make {len(routes):,} routes, and under an electric engine the limit is {MAX_ROUTES}. "
            "Name fewer bodies, or lower max_flybys."
        )
    return routes


def tour_of(request: Request, route: Route) -> ElectricRequest:
    """Raises TradespaceError if the route cannot be flown whatever the thrust."""
    first, last = request.launch_days
    stops = [replace(request.stops[ORIGIN], days=(first, last))]
    for before, after in pairwise(route):
        opens, closes = request.covered_days(after)
        days = max(opens, first), min(closes, last + request.longest_days)
        flight = request.leg_days(before, after)[0], request.longest_days
        stops.append(replace(request.stops[after], days=days, flight_days=flight))
    return ElectricRequest(replace(request.direct, stops=tuple(stops)).tightened(), request.goal).checked()


def electric_search(request: Request) -> Callable[[Request, Solve, Budget, int], Routes]:
    """What takes the place of `search_routes`, once all that can be has been checked."""
    tour_of(request, routes_of(request)[0])
    return _search_routes


def _search_routes(request: Request, solve: Solve, budget: Budget, most: int) -> Routes:
    """Up to `most` optimised routes."""
    # The deadlines are on the calendar clock, which workers on other machines share.
    routes, began, limit = Routes(), time(), budget.time_limit_s or inf
    found: dict[Route, list[Sketch]] = {route: [] for route in routes_of(request)}
    searching = list(found)
    for stage, seeds in enumerate(_SEEDS_A_LEG):
        work = partial(_searched, request, budget.seed + 1000 * stage, seeds * budget.effort)
        items = [(route, found[route]) for route in searching]
        results = each_of("Searching routes", work, items, routes, began + _SEARCHING * limit, 0 if stage else 1)
        found |= {searching[index]: sketches for index, sketches in results.items()}
        ranked = sorted((route for route in found if found[route]), key=lambda route: found[route][0].cost)
        searching = ranked[: max(ceil(_KEPT * len(searching)), _FEWEST)]
        if not routes.complete:
            break
    joined = [(route, sketches) for route in ranked if (sketches := [each for each in found[route] if each.has_joined])]
    chosen = joined[: 1 if routes.interrupted else most]
    solved = each_of("Optimising routes", partial(_optimised, request, solve), chosen, routes, began + limit, 1)
    for optimised, opportunities in solved.values():
        routes.found += filter(None, [optimised])
        routes.opportunities += opportunities
    routes.found.sort(key=lambda each: each.cost)
    if lost := {chosen[index][0] for index in solved} - {each.route for each in routes.found}:
        names = ", ".join(map(request.name, sorted(lost)))
        routes.notes.append(f"Left out, since optimising gave no trajectory that uses every flyby: {names}.")
    return routes


def _searched(request: Request, seed: int, seeds_a_leg: float, item: tuple[Route, list[Sketch]]) -> list[Sketch]:
    route, known = item
    try:
        search = Search(Sketcher(tour_of(request, route)), seed)
    except TradespaceError:
        return []
    search.resume(known)
    with parallel.running_on(parallel.SERIAL):
        while search.tried < seeds_a_leg * (len(route) - 1):
            search.one_round(with_hops=bool(known))
    return search.sketches


def _optimised(
    request: Request, solve: Solve, item: tuple[Route, list[Sketch]]
) -> tuple[Found | None, list[Opportunity]]:
    (route, sketches), opportunities = item, []
    sketcher = Sketcher(tour_of(request, route))
    for sketch in sketches:
        vector = np.zeros((len(route), DATE + 1))
        vector[:, DATE] = sketcher.tour.epoch + sketch.variables[sketcher.dates]
        opportunities.append(Opportunity(route, vector, sketch.cost, sketcher.quantities(sketch)))
    finish(outcome := Outcome(sketcher.request), sketcher, sketches, solve, 2, inf)
    if outcome.best is None or (flight := outcome.best.flight) is None:
        return None, opportunities
    changes = [
        np.linalg.norm(event.v_out_km_s - event.v_in_km_s)
        for event in flight.trajectory.events
        if event.type == "flyby" and event.body not in request.include
    ]
    if min(changes, default=inf) < sketcher.system.km_s(_IDLE_FLYBY_KM_S):
        return None, opportunities
    windows = request.windows_around(route, outcome.best.design.encounters.days[None])
    return Found(route, request.itinerary(route, windows), flight, outcome.best.cost), opportunities
