"""Rows of numbers as Fortran programs and spreadsheets write them."""

from collections.abc import Sequence
from math import isfinite

from tradespace.errors import TradespaceError


def number(word: str) -> float | None:
    """None unless it is a finite number. The exponent may be marked with a D."""
    try:
        value = float(word.strip('" ').lower().replace("d", "e"))
    except ValueError:
        return None
    return value if isfinite(value) else None


def numbers(words: Sequence[str], count: int, line: int, what: str) -> list[float]:
    """The first `count` words of a line. `what` says what they should be."""
    values = [value for value in map(number, words[:count]) if value is not None]
    if len(values) < count:
        raise TradespaceError(f"line {line} should hold {what}. Is the file damaged or cut short?")
    return values


def words_of(text: str) -> list[tuple[int, list[str]]]:
    """Each line that is neither blank nor a comment: its number, and its words, split at spaces and commas."""
    lines = (line.partition("#")[0].replace(",", " ").split() for line in text.split("\n"))
    return [(count, words) for count, words in enumerate(lines, start=1) if words]
