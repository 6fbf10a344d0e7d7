"""The executor that uses this machine's cores, through worker processes that last as long as it does."""

import logging
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from tradespace import progress
from tradespace.parallel import Failure, Item, Value, attempt
from tradespace.study.workers.worker import Unsendable, Worker, packed
from tradespace.study.workers.worker_loop import COMPILER_EVENT, compiling_listener

# About what it takes a worker to start and load its kernels.
PATIENCE_S = 1.0
_AHEAD_PER_WORKER = 4
_POLL_S = 0.2  # Windows delivers Ctrl-C only between waits

_log = logging.getLogger("tradespace")


class LocalPool:
    """Items run in the caller's thread for the first `patience_s` of work, and after that until a worker is ready.

    Small work therefore starts no process, and large work loses little. Items with a timeout always go to workers,
    since only a process can be stopped.
    """

    def __init__(self, workers: int, patience_s: float = PATIENCE_S) -> None:
        self.workers = workers
        self._patience_s = patience_s
        self._worked_s = 0.0
        self._idle: list[Worker] = []
        self._maps: set[_Map] = set()

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item], *, timeout_s: float | None = None
    ) -> Generator[tuple[int, Value | Failure], None, None]:
        helping = timeout_s is None and self._patience_s > 0
        count = 0 if helping and self.workers == 1 else self.workers
        crew = [self._idle.pop(0) if self._idle else Worker() for _ in range(count)]
        warm = any(worker.started for worker in crew)
        delay_s = self._patience_s - self._worked_s if helping and not warm else 0.0
        work, began = _Map(function, crew, timeout_s, helping and not warm, delay_s), time.monotonic()
        self._maps.add(work)
        try:
            yield from work.results(items, _AHEAD_PER_WORKER * count or 1)
        finally:
            self._worked_s += time.monotonic() - began
            self._maps.discard(work)
            self._idle += work.stop()

    def close(self) -> None:
        for work in self._maps:
            self._idle += work.stop()
        while self._idle:
            self._idle.pop().close()


class _Map:
    """One call of `map`. A thread for each worker feeds it from `_waiting`; only the caller's thread draws items."""

    def __init__(
        self, function: Callable[[Any], Any], crew: list[Worker], timeout_s: float | None, helping: bool, delay_s: float
    ) -> None:
        self._function, self._crew, self._timeout_s = function, crew, timeout_s
        self._helping = helping  # whether the caller's thread takes items too
        self._start_at = time.monotonic() + delay_s
        self._compiling_since: float | None = None
        self._changed = threading.Condition()
        self._waiting: deque[tuple[int, Any]] = deque()
        self._finished: SimpleQueue[tuple[int, Any] | Exception] = SimpleQueue()
        self._busy: set[Worker] = set()
        self._loading = self._running = 0
        self._stopped = False
        self._packed: bytes | None = None

    def results(self, items: Iterable[Any], ahead: int) -> Generator[tuple[int, Any], None, None]:
        for worker in self._crew:
            threading.Thread(target=self._feed, args=(worker,), daemon=True).start()
        numbered, unanswered, feeders = enumerate(items), 0, len(self._crew)
        while True:
            drawn = list(islice(numbered, ahead - unanswered))
            unanswered += len(drawn)
            if not unanswered:
                return
            with self._changed:
                self._waiting += drawn
                self._changed.notify_all()
            answer = self._next()
            if isinstance(answer, tuple):
                unanswered -= 1
                yield answer
            elif answer is not None:
                feeders -= 1
                if not feeders:
                    self._carry_on_alone(answer)

    def _carry_on_alone(self, error: Exception) -> None:
        if self._timeout_s is not None:
            raise error
        _log.warning(f"{error} Carrying on in this process alone.")
        self._helping = True

    def _next(self) -> tuple[int, Any] | Exception | None:
        with self._changed:
            own = self._waiting.popleft() if self._helping and self._waiting and self._finished.empty() else None
            self._running += own is not None
        if own is None:
            try:
                return self._finished.get(timeout=_POLL_S)
            except Empty:
                return None
        with progress.shown_on(None), self._watching_the_compiler():
            outcome = attempt(self._function, own[1])
        with self._changed:
            self._running -= 1
            if not self._helping:
                self._changed.notify_all()
        return own[0], outcome

    def _watching_the_compiler(self) -> AbstractContextManager[Any]:
        """Compiling costs no patience: a worker started meanwhile would only compile the same kernels again."""
        event = sys.modules.get("numba.core.event")
        return event.install_listener(COMPILER_EVENT, self._listener) if event else nullcontext()

    @cached_property
    def _listener(self) -> Any:
        def tell(began: bool) -> None:
            now = time.monotonic()
            self._start_at += now - (self._compiling_since or now)
            self._compiling_since = now if began else None

        return compiling_listener(tell)

    def _feed(self, worker: Worker) -> None:
        try:
            if not (function := self._load(worker)):
                return
            while entry := self._take(worker):
                try:
                    outcome = worker.call(function, cloudpickle.dumps(entry[1]), self._timeout_s)
                except Unsendable:
                    with self._changed:
                        self._waiting.appendleft(entry)
                        self._changed.notify_all()
                    raise
                except Exception as error:
                    outcome = Failure.raised(error)
                finally:
                    with self._changed:
                        self._running -= 1
                        self._busy.discard(worker)
                self._finished.put((entry[0], outcome))
        except Exception as error:
            self._finished.put(error)

    def _load(self, worker: Worker) -> bytes | None:
        """Start the worker once patience has run out and there is an item that it could take."""
        with self._changed:
            while not self._stopped and (self._compiling_since or time.monotonic() < self._start_at):
                self._changed.wait(_POLL_S)
            self._changed.wait_for(lambda: self._stopped or len(self._waiting) > self._loading)
            if self._stopped:
                return None
            function = self._packed = self._packed or packed(self._function)
            self._loading += 1
            self._busy.add(worker)
        try:
            worker.load(function)
        finally:
            with self._changed:
                self._loading -= 1
                self._busy.discard(worker)
                self._changed.notify_all()
        self._helping = False
        return function

    def _take(self, worker: Worker) -> tuple[int, Any] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._stopped or (self._waiting and self._running < len(self._crew)))
            if self._stopped:
                return None
            self._running += 1
            self._busy.add(worker)
            return self._waiting.popleft()

    def stop(self) -> list[Worker]:
        """End the workers that are in the middle of something, and give back the others."""
        with self._changed:
            crew = [] if self._stopped else self._crew
            self._stopped, busy = True, set(self._busy)
            self._changed.notify_all()
        for worker in busy:
            worker.close()
        return [worker for worker in crew if worker not in busy]
