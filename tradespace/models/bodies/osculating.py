"""A conic that stands in for a perturbed orbit, and says so when it is used far from the epoch at which they agree."""

import logging
from dataclasses import dataclass, field

import numpy as np

from tradespace.models.bodies.ephemeris import KeplerOrbit
from tradespace.models.constants import YEAR, Array
from tradespace.models.reference.time import utc_day

TRUSTED_YEARS = 5

_log = logging.getLogger("tradespace")


@dataclass(eq=False)
class Osculating:
    """`label` names the body in the warning, which is given once."""

    label: str
    conic: KeplerOrbit
    epoch_tdb_s: float
    name: str = "osculating elements"
    span: tuple[float, float] = (-np.inf, np.inf)
    _warned: bool = field(default=False, repr=False)

    def is_far(self, tdb_s: Array | float) -> bool:
        return bool(np.any(np.abs(tdb_s - self.epoch_tdb_s) > TRUSTED_YEARS * YEAR))

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        if not self._warned and self.is_far(tdb_s):
            self._warned = True
            _log.warning(
                f"{self.label}: its elements are used {np.abs(tdb_s - self.epoch_tdb_s).max() / YEAR:.1f} years from "
                f"their epoch, {utc_day(self.epoch_tdb_s + 100)}. The planets' pull may have moved it by a million km "
                "or more: use elements for a nearer epoch, or an SPK file."
            )
        return self.conic.state(tdb_s)
