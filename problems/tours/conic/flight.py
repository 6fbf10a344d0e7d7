"""Flying a tour's design on the true ephemerides: its events and quantities, and whether it is what was asked for."""

from math import degrees

import numpy as np

from tradespace.models.conics.bplane import axes, impact_parameter
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.flyby import periapsis_speed
from tradespace.models.reference.frames import angle_between, dot, length, unit
from tradespace.outcomes.events import Event
from tradespace.problems.common.goal import Goal
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.encounter import flyby_radius
from tradespace.problems.tours.conic.nlp import conic_legs
from tradespace.problems.tours.flight import Flight, fly_tour
from tradespace.problems.tours.flight import fault as tour_fault
from tradespace.problems.tours.itinerary import Itinerary

_SPEED_TOLERANCE_KM_S = 1e-6
_ALTITUDE_TOLERANCE_KM = 0.05


def fly_design(itinerary: Itinerary, goal: Goal, design: TourDesign) -> Flight:
    encounters = [encounter_event(itinerary, design, index) for index in range(len(itinerary.stops))]
    legs = list(zip(conic_legs(itinerary), design.burns))
    onward = design.outgoing[-1] if itinerary.ends_with_flyby else None
    return fly_tour(itinerary, goal, encounters, (design.outgoing[0], design.incoming[-1]), legs, onward)


def encounter_event(itinerary: Itinerary, design: TourDesign, index: int) -> Event:
    time, name = float(design.days[index] * DAY), itinerary.stops[index].body.name
    (r, v), incoming, outgoing = itinerary.state(index, time), design.incoming[index], design.outgoing[index]
    role, burn = itinerary.role(index), itinerary.end_burn(index)
    if role == "start":
        return Event(role, time, r, v + outgoing, v + outgoing, 0.0)
    if role == "flyby":
        dv, altitude, details = _flyby(itinerary, design, index)
        return Event(role, time, r, v + incoming, v + outgoing, dv, name, altitude, details)
    if role == "departure":
        dv, details = float(burn.dv(dot(outgoing, outgoing))), {"vinf_out_km_s": float(length(outgoing))}
        return Event(role, time, r, v, v + outgoing, dv, name, None, details)
    dv, details = float(burn.dv(dot(incoming, incoming))), {"vinf_in_km_s": float(length(incoming))}
    return Event(role, time, r, v + incoming, v if burn.counted else v + incoming, dv, name, None, details)


def _flyby(itinerary: Itinerary, design: TourDesign, index: int) -> tuple[float, float, dict[str, float]]:
    """The burn, the altitude, and the quantities of the hyperbola. A massless body is met at its minimum altitude."""
    stop, incoming, outgoing = itinerary.stops[index], design.incoming[index], design.outgoing[index]
    speed_in, speed_out, mu = float(length(incoming)), float(length(outgoing)), stop.body.gm_km3_s2
    details = {
        "vinf_in_km_s": speed_in,
        "vinf_out_km_s": speed_out,
        "turn_deg": degrees(angle_between(incoming, outgoing)),
    }
    if not stop.bends:
        return 0.0, stop.altitude_km[0], details
    radius = flyby_radius(stop, incoming, outgoing)
    burn = abs(periapsis_speed(speed_out, radius, mu) - periapsis_speed(speed_in, radius, mu)) if stop.powered else 0.0
    pole = itinerary.system.pole(design.days[index] * DAY)
    if length(pulled := _across(outgoing, incoming)) > 0 and length(np.cross(incoming, pole)) > 0:
        # Gravity pulls toward the body, so the aim point lies on the side opposite the turn.
        aim = -impact_parameter(radius, speed_in, mu) * unit(pulled)
        _, t, r = axes(incoming, pole)
        details |= {"b_dot_t_km": float(aim @ np.array(t)), "b_dot_r_km": float(aim @ np.array(r))}
    return burn, radius - stop.body.radius_km, details


def _across(vector: Array, axis: Array) -> Array:
    return vector - axis * (vector @ axis) / max(float(axis @ axis), 1e-300)


def fault(itinerary: Itinerary, goal: Goal, flight: Flight) -> str | None:
    """Why this flight is not a solution, or None if it is one."""
    if broken := tour_fault(itinerary, goal, flight):
        return broken
    met = [event for event in flight.trajectory.events if event.type != "maneuver"]
    for index, (stop, event) in enumerate(zip(itinerary.stops, met)):
        if event.altitude_km is None:
            continue
        jump = event.details["vinf_out_km_s"] - event.details["vinf_in_km_s"]
        jump = jump * (not stop.powered) if stop.bends else length(event.v_out_km_s - event.v_in_km_s)
        if abs(jump) > _SPEED_TOLERANCE_KM_S:
            return f"At {itinerary.place(index)} the excess velocity changes by {abs(jump):.3g} km/s unaided."
        if not stop.altitude_km[0] - _ALTITUDE_TOLERANCE_KM <= event.altitude_km <= stop.altitude_km[1] + 1:
            return f"At {itinerary.place(index)} the flyby is {event.altitude_km:.1f} km up."
    return None
