"""What the report of an integrated tour shows, beside the conic answer that it came from."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from math import cos, radians, sin
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import Findings, Table
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.masses import Masses
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.tours.findings import described_limits, event_table, leg_table, tour_plots
from tradespace.problems.tours.flight import Flight
from tradespace.problems.tours.nbody.flight import Visit, visits_in
from tradespace.problems.tours.nbody.injection import injection
from tradespace.problems.tours.nbody.nlp import IntegratedTour
from tradespace.problems.tours.nbody.optimise import Refined

_COMPARED = ("date_tdb_s", "dv_m_s", "vinf_km_s", "altitude_km")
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
    tour: IntegratedTour, refined: Refined, conic: Findings, own_limits: Mapping[str, Described]
) -> Findings:
    itinerary, flight = tour.itinerary, refined.flight
    if flight is None:
        ballistic = not all(leg.names for leg in tour.flown_legs) and itinerary.legs > 1
        hint = " A leg with maneuvers = 0 may need a small one in this model." if ballistic else ""
        return unrefined_findings(conic, refined.problem + hint, refined)
    assert conic.trajectory is not None
    solution, first = refined.solutions[-1], tour.encounters[0].hyperbola
    visits = visits_in(tour, solution.values)
    patched = _patched(tour, flight, visits)
    tables = {
        "events": event_table(flight.trajectory.events),
        "comparison": _quantities_compared(tour, conic.summary, flight.summary),
        "event_comparison": _events_compared(conic.trajectory, flight.trajectory),
        "legs": leg_table(itinerary, Flight(patched, flight.summary, flight.turns)),
    }
    notes = _conic_notes(conic) + _cautions(tour)
    if first.attracts:
        visit, time, site = visits[0], patched.events[0].tdb_s, tour.terminals.site_latitude_deg
        launched = isinstance(tour.goal.derived, Masses) and tour.goal.derived.vehicle is not None
        tables["injection"], cautions = injection(first.body, time, visit.after, visit.outgoing, site, launched)
        notes += cautions
    described = {**_described(tour, solution.values), **own_limits}
    tables["limits"] = limit_costs(tour.goal, solution, described, tour.objective_factor)
    return Findings(
        title=conic.title,
        status="ok",
        summary=flight.summary,
        trajectory=flight.trajectory,
        tables=tables,
        plots=tour_plots(itinerary, flight.trajectory, patched) | {"convergence": convergence_plot(refined.solutions)},
        notes=notes,
    )


def _conic_notes(conic: Findings) -> tuple[str, ...]:
    return tuple(f"Conic stage: {note}" for note in conic.notes)


def _cautions(tour: IntegratedTour) -> tuple[str, ...]:
    hyperbolas = [encounter.hyperbola for encounter in tour.encounters]
    bodies = dict.fromkeys(each.body.name for each in hyperbolas if each.body.gm_km3_s2 > 0 and not each.attracts)
    notes = [
        f"{name} exerts no force in the n-body model: it is met at its centre, where its hyperbola is patched in."
        for name in bodies
    ]
    if hyperbolas[-1].attracts and (angle := hyperbolas[-1].entry_angle_deg) and not tour.terminals.entry_angle_deg:
        notes.append(f"The entry is flown at {angle:g} degrees. Set arrival.flight_path_angle_deg for another angle.")
    return tuple(notes)


def _patched(tour: IntegratedTour, flight: Flight, visits: list[Visit]) -> Trajectory:
    """With each encounter moved to its body's centre at the excess velocity: the orbits about the Sun that it joins."""
    met, events = zip(tour.itinerary.stops, visits), []
    for event in flight.trajectory.events:
        if event.type != "maneuver":
            stop, visit = next(met)
            r, v = stop.body.state(event.tdb_s)
            event = replace(event, r_km=r, v_in_km_s=v + visit.incoming, v_out_km_s=v + visit.outgoing)
        events.append(event)
    return Trajectory("conic", flight.trajectory.center, tuple(events))


def _quantities_compared(tour: IntegratedTour, conic: Mapping[str, float], integrated: Mapping[str, float]) -> Table:
    change = {name: value - conic[name] for name, value in integrated.items() if not name.endswith("_tdb_s")}
    rows = [{"answer": "conic", **conic}, {"answer": "integrated", **integrated}, {"answer": "change", **change}]
    return Table("Conic and integrated answers", rows, ("answer", *dict.fromkeys([tour.goal.objective, *_HEADLINE])))


def _events_compared(conic: Trajectory, integrated: Trajectory) -> Table:
    """A row for each encounter, and one for the burns of each leg, which need not be as many in both."""
    rows = []
    for old, new in zip(_compared_rows(conic), _compared_rows(integrated)):
        if old or new:
            row = {"event": (old or new)["event"]}
            for name in _COMPARED:
                row |= {f"conic_{name}": old.get(name), f"integrated_{name}": new.get(name)}
            rows.append(row)
    return Table("Conic and integrated events", rows)


def _compared_rows(trajectory: Trajectory) -> list[dict[str, Any]]:
    events, rows = trajectory.events, []
    places = [index for index, event in enumerate(events) if event.type != "maneuver"]
    for index, following in pairwise([*places, len(events)]):
        event = events[index]
        speed = event.details.get("vinf_in_km_s", event.details.get("vinf_out_km_s"))
        name = event.label
        quantities = event.tdb_s, 1000 * event.dv_km_s or None, speed, event.altitude_km
        rows += [{"event": name, **dict(zip(_COMPARED, quantities))}, _burns(events[index + 1 : following])]
    return rows


def _burns(burns: tuple[Event, ...]) -> dict[str, Any]:
    """Their sum, on the date of the largest."""
    if not burns:
        return {}
    largest = max(burns, key=lambda burn: burn.dv_km_s)
    return {"event": "maneuvers", "date_tdb_s": largest.tdb_s, "dv_m_s": 1000 * sum(burn.dv_km_s for burn in burns)}


def _described(tour: IntegratedTour, values: Mapping[str, Any]) -> dict[str, Described]:
    itinerary = tour.itinerary
    days = [values[f"date_{index + 1}_tdb_s"] / DAY for index in range(len(itinerary.stops))]
    described = described_limits(tour, days)
    for index, encounter in enumerate(tour.encounters):
        hyperbola, number, place = encounter.hyperbola, index + 1, itinerary.place(index)
        described[f"excess_{number}"] = Described(f"excess speed at {place}", "vinf_km_s")
        for side in ("before", "after"):
            described[f"moon_{side}_{number}"] = Described(f"distance from the Moon {side} {place}", "distance_km")
        if (height := values.get(f"height_{number}")) is not None:
            # The variable is a logarithm: this is its tangent at the nearer bound.
            bound, radius = (
                (hyperbola.highest, hyperbola.radii_km[1])
                if height > hyperbola.highest / 2
                else (0.0, hyperbola.radii_km[0])
            )
            offset = radius * (1 - bound) - hyperbola.body.radius_km
            described[f"height_{number}"] = Described(f"altitude at {place}", "altitude_km", radius, offset)
    if latitude := abs(tour.terminals.site_latitude_deg or 0.0):
        # The quantity is the inclination's cosine: this is its tangent at the nearer bound.
        cosine = values["site_reach"]
        edge = latitude if cosine > cos(radians(latitude)) / 2 else 90.0
        slope = -float(np.degrees(1 / sin(radians(edge))))
        described["site_reach"] = Described(
            "launch inclination", "inclination_deg", slope, edge - slope * cos(radians(edge))
        )
    return described
