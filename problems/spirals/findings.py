"""What the report of a spiral shows."""

from collections.abc import Mapping
from math import pi

import numpy as np

from tradespace.models.conics.elements import Elements
from tradespace.models.constants import Array
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.assurance import SHORT_OF_MINIMUM_NOTE
from tradespace.problems.common.masses import source_notes
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.legs.thrust.motion import LONGITUDE, MASS, TIME
from tradespace.problems.paths import check
from tradespace.problems.paths.plot import trajectory_plot, whole_orbit
from tradespace.problems.spirals.exact import DIRECTION, THROTTLE
from tradespace.problems.spirals.flight import Flight
from tradespace.problems.spirals.optimise import Outcome
from tradespace.problems.spirals.request import ECLIPSE_DAYS, HIGHEST, LOWEST, PERIAPSIS, Request

_ELEMENT_SAMPLES = 1500
_STEERING_TURNS = 4  # revolutions whose steering is drawn
_TABLE_ROWS = 13
_THIN_AIR_KM = 120.0


def spiral_findings(request: Request, outcome: Outcome, own_limits: Mapping[str, Described]) -> Findings:
    title = f"Spiral about {labels.body_label(request.system.center.name)}"
    plots = {"convergence": convergence_plot(outcome.solutions)}
    if (flight := outcome.flight) is None:
        return Findings(title=title, status=outcome.status, message=outcome.message, plots=plots)
    trajectory = flight.trajectory()
    if reason := check.fault(trajectory):
        return Findings(title=title, status="not_converged", message=reason, plots=plots)
    summary = request.goal.summary(flight.quantities)
    tables = {"orbits": _orbit_table(flight)}
    if len(flight.eclipses):
        tables["eclipses"] = _eclipse_table(flight)
    costs = limit_costs(request.goal, outcome.solutions[-1], {**_described(request), **own_limits})
    pictures = {
        "trajectory": _picture(flight, trajectory),
        "elements": _element_plot(flight),
        "steering": _steering_plot(flight),
    }
    return Findings(
        title=title,
        status=outcome.status,
        message=outcome.message,
        summary=summary,
        trajectory=trajectory,
        tables=tables | ({"limits": costs} if costs.rows else {}),
        plots=pictures | plots,
        notes=(*_solver_notes(outcome), *_notes(request, summary), *source_notes(request.goal)),
    )


def _described(request: Request) -> dict[str, Described]:
    system, words = request.system, {"flight_days": "flight time", "arrive_tdb_s": "arrival"}
    described = {name: Described(words.get(name, labels.label(name).lower()), name) for name in request.goal.limits}
    return described | {
        "periapses": Described("least periapsis altitude", PERIAPSIS, system.length_km, -system.center.radius_km),
        "departure": Described("departure", "depart_tdb_s", system.time_s, request.epoch_tdb_s),
    }


def _solver_notes(outcome: Outcome) -> list[str]:
    if outcome.status == "ok" and outcome.solutions[-1].status != "ok":
        return [SHORT_OF_MINIMUM_NOTE]
    return []


def _notes(request: Request, summary: Mapping[str, float]) -> list[str]:
    center, notes = request.system.center, []
    if request.depart_tdb_s == (0.0, 0.0) and summary.get(ECLIPSE_DAYS):
        notes.append("Eclipses are for a departure on 2000-01-01. Give depart for your own date.")
    if not request.system.is_solar:
        if summary[HIGHEST] + center.radius_km > center.influence_km(request.epoch_tdb_s):
            notes.append(
                f"The spiral leaves the sphere of influence of {labels.body_label(center.name)}, where other bodies' "
                "pull, which is left out, matters as much as its own."
            )
        if summary[LOWEST] < _THIN_AIR_KM and request.limit(PERIAPSIS).reason:
            notes.append(f"It comes down to {summary[LOWEST]:z.0f} km. To keep it higher, limit {PERIAPSIS}.")
    return notes


def _elements(flight: Flight, rows: np.ndarray) -> Elements:
    """Osculating, on the axes that the study's closed orbits are given on."""
    request, states = flight.request, flight.states[rows]
    axes = (request.origin if request.target.is_open else request.target).axes
    return Elements.from_state(states[:, :3] @ axes.T, states[:, 3:] @ axes.T, request.system.mu)


def _days(flight: Flight) -> Array:
    return np.asarray((flight.pieces[:, TIME] - flight.pieces[0, TIME]) / flight.request.day)


def _orbit_table(flight: Flight) -> Table:
    days = _days(flight)
    rows = np.unique(np.searchsorted(days, np.linspace(0.0, days[-1], _TABLE_ROWS)))
    orbit, pieces = _elements(flight, rows), flight.pieces[rows]
    e = orbit.eccentricity
    columns = {
        "elapsed_days": days[rows],
        "revolutions": ((pieces[:, LONGITUDE] - pieces[0, LONGITUDE]) / (2 * pi)).round(2),
        "a_km": np.where(np.abs(e - 1) > 1e-7, orbit.semi_major_axis, np.nan),
        "e": np.round(e, 6),
        "i_deg": np.degrees(orbit.inclination),
        "raan_deg": np.degrees(orbit.node),
        "argp_deg": np.degrees(orbit.periapsis_argument),
        "mass_kg": pieces[:, MASS] * flight.request.mass_kg,
    }
    listed = [dict(zip(columns, values)) for values in np.column_stack(list(columns.values())).tolist()]
    known = [{name: value for name, value in row.items() if np.isfinite(value)} for row in listed]
    return Table("Orbits along the way", known, ("elapsed_days", "revolutions", "a_km", "e", "i_deg", "mass_kg"))


def _eclipse_table(flight: Flight) -> Table:
    times = flight.request.epoch_tdb_s + flight.eclipses * flight.request.system.time_s
    rows = [
        {"eclipse": number, "start_tdb_s": start, "end_tdb_s": end, "duration_hours": (end - start) / 3600}
        for number, (start, end) in enumerate(times.tolist(), start=1)
    ]
    return Table("Eclipses", rows)


def _picture(flight: Flight, trajectory: Trajectory) -> PlotData:
    ends = {"Initial orbit": (flight.request.origin, 0), "Final orbit": (flight.request.target, -1)}
    orbits = {
        name: whole_orbit(flight.states[row, :3], flight.states[row, 3:], flight.request.system.mu, 0.0)
        for name, (end, row) in ends.items()
        if not end.is_open
    }
    return trajectory_plot(trajectory, orbits=orbits)


def _element_plot(flight: Flight) -> PlotData:
    days, request = _days(flight), flight.request
    rows = np.unique(np.searchsorted(days, np.linspace(0.0, days[-1], _ELEMENT_SAMPLES)))
    orbit = _elements(flight, rows)
    p, e = orbit.semi_latus_rectum, orbit.eccentricity
    # Past the furthest that it goes, an apoapsis on its way to infinity is left undrawn.
    apoapsis, furthest = p / np.maximum(1 - e, 1e-12), flight.radii[1].max() * request.system.length_km
    return {
        "days": days[rows],
        "periapsis_km": p / (1 + e),
        "apoapsis_km": np.where(apoapsis < 3 * furthest, apoapsis, np.nan),
        "eccentricity": e,
        "inclination_deg": np.degrees(orbit.inclination),
        "belt_km": list(request.belt_km or ()),
    }


def _steering_plot(flight: Flight) -> PlotData:
    """Whole revolutions spread over the flight, each against the angle from its first periapsis or node."""
    pieces, days = flight.pieces[:-1], _days(flight)
    longitudes, edges = pieces[:, LONGITUDE], flight.pieces[:, LONGITUDE]
    is_eccentric = bool(np.median(flight.eccentricities) > 0.05)
    firsts = np.searchsorted(days, np.linspace(0.05, 0.85, _STEERING_TURNS) * days[-1])
    firsts = np.unique(np.minimum(firsts, np.searchsorted(longitudes, edges[-1] - 2 * pi)))
    orbit, columns = _elements(flight, firsts), []
    phases = orbit.true_anomaly + (0.0 if is_eccentric else orbit.periapsis_argument)
    for turn, (first, phase) in enumerate(zip(firsts, np.asarray(phases))):
        rows = np.flatnonzero((longitudes >= longitudes[first]) & (longitudes < longitudes[first] + 2 * pi))
        angles = np.degrees((edges[rows] + edges[rows + 1]) / 2 - longitudes[first] + phase) % 360
        radial, along, normal = pieces[rows, DIRECTION : DIRECTION + 3].T
        pitch, yaw = np.degrees([np.arctan2(radial, along), np.arctan2(normal, np.hypot(radial, along))])
        is_on = np.where(pieces[rows, THROTTLE] > 0, 1.0, np.nan)
        columns.append(np.array([np.full(len(rows), turn), angles, pitch * is_on, yaw * is_on])[:, np.argsort(angles)])
    drawn = dict(zip(("turn", "angle_deg", "in_plane_deg", "out_of_plane_deg"), np.hstack(columns)))
    return drawn | {"days": days[firsts], "angle": "True anomaly" if is_eccentric else "Argument of latitude"}
