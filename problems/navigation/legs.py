"""The legs of a maneuver plan or of a tour, as a covariance analysis takes them."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.integration import recentered
from tradespace.models.reference.frames import ECLIPTIC_POLE, length
from tradespace.outcomes.events import Event
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.dispersions.of_tour import patched_turn
from tradespace.problems.maneuvers.nominal import Nominal
from tradespace.problems.navigation.request import Leg, PatchedFlyby

# Slower than this, an arrival is a rendezvous, with no direction for a B-plane to lie across.
_RENDEZVOUS_KM_S = 1e-4


def plan_leg(nominal: Nominal) -> Leg:
    """To the encounter, or to the ignition of an insertion that comes before it."""
    plan, target = nominal.plan, nominal.plan.target
    end = min([nominal.cruise[-1].end_tdb_s, *(firing.tdb_s for firing in nominal.firings[len(nominal.corrections) :])])
    arrival = recentered(nominal.states(end)[0], end, plan.center, target.body)
    return _checked(Leg(plan.start_tdb_s, end, target.body, target.mu, target.pole, arrival))


def tour_legs(trajectory: Trajectory, body_named: Callable[[str], Body]) -> list[Leg]:
    """A stay is no leg."""
    center, forces, legs = trajectory.dynamics.center, trajectory.dynamics.forces, []
    for begin, end in pairwise(event for event in trajectory.events if event.type != "maneuver"):
        if begin.type == "arrival" or not end.body:
            continue
        body = body_named(end.body)
        # A rendezvous may be made by a maneuver, after which the spacecraft only keeps the body company.
        for event in (end, *(each for each in trajectory.events[::-1] if begin.tdb_s < each.tdb_s <= end.tdb_s)):
            arrival, reached = event.before - np.concatenate(body.state(event.tdb_s, center)), event.tdb_s
            if end.type == "flyby" or length(arrival[3:]) > _RENDEZVOUS_KM_S:
                break
        mu = body.gm_km3_s2 if forces.attracts(body) else 0.0
        flyby = _patched(end, body, center.state(end.tdb_s)[1]) if end.type == "flyby" and not mu else None
        legs.append(_checked(Leg(begin.tdb_s, reached, body, mu, ECLIPTIC_POLE, arrival, flyby)))
    return legs


def _patched(event: Event, body: Body, center_velocity: Array) -> PatchedFlyby | None:
    incoming, outgoing = event.v_in_km_s + center_velocity, event.v_out_km_s + center_velocity
    if (turn := patched_turn(replace(event, v_in_km_s=incoming, v_out_km_s=outgoing), body)) is None:
        return None
    incoming, outgoing = np.array([incoming, outgoing]) - body.state(event.tdb_s)[1]
    # tan(turn / 2) is proportional to the GM, so the turn grows by sin(turn) for each unit of log(GM).
    further = np.cross(np.cross(incoming, outgoing), outgoing) / (length(incoming) * length(outgoing))
    by_state, by_burn = np.hsplit(turn.slopes(), [6])
    return PatchedFlyby(by_state, by_burn, np.r_[0.0, 0.0, 0.0, further])


def _checked(leg: Leg) -> Leg:
    r, v = leg.arrival.reshape(2, 3)
    if v @ v - (2 * leg.mu / length(r) if leg.mu else 0.0) < _RENDEZVOUS_KM_S**2:
        raise TradespaceError(
            f"the arrival at {leg.body.name} has no excess speed, and so no B-plane to map errors to."
        )
    return leg
