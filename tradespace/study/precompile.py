"""`tradespace compile`: compiling every kernel ahead, so that no later run waits for it.

numba compiles for the types that a kernel is called with. Those of a kernel that takes only numbers are in its
annotations, and all forces have the same. The rest are found by use: every starter study is run, and then `_USES`.
"""

import ast
import importlib
import inspect
import logging
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, cast, get_args, get_origin

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.bodies.spin import Spin
from tradespace.models.conics import anomalies, kepler
from tradespace.models.conics.lambert import lambert
from tradespace.models.constants import AU, DAY
from tradespace.models.dynamics.force_model import FORCES, Forces
from tradespace.models.dynamics.powered_arc import Steering, fly_powered
from tradespace.models.forces import aerodynamics, harmonics, polyhedron
from tradespace.models.forces.force import Force
from tradespace.models.numerics import kernel_cache
from tradespace.models.numerics.compiled import FOLDERS, Kernel, thread_count
from tradespace.models.numerics.function_pointers import address_of
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.models.vehicles.thrusters import Thruster
from tradespace.parallel import Failure
from tradespace.problems.geometry import coverage
from tradespace.problems.lunar.scan import AT_EARTH, Sky
from tradespace.study.run import run
from tradespace.study.workers.local_pool import LocalPool

_OF_FORCES = "acceleration", "edges"

_log = logging.getLogger("tradespace")


def compile_everything() -> set[str]:
    """Fill this user's cache, and the installation's if that can be written. Gives the full names of the kernels."""
    shelf = Path(str(files("tradespace.study") / "starter_files"))
    jobs: list[Callable[[], Any]] = [partial(run, study) for study in sorted(shelf.glob("*.toml"), reverse=True)]
    jobs += _USES
    compiled: dict[str, tuple[str, Path]] = {}
    with closing(LocalPool(thread_count())) as pool, progress.task("Compiling", len(jobs)) as advance:
        # With a timeout, even an endless one, the workers start at once.
        for _, outcome in pool.map(_folders_after, jobs, timeout_s=np.inf):
            if isinstance(outcome, Failure):
                raise outcome.error or RuntimeError(outcome.reason)
            compiled |= outcome
            advance()
    if not kernel_cache.install({name: path for name, (_, path) in compiled.items()}):
        if not kernel_cache.is_lasting():
            raise TradespaceError("There is nowhere to keep compiled code. Set NUMBA_CACHE_DIR to a writable folder.")
        _log.info("The installation cannot be written to, so the compiled code is kept for this user only.")
    return {kernel for kernel, _ in compiled.values()}


def called_from_python() -> Iterator[Kernel]:
    """Each kernel that plain Python names. The others are compiled into those that call them."""
    found: set[Kernel] = set()
    for entry in pkgutil.walk_packages(importlib.import_module("tradespace").__path__, "tradespace."):
        if entry.name.startswith(("tradespace.models", "tradespace.outcomes", "tradespace.problems")):
            module = importlib.import_module(entry.name)
            for node in _plain_python(ast.parse(inspect.getsource(module)), vars(module)):
                if isinstance(value := _named(node, vars(module)), Kernel) and value not in found:
                    found.add(value)
                    yield value


def _plain_python(node: ast.AST, scope: dict[str, Any]) -> Iterator[ast.AST]:
    """Every node outside the bodies of kernels and of forces' compiled methods."""
    if isinstance(node, ast.FunctionDef) and (isinstance(scope.get(node.name), Kernel) or node.name in _OF_FORCES):
        return
    yield node
    for child in ast.iter_child_nodes(node):
        yield from _plain_python(child, scope)


def _named(node: ast.AST, scope: dict[str, Any]) -> Any:
    if isinstance(node, ast.Attribute) and inspect.ismodule(owner := _named(node.value, scope)):
        return vars(owner).get(node.attr)
    return scope.get(node.id) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) else None


def _folders_after(job: Callable[[], Any]) -> dict[str, tuple[str, Path]]:
    job()
    return {
        folder.name: (f"{function.__module__}.{function.__name__}", folder.path) for function, folder in FOLDERS.items()
    }


def _forces() -> None:
    for force in FORCES.values():
        address_of(force.acceleration)
        if force.edges is not Force.edges:
            address_of(force.edges)
    Spin.of(BUILT_IN["earth"]).axes(0.0)
    # These would need a gravity field, a shape and an atmosphere to be called in earnest.
    row, rows = np.empty(1), np.empty((1, 1))
    cast(Kernel, harmonics._gradient).compile_for(row, (0.0, 0.0, 0.0))
    cast(Kernel, polyhedron._at_each).compile_for(row, rows, rows)
    cast(Kernel, aerodynamics._fill_flow).compile_for(row, row, row, rows)


def _kernels_of_numbers() -> None:
    for kernel in called_from_python():
        with suppress(KeyError):
            kernel.compile_for(*(_example(each.annotation) for each in inspect.signature(kernel).parameters.values()))


def _example(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return tuple(map(_example, get_args(annotation)))
    return {float: 1.0, int: 1, bool: True}[annotation]


def _conics() -> None:
    start, end = [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]
    lambert(start, end, 1.0, 1.0)
    kepler.transition_matrix(start, end, 1.0, 1.0)
    anomalies.true_to_mean(anomalies.mean_to_true(1.0, 0.5), 0.5)


def _electric_thrust() -> None:
    engine = ElectricEngine(Thruster.constant(thrust_n=0.1, isp_s=3000.0))
    engine.full_throttle()
    steering = Steering(throttle=1.0, direction=np.array([0.0, 1.0, 0.0]), is_rtn=True)
    near_earths_orbit = np.array([AU, 0.0, 0.0, 0.0, 30.0, 0.0])
    arc = fly_powered(Forces.about(SUN), SUN, engine, steering, near_earths_orbit, 1000.0, 0.0, DAY)
    arc.states(DAY / 2)
    arc.least_distance_km()


def _low_thrust_transfer() -> None:
    run(
        {
            "kind": "transfer",
            "from": "earth",
            "to": "mars",
            "depart": ["2026-10-01", "2026-10-15"],
            "flight_days": [340, 360],
            "maximize": "delivered_mass_kg",
            "arrival": {"mode": "rendezvous"},
            "limits": {"c3_km2_s2": {"max": 4}},
            "spacecraft": {"mass_kg": 1000, "electric": {"thrust_n": 0.5, "isp_s": 2000}},
        }
    )


def _coverage() -> None:
    row, rows = np.empty(1), np.empty((1, 1))
    cast(Kernel, coverage._look).compile_for(row, rows, row, rows, np.empty(1, dtype=bool), row, row)


def _lunar_scan() -> None:
    low_orbit, first_hour = np.array([[7000.0, 0.0, 0.0, 0.0, 7.5, 0.0]]), np.array([[0.0, 3600.0]])
    Sky.over((0.0, 1.0)).fly(low_orbit, np.zeros(1), np.zeros(1), 1, AT_EARTH, (6400.0, 6400.0), first_hour)


def _spiral() -> None:
    craft = {"mass_kg": 100, "electric": {"thrust_n": 1, "isp_s": 3000}}
    orbits = {"center": "earth", "from": {"a_km": 20000, "i_deg": 0}, "to": {"c3_km2_s2": 0}}
    run({"kind": "transfer", **orbits, "flight_days": 5, "spacecraft": craft})


# What the starter studies do not reach. A test names any kernel that is still left out.
_USES: tuple[Callable[[], None], ...] = (
    _kernels_of_numbers,
    _forces,
    _conics,
    _spiral,
    _electric_thrust,
    _low_thrust_transfer,
    _coverage,
    _lunar_scan,
)
