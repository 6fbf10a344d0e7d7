"""The best transfer in a launch window, to a finer date than its grid: ever smaller surveys about the best cells."""

from dataclasses import dataclass, replace
from math import floor

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.reference.dates import Date
from tradespace.outcomes.grid import Block, Grid, blocks
from tradespace.problems.common.goal import Goal
from tradespace.problems.windows.screening import Cell, above_the_surface, any_through_center, cost
from tradespace.problems.windows.survey import Survey, days_between

FINEST_STEP_DAYS = 0.02

_ZOOM = 8
_REACH = 2  # steps of the last survey, either side of its best cell, that the next one covers
_CANDIDATES = 3
_MAX_SURVEYS = 16
# Any arc within the limits ranks before any outside them, and those rank by how far outside they are.
_OUTSIDE = 1e15


@dataclass(frozen=True)
class Transfer:
    """The best arc of `survey` under `goal`. If no arc is `allowed`, the one nearest to being so."""

    survey: Survey
    goal: Goal
    quantities: dict[str, float]
    allowed: bool


@dataclass(frozen=True)
class _Point:
    """A cell of a survey. `days` place it in the whole window, along each of the two axes from its start."""

    merit: float
    days: tuple[float, float]
    survey: Survey
    grid: Grid
    cell: Cell


def best_transfer(window: Survey, goal: Goal) -> Transfer | None:
    """None if no arc joins the bodies. A valley narrower than the window's step can be missed."""
    found = _search(window, goal)
    if found and any_through_center(window.system, [found.quantities]):
        return _search(window, goal.tightened(above_the_surface(window.system)))
    return found


def _search(window: Survey, goal: Goal) -> Transfer | None:
    # Valleys of nearly equal depth can change places when looked at closely, so a few get one closer look.
    closer = [_zoomed(window, goal, point, window.step_days) for point in _valleys(window, goal, (0, 0), _CANDIDATES)]
    if not closer:
        return None
    best, step = min(closer, key=lambda point: point.merit), window.step_days / _ZOOM
    for _ in range(_MAX_SURVEYS):
        if step <= FINEST_STEP_DAYS:
            break
        last, best = best, _zoomed(window, goal, best, step)
        # A best cell near the rim may be on a slope, or following a limit: move on before looking closer.
        if np.abs(np.subtract(best.days, last.days)).max() < 0.75 * _REACH * step:
            step /= _ZOOM
    return Transfer(best.survey, goal, best.cell.quantities(best.grid, goal), best.merit < _OUTSIDE)


def _zoomed(window: Survey, goal: Goal, point: _Point, step: float) -> _Point:
    fine, reach = step / _ZOOM, _REACH * step
    lengths = (
        days_between(*window.depart),
        days_between(*window.arrive) if window.arrive else np.ptp(window.flight_days or ()),
    )
    ranges = []
    for centre, length in zip(point.days, lengths):
        low, high = max(0.0, centre - reach), min(float(length), centre + reach)
        # The window's far end is seldom a whole number of steps along, and the best transfer may lie on it.
        ranges.append((high - fine * floor((high - low) / fine), high) if high == length and low > 0 else (low, high))
    rows, columns = ranges
    depart = _later(window.depart[0], rows)
    if window.arrive:
        arrive = _later(window.arrive[0], columns)
        if arrive[1].tdb_s - fine * DAY <= depart[0].tdb_s:
            return point
        survey = replace(window, depart=depart, arrive=arrive, step_days=fine)
    else:
        least = min(window.flight_days or ())
        survey = replace(window, depart=depart, flight_days=(least + columns[0], least + columns[1]), step_days=fine)
    return min([point, *_valleys(survey, goal, (rows[0], columns[0]), 1)], key=lambda point: point.merit)


def _later(start: Date, days: tuple[float, float]) -> tuple[Date, Date]:
    return Date(start.clock + days[0] * DAY, start.scale), Date(start.clock + days[1] * DAY, start.scale)


def _valleys(survey: Survey, goal: Goal, corner: tuple[float, float], count: int) -> list[_Point]:
    """The best few cells that are no worse than their neighbours."""
    grid = survey.solve(threads=1)
    merits = np.concatenate([_merit(block, goal) for block in blocks(grid)], axis=1)
    if count > 1:
        around = np.pad(merits, ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = np.minimum(np.minimum(around[:, :-2], around[:, 1:-1]), around[:, 2:])
        around = np.minimum(np.minimum(around[..., :-2], around[..., 1:-1]), around[..., 2:])
        merits = np.where(merits <= around, merits, np.inf)
    points = []
    for _ in range(count):
        arc, row, column = map(int, np.unravel_index(merits.argmin(), merits.shape))
        if merits[arc, row, column] == np.inf:
            break
        days = corner[0] + row * survey.step_days, corner[1] + column * survey.step_days
        points.append(_Point(float(merits[arc, row, column]), days, survey, grid, Cell(arc, row, column)))
        merits[arc, max(0, row - _REACH) : row + _REACH + 1, max(0, column - _REACH) : column + _REACH + 1] = np.inf
    return points


def _merit(block: Block, goal: Goal) -> Array:
    merit = cost(block, goal)
    if not goal.limits:
        return merit
    outside = np.zeros_like(merit)
    for limit in goal.limits.values():
        size = max([1.0, *(abs(bound) for bound in (limit.low, limit.high) if np.isfinite(bound))])
        excess = limit.excess(goal.value(limit.name, block))
        # A mass is NaN off its vehicle's curve, where the limit on that curve shows the way back.
        outside += np.fmax(excess, 0.0) / (100 * DAY if limit.name.endswith("_tdb_s") else size)
    return np.where(block.solved & (outside > 0), _OUTSIDE * (1 + outside), merit)
