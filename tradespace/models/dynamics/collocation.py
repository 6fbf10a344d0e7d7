"""The compiled integrator: eight-stage Gauss-Legendre collocation for second-order equations, of order 16.

Hairer, Lubich and Wanner, *Geometric Numerical Integration*, section II.1. The stages are found by fixed-point
iteration, during which the ephemeris is not read again, and the collocation polynomial is the dense output. As in
Everhart's method, the step follows the polynomial's highest term.

A run of steps is four arrays. `clock[n]` is the time elapsed when step n begins, `frames[n]` the body it is integrated
relative to, `states[n]` the positions and the velocities there, and `stages[n]` the accelerations at its nodes. Along
the last axis come three entries for the trajectory itself, and then three for each variation.
"""

from math import ceil, floor, inf, isfinite, sqrt

import numpy as np
from numpy.polynomial import legendre

from tradespace.models.bodies.chebyshev import BARYCENTER, MASSIVE_BODIES, RECORD_GRID_S, positions, relative_motion
from tradespace.models.constants import Array
from tradespace.models.dynamics.accelerations import EDGES, Terms, acceleration, evaluate, partials, set_scene
from tradespace.models.numerics.compiled import kernel

STAGES = 8

_ROOTS, _WEIGHTS = legendre.leggauss(STAGES)
# Row k holds what each stage adds to the acceleration's k-th Legendre coefficient.
_SERIES = (np.arange(STAGES) + 0.5)[:, None] * legendre.legvander(_ROOTS, STAGES - 1).T * _WEIGHTS
_ONCE, _TWICE = (np.zeros((STAGES + 2, STAGES)) for _ in range(2))
_ONCE[:-1], _TWICE[:] = (legendre.legint(_SERIES, order, lbnd=-1, scl=0.5) for order in (1, 2))
_NODES = (_ROOTS + 1) / 2
_TO_VELOCITY, _TO_POSITION = (legendre.legvander(_ROOTS, STAGES + 1) @ series for series in (_ONCE, _TWICE))
_END_VELOCITY, _END_POSITION = _WEIGHTS / 2, _WEIGHTS / 2 * (1 - _NODES)
_HIGHEST = _SERIES[-1].copy()

_MAX_SWEEPS = 24
# No step moves the spacecraft by more than this part of its distance from any body, so that none is stepped over.
_MAX_STRIDE = 0.4
# A force's edges are looked for at these parts of a step. One that is nearer to an end, or within the least time of
# the start, is taken to be on it.
_SCAN, _LEAST_CUT_S = np.linspace(1e-4, 1 - 1e-4, 17), 1e-3


@kernel
def _settle(
    gm: Array, terms: Terms, scenes: Array, epoch: float, now: float, h: float, state: Array, f: Array, nodes: Array
) -> float:
    """Iterate the trajectory's stages `f`, leaving the state at each in `nodes`. Infinite if they do not converge."""
    previous = inf
    for _ in range(_MAX_SWEEPS):
        change = size = 0.0
        for i in range(STAGES):
            for axis in range(3):
                moved = gained = 0.0
                for j in range(STAGES):
                    moved += _TO_POSITION[i, j] * f[j, axis]
                    gained += _TO_VELOCITY[i, j] * f[j, axis]
                nodes[i, axis] = state[0, axis] + h * (_NODES[i] * state[1, axis] + h * moved)
                nodes[i, 3 + axis] = state[1, axis] + h * gained
            r, v = (nodes[i, 0], nodes[i, 1], nodes[i, 2]), (nodes[i, 3], nodes[i, 4], nodes[i, 5])
            found = acceleration(gm, terms, scenes[i], r, v, epoch, now + h * _NODES[i])
            for axis in range(3):
                change += abs(found[axis] - f[i, axis])
                size += abs(found[axis])
                f[i, axis] = found[axis]
        if change <= 1e-14 * size or previous <= change <= 1e-10 * size:
            return size / STAGES
        previous = change
    return inf


@kernel
def _vary(slopes: Array, damped: bool, h: float, state: Array, f: Array, work: Array) -> None:
    """Iterate the stages of the variational equations. `damped` says whether the forces depend on the velocity."""
    width = state.shape[1]
    for _ in range(_MAX_SWEEPS):
        change = size = 0.0
        for i in range(STAGES):
            for k in range(3, width):
                moved = gained = 0.0
                for j in range(STAGES):
                    moved += _TO_POSITION[i, j] * f[j, k]
                if damped:
                    for j in range(STAGES):
                        gained += _TO_VELOCITY[i, j] * f[j, k]
                work[0, k] = state[0, k] + h * (_NODES[i] * state[1, k] + h * moved)
                work[1, k] = state[1, k] + h * gained
            for column in range(1, width // 3):
                k = 3 * column
                for axis in range(3):
                    found = slopes[i, axis, column - 1] if column > 6 else 0.0
                    for j in range(3):
                        found += slopes[i, axis, j] * work[0, k + j] + slopes[i, axis, 3 + j] * work[1, k + j]
                    change += abs(found - f[i, k + axis])
                    size += abs(found)
                    f[i, k + axis] = found
        if change <= 1e-12 * size:
            return


@kernel
def _growth(gm: Array, scenes: Array, nodes: Array, f: Array, size: float, tolerance: float) -> float:
    """How many times longer the step just taken could have been."""
    error = 0.0
    for axis in range(3):
        highest = 0.0
        for j in range(STAGES):
            highest += _HIGHEST[j] * f[j, axis]
        error += highest * highest
    factor = (tolerance * size / sqrt(error)) ** (1 / (STAGES - 1))
    for body in range(MASSIVE_BODIES):
        if gm[body] > 0.0:
            before = after = stride = 0.0
            for axis in range(3):
                first = nodes[0, axis] - scenes[0, body, axis]
                last = nodes[STAGES - 1, axis] - scenes[STAGES - 1, body, axis]
                before, after, stride = before + first * first, after + last * last, stride + (last - first) ** 2
            factor = min(factor, _MAX_STRIDE * sqrt(min(before, after) / stride))
    return factor


@kernel
def _through_nodes(values: Array, column: int, part: float) -> float:
    """Lagrange's polynomial through a column of values at the nodes, at a part of the step."""
    total = 0.0
    for i in range(STAGES):
        term = values[i, column]
        for j in range(STAGES):
            if j != i:
                term *= (part - _NODES[j]) / (_NODES[i] - _NODES[j])
        total += term
    return total


@kernel
def _first_edge(terms: Terms, scenes: Array, epoch: float, now: float, h: float, nodes: Array, values: Array) -> float:
    """The part of the step that comes before any force's first edge, such as a shadow's; 1 if there is none."""
    first = 1.0
    for index in range(len(terms.rows)):
        if not terms.rows[index, EDGES]:
            continue
        for i in range(STAGES):
            r, v = (nodes[i, 0], nodes[i, 1], nodes[i, 2]), (nodes[i, 3], nodes[i, 4], nodes[i, 5])
            found = evaluate(terms, index, EDGES, scenes[i], r, v, epoch, now + h * _NODES[i])
            values[i, 0], values[i, 1], values[i, 2] = found
        for edge in range(3):
            side = _through_nodes(values, edge, _SCAN[0]) > 0
            for k in range(1, len(_SCAN)):
                before, after = _SCAN[k - 1], _SCAN[k]
                if (_through_nodes(values, edge, after) > 0) != side:
                    for _ in range(30):
                        middle = (before + after) / 2
                        same = (_through_nodes(values, edge, middle) > 0) == side
                        before, after = (middle, after) if same else (before, middle)
                    if after * abs(h) > _LEAST_CUT_S:
                        first = min(first, after)
                    break
    return first


@kernel
def _dominant(gm: Array, scene: Array, state: Array) -> tuple[int, float, float]:
    """The body whose tide is the strongest, its pull, and the time in which it turns an orbit by a radian."""
    chosen, strongest, pull = 0, 0.0, 0.0
    for body in range(MASSIVE_BODIES):
        squared = 0.0
        for axis in range(3):
            squared += (state[0, axis] - scene[body, axis]) ** 2
        tide = gm[body] / (squared * sqrt(squared))
        if tide > strongest:
            chosen, strongest, pull = body, tide, gm[body] / squared
    return chosen, pull, 1 / sqrt(strongest)


@kernel
def advance(
    data: Array,
    layout: Array,
    gm: Array,
    origin: int,
    terms: Terms,
    epoch: float,
    span: float,
    tolerance: float,
    scenes: Array,
    clock: Array,
    frames: np.ndarray,
    states: Array,
    stages: Array,
) -> int:
    """Step from row 0 until `span` has elapsed or the arrays are full. Gives the steps taken, or -1 if stuck."""
    width, sense = states.shape[2], 1.0 if span >= clock[0] else -1.0
    nodes, motion, work = np.empty((STAGES, 6)), np.empty(9), np.empty((2, width))
    slopes = np.empty((STAGES, 3, 6 + len(terms.varied)))
    edge_values, wanted = np.empty((STAGES, 3)), inf
    for n in range(len(stages)):
        now, state, f = clock[n], states[n], stages[n]
        if now == span:
            return n
        positions(data, layout, frames[n], epoch, now, scenes[0])
        nearest, pull, radian = _dominant(gm, scenes[0], state)
        # Near a planet the state is kept relative to it, which saves the digits that a flyby would magnify.
        frame = origin if origin != BARYCENTER or nearest == 0 else nearest
        relative_motion(data, layout, frames[n], frame, epoch, now, motion)
        frames[n] = frame
        for axis in range(3):
            state[0, axis] += motion[axis]
            state[1, axis] += motion[3 + axis]
        room = abs(span - now)
        if frame != origin:
            # The frame's acceleration jumps a little between records of the ephemeris.
            place = (epoch - layout[0, 1] + now) / RECORD_GRID_S
            edge = floor(place + 1e-9) + 1 if sense > 0 else ceil(place - 1e-9) - 1
            room = min(room, abs(edge - place) * RECORD_GRID_S)
        wanted = min(wanted, radian if n else 0.15 * radian)
        while True:
            later = span if min(wanted, room) >= abs(span - now) else now + sense * min(wanted, room)
            h = later - now
            if h == 0.0 or not isfinite(h):
                return -1
            for i in range(STAGES):
                set_scene(data, layout, gm, origin, terms, frame, epoch, now + h * _NODES[i], motion, scenes[i])
                for k in range(width):
                    f[i, k] = stages[n - 1, STAGES - 1, k] if n else 0.0
            size = _settle(gm, terms, scenes, epoch, now, h, state, f, nodes)
            smooth = _first_edge(terms, scenes, epoch, now, h, nodes, edge_values) if isfinite(size) else 1.0
            if smooth < 1.0:
                room = smooth * abs(h)
                continue
            factor = _growth(gm, scenes, nodes, f, max(size, pull), tolerance) if isfinite(size) else 0.0
            if factor >= 0.75:
                if wanted <= room or factor < 1.0:
                    wanted = abs(h) * min(factor, 3.0)
                break
            wanted = abs(h) * (0.9 * factor if factor > 0.1 else 0.1)
            if wanted < 1e-15 * abs(now):
                return -1
        if width > 3:
            for i in range(STAGES):
                r, v = (nodes[i, 0], nodes[i, 1], nodes[i, 2]), (nodes[i, 3], nodes[i, 4], nodes[i, 5])
                partials(gm, terms, scenes[i], r, v, epoch, now + h * _NODES[i], slopes[i])
            _vary(slopes, len(terms.rows) > 0, h, state, f, work)
        for k in range(width):
            moved = gained = 0.0
            for j in range(STAGES):
                moved += _END_POSITION[j] * f[j, k]
                gained += _END_VELOCITY[j] * f[j, k]
            states[n + 1, 0, k] = state[0, k] + h * (state[1, k] + h * moved)
            states[n + 1, 1, k] = state[1, k] + h * gained
        clock[n + 1], frames[n + 1] = later, frame
    return len(stages)


@kernel
def interpolate(
    data: Array,
    layout: Array,
    center: int,
    epoch: float,
    clock: Array,
    frames: np.ndarray,
    states: Array,
    stages: Array,
    steps: np.ndarray,
    elapsed: Array,
    out: Array,
) -> None:
    """Fill `out` with the state relative to `center` at each time, given the step that it falls in."""
    motion, weights = np.empty(9), np.empty((2, STAGES))
    for case in range(len(elapsed)):
        n = steps[case]
        part = elapsed[case] - clock[n]
        for k in range(out.shape[2]):
            out[case, 0, k], out[case, 1, k] = states[n, 0, k] + part * states[n, 1, k], states[n, 1, k]
        if part != 0.0:
            h = clock[n + 1] - clock[n]
            x = 2 * part / h - 1
            for j in range(STAGES):
                moved = gained = lower = 0.0
                polynomial = 1.0
                for degree in range(STAGES + 2):
                    moved += _TWICE[degree, j] * polynomial
                    gained += _ONCE[degree, j] * polynomial
                    polynomial, lower = ((2 * degree + 1) * x * polynomial - degree * lower) / (degree + 1), polynomial
                weights[0, j], weights[1, j] = h * h * moved, h * gained
            for k in range(out.shape[2]):
                for j in range(STAGES):
                    out[case, 0, k] += weights[0, j] * stages[n, j, k]
                    out[case, 1, k] += weights[1, j] * stages[n, j, k]
        relative_motion(data, layout, frames[n], center, epoch, elapsed[case], motion)
        for axis in range(3):
            out[case, 0, axis] += motion[axis]
            out[case, 1, axis] += motion[3 + axis]
