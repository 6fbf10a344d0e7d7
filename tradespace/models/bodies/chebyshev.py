"""DE440 for kernels: barycentric motion straight from the file's Chebyshev coefficients.

A time is an epoch plus the seconds elapsed since, kept apart because their sum would round a planet's position to
millimetres, which a close flyby magnifies.
"""

from functools import cache

import numpy as np

from tradespace.models.bodies.ephemeris import _de440_segments
from tradespace.models.constants import DAY, Array
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector

# The NAIF id of the body that each row number stands for. The last is the Earth-Moon barycentre, which has no mass.
NAIF_IDS = (10, 199, 299, 399, 301, 4, 5, 6, 7, 8, 9, 3)
BARYCENTER = -1
MASSIVE_BODIES = 11
# Every record of every body begins on a multiple of this after the file's first second.
RECORD_GRID_S = 4 * DAY

_EARTH, _MOON, _EARTH_MOON = 3, 4, 11


@cache
def tables() -> tuple[Array, Array]:
    """The file as one mapped array, and for each body its offset, first second, record span, size and count."""
    segments = _de440_segments()
    file = segments[10].daf
    layout = []
    for naif_id in NAIF_IDS:
        # Mercury and Venus have no moons, and so are their own barycentres.
        segment = segments[naif_id // 100 if naif_id in (199, 299) else naif_id]
        layout.append([segment.start_i - 1, *file.read_array(segment.end_i - 3, segment.end_i)])
    return np.asarray(file.map_array(1, file.free - 1), dtype=float), np.array(layout)


@kernel
def _record(layout: Array, body: int, epoch: float, elapsed: float) -> tuple[int, int, float]:
    """Where the coefficients begin, how many each axis has, and the time scaled to [-1, 1]."""
    first, span, size = layout[body, 1], layout[body, 2], int(layout[body, 3])
    index = int(min(max((epoch - first + elapsed) / span, 0.0), layout[body, 4] - 1.0))
    middle = first + (index + 0.5) * span
    return int(layout[body, 0]) + index * size + 2, (size - 2) // 3, ((epoch - middle) + elapsed) / (span / 2)


@kernel
def _position(data: Array, layout: Array, body: int, epoch: float, elapsed: float) -> Vector:
    """Clenshaw's recurrence, on three axes at once."""
    at, terms, s = _record(layout, body, epoch, elapsed)
    x = y = z = x2 = y2 = z2 = 0.0
    for k in range(at + terms - 1, at, -1):
        x, x2 = 2 * s * x + (data[k] - x2), x
        y, y2 = 2 * s * y + (data[k + terms] - y2), y
        z, z2 = 2 * s * z + (data[k + 2 * terms] - z2), z
    return data[at] + (s * x - x2), data[at + terms] + (s * y - y2), data[at + 2 * terms] + (s * z - z2)


@kernel
def positions(data: Array, layout: Array, frame: int, epoch: float, elapsed: float, out: Array) -> None:
    """Fill a row of `out` for every body, relative to the body `frame`."""
    for body in range(_EARTH_MOON + 1):
        out[body, 0], out[body, 1], out[body, 2] = _position(data, layout, body, epoch, elapsed)
    for axis in range(3):
        out[_EARTH, axis] += out[_EARTH_MOON, axis]
        out[_MOON, axis] += out[_EARTH_MOON, axis]
        origin = 0.0 if frame == BARYCENTER else out[frame, axis]
        for body in range(_EARTH_MOON + 1):
            out[body, axis] -= origin


@kernel
def relative_motion(
    data: Array, layout: Array, body: int, frame: int, epoch: float, elapsed: float, out: Array
) -> None:
    """Fill nine entries of `out` with the position, velocity and acceleration of `body` relative to `frame`."""
    for entry in range(9):
        out[entry] = 0.0
    if body == frame:
        return
    for side in range(2):
        link, sign = (body, 1.0) if side == 0 else (frame, -1.0)
        while link != BARYCENTER:
            at, terms, s = _record(layout, link, epoch, elapsed)
            rate = 2 / layout[link, 2]
            for axis in range(3):
                first = at + axis * terms
                p = p2 = v = v2 = a = a2 = 0.0
                for k in range(first + terms - 1, first, -1):
                    a, a2 = 2 * s * a + 4 * v - a2, a
                    v, v2 = 2 * s * v + 2 * p - v2, v
                    p, p2 = 2 * s * p + (data[k] - p2), p
                out[axis] += sign * (data[first] + (s * p - p2))
                out[3 + axis] += sign * rate * (p + s * v - v2)
                out[6 + axis] += sign * rate * rate * (2 * v + s * a - a2)
            link = _EARTH_MOON if _EARTH <= link <= _MOON else BARYCENTER
