"""The findings of an orbit study: the design, its candidates, its flight, its lifetime and its upkeep."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import degrees, inf, pi
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.constants import DAY, YEAR
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.reference.time import utc_minute
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal
from tradespace.problems.orbits import ground_track, history, lifetime, stepping, upkeep
from tradespace.problems.orbits.conditions import Impossible
from tradespace.problems.orbits.design import Design
from tradespace.problems.orbits.flight import Flight, fault_of
from tradespace.problems.orbits.request import Request
from tradespace.problems.orbits.setting import Setting
from tradespace.problems.paths.plot import trajectory_plot

FLIGHT_QUANTITIES = (
    "flight_days",
    "least_radius_km",
    "greatest_radius_km",
    "impact",
    "escape",
    *history.FINAL_QUANTITIES,
)
_CANDIDATE_COLUMNS = (
    "repeat_revolutions",
    "repeat_days",
    "mean_altitude_km",
    "mean_inclination_deg",
    "mean_eccentricity",
    "track_spacing_km",
)
_MOST_REVOLUTIONS_DRAWN = 500
_REFERENCE_SPHERE_MARGIN = 0.995  # a planet's poles are inside its field's sphere, and the series holds there


@dataclass
class Gathered:
    """The parts of the findings, as each stage of the work adds to them."""

    summary: dict[str, float] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    plots: dict[str, PlotData] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    trajectory: Trajectory | None = None

    def findings(self, title: str, goal: Goal, impossible: str = "") -> Findings:
        """It is "ok" only if nothing was impossible, the limits are met, and the trajectory can be flown again."""
        parts: dict[str, Any] = vars(self) | {"title": title, "notes": tuple(self.notes)}
        if impossible:
            return Findings(**parts, status="infeasible", message=impossible)
        parts["summary"] = summary = goal.summary(self.summary)
        if self.trajectory and (fault := fault_of(self.trajectory)):
            return Findings(**parts, status="not_converged", message=fault)
        for name, limit in goal.limits.items():
            if name not in summary:
                return Findings(**parts, status="infeasible", message=f"{limit} is not met: the flight has no {name}.")
            if not limit.low <= summary[name] <= limit.high and not limit.excess(summary[name]) <= 0:
                return Findings(**parts, status="infeasible", message=f"{limit} is not met: it is {summary[name]:.8g}.")
        return Findings(**parts, status="ok")


def choose(designs: Sequence[Design], goal: Goal, found: Gathered) -> Design:
    """The best of those that meet the limits on the design, or the first. With several, they are all listed."""
    if len(designs) == 1:
        return designs[0]
    rows = [design.mean_quantities() for design in designs]
    limits = [limit for name, limit in goal.limits.items() if name in rows[0]]
    allowed = [at for at, row in enumerate(rows) if all(limit.excess(row[limit.name]) <= 0 for limit in limits)]
    best = min(allowed, key=lambda at: goal.sign * rows[at].get(goal.objective, 0.0), default=None)
    listed = [row | {"meets_limits": at in allowed, "chosen": at == best} for at, row in enumerate(rows)]
    found.tables["candidates"] = Table("Candidates", listed, (*_CANDIDATE_COLUMNS, "chosen"))
    columns = {
        name: np.array([row[name] for row in listed]) for name in (*_CANDIDATE_COLUMNS, "chosen") if name in listed[0]
    }
    found.plots["orbit_candidates"] = columns
    if best is None:
        raise Impossible(f"None of the {len(rows)} candidates meets {' and '.join(map(str, limits))}.")
    return designs[best]


def describe(design: Design, request: Request, found: Gathered) -> None:
    setting = design.setting
    found.summary |= design.quantities()
    if request.is_dated and setting.mean_sun:
        found.summary["node_local_time_hours"] = float(setting.local_time_hours(design.mean.node, setting.tdb_s))
    if setting.spins:
        found.plots["orbit_track"] = ground_track.track_plot(design, None)
    if design.repeat and not request.stationary and setting.center.name != "earth":
        found.notes.append(
            f"repeat_days counts turns of {body_label(setting.center.name)} under the orbit's plane. The cycle of "
            f"{design.repeat.days} lasts {design.cycle_s / DAY:.6g} days of 86,400 s, which are the days of every "
            "other quantity."
        )
    costs = upkeep.yearly_costs(design, request.stationary, request.upkeep_years or 1.0)
    found.summary |= costs | {"total_dv_km_s": (request.upkeep_years or 0.0) * upkeep.yearly_total_km_s(costs)}
    if request.stationary:
        found.tables["resting_longitudes"] = Table(
            "Longitudes with no drift", upkeep.resting_longitudes(design), ("longitude_deg", "stable")
        )
        if not upkeep.knows_longitudes(setting):
            found.notes.append(
                "The east-west cost is zero only because the field has no terms in longitude. Give forces.gravity."
            )


def study_orbit(design: Design, request: Request, found: Gathered) -> None:
    flight = None
    if request.is_integrated(design) and ground_track.can_repeat(design, request.flight_s or 0.0):
        designed, design = design, ground_track.trimmed(design, request.stops(design))
        if design is not designed:
            change = 1e3 * (design.a_km - designed.a_km)
            found.notes.append(f"The semi-major axis is trimmed by {change:+.1f} m, to repeat under these forces.")
    describe(design, request, found)
    if request.is_integrated(design):
        flight = _fly(design, request, found)
        add_flight(design, request, flight, found)
    else:
        _note_if_inside_the_field(design.setting, design.a_km * (1 - float(design.mean.eccentricity)), found)
    if request.end_altitude_km is not None or (request.flight_s and flight is None):
        _add_evolution(design, request, flight, found)


def _fly(design: Design, request: Request, found: Gathered) -> Flight:
    setting, seconds = design.setting, request.flight_s or 0.0
    flight, rows = Flight(setting.forces, setting.center, setting.tdb_s, design.state, request.stops(design)), []
    with progress.task("Flying the orbit", seconds) as advance:
        for number, step in enumerate(request.steps, start=1):
            if flight.seconds > step.elapsed_s + 1:
                raise Impossible(
                    f"Step {number} is due before step {number - 1} ends, on day {flight.seconds / DAY:.2f}."
                )
            ground_track.coast_in_arcs(flight, design, setting.tdb_s + step.elapsed_s, advance)
            if not flight.stopped_by and (row := stepping.take(step, flight, setting.axes[2])):
                rows.append(row)
        ground_track.coast_in_arcs(flight, design, setting.tdb_s + seconds, advance)
    if rows:
        found.tables["steps"] = Table("Steps", rows, tuple(rows[0]))
    return flight


def add_flight(design: Design, request: Request, flight: Flight, found: Gathered) -> None:
    setting, (least, greatest), stop = design.setting, flight.radii_km(), flight.stopped_by or ""
    name = body_label(setting.center.name)
    elapsed, elements = history.flown_elements(flight, setting, request.is_mean)
    found.tables["history"], found.plots["element_history"] = history.history(
        setting, elapsed, elements, request.is_mean
    )
    ends_closed = elapsed[-1] == flight.seconds
    final = history.final_quantities(elements if ends_closed else setting.osculating(flight.state))
    found.summary["total_dv_km_s"] += flight.dv_km_s
    ending = flight.seconds / DAY, least, greatest, int(stop.startswith("impact")), int(stop == "escape")
    found.summary |= dict(zip(FLIGHT_QUANTITIES, ending)) | final
    found.trajectory = flight.trajectory()
    if flight.seconds < _MOST_REVOLUTIONS_DRAWN * design.period_s:
        found.plots["trajectory"] = trajectory_plot(found.trajectory)
    if setting.spins:
        found.plots["orbit_track"] = ground_track.track_plot(design, flight)
    if stop and stop != "end_altitude":
        what = f"escapes from {name}, passing {greatest:,.6g} km," if stop == "escape" else f"ends in an {stop}"
        found.notes.append(f"The orbit {what} on {utc_minute(flight.tdb_s)}, after {flight.seconds / DAY:.2f} days.")
    _note_if_inside_the_field(setting, least, found)
    if design.repeat and not request.stationary and not stop and not ground_track.spans_a_cycle(design, flight.seconds):
        found.notes.append(
            f"The flight is shorter than the cycle of {design.cycle_s / DAY:.6g} days, so it does not show the repeat."
        )
    repeats = not request.steps and ground_track.can_repeat(design, flight.seconds)
    if repeats and (closed := ground_track.closure(design, flight)):
        found.summary |= {"repeat_error_km": closed[0] * setting.center.radius_km, "flown_cycle_days": closed[1] / DAY}
    if request.stationary:
        times = np.linspace(flight.start_tdb_s, flight.tdb_s, history.SAMPLES)
        longitudes = np.unwrap(setting.longitudes_and_latitudes(times, flight.states(times)[:, :3])[0], period=2 * pi)
        found.summary["longitude_drift_deg"] = degrees(longitudes[-1] - longitudes[0])


def _note_if_inside_the_field(setting: Setting, least_km: float, found: Gathered) -> None:
    for force in setting.forces.perturbations:
        is_field = isinstance(force, Harmonics) and force.body.name == setting.center.name
        if is_field and least_km < _REFERENCE_SPHERE_MARGIN * setting.field.radius_km:
            found.notes.append(
                f"The path comes to {least_km:.4g} km, inside the field's reference sphere of "
                f"{setting.field.radius_km:g} km, where harmonics do not hold. Use forces.shape."
            )


def _add_evolution(design: Design, request: Request, flight: Flight | None, found: Gathered) -> None:
    """Whatever needs the averaged equations: a flight too long to integrate, and a lifetime beyond the flight."""
    setting, wants_lifetime = design.setting, request.end_altitude_km is not None
    lowest_km = setting.center.radius_km + (request.end_altitude_km or 0.0)
    lifetime_s, followed_s = flight.seconds if flight and flight.stopped_by else inf, flight.seconds if flight else 0.0
    can_average = not request.steps and setting.center.name in BUILT_IN and lifetime.is_slow(design)
    if flight is None or (can_average and not flight.stopped_by):
        span_s = max(lifetime.LONGEST_S if wants_lifetime else 0.0, request.flight_s or 0.0)
        evolution = lifetime.evolve(design, span_s, lowest_km)
        lifetime_s, followed_s = evolution.lifetime_s, evolution.seconds
        if flight is None:
            _add_mean_flight(evolution, request, found)
    if not wants_lifetime:
        return
    lifetimes = {"lifetime_days": lifetime_s}
    if can_average:
        for level, forces in lifetime.at_other_activity(setting.forces).items():
            other = lifetime.evolve(design, lifetime.LONGEST_S, lowest_km, forces)
            lifetimes[f"lifetime_{level}_activity_days"] = other.lifetime_s
            followed_s = max(followed_s, other.seconds)
    found.summary |= {name: seconds / DAY for name, seconds in lifetimes.items()}
    if endless := [name for name, seconds in lifetimes.items() if seconds == inf]:
        span = f"{followed_s / YEAR:.0f} years" if followed_s > 3 * YEAR else f"{followed_s / DAY:.4g} days"
        found.notes.append(
            f"The orbit outlasts the {span} that it was followed for, so there is no {' or '.join(endless)}."
        )


def _add_mean_flight(evolution: lifetime.Evolution, request: Request, found: Gathered) -> None:
    setting, seconds = evolution.design.setting, min(evolution.seconds, request.flight_s or inf)
    elapsed = np.linspace(0, seconds, history.SAMPLES)
    elements = evolution.elements(elapsed)
    found.tables["history"], found.plots["element_history"] = history.history(setting, elapsed, elements, True)
    if request.flight_s is None:
        return
    a, e = elements.semi_major_axis, elements.eccentricity
    crashed = evolution.lifetime_s <= seconds and request.end_altitude_km is None
    ending = seconds / DAY, float(np.min(a * (1 - e))), float(np.max(a * (1 + e))), int(crashed), 0
    found.summary |= dict(zip(FLIGHT_QUANTITIES, ending)) | history.final_quantities(elements)
    if crashed:
        found.notes.append(f"The mean periapsis reaches the surface on {utc_minute(setting.tdb_s + seconds)}.")
    found.notes.append(
        f"The {seconds / evolution.design.period_s:,.0f} revolutions are followed in mean elements, so there is no "
        'trajectory to export. For one, set method = "integrated".'
    )
