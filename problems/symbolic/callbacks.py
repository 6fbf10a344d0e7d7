"""A Python function that knows its own Jacobian, as a node of a CasADi MX graph with two derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array

_REMEMBERED = 64
# A central difference has no error of first order, so it can take longer steps and lose less to rounding.
_CENTRAL_STRETCH = 30.0


@dataclass(frozen=True)
class Linearized:
    """A value, its Jacobian, and for each argument a step small enough to difference the Jacobian over."""

    value: Array
    jacobian: Array
    steps: Array


class Differentiable:
    """Call it on an MX vector. It must be kept alive for as long as any graph that it is in.

    Second derivatives are differences of this node's Jacobian alone, so they cost the same however large the graph.
    Where `function` raises TradespaceError the value is NaN, which tells a search that its step was too long.
    `central` differences cost twice as much, and are for a curvature that is a small difference of large terms.
    """

    def __init__(
        self, function: Callable[[Array], Linearized], arguments: int, results: int, central: bool = False
    ) -> None:
        self._function, self._shape, self._central = function, (results, arguments), central
        self._first = lru_cache(_REMEMBERED)(lambda key: self._linearized(np.frombuffer(key)))
        self._second = lru_cache(_REMEMBERED)(self._curvature)
        x, y, slopes = ca.Sparsity.dense(arguments), ca.Sparsity.dense(results), ca.Sparsity.dense(results, arguments)
        # CasADi hands each derivative the results of the function before it as well, which these have no use for.
        no_y, no_slopes, size = ca.Sparsity(results, 1), ca.Sparsity(results, arguments), results * arguments
        curvature = [ca.Sparsity.dense(size, arguments), ca.Sparsity(size, results)]
        second = _Node("curvature", [x, no_y, no_slopes], curvature, self._second)
        first = _Node("slopes", [x, no_y], [slopes], lambda key: self._first(key).jacobian.T, second)
        self._node = _Node("value", [x], [y], lambda key: self._first(key).value, first)

    def __call__(self, *arguments: Any) -> Any:
        return self._node(ca.vertcat(*arguments))

    def _linearized(self, x: Array) -> Linearized:
        try:
            with np.errstate(all="ignore"):
                return self._function(x.copy())
        except TradespaceError:
            return Linearized(np.full(self._shape[0], np.nan), np.full(self._shape, np.nan), np.ones(x.size))

    def _curvature(self, key: bytes) -> Array:
        x, center = np.frombuffer(key), self._first(key)
        steps = (x + center.steps * (_CENTRAL_STRETCH if self._central else 1.0)) - x
        ahead = np.array([self._linearized(x + move).jacobian.T for move in np.diag(steps)])
        if self._central:
            rows = (ahead - [self._linearized(x - move).jacobian.T for move in np.diag(steps)]) / 2
        else:
            rows = ahead - center.jacobian.T
        with np.errstate(all="ignore"):
            rows /= steps[:, None, None]
        return (rows + rows.transpose(1, 0, 2)) / 2


class _Node(ca.Callback):
    """`body` takes the bytes of the first argument, and gives the first result by columns."""

    def __init__(
        self,
        name: str,
        inputs: list[Any],
        outputs: list[Any],
        body: Callable[[bytes], Array],
        derivative: "_Node | None" = None,
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._body, self._derivative = inputs, outputs, body, derivative
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return self._inputs[i]

    def get_sparsity_out(self, i: int) -> Any:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        if results[0]:
            key = bytes(arguments[0]) if arguments[0] else bytes(8 * self._inputs[0].numel())
            np.frombuffer(results[0])[:] = self._body(key).ravel()
        return 0

    def has_jacobian(self) -> bool:
        return self._derivative is not None

    def get_jacobian(self, name: str, input_names: Any, output_names: Any, options: Any) -> Any:
        assert self._derivative is not None
        symbols = self._derivative.mx_in()
        return ca.Function(name, symbols, self._derivative.call(symbols), input_names, output_names, options)
