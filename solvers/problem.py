"""All that code defining a problem needs from the solvers, with no back end imported."""

from collections.abc import Callable

from tradespace.solvers.builder import ProblemBuilder
from tradespace.solvers.composed import with_equalities
from tradespace.solvers.definition import Problem
from tradespace.solvers.functions import Buffered
from tradespace.solvers.solution import Iterate, Limit, Solution

__all__ = ["Buffered", "Iterate", "Limit", "Problem", "ProblemBuilder", "Solution", "Solve", "with_equalities"]

# `solve`, with its back end already chosen.
Solve = Callable[..., Solution]
