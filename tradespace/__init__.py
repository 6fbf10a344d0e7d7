"""Trajectory optimisation and design. The names listed here are the public interface; all else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tradespace.version import __version__ as __version__

# Loaded on first use, so that `import tradespace` and `tradespace --help` do not pay for numba or CasADi.
_HOMES = {
    "Attempt": "solvers.task",
    "Body": "models.bodies.body",
    "Flyby": "toolbox.flyby",
    "Grid": "outcomes.grid",
    "Orbit": "toolbox.orbit",
    "Problem": "solvers.problem",
    "ProblemBuilder": "solvers.problem",
    "Result": "study.results.result",
    "Solution": "solvers.problem",
    "Task": "solvers.task",
    "TradespaceError": "errors",
    "body": "study.schema.body",
    "geometry": "toolbox.geometry",
    "integrate": "toolbox.integration",
    "julian_date": "toolbox.dates",
    "lambert": "models.conics.lambert",
    "load": "study.results.result",
    "observe": "toolbox.geometry",
    "porkchop": "study.kinds.porkchop",
    "propagate": "models.conics.kepler",
    "register_solver": "solvers.solve",
    "run": "study.run",
    "solve": "solvers.solve",
    "tdb_s": "toolbox.dates",
    "utc": "toolbox.dates",
}
_MODULES = {"closed_forms": "models.conics.closed_forms"}
__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from tradespace.errors import TradespaceError as TradespaceError
    from tradespace.models.bodies.body import Body as Body
    from tradespace.models.conics import closed_forms as closed_forms
    from tradespace.models.conics.kepler import propagate as propagate
    from tradespace.models.conics.lambert import lambert as lambert
    from tradespace.outcomes.grid import Grid as Grid
    from tradespace.solvers.problem import Problem as Problem
    from tradespace.solvers.problem import ProblemBuilder as ProblemBuilder
    from tradespace.solvers.problem import Solution as Solution
    from tradespace.solvers.solve import register_solver as register_solver
    from tradespace.solvers.solve import solve as solve
    from tradespace.solvers.task import Attempt as Attempt
    from tradespace.solvers.task import Task as Task
    from tradespace.study.kinds.porkchop import porkchop as porkchop
    from tradespace.study.results.result import Result as Result
    from tradespace.study.results.result import load as load
    from tradespace.study.run import run as run
    from tradespace.study.schema.body import body as body
    from tradespace.toolbox.dates import julian_date as julian_date
    from tradespace.toolbox.dates import tdb_s as tdb_s
    from tradespace.toolbox.dates import utc as utc
    from tradespace.toolbox.flyby import Flyby as Flyby
    from tradespace.toolbox.geometry import geometry as geometry
    from tradespace.toolbox.geometry import observe as observe
    from tradespace.toolbox.integration import integrate as integrate
    from tradespace.toolbox.orbit import Orbit as Orbit


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"tradespace.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'tradespace' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"tradespace.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
