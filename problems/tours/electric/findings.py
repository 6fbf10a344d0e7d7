"""What the report of a low-thrust transfer or tour shows."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tradespace.models.constants import DAY
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.problems.common.assurance import SHORT_OF_MINIMUM_NOTE
from tradespace.problems.common.masses import LAUNCH, source_notes
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.paths.thrust import arc_table, thrust_plots
from tradespace.problems.tours.conic.findings import described_altitudes, route
from tradespace.problems.tours.electric.optimise import Outcome
from tradespace.problems.tours.electric.polish import Polished
from tradespace.problems.tours.findings import described_limits, event_table, leg_table, tour_plots
from tradespace.problems.tours.flight import Flight
from tradespace.problems.tours.itinerary import Itinerary


def electric_findings(
    outcome: Outcome, own_limits: Mapping[str, Described], unreported: tuple[str, ...] = ()
) -> Findings:
    """`unreported` are quantities that mean nothing in this study."""
    best, itinerary, goal = outcome.best, outcome.request.itinerary, outcome.request.goal
    title, notes = f"{route(itinerary)}, on low thrust", tuple(outcome.notes)
    if best is None or best.flight is None:
        return Findings(title=title, status=outcome.status, message=outcome.message, notes=notes)
    trajectory, solution = best.flight.trajectory, best.solutions[-1]
    unreported += outcome.request.undefined
    tables = {
        "events": _with_masses(event_table(trajectory.events), best.flight),
        "legs": _with_thrust(leg_table(itinerary, best.flight), itinerary, best.flight),
        "arcs": arc_table(trajectory),
        "limits": limit_costs(goal, solution, _described(best) | dict(own_limits), best.tour.objective_factor),
    }
    if outcome.assurance:
        tables["search"], notes = outcome.assurance.table(), notes or outcome.assurance.doubts()
    plots = tour_plots(itinerary, trajectory, trajectory) | thrust_plots(trajectory)
    plots |= {"switching": _switching_plot(best), "convergence": convergence_plot(best.solutions)}
    # The thrust changes the Tisserand parameter between the flybys, which is all that plot has to show.
    plots.pop("tisserand", None)
    return Findings(
        title=title,
        status=outcome.status,
        message=outcome.message,
        summary={name: value for name, value in best.flight.summary.items() if name not in unreported},
        trajectory=trajectory,
        tables=tables,
        plots=plots,
        notes=notes + _cautions(best) + source_notes(goal),
    )


def _with_masses(events: Table, flight: Flight) -> Table:
    rows = [{**row, "mass_kg": event.mass_kg} for row, event in zip(events.rows, flight.trajectory.events)]
    return replace(events, rows=rows, brief=(*events.brief, "mass_kg"))


def _with_thrust(legs: Table, itinerary: Itinerary, flight: Flight) -> Table:
    pairs, rows = list(pairwise(flight.trajectory.events)), []
    flown = [pairs[leg] for leg in itinerary.flown_legs] if len(legs.rows) < len(pairs) else pairs
    for row, (start, end) in zip(legs.rows, flown):
        own = [s for s in flight.trajectory.segments if s.is_electric and start.tdb_s <= s.start_tdb_s < end.tdb_s]
        thrust = {
            "dv_m_s": 1000 * sum(each.powered.dv_km_s for each in own),
            "thrust_days": sum(each.end_tdb_s - each.start_tdb_s for each in own) / DAY,
        }
        rows.append({**row, **thrust, "resonance": ""})
    return replace(legs, rows=rows)


def _described(best: Polished) -> dict[str, Described]:
    itinerary, met = best.tour.itinerary, best.design.encounters
    described = described_limits(best.tour, met.days.tolist())
    for index, stop in enumerate(itinerary.stops):
        if itinerary.role(index) == "flyby" and stop.bends:
            place, values = itinerary.place(index), best.solutions[-1].values
            described |= described_altitudes(stop, index + 1, place, met.incoming[index], values)
    for leg in best.tour.flown_legs:
        described[f"coast_from_{leg.number}_days"] = Described("coast after launch", "coast_days")
        described[f"coast_to_{leg.number}_days"] = Described(
            f"coast before {itinerary.place(leg.number)}", "coast_days"
        )
    if best.tour.request.masses.mass_kg:
        described["mass_1"] = Described("starting mass", LAUNCH)
    return described


def _switching_plot(best: Polished) -> PlotData:
    """Each leg's, with NaN between them."""
    legs = [np.c_[[days, history.switching, history.throttles], np.full(3, np.nan)] for history, days in best.histories]
    days, switching, throttle = np.hstack(legs)
    return {"days": days, "switching": switching, "throttle": throttle}


def _cautions(best: Polished) -> tuple[str, ...]:
    request, notes = best.tour.request, []
    assert best.flight is not None
    itinerary, summary = request.itinerary, best.flight.summary
    is_free = itinerary.role(0) == "departure" and not itinerary.departure_burn.counted and not request.masses.vehicle
    if is_free and not {"c3_km2_s2", "departure_vinf_km_s"} & request.goal.quantities:
        notes.append("The launch is free and unbounded in this study. Limit c3_km2_s2, or give a launch_vehicle.")
    if (vehicle := request.masses.vehicle) and not request.masses.mass_kg:
        spare = float(vehicle.mass_kg(summary["c3_km2_s2"], summary["dla_deg"])) - summary[LAUNCH]
        if spare > 1e-3 * summary[LAUNCH]:
            notes.append(f"It launches {spare:,.0f} kg lighter than it could, since the engine cannot move more.")
    if best.solutions[-1].status != "ok":
        notes.append(SHORT_OF_MINIMUM_NOTE)
    return tuple(notes)
