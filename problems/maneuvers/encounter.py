"""The last coast to the target: finding the encounter, and how it moves with the state that the coast began from."""

from dataclasses import dataclass
from math import inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.conics.bplane import Hyperbola, nudged, slopes
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics import events
from tradespace.models.dynamics.integration import Arc, integrate
from tradespace.problems.maneuvers.request import Plan
from tradespace.problems.symbolic.callbacks import Linearized
from tradespace.problems.symbolic.integrated_arc import SEARCH_STEPS, start_steps

# A path inside the impact circle is followed down to this part of the radius and taken from there as a conic, which
# keeps the approach smooth without integrating past a singularity. Zonal terms blow up sooner than a point mass.
_DEEPEST, _DEEPEST_PERTURBED = 0.01, 0.7
# A closest approach within this many radii is a flyby, and not a turning point of the range far away.
_FLYBY_RADII = 1e3
_LONGEST_DESCENT_S = 365 * DAY


class NoEncounter(TradespaceError):
    """The path has no hyperbolic closest approach to the target within its window."""


@dataclass(frozen=True, eq=False)
class Encounter:
    """The arc that ends the cruise, the approach (see `Target`), and its derivative by the end state."""

    arc: Arc
    approach: Array
    by_end_state: Array


def fly_to_encounter(plan: Plan, state: Array, tdb_s: float, sighted_tdb_s: float | None = None) -> Encounter:
    """Coast to the closest approach or the entry interface, or with `sighted_tdb_s` no further than that date.

    The approach is that of the conic which osculates the end of the arc. Taken at a fixed date it exists however large
    the miss, which a closest approach need not.
    """
    target, body = plan.target, plan.target.body

    def fly(until_tdb_s: float, *stops: events.Crossing) -> Arc:
        return integrate(
            plan.forces,
            state,
            tdb_s,
            max(until_tdb_s - tdb_s, 0.0),
            center=plan.center,
            end_center=body,
            variations=True,
            until=stops,
            not_before_s=max(target.near - target.window_s - tdb_s, 0.0),
            max_steps=SEARCH_STEPS,
        )

    close = inf if plan.center is body else _FLYBY_RADII * body.radius_km
    if body.parent:
        # A path about the planet has turning points in its range to a moon too, but not within half their distance.
        close = min(close, float(np.linalg.norm(body.state(target.near, body.parent)[0])) / 2)
    stops = [events.periapsis(body, close)]
    if target.entry:
        stops.append(target.entry.event)
    elif target.mu > 0:
        deepest = _DEEPEST_PERTURBED if plan.forces.perturbations else _DEEPEST
        stops.append(events.Crossing(body, "distance", deepest * body.radius_km, sense=-1))
    arc = fly(target.near + target.window_s if sighted_tdb_s is None else sighted_tdb_s, *stops)
    ending = arc.stopped_by
    if ending is None and sighted_tdb_s is None:
        ending = events.periapsis(body)
        offsets = arc.times_of(ending) - target.near
        if not (np.abs(offsets) <= target.window_s).any():
            raise NoEncounter("The path has no closest approach near the target's date.")
        arc = fly(target.near + offsets[np.abs(offsets).argmin()])
    return _encounter(plan, arc, ending)


def _encounter(plan: Plan, arc: Arc, ending: events.Crossing | None) -> Encounter:
    x, mu = arc.state, plan.target.mu
    r, v = x[:3], x[3:]
    if v @ v <= 2 * mu / np.linalg.norm(r):
        raise NoEncounter("The path arrives bound to the target, with no asymptote to aim.")
    columns = nudged(x)
    found = Hyperbola.from_state(columns[:3], columns[3:], mu, (arc.start_tdb_s - plan.target.near) + arc.seconds)
    approach = np.array([*found.excess_velocity, *found.b, found.periapsis_time])
    by_state = slopes(approach)
    if ending is not None:
        # A neighbouring path meets the event at another time, by which its osculating conic has drifted.
        drift = by_state @ arc.by_end_time + np.eye(7)[6]
        by_state = by_state - np.outer(drift, _time_past(ending, arc))
    return Encounter(arc, approach[:, 0].real.copy(), by_state)


def _time_past(ending: events.Crossing, arc: Arc) -> Array:
    """How long past the event a neighbouring path is when the arc ends, as a derivative by its state then."""
    r, v = arc.state.reshape(2, 3)
    normal = np.r_[v, r] if ending.quantity == "radial" else np.r_[r, 0, 0, 0]
    return normal / (normal @ arc.by_end_time)


def descend(plan: Plan, state: Array, tdb_s: float) -> Arc:
    """From an orbit about the target, coast to its entry interface or else to a periapsis above that."""
    target = plan.target
    assert target.entry is not None
    arc = integrate(
        plan.forces,
        state,
        tdb_s,
        _LONGEST_DESCENT_S,
        center=plan.center,
        end_center=target.body,
        variations=True,
        until=[target.entry.event, events.periapsis(target.body)],
        max_steps=SEARCH_STEPS,
    )
    if arc.stopped_by is None:
        raise NoEncounter("The path does not come back down to the entry interface within a year.")
    return arc


def linearized_descent(plan: Plan, x: Array) -> Linearized:
    """The state in which a descent ends and the seconds that it takes, from the state that it begins with and when."""
    arc = descend(plan, x[:6], x[6])
    assert arc.stopped_by is not None
    at_fixed_time = np.column_stack([arc.transition, arc.by_start_time])
    delay = -_time_past(arc.stopped_by, arc) @ at_fixed_time
    jacobian = np.vstack([at_fixed_time + np.outer(arc.by_end_time, delay), delay - np.eye(7)[6]])
    return Linearized(np.r_[arc.state, arc.seconds], jacobian, np.array(start_steps(arc, x[:6])))


def linearized_encounter(plan: Plan, x: Array) -> Linearized:
    """The approach as a function of seven numbers: the state that the last coast begins with, and its time."""
    found = fly_to_encounter(plan, x[:6], x[6])
    jacobian = found.by_end_state @ np.column_stack([found.arc.transition, found.arc.by_start_time])
    return Linearized(found.approach, jacobian, np.array(start_steps(found.arc, x[:6])))
