"""Studies that hand a Problem to a back end, with any constraints of the user's own added on the way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from tradespace.errors import TradespaceError, blame, suggestion
from tradespace.problems.common.sensitivities import Described
from tradespace.solvers.problem import Problem, Solution, Solve
from tradespace.solvers.solve import solve
from tradespace.study.core.base import FlightStudy

_CONSTRAINT_KEYS = ("function", "min", "max", "scale")
_CONSTRAINT_FORM = '{"name": {"function": f, "min": low, "max": high}}'


@dataclass(frozen=True, eq=False)
class OwnConstraint:
    name: str
    function: Callable[[Mapping[str, Any]], Any]
    low: Any
    high: Any
    scale: Any


@dataclass
class Effort:
    """What a study's back end has done so far in this process."""

    solves: int = 0
    iterations: int = 0


@dataclass(frozen=True)
class _BackEnd:
    solver: str
    constraints: tuple[OwnConstraint, ...]
    effort: Effort = field(compare=False)

    def __call__(self, problem: Problem, **options: Any) -> Solution:
        problem = replace(self._constrained(problem), scales_trusted=True)
        solution = solve(problem, **{"solver": self.solver, **options})
        self.effort.solves += 1
        self.effort.iterations += solution.iterations
        return solution

    def _constrained(self, problem: Problem) -> Problem:
        """The extended model is built once and kept with the plain one, whose numbers may differ at every call."""
        if not self.constraints:
            return problem
        if self.constraints not in problem.model.cache:
            built = problem
            for own in self.constraints:
                with blame("constraints"):
                    built = built.constrained(own.name, own.function, own.low, own.high, own.scale)
            problem.model.cache[self.constraints] = built
        built, rows = problem.model.cache[self.constraints], problem.quantity_lower.size
        return replace(
            problem,
            model=built.model,
            quantity_lower=np.concatenate([problem.quantity_lower, built.quantity_lower[rows:]]),
            quantity_upper=np.concatenate([problem.quantity_upper, built.quantity_upper[rows:]]),
            quantity_scale=np.concatenate([problem.quantity_scale, built.quantity_scale[rows:]]),
        )


class OptimisedStudy(FlightStudy):
    _constraints: tuple[OwnConstraint, ...] = PrivateAttr(default=())
    _effort: Effort = PrivateAttr(default_factory=Effort)

    def back_end(self) -> Solve:
        """`solve`, with this study's back end chosen and the user's own constraints added to every problem."""
        self.check_solver()
        return _BackEnd(self.solver, self._constraints, self._effort)

    def own_limits(self) -> dict[str, Described]:
        """The user's own constraints, for the table of what limits cost."""
        return {own.name: Described(own.name, own.name) for own in self._constraints}

    def work_done(self) -> Effort:
        return self._effort

    def constrained(self, constraints: Mapping[str, Mapping[str, Any]]) -> Self:
        """This study with constraints in the form that `run` takes."""
        if not isinstance(constraints, Mapping):
            raise TradespaceError(f"constraints must have the form {_CONSTRAINT_FORM}.")
        study = self.model_copy()
        study._constraints = tuple(_own_constraint(name, table) for name, table in constraints.items())
        return study

    def solved_by(self, solver: str) -> Self:
        study = self.model_copy(update={"solver": solver})
        study._effort = Effort()
        return study


def _own_constraint(name: str, table: Mapping[str, Any]) -> OwnConstraint:
    if not (isinstance(name, str) and name and isinstance(table, Mapping)):
        raise TradespaceError(f"constraints must have the form {_CONSTRAINT_FORM}.")
    with blame(f"constraints.{name}"):
        for key in table:
            if key not in _CONSTRAINT_KEYS:
                raise TradespaceError(f'the key "{key}" is not known. {suggestion(str(key), _CONSTRAINT_KEYS)}')
        if not callable(table.get("function")):
            raise TradespaceError('"function" must be a function of the problem\'s named values.')
        if table.get("min") is None and table.get("max") is None:
            raise TradespaceError("give min, max or both.")
    return OwnConstraint(name, table["function"], table.get("min"), table.get("max"), table.get("scale", 1.0))
