"""Things that happen along an arc, each the moment at which a function of the state relative to a body passes zero."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.reference.frames import dot, length


@dataclass(frozen=True)
class Crossing:
    """`quantity` passes `level`: rising as time runs forward if `sense` is 1, falling if -1, either way if 0.

    It counts only when nearer to the body than `within_km`.
    """

    body: Body
    quantity: Literal["distance", "radial", "energy"]
    level: float = 0.0
    sense: int = 0
    within_km: float = inf

    def value(self, states: Array) -> Array:
        r, v = states[..., :3], states[..., 3:]
        if self.quantity == "radial":
            return dot(r, v) - self.level
        if self.quantity == "energy":
            return dot(v, v) / 2 - self.body.gm_km3_s2 / length(r) - self.level
        return length(r) - self.level


def periapsis(body: Body, within_km: float = inf) -> Crossing:
    return Crossing(body, "radial", sense=1, within_km=within_km)


def apoapsis(body: Body) -> Crossing:
    return Crossing(body, "radial", sense=-1)


def impact(body: Body, altitude_km: float = 0.0) -> Crossing:
    """Reaching the sphere of the equatorial radius, or an altitude above it, in either direction of time."""
    return Crossing(body, "distance", body.radius_km + altitude_km)


def sphere_of_influence(body: Body, tdb_s: float, sense: int = 0) -> Crossing:
    """Entering (`sense` -1) or leaving (1) the sphere, at the size it has on the given date."""
    return Crossing(body, "distance", body.influence_km(tdb_s), sense)


def escape(body: Body) -> Crossing:
    """The two-body energy turning positive."""
    return Crossing(body, "energy", sense=1)
