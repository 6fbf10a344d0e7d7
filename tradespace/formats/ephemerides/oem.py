"""Reading CCSDS Orbit Ephemeris Messages (502.0-B, versions 1 to 3), as keywords and values or as XML."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast
from xml.etree import ElementTree

import erfa
import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.formats.entries import Entry, Source
from tradespace.formats.ephemerides.centers import coarseness, named_center
from tradespace.formats.spice import inertial_axes
from tradespace.models.bodies import rotation
from tradespace.models.bodies.tabulated import SLACK_S, Piecewise, States, Tabulated, best_interpolation
from tradespace.models.constants import DAY, J2000_JD, Array
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import ECLIPTIC
from tradespace.models.reference.time import Scale, to_tdb

MAX_BYTES = 100_000_000
MAX_DEGREE = 27

_TIME_SYSTEMS = ("UTC", "TAI", "TT", "TDB", "GPS", "TCB", "TCG", "UT1")
_TIME = re.compile(r"(\d{4}-(?:\d{3}|\d\d-\d\d))T([01]\d|2[0-3]):([0-5]\d):((?:[0-5]\d|60)(?:\.\d*)?)Z?", re.IGNORECASE)
_COMPONENTS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_OF_DATE = {
    "MOD": rotation.mean_of_date,
    "TOD": rotation.true_of_date,
    "TEME": rotation.true_equator_mean_equinox,
}
_SPICE_NAMES = {"MCI": "MARSIAU", "EME1950": "B1950", "EME50": "B1950"}


@dataclass
class _Segment:
    """`rows` are an epoch and six numbers, as text."""

    metadata: dict[str, str] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)

    def required(self, keyword: str) -> str:
        if not self.metadata.get(keyword):
            raise TradespaceError(f"{keyword} is missing.")
        return self.metadata[keyword].upper()


def read(text: str) -> list[Entry] | None:
    """None if the text is no such message."""
    if not re.search(r"CCSDS_OEM_VERS|<(\w+:)?oem[\s>]", text[:100_000], re.IGNORECASE):
        return None
    objects: dict[tuple[str, str], dict[int, _Segment]] = {}
    for number, segment in enumerate(_xml(text) if text.lstrip().startswith("<") else _keywords(text), start=1):
        name, identifier = (segment.metadata.get(keyword, "") for keyword in ("OBJECT_NAME", "OBJECT_ID"))
        objects.setdefault((name or identifier, identifier), {})[number] = segment
    return [Entry(name, partial(_source, segments), (identifier,)) for (name, identifier), segments in objects.items()]


def _keywords(text: str) -> list[_Segment]:
    segments: list[_Segment] = []
    section = "HEADER"
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        first = words[0].upper() if words else "COMMENT"
        if first.startswith("COMMENT"):
            continue
        if first == "META_START":
            segments.append(_Segment())
        if first.startswith("CCSDS_OEM_VERS"):
            section = "HEADER"
        elif segments and first in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            section = "DATA" if first.endswith("STOP") else first
        elif section == "META_START" and "=" in line:
            keyword, _, value = line.partition("=")
            segments[-1].metadata[keyword.strip().upper()] = " ".join(value.split())
        elif section in ("META_START", "DATA"):
            if section != "DATA" or len(words) not in (7, 10):
                expected = "an epoch and 6 or 9 numbers" if section == "DATA" else "KEYWORD = value, or META_STOP"
                raise TradespaceError(f"line {number} should be {expected}.")
            segments[-1].rows.append(words[:7])
    return segments


def _xml(text: str) -> list[_Segment]:
    if "<!DOCTYPE" in text:
        raise TradespaceError("an OEM in XML has no DOCTYPE. Remove it.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise TradespaceError(f"is not well-formed XML: {error}.") from None

    def children(parent: ElementTree.Element) -> dict[str, str]:
        return {child.tag.rpartition("}")[2].upper(): (child.text or "").strip() for child in parent}

    segments = []
    for element in root.iterfind(".//{*}segment"):
        metadata, vectors = element.find("{*}metadata"), element.findall("{*}data/{*}stateVector")
        if units := {part.get("units", "km").lower() for vector in vectors for part in vector} - {
            "km",
            "km/s",
            "km/s**2",
        }:
            raise TradespaceError(f"an OEM's states are in km and km/s, not {units.pop()}.")
        rows = [[values.get(name, "") for name in _COMPONENTS] for values in map(children, vectors)]
        segments.append(_Segment({} if metadata is None else children(metadata), rows))
    return segments


def _source(segments: dict[int, _Segment]) -> Source:
    pieces, cautions = [], []
    for number, segment in segments.items():
        with blame(f"segment {number}"):
            tables, notes = _tables(segment)
        pieces += tables
        cautions += notes
    return Source(Piecewise("its OEM", pieces), cautions=tuple(dict.fromkeys(cautions)))


def _tables(segment: _Segment) -> tuple[list[Tabulated], list[str]]:
    center, system = named_center(segment.required("CENTER_NAME")), segment.required("TIME_SYSTEM")
    cautions = list(center.cautions)
    if system == "UT1":
        cautions.append("its UT1 is taken as UTC, which is up to 0.9 s different.")
    if not segment.rows:
        raise TradespaceError("it has no states.")
    times = _tdb([row[0] for row in segment.rows], system)
    try:
        values = np.array([row[1:] for row in segment.rows], dtype=float)
    except ValueError as error:
        raise TradespaceError(f"a state holds something other than numbers ({error}).") from None
    if not np.isfinite(values).all():
        raise TradespaceError("a state is NaN or infinite.")
    position, velocity = _on_icrf(segment, times, values[:, :3], values[:, 3:])

    # Some writers mark a burn by giving its instant twice, and no polynomial should reach across that.
    cuts = np.flatnonzero(np.diff(times) == 0) + 1
    parts = [part for part in np.split(np.arange(len(times)), cuts) if len(part) > 1] or [np.arange(1)]
    tables = [
        _interpolation(segment, States(times[part], position[part], velocity[part], center.naif_id), center.gm_km3_s2)
        for part in parts
    ]
    cautions += coarseness(max(tables, key=lambda table: table.error_km().max()))
    first, last = tables[0].span[0], tables[-1].span[1]
    if start := segment.metadata.get("USEABLE_START_TIME"):
        first = max(first, float(_tdb([start], system)[0]) - SLACK_S)
    if stop := segment.metadata.get("USEABLE_STOP_TIME"):
        last = min(last, float(_tdb([stop], system)[0]) + SLACK_S)
    usable = [replace(table, span=(max(first, table.span[0]), min(last, table.span[1]))) for table in tables]
    if not (usable := [table for table in usable if table.span[0] <= table.span[1]]):
        raise TradespaceError("no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME.")
    return usable, cautions


def _interpolation(segment: _Segment, states: States, gm: float) -> Tabulated:
    """The method the segment recommends, unless that is none, or is too crude to follow an orbit."""
    method, degree = (
        segment.metadata.get("INTERPOLATION", "").upper(),
        segment.metadata.get("INTERPOLATION_DEGREE", "0"),
    )
    if not re.fullmatch(r"\+?[0-9]{1,3}", degree) or int(degree) > MAX_DEGREE:
        raise TradespaceError(f'INTERPOLATION_DEGREE is "{degree}"; it must be a whole number up to {MAX_DEGREE}.')
    if method == "HERMITE" and int(degree) >= 3:
        return Tabulated.hermite("its OEM", states, int(degree) // 2 + 1)
    if method == "LAGRANGE" and 3 <= int(degree) < len(states.tdb_s):
        return Tabulated.lagrange("its OEM", states, int(degree) + 1)
    return best_interpolation("its OEM", states, gm)


def _tdb(epochs: list[str], system: str) -> Array:
    if system not in _TIME_SYSTEMS:
        raise TradespaceError(f"the TIME_SYSTEM {system} cannot be related to TDB. Use {', '.join(_TIME_SYSTEMS)}.")
    days: dict[str, float] = {}
    minutes, seconds = np.empty((2, len(epochs)))
    for index, epoch in enumerate(epochs):
        if match := _TIME.fullmatch(epoch):
            if match[1] not in days:
                days[match[1]] = parse_date(match[1]).clock
            minutes[index], seconds[index] = days[match[1]] + 3600 * int(match[2]) + 60 * int(match[3]), float(match[4])
        else:
            minutes[index], seconds[index] = parse_date(epoch).clock, 0.0
    if system == "TCB":
        return erfa.tcbtdb(J2000_JD, (minutes + seconds) / DAY)[1] * DAY
    if system == "TCG":
        return to_tdb(erfa.tcgtt(J2000_JD, (minutes + seconds) / DAY)[1] * DAY, "TT")
    if system == "GPS":
        return to_tdb(minutes + seconds + 19.0, "TAI")
    # Adding the seconds afterwards puts a leap second, 23:59:60, in its place.
    return to_tdb(minutes, cast(Scale, system.replace("UT1", "UTC"))) + seconds


def _on_icrf(segment: _Segment, times: Array, position: Array, velocity: Array) -> tuple[Array, Array]:
    frame = segment.required("REF_FRAME").removesuffix("_EARTH")
    axes: Array | None
    # EME2000 is taken as ICRF, as SPICE takes J2000. Strictly they differ by 0.02 arcseconds.
    if re.fullmatch(r"[IG]CR[FS]\d?|EME2000|J2000", frame):
        return position, velocity
    if re.fullmatch(r"ITRF[-\d]*|GRC|TDR|EFG|GTOD", frame):
        return rotation.to_icrf(rotation.earth_fixed, times, position, velocity)
    if frame in _OF_DATE:
        epoch = segment.metadata.get("REF_FRAME_EPOCH")
        if not epoch:
            return rotation.to_icrf(_OF_DATE[frame], times, position, velocity)
        axes = _OF_DATE[frame](_tdb([epoch], segment.required("TIME_SYSTEM")))
    else:
        axes = ECLIPTIC if frame in ("ECLIPJ2000", "J2000_ECLIPTIC") else inertial_axes(_SPICE_NAMES.get(frame, frame))
    if axes is None:
        raise TradespaceError(
            f"the REF_FRAME {frame} is not known. Use ICRF, GCRF, EME2000, ECLIPJ2000, MCI, MOD, TOD, TEME or an ITRF."
        )
    return rotation.turned(axes, position), rotation.turned(axes, velocity)
