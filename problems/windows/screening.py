"""Picking cells from a survey grid under a goal: the best, the best of each type and day, and why there is none."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tradespace import progress
from tradespace.models.bodies.system import System
from tradespace.models.constants import Array
from tradespace.models.reference.time import utc_minute
from tradespace.outcomes import labels
from tradespace.outcomes.grid import Block, Grid, blocks
from tradespace.problems.common.goal import Goal, Limit


@dataclass(frozen=True)
class Cell:
    arc: int
    row: int
    column: int

    def block(self, grid: Grid) -> Block:
        return Block(grid, slice(self.row, self.row + 1), slice(self.column, self.column + 1))

    def quantities(self, grid: Grid, goal: Goal) -> dict[str, float]:
        block = self.block(grid)
        values = {name: float(block[name][self.arc, 0, 0]) for name in grid.figures}
        return goal.summary(values | {name: int(values[name]) for name in ("type", "revolutions")})


@dataclass(frozen=True)
class DailyBest:
    """For each departure date the least cost (infinite if no arc is allowed), and where in the row it is."""

    cost: Array
    arc: np.ndarray
    column: np.ndarray

    def cell(self, row: int) -> Cell:
        return Cell(int(self.arc[row]), row, int(self.column[row]))

    def best(self) -> Cell | None:
        row = int(self.cost.argmin())
        return self.cell(row) if self.cost[row] < np.inf else None


def allowed(block: Block, goal: Goal, limits: Iterable[Limit]) -> np.ndarray:
    mask = block.solved.copy()
    for limit in limits:
        mask &= limit.excess(goal.value(limit.name, block)) <= 0
    return mask


def cost(block: Block, goal: Goal) -> Array:
    """The objective as something to minimise, infinite where there is no arc or a limit is broken."""
    values = goal.sign * goal.value(goal.objective, block)
    return np.where(allowed(block, goal, goal.limits.values()) & np.isfinite(values), values, np.inf)


def daily_best(grid: Grid, cost_of: Callable[[Block], Array]) -> DailyBest:
    rows, columns = grid.shape
    least, place = np.empty(rows), np.empty(rows, dtype=int)
    with progress.task("Screening arcs", rows) as advance:
        for block in blocks(grid):
            by_row = np.moveaxis(cost_of(block), 1, 0).reshape(-1, len(grid.arcs) * columns)
            least[block.rows], place[block.rows] = by_row.min(axis=1), by_row.argmin(axis=1)
            advance(len(by_row))
    return DailyBest(least, *np.divmod(place, columns))


def best_by_type(grid: Grid, goal: Goal) -> list[Cell]:
    """The best allowed cell of each trajectory type that has one, best first."""
    found: dict[float, tuple[float, Cell]] = {}
    with progress.task("Screening arcs", grid.shape[0]) as advance:
        for block in blocks(grid):
            for arc, (costs, types) in enumerate(zip(cost(block, goal), block["type"])):
                for kind in (2 * grid.arcs[arc][0] + 1, 2 * grid.arcs[arc][0] + 2):
                    own = np.where(types == kind, costs, np.inf)
                    row, column = np.unravel_index(own.argmin(), own.shape)
                    if own[row, column] < found.get(kind, (np.inf,))[0]:
                        found[kind] = own[row, column], Cell(arc, block.rows.start + int(row), int(column))
            advance(block.solved.shape[1])
    return [cell for _, cell in sorted(found.values(), key=lambda entry: entry[0])]


def above_the_surface(system: System) -> Limit:
    name, unit_km = system.closest_quantity
    return Limit(name, low=system.center.radius_km / unit_km)


def any_through_center(system: System, transfers: Iterable[Mapping[str, float]]) -> bool:
    """Checking the few chosen arcs spares working out the quantity for every cell, where it hardly ever matters."""
    limit = above_the_surface(system)
    return any(limit.excess(quantities[limit.name]) > 0 for quantities in transfers)


def explain_infeasible(grid: Grid, goal: Goal) -> str:
    """Which limits shut every arc out, and how near the window comes to each."""
    limits = list(goal.limits.values())
    if not any(block.solved.any() for block in blocks(grid)):
        return "No arc joins the two bodies on these dates."
    if not limits:
        return f"No arc on these dates has a value of {goal.objective}."
    alone = [(limit, _nearest(grid, goal, limit, [])) for limit in limits]
    unmet = [(limit, near) for limit, near in alone if near and limit.excess(near[limit.name]) > 0]
    if unmet:
        return " ".join(
            f"No transfer meets {limit}. {_how_near(limit, near, 'in this window')}" for limit, near in unmet
        )
    held = [(limit, _nearest(grid, goal, limit, [other for other in limits if other is not limit])) for limit in limits]
    sentences = [_how_near(limit, near, f"{limit.name} within the other limits") for limit, near in held if near]
    together = f"Each limit can be met, but no transfer meets them together: {', '.join(map(str, limits))}."
    return " ".join([together, *(sentences or ["Relaxing any one of them is not enough."])])


def _nearest(grid: Grid, goal: Goal, limit: Limit, others: list[Limit]) -> dict[str, float] | None:
    def excess(block: Block) -> Array:
        values = limit.excess(goal.value(limit.name, block))
        return np.where(allowed(block, goal, others) & np.isfinite(values), values, np.inf)

    cell = daily_best(grid, excess).best()
    return cell.quantities(grid, goal) if cell else None


def _how_near(limit: Limit, quantities: dict[str, float], among: str) -> str:
    extreme = "lowest" if limit.low == -np.inf else "highest" if limit.high == np.inf else "nearest"
    value = labels.text(limit.name, quantities[limit.name])
    return f"The {extreme} {among} is {value}, leaving {utc_minute(quantities['depart_tdb_s'])}."
