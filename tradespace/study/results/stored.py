"""The stored form of a result: result.json for people and programs, and data.npz for the arrays behind the plots.

Every later release must open what this one writes. Keys may be added; any other change raises FORMAT, and the
reader goes on accepting the old form.
"""

import datetime as dt
import json
import logging
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.archive import read_archive, write_archive
from tradespace.formats.text import read_text
from tradespace.outcomes.cases import CaseTable
from tradespace.outcomes.findings import Candidate, Findings, Table
from tradespace.study.results import stored_grid
from tradespace.study.results.migration import trajectory_from
from tradespace.version import __version__

FORMAT = 1
MAX_RECORD_BYTES = 1_000_000_000

# The keys of result.json that say what made it.
_PROVENANCE = ("study", "base_study", "ephemeris", "versions")

_log = logging.getLogger("tradespace")


def write(findings: Findings, provenance: Mapping[str, Any], folder: Path) -> None:
    kind, grid = provenance["study"]["kind"], findings.grid
    record = {
        "format": FORMAT,
        "kind": kind,
        "title": findings.title,
        "status": findings.status,
        "message": findings.message,
        "notes": findings.notes,
        **provenance,
        "summary": findings.summary,
        "trajectory": findings.trajectory.to_dict() if findings.trajectory else None,
        **({"candidates": [each.to_dict() for each in findings.candidates]} if kind == "search" else {}),
        "tables": {name: vars(table) for name, table in findings.tables.items()},
    }
    write_archive({"plots": findings.plots, "grid": grid and stored_grid.outline(grid)}, folder / "data.npz")
    (folder / "result.json").write_text(json.dumps(plain(record), indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read(folder: Path, with_grid: bool) -> tuple[Findings, dict[str, Any]]:
    """The findings and their provenance."""
    if not (folder / "result.json").is_file():
        raise TradespaceError(f"{folder} holds no result.json. Give a folder that a study's result was saved in.")
    with _reading(folder / "result.json") as path:
        record = json.loads(read_text(path, MAX_RECORD_BYTES))
        _check_format(record)
    with _reading(folder / "data.npz") as path:
        data = read_archive(path)
        plots, outline, grid = dict(data["plots"]), data["grid"], None
        # A plot's name is also that of a module and of a file.
        if not all(re.fullmatch(r"[a-z][a-z0-9_]*", name) for name in plots):
            raise ValueError("a plot has an impossible name")
    if outline and with_grid and not (folder / "grid.nc").exists():
        _log.warning(f"{folder / 'grid.nc'} is missing, so the result is opened without its grid.")
    elif outline and with_grid:
        with _reading(folder / "grid.nc") as path:
            grid = stored_grid.rebuilt(outline, path)
    with _reading(folder / "result.json"):
        findings = Findings(
            title=record["title"],
            status=record["status"],
            message=record["message"],
            summary={name: np.nan if value is None else value for name, value in record["summary"].items()},
            trajectory=record["trajectory"] and trajectory_from(record["trajectory"], record["study"]),
            tables={name: _table(name, table) for name, table in record["tables"].items()},
            plots=plots,
            notes=tuple(record["notes"]),
            grid=grid,
            candidates=tuple(map(Candidate.from_dict, record.get("candidates", ()))),
        )
        return findings, {key: record[key] for key in _PROVENANCE if key != "base_study" or key in record}


def plain(value: Any) -> Any:
    """NumPy's types and TOML's dates as JSON's, with null for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if -np.inf < value < np.inf else None
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value.isoformat() if isinstance(value, dt.date | dt.time) else value


def _check_format(record: Any) -> None:
    number = record.get("format") if isinstance(record, dict) else None
    if type(number) is not int or number < 1:
        raise TradespaceError('is not a result of tradespace: it has no "format" number.')
    if number > FORMAT:
        raise TradespaceError(
            f"is in format {number}, and tradespace {__version__} reads up to format {FORMAT}. "
            "Upgrade tradespace to open it."
        )


def _table(name: str, record: Mapping[str, Any]) -> Table:
    rows = [dict(row) for row in record["rows"]]
    return (CaseTable if name == "cases" else Table)(record["title"], rows, tuple(record["brief"]))


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except TradespaceError as error:
        raise TradespaceError(f"{path}: {error}") from None
    except OSError as error:
        raise TradespaceError(f"{path}: cannot be read: {error.strerror or error}.") from None
    except (ValueError, LookupError, TypeError, AttributeError, EOFError, RecursionError, zipfile.BadZipFile) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).split(". ")[0].rstrip(".")
        raise TradespaceError(f"{path}: is damaged ({cause}). Restore it, or run the study again.") from None
