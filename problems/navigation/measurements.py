"""The rows that the data give the filter, made a few days at a time so that they need not all be kept."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tradespace.models.bodies.body import SUN
from tradespace.models.constants import Array
from tradespace.models.reference.frames import angle_between, length
from tradespace.models.tracking import partials
from tradespace.models.tracking.information_filter import triangle
from tradespace.models.tracking.light_time import EARLIER, LATER
from tradespace.models.tracking.sighting import from_target
from tradespace.outcomes.labels import body_label
from tradespace.problems.geometry.path import Path
from tradespace.problems.navigation.batches import Batch
from tradespace.problems.navigation.parameters import STATE, Parameters
from tradespace.problems.navigation.request import DDOR, DOPPLER, EPHEMERIS, OPTICAL, RANGE, RANGE_BIAS, STATIONS
from tradespace.problems.navigation.schedule import Series

_POINTS_AT_ONCE = 40_000
# A body's centre is found in a picture to this part of its radius (Miller and Weeks, Planetary Spacecraft Navigation).
CENTER_FINDING = 0.01
# No picture is taken of a target that is within this many of its radii, or this close to the Sun.
_NEAREST_RADII, SUN_AVOIDANCE_DEG = 3.0, 20.0

# The points taken, by their type and by the station, baseline or target.
Counts = Counter[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class _Points:
    """Each row is over its sigma. Its first six numbers are the derivative by the state at its own time."""

    type: str
    tdb_s: Array
    rows: Array


def rows_by_batch(
    path: Path, data: Sequence[Series], parameters: Parameters, batches: Sequence[Batch], ends: Array, counts: Counts
) -> Iterator[tuple[Array, list[str]]]:
    """For each batch, rows by the parameters at its start that have all its information, and the type of each."""
    rate = sum(
        max((1 / each.step_s for each in data if each.step_s and each.stations == stations), default=0.0)
        for stations in {each.stations for each in data}
    )
    first = 0
    while first < len(batches):
        start = batches[first].start_tdb_s
        last = max(first + 1, int(np.searchsorted((ends - start) * rate, _POINTS_AT_ONCE)))
        block = []
        for series in data:
            if len(times := series.times(start, ends[last - 1])):
                block.append(_points(path, series, parameters, times))
                whose = (
                    body_label(series.target.name) if series.target else " and ".join(s.name for s in series.stations)
                )
                counts[series.type, whose] += len(np.unique(block[-1].tdb_s))
        for batch, end in zip(batches[first:last], ends[first:last]):
            yield _compressed(block, parameters, batch, end)
        first = last


def _compressed(block: Sequence[_Points], parameters: Parameters, batch: Batch, end: float) -> tuple[Array, list[str]]:
    within = [slice(*np.searchsorted(points.tdb_s, [batch.start_tdb_s, end])) for points in block]
    rows = np.vstack([np.empty((0, len(parameters))), *(points.rows[part] for points, part in zip(block, within))])
    if not len(rows):
        return rows, []
    times = np.concatenate([points.tdb_s[part] for points, part in zip(block, within)])
    types = np.repeat([points.type for points in block], [part.stop - part.start for part in within])
    by_start = np.einsum("ni,nij->nj", rows[:, STATE], batch.partials_at(times))
    rows[:, STATE] = 0.0
    rows[:, parameters.dynamic] += by_start
    triangles = {name: triangle(rows[types == name]) for name in np.unique(types).tolist()}
    return np.vstack(list(triangles.values())), [name for name, each in triangles.items() for _ in each]


def _points(path: Path, series: Series, parameters: Parameters, tdb_s: Array) -> _Points:
    if series.type == OPTICAL:
        return _pictures(path, series, parameters, tdb_s)
    rows, state, station = np.zeros((len(tdb_s), len(parameters))), path.state(tdb_s), series.stations[0]
    if series.type == DDOR:
        rows[:, STATE] = partials.of_baseline_angle(*(from_target(each, tdb_s, *state) for each in series.stations))
    else:
        # Two-way data are the mean of the way up and the way down.
        for sense in (EARLIER, LATER):
            ray = from_target(station, tdb_s, *state, sense)
            by_state, by_station = partials.of_range_rate(ray) if series.type == DOPPLER else partials.of_range(ray)
            rows[:, STATE] += by_state / 2
            parameters.put(rows, (STATIONS, station.name), by_station / 2)
    if series.type == RANGE:
        parameters.put(rows, (RANGE_BIAS, station.name), np.ones(1))
    parameters.put(rows, (EPHEMERIS, station.body.name), -rows[:, :3])
    return _Points(series.type, tdb_s, rows / series.sigma)


def _pictures(path: Path, series: Series, parameters: Parameters, tdb_s: Array) -> _Points:
    """Two rows for each, in km across the line of sight."""
    assert series.target is not None
    body, r = series.target, path.trajectory.state(tdb_s, SUN)[0]
    line = body.state(tdb_s)[0] - r
    from_sun_deg = np.degrees(angle_between(line, -r))
    taken = (length(line) > _NEAREST_RADII * body.radius_km) & (from_sun_deg > SUN_AVOIDANCE_DEG)
    line, rows = line[taken], np.zeros((taken.sum(), 2, len(parameters)))
    sigmas = np.hypot(series.sigma * length(line), CENTER_FINDING * body.radius_km)
    rows[..., :3] = np.stack(partials.picture_axes(line), axis=1) / sigmas[:, None, None]
    parameters.put(rows, (EPHEMERIS, body.name), -rows[..., :3])
    return _Points(OPTICAL, np.repeat(tdb_s[taken], 2), rows.reshape(-1, len(parameters)))
