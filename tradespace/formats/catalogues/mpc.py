"""The Minor Planet Center's one-line orbits: its export format for minor planets, and its two for comets."""

import re
from collections.abc import Callable
from functools import partial

from tradespace.errors import TradespaceError, blame
from tradespace.formats.catalogues.catalogued import catalogued_orbit
from tradespace.formats.designations import base62, unpacked
from tradespace.formats.entries import Entry, Source, refused
from tradespace.models.constants import DAY
from tradespace.models.reference.dates import parse_date

MAX_BYTES = 500_000_000

_HEADER_LINES = 200
_MINOR_PLANET = re.compile(r"[^\s#].{18} [A-L]\d\d[1-9A-C][1-9A-V] [ \d]{3}\.")
_COMET = re.compile(r"[ \d]{4}[A-Z].{8}[- \d]{4}\d [ \d]\d [ \d]\d\.")
# Whatever is wrong with it, a line with this many decimal numbers was meant as an orbit, and is no part of a header.
_NUMBERS_IN_AN_ORBIT = 5
_ECS_COMET = re.compile(r"[ \d]{4}[A-Z].{15}[- \d]{3}\d [A-Z][a-z]{2}.{1,4}\d\.")


def read(text: str) -> list[Entry] | None:
    """None if the text is no such file. Lines above the first orbit are a header."""
    opening = text[: 300 * _HEADER_LINES].split("\n")[:_HEADER_LINES]
    first = next((index for index, line in enumerate(opening) if _entry(line, index + 1)), None)
    if first is None:
        return None
    return [
        _entry(line, number) or _not_an_orbit(line, number)
        for number, line in enumerate(text.split("\n"), start=1)
        if (number > first and line.strip() and not line.startswith(("#", "---"))) or _has_numbers(line)
    ]


def _has_numbers(line: str) -> bool:
    return line.count(".") >= _NUMBERS_IN_AN_ORBIT and len(re.findall(r"\d\.\d{3}", line)) >= _NUMBERS_IN_AN_ORBIT


def _not_an_orbit(line: str, number: int) -> Entry:
    if line.startswith("#"):
        return refused(f"line {number}", f"line {number} is made a remark by its #.")
    reason = f"line {number} is not an orbit in the MPC's format, whose columns are fixed."
    return refused(line.split()[0], reason, (line[166:194].strip(),))


def _entry(line: str, number: int) -> Entry | None:
    """Copying a line often loses the blanks that an unnumbered comet's begins with, or indents it."""
    if entry := _aligned_entry(line, number):
        return entry
    shifted = (_aligned_entry(" " * blanks + line.lstrip(), number) for blanks in (0, 4))
    return None if line.startswith("#") else next(filter(None, shifted), None)


def _aligned_entry(line: str, number: int) -> Entry | None:
    reader: Callable[[str, str], Source]
    if _MINOR_PLANET.match(line):
        reader, name, designations = _minor_planet, line[166:194].strip(), [unpacked(line[:7].strip())]
    elif _COMET.match(line) or _ECS_COMET.match(line):
        reader, name = (_comet, line[102:158].strip()) if _COMET.match(line) else (_ecs_comet, line[142:172].strip())
        designations = [unpacked(line[:12].strip())]
        if line[:4].strip() and line[5] != " ":
            designations = [unpacked(line[:5]), unpacked(line[4:12])]
    else:
        return None
    label = name or designations[0]
    return Entry(label, partial(_source, reader, line, number, label), tuple(designations))


def _source(reader: Callable[[str, str], Source], line: str, number: int, label: str) -> Source:
    with blame(f"line {number}"):
        return reader(line, label)


def _number(line: str, first: int, last: int) -> float:
    """Columns count from 1, as in the MPC's descriptions."""
    text = line[first - 1 : last]
    if len(line) < last or not re.fullmatch(r" *-?(\d+\.?\d*|\.\d+) *", text):
        raise TradespaceError(f'columns {first} to {last} should hold a number, not "{text.strip()}".')
    return float(text)


def _date(year: float, month: float | str, day: float) -> float:
    name = month.strip(". ") if isinstance(month, str) else int(month)
    return parse_date(f"{int(year):04}-{name}-{int(day)} TT").tdb_s + day % 1 * DAY


def _minor_planet(line: str, label: str) -> Source:
    epoch = _date(100 * base62(line[20]) + int(line[21:23]), base62(line[23]), base62(line[24]))
    angles = _number(line, 60, 68), _number(line, 49, 57), _number(line, 38, 46)
    e, a = _number(line, 71, 79), _number(line, 93, 103)
    return Source(catalogued_orbit(label, a * (1 - e), e, angles, _number(line, 27, 35), epoch))


def _comet(line: str, label: str) -> Source:
    perihelion = _date(_number(line, 14, 18), _number(line, 20, 21), _number(line, 23, 29))
    epoch = _date(_number(line, 82, 85), _number(line, 86, 87), _number(line, 88, 89)) if line[81:89].strip() else None
    angles = _number(line, 72, 79), _number(line, 62, 69), _number(line, 52, 59)
    return Source(catalogued_orbit(label, _number(line, 31, 39), _number(line, 41, 49), angles, 0.0, perihelion, epoch))


def _ecs_comet(line: str, label: str) -> Source:
    """In this format the epoch is within 20 days of perihelion."""
    perihelion = _date(_number(line, 21, 24), line[25:28], _number(line, 31, 37))
    angles = _number(line, 86, 93), _number(line, 76, 83), _number(line, 66, 73)
    return Source(catalogued_orbit(label, _number(line, 39, 47), _number(line, 50, 57), angles, 0.0, perihelion))
