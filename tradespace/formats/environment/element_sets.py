"""Two-line element sets, and the state that SGP4 gives from one."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.text import read_text
from tradespace.models.bodies.rotation import true_equator_mean_equinox, turned
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.dates import parse_date

MAX_BYTES = 20_000_000
_LINE_LENGTH = 69
_TRUSTED_DAYS, _FURTHEST_DAYS = 14.0, 3653.0

_log = logging.getLogger("tradespace")


@dataclass(frozen=True)
class ElementSet:
    name: str
    first: str
    second: str

    @property
    def number(self) -> str:
        return self.first[2:7].strip().lstrip("0")

    def satellite(self) -> Any:
        from sgp4 import earth_gravity, io
        from sgp4.api import Satrec

        for label, line in (("1", self.first), ("2", self.second)):
            if len(line) not in (_LINE_LENGTH - 1, _LINE_LENGTH) or not line.isascii():
                raise TradespaceError(f"line {label} must be {_LINE_LENGTH} plain characters, with its spaces kept.")
            if line[_LINE_LENGTH - 1 :] not in ("", str(io.compute_checksum(line))):
                raise TradespaceError(f"line {label} fails its checksum, so a character of it is wrong.")
        try:
            # The compiled reader takes whatever it is given; this one checks every column.
            io.twoline2rv(self.first, self.second, earth_gravity.wgs72)
        except (ValueError, ArithmeticError, TypeError):
            raise TradespaceError("its columns are not those of a two-line element set of one satellite.") from None
        return Satrec.twoline2rv(self.first, self.second)

    @property
    def epoch_tdb_s(self) -> float:
        from sgp4.conveniences import sat_epoch_datetime

        return parse_date(sat_epoch_datetime(self.satellite()).replace(tzinfo=None).isoformat()).tdb_s

    def state(self, tdb_s: float) -> Array:
        """Position and velocity about the Earth, on ICRF axes."""
        from sgp4.api import SGP4_ERRORS

        age_s = tdb_s - self.epoch_tdb_s
        if abs(age_s) > _FURTHEST_DAYS * DAY:
            raise TradespaceError(f"the date is {abs(age_s) / DAY:,.0f} days from its epoch, where it means nothing.")
        error, *vectors = self.satellite().sgp4_tsince(age_s / 60)
        if error or not np.isfinite(vectors).all():
            raise TradespaceError(f"SGP4 gives no state on that date: {SGP4_ERRORS.get(error, 'it is not finite')}.")
        if abs(age_s) > _TRUSTED_DAYS * DAY:
            _log.warning(f"The element set is used {abs(age_s) / DAY:,.0f} days from its epoch, so it may be far out.")
        return turned(true_equator_mean_equinox(np.array(tdb_s)), np.array(vectors)).ravel()


def read_element_set(path: Path, select: str | None) -> ElementSet:
    return element_set(read_text(path, MAX_BYTES).split("\n"), select)


def element_set(lines: Sequence[str], select: str | None = None) -> ElementSet:
    """The one that `select` names or numbers. Of several for one satellite, it is the last."""
    kept = ["", *(line.replace("\xa0", " ").strip() for line in lines if line.strip())]
    sets = [
        ElementSet("" if name.startswith("2 ") else name.removeprefix("0 "), first, second)
        for name, first, second in zip(kept, kept[1:], kept[2:])
        if first.startswith("1 ") and second.startswith("2 ")
    ]
    if not sets:
        raise TradespaceError(
            'it holds no element set, which is a line that begins "1 " and then one that begins "2 ".'
        )
    if select is not None:
        wanted = select.strip().lower()
        sets = [each for each in sets if wanted == each.name.lower() or wanted.lstrip("0") == each.number.lower()]
        if not sets:
            raise TradespaceError(f'no satellite has the name or number "{select}".')
    if len(numbers := {each.number for each in sets}) > 1:
        raise TradespaceError(f"it holds {len(numbers):,} satellites. Give select, the name or number of one.")
    return sets[-1]
