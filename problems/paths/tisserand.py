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


def contour(radius: float, along: float, radial: float, vinf: float) -> tuple[Array, Array]:
    """The apsides of the prograde orbits that leave a body at this excess speed, from fastest to slowest.

    `along` and `radial` are the body's velocity. The excess velocity points away from the Sun.
    """
    velocity = [radial, along, 0.0] + vinf * np.column_stack(
        [np.sin(_PUMP_ANGLES), np.cos(_PUMP_ANGLES), 0 * _PUMP_ANGLES]
    )
    return apsides(np.array([radius, 0.0, 0.0]), velocity[velocity[:, 1] > 0])


def _excess(body: Body, event: Event) -> Array:
    return (event.v_in_km_s if event.type == "arrival" else event.v_out_km_s) - body.state(event.tdb_s)[1]


def tisserand_plot(trajectory: Trajectory, bodies: Iterable[Body]) -> PlotData:
    """The orbit of each coast, and each body's contours at round speeds around those at which it is met."""
    events, names, speeds, lines = trajectory.events, [], [], []
    for body in bodies:
        met = [event for event in events if event.body == body.name]
        if not met or body.gm_km3_s2 <= 0:
            continue
        fastest = max(length(_excess(body, event)) for event in met)
        # Contours for a circular orbit would pass far from a tour that meets Mercury near perihelion.
        typical = sorted(met, key=lambda event: float(length(event.r_km)))[len(met) // 2]
        r, v = body.state(typical.tdb_s)
        radius = float(length(r))
        along, radial = length(np.cross(r, v)) / radius, dot(r, v) / radius * np.sign(dot(r, _excess(body, typical)))
        step = 1 if fastest < 5 else 2 * ceil(fastest / 24)
        for vinf in range(step, int(fastest) + 2 * step, step):
            line = np.full((2, len(_PUMP_ANGLES)), np.nan)
            found = np.array(contour(radius, float(along), float(radial), vinf)) / AU
            line[:, : found.shape[1]] = found
            names.append(body_label(body.name))
            speeds.append(vinf)
            lines.append(line)
    coasts = [start for start, _ in pairwise(events)]
    return {
        "contour_bodies": names,
        "contour_vinf_km_s": np.array(speeds, dtype=float),
        "contours_au": np.array(lines).reshape(-1, 2, len(_PUMP_ANGLES)),
        "orbits_au": np.array([apsides(event.r_km, event.v_out_km_s) for event in coasts]) / AU,
        "orbit_causes": [event.label for event in coasts],
    }
