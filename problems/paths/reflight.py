"""Fly a conic trajectory again from its events alone, to confirm that it is what it claims to be."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.conics.kepler import closest_approaches, propagate
from tradespace.models.reference.frames import length
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Event, Trajectory

MAX_GAP_KM, MAX_GAP_KM_S = 2.0, 1e-6
_MAX_BURN_ERROR_KM_S = 2e-7
# A path that an optimiser holds to the surface lies on it only to the optimiser's tolerance.
_GRAZING = 1e-7


@dataclass(frozen=True)
class Gap:
    """How far apart the halves of one coast are where they meet, and how near the centre the coast passes."""

    position_km: float
    velocity_km_s: float
    closest_km: float


def gaps(trajectory: Trajectory, mu: float | None = None) -> list[Gap]:
    """For each coast, flown forward from the event before it and backward from the event after it."""
    if trajectory.model != "conic":
        raise ValueError(f'A trajectory in the "{trajectory.model}" model cannot be flown as conics.')
    mu = mu or BUILT_IN[trajectory.center].gm_km3_s2
    return [_gap(start, end, mu) for start, end in pairwise(trajectory.events)]


def fault(trajectory: Trajectory, mu: float | None = None) -> str | None:
    """The first reason why the trajectory cannot be flown, as a sentence, or None if it can."""
    events, center = trajectory.events, BUILT_IN[trajectory.center]
    for number, event in enumerate(events, start=1):
        if not np.isfinite([event.tdb_s, event.dv_km_s, *event.r_km, *event.v_in_km_s, *event.v_out_km_s]).all():
            return f"Event {number} holds a value that is not finite."
        if number > 1 and event.tdb_s < events[number - 2].tdb_s:
            return f"Event {number} comes before event {number - 1}."
        change = float(length(event.v_out_km_s - event.v_in_km_s))
        if event.type in ("maneuver", "start") and abs(change - event.dv_km_s) > _MAX_BURN_ERROR_KM_S:
            return f"Event {number} reports {event.dv_km_s:.7f} km/s, but changes the velocity by {change:.7f} km/s."
    try:
        found = gaps(trajectory, mu)
    except TradespaceError as error:
        return f"A coast cannot be flown: {error}"
    for number, gap in enumerate(found, start=1):
        coast = f"The coast from event {number} to event {number + 1}"
        if gap.position_km > MAX_GAP_KM or gap.velocity_km_s > MAX_GAP_KM_S:
            return f"{coast} does not join: it misses by {gap.position_km:.3g} km and {gap.velocity_km_s:.3g} km/s."
        if gap.closest_km < center.radius_km * (1 - _GRAZING):
            depth = center.radius_km - gap.closest_km
            return f"{coast} passes {depth:.6g} km below the surface of {body_label(center.name)}."
    return None


def _gap(start: Event, end: Event, mu: float) -> Gap:
    seconds = end.tdb_s - start.tdb_s
    r1, v1 = propagate(start.r_km, start.v_out_km_s, seconds / 2, mu)
    r2, v2 = propagate(end.r_km, end.v_in_km_s, -seconds / 2, mu)
    closest = closest_approaches(start.r_km, start.v_out_km_s, end.r_km, end.v_in_km_s, seconds, mu)
    return Gap(float(length(r2 - r1)), float(length(v2 - v1)), float(closest))
