"""Add a user's own constraint to a finished model, with exact derivatives where it can be traced."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from tradespace.errors import suggestion
from tradespace.parallel import ignoring_warnings
from tradespace.solvers.differences import Setting
from tradespace.solvers.functions import Differenced, Traced, VectorFunction, first_call, guarded_call
from tradespace.solvers.model import Block, Layout, Model, lay_out
from tradespace.solvers.solution import Array

Constraint = Callable[[Mapping[str, Any]], Any]


def extended(model: Model, name: str, function: Constraint, guess: Array, setting: Setting) -> Model:
    at_guess = first_call(name, function, _Watched(model.evaluate(guess, setting)))
    shape = () if at_guess.size == 1 else (at_guess.size,)
    quantities = _appended(model.quantities, name, shape)
    traced = _trace(model, function)
    if traced is None or not _agree(traced.value(guess, setting), at_guess):
        part: VectorFunction = _Chained(model, name, function, at_guess.size)
        return replace(model, quantities=quantities, parts=(*model.parts, part))
    x, p, flat = model.named.symbols()
    return replace(
        model,
        quantities=quantities,
        parts=(*model.parts, traced),
        symbolic=_appended(model.symbolic, name, shape),
        named=Traced(ca.Function("named", [x, p], [ca.vertcat(flat, traced.function(x, p))])),
    )


def _appended(layout: Layout, name: str, shape: tuple[int, ...]) -> dict[str, Block]:
    return lay_out([*((known, block.shape) for known, block in layout.items()), (name, shape)])


def _agree(traced: Array, direct: Array) -> bool:
    """NumPy and CasADi give some operations different meanings, so a trace is trusted only if it reproduces a call."""
    return traced.shape == direct.shape and np.allclose(traced, direct, rtol=1e-9, atol=1e-12, equal_nan=True)


def _trace(model: Model, function: Constraint) -> Traced | None:
    # MX, because math.sin of an SX is silently NaN, and of an MX an error.
    symbols = {name: ca.MX.sym("value", *block.shape) for name, block in model.symbolic.items()}
    x, p, flat = model.named.symbols()
    pieces = [ca.reshape(flat[block.span], *symbols[name].shape) for name, block in model.symbolic.items()]
    try:
        with ignoring_warnings():
            result = function(symbols)
        result = ca.vertcat(*result) if isinstance(result, list | tuple | np.ndarray) else ca.vec(result)
        outer = ca.Function("constraint", list(symbols.values()), [result])
        return Traced(ca.Function("added", [x, p], [ca.densify(outer(*pieces))]))
    except Exception:
        return None


class _Watched(Mapping[str, Any]):
    """Named values that note which of them are read."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"nothing is named {name}. {suggestion(str(name), self._values)}")
        self.read.add(name)
        value = self._values[name]
        return value.copy() if isinstance(value, np.ndarray) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _Chained:
    """A Python function of named values, differenced in only those it reads; the chain rule does the rest exactly."""

    def __init__(self, model: Model, name: str, function: Constraint, size: int) -> None:
        self.model, self.name, self.function, self.size = model, name, function, size

    def value(self, x: Array, setting: Setting) -> Array:
        return guarded_call(self.name, self.function, _Watched(self.model.evaluate(x, setting)), self.size)

    def jacobian(self, x: Array, setting: Setting) -> Array:
        outer, inner, y, outer_setting = self._links(x, setting)
        slope = outer.jacobian(y, outer_setting)
        return slope if inner is None else slope @ inner.jacobian(x, setting)

    def hessian(self, x: Array, setting: Setting, weights: Array) -> Array:
        outer, inner, y, outer_setting = self._links(x, setting)
        curvature = outer.hessian(y, outer_setting, weights)
        if inner is None:
            return curvature
        slope = inner.jacobian(x, setting)
        return slope.T @ curvature @ slope + inner.hessian(x, setting, weights @ outer.jacobian(y, outer_setting))

    def _links(self, x: Array, setting: Setting) -> tuple[Differenced, Traced | None, Array, Setting]:
        """The constraint as outer(y), y = inner(x). With no inner link, y is x."""
        model = self.model
        values = model.evaluate(x, setting)
        watched = _Watched(values)
        guarded_call(self.name, self.function, watched, self.size)
        if not watched.read or watched.read - model.symbolic.keys():
            return Differenced(self.name, lambda at: self.value(at, setting), self.size), None, x, setting
        names = tuple(sorted(watched.read))
        layout = lay_out((name, model.symbolic[name].shape) for name in names)
        inner = model.select(names)
        y = inner.value(x, setting)
        lower, upper, scale = np.full(y.size, -np.inf), np.full(y.size, np.inf), np.ones(y.size)
        origin, coarseness = np.zeros(y.size), np.ones(y.size)
        for name in watched.read & model.variables.keys():
            here, there = layout[name].span, model.variables[name].span
            lower[here], upper[here], scale[here] = setting.lower[there], setting.upper[there], setting.scale[there]
            origin[here] = np.broadcast_to(setting.origin, x.size)[there]
            coarseness[here] = np.broadcast_to(setting.coarseness, x.size)[there]

        def outer(at: Array) -> Any:
            return self.function(_Watched(values | {name: block.read(at) for name, block in layout.items()}))

        outer_setting = Setting(setting.parameters, lower, upper, scale, origin, coarseness)
        return Differenced(self.name, outer, self.size), inner, y, outer_setting
