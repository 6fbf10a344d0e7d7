"""What the report of a tour or a body-to-body transfer shows."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import floor, inf, pi, sqrt
from typing import Any

import numpy as np

from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.conics.closed_forms import sphere_of_influence_km
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import AU, DAY
from tradespace.models.reference.frames import length, to_ecliptic
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, Table
from tradespace.outcomes.trajectory import Event
from tradespace.problems.common.masses import source_notes
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.paths.conic_paths import trajectory_plot
from tradespace.problems.paths.tisserand import tisserand_plot
from tradespace.problems.tours.conic.flight import Flight
from tradespace.problems.tours.conic.nlp import TourProblem
from tradespace.problems.tours.conic.optimise import Outcome
from tradespace.problems.tours.conic.polish import Polished
from tradespace.problems.tours.itinerary import Itinerary, Stop

_EVENT_COLUMNS = ("vinf_in_km_s", "vinf_out_km_s", "altitude_km", "turn_deg", "b_dot_t_km", "b_dot_r_km")
_BRIEF = ("event", "date_tdb_s", "dv_m_s", "vinf_in_km_s", "vinf_out_km_s", "altitude_km", "turn_deg")
_LIMIT_WORDS = {"flight_days": "flight", "depart_tdb_s": "departure", "arrive_tdb_s": "arrival"}


def route(itinerary: Itinerary) -> str:
    names = [labels.body_label(stop.body.name) for stop in itinerary.stops]
    origin = "From a given state" if itinerary.from_state else names[0]
    return f"{origin} to {names[-1]}" + (f" by {', '.join(names[1:-1])}" if names[1:-1] else "")


def tour_findings(itinerary: Itinerary, outcome: Outcome, own_limits: Mapping[str, Described]) -> Findings:
    best, notes = outcome.best, tuple(outcome.notes)
    if best is None or best.flight is None or outcome.polisher is None:
        return Findings(title=route(itinerary), status=outcome.status, message=outcome.message, notes=notes)
    problem, trajectory = outcome.polisher.problem, best.flight.trajectory
    bodies = {stop.body.name: stop.body for stop in itinerary.stops[itinerary.from_state :]}
    plots = {"trajectory": trajectory_plot(trajectory, bodies.values())}
    if itinerary.legs > 1:
        keys = ("path_tdb_s", "event_tdb_s", "event_types", "event_bodies")
        distances = {
            f"{name}_au": length(plots["trajectory"][key])
            for name, key in (("path", "path"), ("event", "event_positions"))
        }
        plots["sun_distance"] = {key: plots["trajectory"][key] for key in keys} | distances
        plots["tisserand"] = tisserand_plot(trajectory, bodies.values())
    described = {**_described(problem, best), **own_limits}
    tables = {
        "events": event_table(trajectory.events),
        "legs": leg_table(itinerary, best.flight),
        "limits": limit_costs(problem.goal, best.solutions[-1], described, problem.objective_factor),
    }
    return Findings(
        title=route(itinerary),
        status="ok",
        summary=best.flight.summary,
        trajectory=trajectory,
        tables=tables,
        plots=plots | {"convergence": convergence_plot(best.solutions)},
        notes=notes + _cautions(itinerary, problem, best.flight) + source_notes(problem.goal),
    )


def event_table(events: Sequence[Event]) -> Table:
    rows = []
    for event in events:
        quantities = {"altitude_km": event.altitude_km, **event.details}
        row: dict[str, Any] = {
            "event": f"{labels.body_label(event.body or '')} {event.type}".strip(),
            "date_tdb_s": event.tdb_s,
            "elapsed_days": (event.tdb_s - events[0].tdb_s) / DAY,
            "dv_m_s": 1000 * event.dv_km_s if event.dv_km_s else None,
        }
        row |= {name: quantities.get(name) for name in _EVENT_COLUMNS}
        burn = 1000 * (event.v_out_km_s - event.v_in_km_s)
        rows.append(
            row
            | {f"dv_{axis}_m_s": part if event.type == "maneuver" else None for axis, part in zip("xyz", burn.tolist())}
        )
    used = {name for row in rows for name, value in row.items() if value is not None}
    return Table("Events", [{name: value for name, value in row.items() if name in used} for row in rows], _BRIEF)


def leg_table(itinerary: Itinerary, flight: Flight) -> Table:
    met, rows = [event for event in flight.trajectory.events if event.type != "maneuver"], []
    for leg, ((start, end), turns) in enumerate(zip(pairwise(met), flight.turns)):
        orbit = Elements.from_state(to_ecliptic(start.r_km), to_ecliptic(start.v_out_km_s), itinerary.mu)
        p, e, days = float(orbit.semi_latus_rectum), float(orbit.eccentricity), (end.tdb_s - start.tdb_s) / DAY
        burns = [
            event.dv_km_s
            for event in flight.trajectory.events
            if start.tdb_s <= event.tdb_s < end.tdb_s and event.type == "maneuver"
        ]
        rows.append(
            {
                "leg": f"{labels.body_label(start.body or 'start')} to {labels.body_label(end.body or '')}",
                "flight_days": days,
                "transfer_angle_deg": 360 * turns,
                "revolutions": floor(turns + 0.01 * itinerary.is_return(leg)),
                "resonance": _resonance(turns, days / itinerary.period_days(leg), sum(burns))
                if itinerary.is_return(leg)
                else "",
                "dv_m_s": 1000 * sum(burns),
                "perihelion_au": p / (1 + e) / AU,
                "aphelion_au": p / (1 - e) / AU if e < 1 else None,
                "period_days": 2 * pi * sqrt((p / (1 - e * e)) ** 3 / itinerary.mu) / DAY if e < 1 else None,
                "inclination_deg": float(np.degrees(orbit.inclination)),
            }
        )
    return Table("Legs, with the orbit each begins on", rows)


def _resonance(turns: float, body_turns: float, burn_km_s: float) -> str:
    """The body's revolutions to the spacecraft's, if the return is one of the named kinds."""
    if abs(turns % 1 - 0.5) < 0.01:
        return "half"
    ratio = f"{round(body_turns)}:{round(turns)}"
    if burn_km_s > 0.02 and abs(turns - round(turns)) < 0.25 and round(turns):
        return f"{ratio}, leveraged"
    return ratio if abs(turns - round(turns)) < 0.01 else ""


def _described(problem: TourProblem, best: Polished) -> dict[str, Described]:
    itinerary, described = problem.itinerary, {}
    for name in problem.goal.limits:
        words = _LIMIT_WORDS.get(name) or labels.label(name)
        described[f"limit_{name}"] = Described(
            words if words[:2].isupper() or words[:3] in ("C3", "Sun", "Ear") else words[0].lower() + words[1:], name
        )
    for index, stop in enumerate(itinerary.stops):
        number, place = index + 1, itinerary.place(index)
        if min(abs(best.design.days[index] - end) for end in stop.days) < 1e-4 and (index or not itinerary.from_state):
            described[f"date_{number}"] = Described(place, "date_tdb_s", DAY, problem.epoch * DAY)
        described[f"leg_{index}_days"] = Described(
            f"flight to {place}" if itinerary.legs > 1 else "flight", "flight_days"
        )
        if 0 < index < itinerary.legs and stop.bends:
            described |= _described_altitudes(stop, number, place, best)
    return described


def _described_altitudes(stop: Stop, number: int, place: str, best: Polished) -> dict[str, Described]:
    words, described = f"altitude at {place}", {}
    squared = float(best.design.incoming[number - 1] @ best.design.incoming[number - 1])
    for name, radius, altitude in zip(("lowest", "highest"), stop.radii_km, stop.altitude_km):
        if radius == inf:
            continue
        # At its bound the constraint rises by 2 vinf^2 / (GM e) for each km that the radius does.
        factor = -(stop.body.gm_km3_s2 + radius * squared) / (2 * squared)
        described[f"{name}_{number}"] = Described(words, "altitude_km", factor, altitude)
        # A powered flyby's closeness is the lowest radius over its own, here made linear about the bound it is at.
        closeness = stop.radii_km[0] / radius
        if abs(best.solutions[-1].values.get(f"closeness_{number}", inf) - closeness) < 1e-5:
            described[f"closeness_{number}"] = Described(words, "altitude_km", -radius / closeness, altitude + radius)
    return described


def _cautions(itinerary: Itinerary, problem: TourProblem, flight: Flight) -> tuple[str, ...]:
    notes = []
    launch = {"c3_km2_s2", "departure_vinf_km_s"}
    if not (
        itinerary.from_state
        or itinerary.departure_burn.counted
        or problem.goal.derived
        or launch & problem.goal.quantities
    ):
        notes.append("The launch is free and unbounded in this study. Limit c3_km2_s2 to what the launcher can give.")
    if problem.goal.objective == "total_dv_km_s" and flight.summary["total_dv_km_s"] < 1e-6:
        notes.append("No burn is needed, and many other paths need none. To choose, minimise another quantity.")
    met = [event for event in flight.trajectory.events if event.type != "maneuver"]
    if itinerary.from_state and any(_is_near(body, met[0]) for body in BUILT_IN.values() if body is not SUN):
        notes.append("The start is inside a planet's sphere of influence, and the conic model leaves out its pull.")
    for index, (stop, event) in enumerate(zip(itinerary.stops, met)):
        if not stop.bends:
            continue
        place = itinerary.place(index)
        influence = sphere_of_influence_km(length(event.r_km), stop.body.gm_km3_s2, itinerary.mu)
        if event.altitude_km is not None and event.altitude_km > influence:
            notes.append(f"The flyby at {place} is outside the sphere of influence, and does little.")
        if any(_is_near(stop.body, burn) for burn in _burns_beside(flight, event)):
            notes.append(
                f"The maneuver next to {place} is inside the sphere of influence, where the conic model leaves out "
                "the body's pull. A burn at periapsis may do better."
            )
    return tuple(notes)


def _burns_beside(flight: Flight, encounter: Event) -> list[Event]:
    pairs = [pair for pair in pairwise(flight.trajectory.events) if any(event is encounter for event in pair)]
    return [event for pair in pairs for event in pair if event.type == "maneuver" and event.dv_km_s > 1e-3]


def _is_near(body: Body, event: Event) -> bool:
    """Whether the event is inside the body's sphere of influence."""
    first, last = body.ephemeris.span
    if not first <= event.tdb_s <= last:
        return False
    position = body.state(event.tdb_s)[0]
    influence = sphere_of_influence_km(length(position), body.gm_km3_s2, SUN.gm_km3_s2)
    return bool(length(event.r_km - position) < influence)
