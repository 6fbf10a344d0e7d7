"""The types of value a study file holds: dates, ranges, numbers and words."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from tradespace.errors import TradespaceError, suggestion
from tradespace.models.reference.dates import Date, parse_date
from tradespace.models.reference.time import CLOCK_ZERO

_NUMERAL = re.compile(r"\s*[-+]?[\d_.,]+(e[-+]?\d+)?\s*", re.IGNORECASE)


class Section(BaseModel):
    """A table of a study file. Its keys may be in any letter case, and one it does not know is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        tidy = {}
        for typed, value in table.items():
            key = str(typed).strip().lower()
            if key not in known:
                raise ValueError(f'the key "{typed}" is not known. {suggestion(key, known)}')
            if key in tidy:
                raise ValueError(f'the key "{key}" is given twice.')
            tidy[key] = value
        return tidy


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number.")
    return value.item() if isinstance(value, np.generic) else value


def _date(value: Any) -> str:
    """The date as text that reads back to the same instant."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        raise ValueError(f'{value} is not a date. Write one like "2026-10-31" or "JD 2461344.5".')
    try:
        parse_date(value)
    except TradespaceError as error:
        raise ValueError(str(error)) from None
    return value.isoformat() if isinstance(value, dt.date) else str(value)


def _number_or_date(value: Any) -> float | str:
    dated = isinstance(value, dt.date) or (isinstance(value, str) and not _NUMERAL.fullmatch(value))
    return _date(value) if dated and re.search(r"\d{4}", str(value)) else _finite(value)


def _date_or_range(value: Any) -> str | tuple[str, str]:
    if not isinstance(value, list | tuple):
        return _date(value)
    first, last = map(_date, _two(value))
    if parse_date(first).tdb_s > parse_date(last).tdb_s:
        raise ValueError(f"the range is reversed: {first} is after {last}. Put the earlier date first.")
    return first, last


def _number_or_range(value: Any) -> float | tuple[float, float]:
    if not isinstance(value, list | tuple):
        return _finite(value)
    low, high = map(_finite, _two(value))
    if low > high:
        raise ValueError(f"the range is reversed: {low:g} is above {high:g}. Put the lower value first.")
    return low, high


def _two(value: list[Any] | tuple[Any, ...]) -> list[Any] | tuple[Any, ...]:
    if len(value) != 2:
        raise ValueError(f"a range is two values, [low, high]; this has {len(value)}.")
    return value


def _finite(value: Any) -> float:
    value = _number(value)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{value!r} is not a number.") from None
    if not np.isfinite(number):
        raise ValueError(f"{value} is not a finite number.")
    return number


def _above_zero(value: float | tuple[float, float]) -> float | tuple[float, float]:
    if np.min(value) <= 0:
        raise ValueError(f"must be greater than 0, not {np.min(value):g}.")
    return value


def distinct_keys(table: Any) -> Any:
    """Refuse names that differ only in letter case, of which one would silently replace the other."""
    keys = [lower_case(key) for key in table] if isinstance(table, Mapping) else []
    if twice := [key for key, count in Counter(keys).items() if count > 1]:
        raise ValueError(f'the key "{twice[0]}" is given twice.')
    return table


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(lower_case)
Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_number), Field(ge=0)]
DateText = Annotated[str, BeforeValidator(_date)]
NumberOrDate = Annotated[float | str, BeforeValidator(_number_or_date)]
# One value is fixed; a pair is a range to explore.
Dates = Annotated[str | tuple[str, str], BeforeValidator(_date_or_range)]
Numbers = Annotated[float | tuple[float, float], BeforeValidator(_number_or_range)]
PositiveNumbers = Annotated[Numbers, AfterValidator(_above_zero)]


def date_range(dates: str | tuple[str, str]) -> tuple[Date, Date]:
    first, last = dates if isinstance(dates, tuple) else (dates, dates)
    return parse_date(first), parse_date(last)


def tdb_range(dates: str | tuple[str, str]) -> tuple[float, float]:
    first, last = date_range(dates)
    return first.tdb_s, last.tdb_s


def number_range(numbers: float | tuple[float, float]) -> tuple[float, float]:
    return numbers if isinstance(numbers, tuple) else (numbers, numbers)


def typed_dates(dates: Any) -> Any:
    """Dates from Python as a study file would hold them. There, unlike in a file, a number is TDB seconds."""
    if isinstance(dates, np.ndarray) and dates.ndim == 0:
        dates = dates[()]
    if isinstance(dates, list | tuple | np.ndarray):
        return [typed_dates(date) for date in dates]
    if isinstance(dates, int | float | np.number) and not isinstance(dates, bool):
        return f"{(CLOCK_ZERO + dt.timedelta(seconds=parse_date(dates).clock)).isoformat()} TDB"
    return dates
