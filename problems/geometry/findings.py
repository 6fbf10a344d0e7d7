"""The geometry of a trajectory as quantities, tables, plots and notes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.models.tracking.stations import Station
from tradespace.models.tracking.surface import coordinates
from tradespace.outcomes.findings import Findings, Table
from tradespace.outcomes.labels import body_label
from tradespace.problems.geometry import coverage, intervals, visibility
from tradespace.problems.geometry.path import EARTH, Path

_HOUR = 3600.0
_ROWS_AGAINST_TIME = 1000
# An event this close to an end of the flight is in it.
_AT_AN_END_S = 1e-3
# A ground track is drawn for this many of the path's samples, about fifteen revolutions, each cut in eight.
_TRACK_SAMPLES, _TRACK_CUTS = 500, 8

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Request:
    """`surface` is the body to draw a ground track on and to cover, if any."""

    stations: tuple[Station, ...]
    conjunction_deg: float
    surface: Body | None
    coverage_elevation_deg: float
    coverage_half_angle_deg: float


def with_geometry(findings: Findings, path: Path, request: Request) -> Findings:
    path = path.with_bodies(station.body for station in request.stations)
    with progress.task("Finding passes and shadows", len(request.stations) + 2) as advance:
        passes, pass_rows = {}, []
        for station in request.stations:
            passes[station.name] = visibility.passes(path, station)
            pass_rows += _pass_rows(path, station, passes[station.name])
            advance()
        shadows = {body.name: visibility.eclipses(path, body) for body in path.bodies if body is not SUN}
        advance()
        hidden = {body.name: visibility.occultations(path, body) for body in path.bodies if body is not EARTH}
        conjunctions = visibility.conjunctions(path, request.conjunction_deg)
        advance()
    contact, shaded = intervals.union(*passes.values()), intervals.union(*(each[0] for each in shadows.values()))
    occulted = intervals.union(*hidden.values())
    summary = {
        "contact_hours": intervals.lengths(contact).sum() / _HOUR,
        "longest_contact_gap_hours": _longest_hours(intervals.without(path.spans, contact)),
        "longest_eclipse_hours": _longest_hours(shaded),
        "longest_occultation_hours": _longest_hours(occulted),
        "conjunction_days": intervals.lengths(conjunctions).sum() / DAY,
    }
    times = _thinned(np.concatenate(path.samples), _ROWS_AGAINST_TIME)
    if (above := length(path.trajectory.state(times, EARTH)[0]) > EARTH.radius_km / 2).any():
        times = times[above]  # a conic leaves from the Earth's centre, where the angles mean nothing
    history = {"date_tdb_s": times} | visibility.distances_and_angles(path, times)
    tables = {
        "stations": _station_table(passes),
        "passes": Table("Passes, by the station's clock", sorted(pass_rows, key=lambda row: row["rise_tdb_s"])),
        "eclipses": _eclipse_table(shadows),
        "occultations": Table("Occultations from the Earth's centre", _by_body(hidden)),
        "conjunctions": _conjunction_table(path, conjunctions),
        "geometry": Table("Distances and angles", _rows(history)),
    }
    labels, bands = zip(*passes.items(), ("Eclipse", shaded), ("Occultation", occulted), ("Conjunction", conjunctions))
    plots = {
        "geometry": history | {"conjunction_deg": request.conjunction_deg},
        "visibility": {"labels": list(labels), "intervals_tdb_s": list(bands), "spans_tdb_s": path.spans},
    }
    notes = [*never_seen(passes), *_event_notes(path, contact, shaded, hidden, conjunctions), *_patched_notes(path)]
    findings = added(findings, summary, {name: table for name, table in tables.items() if table.rows}, plots, notes)
    return _with_surface(findings, path, request, request.surface) if request.surface else findings


def added(
    findings: Findings,
    summary: Mapping[str, Any],
    tables: Mapping[str, Table],
    plots: Mapping[str, Any],
    notes: Sequence[str],
) -> Findings:
    return replace(
        findings,
        summary={**findings.summary, **{name: float(value) for name, value in summary.items()}},
        tables={**findings.tables, **tables},
        plots={**findings.plots, **plots},
        notes=tuple(dict.fromkeys([*findings.notes, *notes])),
    )


def _longest_hours(found: Array) -> float:
    return intervals.lengths(found).max(initial=0.0) / _HOUR


def _thinned(times: Array, count: int) -> Array:
    return times[np.unique(np.linspace(0, len(times) - 1, count).round().astype(int))]


def _rows(columns: Mapping[str, Any]) -> Rows:
    return [dict(zip(columns, row)) for row in zip(*(np.asarray(column).tolist() for column in columns.values()))]


def _pass_rows(path: Path, station: Station, passes: Array) -> Rows:
    if not len(passes):
        return []
    look = partial(visibility.sighting, path, station)
    rise, setting = (passes[:, end] + look(passes[:, end]).light_time_s for end in (0, 1))
    highest = look(intervals.least(lambda tdb_s: -look(tdb_s).elevation_deg, passes)[0])
    columns = {
        "station": [station.name] * len(passes),
        "rise_tdb_s": rise,
        "set_tdb_s": setting,
        "duration_hours": (setting - rise) / _HOUR,
        "max_elevation_deg": highest.elevation_deg,
        "range_km": highest.range_km,
        "range_rate_km_s": highest.range_rate_km_s,
        "light_time_s": highest.light_time_s,
    }
    return _rows(columns)


def _station_table(passes: Mapping[str, Array]) -> Table:
    rows = [
        {
            "station": name,
            "passes": len(found),
            "contact_hours": float(intervals.lengths(found).sum() / _HOUR),
            "longest_pass_hours": float(_longest_hours(found)),
        }
        for name, found in passes.items()
    ]
    return Table("Stations", rows, ("station", "passes", "contact_hours", "longest_pass_hours"))


def _by_body(found: Mapping[str, Array]) -> Rows:
    rows = [
        {"body": body_label(name), "start_tdb_s": first, "end_tdb_s": last, "duration_hours": (last - first) / _HOUR}
        for name, each in found.items()
        for first, last in each.tolist()
    ]
    return sorted(rows, key=lambda row: row["start_tdb_s"])


def _eclipse_table(shadows: Mapping[str, tuple[Array, Array]]) -> Table:
    rows = []
    for name, (penumbra, umbra) in shadows.items():
        owners = np.searchsorted(penumbra[:, 0], umbra.mean(axis=1)) - 1
        hours = np.bincount(owners, intervals.lengths(umbra) / _HOUR, len(penumbra))
        rows += [row | {"umbra_hours": float(dark)} for row, dark in zip(_by_body({name: penumbra}), hours)]
    return Table("Eclipses", sorted(rows, key=lambda row: row["start_tdb_s"]))


def _conjunction_table(path: Path, found: Array) -> Table:
    when, angles = intervals.least(lambda at: visibility.distances_and_angles(path, at)["sun_earth_probe_deg"], found)
    columns = {
        "start_tdb_s": found[:, 0],
        "end_tdb_s": found[:, 1],
        "duration_days": intervals.lengths(found) / DAY,
        "closest_tdb_s": when,
        "sun_earth_probe_deg": angles,
    }
    return Table("Solar conjunctions", _rows(columns), tuple(columns))


def never_seen(passes: Mapping[str, Array]) -> list[str]:
    return [f"The station {name} never sees the spacecraft." for name, found in passes.items() if not len(found)]


def _event_notes(
    path: Path, contact: Array, shaded: Array, hidden: Mapping[str, Array], conjunctions: Array
) -> list[str]:
    """For each burn or encounter that cannot be watched. A conic's event at the Earth's centre is no real place."""
    notes = []
    for event in path.trajectory.events:
        matters = event.type in ("maneuver", "flyby") or (event.type == "arrival" and event.body) or event.dv_km_s > 0
        if not matters or not intervals.holds(path.spans + np.array([-_AT_AN_END_S, _AT_AN_END_S]), event.tdb_s):
            continue
        now = float(np.clip(event.tdb_s, path.spans[0, 0], path.spans[-1, 1]))
        if length(path.trajectory.state(now, EARTH)[0]) < EARTH.radius_km:
            continue
        troubles = [f"behind {body_label(name)}" for name, found in hidden.items() if intervals.holds(found, now)]
        if not troubles and not intervals.holds(contact, now):
            troubles.append("out of sight of every station")
        for found, words in ((conjunctions, "in solar conjunction"), (shaded, "in eclipse")):
            if intervals.holds(found, now):
                troubles.append(words)
        if troubles:
            notes.append(f"The {event.label} on {utc_minute(event.tdb_s)} is {' and '.join(troubles)}.")
    return notes


def _patched_notes(path: Path) -> list[str]:
    if not path.patched:
        return []
    return [
        "Eclipses and occultations are left out during the encounters that are patched at a body's centre: "
        f"{', '.join(map(body_label, path.patched))}."
    ]


def _with_surface(findings: Findings, path: Path, request: Request, body: Body) -> Findings:
    times, name = coverage.times_near(path, body), body_label(body.name)
    if not len(times):
        note = f"There is no ground track on {name}: the spacecraft is never in flight under its gravity."
        return added(findings, {}, {}, {}, [note])
    covered = coverage.coverage(path, body, times, request.coverage_elevation_deg, request.coverage_half_angle_deg)
    summary = {"coverage_fraction": covered.seen.mean()}
    if covered.seen.any():
        summary["longest_coverage_gap_hours"] = covered.longest_gap_s[covered.seen].max() / _HOUR
    shown = times[:_TRACK_SAMPLES]
    shown = np.interp(np.arange(0, len(shown) - 1 + 0.5 / _TRACK_CUTS, 1 / _TRACK_CUTS), np.arange(len(shown)), shown)
    latitude, longitude, altitude = coordinates(body, coverage.over_surface(path, body, shown))
    track = {
        "date_tdb_s": shown,
        "latitude_deg": np.degrees(latitude),
        "longitude_deg": np.degrees(longitude),
        "altitude_km": altitude,
    }
    own = [station for station in request.stations if station.body.name == body.name]
    plot = track | {
        "body": name,
        "places_deg": np.degrees(coordinates(body, body.radius_km * covered.places)[:2]).T,
        "gaps_hours": np.where(covered.seen, covered.longest_gap_s / _HOUR, np.nan),
        "stations": [station.name for station in own],
        "stations_deg": np.degrees([coordinates(body, station.fixed_km)[:2] for station in own]).reshape(-1, 2),
    }
    tables = {"ground_track": Table(f"Ground track on {name}", _rows(track))}
    return added(findings, summary, tables, {"ground_track": plot}, [])
