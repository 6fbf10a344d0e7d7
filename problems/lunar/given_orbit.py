"""The point of a given orbit about the Earth that best suits a transfer's perigee, for the search and its guesses."""

from math import pi, sqrt

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.problems.lunar.request import EARTH, Range
from tradespace.problems.orbit_transfers.ends import ANOMALY, ARGUMENT, FREE, INCLINATION, NODE, EndOrbit

LENGTH_KM = EARTH.radius_km
SPEED_KM_S = sqrt(EARTH.gm_km3_s2 / LENGTH_KM)
# What it counts as if the orbit does not pass through the perigee. It is above what any such miss could save.
_KM_S_PER_RADIAN = 10.0


def burn_radii_km(orbit: EndOrbit) -> Range:
    """The perigee, which is the best place for the burn, unless the orbit's angles may put the burn elsewhere."""
    lowest, highest = orbit.periapsis
    is_free = orbit.ranges[ARGUMENT] == orbit.ranges[ANOMALY] == FREE
    return LENGTH_KM * lowest, LENGTH_KM * (highest if is_free else orbit.extent)


def nearest_point(orbit: EndOrbit, r: Array, v: Array) -> tuple[Array, Array, Array]:
    """For rows of perigee states: the elements by columns, the burn, and the want of fit in km/s.

    The plane is the allowed one nearest to the transfer's, and the burn as near to periapsis as is allowed.
    """
    up, normal = unit(r) @ orbit.axes.T, unit(np.cross(r, v)) @ orbit.axes.T
    tilt = np.clip(np.arccos(np.clip(normal[:, 2], -1, 1)), *orbit.ranges[INCLINATION])
    # Of the two planes of that tilt that hold the perigee, the one in which it moves the same way north or south.
    along = np.arcsin(np.clip(up[:, 2] / np.maximum(np.sin(tilt), 1e-9), -1, 1))
    along = np.where(v @ orbit.axes[2] < 0, pi - along, along)
    node = np.arctan2(up[:, 1], up[:, 0]) - np.arctan2(np.sin(along) * np.cos(tilt), np.cos(along))
    node = _nearest_angle(node, orbit.ranges[NODE])

    toward_node = np.column_stack([np.cos(node), np.sin(node), 0 * node])
    ahead = np.column_stack([-np.sin(node) * np.cos(tilt), np.cos(node) * np.cos(tilt), np.sin(tilt)])
    along = np.arctan2(dot(up, ahead), dot(up, toward_node))
    argument = _nearest_angle(along - _nearest_angle(0 * along, orbit.ranges[ANOMALY]), orbit.ranges[ARGUMENT])
    anomaly = _nearest_angle(along - argument, orbit.ranges[ANOMALY])
    size, eccentricity = (np.full(len(r), np.mean(bounds)) for bounds in orbit.ranges[:INCLINATION])
    elements = np.array([size, eccentricity, tilt, node, argument, anomaly])
    position, velocity = orbit.state(elements)
    return elements, length(v - SPEED_KM_S * velocity), _KM_S_PER_RADIAN * length(LENGTH_KM * position - r) / length(r)


def _nearest_angle(angles: Array, bounds: Range) -> Array:
    if bounds == FREE:
        return angles
    middle = (bounds[0] + bounds[1]) / 2
    return np.clip(middle + (angles - middle + pi) % (2 * pi) - pi, *bounds)
