"""One worker process as its parent sees it: started when needed, and replaced when it dies or overruns."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from tradespace.errors import TradespaceError
from tradespace.parallel import Failure
from tradespace.study.workers import worker_loop
from tradespace.study.workers.worker_loop import COMPILED, COMPILING, FUNCTION, ITEM, REPLY, Message

# An item gets a second worker, since the first may have been killed for reasons of its own.
_TRIES = 2
_LONGEST_WAIT_S = 3600.0
_THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# A fresh interpreter, unlike one from multiprocessing, neither forks threads nor imports the user's script again.
# It moves the pipes aside first, so that nothing printed or read later can get into them.
_START = """
import json, os, sys
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2 if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
sys.path[:] = json.loads(sys.argv[1])
from tradespace.study.workers.worker_loop import serve
serve(requests, replies)
"""


class Unsendable(TradespaceError):
    """The work cannot be given to another process."""


def registered_back_ends() -> dict[str, Callable[..., Any]]:
    """The user's own back ends, which a fresh process would not know."""
    register = sys.modules.get("tradespace.solvers.solve")
    return register.registered_solvers() if register else {}


def packed(function: Callable[[Any], Any]) -> bytes:
    """`function` as a worker takes it."""
    try:
        return cloudpickle.dumps((function, registered_back_ends()))
    except Exception as error:
        raise Unsendable(f"The work, or a registered solver, cannot be sent to a worker: {error}.") from None


class Worker:
    """For use by one thread at a time, except that any may `close` it. Temporary files go in `scratch`."""

    def __init__(self, scratch: str | None = None) -> None:
        self._environment = dict.fromkeys(_THREAD_VARIABLES, "1") | ({"TMPDIR": scratch} if scratch else {})
        self._process: _Process | None = None
        self._function: bytes | None = None
        self._closed = False
        self._lock = threading.Lock()

    @property
    def started(self) -> bool:
        return self._process is not None

    def load(self, function: bytes) -> "_Process":
        """Have a live process that holds the `packed` function."""
        for _ in range(_TRIES):
            with self._lock:
                if self._closed:
                    raise Unsendable("The workers have been stopped.")
                if self._process is None or self._process.ended:
                    self._process, self._function = _Process(self._environment), None
                process = self._process
            if self._function == function:
                return process
            self._function, outcome = None, process.ask(FUNCTION, function, None)
            if outcome is None:
                self._function = function
                return process
        raise Unsendable(f"A worker could not take the work. {outcome.reason}")

    def call(self, function: bytes, item: bytes, timeout_s: float | None) -> Any:
        """The result for a pickled item, or a Failure."""
        for _ in range(_TRIES):
            outcome = self.load(function).ask(ITEM, item, timeout_s)
            if not (isinstance(outcome, Failure) and outcome.cause == "crashed"):
                break
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._process:
                self._process.kill()


class _Process:
    def __init__(self, environment: dict[str, str]) -> None:
        self.ended = False
        self._environment = environment
        self._replies: SimpleQueue[Message | None] = SimpleQueue()
        launched: SimpleQueue[subprocess.Popen[bytes] | OSError] = SimpleQueue()
        threading.Thread(target=self._attend, args=(launched,), daemon=True).start()
        child = launched.get()
        if isinstance(child, OSError):
            raise Unsendable(f"A worker process cannot be started: {child.strerror or child}.")
        self._child = child

    def _attend(self, launched: "SimpleQueue[subprocess.Popen[bytes] | OSError]") -> None:
        # Linux ties the child's life to the thread that started it, so that is the one which stays to listen.
        try:
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, json.dumps([str(entry) for entry in sys.path])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | self._environment,
                # Ctrl-C is for the parent alone, which then decides what to stop.
                process_group=0 if os.name == "posix" else None,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            launched.put(error)
            return
        launched.put(child)
        # Leaving the block closes the pipes and reaps the child.
        with contextlib.suppress(OSError), child:
            while child.stdout and (message := worker_loop.receive(child.stdout)):
                self._replies.put(message)
            child.kill()
        self.ended = True
        self._replies.put(None)

    def ask(self, tag: bytes, body: bytes, timeout_s: float | None) -> Any:
        # A broken pipe is a dead child, which the listening thread reports.
        with contextlib.suppress(OSError, ValueError):
            if self._child.stdin:
                worker_loop.send(self._child.stdin, tag, body)
        left_s, ticking = timeout_s or 0.0, timeout_s is not None
        while True:
            began = time.monotonic()
            try:
                message = self._replies.get(timeout=min(max(left_s, 0.0), _LONGEST_WAIT_S) if ticking else None)
            except Empty:
                message = (COMPILED, b"")
            left_s -= ticking * (time.monotonic() - began)
            if message is None:
                code = self._child.wait()
                how = f"signal {-code}" if code < 0 else f"exit code {code}"
                return Failure("crashed", f"The worker process died ({how}).")
            if message[0] == REPLY:
                return pickle.loads(message[1])
            if timeout_s is not None and left_s <= 0:
                self.kill()
                return Failure.timed_out(timeout_s)
            ticking = timeout_s is not None and message[0] != COMPILING

    def kill(self) -> None:
        self.ended = True
        self._child.kill()
        self._child.wait()
