"""From a file or a dict to a checked study of the right kind."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from tradespace.errors import TradespaceError, suggestion
from tradespace.formats.toml_files import read_toml
from tradespace.study.core.base import Study
from tradespace.study.core.body_objects import with_bodies_named
from tradespace.study.core.designed_targets import with_designs_solved
from tradespace.study.schema.fields import lower_case
from tradespace.study.schema.validation import validate

Source = str | os.PathLike[str] | Mapping[str, Any]

MAX_STUDY_BYTES = 1_000_000

# The schema class of each kind, by its module within this package.
KINDS = {
    "porkchop": "kinds.porkchop.PorkchopStudy",
    "transfer": "kinds.transfer.TransferStudy",
    "tour": "kinds.tour.TourStudy",
    "search": "kinds.search.SearchStudy",
    "maneuvers": "kinds.maneuvers.ManeuversStudy",
    "trade": "trades.trade.TradeStudy",
    "catalogue": "kinds.catalogue.CatalogueStudy",
    "periodic": "kinds.periodic.PeriodicStudy",
    "orbit": "kinds.orbit.OrbitStudy",
    "entry": "kinds.entry.EntryStudy",
}


def read_study(path: Path) -> dict[str, Any]:
    return read_toml(path, MAX_STUDY_BYTES)


def schema_of(kind: str) -> type[Study]:
    module, _, name = KINDS[kind].rpartition(".")
    return getattr(import_module(f"tradespace.study.{module}"), name)


def load_study(source: Source, overrides: Mapping[str, Any] | None = None, folder: Path | None = None) -> Study:
    """`overrides` replace top-level keys. Paths are relative to the study's file, or for a dict to `folder`."""
    if isinstance(source, str | os.PathLike):
        table, folder = read_study(Path(source)), Path(source).parent
    elif isinstance(source, Mapping):
        table = with_bodies_named(dict(source))
    else:
        raise TradespaceError(f"A study is the path of a TOML file, or a dict; this is a {type(source).__name__}.")
    overrides = overrides or {}
    table = {key: value for key, value in table.items() if lower_case(key) not in overrides} | dict(overrides)
    kind = next((lower_case(value) for key, value in table.items() if lower_case(key) == "kind"), None)
    if kind is None:
        raise TradespaceError(f'the key "kind" is missing. Choose from: {", ".join(KINDS)}.')
    if not isinstance(kind, str) or kind not in KINDS:
        raise TradespaceError(f'kind: "{kind}" is not known. {suggestion(str(kind), KINDS)}')
    study = validate(schema_of(kind), with_designs_solved(table, kind, folder or Path()))
    study._folder = folder or Path()
    return study
