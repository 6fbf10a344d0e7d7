"""The patched-conic flyby: how far it turns the excess velocity, how close that takes it, and what a burn there costs.

Each leg of the hyperbola turns the velocity by asin(1/e), with e = 1 + periapsis radius * vinf^2 / GM.
"""

from math import asin, atan2, sin, sqrt

from tradespace.models.bodies.body import Body
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector, cross, dot, norm

# A flyby that turns nothing passes at infinity. This distance turns too little to measure, and is a number.
FARTHEST_KM = 1e15

# The lowest pass planned unless a study says otherwise: above the atmosphere of Venus, the Earth and Mars with room
# for delivery errors, outside Jupiter's harshest radiation (6 radii), and outside the main rings of the other giants.
# Titan's atmosphere is so deep that Cassini's usual floor there was 950 km.
_SAFE_ALTITUDES_KM = {
    "mercury": 200.0,
    "venus": 300.0,
    "earth": 300.0,
    "earth-moon-barycenter": 300.0,
    "moon": 100.0,
    "mars": 250.0,
    "jupiter": 357_000.0,
    "saturn": 81_000.0,
    "titan": 950.0,
    "uranus": 26_000.0,
    "neptune": 39_000.0,
}


def safe_altitude_km(body: Body) -> float:
    """The default minimum altitude; for a body with none of its own, a tenth of its radius."""
    return _SAFE_ALTITUDES_KM.get(body.name, 0.1 * body.radius_km)


@kernel
def angle(a: Vector, b: Vector) -> float:
    return atan2(norm(cross(a, b)), dot(a, b))


@kernel
def half_turn(speed: float, radius: float, mu: float) -> tuple[float, float, float]:
    """The turn between one asymptote and periapsis, and its derivatives by the excess speed and the radius."""
    excess = radius * speed * speed / mu
    slope = -1.0 / ((1 + excess) * sqrt(excess * (2 + excess)))
    return asin(1 / (1 + excess)), slope * 2 * excess / speed, slope * excess / radius


@kernel
def periapsis_radius(speed_in: float, speed_out: float, turn: float, mu: float) -> float:
    """Where the two half-hyperbolas must meet for their turns to add up to `turn`."""
    excess = 1 / sin(turn / 2) - 1
    # The total turn is convex and falling in the radius, so from this side Newton's method climbs straight to the root.
    radius = excess * mu / max(speed_in, speed_out) ** 2
    if not 0.0 < radius < FARTHEST_KM:
        return 0.0 if radius <= 0.0 else FARTHEST_KM
    for _ in range(60):
        before, _, slope_before = half_turn(speed_in, radius, mu)
        after, _, slope_after = half_turn(speed_out, radius, mu)
        step = (turn - before - after) / (slope_before + slope_after)
        radius += step
        if not step > 1e-13 * radius:
            break
    return radius if radius < FARTHEST_KM else FARTHEST_KM


@kernel
def periapsis_speed(speed: float, radius: float, mu: float) -> float:
    return sqrt(speed * speed + 2 * mu / radius)
