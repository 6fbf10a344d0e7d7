"""What CCSDS orbit data messages (502.0-B) share: their XML, time systems, centres and frames."""

import re
from dataclasses import dataclass, field
from typing import cast
from xml.etree import ElementTree

import erfa
import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.ephemerides.accuracy import LARGEST
from tradespace.formats.ephemerides.frames import on_icrf
from tradespace.models.constants import DAY, J2000_JD, Array
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.time import Scale, to_tdb

MAX_BYTES = 100_000_000
UNITS = {"EPOCH": "", "X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}

_TIME_SYSTEMS = ("UTC", "TAI", "TT", "TDB", "GPS", "TCB", "TCG", "UT1")
_TIME = re.compile(r"(\d{4}-(?:\d{3}|\d\d-\d\d))T([01]\d|2[0-3]):([0-5]\d):((?:[0-5]\d|60)(?:\.\d*)?)Z?", re.IGNORECASE)
_TAI_MINUS_GPS_S = 19.0


@dataclass
class Block:
    """A segment of a message, as text. Each of `rows` is an epoch and six numbers. `fault` is its first bad line."""

    metadata: dict[str, str] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    fault: str = ""
    maneuvers: int = 0

    @property
    def name(self) -> str:
        return self.metadata.get("OBJECT_NAME") or self.identifier

    @property
    def identifier(self) -> str:
        return self.metadata.get("OBJECT_ID", "")

    def required(self, keyword: str) -> str:
        if not self.metadata.get(keyword):
            raise TradespaceError(f"{keyword} is missing.")
        return self.metadata[keyword].upper()

    def tdb(self, epochs: list[str]) -> Array:
        return _tdb(epochs, self.required("TIME_SYSTEM"))

    def cautions(self) -> list[str]:
        is_ut1 = self.required("TIME_SYSTEM") == "UT1"
        return ["its UT1 is taken as UTC, which is up to 0.9 s different."] if is_ut1 else []

    def states(self, center: str) -> tuple[Array, Array, Array]:
        """TDB seconds, and positions and velocities on ICRF. `center` names the body that they are about."""
        if self.fault or not self.rows:
            raise TradespaceError(self.fault or "it has no states.")
        times = self.tdb([row[0] for row in self.rows])
        values = numbers([row[1:] for row in self.rows])
        frozen = self.tdb([epoch]) if (epoch := self.metadata.get("REF_FRAME_EPOCH")) else None
        return times, *on_icrf(self.required("REF_FRAME"), center, times, values[:, :3], values[:, 3:], frozen)


def numbers(cells: list[list[str]]) -> Array:
    try:
        values = np.array(cells, dtype=float)
    except ValueError as error:
        raise TradespaceError(f"a state holds something other than numbers ({error}).") from None
    if not (np.abs(values) < LARGEST).all():
        raise TradespaceError("a state is NaN, infinite or impossibly large.")
    return values


def unit_fault(keyword: str, unit: str | None) -> str:
    """Empty unless a part of the state is marked with a unit other than the standard's."""
    if not unit or not UNITS.get(keyword) or unit.strip().lower() == UNITS[keyword]:
        return ""
    return f"{keyword} is in {unit}, but the standard's states are in km and km/s, not {unit}."


def xml_blocks(text: str, message: str) -> list[Block]:
    """The segments of every `message` ("oem" or "opm") in the text, which may combine several kinds."""
    if "<!DOCTYPE" in text:
        raise TradespaceError(f"an {message.upper()} in XML has no DOCTYPE. Remove it.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise TradespaceError(f"is not well-formed XML: {error}.") from None
    messages = [element for element in (root, *root) if _keyword(element) == message.upper()]
    messages = messages or root.findall(f".//{{*}}{message}")
    return [_xml_block(segment) for each in messages for segment in each.iterfind(".//{*}segment")]


def _xml_block(segment: ElementTree.Element) -> Block:
    block = Block(maneuvers=len(segment.findall("{*}data/{*}maneuverParameters")))
    for keyword in segment.iterfind("{*}metadata/*"):
        block.metadata[_keyword(keyword)] = (keyword.text or "").strip()
    for vector in segment.iterfind("{*}data/{*}stateVector"):
        values = {_keyword(part): (part.text or "").strip() for part in vector}
        block.rows.append([values.get(name, "") for name in UNITS])
        for part in vector:
            block.fault = block.fault or unit_fault(_keyword(part), part.get("units"))
    return block


def _keyword(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2].upper()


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
            continue
        date = parse_date(epoch)
        if epoch.upper().endswith(date.scale) and date.scale != system:
            raise TradespaceError(f'the epoch "{epoch}" is not in the TIME_SYSTEM, {system}.')
        minutes[index], seconds[index] = date.clock, 0.0
    if system == "TCB":
        return erfa.tcbtdb(J2000_JD, (minutes + seconds) / DAY)[1] * DAY
    if system == "TCG":
        return to_tdb(erfa.tcgtt(J2000_JD, (minutes + seconds) / DAY)[1] * DAY, "TT")
    if system == "GPS":
        return to_tdb(minutes + seconds + _TAI_MINUS_GPS_S, "TAI")
    # Adding the seconds afterwards puts a leap second, 23:59:60, in its place.
    return to_tdb(minutes, cast(Scale, system.replace("UT1", "UTC"))) + seconds
