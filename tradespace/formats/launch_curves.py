"""A launch vehicle's performance as a spreadsheet: mass against launch energy."""

import re
from pathlib import Path

from tradespace.errors import TradespaceError
from tradespace.formats.spreadsheet import parse_sheet
from tradespace.formats.text import read_text

MAX_BYTES = 1_000_000

_MASSES = ("mass", "launch_mass", "separated_mass", "payload_mass", "payload", "performance")
_COLUMNS = {"c3": ("c3_km2_s2", "c3", "launch_energy"), "mass": [name + end for name in _MASSES for end in ("_kg", "")]}
_KILOGRAMS = {"": 1.0, "kg": 1.0, "t": 1000.0, "lb": 0.45359237, "lbs": 0.45359237, "lbm": 0.45359237}


def read_launch_curve(path: Path) -> tuple[list[float], list[float]]:
    """C3 in km2/s2, and mass in kg. Errors do not name the file: wrap the call in `blame`."""
    sheet = parse_sheet(read_text(path, MAX_BYTES), _COLUMNS, required=_COLUMNS)
    if sheet is None:
        raise TradespaceError("has no header with the columns c3_km2_s2 and mass_kg. It must be CSV, or like it.")
    if re.sub(r"[^a-z]", "", sheet.unit("c3")) not in ("", "kms", "kmsec"):
        raise TradespaceError(f'the column "{sheet.headings["c3"]}" must be in km2/s2.')
    if sheet.unit("mass") not in _KILOGRAMS:
        raise TradespaceError(f'the column "{sheet.headings["mass"]}" must be in kg, t or lb.')
    if sheet.bare_heading("mass").lower().endswith("kg") and sheet.unit("mass") not in ("", "kg"):
        raise TradespaceError(f'the column "{sheet.headings["mass"]}" names two units. Keep one.')
    energies, masses = [], []
    for row in sheet.rows:
        c3, mass = sheet.number(row, "c3"), sheet.number(row, "mass", thousands=sheet.unit("mass") != "t")
        if c3 is not None and mass is not None:
            energies.append(c3)
            masses.append(mass * _KILOGRAMS[sheet.unit("mass")])
        elif (c3, mass) != (None, None):
            blank = sheet.headings["c3" if c3 is None else "mass"]
            raise TradespaceError(f"line {row.line} has no {blank}. Fill it in, or remove the line.")
    return energies, masses
