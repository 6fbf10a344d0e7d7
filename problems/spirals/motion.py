"""What acts on a spiralling spacecraft: its engine, the centre's oblateness and its shadow. Compiled.

The elements, units and first nine states are those of `legs.thrust.motion`, which has Gauss's equations written out.
Throughout, c and s are the cosine and sine of the true longitude, and w = 1 + f c + g s = p / r.
"""

from math import acos, asin, atan2, cos, nan, sin, sqrt
from typing import Any, NamedTuple

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import combine, dot, norm
from tradespace.models.vehicles.electric import available_kw, thrust_and_flow
from tradespace.problems.legs.thrust.motion import DV, LONGITUDE, MASS, NODE_H, NODE_K, TIME, F, G, H, Units

# Further states: the time in eclipse and in the belt, a measure of the longest eclipse, and the angles through which
# oblateness has turned the node and the periapsis. (f, g) and (h, k) are stored with those turns taken out, so that
# they change slowly however fast the orbit precesses.
ECLIPSE, BELT, LONG_ECLIPSES, NODE_TURN, APSE_TURN, STATES = range(DV + 1, DV + 7)
# LONG_ECLIPSES sums this power of each eclipse's length, so that the longest ones outweigh the rest.
ECLIPSE_POWER = 12

# A path this close to a hyperbola's asymptote, or with this little mass left, is taken not to exist.
_LEAST_W, _LEAST_MASS = 1e-4, 1e-3
# The optimiser sees the edge of a shadow or a belt spread over this many of its sampling intervals.
_EDGE_INTERVALS = 2.5
# An eclipse sets in as a square root. The optimiser sees it rounded off, over this part of its greatest depth.
_GRAZING = 0.3
_LEAST_BELT_EDGE = 0.08  # as a part of the radius

Vector = tuple[float, float, float]
State = tuple[float, float, float, float, float, float, float, float, float]


class Setting(NamedTuple):
    """All that is constant over a spiral, in its units and on its axes.

    `sun` has the Sun's position and velocity every `sun_step`, and `zonal` is Jn R^n for n = 2, 3 and 4.
    `interval` is the angle between the optimiser's samples of an orbit. `ramp` is explained in `steering`.
    """

    engine: Array
    units: Units
    sun: Array
    sun_step: float
    sun_radius: float
    radius: float
    zonal: Vector
    belt: tuple[float, float]
    eclipse_unit: float
    is_solar: bool
    stops_in_shadow: bool
    watches_shadow: bool
    is_averaged: bool = True
    interval: float = 0.2
    ramp: float = 0.0
    is_rough: bool = False  # for second derivatives, which need only one sample of each step


@borrowing
def smoothstep(x: float) -> float:
    """From 0 at x = 0 to 1 at x = 1, with two continuous derivatives."""
    x = min(max(x, 0.0), 1.0)
    return x * x * x * (10 + x * (6 * x - 15))


def plane_axes(h: Any, k: Any) -> tuple[Any, Any, Any]:
    """The two equinoctial axes in the plane of the orbit, and its pole. For numbers or symbols."""
    d = 1 / (1 + h * h + k * k)
    first = d * (1 + h * h - k * k), d * 2 * h * k, -d * 2 * k
    second = d * 2 * h * k, d * (1 - h * h + k * k), d * 2 * h
    return first, second, (d * 2 * k, -d * 2 * h, 2 * d - 1)


_plane_axes = borrowing(plane_axes)


@borrowing
def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    if angle == 0.0:
        return x, y
    c, s = cos(angle), sin(angle)
    return c * x - s * y, s * x + c * y


@borrowing
def inertial(z: Array) -> State:
    """The first nine states, with the turns put back."""
    f, g = turned(z[F], z[G], z[APSE_TURN])
    h, k = turned(z[NODE_H], z[NODE_K], z[NODE_TURN])
    return z[H], f, g, h, k, z[LONGITUDE], z[TIME], z[MASS], z[DV]


@borrowing
def precession(setting: Setting, x: State) -> tuple[float, float]:
    """The secular turns of the node and of the periapsis's longitude under J2, for each radian of the orbit."""
    size, cos_i = setting.zonal[0] / x[H] ** 4, 2 / (1 + x[NODE_H] ** 2 + x[NODE_K] ** 2) - 1
    return -1.5 * size * cos_i, 0.75 * size * (5 * cos_i * cos_i - 2 * cos_i - 1)


@borrowing
def sun_seen(setting: Setting, x: State) -> Vector:
    """The Sun's position on the orbit's own axes, by Hermite's cubic between two rows of the table."""
    place, table, step = x[TIME] / setting.sun_step, setting.sun, setting.sun_step
    n = int(min(place, len(table) - 2.0)) if place > 0.0 else 0
    t = min(max(place - n, -1.0), 2.0)
    b, da, db = t * t * (3 - 2 * t), step * t * (1 - t) ** 2, step * t * t * (t - 1)
    sun = (
        (1 - b) * table[n, 0] + b * table[n + 1, 0] + da * table[n, 3] + db * table[n + 1, 3],
        (1 - b) * table[n, 1] + b * table[n + 1, 1] + da * table[n, 4] + db * table[n + 1, 4],
        (1 - b) * table[n, 2] + b * table[n + 1, 2] + da * table[n, 5] + db * table[n + 1, 5],
    )
    first, second, pole = _plane_axes(x[NODE_H], x[NODE_K])
    return dot(sun, first), dot(sun, second), dot(sun, pole)


@borrowing
def power_kw(setting: Setting, x: State, c: float, s: float) -> float:
    sun_distance = 1.0
    if setting.is_solar:
        radius = x[H] * x[H] / (1 + x[F] * c + x[G] * s)
        sun_distance = norm(combine(1.0, sun_seen(setting, x), -radius, (c, s, 0.0)))
    return available_kw(setting.engine, setting.units.au * sun_distance, setting.units.years * x[TIME])


@borrowing
def gauss(x: State, c: float, s: float, push: Vector) -> tuple[float, float, float, float, float, float]:
    """The rates in time of the five elements and the longitude, under a radial, transverse and normal acceleration."""
    momentum, f, g, h, k = x[H], x[F], x[G], x[NODE_H], x[NODE_K]
    w, z = 1 + f * c + g * s, h * s - k * c
    radial, along, normal = momentum * push[0], momentum * push[1] / w, momentum * push[2] / w
    tilt = 0.5 * (1 + h * h + k * k) * normal
    return (
        momentum * along,
        radial * s + ((w + 1) * c + f) * along - z * g * normal,
        -radial * c + ((w + 1) * s + g) * along + z * f * normal,
        tilt * c,
        tilt * s,
        w * w / (momentum * momentum * momentum) + z * normal,
    )


@borrowing
def _oblateness(setting: Setting, x: State, c: float, s: float, w: float) -> Vector:
    """The acceleration of `forces.zonal.Zonal`, on radial, transverse and normal axes."""
    h, k, inverse = x[NODE_H], x[NODE_K], w / (x[H] * x[H])
    d = 2 / (1 + h * h + k * k)
    pole = d * (h * s - k * c), d * (h * c + k * s), d - 1
    j2, j3, j4 = setting.zonal[0] * inverse**4, setting.zonal[1] * inverse**5, setting.zonal[2] * inverse**6
    y = pole[0]
    p2, p3, p4, p5 = 3 * y, 7.5 * y * y - 1.5, (17.5 * y * y - 7.5) * y, (39.375 * y * y - 26.25) * y * y + 1.875
    return combine(j2 * p3 + j3 * p4 + j4 * p5, (1.0, 0.0, 0.0), -(j2 * p2 + j3 * p3 + j4 * p4), pole)


@borrowing
def rates(setting: Setting, x: State, c: float, s: float, direction: Vector, throttle: float, regime: int) -> State:
    """By the longitude."""
    w = 1 + x[F] * c + x[G] * s
    newtons, flow = thrust_and_flow(setting.engine, power_kw(setting, x, c, s), regime)
    size = throttle * setting.units.per_newton * newtons / x[MASS]
    pull = _oblateness(setting, x, c, s, w) if setting.zonal[0] != 0.0 else (0.0, 0.0, 0.0)
    d = gauss(x, c, s, combine(size, direction, 1.0, pull))
    dt = 1 / d[LONGITUDE] if w > _LEAST_W and x[MASS] > _LEAST_MASS and d[LONGITUDE] > 0.0 else nan
    spent = throttle * setting.units.per_kg_s * flow
    return dt * d[0], dt * d[1], dt * d[2], dt * d[3], dt * d[4], 1.0, dt, -dt * spent, dt * size


@borrowing
def plus(x: State, h: float, d: State) -> State:
    first = x[0] + h * d[0], x[1] + h * d[1], x[2] + h * d[2], x[3] + h * d[3], x[4] + h * d[4]
    return first + (x[5] + h * d[5], x[6] + h * d[6], x[7] + h * d[7], x[8] + h * d[8])  # noqa: RUF005


@borrowing
def mean_rates(setting: Setting, x: State, direction: Vector, throttle: float, regime: int, angle: float) -> State:
    """Over this angle of longitude, by the classical Runge-Kutta step."""
    c, s, half_c, half_s = cos(x[LONGITUDE]), sin(x[LONGITUDE]), cos(angle / 2), sin(angle / 2)
    k1 = rates(setting, x, c, s, direction, throttle, regime)
    c, s = c * half_c - s * half_s, s * half_c + c * half_s
    k2 = rates(setting, plus(x, angle / 2, k1), c, s, direction, throttle, regime)
    k3 = rates(setting, plus(x, angle / 2, k2), c, s, direction, throttle, regime)
    c, s = c * half_c - s * half_s, s * half_c + c * half_s
    k4 = rates(setting, plus(x, angle, k3), c, s, direction, throttle, regime)
    return plus(plus(plus(plus(k1, -5 / 6, k1), 1 / 3, k2), 1 / 3, k3), 1 / 6, k4)


@borrowing
def shadow_angle(setting: Setting, radius: float, sun_distance: float) -> float:
    """At this radius, the angle at the centre between the shadow's axis and the outer edge of the penumbra."""
    return asin(min(setting.radius / radius, 1.0)) + (setting.sun_radius + setting.radius) / sun_distance


@borrowing
def shade(setting: Setting, sun: Vector, radius: float, c: float, s: float, interval: float) -> tuple[float, float]:
    """The part of an interval of longitude that is in shadow, smoothed, and the angle that the whole eclipse spans."""
    behind, in_plane, distance = -(sun[0] * c + sun[1] * s), sqrt(sun[0] ** 2 + sun[1] ** 2), norm(sun)
    if behind < -0.7 * in_plane:
        return 0.0, 0.0
    edge = cos(shadow_angle(setting, radius, distance))
    if not in_plane > edge * distance:
        return 0.0, 0.0
    ratio = edge * distance / in_plane
    half = acos(ratio) * smoothstep((1 - ratio) / (_GRAZING * (1 - edge)))
    past, width = atan2(sun[1] * c - sun[0] * s, behind), _EDGE_INTERVALS * interval
    return smoothstep(0.5 + (past + half) / width) - smoothstep(0.5 + (past - half) / width), 2 * half


@borrowing
def in_belt(setting: Setting, x: State, c: float, s: float, interval: float) -> float:
    """The part of an interval of longitude that is within the belt, smoothed."""
    if setting.belt[1] == 0.0:
        return 0.0
    w = 1 + x[F] * c + x[G] * s
    radius, climb = x[H] * x[H] / w, (x[F] * s - x[G] * c) / w
    width = radius * sqrt(_LEAST_BELT_EDGE**2 + (_EDGE_INTERVALS * interval * climb) ** 2)
    return smoothstep(0.5 + (radius - setting.belt[0]) / width) - smoothstep(0.5 + (radius - setting.belt[1]) / width)
