"""What the report of a flyby-sequence search shows."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.outcomes.cases import non_dominated
from tradespace.outcomes.findings import Candidate, Findings, PlotData, Status, Table
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.masses import source_notes
from tradespace.problems.paths.plot import trajectory_plot
from tradespace.problems.paths.tisserand import tisserand_plot
from tradespace.problems.sequences.optimise import Found, Routes
from tradespace.problems.sequences.request import DIRECT, Request
from tradespace.problems.tours.findings import event_table

_QUANTITIES = ("depart_tdb_s", "flight_days", "total_dv_km_s", "c3_km2_s2", "arrival_vinf_km_s")
_CALENDAR_ROUTES = 24


def route_findings(request: Request, routes: Routes, study_of: Callable[[Found], Mapping[str, Any]]) -> Findings:
    """`study_of` gives the tour study for an optimised route."""
    origin, target = (body_label(stop.body.name) for stop in request.direct.stops)
    title, goal = f"Routes from {origin} to {target}", request.goal
    candidates = tuple(
        Candidate(
            f"candidate-{rank:02d}",
            tuple(stop.body.name for stop in found.itinerary.stops),
            found.flight.summary,
            found.flight.trajectory,
            found.meets_limits,
            study_of(found),
        )
        for rank, found in enumerate(routes.found, start=1)
    )
    columns = tuple(dict.fromkeys([*_QUANTITIES, goal.objective]))
    names = [request.name(found.route) for found in routes.found]
    allowed = np.array([candidate.meets_limits for candidate in candidates], dtype=bool)
    points = np.array([[c.summary["flight_days"], c.summary["total_dv_km_s"]] for c in candidates]).reshape(-1, 2)
    on_front = non_dominated(np.where(allowed[:, None], points, np.nan))
    rows = [
        {"rank": rank, "route": name}
        | {quantity: candidate.summary[quantity] for quantity in (*columns, *goal.limits)}
        | {"pareto": bool(front), "meets_limits": candidate.meets_limits, "study": f"{candidate.name}.toml"}
        for rank, (name, candidate, front) in enumerate(zip(names, candidates, on_front), start=1)
    ]
    tables = {"candidates": Table("Routes, best first", rows, ("rank", "route", *columns, "pareto"))}
    notes = list(routes.notes)
    if not allowed.all() and request.include:
        notes.append("The direct transfer is listed last, for comparison, though it lacks the flybys to include.")
    elif not allowed.all():
        notes.append("No direct transfer meets the limits. The one listed last, for comparison, breaks some.")
    elif routes.complete and request.lists_direct and not any(found.route == DIRECT for found in routes.found):
        notes.append("No direct transfer was found.")
    if not allowed.any():
        limits = ", ".join(map(str, goal.limits.values())) or "these dates"
        message = f"No route was found within {limits}, with max_flybys = {request.max_flybys}."
        status: Status = "infeasible" if routes.complete and not routes.opportunities else "not_converged"
        return Findings(
            title=title, status=status, message=message, tables=tables, notes=tuple(notes), candidates=candidates
        )

    best, estimates = candidates[0], sorted(routes.opportunities, key=lambda opportunity: opportunity.days[0])
    bodies = {stop.body.name: stop.body for stop in routes.found[0].itinerary.stops}.values()
    tables["events"] = event_table(best.trajectory.events)
    tables["opportunities"] = Table(
        "Opportunities by launch date, as estimated before optimisation",
        [{"route": request.name(each.route)} | {name: each.quantities[name] for name in columns} for each in estimates],
    )
    plots = {
        "routes": {
            "names": names,
            "flight_days": points[:, 0],
            "total_dv_km_s": points[:, 1],
            "on_front": on_front,
            "meets_limits": allowed,
        },
        "opportunities": _calendar(request, routes),
        "trajectory": trajectory_plot(best.trajectory, bodies),
        "tisserand": tisserand_plot(best.trajectory, bodies),
    }
    return Findings(
        title=title,
        status="ok",
        summary=best.summary,
        trajectory=best.trajectory,
        tables=tables,
        plots=plots,
        notes=(*notes, *source_notes(goal)),
        candidates=candidates,
    )


def _calendar(request: Request, routes: Routes) -> PlotData:
    """The optimised routes, numbered by rank, among the estimates for the other launches by the best routes."""
    objective = request.goal.objective
    entries = [
        (found.route, found.flight.summary, rank)
        for rank, found in enumerate(routes.found, start=1)
        if found.meets_limits
    ]
    for each in routes.opportunities:
        if not any(
            found.route == each.route and abs(found.days[0] - each.days[0]) < request.same_launch_days
            for found in routes.found
        ):
            entries.append((each.route, each.quantities, 0))
    shown = list(dict.fromkeys(route for route, _, _ in entries))[:_CALENDAR_ROUTES]
    entries = [entry for entry in entries if entry[0] in shown]
    return {
        "names": [request.name(route) for route in shown],
        "row": np.array([shown.index(route) for route, _, _ in entries]),
        "depart_tdb_s": np.array([quantities["depart_tdb_s"] for _, quantities, _ in entries]),
        "value": np.array([quantities[objective] for _, quantities, _ in entries]),
        "rank": np.array([rank for _, _, rank in entries]),
        "objective": objective,
        "maximize": request.goal.maximize,
        "span_tdb_s": np.array(request.launch_days) * DAY,
    }
