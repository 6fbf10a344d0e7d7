"""What an electric engine does along a finished trajectory: the table of its arcs, and the data of its plots."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from tradespace.models.bodies.body import SUN
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.outcomes.findings import PlotData, Table
from tradespace.outcomes.flying import states_at
from tradespace.outcomes.segments import Segment
from tradespace.outcomes.thrusting import rtn_axes
from tradespace.outcomes.trajectory import Trajectory

_COAST_SAMPLES = 400  # over the whole flight
_BRIEF = ("arc", "start_tdb_s", "duration_days", "dv_km_s", "propellant_kg", "mean_thrust_n")


def arc_table(trajectory: Trajectory) -> Table:
    """A row for each unbroken stretch of thrust."""
    rows: list[dict[str, float]] = []
    for (is_thrust, _), group in groupby(trajectory.flown, lambda each: (each.segment.is_electric, each.after_event)):
        if not is_thrust:
            continue
        segments = [each.segment for each in group]
        seconds, masses = segments[-1].end_tdb_s - segments[0].start_tdb_s, [each.mass_kg or 0.0 for each in segments]
        dv = np.array([each.powered.dv_km_s for each in segments])
        mean_kg = (np.array(masses) + [each.end_mass_kg for each in segments]) / 2
        rows.append(
            {
                "arc": len(rows) + 1,
                "start_tdb_s": segments[0].start_tdb_s,
                "end_tdb_s": segments[-1].end_tdb_s,
                "duration_days": seconds / DAY,
                "dv_km_s": float(dv.sum()),
                "propellant_kg": masses[0] - segments[-1].end_mass_kg,
                "end_mass_kg": segments[-1].end_mass_kg,
                "mean_thrust_n": float(1e3 * dv @ mean_kg / seconds),
            }
        )
    return Table("Thrust arcs", rows, _BRIEF)


def thrust_plots(trajectory: Trajectory) -> dict[str, PlotData]:
    """Throttle and mass, the thrust's angles, and for a solar engine its power. Each is NaN during a stay."""
    engine, segments = trajectory.dynamics.engine, trajectory.segments
    assert isinstance(engine, ElectricEngine)
    times, owners = _samples(segments)
    states = states_at(trajectory.flown, times)
    sun_km = (
        length(states[:, :3] + trajectory.dynamics.center.state(times, SUN)[0]) if engine.is_solar else times * 0 + 1
    )
    ages = times - engine.new_tdb_s
    newtons = np.array([engine.full_throttle(km, age)[0] for km, age in zip(sun_km, ages)])
    throttles = np.array([segments[owner].throttle or 0.0 for owner in owners])
    after_stay = np.flatnonzero(np.diff(owners) * (np.diff(times) > 1.0)) + 1

    def gapped(values: Array) -> Array:
        return np.insert(np.asarray(values, dtype=float), after_stay, np.nan)

    events = [event for event in trajectory.events if event.body]
    shared = {
        "days": gapped((times - times[0]) / DAY),
        "event_days": [(event.tdb_s - times[0]) / DAY for event in events],
        "event_labels": [event.label for event in events],
    }
    masses = [segments[owner].mass_at(time) for owner, time in zip(owners, times)]
    thrust = {"throttle": gapped(throttles), "available_n": gapped(newtons), "mass_kg": gapped(np.array(masses))}
    plots: dict[str, PlotData] = {"throttle": shared | thrust}
    if throttles.any():
        plots["thrust_angles"] = shared | _angles(segments, times[0])
    if engine.is_solar:
        power, running = np.array([engine.power_kw(km, age) for km, age in zip(sun_km, ages)]).T
        used = throttles * np.minimum(power, running * engine.thruster.knots_kw[-1])
        plots["power"] = shared | {"available_kw": gapped(power), "used_kw": gapped(used), "running": gapped(running)}
    return plots


def _samples(segments: Sequence[Segment]) -> tuple[Array, np.ndarray]:
    """Times at both ends of every segment and along the long ones, with the segment that each is in."""
    step = (segments[-1].end_tdb_s - segments[0].start_tdb_s) / _COAST_SAMPLES
    counts = [2 + int((each.end_tdb_s - each.start_tdb_s) / step) for each in segments]
    times = [np.linspace(each.start_tdb_s, each.end_tdb_s, count) for each, count in zip(segments, counts)]
    return np.concatenate(times), np.repeat(np.arange(len(segments)), counts)


def _angles(segments: Sequence[Segment], first_tdb_s: float) -> dict[str, Array]:
    """At the middle of each thrust segment: in the plane from the transverse axis, outward, and out of the plane."""
    rows = np.full((len(segments), 4), np.nan)
    for row, each in zip(rows, segments):
        row[0] = ((each.start_tdb_s + each.end_tdb_s) / 2 - first_tdb_s) / DAY
        if each.direction is not None:
            row[1:] = each.direction if each.axes == "rtn" else rtn_axes(each.r_km, each.v_km_s) @ each.direction
    days, radial, along, normal = rows.T
    in_plane, out_of_plane = np.degrees([np.arctan2(radial, along), np.arctan2(normal, np.hypot(radial, along))])
    return {"days": days, "in_plane_deg": in_plane, "out_of_plane_deg": out_of_plane}
