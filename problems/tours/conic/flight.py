"""Flying a tour's design on the true ephemerides: its events and quantities, and whether it is what was asked for."""

from dataclasses import dataclass
from itertools import pairwise
from math import degrees

import numpy as np

from tradespace.models.conics.bplane import axes, impact_parameter
from tradespace.models.conics.kepler import closest_approaches, propagate
from tradespace.models.constants import AU, DAY, Array
from tradespace.models.encounters.ends import DEPARTURE_QUANTITIES, END_QUANTITIES, Ends
from tradespace.models.encounters.flyby import periapsis_speed
from tradespace.models.reference.frames import ECLIPTIC_POLE, angle_between, length, unit
from tradespace.outcomes.trajectory import Event, Trajectory
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.paths import reflight
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.nlp import flyby_radius
from tradespace.problems.tours.guesses.mga_dsm import swept_turns
from tradespace.problems.tours.itinerary import Itinerary

_SPEED_TOLERANCE_KM_S = 1e-6
_ALTITUDE_TOLERANCE_KM = 0.05


@dataclass(frozen=True, eq=False)
class Flight:
    trajectory: Trajectory
    summary: dict[str, float]
    turns: list[float]  # about the Sun, on each leg


def fly_design(itinerary: Itinerary, goal: Goal, design: TourDesign) -> Flight:
    stops, last = itinerary.stops, itinerary.legs
    times = design.days * DAY
    positions, velocities = zip(*(stop.body.state(time) for stop, time in zip(stops, times)))
    north, earth = stops[-1].body.north(times[-1]), itinerary.earth.state(times[-1])[0]
    burns = itinerary.departure_burn, itinerary.arrival_burn
    ends = Ends(times[0], times[-1], design.outgoing[0], design.incoming[-1], positions[-1], north, earth, *burns)
    quantities = {name: float(getattr(ends, name)) for name in END_QUANTITIES}

    events, turns = [], []
    for index, stop in enumerate(stops):
        time, r, name = float(times[index]), positions[index], stop.body.name
        v_in, v_out = velocities[index] + design.incoming[index], velocities[index] + design.outgoing[index]
        if index == 0 and itinerary.from_state:
            events.append(Event("start", time, r, v_in, v_in, 0.0))
        elif index == 0:
            details = {"vinf_out_km_s": quantities["departure_vinf_km_s"]}
            events.append(
                Event("departure", time, r, v_in, v_out, quantities["departure_dv_km_s"], name, None, details)
            )
        elif index < last:
            dv, altitude, details = _flyby(itinerary, design, index)
            events.append(Event("flyby", time, r, v_in, v_out, dv, name, altitude, details))
        else:
            v_out, details = v_out if burns[1].counted else v_in, {"vinf_in_km_s": quantities["arrival_vinf_km_s"]}
            events.append(Event("arrival", time, r, v_in, v_out, quantities["arrival_dv_km_s"], name, None, details))
        if index < last:
            maneuvers = _maneuvers(itinerary, design, index)
            starts = [events[-1], *maneuvers]
            coasts = zip(starts, np.diff([*(event.tdb_s for event in starts), times[index + 1]]))
            turns.append(sum(swept_turns(tuple(e.r_km), tuple(e.v_out_km_s), s, itinerary.mu) for e, s in coasts))
            events += maneuvers

    r1, v1, r2, v2, seconds = [
        np.array(column)
        for column in zip(
            *((a.r_km, a.v_out_km_s, b.r_km, b.v_in_km_s, b.tdb_s - a.tdb_s) for a, b in pairwise(events))
        )
    ]
    closest = closest_approaches(r1, v1, r2, v2, seconds, itinerary.mu).min()
    quantities = {
        "total_dv_km_s": sum(event.dv_km_s for event in events),
        **quantities,
        "min_sun_distance_au": closest / AU,
    }
    if itinerary.from_state:
        quantities = {name: value for name, value in quantities.items() if name not in DEPARTURE_QUANTITIES}
    summary = goal.summary({name: float(value) for name, value in quantities.items()})
    return Flight(Trajectory("conic", "sun", tuple(events)), summary, turns)


def _maneuvers(itinerary: Itinerary, design: TourDesign, leg: int) -> list[Event]:
    (r, v), day, events = design.state(itinerary, leg, 0), design.days[leg], []
    for burn in design.burns[leg]:
        if burn.dv.any():
            when = max(burn.day, day)
            r, v = propagate(r, v, (when - day) * DAY, itinerary.mu)
            events.append(Event("maneuver", float(when * DAY), r, v, v + burn.dv, burn.size))
            v, day = v + burn.dv, when
    return events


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
    radius = flyby_radius(itinerary, design, index)
    burn = abs(periapsis_speed(speed_out, radius, mu) - periapsis_speed(speed_in, radius, mu)) if stop.powered else 0.0
    if length(pulled := _across(outgoing, incoming)) > 0 and length(np.cross(incoming, ECLIPTIC_POLE)) > 0:
        # Gravity pulls toward the body, so the aim point lies on the side opposite the turn.
        aim = -impact_parameter(radius, speed_in, mu) * unit(pulled)
        _, t, r = axes(incoming, ECLIPTIC_POLE)
        details |= {"b_dot_t_km": float(aim @ np.array(t)), "b_dot_r_km": float(aim @ np.array(r))}
    return burn, radius - stop.body.radius_km, details


def _across(vector: Array, axis: Array) -> Array:
    return vector - axis * (vector @ axis) / max(float(axis @ axis), 1e-300)


def fault(itinerary: Itinerary, goal: Goal, flight: Flight) -> str | None:
    """Why this flight is not a solution, or None if it is one."""
    if broken := reflight.fault(flight.trajectory, itinerary.mu):
        return broken
    met = [event for event in flight.trajectory.events if event.type != "maneuver"]
    for index, (stop, event) in enumerate(zip(itinerary.stops, met)):
        if index and not itinerary.allows_sweep(index - 1, flight.turns[index - 1]):
            return f"The leg to {itinerary.place(index)} makes {flight.turns[index - 1]:.2f} revolutions."
        if event.altitude_km is None:
            continue
        jump = event.details["vinf_out_km_s"] - event.details["vinf_in_km_s"]
        jump = jump * (not stop.powered) if stop.bends else length(event.v_out_km_s - event.v_in_km_s)
        if abs(jump) > _SPEED_TOLERANCE_KM_S:
            return f"At {itinerary.place(index)} the excess velocity changes by {abs(jump):.3g} km/s unaided."
        if not stop.altitude_km[0] - _ALTITUDE_TOLERANCE_KM <= event.altitude_km <= stop.altitude_km[1] + 1:
            return f"At {itinerary.place(index)} the flyby is {event.altitude_km:.1f} km up."
    for name, limit in goal.limits.items():
        if not limit.excess(flight.summary[name]) <= 1e-6 * quantity_scale(name):
            return f"It does not meet {limit}: it has {flight.summary[name]:.8g}."
    return None
