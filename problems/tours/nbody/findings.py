"""What the report of an integrated tour shows, beside the conic answer that it came from."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from math import cos, radians, sin
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.reference.frames import length
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.trajectory import Event, Trajectory
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.paths.integrated_paths import trajectory_plot
from tradespace.problems.paths.tisserand import tisserand_plot
from tradespace.problems.tours.conic import findings as tour_findings
from tradespace.problems.tours.conic.flight import Flight
from tradespace.problems.tours.nbody.flight import IntegratedFlight
from tradespace.problems.tours.nbody.injection import injection
from tradespace.problems.tours.nbody.nlp import Shooting
from tradespace.problems.tours.nbody.optimise import Refined

_COMPARED = ("date_tdb_s", "dv_m_s", "vinf_km_s", "altitude_km")
_LIMIT_WORDS = {"flight_days": "flight", "depart_tdb_s": "departure", "arrive_tdb_s": "arrival"}
_HEADLINE = ("total_dv_km_s", "flight_days", "c3_km2_s2", "dla_deg", "arrival_vinf_km_s")


def unrefined_findings(conic: Findings, why: str, refined: Refined | None = None) -> Findings:
    """The conic answer is shown in tables, but is not the result: it cannot be flown in the model asked for."""
    tables = {
        "conic_summary": Table("The conic answer", [conic.summary], _HEADLINE),
        "conic_events": replace(conic.tables["events"], title="Events of the conic answer"),
    }
    solutions = refined.solutions if refined else ()
    return Findings(
        title=conic.title,
        status="infeasible" if solutions and solutions[-1].status == "infeasible" else "not_converged",
        message=f"The conic answer did not lead to a trajectory in the n-body model. {why}",
        tables=tables,
        plots={"convergence": convergence_plot(solutions)} if solutions else {},
        notes=_conic_notes(conic),
    )


def refined_findings(
    shooting: Shooting, refined: Refined, conic: Findings, own_limits: Mapping[str, Described]
) -> Findings:
    itinerary, flight = shooting.itinerary, refined.flight
    if flight is None:
        ballistic = not all(leg.burns for leg in shooting.legs) and itinerary.legs > 1
        hint = " A leg with maneuvers = 0 may need a small one in this model." * ballistic
        return unrefined_findings(conic, refined.problem + hint, refined)
    assert conic.trajectory is not None
    patched, solution, first = _patched(shooting, flight), refined.solutions[-1], shooting.passages[0]
    tables = {
        "events": tour_findings.event_table(flight.trajectory.events),
        "comparison": _quantities_compared(shooting, conic.summary, flight.summary),
        "event_comparison": _events_compared(conic.trajectory, flight.trajectory),
        "legs": tour_findings.leg_table(itinerary, Flight(patched, flight.summary, flight.turns)),
    }
    notes = _conic_notes(conic) + _cautions(shooting)
    if first.attracts:
        visit, time, site = flight.visits[0], patched.events[0].tdb_s, shooting.terminals.site_latitude_deg
        tables["injection"], cautions = injection(first.body, time, visit.after, visit.outgoing, site)
        notes += cautions
    described = {**_described(shooting, solution.values), **own_limits}
    tables["limits"] = limit_costs(shooting.goal, solution, described, shooting.objective_factor)
    return Findings(
        title=conic.title,
        status="ok",
        summary=flight.summary,
        trajectory=flight.trajectory,
        tables=tables,
        plots=_plots(shooting, flight, patched) | {"convergence": convergence_plot(refined.solutions)},
        notes=notes,
    )


def _conic_notes(conic: Findings) -> tuple[str, ...]:
    return tuple(f"Conic stage: {note}" for note in conic.notes)


def _cautions(shooting: Shooting) -> tuple[str, ...]:
    bodies = dict.fromkeys(p.body.name for p in shooting.passages if p.body.gm_km3_s2 > 0 and not p.attracts)
    return tuple(
        f"{name} exerts no force in the n-body model: it is met at its centre, where its hyperbola is patched in."
        for name in bodies
    )


def _patched(shooting: Shooting, flight: IntegratedFlight) -> Trajectory:
    """With each encounter moved to its body's centre at the excess velocity: the orbits about the Sun that it joins."""
    met, events = zip(shooting.passages, flight.visits), []
    for event in flight.trajectory.events:
        if event.type != "maneuver":
            passage, visit = next(met)
            r, v = passage.body.state(event.tdb_s)
            event = replace(event, r_km=r, v_in_km_s=v + visit.incoming, v_out_km_s=v + visit.outgoing)
        events.append(event)
    return replace(flight.trajectory, events=tuple(events))


def _plots(shooting: Shooting, flight: IntegratedFlight, patched: Trajectory) -> dict[str, PlotData]:
    itinerary = shooting.itinerary
    bodies = {stop.body.name: stop.body for stop in itinerary.stops[itinerary.from_state :]}.values()
    path = trajectory_plot(flight.trajectory, bodies, arcs=flight.arcs)
    if itinerary.legs == 1:
        return {"trajectory": path}
    shared = {key: path[key] for key in ("path_tdb_s", "event_tdb_s", "event_types", "event_bodies")}
    distances = {"path_au": length(path["path"]), "event_au": length(path["event_positions"])}
    return {"trajectory": path, "sun_distance": shared | distances, "tisserand": tisserand_plot(patched, bodies)}


def _quantities_compared(shooting: Shooting, conic: Mapping[str, float], integrated: Mapping[str, float]) -> Table:
    change = {name: value - conic[name] for name, value in integrated.items() if not name.endswith("_tdb_s")}
    rows = [{"answer": "conic", **conic}, {"answer": "integrated", **integrated}, {"answer": "change", **change}]
    return Table(
        "Conic and integrated answers", rows, ("answer", *dict.fromkeys([shooting.goal.objective, *_HEADLINE]))
    )


def _events_compared(conic: Trajectory, integrated: Trajectory) -> Table:
    """A row for each encounter, and one for the burns of each leg, which need not be as many in both."""
    rows = []
    for old, new in zip(_stages(conic), _stages(integrated)):
        if old or new:
            row = {"event": (old or new)["event"]}
            for name in _COMPARED:
                row |= {f"conic_{name}": old.get(name), f"integrated_{name}": new.get(name)}
            rows.append(row)
    return Table("Conic and integrated events", rows)


def _stages(trajectory: Trajectory) -> list[dict[str, Any]]:
    events, stages = trajectory.events, []
    places = [index for index, event in enumerate(events) if event.type != "maneuver"]
    for index, following in pairwise([*places, len(events)]):
        event = events[index]
        speed = event.details.get("vinf_in_km_s", event.details.get("vinf_out_km_s"))
        name = f"{labels.body_label(event.body or '')} {event.type}".strip()
        quantities = event.tdb_s, 1000 * event.dv_km_s or None, speed, event.altitude_km
        stages += [{"event": name, **dict(zip(_COMPARED, quantities))}, _burns(events[index + 1 : following])]
    return stages


def _burns(burns: tuple[Event, ...]) -> dict[str, Any]:
    """Their sum, on the date of the largest."""
    if not burns:
        return {}
    largest = max(burns, key=lambda burn: burn.dv_km_s)
    return {"event": "maneuvers", "date_tdb_s": largest.tdb_s, "dv_m_s": 1000 * sum(burn.dv_km_s for burn in burns)}


def _described(shooting: Shooting, values: Mapping[str, Any]) -> dict[str, Described]:
    itinerary, described = shooting.itinerary, {}
    for name in shooting.goal.limits:
        words = _LIMIT_WORDS.get(name) or labels.label(name)
        proper = words[:2].isupper() or words.startswith(("C3", "Sun", "Earth"))
        described[f"limit_{name}"] = Described(words if proper else words[0].lower() + words[1:], name)
    for index, passage in enumerate(shooting.passages):
        number, place = index + 1, itinerary.place(index)
        if passage.role != "start":
            described[f"date_{number}"] = Described(place, "date_tdb_s", DAY, shooting.seconds(0.0))
        flight = f"flight to {place}" if itinerary.legs > 1 else "flight"
        described[f"leg_{index}_days"] = Described(flight, "flight_days")
        described[f"excess_{number}"] = Described(f"excess speed at {place}", "vinf_km_s")
        for side in ("before", "after"):
            described[f"moon_{side}_{number}"] = Described(f"distance from the Moon {side} {place}", "distance_km")
        if (height := values.get(f"height_{number}")) is not None:
            # The variable is a logarithm: this is its tangent at the nearer bound.
            bound, radius = (
                (passage.highest, passage.radii_km[1]) if height > passage.highest / 2 else (0.0, passage.radii_km[0])
            )
            offset = radius * (1 - bound) - passage.body.radius_km
            described[f"height_{number}"] = Described(f"altitude at {place}", "altitude_km", radius, offset)
    if latitude := abs(shooting.terminals.site_latitude_deg or 0.0):
        # The quantity is the inclination's cosine: this is its tangent at the nearer bound.
        cosine = values["site_reach"]
        edge = latitude if cosine > cos(radians(latitude)) / 2 else 90.0
        slope = -float(np.degrees(1 / sin(radians(edge))))
        described["site_reach"] = Described(
            "launch inclination", "inclination_deg", slope, edge - slope * cos(radians(edge))
        )
    return described
