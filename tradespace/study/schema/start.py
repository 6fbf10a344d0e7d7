"""The [start] table of a tour or a plan of maneuvers: a state, typed in or in a CCSDS OPM."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, SerializerFunctionWrapHandler, model_serializer, model_validator

from tradespace.errors import blame
from tradespace.models.reference.dates import parse_date
from tradespace.study.schema.body import FileName
from tradespace.study.schema.fields import DateText, Number, Section

_log = logging.getLogger("tradespace")
_STATE_KEYS = ("date", "r_km", "v_km_s")


@dataclass(frozen=True)
class StartState:
    """On ICRF axes, relative to the body named `center`."""

    tdb_s: float
    center: str
    r_km: tuple[float, ...]
    v_km_s: tuple[float, ...]


class Start(Section):
    date: DateText | None = None
    center: str = "sun"
    r_km: tuple[Number, Number, Number] | None = None
    v_km_s: tuple[Number, Number, Number] | None = None
    file: FileName | None = None
    select: str | None = None

    _from_file: StartState | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _one_state(self) -> Self:
        if self.file is not None:
            if extra := sorted(self.model_fields_set - {"file", "select"}):
                raise ValueError(f"{extra[0]} comes from the file. Give the file or the state, not both.")
        elif self.select is not None:
            raise ValueError("select picks a message from a file, so it needs file.")
        elif missing := [key for key in _STATE_KEYS if getattr(self, key) is None]:
            raise ValueError(f'the key "{missing[0]}" is missing. Give date, r_km and v_km_s, or an OPM as file.')
        return self

    @model_serializer(mode="wrap")
    def _keys_in_use(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if self.file is None or key in ("file", "select")}

    def state(self, folder: Path) -> StartState:
        """`folder` is what the file's path is relative to. The file is read, and warned about, only once."""
        if self.file is None:
            return StartState(parse_date(self.date).tdb_s, self.center, self.r_km or (), self.v_km_s or ())
        if self._from_file is None:
            from tradespace.formats.ephemerides.opm import read_state

            with blame(f"start.file: {self.file}"):
                found = read_state(folder / os.path.expanduser(self.file), self.select)
            for caution in found.cautions:
                _log.warning(f"{self.file}: {caution}")
            position, velocity = tuple(found.position.tolist()), tuple(found.velocity.tolist())
            self._from_file = StartState(found.tdb_s, found.center, position, velocity)
        return self._from_file
