"""Drag and lift in an atmosphere that lies over the body's ellipsoid and turns with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import cos, radians, sin, sqrt
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.spin import SPIN_SIZE, Spin, pole_at
from tradespace.models.constants import Array
from tradespace.models.forces.atmospheres import DensityTable, Msis, atmosphere_from, density
from tradespace.models.forces.force import ELAPSED, EPOCH, POSITION, VELOCITY, Force, read, write
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector, combine, cross, dot, norm, scaled
from tradespace.models.reference.frames import length

# WGS 84 for the Earth, and the IAU's radii of 2015 (Archinal et al., 2018) for the rest.
FLATTENING = {
    "earth": 1 / 298.257223563,
    "mars": 1 - 3376.20 / 3396.19,
    "jupiter": 1 - 66854 / 71492,
    "saturn": 1 - 54364 / 60268,
    "uranus": 1 - 24973 / 25559,
    "neptune": 1 - 24341 / 24764,
}

_STRENGTH, _LIFT_UP, _LIFT_RIGHT, _RADIUS, _FLATTENING, _ROTATION, _AIR = range(SPIN_SIZE, SPIN_SIZE + 7)
# In a vertical fall "up" means nothing, so the lift fades within this angle of the vertical, in radians.
_VERTICAL = 0.1


class Flow(NamedTuple):
    """What a vehicle meets at each of some times. `wind_km_s` is its velocity through the air."""

    altitude_km: Array
    density_kg_m3: Array
    wind_km_s: Array
    up: Array


@dataclass(frozen=True, eq=False)
class Aerodynamics(Force):
    """The mass stays as given. A bank of 0 has the lift upward, and one of 90 degrees to the right."""

    key = "aerodynamics"
    body: Body
    atmosphere: DensityTable | Msis
    ballistic_coefficient_kg_m2: float  # m / (Cd A)
    rotation_rad_s: float
    flattening: float
    lift_to_drag: float = 0.0
    bank_deg: float = 0.0

    @property
    def about(self) -> Body:
        return self.body

    def parameters(self) -> ArrayLike:
        return self._packed

    @cached_property
    def _packed(self) -> Array:
        strength, bank = 1e3 / (2 * self.ballistic_coefficient_kg_m2), radians(self.bank_deg)
        lift = self.lift_to_drag * cos(bank), self.lift_to_drag * sin(bank)
        own = [strength, *lift, self.body.radius_km, self.flattening, self.rotation_rad_s]
        return np.concatenate([Spin.of(self.body).packed(), own, self.atmosphere.packed()])

    def flow(self, tdb_s: Array, states: Array) -> Flow:
        """Along rows of position and velocity relative to the body."""
        out = np.empty((len(states), 8))
        _fill_flow(self._packed, np.array(tdb_s, dtype=float), np.array(states, dtype=float).ravel(), out)
        return Flow(out[:, 0], out[:, 1], out[:, 2:5], out[:, 5:])

    def damping(self, tdb_s: Array, states: Array) -> Array:
        """The rate, a second, at which the air wipes out a change of velocity. Lift that is near the vertical adds."""
        flow = self.flow(tdb_s, states)
        speed, level = length(flow.wind_km_s), length(np.cross(flow.wind_km_s, flow.up))
        turning = self.lift_to_drag * speed * np.minimum(speed / np.maximum(level, 1e-12), 1 / _VERTICAL)
        return 1e3 * flow.density_kg_m3 * (2 * speed + turning) / (2 * self.ballistic_coefficient_kg_m2)

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        """The drag is density |w|^2 / (2 ballistic coefficient), against the velocity w through the air."""
        r, v = read(situation, POSITION), read(situation, VELOCITY)
        _, rho, wind, up = _flow(parameters, r, v, situation[EPOCH], situation[ELAPSED])
        speed = norm(wind)
        force = scaled(-1.0, wind)
        if speed > 0 and (parameters[_LIFT_UP] != 0 or parameters[_LIFT_RIGHT] != 0):
            right = cross(wind, up)
            right = scaled(1 / (dot(right, right) ** 4 + (_VERTICAL * speed) ** 8) ** 0.125, right)
            lift = combine(parameters[_LIFT_UP], cross(right, wind), parameters[_LIFT_RIGHT] * speed, right)
            force = combine(1.0, force, 1.0, lift)
        write(out, scaled(parameters[_STRENGTH] * rho * speed, force))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"atmosphere": self.atmosphere.to_dict()}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], bodies: Mapping[str, Body] = BUILT_IN) -> Self:
        return super().from_dict({**record, "atmosphere": atmosphere_from(record["atmosphere"])}, bodies)


@kernel
def _flow(numbers: Array, r: Vector, v: Vector, epoch: float, elapsed: float) -> tuple[float, float, Vector, Vector]:
    """The altitude is by one step of Bowring's method (1976): at the Earth, to under a millimetre."""
    pole, a, squash = pole_at(numbers, epoch, elapsed), numbers[_RADIUS], 1 - numbers[_FLATTENING]
    z, e2 = dot(r, pole), 1 - squash * squash
    outward = combine(1.0, r, -z, pole)
    p = norm(outward)
    reduced = 1 / sqrt(z * z + (squash * p) ** 2)
    across = 1 - e2 * a * (squash * reduced) ** 3 * p * p
    normal = combine(across, outward, z + e2 * a / squash * (z * reduced) ** 3, pole)
    up = scaled(1 / norm(normal), normal)
    altitude = dot(r, up) - a * sqrt(1 - e2 * dot(up, pole) ** 2)
    wind = combine(1.0, v, -numbers[_ROTATION], cross(pole, r))
    return altitude, density(numbers, _AIR, altitude, up, epoch + elapsed), wind, up


@kernel
def _fill_flow(numbers: Array, tdb_s: Array, states: Array, out: Array) -> None:
    for case in range(len(tdb_s)):
        r, v = read(states, 6 * case), read(states, 6 * case + 3)
        out[case, 0], out[case, 1], wind, up = _flow(numbers, r, v, tdb_s[case], 0.0)
        for axis in range(3):
            out[case, 2 + axis], out[case, 5 + axis] = wind[axis], up[axis]
