"""The total acceleration of a force model, and its partial derivatives, compiled."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.bodies.chebyshev import BARYCENTER, MASSIVE_BODIES, positions, relative_motion
from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, inlined
from tradespace.models.numerics.function_pointers import call
from tradespace.models.numerics.vector import Vector, add, combine, dot, norm

# Columns of `Terms.rows`: the address of a force's compiled acceleration, its body, its first parameter, which of its
# parts this is, whether it depends on the velocity, and the address of its edges or else 0.
_ADDRESS, _BODY, _FIRST, _PART, _USES_VELOCITY, EDGES, TERM_COLUMNS = range(7)
# The parameter that comes before any force's own: the part of the starting mass that is burnt each second.
DEPLETION = 0
# A scene is all that the forces need from the ephemeris at one time: a row for each body's position, one for the
# frame's acceleration, and one for the velocity of each term's body.
FRAME_ROW = MASSIVE_BODIES + 1
# Steps for differencing, relative to the distance and to the speed, and the speed added so that rest has a step too.
_STEP, _LEAST_SPEED_KM_S = 1e-6, 1e-3


class Terms(NamedTuple):
    """The forces other than point masses, a row for each part of each, with their parameters end to end."""

    rows: np.ndarray
    parameters: Array
    varied: np.ndarray  # the parameters that partial derivatives are taken by
    steps: Array  # to difference each of those over


@borrowing
def set_scene(
    data: Array,
    layout: Array,
    gm: Array,
    origin: int,
    terms: Terms,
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
    for term in range(len(terms.rows)):
        relative_motion(data, layout, terms.rows[term, _BODY], frame, epoch, elapsed, motion)
        for axis in range(3):
            scene[FRAME_ROW + 1 + term, axis] = motion[3 + axis]


@inlined
def _less(a: Vector, scene: Array, row: int) -> Vector:
    return a[0] - scene[row, 0], a[1] - scene[row, 1], a[2] - scene[row, 2]


@borrowing
def evaluate(
    terms: Terms, index: int, function: int, scene: Array, r: Vector, v: Vector, epoch: float, elapsed: float
) -> Vector:
    """Call the term's function that is in the column `function`, in the situation of `models.forces.force`."""
    body = terms.rows[index, _BODY]
    place, speed = _less(r, scene, body), _less(v, scene, FRAME_ROW + 1 + index)
    sun, mass = _less((scene[0, 0], scene[0, 1], scene[0, 2]), scene, body), 1.0 - terms.parameters[DEPLETION] * elapsed
    situation = (*place, *speed, mass, epoch, elapsed, *sun, float(terms.rows[index, _PART]))
    return call(terms.rows[index, function], terms.parameters, terms.rows[index, _FIRST], situation)


@borrowing
def _term(terms: Terms, index: int, scene: Array, r: Vector, v: Vector, epoch: float, elapsed: float) -> Vector:
    return evaluate(terms, index, _ADDRESS, scene, r, v, epoch, elapsed)


@borrowing
def _all_terms(terms: Terms, scene: Array, r: Vector, v: Vector, epoch: float, elapsed: float) -> Vector:
    total = 0.0, 0.0, 0.0
    for index in range(len(terms.rows)):
        total = add(total, _term(terms, index, scene, r, v, epoch, elapsed))
    return total


@borrowing
def acceleration(gm: Array, terms: Terms, scene: Array, r: Vector, v: Vector, epoch: float, elapsed: float) -> Vector:
    x, y, z = -scene[FRAME_ROW, 0], -scene[FRAME_ROW, 1], -scene[FRAME_ROW, 2]
    for body in range(MASSIVE_BODIES - 1, -1, -1):
        if gm[body] > 0.0:
            dx, dy, dz = r[0] - scene[body, 0], r[1] - scene[body, 1], r[2] - scene[body, 2]
            squared = dx * dx + dy * dy + dz * dz
            pull = gm[body] / (squared * sqrt(squared))
            x, y, z = x - pull * dx, y - pull * dy, z - pull * dz
    if len(terms.rows):
        return add((x, y, z), _all_terms(terms, scene, r, v, epoch, elapsed))
    return x, y, z


@borrowing
def partials(
    gm: Array, terms: Terms, scene: Array, r: Vector, v: Vector, epoch: float, elapsed: float, out: Array
) -> None:
    """Fill `out` with the acceleration's derivatives by position, velocity and then each varied parameter.

    They are exact for the point masses, GM (3 d d' / |d|^2 - I) / |d|^3, and central differences for the rest.
    """
    for axis in range(3):
        for column in range(out.shape[1]):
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
    if len(terms.rows):
        _add_differences(terms, scene, r, v, epoch, elapsed, out)


@borrowing
def _add_differences(
    terms: Terms, scene: Array, r: Vector, v: Vector, epoch: float, elapsed: float, out: Array
) -> None:
    for index in range(len(terms.rows)):
        distance = norm(_less(r, scene, terms.rows[index, _BODY]))
        speed = norm(_less(v, scene, FRAME_ROW + 1 + index))
        for column in range(6 if terms.rows[index, _USES_VELOCITY] else 3):
            along = 1.0 * (column % 3 == 0), 1.0 * (column % 3 == 1), 1.0 * (column % 3 == 2)
            for sign in (1.0, -1.0):
                if column < 3:
                    step = _STEP * distance
                    found = _term(terms, index, scene, combine(1.0, r, sign * step, along), v, epoch, elapsed)
                else:
                    step = _STEP * (speed + _LEAST_SPEED_KM_S)
                    found = _term(terms, index, scene, r, combine(1.0, v, sign * step, along), epoch, elapsed)
                for axis in range(3):
                    out[axis, column] += sign * found[axis] / (2 * step)
    for column in range(len(terms.varied)):
        parameter, step = terms.varied[column], terms.steps[column]
        value = terms.parameters[parameter]
        for sign in (1.0, -1.0):
            terms.parameters[parameter] = value + sign * step
            found = _all_terms(terms, scene, r, v, epoch, elapsed)
            for axis in range(3):
                out[axis, 6 + column] += sign * found[axis] / (2 * step)
        terms.parameters[parameter] = value


def new_scenes(count: int, terms: Terms) -> Array:
    return np.empty((count, FRAME_ROW + 1 + len(terms.rows), 3))
