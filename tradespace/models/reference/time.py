"""Time scales. Everything inside the toolkit runs on TDB seconds past J2000.

A *clock* value counts seconds from 2000-01-01 12:00 as a calendar in some scale reads them, 86,400 to a day.
"""

import datetime as dt
from typing import Literal

import erfa
import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.constants import CENTURY, DAY, J2000_JD, Array

Scale = Literal["UTC", "TAI", "TT", "TDB"]

CLOCK_ZERO = dt.datetime(2000, 1, 1, 12)
_TT_MINUS_TAI = 32.184
_UTC_BEGINS = (dt.datetime(1960, 1, 1) - CLOCK_ZERO).total_seconds()
_CALENDAR_ENDS = (dt.datetime(9999, 12, 31) - CLOCK_ZERO).total_seconds()

# TDB - TT as amplitude (s), rate (rad/century) and phase (rad): the leading terms of Fairhead and Bretagnon (1990).
# They are good to about 10 microseconds, and a hundred times cheaper than the whole series.
_TDB_TERMS = (
    (0.001657, 628.3076, 6.2401),
    (0.000022, 575.3385, 4.2970),
    (0.000014, 1256.6152, 6.1969),
    (0.000005, 606.9777, 4.0212),
    (0.000005, 52.9691, 0.4444),
    (0.000002, 21.3299, 5.5431),
)


def tai_minus_utc(utc_clock: ArrayLike) -> Array:
    """Accumulated leap seconds. Before 1960 and after the last leap second the nearest known value holds."""
    days, seconds = np.divmod(np.clip(utc_clock, _UTC_BEGINS, _CALENDAR_ENDS) + DAY / 2, DAY)
    year, month, day, _ = erfa.jd2cal(J2000_JD - 0.5, days)
    # The bare ufunc returns "dubious year" as a status, where the wrapper would warn.
    return erfa.ufunc.dat(year, month, day, seconds / DAY)[0]


def _tdb_minus_tt(seconds: Array) -> Array:
    centuries = seconds / CENTURY
    periodic = sum(amplitude * np.sin(rate * centuries + phase) for amplitude, rate, phase in _TDB_TERMS)
    return periodic + 0.000010 * centuries * np.sin(628.3076 * centuries + 4.2490)


def to_tdb(clock: ArrayLike, scale: Scale) -> Array:
    """TDB seconds of a clock value in `scale`."""
    seconds = np.asarray(clock, dtype=float)
    if scale == "UTC":
        seconds = seconds + tai_minus_utc(seconds)
    if scale in ("UTC", "TAI"):
        seconds = seconds + _TT_MINUS_TAI
    return seconds if scale == "TDB" else seconds + _tdb_minus_tt(seconds)


def from_tdb(tdb_s: ArrayLike, scale: Scale) -> Array:
    """The clock value in `scale`. A leap second repeats the UTC clock's last second; `utc_text` tells them apart."""
    seconds = np.asarray(tdb_s, dtype=float)
    if scale != "TDB":
        seconds = seconds - _tdb_minus_tt(seconds)
    if scale in ("UTC", "TAI"):
        seconds = seconds - _TT_MINUS_TAI
    if scale == "UTC":
        # The offset is a function of UTC, so look it up twice. The two disagree only near a leap second, and the
        # third look settles it. The nudge keeps the midnight that ends a leap second from rounding back into it.
        first = tai_minus_utc(seconds)
        second = tai_minus_utc(seconds - first + 1e-5)
        third = tai_minus_utc(seconds - second + 1e-5)
        seconds = seconds - np.maximum(second, third)
    return seconds


def utc_datetimes(tdb_s: ArrayLike) -> np.ndarray:
    """UTC as NumPy datetimes, to the millisecond."""
    milliseconds = np.rint(from_tdb(tdb_s, "UTC") * 1e3).astype("int64")
    return np.datetime64(CLOCK_ZERO, "ms") + milliseconds.astype("timedelta64[ms]")


def utc_text(tdb_s: float) -> str:
    """UTC in ISO 8601, to the millisecond, with a leap second written 23:59:60."""
    clock = float(from_tdb(tdb_s, "UTC"))
    # Round first, since that may carry the instant into or out of a leap second.
    tdb_s = tdb_s + (round(clock, 3) - clock) + 1e-4
    clock = float(from_tdb(tdb_s, "UTC"))
    text = str(utc_datetimes(tdb_s))
    in_leap_second = tdb_s - float(to_tdb(clock, "UTC")) > 0.5
    return text.replace("T23:59:59", "T23:59:60") if in_leap_second else text


def utc_day(tdb_s: float) -> str:
    """The UTC calendar day."""
    return utc_text(tdb_s).partition("T")[0]


def utc_minute(tdb_s: float) -> str:
    """UTC for people to read: the day, with hours and minutes unless they are 00:00."""
    return utc_text(tdb_s + 0.5)[:-7].replace("T", " ").removesuffix(" 00:00")
