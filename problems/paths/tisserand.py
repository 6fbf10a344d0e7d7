"""Tisserand's graph: the orbits that meet a body at one excess speed, which is all that flybys of it can move among.

Orbits are taken to be coplanar. Distances are in km.
"""

from collections.abc import Iterable
from itertools import pairwise
from math import ceil

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import AU, Array
from tradespace.models.reference.frames import dot, length
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory

_PUMP_ANGLES = np.linspace(0.0, np.pi, 181)


def apsides(r: Array, v: Array, mu: float = SUN.gm_km3_s2) -> tuple[Array, Array]:
    """Periapsis and apoapsis distances; an open orbit's apoapsis is infinite."""
    momentum = np.cross(r, v)
    semi_latus, alpha = dot(momentum, momentum) / mu, 2 / length(r) - dot(v, v) / mu
    periapsis = semi_latus / (1 + np.sqrt(np.maximum(1 - alpha * semi_latus, 0.0)))
    return periapsis, np.where(alpha > 0, 2 / np.maximum(alpha, 1e-300) - periapsis, np.inf)


def contour(radius: float, along: float, radial: float, vinf: float, mu: float = SUN.gm_km3_s2) -> tuple[Array, Array]:
    """The apsides of the prograde orbits that leave a body at this excess speed, from fastest to slowest.

    `along` and `radial` are the body's velocity. The excess velocity points away from the centre.
    """
    velocity = [radial, along, 0.0] + vinf * np.column_stack(
        [np.sin(_PUMP_ANGLES), np.cos(_PUMP_ANGLES), 0 * _PUMP_ANGLES]
    )
    return apsides(np.array([radius, 0.0, 0.0]), velocity[velocity[:, 1] > 0], mu)


def _excess(body: Body, event: Event, center: Body) -> Array:
    return (event.v_in_km_s if event.type == "arrival" else event.v_out_km_s) - body.state(event.tdb_s, center)[1]


def _speed_step(fastest_km_s: float) -> float:
    """A round spacing that gives a handful of contours, from the small moons' speeds to the planets'."""
    for below, step in ((0.5, 0.1), (2.0, 0.5), (5.0, 1.0)):
        if fastest_km_s < below:
            return step
    return 2.0 * ceil(fastest_km_s / 24)


def tisserand_plot(trajectory: Trajectory, bodies: Iterable[Body]) -> PlotData:
    """The orbit of each coast, and each body's contours at round speeds around those at which it is met."""
    events, names, speeds, lines = trajectory.events, [], [], []
    center = trajectory.dynamics.center
    mu = center.gm_km3_s2
    unit, unit_km = ("au", AU) if center.name == SUN.name else ("km", 1.0)
    for body in bodies:
        met = [event for event in events if event.body == body.name]
        if not met or body.gm_km3_s2 <= 0 or body.name == center.name:
            continue
        fastest = max(length(_excess(body, event, center)) for event in met)
        # Contours for a circular orbit would pass far from a tour that meets Mercury near perihelion.
        typical = sorted(met, key=lambda event: float(length(event.r_km)))[len(met) // 2]
        r, v = body.state(typical.tdb_s, center)
        radius = float(length(r))
        along, radial = (
            length(np.cross(r, v)) / radius,
            dot(r, v) / radius * np.sign(dot(r, _excess(body, typical, center))),
        )
        step = _speed_step(float(fastest))
        for vinf in step * np.arange(1, int(fastest / step) + 3):
            line = np.full((2, len(_PUMP_ANGLES)), np.nan)
            found = np.array(contour(radius, float(along), float(radial), vinf, mu)) / unit_km
            line[:, : found.shape[1]] = found
            names.append(body_label(body.name))
            speeds.append(vinf)
            lines.append(line)
    coasts = [start for start, _ in pairwise(events) if start.type != "arrival"]
    return {
        "center": body_label(center.name),
        "contour_bodies": names,
        "contour_vinf_km_s": np.array(speeds, dtype=float),
        f"contours_{unit}": np.array(lines).reshape(-1, 2, len(_PUMP_ANGLES)),
        f"orbits_{unit}": np.array([apsides(event.r_km, event.v_out_km_s, mu) for event in coasts]) / unit_km,
        "orbit_causes": [event.label for event in coasts],
    }
