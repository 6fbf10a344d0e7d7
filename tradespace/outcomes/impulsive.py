"""The segments between events, where the spacecraft coasts but for the events' own burns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics, Segment

# Events closer than this happen at one instant, as far as a file's microseconds can tell.
INSTANT_S = 1e-5


def segments_between(events: Sequence[Event], dynamics: Dynamics, mass_kg: float | None = None) -> tuple[Segment, ...]:
    """`mass_kg`, the mass before the first event, is needed only if a burn is finite."""
    segments: list[Segment] = []
    for index, event in enumerate(events):
        if index and (events[index - 1].type, event.type) != ("arrival", "departure"):  # a stay has no segment
            segments += _coast(events[index - 1], event, dynamics, mass_kg)
        if event.is_finite_burn:
            segments += _finite_burn(event, dynamics, mass_kg)
            mass_kg = segments[-1].mass_at(segments[-1].end_tdb_s)
    return tuple(segments)


def ending_of(event: Event) -> tuple[float, Array]:
    """The time and state at which the event is over."""
    if not event.is_finite_burn:
        return event.tdb_s, event.after
    return event.details["ignition_tdb_s"] + event.details["duration_s"], np.array(event.details["cutoff_state"])


def _coast(start: Event, end: Event, dynamics: Dynamics, mass_kg: float | None) -> list[Segment]:
    begins, state = ending_of(start)
    ends = end.details.get("ignition_tdb_s", end.tdb_s)
    if ends - begins <= INSTANT_S:
        return []
    coast = Segment("coast", begins, ends, state[:3], state[3:], dynamics, mass_kg)
    body = BUILT_IN.get(end.body or "")
    if (
        dynamics.forces.is_two_body
        or not body
        or body.name == dynamics.center.name
        or not dynamics.forces.attracts(body)
    ):
        return [coast]
    # The fall to a periapsis magnifies any error of the cruise a thousandfold, so it is a segment of its own.
    final = np.array(end.details.get("ignition_state", end.before))
    speed = length(final[3:] - body.state(ends, dynamics.center)[1])
    cut = ends - float(min(body.influence_km(ends) / speed, (ends - begins) / 2))
    state = coast.arc(final, ends, cut).state
    return [replace(coast, end_tdb_s=cut), replace(coast, start_tdb_s=cut, r_km=state[:3], v_km_s=state[3:])]


def _finite_burn(event: Event, dynamics: Dynamics, mass_kg: float | None) -> list[Segment]:
    """In two halves, since the event is at the burn's middle and no segment spans an event."""
    ignition, state = event.details["ignition_tdb_s"], np.array(event.details["ignition_state"])
    direction = np.array(event.details["direction"])
    first = Segment("thrust", ignition, event.tdb_s, state[:3], state[3:], dynamics, mass_kg, 1.0, direction, "icrf")
    middle = first.arc(state, ignition, event.tdb_s).state
    second = replace(
        first,
        start_tdb_s=event.tdb_s,
        end_tdb_s=ending_of(event)[0],
        r_km=middle[:3],
        v_km_s=middle[3:],
        mass_kg=first.mass_at(event.tdb_s),
    )
    return [first, second]
