"""Running a study."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from numbers import Integral
from typing import Any

from tradespace.errors import TradespaceError, blame
from tradespace.study.core.first_guess import started_from_guess
from tradespace.study.core.jobs import Constraints, job_of
from tradespace.study.core.loading import Source, load_study, read_study
from tradespace.study.results.result import Result


def run(
    study: Source,
    *,
    solver: str | None = None,
    constraints: Constraints | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    case: int | None = None,
    guess: Any = None,
) -> Result:
    """Run a study, given as the path of a TOML file or as a dict of the same keys.

    In a dict, a `Body` may stand wherever a body is named.

    `solver` replaces the study's back end; "all" runs each and gives the best result, with a table comparing them.
    `constraints` adds your own, as `{"name": {"function": f, "min": low, "max": high}}`, where `f` takes the problem's
    named values. Work that can be shared runs in `workers` processes (by default one a core), or on the Dask cluster
    at `scheduler`. A trade keeps its finished cases in the folder `checkpoint` and goes on from them; `case` gives the
    full result of one.

    `guess` is an earlier conic result, candidate or trajectory through the same bodies, which a tour or a transfer
    between bodies tries beside its own first guesses.

    A study that has no solution is a result, with that status; only bad input raises.
    """
    if checkpoint is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise TradespaceError(f"checkpoint is {checkpoint!r}; it must be the path of a folder.")
        with _naming(study):
            if (kind := load_study(study).kind) != "trade":
                raise TradespaceError(f"checkpoint: only a trade keeps one, not a {kind} study. Leave it out.")
    with prepared(study, solver, constraints, workers, scheduler, checkpoint, case, guess) as finish:
        return finish()


@contextmanager
def prepared(
    source: Source,
    solver: str | None = None,
    constraints: Constraints | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    case: int | None = None,
    guess: Any = None,
) -> Iterator[Callable[[], Result]]:
    """`prepare`, with the options of `run` in force. Call the function that it gives before leaving."""
    overrides = {"solver": solver} if solver else {}
    if guess is not None and case is not None:
        raise TradespaceError("guess: a trade's case is solved as it was in the trade, so it takes none.")
    with ExitStack() as stack:
        if chosen := (workers is not None or scheduler is not None):
            from tradespace.study.workers import executors

            stack.enter_context(executors.chosen(workers, scheduler))
        if checkpoint is not None:
            from tradespace.study.trades.checkpoint import kept_in

            stack.enter_context(kept_in(checkpoint))
        finish = (
            prepare(source, overrides, constraints, guess)
            if case is None
            else _case(source, overrides, constraints, case)
        )
        if chosen:
            executors.refuse_unused_choice()
        yield finish


def _case(source: Source, overrides: Mapping[str, Any], constraints: Any, case: int) -> Callable[[], Result]:
    from tradespace.study.trades.trade import prepare_case

    if isinstance(case, bool) or not isinstance(case, Integral):
        raise TradespaceError(f"case is {case!r}; it must be a number from the trade's table of cases.")
    if constraints:
        raise TradespaceError("constraints: the cases of a trade take none. Use [limits] in its base study.")
    return prepare_case(source, overrides, int(case))


def _naming(source: Source) -> AbstractContextManager[None]:
    return blame(os.fspath(source)) if isinstance(source, str | os.PathLike) else nullcontext()


def prepare(
    source: Source, overrides: Mapping[str, Any], constraints: Constraints | None = None, guess: Any = None
) -> Callable[[], Result]:
    """Check a study, and return the function that runs it. Errors from either name the file."""
    with _naming(source):
        study = load_study(source, overrides)
        if guess is not None:
            with blame("guess"):
                study = started_from_guess(study, guess)
        job = job_of(study, constraints)
        base = getattr(study, "base", None)
        base_study = read_study(study._folder / base) if isinstance(base, str) else None

    def finish() -> Result:
        with _naming(source):
            findings = job()
        findings = replace(findings, title=study.title or findings.title)
        return Result(**vars(findings), study=study.to_dict(), _base_study=base_study)

    return finish
