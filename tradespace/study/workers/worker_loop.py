"""What runs inside a worker process, and the messages that pass between it and its parent."""

import ctypes
import os
import pickle
import signal
import struct
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any

import cloudpickle

from tradespace.parallel import Failure, attempt

# A message is one of these letters, a length, and that many bytes.
FUNCTION, ITEM, REPLY, COMPILING, COMPILED = b"F", b"I", b"R", b"C", b"D"
Message = tuple[bytes, bytes]

COMPILER_EVENT = "numba:compiler_lock"

_HEADER = struct.Struct("<cQ")
_PR_SET_PDEATHSIG = 1


def send(stream: IO[bytes], tag: bytes, body: bytes = b"") -> None:
    stream.write(_HEADER.pack(tag, len(body)))
    stream.write(body)
    stream.flush()


def receive(stream: IO[bytes]) -> Message | None:
    """The next message, or None once the other side has gone."""
    header = stream.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    tag, size = _HEADER.unpack(header)
    body = stream.read(size)
    return (tag, body) if len(body) == size else None


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """Answer each message until the parent goes."""
    if sys.platform == "linux":
        # This ends even a worker stuck in native code that holds the GIL, which would block the listener below.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    inbox: SimpleQueue[Message] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    function: Any = None
    watching = False
    while True:
        tag, body = inbox.get()
        if tag == FUNCTION:
            function = attempt(_load, body)
            outcome = function if isinstance(function, Failure) else None
            if not watching and "numba" in sys.modules:
                watching = True
                # The parent stops an item's clock meanwhile, since compiling is no fault of that item.
                listener = compiling_listener(lambda began: _tell(replies, COMPILING if began else COMPILED))
                import_module("numba.core.event").register(COMPILER_EVENT, listener)
        else:
            outcome = attempt(pickle.loads, body)
            outcome = outcome if isinstance(outcome, Failure) else attempt(function, outcome)
        _tell(replies, REPLY, _packed(outcome))


def _tell(replies: IO[bytes], tag: bytes, body: bytes = b"") -> None:
    try:
        send(replies, tag, body)
    except OSError:
        os._exit(0)  # the parent has gone


def _listen(requests: IO[bytes], inbox: SimpleQueue[Message]) -> None:
    while message := receive(requests):
        inbox.put(message)
    os._exit(0)


def _load(body: bytes) -> Callable[[Any], Any]:
    function, back_ends = pickle.loads(body)
    for name, back_end in back_ends.items():
        import_module("tradespace.solvers.solve").register_solver(name, back_end)
    return function


def _packed(outcome: Any) -> bytes:
    if isinstance(outcome, Failure) and outcome.error is not None:
        outcome.error.add_note("In the worker:\n" + "".join(traceback.format_tb(outcome.error.__traceback__)))
        try:
            pickle.loads(cloudpickle.dumps(outcome))
        except Exception:
            outcome = replace(outcome, error=RuntimeError(outcome.reason))
    try:
        return cloudpickle.dumps(outcome)
    except Exception as error:
        return cloudpickle.dumps(Failure.raised(RuntimeError(f"the result cannot be sent back: {error}")))


def compiling_listener(tell: Callable[[bool], None]) -> Any:
    """A listener for numba's COMPILER_EVENT: `tell(True)` as kernels begin to compile or load, `tell(False)` after."""
    from numba.core import event

    lock = threading.Lock()

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: Any) -> None:
            with lock:
                self.depth += 1
                if self.depth == 1:
                    tell(True)

        def on_end(self, _: Any) -> None:
            with lock:
                self.depth -= 1
                if self.depth == 0:
                    tell(False)

    return Listener()
