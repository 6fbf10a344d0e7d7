"""Two-body motion as CasADi expressions: the differentiable twin of `models.conics.kepler`.

The universal anomaly is the independent variable and the time comes out, so there is no iteration to differentiate.
"""

from math import factorial, pi
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.reference.frames import dot


def fly(r: Any, v: Any, anomaly: Any, mu: float = 1.0) -> tuple[Any, Any, Any]:
    """Position, velocity and elapsed time after the universal `anomaly`, which is negative to fly backward.

    `models.conics.kepler.coast` gives the anomaly for a time.
    """
    root_mu, radius = mu**0.5, ca.norm_2(r)
    sigma, alpha = ca.dot(r, v) / root_mu, 2 / radius - ca.sumsqr(v) / mu
    c2, c3 = _stumpff(alpha * anomaly**2)
    u2, u3 = anomaly**2 * c2, anomaly**3 * c3
    u1 = anomaly - alpha * u3
    distance = radius * (1 - alpha * u2) + sigma * u1 + u2
    g = (radius * u1 + sigma * u2) / root_mu
    position = (1 - u2 / radius) * r + g * v
    velocity = -root_mu * u1 / (distance * radius) * r + (1 - u2 / distance) * v
    return position, velocity, g + u3 / root_mu


def smooth_norm(vector: Any, smoothing: Any) -> Any:
    """The length of a burn with the kink at zero rounded off; it is at most `smoothing` too large."""
    return ca.sqrt(ca.sumsqr(vector) + smoothing**2)


def arc_extremes(r1: Any, v1: Any, r2: Any, v2: Any, time: Any, math: Any = np) -> tuple[Any, Any]:
    """The least and greatest radius on a coast, where GM is one, for arrays or symbols.

    Each has a continuous slope where an apsis enters the arc.
    """
    product, choose = (dot, np.where) if math is np else (math.dot, math.if_else)
    radius1, radius2, sigma = math.sqrt(product(r1, r1)), math.sqrt(product(r2, r2)), product(r1, v1)
    alpha = 2 / radius1 - product(v1, v1)
    p = radius1**2 * product(v1, v1) - sigma**2
    # The small term gives a circle's eccentricity a slope.
    e = math.sqrt((p / radius1 - 1) ** 2 + p * (sigma / radius1) ** 2 + 1e-20)
    turns = time * math.fmax(alpha, 0) ** 1.5 / (2 * pi)
    descent = 1.0 * (sigma < 0) - 1.0 * (product(r2, v2) < 0)
    both = 1.0 * (turns >= 1) + (descent == 0) * (turns > 0.5)
    lowest = choose(both + (descent > 0) > 0, p / (1 + e), math.fmin(radius1, radius2))
    highest = choose(both + (descent < 0) > 0, (1 + e) / math.fmax(alpha, 1e-12), math.fmax(radius1, radius2))
    return lowest, highest


def _stumpff(z: Any) -> tuple[Any, Any]:
    series2 = series3 = 0
    for term in range(8, -1, -1):
        series2, series3 = 1 / factorial(2 * term + 2) - z * series2, 1 / factorial(2 * term + 3) - z * series3
    # Both branches are always evaluated, so each is given an argument at which it is finite.
    near_zero = ca.fabs(z) < 1
    safe = ca.if_else(near_zero, 1, z)
    root = ca.sqrt(ca.fabs(safe))
    grow = ca.exp(ca.if_else(safe < 0, root, 0))
    cosine = ca.if_else(safe > 0, ca.cos(root), (grow + 1 / grow) / 2)
    sine = ca.if_else(safe > 0, ca.sin(root), (grow - 1 / grow) / 2)
    return ca.if_else(near_zero, series2, (1 - cosine) / safe), ca.if_else(near_zero, series3, (1 - sine / root) / safe)
