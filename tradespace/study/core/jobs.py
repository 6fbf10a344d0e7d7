"""From a checked study to the work that answers it."""

from collections.abc import Mapping
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.study.core.base import FlightStudy, Job, Study

Constraints = Mapping[str, Mapping[str, Any]]


def job_of(study: Study, constraints: Constraints | None = None) -> Job:
    """`study.job()`, honouring `solver = "all"` and the user's own constraints."""
    comparing = isinstance(study, FlightStudy) and study.solver == "all"
    if not comparing and not constraints:
        return study.job()
    # Imported here, so that a survey does not wait for CasADi to load.
    from tradespace.study.core.comparison import on_every_back_end
    from tradespace.study.core.optimised import OptimisedStudy

    if not isinstance(study, OptimisedStudy):
        if constraints:
            raise TradespaceError(f"constraints: a {study.kind} study has no back end to hold them. Use [limits].")
        raise TradespaceError(f'solver: a {study.kind} study has no back end, so "all" has none to compare.')
    study = study.constrained(constraints) if constraints else study
    return on_every_back_end(study) if comparing else study.job()
