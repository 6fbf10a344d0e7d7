"""The slow change of an orbit under a force model, averaged over each revolution.

The state is the angular momentum vector and the eccentricity vector, which have no singularity. Their rates are
Gauss's equations with the integrator's own forces, summed around the mean ellipse, so a step may span many revolutions.
Terms that turn with the body are left out, and the Sun and Moon are held still for the revolution.
"""

from dataclasses import replace
from math import ceil, cos, pi, sin, sqrt

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.dynamics.accelerations import Terms, acceleration, new_scenes, set_scene
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.forces.drag import Drag
from tradespace.models.forces.force import Force, read
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import add, combine, cross, dot, norm, scaled
from tradespace.models.reference import frames

# The constants of a call: the centre's GM, its J2 R^2, its pole, and the time.
_GM, _J2_KM2, _POLE, _EPOCH, _ELAPSED = 0, 1, 2, 5, 6
_LEAST_POINTS, _LARGEST_KM = 24, 1e9
_THINNEST_AIR_KM = 8.0  # the scale height that the points about an eccentric orbit's periapsis must resolve


class Averaged:
    """The averaged equations about the central body of `forces`. `j2_km2` is its J2 R^2."""

    def __init__(self, forces: Forces, j2_km2: float, epoch: float) -> None:
        assert forces.central is not None
        self.gm = forces.central.gm_km3_s2
        air = tuple(force for force in forces.perturbations if isinstance(force, Drag | Aerodynamics))
        rest = tuple(_zonal_part(force) for force in forces.perturbations if force not in air)
        self._degree = max((force.field.degree for force in rest if isinstance(force, Harmonics)), default=4)
        gm, self._origin, terms = replace(forces, perturbations=rest).packed()
        air_terms = replace(forces, perturbations=air).packed()[2]
        tides = np.where(np.arange(len(gm)) == self._origin, 0.0, gm)
        self._tables = forces.sky.tables
        self._rest = tides, terms, new_scenes(1, terms)[0], False
        self._air = 0 * gm, air_terms, new_scenes(1, air_terms)[0], True
        self._constants = np.array([self.gm, j2_km2, *forces.central.north(epoch), epoch, 0.0])

    def vectors(self, state: Array) -> Array:
        """The angular momentum and eccentricity vectors of a position and velocity."""
        r, v = state[:3], state[3:]
        momentum = np.cross(r, v)
        return np.concatenate([momentum, np.cross(v, momentum) / self.gm - frames.unit(r)])

    def size_and_shape(self, vectors: Array) -> tuple[Array, Array]:
        """The semi-major axis and the eccentricity, for one set of vectors or rows of them."""
        e = frames.length(vectors[..., 3:])
        return frames.length(vectors[..., :3]) ** 2 / (self.gm * (1 - e * e)), e

    def rates(self, elapsed: float, vectors: Array, air_only: bool = False) -> Array:
        out, vectors = np.zeros(6), np.ascontiguousarray(vectors)
        h2, e2 = vectors[:3] @ vectors[:3], vectors[3:] @ vectors[3:]
        if not (e2 < 1 and 0 < h2 < self.gm * (1 - e2) * _LARGEST_KM):
            return out + np.nan  # a step that was too long has left the ellipses, and will be shortened
        self._constants[_ELAPSED], (data, layout) = elapsed, self._tables
        for gm, terms, scene, is_air in (self._air,) if air_only else (self._rest, self._air):
            _add_rates(
                data, layout, self._origin, gm, terms, scene, is_air, self._degree, self._constants, vectors, out
            )
        return out


def _zonal_part(force: Force) -> Force:
    if isinstance(force, Polyhedron):
        raise TradespaceError("A shape turns too unevenly to be averaged.")
    return Harmonics(force.body, force.field.truncated(order=0)) if isinstance(force, Harmonics) else force


@kernel
def _add_rates(
    data: Array,
    layout: Array,
    origin: int,
    gm: Array,
    terms: Terms,
    scene: Array,
    is_air: bool,
    degree: int,
    constants: Array,
    vectors: Array,
    out: Array,
) -> None:
    """With f the perturbing acceleration, h' = r x f and GM e' = f x h + v x (r x f), averaged over the mean anomaly.

    The air is met at the true distance, which J2 moves from the mean ellipse by some kilometres (Kozai, 1959). The
    rest gains the secular turns of the node and of the periapsis that are of second order in J2 (Brouwer, 1959).
    """
    mu, j2, pole = constants[_GM], constants[_J2_KM2], read(constants, _POLE)
    epoch, elapsed, h = constants[_EPOCH], constants[_ELAPSED], read(vectors, 0)
    normal, p = scaled(1 / norm(h), h), dot(h, h) / mu
    toward = combine(1.0, read(vectors, 3), -dot(read(vectors, 3), normal), normal)
    e, c = min(norm(toward), 0.9999), dot(normal, pole)
    if e < 1e-12:
        toward = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.9 else (0.0, 1.0, 0.0))
    toward = scaled(1 / norm(toward), toward)
    ahead, eta, a = cross(normal, toward), sqrt(1 - e * e), p / (1 - e * e)
    if is_air:
        points = _LEAST_POINTS + ceil(5 * sqrt(a * e / _THINNEST_AIR_KM)) if len(terms.rows) else 0
    else:
        points = ceil((_LEAST_POINTS + 2 * degree) / eta)
    set_scene(data, layout, gm, origin, terms, origin, epoch, elapsed, np.empty(9), scene)
    h_rate = e_rate = (0.0, 0.0, 0.0)
    for point in range(points):
        cos_e, sin_e = cos(2 * pi * point / points), sin(2 * pi * point / points)
        closeness = 1 - e * cos_e
        r = combine(a * (cos_e - e), toward, a * eta * sin_e, ahead)
        v = scaled(sqrt(mu / a) / closeness, combine(-sin_e, toward, eta * cos_e, ahead))
        met = r
        if is_air:
            d = a * closeness
            steady = (1 - 3 * c * c) * (1 + (p / d - 1) / (1 + eta) + 2 * closeness / eta)
            met = scaled(1 + j2 / (4 * p * d) * (steady + 1 - c * c - 2 * (dot(r, pole) / d) ** 2), r)
        f = scaled(closeness / points, acceleration(gm, terms, scene, met, v, epoch, elapsed))
        torque = cross(r, f)
        h_rate, e_rate = add(h_rate, torque), combine(1.0, e_rate, 1 / mu, add(cross(f, h), cross(v, torque)))
    if not is_air:
        size, c2 = 3 / 32 * sqrt(mu / a**3) * (j2 / (2 * p * p)) ** 2, c * c
        node = 4 * size * c * (-5 + 12 * eta + 9 * eta**2 - (35 + 36 * eta + 5 * eta**2) * c2)
        periapsis = -35 + 24 * eta + 25 * eta**2 + (90 - 192 * eta - 126 * eta**2) * c2
        periapsis = size * (periapsis + (385 + 360 * eta + 45 * eta**2) * c2 * c2)
        h_rate = combine(1.0, h_rate, node, cross(pole, h))
        e_rate = add(e_rate, cross(combine(node, pole, periapsis, normal), read(vectors, 3)))
    for axis in range(3):
        out[axis] += h_rate[axis]
        out[3 + axis] += e_rate[axis]
