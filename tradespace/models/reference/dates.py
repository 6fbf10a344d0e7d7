"""Dates as people type them."""

import datetime as dt
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY, J2000_JD, Array
from tradespace.models.reference.time import CLOCK_ZERO, Scale, tai_minus_utc, to_tdb

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_SCALE = re.compile(r"\s*(UTC|TAI|TT|TDB|Z)$", re.IGNORECASE)
_JULIAN = re.compile(r"(M?JD)\s*([-+]?\d+(?:\.\d*|,\d{1,2}|,\d{4,})?)", re.IGNORECASE)
_TIME = re.compile(
    r"[T ]\s*(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))?\s*(?:([-+])([01]\d):?([0-5]\d))?$",
    re.IGNORECASE,
)
_DAYS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
        r"(?P<year>\d{4})[-/: ](?P<ordinal>\d{3})",
    )
]
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})")
_SHORT_YEAR = re.compile(r"\d\d?[-/. ](\d\d?|[a-z]{3,9})[-/. ]\d\d?", re.IGNORECASE)
_BEFORE_YEAR_ONE = re.compile(r"-\d{1,4}[-/. ](\d\d?|[a-z]{3,9})[-/. ]\d|-\d{5,8}(\.|$)|.*\bB\.?C\b", re.IGNORECASE)
# What a word processor or a PDF puts in place of a hyphen.
_DASHES = dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-")
_CLOCK_RANGE = [(limit - CLOCK_ZERO).total_seconds() for limit in (dt.datetime.min, dt.datetime.max)]


@dataclass(frozen=True)
class Date:
    """An instant, remembering the scale it was given in so that steps of a day land on that scale's midnights."""

    clock: float
    scale: Scale = "UTC"
    in_leap_second: bool = False

    @property
    def tdb_s(self) -> float:
        return float(to_tdb(self.clock, self.scale)) + self.in_leap_second

    def plus_days(self, days: Array) -> Array:
        """TDB seconds, `days` calendar days on."""
        return to_tdb(self.clock + days * DAY, self.scale) + self.in_leap_second * (days == 0)


def parse_date(date: Any) -> Date:
    """Read text, a `datetime`, or a number of TDB seconds past J2000."""
    if isinstance(date, np.datetime64):
        date = str(date.astype("datetime64[us]"))
    if isinstance(date, dt.date):
        date = date.isoformat()
    if isinstance(date, Real) and not isinstance(date, bool):
        parsed = Date(float(min(max(cast(float, date), -1e300), 1e300)), "TDB")
    elif isinstance(date, str):
        parsed = _parse_text(date)
    else:
        raise TradespaceError(f'{date!r} is not a date. Write one like "2026-10-31".')
    if not _CLOCK_RANGE[0] <= parsed.clock <= _CLOCK_RANGE[1]:
        raise TradespaceError(f"{date!r} is not a date between the years 1 and 9999.")
    return parsed


def tdb_seconds(dates: Any) -> Array:
    """TDB seconds past J2000 of one date or an array of them. Numbers are taken as already that."""
    array = np.asarray(dates, dtype=object) if isinstance(dates, list | tuple) else np.asarray(dates)
    if array.dtype.kind not in "fiu":
        return np.reshape([parse_date(date).tdb_s for date in array.flat], array.shape)
    if not np.isfinite(array).all():
        raise TradespaceError("A date is NaN or infinite.")
    return array.astype(float, copy=False)


def _parse_text(typed: str) -> Date:
    text = " ".join(typed.translate(_DASHES).split())
    scale: Scale = "UTC"
    if suffix := _SCALE.search(text):
        scale = cast(Scale, suffix[1].upper().replace("Z", "UTC"))
        text = text[: suffix.start()]
    if julian := _JULIAN.fullmatch(text):
        zero = J2000_JD - 2400000.5 if julian[1].upper() == "MJD" else J2000_JD
        return Date((float(julian[2].replace(",", ".")) - zero) * DAY, scale)

    hour, minute, second, zone = 0, 0, 0.0, 0.0
    if time := _TIME.search(text):
        hour, minute, second = int(time[1]), int(time[2]), float((time[3] or "0").replace(",", "."))
        if time[4]:
            zone = int(time[4] + "1") * (3600 * int(time[5]) + 60 * int(time[6]))
        text = text[: time.start()].strip()
    try:
        start = dt.datetime.combine(_parse_day(text, typed), dt.time(hour, minute))
    except (ValueError, OverflowError) as error:
        raise TradespaceError(f'"{typed}" is not a possible date: {error}.') from None
    clock = (start - CLOCK_ZERO).total_seconds() - zone
    if second < 60:
        return Date(clock + second, scale)
    if scale == "UTC" and second < 61 and tai_minus_utc(clock + 60) - tai_minus_utc(clock) > 0.5:
        return Date(clock + second - 1, scale, in_leap_second=True)
    raise TradespaceError(f'"{typed}" is not a possible date: that minute has no leap second.')


def _parse_day(text: str, typed: str) -> dt.date:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DAYS)), None)
    if match is None:
        if _BEFORE_YEAR_ONE.match(text):
            raise TradespaceError(f'"{typed}" is before the year 1. Only dates in the years 1 to 9999 can be used.')
        if numbers := _YEAR_LAST.fullmatch(text):
            low, high = sorted((int(numbers[1]), int(numbers[2])))
            if high > 12 or low == high:
                return dt.date(int(numbers[3]), low, high)
            raise TradespaceError(f'"{typed}" is ambiguous: day or month could come first. Write it like "2026-10-31".')
        if _SHORT_YEAR.fullmatch(text):
            raise TradespaceError(f'"{typed}" is ambiguous: its year needs four digits. Write it like "2026-10-31".')
        raise TradespaceError(f'"{typed}" is not a date. Write one like "2026-10-31" or "2026-10-31T14:30:00".')
    parts = match.groupdict()
    year = int(parts["year"])
    if "ordinal" in parts:
        day = dt.date(year, 1, 1) + dt.timedelta(int(parts["ordinal"]) - 1)
        if day.year != year:
            raise ValueError(f"{year} has no day {parts['ordinal']}")
        return day
    return dt.date(year, _month_number(parts["month"]), int(parts["day"]))


def _month_number(month: str) -> int:
    if month.isdigit():
        return int(month)
    for number, name in enumerate(_MONTHS, start=1):
        if name.startswith(month.lower()):
            return number
    raise ValueError(f"{month} is not a month")
