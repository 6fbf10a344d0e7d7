"""Lambert's problem for one case, to rounding error: D. Izzo, *Revisiting Lambert's problem* (2015).

With chord c and semi-perimeter s: lam^2 = 1 - c/s (negative lam is the long way round), omega = c/s, T is the flight
time in units of sqrt(s^3 / 2 mu), x is the unknown (below 1 an ellipse), E = 1 - x^2 and y = sqrt(1 - lam^2 E).
The time equation is rearranged so that nothing cancels near the parabola, and every step stays inside a bracket.
"""

from math import asinh, atan2, comb, inf, nan, pi, sqrt

from tradespace.models.numerics.compiled import inlined, kernel
from tradespace.models.numerics.vector import Vector, add, combine, cross, dot, norm, scaled, subtract

SOLVED, NO_ARC, NO_PLANE, NO_DIRECTION, NO_ANGLE = range(5)

# Sines below this are the rounding error of the inputs.
_DEGENERATE = 1e-13

# (asin(s) - s) / s^3 as a series in s^2, highest power first. Negative s^2 gives the hyperbolic twin.
ARCSINE_SERIES = tuple(comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(17, 0, -1))


@inlined
def triangle(r1: Vector, r2: Vector) -> tuple[Vector, Vector, float, float, float, float, float, float, float]:
    """Unit vectors, radii, s, omega, |lam|, and Izzo's rho and sigma, from half angles so that none cancels."""
    radius1, radius2, chord = norm(r1), norm(r2), norm(subtract(r2, r1))
    u1, u2 = scaled(1.0 / radius1, r1), scaled(1.0 / radius2, r2)
    s = (radius1 + radius2 + chord) / 2
    per_s, per_chord, product = 1.0 / s, 1.0 / chord, radius1 * radius2
    together, apart = add(u1, u2), subtract(u1, u2)
    lam = sqrt(product * dot(together, together)) * per_s / 2
    sigma = sqrt(product * dot(apart, apart)) * per_chord
    return u1, u2, radius1, radius2, s, chord * per_s, lam, (radius1 - radius2) * per_chord, sigma


@inlined
def time_derivatives(x: float, y: float, time: float, lam: float, omega: float) -> tuple[float, float, float]:
    """The first three derivatives of T(x)."""
    e = (1 - x) * (1 + x)
    inverse = 1.0 / (e * y)
    per_e, ratio = inverse * y, lam * inverse * e
    first = (3 * time * x - 2 + 2 * lam * lam * ratio * x) * per_e
    second = (3 * time + 5 * x * first + 2 * omega * ratio * ratio * ratio) * per_e
    third = (7 * x * second + 8 * first - 6 * omega * ratio * ratio * ratio * ratio * ratio * x) * per_e
    return first, second, third


@inlined
def householder_step(miss: float, first: float, second: float, third: float) -> float:
    squared = first * first
    return -miss * (squared - miss * second / 2) / (first * (squared - miss * second) + third * miss * miss * (1 / 6))


@inlined
def end_speeds(x: float, lam: float, omega: float, rho: float, sigma: float) -> tuple[float, float, float]:
    """Radial speed at each end and the transverse speed, each times radius / sqrt(mu s / 2)."""
    y = sqrt(omega + lam * lam * x * x)
    behind, ahead = lam * y - x, lam * y + x
    return behind - rho * ahead, -behind - rho * ahead, sigma * (y + lam * x)


@kernel
def _flight_time(x: float, lam: float, omega: float, revolutions: int) -> tuple[float, float]:
    """T and y. The angle psi has sine eta sqrt(E) and cosine x y + lam E."""
    e = (1 - x) * (1 + x)
    y = sqrt(omega + lam * lam * x * x)
    eta = y - lam * x if lam * x < 0.0 else omega / (y + lam * x)
    cosine, sine_squared = x * y + lam * e, e * eta * eta
    if abs(sine_squared) < 0.12 and cosine > 0.0:
        series = 0.0
        for coefficient in ARCSINE_SERIES:
            series = series * sine_squared + coefficient
        time = eta**3 * series
    else:
        sine = sqrt(abs(sine_squared))
        time = ((atan2(sine, cosine) if e > 0.0 else asinh(sine)) - sine) / (e * sqrt(abs(e)))
    time += (1 + lam if lam > 0.0 else omega / (1 - lam)) * (omega / (y + x) if x > 0.0 else (y - x) / e)
    if revolutions:
        time += revolutions * pi / (e * sqrt(e))
    return time, y


@kernel
def _quickest(lam: float, omega: float, revolutions: int) -> tuple[float, float]:
    """The x and T of the quickest arc with that many revolutions, by Halley's method."""
    low, high, x = 0.0, 1.0, 0.05
    for _ in range(100):
        time, y = _flight_time(x, lam, omega, revolutions)
        first, second, third = time_derivatives(x, y, time, lam, omega)
        low, high = (x, high) if first < 0.0 else (low, x)
        step = -first * second / (second * second - first * third / 2)
        if (abs(step) < 1e-11 and second > 0.0) or high - low < 1e-15:
            break
        x = x + step if low < x + step < high else (low + high) / 2
    return x, time


@kernel
def _solve_x(target: float, lam: float, omega: float, revolutions: int, long_period: bool) -> float:
    """The root of T(x) = target, or NaN if there is none."""
    if revolutions == 0:
        # T falls from infinity at x = -1; the guess interpolates its values at x = 0 and at the parabola.
        low, high, rising = -1.0, inf, False
        middle, parabolic = atan2(sqrt(omega), lam) + lam * sqrt(omega), 2 * (1 - lam**3) / 3
        x = (middle / target) ** (2 / 3) - 1 if target > middle else (middle / target - 1) / (middle / parabolic - 1)
    else:
        if target < revolutions * pi:
            return nan
        bottom, least = _quickest(lam, omega, revolutions)
        if target <= least:
            return bottom if target > least * (1 - 1e-15) else nan
        # The root right of the minimum is the further from x = 0, so it has the larger semi-major axis.
        rising = long_period
        low, high = (bottom, 1.0) if rising else (-1.0, bottom)
        x = bottom + ((1.0 if rising else -1.0) - bottom) * sqrt(1 - (least / target) ** (2 / 3))
    for _ in range(200):
        time, y = _flight_time(x, lam, omega, revolutions)
        miss = time - target
        if miss == 0.0:
            break
        low, high = (low, x) if (miss > 0.0) == rising else (x, high)
        if revolutions == 0 and abs(x - 1) < 1e-4:
            # The derivatives are 0/0 at the parabola; Newton's method with the slope there gains four digits a step.
            step = miss / (0.4 * (1 - lam**5))
        else:
            first, second, third = time_derivatives(x, y, time, lam, omega)
            step = householder_step(miss, first, second, third)
            if abs(miss) * (abs(second) + abs(first)) < 1e-6 * first * first:
                return x + step
        if abs(miss) < 4e-16 * target:
            break
        x = x + step if low < x + step < high else (low + high) / 2 if high < inf else 2 * abs(x) + 1
        if not low < x < high:
            break
    return x


@kernel
def solve_lambert(
    r1: Vector, r2: Vector, tof: float, mu: float, revolutions: int, long_period: bool, normal: Vector, in_plane: bool
) -> tuple[int, Vector, Vector]:
    """A status and the velocities at both ends of the arc that circles the unit vector `normal` anticlockwise.

    With `in_plane`, a 180 degree transfer lies in the plane whose pole is nearest `normal`.
    """
    nothing = (nan, nan, nan)
    if not tof > 0.0:
        return NO_ARC, nothing, nothing
    u1, u2, radius1, radius2, s, omega, lam, rho, sigma = triangle(r1, r2)
    pole = cross(u1, u2)
    if norm(pole) < _DEGENERATE:
        if dot(u1, u2) > 0.0:
            return NO_ANGLE, nothing, nothing
        pole = normal
        if not in_plane or norm(cross(u1, normal)) < _DEGENERATE:
            return NO_PLANE, nothing, nothing
    elif abs(dot(pole, normal)) < _DEGENERATE * norm(pole):
        return NO_DIRECTION, nothing, nothing
    elif dot(pole, normal) < 0.0:
        pole, lam = scaled(-1.0, pole), -lam
    x = _solve_x(sqrt(2 * mu / s) / s * tof, lam, omega, revolutions, long_period)
    if not abs(x) < inf:
        return NO_ARC, nothing, nothing
    radial1, radial2, transverse = end_speeds(x, lam, omega, rho, sigma)
    # Near 180 degrees rounding tilts the pole off the radii, so each transverse direction is normalised by itself.
    along1, along2, gamma = cross(pole, u1), cross(pole, u2), sqrt(mu * s / 2)
    v1 = combine(gamma * radial1 / radius1, u1, gamma * transverse / (radius1 * norm(along1)), along1)
    v2 = combine(gamma * radial2 / radius2, u2, gamma * transverse / (radius2 * norm(along2)), along2)
    return SOLVED, v1, v2
