"""A flight about one body, built up from coasts and burns until something stops it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.events import Crossing
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import Arc, integrate
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.forces.atmospheres import DensityTable
from tradespace.models.forces.drag import Drag
from tradespace.models.reference.frames import Pole, length
from tradespace.outcomes.events import Event, EventType
from tradespace.outcomes.flying import grouped
from tradespace.outcomes.impulsive import INSTANT_S
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.outcomes.trajectory import Trajectory

# A segment is flown again from both ends, and an unstable orbit magnifies rounding. This is about ten revolutions.
_STEPS_A_SEGMENT = 400
# Flown backward, air magnifies an error by e for each factor e by which it would damp one. A segment has this many.
_DAMPINGS_A_SEGMENT = 10.0
_ECLIPTIC_POLE = Pole(270.0, 66.560709)


class Flight:
    """`stops` are the events that end it, by name; `stopped_by` is the name of the one that did."""

    def __init__(self, forces: Forces, center: Body, tdb_s: float, state: Array, stops: Mapping[str, Crossing]) -> None:
        self.forces, self.center, self.stops = forces, center, stops
        self.start_tdb_s, self.tdb_s, self.state = tdb_s, tdb_s, state
        self.stopped_by: str | None = None
        self.arcs: list[Arc] = []
        self.events = [self._event("start", state)]

    def trial(
        self,
        seconds: float,
        until: Sequence[Crossing] = (),
        dv_km_s: Array | None = None,
        not_before_s: float = INSTANT_S,
    ) -> Arc:
        """The coast that would come next, after this burn if there is one. The flight is left as it is."""
        state = self.state if dv_km_s is None else self.state + np.r_[0.0, 0.0, 0.0, dv_km_s]
        stops = [*self.stops.values(), *until]
        return integrate(
            self.forces, state, self.tdb_s, seconds, center=self.center, until=stops, not_before_s=not_before_s
        )

    def follow(self, arc: Arc) -> None:
        self.arcs.append(arc)
        self.tdb_s, self.state = arc.end_tdb_s, arc.state
        self.stopped_by = next((name for name, stop in self.stops.items() if stop is arc.stopped_by), None)

    def coast(self, seconds: float, until: Sequence[Crossing] = ()) -> None:
        if seconds > INSTANT_S and not self.stopped_by:
            self.follow(self.trial(seconds, until))

    def burn(self, dv_km_s: Array) -> None:
        after = self.state + np.r_[0.0, 0.0, 0.0, dv_km_s]
        self.events.append(self._event("maneuver", after))
        self.state = after

    @property
    def dv_km_s(self) -> float:
        return sum(event.dv_km_s for event in self.events)

    @property
    def seconds(self) -> float:
        return self.tdb_s - self.start_tdb_s

    @property
    def step_tdb_s(self) -> Array:
        return np.unique(np.concatenate([arc.step_tdb_s for arc in self.arcs]))

    def states(self, tdb_s: Array) -> Array:
        states = np.empty((len(tdb_s), 6))
        owners = np.searchsorted([arc.start_tdb_s for arc in self.arcs[1:]], tdb_s, side="right")
        for owner, places in grouped(owners):
            states[places] = self.arcs[owner].states(tdb_s[places])
        return states

    def times_of(self, event: Crossing) -> Array:
        return np.concatenate([arc.times_of(event) for arc in self.arcs])

    def radii_km(self) -> tuple[float, float]:
        """The least and the greatest distance from the centre."""
        ends = [arc.start_tdb_s for arc in self.arcs] + [self.tdb_s]
        radii = length(self.states(np.r_[ends, self.times_of(Crossing(self.center, "radial"))])[:, :3])
        return float(radii.min()), float(radii.max())

    def trajectory(self) -> Trajectory:
        if not self.arcs:
            raise TradespaceError("The flight takes no time.")
        dynamics, segments, extra = Dynamics(self.center, self.forces), [], self._cuts_in_air()
        for arc in self.arcs:
            within = extra[(extra > arc.start_tdb_s) & (extra < arc.end_tdb_s)]
            cuts = np.unique(np.r_[arc.step_tdb_s[:-1:_STEPS_A_SEGMENT], within])
            cuts = np.r_[cuts[0], cuts[1:][cuts[1:] < arc.end_tdb_s - 2 * INSTANT_S], arc.end_tdb_s]
            for (begins, ends), state in zip(pairwise(cuts.tolist()), arc.states(cuts)):
                segments.append(Segment("coast", begins, ends, state[:3], state[3:], dynamics))
        details = {"stopped_by": self.stopped_by} if self.stopped_by else {}
        r, v = self.state[:3], self.state[3:]
        end = Event("arrival", self.tdb_s, r, v, v, 0.0, details=details)
        return Trajectory("nbody", self.center.name, (*self.events, end), tuple(segments))

    def _cuts_in_air(self) -> Array:
        if (air := air_of(self.forces, self.center)) is None:
            return np.zeros(0)
        times = self.step_tdb_s
        rates = air.damping(times, self.states(times))
        damped = np.r_[0.0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2)]
        return np.interp(np.arange(_DAMPINGS_A_SEGMENT, damped[-1], _DAMPINGS_A_SEGMENT), damped, times)

    def _event(self, kind: EventType, after: Array) -> Event:
        before = self.state
        return Event(kind, self.tdb_s, before[:3], before[3:], after[3:], float(length(after[3:] - before[3:])))


def air_of(forces: Forces, center: Body) -> Aerodynamics | None:
    """The centre's air, in the form that tells what a vehicle meets."""
    for force in (each for each in forces.perturbations if each.about.name == center.name):
        if isinstance(force, Aerodynamics):
            return force
        if isinstance(force, Drag):
            table = DensityTable.exponential(force.density_kg_m3, force.altitude_km, force.scale_height_km)
            ballistic = 1 / (force.drag_coefficient * force.area_to_mass_m2_kg)
            # Its direction is all that matters of a pole here, and a body may have none.
            body = center if center.pole else replace(center, pole=_ECLIPTIC_POLE, meridian=(0.0, 0.0))
            return Aerodynamics(body, table, ballistic, force.rotation_rad_s, 0.0)
    return None


def fault_of(trajectory: Trajectory) -> str | None:
    """Why it cannot be flown again, if it cannot. That it hits nothing is known, since it would have stopped."""
    try:
        return next((each.fault for each in trajectory.flown if each.fault), None)
    except TradespaceError as error:
        return f"A coast cannot be flown: {error}"
