"""The launch-window study: survey a grid, pick its optima and launch period, and gather what the report shows."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.encounters.ends import ENTRY_SPEED
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.grid import Block, Grid, extended
from tradespace.outcomes.labels import body_label, roman
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.masses import Masses, source_notes
from tradespace.problems.paths.plot import trajectory_plot
from tradespace.problems.windows.launch_period import best_launch_period, split_goal
from tradespace.problems.windows.screening import (
    Cell,
    above_the_surface,
    any_through_center,
    best_by_type,
    cost,
    explain_infeasible,
)
from tradespace.problems.windows.survey import Survey

_PLOTTED_CELLS_A_SIDE = 450
# How far a moon may move between cells before a note is given, and how far in the step that the note suggests.
_COARSE_STEP_DEG, _FINE_STEP_DEG = 15.0, 3.0
_BRIEF = ("depart_tdb_s", "arrive_tdb_s", "c3_km2_s2", "dla_deg", "arrival_vinf_km_s")
_TARGETS = (*_BRIEF[:4], "rla_deg", "arrival_vinf_km_s", "flight_days", "type")


def study_window(survey: Survey, goal: Goal, period_days: int | None = None) -> Findings:
    """The best arc under `goal`, and with `period_days` the best launch period of that length."""
    goal, period_limits = split_goal(goal)
    grid = survey.solve()
    optima = best_by_type(grid, goal)
    if any_through_center(survey.system, [cell.quantities(grid, goal) for cell in optima]):
        goal = goal.tightened(above_the_surface(survey.system))
        optima = best_by_type(grid, goal)
    title = f"{body_label(survey.origin.name)} to {body_label(survey.target.name)}"
    shown = extended(grid, goal.derived) if isinstance(goal.derived, Masses) else grid
    porkchop = _porkchop_plot(shown, goal)
    if not optima:
        message = explain_infeasible(grid, goal)
        return Findings(title=title, status="infeasible", message=message, plots=porkchop, grid=shown)

    best = [cell.quantities(grid, goal) for cell in optima]
    trajectory = trajectory_of(survey, grid, optima[0], best[0])
    columns = dict.fromkeys([*_TARGETS, goal.objective, *goal.limits, *_counted_burns(survey), *goal.derived_names])
    brief = tuple(dict.fromkeys([*_BRIEF, goal.objective]))
    by_type = [{"type": row["type"]} | {name: row[name] for name in columns} for row in best]
    findings = Findings(
        title=title,
        status="ok",
        summary=best[0],
        trajectory=trajectory,
        tables={"optima": Table("Best transfer of each type", by_type, ("type", *brief))},
        plots=_marked(porkchop, "optima", best, optima_labels=[f"Type {roman(int(row['type']))}" for row in best])
        | {"trajectory": trajectory_plot(trajectory, [survey.origin, survey.target])},
        notes=_edge_notes(grid, optima[0]) + _own_orbit_notes(survey, best[0]) + source_notes(goal),
        grid=shown,
    )
    if period_days is None:
        return findings

    daily_grid = grid if survey.step_days == 1 else replace(survey, step_days=1.0).solve()
    period = best_launch_period(daily_grid, goal, period_days, period_limits)
    if any_through_center(survey.system, period.days):
        period = best_launch_period(
            daily_grid, goal.tightened(above_the_surface(survey.system)), period_days, period_limits
        )
    if not period.days:
        return replace(findings, status="infeasible", message=period.shortfall)
    targets = [{"day": day} | {name: row[name] for name in columns} for day, row in enumerate(period.days, start=1)]
    table = Table(f"Launch targets for the best {period_days}-day period", targets, ("day", *brief))
    return replace(
        findings,
        summary={**findings.summary, **period.summary},
        tables={**findings.tables, "launch_period": table},
        plots=_marked(dict(findings.plots), "period", period.days),
    )


def _counted_burns(survey: Survey) -> list[str]:
    burns = {"departure_dv_km_s": survey.departure_burn, "arrival_dv_km_s": survey.arrival_burn}
    counted = [name for name, burn in burns.items() if burn.counted]
    return [*counted, ENTRY_SPEED] if survey.arrival_burn.enters else counted


def trajectory_of(survey: Survey, grid: Grid, cell: Cell, quantities: dict[str, float]) -> Trajectory:
    r1, v1, r2, v2 = (vectors[cell.arc, 0, 0].copy() for vectors in cell.block(grid).states())
    depart, arrive, origin, target = (
        quantities["depart_tdb_s"],
        quantities["arrive_tdb_s"],
        survey.origin,
        survey.target,
    )
    center = survey.system.center
    after_arrival = target.state(arrive, center)[1] if survey.arrival_burn.counted else v2
    departure = Event(
        "departure", depart, r1, origin.state(depart, center)[1], v1, quantities["departure_dv_km_s"], origin.name
    )
    arrival = Event("arrival", arrive, r2, v2, after_arrival, quantities["arrival_dv_km_s"], target.name)
    return Trajectory("conic", center.name, (departure, arrival))


def _edge_notes(grid: Grid, cell: Cell) -> tuple[str, ...]:
    axes = (("departure dates", cell.row, grid.shape[0]), ("arrival dates or flight times", cell.column, grid.shape[1]))
    return tuple(
        f"The best transfer is at the edge of the {name}: a wider range may hold a better one."
        for name, index, size in axes
        if size > 2 and index in (0, size - 1)
    )


def coarse_step_notes(survey: Survey) -> tuple[str, ...]:
    """The default step suits the planets. A moon may go all the way round in it."""
    system = survey.system
    if system.is_solar:
        return ()
    ends = (survey.origin, survey.target)
    nearest_km = min(
        float(np.linalg.norm(body.state(np.clip(survey.depart[0].tdb_s, *body.ephemeris.span), system.center)[0]))
        for body in ends
    )
    degrees_a_day = np.degrees(np.sqrt(system.mu / nearest_km**3)) * DAY
    if survey.step_days * degrees_a_day <= _COARSE_STEP_DEG:
        return ()
    return (
        f"The inner moon moves {survey.step_days * degrees_a_day:,.0f} degrees in each step, so the best transfer may "
        f"lie between the cells. Try step_days = {_FINE_STEP_DEG / degrees_a_day:.1g}.",
    )


def _own_orbit_notes(survey: Survey, best: dict[str, float]) -> tuple[str, ...]:
    if survey.origin.name != survey.target.name or best["c3_km2_s2"] > 0.01:
        return ()
    return ("The best arc is the body's own orbit. Give c3_km2_s2 a min under [limits] to find those that leave it.",)


def _porkchop_plot(grid: Grid, goal: Goal) -> dict[str, PlotData]:
    """A thinned grid, showing in each cell its best allowed arc or, with none allowed, its best."""
    rows, columns = (slice(None, None, ceil(size / _PLOTTED_CELLS_A_SIDE)) for size in grid.shape)
    block = Block(grid, rows, columns)
    costs = cost(block, goal)
    is_allowed = (costs < np.inf).any(axis=0)
    unlimited = cost(block, replace(goal, limits={}))
    # Off a launch vehicle's curve no arc has a mass, and the cell shows its lowest C3.
    unlimited = np.where((unlimited < np.inf).any(axis=0), unlimited, cost(block, Goal("c3_km2_s2")))
    arcs = np.where(is_allowed, costs, unlimited).argmin(axis=0)[None]
    return {
        "porkchop": {
            **{name: np.take_along_axis(block[name], arcs, axis=0)[0] for name in grid.figures},
            "depart_tdb_s": grid.depart_tdb_s[rows, columns],
            "arrive_tdb_s": grid.arrive_tdb_s[rows, columns],
            "allowed": is_allowed,
            "by_flight_time": block.by_flight_time,
            "objective": goal.objective,
            "maximize": goal.maximize,
            "limits": [str(limit) for limit in goal.limits.values()],
        }
    }


def _marked(
    plots: dict[str, PlotData], mark: str, transfers: list[dict[str, float]], **more: Any
) -> dict[str, PlotData]:
    dates = np.array([[quantities["depart_tdb_s"], quantities["arrive_tdb_s"]] for quantities in transfers])
    return plots | {"porkchop": {**plots["porkchop"], f"{mark}_tdb_s": dates, **more}}
