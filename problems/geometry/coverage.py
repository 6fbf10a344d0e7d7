"""The track that an orbit draws on a body, and how much of the surface it sees."""

from dataclasses import dataclass

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import kernel
from tradespace.models.reference.frames import angle_between, direction, length
from tradespace.models.tracking.surface import on_axes, turning_axes
from tradespace.problems.geometry import intervals
from tradespace.problems.geometry.path import MAX_SAMPLES, Path

# Places of equal area, about three degrees apart. A share of the surface is good to about half a percent.
PLACES = 4000
# A step moves the point below the spacecraft by at most this part of the footprint's radius.
_STEP_IN_FOOTPRINTS = 1 / 3
# On the ground the footprint shrinks to nothing, and need not be followed below a tenth of the places' spacing.
_SMALLEST_FOOTPRINT_RAD = 0.1 * np.sqrt(4 * np.pi / PLACES)
_SAMPLES_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Coverage:
    """For each place: its direction on the body's axes, whether it is ever seen, and its longest wait in seconds."""

    places: Array
    seen: np.ndarray
    longest_gap_s: Array


def over_surface(path: Path, body: Body, tdb_s: Array) -> Array:
    """The spacecraft's position on the body's turning axes."""
    return on_axes(turning_axes(body, tdb_s)[0], path.trajectory.state(tdb_s, body)[0])


def times_near(path: Path, body: Body) -> Array:
    """The path's samples during its last visit to the body's sphere of influence; none if it has no real one."""
    if body.name in path.patched:
        return np.zeros(0)
    if body.name in (path.trajectory.center, SUN.name):  # the Sun's sphere of influence has no edge
        return path.samples[-1]
    reach = body.influence_km(path.spans[-1, 1])
    visits = path.when(lambda tdb_s: reach - length(path.trajectory.state(tdb_s, body)[0])[None])
    if not len(visits):
        return np.zeros(0)
    times = np.concatenate(path.samples)
    return np.unique(np.r_[visits[-1], times[intervals.holds(visits[-1:], times)]])


def coverage(path: Path, body: Body, times: Array, min_elevation_deg: float, half_angle_deg: float) -> Coverage:
    """A place is seen while the spacecraft is over its mask and within `half_angle_deg` of looking straight down."""

    def footprint_rad(distance: Array) -> Array:
        # In the triangle of centre, place and spacecraft, sin(nadir angle) = R / r cos(elevation).
        ratio, elevation = np.minimum(body.radius_km / distance, 1.0), np.radians(min_elevation_deg)
        nadir = np.minimum(np.arcsin(ratio * np.cos(elevation)), np.radians(half_angle_deg))
        return np.arcsin(np.minimum(np.sin(nadir) / ratio, 1.0)) - nadir

    fixed = intervals.in_chunks(lambda at: over_surface(path, body, at).T, times).T
    radii = np.maximum(footprint_rad(length(fixed)), _SMALLEST_FOOTPRINT_RAD)
    cuts = np.ceil(angle_between(fixed[:-1], fixed[1:]) / np.minimum(radii[:-1], radii[1:]) / _STEP_IN_FOOTPRINTS)
    counts = np.r_[0.0, np.cumsum(np.maximum(cuts, 2))]
    if counts[-1] > MAX_SAMPLES:
        raise TradespaceError(
            f"coverage would take over {MAX_SAMPLES:,} samples. Choose a part of the orbit with dates."
        )
    times = np.interp(np.arange(counts[-1] + 1), counts, times)
    places, last_seen, gaps = _even_places(), np.full(PLACES, times[0]), np.zeros(PLACES)
    seen = np.zeros(PLACES, dtype=bool)
    with progress.task("Covering the surface", len(times)) as advance:
        for first in range(0, len(times) - 1, _SAMPLES_AT_ONCE):
            some = times[first : first + _SAMPLES_AT_ONCE + 2]
            fixed = over_surface(path, body, some)
            edges = length(fixed) * np.cos(footprint_rad(length(fixed)))
            _look(some, np.ascontiguousarray(fixed), edges, places, seen, last_seen, gaps)
            advance(len(some))
    return Coverage(places, seen, np.maximum(gaps, times[-1] - last_seen))


def _even_places() -> Array:
    """Fibonacci's lattice: equal steps in height, and a golden angle of longitude from each place to the next."""
    index = np.arange(PLACES)
    return direction(index * np.pi * (3 - np.sqrt(5)), np.arcsin((2 * index + 1) / PLACES - 1))


@kernel
def _look(
    times: Array, fixed: Array, edges: Array, places: Array, seen: np.ndarray, last_seen: Array, gaps: Array
) -> None:
    """A place is in the footprint while the spacecraft's position along it exceeds `edges`.

    One at the rim of the swath may be inside only between two samples, which a parabola through three of them shows.
    """
    for place in range(len(places)):
        x, y, z = places[place]
        earlier = before = -np.inf
        for sample in range(len(times)):
            margin = x * fixed[sample, 0] + y * fixed[sample, 1] + z * fixed[sample, 2] - edges[sample]
            inside = margin > 0
            if sample > 1 and earlier < before <= 0 and margin < before:
                back, ahead = times[sample - 1] - times[sample - 2], times[sample] - times[sample - 1]
                rising, falling = (before - earlier) / back, (margin - before) / ahead
                bend = (falling - rising) / (back + ahead)
                inside = before - (rising + bend * back) ** 2 / (4 * bend) > 0
            if inside:
                if sample and before <= 0:
                    gaps[place] = max(gaps[place], times[sample - 1] - last_seen[place])
                seen[place], last_seen[place] = True, max(times[sample], last_seen[place])
            earlier, before = before, margin
