"""The tables and plots of the restricted problem: its Lagrange points, a family, and one member."""

from collections.abc import Sequence
from dataclasses import replace
from math import pi
from typing import Any

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.reference.frames import length
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.pair import Pair
from tradespace.models.three_body.restricted import POINTS, distances, hill_radius, lagrange_point
from tradespace.models.three_body.taylor import Collision, fly
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.goal import Goal
from tradespace.problems.paths import check
from tradespace.problems.paths.plot import trajectory_plot
from tradespace.problems.periodic.ephemeris_path import EphemerisPath, NoPath, ephemeris_path
from tradespace.problems.periodic.request import Request, measures
from tradespace.problems.periodic.rotating import joined, outline, rotating_plot, scenery

PATH_QUANTITIES = ("total_dv_km_s", "depart_tdb_s", "arrive_tdb_s", "flight_days", "min_radius_km", "max_radius_km")

_STATE = ("x", "y", "z", "vx", "vy", "vz")
_MOST_DRAWN = 60
_MANIFOLD_TURNS = 10  # the most for which one is flown, however slowly it leaves
# A manifold's paths start this far from the orbit, in Hill radii, and are flown while an error grows this many times
# and then for a further time. An orbit that is less unstable than the last has none worth drawing.
_MANIFOLD_PATHS, _MANIFOLD_OFFSET, _MANIFOLD_GROWTH, _MANIFOLD_RUN, _LEAST_INSTABILITY = 20, 1e-3, 1e3, 1.0, 1.05


def system_label(mu: float, pair: Pair | None) -> str:
    return f"{body_label(pair.primary.name)}-{body_label(pair.secondary.name)}" if pair else f"Mass ratio {mu:g}"


def point_findings(mu: float, pair: Pair | None, jacobi: float | None) -> Findings:
    """The zero-velocity curves are those of `jacobi`, or else those through the three collinear points."""
    constants = {f"jacobi_{name.lower()}": lagrange_point(mu, name).jacobi for name in POINTS}
    levels = [jacobi] if jacobi is not None else list(constants.values())[:3]
    return Findings(
        title=f"{system_label(mu, pair)}: Lagrange points",
        status="ok",
        summary={"mass_ratio": mu, **constants},
        tables={"lagrange_points": _point_table(mu, pair, brief=True)},
        plots={"zero_velocity": scenery(mu, pair) | {"levels": np.array(levels)}},
    )


def chosen(request: Request, goal: Goal, orbits: Sequence[PeriodicOrbit]) -> PeriodicOrbit | None:
    """Of those that meet the limits, the best by the objective; or with none, the first along the family."""
    allowed, measure = (
        [each for each in orbits if request.meets_limits(each)],
        measures(request.pair).get(goal.objective),
    )
    return min(allowed, key=lambda orbit: goal.sign * measure(orbit) if measure else 0.0, default=None)


def orbit_findings(request: Request, goal: Goal, orbits: Sequence[PeriodicOrbit]) -> Findings:
    mu, pair, is_range = request.mu, request.pair, isinstance(request.wanted, tuple)
    title = f"{system_label(mu, pair)}: {request.label} {'family' if is_range else 'orbit'}"
    orbit = chosen(request, goal, orbits)
    if orbit is None:
        limits = " and ".join(map(str, request.limits.values()))
        message = f"No member with that {request.key} meets {limits}. The table of members shows those that there are."
        return Findings(
            title=title, status="infeasible", message=message, tables={"members": _members(request, orbits)}
        )

    listed = [each for each in orbits if request.meets_limits(each)] if is_range else orbits
    tables = {
        "members": _members(request, listed),
        "bifurcations": _bifurcation_table(request),
        "lagrange_points": _point_table(mu, pair),
    }
    whole = [request.family.at(place) for place in range(request.family.last + 1)]
    plots = {
        "rotating": scenery(mu, pair) | {"orbit": outline(orbit)},
        "family": _family_plot(request, listed if is_range else _around(whole, orbit), orbit),
        "stability": _stability_plot(request, whole, orbit, tables["bifurcations"]),
        "zero_velocity": scenery(mu, pair) | {"levels": np.array([orbit.jacobi]), "orbit": outline(orbit)},
    }
    if orbit.stability_index > _LEAST_INSTABILITY and not request.collision(orbit):
        tables["manifolds"], plots["manifolds"] = _manifolds(pair, orbit)
    notes = [reason] if (reason := request.collision(orbit)) else []
    if is_range and (hits := sum(bool(request.collision(each)) for each in listed)):
        notes.append(f"{hits} of the {len(listed)} members pass through a body, as the table of members shows.")
    if not is_range and len(orbits) > 1:
        notes.append(
            f"{len(orbits)} members have this {request.key}. To have another, bound a quantity under [limits]."
        )
    summary = request.quantities(orbit) | {"mass_ratio": mu}
    return Findings(title=title, status="ok", summary=summary, tables=tables, plots=plots, notes=tuple(notes))


def path_findings(
    request: Request, orbit: PeriodicOrbit, restricted: Findings, forces: Forces, start_tdb_s: float, revolutions: int
) -> tuple[Findings, EphemerisPath | None]:
    """The `restricted` findings, with the orbit carried onto DE440."""
    pair = request.pair
    assert pair is not None
    try:
        path = ephemeris_path(pair, orbit, forces, start_tdb_s, revolutions)
    except NoPath as error:
        message = f"This orbit was not carried onto DE440. {error} Try fewer revolutions, or a nearby period."
        return replace(restricted, status="not_converged", message=message, summary={}), None
    trajectory = path.trajectory(f"{request.label} orbit")
    if reason := check.fault(trajectory):
        return replace(restricted, status="infeasible", message=f"On DE440: {reason}", summary={}), None

    first, last = path.tdb_s[[0, -1]].tolist()
    rows = _revolutions(pair, trajectory.flown, path.arcs_per_revolution)
    reached = min(row["min_radius_km"] for row in rows), max(row["max_radius_km"] for row in rows)
    flown = dict(zip(PATH_QUANTITIES, (0.0, first, last, (last - first) / DAY, *reached)))
    plots = {"rotating": rotating_plot(pair, trajectory, orbit), "trajectory": trajectory_plot(trajectory)}
    return replace(
        restricted,
        title=f"{restricted.title} on DE440",
        summary={**restricted.summary, **flown},
        trajectory=trajectory,
        tables={"revolutions": Table("Each revolution on DE440", rows), **restricted.tables},
        plots=plots | {name: data for name, data in restricted.plots.items() if name not in plots},
    ), path


def _revolutions(pair: Pair, flown: Sequence[Any], arcs: int) -> list[dict[str, Any]]:
    rows, body = list[dict[str, Any]](), pair.secondary
    for first in range(0, len(flown), arcs):
        halves = [half for each in flown[first : first + arcs] for half in (each.forward, each.backward)]
        radii = [length(half.states(np.linspace(half.start_tdb_s, half.end_tdb_s, 25), body)[:, :3]) for half in halves]
        nearest = [half for half, radius in zip(halves, radii) if radius.min() < 2 * min(map(np.min, radii))]
        when, least = min((half.closest_approach(body) for half in nearest), key=lambda found: found[1])
        row = {"periapsis_tdb_s": when, "min_radius_km": least, "max_radius_km": float(max(map(np.max, radii)))}
        rows.append({"revolution": len(rows) + 1, **row})
    return rows


def _point_table(mu: float, pair: Pair | None, brief: bool = False) -> Table:
    rows = []
    for point in (lagrange_point(mu, name) for name in POINTS):
        x, y, _ = point.position.tolist()
        row = {"point": point.name, "x": x, "y": y, "jacobi": point.jacobi, "stable": point.is_stable}
        row |= {"growth_rate": point.growth, "planar_period": 2 * pi / point.planar_rate}
        row |= {"vertical_period": 2 * pi / point.vertical_rate}
        rows.append(row | ({"distance_km": pair.length_km * float(distances(mu, point.position)[1])} if pair else {}))
    return Table("Lagrange points", rows, ("point", "x", "y", "jacobi", "stable") if brief else ())


def _members(request: Request, orbits: Sequence[PeriodicOrbit]) -> Table:
    rows = []
    for orbit in orbits:
        hits = {"passes_through_a_body": bool(request.collision(orbit))} if request.pair else {}
        rows.append(request.quantities(orbit) | hits | dict(zip(_STATE, orbit.state.tolist())))
    brief = () if isinstance(request.wanted, tuple) or len(rows) == 1 else tuple(measures(request.pair))
    return Table("Members, with the state at which each crosses y = 0", rows, brief)


def _bifurcation_table(request: Request) -> Table:
    rows = []
    for place, kind in request.family.bifurcations():
        try:
            rows.append({"bifurcation": kind, **request.quantities(request.family.at(place))})
        except Collision:
            rows.append({"bifurcation": kind, **request.quantities(request.family.at(round(place)))})
    return Table("Bifurcations along the whole family", rows)


def _around(whole: Sequence[PeriodicOrbit], orbit: PeriodicOrbit) -> list[PeriodicOrbit]:
    """Those that are not so much larger than the orbit as to dwarf it."""
    reach = 2 * max(orbit.extent.apoapsis, hill_radius(orbit.mu))
    return [each for each in whole if each.extent.apoapsis < reach] or [orbit]


def _family_plot(request: Request, orbits: Sequence[PeriodicOrbit], orbit: PeriodicOrbit) -> PlotData:
    drawn = orbits[:: 1 + len(orbits) // _MOST_DRAWN]
    indices = {"stability_index": np.array([each.stability_index for each in drawn]), "orbit": outline(orbit)}
    return scenery(request.mu, request.pair) | joined([outline(each) for each in drawn]) | indices


def _stability_plot(request: Request, whole: Sequence[PeriodicOrbit], orbit: PeriodicOrbit, found: Table) -> PlotData:
    names = ("period_days" if request.pair else "period", "jacobi", "stability_index")
    known = measures(request.pair)
    return {
        "names": list(names),
        "family": np.array([[known[name](each) for name in names] for each in whole]),
        "member": np.array([known[name](orbit) for name in names]),
        "bifurcations": np.array([[row[name] for name in names] for row in found.rows]).reshape(-1, 3),
        "bifurcation_kinds": [row["bifurcation"] for row in found.rows],
    }


def _manifolds(pair: Pair | None, orbit: PeriodicOrbit) -> tuple[Table, PlotData]:
    mu, index = orbit.mu, orbit.stability_index
    growth_rate = np.arccosh(index) / orbit.period
    duration = min(float(np.log(_MANIFOLD_GROWTH) / growth_rate) + _MANIFOLD_RUN, _MANIFOLD_TURNS * orbit.period)
    rows, lines = [], []
    for name, sense in (("stable", -1), ("unstable", 1)):
        starts = orbit.manifold(name == "stable", _MANIFOLD_PATHS, _MANIFOLD_OFFSET * hill_radius(mu))
        for start in starts.reshape(-1, 6):
            if (line := _until_impact(pair, mu, start, sense * duration)) is not None:
                rows.append({"manifold": name, **dict(zip(_STATE, start.tolist())), "time_flown": sense * duration})
                lines.append(line)
    data = {"is_stable": np.array([row["manifold"] == "stable" for row in rows]), "orbit": outline(orbit)}
    return Table("Where each path of the manifolds starts", rows), scenery(mu, pair) | joined(lines) | data


def _until_impact(pair: Pair | None, mu: float, start: Array, duration: float) -> Array | None:
    try:
        path = fly(mu, start, duration)
    except Collision:
        return None
    line = path.states(path.sample_times(4))[:, :3]
    if pair is None:
        return line
    r1, r2 = (pair.length_km * each for each in distances(mu, line))
    inside = np.flatnonzero((r1 < pair.primary.radius_km) | (r2 < pair.secondary.radius_km))
    return line[: inside[0] + 1] if inside.size else line
