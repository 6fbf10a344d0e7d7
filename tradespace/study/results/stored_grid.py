"""Rebuilding a survey grid from grid.nc and the states of its two bodies."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.formats import netcdf
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.constants import Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.reference.frames import dot, unit
from tradespace.outcomes.grid import Block, Grid, Samples, extended, survey_quantities


@dataclass(frozen=True, eq=False)
class _StoredQuantities:
    """Masses are read as they were written, since working them out again could need the user's vehicle file."""

    arrays: Mapping[str, np.ndarray]

    @property
    def names(self) -> Collection[str]:
        return self.arrays.keys()

    def values(self, name: str, block: Block) -> Array:
        return self.arrays[name][block.place].astype(float)


def outline(grid: Grid) -> dict[str, Any]:
    """What grid.nc lacks. It grows with the sides of the grid, not with its area."""
    return {
        "size": [len(grid.arcs), *grid.shape],
        "origin": vars(grid._origin),
        "target": vars(grid._target),
        "target_north": grid._target_north,
        "earth_position": grid._earth_position,
        "by_flight_time": grid._by_flight_time,
        "burns": [asdict(burn) for burn in grid._burns],
        "extras": [name for name in grid.figures if name not in survey_quantities(grid._center, grid._burns[1])],
        "center": grid._center.name,
    }


def rebuilt(stored: Mapping[str, Any], path: Path) -> Grid:
    arcs, rows, columns = stored["size"]
    origin, target = Samples(**stored["origin"]), Samples(**stored["target"])
    outbound, inbound = np.empty((arcs, 4, rows, columns)), np.empty((arcs, 3, rows, columns))
    leaving, arriving = (EndBurn(**burn) for burn in stored["burns"])
    center = BUILT_IN[stored.get("center", "sun")]
    sky = stored["target_north"], stored["earth_position"]
    grid = Grid(origin, target, *sky, stored["by_flight_time"], outbound, inbound, (leaving, arriving), _center=center)
    filled = 0
    with progress.task("Reading grid.nc", arcs * rows) as advance:
        for arc, some, (c3, dla, rla) in netcdf.read_launches(path):
            dla, rla = np.radians(dla), np.radians(rla)
            excess = np.sqrt(c3) * np.array([np.cos(dla) * np.cos(rla), np.cos(dla) * np.sin(rla), np.sin(dla)])
            outbound[arc, :3, some], outbound[arc, 3, some] = excess, c3
            r2, body_v2 = (grid._at_arrival(vectors, some) for vectors in (target.position, target.velocity))
            v1 = origin.velocity[some, None] + np.moveaxis(excess, 0, -1)
            v2 = _velocity_at(r2, origin.position[some, None], v1, center.gm_km3_s2)
            inbound[arc, :, some] = np.moveaxis(v2 - body_v2, -1, 0)
            filled += len(c3)
            advance(len(c3))
    if filled != arcs * rows:
        raise ValueError("it holds another grid")
    outbound.flags.writeable = inbound.flags.writeable = False
    extras = stored.get("extras")
    return extended(grid, _StoredQuantities(netcdf.read_quantities(path, extras))) if extras else grid


def _velocity_at(r2: Array, r1: Array, v1: Array, mu: float) -> Array:
    """On the conic through (r1, v1), by Hamilton's hodograph. It spares the file the arrival's three components."""
    momentum = np.cross(r1, v1)
    return v1 + mu / dot(momentum, momentum)[..., None] * np.cross(momentum, unit(r2) - unit(r1))
