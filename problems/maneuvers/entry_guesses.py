"""First guesses for an entry: aim points on an approach, the time that gives a longitude, and a burn out of orbit."""

from collections.abc import Mapping
from math import cos, radians, sqrt

import numpy as np

from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length, unit
from tradespace.problems.common.goal import Limit
from tradespace.problems.maneuvers.entry import ANGLE, HEADING, LATITUDE, LONGITUDE, RELATIVE_ANGLE, SHALLOWEST_DEG
from tradespace.problems.maneuvers.targets import Target, unwrapped

_ANGLES, _BEARINGS = 5, 720
# A relative angle is made an inertial one by fixed-point steps. Each leaves at most the air's part of the speed.
_RELATIVE_STEPS = 6
# A path straight down has no plane.
_STEEPEST_DEG = -89.9


def entry_aim_points(target: Target, hyperbola: Hyperbola, limits: Mapping[str, Limit]) -> tuple[Array, Array]:
    """Columns of B.R and B.T all round the body that enter at the angle wanted, and the radians by which each misses
    the other limits. The longitude counts only if the time is fixed, since otherwise waiting gives any.
    """
    assert target.entry is not None
    entry, name = target.entry, RELATIVE_ANGLE if RELATIVE_ANGLE in limits else ANGLE
    timed = limits.get("periapsis_tdb_s", Limit(""))
    seconds = timed.low - target.near if timed.low == timed.high else hyperbola.periapsis_time
    steep, shallow = np.clip([limits[name].low, limits[name].high], _STEEPEST_DEG, SHALLOWEST_DEG)
    bearings = np.linspace(0, 2 * np.pi, _BEARINGS, endpoint=False)
    wanted, bearings = (each.ravel() for each in np.meshgrid(np.unique(np.linspace(steep, shallow, _ANGLES)), bearings))
    inertial = wanted
    for _ in range(_RELATIVE_STEPS if name == RELATIVE_ANGLE else 1):
        points = entry.impact_parameter(hyperbola.vinf, inertial) * np.array([np.sin(bearings), np.cos(bearings)])
        aimed = Hyperbola.from_aim(hyperbola.excess_velocity, points[1], points[0], target.pole, target.mu, seconds)
        found = target.quantities(aimed)
        inertial = np.clip(inertial + wanted - found[name], _STEEPEST_DEG, SHALLOWEST_DEG)
    others = [LATITUDE, HEADING, "entry_relative_heading_deg", "inclination_deg"]
    others += [LONGITUDE] if timed.low == timed.high else []
    faults = np.zeros(len(wanted))
    for limit in (limits[other] for other in others if other in limits):
        faults += np.maximum(limit.excess(unwrapped(limit.name, found[limit.name], limit.low, limit.high)), 0.0)
    return points, np.radians(faults)


def delays_for_longitude(target: Target, longitude_deg: float, limit: Limit) -> list[float]:
    """The seconds, one later and one earlier, by which to move an entry so that the body turns under it as wanted."""
    assert target.entry is not None
    longitude_deg = unwrapped(LONGITUDE, longitude_deg, limit.low, limit.high)
    if limit.low <= longitude_deg <= limit.high:
        return [0.0]
    turns_deg = (limit.low - longitude_deg) % 360, -((longitude_deg - limit.high) % 360)
    return [-radians(turn) / target.entry.spin_rad_s for turn in turns_deg if np.isfinite(turn)]


def deorbit_velocity(target: Target, state: Array, limits: Mapping[str, Limit]) -> Array:
    """The velocity whose conic enters at the angle wanted, with only its horizontal part, u, changed.

    The angular momentum r u is c times the speed at the interface, with c = r_interface cos(angle).
    """
    assert target.entry is not None
    entry, limit, up, radius = (
        target.entry,
        limits.get(RELATIVE_ANGLE, limits[ANGLE]),
        unit(state[:3]),
        length(state[:3]),
    )
    climb = state[3:] @ up
    horizontal = state[3:] - climb * up
    gained = climb**2 + 2 * target.mu * (1 / entry.radius_km - 1 / radius)
    if radius <= entry.radius_km:
        return state[3:]
    arms = (entry.radius_km * cos(radians(end)) for end in np.clip([limit.low, limit.high], _STEEPEST_DEG, 0.0))
    slowest, fastest = (arm * sqrt(gained / (radius**2 - arm**2)) for arm in arms)
    return climb * up + np.clip(length(horizontal), slowest, fastest) * unit(horizontal)
