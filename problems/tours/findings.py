"""The tables and plots that a tour has in either model."""

from collections.abc import Sequence
from itertools import pairwise
from math import degrees, floor, pi, sqrt
from typing import Any

from tradespace.models.bodies.system import System
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import DAY
from tradespace.outcomes import labels
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import PlotData, Table
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.sensitivities import Described
from tradespace.problems.paths.plot import distance_plots, trajectory_plot
from tradespace.problems.paths.tisserand import tisserand_plot
from tradespace.problems.tours.flight import Flight
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.problems.tours.nlp import TourProblem

_EVENT_COLUMNS = ("vinf_in_km_s", "vinf_out_km_s", "altitude_km", "turn_deg", "b_dot_t_km", "b_dot_r_km")
_BRIEF = ("event", "date_tdb_s", "dv_m_s", "vinf_in_km_s", "vinf_out_km_s", "altitude_km", "turn_deg")
_LIMIT_WORDS = {"flight_days": "flight", "depart_tdb_s": "departure", "arrive_tdb_s": "arrival"}
# A return is resonant within this part of a turn of a whole number; or with a burn over this size, within the second.
_RESONANT_TURNS, _LEVERAGING_KM_S, _LEVERAGED_TURNS = 0.01, 0.02, 0.25


def event_table(events: Sequence[Event]) -> Table:
    rows = []
    for event in events:
        quantities = {"altitude_km": event.altitude_km, **event.details}
        row: dict[str, Any] = {
            "event": event.label,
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
        if itinerary.is_stay(leg):
            continue
        days = (end.tdb_s - start.tdb_s) / DAY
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
                "revolutions": floor(turns + _RESONANT_TURNS * itinerary.is_return(leg)),
                "resonance": _resonance(turns, days / itinerary.period_days(leg), sum(burns))
                if itinerary.is_return(leg)
                else "",
                "dv_m_s": 1000 * sum(burns),
                **_orbit_after(itinerary.system, start),
            }
        )
    return Table("Legs, with the orbit each begins on", rows)


def coast_table(itinerary: Itinerary, flight: Flight) -> Table:
    """A leg with maneuvers is several coasts, each on an orbit of its own, and so is that after a last flyby."""
    events = flight.trajectory.events
    starts = [event for event in events[:-1] if event.type != "arrival"]
    starts += [events[-1]] if itinerary.ends_with_flyby else []
    rows = [
        {"after": event.label, "date_tdb_s": event.tdb_s, **_orbit_after(itinerary.system, event)} for event in starts
    ]
    return Table("The orbit of each coast", rows)


def _orbit_after(system: System, event: Event) -> dict[str, float | None]:
    """The six elements on the system's axes, with the apsides and the period."""
    axes = system.axes(event.tdb_s)
    orbit = Elements.from_state(axes @ event.r_km, axes @ event.v_out_km_s, system.mu)
    p, e, a = float(orbit.semi_latus_rectum), float(orbit.eccentricity), float(orbit.semi_major_axis)
    sizes = ("perihelion_au", "aphelion_au", "a_au") if system.is_solar else ("periapsis_km", "apoapsis_km", "a_km")
    unit_km = system.closest_quantity[1]
    return {
        sizes[0]: p / (1 + e) / unit_km,
        sizes[1]: p / (1 - e) / unit_km if e < 1 else None,
        "period_days": 2 * pi * sqrt(a**3 / system.mu) / DAY if e < 1 else None,
        "inclination_deg": degrees(orbit.inclination),
        sizes[2]: a / unit_km,
        "e": e,
        "raan_deg": degrees(orbit.node),
        "argp_deg": degrees(orbit.periapsis_argument),
        "true_anomaly_deg": degrees(orbit.true_anomaly),
    }


def _resonance(turns: float, body_turns: float, burn_km_s: float) -> str:
    """The body's revolutions to the spacecraft's, if the return is one of the named kinds."""
    if abs(turns % 1 - 0.5) < _RESONANT_TURNS:
        return "half"
    ratio = f"{round(body_turns)}:{round(turns)}"
    if burn_km_s > _LEVERAGING_KM_S and abs(turns - round(turns)) < _LEVERAGED_TURNS and round(turns):
        return f"{ratio}, leveraged"
    return ratio if abs(turns - round(turns)) < _RESONANT_TURNS else ""


def tour_plots(itinerary: Itinerary, trajectory: Trajectory, patched: Trajectory) -> dict[str, PlotData]:
    """`patched` is the same tour with every encounter at its body's centre."""
    bodies = {stop.body.name: stop.body for stop in itinerary.stops[itinerary.from_state :]}.values()
    path = trajectory_plot(trajectory, bodies)
    if itinerary.legs == 1:
        return {"trajectory": path}
    return {"trajectory": path, **distance_plots(path), "tisserand": tisserand_plot(patched, bodies)}


def described_limits(problem: TourProblem, days: Sequence[float]) -> dict[str, Described]:
    """The goal's limits, the flight times, and the encounters' `days` that are on the edge of their windows."""
    itinerary, described = problem.itinerary, {}
    for name in problem.goal.limits:
        words = _LIMIT_WORDS.get(name) or labels.label(name)
        is_proper = words[:2].isupper() or words.startswith(("C3", "Sun", "Earth"))
        described[f"limit_{name}"] = Described(words if is_proper else words[0].lower() + words[1:], name)
    for index, (stop, day) in enumerate(zip(itinerary.stops, days)):
        place = itinerary.place(index)
        if min(abs(day - edge) for edge in stop.days) < 1e-4 and (index or not itinerary.from_state):
            described[f"date_{index + 1}"] = Described(place, "date_tdb_s", DAY, problem.tdb_s(0.0))
        flight = f"flight to {place}" if itinerary.legs > 1 else "flight"
        words = f"stay at {itinerary.place(index - 1)}" if stop.stay else flight
        described[f"leg_{index}_days"] = Described(words, "flight_days")
    return described
