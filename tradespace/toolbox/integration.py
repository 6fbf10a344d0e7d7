"""Integrating a coast under chosen forces, into a trajectory like that of any study."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, blame, suggestion
from tradespace.models.bodies.body import BUILT_IN, Body, as_body
from tradespace.models.bodies.fitted import attracting
from tradespace.models.constants import DAY
from tradespace.models.dynamics import events, integration
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.outcomes.events import Event
from tradespace.outcomes.impulsive import INSTANT_S
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.outcomes.trajectory import Trajectory
from tradespace.study.schema.forces import ExtraForces, Surroundings
from tradespace.study.schema.validation import validate
from tradespace.toolbox.arguments import one_number
from tradespace.toolbox.orbit import Orbit

_STOPS = ("periapsis", "apoapsis", "impact", "sphere_of_influence", "escape")
# A segment is flown again from both ends, and flying backward through drag or flybys magnifies rounding. This many
# steps are about five revolutions, or a few flybys.
_STEPS_A_SEGMENT = 200


def integrate(
    orbit: Orbit,
    days: float,
    *,
    bodies: Iterable[Body | str] | None = None,
    forces: Mapping[str, Any] | None = None,
    mass_kg: float | None = None,
    until: str | tuple[str, Body | str] | None = None,
) -> Trajectory:
    """Coast for `days` from an orbit's state at its epoch, or backward if they are negative.

    The Sun, planets, Moon and Pluto all attract, unless `bodies` lists those that do besides the orbit's centre.
    About a body of your own, or a moon other than ours, only the Sun and that body's planet do by default.
    `forces` adds others, with the keys of a study's `[forces]` table; solar pressure and drag need `mass_kg`.

    `until` ends the coast early at the first "periapsis", "apoapsis", "impact", "sphere_of_influence" or "escape".
    These are about the centre, or about another body if given as a pair such as `("periapsis", "moon")`. The event at
    which the coast stopped then has `details["stopped_by"]`. Any other impact is an error.

    The trajectory has two events, in time order, and is relative to the orbit's centre.
    """
    if not isinstance(orbit, Orbit):
        raise TradespaceError("integrate starts from an Orbit. Make one with ts.Orbit.from_state or from_elements.")
    if abs(seconds := one_number("days", days) * DAY) <= INSTANT_S:
        raise TradespaceError("days is zero, so there is nothing to integrate.")
    if mass_kg is not None and (mass_kg := one_number("mass_kg", mass_kg)) <= 0:
        raise TradespaceError("mass_kg must be greater than zero.")
    epoch = orbit.epoch_tdb_s
    center = attracting(orbit.center, *sorted((epoch, epoch + seconds)))
    model = _added(forces, mass_kg, epoch, Surroundings(point_masses=_point_masses(center, bodies), center=center))
    for body in model.bodies:
        if length(orbit.state(center=body)[0]) < body.radius_km:
            raise TradespaceError(f"The orbit starts under the surface of {body.name}.")
    with blame("until"):
        stop_name, stops = _stops(until, center, epoch)
    impacts = [events.surface(model, body) for body in model.bodies]
    if stop_name == "impact":
        stops = [events.surface(model, stops[0].body)]
    start = np.concatenate([orbit.r_km, orbit.v_km_s])
    arc = integration.integrate(model, start, epoch, seconds, center=center, until=[*stops, *impacts])
    if arc.stopped_by and arc.stopped_by not in stops:
        name = arc.stopped_by.body.name
        raise TradespaceError(
            f'The path hits {name} on {utc_minute(arc.end_tdb_s)}. To end it there, give until=("impact", "{name}").'
        )
    return _trajectory(arc, Dynamics(center, model), mass_kg, {"stopped_by": stop_name} if arc.stopped_by else {})


def _point_masses(center: Body, bodies: Iterable[Body | str] | None) -> Forces:
    if isinstance(bodies, str | Body):
        bodies = [bodies]
    if not isinstance(bodies, Iterable | None):
        raise TradespaceError(f'bodies must be a list such as ["moon", "sun"], not {bodies!r}.')
    with blame("bodies"):
        others = [as_body(body) for body in bodies or ()]
    is_own = center.name not in BUILT_IN
    for body in others if is_own else (center, *others):
        if body != BUILT_IN.get(body.name) or not N_BODY.attracts(body):
            raise TradespaceError(
                f"{body.name} exerts no force: only the Sun, planets, Moon and Pluto of DE440 do, besides a centre "
                "of your own."
            )
    if bodies is None:
        return Forces.near(center) if is_own else N_BODY
    return Forces.about(center, *{body.name: body for body in others if body.name != center.name}.values())


def _added(forces: Mapping[str, Any] | None, mass_kg: float | None, epoch: float, around: Surroundings) -> Forces:
    if not isinstance(forces, Mapping | None):
        raise TradespaceError(f'forces must be a dict such as {{"zonal": ["earth"]}}, not {forces!r}.')
    with blame("forces"):
        table = validate(ExtraForces, forces or {})
        if (table.solar_pressure or table.drag) and mass_kg is None:
            raise TradespaceError("solar_pressure and drag need mass_kg.")
    return table.forces(mass_kg, lambda body: epoch, around)


def _stops(until: Any, center: Body, epoch: float) -> tuple[str, list[events.Crossing]]:
    if until is None:
        return "", []
    name, about = until if isinstance(until, tuple | list) and len(until) == 2 else (until, center)
    name, body = str(name).lower(), as_body(about)
    if name not in _STOPS:
        raise TradespaceError(f'"{name}" is not known. {suggestion(name, _STOPS)}')
    if name == "sphere_of_influence":
        if not 0 < body.influence_km(epoch) < np.inf:
            raise TradespaceError(f"{body.name} has no sphere of influence.")
        return name, [events.sphere_of_influence(body, epoch)]
    return name, [getattr(events, name)(body)]


def _trajectory(arc: integration.Arc, dynamics: Dynamics, mass_kg: float | None, ending: dict[str, str]) -> Trajectory:
    steps = np.sort(arc.step_tdb_s)
    cuts = np.append(steps[:-1:_STEPS_A_SEGMENT], steps[-1]).tolist()
    states = arc.states(cuts)
    segments = tuple(
        Segment("coast", begins, ends, state[:3], state[3:], dynamics, mass_kg)
        for (begins, ends), state in zip(pairwise(cuts), states)
    )
    mass = {} if mass_kg is None else {"mass_kg": mass_kg}
    at_first, at_last = (mass, mass | ending) if arc.seconds > 0 else (mass | ending, mass)
    first, last = states[0], states[-1]
    ends = (
        Event("start", cuts[0], first[:3], first[3:], first[3:], 0.0, details=at_first),
        Event("arrival", cuts[-1], last[:3], last[3:], last[3:], 0.0, details=at_last),
    )
    return Trajectory("nbody", dynamics.center.name, ends, segments)
