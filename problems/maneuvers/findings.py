"""What a solved maneuver plan reports: its trajectory, burn table, K matrices and plots."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.conics.bplane import impact_parameter
from tradespace.models.constants import Array
from tradespace.models.dynamics.integration import integrate, recentered
from tradespace.models.reference.frames import unit
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.impulsive import segments_between
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.segments import Dynamics
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.masses import Masses
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.maneuvers.entry import ENTRY_QUANTITIES
from tradespace.problems.maneuvers.entry_findings import entry_plot, entry_table
from tradespace.problems.maneuvers.nominal import FlownBurn, Nominal, fly_plan
from tradespace.problems.maneuvers.optimise import Solved
from tradespace.problems.maneuvers.request import Firing, Plan
from tradespace.problems.maneuvers.targets import vnb_axes
from tradespace.problems.paths import check
from tradespace.problems.paths.plot import trajectory_plot, whole_orbit

# A K matrix is near singular when its weakest direction moves the aim by less than this part of what the same burn
# would in empty space.
_WEAK = 0.05
_COST_DATES = 400


def maneuver_findings(
    plan: Plan,
    solved: Solved,
    goal: Goal,
    origin: Body,
    notes: Sequence[str],
    own_limits: Mapping[str, Described],
    statistical: Collection[int] = (),
) -> Findings:
    """`origin` is the body that the start was given relative to, and the one the cruise's burn axes refer to.

    The burns in `statistical` have a use even where the plan leaves them at zero.
    """
    title = f"Maneuvers {'to' if plan.meets_target else 'about'} {body_label(plan.target.body.name)}"
    nominal = solved.nominal
    if nominal is None:
        return Findings(title=title, status=solved.status, message=solved.message, notes=tuple(notes))
    trajectory, remarks = trajectory_of(nominal), list(notes)
    status, message = solved.status, solved.message
    if status == "ok" and (fault := check.fault(trajectory, plan.target.body if nominal.impact else None)):
        status, message = "not_converged", fault
    if status == "ok" and nominal.impact:
        remarks.insert(0, f"{nominal.impact} The aim point that was asked for is inside the impact circle.")
    summary = goal.summary(nominal.quantities)
    if solved.impulsive:
        summary["gravity_loss_km_s"] = summary["total_dv_km_s"] - solved.impulsive.quantities["total_dv_km_s"]
    tables = {"burns": _burn_table(solved, nominal, goal, origin)} if nominal.burns else {}
    plots = {}
    if nominal.enters:
        tables["entry"], plots["entry"] = entry_table(nominal), entry_plot(nominal)
    else:
        summary = {name: value for name, value in summary.items() if name not in ENTRY_QUANTITIES}
    if nominal.encounter:
        plots["bplane"] = _bplane_plot(nominal)
    if nominal.corrections:
        rule = nominal.rule(goal.limits)
        tables["k_matrices"] = _k_table(nominal)
        plots["correction_cost"] = _cost_plot(nominal, rule)
        remarks += weak_burns(nominal, nominal.corrections, rule)
    if nominal.arcs:
        plots["trajectory"] = _trajectory_plot(nominal, trajectory, origin)
    if solved.solutions:
        plots["convergence"] = convergence_plot(solved.solutions)
        if status == "ok":
            tables["limits"] = limit_costs(goal, solved.solutions[-1], {**solved.described, **own_limits})
    fired = {*statistical, *(firing.burn for firing in nominal.firings)}
    if idle := [str(index + 1) for index in range(len(plan.burns)) if index not in fired]:
        remarks.append(f"Not needed, and so left out: burn {', '.join(idle)}.")
    return Findings(
        title=title,
        status=status,
        message=message,
        summary={name: value for name, value in summary.items() if np.isfinite(value)},
        trajectory=trajectory,
        tables={name: table for name, table in tables.items() if table.rows},
        plots=plots,
        notes=tuple(remarks),
    )


def trajectory_of(nominal: Nominal) -> Trajectory:
    plan, body = nominal.plan, nominal.plan.target.body
    r, v = plan.state[:3], plan.state[3:]
    events = [Event("start", plan.start_tdb_s, r, v, v, 0.0), *(_burn_event(plan, burn) for burn in nominal.burns)]
    altitude = nominal.quantities.get("periapsis_altitude_km")
    if nominal.encounter and plan.ends_in_orbit:
        insertion = len(nominal.corrections) + 1
        events[insertion] = replace(events[insertion], type="arrival", body=body.name)
    elif nominal.encounter or plan.target.entry:
        arc = nominal.arcs[-1]
        if plan.target.entry:
            altitude = float(np.linalg.norm(arc.state[:3])) - body.radius_km
        end = recentered(arc.state, arc.end_tdb_s, body, plan.center)
        events.append(Event("arrival", arc.end_tdb_s, end[:3], end[3:], end[3:], 0.0, body.name, altitude))
    elif not nominal.burns:
        events.append(replace(events[0], type="arrival", body=body.name))
    dynamics = Dynamics(plan.center, plan.forces, plan.engine)
    segments = segments_between(events, dynamics, plan.mass_kg if plan.engine else None)
    return Trajectory(plan.model, plan.center.name, tuple(events), segments)


def _burn_event(plan: Plan, burn: FlownBurn) -> Event:
    """A finite burn is shown at its middle, between the coasts that lead into it and out of it."""
    firing, before, after, half = burn.firing, burn.before, burn.after, burn.seconds / 2
    details: dict[str, Any] = {}
    if burn.seconds:
        details = {
            "ignition_tdb_s": firing.tdb_s,
            "duration_s": burn.seconds,
            "direction": unit(firing.dv).tolist(),
            "ignition_state": before.tolist(),
            "cutoff_state": after.tolist(),
        }
        before = integrate(plan.forces, before, firing.tdb_s, half, center=plan.center).state
        after = integrate(plan.forces, after, firing.tdb_s + burn.seconds, -half, center=plan.center).state
    return Event("maneuver", firing.tdb_s + half, after[:3], before[3:], after[3:], firing.size, details=details)


def _burn_table(solved: Solved, nominal: Nominal, goal: Goal, origin: Body) -> Table:
    plan, rows, spent = nominal.plan, [], 0.0
    impulses = {firing.burn: firing.size for firing in solved.impulsive.firings} if solved.impulsive else {}
    for burn in nominal.burns:
        firing = burn.firing
        about = origin if firing.burn < plan.cruise_burns else plan.target.body
        with np.errstate(all="ignore"):
            local = np.array(vnb_axes(recentered(burn.before, firing.tdb_s, plan.center, about))) @ firing.dv
        row: dict[str, Any] = {"burn": firing.burn + 1, "date_tdb_s": firing.tdb_s, "dv_m_s": 1e3 * firing.size}
        row |= {f"{axis}_m_s": 1e3 * part for axis, part in zip("xyzvnb", [*firing.dv, *local])}
        row["vnb_about"] = body_label(about.name)
        if burn.seconds:
            row["duration_s"] = burn.seconds
        if impulses:
            row["gravity_loss_m_s"] = 1e3 * (firing.size - impulses[firing.burn])
        if isinstance(goal.derived, Masses) and goal.derived.propulsion:
            row["propellant_kg"] = goal.derived.burnt_kg(spent + firing.size) - goal.derived.burnt_kg(spent)
        rows.append(row)
        spent += firing.size
    brief = ("burn", "date_tdb_s", "dv_m_s", "v_m_s", "n_m_s", "b_m_s", "duration_s", "propellant_kg")
    return Table("Burns", rows, brief)


def _k_table(nominal: Nominal) -> Table:
    matrices = nominal.k_matrices([firing.tdb_s for firing in nominal.corrections]) / 1e3
    rows = [
        {"burn": firing.burn + 1, "change_in": name, **dict(zip("xyz", row.tolist()))}
        for firing, matrix in zip(nominal.corrections, matrices)
        for name, row in zip(("B.R (km)", "B.T (km)", "linearized time (s)"), matrix)
    ]
    return Table("K matrices: the effect of 1 m/s along each ICRF axis", rows)


def weak_burns(nominal: Nominal, firings: Sequence[Firing], rule: Array) -> list[str]:
    """A warning for each of these corrections whose K matrix is near singular."""
    dates = np.array([firing.tdb_s for firing in firings])
    weakest = np.linalg.svd(rule @ nominal.k_matrices(dates), compute_uv=False)[:, -1]
    return [
        f"The K matrix of burn {firing.burn + 1} is near singular: in its weakest direction 1 m/s moves the aim by "
        f"only {moved / 1e3:,.0f} km, so an error that way is dear to correct on that date."
        for firing, moved in zip(firings, weakest)
        if moved < _WEAK * (nominal.cruise[-1].end_tdb_s - firing.tdb_s)
    ]


def _bplane_plot(nominal: Nominal) -> PlotData:
    plan, points, names = nominal.plan, [], []
    for count in range(len(nominal.corrections) + 1):
        try:
            b_dot_r, b_dot_t, _ = fly_plan(plan, nominal.corrections[:count]).aim
        except TradespaceError:
            continue
        points.append((b_dot_t, b_dot_r))
        names.append(f"After burn {nominal.corrections[count - 1].burn + 1}" if count else "With no burns")
    body = plan.target.body
    return {
        "body": body_label(body.name),
        "radius_km": body.radius_km,
        "impact_radius_km": float(impact_parameter(body.radius_km, nominal.hyperbola.vinf, body.gm_km3_s2)),
        "points_km": np.array(points),
        "point_labels": names,
    }


def _cost_plot(nominal: Nominal, rule: Array) -> PlotData:
    """To first order about the plan: the one burn that would move the aim as all its corrections do."""
    dates = np.array([firing.tdb_s for firing in nominal.corrections])
    moved = np.einsum("nij,nj->i", nominal.k_matrices(dates), [firing.dv for firing in nominal.corrections])
    times = np.linspace(nominal.plan.start_tdb_s, nominal.cruise[-1].end_tdb_s, _COST_DATES, endpoint=False)
    return {
        "tdb_s": times,
        "dv_km_s": np.linalg.norm(nominal.gains(times, rule) @ moved, axis=1),
        "burn_tdb_s": dates,
        "burn_dv_km_s": np.array([firing.size for firing in nominal.corrections]),
    }


def _trajectory_plot(nominal: Nominal, trajectory: Trajectory, origin: Body) -> PlotData:
    plan, orbits = nominal.plan, {}
    met = {body.name: body for body in (origin, plan.target.body) if body.name not in ("sun", "moon")}
    if (
        plan.center is not SUN
        and plan.ends_in_orbit
        and not plan.target.entry
        and (final := nominal.orbit_after(len(nominal.burns))).inverse_axis > 0
    ):
        orbits["Final orbit"] = whole_orbit(final.state[:3], final.state[3:], plan.target.mu, 0.0)
    if plan.target.body.name == "moon" and plan.center is SUN:
        met["earth"] = BUILT_IN["earth"]
    if plan.center is SUN:
        return trajectory_plot(trajectory, met.values(), orbits)
    target = plan.target.body
    moons = [body for body in (origin, target) if body.parent and body.parent.name == plan.center.name]
    return trajectory_plot(trajectory, moons, orbits, close_to=None if target.name == plan.center.name else target)
