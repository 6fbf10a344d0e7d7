"""OrbFit's element files (OEF), as ESA's NEOCC, NEODyS and AstDyS serve them: .ke0, .ke1, .eq0, .eq1 and catalogues."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from math import atan, atan2, degrees, hypot, isfinite

from tradespace.errors import TradespaceError, blame
from tradespace.formats.catalogues.catalogued import catalogued_orbit, rounding
from tradespace.formats.entries import Entry, Source
from tradespace.models.reference.dates import parse_date

MAX_BYTES = 500_000_000

_KINDS = ("KEP", "EQU", "COM")
_SCALES = {"TDT": "TT", "ET": "TT", "TT": "TT", "TDB": "TDB", "TAI": "TAI", "UTC": "UTC"}
_FRAME = "ECLM J2000"
_ONE_LINE = re.compile(r"'([^']*)'(.*)|(\S+)(.*)")


@dataclass
class _Record:
    """The words after each keyword of one body, and the file's settings where it stands."""

    name: str
    line: int
    settings: Mapping[str, str]
    keywords: dict[str, list[str]] = field(default_factory=dict)


def read(text: str) -> list[Entry] | None:
    """None if the text is no such file. A body takes several lines, or in a catalogue (rectype 1L) just one."""
    if not re.search(r"^\s*format\s*=\s*'?OEF", text[:5000], re.IGNORECASE | re.MULTILINE):
        return None
    settings: dict[str, str] = {}
    records: list[_Record] = []
    for number, whole in enumerate(text.split("\n"), start=1):
        line = whole.partition("!")[0].strip()
        if not line or line.upper() == "END_OF_HEADER":
            continue
        keyword, *words = line.upper().split()
        if "=" in line:
            name, _, value = line.upper().partition("=")
            settings = settings | {name.strip(): " ".join(value.replace("'", " ").split())}
        elif re.fullmatch("[A-Z]{3}", keyword) and words and records and not records[-1].keywords.get("1L"):
            records[-1].keywords.setdefault(keyword, words)
        else:
            records.append(_record(line, number, settings))
    return [Entry(record.name, partial(_source, record)) for record in records]


def _record(line: str, number: int, settings: Mapping[str, str]) -> _Record:
    found = _ONE_LINE.match(line)
    assert found is not None
    words = (found[2] or found[4] or "").upper().split()
    if settings.get("RECTYPE") != "1L" or not words:
        return _Record(line.strip("'"), number, settings)
    keywords = {"1L": words, "MJD": [words[0], "TDT"], settings.get("ELEM", "KEP"): words[1:7]}
    return _Record((found[1] or found[3] or "").strip(), number, settings, keywords)


def _source(record: _Record) -> Source:
    with blame(f"line {record.line}"):
        frame = " ".join(record.keywords.get("REF", ())) or record.settings.get("REFSYS", "not given")
        if frame != _FRAME:
            raise TradespaceError(f"the refsys is {frame}; it must be {_FRAME}, the ecliptic of J2000.")
        kind = next((kind for kind in _KINDS if kind in record.keywords), None)
        if kind is None:
            raise TradespaceError(f"there are no elements of a kind that can be read: {', '.join(_KINDS)}.")
        cells = [word.replace("D", "E") for word in record.keywords[kind]]
        values, time = _six_numbers(kind, cells), record.keywords.get("MJD", [])
        if len(time) != 2 or time[1] not in _SCALES:
            raise TradespaceError('the epoch must be a line like "MJD 61000.0 TDT".')
        epoch = parse_date(f"MJD {time[0]} {_SCALES[time[1]]}").tdb_s
        size, e, inclination, node, argument, phase = _keplerian(*values) if kind == "EQU" else values
        angles = inclination, node, argument
        if kind == "COM":
            perihelion = parse_date(f"MJD {phase:.10f} {_SCALES[time[1]]}").tdb_s
            orbit = catalogued_orbit(record.name, size, e, angles, 0.0, perihelion, epoch)
        else:
            orbit = catalogued_orbit(record.name, size * (1 - e), e, angles, phase, epoch)
        return Source(orbit, cautions=rounding(cells[2:]))


def _six_numbers(kind: str, cells: list[str]) -> list[float]:
    try:
        values = [float(cell) for cell in cells]
    except ValueError:
        values = []
    if len(values) != 6 or not all(map(isfinite, values)):
        raise TradespaceError(f'{kind} should have six numbers, not "{" ".join(cells)[:120]}".')
    return values


def _keplerian(a: float, h: float, k: float, p: float, q: float, mean_longitude: float) -> list[float]:
    """From (h, k) = e (sin, cos) of the longitude of perihelion, and (p, q) = tan(i/2) (sin, cos) of the node."""
    perihelion, node = degrees(atan2(h, k)), degrees(atan2(p, q))
    return [a, hypot(h, k), degrees(2 * atan(hypot(p, q))), node, perihelion - node, mean_longitude - perihelion]
