"""Tables and survey grids as CSV, at full precision."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from tradespace import progress
from tradespace.models.reference.time import utc_datetimes, utc_text
from tradespace.outcomes.findings import Table
from tradespace.outcomes.grid import Grid, blocks

MAX_GRID_ROWS = 500_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: Table, path: Path) -> None:
    """Each `_tdb_s` column is preceded by the same date in UTC."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        columns = table.columns
        writer.writerow(_cell(heading) for name in columns for heading in _headings(name))
        for row in table.rows:
            writer.writerow(_cell(value) for name in columns for value in _values(name, row.get(name)))


def _headings(name: str) -> list[str]:
    return [name.removesuffix("tdb_s") + "utc", name] if name.endswith("_tdb_s") else [name]


def _values(name: str, value: Any) -> list[Any]:
    if not name.endswith("_tdb_s"):
        return [value]
    return [None, None] if value is None or np.isnan(value) else [utc_text(value), value]


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and np.isnan(value):
        return None
    # A spreadsheet would run text that starts like a formula; the apostrophe makes it show it.
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def grid_rows(grid: Grid) -> int:
    return grid.shape[0] * grid.shape[1] * len(grid.arcs)


def write_grid(grid: Grid, path: Path) -> None:
    """A row for each cell and arc. Where there is no arc, or no mass, the quantities are empty."""
    keys = ("depart_utc", "arrive_utc", "depart_tdb_s", "arrive_tdb_s", "revolutions", "branch", "type")
    quantities = [name for name in grid.figures if name not in keys]
    with path.open("wb") as file, progress.task("Writing grid.csv", grid.shape[0]) as advance:
        file.write(",".join([*keys, *quantities]).encode() + b"\r\n")
        for block in blocks(grid):
            depart, arrive = (_dates(times[block.rows]) for times in (grid.depart_tdb_s, grid.arrive_tdb_s))
            cells = depart[0] + arrive[0] + depart[1] + arrive[1]
            for arc, (revolutions, branch) in enumerate(grid.arcs):
                solved = block.solved[arc]
                tails = np.full(solved.shape, b"," * len(quantities), dtype=object)
                rows = np.stack([block[name][arc][solved] for name in ("type", *quantities)], axis=-1)
                tails[solved] = np.array(_number_rows(rows), dtype=object)
                parts = np.empty((*solved.shape, 4), dtype=object)
                parts[..., 0], parts[..., 2], parts[..., 3] = cells, tails, b"\r\n"
                parts[..., 1] = f"{revolutions},{branch if revolutions else ''},".encode()
                file.write(b"".join(parts.ravel().tolist()))
            advance(len(cells))


def _dates(tdb_s: np.ndarray) -> list[np.ndarray]:
    """The UTC and TDB fields, commas included. Dates repeat, so each is formatted once."""
    distinct, index = np.unique(tdb_s, return_inverse=True)
    columns = (utc_datetimes(distinct).astype(str).tolist(), distinct.tolist())
    return [np.array([f"{date},".encode() for date in column], dtype=object)[index] for column in columns]


def _number_rows(rows: np.ndarray) -> list[bytes]:
    """Rows that open with a whole number. A JSON writer gives the digits `repr` would, several times faster."""
    if not len(rows):
        return []
    texts = to_json(rows.tolist()).replace(b"NaN", b"")[2:-2].split(b"],[")
    return [text.replace(b".0,", b",", 1) for text in texts]
