"""Reading a table of density by altitude, such as a GRAM profile or a spreadsheet."""

import re
from pathlib import Path

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.environment.numbers import number, numbers
from tradespace.formats.text import read_text
from tradespace.models.forces.atmospheres import DensityTable

MAX_BYTES = 5_000_000

_ALTITUDE = re.compile(r"(geometric.)?(alt|hgt|height|[hz]\b|[hz]_)")
_DENSITY = re.compile(r"(mass.)?(den|rho)(?!.*scale)")  # but not its scale height
_KG_IN = {"kg": 1.0, "gm": 1e-3, "g": 1e-3, "mg": 1e-6, "slug": 14.593902937, "lb": 0.45359237, "lbm": 0.45359237}
_METRES_IN = {"km": 1e3, "m": 1.0, "cm": 1e-2, "cc": 1e-2, "ft": 0.3048, "kft": 304.8}
_SPELLED_OUT = {"meters": "m", "metres": "m", "feet": "ft"}
# A unit of mass stands apart from the name, as in density_mg_m3, unless it is the kg or g of a name such as Denkgm3.
_MASS_A_VOLUME = re.compile(
    r"(kg|(?<![a-z])(?:mg|gm|slug|lbm?)|(?<![unµμ])g)s?"
    r"[\W_]*(?:per)?[\W_]*"
    r"(cc\b|(?:km|cm|m|ft)(?=[\W_]*[3³]))"
)
_A_VOLUME = re.compile(r"(m|ft)[\W_]*[3³]")
_COMMENTS = ("#", "%", "!")
_SPREADSHEET_ERROR = re.compile(r"#(n/a|[a-z/0]+[!?])")
_HIGHEST_KM = 20_000.0  # a table that goes higher is in metres, and does not say so


def read_atmosphere(path: Path) -> DensityTable:
    """The columns are found by their headings; a table with none has only those two. Errors do not name the file."""
    lines = [(count, _cells(line)) for count, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1)]
    lines = [(count, cells) for count, cells in lines if any(cells)]
    # A title may use the same words, so the headings are the last such line.
    heading = max((at for at, (_, cells) in enumerate(lines) if _columns(cells)), default=None)
    if heading is not None and any(_is_row(cells[:1]) for _, cells in lines[:heading]):
        raise TradespaceError(f"line {lines[heading][0]} begins a second table. Give one profile.")
    if heading is None and any(len(_trimmed(cells, 0)) == 2 and _ALTITUDE.match(cells[0]) for _, cells in lines):
        raise TradespaceError("none of its headings is a density's. Head that column density_kg_m3.")
    names = ["altitude", "density"] if heading is None else _names(lines[heading][1])
    lines = lines if heading is None else lines[heading + 1 :]
    if heading is not None and lines and len(units := _names(lines[0][1])) == len(names) and not _is_row(units):
        names = [f"{name} {unit}" for name, unit in zip(names, units)]
    columns, rows = _columns(names), []
    for count, given in lines:
        cells = _trimmed(given, len(names))
        if _is_row(cells if heading is not None else cells[:1]):
            if len(cells) != len(names):
                raise TradespaceError(
                    "its columns cannot be told apart. Head two of them altitude_km and density_kg_m3."
                    if heading is None
                    else f"line {count} has {len(cells)} values under {len(names)} headings."
                )
            rows.append(numbers([cells[column] for column in columns], 2, count, "an altitude and a density"))
    if not rows:
        raise TradespaceError("it has no rows of plain numbers. Give a table of altitude and density.")
    altitudes, densities = np.array(rows).T
    if (np.diff(altitudes) > 0).any() and (np.diff(altitudes) < 0).any():
        raise TradespaceError("its altitudes go both up and down. Give one profile, with no marks for thousands.")
    altitudes *= _unit_km(names[columns[0]])
    densities *= _unit_kg_m3(names[columns[1]])
    if altitudes.max() > _HIGHEST_KM:
        raise TradespaceError(f"it reaches {altitudes.max():g} km. If that is metres, head the column altitude_m.")
    return DensityTable.checked(altitudes, densities)


def _unit_km(heading: str) -> float:
    """The unit that an altitude's heading names, or else a km."""
    words = [_SPELLED_OUT.get(word, word) for word in re.findall(r"[a-z]+", heading)]
    return next((_METRES_IN[word] / 1e3 for word in reversed(words) if word in _METRES_IN), 1.0)


def _unit_kg_m3(heading: str) -> float:
    """The unit that a density's heading names, or else a kg/m3."""
    if units := _MASS_A_VOLUME.findall(heading):
        mass, length = units[-1]
        return _KG_IN[mass] / _METRES_IN[length] ** 3
    if _A_VOLUME.search(heading):
        raise TradespaceError(f'"{heading}" is not a density in a known unit of mass. Give one in kg/m3.')
    return 1.0


def _trimmed(cells: list[str], least: int) -> list[str]:
    """Without the empty cells that a spreadsheet leaves at the end of a row, but with at least this many."""
    return cells[: max([least, *(count for count, cell in enumerate(cells, start=1) if cell)])]


def _cells(line: str) -> list[str]:
    """Beside a semicolon or a tab, a comma is a decimal mark."""
    line = line.strip().lower()
    if ";" in line or "\t" in line:
        return [cell.strip('" ').replace(",", ".") for cell in re.split(r";|\t+", line)]
    if "," in line:
        return [cell.strip('" ') for cell in line.split(",")]
    return re.sub(r"(?<=\w)\s+(?=[(\[])", "", line).split()


def _is_row(cells: list[str]) -> bool:
    is_comment = cells[0].startswith(_COMMENTS) and not _SPREADSHEET_ERROR.fullmatch(cells[0])
    return not is_comment and any(number(cell) is not None for cell in cells)


def _names(cells: list[str]) -> list[str]:
    """Headings may be written as a comment."""
    cells = _trimmed(cells, 1)
    first = cells[0].lstrip("".join(_COMMENTS)).strip()
    return [first, *cells[1:]] if first or not cells[0] else cells[1:]


def _columns(cells: list[str]) -> list[int]:
    """Where the altitude and the density are, if these are headings."""
    found = [[at for at, name in enumerate(_names(cells)) if kind.match(name)] for kind in (_ALTITUDE, _DENSITY)]
    return [places[0] for places in found] if all(found) else []
