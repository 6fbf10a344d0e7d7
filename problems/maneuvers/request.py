"""A maneuver plan as it is asked for: the start, the burns to choose, and the target."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import recentered
from tradespace.models.vehicles.engine import Engine
from tradespace.problems.maneuvers.targets import Target

# Burns of more than this in all make a transfer, which may have several optima, and not a correction.
LARGE_KM_S = 0.1


@dataclass(frozen=True)
class Burn:
    """A burn within a range of TDB seconds, or else near the next `apsis` about the target. Sizes are in km/s."""

    dates: tuple[float, float] | None = None
    apsis: Literal["periapsis", "apoapsis"] | None = None
    smallest: float = 0.0
    largest: float = inf


@dataclass(frozen=True, eq=False)
class Firing:
    """How the plan's burn of index `burn` is flown: when it begins, and its change of velocity on ICRF axes.

    For a finite burn, `dv` gives the direction of thrust and the size in the rocket equation.
    """

    burn: int
    tdb_s: float
    dv: Array

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.dv))


@dataclass(frozen=True, eq=False)
class Plan:
    """`state` is relative to `center`, as the trajectory will be. With no `engine` the burns are impulses."""

    model: Literal["conic", "nbody"]
    forces: Forces
    center: Body
    start_tdb_s: float
    state: Array
    burns: tuple[Burn, ...]
    target: Target
    engine: Engine | None = None
    mass_kg: float | None = None  # at the start

    def finite_burn(self, spent: Any, size: Any, math: Any = np) -> tuple[Any, Any, Any]:
        """The first acceleration, the depletion and the seconds of a burn of `size` km/s, made after `spent` km/s."""
        assert self.engine is not None
        mass = self.engine.mass_after(self.mass_kg, spent, math)
        return self.engine.acceleration(mass), self.engine.flow_kg_s / mass, self.engine.seconds(mass, size, math)

    def orbited(self, state: Array, tdb_s: float) -> Body | None:
        """The planet or moon, other than the target, that a state relative to the centre is in orbit about."""
        hosts = []
        for body in self.forces.bodies:
            if body is not SUN and body.name != self.target.body.name:
                distance, speed = np.linalg.norm(recentered(state, tdb_s, self.center, body).reshape(2, 3), axis=1)
                if speed**2 < 2 * body.gm_km3_s2 / distance and distance < body.influence_km(tdb_s):
                    hosts.append(body)
        return min(hosts, key=lambda body: body.gm_km3_s2, default=None)

    @property
    def meets_target(self) -> bool:
        """Whether there is an encounter. If not, the plan begins in orbit about the target."""
        return self.target.near_tdb_s is not None

    @property
    def cruise_burns(self) -> int:
        """How many burns come before the encounter. The next one, if there is one, is the orbit insertion."""
        if not self.meets_target:
            return 0
        return next((index for index, burn in enumerate(self.burns) if burn.apsis), len(self.burns))

    @property
    def ends_in_orbit(self) -> bool:
        """Whether the last burn leaves it in orbit about the target, though that orbit may lead down to an entry."""
        return not self.meets_target or self.cruise_burns < len(self.burns)
