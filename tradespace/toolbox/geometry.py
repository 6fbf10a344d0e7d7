"""Geometry from a script: that of a whole trajectory, and one station's view of a target."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body, as_body, built_in_body
from tradespace.models.constants import Array
from tradespace.models.reference.dates import tdb_seconds
from tradespace.models.reference.time import utc_minute
from tradespace.models.tracking.light_time import barycentric
from tradespace.models.tracking.sighting import Sighting, from_station
from tradespace.models.tracking.stations import Station
from tradespace.problems.geometry.path import Path
from tradespace.study.geometry import geometry_of, trajectory_in
from tradespace.study.results.result import Result
from tradespace.study.schema.fields import typed_dates
from tradespace.study.schema.geometry import StationTable
from tradespace.study.schema.validation import validate

_SEEN = ("elevation_deg", "azimuth_deg", "range_km", "range_rate_km_s", "light_time_s")


def geometry(
    source: Any,
    *,
    stations: Sequence[str | Mapping[str, Any]] | None = None,
    min_elevation_deg: float = 10.0,
    conjunction_deg: float = 3.0,
    dates: Any = None,
    surface: Body | str | None = None,
    coverage_elevation_deg: float = 10.0,
    coverage_half_angle_deg: float = 90.0,
    bodies: Iterable[Body | str] = (),
) -> Result:
    """The passes, eclipses, occultations, conjunctions and coverage of a result, a candidate or a trajectory.

    The arguments are the keys of a study's [geometry]. `bodies` are more that can hide or shade the spacecraft, beside
    the built-in ones that it meets; a station may name one as its body.
    """
    with blame("bodies"):
        own = [
            as_body(body)
            for body in ([bodies] if isinstance(bodies, str | Body) or not isinstance(bodies, Iterable) else bodies)
        ]
    keys = {
        "stations": stations,
        "min_elevation_deg": min_elevation_deg,
        "conjunction_deg": conjunction_deg,
        "dates": typed_dates(dates),
        "surface": surface.name if isinstance(surface, Body) else surface,
        "coverage_elevation_deg": coverage_elevation_deg,
        "coverage_half_angle_deg": coverage_half_angle_deg,
    }
    return geometry_of(source, keys, (*own, surface) if isinstance(surface, Body) else tuple(own))


def observe(target: Any, station: str | Mapping[str, Any], date: Any) -> dict[str, Array]:
    """What a station sees of a body, a result or a trajectory, by the light that it receives on one date or many.

    It gives `elevation_deg` and `azimuth_deg`, with aberration; `range_km` and `range_rate_km_s`; and the one-way
    `light_time_s`, with the Sun's relativistic delay.
    """
    with blame("station"):
        if not isinstance(station, str | Mapping):
            raise TradespaceError(f'must be a name such as "DSS-14", or a dict of its keys, not {station!r:.60}.')
        table = validate(StationTable, {"name": station} if isinstance(station, str) else station)
        observer = table.station(built_in_body, 0.0)
    tdb_s = tdb_seconds(date)
    if isinstance(target, Body | str):
        seen = from_station(observer, tdb_s.reshape(-1), partial(barycentric, as_body(target)))
    else:
        seen = _spacecraft_from(observer, tdb_s.reshape(-1), Path(trajectory_in(target)))
    return {name: getattr(seen, name).reshape(tdb_s.shape)[()] for name in _SEEN}


def _spacecraft_from(station: Station, tdb_s: Array, path: Path) -> Sighting:
    # A signal that arrives just after the trajectory ends still left within it.
    first, last = path.spans[0, 0], path.spans[-1, 1]
    seen = from_station(station, tdb_s, lambda at: path.state(np.clip(at, first, last)))
    sent = tdb_s - seen.light_time_s
    if (outside := (sent < first) | (sent > last)).any():
        raise TradespaceError(
            f"Light that arrives on {utc_minute(tdb_s[outside][0])} left outside the trajectory, which runs from "
            f"{utc_minute(first)} to {utc_minute(last)}."
        )
    return seen
