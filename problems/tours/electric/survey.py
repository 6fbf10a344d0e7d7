"""A survey under an electric engine: the best thrust history for each departure date and flight time.

A row, which is one departure date, is one piece of work. It is swept from the longest flight to the shortest, each cell
starting from its neighbour. Every number of revolutions is a family of its own: those that are near the best are
carried along, new ones are looked for every few cells, and one that wins is followed back the way it came.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import inf, pi

import numpy as np

from tradespace import parallel, progress
from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY, Array
from tradespace.outcomes.findings import Findings, Table
from tradespace.problems.legs.thrust.leg import wrapped
from tradespace.problems.legs.thrust.motion import LONGITUDE
from tradespace.problems.tours.conic.findings import route
from tradespace.problems.tours.electric.descent import descend
from tradespace.problems.tours.electric.findings import electric_findings
from tradespace.problems.tours.electric.optimise import Outcome, finish
from tradespace.problems.tours.electric.request import Request
from tradespace.problems.tours.electric.seeds import Seeds
from tradespace.problems.tours.electric.sketch import JOINED, Sketch, Sketcher
from tradespace.solvers.problem import Solve

MAX_CELLS = 40_000
_SEGMENT_RAD, _TOLERANCE = 0.25, 2e-4
# Steps for a cell, and those after which one that still misses by this much (in km/s about the Sun) is given up.
_STEPS, _FIRST_STEPS, _FAR = 60, 14, 0.7
# A cell goes on regardless while its penalty is still this soft, unless its cost is this many km/s from winning.
_SOFT_PENALTY, _OUT_OF_REACH_KM_S = 10.0, 5.0
# A sketch moved to a neighbouring cell no longer joins up, so it starts with a softer penalty and longer steps.
_MOVED_PENALTY, _MOVED_STIFFNESS = 30.0, 0.05
# New families are looked for once in so many cells. One is carried while it is within this many km/s of the best.
_SEEDING_CELLS, _CARRIED_KM_S, _MOST_FAMILIES = 6, 1.0, 3
# Almost any cell can be flown by burning all but a crumb of the mass. One that leaves less than this part is left out.
_LEAST_LEFT = 0.2
_COLUMNS = ("c3_km2_s2", "arrival_vinf_km_s", "thrust_dv_km_s", "total_dv_km_s")


@dataclass(frozen=True, eq=False)
class _Cell:
    sketch: Sketch
    quantities: dict[str, float]


def study_survey(request: Request, departures: Array, arrivals: Array, by_flight_time: bool, solve: Solve) -> Findings:
    """Days are from J2000, and `arrivals` has a row for each departure. The best cell is solved as a transfer."""
    sketcher, goal = Sketcher(request), request.goal
    rows: list[list[_Cell | None]] = [[] for _ in departures]
    with progress.task("Solving cells", len(rows)) as advance:
        for index, found in parallel.current().map(partial(_row, sketcher), zip(departures, arrivals)):
            if isinstance(found, parallel.Failure):
                raise found.error or TradespaceError(found.reason)
            rows[index] = found
            advance()
    cells = sorted((cell for row in rows for cell in row if cell), key=lambda cell: cell.sketch.cost)
    title = f"{route(request.itinerary)}, on low thrust"
    if not cells:
        message = "No cell has a thrust history within the limits. Allow longer flights, or give a stronger engine."
        return Findings(title=title, status="infeasible", message=message)
    days = sketcher.tour.epoch + cells[0].sketch.variables[sketcher.dates]
    stops = tuple(replace(stop, days=(day, day)) for stop, day in zip(request.itinerary.stops, days.tolist()))
    outcome = Outcome(replace(request, itinerary=replace(request.itinerary, stops=stops)))
    finish(outcome, sketcher, [cells[0].sketch], solve, 1, inf, sketcher.dates)
    findings = electric_findings(outcome, {})
    values = np.array([[cell.quantities[goal.objective] if cell else np.nan for cell in row] for row in rows])
    plot = {
        "depart_tdb_s": departures * DAY,
        "arrive_tdb_s": arrivals * DAY,
        "by_flight_time": by_flight_time,
        "values": values,
        "revolutions": np.array([[cell.quantities["revolutions"] if cell else np.nan for cell in row] for row in rows]),
        "objective": goal.objective,
        "maximize": goal.maximize,
        "best_tdb_s": days * DAY,
    }
    table = Table("Every cell that can be flown", [cell.quantities for row in rows for cell in row if cell])
    plots = {"thrust_survey": plot} | {name: data for name, data in findings.plots.items() if name != "convergence"}
    return replace(findings, tables={**findings.tables, "cells": table}, plots=plots)


def _row(sketcher: Sketcher, dates: tuple[float, Array]) -> list[_Cell | None]:
    departure, arrivals = dates
    seeds, shortest = Seeds(sketcher, np.random.default_rng(0)), sketcher.request.itinerary.stops[1].flight_days[0]
    days = np.column_stack([np.full(len(arrivals), departure), arrivals]) - sketcher.tour.epoch
    columns = np.flatnonzero(arrivals - departure >= shortest - 1e-4)[::-1].tolist()
    best: dict[int, Sketch] = {}
    families: list[Sketch] = []
    for place, column in enumerate(columns):
        families = [moved for each in families if (moved := _solved(sketcher, _moved(sketcher, each, days[column])))]
        carried = len(families)
        if place % _SEEDING_CELLS == 0 or column == columns[-1]:
            families += _new_families(sketcher, seeds, days[column], families)
        if not families:
            continue
        best[column] = leader = min(families, key=lambda each: each.cost)
        if any(leader is each for each in families[carried:]):
            _follow_back(sketcher, leader, days, columns[:place][::-1], best)
        families = [each for each in families if each.cost < leader.cost + _CARRIED_KM_S]
    return [_cell(sketcher, best[column]) if column in best else None for column in range(len(arrivals))]


def _new_families(sketcher: Sketcher, seeds: Seeds, days: Array, known: list[Sketch]) -> list[Sketch]:
    variables, found = seeds.at(days, by_lambert=False), list[Sketch]()
    for options in seeds.revolutions(variables):
        for angle, _ in options[:_MOST_FAMILIES]:
            if all(abs(angle - each.variables[sketcher.angles[0]]) > pi for each in known):
                to_beat = min((each.cost for each in known + found), default=inf) + _CARRIED_KM_S
                found += filter(None, [_solved(sketcher, seeds.sketch(variables, [angle]), to_beat)])
    return found


def _follow_back(sketcher: Sketcher, sketch: Sketch, days: Array, columns: list[int], best: dict[int, Sketch]) -> None:
    for column in columns:
        moved = _solved(sketcher, _moved(sketcher, sketch, days[column]))
        if moved is None or (column in best and moved.cost > best[column].cost - _TOLERANCE):
            return
        best[column] = sketch = moved


def _moved(sketcher: Sketcher, sketch: Sketch, days: Array) -> Sketch:
    """With other dates, and the angle that its ends then make."""
    variables = sketch.variables.copy()
    variables[sketcher.dates] = days
    (start, end), (old_start, old_end) = sketcher.ends(variables)[0], sketcher.ends(sketch.variables)[0]
    variables[sketcher.angles] += wrapped(end - start - (old_end - old_start))[LONGITUDE]
    return replace(sketch, variables=variables, penalty=min(sketch.penalty, _MOVED_PENALTY), stiffness=_MOVED_STIFFNESS)


def _solved(sketcher: Sketcher, sketch: Sketch, to_beat: float = inf) -> Sketch | None:
    if sketch.variables[sketcher.angles[0]] <= 0:
        return None
    sketch = descend(sketcher, sketcher.remeshed(sketch, _SEGMENT_RAD), _FIRST_STEPS, _TOLERANCE, sketcher.dates)
    if _is_spent(sketcher, sketch):
        return None
    may_join = sketch.violation < _FAR or sketch.penalty < _SOFT_PENALTY
    if not sketch.is_settled and may_join and sketch.cost < to_beat + _OUT_OF_REACH_KM_S:
        sketch = descend(sketcher, sketcher.remeshed(sketch, _SEGMENT_RAD), _STEPS, _TOLERANCE, sketcher.dates)
    return sketch if sketch.violation < JOINED and not _is_spent(sketcher, sketch) else None


def _is_spent(sketcher: Sketcher, sketch: Sketch) -> bool:
    first, last = (sketch.variables[sketcher.place(name)] for name in ("mass_1", "mass_2"))
    return last < _LEAST_LEFT * first


def _swept(sketcher: Sketcher, sketch: Sketch) -> float:
    rows = sketcher.flown(sketch).legs[0]
    return rows[-1, LONGITUDE] - rows[0, LONGITUDE]


def _cell(sketcher: Sketcher, sketch: Sketch) -> _Cell:
    goal, quantities = sketcher.request.goal, sketcher.quantities(sketch)
    names = [
        "depart_tdb_s",
        "arrive_tdb_s",
        "flight_days",
        goal.objective,
        *goal.derived_names,
        *_COLUMNS,
        *goal.limits,
    ]
    turns = {"revolutions": int(_swept(sketcher, sketch) // (2 * pi))}
    return _Cell(sketch, {name: quantities[name] for name in names if name in quantities} | turns)
