"""A state that is the same on every date: the end of a transfer whose time is free."""

from dataclasses import dataclass

import numpy as np

from tradespace.models.constants import Array


@dataclass(frozen=True, eq=False)
class Waiting:
    position: Array
    velocity: Array
    name: str = "a given state"
    span: tuple[float, float] = (-np.inf, np.inf)

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        return np.tile(self.position, (len(tdb_s), 1)), np.tile(self.velocity, (len(tdb_s), 1))
