"""Two-body propagation in universal variables, and its state transition matrix.

Follows Battin, *An Introduction to the Mathematics and Methods of Astrodynamics*, sections 4.5 and 9.7:
chi is the universal anomaly, alpha = 1/a, sigma = r.v / sqrt(mu), and U0 to U5 are the universal functions.
"""

from math import asinh, atan2, copysign, cos, cosh, isfinite, pi, sin, sinh, sqrt

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.constants import Array
from tradespace.models.numerics.arrays import finite, flatten_cases, positive, require, vectors
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector, combine, cross, dot, norm, row, set_row, subtract


def propagate(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> tuple[Array, Array]:
    """Position and velocity `dt` later (or earlier) on the conic through `r` and `v`.

    Takes one case or arrays that broadcast, with vectors along the last axis, in any consistent units.
    """
    shape, cases = _cases(r, v, dt, mu)
    position, velocity = np.empty_like(cases[0]), np.empty_like(cases[0])
    _propagate_all(cases[0], cases[1], cases[2], cases[3], position, velocity)
    position, velocity = position.reshape(*shape, 3), velocity.reshape(*shape, 3)
    require(np.isfinite(position + velocity).all(axis=-1), "The orbit ends at the centre, or too far out to represent")
    return position, velocity


def transition_matrix(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> Array:
    """The 6 x 6 derivative of the state `propagate` returns with respect to the state it is given."""
    shape, cases = _cases(r, v, dt, mu)
    matrices = np.empty((len(cases[0]), 6, 6))
    _transition_all(cases[0], cases[1], cases[2], cases[3], matrices)
    matrices = matrices.reshape(*shape, 6, 6)
    require(np.isfinite(matrices).all(axis=(-2, -1)), "The orbit ends at the centre, or too far out to represent")
    return matrices


def closest_approaches(r1: Array, v1: Array, r2: Array, v2: Array, dt: ArrayLike, mu: float) -> Array:
    """`closest_approach` for arrays that broadcast."""
    shape, cases = flatten_cases({"r1": r1, "v1": v1, "r2": r2, "v2": v2}, {"dt": np.asarray(dt)})
    distances = np.empty_like(cases[4])
    _closest_all(cases[0], cases[1], cases[2], cases[3], cases[4], mu, distances)
    return distances.reshape(shape)


def _cases(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> tuple[tuple[int, ...], list[Array]]:
    return flatten_cases(
        {"r": vectors("r", r, nonzero=True), "v": vectors("v", v)}, {"dt": finite("dt", dt), "mu": positive("mu", mu)}
    )


@kernel
def _stumpff_series(order: int, z: float) -> float:
    """order! times the Stumpff function of that order, for |z| < 1."""
    total = 1.0
    for term in range(9, 0, -1):
        total = 1.0 - z * total * (1.0 / ((order + 2 * term - 1) * (order + 2 * term)))
    return total


@kernel
def universal_functions(chi: float, alpha: float) -> tuple[float, float, float, float]:
    """U0 to U3."""
    z = alpha * chi * chi
    if abs(z) < 1.0:
        u2 = chi * chi * _stumpff_series(2, z) / 2
        u3 = chi * chi * chi * _stumpff_series(3, z) / 6
        return 1.0 - alpha * u2, chi - alpha * u3, u2, u3
    root = sqrt(abs(alpha))
    if alpha > 0.0:
        u0, u1 = cos(root * chi), sin(root * chi) / root
    else:
        u0, u1 = cosh(root * chi), sinh(root * chi) / root
    return u0, u1, (1.0 - u0) / alpha, (chi - u1) / alpha


@kernel
def universal_anomaly(radius: float, sigma: float, alpha: float, scaled_time: float) -> float:
    """Solve radius U1 + sigma U2 + U3 = sqrt(mu) dt for chi: Laguerre-Conway steps kept inside a bracket."""
    # Flying backward is flying forward with the radial speed reversed.
    sign = copysign(1.0, scaled_time)
    target, sigma = abs(scaled_time), sigma * sign
    root = sqrt(abs(alpha))
    if alpha > 0.0:
        # The changes in eccentric and mean anomaly differ by at most 2e.
        low, high = max(0.0, alpha * target - 2.001 / root), alpha * target + 2.001 / root
        chi = alpha * target if alpha * root * target > 0.3 else min(target / radius, (6 * target) ** (1 / 3))
    else:
        # Time grows at least as chi^3 / 24, which a fall straight through the centre attains.
        low, high = 0.0, 1.001 * (24 * target) ** (1 / 3)
        chi = min(target / radius, high / 2)
        if root * chi > 2.0:
            chi = min(chi, asinh(root**3 * target / (1.0 - alpha * radius)) / root)
    for _ in range(200):
        u0, u1, u2, u3 = universal_functions(chi, alpha)
        miss = radius * u1 + sigma * u2 + u3 - target
        if miss == 0.0:
            break
        if miss < 0.0:
            low = chi
        else:
            high = chi
        slope = radius * u0 + sigma * u1 + u2
        curvature = sigma * u0 + (1.0 - alpha * radius) * u1
        step = -5 * miss / (slope + sqrt(abs(16 * slope * slope - 20 * miss * curvature)))
        if abs(step) * (root + abs(curvature / slope) + 1 / chi) < 1e-6 and isfinite(slope * slope):
            return sign * (chi + step)
        chi = chi + step if low < chi + step < high else (low + high) / 2
        if not low < chi < high:
            break
    return sign * chi


@kernel
def _coast_from_afar(
    r: Vector, v: Vector, dt: float, mu: float, sigma: float, alpha: float
) -> tuple[Vector, Vector, float]:
    """Inbound on a hyperbola, measuring from periapsis q: from the start, terms of size (r / a)^2 would cancel."""
    root_mu, root, momentum = sqrt(mu), sqrt(-alpha), cross(r, v)
    semi_latus = dot(momentum, momentum) / mu
    e = sqrt(1.0 - alpha * semi_latus)
    q = semi_latus / (1.0 + e)
    apse = combine(1.0 / (mu * e), cross(v, momentum), -1.0 / (norm(r) * e), r)
    across = cross(momentum, apse)
    start = asinh(sigma * root / e) / root
    since_periapsis = q * sigma / e + (start - sigma / e) / alpha
    end = universal_anomaly(q, 0.0, alpha, since_periapsis + root_mu * dt)
    u0, u1, u2, _ = universal_functions(end, alpha)
    distance = q * u0 + u2
    position = combine(q - u2, apse, u1 / root_mu, across)
    return position, combine(-root_mu * u1 / distance, apse, u0 / distance, across), end - start


@kernel
def coast(r: Vector, v: Vector, dt: float, mu: float) -> tuple[Vector, Vector, float]:
    """Position, velocity and universal anomaly after `dt`."""
    root_mu, radius = sqrt(mu), norm(r)
    sigma, alpha = dot(r, v) / root_mu, 2.0 / radius - dot(v, v) / mu
    if alpha * radius < -4.0 and sigma * dt < 0.0 and 2 * abs(dt) * norm(v) > radius:
        return _coast_from_afar(r, v, dt, mu, sigma, alpha)
    chi = universal_anomaly(radius, sigma, alpha, root_mu * dt)
    _, u1, u2, _ = universal_functions(chi, alpha)
    position = combine(1.0 - u2 / radius, r, (radius * u1 + sigma * u2) / root_mu, v)
    distance = norm(position)
    return position, combine(-root_mu * u1 / (distance * radius), r, 1.0 - u2 / distance, v), chi


@kernel
def closest_approach(r1: Vector, v1: Vector, r2: Vector, v2: Vector, dt: float, mu: float) -> float:
    """The least distance from the centre on the conic arc that joins two states `dt` apart."""
    radius1, radius2 = norm(r1), norm(r2)
    alpha = 2.0 / radius1 - dot(v1, v1) / mu
    falling1, falling2 = dot(r1, v1) < 0.0, dot(r2, v2) < 0.0
    periods = dt * sqrt(mu * alpha**3) / (2 * pi) if alpha > 0.0 else 0.0
    # With both ends on one side of the orbit, the arc holds both apsides or, if under half a period, neither.
    if periods >= 1.0 or (falling1 and not falling2) or (falling1 == falling2 and periods > 0.5):
        momentum = cross(r1, v1)
        semi_latus = dot(momentum, momentum) / mu
        return semi_latus / (1.0 + sqrt(max(0.0, 1.0 - alpha * semi_latus)))
    return min(radius1, radius2)


@kernel
def swept_turns(r: Vector, v: Vector, seconds: float, mu: float) -> float:
    """How many times a coast circles the centre, forward or backward."""
    end, _, anomaly = coast(r, v, seconds, mu)
    pole = cross(r, v)
    part = atan2(dot(cross(r, end), pole) / norm(pole), dot(r, end)) / (2 * pi) * (1.0 if seconds >= 0.0 else -1.0)
    alpha = 2 / norm(r) - dot(v, v) / mu
    # On an ellipse the true and eccentric anomalies complete each turn together.
    eccentric = abs(anomaly) * sqrt(alpha) / (2 * pi) if alpha > 0.0 else 0.25
    whole, rest = np.floor(eccentric), eccentric % 1.0
    if abs(part) < 1e-6 and min(rest, 1 - rest) < 0.25:
        return np.rint(eccentric) + part
    return whole + part % 1.0


@kernel
def _propagate_all(r: Array, v: Array, dt: Array, mu: Array, position: Array, velocity: Array) -> None:
    for case in range(len(dt)):
        end, speed, _ = coast(row(r, case), row(v, case), dt[case], mu[case])
        set_row(position, case, end)
        set_row(velocity, case, speed)


@kernel
def _closest_all(r1: Array, v1: Array, r2: Array, v2: Array, dt: Array, mu: float, distances: Array) -> None:
    for i in range(len(dt)):
        distances[i] = closest_approach(row(r1, i), row(v1, i), row(r2, i), row(v2, i), dt[i], mu)


@kernel
def _transition_all(r: Array, v: Array, dt: Array, mu: Array, matrices: Array) -> None:
    for case in range(len(dt)):
        transition(row(r, case), row(v, case), dt[case], mu[case], matrices[case])


@kernel
def transition(r0: Vector, v0: Vector, dt: float, mu: float, matrix: Array) -> tuple[Vector, Vector]:
    """The state after `dt`, filling `matrix` with its transition matrix.

    Battin's equations 9.84 to 9.87; d0 and d are the distances at the two ends, and c the secular term.
    """
    r, v, chi = coast(r0, v0, dt, mu)
    root_mu, d0, d = sqrt(mu), norm(r0), norm(r)
    alpha = 2.0 / d0 - dot(v0, v0) / mu
    _, u1, u2, u3 = universal_functions(chi, alpha)
    z = alpha * chi * chi
    if abs(z) < 1.0:
        u4, u5 = chi**4 * _stumpff_series(4, z) / 24, chi**5 * _stumpff_series(5, z) / 120
    else:
        u4, u5 = (chi**2 / 2 - u2) / alpha, (chi**3 / 6 - u3) / alpha
    c = (3 * u5 - chi * u4) / root_mu - dt * u2
    f, g = 1.0 - u2 / d0, dt - u3 / root_mu
    f_rate, g_rate = -root_mu * u1 / (d * d0), 1.0 - u2 / d
    dr, dv = subtract(r, r0), subtract(v, v0)
    w = combine(dot(v, r), r, -d * d, v)
    for i in range(3):
        for j in range(3):
            same = 1.0 if i == j else 0.0
            matrix[i, j] = d / mu * dv[i] * dv[j] + (u2 * r[i] + c * v[i]) * r0[j] / d0**3 + f * same
            matrix[i, j + 3] = (u2 * (dr[i] * v0[j] - dv[i] * r0[j]) + c * v[i] * v0[j]) / mu + g * same
            matrix[i + 3, j] = (
                -dv[i] * r0[j] / d0**2
                - r[i] * dv[j] / d**2
                + f_rate * (same - r[i] * r[j] / d**2 + w[i] * dv[j] / (mu * d))
                - mu * c * r[i] * r0[j] / (d * d0) ** 3
            )
            matrix[i + 3, j + 3] = d0 / mu * dv[i] * dv[j] + r[i] * (u2 * r0[j] - c * v0[j]) / d**3 + g_rate * same
    return r, v
