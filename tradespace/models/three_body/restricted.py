"""The circular restricted problem's Jacobi constant and Lagrange points, in the units and axes of `taylor`."""

from dataclasses import dataclass
from math import hypot, sqrt

import numpy as np

from tradespace.models.constants import Array

POINTS = ("L1", "L2", "L3", "L4", "L5")
# Routh's value: the triangular points are stable for mass ratios under it.
ROUTH = (1 - sqrt(23 / 27)) / 2


def hill_radius(mu: float) -> float:
    """About the distance of L1 and L2 from the smaller primary, and so the size of what happens near it."""
    return (mu / 3) ** (1 / 3)


def distances(mu: float, states: Array) -> tuple[Array, Array]:
    """From the larger primary and from the smaller."""
    x, across = states[..., 0], np.hypot(states[..., 1], states[..., 2])
    return np.hypot(x + mu, across), np.hypot(x - 1 + mu, across)


def jacobi(mu: float, states: Array) -> Array:
    """C = x^2 + y^2 + 2 (1 - mu) / r1 + 2 mu / r2 - v^2, with no constant added. Positions alone are taken at rest."""
    r1, r2 = distances(mu, states)
    return np.sum(states[..., :2] ** 2, -1) + 2 * (1 - mu) / r1 + 2 * mu / r2 - np.sum(states[..., 3:] ** 2, -1)


def rates(mu: float, state: Array) -> Array:
    x, y, z, vx, vy, vz = state.tolist()
    p1, p2 = (1 - mu) / hypot(x + mu, y, z) ** 3, mu / hypot(x - 1 + mu, y, z) ** 3
    ax = 2 * vy + x - p1 * (x + mu) - p2 * (x - 1 + mu)
    return np.array([vx, vy, vz, ax, -2 * vx + y - (p1 + p2) * y, -(p1 + p2) * z])


@dataclass(frozen=True, eq=False)
class LagrangePoint:
    """Small motion about it goes as exp(+-growth t), and oscillates at `planar_rate` and `vertical_rate`."""

    name: str
    position: Array
    jacobi: float
    growth: float
    planar_rate: float
    vertical_rate: float

    @property
    def is_stable(self) -> bool:
        return self.growth == 0


def lagrange_point(mu: float, name: str) -> LagrangePoint:
    """In the plane the exponents s solve s^4 + (4 - Uxx - Uyy) s^2 + Uxx Uyy - Uxy^2 = 0."""
    if name in ("L4", "L5"):
        position = np.array([0.5 - mu, sqrt(0.75) if name == "L4" else -sqrt(0.75), 0.0])
        pull, middle, last = 1.0, 1.0, 27 / 4 * mu * (1 - mu)
    else:
        position = np.array([_collinear_x(mu, name), 0.0, 0.0])
        r1, r2 = distances(mu, position)
        pull = float((1 - mu) / r1**3 + mu / r2**3)
        middle, last = 2 - pull, (1 + 2 * pull) * (1 - pull)
    exponents = np.sqrt((-middle + np.array([1, -1]) * np.sqrt(complex(middle**2 - 4 * last))) / 2)
    growth, rate = float(np.abs(exponents.real).max()), float(np.abs(exponents.imag).max())
    return LagrangePoint(name, position, float(jacobi(mu, position)), growth, rate, sqrt(pull))


def _collinear_x(mu: float, name: str) -> float:
    """By bisection: Ux rises from minus to plus infinity along each of the three stretches of the axis."""
    low, high = {"L1": (-mu, 1 - mu), "L2": (1 - mu, 2.0), "L3": (-2.0, -mu)}[name]
    for _ in range(60):
        x = (low + high) / 2
        if rates(mu, np.array([x, 0, 0, 0, 0, 0]))[3] < 0:
            low = x
        else:
            high = x
    return x
