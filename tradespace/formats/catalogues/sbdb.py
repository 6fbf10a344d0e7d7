"""CSV exports of JPL's small-body database, with the headings of its query API, its web form or their predecessors."""

import re
from functools import partial

from tradespace.errors import TradespaceError, blame
from tradespace.formats.catalogues.catalogued import catalogued_orbit
from tradespace.formats.entries import Entry, Source
from tradespace.formats.spreadsheet import Row, Sheet, parse_sheet
from tradespace.models.constants import AU, DAY
from tradespace.models.reference.dates import parse_date

MAX_BYTES = 200_000_000

_COLUMNS = {
    "full_name": ("full_name", "object fullname", "object", "object name"),
    "pdes": ("pdes", "primary designation", "prim. desig.", "designation", "des", "num", "number"),
    "name": ("name", "IAU name"),
    "spkid": ("spkid",),
    "e": ("e", "eccentricity", "ec"),
    "a": ("a", "a_au", "semi-major axis"),
    "q": ("q", "q_au", "perihelion distance", "qr"),
    "i": ("i", "i_deg", "inclination", "incl", "in"),
    "om": ("om", "node", "node_deg", "raan_deg", "longitude of the ascending node"),
    "w": ("w", "peri", "w_deg", "argp_deg", "argument of perihelion"),
    "ma": ("ma", "M", "mean_anomaly_deg", "mean anomaly"),
    "epoch": ("epoch", "epoch_jd", "epoch_tdb"),
    "epoch_mjd": ("epoch_mjd",),
    "epoch_cal": ("epoch_cal",),
    "tp": ("tp", "tp_jd", "tp_tdb"),
    "tp_cal": ("tp_cal",),
    "equinox": ("equinox",),
    "GM": ("GM",),
    "diameter": ("diameter",),
}
_NAMES = ("full_name", "pdes", "name", "spkid")
_UNITS = {"a": ("au",), "q": ("au",), "diameter": ("km",)} | dict.fromkeys(
    ("i", "om", "w", "ma"), ("deg", "deg.", "degrees", "°")
)
_DAY_AND_FRACTION = re.compile(r"(\d{4}-\w{2,3}-\d\d|\d{8})([.,]\d*)?")
# The default export gives angles to 2 decimals. The MPC's give 4 or 5.
_ROUNDED_DECIMALS = 3
# Past this, a and the mean anomaly lose their digits, and q and the time of perihelion keep theirs.
_COMET_LIKE = 0.95


def read(text: str) -> list[Entry] | None:
    """None if the text is no such table."""
    sheet = parse_sheet(text, _COLUMNS, required=("e", "i"))
    if sheet is None:
        return None
    has = sheet.headings.keys()
    needs = {
        "full_name, pdes, name or spkid": has & set(_NAMES),
        "a or q": has & {"a", "q"},
        "om": "om" in has,
        "w": "w" in has,
        "tp, or ma and epoch": has & {"tp", "tp_cal"} or ("ma" in has and has & {"epoch", "epoch_mjd", "epoch_cal"}),
    }
    if missing := [columns for columns, present in needs.items() if not present]:
        raise TradespaceError(f"the table has no column for: {'; '.join(missing)}. Export it again with them.")
    for column, units in _UNITS.items():
        if sheet.unit(column) not in ("", *units):
            raise TradespaceError(f'the column "{sheet.headings[column]}" must be in {units[0]}.')
    return [_entry(sheet, row) for row in sheet.rows]


def _entry(sheet: Sheet, row: Row) -> Entry:
    full, designation, name, spkid = (" ".join(sheet.text(row, column).split()) for column in _NAMES)
    label = full or f"{designation} {name}".strip() or spkid or f"line {row.line}"
    return Entry(label, partial(_source, sheet, row, label), (designation, name, spkid))


def _source(sheet: Sheet, row: Row, label: str) -> Source:
    def needed(column: str) -> float:
        if (number := sheet.number(row, column)) is None:
            raise TradespaceError(f"line {row.line} has no value for {column}.")
        return number

    e, angles = needed("e"), (needed("i"), needed("om"), needed("w"))
    a, q, mean = (sheet.number(row, column) for column in ("a", "q", "ma"))
    epoch = _date(sheet, row, "epoch", "epoch_mjd", "epoch_cal")
    by_perihelion = mean is None or epoch is None or e > _COMET_LIKE
    perihelion = _date(sheet, row, "tp", "tp_cal") if by_perihelion else None
    if a is not None and (q is None or not by_perihelion):
        q = a * (1 - e)
    with blame(f"line {row.line}"):
        if sheet.text(row, "equinox").upper() not in ("", "J2000", "J2000.0", "2000"):
            raise TradespaceError(f"the equinox is {sheet.text(row, 'equinox')}; it must be J2000.")
        if q is None:
            raise TradespaceError("there is no value for a or q.")
        if perihelion is not None:
            orbit = catalogued_orbit(label, q, e, angles, 0.0, perihelion, epoch)
        elif mean is not None and epoch is not None and e != 1:
            orbit = catalogued_orbit(label, q, e, angles, mean, epoch)
        else:
            raise TradespaceError("there is no value for tp, or for ma and epoch.")
    decimals = max(_decimals(sheet.digits(row, column)) for column in ("i", "om", "w", "ma"))
    gm, diameter = (max(0.0, sheet.number(row, column) or 0.0) for column in ("GM", "diameter"))
    return Source(orbit, gm, diameter / 2, _rounding(decimals))


def _rounding(decimals: int) -> tuple[str, ...]:
    if decimals > _ROUNDED_DECIMALS:
        return ()
    km = float(f"{AU * 10.0**-decimals / 57.3:.1g}")
    return (
        f"the elements are rounded, which can misplace a body by {km:,.0f} km at their epoch and by far more away "
        'from it. Export them with "full precision".',
    )


def _decimals(digits: str) -> int:
    mantissa, _, exponent = digits.lower().partition("e")
    return max(0, len(mantissa.partition(".")[2]) - int(exponent or 0))


def _date(sheet: Sheet, row: Row, *columns: str) -> float | None:
    """From the first of `columns` that has a value. The database's dates are TDB, as are any with no scale."""
    column = next((column for column in columns if sheet.text(row, column)), None)
    if column is None:
        return None
    text, fraction = sheet.text(row, column), 0.0
    if match := _DAY_AND_FRACTION.fullmatch(text):
        text = re.sub(r"^(\d{4})(\d\d)", r"\1-\2-", match[1])
        fraction = float("0" + (match[2] or "").replace(",", "."))
    elif re.fullmatch(r"[\d., '\u00a0\u202f]+([eE]\+?\d+)?", text) and not re.fullmatch(r"\d+\.\d\d?\.\d+", text):
        number = sheet.number(row, column) or 0.0
        if column.endswith("_cal"):
            raise TradespaceError(f'line {row.line}: {column} is "{text}". Write a date like 2026-10-31.5.')
        text = f"{'MJD' if number < 1e6 else 'JD'} {number:.10f}"
    with blame(f"line {row.line}: {sheet.headings[column]}"):
        date = parse_date(text)
    stated = re.search(r"(UTC|TAI|TT|TDB|Z|:\d\d[-+][\d:]+)$", text, re.IGNORECASE)
    return (date.tdb_s if stated else date.clock) + fraction * DAY
