"""Why no low-thrust tour was found, and what would give one: a stronger engine, more time, or a looser limit."""

from dataclasses import replace
from math import inf
from time import monotonic

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.problems.common.masses import DELIVERED
from tradespace.problems.tours.electric.request import Request
from tradespace.problems.tours.electric.search import Search
from tradespace.problems.tours.electric.sketch import Sketcher

# The engine's strength is multiplied by this until a tour exists, at most so many times, and then narrowed down.
_GROWTH, _MOST_GROWTHS, _NARROWINGS = 3.0, 6, 4
# How many times as long each leg may take when the least time is looked for.
_LONGER = (2.0, 6.0)
_EFFORT = 0.25
_TIMING = ("flight_days", "arrive_tdb_s")


def explain(search: Search, deadline: float) -> str:
    request = search.sketcher.request
    if monotonic() > deadline:
        return "No thrust history that joins up was found in the time."
    own = [name for name, limit in request.goal.limits.items() if not limit.reason and name not in _TIMING]
    remedies = [_looser(request, name, deadline) for name in own]
    powers = [_stronger(search, deadline), _longer(request, deadline)]
    cause = "The engine is too weak for this flight." if powers[0] else "No thrust history that joins up was found."
    found = [remedy for remedy in powers + remedies if remedy]
    if not found:
        return f"{cause} Neither a stronger engine nor more time gave one. Widen the dates, or loosen the limits."
    return f"{cause} It can be flown {'; or '.join(found)}."


def _searched(request: Request, deadline: float, known: Search | None = None) -> Search:
    """A brief search, which tries the best of an earlier one first and stops if they join up."""
    search = Search(Sketcher(request), 0)
    if known:
        search.run([replace(each, multipliers=None, penalty=1.0, stiffness=1.0) for each in known.sketches[:2]])
    if not search.joined and monotonic() < deadline:
        for _ in search.rounds(_EFFORT, deadline):
            if known:
                break
    return search


def _stronger(search: Search, deadline: float) -> str | None:
    request, weak, strong = search.sketcher.request, 1.0, inf
    for _ in range(_MOST_GROWTHS):
        search = _searched(replace(request, strength=weak * _GROWTH), deadline, search)
        if search.joined:
            strong = weak * _GROWTH
            break
        weak *= _GROWTH
    for _ in range(_NARROWINGS if strong < inf else 0):
        middle = (weak * strong) ** 0.5
        trial = _searched(replace(request, strength=middle), -inf, search)
        weak, strong, search = (weak, middle, trial) if trial.joined else (middle, strong, search)
    if strong == inf:
        return None
    newtons = strong * request.engine.full_throttle()[0]
    return f"with {_up(strong):g} times the thrust ({_up(newtons):g} N{' at 1 au' * request.engine.is_solar})"


def _longer(request: Request, deadline: float) -> str | None:
    """The least time, with every date but the first left to slip."""
    itinerary, goal = request.itinerary, request.goal
    limits = {name: limit for name, limit in goal.limits.items() if name not in _TIMING}
    for factor in _LONGER:
        stops = [itinerary.stops[0]]
        for stop in itinerary.stops[1:]:
            shortest, longest = stop.flight_days
            flight = shortest, longest if stop.stay else factor * longest
            last = stop.body.ephemeris.span[1] / 86400 - 1
            stops.append(replace(stop, days=(stop.days[0], last), flight_days=flight))
        try:
            slower = replace(itinerary, stops=tuple(stops)).tightened()
            quickest = Request(slower, replace(goal, objective="flight_days", maximize=False, limits=limits))
            search = _searched(quickest, deadline)
        except TradespaceError:
            return None
        if search.joined:
            return f"in {np.ceil(1.002 * search.sketcher.values(search.joined[0])['flight_days']):,.0f} days"
    return None


def _looser(request: Request, name: str, deadline: float) -> str | None:
    """The nearest that a quantity can come to its limit, if that limit is what stands in the way."""
    goal, limit = request.goal, request.goal.limits[name]
    limits = {other: each for other, each in goal.limits.items() if other != name}
    is_floor = limit.high == inf
    if (not is_floor and limit.low > -inf) or name == request.itinerary.system.closest_quantity[0]:
        return (
            f"without {limit}"
            if _searched(replace(request, goal=replace(goal, limits=limits)), deadline).joined
            else None
        )
    nearest = replace(goal, objective=name, maximize=is_floor, limits=limits)
    search = _searched(replace(request, goal=nearest), deadline)
    if not search.joined:
        return None
    value = float(nearest.value(name, search.sketcher.values(search.joined[0])))
    if limit.excess(value) <= 0 or (name == DELIVERED and value <= 0):
        return None
    return f"with {replace(limit, **{'low' if is_floor else 'high': float(f'{value:.4g}')})}, about"


def _up(value: float) -> float:
    """Rounded up to three digits."""
    step = 10.0 ** (np.floor(np.log10(value)) - 2)
    return float(f"{np.ceil(value / step) * step:.3g}")
