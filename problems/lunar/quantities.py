"""The quantities of a flight in the Earth-Moon system, written once for numbers, arrays and symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.numerics.triples import Components, combine, cross, dot, norm, unit
from tradespace.problems.common.masses import dv_to_stay
from tradespace.problems.lunar.request import LibrationOrbit, Periapsis, Stop

_DEGREES = 180 / pi
_X_AXIS = (1.0, 0.0, 0.0)
_TINY = 1e-24  # keeps a square root's slope finite at zero


@dataclass(frozen=True, eq=False)
class Passage:
    """Meeting a stop. `r` and `v` are on the side of the flight, and relative to the body whose pole is `north`."""

    tdb_s: Any
    r: Components
    v: Components
    north: Components
    dv_km_s: Any


def periapsis_dv(place: Periapsis, c3: Any, math: Any = np) -> Any:
    """The burn along the path into or out of an orbit; or with none to name, the excess speed."""
    if not place.burn.counted:
        return 0 * c3
    return math.sqrt(math.fmax(c3 + place.burn.escape_speed**2, _TINY)) - place.burn.orbit_speed


def quantities(
    stops: Sequence[Stop], passages: Sequence[Passage], burns: Sequence[Any], math: Any = np
) -> dict[str, Any]:
    """Of a whole route or a part of it. `burns` has, for each hop, the sum of those made between its stops."""
    found = {"total_dv_km_s": sum(burns) + sum(passage.dv_km_s for passage in passages)}
    if stops[0].name == "departure":
        found["depart_tdb_s"] = passages[0].tdb_s
    if stops[-1].name == "arrival":
        found["arrive_tdb_s"] = passages[-1].tdb_s
    if len(found) == 3:
        found["flight_days"] = (passages[-1].tdb_s - passages[0].tdb_s) / DAY
    if len(burns) > 1:
        found[dv_to_stay(1)] = burns[0] + passages[0].dv_km_s + passages[1].dv_km_s
    for stop, passage in zip(stops, passages):
        found[f"{stop.name}_dv_km_s"] = passage.dv_km_s
        if not isinstance(stop.place, LibrationOrbit):
            found |= _of_conic(stop, passage, math)
    return found


def quantity_names(stops: Sequence[Stop]) -> list[str]:
    sample = Passage(0.0, np.array([1e4, 0, 0]), np.array([0, 1.0, 1]), np.array([0, 0, 1.0]), 0.0)
    return list(quantities(stops, [sample] * len(stops), [0.0 for stop in stops if stop.role == "departure"]))


def _of_conic(stop: Stop, passage: Passage, math: Any) -> dict[str, Any]:
    """The plane is to the body's equator of date, and its node is measured from the ICRF's x axis projected on that."""
    name, body, r, v, north = stop.name, stop.place.body, passage.r, passage.v, passage.north
    c3, momentum = dot(v, v) - 2 * body.gm_km3_s2 / norm(r), cross(r, v)
    node, x = cross(north, momentum), unit(combine(1.0, _X_AXIS, -north[0], north))
    found = {
        f"{name}_inclination_deg": _DEGREES * math.arctan2((dot(node, node) + _TINY) ** 0.5, dot(momentum, north)),
        f"{name}_raan_deg": 180 + _DEGREES * math.arctan2(-dot(node, cross(north, x)), -dot(node, x)),
    }
    if name == "departure":
        # A bound orbit has no asymptote. Its apoapsis, opposite the burn, is what a launch has to aim at.
        found |= {"c3_km2_s2": c3, "dla_deg": _DEGREES * math.arctan2(-r[2], (r[0] ** 2 + r[1] ** 2) ** 0.5)}
        found["rla_deg"] = 180 + _DEGREES * math.arctan2(r[1], r[0])
    elif name == "arrival":
        found |= {"arrival_c3_km2_s2": c3, "arrival_vinf_km_s": math.sqrt(math.fmax(c3, _TINY))}
    elif stop.role == "flyby":
        found["flyby_altitude_km"] = norm(r) - body.radius_km
    if isinstance(stop.place, Periapsis) and stop.place.burn.enters:
        found["entry_speed_km_s"] = norm(v)
    return found
