"""Running a trade's cases on the current executor, taking from the checkpoint those already done."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from tradespace import parallel
from tradespace.errors import TradespaceError
from tradespace.outcomes.cases import Outcome
from tradespace.outcomes.trajectory import Trajectory
from tradespace.parallel import Failure, Serial
from tradespace.progress import Advance
from tradespace.study.core.base import Study
from tradespace.study.core.jobs import job_of
from tradespace.study.core.loading import load_study
from tradespace.study.trades.case_files import SentFiles, with_files
from tradespace.study.trades.checkpoint import Checkpoint
from tradespace.study.trades.design import Design, warnings_shown
from tradespace.study.workers.local_pool import LocalPool

Start = Mapping[str, Any]  # a trajectory in its `to_dict` form


@dataclass(frozen=True, slots=True)
class Run:
    """One solve of a case, from the study's own guesses or from `start`."""

    case: int
    identity: str
    start: Start | None = None


def started_from(study: Study, start: Start | None) -> Study:
    if start is None:
        return study
    warm: Study = study.warm_started(Trajectory.from_dict(start))  # type: ignore[attr-defined]
    warm._folder = study._folder
    return warm


@dataclass(frozen=True)
class _Solver:
    """What a worker is sent once. Holding the `schemas` has it import them before any case's clock starts."""

    schemas: tuple[type[Study], ...]
    folder: Path
    files: SentFiles | None
    keep_trajectory: bool

    def __call__(self, item: tuple[dict[str, Any], Start | None]) -> Outcome:
        table, start = item
        if self.files:
            table = with_files(table, self.files.local_path)
        try:
            # Checking the cases has already shown them.
            with warnings_shown(once=False):
                job = job_of(started_from(load_study(table, folder=self.folder), start))
            findings = job()
        except TradespaceError as error:
            return Outcome("failed", str(error))
        if findings.status != "ok":
            return Outcome(findings.status, findings.message)
        summary = {name: np.asarray(value).item() for name, value in findings.summary.items()}
        trajectory = findings.trajectory.to_dict() if self.keep_trajectory and findings.trajectory else None
        return Outcome("ok", "", summary, trajectory)


class Runner:
    def __init__(
        self, design: Design, checkpoint: Checkpoint, timeout_s: float | None, keep_trajectories: bool
    ) -> None:
        self._design, self._checkpoint, self._timeout_s = design, checkpoint, timeout_s
        self._executor = parallel.current()
        remote = not isinstance(self._executor, LocalPool | Serial)
        files = SentFiles(design.files.contents()) if remote else None
        self._solver = _Solver(tuple(design.schemas), design.base_folder.absolute(), files, keep_trajectories)
        self._known: dict[str, Outcome] = {}
        self._statuses: Counter[str] = Counter()
        self._case_statuses: dict[int, str] = {}
        self.reused = 0

    def outcome(self, run: Run) -> Outcome:
        return self._known[run.identity]

    def to_do(self, runs: Iterable[Run]) -> list[Run]:
        """Those of `runs` whose outcome is not yet known, each once."""
        missing: dict[str, Run] = {}
        for run in runs:
            if run.identity in self._known:
                continue
            if outcome := self._checkpoint.get(run.identity, self._timeout_s):
                self._note(run, outcome)
                self.reused += 1
            else:
                missing.setdefault(run.identity, run)
        return list(missing.values())

    def finish(self, runs: list[Run], advance: Advance, steps: float = 1) -> Iterator[Outcome]:
        """Solve what `to_do` returned, counting `steps` of progress for each."""
        items = ((self._design.table(run.case), run.start) for run in runs)
        # A timeout keeps every case out of this process, where one that crashes would end this run as it did the last.
        timeout_s = self._timeout_s or (inf if self._checkpoint.after_crash else None)
        with closing(self._executor.map(self._solver, items, timeout_s=timeout_s)) as answers:
            for index, answer in answers:
                self._design.files.check_unchanged()
                outcome = answer
                if isinstance(outcome, Failure):
                    self._checkpoint.crashed |= outcome.cause == "crashed"
                    outcome = Outcome("timed_out" if outcome.cause == "timed_out" else "failed", outcome.reason)
                # A crash or an exception may be the machine's doing (no memory, no disk), so it is tried again.
                if not isinstance(answer, Failure) or answer.cause == "timed_out":
                    self._checkpoint.put(runs[index].identity, outcome, self._timeout_s)
                self._note(runs[index], outcome)
                advance(steps, ", ".join(f"{n} {status.replace('_', ' ')}" for status, n in self._statuses.items()))
                yield outcome

    def _note(self, run: Run, outcome: Outcome) -> None:
        self._known[run.identity] = outcome
        # A traced case is solved more than once, and counts once, as solved if it ever was.
        before = self._case_statuses.get(run.case)
        if before != "ok":
            self._case_statuses[run.case] = outcome.status
            self._statuses += Counter([outcome.status])
            self._statuses -= Counter([before] if before else [])

    def solved(self) -> Iterator[Outcome]:
        return (outcome for outcome in self._known.values() if outcome.status == "ok")
