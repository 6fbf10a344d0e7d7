"""Bodies given as objects in a study's dict, rewritten as names and [bodies.NAME] tables.

The study is then plain data, and is saved, reopened, fingerprinted and sent to workers like any other.
"""

from collections.abc import Mapping
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, PLANETS_MOONS, Body, built_in_body
from tradespace.study.schema.body import DefinedBody
from tradespace.study.schema.fields import lower_case

# No key that names a body lies deeper, even among the alternatives of a trade. It also stops a dict that holds itself.
_MAX_DEPTH = 8
# A search saves each route as a study file, which may be 1 MB, and a row of states takes up to 250 bytes of it.
_MAX_ROWS_IN_A_SEARCH = 3500


def with_bodies_named(study: dict[str, Any]) -> dict[str, Any]:
    met: list[Body] = []
    named = _named(study, met, 0)
    if not met:
        return study
    if lower_case(_value(named, "kind")) != "trade":
        return _defining(named, met)
    base_key = _key(named, "base")
    if isinstance(named.get(base_key), Mapping):
        return named | {base_key: _defining(named[base_key], met)}
    if own := [body.name for body in met if body != (BUILT_IN | PLANETS_MOONS).get(body.name)]:
        raise TradespaceError(
            f"vary: {own[0]} has to be defined in the base study, which is a file. Give base as a dict, or define "
            f"[bodies.{own[0]}] in that file and vary its name."
        )
    return named


def _named(value: Any, met: list[Body], depth: int, key: Any = None) -> Any:
    """A copy with each body replaced by its name, and added to `met`."""
    if isinstance(value, Body):
        met.append(value)
        return value.name
    if depth < _MAX_DEPTH and isinstance(value, Mapping):
        if lower_case(key) == "bodies":
            return {name: _under_bodies(entry, met) for name, entry in value.items()}
        return {name: _named(entry, met, depth + 1, name) for name, entry in value.items()}
    if depth < _MAX_DEPTH and isinstance(value, list | tuple):
        return [_named(entry, met, depth + 1) for entry in value]
    return value


def _under_bodies(entry: Any, met: list[Body]) -> Any:
    if not isinstance(entry, Body):
        return entry
    met.append(entry)
    return _definition(entry)


def _defining(study: Mapping[str, Any], bodies: list[Body]) -> dict[str, Any]:
    """The study with a table under `bodies` for each that is not built in."""
    given = _value(study, "bodies") or {}
    if not isinstance(given, Mapping):
        return dict(study)  # the schema says what is wrong with it
    tables, ephemeris = dict(given), lower_case(_value(study, "ephemeris")) or "de440"
    built_in = set()
    for body in bodies:
        if body.name in BUILT_IN | PLANETS_MOONS and not isinstance(body, DefinedBody):
            built_in.add(body.name)
            if body != built_in_body(body.name, ephemeris):
                raise TradespaceError(
                    f'This {body.name} is not the one on the study\'s ephemeris, "{ephemeris}". The key ephemeris '
                    "chooses that of every built-in body, so set it to match."
                )
        elif tables.setdefault(_key(tables, body.name), _definition(body)) != _definition(body):
            raise TradespaceError(f"Two different bodies are named {body.name}. Give each a name of its own.")
    if hidden := sorted(built_in.intersection(map(lower_case, tables))):
        raise TradespaceError(f"Two different bodies are named {hidden[0]}: the built-in one, and one of your own.")
    if lower_case(_value(study, "kind")) == "search":
        own = {body.name: _definition(body) for body in bodies if isinstance(body, DefinedBody)}
        rows = sum(len(table["states"]["dates"]) for table in own.values() if "states" in table)
        if rows > _MAX_ROWS_IN_A_SEARCH:
            raise TradespaceError(
                f"A search writes its bodies into each route's study file, which holds {_MAX_ROWS_IN_A_SEARCH:,} "
                f"states, and these have {rows:,}. Cut them to the dates it needs, or read them from an OEM file."
            )
    return {**study, _key(study, "bodies"): tables}


def _definition(body: Body) -> dict[str, Any]:
    if not isinstance(body, DefinedBody):
        raise TradespaceError(
            f"{body.name} cannot be defined in a study: only a body that ts.body made from elements, a file or states "
            "can. A built-in one needs no definition."
        )
    return body.to_dict()


def _key(table: Mapping[str, Any], name: str) -> str:
    """`name` in the letter case that the table has it in."""
    return next((key for key in table if lower_case(key) == lower_case(name)), name)


def _value(table: Mapping[str, Any], name: str) -> Any:
    return table.get(_key(table, name))
