"""A flyby of the Moon on the way in to the Earth, or out from it, within a tour about the Sun.

The conic stage leaves the Moon out. It is then patched in about the Earth: one hyperbola joins the far asymptote to the
Moon, and another the Moon to the perigee and the other asymptote. The date is that on which a flyby comes nearest to
turning the first velocity into the second. A Moon that comes after the Earth is the same with time reversed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import asin, asinh, inf, sqrt

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.flyby import periapsis_radius
from tradespace.models.reference.frames import angle_between, length, unit
from tradespace.outcomes.events import Event
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.tours.itinerary import Itinerary, Stop
from tradespace.problems.tours.nbody.hyperbola import END_ALTITUDE_KM

EARTH, MOON = BUILT_IN["earth"], BUILT_IN["moon"]

# The days between the Moon and the perigee, from the fastest hyperbola to the slowest.
CROSSING_DAYS = (0.1, 3.0)
_NEXT_TO_DAYS = 10.0  # a Moon that is dated within this of an Earth before it belongs to that one
_HALF_MONTH_DAYS, _SCAN_STEP_DAYS = 15.0, 0.02
_KM_S_PER_DAY = 0.01  # about what it costs the tour to move its Earth flyby by a day
# The patched dates may move this far. The Moon is in the right place for only hours, so a longer step would lose it.
_FREEDOM_DAYS = 1.5
_SLOWEST_KM_S = 0.5  # the least excess speed of the hyperbola at a departure or an arrival


@dataclass(frozen=True)
class LunarFlyby:
    """`earth` is the index of the Earth's stop in the tour without the Moon. The Moon is before it (-1) or after (1).

    `later` is the stop that follows, as the study gave it: the Earth's, or the one after the Moon.
    """

    stop: Stop
    earth: int
    side: int
    later: Stop


@dataclass(frozen=True, eq=False)
class Patch:
    """Velocities are about the Earth, as time runs: at the Moon, and on the asymptote of the perigee on its side."""

    misfit_km_s: float
    moon_tdb_s: float
    before: Array
    after: Array
    perigee_tdb_s: float
    perigee_km: float
    asymptote: Array


def set_aside(stops: Sequence[Stop]) -> tuple[list[Stop], list[LunarFlyby]]:
    """The stops without the Moon's, whose dates and leg pass to the Earth's; and the flybys that were taken out."""
    kept, flybys, rest = list[Stop](), list[LunarFlyby](), list(stops)
    while rest:
        stop = rest.pop(0)
        is_in_passing = bool(kept and rest) and not (stop.stay or rest[0].stay)
        follows = is_in_passing and kept[-1].body is EARTH and (rest[0].body is not EARTH or _is_soon(kept[-1], stop))
        if stop.body is not MOON or not (follows or (is_in_passing and rest[0].body is EARTH)):
            kept.append(stop)
            continue
        earth, later = len(kept) - follows, rest[0]
        if any(flyby.earth == earth for flyby in flybys):
            raise TradespaceError("the Moon can be flown by on one side of an Earth encounter, not on both.")
        flybys.append(LunarFlyby(stop, earth, 1 if follows else -1, later))
        if follows:
            kept[-1] = replace(kept[-1], days=_shared(kept[-1].days, stop.days, -CROSSING_DAYS[1], -CROSSING_DAYS[0]))
            rest[0] = replace(later, flight_days=_with_crossing(later.flight_days))
        else:
            leg = {name: getattr(stop, name) for name in ("maneuvers", "revolutions", "clearance_days")}
            days = _shared(later.days, stop.days, *CROSSING_DAYS)
            rest[0] = replace(later, days=days, flight_days=_with_crossing(stop.flight_days), **leg)
    return kept, flybys


def _is_soon(earth: Stop, moon: Stop) -> bool:
    return min(moon.flight_days[1], abs(moon.days[0] - earth.days[0]) if moon.days[0] > -inf else inf) < _NEXT_TO_DAYS


def _with_crossing(flight_days: tuple[float, float]) -> tuple[float, float]:
    return flight_days[0] + CROSSING_DAYS[0], flight_days[1] + CROSSING_DAYS[1]


def _shared(
    earth: tuple[float, float], moon: tuple[float, float], soonest: float, latest: float
) -> tuple[float, float]:
    first, last = max(earth[0], moon[0] + soonest), min(earth[1], moon[1] + latest)
    if first > last:
        raise TradespaceError(f"the Moon's dates must be within {CROSSING_DAYS[1]:g} days of the Earth's next to it.")
    return first, last


def best_patch(itinerary: Itinerary, conic: Trajectory, flyby: LunarFlyby) -> Patch:
    """On any date within half a month of the conic answer's that the windows allow."""
    event, stop = _met(conic)[flyby.earth], itinerary.stops[flyby.earth]
    incoming, outgoing = np.array([event.v_in_km_s, event.v_out_km_s]) - EARTH.state(event.tdb_s)[1]
    far, near = (incoming, outgoing) if flyby.side < 0 else (-outgoing, -incoming)
    day = event.tdb_s / DAY
    first = max(flyby.stop.days[0], max(day - _HALF_MONTH_DAYS, stop.days[0]) - CROSSING_DAYS[1])
    last = min(flyby.stop.days[1], min(day + _HALF_MONTH_DAYS, stop.days[1]) + CROSSING_DAYS[1])
    times = DAY * np.linspace(first, last, 2 + int((last - first) / _SCAN_STEP_DAYS))
    patches = [
        _patch(flyby, stop, time, r, -flyby.side * v, far, near if event.type == "flyby" else None)
        for time, r, v in zip(times, *MOON.state(times, EARTH))
    ]

    def cost(patch: Patch) -> float:
        perigee = patch.perigee_tdb_s / DAY
        outside = max(stop.days[0] - perigee, perigee - stop.days[1], 0.0)
        return float(np.nan_to_num(patch.misfit_km_s + outside + _KM_S_PER_DAY * abs(perigee - day), nan=inf))

    return min(patches, key=cost)


def _patch(
    flyby: LunarFlyby, earth: Stop, tdb_s: float, r: Array, v_moon: Array, far: Array, near: Array | None
) -> Patch:
    """In the sense of time in which the Moon comes first. With no `near` asymptote the perigee ends the tour."""
    gm, lowest = EARTH.gm_km3_s2, max(earth.radii_km[0], EARTH.radius_km + END_ALTITUDE_KM)
    outer = -_velocity_toward(r, -far, long_way=False)
    speed = float(length(outer - v_moon))
    inner = _falling(r, outer, v_moon, lowest) if near is None else _velocity_toward(r, near, long_way=True)

    distance, momentum = float(length(r)), float(length(np.cross(r, inner)))
    c3 = float(inner @ inner) - 2 * gm / distance
    e = sqrt(1 + c3 * (momentum / gm) ** 2)
    perigee_km, e_sinh = momentum**2 / gm / (1 + e), -float(r @ inner) * sqrt(c3) / gm
    seconds = gm / (c3 * sqrt(c3)) * (e_sinh - asinh(e_sinh / e))

    turn = float(angle_between(outer - v_moon, inner - v_moon))
    most_turn = 2 * asin(1 / (1 + flyby.stop.radii_km[0] * speed**2 / MOON.gm_km3_s2))
    misfit = abs(float(length(inner - v_moon)) - speed) + speed * max(turn - most_turn, 0.0)
    misfit += max(lowest * sqrt(c3 + 2 * gm / lowest) - momentum, 0.0) / distance if seconds > 0 else inf
    asymptote = np.array(Hyperbola.from_state(r, inner, gm).excess_velocity)
    if flyby.side < 0:
        return Patch(misfit, tdb_s, outer, inner, tdb_s + seconds, perigee_km, asymptote)
    return Patch(misfit, tdb_s, -inner, -outer, tdb_s - seconds, perigee_km, -asymptote)


def _velocity_toward(r: Array, excess: Array, long_way: bool) -> Array:
    """That at r of the hyperbola about the Earth which leaves at this excess velocity (Battin, 1999, section 6.8).

    v = (D + 1/2) vinf + (D - 1/2) |vinf| r / |r|, with D^2 = 1/4 + GM / (|r| vinf^2 (1 + cos angle)). D is negative the
    long way round, through more than half a turn.
    """
    speed, up = float(length(excess)), unit(r)
    d = sqrt(0.25 + EARTH.gm_km3_s2 / (length(r) * speed**2 * max(1 + float(up @ excess) / speed, 1e-12)))
    d = -d if long_way else d
    return (d + 0.5) * excess + (d - 0.5) * speed * up


def _falling(r: Array, outer: Array, v_moon: Array, perigee_km: float) -> Array:
    """Toward a perigee of this radius, in the plane of `outer`, and as fast relative to the Moon as that is."""
    up, gm = unit(r), EARTH.gm_km3_s2
    across = unit(outer - (outer @ up) * up) * perigee_km * sqrt(outer @ outer + 2 * gm / perigee_km) / length(r)
    sideways = across - (v_moon - (v_moon @ up) * up)
    down = sqrt(max(float(length(outer - v_moon) ** 2 - sideways @ sideways), 0.0)) - float(v_moon @ up)
    return across - up * max(down, sqrt(2 * gm / length(r) + _SLOWEST_KM_S**2))


def pinned(itinerary: Itinerary, flybys: Sequence[LunarFlyby], patches: Sequence[Patch]) -> Itinerary:
    """With each Earth encounter held to the date of its patch, or the nearest that its window has."""
    stops = list(itinerary.stops)
    for flyby, patch in zip(flybys, patches):
        day = float(np.clip(patch.perigee_tdb_s / DAY, *stops[flyby.earth].days))
        stops[flyby.earth] = replace(stops[flyby.earth], days=(day, day))
    return replace(itinerary, stops=tuple(stops)).tightened()


def with_the_moon(
    itinerary: Itinerary, conic: Trajectory, flybys: Sequence[LunarFlyby], patches: Sequence[Patch]
) -> tuple[Itinerary, Trajectory]:
    """The itinerary as the study gave it, and a guess at its events. The guess's arcs need not join."""
    stops, events, met = list(itinerary.stops), list(conic.events), _met(conic)
    for flyby, patch in reversed(list(zip(flybys, patches))):
        earth = replace(stops[flyby.earth], days=_around(patch.perigee_tdb_s, stops[flyby.earth].days))
        moon = replace(flyby.stop, days=_around(patch.moon_tdb_s, flyby.stop.days))
        both = [_lunar_event(patch), _earth_event(met[flyby.earth], flyby, patch)]
        if flyby.side < 0:
            stops[flyby.earth : flyby.earth + 1] = moon, _crossing(replace(earth, flight_days=flyby.later.flight_days))
        else:
            onward = replace(stops[flyby.earth + 1], flight_days=flyby.later.flight_days)
            stops[flyby.earth : flyby.earth + 2] = earth, _crossing(moon), onward
            both.reverse()
        at = events.index(met[flyby.earth])
        events[at : at + 1] = both
        # A burn that the conic answer has within the crossing was standing in for the Moon.
        inside = both[0].tdb_s - DAY, both[1].tdb_s + DAY
        events = [each for each in events if each.type != "maneuver" or not inside[0] < each.tdb_s < inside[1]]
    return replace(itinerary, stops=tuple(stops)), Trajectory("conic", conic.center, tuple(events))


def _met(conic: Trajectory) -> list[Event]:
    return [event for event in conic.events if event.type != "maneuver"]


def _around(tdb_s: float, window: tuple[float, float]) -> tuple[float, float]:
    first, last = np.clip([tdb_s / DAY - _FREEDOM_DAYS, tdb_s / DAY + _FREEDOM_DAYS], *window).tolist()
    return first, last


def _crossing(stop: Stop) -> Stop:
    """The leg between the Moon and the Earth, on which there is no burn."""
    shortest, longest = np.clip(stop.flight_days, *CROSSING_DAYS).tolist()
    return replace(stop, flight_days=(shortest, longest), maneuvers=0, revolutions=None)


def _lunar_event(patch: Patch) -> Event:
    tdb_s = patch.moon_tdb_s
    (r, v), v_earth = MOON.state(tdb_s), EARTH.state(tdb_s)[1]
    incoming, outgoing = patch.before + v_earth - v, patch.after + v_earth - v
    speeds, turn = (float(length(incoming)), float(length(outgoing))), float(angle_between(incoming, outgoing))
    altitude = periapsis_radius(*speeds, turn, MOON.gm_km3_s2) - MOON.radius_km
    return Event("flyby", tdb_s, r, v + incoming, v + outgoing, 0.0, MOON.name, altitude, {"vinf_in_km_s": speeds[0]})


def _earth_event(conic: Event, flyby: LunarFlyby, patch: Patch) -> Event:
    r, v = EARTH.state(patch.perigee_tdb_s)
    incoming, outgoing = np.array([conic.v_in_km_s, conic.v_out_km_s]) - EARTH.state(conic.tdb_s)[1]
    incoming, outgoing = (patch.asymptote, outgoing) if flyby.side < 0 else (incoming, patch.asymptote)
    altitude = patch.perigee_km - EARTH.radius_km
    return replace(
        conic, tdb_s=patch.perigee_tdb_s, r_km=r, v_in_km_s=v + incoming, v_out_km_s=v + outgoing, altitude_km=altitude
    )
