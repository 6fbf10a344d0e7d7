"""Flying a multiple-shooting solution: its events and quantities, and whether it is what was asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import degrees, exp
from typing import Any

import numpy as np

from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.constants import Array
from tradespace.models.dynamics.integration import recentered
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.reference.frames import ECLIPTIC_POLE, angle_between, length, unit
from tradespace.outcomes.events import Event
from tradespace.problems.tours.flight import Flight, fly_tour
from tradespace.problems.tours.nbody.nlp import IntegratedTour

Values = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Visit:
    """A hyperbola in numbers. The states are relative to the body, and the excess velocities osculate them."""

    before: Array
    after: Array
    incoming: Array
    outgoing: Array


def visits_in(tour: IntegratedTour, values: Values) -> list[Visit]:
    visits = []
    for encounter in tour.encounters:
        elements = np.hstack([values[name] for name in encounter.names])
        visits.append(Visit(*(result.full().ravel() for result in encounter.hyperbola.function(elements))))
    return visits


def fly_solution(tour: IntegratedTour, values: Values) -> Flight:
    visits = visits_in(tour, values)
    encounters = [_encounter(tour, values, index, visit) for index, visit in enumerate(visits)]
    legs = [(leg, leg.design(values) if leg else ()) for leg in tour.legs]
    onward = visits[-1].outgoing if tour.itinerary.ends_with_flyby else None
    return fly_tour(tour.itinerary, tour.goal, encounters, (visits[0].outgoing, visits[-1].incoming), legs, onward)


def _encounter(tour: IntegratedTour, values: Values, index: int, visit: Visit) -> Event:
    itinerary, hyperbola, number = tour.itinerary, tour.encounters[index].hyperbola, index + 1
    body, time, before, after = hyperbola.body, float(values[f"date_{number}_tdb_s"]), visit.before, visit.after
    speed_in, speed_out = float(length(visit.incoming)), float(length(visit.outgoing))
    altitude: float | None = hyperbola.radii_km[0] * exp(values.get(f"height_{number}", 0.0)) - body.radius_km
    if hyperbola.role == "flyby":
        dv, turn = np.ptp(values.get(f"boost_{number}", 0.0)), degrees(angle_between(visit.incoming, visit.outgoing))
        details = {"vinf_in_km_s": speed_in, "vinf_out_km_s": speed_out, "turn_deg": turn}
        if hyperbola.attracts and length(np.cross(visit.incoming, ECLIPTIC_POLE)) > 0:
            aim = Hyperbola.from_state(before[:3], before[3:], body.gm_km3_s2).aim(ECLIPTIC_POLE)
            details |= {"b_dot_t_km": float(aim[0]), "b_dot_r_km": float(aim[1])}
        altitude = altitude if body.gm_km3_s2 > 0 else itinerary.stops[index].altitude_km[0]
    elif hyperbola.role == "arrival":
        dv, details = itinerary.end_burn(index).dv(speed_in**2), {"vinf_in_km_s": speed_in}
        if hyperbola.attracts and hyperbola.entry_angle_deg:
            details["flight_path_angle_deg"] = hyperbola.entry_angle_deg
        after = _beyond_burn(before, itinerary.end_burn(index))
    else:
        dv, details = itinerary.end_burn(index).dv(speed_out**2), {"vinf_out_km_s": speed_out}
        before = _beyond_burn(after, itinerary.end_burn(index))
    before, after = (recentered(state, time, body, tour.system.center) for state in (before, after))
    if hyperbola.role == "start":
        return Event("start", time, after[:3], after[3:], after[3:], 0.0)
    altitude = altitude if hyperbola.attracts or hyperbola.role == "flyby" else None
    return Event(hyperbola.role, time, after[:3], before[3:], after[3:], float(dv), body.name, altitude, details)


def _beyond_burn(state: Array, burn: EndBurn) -> Array:
    """On the far side of an end's burn: in the parking or capture orbit, or at rest beside a body with no pull."""
    if not state[:3].any():
        return np.zeros(6) if burn.counted else state
    return np.r_[state[:3], burn.orbit_speed * unit(state[3:])] if burn.orbit_speed else state
