"""Running a study's [dispersions]: choosing dates, biasing aim points, flying the samples and judging the limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.dynamics.integration import recentered
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.masses import Masses
from tradespace.problems.dispersions.bias import Ceiling, Flight, biased
from tradespace.problems.dispersions.entry import with_entry
from tradespace.problems.dispersions.findings import impact_notes, integrated, over_ceiling, with_dispersions
from tradespace.problems.dispersions.of_plan import DispersedPlan
from tradespace.problems.dispersions.of_tour import Correction, DispersedTour, dispersed_tour
from tradespace.problems.dispersions.statistics import QUANTITIES, Statistics
from tradespace.problems.maneuvers.findings import maneuver_findings, weak_burns
from tradespace.problems.maneuvers.nlp import THRIFTY
from tradespace.problems.maneuvers.optimise import Solved
from tradespace.problems.maneuvers.request import Plan
from tradespace.solvers.solve import solve
from tradespace.study.core.base import Job
from tradespace.study.core.optimised import OptimisedStudy
from tradespace.study.kinds.searched import SearchedStudy
from tradespace.study.schema.dispersions import Dispersions, Knowing, TourDispersions
from tradespace.study.workers.executors import in_parallel

if TYPE_CHECKING:
    from tradespace.study.kinds.navigated import Navigator

# About the sampling error of a percentile in the search over dates.
_SAMPLING_MARGIN = 0.02


def deterministic(goal: Goal) -> Goal:
    """What the plan itself is solved for."""
    limits = {name: limit for name, limit in goal.limits.items() if name not in QUANTITIES}
    return replace(goal, objective="total_dv_km_s" if goal.objective in QUANTITIES else goal.objective, limits=limits)


def plan_job(
    study: OptimisedStudy,
    table: Dispersions,
    burns: Sequence[Knowing],
    plan: Plan,
    goal: Goal,
    origin: Body,
    search: Callable[[], tuple[Solved, list[str]]],
    navigator: "Navigator | None" = None,
) -> Job:
    """The job of a maneuvers study. `goal` is the whole of it, statistical quantities included."""
    with blame("dispersions"):
        if not plan.meets_target:
            raise TradespaceError("corrections aim at a B-plane, and a start that is already in orbit has none.")
        if table.max_impact_probability and plan.target.entry:
            raise TradespaceError("max_impact_probability: an entry is meant to hit. Give entry_corridor_deg instead.")
        if table.corridor() and not plan.target.entry:
            raise TradespaceError("an entry corridor needs an entry to aim at. Add entry to [target].")
        if table.max_impact_probability and not plan.target.body.radius_km:
            raise TradespaceError(f"max_impact_probability: {plan.target.body.name} has no radius_km to hit.")
        if table.max_impact_probability and study.own_limits():
            raise TradespaceError("max_impact_probability: a biased plan cannot be held to your own constraints.")
        start = table.injection().on_icrf(recentered(plan.state, plan.start_tdb_s, plan.center, origin))
    plain = deterministic(goal)

    def knowledge(index: int, _tdb_s: float) -> np.ndarray:
        return table.knowledge(burns[index] if burns else None)

    def job() -> Findings:
        solved, notes = search()
        if solved.status != "ok" or solved.nominal is None:
            return maneuver_findings(plan, solved, plain, origin, notes, study.own_limits())
        first = DispersedPlan(solved, plain, study.back_end(), start, knowledge, table.execution())
        if navigator:
            unbiased, with_navigation = navigator.tracked_plan(_dated(navigator.by_date(first), goal, table))
            notes = [*notes, *_unused_knowledge([table, *burns])]
        else:
            unbiased = _dated(first, goal, table)
        flight, statistics = _under_ceiling(unbiased, table, study.solver, goal.objective in QUANTITIES)
        idle = [firing for firing in flight.firings if not firing.size]
        notes = [*notes, *weak_burns(flight.nominal, idle, flight.rule[:, :3]), *_bias_notes(unbiased, flight, "")]
        corrected = [firing.burn for firing in idle]
        findings = maneuver_findings(plan, flight.solved, plain, origin, notes, study.own_limits(), corrected)
        findings = _finished(findings, flight, statistics, table, goal)
        if navigator:
            findings = with_navigation(findings)
        if plan.target.entry:
            return with_entry(findings, flight.nominal, flight.linear_model, statistics, table.corridor())
        return findings

    return in_parallel(job)


def tour_job(
    study: SearchedStudy,
    table: TourDispersions,
    bodies: Sequence[Body],
    goal: Goal,
    tour: Job,
    navigator: "Navigator | None" = None,
) -> Job:
    """`tour`, with the dispersions of what it finds. `bodies` are those of its stops."""
    if (center := study.central_body()) is not SUN:
        raise TradespaceError(f"dispersions: are flown for tours about the Sun, and this one is about {center.name}.")
    if table.corridor():
        raise TradespaceError(
            "dispersions: a tour's errors are mapped to the B-plane only. For an entry corridor, start a maneuvers "
            "study with target.entry from a state on the last leg."
        )
    flown_by = bodies[1:] if study.arrival.mode == "assist" else bodies[1:-1]
    passes_last = study.model == "nbody" and N_BODY.attracts(bodies[-1]) and study.arrival.mode != "entry"
    hittable = passes_last or any(body.gm_km3_s2 for body in flown_by)
    if table.max_impact_probability and not hittable:
        raise TradespaceError(
            "dispersions.max_impact_probability: this tour has no aim point beside a body. That needs a gravity "
            'assist, or an arrival at a planet with model = "nbody".'
        )
    corrections = [Correction(each.seconds, table.knowledge(each)) for each in table.correction]

    def job() -> Findings:
        findings = tour()
        if findings.status != "ok" or findings.trajectory is None:
            return findings
        try:
            errors = table.injection(), corrections, table.knowledge(), table.execution()
            unbiased = dispersed_tour(findings.trajectory, bodies, *errors)
        except TradespaceError as error:
            return replace(findings, status="not_converged", message=f"The tour has no dispersions. {error}")
        if navigator:
            unbiased, with_navigation = navigator.tracked_tour(unbiased, findings.trajectory)
            findings = replace(findings, notes=(*findings.notes, *_unused_knowledge([table, *table.correction])))
        flight, statistics = _under_ceiling(unbiased, table, study.solver, statistical=True)
        notes = _bias_notes(unbiased, flight, " It is in the budget, and the trajectory is shown without it.")
        model = flight.linear_model
        notes += [
            f"No correction fits on the leg to {labels.body_label(model.mappings[index].body.name)}."
            for index in model.deliveries
            if index not in model.corrections
        ]
        findings = _finished(replace(findings, notes=(*findings.notes, *notes)), flight, statistics, table, goal)
        return with_navigation(findings) if navigator else findings

    return in_parallel(job)


def _unused_knowledge(tables: Sequence[Dispersions | Knowing]) -> list[str]:
    typed = any(table.knowledge_sigma_km or table.knowledge_sigma_km_s for table in tables)
    return ["The typed knowledge sigmas are not used: the knowledge is that of [navigation]."] if typed else []


def _dated(flight: DispersedPlan, goal: Goal, table: Dispersions) -> DispersedPlan:
    """The plan on the dates that serve the goal. Those of idle burns, which cost it nothing, serve dv99_km_s."""
    limits = [limit for name, limit in goal.limits.items() if name in QUANTITIES]
    statistical = goal.objective in QUANTITIES

    def rank(quantities: Mapping[str, float], objective: str, spare: float = 0.0) -> tuple[float, float]:
        excess = sum(max(limit.excess(quantities[limit.name] * (1 + spare)), 0.0) for limit in limits)
        return excess, round(quantities[objective], 9)

    def true_rank(candidate: DispersedPlan) -> tuple[float, float]:
        quantities = (
            candidate.linear_model.sampled(table.linear_count, table.seed).quantities | candidate.nominal.quantities
        )
        return rank(quantities, goal.objective if statistical else "total_dv_km_s")

    if all(first == last for first, last in flight.ranges.values()):
        return flight
    quantity = goal.objective if statistical else "dv99_km_s"
    found = [flight.redated(partial(rank, objective=quantity), table.seed, planned_too=statistical)]
    if statistical:
        found.append(flight)
    elif (goal.objective, goal.maximize) in THRIFTY and limits and true_rank(found[0])[0] > 0:
        # The search sees only a few samples, so it keeps a little inside the limits, and failing that far inside.
        ranks = (
            partial(rank, objective="total_dv_km_s", spare=_SAMPLING_MARGIN),
            partial(rank, objective=limits[0].name),
        )
        found += [flight.redated(each, table.seed, planned_too=True) for each in ranks]
    return min(found, key=true_rank) if len(found) > 1 else found[0]


def _under_ceiling(flight: Flight, table: Dispersions, solver: str, statistical: bool) -> tuple[Flight, Statistics]:
    if table.max_impact_probability is None:
        return flight, flight.linear_model.sampled(table.linear_count, table.seed)
    ceiling = Ceiling(table.max_impact_probability, partial(solve, solver=solver), statistical)
    return biased(flight, ceiling, table.linear_count, table.seed)


def _bias_notes(unbiased: DispersedPlan | DispersedTour, flight: DispersedPlan | DispersedTour, more: str) -> list[str]:
    cost = 1e3 * (flight.linear_model.planned_km_s.sum() - unbiased.linear_model.planned_km_s.sum())
    words = f"The aim points are biased to keep under max_impact_probability, which adds {cost:.2f} m/s to the plan."
    return [] if flight is unbiased else [words + more]


def _finished(
    findings: Findings, flight: DispersedPlan | DispersedTour, linear: Statistics, table: Dispersions, goal: Goal
) -> Findings:
    model, ceiling = flight.linear_model, table.max_impact_probability
    full, lost = (
        integrated(model, flight.nonlinear_model, table.count, table.seed) if table.mode == "nonlinear" else (None, "")
    )
    findings = with_dispersions(
        findings, model, linear, full, goal.derived if isinstance(goal.derived, Masses) else None
    )
    faults = [over_ceiling(model, linear, ceiling)] if ceiling else []
    faults += [
        f"The best plan found does not meet {limit}: it has {findings.summary[name]:.6g}."
        for name, limit in goal.limits.items()
        if name in QUANTITIES and limit.excess(findings.summary[name]) > 0
    ]
    if (
        ceiling
        and model.corrections
        and (chance := model.mappings[0].impact_probability(linear.covariances[0])) > ceiling
    ):
        note = f"Before any correction the impact probability is {chance:.2g}. Only another start can lower that."
        findings = replace(findings, notes=(*findings.notes, note))
    if not ceiling:
        findings = replace(findings, notes=(*findings.notes, *impact_notes(model, linear)))
    if findings.status != "ok" or not (lost or any(faults)):
        return findings
    message = " ".join(filter(None, [lost, *faults]))
    return replace(findings, status="infeasible" if any(faults) else "not_converged", message=message)
