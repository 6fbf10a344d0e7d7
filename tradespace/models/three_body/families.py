"""The named families of periodic orbits, each grown from a Lagrange point, a primary or a branch of another family."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import islice, pairwise
from math import pi, sqrt

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.three_body.continuation import (
    ABOUT_AXIS,
    ABOUT_BOTH,
    ABOUT_PLANE,
    PLANAR,
    VZ,
    Shot,
    Symmetry,
    Z,
    between,
    correct,
    follow,
    root,
    shoot,
)
from tradespace.models.three_body.restricted import distances, hill_radius, lagrange_point

COLLINEAR = ("L1", "L2", "L3")
# The points that each family may be about, and whether it has a northern and a southern branch.
FAMILIES = {
    "lyapunov": (COLLINEAR, False),
    "halo": (COLLINEAR, True),
    "vertical": (COLLINEAR, False),
    "axial": (COLLINEAR, False),
    "dro": ((), False),
    "butterfly": (("L2",), True),
}

# A family is ended a little beyond where JPL's catalogue ends those of the Earth and Moon: this near the smaller
# primary in Hill radii, this near the larger, or at this period.
_NEAREST_SECONDARY, _NEAREST_PRIMARY, _LONGEST_PERIOD = 3e-4, 5e-3, 4 * pi
_MOST_MEMBERS = 400
_SMALLEST_AMPLITUDE = 1e-5  # as a part of the distance from the point to the nearer primary
_NEAR_RECTILINEAR = 0.15  # the most that such a halo's periapsis is of its apoapsis
_SMALLEST_DRO = 0.02  # in Hill radii


@lru_cache(32)
def grow(mu: float, name: str, point: str | None) -> tuple[Shot, ...]:
    """Members in order from where the family begins. Of two branches it is the northern, whose mirror is the other."""
    members: list[Shot] = []
    for member in islice(_members(mu, name, point or ""), _MOST_MEMBERS):
        if members and _has_flattened(members[-1], member):
            break
        members.append(member)
        if _is_last(member):
            break
    if len(members) < 3:
        raise TradespaceError(f"No {name} family was found for a mass ratio of {mu:g}.")
    return tuple(members)


def _members(mu: float, name: str, point: str) -> Iterator[Shot]:
    if name == "dro":
        return _retrograde(mu)
    if name in ("lyapunov", "vertical"):
        return _about_point(mu, point, name == "vertical")
    if name == "butterfly":
        # Of the halos' several period doublings it is the one among the near-rectilinear orbits.
        narrow = [each for each in grow(mu, "halo", "L2") if _is_near_rectilinear(each)]
        return _branch(narrow, ABOUT_PLANE, 2, np.array([-1.0, 0, 0, 0]))
    if name == "halo":
        return _branch(_about_point(mu, point, False), ABOUT_PLANE, 1, np.array([0, 1.0, 0, 0]))
    return _branch(_about_point(mu, point, False), ABOUT_AXIS, 1, np.array([0, 0, 1.0, 0]))


def _about_point(mu: float, name: str, vertical: bool) -> Iterator[Shot]:
    """From the linear oscillation. A planar orbit starts on the side away from the primary that it will come near."""
    point = lagrange_point(mu, name)
    x, size = point.position[0], _SMALLEST_AMPLITUDE * float(min(distances(mu, point.position)))
    if vertical:
        symmetry, at_rest, direction = ABOUT_BOTH, [x, 0, 0, pi / 2 / point.vertical_rate], np.array([0, 0, 1.0, 0])
    else:
        speed = (point.planar_rate**2 + 1 + 2 * point.vertical_rate**2) / 2
        outward = 1.0 if name == "L2" else -1.0
        symmetry, at_rest, direction = PLANAR, [x, 0, pi / point.planar_rate], outward * np.array([1, -speed, 0])
    return _from_guess(mu, symmetry, at_rest + size * direction, direction)


def _retrograde(mu: float) -> Iterator[Shot]:
    """From a small circle about the smaller primary."""
    radius = _SMALLEST_DRO * hill_radius(mu)
    rate = sqrt(mu / radius**3) + 1
    return _from_guess(mu, PLANAR, np.array([1 - mu + radius, -rate * radius, pi / rate]), np.array([1.0, 0, 0]))


def _from_guess(mu: float, symmetry: Symmetry, guess: Array, direction: Array) -> Iterator[Shot]:
    rough = shoot(mu, symmetry, guess)
    first = correct(rough, guess, direction)[0] or rough
    yield first
    yield from follow(first, first.tangent(direction))


def _branch(parents: Iterable[Shot], symmetry: Symmetry, turns: int, toward: Array) -> Iterator[Shot]:
    """The family with this symmetry that first branches from the parents, each taken `turns` times round.

    Where two curves of solutions cross, the Jacobian loses rank, and bordered by the parents' own direction its
    determinant changes sign. The new direction is the other one in its null space.
    """

    def recast(parent: Shot) -> Shot:
        return shoot(parent.mu, symmetry, _unknowns(parent, symmetry, turns), parent.crossing_sense * (turns == 1))

    def determinant(first: Shot, second: Shot, along: Array, fraction: float) -> float:
        return float(np.linalg.det(np.vstack([recast(between(first, second, fraction)).jacobian, along])))

    for first, second in pairwise(islice(parents, _MOST_MEMBERS)):
        along = _unknowns(second, symmetry, turns) - _unknowns(first, symmetry, turns)
        test = partial(determinant, first, second, along)
        if test(0.0) * test(1.0) < 0:
            origin = recast(between(first, second, root(test, 0.0, 1.0)))
            bordered = np.vstack([origin.jacobian * origin.scales, along / origin.scales / np.linalg.norm(along)])
            direction = origin.scales * np.linalg.svd(bordered)[2][-1]
            yield origin
            yield from follow(origin, direction * np.sign(direction @ toward))
            return


def _unknowns(member: Shot, symmetry: Symmetry, turns: int) -> Array:
    return np.append(member.start[list(symmetry.free)], turns * member.unknowns[-1])


def _is_near_rectilinear(member: Shot) -> bool:
    return member.orbit.extent.periapsis < _NEAR_RECTILINEAR * member.orbit.extent.apoapsis


def _has_flattened(before: Shot, after: Shot) -> bool:
    """Past a planar orbit a family only repeats itself in the mirror."""
    return bool(before.start[Z] * after.start[Z] < -1e-20 or before.start[VZ] * after.start[VZ] < -1e-20)


def _is_last(member: Shot) -> bool:
    orbit = member.orbit
    return (
        orbit.period > _LONGEST_PERIOD
        or orbit.extent.periapsis < _NEAREST_SECONDARY * hill_radius(orbit.mu)
        or orbit.extent.nearest_primary < _NEAREST_PRIMARY
    )
