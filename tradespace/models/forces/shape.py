"""A body's shape: a closed surface of triangles, on the body's own axes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.forces.gravity_field import GravityField
from tradespace.models.reference.frames import dot, length


@dataclass(frozen=True, eq=False)
class Shape:
    """Each face is the rows of three vertices, anticlockwise as seen from outside. Make one with `closed`."""

    vertices_km: Array
    faces: np.ndarray

    @classmethod
    def closed(cls, vertices_km: ArrayLike, faces: ArrayLike) -> "Shape":
        """Refuses a surface that does not enclose a volume. One that is wound clockwise throughout is turned over."""
        points, corners = np.array(vertices_km, dtype=float).reshape(-1, 3), np.array(faces, dtype=int).reshape(-1, 3)
        if len(corners) < 4 or not (np.abs(points) < 1e9).all():
            raise TradespaceError("a shape needs at least four faces, and vertices that are numbers under 1e9.")
        if corners.min() < 0 or corners.max() >= len(points):
            raise TradespaceError(f"a face names a vertex that is not among the {len(points):,} given.")
        # Some files repeat a vertex for each face that meets at it.
        points, merged = np.unique(points[corners.ravel()], axis=0, return_inverse=True)
        shape = cls(points, merged.reshape(-1, 3))
        if (flat := np.flatnonzero(length(shape.doubled_areas) == 0)).size:
            raise TradespaceError(f"face {flat[0] + 1} has no area.")
        starts, ends = shape.faces.ravel(), np.roll(shape.faces, -1, axis=1).ravel()
        forward, backward = starts * len(points) + ends, ends * len(points) + starts
        if len(np.unique(forward)) < len(forward):
            raise TradespaceError("the faces are not all wound the same way, or one is given twice.")
        if (lone := np.flatnonzero(~np.isin(forward, backward))).size:
            raise TradespaceError(
                f"the shape is not closed: {len(lone):,} edges have a face on one side only, the first on face "
                f"{lone[0] // 3 + 1}. Is the file cut short?"
            )
        if abs(shape.volume_km3) <= 1e-12 * shape.largest_radius_km**3:
            raise TradespaceError("the shape encloses no volume.")
        return shape if shape.volume_km3 > 0 else cls(points, shape.faces[:, ::-1].copy())

    @cached_property
    def doubled_areas(self) -> Array:
        """For each face, its outward normal times twice its area."""
        a, b, c = self._corners
        return np.cross(b - a, c - a)

    @property
    def volume_km3(self) -> float:
        return float(self._volumes.sum())

    @property
    def centroid_km(self) -> Array:
        return self._volumes @ self._corners.sum(axis=0) / (4 * self.volume_km3)

    @property
    def mean_radius_km(self) -> float:
        """That of the sphere of the same volume."""
        return float(np.cbrt(3 * self.volume_km3 / (4 * np.pi)))

    @cached_property
    def largest_radius_km(self) -> float:
        return float(length(self.vertices_km).max())

    def second_degree(self, gm_km3_s2: float, radius_km: float) -> GravityField:
        """Its harmonics of degree 2 about the origin, from the second moments of a uniform body."""
        points = np.concatenate([self._corners, self._corners.sum(axis=0)[None]])
        moments = np.einsum("f,kfi,kfj->ij", self._volumes, points, points) / (20 * self.volume_km3 * radius_km**2)
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = moments
        rows = [(2, 0, zz - (xx + yy) / 2, 0.0), (2, 1, xz, yz), (2, 2, (xx - yy) / 4, xy / 2)]
        return GravityField.from_rows(gm_km3_s2, radius_km, rows, normalised=False)

    @cached_property
    def _corners(self) -> Array:
        return self.vertices_km[self.faces.T]

    @cached_property
    def _volumes(self) -> Array:
        """Those of the tetrahedra between the origin and each face, negative where the face looks toward it."""
        return dot(self._corners[0], self.doubled_areas) / 6
