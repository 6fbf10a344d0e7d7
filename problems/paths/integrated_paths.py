"""Flying a trajectory's coasts again with the integrator: to confirm that they join, and to draw them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.constants import AU, Array
from tradespace.models.dynamics.forces import N_BODY, Forces
from tradespace.models.dynamics.integration import Arc, integrate
from tradespace.models.reference.frames import ECLIPTIC, length
from tradespace.models.reference.time import utc_minute
from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths import conic_paths
from tradespace.problems.paths.reflight import MAX_GAP_KM, MAX_GAP_KM_S

_POINTS_PER_STEP = 8
_MAX_POINTS_PER_ARC = 6000
# A path that an optimiser holds to the surface lies on it only to the optimiser's tolerance.
_GRAZING_KM = 0.05


def halves(trajectory: Trajectory, forces: Forces = N_BODY) -> list[tuple[Arc, Arc]]:
    """Each coast, flown to its middle forward from the event before it and backward from the event after it."""
    center, pairs = BUILT_IN[trajectory.center], []
    for start, end in pairwise(trajectory.events):
        half = (end.tdb_s - start.tdb_s) / 2
        forward = integrate(forces, np.r_[start.r_km, start.v_out_km_s], start.tdb_s, half, center=center)
        pairs.append((forward, integrate(forces, np.r_[end.r_km, end.v_in_km_s], end.tdb_s, -half, center=center)))
    return pairs


def fault(trajectory: Trajectory, forces: Forces = N_BODY, aimed_at: Body | None = None) -> str | None:
    """The first reason why the trajectory's coasts cannot be flown, as a sentence, or None if they can."""
    try:
        pairs = halves(trajectory, forces)
    except TradespaceError as error:
        return f"A coast cannot be flown: {error}"
    for number, (forward, backward) in enumerate(pairs, start=1):
        if forward.seconds < 0:
            return f"Event {number + 1} comes before event {number}."
        position, velocity = length((forward.state - backward.state).reshape(2, 3))
        if not (position <= MAX_GAP_KM and velocity <= MAX_GAP_KM_S):
            coast = f"The coast from event {number} to event {number + 1}"
            return f"{coast} does not join: it misses by {position:.3g} km and {velocity:.3g} km/s."
    return collision([arc for pair in pairs for arc in pair], aimed_at)


def collision(arcs: Sequence[Arc], aimed_at: Body | None = None) -> str | None:
    """A sentence on the first of the attracting bodies that the arcs pass through, or None if they clear them all.

    The last arc may end inside the body `aimed_at`.
    """
    for arc in arcs:
        for body in arc.forces.bodies:
            if aimed_at and body.name == aimed_at.name and arc is arcs[-1]:
                continue
            # No step is long beside the distance to a body, so one that is far at every step is never near.
            if length(arc.states(arc.step_tdb_s, body)[:, :3]).min() < 2 * body.radius_km:
                when, distance = arc.closest_approach(body)
                if distance < body.radius_km - _GRAZING_KM:
                    depth = f"{body.radius_km - distance:,.1f} km below the surface"
                    return f"The path hits {body_label(body.name)}: on {utc_minute(when)} it is {depth}."
    return None


def sample_times(arc: Arc) -> Array:
    """Ascending times along an arc, closer together where the path turns faster."""
    steps = np.sort(arc.step_tdb_s)
    count = int(np.clip(_POINTS_PER_STEP * len(steps), 40, _MAX_POINTS_PER_ARC))
    return np.interp(np.linspace(0, len(steps) - 1, count), np.arange(len(steps)), steps)


def trajectory_plot(
    trajectory: Trajectory,
    bodies: Iterable[Body] = (),
    orbits: Mapping[str, Array] | None = None,
    arcs: Sequence[Arc] | None = None,
) -> PlotData:
    """As `conic_paths.trajectory_plot`, along `arcs` in time order, or else the coasts flown in the n-body model."""
    center = BUILT_IN[trajectory.center]
    arcs = [arc for pair in halves(trajectory) for arc in pair] if arcs is None else arcs
    times = [sample_times(arc) for arc in arcs]
    path = np.concatenate([arc.states(when, center)[:, :3] for arc, when in zip(arcs, times)])
    return {
        **conic_paths.trajectory_plot(trajectory, bodies, orbits),
        "path_tdb_s": np.concatenate(times),
        "path": path @ ECLIPTIC.T / AU if center.name == "sun" else path,
    }
