"""Sampling a trajectory, and the bodies it meets, for the trajectory plot."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.system import System
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import AU, Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.reference.frames import ECLIPTIC, dot, length, unit
from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.flying import FlownSegment
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory

_POINTS_PER_RADIAN = 40
_POINTS_PER_STEP = 8  # of the integrator
_MAX_POINTS_PER_ARC = 4000
_MIN_POINTS_PER_ARC = 60
_MAX_POINTS = 40_000  # of the whole path, besides the two ends of each segment; 80 a turn for 500 revolutions
_MAX_THRUST_ARROWS = 60
_SHORTEST_STAY_S = 1.0
_CLOSE_UP_REACH = 2.5  # times the size of the orbit, or the distance of closest approach


def sample_arc(r: Array, v: Array, seconds: float, mu: float, fewest: int = _MIN_POINTS_PER_ARC) -> tuple[Array, Array]:
    """Times from zero and positions along a coast, closer together where the path turns faster."""
    times = np.linspace(0.0, seconds, 400)
    for _ in range(2):
        rate = np.sqrt(mu / length(propagate(r, v, times, mu)[0]) ** 3)
        swept = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(times)) * (rate[1:] + rate[:-1]) / 2)])
        count = int(np.clip(swept[-1] * _POINTS_PER_RADIAN, fewest, _MAX_POINTS_PER_ARC))
        times = np.interp(np.linspace(0.0, swept[-1], count), swept, times)
    return times, propagate(r, v, times, mu)[0]


def whole_orbit(r: Array, v: Array, mu: float, open_seconds: float) -> Array:
    """One period of the orbit through a state; for an open orbit, `open_seconds` either side of it."""
    alpha = 2 / length(r) - dot(v, v) / mu
    if alpha * length(r) > 0.02:
        return sample_arc(r, v, float(2 * np.pi / np.sqrt(mu * alpha**3)), mu)[1]
    return sample_arc(*propagate(r, v, -open_seconds, mu), 2 * open_seconds, mu)[1]


def sample_times(flown: FlownSegment, fewest: int = _MIN_POINTS_PER_ARC) -> Array:
    """Ascending times along a segment, closer together where the path turns faster."""
    segment, forward, backward = flown.segment, flown.forward, flown.backward
    if isinstance(forward, ConicArc) or isinstance(backward, ConicArc):
        seconds, mu = segment.end_tdb_s - segment.start_tdb_s, segment.dynamics.center.gm_km3_s2
        return segment.start_tdb_s + sample_arc(segment.r_km, segment.v_km_s, seconds, mu, fewest)[0]
    steps = np.unique(np.concatenate([forward.step_tdb_s, backward.step_tdb_s]))
    count = int(np.clip(_POINTS_PER_STEP * len(steps), fewest, 3 * _MAX_POINTS_PER_ARC))
    return np.interp(np.linspace(0, len(steps) - 1, count), np.arange(len(steps)), steps)


def trajectory_plot(
    trajectory: Trajectory,
    bodies: Iterable[Body] = (),
    orbits: Mapping[str, Array] | None = None,
    close_to: Body | None = None,
) -> PlotData:
    """The path, its events, and the orbits of `bodies` along with any other `orbits` (positions, by label).

    About the Sun it is drawn in au on ecliptic axes. About anything else it is in km: on the centre's equator if
    `bodies` orbit it, and otherwise, or about the Earth, on ICRF axes.

    With `close_to`, the other `orbits` are relative to that body, and there is a close-up of the path past it.
    """
    events, center = trajectory.events, trajectory.dynamics.center
    bodies = [body for body in bodies if body.name != center.name]
    frame, axes = _frame(center, bool(bodies), events[0].tdb_s)
    unit_name, unit_km = ("au", AU) if center.name == SUN.name else ("km", 1.0)
    path, (arrows_at, arrows) = _path(trajectory), _thrust_arrows(trajectory.flown)
    lines = dict(orbits or {})
    close_up: PlotData = {}
    if close_to is not None:
        close_up = _close_up(trajectory, path, close_to, lines, axes)
        lines = {label: line + close_to.state(events[-1].tdb_s, center)[0] for label, line in lines.items()}
    for body in bodies:
        met = next((event.tdb_s for event in events if event.body == body.name), events[0].tdb_s)
        lines[body_label(body.name)] = whole_orbit(
            *body.state(met, center), center.gm_km3_s2 + body.gm_km3_s2, events[-1].tdb_s - events[0].tdb_s
        )
    to_plot = axes.T / unit_km
    return {
        "unit": unit_name,
        "frame": frame,
        "center": body_label(center.name),
        "center_radius": center.radius_km / unit_km,
        **path,
        "path": path["path"] @ to_plot,
        "thrust_positions": arrows_at @ to_plot,
        "thrust_vectors": arrows @ axes.T,
        "event_tdb_s": np.array([event.tdb_s for event in events]),
        # The tables date a finite burn by its ignition, though its event stands at its middle.
        "event_listed_tdb_s": np.array([event.details.get("ignition_tdb_s", event.tdb_s) for event in events]),
        "event_positions": np.array([event.r_km for event in events]) @ to_plot,
        "event_types": [event.type for event in events],
        "event_bodies": [body_label(event.body or "") for event in events],
        "event_dv_km_s": np.array([event.dv_km_s for event in events]),
        "orbit_labels": list(lines),
        **{f"orbit_{index}": line @ to_plot for index, line in enumerate(lines.values())},
        **{f"close_up_{key}": value for key, value in close_up.items()},
    }


def distance_plots(plot: PlotData) -> dict[str, PlotData]:
    """The plot of distance from the centre against time, under its name, from the data of a trajectory plot."""
    shared = ("center", "path_tdb_s", "path_breaks", "event_tdb_s", "event_types", "event_bodies")
    distances = {f"path_{plot['unit']}": length(plot["path"]), f"event_{plot['unit']}": length(plot["event_positions"])}
    name = "sun_distance" if plot["unit"] == "au" else "center_distance"
    return {name: {key: plot[key] for key in shared} | distances}


def _frame(center: Body, has_moons: bool, tdb_s: float) -> tuple[str, Array]:
    """Its name, and its axes as rows."""
    if center.name == SUN.name:
        return "ecliptic", ECLIPTIC
    if has_moons and center.pole and center.name != "earth":
        return f"{body_label(center.name)} equatorial", System(center, center.radius_km).axes(tdb_s)
    return "ICRF", np.eye(3)


def _path(trajectory: Trajectory) -> dict[str, Array]:
    """Times and positions, which points are under thrust, and the index of the first point after each stay."""
    flown, segments = trajectory.flown, trajectory.segments
    if not flown:
        first = trajectory.events[0]
        return {
            "path_tdb_s": np.array([first.tdb_s]),
            "path": first.r_km[None],
            "path_thrusting": np.zeros(1, bool),
            "path_breaks": np.zeros(0, int),
        }
    # Most of the points are left for the segments that turn far, however many short ones there are.
    fewest = int(np.clip(_MAX_POINTS // (4 * len(flown)), 2, _MIN_POINTS_PER_ARC))
    times = [sample_times(each, fewest) for each in flown]
    if (share := _MAX_POINTS / sum(map(len, times))) < 1:
        times = [when[np.linspace(0, len(when) - 1, max(2, int(share * len(when)))).astype(int)] for when in times]
    counts = [len(when) for when in times]
    waits = np.array([after.start_tdb_s - before.end_tdb_s for before, after in pairwise(segments)])
    return {
        "path_tdb_s": np.concatenate(times),
        "path": np.concatenate([each.states(when)[:, :3] for each, when in zip(flown, times)]),
        "path_thrusting": np.repeat([_is_thrusting(each) for each in flown], counts),
        "path_breaks": np.cumsum(counts)[:-1][waits > _SHORTEST_STAY_S],
    }


def _is_thrusting(flown: FlownSegment) -> bool:
    return flown.segment.type == "thrust" and bool(flown.segment.throttle)


def _thrust_arrows(flown: Sequence[FlownSegment]) -> tuple[Array, Array]:
    """Positions, and throttle times direction on ICRF axes, at the middles of thrust segments spread along the path."""
    thrusting = [each for each in flown if _is_thrusting(each)]
    positions, vectors = [], []
    for index in np.linspace(0, len(thrusting) - 1, min(len(thrusting), _MAX_THRUST_ARROWS)).round().astype(int):
        segment = thrusting[index].segment
        r, v = thrusting[index].states(np.array([(segment.start_tdb_s + segment.end_tdb_s) / 2])).reshape(2, 3)
        direction = np.asarray(segment.direction)
        if str(segment.axes) == "rtn":
            radial, normal = unit(r), unit(np.cross(r, v))
            direction = direction @ np.array([radial, np.cross(normal, radial), normal])
        positions.append(r)
        vectors.append((segment.throttle or 0.0) * direction)
    return np.reshape(positions, (-1, 3)), np.reshape(vectors, (-1, 3))


def _close_up(
    trajectory: Trajectory, path: Mapping[str, Array], body: Body, orbits: Mapping[str, Array], axes: Array
) -> PlotData:
    """What differs in the same plot when it moves with `body`, in km, and the distance out to which to show it."""
    events, center = trajectory.events, trajectory.dynamics.center
    relative = path["path"] - body.state(path["path_tdb_s"], center)[0]
    at_events = np.array([event.r_km - body.state(event.tdb_s, center)[0] for event in events])
    sizes = [body.radius_km, length(relative).min(), *(length(line).max() for line in orbits.values())]
    return {
        "unit": "km",
        "center": body_label(body.name),
        "center_radius": body.radius_km,
        "reach": _CLOSE_UP_REACH * float(max(sizes)),
        "path": relative @ axes.T,
        "event_positions": at_events @ axes.T,
        "orbit_labels": list(orbits),
        **{f"orbit_{index}": line @ axes.T for index, line in enumerate(orbits.values())},
    }
