"""Refining a scan's best routes on the MGA-1DSM model, which gives the launch opportunities and estimates of each."""

import time
from contextlib import closing
from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.sequences.guesses import MARGIN, Scan
from tradespace.problems.sequences.request import DIRECT, Request, Route
from tradespace.problems.tours.conic.estimates import estimated_quantities, own_violation
from tradespace.problems.tours.guesses.basin_hopping import GuessSearch
from tradespace.problems.tours.guesses.decision_vector import DATE
from tradespace.problems.tours.guesses.local_search import Guess
from tradespace.solvers.problem import Solve

# Of each stretch: the routes refined, those that are refined even when time is up, and those searched further.
_ROUTES_REFINED, _ROUTES_WHEN_LATE, _ROUTES_SEARCHED = 48, 3, 10
# Of each route: the paths refined, and the optima kept besides the best of each launch.
_PATHS_REFINED, _RIVALS_KEPT = 6, 3
# The dates may move this many of their bodies' years, in refining and in searching further.
_REFINING_YEARS, _SEARCHING_YEARS = 0.25, 0.6


@dataclass(frozen=True, eq=False)
class Opportunity:
    """A route at particular dates. `cost` estimates the scaled objective, and is infinite if it misses a limit."""

    route: Route
    vector: Array
    cost: float
    quantities: dict[str, float]

    @property
    def days(self) -> Array:
        return self.vector[:, DATE]


def find_opportunities(
    request: Request, launch_days: tuple[float, float], solve: Solve, seed: int, effort: float, deadline: float = inf
) -> list[Opportunity]:
    """`solve` is only for the user's own constraints. The `deadline` is on the calendar clock."""
    routes, found = Scan(request, launch_days, seed, effort, deadline).routes(), list[Opportunity]()
    least = min((paths.cost for paths in routes if request.allows(paths.route)), default=inf)
    for rank, paths in enumerate(routes):
        most = _ROUTES_WHEN_LATE if time.time() > deadline else ceil(_ROUTES_REFINED * effort)
        if paths.route == DIRECT or (rank < most and paths.cost < least + MARGIN):
            found += _refined(request, paths.route, paths.vectors, solve, seed)
    found.sort(key=lambda each: each.cost)

    # The tree's random returns are too thinly spread to find the best of a route, but they show where to look.
    returning: dict[Route, Opportunity] = {}
    for each in found:
        if any(map(request.is_return, each.route, each.route[1:])):
            returning.setdefault(each.route, each)
    for each in list(returning.values())[: round(_ROUTES_SEARCHED * effort)]:
        if each.cost < found[0].cost + MARGIN and time.time() <= deadline:
            found += _refined(request, each.route, each.vector[None], solve, seed, search_further=True)
    return found


def _refined(
    request: Request, route: Route, vectors: Array, solve: Solve, seed: int, search_further: bool = False
) -> list[Opportunity]:
    windows = request.windows_around(
        route, vectors[:, :, DATE], _SEARCHING_YEARS if search_further else _REFINING_YEARS
    )
    try:
        itinerary = request.itinerary(route, windows)
    except TradespaceError:  # the dates run off the end of an ephemeris
        return []
    goal = request.goal
    search = GuessSearch(itinerary, goal, seed, own_violation(itinerary, goal, solve))
    search.start_from(vectors, _PATHS_REFINED)
    if search_further:
        with closing(search.rounds(most_seeders=1)) as rounds:
            next(rounds)
    found = []
    for guess in _worth_listing(request, search, is_direct=route == DIRECT):
        quantities = estimated_quantities(search, guess)
        cost = (
            goal.sign * quantities[goal.objective] / quantity_scale(goal.objective, itinerary.system) + guess.own_cost
        )
        if np.isfinite(cost):
            counts = guess.meets_limits() and request.allows(route)
            found.append(Opportunity(route, search.vector_of(guess), cost if counts else inf, quantities))
    return found


def _worth_listing(request: Request, search: GuessSearch, is_direct: bool) -> list[Guess]:
    """The best few that meet the limits, and the best of each other launch. A direct transfer need not meet them."""
    listed, launches = search.guesses[:1] if is_direct else [], list[float]()
    for rank, guess in enumerate(search.guesses):
        launch = search.vector_of(guess)[0, DATE]
        is_new = all(abs(launch - other) > request.same_launch_days for other in launches)
        is_close = guess.score < search.guesses[0].score + MARGIN / 2
        if guess.meets_limits() and (rank < _RIVALS_KEPT or (is_new and is_close)):
            launches.append(launch)
            listed += [] if guess in listed else [guess]
    return listed
