"""The best run of consecutive launch days in a survey, each day with its own arrival date."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tradespace.models.reference.time import utc_day
from tradespace.outcomes.grid import Grid
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.common.masses import DELIVERED, LAUNCH
from tradespace.problems.windows.screening import cost, daily_best

# Each is a daily quantity on the period's worst day for it: that quantity, and whether more of it is better.
PERIOD_QUANTITIES = {
    f"period_{name}": (name, more_is_better)
    for name, more_is_better in (("c3_km2_s2", False), (LAUNCH, True), (DELIVERED, True))
}
PERIOD_DATES = ("period_open_tdb_s", "period_close_tdb_s")


@dataclass(frozen=True)
class LaunchPeriod:
    """The quantities of each day's transfer. If there is no such period, no days, and `shortfall` says why."""

    days: list[dict[str, float]]
    shortfall: str = ""

    @property
    def summary(self) -> dict[str, float]:
        dates = dict(zip(PERIOD_DATES, (self.days[0]["depart_tdb_s"], self.days[-1]["depart_tdb_s"])))
        return dates | {
            name: (min if more_is_better else max)(day[daily] for day in self.days)
            for name, (daily, more_is_better) in PERIOD_QUANTITIES.items()
            if daily in self.days[0]
        }


def split_goal(goal: Goal) -> tuple[Goal, list[Limit]]:
    """The goal for any one day, and the further limits that each day of the period must meet."""
    daily = {name: quantity for name, (quantity, _) in PERIOD_QUANTITIES.items()}
    further = [replace(limit, name=daily[name]) for name, limit in goal.limits.items() if name in daily]
    limits = {name: limit for name, limit in goal.limits.items() if name not in daily}
    return replace(goal, objective=daily.get(goal.objective, goal.objective), limits=limits), further


def best_launch_period(daily_grid: Grid, goal: Goal, length: int, further: Iterable[Limit] = ()) -> LaunchPeriod:
    """The run whose worst day is best; among equals, the one best on average."""
    for limit in further:
        goal = goal.tightened(limit)
    daily = daily_best(daily_grid, lambda block: cost(block, goal))
    runs = sliding_window_view(daily.cost, length)
    worst = runs.max(axis=1)
    if worst.min() == np.inf:
        return LaunchPeriod([], _shortfall(daily_grid, daily.cost < np.inf, length))
    first = int(np.lexsort((runs.sum(axis=1), worst))[0])
    return LaunchPeriod([daily.cell(row).quantities(daily_grid, goal) for row in range(first, first + length)])


def _shortfall(grid: Grid, open_days: np.ndarray, length: int) -> str:
    runs = [list(rows) for is_open, rows in groupby(range(len(open_days)), key=lambda row: open_days[row]) if is_open]
    message = f"No {length} consecutive launch days meet the limits."
    if not runs:
        return message
    longest = max(runs, key=len)
    opens, closes = (utc_day(grid.depart_tdb_s[row, 0]) for row in (longest[0], longest[-1]))
    return f"{message} The longest run is {len(longest)}, from {opens} to {closes}."
