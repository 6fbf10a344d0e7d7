"""The study of kind "trade": a base study of another kind, run for many values of its keys."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from tradespace import progress
from tradespace.errors import TradespaceError, blame, suggestion
from tradespace.models.reference.dates import parse_date
from tradespace.outcomes.cases import Outcome
from tradespace.outcomes.findings import Findings
from tradespace.study.core.base import Job, Study, Word
from tradespace.study.core.jobs import job_of
from tradespace.study.core.loading import Source, load_study, read_study
from tradespace.study.results.result import Result
from tradespace.study.schema.fields import AnyCase, Count, Positive, Section, lower_case
from tradespace.study.trades.case_runs import Run, Runner, started_from
from tradespace.study.trades.checkpoint import Checkpoint
from tradespace.study.trades.design import Design, check_size, full_factorial, sampled, warnings_shown
from tradespace.study.trades.dotted_keys import MAX_DEPTH, with_value
from tradespace.study.trades.factors import Choices, Factor, Settings, read_factor, read_factors
from tradespace.study.trades.findings import gather
from tradespace.study.trades.tracing import trace
from tradespace.study.workers.executors import in_parallel

_log = logging.getLogger("tradespace")


def _plain(value: Any, depth: int = 0) -> Any:
    """What Python callers pass (arrays, tuples, ranges, paths) as a study file would hold it."""
    if depth > MAX_DEPTH:
        raise ValueError(f"tables and lists are nested more than {MAX_DEPTH} deep.")
    if isinstance(value, Mapping):
        return {str(key): _plain(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        return value.item()
    if isinstance(value, list | tuple | range | np.ndarray):
        check_size(len(value))
        return [_plain(entry, depth + 1) for entry in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _base(value: Any) -> Any:
    if not isinstance(value := _plain(value), str | dict):
        raise ValueError(f"must be the path of a study file, or a table of a study's keys, not {repr(value)[:60]}.")
    return value


Tables = Annotated[dict[str, Any], BeforeValidator(lambda value: _plain(value))]
Names = Annotated[tuple[Word, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)]


class Pareto(Section):
    minimize: Names = ()
    maximize: Names = ()
    trace: Tables | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        names = [*self.maximize, *self.minimize]
        if not names:
            raise ValueError("list the quantities to compare under minimize, maximize or both.")
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{twice[0]} is listed twice.")
        if self.trace is not None and (len(names) != 2 or len(self.trace) != 1):
            raise ValueError(
                "a traced front is between two quantities, and trace gives the bounds of one of them: "
                "trace.flight_days = { range = [150, 350], count = 9 }."
            )
        return self

    @property
    def senses(self) -> dict[str, bool]:
        """Whether each quantity is maximised."""
        return dict.fromkeys(self.maximize, True) | dict.fromkeys(self.minimize, False)

    def tracing(self) -> tuple[Factor, Settings]:
        """The bound that moves along the front, and the settings that make the other quantity the objective."""
        [(typed, values)] = (self.trace or {}).items()
        senses, bounded = self.senses, lower_case(typed)
        if bounded not in senses:
            raise TradespaceError(f'"{typed}" is not one of the two quantities. {suggestion(typed, senses)}')
        with blame(bounded):
            bound = read_factor(("limits", bounded, "min" if senses.pop(bounded) else "max"), values)
            if bound.count is None:
                raise TradespaceError("the range needs count or step.")
            if isinstance(bound, Choices):
                # Neighbours on the front must be neighbours in the list.
                bound = replace(bound, levels=sorted(bound.levels, key=lambda level: _size(level.label)))
        [(objective, maximize)] = senses.items()
        chosen, cleared = ("maximize", "minimize") if maximize else ("minimize", "maximize")
        return bound, (((chosen,), objective), ((cleared,), None))


def _size(bound: Any) -> float:
    return float(bound) if isinstance(bound, int | float) else parse_date(bound).tdb_s


class TradeStudy(Study):
    base: Annotated[str | dict[str, Any], BeforeValidator(_base)]
    vary: Tables = Field(default_factory=dict)
    sampling: Annotated[Literal["full-factorial", "latin-hypercube", "sobol"], AnyCase] = "full-factorial"
    samples: Annotated[Count, Field(ge=1)] | None = None
    seed: Count | None = None
    timeout_s: Positive | None = None
    solver: Word | None = None
    pareto: Pareto | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.vary and not (self.traced and self.sampling == "full-factorial"):
            raise ValueError('[vary] is missing or empty. Give it a key of the base study: "step_days" = [1, 2, 5].')
        if self.sampling != "full-factorial" and self.samples is None:
            raise ValueError(f'sampling = "{self.sampling}" needs samples, the number of cases to draw.')
        if self.sampling == "full-factorial" and (self.samples, self.seed) != (None, None):
            raise ValueError('samples and seed have no effect without sampling = "latin-hypercube" or "sobol".')
        return self

    @property
    def traced(self) -> bool:
        return self.pareto is not None and self.pareto.trace is not None

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"seed": self.seed or 0} if self.samples else {})

    def prepare(self) -> Job:
        return in_parallel(self._checked().run)

    @warnings_shown(once=True)
    def _checked(self) -> "_Trade":
        design = self._design()
        design.check()
        senses = self.pareto.senses if self.pareto else dict(sorted(design.objectives)[:1])
        # The quantity that the cases optimise leads, on the upright axis and in the heat map.
        senses = dict(sorted(senses.items(), key=lambda sense: sense not in design.objectives))
        doubts = {name: doubt for name in senses if self.pareto and (doubt := _doubt(design, name))}
        return _Trade(design, senses, doubts, self.traced, self.timeout_s)

    def _design(self) -> Design:
        base, folder = self.base, self._folder
        if isinstance(base, str):
            path = self._folder / base
            with blame(f"base: {path}"):
                base, folder = read_study(path), path.parent
        with blame("vary"):
            factors = read_factors(self.vary)
            if self.samples:
                positions = sampled(factors, self.sampling, self.samples, self.seed or 0)
            else:
                positions = full_factorial(factors)
        fixed: Settings = ((("solver",), self.solver),) if self.solver else ()
        varied = {key for factor in factors for key in factor.keys}
        if self.solver and ("solver",) in varied:
            raise TradespaceError("solver: [vary] already sets the back end of each case. Leave one of the two out.")
        if self.pareto and self.traced:
            with blame("pareto.trace"):
                bound, objective = self.pareto.tracing()
                if clash := varied & {*bound.keys, ("minimize",), ("maximize",)}:
                    raise TradespaceError(f"the trace sets {'.'.join(min(clash))}, so [vary] cannot.")
                check_size(len(positions) * (points := bound.count or 1))
            positions = np.column_stack([positions.repeat(points, axis=0), np.tile(np.arange(points), len(positions))])
            factors, fixed = [*factors, bound], (*fixed, *objective)
        return Design(base, folder, factors, positions, fixed, self._folder)


def prepare_case(source: Source, overrides: Mapping[str, Any], number: int) -> Callable[[], Result]:
    """Like `running.prepare`, for the full result of the case that has this number in a trade's table."""
    with blame(os.fspath(source)) if isinstance(source, str | os.PathLike) else nullcontext():
        study = load_study(source, overrides)
        if not isinstance(study, TradeStudy):
            raise TradespaceError(f'only a trade has cases, and this study is of kind "{study.kind}".')
        trade = study._checked()
        if not 1 <= number <= len(trade.design):
            raise TradespaceError(f"there is no case {number}: they are numbered from 1 to {len(trade.design)}.")
    return in_parallel(lambda: trade.run_case(number - 1))


def _doubt(design: Design, name: str) -> TradespaceError | None:
    """Why `name` seems to be no quantity of the cases, going by what some of them say to a limit on it."""
    if any(factor.name == name for factor in design.factors):
        return None
    doubt = None
    for case in np.unique(np.linspace(0, len(design) - 1, 16).astype(int)).tolist():
        try:
            job_of(design.study(with_value(design.table(case), ("limits", name), {"max": 1e9})))
        except TradespaceError as error:
            doubt = TradespaceError(f"pareto: {str(error).removeprefix(f'limits.{name}: ')}")
        else:
            return None
    return doubt


@dataclass(frozen=True)
class _Trade:
    """A checked trade. `doubts` are the Pareto quantities that only a solved case can show to be real."""

    design: Design
    senses: Mapping[str, bool]
    doubts: Mapping[str, TradespaceError]
    traced: bool
    timeout_s: float | None

    @property
    def _warm(self) -> bool:
        return self.traced and all(hasattr(schema, "warm_started") for schema in self.design.schemas)

    def run(self) -> Findings:
        cases = range(len(self.design))
        with closing(Checkpoint()) as checkpoint:
            runner = Runner(self.design, checkpoint, self.timeout_s, self._warm)
            try:
                runs = self._trace(runner, cases) if self._warm else self._sweep(runner, cases)
            except KeyboardInterrupt:
                if checkpoint.path:
                    _log.warning(f"The finished cases are in {checkpoint.path}. The same command goes on from there.")
                raise
        if runner.reused:
            _log.info(f"Reused {runner.reused:,} results from {checkpoint.path}.")
        return gather(self.design, [runner.outcome(runs[case]) for case in cases], self.senses, self.traced)

    def _sweep(self, runner: Runner, cases: range) -> dict[int, Run]:
        runs = {case: Run(case, self.design.identities[case]) for case in cases}
        to_do = runner.to_do(runs.values())
        self._settle_doubts(runner.solved())
        with progress.task("Running cases", len(to_do)) as advance:
            for outcome in runner.finish(to_do, advance):
                self._settle_doubts([outcome])
        if self.doubts and not any(runner.solved()):
            raise next(iter(self.doubts.values()))
        return runs

    def _settle_doubts(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            for name, doubt in self.doubts.items():
                if outcome.status == "ok" and name not in outcome.summary:
                    raise doubt

    def _trace(self, runner: Runner, cases: range) -> dict[int, Run]:
        points = self.design.factors[-1].count or 1
        fronts = [cases[first : first + points] for first in range(0, len(cases), points)]
        [(objective, maximize)] = self.design.objectives
        return trace(runner, self.design.identities, fronts, objective, -1.0 if maximize else 1.0)

    def run_case(self, case: int) -> Result:
        start = None
        if self._warm:
            # The row came from a neighbour's trajectory, so the same start is needed to get the same answer.
            points = self.design.factors[-1].count or 1
            first = case - case % points
            with closing(Checkpoint()) as checkpoint:
                runner = Runner(self.design, checkpoint, self.timeout_s, keep_trajectories=True)
                start = self._trace(runner, range(first, first + points))[case].start
        study = self.design.study(self.design.table(case))
        findings = job_of(started_from(study, start))()
        described = self.design.describe(case)
        findings = replace(
            findings,
            title=f"{study.title or findings.title}, case {case + 1}",
            notes=(f"This is {described} of a trade.", *findings.notes),
        )
        return Result(**vars(findings), study=study.to_dict())
