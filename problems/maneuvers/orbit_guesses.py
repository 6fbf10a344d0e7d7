"""The first guess for the burns into and within an orbit: each along the velocity, to move the opposite apsis.

The last one also turns the plane, or for an entry lowers the orbit to the interface.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import atan2, copysign, cos, hypot, inf, pi, radians, sin, sqrt

import numpy as np

from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length, unit
from tradespace.problems.common.goal import Limit
from tradespace.problems.maneuvers.entry_guesses import deorbit_velocity
from tradespace.problems.maneuvers.nominal import fly_plan, tolerance
from tradespace.problems.maneuvers.request import Firing, Plan
from tradespace.problems.maneuvers.targets import Orbit

# A burn never lowers the opposite apsis below this part of its own radius.
_LOWEST_APSIS = 0.1
# Under this eccentricity an orbit has no apsides, and every point is one.
_CIRCULAR = 1e-7
# Under this cosine of the latitude there is no east.
_AT_THE_POLE = 1e-9
_NODE_SAMPLES = 721  # over a revolution
# As parts of a period: an apsis just passed by rounding is still to come, and one this soon after a burn is its own.
_JUST_PASSED, _SAME_APSIS = 1e-6, 0.01
# With no limit on the apoapsis, a capture is guessed to reach this many periapsis radii, or this eccentricity.
_LOOSE_CAPTURE, _MOST_ECCENTRIC = 500, 0.9999


def approach_limits(limits: Mapping[str, Limit]) -> dict[str, Limit]:
    """The limits to aim a first guess at: an approach that is left free is put where the orbit is wanted."""
    aimed = dict(limits)
    for name in ("periapsis_altitude_km", "inclination_deg"):
        own, orbit = limits.get(name, Limit(name)), limits.get(f"orbit_{name}")
        if orbit and orbit.high < inf:
            low, high = (float(np.clip(end, own.low, own.high)) for end in (orbit.low, orbit.high))
            aimed[name] = Limit(name, low, high)
    return aimed


def orbit_firings(plan: Plan, corrections: Sequence[Firing], limits: Mapping[str, Limit], part: float) -> list[Firing]:
    """`corrections`, then a guess for each later burn. One with a range of dates is put `part` of the way through."""
    plan, firings = replace(plan, engine=None), list(corrections)
    for index in range(plan.cruise_burns, len(plan.burns)):
        burn, so_far = plan.burns[index], fly_plan(plan, firings)
        final = index == len(plan.burns) - 1
        now = firings[-1].tdb_s if firings else plan.start_tdb_s
        if so_far.encounter and index == plan.cruise_burns:
            when = so_far.encounter.arc.end_tdb_s
        elif burn.dates:
            first = max(burn.dates[0], now)
            when = first + part * max(burn.dates[1] - first, 0.0)
            before = so_far.orbit_after(len(firings))
            if final and before.inverse_axis > 0 and _wanted_inclination(before, limits) is not None:
                when = _nearest_node(before, now, when, (first, max(burn.dates[1], first)))
        else:
            when = now + _seconds_to(so_far.orbit_after(len(firings)), burn.apsis == "apoapsis", index > 0)
        orbit = fly_plan(plan, [*firings, Firing(index, when, np.zeros(3))]).orbit_after(len(firings) + 1)
        radius, speed = np.linalg.norm(orbit.state[:3]), np.linalg.norm(orbit.state[3:])
        low, high = _wanted_apsides(orbit, limits)
        if burn.apsis is None:
            opposite = low + high - radius if final else max(low, high, key=lambda apsis: abs(apsis - radius))
        else:
            opposite = high if burn.apsis == "periapsis" else low
        wanted = sqrt(2 * plan.target.mu * (1 / radius - 1 / (radius + max(opposite, _LOWEST_APSIS * radius))))
        velocity = wanted / speed * orbit.state[3:]
        if final and plan.target.entry:
            velocity = deorbit_velocity(plan.target, orbit.state, limits)
        elif final and (inclination := _wanted_inclination(orbit, limits)) is not None:
            velocity = _turned(orbit, velocity, inclination)
        firings.append(Firing(index, when, velocity - orbit.state[3:]))
    return firings


def _wanted_inclination(orbit: Orbit, limits: Mapping[str, Limit]) -> float | None:
    """In radians, or None if the orbit's own will do."""
    limit = limits.get("orbit_inclination_deg", Limit(""))
    with np.errstate(all="ignore"):
        now = orbit.quantities()["orbit_inclination_deg"]
    wanted = float(np.clip(now, limit.low, limit.high))
    return radians(wanted) if abs(wanted - now) > tolerance("_deg") else None


def _turned(orbit: Orbit, velocity: Array, inclination: float) -> Array:
    """The velocity, on the nearest heading that comes closest to the inclination: cos i = cos latitude sin azimuth."""
    up = unit(orbit.state[:3])
    eastward = np.cross(orbit.target.pole, up)
    if (cos_latitude := float(length(eastward))) < _AT_THE_POLE:
        return velocity
    east, climb = eastward / cos_latitude, (velocity @ up) * up
    north, sine = np.cross(up, east), float(np.clip(cos(inclination) / cos_latitude, -1.0, 1.0))
    heading = sine * east + copysign(sqrt(1 - sine**2), velocity @ north) * north
    return climb + length(velocity - climb) * heading


def _nearest_node(orbit: Orbit, tdb_s: float, wanted: float, dates: tuple[float, float]) -> float:
    """The crossing of the equator within `dates` that is nearest to `wanted`, or that itself if there is none.

    `orbit` is as it is at `tdb_s`.
    """
    times = np.clip(wanted + orbit.period_s * np.linspace(-0.5, 0.5, _NODE_SAMPLES), *dates)
    heights = propagate(orbit.state[:3], orbit.state[3:], times - tdb_s, orbit.target.mu)[0] @ orbit.target.pole
    nodes = times[np.flatnonzero(heights[:-1] * heights[1:] < 0)]
    return float(nodes[np.abs(nodes - wanted).argmin()]) if nodes.size else wanted


def _seconds_to(orbit: Orbit, apoapsis: bool, after_a_burn: bool) -> float:
    """The time to the next such apsis. Straight after a burn, the apsis at which it was made does not count."""
    e_cos, e_sin = orbit.shape
    e = hypot(e_cos, e_sin)
    wanted = pi if apoapsis else 0.0
    eccentric_anomaly = atan2(sqrt(1 - e * e) * e_sin, e * e + e_cos) if e > _CIRCULAR else wanted
    mean_anomaly = eccentric_anomaly - e * sin(eccentric_anomaly)
    turns = ((wanted - mean_anomaly) / (2 * pi) + _JUST_PASSED) % 1 - _JUST_PASSED
    return orbit.period_s * (turns + 1 if after_a_burn and turns < _SAME_APSIS else max(turns, 0.0))


def _wanted_apsides(orbit: Orbit, limits: Mapping[str, Limit]) -> tuple[float, float]:
    """The radii nearest to the orbit's own that meet the limits on its size and shape."""
    mu, radius = orbit.target.mu, orbit.target.body.radius_km

    def ends(name: str) -> np.ndarray:
        limit = limits.get(f"orbit_{name}", Limit(name))
        return np.maximum([limit.low, limit.high], 0.0)

    with np.errstate(all="ignore"):
        now = orbit.quantities()
    low = radius + np.clip(now["orbit_periapsis_altitude_km"], *ends("periapsis_altitude_km"))
    high = now["orbit_apoapsis_altitude_km"] if orbit.inverse_axis > 0 else _LOOSE_CAPTURE * low
    high = radius + np.clip(high, *ends("apoapsis_altitude_km"))
    e = np.minimum(ends("eccentricity"), _MOST_ECCENTRIC)
    high = np.clip(high, *(low * (1 + e) / (1 - e)))
    for axes in (ends("semi_major_axis_km"), (mu * (ends("period_days") * DAY / (2 * pi)) ** 2) ** (1 / 3)):
        axis = np.clip((low + high) / 2, *axes)
        if e[0] == e[1]:
            low = axis * (1 - e[0])
        low, high = min(low, axis), 2 * axis - min(low, axis)
    return float(low), float(high)
