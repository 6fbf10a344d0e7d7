"""How independent pieces of work are handed out, and how studies in several threads share the process's settings.

Pieces of work run one after another unless an executor is installed.
"""

import re
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, Protocol, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Failure:
    """Why an item has no result. `error` is what it raised, for a caller that would rather raise it again."""

    cause: Literal["raised", "timed_out", "crashed"]
    reason: str
    error: Exception | None = field(default=None, compare=False)

    @classmethod
    def raised(cls, error: Exception) -> "Failure":
        return cls("raised", f"{type(error).__name__}: {error}", error)

    @classmethod
    def timed_out(cls, timeout_s: float) -> "Failure":
        return cls("timed_out", f"Not finished within {timeout_s:g} s.")


class Executor(Protocol):
    @property
    def workers(self) -> int:
        """How many items can run at once."""

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item], *, timeout_s: float | None = None
    ) -> Generator[tuple[int, Value | Failure], None, None]:
        """Each item's index with its result or failure, once each, in the order they finish.

        Items are drawn only a little ahead of the results, and closing the generator abandons the rest. `function`
        (a closure will do) is sent to each worker once, so put what the items share in it. It may run on another
        machine, and more than once for an item whose worker dies: it must depend on nothing but its item.
        """


class Serial:
    """Runs items in the caller's thread. It cannot stop one that overruns, and reports it once it ends."""

    workers = 1

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item], *, timeout_s: float | None = None
    ) -> Generator[tuple[int, Value | Failure], None, None]:
        for index, item in enumerate(items):
            began = time.monotonic()
            outcome = attempt(function, item)
            if timeout_s is not None and time.monotonic() - began > timeout_s:
                outcome = Failure.timed_out(timeout_s)
            yield index, outcome


SERIAL = Serial()

_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)
_is_item: ContextVar[bool] = ContextVar("is_item", default=False)


def current() -> Executor:
    """The executor to use: `for index, outcome in current().map(solve_one, guesses): ...`."""
    return _executor.get() or SERIAL


def is_installed() -> bool:
    return _executor.get() is not None


def is_one_of_many() -> bool:
    """Whether this work is itself an item that an executor is running."""
    return _is_item.get()


@contextmanager
def running_on(executor: Executor) -> Iterator[None]:
    """Make `executor` the current one inside."""
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)


def attempt(function: Callable[[Item], Value], item: Item) -> Value | Failure:
    """Run one item. Whatever it hands out in turn runs serially, since the cores are already taken."""
    token = _is_item.set(True)
    try:
        with running_on(SERIAL):
            return function(item)
    except Exception as error:
        return Failure.raised(error)
    finally:
        _is_item.reset(token)


def shared_by_threads(change: Callable[[], AbstractContextManager[Any]]) -> Callable[[], AbstractContextManager[None]]:
    """Make a change to the whole process when the first thread enters, and undo it when the last one leaves.

    If each saved and restored the setting by itself, the last to leave could restore another's change for good.
    """
    lock, undo, inside = threading.Lock(), ExitStack(), 0

    @contextmanager
    def shared() -> Iterator[None]:
        nonlocal inside
        with lock:
            if not inside:
                undo.enter_context(change())
            inside += 1
        try:
            yield
        finally:
            with lock:
                inside -= 1
                if not inside:
                    undo.close()

    return shared


def one_blas_thread() -> AbstractContextManager[Any]:
    """For small matrices, on which threads only wait for each other.

    The limit is the whole process's, and only the main thread sets it: threadpoolctl may heed just the first thread to
    do so, and one that ended last could then not undo another's change.
    """
    if threading.current_thread() is not threading.main_thread():
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def ignoring_warnings(pattern: str = "") -> Iterator[None]:
    """Ignore warnings that begin with `pattern`. Unlike `catch_warnings`, it undoes nothing but its own filter."""
    # Inserted directly, because `filterwarnings` would merge two threads' entries into one.
    entry = "ignore", re.compile(pattern), Warning, None, 0
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)
