"""Checking and broadcasting the arguments of functions that take one case or arrays of them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array


def finite(name: str, value: ArrayLike) -> Array:
    """`value` as floats, refused if any is not a finite number."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise TradespaceError(f"{name} must be a number or an array of numbers.") from None
    require(np.isfinite(array), f"{name} is NaN or infinite")
    return array


def positive(name: str, value: ArrayLike) -> Array:
    array = finite(name, value)
    require(array > 0, f"{name} must be greater than zero")
    return array


def vectors(name: str, value: ArrayLike, *, nonzero: bool = False) -> Array:
    array = finite(name, value)
    if array.shape[-1:] != (3,):
        raise TradespaceError(f"{name} must have three components along its last axis; its shape is {array.shape}.")
    if nonzero:
        require(array.any(axis=-1), f"{name} is the zero vector")
    return array


def require(holds: np.ndarray | np.bool_ | bool, fault: str) -> None:
    """Raise `fault`, naming the first place where `holds` is false."""
    if not np.all(holds):
        raise TradespaceError(f"{fault}{first_place(np.logical_not(holds))}.")


def first_place(mask: np.ndarray | np.bool_) -> str:
    return f" at index {np.argwhere(mask)[0].tolist()}" if np.ndim(mask) else ""


def flatten_cases(
    vector_arguments: Mapping[str, Array], scalar_arguments: Mapping[str, Array]
) -> tuple[tuple[int, ...], list[Array]]:
    """The shape the arguments broadcast to, and each as a contiguous array with one row a case."""
    shapes = {name: array.shape[:-1] for name, array in vector_arguments.items()}
    shapes |= {name: array.shape for name, array in scalar_arguments.items()}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        counts = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise TradespaceError(f"The arguments hold different numbers of cases: {counts}.") from None
    rows = [_filled(array, (*shape, 3)).reshape(-1, 3) for array in vector_arguments.values()]
    return shape, rows + [_filled(array, shape).reshape(-1) for array in scalar_arguments.values()]


def _filled(array: Array, shape: tuple[int, ...]) -> Array:
    # Always a writable copy in C order, so that each kernel is compiled for one kind of array only.
    filled = np.empty(shape)
    filled[...] = array
    return filled
