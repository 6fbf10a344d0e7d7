"""The immutable Problem: a model, with the guess, bounds, scales and parameter values of one solve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError, suggestion
from tradespace.solvers import inputs
from tradespace.solvers.differences import Setting
from tradespace.solvers.extension import Constraint, extended
from tradespace.solvers.functions import Differenced, Traced, first_call
from tradespace.solvers.model import Layout, Model, lay_out
from tradespace.solvers.solution import Array


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimise an objective over bounded variables, keeping each quantity within its bounds.

    Make one with `ProblemBuilder` or `Problem.from_functions`. The arrays are flat, read-only and in the user's units.
    """

    model: Model
    guess: Array
    lower: Array
    upper: Array
    scale: Array
    quantity_lower: Array
    quantity_upper: Array
    quantity_scale: Array
    objective_scale: float
    parameters: Array
    scales_trusted: bool = False  # as those of a built-in study are; otherwise `solve` measures the problem first

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.setflags(write=False)

    def __repr__(self) -> str:
        return f"<Problem: {self.guess.size} variables, {self.quantity_lower.size} constraints>"

    @classmethod
    def from_functions(
        cls,
        objective: Callable[[Array], float],
        x0: ArrayLike,
        constraints: Callable[[Array], ArrayLike] | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        bounds: tuple[Any, Any] | None = None,
        *,
        scale: ArrayLike = 1.0,
        constraint_scale: ArrayLike = 1.0,
        objective_scale: float = 1.0,
    ) -> "Problem":
        """Minimise objective(x), with lower <= constraints(x) <= upper and bounds[0] <= x <= bounds[1].

        Derivatives are finite differences. The variables are named "x" and the constraints "g". A scale is the size of
        a change that matters. `solve` measures those of the variables and the objective that are left at 1.
        """
        guess = inputs.numbers("x0", x0).ravel()
        if not guess.size:
            raise TradespaceError("x0 is empty; a problem needs at least one variable.")
        if (constraints is None) != (lower is None and upper is None):
            raise TradespaceError("Give constraints together with lower, upper or both (equal for an equality).")
        low, high = inputs.pair("x", (None, None) if bounds is None else bounds, guess.size)
        start = np.clip(guess, low, high)
        if (count := first_call("objective", objective, start.copy()).size) != 1:
            raise TradespaceError(f"The objective must return one number, not {count}.")
        parts = [Differenced("objective", objective, 1)]
        rows = 0 if constraints is None else first_call("constraints", constraints, start.copy()).size
        if constraints is not None and rows:
            parts.append(Differenced("constraints", constraints, rows))
        x = ca.SX.sym("x", guess.size)
        variables = lay_out([("x", guess.shape)])
        named = Traced(ca.Function("named", [x, ca.SX.sym("p", 0)], [x]))
        model = Model(variables, {}, lay_out([("g", (rows,))] if rows else []), tuple(parts), variables, named)
        row_low, row_high = inputs.interval("g", lower, upper, rows)
        scales, row_scales = inputs.scales("x", scale, guess.size), inputs.scales("g", constraint_scale, rows)
        unit = float(inputs.scales("objective", objective_scale, 1)[0])
        return cls(model, guess, low, high, scales, row_low, row_high, row_scales, unit, np.zeros(0))

    @property
    def setting(self) -> Setting:
        return Setting(self.parameters, self.lower, self.upper, self.scale)

    def replace(
        self,
        *,
        guess: Mapping[str, ArrayLike] | ArrayLike | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        bounds: Mapping[str, tuple[Any, Any]] | None = None,
    ) -> "Problem":
        """The same problem with other numbers. It shares every derivative and solver object built for this one."""
        changes: dict[str, Any] = {}
        if guess is not None:
            changes["guess"] = self._point("guess", guess)
        if parameters is not None:
            changes["parameters"] = _assigned("parameter", self.model.parameters, self.parameters, parameters)
        for name, pair in (bounds or {}).items():
            layout = self.model.variables if name in self.model.variables else self.model.quantities
            if name not in layout:
                known = [*self.model.variables, *self.model.quantities]
                raise TradespaceError(f'No variable or quantity is named "{name}". {suggestion(name, known)}')
            keys = ("lower", "upper") if layout is self.model.variables else ("quantity_lower", "quantity_upper")
            for key, bound in zip(keys, inputs.pair(name, pair, layout[name].size)):
                changes.setdefault(key, getattr(self, key).copy())[layout[name].span] = bound
        return replace(self, **changes)

    def evaluate(self, x: Mapping[str, ArrayLike] | ArrayLike | None = None) -> dict[str, Any]:
        """Every variable, quantity and output by name, at `x` or at the guess."""
        with np.errstate(all="ignore"):
            return self.model.evaluate(self.guess if x is None else self._point("point", x), self.setting)

    def constrained(
        self,
        name: str,
        function: Constraint,
        lower: ArrayLike | None = -np.inf,
        upper: ArrayLike | None = np.inf,
        scale: ArrayLike = 1.0,
    ) -> "Problem":
        """This problem with lower <= function(values) <= upper, where `values` is what `evaluate` returns."""
        if name in self.model.symbolic or name in self.model.quantities or name in self.model.parameters:
            raise TradespaceError(f'The name "{name}" is already in use in this problem.')
        model = extended(self.model, name, function, np.clip(self.guess, self.lower, self.upper), self.setting)
        size = model.quantities[name].size
        low, high = inputs.interval(name, lower, upper, size)
        return replace(
            self,
            model=model,
            quantity_lower=np.concatenate([self.quantity_lower, low]),
            quantity_upper=np.concatenate([self.quantity_upper, high]),
            quantity_scale=np.concatenate([self.quantity_scale, inputs.scales(name, scale, size)]),
        )

    def _point(self, what: str, x: Mapping[str, ArrayLike] | ArrayLike) -> Array:
        if isinstance(x, Mapping):
            return _assigned("variable", self.model.variables, self.guess, x)
        flat = inputs.numbers(f"The {what}", x).ravel()
        if flat.size != self.guess.size:
            raise TradespaceError(f"The {what} has {flat.size} entries, and the problem {self.guess.size} variables.")
        return flat


def _assigned(kind: str, layout: Layout, flat: Array, values: Mapping[str, ArrayLike]) -> Array:
    result = flat.copy()
    for name, value in values.items():
        if name not in layout:
            hint = suggestion(name, layout) if layout else "This problem has none."
            raise TradespaceError(f'No {kind} is named "{name}". {hint}')
        block, what = layout[name], f'The value of {kind} "{name}"'
        array = inputs.numbers(what, value)
        if len(block.shape) == 2 and array.shape not in ((), block.shape):
            raise TradespaceError(f"{what} has shape {array.shape}, and needs {block.shape}.")
        result[block.span] = inputs.spread(what, array, block.size)
    return result
