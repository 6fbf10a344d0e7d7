"""A hash of everything that numba builds into a function's machine code.

That is its own code, and each constant, table and function that it names, in whichever module, and so on down. They are
read from memory, as numba reads them, so a file edited since it was imported cannot give old code a new name. An edit
that a kernel does not reach, or one to a comment, leaves its hash as it was.
"""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# What these provide is known by its name, with numba's version.
_LIBRARIES = ("builtins", "cmath", "llvmlite", "math", "numba", "numpy", "operator")


def fingerprint(*values: Any) -> str:
    return hashlib.sha256("\n".join(_parts(values, (), set())).encode()).hexdigest()[:24]


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """`value` as text. `names` are those that the code in hand uses, and so the attributes it may take of a module."""
    if isinstance(value, tuple | list):
        yield f"{type(value).__name__} {getattr(value, '_fields', len(value))}"
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, dict):
        yield from _parts(list(value.items()), names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.strides} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_argcount} {value.co_varnames} {value.co_names}"
        yield from _parts(value.co_consts, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _parts([vars(value)[name] for name in names if name in vars(value)], names, seen)
    elif isinstance(value, FunctionType | type):
        yield f"{value.__module__}.{value.__qualname__}"
        if not _is_library(value.__module__) and value not in seen:
            seen.add(value)
            yield from _function_parts(value, seen) if isinstance(value, FunctionType) else _class_parts(value, seen)
    elif hasattr(value, "__wrapped__"):  # a kernel, or one of numba's intrinsics
        yield from _parts([getattr(value, "options", None), value.__wrapped__], names, seen)
    else:
        yield repr(value)


def _function_parts(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    names, scope = tuple(_names(function.__code__)), function.__globals__
    named = [scope[name] for name in names if name in scope]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    # The order of a named tuple's fields is built into a kernel that takes one, though its body never names the class.
    records = [value for value in list(scope.values()) if _is_record(value)]
    yield from _parts([function.__code__, function.__defaults__, named, enclosed, records], names, seen)


def _class_parts(kind: type, seen: set[Any]) -> Iterator[str]:
    """The fields of a named tuple and of those within it, or the members of an enumeration."""
    nested = [field for field in getattr(kind, "__annotations__", {}).values() if _is_record(field)]
    own = [getattr(kind, name, None) for name in ("_fields", "_field_defaults", "__members__")]
    yield from _parts([own, nested], (), seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_record(value: Any) -> bool:
    return isinstance(value, type) and hasattr(value, "_fields")


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
