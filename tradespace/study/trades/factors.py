"""The [vary] table of a trade: what is varied, and over which values."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import floor, inf
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.constants import DAY
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.time import CLOCK_ZERO
from tradespace.study.schema.fields import Count, Dates, Numbers, Positive, Section, lower_case
from tradespace.study.schema.validation import validate
from tradespace.study.trades.dotted_keys import Key, folded, parse_key

Settings = tuple[tuple[Key, Any], ...]


@dataclass(frozen=True)
class Level:
    """One value of a factor: how the table of cases shows it, and what it sets in the base study."""

    label: Any
    settings: Settings


@dataclass(frozen=True)
class Choices:
    """A factor whose levels are listed."""

    name: str
    levels: Sequence[Level]

    @property
    def count(self) -> int:
        return len(self.levels)

    @property
    def keys(self) -> set[Key]:
        return {folded(key) for level in self.levels for key, _ in level.settings}

    def level(self, position: float) -> Level:
        return self.levels[int(position)]


@dataclass(frozen=True)
class Span:
    """A factor that runs from `first` in `count` strides; with no count, anywhere within one stride of it.

    With a `scale` the numbers are seconds on that time scale's calendar.
    """

    key: Key
    first: float
    stride: float
    count: int | None
    scale: str | None = None

    @property
    def name(self) -> str:
        return ".".join(self.key)

    @property
    def keys(self) -> set[Key]:
        return {folded(self.key)}

    def level(self, position: float) -> Level:
        number = self.first + position * self.stride
        value: Any
        if self.scale:
            value = (CLOCK_ZERO + dt.timedelta(seconds=round(number))).isoformat().removesuffix("T00:00:00")
            value += "" if self.scale == "UTC" else f" {self.scale}"
        else:
            # Rounded, so that three steps of 0.1 are the same case as a typed 0.3.
            value = float(f"{number:.13g}") if abs(number) > 1e-13 * abs(self.first) else 0.0
            value = int(value) if value.is_integer() and abs(value) < 1e15 else value
        return Level(value, ((self.key, value),))


Factor = Choices | Span


class _Spacing(Section):
    count: Annotated[Count, Field(ge=2, le=10**15)] | None = None
    step: Positive | None = None

    @model_validator(mode="after")
    def _one_spacing(self) -> Self:
        if self.count and self.step:
            raise ValueError("give only one of count or step.")
        return self


class _NumberRange(_Spacing):
    range: Numbers


class _DateRange(_Spacing):
    range: Dates


def read_factors(vary: Mapping[str, Any]) -> list[Factor]:
    factors = list(_factors(vary, ()))
    for place, factor in enumerate(factors):
        for other in factors[:place]:
            if shared := factor.keys & other.keys:
                raise TradespaceError(f"{'.'.join(min(shared))} is varied twice, by {other.name} and by {factor.name}.")
            if factor.name.lower() == other.name.lower():
                raise TradespaceError(f"two factors are named {factor.name}. Rename the set of alternatives.")
    return factors


def _factors(table: Mapping[str, Any], within: Key) -> Iterator[Factor]:
    # TOML reads a dotted key without quotes as tables within tables, so any other table is the rest of a key.
    for text, spec in table.items():
        key = parse_key(text, within)
        if isinstance(spec, dict) and spec and not {"range", "alternatives"} & set(map(lower_case, spec)):
            if {"count", "step"} & set(map(lower_case, spec)):
                raise TradespaceError(f"{'.'.join(key)}: write a range as {{ range = [low, high], count = 5 }}.")
            yield from _factors(spec, key)
        else:
            with blame(".".join(key)):
                factor = read_factor(key, spec)
            yield factor


def read_factor(key: Key, spec: Any) -> Factor:
    """A list is always the values themselves, however many it holds; a range says that it is one."""
    if isinstance(spec, dict):
        return _alternatives(key, spec) if "alternatives" in map(lower_case, spec) else _span(key, spec)
    values = spec if isinstance(spec, list) else [spec]
    if not values:
        raise TradespaceError("the list is empty. Give at least one value.")
    return Choices(".".join(key), [Level(_label(value), ((key, value),)) for value in values])


def _span(key: Key, spec: dict[str, Any]) -> Span:
    ends = next((value for name, value in spec.items() if lower_case(name) == "range"), None)
    if not isinstance(ends, list):
        raise TradespaceError("give a list of values, or a range as { range = [low, high], count = 5 }.")
    spacing: _Spacing
    if any(isinstance(end, str | dt.date) for end in ends):
        spacing = dates = validate(_DateRange, spec)
        first, last = map(parse_date, dates.range)
        if first.scale != last.scale:
            raise TradespaceError(f"range: one end is in {first.scale} and the other in {last.scale}. Use one scale.")
        low, high, unit, scale = first.clock, last.clock, DAY, first.scale
    else:
        spacing = numbers = validate(_NumberRange, spec)
        (low, high), unit, scale = numbers.range, 1.0, None  # type: ignore[misc]
    if high - low == inf:
        raise TradespaceError(f"range: {low:g} to {high:g} is too wide to divide up.")
    if spacing.step:
        stride = min(spacing.step * unit, 1e308)
        return Span(key, low, stride, floor(min((high - low) / stride, 1e15) + 1e-9) + 1, scale)
    return Span(key, low, (high - low) / ((spacing.count or 2) - 1), spacing.count, scale)


def _alternatives(key: Key, spec: dict[str, Any]) -> Choices:
    named, *others = spec.values()
    if others or not isinstance(named, dict) or not named or not all(isinstance(one, dict) for one in named.values()):
        raise TradespaceError(
            "alternatives stands alone, and is a table of names, each with the keys it sets: "
            'alternatives.venus = { to = "venus", flight_days = [80, 200] }.'
        )
    return Choices(".".join(key), [Level(name, tuple(_settings(one, ()))) for name, one in named.items()])


def _settings(table: Mapping[str, Any], within: Key) -> Iterator[tuple[Key, Any]]:
    for text, value in table.items():
        key = parse_key(text, within)
        if isinstance(value, dict) and value:
            yield from _settings(value, key)
        else:
            yield key, value


def _label(value: Any) -> Any:
    """A number or word as it is, and anything else in a line of text."""
    if isinstance(value, list):
        return f"[{', '.join(str(_label(entry)) for entry in value)}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_label(entry)}' for key, entry in value.items())}}}"
    return value if isinstance(value, int | float | str) else str(value)
