"""Reaching into a study's tables by a dotted key, such as `limits.flight_days.max` or `encounter.2.date`."""

from typing import Any

from tradespace.errors import TradespaceError

Key = tuple[str, ...]

MAX_DEPTH = 16


def parse_key(text: Any, within: Key = ()) -> Key:
    key = (*within, *(part.strip() for part in str(text).split(".")))
    if not all(key) or len(key) > MAX_DEPTH:
        raise TradespaceError(f'"{str(text)[:80]}" is not a key. Write one like "limits.flight_days.max".')
    return key


def folded(key: Key) -> Key:
    """Keys are the same whatever their letter case."""
    return tuple(part.lower() for part in key)


def with_value(table: Any, key: Key, value: Any, depth: int = 0) -> Any:
    """A copy of `table` with `key` set, sharing all that is unchanged. A list's entries count from one."""
    if depth == len(key):
        return value
    part, above = key[depth], ".".join(key[:depth])
    if isinstance(table, list):
        if not (part.isdecimal() and len(part) < 9 and 1 <= int(part) <= len(table)):
            raise TradespaceError(
                f'{".".join(key)}: {above} is a list, so "{part}" must be the number of an entry, '
                f"from 1 to {len(table)}."
            )
        index = int(part) - 1
        return [*table[:index], with_value(table[index], key, value, depth + 1), *table[index + 1 :]]
    if not isinstance(table, dict):
        raise TradespaceError(f'{".".join(key)}: {above} is a single value, so it has no key "{part}".')
    name = next((name for name in table if name.strip().lower() == part.lower()), part)
    return table | {name: with_value(table.get(name, {}), key, value, depth + 1)}
