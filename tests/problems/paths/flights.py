"""Small conic trajectories about the Earth, built from Lambert arcs and tangential burns."""

from itertools import pairwise

import numpy as np

from tradespace import lambert
from tradespace.models.conics.closed_forms import hohmann
from tradespace.outcomes.events import Event
from tradespace.outcomes.trajectory import Trajectory

MU = 398600.435507


def burn(time, r, before, after):
    return Event("maneuver", time, r, before, after, float(np.linalg.norm(after - before)))


def circular(radius, angle, tilt=0.0):
    across = np.array([0, np.cos(tilt), np.sin(tilt)])
    r = np.cos(angle) * np.array([1, 0, 0]) + np.sin(angle) * across
    return radius * r, np.sqrt(MU / radius) * (np.cos(angle) * across - np.sin(angle) * np.array([1, 0, 0]))


def through(times, positions, first_velocity, last_velocity=None):
    """Lambert arcs through the positions. With no last velocity it is an intercept."""
    arcs = [lambert(a, b, dt, MU) for (a, b), dt in zip(pairwise(positions), np.diff(times))]
    before = [first_velocity, *(arc[1] for arc in arcs)]
    after = [*(arc[0] for arc in arcs), before[-1] if last_velocity is None else last_velocity]
    return Trajectory("conic", "earth", tuple(map(burn, times, positions, before, after)))


def hohmann_flight(inner, outer):
    (r1, v1), (r2, v2) = circular(inner, 0), circular(outer, np.pi)
    transfer = hohmann(inner, outer, MU)
    first, second = (size * np.array([0, 1, 0]) for size in transfer.burns_km_s)
    return Trajectory("conic", "earth", (burn(0.0, r1, v1, v1 + first), burn(transfer.flight_s, r2, v2 + second, v2)))
