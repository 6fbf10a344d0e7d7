"""From a guess to the nodes and legs of its shooting problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.integration import integrate, recentered
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.models.reference.frames import length, unit
from tradespace.problems.legs.impulses import Burn, Burns
from tradespace.problems.lunar.given_orbit import SPEED_KM_S, nearest_point
from tradespace.problems.lunar.guesses import Guess
from tradespace.problems.lunar.nodes import GivenOrbitNode, Node, PeriapsisNode, RestrictedOrbitNode, StateNode
from tradespace.problems.lunar.request import EARTH, EARTH_MOON, MOON, GivenOrbit, Periapsis, Route, Stop
from tradespace.problems.lunar.scan import AT_MOON, BODY, BOOST, STATE, TIME
from tradespace.problems.lunar.trials import Hop, Trials

# A coast of over three times this is cut this far from each end.
_CUT_DAYS = 8.0
_HIGHEST_PASS = 4.0  # times its guess, up to which a periapsis on the way may rise
_FARTHEST_PERIGEE_KM = 1.5e5  # one beyond this bends the path too little to need a node


@dataclass(frozen=True, eq=False)
class Station:
    """A node in its place along the route, with the burns of the leg that ends at it.

    It stands for a `stop`, or is on the way to one. If it `follows` the station before (-1) or after (1), it keeps its
    distance in time from that.
    """

    node: Node
    stop: Stop | None = None
    follows: int = 0
    burns: Burns = ()


def stations_of(route: Route, guess: Guess) -> list[Station]:
    stations: list[Station] = []
    for stops, (hop, point) in zip(route.hops, guess.hops):
        trials = hop.fly(point[None])
        stations.append(Station(_node(hop, 0, point, trials), stops[0]))
        for index, stop in enumerate(stops[1:], start=1):
            passes = _passes(hop, index, trials)
            leg = [*map(Station, passes), Station(_node(hop, index, point, trials), stop)]
            leg = _with_cuts(route, [stations[-1], *leg])
            stations += _with_spare_burns(leg, stop.maneuvers - sum(node.place.powered for node in passes))[1:]
    return stations


def _spin(tdb_s: float, with_moon: bool) -> Array:
    """The Moon's mean motion; or the Sun's, for a perigee that is far in time from the Moon."""
    year_in_months = 13.37
    return EARTH_MOON.axes(np.array([tdb_s]))[0, 2] / EARTH_MOON.time_s / (1.0 if with_moon else year_in_months)


def _node(hop: Hop, index: int, point: Array, trials: Trials) -> Node:
    stop, passage = hop.stops[index], trials.passages[index]
    place, tdb_s, r, v = stop.place, float(passage.tdb_s[0]), passage.r[:, 0], passage.v[:, 0]
    if isinstance(place, Periapsis):
        spin, boost = _spin(tdb_s, place.body is MOON or not hop.slow), float(trials.kicks[0] @ unit(v))
        return PeriapsisNode(stop.name, tdb_s / DAY, stop.role, place, np.r_[r, v], spin, boost)
    if isinstance(place, GivenOrbit):
        elements = nearest_point(place.orbit, r[None], v[None])[0][:, 0]
        kick = v - SPEED_KM_S * place.orbit.state(elements)[1]
        return GivenOrbitNode(stop.name, tdb_s / DAY, stop.role, kick if index == 0 else -kick, place, elements)
    return RestrictedOrbitNode(stop.name, tdb_s / DAY, stop.role, trials.kicks[0], place, hop.phases(point[None])[0])


def _passes(hop: Hop, index: int, trials: Trials) -> list[PeriapsisNode]:
    """A node for each close periapsis on the leg that ends at a stop, in time order."""
    is_backward = index <= hop.anchor
    noted, best = trials.passes[index - 1 if is_backward else index]
    nodes: list[PeriapsisNode] = []
    for row in noted[0, : best[0]][:: -1 if is_backward else 1]:
        body, state, boost = MOON if row[BODY] == AT_MOON else EARTH, row[STATE].copy(), float(row[BOOST])
        if is_backward:
            state[3:], boost = state[3:] + boost * unit(state[3:]), -boost
        radius = float(length(state[:3]))
        if radius < _FARTHEST_PERIGEE_KM:
            place = Periapsis(
                body, (body.radius_km + safe_altitude_km(body), _HIGHEST_PASS * radius), powered=bool(boost)
            )
            name, spin = f"{hop.stops[index].name}_pass_{len(nodes) + 1}", _spin(row[TIME], body is MOON)
            nodes.append(PeriapsisNode(name, row[TIME] / DAY, "flyby", place, state, spin, boost))
    return nodes


def _with_cuts(route: Route, leg: Sequence[Station]) -> list[Station]:
    cut = [leg[0]]
    for start, end in pairwise(leg):
        if end.node.day - start.node.day > 3 * _CUT_DAYS:
            for station, sense in ((start, 1), (end, -1)):
                if (state := _flying_state(station.node, sense)) is not None:
                    tdb_s, days = station.node.day * DAY, sense * _CUT_DAYS
                    state = integrate(route.forces, state, tdb_s, days * DAY, center=EARTH).state
                    name = f"{'after' if sense > 0 else 'before'}_{station.node.name}"
                    cut.append(Station(StateNode(name, station.node.day + days, state), follows=-sense))
        cut.append(end)
    return cut


def _flying_state(node: Node, sense: int) -> Array | None:
    """About the Earth, just after a node (1) or just before it, if that is at the Moon or on a libration orbit.

    An end at the Earth is where the trial's error gathers, so no cut is taken from there.
    """
    if isinstance(node, PeriapsisNode) and node.place.body is MOON:
        boost = node.boost_km_s * unit(node.state[3:]) if sense > 0 else np.zeros(3)
        return recentered(node.state + np.r_[np.zeros(3), boost], node.day * DAY, MOON, EARTH)
    if isinstance(node, RestrictedOrbitNode):
        on_orbit = node.place.pair.inertial(node.place.orbit.states(np.array([node.phase])), np.array([node.day * DAY]))
        return on_orbit[0] + np.r_[np.zeros(3), sense * node.kick]
    return None


def _with_spare_burns(leg: list[Station], count: int) -> list[Station]:
    """Burns of zero, each in the middle of the longest coast that is left."""
    for _ in range(count):
        coasts = [
            (last - first, (first + last) / 2, index)
            for index, (start, end) in enumerate(pairwise(leg), start=1)
            for first, last in pairwise([start.node.day, *(burn.day for burn in end.burns), end.node.day])
        ]
        _, day, index = max(coasts)
        burns = sorted([*leg[index].burns, Burn(day, np.zeros(3))], key=lambda burn: burn.day)
        leg[index] = replace(leg[index], burns=tuple(burns))
    return leg
