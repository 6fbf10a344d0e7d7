"""Reading STK ephemeris files (.e) of Cartesian states, as STK, GMAT and FreeFlyer write them."""

import re
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.formats.entries import Entry, Source
from tradespace.formats.ephemerides import accuracy
from tradespace.formats.ephemerides.ccsds import numbers
from tradespace.formats.ephemerides.centers import Center, named_center
from tradespace.formats.ephemerides.frames import on_icrf
from tradespace.formats.ephemerides.segments import Segment, joined, smooth_runs, well_spaced
from tradespace.models.bodies.tabulated import SLACK_S, States, Tabulated, best_interpolation
from tradespace.models.constants import AU, Array
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.time import from_tdb, to_tdb

MAX_BYTES = 100_000_000

_NUMBERS_IN_A_ROW = {"ephemeristimepos": 4, "ephemeristimeposvel": 7, "ephemeristimeposvelacc": 10}
# Older files name the frame in the format, as in EphemerisEciTimePosVel.
_FRAME_IN_FORMAT = {"eci": "J2000", "j2000": "J2000", "ecf": "Fixed"}
_KILOMETRES = {"meters": 1e-3, "kilometers": 1.0, "feet": 0.3048e-3, "nauticalmiles": 1.852, "astronomicalunits": AU}
_FRAMES = {
    "icrf": "ICRF",
    "j2000": "J2000",
    "j2000_ecliptic": "ECLIPJ2000",
    "b1950": "B1950",
    "meanofdate": "MOD",
    "trueofdate": "TOD",
    "temeofdate": "TEME",
    "meanofepoch": "MOD",
    "trueofepoch": "TOD",
    "temeofepoch": "TEME",
}
# Each TimeFormat of dates: the words in a date, and how they are put for `parse_date`.
_DATES = {
    "utcg": (4, "{} UTC"),
    "taig": (4, "{} TAI"),
    "tdtg": (4, "{} TT"),
    "tdbg": (4, "{} TDB"),
    "iso-ymd": (1, "{}"),
    "jdate": (1, "JD {} UTC"),
    "jed": (1, "JD {} TT"),
    "jdtdb": (1, "JD {} TDB"),
}
_LONGEST_S = 1e11  # three thousand years


@dataclass
class _File:
    """`keywords` are in lower case, and `rows` are line numbers with their words."""

    keywords: dict[str, str] = field(default_factory=dict)
    boundaries: list[list[str]] = field(default_factory=list)
    format: str = ""
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def read(text: str) -> list[Entry] | None:
    """None if the text is no such file. It does not name its one body."""
    if not re.search(r"^\s*stk\.v\.\d", text[:2000], re.IGNORECASE | re.MULTILINE):
        return None
    return [Entry("the ephemeris", partial(_source, text), unnamed=True)]


def _parsed(text: str) -> _File:
    file, section = _File(), "keywords"
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.partition("#")[0].split()
        if not words:
            continue
        first = words[0].lower()
        name = words[1].lower() if len(words) > 1 else ""
        if (first, name) == ("end", "ephemeris"):
            break
        if first == "begin" and name != "ephemeris":
            section = name
        elif first == "end":
            section = "keywords"
        elif section == "segmentboundarytimes":
            file.boundaries.append(words)
        elif first.startswith("ephemeris") and not name:
            if file.format:
                raise TradespaceError(f"line {number} begins a second table of states. A file holds only one.")
            file.format, section = words[0], "states"
        elif first.startswith(("covariancetime", "stateerrortransition")):
            section = "other"
        elif section == "states":
            file.rows.append((number, words))
        elif section == "keywords":
            file.keywords[first] = " ".join(words[1:])
    else:
        raise TradespaceError('"END Ephemeris" is missing, so the file has been cut short or is no ephemeris.')
    return file


def _source(text: str) -> Source:
    file = _parsed(text)
    center = named_center(file.keywords.get("centralbody", "Earth"))
    unit = file.keywords.get("distanceunit", "Meters")
    if (km := _KILOMETRES.get(unit.lower())) is None:
        raise TradespaceError(f'the DistanceUnit "{unit}" is not known. Use Meters or Kilometers.')
    dates, cells, cautions = _rows(file)
    times, values = _tdb(file, dates), numbers(cells) * km
    has_velocity = values.shape[1] == 6
    position, velocity = _on_icrf(file, center, times, values[:, :3], values[:, 3:] if has_velocity else 0 * values)
    steps = accuracy.resolution(cells) * km
    cautions += [*center.cautions, *accuracy.rounding(steps[:3].max(), steps[3:].max(initial=0.0), times)]

    def table(run: np.ndarray) -> tuple[list[Tabulated], list[str]]:
        rows, crowded = well_spaced(run, times)
        states = States(times[rows], position[rows], velocity[rows] if has_velocity else None, center.naif_id)
        tables = [best_interpolation("its STK ephemeris", states, center.gm_km3_s2)]
        return tables, [*cautions, *crowded, *accuracy.coarseness(tables, center.gm_km3_s2)]

    runs, repeats = smooth_runs(times)
    cautions += repeats
    boundaries = np.sort(_tdb(file, file.boundaries)) if file.boundaries else np.empty(0)
    parts = [part for run in runs for part in _cut(run, times, boundaries)]
    segments = [Segment(f"from line {file.rows[part[0]][0]}", partial(table, part)) for part in parts]
    return joined("its STK ephemeris", segments)


def _rows(file: _File) -> tuple[list[list[str]], list[list[str]], list[str]]:
    """The words of each row's time, those of its position and any velocity, and cautions."""
    plain = re.sub("|".join(_FRAME_IN_FORMAT), "", file.format.lower())
    if plain not in _NUMBERS_IN_A_ROW:
        raise TradespaceError(f"its format is {file.format or 'not given'}. Export it as EphemerisTimePosVel.")
    if not file.rows:
        raise TradespaceError("it has no states.")
    date_words, count = _time_format(file)[0], _NUMBERS_IN_A_ROW[plain] - 1
    for number, words in file.rows:
        if len(words) != date_words + count:
            raise TradespaceError(f"line {number} should be a time and {count} numbers.")
    rows, cautions = [words for _, words in file.rows], []
    stated = file.keywords.get("numberofephemerispoints", "")
    if stated.isdecimal() and stated != str(len(rows)):
        cautions.append(f"NumberOfEphemerisPoints is {stated}, but there are {len(rows):,} states, and all are used.")
    return [row[:date_words] for row in rows], [row[date_words : date_words + 6] for row in rows], cautions


def _time_format(file: _File) -> tuple[int, str]:
    name = file.keywords.get("timeformat", "EpSec")
    if name.lower() != "epsec" and name.lower() not in _DATES:
        raise TradespaceError(f'the TimeFormat "{name}" is not known. Use EpSec, UTCG, ISO-YMD or JDate.')
    return _DATES.get(name.lower(), (1, ""))


def _tdb(file: _File, times: list[list[str]]) -> Array:
    """Seconds from the epoch are atomic, unless the TimeScale says that they are TDB's."""
    if form := _time_format(file)[1]:
        return np.array([parse_date(form.format(" ".join(words))).tdb_s for words in times])
    scale = file.keywords.get("timescale", "TAI").upper()
    if scale not in ("TAI", "TDB"):
        raise TradespaceError(f'the TimeScale "{scale}" is not known. Give TDB, or none.')
    epoch, seconds = _epoch(file, "ScenarioEpoch"), numbers([words[:1] for words in times])[:, 0]
    if np.abs(seconds).max() > _LONGEST_S:
        raise TradespaceError("a time is thousands of years from the ScenarioEpoch.")
    return epoch + seconds if scale == "TDB" else to_tdb(from_tdb(epoch, "TAI") + seconds, "TAI")


def _epoch(file: _File, keyword: str) -> float:
    if keyword.lower() not in file.keywords:
        raise TradespaceError(f"{keyword} is missing. Add it, in UTC, like: {keyword} 1 Jan 2030 00:00:00")
    with blame(keyword):
        return parse_date(file.keywords[keyword.lower()]).tdb_s


def _on_icrf(file: _File, center: Center, times: Array, position: Array, velocity: Array) -> tuple[Array, Array]:
    implied = next((frame for word, frame in _FRAME_IN_FORMAT.items() if word in file.format.lower()), None)
    system = file.keywords.get("coordinatesystem", implied)
    if system is None:
        raise TradespaceError("CoordinateSystem is missing. Add it, like: CoordinateSystem ICRF")
    frames = _FRAMES | {"fixed": "ITRF" if center.body == "earth" else f"IAU_{center.body.upper()}"}
    # STK's Inertial is ICRF at the Earth and the Sun, and each other body's own equator.
    frames |= {"inertial": "ICRF"} if center.body in ("earth", "sun") else {}
    if system.lower() not in frames:
        raise TradespaceError(f'the CoordinateSystem "{system}" is not known here. Export it in ICRF or J2000.')
    frozen = np.array([_epoch(file, "CoordinateSystemEpoch")]) if system.lower().endswith("ofepoch") else None
    return on_icrf(frames[system.lower()], center.body, times, position, velocity, frozen)


def _cut(run: np.ndarray, times: Array, boundaries: Array) -> list[np.ndarray]:
    """At each boundary with a state of its own, which then ends one part and begins the next."""
    own = times[run]
    inside = boundaries[(boundaries > own[0] + SLACK_S) & (boundaries < own[-1] - SLACK_S)]
    cuts = np.unique([0, *np.searchsorted(own, inside - SLACK_S), len(run) - 1])
    return [run[first : last + 1] for first, last in pairwise(cuts)] or [run]
