"""The user's choice of where work runs, and how a kind of study takes it up."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral
from typing import TypeVar

from tradespace import parallel
from tradespace.errors import TradespaceError
from tradespace.models.numerics.compiled import thread_count
from tradespace.study.workers.cluster import Cluster
from tradespace.study.workers.local_pool import LocalPool

MAX_WORKERS = 1024

Value = TypeVar("Value")


@dataclass(frozen=True)
class _Choice:
    workers: int | None = None
    scheduler: str | None = None


_choice: ContextVar[_Choice | None] = ContextVar("choice", default=None)
_takers: ContextVar[list[object] | None] = ContextVar("takers", default=None)


@contextmanager
def chosen(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Studies run inside use `workers` local processes, or the Dask cluster at `scheduler`. By default, all cores."""
    if workers is not None and scheduler is not None:
        raise TradespaceError("Give workers or a scheduler, not both: a cluster uses all the workers that join it.")
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS
    ):
        raise TradespaceError(f"workers is {workers!r}; it must be a whole number from 1 to {MAX_WORKERS}.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise TradespaceError(f"scheduler is {scheduler!r}; it must be an address such as tcp://127.0.0.1:8786.")
    tokens = _choice.set(_Choice(workers, scheduler)), _takers.set([])
    try:
        yield
    finally:
        _choice.reset(tokens[0])
        _takers.reset(tokens[1])


def refuse_unused_choice() -> None:
    """Call inside `chosen`, once the study is prepared."""
    choice = _choice.get()
    if choice and choice != _Choice() and not _takers.get():
        raise TradespaceError(
            f"{'workers' if choice.workers else 'scheduler'}: this study is a single piece of work, with nothing to "
            "hand out. Leave the option out; it is for trades, searches and Monte Carlo dispersions."
        )


def in_parallel(job: Callable[[], Value]) -> Callable[[], Value]:
    """`job`, run with the user's executor as `parallel.current()`. A kind's `prepare` ends `return in_parallel(job)`.

    As one case of a trade it keeps the executor it finds, which is serial.
    """
    if (takers := _takers.get()) is not None:
        takers[:] = [job]

    def run() -> Value:
        if parallel.is_installed():
            return job()
        choice = _choice.get() or _Choice()
        executor = Cluster(choice.scheduler) if choice.scheduler else LocalPool(int(choice.workers or thread_count()))
        with closing(executor), parallel.running_on(executor):
            return job()

    return run
