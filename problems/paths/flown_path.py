"""Flying a trajectory again from its events, as the coasts and finite burns that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from math import expm1

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import Array
from tradespace.models.dynamics.forces import Forces, Thrust
from tradespace.models.dynamics.integration import integrate
from tradespace.models.reference.frames import length
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.paths import Stretch
from tradespace.outcomes.trajectory import Event, Trajectory
from tradespace.problems.paths.reflight import MAX_GAP_KM, MAX_GAP_KM_S

# Events closer than this happen at one instant, as far as a file's microseconds can tell.
_SHORTEST_S = 1e-5

_Instant = tuple[float, Array]


def stretches(trajectory: Trajectory, forces: Forces, exhaust_km_s: float | None = None) -> list[Stretch]:
    """In time order. `forces` act in the n-body model and during finite burns, which also need `exhaust_km_s`."""
    center, conic = BUILT_IN[trajectory.center], trajectory.model == "conic"
    found, events = [], trajectory.events
    for index, event in enumerate(events):
        before, after = _around(event)
        if index and before[0] - (left := _around(events[index - 1])[1])[0] > _SHORTEST_S:
            what = f"Coast from event {index} ({_name(events[index - 1])}) to event {index + 1} ({_name(event)})"
            found.append(_joined(what, _Flight(center, None if conic else forces), left, before))
        if (seconds := after[0] - before[0]) > _SHORTEST_S:
            if not exhaust_km_s:
                raise TradespaceError(f"Event {index + 1} is a finite burn, but the study gives no isp_s.")
            depletion = -expm1(-event.dv_km_s / exhaust_km_s) / seconds
            thrust = Thrust(depletion * exhaust_km_s * np.array(event.details["direction"]), depletion)
            path = _Flight(center, forces, thrust).from_(before, seconds)
            found.append(Stretch(f"Finite burn of event {index + 1}", before[0], after[0], path))
    return found


def _name(event: Event) -> str:
    return f"{body_label(event.body or '')} {event.type}".strip()


def _around(event: Event) -> tuple[_Instant, _Instant]:
    """The time and state at which the coast into an event ends, and those at which the next begins."""
    if "ignition_tdb_s" not in event.details:
        return (event.tdb_s, np.r_[event.r_km, event.v_in_km_s]), (event.tdb_s, np.r_[event.r_km, event.v_out_km_s])
    burn = event.details
    cutoff = burn["ignition_tdb_s"] + burn["duration_s"]
    return (burn["ignition_tdb_s"], np.array(burn["ignition_state"])), (cutoff, np.array(burn["cutoff_state"]))


@dataclass(frozen=True)
class _Flight:
    """With no `forces`, a conic."""

    center: Body
    forces: Forces | None
    thrust: Thrust | None = None

    def from_(self, start: _Instant, seconds: float) -> Callable[[Array], Array]:
        epoch, state = start
        if self.forces:
            return integrate(self.forces, state, epoch, seconds, center=self.center, thrust=self.thrust).states
        return lambda tdb_s: np.hstack(propagate(state[:3], state[3:], tdb_s - epoch, self.center.gm_km3_s2))


def _joined(description: str, flight: _Flight, start: _Instant, end: _Instant) -> Stretch:
    """Flown to its middle from both ends, as it was optimised and checked.

    The halves meet only to the optimiser's tolerance. Each is eased across half of that gap by a cubic, so that the
    path is smooth and passes through both events.
    """
    middle = (start[0] + end[0]) / 2
    halves = [flight.from_(instant, middle - instant[0]) for instant in (start, end)]
    gap = (halves[1](np.array([middle])) - halves[0](np.array([middle]))).reshape(2, 3)
    position, velocity = length(gap)
    if not (position <= MAX_GAP_KM and velocity <= MAX_GAP_KM_S):
        raise TradespaceError(
            f"The trajectory cannot be flown, so it is not exported. {description} does not join: it misses by "
            f"{position:.3g} km and {velocity:.3g} km/s."
        )

    def states(tdb_s: Array) -> Array:
        rows = np.empty((len(tdb_s), 6))
        for half, (epoch, _), share, within in zip(
            halves, (start, end), (0.5, -0.5), (tdb_s <= middle, tdb_s > middle)
        ):
            if within.any():
                span, (offset, slope) = middle - epoch, share * gap
                s = (tdb_s[within, None] - epoch) / span
                moved = s**2 * ((3 - 2 * s) * offset + (s - 1) * span * slope)
                rate = s * (6 * (1 - s) * offset / span + (3 * s - 2) * slope)
                rows[within] = half(tdb_s[within]) + np.hstack([moved, rate])
        return rows

    return Stretch(description, start[0], end[0], states)
