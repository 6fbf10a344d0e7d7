"""The units and axes in which thrust legs are flown, and the way between their elements and Cartesian states."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.system import System
from tradespace.models.constants import AU, YEAR, Array
from tradespace.models.reference.frames import length, unit
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.problems.legs.thrust import motion
from tradespace.problems.legs.thrust.motion import ELEMENTS, LONGITUDE, MASS, F, G, H, Units

NO_DRIFT = np.zeros(ELEMENTS)
# What shortens a segment, each against a radian of a circular coast: the climb, the sharpness of a far apoapsis, and
# the thrust beside gravity. They were set so that a step's error is about the same everywhere.
_APOAPSIS_WEIGHT, _THRUST_WEIGHT = 0.7, 1.5
_MOST_THRUST = 300.0


@dataclass(frozen=True, eq=False)
class Craft:
    """An engine in a system. Masses count `mass_kg`, and the rows of `axes` are those that the elements are on.

    `strength` multiplies thrust and flow, to ask what a stronger engine would do.
    """

    engine: ElectricEngine
    system: System
    mass_kg: float
    axes: Array
    strength: float = 1.0

    @cached_property
    def units(self) -> Units:
        system, per_kg = self.system, self.strength / self.mass_kg
        per_newton = 1e-3 * per_kg * system.time_s / system.speed_km_s
        return Units(system.length_km / AU, system.time_s / YEAR, per_newton, per_kg * system.time_s)

    @property
    def ages(self) -> bool:
        return bool(self.engine.array and self.engine.array.loss_per_year)

    def fly(self, start: Array, controls: Array, substeps: int, is_steered: bool, drift: Array = NO_DRIFT) -> Array:
        return motion.fly(self.engine.packed, self.units, start, controls, drift, substeps, is_steered)

    def slopes(self, rows: Array, is_steered: bool, is_central: bool) -> Array:
        return motion.slopes(self.engine.packed, self.units, rows, is_steered, is_central, self.ages)

    def curvatures(self, rows: Array, costates: Array) -> Array:
        return motion.curvatures(self.engine.packed, self.units, rows, costates, self.ages)

    def elements(self, state: Any) -> Any:
        """The five elements and the true longitude of a symbolic state in km and km/s."""
        r, v = self.axes @ state[:3] / self.system.length_km, self.axes @ state[3:] / self.system.speed_km_s
        momentum = ca.cross(r, v)
        size = ca.norm_2(momentum)
        h, k = -momentum[1] / (size + momentum[2]), momentum[0] / (size + momentum[2])
        first, second = (ca.vertcat(*axis) for axis in _plane(h, k))
        eccentricity = ca.cross(v, momentum) - r / ca.norm_2(r)
        longitude = ca.atan2(ca.dot(r, second), ca.dot(r, first))
        return ca.vertcat(size, ca.dot(eccentricity, first), ca.dot(eccentricity, second), h, k, longitude)

    def states(self, rows: Array) -> Array:
        """Position and velocity, in km and km/s on ICRF axes, for each row that begins with a state."""
        momentum, f, g, h, k, longitude = rows[:, : LONGITUDE + 1].T
        (first, second), c, s = np.array(_plane(h, k)), np.cos(longitude), np.sin(longitude)
        r = momentum**2 / (1 + f * c + g * s) * (c * first + s * second)
        v = ((c + f) * second - (s + g) * first) / momentum
        return np.hstack([r.T @ self.axes * self.system.length_km, v.T @ self.axes * self.system.speed_km_s])

    def difficulty(self, rows: Array) -> Array:
        """How many times shorter than on a circular coast a segment should be, at each row."""
        c, s = np.cos(rows[:, LONGITUDE]), np.sin(rows[:, LONGITUDE])
        w = np.maximum(1 + rows[:, F] * c + rows[:, G] * s, 1e-3)
        radius = rows[:, H] ** 2 / w
        newtons = self.engine.full_throttle(self.system.length_km)[0]
        reach = np.minimum(radius, 1.0) if self.engine.is_solar else radius
        thrust = np.minimum(self.units.per_newton * newtons / rows[:, MASS] * reach**2 / w, _MOST_THRUST)
        climb = np.abs(rows[:, F] * s - rows[:, G] * c) / w
        per_radian = 1 + climb + _APOAPSIS_WEIGHT * np.sqrt(np.maximum(1 / w - 1, 0.0)) + _THRUST_WEIGHT * thrust
        return np.maximum(per_radian / motion.stretch(w), 1.0)


def polar(state: Array) -> tuple[Array, Array]:
    """A state with the logarithm of the radius and the radial speed in place of f and g, and its Jacobian.

    Far out on an eccentric orbit a hair in f or g is a long way, so it is in these that a miss is measured there.
    """
    momentum, c, s = state[H], np.cos(state[LONGITUDE]), np.sin(state[LONGITUDE])
    w, climb = 1 + state[F] * c + state[G] * s, state[F] * s - state[G] * c
    changed, jacobian, columns = state.copy(), np.eye(len(state)), [H, F, G, LONGITUDE]
    changed[F], jacobian[F, columns] = (
        np.log(momentum**2 / w if w > 0 else np.nan),
        (2 / momentum, -c / w, -s / w, climb / w),
    )
    changed[G], jacobian[G, columns] = climb / momentum, np.array([-climb / momentum, s, -c, w - 1]) / momentum
    return changed, jacobian


def mean_plane(states: Sequence[tuple[Array, Array]]) -> Array:
    """Axes whose pole is midway between those of these orbits, and so far from where the elements are singular."""
    poles = [unit(np.cross(r, v)) for r, v in states]
    pole = np.sum(poles, axis=0)
    # Between opposite poles, any pole at right angles to both will do.
    pole = unit(pole if length(pole) > 1e-3 else states[0][0])
    first = unit(np.cross(np.eye(3)[np.abs(pole).argmin()], pole))
    return np.array([first, np.cross(pole, first), pole])


def _plane(h: Any, k: Any) -> tuple[list[Any], list[Any]]:
    """The equinoctial axes in the plane of the orbit."""
    norm = 1 + h * h + k * k
    first, second = (1 + h * h - k * k, 2 * h * k, -2 * k), (2 * h * k, 1 - h * h + k * k, 2 * h)
    return [part / norm for part in first], [part / norm for part in second]
