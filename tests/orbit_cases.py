"""Bodies, shapes and reference values that the tests of orbits share."""

import json
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from tradespace.models.forces.shape import Shape

REFERENCE = json.loads((Path(__file__).parent / "data" / "orbits.json").read_text())

# The orbit is only roughly that of Eros. Its mass and spin are those of Miller and Weeks, table 13.9.
EROS = {
    "a_au": 1.458,
    "e": 0.223,
    "i_deg": 10.83,
    "raan_deg": 304.3,
    "argp_deg": 178.9,
    "perihelion_date": "2001-07-25",
    "gm_km3_s2": 4.4631e-4,
    "radius_km": 8.4,
    "pole_ra_deg": 11.369,
    "pole_dec_deg": 17.227,
    "prime_meridian_deg": 326.06,
    "spin_deg_day": 1639.38922,
}


def hull(points):
    """The convex shape through some points, with its faces wound outward."""
    found = ConvexHull(points)
    a, b, c = found.points[found.simplices.T]
    outward = (np.cross(b - a, c - a) * found.equations[:, :3]).sum(axis=1) > 0
    return Shape.closed(points, np.where(outward[:, None], found.simplices, found.simplices[:, ::-1]))


def cube(half_side=1.0):
    return hull(half_side * np.array(list(product((-1.0, 1.0), repeat=3))))


def ellipsoid(semi_axes, vertices):
    z, turn = 1 - (2 * np.arange(vertices) + 1) / vertices, np.arange(vertices) * np.pi * (3 - 5**0.5)
    return hull(np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]) * semi_axes)


def obj_text(shape, first=1):
    vertices = [f"v {x!r} {y!r} {z!r}" for x, y, z in shape.vertices_km.tolist()]
    return "\n".join(vertices + [f"f {a} {b} {c}" for a, b, c in (shape.faces + first).tolist()]) + "\n"
