"""Results of the first release stored events only. Opening one gives its trajectory its segments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tradespace.models.bodies.body import Body
from tradespace.models.constants import STANDARD_GRAVITY
from tradespace.models.reference.dates import parse_date, tdb_seconds
from tradespace.models.vehicles.engine import Engine
from tradespace.outcomes.impulsive import segments_between
from tradespace.outcomes.trajectory import Trajectory
from tradespace.study.schema.fields import lower_case
from tradespace.study.schema.forces import ExtraForces
from tradespace.study.schema.validation import validate


def trajectory_from(record: Mapping[str, Any], study: Mapping[str, Any]) -> Trajectory:
    """`study` is the one that the result was stored with."""
    trajectory = Trajectory.from_dict(record)
    if "segments" in record:
        return trajectory
    craft, dynamics = study.get("spacecraft", {}), trajectory.dynamics
    mass_kg = craft.get("mass_kg")
    if study.get("forces"):
        table = validate(ExtraForces, study["forces"])
        dynamics = replace(dynamics, forces=table.forces(mass_kg, lambda body: _pole_date(body, trajectory, study)))
    if craft.get("thrust_n"):
        dynamics = replace(dynamics, engine=Engine(craft["thrust_n"], craft["isp_s"] * STANDARD_GRAVITY))
    if dynamics is trajectory.dynamics:
        return trajectory
    return replace(
        trajectory, _segments=segments_between(trajectory.events, dynamics, mass_kg if dynamics.engine else None)
    )


def _pole_date(body: Body, trajectory: Trajectory, study: Mapping[str, Any]) -> float:
    """That of a target's expected encounter, and otherwise of the start, as the first release took it."""
    target, events = study.get("target", {}), trajectory.events
    if lower_case(target.get("body")) == body.name:
        allowed = tdb_seconds(target["periapsis_date"]) if "periapsis_date" in target else None
        if "near" in target:
            near = parse_date(target["near"]).tdb_s
            return near if allowed is None else min(max(near, float(allowed.min())), float(allowed.max()))
        if allowed is not None:
            return float(allowed.mean())
    return next((event.tdb_s for event in reversed(events) if event.body == body.name), events[0].tdb_s)
