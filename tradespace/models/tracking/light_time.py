"""Light between two moving points: its time of flight with the Sun's delay, and its aberration.

Positions are relative to the solar system's barycentre, in which light moves straight. The equations are those of
Miller and Weeks, Planetary Spacecraft Navigation, chapter 11.
"""

from collections.abc import Callable

import numpy as np

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.ephemeris import SUN_GM, De440
from tradespace.models.constants import LIGHT_SPEED_KM_S, Array
from tradespace.models.reference.frames import dot, length, unit

Mover = Callable[[Array], tuple[Array, Array]]

# The sense of a ray: it reaches the other point later, or left it earlier.
LATER, EARLIER = 1.0, -1.0
_BARYCENTER = De440(0)
# Newton's method ends on a step this short. What it leaves is the acceleration times half its square: a millimetre.
_LAST_STEP_S, _MAX_STEPS = 0.01, 8


def from_barycenter(tdb_s: Array, r: Array, v: Array) -> tuple[Array, Array]:
    """Heliocentric states, made barycentric."""
    origin_r, origin_v = _BARYCENTER.state(tdb_s)
    return r - origin_r, v - origin_v


def barycentric(body: Body, tdb_s: Array) -> tuple[Array, Array]:
    zero = np.zeros((len(tdb_s), 3))
    return from_barycenter(tdb_s, *((zero, zero) if body is SUN else body.state(tdb_s)))


def solar_delay_s(first: Array, second: Array) -> Array:
    """Shapiro's delay between two heliocentric positions: 2 GM / c^3 ln((r1 + r2 + r12) / (r1 + r2 - r12)).

    A ray through the Sun is given about the delay of one that grazes it.
    """
    around, across = length(first) + length(second), length(second - first)
    grazing = SUN.radius_km**2 * around / (2 * length(first) * length(second) + SUN.radius_km**2)
    return 2 * SUN_GM / LIGHT_SPEED_KM_S**3 * np.log((around + across) / np.maximum(around - across, grazing))


def light_time_s(tdb_s: Array, position: Array, other: Mover, sense: float) -> Array:
    """The time of flight of a ray that is at `position` at `tdb_s`, and at the `other` point `LATER` or `EARLIER`."""
    seconds, sun_here = np.zeros(len(tdb_s)), barycentric(SUN, tdb_s)[0]
    for _ in range(_MAX_STEPS):
        there = tdb_s + sense * seconds
        r, v = other(there)
        delay = solar_delay_s(position - sun_here, r - barycentric(SUN, there)[0])
        step = newton_step_s(r - position, v, seconds - delay, sense)
        seconds = seconds + step
        if not (np.abs(step) > _LAST_STEP_S).any():
            break
    return seconds


def newton_step_s(line: Array, velocity: Array, seconds: Array, sense: float) -> Array:
    """What to add to `seconds`, for light to span the `line` to a point that moves at `velocity`."""
    distance = length(line)
    receding = sense * dot(line, velocity) / np.maximum(distance, np.finfo(float).tiny)
    return (distance - LIGHT_SPEED_KM_S * seconds) / (LIGHT_SPEED_KM_S - receding)


def apparent(toward: Array, observer_velocity: Array) -> Array:
    """The unit vector in which a moving observer sees a source that lies `toward`, to first order in v / c."""
    return unit(unit(toward) + observer_velocity / LIGHT_SPEED_KM_S)
