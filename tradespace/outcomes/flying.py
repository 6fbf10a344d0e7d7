"""Flying a trajectory's segments. The check, the plots, the exports and `state(date)` all see this one flight."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.reference.frames import length
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.outcomes.events import Event
from tradespace.outcomes.impulsive import INSTANT_S, ending_of
from tradespace.outcomes.segments import Segment

if TYPE_CHECKING:
    from tradespace.models.dynamics.integration import Arc
    from tradespace.models.dynamics.powered_arc import PoweredArc

# The most by which the two halves of a segment may miss each other. They meet only to the optimiser's tolerance, so
# some gap must pass. The sizes are chosen, not derived, and the manual promises them: 1 mm/s drifts 2 km in 23 days.
MAX_GAP_KM, MAX_GAP_KM_S = 2.0, 1e-6
# The most by which the mass at a segment's end may differ from that which follows it. A gram is likewise a choice.
MAX_GAP_KG = 1e-3
# How far from one the squared length of a thrust direction may be. It allows for rounding and no more.
_UNIT_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class FlownSegment:
    """A segment flown to its middle from both ends, as it was optimised. `after_event` is an event's index."""

    segment: Segment
    after_event: int
    forward: "Arc | ConicArc | PoweredArc"
    backward: "Arc | ConicArc | PoweredArc"
    mass_gap_kg: float = 0.0

    @cached_property
    def gap(self) -> Array:
        """From the forward half to the backward one: a row for position and a row for velocity."""
        return (self.backward.state - self.forward.state).reshape(2, 3)

    @property
    def name(self) -> str:
        what = "coast" if self.segment.type == "coast" else "thrust arc"
        return f"The {what} after event {self.after_event + 1}"

    @property
    def fault(self) -> str | None:
        """A sentence if the halves do not meet."""
        if not abs(self.mass_gap_kg) <= MAX_GAP_KG:
            return f"{self.name} does not join: {abs(self.mass_gap_kg):.3g} kg are not accounted for."
        if self.segment.is_electric and not _is_steerable(self.segment):
            return f"{self.name} has a throttle outside 0 to 1, or a direction that is not a unit vector."
        position, velocity = length(self.gap)
        if position <= MAX_GAP_KM and velocity <= MAX_GAP_KM_S:
            return None
        return f"{self.name} does not join: it misses by {position:.3g} km and {velocity:.3g} km/s."

    def states(self, tdb_s: Array) -> Array:
        """Rows of position and velocity.

        The halves meet only to the optimiser's tolerance. Each is eased across half of that gap by a cubic in s, the
        part of it that has been flown, so that the path is smooth and passes through both ends.
        """
        rows, in_first_half = np.empty((len(tdb_s), 6)), tdb_s <= self.forward.start_tdb_s + self.forward.seconds
        for half, share, within in ((self.forward, 0.5, in_first_half), (self.backward, -0.5, ~in_first_half)):
            if within.any():
                span, (offset, slope) = half.seconds, share * self.gap
                s = (tdb_s[within, None] - half.start_tdb_s) / span
                moved = s**2 * ((3 - 2 * s) * offset + (s - 1) * span * slope)
                rate = s * (6 * (1 - s) * offset / span + (3 * s - 2) * slope)
                rows[within] = half.states(tdb_s[within]) + np.hstack([moved, rate])
        return rows


def fly(segments: Sequence[Segment], events: Sequence[Event]) -> tuple[FlownSegment, ...]:
    """Each segment, from its own start and from the state at which it has to end."""
    flown, times = [], np.array([event.tdb_s for event in events])
    for segment, following in zip(segments, [*segments[1:], None]):
        first, last = segment.start_tdb_s, segment.end_tdb_s
        middle = (first + last) / 2
        upcoming = int(np.searchsorted(times, middle))
        event = events[min(upcoming, len(events) - 1)]
        forward = (
            segment.powered.until(middle - first) if segment.is_electric else segment.arc(segment.start, first, middle)
        )
        backward = segment.arc(_end_state(segment, following, event), last, middle)
        mass_gap_kg = _mass_gap_kg(segment, following, event)
        flown.append(FlownSegment(segment, max(upcoming - 1, 0), forward, backward, mass_gap_kg))
    return tuple(flown)


def _is_steerable(segment: Segment) -> bool:
    throttle, direction = segment.throttle, segment.direction
    if throttle is None or direction is None:
        return False
    return 0 <= throttle <= 1 and abs(float(direction @ direction) - 1) < _UNIT_TOLERANCE


def _mass_gap_kg(segment: Segment, following: Segment | None, upcoming: Event) -> float:
    """The mass that appears at the segment's end, where an electric engine makes it part of the flight."""
    if not isinstance(segment.dynamics.engine, ElectricEngine):
        return 0.0
    at_event = abs(upcoming.tdb_s - segment.end_tdb_s) <= INSTANT_S
    next_kg = upcoming.mass_kg if at_event or following is None else following.mass_kg
    gap_kg = np.inf if next_kg is None else next_kg - segment.end_mass_kg
    # An event's mass is that after its own burn.
    return max(gap_kg, 0.0) if at_event and upcoming.dv_km_s > 0 else gap_kg


def _end_state(segment: Segment, following: Segment | None, upcoming: Event) -> Array:
    """That with which the next event is reached if the segment ends there, or else that of the next segment."""
    if not upcoming.is_finite_burn and abs(upcoming.tdb_s - segment.end_tdb_s) <= INSTANT_S:
        return upcoming.before
    return following.start if following else ending_of(upcoming)[1]


def states_at(flown: Sequence[FlownSegment], tdb_s: Array) -> Array:
    """Rows of position and velocity. At the instant of an impulse it is the state just after."""
    states, owners = np.empty((len(tdb_s), 6)), segment_indices([each.segment for each in flown], tdb_s)
    for owner, places in grouped(owners):
        segment = flown[owner].segment
        states[places] = flown[owner].states(np.clip(tdb_s[places], segment.start_tdb_s, segment.end_tdb_s))
    return states


def grouped(owners: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct value, with the places at which it occurs."""
    order = np.argsort(owners, kind="stable")
    values, firsts = np.unique(owners[order], return_index=True)
    return zip(values.tolist(), np.split(order, firsts[1:]))


def segment_indices(segments: Sequence[Segment], tdb_s: Array) -> np.ndarray:
    return np.searchsorted([segment.start_tdb_s for segment in segments[1:]], tdb_s, side="right")
