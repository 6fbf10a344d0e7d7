"""What the orbit at either end of a spiral may be, as conditions that stay regular on circles and in the equator."""

from dataclasses import dataclass
from math import inf, pi
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from tradespace.models.constants import Array
from tradespace.models.reference.frames import length, unit
from tradespace.problems.legs.thrust.motion import ELEMENTS, LONGITUDE, NODE_H, NODE_K, F, G, H
from tradespace.problems.spirals.motion import APSE_TURN, NODE_TURN, plane_axes
from tradespace.solvers.problem import ProblemBuilder

Range = tuple[float, float]
FREE: Range = (-inf, inf)

# A vector shorter than this has no direction.
_NONE = 1e-9
_ANOMALY_SCALE = 0.3  # a change that matters, in radians
_GUESSED_ECCENTRICITY = 1.1  # of an open orbit that may have any


class Shape(NamedTuple):
    """An orbit with no place on it: one over its semi-major axis, its eccentricity vector and its pole."""

    inverse_size: float
    eccentricity: Array
    pole: Array

    @classmethod
    def of(cls, state: Array, axes: Array) -> "Shape":
        """Of a stored state on `axes`."""
        eccentricity, pole, _ = (np.array(vector).ravel() @ axes for vector in _vectors(state))
        return cls(float((1 - state[F] ** 2 - state[G] ** 2) / state[H] ** 2), eccentricity, pole)

    def elements(self, axes: Array) -> Array:
        """The five equinoctial elements on `axes`."""
        pole, e = axes @ self.pole, axes @ self.eccentricity
        h, k = -pole[1] / (1 + pole[2]), pole[0] / (1 + pole[2])
        first, second, _ = plane_axes(h, k)
        return np.array([np.sqrt((1 - e @ e) / self.inverse_size), e @ first, e @ second, h, k])

    def tipped(self, pole: Array) -> Array:
        """The eccentricity vector, carried with the plane by the least turn that brings it to this pole."""
        both = self.pole + pole
        if length(both) < 1e-6:
            return self.eccentricity
        return np.asarray(self.eccentricity - 2 * (self.eccentricity @ both) / (both @ both) * both)


class _Holder(NamedTuple):
    """Adds the constraints of one end to a problem."""

    builder: ProblemBuilder
    end: str
    scale: float

    def zero(self, name: str, value: Any) -> None:
        self.builder.constrain(f"{self.end}_{name}", value, 0.0, 0.0, self.scale)

    def angle(self, name: str, angle: Any, bounds: Range) -> None:
        middle = (bounds[0] + bounds[1]) / 2
        unwrapped = middle + ca.atan2(ca.sin(angle - middle), ca.cos(angle - middle))
        self.builder.constrain(f"{self.end}_{name}", unwrapped, *bounds, self.scale)

    def length(self, name: str, squared: Any, bounds: Range) -> None:
        """A length has a corner at zero, so one that may be zero is held by its square."""
        if bounds[0] > 0:
            self.builder.constrain(f"{self.end}_{name}", ca.sqrt(squared + _NONE**2), *bounds, self.scale)
        else:
            scale = bounds[1] * min(bounds[1], self.scale)
            self.builder.constrain(f"{self.end}_{name}_squared", squared, -inf, bounds[1] ** 2, scale)


@dataclass(frozen=True, eq=False)
class End:
    """A range for each element, in the spiral's units. Angles are on the axes that are the rows of `axes`."""

    inverse_size: Range
    eccentricity: Range
    inclination: Range
    node: Range
    argument: Range
    anomaly: Range
    axes: Array

    @property
    def is_open(self) -> bool:
        return self.inverse_size[1] <= 0

    @property
    def is_circle(self) -> bool:
        return self.eccentricity[1] == 0

    @property
    def is_flat(self) -> bool:
        return self.inclination in ((0.0, 0.0), (pi, pi))

    def first_choice(self) -> Shape:
        """One of the orbits allowed, before anything is known of the other end."""
        return self.nearest(Shape(float(np.mean(self.inverse_size)), np.zeros(3), self.axes[2]))

    def nearest(self, other: Shape) -> Shape:
        """The allowed orbit that is most like `other`, element by element."""
        pole, apse = self.axes @ other.pole, self.axes @ other.eccentricity
        tilt = float(np.clip(np.arctan2(np.hypot(pole[0], pole[1]), pole[2]), *self.inclination))
        # Out of the equator, an ellipse is most cheaply tipped about its line of apsides.
        toward = (-pole[1], pole[0]) if np.hypot(pole[0], pole[1]) > _NONE else apse[:2].round(9) + 0.0
        node = _within(float(np.arctan2(toward[1], toward[0])), self.node)
        line = np.array([np.cos(node), np.sin(node), 0.0]) @ self.axes
        pole = np.cos(tilt) * self.axes[2] + np.sin(tilt) * np.cross(line, self.axes[2])
        apse, ahead = other.tipped(pole), np.cross(pole, line)
        argument = _within(float(np.arctan2(apse @ ahead, apse @ line)) if length(apse) > _NONE else 0.0, self.argument)
        e = np.clip(_GUESSED_ECCENTRICITY if self.is_open else length(apse), *self.eccentricity)
        size = float(np.clip(other.inverse_size, *self.inverse_size))
        return Shape(size, e * (np.cos(argument) * line + np.sin(argument) * ahead), pole)

    def longitude(self, state: Array, axes: Array, anomaly: float) -> float:
        """The true longitude, within half a turn of the stored state's own, that has this anomaly."""
        return float(state[LONGITUDE] - self._past_anomaly(state, axes, anomaly))

    def constrain(
        self, builder: ProblemBuilder, name: str, state: Any, axes: Array, size: float, scale: float, placed: bool
    ) -> None:
        """Hold a symbolic stored state to these ranges. The anomaly counts if `placed`.

        `size` is a typical one, and `scale` is a change that matters in an eccentricity or an angle.
        """
        squared, hold = state[F] ** 2 + state[G] ** 2, _Holder(builder, name, scale)
        builder.constrain(f"{name}_size", (1 - squared) / state[H] ** 2, *self.inverse_size, scale=scale / size)
        if self.is_circle:
            hold.zero("circle", state[F : G + 1])
        elif self.eccentricity[1] < inf:
            hold.length("e", squared, self.eccentricity)
        apse, pole, _ = (self.axes @ axes.T @ vector for vector in _vectors(state))
        self._hold_plane(hold, pole)
        if self.argument != FREE and not self.is_circle:
            hold.angle("argp", _angle(self._node_line(pole), apse, pole), self.argument)
        if placed and self.anomaly != FREE:
            hold._replace(scale=_ANOMALY_SCALE).angle("anomaly", self._past_anomaly(state, axes, 0.0), self.anomaly)

    def _hold_plane(self, hold: _Holder, pole: Any) -> None:
        low, high = self.inclination
        if self.is_flat:
            hold.zero("equator", pole[:2])
            return
        if self.node[0] == self.node[1]:
            c, s = np.cos(self.node[0]), np.sin(self.node[0])
            hold.zero("node", c * pole[0] + s * pole[1])
            hold.angle("i", ca.atan2(s * pole[0] - c * pole[1], pole[2]), self.inclination)
            return
        if self.node != FREE:
            hold.angle("raan", ca.atan2(pole[0], -pole[1]), self.node)
        if low > 0 and high < pi:
            hold.angle("i", ca.atan2(ca.sqrt(ca.sumsqr(pole[:2]) + _NONE**2), pole[2]), self.inclination)
        elif (low, high) != (0.0, pi):
            # The chord from the nearer pole of the axes, which is smooth there.
            side, widest = (1.0, high) if low == 0 else (-1.0, pi - low)
            hold.length("tilt", ca.sumsqr(pole - np.array([0.0, 0.0, side])), (0.0, 2 * np.sin(widest / 2)))

    def _node_line(self, pole: Any) -> Any:
        if self.is_flat or self.node[0] == self.node[1]:
            node = _within(0.0, self.node)
            return ca.DM([np.cos(node), np.sin(node), 0.0])
        return ca.vertcat(-pole[1], pole[0], 0.0)

    def _past_anomaly(self, state: Any, axes: Array, anomaly: float) -> Any:
        apse, pole, place = (self.axes @ axes.T @ vector for vector in _vectors(state))
        if self.is_circle:
            past = _angle(self._node_line(pole), place, pole) - _within(0.0, self.argument) - anomaly
        else:
            past = _angle(apse, place, pole) - anomaly
        return ca.atan2(ca.sin(past), ca.cos(past))


def _vectors(state: Any) -> tuple[Any, Any, Any]:
    """The eccentricity vector, the pole and the direction of the spacecraft, from a stored state."""
    f, g = _turned(state[F], state[G], state[APSE_TURN])
    axes = plane_axes(*_turned(state[NODE_H], state[NODE_K], state[NODE_TURN]))
    first, second, pole = (ca.vertcat(*axis) for axis in axes)
    return f * first + g * second, pole, ca.cos(state[ELEMENTS]) * first + ca.sin(state[ELEMENTS]) * second


def _turned(x: Any, y: Any, angle: Any) -> tuple[Any, Any]:
    return ca.cos(angle) * x - ca.sin(angle) * y, ca.sin(angle) * x + ca.cos(angle) * y


def _angle(start: Any, end: Any, pole: Any) -> Any:
    return ca.atan2(ca.dot(ca.cross(start, end), pole), ca.dot(start, end))


def _within(angle: float, bounds: Range) -> float:
    """The nearest angle to this one that is in the range."""
    if bounds == FREE:
        return angle
    middle = (bounds[0] + bounds[1]) / 2
    return float(np.clip(middle + (angle - middle + pi) % (2 * pi) - pi, *bounds))


def closest_pair(origin: End, target: End) -> tuple[Shape, Shape]:
    """An orbit of each, chosen by turns to be like the other."""
    end = target.first_choice()
    for _ in range(2):
        start = origin.nearest(end)
        end = target.nearest(start)
    return start, end


def axes_between(start: Shape, end: Shape) -> Array:
    """Axes whose pole is midway between two orbits' poles, and so far from where the elements are singular."""
    pole = start.pole + end.pole
    if length(pole) < 1e-3:
        # Any pole at right angles to both will do. This one has the plane turn about the line of apsides.
        line = start.eccentricity + _NONE * np.eye(3)[np.abs(start.pole).argmin()]
        pole = np.cross(start.pole, line)
    pole = unit(pole)
    first = unit(np.cross(np.eye(3)[np.abs(pole).argmin()], pole))
    return np.array([first, np.cross(pole, first), pole])
