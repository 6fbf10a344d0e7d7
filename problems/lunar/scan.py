"""Flying many arcs cheaply under the Earth, the Moon and the Sun, and noting each periapsis on the way.

It is the search's model: three point masses, with the Moon and the Sun interpolated from DE440, stepped by Nystrom's
fourth-order rule through a fixed angle about the nearer body. An arc from a perilune to its perigee takes 20 us,
and is good to 10 km. One that climbs from the Earth, as no trial does, is some 60 km out at the Moon.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from tradespace.models.bodies.body import SUN
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.models.numerics.vector import Vector, dot
from tradespace.problems.lunar.request import EARTH, MOON, Range

AT_EARTH, AT_MOON = 0, 1
# The columns of a pass: which body, when, the state relative to it as the arc comes, and the burn made there.
BODY, TIME, STATE, BOOST, _COLUMNS = 0, 1, slice(2, 8), 8, 9
MOST_PASSES = 14

# What a day outside the window counts as, in km/s, and how many times over the burn that would put a periapsis right.
DAY_KM_S, MISS_WEIGHT = 0.3, 1.5

_GM = (EARTH.gm_km3_s2, MOON.gm_km3_s2)
_SUN_GM = SUN.gm_km3_s2
_SAFE_KM = (EARTH.radius_km + safe_altitude_km(EARTH), MOON.radius_km + safe_altitude_km(MOON))
_NOTED_KM = (1.5e5, 4e4)  # a periapsis of a body that is not the target is noted if nearer than this
_BOOST_KM = 15_000.0  # a perilune farther off than this is no place for a burn
_CORE = 0.25  # of the safe radius; an arc that falls this deep is stopped, since its conic is already known
_ESCAPED_KM = 3e6
_TABLE_STEP_S, _STEP_RAD, _SLOWEST_RATE = DAY / 4, 0.1, 2e-6
_MOST_STEPS = 5000


@dataclass(frozen=True, eq=False)
class Sky:
    """Rows of the Moon's position and velocity and the Sun's position, about the Earth, from a first time."""

    first_tdb_s: float
    table: Array

    @classmethod
    def over(cls, days: Range) -> "Sky":
        times = np.arange(days[0] * DAY, days[1] * DAY + _TABLE_STEP_S, _TABLE_STEP_S)
        return cls(float(times[0]), np.hstack([*MOON.state(times, EARTH), SUN.state(times, EARTH)[0]]))

    def fly(
        self, starts: Array, tdb_s: Array, boosts: Array, sense: int, target: int, radii_km: Range, windows: Array
    ) -> tuple[Array, np.ndarray, Array]:
        """Fly each state about the Earth forward (`sense` 1) or backward, in search of a periapsis of `target`.

        The one wanted lies between `radii_km`, and between that arc's row of `windows` in time. A boost is added to
        the speed at the first close perilune. Returned are each arc's passes, the index of the best among them, and
        how far that is from what is wanted, in km/s; infinite if there is none.
        """
        passes = np.zeros((len(starts), MOST_PASSES, _COLUMNS))
        best, misses = np.zeros(len(starts), dtype=np.int64), np.full(len(starts), np.inf)
        first, starts = self.first_tdb_s, np.ascontiguousarray(starts)
        times, ends = tdb_s - first, np.ascontiguousarray(windows - first)
        _fly_all(self.table, starts, times, boosts.copy(), float(sense), target, *radii_km, ends, passes, best, misses)
        passes[:, :, TIME] += first
        return passes, best, misses


@borrowing
def _moon(table: Array, time: float) -> tuple[Vector, Vector]:
    """Its position and velocity, by Hermite's cubic."""
    row = min(max(int(time / _TABLE_STEP_S), 0), len(table) - 2)
    s, h = time / _TABLE_STEP_S - row, _TABLE_STEP_S
    rise, early, late = s * s * (3 - 2 * s), h * s * (1 - s) ** 2, h * s * s * (s - 1)
    d_rise, d_early, d_late = 6 * s * (1 - s) / h, (1 - s) * (1 - 3 * s), s * (3 * s - 2)
    a, b = table[row], table[row + 1]
    position = (
        a[0] + rise * (b[0] - a[0]) + early * a[3] + late * b[3],
        a[1] + rise * (b[1] - a[1]) + early * a[4] + late * b[4],
        a[2] + rise * (b[2] - a[2]) + early * a[5] + late * b[5],
    )
    velocity = (
        d_rise * (b[0] - a[0]) + d_early * a[3] + d_late * b[3],
        d_rise * (b[1] - a[1]) + d_early * a[4] + d_late * b[4],
        d_rise * (b[2] - a[2]) + d_early * a[5] + d_late * b[5],
    )
    return position, velocity


@kernel
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def _rate_squared(gm: float, r: Vector) -> float:
    square = dot(r, r)
    return gm / (square * sqrt(square))


@borrowing
def _acceleration(table: Array, time: float, r: Vector) -> Vector:
    """The Earth's pull, and those of the Moon and the Sun less their pulls on the Earth."""
    row = min(max(int(time / _TABLE_STEP_S), 0), len(table) - 2)
    s, a, b = time / _TABLE_STEP_S - row, table[row], table[row + 1]
    moon = _moon(table, time)[0]
    sun = a[6] + s * (b[6] - a[6]), a[7] + s * (b[7] - a[7]), a[8] + s * (b[8] - a[8])
    lunar, solar = _rate_squared(_GM[AT_MOON], _plus(r, -1.0, moon)), _rate_squared(_SUN_GM, _plus(r, -1.0, sun))
    pull = _plus((0.0, 0.0, 0.0), -(_rate_squared(_GM[AT_EARTH], r) + lunar + solar), r)
    pull = _plus(pull, lunar - _rate_squared(_GM[AT_MOON], moon), moon)
    return _plus(pull, solar - _rate_squared(_SUN_GM, sun), sun)


@borrowing
def _step(table: Array, time: float, r: Vector, v: Vector, h: float) -> tuple[Vector, Vector]:
    first = _acceleration(table, time, r)
    middle = _acceleration(table, time + h / 2, _plus(_plus(r, h / 2, v), h * h / 8, first))
    last = _acceleration(table, time + h, _plus(_plus(r, h, v), h * h / 2, middle))
    position = _plus(_plus(r, h, v), h * h / 6, _plus(first, 2.0, middle))
    return position, _plus(v, h / 6, _plus(_plus(first, 4.0, middle), 1.0, last))


@borrowing
def _relative(table: Array, body: int, time: float, r: Vector, v: Vector) -> tuple[Vector, Vector]:
    if body == AT_EARTH:
        return r, v
    position, velocity = _moon(table, time)
    return _plus(r, -1.0, position), _plus(v, -1.0, velocity)


@borrowing
def _fly_all(
    table: Array,
    starts: Array,
    times: Array,
    boosts: Array,
    sense: float,
    target: int,
    lowest: float,
    highest: float,
    windows: Array,
    passes: Array,
    best: np.ndarray,
    misses: Array,
) -> None:
    """A periapsis is put right by changing the angular momentum where the arc is farthest, at a cost of dh / r."""
    for arc in range(len(starts)):
        x, time, boost, count = starts[arc], times[arc], boosts[arc], 0
        r, v = (x[0], x[1], x[2]), (x[3], x[4], x[5])
        opens, closes = windows[arc, 0], windows[arc, 1]
        end = closes + DAY if sense > 0 else opens - DAY
        farthest, least_cost, nearing_earth, nearing_moon = 0.0, np.inf, False, False
        for _ in range(_MOST_STEPS):
            lunar_r = _relative(table, AT_MOON, time, r, v)[0]
            rates = _rate_squared(_GM[AT_EARTH], r) + 4 * _rate_squared(_GM[AT_MOON], lunar_r) + _SLOWEST_RATE**2
            h = sense * _STEP_RAD / sqrt(rates)
            r, v = _step(table, time, r, v, h)
            time += h
            lunar_r, lunar_v = _relative(table, AT_MOON, time, r, v)
            from_earth, from_moon = sqrt(dot(r, r)), sqrt(dot(lunar_r, lunar_r))
            farthest = max(farthest, from_earth if target == AT_EARTH else from_moon)
            if sense * (time - end) > 0 or from_earth > _ESCAPED_KM:
                break
            was_nearing_earth, was_nearing_moon = nearing_earth, nearing_moon
            nearing_earth = sense * dot(r, v) < 0 and from_earth > _CORE * _SAFE_KM[AT_EARTH]
            nearing_moon = sense * dot(lunar_r, lunar_v) < 0 and from_moon > _CORE * _SAFE_KM[AT_MOON]
            if was_nearing_moon and not nearing_moon and from_moon < _NOTED_KM[AT_MOON]:
                body = AT_MOON
            elif was_nearing_earth and not nearing_earth and from_moon > _NOTED_KM[AT_MOON]:
                body = AT_EARTH
            else:
                continue
            if body == AT_EARTH and from_earth > _NOTED_KM[AT_EARTH] and (target != body or least_cost < np.inf):
                continue

            # Newton's method on r . v, whose rate is v^2 - GM / r.
            near_r, near_v = _relative(table, body, time, r, v)
            for _ in range(2):
                back = -dot(near_r, near_v) / (dot(near_v, near_v) - _GM[body] / sqrt(dot(near_r, near_r)))
                back = min(max(back, -abs(h)), abs(h))
                r, v = _step(table, time, r, v, back)
                time += back
                near_r, near_v = _relative(table, body, time, r, v)
            radius, speed = sqrt(dot(near_r, near_r)), sqrt(dot(near_v, near_v))
            noted = passes[arc, count]
            noted[BODY], noted[TIME] = body, time
            for axis in range(3):
                noted[2 + axis], noted[5 + axis] = near_r[axis], near_v[axis]

            if body == target:
                wanted = min(max(radius, lowest), highest)
                speed_there = sqrt(max(speed**2 + 2 * _GM[body] * (1 / wanted - 1 / radius), 0.0))
                momentum = sqrt(max((radius * speed) ** 2 - dot(near_r, near_v) ** 2, 0.0))
                miss = MISS_WEIGHT * abs(momentum - wanted * speed_there) / farthest
                miss += DAY_KM_S * max(opens - time, time - closes, 0.0) / DAY
                if miss + speed_there < least_cost:
                    least_cost, best[arc], misses[arc] = miss + speed_there, count, miss
            if radius < _SAFE_KM[body] or count == MOST_PASSES - 1:
                break
            if body == AT_MOON and radius < _BOOST_KM and boost != 0.0:
                v = _plus(v, boost / speed, near_v)
                noted[BOOST], boost = boost, 0.0
            count += 1
