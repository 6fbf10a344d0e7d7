"""Flying a multiple-shooting solution: its events and quantities, and whether it is what was asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import degrees, exp, pi
from typing import Any

import numpy as np

from tradespace.models.bodies.body import SUN
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.constants import AU, Array
from tradespace.models.dynamics.forces import N_BODY
from tradespace.models.dynamics.integration import Arc, integrate, recentered
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.encounters.ends import DEPARTURE_QUANTITIES, END_QUANTITIES, Ends
from tradespace.models.reference.frames import ECLIPTIC_POLE, angle_between, length, unit
from tradespace.outcomes.trajectory import Event, Trajectory
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.paths import integrated_paths
from tradespace.problems.tours.nbody.nlp import Shooting

Values = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Visit:
    """A passage in numbers. The states are relative to the body, and the excess velocities osculate them."""

    before: Array
    after: Array
    incoming: Array
    outgoing: Array


@dataclass(frozen=True, eq=False)
class IntegratedFlight:
    trajectory: Trajectory
    summary: dict[str, float]
    visits: list[Visit]
    arcs: list[Arc]  # the two halves of every coast, flown again from the events
    turns: list[float]  # about the Sun, on each leg


def fly_solution(shooting: Shooting, values: Values) -> IntegratedFlight:
    itinerary, count = shooting.itinerary, len(shooting.passages)
    times = [float(values[f"date_{index + 1}_tdb_s"]) for index in range(count)]
    visits = [
        Visit(*(result.full().ravel() for result in passage.function(np.hstack([values[name] for name in names]))))
        for passage, names in zip(shooting.passages, shooting.elements)
    ]
    target, burns = itinerary.stops[-1].body, (itinerary.departure_burn, itinerary.arrival_burn)
    scene = target.state(times[-1])[0], target.north(times[-1]), itinerary.earth.state(times[-1])[0]
    ends = Ends(times[0], times[-1], visits[0].outgoing, visits[-1].incoming, *scene, *burns)
    quantities = {name: float(getattr(ends, name)) for name in END_QUANTITIES}

    events: list[Event] = []
    for index, visit in enumerate(visits):
        events.append(_encounter(shooting, values, index, visit))
        if index < itinerary.legs:
            leg = shooting.legs[index]
            events += _maneuvers(shooting, values, index, visit.after, leg.burns[: leg.forward], 1)
            behind = leg.burns[leg.forward :][::-1]
            events += _maneuvers(shooting, values, index + 1, visits[index + 1].before, behind, -1)[::-1]
    trajectory = Trajectory("nbody", "sun", tuple(events))

    pairs, turns = integrated_paths.halves(trajectory), list[float]()
    for event, pair in zip(events, pairs):
        turns += [0.0] if event.type != "maneuver" else []
        turns[-1] += sum(map(_turns, pair))
    arcs = [arc for pair in pairs for arc in pair]
    closest = min(arc.closest_approach(SUN)[1] for arc in arcs)
    quantities = {
        "total_dv_km_s": sum(event.dv_km_s for event in events),
        **quantities,
        "min_sun_distance_au": closest / AU,
    }
    if itinerary.from_state:
        quantities = {name: value for name, value in quantities.items() if name not in DEPARTURE_QUANTITIES}
    return IntegratedFlight(trajectory, shooting.goal.summary(quantities), visits, arcs, turns)


def _turns(arc: Arc) -> float:
    path = arc.states(arc.step_tdb_s, SUN)[:, :3]
    return float(np.sum(angle_between(path[:-1], path[1:]))) / (2 * pi)


def _encounter(shooting: Shooting, values: Values, index: int, visit: Visit) -> Event:
    itinerary, passage, number = shooting.itinerary, shooting.passages[index], index + 1
    body, time, before, after = passage.body, float(values[f"date_{number}_tdb_s"]), visit.before, visit.after
    speed_in, speed_out = float(length(visit.incoming)), float(length(visit.outgoing))
    altitude: float | None = passage.radii_km[0] * exp(values.get(f"height_{number}", 0.0)) - body.radius_km
    if passage.role == "flyby":
        dv, turn = np.ptp(values.get(f"boost_{number}", 0.0)), degrees(angle_between(visit.incoming, visit.outgoing))
        details = {"vinf_in_km_s": speed_in, "vinf_out_km_s": speed_out, "turn_deg": turn}
        if passage.attracts and length(np.cross(visit.incoming, ECLIPTIC_POLE)) > 0:
            aim = Hyperbola.from_state(before[:3], before[3:], body.gm_km3_s2).aim(ECLIPTIC_POLE)
            details |= {"b_dot_t_km": float(aim[0]), "b_dot_r_km": float(aim[1])}
        altitude = altitude if body.gm_km3_s2 > 0 else itinerary.stops[index].altitude_km[0]
    elif passage.role == "arrival":
        dv, details = itinerary.arrival_burn.dv(speed_in**2), {"vinf_in_km_s": speed_in}
        after = _beyond_burn(before, itinerary.arrival_burn)
    else:
        dv, details = itinerary.departure_burn.dv(speed_out**2), {"vinf_out_km_s": speed_out}
        before = _beyond_burn(after, itinerary.departure_burn)
    before, after = (recentered(state, time, body, SUN) for state in (before, after))
    if passage.role == "start":
        return Event("start", time, after[:3], after[3:], after[3:], 0.0)
    altitude = altitude if passage.attracts or passage.role == "flyby" else None
    return Event(passage.role, time, after[:3], before[3:], after[3:], float(dv), body.name, altitude, details)


def _beyond_burn(state: Array, burn: EndBurn) -> Array:
    """On the far side of an end's burn: in the parking or capture orbit, or at rest beside a body with no pull."""
    if not state[:3].any():
        return state * (not burn.counted)
    return np.r_[state[:3], burn.orbit_speed * unit(state[3:])] if burn.orbit_speed else state


def _maneuvers(
    shooting: Shooting, values: Values, index: int, state: Array, burns: tuple[str, ...], sense: int
) -> list[Event]:
    """The burns that are not zero, in the order met when flying from an encounter in the given sense of time."""
    center, now, events = shooting.passages[index].body, float(values[f"date_{index + 1}_tdb_s"]), []
    for name in burns:
        if (dv := values[name]).any():
            when = now + sense * max(sense * (values[f"{name}_tdb_s"] - now), 0.0)
            state = integrate(N_BODY, state, now, when - now, center=center, end_center=SUN).state
            v_in = state[3:] - dv * (sense < 0)
            events.append(Event("maneuver", when, state[:3], v_in, v_in + dv, float(length(dv))))
            center, now, state = SUN, when, np.r_[state[:3], state[3:] + sense * dv]
    return events


def fault(shooting: Shooting, flight: IntegratedFlight) -> str | None:
    """Why this flight is not a solution, or None if it is one."""
    itinerary = shooting.itinerary
    if broken := integrated_paths.fault(flight.trajectory):
        return broken
    for leg, turns in enumerate(flight.turns):
        if not itinerary.allows_sweep(leg, turns):
            return f"The leg to {itinerary.place(leg + 1)} makes {turns:.2f} revolutions."
    for name, limit in shooting.goal.limits.items():
        if not limit.excess(flight.summary[name]) <= 1e-6 * quantity_scale(name):
            return f"It does not meet {limit}: it has {flight.summary[name]:.8g}."
    return None
