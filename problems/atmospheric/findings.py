"""The findings of an entry study: the flight through the air, its corridor, and the orbit after an aerocapture."""

from dataclasses import dataclass
from math import degrees

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics import events
from tradespace.models.reference.frames import length
from tradespace.outcomes.findings import Table
from tradespace.problems.atmospheric import corridor as corridors
from tradespace.problems.atmospheric.apsides import apsis_burn, period_s, speed_at
from tradespace.problems.atmospheric.corridor import Corridor
from tradespace.problems.atmospheric.entry import Entry
from tradespace.problems.common.goal import Goal
from tradespace.problems.orbits.conditions import Impossible
from tradespace.problems.orbits.findings import Gathered

CAPTURE_QUANTITIES = ("bank_deg", "exit_apoapsis_altitude_km", "propulsive_dv_km_s", "saved_dv_km_s")
_TABLE_ROWS, _PLOT_POINTS = 300, 2000
_CURVES = ("elapsed_s", "altitude_km", "speed_km_s", "load_g", "heat_rate_w_cm2")
_APOAPSIS_TOLERANCE = 1e-3  # of its radius


@dataclass(frozen=True)
class Capture:
    """The radii of the orbit to end in."""

    apoapsis_km: float
    periapsis_km: float


def study_entry(entry: Entry, goal: Goal, wants_corridor: bool, found: Gathered) -> None:
    _add_flight(entry, found)
    found.trajectory = entry.flight.trajectory()
    if entry.flight.stopped_by is None:
        raise Impossible("After a day the vehicle has neither come down nor left the air. Raise end_altitude_km.")
    if entry.skips_out:
        height = entry.apoapsis_km - entry.setting.center.radius_km
        onward = f"to an apoapsis altitude of {height:,.0f} km" if height < np.inf else "and is not captured"
        found.notes.append(f"The vehicle skips out of the atmosphere, {onward}. The end point is where it leaves.")
    if wants_corridor:
        _add_corridor(corridors.for_landing(entry, list(goal.limits.values())), found)


def study_aerocapture(entry: Entry, capture: Capture, goal: Goal, angle_is_given: bool, found: Gathered) -> None:
    center = entry.setting.center
    corridor = corridors.for_aerocapture(entry, capture.apoapsis_km, list(goal.limits.values()))
    _add_corridor(corridor, found)
    if others := corridors.other_limits(list(goal.limits.values()), corridors.STEEP):
        found.notes.append(
            f"The corridor does not allow for {' or '.join(map(str, others))}. Only the pass that is flown is checked."
        )
    entry = corridors.captured(entry, capture.apoapsis_km, corridor, angle_is_given)
    if not abs(entry.apoapsis_km / capture.apoapsis_km - 1) < _APOAPSIS_TOLERANCE:
        raise Impossible("No pass at a constant bank leaves the air toward that apoapsis. Try a higher one.")
    _add_flight(entry, found)
    flight = entry.flight
    flight.stopped_by, flight.stops = None, {"impact": flight.stops["end_altitude"]}
    flight.coast(period_s(flight.state, center), until=[events.apoapsis(center)])
    reached = float(length(flight.state[:3]))
    flight.burn(apsis_burn(flight.state, capture.periapsis_km, center))
    flight.coast(period_s(flight.state, center) / 4)
    found.trajectory = flight.trajectory()
    r, v = length(entry.state.reshape(2, 3))
    arriving = np.sqrt(v * v + 2 * center.gm_km3_s2 * (1 / capture.periapsis_km - 1 / r))
    propulsive = float(arriving - speed_at(capture.periapsis_km, reached, center))
    values = entry.air.bank_deg, reached - center.radius_km, propulsive, propulsive - flight.dv_km_s
    found.summary |= dict(zip(CAPTURE_QUANTITIES, values))
    found.summary |= {"total_dv_km_s": flight.dv_km_s, "flight_days": flight.seconds / DAY}


def _add_flight(entry: Entry, found: Gathered) -> None:
    columns = entry.history
    found.summary = (
        entry.quantities() | found.summary | {"total_dv_km_s": 0.0, "flight_days": entry.flight.seconds / DAY}
    )
    listed, drawn = _thinned(columns, _TABLE_ROWS), _thinned(columns, _PLOT_POINTS)
    rows = [{name: float(column[at]) for name, column in columns.items()} for at in listed]
    found.tables["history"] = Table("Through the air", rows)
    found.plots["atmospheric_flight"] = {name: column[drawn] for name, column in columns.items()}


def _thinned(columns: dict[str, Array], most: int) -> np.ndarray:
    """About this many samples, the peaks among them, spaced evenly along the curves and not in time.

    A probe's deceleration may be over in seconds, and its descent take an hour.
    """
    curves = [columns[name] for name in _CURVES if name in columns and np.ptp(columns[name]) > 0]
    changes = sum(np.abs(np.diff(curve)) / np.ptp(curve) for curve in curves)
    along = np.r_[0.0, np.cumsum(changes)]
    evenly = np.searchsorted(along, np.linspace(0, along[-1], most))
    return np.unique(np.r_[evenly, [curve.argmax() for curve in curves]])


def _add_corridor(corridor: Corridor, found: Gathered) -> None:
    found.summary |= corridor.quantities()
    rows = [
        {"edge": name, "flight_path_angle_deg": degrees(angle), "set_by": reason}
        for name, angle, reason in zip(("steepest", "shallowest"), corridor[:2], corridor.reasons)
    ]
    found.tables["corridor"] = Table("Corridor", rows, tuple(rows[0]))
