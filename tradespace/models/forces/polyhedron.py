"""The gravity of a uniform polyhedron, which is exact right down to its surface (Werner and Scheeres, 1997)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import atan2, log1p, pi
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.spin import SPIN_SIZE, Spin, axes_at, back_from, onto
from tradespace.models.constants import Array
from tradespace.models.forces.force import ELAPSED, EPOCH, POSITION, Force, read, write
from tradespace.models.forces.shape import Shape
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector, add, combine, dot, norm, scaled, subtract
from tradespace.models.reference.frames import length, unit

# After the spin and these come the vertices, the edges and the faces.
_GM, _G_DENSITY, _FAR_KM, _VERTEX_COUNT, _EDGE_COUNT, _FACE_COUNT, _VERTICES = range(SPIN_SIZE, SPIN_SIZE + 7)
# A vertex is its position, and room for its offset from the spacecraft and the length of that.
_OFFSET, _DISTANCE, _VERTEX_SIZE = 3, 6, 7
# An edge is where its two vertices begin among the parameters, its length, and its dyad by rows.
_LENGTH, _DYAD, _EDGE_SIZE = 2, 3, 12
# A face is where its three vertices begin, its unit normal, and twice its area.
_NORMAL, _DOUBLED_AREA, _FACE_SIZE = 3, 6, 7
# The sums cancel more and more with distance. From this many radii to twice as many, where the shape is under 1e-4 of
# the pull and rounding not yet 1e-11, it is faded into a point mass.
_FAR_RADII = 100.0


@dataclass(frozen=True, eq=False)
class Polyhedron(Force):
    """All but the central term, which is the body's own point mass. The density is that which gives the body's GM."""

    key = "polyhedron"
    uses_velocity = False
    body: Body
    shape: Shape

    @property
    def about(self) -> Body:
        return self.body

    def parameters(self) -> ArrayLike:
        return self._packed

    @cached_property
    def _packed(self) -> Array:
        points, faces, areas = self.shape.vertices_km, self.shape.faces, self.shape.doubled_areas
        starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
        sides, normals = points[ends] - points[starts], np.repeat(unit(areas), 3, axis=0)
        dyads = normals[:, :, None] * np.cross(unit(sides), normals)[:, None, :]
        # Sorted by their vertices, the two sides of each edge come together.
        one, other = np.lexsort((np.maximum(starts, ends), np.minimum(starts, ends))).reshape(-1, 2).T
        places = _VERTICES + _VERTEX_SIZE * np.arange(len(points))
        dyad = (dyads[one] + dyads[other]).reshape(-1, 9)
        tables = (
            np.column_stack([points, np.zeros((len(points), _VERTEX_SIZE - 3))]),
            np.column_stack([places[starts[one]], places[ends[one]], length(sides[one]), dyad]),
            np.column_stack([places[faces], unit(areas), length(areas)]),
        )
        gm = self.body.gm_km3_s2
        head = [gm, gm / self.shape.volume_km3, _FAR_RADII * self.shape.largest_radius_km, *map(len, tables)]
        return np.concatenate([Spin.of(self.body).packed(), head, *(table.ravel() for table in tables)])

    def on_body_axes(self, r_km: ArrayLike) -> tuple[Array, np.ndarray]:
        """At each of some positions on the body's axes, the whole acceleration and whether it is inside the shape."""
        rows = np.array(r_km, dtype=float).reshape(-1, 3)
        found = np.empty((len(rows), 4))
        _at_each(self._packed.copy(), rows, found)
        return found[:, :3], found[:, 3] > 2 * pi

    def holds(self, tdb_s: Array, r_km: Array) -> np.ndarray:
        """Whether each position, on ICRF axes, is inside the body at its time."""
        inside = length(r_km) <= self.shape.largest_radius_km
        if inside.any():
            inside[inside] = self.on_body_axes(Spin.of(self.body).fixed(tdb_s[inside], r_km[inside]))[1]
        return inside

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        r = read(situation, POSITION)
        beyond = max(norm(r) / parameters[_FAR_KM] - 1, 0.0)
        if beyond >= 1:
            write(out, (0.0, 0.0, 0.0))
            return
        axes = axes_at(parameters, situation[EPOCH], situation[ELAPSED])
        whole, kept = back_from(axes, _attraction(parameters, onto(axes, r))[0]), 1 - beyond**2 * (3 - 2 * beyond)
        write(out, combine(kept, whole, kept * parameters[_GM] / norm(r) ** 3, r))

    def to_dict(self) -> dict[str, Any]:
        lists = {"vertices_km": self.shape.vertices_km.ravel().tolist(), "faces": self.shape.faces.ravel().tolist()}
        return {"force": self.key, "body": self.body.name, **lists}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], bodies: Mapping[str, Body] = BUILT_IN) -> Self:
        return cls(bodies[record["body"]], Shape.closed(record["vertices_km"], record["faces"]))


@kernel
def _attraction(numbers: Array, position: Vector) -> tuple[Vector, float]:
    """The acceleration, and the solid angle that the surface subtends: 4 pi inside it, and 0 outside.

        G density (sum over faces of  n (n . r) w  -  sum over edges of  E r L)

    r runs from the position to the face or edge, n is a face's normal and w its signed solid angle. E is the sum, over
    an edge's two faces, of n times the edge's outward normal in that face. L = ln((a + b + e) / (a + b - e)), where a
    and b are the distances to its ends and e its length.
    """
    at = _VERTICES
    for _ in range(int(numbers[_VERTEX_COUNT])):
        offset = subtract(read(numbers, at), position)
        numbers[at + _OFFSET], numbers[at + _OFFSET + 1], numbers[at + _OFFSET + 2] = offset
        numbers[at + _DISTANCE] = norm(offset)
        at += _VERTEX_SIZE
    total, solid_angle = (0.0, 0.0, 0.0), 0.0
    for _ in range(int(numbers[_EDGE_COUNT])):
        i, j, e = int(numbers[at]), int(numbers[at + 1]), numbers[at + _LENGTH]
        gap, r = numbers[i + _DISTANCE] + numbers[j + _DISTANCE] - e, read(numbers, i + _OFFSET)
        if gap > 0:  # on the edge itself the term vanishes
            dyad = read(numbers, at + _DYAD), read(numbers, at + _DYAD + 3), read(numbers, at + _DYAD + 6)
            total = combine(1.0, total, -log1p(2 * e / gap), onto(dyad, r))
        at += _EDGE_SIZE
    for _ in range(int(numbers[_FACE_COUNT])):
        i, j, k = int(numbers[at]), int(numbers[at + 1]), int(numbers[at + 2])
        ri, rj, rk = read(numbers, i + _OFFSET), read(numbers, j + _OFFSET), read(numbers, k + _OFFSET)
        a, b, c = numbers[i + _DISTANCE], numbers[j + _DISTANCE], numbers[k + _DISTANCE]
        normal = read(numbers, at + _NORMAL)
        depth = dot(normal, ri)
        across = a * b * c + a * dot(rj, rk) + b * dot(rk, ri) + c * dot(ri, rj)
        w = 2 * atan2(depth * numbers[at + _DOUBLED_AREA], across)
        total, solid_angle = add(total, scaled(depth * w, normal)), solid_angle + w
        at += _FACE_SIZE
    return scaled(numbers[_G_DENSITY], total), solid_angle


@kernel
def _at_each(numbers: Array, positions: Array, out: Array) -> None:
    for case in range(len(positions)):
        pull, out[case, 3] = _attraction(numbers, (positions[case, 0], positions[case, 1], positions[case, 2]))
        out[case, 0], out[case, 1], out[case, 2] = pull
