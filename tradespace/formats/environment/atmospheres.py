"""Reading a table of density by altitude, such as a GRAM profile or a spreadsheet."""

import re
from pathlib import Path

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.environment.numbers import number, numbers
from tradespace.formats.text import read_text
from tradespace.models.forces.atmospheres import DensityTable

MAX_BYTES = 5_000_000

_ALTITUDE, _DENSITY = re.compile(r"(geometric.)?(alt|hgt|height|[hz]\b|[hz]_)"), re.compile(r"(mass.)?(den|rho)")
_METRES, _GRAMS_A_CM3 = re.compile(r"[\W_](m|meters|metres)\W*$"), re.compile(r"(?<!k)g\W*_?(cm|cc)")
_HIGHEST_KM = 20_000.0  # a table that goes higher is in metres, and does not say so


def read_atmosphere(path: Path) -> DensityTable:
    """The columns are found by their headings; a table with none has only those two. Errors do not name the file."""
    lines = [(count, _cells(line)) for count, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1)]
    lines = [(count, cells) for count, cells in lines if any(cells)]
    first = next((at for at, (_, cells) in enumerate(lines) if all(number(cell) is not None for cell in cells)), None)
    if first is None:
        raise TradespaceError("it has no rows of numbers. Give a table of altitude and density.")
    columns, units = _columns([cells for _, cells in lines[:first]], len(lines[first][1]))
    rows = [
        numbers([cells[column] for column in columns if column < len(cells)], 2, count, "an altitude and a density")
        for count, cells in lines[first:]
        if not cells[0].startswith(("#", "%", "!"))
    ]
    altitudes, densities = (np.array(rows) * units).T
    if altitudes.max() > _HIGHEST_KM:
        raise TradespaceError(f"it reaches {altitudes.max():g} km. If that is metres, head the column altitude_m.")
    return DensityTable.checked(altitudes, densities)


def _cells(line: str) -> list[str]:
    """Beside a semicolon or a tab, a comma is a decimal mark."""
    line = line.strip().lower()
    for mark in ";\t":
        if mark in line:
            return [cell.strip('" ').replace(",", ".") for cell in line.split(mark) if cell.strip()]
    if "," in line:
        return [cell.strip('" ') for cell in line.rstrip(",").split(",")]
    return re.sub(r"\s+(?=[(\[])", "", line).split()


def _columns(above: list[list[str]], width: int) -> tuple[tuple[int, int], tuple[float, float]]:
    """Where the altitude and the density are, and the factors that make them km and kg/m3."""
    for cells in reversed(above):
        names = [name for cell in cells if (name := cell.lstrip("#%! "))]
        altitude, density = (
            [at for at, name in enumerate(names) if kind.match(name)] for kind in (_ALTITUDE, _DENSITY)
        )
        if altitude and density and len(names) == width:
            to_km = 1e-3 if _METRES.search(names[altitude[0]]) else 1.0
            return (altitude[0], density[0]), (to_km, 1e3 if _GRAMS_A_CM3.search(names[density[0]]) else 1.0)
    if width != 2:
        raise TradespaceError("its columns cannot be told apart. Head two of them altitude_km and density_kg_m3.")
    return (0, 1), (1.0, 1.0)
