"""Mending a conic answer's departures and arrivals where they have no counterpart in the n-body model.

A conic may leave a planet at no excess speed, drift beside it, and make its real departure as a maneuver; or arrive so.
With the planet's pull there is no such drifting, and no hyperbola to start from.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.encounters.end_burns import EXCESS_SPEED
from tradespace.models.reference.frames import length, unit
from tradespace.outcomes.events import Event
from tradespace.problems.tours.itinerary import Itinerary, Stop

# An excess velocity under this is the back end's rounding, and its direction means nothing.
_NO_DIRECTION_KM_S = 1e-3


def drifting_speed(event: Event, stop: Stop) -> float:
    """The excess speed under which a conic misleads: that of a circular orbit at the sphere of influence."""
    return sqrt(stop.body.gm_km3_s2 / stop.body.influence_km(event.tdb_s)) if N_BODY.attracts(stop.body) else 0.0


def without_drifting(itinerary: Itinerary, conic: Sequence[Event]) -> list[Event]:
    """A drifting end takes over the maneuver next to it if its dates and mode allow, and else is made faster.

    The result is a guess, whose arcs need not join.
    """
    events = list(conic)
    for index, stop in enumerate(itinerary.stops):
        if itinerary.role(index) == "flyby":
            continue
        end = [place for place, event in enumerate(events) if event.type != "maneuver"][index]
        sense, side = (-1, "v_in_km_s") if itinerary.role(index) == "arrival" else (1, "v_out_km_s")
        event, beside = events[end], events[end + sense]
        velocity, least = stop.body.state(event.tdb_s)[1], drifting_speed(event, stop)
        excess = getattr(event, side) - velocity
        if length(excess) >= least:
            continue
        in_window = stop.days[0] <= beside.tdb_s / DAY <= stop.days[1]
        takes_over = beside.type == "maneuver" and itinerary.end_burn(index) == EXCESS_SPEED and in_window
        if takes_over:
            event, velocity = replace(event, tdb_s=beside.tdb_s), stop.body.state(beside.tdb_s)[1]
            excess = getattr(beside, side) - velocity
        elif length(excess) < _NO_DIRECTION_KM_S:
            kick = beside.v_out_km_s - beside.v_in_km_s if beside.type == "maneuver" else velocity
            excess = _NO_DIRECTION_KM_S * unit(kick) * sense
        velocity = velocity + unit(excess) * max(float(length(excess)), least)
        events[end] = replace(event, v_in_km_s=velocity, v_out_km_s=velocity)
        if takes_over:
            del events[end + sense]
    return events
