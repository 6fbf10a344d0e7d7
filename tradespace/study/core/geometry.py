"""Running [geometry] on what a study finds."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.outcomes.findings import Findings
from tradespace.study.schema.fields import tdb_range
from tradespace.study.schema.geometry import Geometry


def refuse_as_goal(places: Mapping[str, str | None], quantities: Collection[str], table: str) -> None:
    """`places` has the quantity that each of a study's objective and limits names."""
    for place, name in places.items():
        if name in quantities:
            raise TradespaceError(
                f"{place}: {name} is worked out by [{table}] once the trajectory is chosen. Compare it in a trade."
            )


def geometry_step(
    table: Geometry, body_named: Callable[[str], Body], own_bodies: Iterable[Body] = ()
) -> Callable[[Findings], Findings]:
    """Check the table, and return what adds its geometry to findings that have a trajectory."""
    # Imported here, so that a study with no geometry does not wait for SciPy.
    from tradespace.models.tracking.surface import turning_axes
    from tradespace.problems.geometry.findings import Request, with_geometry
    from tradespace.problems.geometry.path import Path

    def has_surface(body: Body) -> None:
        if not body.radius_km:
            raise TradespaceError(f"{body.name} has no radius_km.")
        turning_axes(body, np.clip(np.zeros(1), *body.ephemeris.span))

    stations, dates = table.network(body_named), tdb_range(table.dates) if table.dates else (-np.inf, np.inf)
    if dates[0] == dates[1]:
        raise TradespaceError("dates: give a range, [first, last].")
    with blame("surface"):
        if surface := body_named(table.surface) if table.surface else None:
            has_surface(surface)
    request = Request(
        stations, table.conjunction_deg, surface, table.coverage_elevation_deg, table.coverage_half_angle_deg
    )

    def step(findings: Findings) -> Findings:
        assert findings.trajectory is not None
        asked, center = request, findings.trajectory.dynamics.center
        if surface is None and center is not SUN:
            with suppress(TradespaceError):
                has_surface(center)
                asked = replace(request, surface=center)
        path = Path(findings.trajectory, (*own_bodies, *([surface] if surface else [])), dates)
        return with_geometry(findings, path, asked)

    return step


def followed_by_geometry(
    job: Callable[[], Findings], table: Geometry, body_named: Callable[[str], Body], own_bodies: Iterable[Body]
) -> Callable[[], Findings]:
    """A trajectory that took long to find is not lost to a fault in its geometry, which becomes a note."""
    with blame("geometry"):
        step = geometry_step(table, body_named, own_bodies)

    def with_geometry() -> Findings:
        findings = job()
        if findings.status != "ok" or findings.trajectory is None:
            return findings
        try:
            return step(findings)
        except TradespaceError as error:
            return replace(findings, notes=(*findings.notes, f"There is no geometry: {error}"))

    return with_geometry
