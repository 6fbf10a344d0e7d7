"""When the spacecraft is in a station's sky, behind a body, in a shadow or close to the Sun.

Every time here is the spacecraft's: that at which the signal leaves it. Bodies are spheres of their equatorial radius.
"""

from functools import partial

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import LIGHT_SPEED_KM_S, Array
from tradespace.models.reference.frames import angle_between, dot, length, unit
from tradespace.models.tracking.light_time import LATER, barycentric, light_time_s
from tradespace.models.tracking.sighting import Sighting, from_target
from tradespace.models.tracking.stations import Station
from tradespace.problems.geometry import intervals
from tradespace.problems.geometry.path import EARTH, Path

# A body whose disc is under this part of the Sun's width takes under 1% of the light: a transit, not an eclipse.
_SMALLEST_DISC = 0.1


def sighting(path: Path, station: Station, tdb_s: Array) -> Sighting:
    return from_target(station, tdb_s, *path.state(tdb_s))


def passes(path: Path, station: Station) -> Array:
    """When the spacecraft is over the station's elevation mask, with no body in the way."""
    others = [body for body in path.bodies if body.name != station.body.name]

    def margins(tdb_s: Array, bodies: list[Body]) -> Array:
        seen = sighting(path, station, tdb_s)
        return np.array([seen.above_mask_km, *(_depth_km(path, body, tdb_s, seen.r, seen.place.r) for body in bodies)])

    found = []
    for times in path.samples:
        above, *depths = intervals.in_chunks(partial(margins, bodies=others), times)
        risen = intervals.where_positive(lambda at: margins(at, [])[0], times, above)
        hidden = [
            intervals.where_positive(partial(lambda body, at: margins(at, [body])[1], body), times, depth)
            for body, depth in zip(others, depths)
        ]
        found.append(intervals.without(risen, *hidden))
    return np.vstack(found)


def occultations(path: Path, body: Body) -> Array:
    """When a body hides the spacecraft from the centre of the Earth."""

    def margins(tdb_s: Array) -> Array:
        r = path.state(tdb_s)[0]
        earth = barycentric(EARTH, tdb_s + earth_light_time_s(tdb_s, r))[0]
        return _depth_km(path, body, tdb_s, r, earth)[None]

    return path.when(margins)


def earth_light_time_s(tdb_s: Array, r: Array) -> Array:
    """From barycentric positions to the centre of the Earth."""
    return light_time_s(tdb_s, r, partial(barycentric, EARTH), LATER)


def _depth_km(path: Path, body: Body, tdb_s: Array, r: Array, receiver: Array) -> Array:
    """How far under the body's surface the ray from `r` to the receiver goes; negative if it is clear."""
    line = receiver - r

    def nearest(center: Array) -> Array:
        along = dot(center, line) / np.maximum(dot(line, line), np.finfo(float).tiny)
        return np.clip(along, 0.0, 1.0)[:, None] * line

    # The body is taken where it is as the ray goes by.
    seconds = length(nearest(barycentric(body, tdb_s)[0] - r)) / LIGHT_SPEED_KM_S
    center = barycentric(body, np.minimum(tdb_s + seconds, body.ephemeris.span[1]))[0] - r
    depth = body.radius_km - length(center - nearest(center))
    return np.minimum(depth, length(center) - path.patched[body.name]) if body.name in path.patched else depth


def _seen_from(r: Array, tdb_s: Array, body: Body) -> Array:
    """From `r` to where the body was when the light that arrives there left it."""
    seconds = length(barycentric(body, tdb_s)[0] - r) / LIGHT_SPEED_KM_S
    return barycentric(body, np.maximum(tdb_s - seconds, body.ephemeris.span[0]))[0] - r


def eclipses(path: Path, body: Body) -> tuple[Array, Array]:
    """When a body hides any of the Sun from the spacecraft, and when all of it: the penumbra and the umbra."""

    def margins(tdb_s: Array, side: float) -> Array:
        r = path.state(tdb_s)[0]
        sun, center = (_seen_from(r, tdb_s, each) for each in (SUN, body))
        sun_disc, disc = _angular_radius(SUN, sun), _angular_radius(body, center)
        rows = [disc - _SMALLEST_DISC * sun_disc, disc + side * sun_disc - angle_between(sun, center)]
        return np.array([*rows, length(center) - path.patched.get(body.name, 0.0)])

    penumbra = path.when(partial(margins, side=1.0))
    return penumbra, path.when(partial(margins, side=-1.0)) if len(penumbra) else intervals.NONE


def _angular_radius(body: Body, line: Array) -> Array:
    return np.arcsin(body.radius_km / np.maximum(length(line), body.radius_km))


def conjunctions(path: Path, limit_deg: float) -> Array:
    """When the spacecraft is beyond the Sun, and from the Earth's centre within `limit_deg` of it."""

    def margins(tdb_s: Array) -> Array:
        sun = -EARTH.state(tdb_s)[0]
        line = path.trajectory.state(tdb_s, EARTH)[0]
        return np.array([dot(line, unit(sun)) - length(sun), np.radians(limit_deg) - angle_between(sun, line)])

    return path.when(margins)


def distances_and_angles(path: Path, tdb_s: Array) -> dict[str, Array]:
    """To the centres of the Sun and the Earth. All but the light time are geometric: taken at one instant."""
    r, v = path.trajectory.state(tdb_s, SUN)
    earth_r, earth_v = EARTH.state(tdb_s)
    line = r - earth_r
    return {
        "sun_distance_km": length(r),
        "earth_distance_km": length(line),
        "earth_range_rate_km_s": dot(line, v - earth_v) / np.maximum(length(line), np.finfo(float).tiny),
        "light_time_s": earth_light_time_s(tdb_s, path.state(tdb_s)[0]),
        "sun_earth_probe_deg": np.degrees(angle_between(-earth_r, line)),
        "sun_probe_earth_deg": np.degrees(angle_between(r, line)),
    }
