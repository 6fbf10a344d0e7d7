"""An arc of two-body motion, which answers the same questions as an integrated one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.bodies.body import Body
from tradespace.models.conics.kepler import closest_approaches, propagate
from tradespace.models.constants import Array


@dataclass(frozen=True, eq=False)
class ConicArc:
    """`start` is a position and velocity relative to `center`. `seconds` is negative for an arc flown backward."""

    center: Body
    start: Array
    start_tdb_s: float
    seconds: float

    @property
    def state(self) -> Array:
        """Position and velocity at the end."""
        return self._after(self.seconds)

    def states(self, tdb_s: ArrayLike) -> Array:
        return self._after(np.asarray(tdb_s) - self.start_tdb_s)

    def least_distance_km(self) -> float:
        first, last = (self.start, self.state) if self.seconds >= 0 else (self.state, self.start)
        return float(
            closest_approaches(first[:3], first[3:], last[:3], last[3:], abs(self.seconds), self.center.gm_km3_s2)
        )

    def _after(self, seconds: ArrayLike) -> Array:
        return np.concatenate(propagate(self.start[:3], self.start[3:], seconds, self.center.gm_km3_s2), axis=-1)
