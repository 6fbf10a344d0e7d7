"""The executor that uses a dask.distributed cluster, whose workers share no file system with this machine."""

import contextlib
import inspect
import logging
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from tradespace.errors import TradespaceError
from tradespace.parallel import Failure, Item, Value, ignoring_warnings, shared_by_threads
from tradespace.study.workers.worker import Worker, packed, registered_back_ends
from tradespace.version import __version__

CONNECT_S = 10.0
NO_WORKERS_S = 120.0
# Dask spends some milliseconds on a task, so quick items travel in batches that take about this long.
_BATCH_S = 0.25
_MAX_BATCH = 256
_BATCHES_PER_WORKER = 2
_POLL_S = 1.0

_log = logging.getLogger("tradespace")
_this_thread = threading.local()


@shared_by_threads
@contextlib.contextmanager
def _client_silenced() -> Iterator[None]:
    """Closing a client that has lost its scheduler logs a traceback, which would bury our own message."""
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


class Cluster:
    """Each thread of a Dask worker hands its items to a process of its own.

    That keeps the kernels to one thread, lets a timeout stop an item, and keeps a crash from taking the worker down.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise TradespaceError(
                "A scheduler needs Dask. Install it with: pip install 'tradespace[cluster]'."
            ) from None
        self._address = address
        # Made in two steps, so that a client which fails to connect can be closed now and not noisily at exit.
        self._client = Client.__new__(Client)
        try:
            self._client.__init__(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            self.close()
            raise TradespaceError(
                f'No Dask scheduler can be reached at "{address}": {str(error).rstrip(".")}. Start one with '
                "`dask scheduler`, and give its address as tcp://HOST:PORT."
            ) from None

    @property
    def workers(self) -> int:
        return max(1, self._threads())

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item], *, timeout_s: float | None = None
    ) -> Generator[tuple[int, Value | Failure], None, None]:
        with _users_modules_by_value():
            body = packed(function)
        numbered, size = enumerate(items), 1
        flying: dict[Any, list[int]] = {}
        landed: SimpleQueue[Any] = SimpleQueue()
        # As a task, and not as scattered data, it outlives the workers that hold it.
        shared = self._submit(bytes, body)
        threads, counted_at = self.workers, time.monotonic()
        manned_at, told = counted_at, False
        try:
            while True:
                while len(flying) < _BATCHES_PER_WORKER * max(1, threads) and (batch := list(islice(numbered, size))):
                    bodies = [cloudpickle.dumps(item) for _, item in batch]
                    future = self._submit(_run_batch, shared, bodies, timeout_s, __version__)
                    flying[future] = [index for index, _ in batch]
                    future.add_done_callback(landed.put)
                if not flying:
                    return
                with contextlib.suppress(Empty):
                    future = landed.get(timeout=_POLL_S)
                    if (answer := self._answer(future, len(flying[future]))) is None:
                        future.add_done_callback(landed.put)
                    else:
                        outcomes, took_s = answer
                        size = max(1, min(2 * size, _MAX_BATCH, int(_BATCH_S * len(outcomes) / max(took_s, 1e-6))))
                        yield from zip(flying.pop(future), outcomes)
                if (now := time.monotonic()) - counted_at >= _POLL_S:
                    threads, counted_at = self._threads(), now
                    if threads:
                        manned_at, told = now, False
                    elif now - manned_at > NO_WORKERS_S:
                        raise TradespaceError(
                            f"The scheduler at {self._address} has had no workers for {NO_WORKERS_S:g} s. "
                            f"Start some with `dask worker {self._address}`."
                        )
                    elif not told:
                        told = True
                        _log.warning(f"Waiting for a worker to join the scheduler at {self._address}.")
        finally:
            for future in (*flying, shared):
                future.release()

    def close(self) -> None:
        with _client_silenced(), contextlib.suppress(OSError):
            self._client.close(timeout=CONNECT_S)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._connected(), ignoring_warnings("Sending large graph"):
            return self._client.submit(function, *arguments, key=f"tradespace-{uuid.uuid4().hex}")

    def _threads(self) -> int:
        with self._connected():
            return sum(self._client.nthreads().values())

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        lost = TradespaceError(f"The connection to the scheduler at {self._address} was lost.")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise lost from None
            raise

    def _answer(self, future: Any, count: int) -> tuple[list[Any], float] | None:
        """A batch's outcomes and the seconds they took; None if its worker has just died and it is to run again."""
        from distributed import KilledWorker

        try:
            return pickle.loads(future.result(timeout=CONNECT_S))
        except TimeoutError:
            return None
        except KilledWorker:
            return [Failure("crashed", "Every Dask worker that took it died.")] * count, _BATCH_S * count
        except TradespaceError:
            raise
        except Exception as error:
            with self._connected():
                cause = f"{type(error).__name__}: {error}"
            raise TradespaceError(
                f"The cluster at {self._address} could not run the work ({cause}). Check that the scheduler is up, "
                "and that it and every worker have the same Python and tradespace as this machine."
            ) from None


@contextlib.contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """Send the code of a back end that lives in the user's own files, which the cluster does not have."""
    installed = [Path(prefix) for prefix in (sys.prefix, sys.base_prefix, Path(__file__).parents[2])]
    already = cloudpickle.list_registry_pickle_by_value()
    modules = {
        module
        for module in map(inspect.getmodule, registered_back_ends().values())
        if module and module.__name__ not in already and (file := getattr(module, "__file__", None))
        if not any(Path(file).is_relative_to(folder) for folder in installed)
    }
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _run_batch(function: bytes, items: list[bytes], timeout_s: float | None, version: str) -> bytes:
    if version != __version__:
        raise TradespaceError(f"A Dask worker has tradespace {__version__}, and this machine {version}. Use the same.")
    if not hasattr(_this_thread, "worker"):
        from distributed import get_worker

        # Dask clears this folder away, even after a process that was killed.
        _this_thread.worker = Worker(scratch=get_worker().local_directory)
    worker: Worker = _this_thread.worker
    worker.load(function)
    began = time.monotonic()
    outcomes = [worker.call(function, item, timeout_s) for item in items]
    return cloudpickle.dumps((outcomes, time.monotonic() - began))
