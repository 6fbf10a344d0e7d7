"""Converting dates between text, TDB seconds and Julian dates."""

from typing import Any, cast, get_args

import numpy as np

from tradespace.errors import TradespaceError, suggestion
from tradespace.models.constants import DAY, J2000_JD, Array
from tradespace.models.reference.dates import parse_date, tdb_seconds
from tradespace.models.reference.time import Scale, from_tdb, utc_text


def tdb_s(date: Any) -> Array:
    """TDB seconds past J2000, of one date or an array of them.

    A date is text (UTC unless it ends in TDB, TT or TAI), a `datetime`, a `numpy.datetime64`, or already such a number.
    """
    return tdb_seconds(date)[()]


def utc(date: Any) -> Any:
    """UTC as ISO 8601 text, to the millisecond: a string for one date, and an array of strings for several."""
    seconds = tdb_seconds(date)
    texts = [utc_text(parse_date(each).tdb_s) for each in seconds.flat]
    return np.array(texts, dtype=str).reshape(seconds.shape) if seconds.ndim else texts[0]


def julian_date(date: Any, scale: str = "TDB") -> Array:
    """The Julian date of one date or an array of them, on the time scale "TDB", "TT", "TAI" or "UTC".

    One number resolves about 40 microseconds. To go the other way, write the date as "JD 2461344.5 TDB".
    """
    if (name := str(scale).upper()) not in get_args(Scale):
        raise TradespaceError(f'scale: "{scale}" is not known. {suggestion(name, get_args(Scale))}')
    return J2000_JD + from_tdb(tdb_seconds(date), cast(Scale, name)) / DAY
