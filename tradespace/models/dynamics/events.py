"""Things that happen along an arc, each the moment at which a function of the state relative to a body passes zero."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Literal

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.reference.frames import dot, length


@dataclass(frozen=True)
class Crossing:
    """`quantity` passes `level`: rising as time runs forward if `sense` is 1, falling if -1, either way if 0.

    It counts only when nearer to the body than `within_km`. The quantity "height" is the function `height` of
    the times and states, and changes much as the distance does.
    """

    body: Body
    quantity: Literal["distance", "radial", "energy", "height"]
    level: float = 0.0
    sense: int = 0
    within_km: float = inf
    height: Callable[[Array, Array], Array] | None = field(default=None, repr=False, compare=False)

    def value(self, states: Array, tdb_s: Array | None = None) -> Array:
        if self.height and tdb_s is not None:
            return self.height(tdb_s, states) - self.level
        r, v = states[..., :3], states[..., 3:]
        if self.quantity == "radial":
            return dot(r, v) - self.level
        if self.quantity == "energy":
            return dot(v, v) / 2 - self.body.gm_km3_s2 / length(r) - self.level
        return length(r) - self.level


def periapsis(body: Body, within_km: float = inf) -> Crossing:
    return Crossing(body, "radial", sense=1, within_km=within_km)


def apoapsis(body: Body) -> Crossing:
    return Crossing(body, "radial", sense=-1)


def impact(body: Body, altitude_km: float = 0.0) -> Crossing:
    """Reaching the sphere of the equatorial radius, or an altitude above it, in either direction of time."""
    return Crossing(body, "distance", body.radius_km + altitude_km)


def impact_on_shape(polyhedron: Polyhedron) -> Crossing:
    """Reaching the surface of a turning shape."""

    def outside(tdb_s: Array, states: Array) -> Array:
        return np.where(polyhedron.holds(tdb_s, states[:, :3]), -1.0, 1.0)

    return Crossing(polyhedron.body, "height", height=outside)


def surface(forces: Forces, body: Body) -> Crossing:
    """Reaching a body's shape if the forces have one, and otherwise its sphere."""
    shapes = [force for force in forces.perturbations if isinstance(force, Polyhedron) and force.body.name == body.name]
    return impact_on_shape(shapes[0]) if shapes else impact(body)


def altitude(air: Aerodynamics, altitude_km: float, sense: int = 0) -> Crossing:
    """Passing an altitude above the ellipsoid that an atmosphere lies over."""
    return Crossing(air.body, "height", altitude_km, sense, height=lambda *path: air.flow(*path).altitude_km)


def sphere_of_influence(body: Body, tdb_s: float, sense: int = 0) -> Crossing:
    """Entering (`sense` -1) or leaving (1) the sphere, at the size it has on the given date."""
    return Crossing(body, "distance", body.influence_km(tdb_s), sense)


def escape(body: Body) -> Crossing:
    """The two-body energy turning positive."""
    return Crossing(body, "energy", sense=1)
