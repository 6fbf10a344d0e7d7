"""A trajectory: the events along it, and the segments that are flown between them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, PLANETS_MOONS, Body, built_in_body
from tradespace.models.constants import Array
from tradespace.models.reference.dates import tdb_seconds
from tradespace.models.reference.time import utc_text
from tradespace.outcomes.events import Event
from tradespace.outcomes.flying import FlownSegment, fly, grouped, segment_indices, states_at
from tradespace.outcomes.html_tables import table_html
from tradespace.outcomes.impulsive import segments_between
from tradespace.outcomes.segments import Dynamics, Segment

# An event's UTC is written to the millisecond, and typed back in may fall this far outside the trajectory.
_ROUNDING_S = 1e-3


@dataclass(frozen=True)
class Trajectory:
    """Events in time order, and the segments between. States are relative to the body `center`, on ICRF axes.

    `model` is "conic" or "nbody". Made without segments, it coasts from each event to the next in that model.
    """

    model: Literal["conic", "nbody"]
    center: str
    events: tuple[Event, ...]
    _segments: tuple[Segment, ...] | None = field(default=None, repr=False)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """The coasts and thrust arcs, in time order."""
        return segments_between(self.events, self.dynamics) if self._segments is None else self._segments

    @cached_property
    def dynamics(self) -> Dynamics:
        return self._segments[0].dynamics if self._segments else Dynamics.of_model(self.model, BUILT_IN[self.center])

    @cached_property
    def flown(self) -> tuple[FlownSegment, ...]:
        return fly(self.segments, self.events)

    def state(self, date: Any, center: Body | str | None = None) -> tuple[Array, Array]:
        """Position (km) and velocity (km/s) on one date or an array of them, relative to `center` or to its own.

        At the instant of an impulse it is the state just after, but at the last event the state on reaching it.
        During a stay it is that of the body.
        """
        tdb_s = self._within(date)
        self.require_joined()
        states = states_at(self.flown, tdb_s.reshape(-1)).reshape(*tdb_s.shape, 6)
        for arrival, during in self._stays(tdb_s):
            if arrival.body not in BUILT_IN | PLANETS_MOONS:
                raise TradespaceError(f"A date falls in the stay at {arrival.body}. Ask that body for its state.")
            body = built_in_body(arrival.body)
            states[during] = np.concatenate(body.state(tdb_s[during], self.dynamics.center), axis=-1)
        if center is not None:
            states += np.concatenate(self.dynamics.center.state(tdb_s, center), axis=-1)
        return states[..., :3], states[..., 3:]

    def mass_kg(self, date: Any) -> Array:
        """The spacecraft's mass on one date or an array of them, with no margins."""
        tdb_s = self._within(date)
        if any(segment.mass_kg is None for segment in self.segments):
            raise TradespaceError("This trajectory has no mass. Give mass_kg and isp_s under [spacecraft].")
        times = tdb_s.reshape(-1)
        masses, owners = np.empty(len(times)), segment_indices(self.segments, times)
        for owner, places in grouped(owners):
            segment = self.segments[owner]
            masses[places] = segment.mass_at(np.clip(times[places], segment.start_tdb_s, segment.end_tdb_s))
        for arrival, during in self._stays(times):
            masses[during] = arrival.mass_kg
        return masses.reshape(tdb_s.shape)[()]

    @property
    def thrust_dv_km_s(self) -> float:
        """The delta-v that an electric engine gives along it."""
        return float(sum(segment.powered.dv_km_s for segment in self.segments if segment.is_electric))

    def require_joined(self) -> None:
        for each in self.flown:
            if each.fault:
                raise TradespaceError(f"The trajectory cannot be flown. {each.fault}")

    def with_masses(self, after_events: Sequence[float]) -> "Trajectory":
        """With these masses just after its events, and on each coast that has none the mass that it begins with."""
        events = tuple(
            replace(event, details={**event.details, "mass_kg": mass}) for event, mass in zip(self.events, after_events)
        )
        times, segments = [event.tdb_s for event in events], []
        for segment in self.segments:
            previous = int(np.searchsorted(times, (segment.start_tdb_s + segment.end_tdb_s) / 2)) - 1
            segments.append(replace(segment, mass_kg=after_events[previous]) if segment.mass_kg is None else segment)
        return replace(self, events=events, _segments=tuple(segments))

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "center": self.center,
            "events": [event.to_dict() for event in self.events],
            "segments": [segment.to_dict() for segment in self.segments],
            "dynamics": self.dynamics.to_dict(),
        }

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Trajectory":
        events, segments = tuple(map(Event.from_dict, record["events"])), None
        if "segments" in record:
            dynamics = Dynamics.from_dict(record["dynamics"], record["center"])
            segments = tuple(Segment.from_dict(each, dynamics) for each in record["segments"])
        return cls(record["model"], record["center"], events, segments)

    def _stays(self, tdb_s: Array) -> Iterator[tuple[Event, np.ndarray]]:
        """Each stay that holds any of these times: the arrival that begins it, and which they are."""
        for arrival, departure in pairwise(self.events):
            if (arrival.type, departure.type) == ("arrival", "departure"):
                during = (tdb_s > arrival.tdb_s + _ROUNDING_S) & (tdb_s < departure.tdb_s - _ROUNDING_S)
                if during.any():
                    yield arrival, during

    def _within(self, date: Any) -> Array:
        if not self.segments:
            raise TradespaceError("The trajectory's events all fall at one instant, so it has no path.")
        tdb_s, first, last = tdb_seconds(date), self.segments[0].start_tdb_s, self.segments[-1].end_tdb_s
        if ((tdb_s < first - _ROUNDING_S) | (tdb_s > last + _ROUNDING_S)).any():
            raise TradespaceError(
                f"A date is outside the trajectory, which runs from {utc_text(first)} to {utc_text(last)}."
            )
        return np.asarray(np.clip(tdb_s, first, last))

    def _repr_html_(self) -> str:
        rows = [
            {
                "event": event.label,
                "date_tdb_s": event.tdb_s,
                "dv_m_s": 1000 * event.dv_km_s,
                "altitude_km": event.altitude_km,
            }
            for event in self.events
        ]
        return table_html(list(rows[0]), rows)
