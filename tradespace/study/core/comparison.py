"""One study on every back end: `solver = "all"`."""

import time
from dataclasses import replace
from math import inf

from tradespace import progress
from tradespace.outcomes.findings import Findings, Table
from tradespace.solvers.solve import solver_names
from tradespace.study.core.base import Job
from tradespace.study.core.optimised import OptimisedStudy

_ORDER = {"ok": 0, "infeasible": 1, "not_converged": 2}


def on_every_back_end(study: OptimisedStudy) -> Job:
    """A job that gives the best back end's findings, with a table of how each did."""
    studies = [study.solved_by(name) for name in solver_names()]
    jobs = [each.job() for each in studies]
    objective = study.maximize or study.minimize or study.default_objective()
    sign = -1.0 if study.maximize else 1.0

    def rank(findings: Findings) -> tuple[int, float]:
        return _ORDER[findings.status], sign * findings.summary.get(objective, sign * inf)

    def compare() -> Findings:
        found, rows = {}, []
        with progress.task("Comparing back ends", len(jobs)) as advance:
            for each, job in zip(studies, jobs):
                advance(0, each.solver)
                began = time.perf_counter()
                findings = found[each.solver] = job()
                rows.append(
                    {
                        "solver": each.solver,
                        "status": findings.status,
                        objective: findings.summary.get(objective) if findings.status == "ok" else None,
                        "iterations": each.work_done().iterations,
                        "time_s": time.perf_counter() - began,
                    }
                )
                advance()
        name, best = min(found.items(), key=lambda entry: rank(entry[1]))
        table = Table("Back ends compared, over all the solves of the study", rows, tuple(rows[0]))
        notes = (*best.notes, f"This is the result of the back end {name}.")
        return replace(best, tables={**best.tables, "solvers": table}, notes=notes)

    return compare
