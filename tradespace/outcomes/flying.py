"""Flying a trajectory's segments. The check, the plots, the exports and `state(date)` all see this one flight."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.reference.frames import length
from tradespace.outcomes.events import Event
from tradespace.outcomes.impulsive import INSTANT_S, ending_of
from tradespace.outcomes.segments import Segment

if TYPE_CHECKING:
    from tradespace.models.dynamics.integration import Arc

# The most by which the two halves of a segment may miss each other.
MAX_GAP_KM, MAX_GAP_KM_S = 2.0, 1e-6


@dataclass(frozen=True, eq=False)
class FlownSegment:
    """A segment flown to its middle from both ends, as it was optimised. `after_event` is an event's index."""

    segment: Segment
    after_event: int
    forward: "Arc | ConicArc"
    backward: "Arc | ConicArc"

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
        end = _end_state(segment, following, events[min(upcoming, len(events) - 1)])
        halves = segment.arc(segment.start, first, middle), segment.arc(end, last, middle)
        flown.append(FlownSegment(segment, max(upcoming - 1, 0), *halves))
    return tuple(flown)


def _end_state(segment: Segment, following: Segment | None, upcoming: Event) -> Array:
    """That with which the next event is reached if the segment ends there, or else that of the next segment."""
    if not upcoming.is_finite_burn and abs(upcoming.tdb_s - segment.end_tdb_s) <= INSTANT_S:
        return upcoming.before
    return following.start if following else ending_of(upcoming)[1]


def states_at(flown: Sequence[FlownSegment], tdb_s: Array) -> Array:
    """Rows of position and velocity. At the instant of an impulse it is the state just after."""
    states, owners = np.empty((len(tdb_s), 6)), segment_indices([each.segment for each in flown], tdb_s)
    for owner in np.unique(owners):
        segment = flown[owner].segment
        states[owners == owner] = flown[owner].states(
            np.clip(tdb_s[owners == owner], segment.start_tdb_s, segment.end_tdb_s)
        )
    return states


def segment_indices(segments: Sequence[Segment], tdb_s: Array) -> np.ndarray:
    return np.searchsorted([segment.start_tdb_s for segment in segments[1:]], tdb_s, side="right")
