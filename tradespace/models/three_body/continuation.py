"""Following a family of symmetric periodic orbits by pseudo-arclength continuation (Keller, 1977).

By the mirror theorem (Roy and Ovenden, 1955) a path that twice meets the plane y = 0, or the x axis, at right angles
is periodic. The unknowns are the components that are not zero at the first meeting, and the time to the second. The
residuals are those that must be zero at the second. There is one more unknown than residual, so solutions form curves.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.restricted import distances, hill_radius, rates
from tradespace.models.three_body.taylor import Collision, fly

X, Y, Z, VX, VY, VZ = range(6)

# Steps are in parts of each unknown's own size, so that they suit any mass ratio and any size of orbit.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 2e-3, 0.06, 1e-6
_CONVERGED, _ITERATIONS, _EASY_ITERATIONS = 1e-9, 8, 4
_LEAST_COSINE = 0.99  # of the turn in one step; a sharper one may have jumped to another family
# An arc whose end sweeps a radian about a primary in under this part of its time is ended on the plane, not on time.
_BRIEF_PASS = 0.05


@dataclass(frozen=True)
class Symmetry:
    """`arcs` of these make a revolution."""

    free: tuple[int, ...]
    zero_at_end: tuple[int, ...]
    arcs: int


PLANAR = Symmetry((X, VY), (Y, VX), 2)
ABOUT_PLANE = Symmetry((X, Z, VY), (Y, VX, VZ), 2)
ABOUT_AXIS = Symmetry((X, VY, VZ), (Y, Z, VX), 2)
ABOUT_BOTH = Symmetry((X, VY, VZ), (Y, VX, VZ), 4)


@dataclass(frozen=True, eq=False)
class Shot:
    """The arc from one set of unknowns. `jacobian` is that of its residuals."""

    mu: float
    symmetry: Symmetry
    unknowns: Array
    start: Array
    end: Array
    jacobian: Array

    @cached_property
    def scales(self) -> Array:
        place = float(min(distances(self.mu, self.start)))
        speed = max(float(np.linalg.norm(self.start[3:])), hill_radius(self.mu))
        return np.array([*(place if index <= Z else speed for index in self.symmetry.free), self.unknowns[-1]])

    @cached_property
    def crossing_sense(self) -> float:
        """The sign of y' at the end if that is a close pass, and otherwise zero."""
        radian = min(distances(self.mu, self.end)) / np.linalg.norm(self.end[3:])
        return float(np.sign(self.end[VY])) if radian < _BRIEF_PASS * self.unknowns[-1] else 0.0

    @cached_property
    def orbit(self) -> PeriodicOrbit:
        return PeriodicOrbit(self.mu, self.start, self.symmetry.arcs * float(self.unknowns[-1]))

    def tangent(self, roughly: Array) -> Array:
        """Along the family, the same way as `roughly`, and of unit length once divided by the scales."""
        bordered = np.vstack([self.jacobian * self.scales, roughly / self.scales])
        direction = np.linalg.solve(bordered, np.eye(len(roughly))[-1])
        return self.scales * direction / np.linalg.norm(direction)


def shoot(mu: float, symmetry: Symmetry, unknowns: Array, crossing_sense: float = 0.0) -> Shot:
    """With a `crossing_sense` the time is moved to the nearby crossing of y = 0.

    At a close pass the residuals are linear in time over only an instant, and Newton's method could not find it.
    """
    start, time = np.zeros(6), float(unknowns[-1])
    start[list(symmetry.free)] = unknowns[:-1]
    if crossing_sense:
        path = fly(mu, start, (1 + _BRIEF_PASS) * time, True, ((1 - _BRIEF_PASS) * time, crossing_sense))
    else:
        path = fly(mu, start, time, True, (inf, 0.0))
    slopes = np.column_stack([path.transition[:, symmetry.free], rates(mu, path.end)])
    flown = np.append(unknowns[:-1], path.duration)
    return Shot(mu, symmetry, flown, start, path.end, slopes[list(symmetry.zero_at_end)])


def correct(near: Shot, guess: Array, normal: Array, iterations: int = _ITERATIONS) -> tuple[Shot | None, int]:
    """The member on the plane through `guess` across `normal`, or None, and the number of Newton steps taken."""
    unknowns, scales, border = guess, near.scales, normal / near.scales**2
    size = inf
    for count in range(iterations + 1):
        try:
            shot = shoot(near.mu, near.symmetry, unknowns, near.crossing_sense)
            if size < _CONVERGED:
                return shot, count
            residuals = np.append(shot.end[list(near.symmetry.zero_at_end)], border @ (shot.unknowns - guess))
            change = np.linalg.solve(np.vstack([shot.jacobian, border]), -residuals)
        except (Collision, np.linalg.LinAlgError):
            break
        size, unknowns = float(np.abs(change / scales).max()), shot.unknowns + change
        if not size < 5 * _LONGEST_STEP:
            break
    return None, iterations


def follow(origin: Shot, direction: Array) -> Iterator[Shot]:
    """The members that lie beyond `origin` along `direction`, for as long as they can be found."""
    here, step = origin, _FIRST_STEP
    direction = direction / np.linalg.norm(direction / origin.scales)
    while step > _SHORTEST_STEP:
        found, iterations = correct(here, here.unknowns + step * direction, direction)
        if found is not None:
            onward = found.tangent(direction)
            cosine = (onward / found.scales) @ (direction / found.scales) / np.linalg.norm(direction / found.scales)
            if cosine > _LEAST_COSINE or here is origin:
                yield found
                here, direction = found, onward
                if iterations <= _EASY_ITERATIONS:
                    step = min(1.5 * step, _LONGEST_STEP)
                continue
        step /= 2


def between(first: Shot, second: Shot, fraction: float) -> Shot:
    """The member that lies this far from one member to the next."""
    if min(fraction, 1 - fraction) < 1e-12:
        return second if fraction > 0.5 else first
    chord = second.unknowns - first.unknowns
    found, _ = correct(first, first.unknowns + fraction * chord, chord, 2 * _ITERATIONS)
    if found is None:
        raise Collision("The family cannot be followed here, so near is it to a collision or to its own end.")
    return found


def root(function: Callable[[float], float], a: float, b: float, close: float = 1e-11) -> float:
    """Where `function`, of opposite signs at `a` and `b`, is zero. It is the Illinois false position."""
    at_a, at_b = function(a), function(b)
    for _ in range(40):
        move = at_b * (a - b) / (at_b - at_a) if at_b else 0.0
        if abs(move) < close:
            break
        at_new = function(b + move)
        if at_new * at_b < 0:
            a, at_a = b, at_b
        else:
            at_a /= 2
        b, at_b = b + move, at_new
    return b
