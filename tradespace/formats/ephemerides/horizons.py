"""Vector and element tables from JPL Horizons: CSV, labelled or bare, as text or inside the API's JSON."""

import json
import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import erfa
import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.entries import Entry, Source, refused
from tradespace.formats.ephemerides import accuracy
from tradespace.formats.ephemerides.centers import Center, named_center
from tradespace.formats.ephemerides.segments import Segment, joined
from tradespace.formats.spice import inertial_axes
from tradespace.formats.spreadsheet import last_place
from tradespace.models.bodies import rotation
from tradespace.models.bodies.ephemeris import Ephemeris, KeplerOrbit
from tradespace.models.bodies.osculating import Osculating
from tradespace.models.bodies.tabulated import SLACK_S, States, best_interpolation
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import AU, DAY, J2000_JD, Array
from tradespace.models.reference.frames import ECLIPTIC
from tradespace.models.reference.time import Scale, to_tdb

MAX_BYTES = 100_000_000

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY), "AU-D": (AU, DAY)}
_SCALES: dict[str, Scale] = {"TDB": "TDB", "CT": "TDB", "TT": "TT", "UT": "UTC", "UTC": "UTC"}
_UTC_FROM_JD = 2437684.5
# Whatever follows these in a row (light time, range, uncertainties) is not needed.
_HEADINGS = {"DELTA-T", "X", "Y", "Z", "VX", "VY", "VZ", "EC", "QR", "IN", "OM", "W", "TP", "N", "MA", "TA", "A"}
_B1950_OBLIQUITY = np.radians(84404.8362512 / 3600)
# The bodies whose poles here lack small periodic terms, and the degrees that those add up to.
_POLE_ERRORS = {"moon": 0.03, "mars": 0.0005, "jupiter": 0.003}


@dataclass(frozen=True)
class _Table:
    """The text above $$SOE, and the text from there to $$EOE."""

    header: str
    body: str

    def setting(self, name: str) -> str:
        """What follows the colon on the header's line of that name, without the remark in braces."""
        found = re.findall(rf"^[ \t]*{name}[ \t]*:([^{{\n]*)", self.header, re.MULTILINE | re.IGNORECASE)
        return " ".join(found[-1].split()) if found else ""

    def required(self, name: str) -> str:
        if not (value := self.setting(name)):
            raise TradespaceError(f'the line "{name}" is missing. Keep the whole of Horizons\'s header.')
        return value


def read(text: str) -> list[Entry] | None:
    """None if the text is not from Horizons. Outputs for several bodies or spans may follow one another."""
    if "$$SOE" not in text:
        if re.search("JPL/HORIZONS|Horizons API", text[:5000]):
            raise TradespaceError("this Horizons output has no table ($$SOE). Ask for vectors or elements.")
        return None
    if text.lstrip().startswith("{"):
        try:
            text = str(json.loads(text)["result"])
        except (ValueError, KeyError, RecursionError):
            raise TradespaceError('this is not the JSON that Horizons returns, with its table in "result".') from None
    *outputs, rest = text.split("$$EOE")
    if "$$SOE" in rest:
        raise TradespaceError("the table has no end ($$EOE), so the file has been cut short.")
    bodies: dict[str, list[_Table]] = {}
    for output in outputs:
        table = _Table(*output.partition("$$SOE")[::2])
        bodies.setdefault(table.required("Target body name"), []).append(table)
    entries = [Entry(label, partial(_source, tables)) for label, tables in bodies.items()]
    failed = re.findall(r'(No ephemeris for target "([^"\n]+)"[^\n]*)', text)
    return entries + [refused(label, f"Horizons answered: {answer}") for answer, label in failed if label not in bodies]


def _source(tables: list[_Table]) -> Source:
    if len(tables) == 1:
        source = _table_source(tables[0])
    else:
        spans = [Segment(f"table {number}", partial(_span, table)) for number, table in enumerate(tables, start=1)]
        source = joined("its Horizons tables", spans)
    header = "".join(table.header for table in tables)
    # Either may be "n.a.", and most small bodies have a radius and no GM.
    gm, radius = (re.search(rf"\b{name}= *({_NUMBER})", header) for name in ("GM", "RAD"))
    return replace(source, gm_km3_s2=float(gm[1]) if gm else 0.0, radius_km=float(radius[1]) if radius else 0.0)


def _span(table: _Table) -> tuple[list[Ephemeris], tuple[str, ...]]:
    source = _table_source(table)
    if isinstance(source.ephemeris, Osculating):
        raise TradespaceError("it has only one state. For a conic through that state, keep it in a file of its own.")
    return [source.ephemeris], source.cautions


def _table_source(table: _Table) -> Source:
    label, kind = table.required("Target body name"), table.setting("Output type")
    if not kind.upper().startswith("GEOMETRIC"):
        raise TradespaceError(
            f"this is a table of {kind or 'observer quantities'}, not of where the body is. Ask Horizons for "
            "geometric vectors, or for elements."
        )
    center = named_center(table.required("Center body name"))
    units = table.required("Output units").upper()[:4]
    if units not in _UNITS:
        raise TradespaceError(f'the units "{units}" are not known. Horizons gives {", ".join(_UNITS)}.')
    times, columns, steps = _columns(table)
    position, velocity = _vectors(table, columns, *_UNITS[units])
    axes, cautions = _axes(table, center, times, position)
    site = _site(table, center, times)
    position = rotation.turned(axes, position) + site[0]
    velocity = None if velocity is None else rotation.turned(axes, velocity) + site[1]
    states, cautions = States(times, position, velocity, center.naif_id), cautions + center.cautions
    cautions += accuracy.rounding(*_resolution(steps, states, *_UNITS[units]), times)
    if len(times) == 1 and center.body == "sun" and (lone := states.heliocentric()).velocity is not None:
        conic = KeplerOrbit(float(times[0]), lone.position[0], lone.velocity[0])
        return Source(Osculating(label, conic, float(times[0])), cautions=cautions)
    ephemeris = best_interpolation("its Horizons table", states, center.gm_km3_s2)
    return Source(ephemeris, cautions=cautions + accuracy.coarseness([ephemeris], center.gm_km3_s2))


def _resolution(steps: dict[str, float], states: States, km: float, seconds: float) -> tuple[float, float]:
    """What the last digits of the columns are worth in position (km) and in velocity (km/s)."""

    def coarsest(*names: str) -> float:
        return max(steps.get(name, 0.0) for name in names)

    if "X" in steps or states.velocity is None:
        return coarsest("X", "Y", "Z") * km, coarsest("VX", "VY", "VZ") * km / seconds
    distance, speed = (float(np.linalg.norm(part, axis=1).max()) for part in (states.position, states.velocity))
    fraction = max(steps["QR"] * km / distance, steps["EC"], np.radians(coarsest("IN", "OM", "W", "TA")))
    return fraction * distance, fraction * speed


def _columns(table: _Table) -> tuple[Array, dict[str, Array], dict[str, float]]:
    """TDB seconds and the numbers under each heading, in time order, and what each column's last digit is worth."""
    legends = list(re.finditer(r"^[ \t]*JD(TDB|CT|TT|UTC?)\b([^*]*)", table.header, re.MULTILINE))
    if not legends:
        raise TradespaceError("the column headings above $$SOE are missing. Keep the whole of Horizons's header.")
    scale, legend = legends[-1].groups()
    headings = re.sub(r"Calendar Date *\([^)]*\)", "", legend).upper().replace(",", " ").split()
    names = ["JD", *takewhile(_HEADINGS.__contains__, headings)]
    body = re.sub(r"\[del_T= *(\S+) *s\]", r" \1 ", table.body)
    if body != table.body:
        names.insert(1, "DELTA-T")
    # Without calendar dates and labels, a row in any layout is its Julian date and then a number for each heading.
    body = re.sub(r"(?:A\.D\.|B\.C\.) *\d+-\w+-\d+ [\d:.]+ *\(?(?:TDB|CT|TT|UT[C1]?)?\)?", " ", body)
    records = re.split(r"\n(?=[ \t]*\d{7}(?:\.\d*)? *[=,])", body.strip())
    cells = [re.sub(r"[A-Za-z][\w-]* *[=:]|[=,]", " ", record).split() for record in records]
    if odd := [row for row in cells if len(row) < len(names) or len(row) != len(cells[0])]:
        raise TradespaceError(f"the row for JD {''.join(odd[0][:1]) or '(none)'} lacks a number for some heading.")
    try:
        rows = np.array([row[: len(names)] for row in cells], dtype=float)
    except ValueError as error:
        raise TradespaceError(f"the table holds something other than numbers ({error}).") from None
    if not ((rows[:, 0] > 1721425) & (rows[:, 0] < 5373484)).all():
        raise TradespaceError("a row does not start with a Julian date between the years 1 and 9999.")
    clock = _clock(rows[:, 0], [row[0] for row in cells], table.body)
    clock, *values = np.unique(np.column_stack([clock, rows]), axis=0).T
    columns, steps = dict(zip(names, values)), dict(zip(names, accuracy.resolution(cells, len(names))))
    if _SCALES[scale] == "UTC" and "DELTA-T" in columns:
        return clock + columns["DELTA-T"], columns, steps
    if _SCALES[scale] == "UTC" and columns["JD"][0] < _UTC_FROM_JD:
        raise TradespaceError("before 1962 Horizons's UT is UT1, which is not known here. Ask for TDB, or for delta-T.")
    return to_tdb(clock, _SCALES[scale]), columns, steps


def _clock(julian: Array, digits: list[str], body: str) -> Array:
    """Where a spreadsheet has rounded the Julian dates, the calendar dates beside them still have the time of day."""
    clock, step_s = (julian - J2000_JD) * DAY, min(map(last_place, digits)) * DAY
    if step_s < SLACK_S:
        return clock
    times = re.findall(r"A\.D\. *\d+-\w+-\d+ (\d\d):(\d\d):(\d\d(?:\.\d+)?)", body)
    if len(times) != len(clock):
        return clock
    # The clock's days begin at noon.
    correction = (np.array(times, dtype=float) @ [3600, 60, 1] - clock) % DAY - DAY / 2
    return np.where(np.abs(correction) <= step_s, clock + correction, clock)


def _vectors(table: _Table, columns: dict[str, Array], km: float, seconds: float) -> tuple[Array, Array | None]:
    def stacked(*names: str) -> Array | None:
        if not columns.keys() >= set(names):
            return None
        values = np.column_stack([columns[name] for name in names])
        if not (np.abs(values) < accuracy.LARGEST).all():
            raise TradespaceError(f"a row lacks a possible value for one of {', '.join(names)}.")
        return values

    if (position := stacked("X", "Y", "Z")) is not None:
        velocity = stacked("VX", "VY", "VZ")
        return position * km, None if velocity is None else velocity * km / seconds
    if (elements := stacked("QR", "EC", "IN", "OM", "W", "TA")) is None:
        raise TradespaceError("the table has neither positions nor elements. Ask Horizons for state vectors.")
    q, e = elements[:, 0] * km, elements[:, 1]
    # The elements were formed with the GM in the header, which may include the body's own.
    stated = re.match(rf"({_NUMBER}) *(au|km)", table.setting("(?:Keplerian|System) GM"), re.IGNORECASE)
    if stated:
        gm = float(stated[1]) * (AU**3 / DAY**2 if stated[2].lower() == "au" else 1.0)
    elif (motion := stacked("N", "A")) is not None:
        gm = float((np.radians(motion[0, 0]) / seconds) ** 2 * abs(motion[0, 1] * km) ** 3)
    else:
        raise TradespaceError('the line "Keplerian GM" is missing. Keep the whole of Horizons\'s header.')
    return Elements(q * (1 + e), e, *np.radians(elements[:, 2:].T)).state(gm)


def _axes(table: _Table, center: Center, times: Array, position: Array) -> tuple[Array, tuple[str, ...]]:
    """Until 2021 the plane had a line of its own, "Coordinate systm"."""
    frame = f"{table.setting('Reference frame')} {table.setting('Coordinate syste?m')}".strip()
    words = frame.lower()
    if "node of date" in words:
        if center.body == "earth" or center.naif_id == 0 or "1950" in words:
            raise TradespaceError(f'the frame "{frame}" is not defined well enough here. Ask for ICRF or the ecliptic.')
        error = np.radians(_POLE_ERRORS.get(center.body, 0.0)) * np.linalg.norm(position, axis=1).max()
        caution = f"the pole of its frame is known here only well enough to place it to {error:,.0f} km."
        return rotation.body_equator(center.body, times), (caution,) if error > 10 else ()
    if "1950" in words or "fk4" in words:
        axes = np.array(inertial_axes("FK4"))
        caution = "B1950 is taken as SPICE's FK4. Its definitions differ by 400 km at 1 au, so prefer ICRF."
        return erfa.rx(_B1950_OBLIQUITY, axes) if "ecliptic" in words else axes, (caution,)
    if "ecliptic" in words and "date" not in words:
        return ECLIPTIC, ()
    if re.search("icrf|j2000|earth mean equator", words) and "date" not in words:
        return np.eye(3), ()
    raise TradespaceError(f'the "Reference frame" is {frame or "missing"}. Ask Horizons for ICRF or the ecliptic.')


def _site(table: _Table, center: Center, times: Array) -> tuple[Array, Array]:
    """The state of the observatory that the table is relative to, if it is not the body's centre."""
    place = [float(number) for number in re.findall(_NUMBER, table.setting("Center cylindric"))]
    if len(place) != 3 or not any(place[1:]):
        return np.zeros(3), np.zeros(3)
    if center.naif_id != 399:
        raise TradespaceError("the states are relative to a site on the surface. Ask for the body's centre (500@).")
    longitude = np.radians(place[0])
    fixed = np.array([place[1] * np.cos(longitude), place[1] * np.sin(longitude), place[2]])
    return rotation.to_icrf(rotation.earth_fixed, times, fixed, np.zeros(3))
