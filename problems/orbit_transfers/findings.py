"""The orbit-to-orbit study: find the best transfer, and gather what the report shows."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from tradespace.models.conics.elements import Elements
from tradespace.models.constants import Array
from tradespace.models.reference.frames import angle_between, length, unit
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, PlotData, Status, Table
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs
from tradespace.problems.orbit_transfers.launch import launch_table
from tradespace.problems.orbit_transfers.optimise import Found, best_transfer, primer_along, trajectory_of
from tradespace.problems.orbit_transfers.request import Case, TransferDesign
from tradespace.problems.paths.plot import trajectory_plot, whole_orbit
from tradespace.solvers.problem import Solve


def study_transfer(case: Case, impulses: int | None, solve: Solve, own_limits: Mapping[str, Described]) -> Findings:
    """`impulses` is the most to use, or None for as many as help."""
    title = f"{'Intercept' if case.intercept else 'Transfer'} about {labels.body_label(case.center.name)}"
    best = best_transfer(case, impulses, solve)
    if best is None:
        return Findings(title=title, status="infeasible", message="No arc joins the two orbits in the time allowed.")
    solution, described = best.solutions[-1], {**best.model.described, **own_limits}
    plots = {"convergence": convergence_plot(best.solutions)}
    if not best.ok:
        status: Status = "infeasible" if solution.status == "infeasible" else "not_converged"
        return Findings(title=title, status=status, message=_failure(case, best, described), plots=plots)

    trajectory = trajectory_of(case, best.design)
    summary = case.goal.summary(best.design.quantities(case))
    costs = limit_costs(case.goal, solution, described, flight_days=summary["flight_days"])
    tables = {"burns": _burns(trajectory), "orbits": _orbits(case, best.design, trajectory)}
    if case.site_latitude_deg is not None:
        tables["launch"] = launch_table(case.origin, trajectory, case.site_latitude_deg)
    plots = {"trajectory": _picture(case, best.design, trajectory), **plots}
    notes = []
    if best.rival:
        name = case.goal.objective
        value = labels.text(name, case.goal.value(name, best.rival.quantities(case)))
        notes.append(
            f"A better transfer seems to exist, with {name} near {value}, but the back end {solution.solver} did not "
            "converge on it. Try another solver."
        )
    furthest_km = max(float(length(event.r_km)) for event in trajectory.events)
    if abs(furthest_km / (case.reach * case.length_km) - 1) < 1e-4:
        notes.append(
            f"Going further out would do better still, so burns were kept within {case.reach * case.length_km:.0f} km "
            "of the centre. To set that limit yourself, bound flight_days or max_altitude_km, or on a hyperbola give a "
            "range of true_anomaly_deg."
        )
    if best.design.burns.any():
        along = primer_along(case, best.design)
        plots["primer"] = along.plot()
        unseen = any(not row["figure"].endswith(("_days", "_tdb_s")) for row in costs.rows)
        unseen |= case.goal.objective != "total_dv_km_s"
        caveat = " This takes no account of any objective but Δv, or any limit but time." * (along.helps and unseen)
        notes.append(along.verdict + caveat)
    return Findings(
        title=title,
        status="ok",
        summary=summary,
        trajectory=trajectory,
        tables=tables | ({"limits": costs} if costs.rows else {}),
        plots=plots,
        notes=tuple(notes),
    )


def _failure(case: Case, best: Found, described: Mapping[str, Described]) -> str:
    solution = best.solutions[-1]
    if best.fault or solution.status != "infeasible":
        return best.fault or f"The back end {solution.solver} did not converge. {solution.message}"
    broken = {}
    for limit in reversed(solution.violated):
        if meaning := described.get(limit.name):
            bound, value = (meaning.factor * number + meaning.offset for number in (limit.bound, limit.value))
            shown = [labels.text(meaning.quantity, x) if meaning.offset else f"{x:.6g}" for x in (bound, value)]
            relation = "=" if limit.side == "equal" else "<=" if value > bound else ">="
            broken[meaning] = f"{meaning.quantity} {relation} {shown[0]} (the nearest has {shown[1]})"
    if not broken:
        limits = " and ".join(map(str, case.goal.limits.values())) or "the times given"
        return f"No transfer was found that reaches the final orbit within {limits}."
    return f"No transfer was found that meets {' and '.join(broken.values())}."


def _burns(trajectory: Trajectory) -> Table:
    rows = []
    for number, event in enumerate(trajectory.events, start=1):
        before, after = (np.cross(event.r_km, v) for v in (event.v_in_km_s, event.v_out_km_s))
        radial, normal = unit(event.r_km), unit(before)
        parts = np.array([radial, np.cross(normal, radial), normal]) @ (event.v_out_km_s - event.v_in_km_s)
        rows.append(
            {
                "burn": number,
                "date_tdb_s": event.tdb_s,
                "elapsed_hours": (event.tdb_s - trajectory.events[0].tdb_s) / 3600,
                "radius_km": float(length(event.r_km)),
                "dv_km_s": event.dv_km_s,
                **dict(zip(("radial_km_s", "along_track_km_s", "normal_km_s"), parts.tolist())),
                "plane_change_deg": float(np.degrees(angle_between(before, after))),
            }
        )
    return Table("Burns", rows, tuple(name for name in rows[0] if name != "date_tdb_s"))


def _orbits(case: Case, design: TransferDesign, trajectory: Trajectory) -> Table:
    """Each orbit flown. The anomaly is where a coast begins, or where an end orbit is left or reached."""

    def row(name: str, r: Array, v: Array, axes: Array) -> dict[str, object]:
        elements = Elements.from_state(axes @ r, axes @ v, case.center.gm_km3_s2)
        angles = (elements.inclination, elements.node, elements.periapsis_argument, elements.true_anomaly)
        return {
            "orbit": name,
            "a_km": float(elements.semi_major_axis),
            "e": round(float(elements.eccentricity), 9),
            **dict(zip(("i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"), np.degrees(np.array(angles)).tolist())),
        }

    first = trajectory.events[0]
    rows = [row("initial", first.r_km, first.v_in_km_s, case.origin.axes)]
    for number, (event, _) in enumerate(pairwise(trajectory.events), start=1):
        rows.append(row(f"coast {number}", event.r_km, event.v_out_km_s, case.origin.axes))
    return Table("Orbits", [*rows, row("final", *_final_state(case, design), case.target.axes)])


def _final_state(case: Case, design: TransferDesign) -> tuple[Array, Array]:
    r, v = case.end_state(case.target, design.target, design.depart + design.coasts.sum())
    return r * case.length_km, v * case.speed_km_s


def _picture(case: Case, design: TransferDesign, trajectory: Trajectory) -> PlotData:
    first = trajectory.events[0]
    seconds = max(design.coasts.sum(), 3.0) * case.time_s
    ends = {"Initial orbit": (first.r_km, first.v_in_km_s), "Final orbit": _final_state(case, design)}
    orbits = {name: whole_orbit(r, v, case.center.gm_km3_s2, seconds) for name, (r, v) in ends.items()}
    return trajectory_plot(trajectory, orbits=orbits)
