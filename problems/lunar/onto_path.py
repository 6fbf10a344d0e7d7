"""Posing a solved transfer again, with its libration orbit replaced by that orbit's path in the n-body model."""

from dataclasses import replace
from math import ceil

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.reference.frames import length
from tradespace.problems.lunar.layout import Station
from tradespace.problems.lunar.nlp import LunarProblem
from tradespace.problems.lunar.nodes import PathNode, RestrictedOrbitNode, Values
from tradespace.problems.lunar.request import LibrationOrbit
from tradespace.problems.periodic.ephemeris_path import ephemeris_path

# The path keeps to the orbit with no burns for at least this long, before the transfer's end and after it.
PATH_DAYS = 30.0
_TIMINGS = 2
_SAMPLES, _SEARCHED = 201, 0.1  # for the same place on the path, within this part of a period either way


def on_path(problem: LunarProblem, values: Values) -> LunarProblem:
    """It starts from `values`. Raises NoPath if the orbit has none."""
    stations = [_moved(problem, station, values) for station in problem.stations]
    posed = LunarProblem(problem.route, stations)
    guess = {name: values[name] for name in posed.problem.model.variables}
    posed.problem = posed.problem.replace(guess=guess)
    return posed


def _moved(problem: LunarProblem, station: Station, values: Values) -> Station:
    node = station.node
    if not isinstance(node, RestrictedOrbitNode):
        return station
    tdb_s, forces = float(values[f"{node.name}_tdb_s"]), problem.route.forces
    state = _state_on_path(node.place, forces, tdb_s, values[f"{node.name}_phase"] % node.place.orbit.period)
    return replace(station, node=PathNode(node.name, node.day, node.role, node.kick, forces, tdb_s, state))


def _state_on_path(place: LibrationOrbit, forces: Forces, tdb_s: float, phase: float) -> Array:
    """A path runs early or late by up to hours, so it is laid again until it is at that phase on that date."""
    pair, orbit = place.pair, place.orbit
    period_s = orbit.period * pair.time_s
    each_side = ceil(PATH_DAYS * DAY / period_s)
    start, wanted = tdb_s - phase * pair.time_s - each_side * period_s, orbit.states(np.array([phase]))[0, :3]
    times = tdb_s + period_s * np.linspace(-_SEARCHED, _SEARCHED, _SAMPLES)
    for _ in range(1 + _TIMINGS):
        path = ephemeris_path(pair, orbit, forces, start, 2 * each_side + 1).trajectory(place.label)
        nearest = length(pair.rotating(path.state(times)[0], times) - wanted).argmin()
        if abs(nearest - _SAMPLES // 2) <= 1:
            break
        start += tdb_s - times[nearest]
    return np.concatenate(path.state(tdb_s))
