"""The tables and plots of a flight in the Earth-Moon system."""

from collections.abc import Mapping, Sequence
from math import log
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.reference.frames import length
from tradespace.models.three_body.pair import Pair
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.problems.common.masses import source_notes
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.lunar.flight import Flight, passage_of
from tradespace.problems.lunar.guesses import Guess, day_bins
from tradespace.problems.lunar.nlp import LunarProblem
from tradespace.problems.lunar.nodes import PeriapsisNode
from tradespace.problems.lunar.onto_path import PATH_DAYS
from tradespace.problems.lunar.optimise import Attempt, Outcome
from tradespace.problems.lunar.request import EARTH, EARTH_MOON, MOON, LibrationOrbit, Periapsis, Route
from tradespace.problems.paths.plot import trajectory_plot
from tradespace.problems.periodic.rotating import rotating_plot
from tradespace.problems.tours.findings import event_table
from tradespace.problems.tours.nbody.injection import injection

_SUNS_REACH_KM = 8e5  # a flight that goes farther is shaped by the Sun, and is drawn on its axes too
_LISTED = ("total_dv_km_s", "flight_days", "departure_dv_km_s", "arrival_dv_km_s")


def lunar_findings(route: Route, outcome: Outcome, own_limits: Mapping[str, Described]) -> Findings:
    best = min(outcome.attempts, key=lambda each: each.cost, default=Attempt())
    calendar = _calendar(route, outcome.guesses)
    flight, posed = best.flight, best.posed
    if flight is None or posed is None:
        return _unsolved(route, outcome, calendar)
    described = {**_described(posed, best.solutions[-1].values), **own_limits}
    tables = {"events": event_table(flight.trajectory.events)}
    first, event = route.stops[0], flight.at_stops[0]
    if isinstance(first.place, Periapsis):
        left = passage_of(first, event)
        state, site = np.r_[left.r, left.v], route.site_latitude_deg
        tables["injection"] = injection(first.place.body, event.tdb_s, state, -left.r, site, on_a_vehicle=False)[0]
    tables["limits"] = limit_costs(route.goal, best.solutions[-1], described, posed.objective_factor)
    plots = _plots(route, flight)
    if len(calendar.rows) > 1:
        tables["calendar"], plots["launch_days"] = calendar, _calendar_plot(route, calendar, flight)
    return Findings(
        title=route.title,
        status="ok",
        summary=flight.summary,
        trajectory=flight.trajectory,
        tables=tables,
        plots=plots | {"convergence": convergence_plot(best.solutions)},
        notes=(*_notes(route, outcome, flight), *source_notes(route.goal)),
    )


def _unsolved(route: Route, outcome: Outcome, calendar: Table) -> Findings:
    solved = [each.solutions for each in outcome.attempts if each.solutions]
    nothing_fits = not outcome.cut_short and not calendar.rows
    reasons = [each.reason for each in outcome.attempts] or ["No trial came near both ends in the time allowed."]
    message = f"{outcome.cut_short or 'No transfer was found'}. {reasons[0]}"
    broken = [
        f"{limit} (it has {value:.6g})"
        for guess in outcome.guesses[:1]
        for name, limit in route.goal.limits.items()
        if limit.excess(value := float(route.goal.value(name, guess.quantities))) > 0
    ]
    if nothing_fits and broken:
        message = f"No transfer was found that meets the limits. The nearest breaks {' and '.join(broken)}."
    return Findings(
        title=route.title,
        status="infeasible" if nothing_fits else "not_converged",
        message=f"{message} Widen the dates or the flight time, or raise effort.",
        tables={"calendar": calendar} if calendar.rows else {},
        plots={"convergence": convergence_plot(solved[0])} if solved else {},
    )


def _notes(route: Route, outcome: Outcome, flight: Flight) -> list[str]:
    notes = [f"{outcome.cut_short}: this is the best transfer found by then."] if outcome.cut_short else []
    if route.stops[-1].place.body is MOON and flight.summary.get("arrival_c3_km2_s2", 0.0) < 0:
        notes.append("The capture is ballistic: the spacecraft is already bound to the Moon when it reaches perilune.")
    if any(isinstance(stop.place, LibrationOrbit) for stop in route.stops):
        notes.append(f"The libration orbit is a path on DE440 that needs no burn for at least {PATH_DAYS:g} days.")
    if len(route.hops) > 1:
        notes.append("The orbit of the stay is not flown: the departure may be in another plane than the arrival.")
    return notes


def _plots(route: Route, flight: Flight) -> dict[str, PlotData]:
    trajectory = flight.trajectory
    plots = {"trajectory": trajectory_plot(trajectory, [MOON])}
    met = {stop.place.body.name: stop.place.orbit for stop in route.stops if isinstance(stop.place, LibrationOrbit)}
    if EARTH.name not in met:
        plots["rotating"] = rotating_plot(EARTH_MOON, trajectory, met.get(MOON.name))
    if EARTH.name in met or max(length(segment.r_km) for segment in trajectory.segments) > _SUNS_REACH_KM:
        plots["sun_rotating"] = rotating_plot(Pair.of(EARTH), trajectory, met.get(EARTH.name))
    return plots


def _calendar(route: Route, guesses: Sequence[Guess]) -> Table:
    rows: dict[int, dict[str, Any]] = {}
    for guess in guesses:
        if guess.nearly_fits:
            found = route.goal.estimate(guess.quantities)
            row = {name: found[name] for name in ("depart_tdb_s", route.goal.objective, *_LISTED)}
            rows.setdefault(int(day_bins(route.stops[0], np.array(found["depart_tdb_s"]))), row)
    return Table("The best of each launch day, as the search estimates it", [rows[day] for day in sorted(rows)])


def _calendar_plot(route: Route, calendar: Table, flight: Flight) -> PlotData:
    name = "total_dv_km_s" if route.goal.objective.endswith("_tdb_s") else route.goal.objective
    columns = {key: np.array([row[key] for row in calendar.rows]) for key in ("depart_tdb_s", "flight_days")}
    solved = np.array([flight.summary["depart_tdb_s"], flight.summary[name]])
    return columns | {"quantity": name, "values": np.array([row[name] for row in calendar.rows]), "solved": solved}


def _described(posed: LunarProblem, values: Mapping[str, Any]) -> dict[str, Described]:
    route, described = posed.route, {}
    for name in route.goal.limits:
        words = labels.label(name)
        described[f"limit_{name}"] = Described(words if words[1] in "3L" else words[0].lower() + words[1:], name)
    for stop in route.stops:
        place = f"{stop.place.label} {stop.role}"
        described[f"{stop.name}_day"] = Described(place, "date_tdb_s", DAY, posed.tdb_s(0.0))
        flight = "stay" if stop.role == "departure" else f"flight to {stop.place.label}"
        described[f"days_to_{stop.name}"] = Described(flight, "flight_days")
    for node in (station.node for station in posed.stations):
        if isinstance(node, PeriapsisNode) and (height := values.get(f"{node.name}_height")) is not None:
            # The variable is a logarithm: this is its tangent at the nearer bound.
            lowest, highest = node.place.radii_km
            radius = highest if height > log(highest / lowest) / 2 else lowest
            offset = radius * (1 - log(radius / lowest)) - node.place.body.radius_km
            described[f"{node.name}_height"] = Described(
                f"altitude at {node.place.label}", "altitude_km", radius, offset
            )
    return described
