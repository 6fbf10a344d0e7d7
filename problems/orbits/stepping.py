"""Stepping from one circular orbit to the next: two burns, the first of them aimed by flying it in the real field."""

from dataclasses import dataclass
from math import cos, pi, sqrt

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.events import Crossing
from tradespace.models.reference.frames import length, unit
from tradespace.problems.orbits.conditions import Impossible
from tradespace.problems.orbits.flight import Flight

_MAX_TRIALS = 20
_AIM = 1e-7  # of the radius
_AT_NODE = 1e-3  # the sine of a latitude within which a step need not wait for the node
# About a point mass the secant's slope is 1. An uneven field makes it noisy, so it is kept within these.
_SLOPES = (0.2, 5.0)


@dataclass(frozen=True)
class Step:
    """It begins `elapsed_s` into the flight, or at the next node if it changes the inclination."""

    elapsed_s: float
    radius_km: float
    inclination: float | None = None


def take(step: Step, flight: Flight, pole: Array) -> dict[str, float]:
    """Add the step to the flight, and give its row for a table."""
    gm = flight.center.gm_km3_s2
    if step.inclination is not None and abs(unit(flight.state[:3]) @ pole) > _AT_NODE:
        node = Crossing(flight.center, "height", height=lambda _, states: states[:, :3] @ pole)
        flight.coast(2 * pi * sqrt(length(flight.state[:3]) ** 3 / gm), until=[node])
    began, r, v = flight.tdb_s, flight.state[:3], flight.state[3:]
    start_km, forward = float(length(r)), unit(np.cross(np.cross(r, v), r))
    half_turn_s = pi * sqrt(((start_km + step.radius_km) / 2) ** 3 / gm)

    def hohmann_speed(radius_km: float) -> float:
        return sqrt(2 * gm * radius_km / (start_km * (start_km + radius_km)))

    # The secant method on the speed, from Hohmann's. The miss is measured as the speed that would make it up.
    speed, slope, previous = hohmann_speed(step.radius_km), 1.0, None
    for _ in range(_MAX_TRIALS):
        arc = flight.trial(half_turn_s, dv_km_s=speed * forward - v)
        reached = float(length(arc.state[:3]))
        if flight.stopped_by or (arc.stopped_by is None and abs(reached / step.radius_km - 1) < _AIM):
            break
        miss = hohmann_speed(reached) - hohmann_speed(step.radius_km)
        if previous and speed != previous[0]:
            slope = float(np.clip((miss - previous[1]) / (speed - previous[0]), *_SLOPES))
        speed, previous = speed - miss / slope, (speed, miss)
    else:
        raise Impossible(
            f"No burn on day {step.elapsed_s / DAY:g} brings the orbit clear to {step.radius_km:g} km in half a "
            "revolution. Try another day, or a smaller step."
        )
    if flight.stopped_by:
        return {}
    flight.burn(speed * forward - v)
    flight.follow(arc)
    flight.burn(sqrt(gm / reached) * _heading(flight.state, pole, step.inclination) - flight.state[3:])
    first, second = (1e3 * event.dv_km_s for event in flight.events[-2:])
    return {
        "first_burn_tdb_s": began,
        "from_radius_km": start_km,
        "to_radius_km": reached,
        "first_dv_m_s": first,
        "transfer_hours": half_turn_s / 3600,
        "second_dv_m_s": second,
    }


def _heading(state: Array, pole: Array, inclination: float | None) -> Array:
    """The level direction that keeps the plane, or that comes as near to the inclination as the latitude allows."""
    up = unit(state[:3])
    level = unit(np.cross(np.cross(up, state[3:]), up))
    if inclination is None:
        return level
    east = np.cross(pole, up)
    eastward = float(np.clip(cos(inclination) / length(east), -1.0, 1.0))
    north = np.cross(up, unit(east))
    return eastward * unit(east) + np.copysign(sqrt(1 - eastward**2), level @ north) * north
