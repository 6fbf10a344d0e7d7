"""The orbit at either end of a transfer, each of whose elements is fixed, ranged or free."""

from dataclasses import dataclass, replace
from math import inf, pi
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.conics.elements import Elements
from tradespace.models.constants import Array

Range = tuple[float, float]

FREE: Range = (-inf, inf)
SIZE, ECCENTRICITY, INCLINATION, NODE, ARGUMENT, ANOMALY = range(6)


@dataclass(frozen=True, eq=False)
class EndOrbit:
    """`ranges` bounds the semi-major axis, eccentricity, inclination, node, periapsis argument and true anomaly.

    Angles are in radians, on the axes that are the rows of `axes`. With no epoch the anomaly is where the transfer
    begins or ends. With one it is where an object is at that time, and the transfer must meet it as it moves.
    """

    ranges: tuple[Range, ...]
    axes: Array
    epoch_tdb_s: float | None = None

    @property
    def moving(self) -> bool:
        return self.epoch_tdb_s is not None

    @property
    def closed(self) -> bool:
        return self.ranges[ECCENTRICITY][1] < 1

    @property
    def periapsis(self) -> Range:
        radii = [a * (1 - e) for a in self.ranges[SIZE] for e in self.ranges[ECCENTRICITY]]
        return min(radii), max(radii)

    @property
    def extent(self) -> float:
        """The furthest apoapsis, or for a hyperbola the furthest periapsis."""
        return self.ranges[SIZE][1] * (1 + self.ranges[ECCENTRICITY][1]) if self.closed else self.periapsis[1]

    def fixed(self, element: int) -> bool:
        return self.ranges[element][0] == self.ranges[element][1]

    def limited(self, element: int, bounds: Range) -> "EndOrbit":
        return replace(self, ranges=(*self.ranges[:element], bounds, *self.ranges[element + 1 :]))

    def within(self, radius: float) -> "EndOrbit":
        """A hyperbola with a free anomaly, kept to the part of it inside `radius`."""
        if self.closed or self.ranges[ANOMALY] != FREE:
            return self
        e = self.ranges[ECCENTRICITY][1]
        furthest = float(np.arccos((self.periapsis[1] * (1 + e) / radius - 1) / e))
        return self.limited(ANOMALY, (-furthest, furthest))

    def state(self, elements: Array) -> tuple[Array, Array]:
        """Position and velocity where GM is one, for elements along the first axis."""
        a, e, *angles = elements
        r, v = Elements(a * (1 - e * e), e, *angles).state(1.0)
        return r @ self.axes, v @ self.axes

    def expression(self, elements: list[Any]) -> tuple[Any, Any]:
        """The differentiable twin of `state`."""
        a, e, tilt, node, argument, anomaly = elements
        toward_node = ca.vertcat(ca.cos(node), ca.sin(node), 0)
        ahead = ca.vertcat(-ca.sin(node) * ca.cos(tilt), ca.cos(node) * ca.cos(tilt), ca.sin(tilt))
        p, cos, sin = a * (1 - e * e), ca.cos(argument + anomaly), ca.sin(argument + anomaly)
        r = p / (1 + e * ca.cos(anomaly)) * (cos * toward_node + sin * ahead)
        v = ((cos + e * ca.cos(argument)) * ahead - (sin + e * ca.sin(argument)) * toward_node) / ca.sqrt(p)
        return ca.mtimes(self.axes.T, r), ca.mtimes(self.axes.T, v)


def coplanar(origin: EndOrbit, target: EndOrbit) -> bool:
    """Whether the two planes are fixed and the same."""
    planes = [(orbit.ranges[INCLINATION], orbit.ranges[NODE]) for orbit in (origin, target)]
    same = planes[0] == planes[1] and np.array_equal(origin.axes, target.axes)
    return same and origin.fixed(INCLINATION) and origin.fixed(NODE)


def without_symmetry(origin: EndOrbit, target: EndOrbit) -> tuple[EndOrbit, EndOrbit]:
    """The same choice of transfers, less the rotations that change no quantity and so leave no single optimum."""
    if not np.array_equal(origin.axes, target.axes):
        return origin, target
    if _turns_about_pole(target) and _turns_about_pole(origin):
        origin = origin.limited(NODE if origin.ranges[NODE] == FREE else _turns_in_plane(origin), (0.0, 0.0))
    if origin.ranges[INCLINATION] == target.ranges[INCLINATION] == (0.0, pi) and _can_take_any_node(target):
        origin = origin.limited(INCLINATION, (0.0, 0.0))
    target = _into_plane_of(target, origin)
    origin = _into_plane_of(origin, target)
    if coplanar(origin, target) and _turns_in_plane(origin) and _turns_in_plane(target):
        origin = origin.limited(_turns_in_plane(origin), (0.0, 0.0))
    return origin, target


def _turns_in_plane(orbit: EndOrbit) -> int:
    """The free element that turns the orbit within its own plane, or zero if there is none."""
    if orbit.ranges[ARGUMENT] == FREE:
        return ARGUMENT
    return ANOMALY if orbit.ranges[ECCENTRICITY] == (0.0, 0.0) and orbit.ranges[ANOMALY] == FREE else 0


def _turns_about_pole(orbit: EndOrbit) -> bool:
    equatorial = orbit.ranges[INCLINATION] in ((0.0, 0.0), (pi, pi))
    return orbit.ranges[NODE] == FREE or (equatorial and bool(_turns_in_plane(orbit)))


def _can_take_any_node(orbit: EndOrbit) -> bool:
    return orbit.ranges[NODE] == FREE and bool(_turns_in_plane(orbit))


def _into_plane_of(orbit: EndOrbit, other: EndOrbit) -> EndOrbit:
    """An orbit that may lie any way round in the other's plane gains nothing by leaving it."""
    low, high = orbit.ranges[INCLINATION]
    if not (_can_take_any_node(orbit) and other.fixed(INCLINATION) and other.fixed(NODE)):
        return orbit
    if not low <= other.ranges[INCLINATION][0] <= high:
        return orbit
    return orbit.limited(INCLINATION, other.ranges[INCLINATION]).limited(NODE, other.ranges[NODE])
