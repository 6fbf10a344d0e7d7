"""The method of explicit functions (J. Miller): Newton's method on the constraints and on dJ/dZf = 0."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tradespace.solvers.chart import NAMED_TOLERANCE, Linearisation, named_entries
from tradespace.solvers.extension import extended
from tradespace.solvers.functions import VectorFunction
from tradespace.solvers.linear import row_lengths, split_space
from tradespace.solvers.search import search
from tradespace.solvers.solution import Array
from tradespace.solvers.task import Attempt, Task

Free = str | Callable[[Mapping[str, Any]], Any]


def explicit(task: Task, *, free: Free | Sequence[Free] = ()) -> Attempt:
    """`free` gives free functions: names of variables, quantities or outputs, or functions of the named values.

    At each point as many of them are used as are independent, and a null-space basis supplies the rest.
    """
    listed = free if isinstance(free, Sequence) and not isinstance(free, str) else [free]
    return search(task, _FreeFunctions(task, [_function(task, entry) for entry in listed]))


def _function(task: Task, entry: Any) -> VectorFunction:
    model = task.problem.model

    def part(function: Callable[[Mapping[str, Any]], Any]) -> VectorFunction:
        return extended(model, "free function", function, task.unscaled(task.start), task.setting).parts[-1]

    if callable(entry):
        return part(entry)
    layout = {**model.quantities, **model.symbolic}
    name, indices = named_entries("free", entry, layout)
    if ("free", entry) not in model.cache:
        whole = len(indices) == layout[name].size
        place = tuple(int(i) for i in np.unravel_index(indices[0], layout[name].shape or 1, order="F"))
        index = place if len(place) > 1 else place[0]
        model.cache["free", entry] = part(lambda values: values[name] if whole else values[name][index])
    return model.cache["free", entry]


class _FreeFunctions:
    def __init__(self, task: Task, functions: list[VectorFunction]) -> None:
        self._functions, self._scale, self._setting = functions, task.units.scale, task.setting
        self._point = task.point
        self._used = np.zeros(0, dtype=np.intp)
        self._lengths = np.zeros(0)

    def adjoin(self, here: Linearisation, null: Array) -> Array:
        if not self._functions:
            return null.T
        gradients = np.concatenate([each.jacobian(self._point(here.x), self._setting) for each in self._functions])
        gradients = gradients * self._scale * here.stretch
        gradients[~np.isfinite(gradients).all(axis=1)] = 0.0
        self._lengths = np.maximum(row_lengths(gradients), 1e-300)
        normals = gradients / self._lengths[:, None]
        named = split_space(normals @ null, NAMED_TOLERANCE)
        self._used = named.rows
        return np.concatenate([normals[named.rows], (null @ named.null).T])

    def curvature(self, here: Linearisation, slopes: Array) -> Array | float:
        if not self._used.size:
            return 0.0
        weights = np.zeros(self._lengths.size)
        weights[self._used] = slopes[: self._used.size] / self._lengths[self._used]
        pieces = np.split(weights, np.cumsum([each.size for each in self._functions])[:-1])
        x, unit = self._point(here.x), self._scale * here.stretch
        total = sum(each.hessian(x, self._setting, piece) for each, piece in zip(self._functions, pieces))
        return np.nan_to_num(total * unit * unit[:, None], posinf=0.0, neginf=0.0)

    def curved(self, x: Array) -> Array:
        if not self._used.size:
            return np.zeros(0)
        values = np.concatenate([each.value(self._point(x), self._setting) for each in self._functions])
        return (values / self._lengths)[self._used]
