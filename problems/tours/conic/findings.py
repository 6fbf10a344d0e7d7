"""What the report of a tour or a body-to-body transfer shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.influence import sphere_holding
from tradespace.models.constants import Array
from tradespace.outcomes import labels
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import Findings
from tradespace.problems.common.masses import source_notes
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.optimise import Outcome
from tradespace.problems.tours.conic.polish import Polished
from tradespace.problems.tours.findings import coast_table, described_limits, event_table, leg_table, tour_plots
from tradespace.problems.tours.flight import Flight
from tradespace.problems.tours.itinerary import Itinerary, Stop

# A burn under this size, about the Sun, is there only to close a resonance.
_TRIFLE_KM_S = 5e-4


def route(itinerary: Itinerary) -> str:
    names = [labels.body_label(stop.body.name) for stop in itinerary.stops if not stop.stay]
    origin = "From a given state" if itinerary.from_state else names[0]
    return f"{origin} to {names[-1]}" + (f" by {', '.join(names[1:-1])}" if names[1:-1] else "")


def tour_findings(itinerary: Itinerary, outcome: Outcome, own_limits: Mapping[str, Described]) -> Findings:
    best, notes = outcome.best, tuple(outcome.notes)
    if best is None or best.flight is None or outcome.polisher is None:
        return Findings(title=route(itinerary), status=outcome.status, message=outcome.message, notes=notes)
    problem, trajectory = outcome.polisher.problem, best.flight.trajectory
    doubts = () if outcome.is_cut_short else outcome.assurance.doubts()  # which a note already says
    described = {**_described(problem, best), **own_limits}
    tables = {
        "events": event_table(trajectory.events),
        "legs": leg_table(itinerary, best.flight),
        "coasts": coast_table(itinerary, best.flight),
        "limits": limit_costs(problem.goal, best.solutions[-1], described, problem.objective_factor),
        "search": outcome.assurance.table(),
    }
    if best.flight.summary.get(problem.goal.objective) == inf:
        tables["limits"] = replace(tables["limits"], rows=[])  # nothing can improve on an infinite objective
        notes += (
            f"The final orbit is open, so {problem.goal.objective} is infinite, as on many other paths. To choose "
            "among them, give it a min under [limits] and optimise another quantity.",
        )
    return Findings(
        title=route(itinerary),
        status="ok",
        summary=best.flight.summary,
        trajectory=trajectory,
        tables=tables,
        plots=tour_plots(itinerary, trajectory, trajectory) | {"convergence": convergence_plot(best.solutions)},
        notes=notes + doubts + _cautions(itinerary, problem, best.flight) + source_notes(problem.goal),
    )


def _described(problem: ConicTour, best: Polished) -> dict[str, Described]:
    itinerary, described = problem.itinerary, described_limits(problem, best.design.days.tolist())
    for index, stop in enumerate(itinerary.stops):
        if itinerary.role(index) == "flyby" and stop.bends:
            excess, values = best.design.incoming[index], best.solutions[-1].values
            described |= described_altitudes(stop, index + 1, itinerary.place(index), excess, values)
    for leg in itinerary.flown_legs:
        # Where a leg has no burn, its clearance holds nothing back.
        if any(burn.size for burn in best.design.burns[leg]):
            after, before = f"clearance after {itinerary.place(leg)}", f"clearance before {itinerary.place(leg + 1)}"
            described[f"coast_from_{leg + 1}"] = Described(after, "clearance_days")
            described[f"coast_to_{leg + 2}"] = Described(before, "clearance_days")
    return described


def described_altitudes(
    stop: Stop, number: int, place: str, excess: Array, values: Mapping[str, Any]
) -> dict[str, Described]:
    words, described = f"altitude at {place}", {}
    squared = float(excess @ excess)
    for name, radius, altitude in zip(("lowest", "highest"), stop.radii_km, stop.altitude_km):
        if radius == inf:
            continue
        # At its bound the constraint rises by 2 vinf^2 / (GM e) for each km that the radius does.
        factor = -(stop.body.gm_km3_s2 + radius * squared) / (2 * squared)
        described[f"{name}_{number}"] = Described(words, "altitude_km", factor, altitude)
        # A powered flyby's closeness is the lowest radius over its own, here made linear about the bound it is at.
        closeness = stop.radii_km[0] / radius
        if abs(values.get(f"closeness_{number}", inf) - closeness) < 1e-5:
            described[f"closeness_{number}"] = Described(words, "altitude_km", -radius / closeness, altitude + radius)
    return described


def _cautions(itinerary: Itinerary, problem: ConicTour, flight: Flight) -> tuple[str, ...]:
    notes = []
    launch = {"c3_km2_s2", "departure_vinf_km_s"}
    if not (
        itinerary.role(0) != "departure"
        or itinerary.departure_burn.counted
        or problem.goal.derived
        or launch & problem.goal.quantities
    ):
        notes.append("The launch is free and unbounded in this study. Limit c3_km2_s2 to what the launcher can give.")
    if problem.goal.objective == "total_dv_km_s" and flight.summary["total_dv_km_s"] < 1e-6:
        notes.append("No burn is needed, and many other paths need none. To choose, minimise another quantity.")
    burns = [event.dv_km_s for event in flight.trajectory.events if event.type == "maneuver"]
    trifles = [burn for burn in burns if burn < itinerary.system.km_s(_TRIFLE_KM_S)]
    if trifles and any(map(itinerary.is_return, range(itinerary.legs))):
        notes.append(
            f"Burns of {1e3 * sum(trifles):.2g} m/s in all only close a resonance, since a body does not quite follow "
            "a conic. In flight they would be lost among the corrections."
        )
    met = [event for event in flight.trajectory.events if event.type != "maneuver"]
    if itinerary.from_state and _is_near(itinerary, itinerary.system.attracting, met[0]):
        notes.append("The start is inside a planet's sphere of influence, and the conic model leaves out its pull.")
    for index, (stop, event) in enumerate(zip(itinerary.stops, met)):
        if not stop.bends:
            continue
        place = itinerary.place(index)
        if event.altitude_km is not None and event.altitude_km > stop.body.influence_km(event.tdb_s):
            notes.append(f"The flyby at {place} is outside the sphere of influence, and does little.")
        if any(_is_near(itinerary, [stop.body], burn) for burn in _burns_beside(flight, event)):
            notes.append(
                f"The maneuver next to {place} is inside the sphere of influence, where the conic model leaves out "
                "the body's pull. A burn at periapsis may do better."
            )
    return tuple(notes)


def _burns_beside(flight: Flight, encounter: Event) -> list[Event]:
    pairs = [pair for pair in pairwise(flight.trajectory.events) if any(event is encounter for event in pair)]
    return [event for pair in pairs for event in pair if event.type == "maneuver" and event.dv_km_s > 1e-3]


def _is_near(itinerary: Itinerary, bodies: Sequence[Body], event: Event) -> bool:
    """Whether the event is inside the sphere of influence of one of the bodies."""
    return sphere_holding(bodies, itinerary.system.center, np.array([event.tdb_s]), event.r_km[None]) is not None
