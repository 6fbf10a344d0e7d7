"""A body's states tabulated over a span, so that kernels can read any ephemeris, to about 100 km and 0.1 m/s."""

from math import ceil, pi, sqrt

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.system import System
from tradespace.models.constants import DAY, Array
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import Vector
from tradespace.models.reference.frames import length

_MAX_ROWS = 100_000
# Rows are this part of a radian apart at the body's fastest. The days are those about the Sun.
_STEP_RAD, _LONGEST_STEP_DAYS, _MARGIN_DAYS, _NUDGE_DAYS = 1 / 25, 20.0, 1.0, 1e-3


def orbit_days(body: Body, tdb_s: float, system: System) -> float:
    """The period of the body's osculating orbit; on an open one, that of a circle at its distance."""
    (position, velocity), mu = body.state(tdb_s, system.center), system.mu
    radius = float(length(position))
    alpha = 2 / radius - float(velocity @ velocity) / mu
    return 2 * pi / sqrt(mu * (alpha if alpha * radius > 0.01 else 1 / radius) ** 3) / DAY


def tabulate(body: Body, first_day: float, last_day: float, system: System) -> Array:
    """Rows of the day, the state, and the state's rate per day, evenly spaced. Days are TDB, from J2000."""
    earliest, latest = (end / DAY for end in body.ephemeris.span)
    margin, nudge, center = system.days(_MARGIN_DAYS), system.days(_NUDGE_DAYS), system.center
    first, last = max(first_day - margin, earliest + 2 * nudge), min(last_day + margin, latest - 2 * nudge)
    nearest = length(body.state(np.linspace(first, last, 200) * DAY, center)[0]).min()
    step = min(_STEP_RAD * sqrt(nearest**3 / system.mu) / DAY, system.days(_LONGEST_STEP_DAYS))
    days = np.linspace(first, last, min(_MAX_ROWS, ceil((last - first) / step) + 2))
    before, after = (np.hstack(body.state((days + shift) * DAY, center)) for shift in (-nudge, nudge))
    return np.column_stack([days, (before + after) / 2, (after - before) / (2 * nudge)])


@borrowing
def look_up(table: Array, first: int, count: int, day: float) -> tuple[Vector, Vector, Vector, Vector]:
    """Position, velocity and their rates per day, by Hermite interpolation in `count` rows from `first`."""
    step = table[first + 1, 0] - table[first, 0]
    place = (day - table[first, 0]) / step
    index = int(place) if 0.0 < place < count - 2 else count - 2 if place > 0.0 else 0
    at, u = first + index, place - index
    x, y, z = _cubic(table, at, 1, u, step), _cubic(table, at, 2, u, step), _cubic(table, at, 3, u, step)
    p, q, r = _cubic(table, at, 4, u, step), _cubic(table, at, 5, u, step), _cubic(table, at, 6, u, step)
    return (x[0], y[0], z[0]), (p[0], q[0], r[0]), (x[1], y[1], z[1]), (p[1], q[1], r[1])


@borrowing
def _cubic(table: Array, at: int, column: int, u: float, step: float) -> tuple[float, float]:
    rise = table[at + 1, column] - table[at, column]
    slope, next_slope = step * table[at, column + 6], step * table[at + 1, column + 6]
    square, cube = 3 * rise - 2 * slope - next_slope, slope + next_slope - 2 * rise
    return table[at, column] + u * (slope + u * (square + u * cube)), (slope + u * (2 * square + 3 * u * cube)) / step
