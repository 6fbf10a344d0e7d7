"""Mending the ends of a conic answer where they have no counterpart in the n-body model.

A conic may leave a planet at no excess speed, drift beside it, and make its real departure as a maneuver; or arrive so.
With the planet's pull there is no such drifting, and no hyperbola to start from.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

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
    ends = (0, 1, "v_out_km_s", itinerary.departure_burn), (-1, -2, "v_in_km_s", itinerary.arrival_burn)
    for end, inner, side, burn in ends:
        event, beside, stop = events[end], events[inner], itinerary.stops[end]
        velocity, least = stop.body.state(event.tdb_s)[1], drifting_speed(event, stop)
        excess = getattr(event, side) - velocity
        if length(excess) >= least:
            continue
        if beside.type == "maneuver" and burn == EXCESS_SPEED and stop.days[0] <= beside.tdb_s / DAY <= stop.days[1]:
            event, velocity = replace(event, tdb_s=beside.tdb_s), stop.body.state(beside.tdb_s)[1]
            excess = getattr(beside, side) - velocity
            del events[inner]
        elif length(excess) < _NO_DIRECTION_KM_S:
            kick = beside.v_out_km_s - beside.v_in_km_s if beside.type == "maneuver" else velocity
            excess = _NO_DIRECTION_KM_S * unit(kick) * np.sign(inner)
        velocity = velocity + unit(excess) * max(float(length(excess)), least)
        events[end] = replace(event, v_in_km_s=velocity, v_out_km_s=velocity)
    return events
