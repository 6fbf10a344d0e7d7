"""A survey grid as NetCDF (the classic format with 64-bit offsets), written and read a block at a time.

SciPy's writer holds every variable in memory at once, which for a large grid is several times the grid itself.
"""

import struct
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tradespace import progress
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.time import CLOCK_ZERO, from_tdb
from tradespace.outcomes import labels
from tradespace.outcomes.grid import Block, Grid, blocks

_DIMENSION_LIST, _VARIABLE_LIST, _ATTRIBUTE_LIST, _CHAR = 10, 11, 12, 2
_TYPE_CODES = {">i4": 4, ">f4": 5, ">f8": 6}
# These define the arc or rank it. The rest follow from them, and single precision halves their share of the file.
_DOUBLE = ("c3_km2_s2", "dla_deg", "rla_deg", "arrival_vinf_km_s", "total_dv_km_s", "flight_days")
# The CF conventions take their units from UDUNITS, which spells these otherwise than the report does.
_CF_UNITS = {"": "1", "deg": "degree", "km²/s²": "km2 s-2", "km/s": "km s-1", "m/s": "m s-1", "UTC": "s"}
_CELLS_READ = 1 << 16
_CALENDAR = {"units": f"seconds since {CLOCK_ZERO}", "calendar": "proleptic_gregorian", "long_name": "UTC"}


@dataclass(frozen=True)
class _Variable:
    dimensions: tuple[str, ...]
    dtype: str
    attributes: Mapping[str, str]
    values: np.ndarray | None = None  # None for a quantity, which is written block by block


def write_grid(grid: Grid, path: Path) -> None:
    corner = Block(grid, slice(1), slice(1))
    across = "flight" if corner.by_flight_time else "arrive"
    sizes = {"arc": len(grid.arcs), "depart": grid.shape[0], across: grid.shape[1]}
    variables = _coordinates(grid, across)
    quantities = [name for name in grid.figures if name not in variables]
    for name in quantities:
        attributes = {"long_name": labels.label(name), "units": _units(name)}
        variables[name] = _Variable(tuple(sizes), ">f8" if name in _DOUBLE else ">f4", attributes)
    about = {"from": corner.origin, "to": corner.target, "source": "tradespace"}

    starts = dict.fromkeys(variables, 0)
    position = len(_header(sizes, about, variables, starts))
    for name, variable in variables.items():
        starts[name] = position
        position += _byte_count(variable, sizes)
    with path.open("wb") as file, progress.task("Writing grid.nc", grid.shape[0]) as advance:
        file.write(_header(sizes, about, variables, starts))
        for variable in variables.values():
            if variable.values is not None:
                for row in np.atleast_2d(variable.values):
                    file.write(row.astype(variable.dtype).tobytes())
        for block in blocks(grid):
            for name in quantities:
                for arc, values in enumerate(block[name].astype(variables[name].dtype)):
                    file.seek(starts[name] + (arc * grid.shape[0] + block.rows.start) * values[0].nbytes)
                    file.write(values.tobytes())
            advance(block.solved.shape[1])


def read_launches(path: Path) -> Iterator[tuple[int, slice, Array]]:
    """For a few rows of one arc at a time: the arc, the rows, and their C3, DLA and RLA."""
    from scipy.io import netcdf_file

    with netcdf_file(path) as file:
        arcs, rows, columns = file.variables["c3_km2_s2"].shape
        height = max(1, _CELLS_READ // columns)
        for arc in range(arcs):
            for first in range(0, rows, height):
                some = slice(first, first + height)
                yield arc, some, np.array([file.variables[name][arc, some] for name in _DOUBLE[:3]], dtype=float)


def read_quantities(path: Path, names: Collection[str]) -> dict[str, np.ndarray]:
    """Whole quantities, indexed [arc, departure, arrival], in the precision they were stored in."""
    from scipy.io import netcdf_file

    with netcdf_file(path) as file:
        return {name: file.variables[name][:].copy() for name in names}


def _coordinates(grid: Grid, across: str) -> dict[str, _Variable]:
    depart, arrive = grid.depart_tdb_s[:, 0], grid.arrive_tdb_s
    tdb = {"units": "s", "long_name": "TDB seconds past J2000"}
    revolutions, long_period = np.array([(turns, branch == "long_period") for turns, branch in grid.arcs]).T
    depart_utc, arrive_utc = (from_tdb(times, "UTC").round(3) for times in (depart, arrive[0]))
    variables = {
        "revolutions": _Variable(("arc",), ">i4", {}, revolutions),
        "long_period": _Variable(("arc",), ">i4", {}, long_period),
        "depart": _Variable(("depart",), ">f8", _CALENDAR, depart_utc),
        "depart_tdb_s": _Variable(("depart",), ">f8", tdb, depart),
    }
    if across == "arrive":
        variables["arrive"] = _Variable(("arrive",), ">f8", _CALENDAR, arrive_utc)
        variables["arrive_tdb_s"] = _Variable(("arrive",), ">f8", tdb, arrive[0])
    else:
        variables["flight"] = _Variable(("flight",), ">f8", {"units": "days"}, (arrive_utc - depart_utc[0]) / DAY)
        variables["arrive_tdb_s"] = _Variable(("depart", "flight"), ">f8", tdb, arrive)
    return variables


def _units(name: str) -> str:
    return _CF_UNITS.get(labels.unit(name), labels.unit(name))


def _byte_count(variable: _Variable, sizes: Mapping[str, int]) -> int:
    return int(np.prod([sizes[name] for name in variable.dimensions])) * np.dtype(variable.dtype).itemsize


def _header(
    sizes: Mapping[str, int], about: Mapping[str, str], variables: Mapping[str, _Variable], starts: Mapping[str, int]
) -> bytes:
    header = b"CDF\x02" + _integers(0)
    header += _list(_DIMENSION_LIST, [_text(name) + _integers(size) for name, size in sizes.items()])
    entries = [
        _text(name)
        + _integers(len(variable.dimensions), *map(list(sizes).index, variable.dimensions))
        + _attributes(variable.attributes)
        + _integers(_TYPE_CODES[variable.dtype], _byte_count(variable, sizes))
        + struct.pack(">q", starts[name])
        for name, variable in variables.items()
    ]
    return header + _attributes(about) + _list(_VARIABLE_LIST, entries)


def _attributes(attributes: Mapping[str, str]) -> bytes:
    return _list(_ATTRIBUTE_LIST, [_text(name) + _integers(_CHAR) + _text(text) for name, text in attributes.items()])


def _list(tag: int, entries: list[bytes]) -> bytes:
    return _integers(tag if entries else 0, len(entries)) + b"".join(entries)


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _integers(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
