"""Sampling a trajectory, and the bodies it meets, for the trajectory plot."""

from collections.abc import Iterable, Mapping

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import AU, Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.reference.frames import ECLIPTIC, dot, length
from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.flying import FlownSegment
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory

_POINTS_PER_RADIAN = 40
_POINTS_PER_STEP = 8  # of the integrator
_MAX_POINTS_PER_ARC = 4000


def sample_arc(r: Array, v: Array, seconds: float, mu: float) -> tuple[Array, Array]:
    """Times from zero and positions along a coast, closer together where the path turns faster."""
    times = np.linspace(0.0, seconds, 400)
    for _ in range(2):
        rate = np.sqrt(mu / length(propagate(r, v, times, mu)[0]) ** 3)
        swept = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(times)) * (rate[1:] + rate[:-1]) / 2)])
        count = int(np.clip(swept[-1] * _POINTS_PER_RADIAN, 60, _MAX_POINTS_PER_ARC))
        times = np.interp(np.linspace(0.0, swept[-1], count), swept, times)
    return times, propagate(r, v, times, mu)[0]


def whole_orbit(r: Array, v: Array, mu: float, open_seconds: float) -> Array:
    """One period of the orbit through a state; for an open orbit, `open_seconds` either side of it."""
    alpha = 2 / length(r) - dot(v, v) / mu
    if alpha * length(r) > 0.02:
        return sample_arc(r, v, float(2 * np.pi / np.sqrt(mu * alpha**3)), mu)[1]
    return sample_arc(*propagate(r, v, -open_seconds, mu), 2 * open_seconds, mu)[1]


def sample_times(flown: FlownSegment) -> Array:
    """Ascending times along a segment, closer together where the path turns faster."""
    segment, forward, backward = flown.segment, flown.forward, flown.backward
    if isinstance(forward, ConicArc) or isinstance(backward, ConicArc):
        seconds, mu = segment.end_tdb_s - segment.start_tdb_s, segment.dynamics.center.gm_km3_s2
        return segment.start_tdb_s + sample_arc(segment.r_km, segment.v_km_s, seconds, mu)[0]
    steps = np.unique(np.concatenate([forward.step_tdb_s, backward.step_tdb_s]))
    count = int(np.clip(_POINTS_PER_STEP * len(steps), 60, 3 * _MAX_POINTS_PER_ARC))
    return np.interp(np.linspace(0, len(steps) - 1, count), np.arange(len(steps)), steps)


def trajectory_plot(
    trajectory: Trajectory, bodies: Iterable[Body] = (), orbits: Mapping[str, Array] | None = None
) -> PlotData:
    """The path, its events, and the orbits of `bodies` along with any other `orbits` (positions, by label).

    About the Sun it is drawn in au on ecliptic axes, and about anything else in km on ICRF axes.
    """
    events, center = trajectory.events, trajectory.dynamics.center
    times = [sample_times(flown) for flown in trajectory.flown]
    path = [flown.states(when)[:, :3] for flown, when in zip(trajectory.flown, times)]
    if not path:
        times, path = [np.array([events[0].tdb_s])], [events[0].r_km[None]]
    lines = dict(orbits or {})
    for body in bodies:
        met = next((event.tdb_s for event in events if event.body == body.name), events[0].tdb_s)
        lines[body_label(body.name)] = whole_orbit(
            *body.state(met, center), center.gm_km3_s2, events[-1].tdb_s - events[0].tdb_s
        )
    about_the_sun = center.name == SUN.name
    axes = ECLIPTIC / AU if about_the_sun else np.eye(3)
    return {
        "unit": "au" if about_the_sun else "km",
        "frame": "ecliptic" if about_the_sun else "ICRF",
        "center": body_label(center.name),
        "center_radius": center.radius_km / (AU if about_the_sun else 1.0),
        "path_tdb_s": np.concatenate(times),
        "path": np.concatenate(path) @ axes.T,
        "event_tdb_s": np.array([event.tdb_s for event in events]),
        "event_positions": np.array([event.r_km for event in events]) @ axes.T,
        "event_types": [event.type for event in events],
        "event_bodies": [body_label(event.body or "") for event in events],
        "event_dv_km_s": np.array([event.dv_km_s for event in events]),
        "orbit_labels": list(lines),
        **{f"orbit_{index}": line @ axes.T for index, line in enumerate(lines.values())},
    }
