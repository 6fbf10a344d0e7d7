"""The check that every trajectory must pass to be called ok: flown again, it joins up and hits nothing."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.bodies.influence import sphere_holding
from tradespace.models.bodies.system import satellites_of
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.outcomes.flying import MAX_GAP_KM, MAX_GAP_KM_S, states_at
from tradespace.outcomes.impulsive import INSTANT_S
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory

if TYPE_CHECKING:
    from tradespace.models.dynamics.integration import Arc
    from tradespace.models.dynamics.powered_arc import PoweredArc

_MAX_BURN_ERROR_KM_S = 2e-7
_LEG_SAMPLES = 17
# Two finite burns that an optimiser puts back to back may overlap by its tolerance.
_MAX_OVERLAP_S = 1e-2
# A path that an optimiser holds to the surface lies on it only to its tolerance: in km if integrated, and on a conic
# as a part of the radius.
_GRAZING_KM, _GRAZING = 0.05, 1e-7


def fault(trajectory: Trajectory, aimed_at: Body | None = None) -> str | None:
    """The first reason why the trajectory cannot be flown, as a sentence, or None. It may end inside `aimed_at`."""
    if reason := _fault_of_events(trajectory):
        return reason
    try:
        flown = trajectory.flown
    except TradespaceError as error:
        return f"A coast cannot be flown: {error}"
    if reason := _fault_of_joins(trajectory):
        return reason
    return collision([half for each in flown for half in (each.forward, each.backward)], aimed_at)


def _fault_of_events(trajectory: Trajectory) -> str | None:
    events = trajectory.events
    for number, event in enumerate(events, start=1):
        if not np.isfinite([event.tdb_s, event.dv_km_s, *event.before, *event.after]).all():
            return f"Event {number} holds a value that is not finite."
        if number > 1 and event.tdb_s < events[number - 2].tdb_s:
            return f"Event {number} comes before event {number - 1}."
        change = float(length(event.v_out_km_s - event.v_in_km_s))
        is_impulse = event.type in ("maneuver", "start") and not event.is_finite_burn
        if is_impulse and abs(change - event.dv_km_s) > _MAX_BURN_ERROR_KM_S:
            return f"Event {number} reports {event.dv_km_s:.7f} km/s, but changes the velocity by {change:.7f} km/s."
    return None


def _fault_of_joins(trajectory: Trajectory) -> str | None:
    ended = -np.inf
    for each in trajectory.flown:
        segment, event = each.segment, trajectory.events[each.after_event]
        if segment.start_tdb_s < ended - _MAX_OVERLAP_S:
            return "A burn begins before the one before it has ended."
        if not event.is_finite_burn and abs(segment.start_tdb_s - event.tdb_s) <= INSTANT_S:
            position, velocity = length((segment.start - event.after).reshape(2, 3))
            if position > MAX_GAP_KM or velocity > MAX_GAP_KM_S:
                return f"{each.name} does not begin where that event ends."
        if each.fault:
            return each.fault
        ended = segment.end_tdb_s
    return None


def leg_in_another_sphere(trajectory: Trajectory, own_bodies: Mapping[str, Body]) -> str | None:
    """A sentence on the first conic leg that lies wholly inside a sphere of influence other than its centre's.

    Only a leg with one of the user's own bodies at an end can: the built-in ones were refused before solving.
    """
    if trajectory.model != "conic":
        return None
    center = trajectory.dynamics.center
    for start, end in pairwise(event for event in trajectory.events if event.type != "maneuver"):
        if start.body != end.body and {start.body, end.body} & own_bodies.keys() and end.tdb_s > start.tdb_s:
            times = np.linspace(start.tdb_s, end.tdb_s, _LEG_SAMPLES)
            hosts = [*satellites_of(center), *(body for body in own_bodies.values() if body.name != center.name)]
            if host := sphere_holding(hosts, center, times, states_at(trajectory.flown, times)[:, :3]):
                return (
                    f"The best leg to {body_label(end.body or '')} lies inside the sphere of influence of "
                    f"{body_label(host.name)}, where an arc about {body_label(center.name)} cannot be flown."
                )
    return None


def collision(arcs: Sequence["Arc | ConicArc | PoweredArc"], aimed_at: Body | None = None) -> str | None:
    """A sentence on the first of the attracting bodies that the arcs pass through, or None if they clear them all.

    The last arc may end inside the body `aimed_at`.
    """
    for arc in arcs:
        spared = aimed_at.name if aimed_at and arc is arcs[-1] else None
        if isinstance(arc, ConicArc):
            depth = arc.center.radius_km - arc.least_distance_km()
            if arc.center.name != spared and depth > _GRAZING * arc.center.radius_km:
                return f"The path passes {depth:.6g} km below the surface of {body_label(arc.center.name)}."
            continue
        for body in arc.forces.bodies:
            # No step is long beside the distance to a body, so one that is far at every step is never near.
            if body.name != spared and length(arc.states(arc.step_tdb_s, body)[:, :3]).min() < 2 * body.radius_km:
                when, distance = arc.closest_approach(body)
                if distance < body.radius_km - _GRAZING_KM:
                    below = f"{body.radius_km - distance:,.1f} km below the surface"
                    return f"The path hits {body_label(body.name)}: on {utc_minute(when)} it is {below}."
    return None
