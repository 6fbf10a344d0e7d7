"""The compiled side of the force models: accelerations and their partial derivatives.

Each force other than a point mass is a row of numbers, a *term*: its kind, the body it refers to, and its constants.
`models.dynamics.forces` lays them out.
"""

from math import exp, sqrt

import numpy as np

from tradespace.models.bodies.chebyshev import BARYCENTER, MASSIVE_BODIES, positions, relative_motion
from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import inlined, kernel
from tradespace.models.numerics.vector import Vector, combine, cross, dot, norm, scaled

ZONAL, PRESSURE, DRAG, RELATIVITY, THRUST, STEERED_THRUST = range(6)
TERM_SIZE = 10
# A scene is all that the forces need from the ephemeris at one time: a row for each body's position, one for the
# frame's acceleration, and one for the velocity of each term's body.
FRAME_ROW = MASSIVE_BODIES + 1
# The partials have a column for each of position, velocity, thrust acceleration and depletion rate.
PARTIAL_COLUMNS = 10

_LIGHT_SPEED = 299792.458
_STEP = 1e-6


@kernel
def set_scene(
    data: Array,
    layout: Array,
    gm: Array,
    origin: int,
    terms: Array,
    frame: int,
    epoch: float,
    elapsed: float,
    motion: Array,
    scene: Array,
) -> None:
    """Fill `scene`, relative to the body `frame`. `motion` is room for nine numbers."""
    positions(data, layout, frame, epoch, elapsed, scene)
    if origin == BARYCENTER:
        # The ephemeris's own acceleration, so that the motion is the same in whichever frame it is integrated.
        relative_motion(data, layout, frame, origin, epoch, elapsed, motion)
        for axis in range(3):
            scene[FRAME_ROW, axis] = motion[6 + axis]
    else:
        for axis in range(3):
            scene[FRAME_ROW, axis] = 0.0
        for body in range(MASSIVE_BODIES):
            if body != origin:
                squared = scene[body, 0] ** 2 + scene[body, 1] ** 2 + scene[body, 2] ** 2
                for axis in range(3):
                    scene[FRAME_ROW, axis] += gm[body] / (squared * sqrt(squared)) * scene[body, axis]
    for term in range(len(terms)):
        relative_motion(data, layout, int(terms[term, 1]), frame, epoch, elapsed, motion)
        for axis in range(3):
            scene[FRAME_ROW + 1 + term, axis] = motion[3 + axis]


@kernel
def _term(term: Array, push: Vector, r: Vector, v: Vector, elapsed: float) -> Vector:
    """One term's acceleration, for a state relative to its body. `push` is the term's vector: a pole, or a thrust."""
    kind, d = int(term[0]), norm(r)
    if kind == ZONAL:
        # The gradient of -mu Jn R^n Pn(s) / d^(n+1) is mu Jn R^n (P'n+1(s) r / d - P'n(s) pole) / d^(n+2).
        s, ratio = dot(r, push) / d, term[6] / d
        j2, j3, j4 = term[7] * ratio * ratio, term[8] * ratio * ratio * ratio, term[9] * (ratio * ratio) ** 2
        p2, p3, p4 = 3 * s, 7.5 * s * s - 1.5, (17.5 * s * s - 7.5) * s
        p5 = (39.375 * s * s - 26.25) * s * s + 1.875
        size = term[5] / (d * d)
        return combine(size * (j2 * p3 + j3 * p4 + j4 * p5) / d, r, -size * (j2 * p2 + j3 * p3 + j4 * p4), push)
    if kind == PRESSURE:
        return scaled(term[5] / (d * d * d), r)
    if kind == DRAG:
        wind = combine(1.0, v, -1.0, cross(push, r))
        # A search may try a path under the surface, where the density must not go on growing.
        return scaled(-term[5] * exp((term[6] - max(d, term[8])) / term[7]) * norm(wind), wind)
    if kind == RELATIVITY:
        size = term[5] / (_LIGHT_SPEED * _LIGHT_SPEED * d * d * d)
        return combine(size * (4 * term[5] / d - dot(v, v)), r, 4 * size * dot(r, v), v)
    if kind == STEERED_THRUST:
        along, momentum = scaled(1 / norm(v), v), cross(r, v)
        normal = scaled(1 / norm(momentum), momentum)
        push = combine(1.0, combine(push[0], along, push[1], normal), push[2], cross(along, normal))
    return scaled(1 / (1.0 - term[5] * elapsed), push)


@inlined
def _less(a: Vector, scene: Array, row: int) -> Vector:
    return a[0] - scene[row, 0], a[1] - scene[row, 1], a[2] - scene[row, 2]


@kernel
def acceleration(gm: Array, terms: Array, scene: Array, r: Vector, v: Vector, elapsed: float) -> Vector:
    x, y, z = -scene[FRAME_ROW, 0], -scene[FRAME_ROW, 1], -scene[FRAME_ROW, 2]
    for body in range(MASSIVE_BODIES - 1, -1, -1):
        if gm[body] > 0.0:
            dx, dy, dz = r[0] - scene[body, 0], r[1] - scene[body, 1], r[2] - scene[body, 2]
            squared = dx * dx + dy * dy + dz * dz
            pull = gm[body] / (squared * sqrt(squared))
            x, y, z = x - pull * dx, y - pull * dy, z - pull * dz
    for index in range(len(terms)):
        term = terms[index]
        place, speed = _less(r, scene, int(term[1])), _less(v, scene, FRAME_ROW + 1 + index)
        more = _term(term, (term[2], term[3], term[4]), place, speed, elapsed)
        x, y, z = x + more[0], y + more[1], z + more[2]
    return x, y, z


@kernel
def partials(gm: Array, terms: Array, scene: Array, r: Vector, v: Vector, elapsed: float, out: Array) -> None:
    """Fill `out` with the acceleration's derivatives: exact for the point masses, and central differences for terms."""
    for axis in range(3):
        for column in range(PARTIAL_COLUMNS):
            out[axis, column] = 0.0
    for body in range(MASSIVE_BODIES):
        if gm[body] > 0.0:
            d = r[0] - scene[body, 0], r[1] - scene[body, 1], r[2] - scene[body, 2]
            squared = dot(d, d)
            tide = gm[body] / (squared * sqrt(squared))
            stretch = 3 * tide / squared
            for axis in range(3):
                out[axis, axis] -= tide
                for column in range(3):
                    out[axis, column] += stretch * d[axis] * d[column]
    for index in range(len(terms)):
        term = terms[index]
        push = term[2], term[3], term[4]
        place, speed = _less(r, scene, int(term[1])), _less(v, scene, FRAME_ROW + 1 + index)
        for column in range(9 if term[0] >= THRUST else 6):
            which, part = column % 3, column // 3
            along = 1.0 * (which == 0), 1.0 * (which == 1), 1.0 * (which == 2)
            # Thrust is linear in its vector, so any step is exact.
            step = _STEP * norm(place) if part == 0 else _STEP * (norm(speed) + 1e-3)
            for side in range(2):
                move = step * (1 - 2 * side)
                found = _term(
                    term,
                    combine(1.0, push, move * (part == 2), along),
                    combine(1.0, place, move * (part == 0), along),
                    combine(1.0, speed, move * (part == 1), along),
                    elapsed,
                )
                for axis in range(3):
                    out[axis, column] += found[axis] / (2 * move)
        if term[0] >= THRUST:
            found = _term(term, push, place, speed, elapsed)
            for axis in range(3):
                out[axis, 9] = found[axis] * elapsed / (1.0 - term[5] * elapsed)


def new_scenes(count: int, terms: Array) -> Array:
    return np.empty((count, FRAME_ROW + 1 + len(terms), 3))
