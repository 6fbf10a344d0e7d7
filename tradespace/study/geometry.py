"""The geometry of a trajectory that is already in hand, as a result of its own."""

from collections.abc import Mapping
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body, built_in_body
from tradespace.outcomes.findings import Candidate, Findings
from tradespace.outcomes.trajectory import Trajectory
from tradespace.study.core.geometry import geometry_step
from tradespace.study.results.result import Result
from tradespace.study.schema.geometry import Geometry
from tradespace.study.schema.validation import validate


def trajectory_in(source: Any) -> Trajectory:
    if isinstance(source, Result):
        if source.study["kind"] == "trade":
            raise TradespaceError("A trade has no trajectory. Run one of its cases (--case N, or case=N) and use that.")
        return source._trajectory_of(None)
    if isinstance(source, Candidate):
        return source.trajectory
    if not isinstance(source, Trajectory):
        raise TradespaceError(f"Give a result, a candidate or a trajectory; this is a {type(source).__name__}.")
    return source


def geometry_of(source: Any, keys: Mapping[str, Any], own_bodies: tuple[Body, ...] = ()) -> Result:
    """`keys` are those of [geometry], with None for a default. They may name `own_bodies`."""
    trajectory = trajectory_in(source)
    table = validate(Geometry, {key: value for key, value in keys.items() if value is not None})
    own = {body.name.lower(): body for body in (trajectory.dynamics.center, *own_bodies)}
    step = geometry_step(table, lambda name: own.get(name.lower()) or built_in_body(name), own_bodies)
    title = f"{source.title}: geometry" if isinstance(source, Result) else "Geometry"
    findings = step(Findings(title=title, status="ok", trajectory=trajectory))
    study = {"kind": "geometry", "geometry": table.model_dump(mode="json", exclude_none=True)}
    return Result(**vars(findings), study=study)
