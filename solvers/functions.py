"""Vector functions of the variables with two derivatives: exact for CasADi graphs, differenced for plain Python."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from tradespace.errors import TradespaceError
from tradespace.solvers import differences
from tradespace.solvers.differences import Setting
from tradespace.solvers.interrupts import deferred_errors
from tradespace.solvers.solution import Array

Mask = NDArray[np.bool_]


class VectorFunction(Protocol):
    size: int

    def value(self, x: Array, setting: Setting) -> Array: ...

    def jacobian(self, x: Array, setting: Setting) -> Array: ...

    def hessian(self, x: Array, setting: Setting, weights: Array) -> Array:
        """The second derivative of weights . value."""


class Buffered:
    """A CasADi function of one result, called on NumPy memory, since converting through DM outweighs evaluating."""

    def __init__(self, function: ca.Function) -> None:
        self.shape = function.size_out(0)
        self._function, self._memory_in_use = function, threading.RLock()
        self._calls_python = not function.is_a("SXFunction")
        self._arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._nonzeros = np.zeros(function.nnz_out(0))
        self._places = np.ravel_multi_index(np.array(function.sparsity_out(0).get_triplet(), dtype=int), self.shape)
        self._buffer, self._run = function.buffer()
        for i, argument in enumerate(self._arguments):
            self._buffer.set_arg(i, memoryview(argument))  # type: ignore[arg-type, unused-ignore]
        self._buffer.set_res(0, memoryview(self._nonzeros))  # type: ignore[arg-type, unused-ignore]

    def __call__(self, *arguments: Array) -> Array:
        with self._memory_in_use:
            return self._evaluate(arguments)

    def _evaluate(self, arguments: tuple[Array, ...]) -> Array:
        for memory, argument in zip(self._arguments, arguments):
            memory[:] = argument
        if self._calls_python:
            with deferred_errors():
                self._run()
            if self._buffer.ret():
                self._nonzeros[:] = np.nan
        else:
            self._run()
        return self._spread(self._nonzeros)

    def pattern(self) -> Mask:
        return self._spread(1.0) != 0

    def _spread(self, nonzeros: Array | float) -> Array:
        result = np.zeros(self.shape)
        result.ravel()[self._places] = nonzeros
        return result


class Traced:
    """A CasADi function of (variables, parameters). Each derivative is built when first asked for, and kept."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self.size: int = function.numel_out(0)
        self.kind = ca.SX if function.is_a("SXFunction") else ca.MX

    def __reduce__(self) -> tuple[Any, ...]:
        return Traced, (self.function,)

    def symbols(self) -> tuple[Any, Any, Any]:
        """Fresh symbols for the variables and parameters, and the function's value in terms of them."""
        x, p = (self.kind.sym(name, self.function.numel_in(i)) for i, name in enumerate("xp"))
        return x, p, self.function.call([x, p], self.kind is ca.MX, False)[0]

    def value(self, x: Array, setting: Setting) -> Array:
        return self._value(x, setting.parameters).ravel()

    def jacobian(self, x: Array, setting: Setting) -> Array:
        if self.exact_jacobian is None:
            return differences.jacobian(lambda at: self.value(at, setting), x, setting)
        return self.exact_jacobian(x, setting.parameters)

    def hessian(self, x: Array, setting: Setting, weights: Array) -> Array:
        if self.exact_hessian is not None:
            lower = self.exact_hessian(x, setting.parameters, weights)
            full = lower + lower.T
            np.fill_diagonal(full, lower.diagonal())
            return full
        if self.exact_jacobian is not None:
            return differences.hessian_from_gradient(lambda at: weights @ self.jacobian(at, setting), x, setting)
        return differences.hessian(lambda at: float(weights @ self.value(at, setting)), x, setting)

    @cached_property
    def _value(self) -> Buffered:
        return Buffered(self.function)

    @cached_property
    def exact_jacobian(self) -> Buffered | None:
        """None where the graph holds a callback with no derivative."""
        x, p, value = self.symbols()
        try:
            return Buffered(ca.Function("jacobian", [x, p], [ca.jacobian(value, x)], {"cse": self.kind is ca.SX}))
        except RuntimeError:
            return None

    @cached_property
    def exact_hessian(self) -> Buffered | None:
        """The lower triangle; None where the graph holds a callback with no second derivative."""
        x, p, value = self.symbols()
        weights = self.kind.sym("weights", self.size)
        try:
            lower = ca.tril(ca.hessian(ca.dot(weights, value), x)[0])
            return Buffered(ca.Function("hessian", [x, p, weights], [lower], {"cse": self.kind is ca.SX}))
        except RuntimeError:
            return None


class Differenced:
    """A plain Python function of the variables."""

    def __init__(self, name: str, function: Callable[[Array], Any], size: int) -> None:
        self.name, self.function, self.size = name, function, size

    def value(self, x: Array, setting: Setting) -> Array:
        return guarded_call(self.name, self.function, x.copy(), self.size)

    def jacobian(self, x: Array, setting: Setting) -> Array:
        return differences.jacobian(lambda at: self.value(at, setting), x, setting)

    def hessian(self, x: Array, setting: Setting, weights: Array) -> Array:
        if not weights.any():
            return np.zeros((x.size, x.size))
        return differences.hessian(lambda at: float(weights @ self.value(at, setting)), x, setting)


def first_call(name: str, function: Callable[[Any], Any], argument: Any) -> Array:
    """Call a user's function at the guess, where any failure is a mistake to report."""
    try:
        with np.errstate(all="ignore"):
            result = function(argument)
        if result is None:
            raise TypeError("it returned None, where numbers are needed")
        return _real(result)
    except Exception as error:
        raise TradespaceError(f'"{name}" cannot be evaluated at the guess: {type(error).__name__}: {error}') from error


def guarded_call(name: str, function: Callable[[Any], Any], argument: Any, size: int) -> Array:
    """Call a user's function during a search, where leaving its domain only means that the step was too long."""
    try:
        result = _real(function(argument))
    except (ArithmeticError, ValueError):
        return np.full(size, np.nan)
    if result.size != size:
        raise TradespaceError(f'"{name}" returned {size} values at the guess and {result.size} later.')
    return result


def _real(result: Any) -> Array:
    array = np.asarray(result)
    if np.iscomplexobj(array):  # Python's ** gives a complex number for a root of a negative one.
        array = np.where(array.imag == 0, array.real, np.nan)
    return array.astype(float).ravel()
