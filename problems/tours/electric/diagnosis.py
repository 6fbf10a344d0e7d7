"""Why no low-thrust tour was found, and what would give one: a stronger engine, more time, or a looser limit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from time import monotonic

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY
from tradespace.outcomes import labels
from tradespace.problems.common.masses import DELIVERED
from tradespace.problems.tours.electric.request import Request
from tradespace.problems.tours.electric.search import Search
from tradespace.problems.tours.electric.sketch import Sketch, Sketcher

# The engine's strength is multiplied by this until a tour exists, up to the second, and then narrowed down.
_GROWTH, _STRONGEST, _NARROWINGS = 3.0, 1000.0, 5
_MARGIN = 2e-3  # on a least time that is only a sketch's
# How many times as long each leg may take when the least time is looked for.
_LONGER = (2.0, 6.0)
_EFFORT = 0.25
_TIMING = ("flight_days", "arrive_tdb_s")

# In words, with the search that found it.
Remedy = tuple[str, Search] | None


def explain(search: Search, deadline: float) -> str | None:
    """None if one of the easier flights that it tries leads to the one asked for, which is then in `search`."""
    request = search.sketcher.request
    if monotonic() > deadline:
        return "No thrust history that joins up was found in the time."
    own = [name for name, limit in request.goal.limits.items() if not limit.reason and name not in _TIMING]
    remedies = []
    trials: list[Callable[[Search, float], Remedy]] = [_stronger, _longer, *(partial(_looser, name) for name in own)]
    for easier in trials:
        remedy, found = easier(search, deadline) or (None, None)
        if found:
            _try_best_of(found, search)
        if search.joined:
            return None
        remedies.append(remedy)
    cause = "The engine is too weak for this flight." if remedies[0] else "No thrust history that joins up was found."
    if not any(remedies):
        return f"{cause} Neither a stronger engine nor more time gave one. Widen the dates, or loosen the limits."
    return f"{cause} It can be flown {'; or '.join(filter(None, remedies))}."


def _try_best_of(known: Search, search: Search) -> None:
    """The two requests differ, so what this one fixes is put back."""
    bounds = search.sketcher.lower, search.sketcher.upper
    search.run([Sketch(np.clip(each.variables, *bounds), each.shares, each.controls) for each in known.sketches[:2]])


def _searched(request: Request, deadline: float, known: Search | None = None) -> Search:
    """A brief search, which tries the best of an earlier one first and stops if they join up."""
    search = Search(Sketcher(request), 0)
    if known:
        _try_best_of(known, search)
    if not search.joined and monotonic() < deadline:
        for _ in search.rounds(_EFFORT, deadline):
            if known:
                break
    return search


def _stronger(search: Search, deadline: float) -> Remedy:
    request, weak, strong = search.sketcher.request, 1.0, _GROWTH
    while not (search := _searched(replace(request, strength=strong), deadline, search)).joined:
        weak, strong = strong, _GROWTH * strong
        if strong > _STRONGEST:
            return None
    for _ in range(_NARROWINGS):
        middle = (weak * strong) ** 0.5
        trial = _searched(replace(request, strength=middle), -inf, search)
        weak, strong, search = (weak, middle, trial) if trial.joined else (middle, strong, search)
    newtons, where = strong * request.engine.full_throttle()[0], " at 1 au" if request.engine.is_solar else ""
    return f"with {_up(strong):g} times the thrust ({_up(newtons):g} N{where})", search


def _longer(search: Search, deadline: float) -> Remedy:
    """The least time, with every date but the first left to slip."""
    itinerary, goal = search.sketcher.request.itinerary, search.sketcher.request.goal
    limits = {name: limit for name, limit in goal.limits.items() if name not in _TIMING}
    quickest = replace(goal, objective="flight_days", maximize=False, limits=limits)
    for factor in _LONGER:
        stops = [itinerary.stops[0]]
        for stop in itinerary.stops[1:]:
            (shortest, longest), last = stop.flight_days, stop.body.ephemeris.span[1] / DAY - 1
            flight = shortest, longest if stop.stay else factor * longest
            stops.append(replace(stop, days=(stop.days[0], last), flight_days=flight))
        try:
            search = _searched(Request(replace(itinerary, stops=tuple(stops)).tightened(), quickest), deadline)
        except TradespaceError:
            return None
        if search.joined:
            days = (1 + _MARGIN) * search.sketcher.values(search.joined[0])["flight_days"]
            return f"in {np.ceil(days):,.0f} days", search
    return None


def _looser(name: str, search: Search, deadline: float) -> Remedy:
    """The nearest that a quantity can come to its limit, if that limit is what stands in the way."""
    request = search.sketcher.request
    goal, limit = request.goal, request.goal.limits[name]
    without = replace(goal, limits={other: each for other, each in goal.limits.items() if other != name})
    is_floor, is_ceiling = limit.high == inf, limit.low == -inf
    if not (is_floor or is_ceiling) or name == request.itinerary.system.closest_quantity[0]:
        search = _searched(replace(request, goal=without), deadline)
        return (f"without {limit}", search) if search.joined else None
    search = _searched(replace(request, goal=replace(without, objective=name, maximize=is_floor)), deadline)
    if not search.joined:
        return None
    value = search.sketcher.quantities(search.joined[0])[name]
    if name == DELIVERED and value <= 0:
        return None
    return f"with {name} of about {labels.text(name, value)}, in place of {limit}", search


def _up(value: float) -> float:
    """Rounded up to three digits."""
    step = 10.0 ** (np.floor(np.log10(value)) - 2)
    return float(f"{np.ceil(value / step) * step:.3g}")
