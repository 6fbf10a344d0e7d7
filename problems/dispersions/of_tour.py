"""A finished tour under dispersions: clean-up and approach corrections around each flyby."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.conics.bplane import Hyperbola, axes, impact_parameter
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.integration import recentered
from tradespace.models.reference.frames import ECLIPTIC, length, unit
from tradespace.outcomes.events import Event
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.dispersions.errors import NO_BURN_KM_S, Estimation, Execution, Injection
from tradespace.problems.dispersions.linear import BPlaneMapping, LinearModel, Step
from tradespace.problems.dispersions.nonlinear import Node, NonlinearModel, Turn
from tradespace.problems.maneuvers.request import Plan
from tradespace.problems.maneuvers.targets import Target

# The encounter is looked for within this part of the leg's length, which keeps clear of the one before.
_WINDOW = 0.2
# What a burn does to the state, and the same for one whose errors are not carried on.
_BURN, _NO_EFFECT = np.eye(6)[:, 3:], np.zeros((6, 3))
# A flyby that turns by less than this has no plane.
_LEAST_TURN_RAD = 1e-12


@dataclass(frozen=True, eq=False)
class Correction:
    """Made `seconds` after each event or, if negative, before each encounter.

    `knowledge` is the square root of the covariance of the orbit determination, on ICRF axes.
    """

    seconds: float
    knowledge: Array


@dataclass(frozen=True, eq=False)
class DispersedTour:
    """The linear model's error is that in the heliocentric state."""

    linear_model: LinearModel
    nonlinear_model: NonlinearModel

    def knowing(self, estimations: Mapping[int, Estimation]) -> "DispersedTour":
        """With these errors of the estimate, by the index of their steps, and no others."""
        linear, nonlinear, none = self.linear_model, self.nonlinear_model, np.zeros((6, 6))
        steps = (replace(step, knowledge=none, estimation=estimations.get(i)) for i, step in enumerate(linear.steps))
        nodes = (replace(node, knowledge=none, estimation=estimations.get(i)) for i, node in enumerate(nonlinear.nodes))
        return DispersedTour(replace(linear, steps=tuple(steps)), replace(nonlinear, nodes=tuple(nodes)))

    def shifted(self, changes: Mapping[int, Array]) -> "DispersedTour":
        """To first order, which the few m/s of a bias allow."""
        offset, steps, nodes = np.zeros(6), list(self.linear_model.steps), list(self.nonlinear_model.nodes)
        for index, (step, node) in enumerate(zip(steps, nodes)):
            offset = step.transition @ offset
            if index in changes and step.planned is not None:
                offset = offset + step.effect @ changes[index]
                step = replace(step, planned=step.planned + changes[index])
            mapping = step.mapping and replace(step.mapping, aim=step.mapping.aim + step.mapping.by_error[:2] @ offset)
            steps[index], nodes[index] = replace(step, mapping=mapping), replace(node, state=node.state + offset)
        return DispersedTour(
            replace(self.linear_model, steps=tuple(steps)), NonlinearModel(self.nonlinear_model.start, tuple(nodes))
        )


@dataclass(frozen=True, eq=False)
class _Stop:
    name: str
    node: Node
    planned: Array | None
    corrects: bool = True
    approaching: bool = False


def dispersed_tour(
    trajectory: Trajectory,
    bodies: Sequence[Body],
    injection: Injection,
    corrections: Sequence[Correction],
    knowledge: Array,
    execution: Execution,
) -> DispersedTour:
    """`bodies` has one for each event that is not a maneuver. `knowledge` is that at the tour's own maneuvers."""
    events, forces = trajectory.events, trajectory.dynamics.forces
    met = [index for index, event in enumerate(events) if event.type != "maneuver"]
    legs, stops = dict[int, range](), list[_Stop]()
    for number, (first, last) in enumerate(pairwise(met)):
        begin, end, body = events[first], events[last], bodies[number + 1]
        window = _WINDOW * (end.tdb_s - begin.tdb_s)
        target = Target(body, ECLIPTIC, body.gm_km3_s2 if forces.attracts(body) else 0.0, end.tdb_s, window)
        leg = Plan(trajectory.model, forces, SUN, begin.tdb_s, np.r_[begin.r_km, begin.v_out_km_s], (), target)
        if begin.type == "arrival":
            # A stay: the errors of the flight to it end here.
            node = Node(begin.tdb_s, leg.state, leg, injection=np.zeros((6, 6)))
            stops.append(_Stop(begin.label, node, np.array([begin.dv_km_s, 0.0, 0.0]), corrects=False))
            continue
        leaving = _leaving(begin, bodies[number], leg)
        if begin.type != "flyby":
            about = bodies[number] if begin.body and forces.attracts(bodies[number]) else SUN
            root = injection.on_icrf(recentered(leg.state, begin.tdb_s, SUN, about))
            leaving = replace(leaving, node=replace(leaving.node, injection=root))
        ahead = [leaving, *_stops(trajectory, events[first : last + 1], leg, corrections, knowledge)]
        legs[number] = range(len(stops), len(stops) + len(ahead))
        stops += _sharing(ahead, len(stops))
    start = np.asarray(stops[0].node.injection)
    nonlinear = NonlinearModel(start, tuple(stop.node for stop in stops))
    steps = [_step(nonlinear, index, stop) for index, stop in enumerate(stops)]
    for number, indices in legs.items():
        mapping = _mapping(nonlinear, indices[-1], number, events[met[number + 1]])
        _aim(steps, stops, nonlinear, indices, mapping)
    if (last_event := events[-1]).dv_km_s:
        planned = np.array([last_event.dv_km_s, 0.0, 0.0])
        steps.append(Step(last_event.label, last_event.tdb_s, np.eye(6), _NO_EFFECT, planned=planned))
    return DispersedTour(LinearModel(start, tuple(steps), execution), nonlinear)


def _leaving(event: Event, body: Body, leg: Plan) -> _Stop:
    """The beginning of a leg. A burn there is made as planned, with no correction."""
    name = event.label if event.body else "Start"
    turn = patched_turn(event, body) if event.type == "flyby" and not leg.forces.attracts(body) else None
    burn = turn.burn if turn else event.v_out_km_s - event.v_in_km_s
    planned = event.dv_km_s * unit(burn) if event.dv_km_s > NO_BURN_KM_S and burn.any() else None
    return _Stop(name, Node(event.tdb_s, leg.state, leg, turn=turn), planned, corrects=False)


def patched_turn(event: Event, body: Body) -> Turn | None:
    incoming, outgoing = np.array([event.v_in_km_s, event.v_out_km_s]) - body.state(event.tdb_s)[1]
    pulled = np.cross(np.cross(incoming, outgoing), incoming)
    if not body.gm_km3_s2 or length(pulled) < _LEAST_TURN_RAD * length(incoming) ** 3:
        return None
    radius = body.radius_km + (event.altitude_km or 0.0)
    b = -impact_parameter(radius, length(incoming), body.gm_km3_s2) * unit(pulled)
    along = unit(np.array(Hyperbola(incoming, b, 0.0, body.gm_km3_s2).periapsis_state()[1]))
    return Turn(body.gm_km3_s2, incoming, b, np.sign(length(outgoing) - length(incoming)) * event.dv_km_s * along)


def _stops(
    trajectory: Trajectory, events: Sequence[Event], leg: Plan, corrections: Sequence[Correction], knowledge: Array
) -> list[_Stop]:
    """The corrections of a leg in time order, its own maneuvers among them. One that does not fit is left out."""
    end, goal, stops = events[-1], body_label(events[-1].body or ""), []
    for event in events[1:-1]:
        node = Node(event.tdb_s, np.r_[event.r_km, event.v_out_km_s], leg, knowledge)
        stops.append(_Stop(f"Maneuver to {goal}", node, event.v_out_km_s - event.v_in_km_s))
    for correction, (before, after) in product(corrections, pairwise(events)):
        approaching = correction.seconds < 0
        date = (end if approaching else before).tdb_s + correction.seconds
        if not before.tdb_s < date < after.tdb_s:
            continue
        state = np.concatenate(trajectory.state(date))
        place = f"{goal} -" if approaching else f"{body_label(before.body or before.type)} +"
        name = f"{place} {abs(correction.seconds) / DAY:g} d"
        stops.append(_Stop(name, Node(date, state, leg, correction.knowledge), np.zeros(3), approaching=approaching))
    return sorted(stops, key=lambda stop: stop.node.tdb_s)


def _sharing(stops: list[_Stop], first: int) -> list[_Stop]:
    """A correction shares the miss with the leg's later maneuvers and its first approach correction.

    Alone, the clean-up on a resonant return would be a whole turn before the encounter, where K is singular.
    """
    end = next((place for place, stop in enumerate(stops) if stop.approaching), len(stops) - 1)
    helping = [first + place for place, stop in enumerate(stops[: end + 1]) if place == end or np.any(stop.planned)]
    return [
        replace(stop, node=replace(stop.node, helpers=tuple(index for index in helping if index > own)))
        for own, stop in enumerate(stops, start=first)
    ]


def _step(nonlinear: NonlinearModel, index: int, stop: _Stop) -> Step:
    if stop.node.injection is not None:
        # What a departure burn does wrong is in the injection covariance already.
        return Step(
            stop.name,
            stop.node.tdb_s,
            np.zeros((6, 6)),
            _NO_EFFECT,
            planned=stop.planned,
            injection=stop.node.injection,
        )
    transition, effect = nonlinear.coast(index - 1, index, np.zeros(6), variations=True)[1], _BURN
    if stop.node.turn:
        through, effect = np.hsplit(stop.node.turn.slopes(), [6])
        transition = through @ transition
    return Step(stop.name, stop.node.tdb_s, transition, effect, planned=stop.planned)


def _mapping(nonlinear: NonlinearModel, last: int, number: int, event: Event) -> BPlaneMapping:
    """From the last step of a leg. A conic arrival is at the body's centre, so it has no aim point to miss by."""
    target, (aim, by_state) = nonlinear.nodes[last].leg.target, nonlinear.aim(last, np.zeros(6))
    body, vinf = target.body, event.details["vinf_in_km_s"]
    turn = patched_turn(event, body) if event.type == "flyby" and not target.mu else None
    if turn:
        _, t_axis, r_axis = axes(turn.excess_velocity, target.pole)
        aim = np.array([r_axis, t_axis]) @ turn.b
    radius = float(impact_parameter(body.radius_km, vinf, body.gm_km3_s2)) if turn or target.mu else 0.0
    if event.type == "arrival" and "flight_path_angle_deg" in event.details:
        # An entry is meant to hit.
        return BPlaneMapping(number, body, 0.0, aim[:2], by_state, np.diag([1.0, 1.0, vinf]))
    return BPlaneMapping(number, body, radius, aim[:2] if radius else np.zeros(2), by_state, np.diag([1.0, 1.0, vinf]))


def _aim(
    steps: list[Step], stops: Sequence[_Stop], nonlinear: NonlinearModel, leg: range, mapping: BPlaneMapping
) -> None:
    """Give a leg's steps their mappings and gains, working back from the encounter."""
    effects = {}
    for index in reversed(leg):
        step, node, rule = steps[index], nonlinear.nodes[index], mapping.rule
        steps[index], effects[index] = replace(step, mapping=mapping), mapping.by_error @ step.effect
        if stops[index].corrects:
            shared = np.linalg.pinv(rule @ np.hstack([effects[each] for each in (index, *node.helpers)]))
            gain = -shared[:3] @ rule @ mapping.by_error
            steps[index] = replace(steps[index], gain=gain, knowledge=node.knowledge)
            aim = mapping.aim - (effects[index] @ np.asarray(step.planned))[:2]
            mapping = replace(mapping, aim=aim, by_error=mapping.by_error @ step.transition)
