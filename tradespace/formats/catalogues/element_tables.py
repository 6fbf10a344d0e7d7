"""Tables of elements: the exports of JPL's small-body database, with any of its headings, and tables like them."""

import re
from collections.abc import Iterable
from functools import partial

from tradespace.errors import TradespaceError, blame
from tradespace.formats.catalogues.catalogued import catalogued_orbit, rounding
from tradespace.formats.entries import Entry, Source, refused
from tradespace.formats.spreadsheet import Row, Sheet, last_place, parse_sheet, sheet_of
from tradespace.models.constants import DAY
from tradespace.models.reference.dates import parse_date

MAX_BYTES = 200_000_000

_COLUMNS = {
    "full_name": ("full_name", "object fullname", "object", "object name"),
    "pdes": ("pdes", "primary designation", "prim. desig.", "designation", "des", "num", "number"),
    "name": ("name", "IAU name"),
    "spkid": ("spkid",),
    "provisional": ("provisional",),
    "e": ("e", "eccentricity", "ec"),
    "a": ("a", "a_au", "semi-major axis"),
    "q": ("q", "q_au", "perihelion distance", "qr"),
    "i": ("i", "i_deg", "inclination", "incl", "in"),
    "om": ("om", "node", "node_deg", "raan_deg", "longitude of the ascending node"),
    "w": ("w", "peri", "w_deg", "argp_deg", "argument of perihelion"),
    "ma": ("ma", "M", "mean_anomaly_deg", "mean anomaly"),
    "epoch": ("epoch", "epoch_jd", "epoch_tdb", "epoch_tt", "epoch_utc"),
    "epoch_mjd": ("epoch_mjd",),
    "epoch_cal": ("epoch_cal",),
    "tp": ("tp", "tp_jd", "tp_tdb", "tp_tt", "tp_utc", "tp_mjd"),
    "tp_cal": ("tp_cal",),
    "equinox": ("equinox",),
    "GM": ("GM", "gm_km3_s2"),
    "diameter": ("diameter", "diameter_km"),
}
_NAMES = ("full_name", "pdes", "name", "spkid", "provisional")
_DATES = ("epoch", "epoch_mjd", "epoch_cal", "tp", "tp_cal")
# The spellings of the one unit that each column may be in, without their spaces and carets.
_UNITS = {
    "e": ("no unit", "-", "1", "none", "unitless", "dimensionless"),
    "a": ("au",),
    "q": ("au",),
    "diameter": ("km",),
    "GM": ("km3/s2", "km³/s²", "km**3/s**2", "km3s-2"),
} | dict.fromkeys(("i", "om", "w", "ma"), ("deg", "deg.", "degree", "degrees", "°"))
# What the heading of a date may say of it. The database's older exports write ET for TDB.
_SCALES = {"tdb": "TDB", "et": "TDB", "tt": "TT", "tdt": "TT", "tai": "TAI", "utc": "UTC", "ut": "UTC"}
_FORMS = ("jd", "jed", "mjd", "d", "day", "days", "date", "cal", "calendar", "julian", "yyyy", "mm", "dd", "yyyymmdd")
_DAY_AND_FRACTION = re.compile(r"(\d{4}-\w{2,3}-\d\d|\d{8})([.,]\d*)?")
# Past this, a and the mean anomaly lose their digits, and q and the time of perihelion keep theirs.
_COMET_LIKE = 0.95
# Beyond their rounding, a (1 - e) and q may differ by this fraction before the row is refused.
_DISAGREEMENT = 0.02


def read(text: str) -> list[Entry] | None:
    """None if the text is no such table."""
    sheet = parse_sheet(text, _COLUMNS, required=("e", "i"))
    return None if sheet is None else _entries(sheet)


def entries(header: list[str], rows: Iterable[tuple[int, list[str]]], row_word: str) -> list[Entry]:
    """The bodies of a table that another format has put into cells."""
    return _entries(sheet_of(header, rows, _COLUMNS, row_word))


def _entries(sheet: Sheet) -> list[Entry]:
    has = sheet.headings.keys()
    needs = {
        "full_name, pdes, name or spkid": has & set(_NAMES),
        "a or q": has & {"a", "q"},
        **{column: column in has for column in ("e", "i", "om", "w")},
        "tp, or ma and epoch": has & {"tp", "tp_cal"} or ("ma" in has and has & {"epoch", "epoch_mjd", "epoch_cal"}),
    }
    if missing := [columns for columns, present in needs.items() if not present]:
        raise TradespaceError(f"the table has no column for: {'; '.join(missing)}. Export it again with them.")
    for column, units in _UNITS.items():
        if re.sub(r"[ ^]", "", sheet.unit(column)) not in ("", *units):
            raise TradespaceError(f'the column "{sheet.headings[column]}" must be in {units[0]}.')
    for column in _DATES:
        if any(word not in _SCALES and word not in _FORMS for word in re.findall("[a-z]+1?", sheet.unit(column))):
            raise TradespaceError(
                f'the column "{sheet.headings[column]}" must hold dates, JD or MJD, in TDB, TT, TAI or UTC.'
            )
    remarks = [refused(f"line {line}", f"line {line} is made a remark by its #.") for line in sheet.remarked]
    return [_entry(sheet, row) for row in sheet.rows] + remarks


def _entry(sheet: Sheet, row: Row) -> Entry:
    full, designation, name, spkid, provisional = (" ".join(sheet.text(row, column).split()) for column in _NAMES)
    label = full or f"{designation} {name}".strip()
    if provisional and not full:
        label = f"{label} ({provisional})" if label else provisional
    label = label or spkid or sheet.place(row)
    return Entry(label, partial(_source, sheet, row, label), (designation, name, spkid, provisional))


def _source(sheet: Sheet, row: Row, label: str) -> Source:
    def needed(column: str) -> float:
        if (number := sheet.number(row, column)) is None:
            raise TradespaceError(f"{sheet.place(row)} has no value for {column}.")
        return number

    e, angles = needed("e"), (needed("i"), needed("om"), needed("w"))
    a, q, mean = sheet.number(row, "a"), _perihelion_au(sheet, row, e), sheet.number(row, "ma")
    epoch = _date(sheet, row, "epoch", "epoch_mjd", "epoch_cal")
    by_perihelion = mean is None or epoch is None or e > _COMET_LIKE
    perihelion = _date(sheet, row, "tp", "tp_cal") if by_perihelion else None
    if a is not None and (q is None or not by_perihelion):
        q = a * (1 - e)
    with blame(sheet.place(row)):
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
    gm, diameter = (max(0.0, sheet.number(row, column) or 0.0) for column in ("GM", "diameter"))
    return Source(orbit, gm, diameter / 2, rounding(sheet.digits(row, column) for column in ("i", "om", "w", "ma")))


def _perihelion_au(sheet: Sheet, row: Row, e: float) -> float | None:
    """From the column q. A capital Q is the aphelion, unless a shows otherwise or the other headings are capitals."""
    a, distance = sheet.number(row, "a"), sheet.number(row, "q")
    if distance is None or e < 0:
        return distance
    q = distance
    if sheet.bare_heading("q").startswith("Q") and sheet.bare_heading("q").upper() != "QR" and e < 1:
        is_aphelion = sheet.bare_heading("e") == "e" if a is None else distance > a
        q = distance * (1 - e) / (1 + e) if is_aphelion else distance
    if a is not None and a * (1 - e) > 0:
        a_step, e_step, q_step = (last_place(sheet.digits(row, column)) for column in ("a", "e", "q"))
        if abs(a * (1 - e) - q) > _DISAGREEMENT * q + a_step * abs(1 - e) + e_step * abs(a) + q_step:
            raise TradespaceError(
                f"{sheet.place(row)}: a and e give a perihelion of {a * (1 - e):.4g} au, but {sheet.headings['q']} is "
                f"{distance:g}. Correct one, or remove its column."
            )
    return q


def _date(sheet: Sheet, row: Row, *columns: str) -> float | None:
    """From the first of `columns` that has a value. It is TDB unless the cell or else its heading says otherwise."""
    column = next((column for column in columns if sheet.text(row, column)), None)
    if column is None:
        return None
    text, fraction = sheet.text(row, column), 0.0
    heading = re.findall("[a-z]+", sheet.headings[column].lower())
    if match := _DAY_AND_FRACTION.fullmatch(text):
        text = re.sub(r"^(\d{4})(\d\d)", r"\1-\2-", match[1])
        fraction = float("0" + (match[2] or "").replace(",", "."))
    elif column.endswith("_cal") and text.startswith("-"):
        pass  # a year before 1, which `parse_date` explains
    elif re.fullmatch(r"-?[\d., '\u00a0\u202f]+([eE]\+?\d+)?", text) and not re.fullmatch(r"\d+\.\d\d?\.\d+", text):
        number = sheet.number(row, column) or 0.0
        if column.endswith("_cal"):
            raise TradespaceError(f'{sheet.place(row)}: {column} is "{text}". Write a date like 2026-10-31.5.')
        is_modified = number < 1e6
        if not is_modified and "mjd" in heading:
            raise TradespaceError(f'{sheet.place(row)}: {sheet.headings[column]} is "{text}", which is no MJD.')
        text = f"{'MJD' if is_modified else 'JD'} {number:.10f}"
    if not re.search(r"(UTC|TAI|TT|TDB|Z|:\d\d[-+][\d:]+)$", text, re.IGNORECASE):
        text += " " + next((_SCALES[word] for word in heading if word in _SCALES), "TDB")
    with blame(f"{sheet.place(row)}: {sheet.headings[column]}"):
        return parse_date(text).tdb_s + fraction * DAY
