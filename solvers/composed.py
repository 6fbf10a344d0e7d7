"""Equalities that compiled code evaluates, with derivatives of its own, as a function of a problem's named values."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from tradespace.solvers.definition import Problem
from tradespace.solvers.differences import Setting
from tradespace.solvers.functions import Traced
from tradespace.solvers.model import lay_out
from tradespace.solvers.solution import Array


class Outer(Protocol):
    def value(self, inputs: Array) -> Array: ...

    def jacobian(self, inputs: Array) -> Array: ...

    def hessian(self, inputs: Array, weights: Array) -> Array:
        """The second derivative of weights . value."""


class _Composed:
    """outer(inner(x)), by the chain rule."""

    def __init__(self, outer: Outer, inner: Traced, size: int) -> None:
        self._outer, self._inner, self.size = outer, inner, size

    def value(self, x: Array, setting: Setting) -> Array:
        return self._outer.value(self._inner.value(x, setting))

    def jacobian(self, x: Array, setting: Setting) -> Array:
        return self._outer.jacobian(self._inner.value(x, setting)) @ self._inner.jacobian(x, setting)

    def hessian(self, x: Array, setting: Setting, weights: Array) -> Array:
        if not weights.any():
            return np.zeros((x.size, x.size))
        inputs, slopes = self._inner.value(x, setting), self._inner.jacobian(x, setting)
        own = self._inner.hessian(x, setting, weights @ self._outer.jacobian(inputs))
        return own + slopes.T @ self._outer.hessian(inputs, weights) @ slopes


def with_equalities(problem: Problem, name: str, inputs: tuple[str, ...], outer: Outer, scale: Array) -> Problem:
    """`problem` with outer(the named `inputs`, end to end) = 0. `scale` has an entry for each equality."""
    model, zeros = problem.model, np.zeros(len(scale))
    quantities = lay_out([*((known, block.shape) for known, block in model.quantities.items()), (name, zeros.shape)])
    part = _Composed(outer, model.select(inputs), len(scale))
    return replace(
        problem,
        model=replace(model, quantities=quantities, parts=(*model.parts, part)),
        quantity_lower=np.concatenate([problem.quantity_lower, zeros]),
        quantity_upper=np.concatenate([problem.quantity_upper, zeros]),
        quantity_scale=np.concatenate([problem.quantity_scale, scale]),
    )
