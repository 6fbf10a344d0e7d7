"""The `kernel` decorator: numba compilation with a disk cache that is never stale and never required."""

import gc
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.extending import models, register_model, typeof_impl

from tradespace.models.numerics.kernel_cache import Folder, announce
from tradespace.parallel import shared_by_threads

Function = TypeVar("Function", bound=Callable[..., Any])

# What reading a damaged cache, or writing one to a full disk, can raise.
_CACHE_ERRORS = OSError, EOFError, pickle.UnpicklingError

# Every folder that this process has used, by the function that is compiled into it.
FOLDERS: dict[Callable[..., Any], Folder] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, and division by zero gives inf or NaN."""
    return cast(Function, Kernel(function))


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function that must merge into its caller for the caller's loop to vectorise."""
    return cast(Function, Kernel(function, forceinline=True))


def borrowing(function: Function) -> Function:
    """Like `kernel`, for one that makes and returns no array, and so need not count references to those it is given.

    Counting is an atomic operation for each array at each call, which in a short function costs more than the work.
    The option is the one that numba's `register_jitable` documents.
    """
    return cast(Function, Kernel(function, _nrt=False))


def thread_count() -> int:
    """How many threads to use by default: the cores this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)


@shared_by_threads
@contextmanager
def _collector_paused() -> Iterator[None]:
    """Loading numba's compiler, and compiling, make objects by the million, which it would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Cached:
    """A compiled function. Trouble with its cache costs a later run its head start, and never this run its result."""

    def __init__(self, compiler: Callable[..., Any], function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._uncached = lambda: compiler(**options)(function)
        self._folder = None
        try:
            self._folder = Folder(function, options)
            FOLDERS[self._folder.function] = self._folder
            self.compiled = compiler(cache=True, **options)(self._folder.function)
        except (*_CACHE_ERRORS, RuntimeError):  # numba raises the last if it finds nowhere to write
            self.do_without_cache()

    def do_without_cache(self) -> None:
        """Empty the folder, for the next run to fill afresh."""
        announce()
        if self._folder:
            with suppress(OSError):
                self._folder.empty()
        self.compiled = self._uncached()


class Kernel:
    """A function that Python and other kernels can call.

    It is compiled apart for each, because unpacking Python's objects takes longer to compile than most kernels do, and
    most are only called by others.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func, self._called = function, False
        # Each is stated, since numba would otherwise take it from whichever caller came first.
        self.options = {"error_model": "numpy", "fastmath": {"contract"}, "forceinline": False, "_nrt": True} | options

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not self._called:
            self._called = True
            with _collector_paused():
                return self(*arguments, **keywords)
        try:
            return self._for_python.compiled(*arguments, **keywords)
        except _CACHE_ERRORS:
            self._for_python.do_without_cache()
            return self._for_python.compiled(*arguments, **keywords)

    def compile_for(self, *arguments: Any) -> None:
        """Get ready to be called from Python with arguments of these types."""
        self._for_python.compiled.compile(tuple(map(numba.typeof, arguments)))

    @cached_property
    def _for_python(self) -> Cached:
        return Cached(numba.njit, self.py_func, self.options | {"nogil": True, "no_cfunc_wrapper": True})

    @cached_property
    def for_kernels(self) -> Cached:
        return Cached(numba.njit, self.py_func, self.options | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True})


class _KernelType(types.Dispatcher):
    """What a kernel is to the one that calls it."""

    def __init__(self, callee: Cached) -> None:
        super().__init__(callee.compiled)
        self._callee = callee

    @property
    def dispatcher(self) -> Any:
        return self._callee.compiled

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        # numba would compile `f(x, 0)` and `f(x, 3)` apart. LLVM folds such constants anyway, as it inlines.
        general = tuple(types.unliteral(argument) for argument in arguments)
        try:
            return super().get_call_type(context, general, keywords)
        except _CACHE_ERRORS:
            self._callee.do_without_cache()
            return super().get_call_type(context, general, keywords)


register_model(_KernelType)(models.OpaqueModel)


@typeof_impl.register(Kernel)
def _type_of(callee: Kernel, _: Any) -> _KernelType:
    return _KernelType(callee.for_kernels)


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func in FOLDERS:
            announce()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
