"""The mass and the thrust along segments that are flown under an electric engine."""

from collections.abc import Sequence

import numpy as np

from tradespace.models.bodies.body import SUN
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length, unit
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.outcomes.flying import FlownSegment, grouped, segment_indices


def mass_and_thrust(flown: Sequence[FlownSegment], tdb_s: Array) -> Array:
    """Rows of the mass in kg, and the thrust in N on ICRF axes."""
    rows = np.zeros((len(tdb_s), 4))
    for owner, places in grouped(segment_indices([each.segment for each in flown], tdb_s)):
        segment, times = flown[owner].segment, tdb_s[places]
        engine, rows[places, 0] = segment.dynamics.engine, segment.mass_at(times)
        if segment.direction is None or not isinstance(engine, ElectricEngine):
            continue
        r, v = np.hsplit(flown[owner].states(times), 2)
        sun_km = length(r + segment.dynamics.center.state(times, SUN)[0]) if engine.is_solar else np.ones(len(times))
        newtons = np.array([engine.full_throttle(km, age)[0] for km, age in zip(sun_km, times - engine.new_tdb_s)])
        along = segment.direction @ rtn_axes(r, v) if segment.axes == "rtn" else segment.direction
        rows[places, 1:] = (segment.throttle or 0.0) * newtons[:, None] * along
    return rows


def rtn_axes(r: Array, v: Array) -> Array:
    """For each state, a matrix whose rows are the radial, transverse and normal axes."""
    radial, normal = unit(r), unit(np.cross(r, v))
    return np.stack([radial, np.cross(normal, radial), normal], axis=-2)
