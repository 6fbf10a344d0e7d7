"""The `kernel` decorator: numba compilation with a disk cache that is never stale and never required."""

import contextlib
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("tradespace")
_SOURCE_DIGESTS: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, and division by zero gives inf or NaN."""
    return _compile(function, inline="never")


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function that must merge into its caller for the caller's loop to vectorise."""
    return _compile(function, inline="always")


def borrowing(function: Function) -> Function:
    """Like `kernel`, for one that makes and returns no array, and so need not count references to those it is given.

    Counting is an atomic operation for each array at each call, which in a short function costs more than the work.
    """
    return _compile(function, inline="never", _nrt=False)


def thread_count() -> int:
    """How many threads to use by default: the cores this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"}, **options)(function)
    module = function.__module__
    if module not in _SOURCE_DIGESTS:
        _SOURCE_DIGESTS[module] = _digest(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # no folder at all is writable
        dispatcher._cache = _NoCache()
    return dispatcher


def _digest(function: Callable[..., Any]) -> str:
    """A fingerprint of the function's module and of the kernels and constants that the module imports."""
    digest = hashlib.sha256(Path(str(sys.modules[function.__module__].__file__)).read_bytes())
    for value in function.__globals__.values():
        if isinstance(value, Dispatcher | ModuleType):
            module = value.__name__ if isinstance(value, ModuleType) else value.py_func.__module__
            digest.update(_SOURCE_DIGESTS.get(module, "").encode())
        elif isinstance(value, float | int | np.ndarray):
            digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()


@cache
def _announce(how_often: str = "on the first run only") -> None:
    _log.info(f"Compiling numerical kernels. This takes some seconds, {how_often}.")


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce("on every run until NUMBA_CACHE_DIR names a writable folder")


class _Cache(FunctionCache):
    """numba's `cache=True`, which by itself would keep a caller's old code when a callee in another file changes."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return (*super()._index_key(signature, codegen), _SOURCE_DIGESTS[self._py_func.__module__])

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole compiler, and SciPy with it. Finished code needs only the runtime.
        rtsys.initialize(context)
        compiled = None
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            compiled = self._load_overload(signature, context)
        if compiled is None:
            _announce()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk costs the next run its head start, not this run its result.
        with contextlib.suppress(OSError):
            try:
                super().save_overload(signature, compiled)
            except (EOFError, pickle.UnpicklingError):
                self.flush()  # a damaged index, begun afresh
                super().save_overload(signature, compiled)
