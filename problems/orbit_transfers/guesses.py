"""First guesses for an orbit-to-orbit transfer: a scan of Lambert arcs, sharpened by differential evolution.

A candidate is a point in the unit cube. It chooses the open elements and the times, and a burn and a coast for each
arc but the last; Lambert's problem closes that one, so every candidate arrives. Separate populations evolve side by
side (Storn and Price, 1997, with Zhang and Sanderson's move toward one of the best), each into a basin of its own.
"""

from dataclasses import dataclass
from math import inf, pi

import numpy as np

from tradespace.models.conics.kepler import propagate
from tradespace.models.conics.lambert import lambert
from tradespace.models.constants import Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.problems.orbit_transfers.ends import FREE, SIZE, EndOrbit, coplanar
from tradespace.problems.orbit_transfers.request import Case, TransferDesign, period
from tradespace.problems.symbolic.conics import arc_extremes

_ISLANDS, _MEMBERS, _SCANNED = 24, 24, 400
_GENERATIONS = 60
_PENALTY = 20.0
# Past the first two, a guess that costs this much more than the best is not worth a solve.
_HOPELESS = 0.25
# The genes after the twelve elements. Each arc before the last then has three for its burn and one for its coast.
_DEPART, _PACING, _FLIGHT, _LAST_COAST, _SENSE, _TURNS, _ARCS = range(12, 19)


@dataclass(frozen=True)
class _Candidates:
    """The fields of a TransferDesign for each of many, with their costs."""

    origin: Array
    target: Array
    depart: Array
    burns: Array
    coasts: Array
    cost: Array

    def design(self, index: int) -> TransferDesign:
        ends = self.origin[:, index], self.target[:, index]
        return TransferDesign(*ends, float(self.depart[index]), self.burns[:, index], self.coasts[:, index])


def seeds(case: Case, impulses: int) -> tuple[list[TransferDesign], list[TransferDesign]]:
    """The best design of each population, best first: those worth solving, and the rest, which repeat or trail them."""
    with np.errstate(all="ignore"):
        found = _decode(case, _evolve(case, impulses))
    chosen: list[TransferDesign] = []
    spare: list[TransferDesign] = []
    best, last = found.cost.min(), -inf
    for index in np.argsort(found.cost):
        if (cost := found.cost[index]) == inf:
            break
        if cost - last > 1e-3 * abs(cost) and (len(chosen) < 2 or cost - best <= _HOPELESS * abs(best)):
            chosen.append(found.design(index))
            last = cost
        else:
            spare.append(found.design(index))
    return chosen, spare


def _evolve(case: Case, impulses: int) -> Array:
    random, size = np.random.default_rng(impulses), _ARCS + 4 * (impulses - 2)
    periodic = np.zeros(size, dtype=bool)
    periodic[:12] = [bounds == FREE for bounds in case.origin.ranges + case.target.ranges]
    island, shape = np.arange(_ISLANDS)[:, None], (_ISLANDS, _MEMBERS)

    def costs(genes: Array) -> Array:
        return _decode(case, genes.reshape(-1, size)).cost.reshape(genes.shape[:2])

    scan = random.random((_ISLANDS, _SCANNED, size))
    if impulses > 2:
        # Left to compete, the designs that do without an extra burn win early and crowd out the ones that need it.
        scan[::2, :, _ARCS + 1] = 0.8 + 0.08 * scan[::2, :, _ARCS + 1]
        scan[::2, :, _ARCS + 3] = 0.45 + 0.1 * scan[::2, :, _ARCS + 3]
        scan[::2, :, [_ARCS, _ARCS + 2]] = 0.4 + 0.2 * scan[::2, :, [_ARCS, _ARCS + 2]]
    cost = costs(scan)
    kept = np.argsort(cost)[:, :_MEMBERS]
    genes, cost = scan[island, kept], cost[island, kept]
    for _ in range(_GENERATIONS if impulses == 2 else 2 * _GENERATIONS):
        leaders = genes[island, np.argsort(cost)[island, random.integers(_MEMBERS // 4, size=shape)]]
        one, other = (genes[island, random.integers(_MEMBERS, size=shape)] for _ in range(2))
        steps = np.array([leaders - genes, one - other])
        step = (steps - periodic * np.rint(steps)).sum(axis=0) * random.uniform(0.4, 1.0, (*shape, 1))
        trial = genes + step * (random.random(genes.shape) < 0.9)
        trial = np.where(periodic, trial % 1, np.clip(trial, genes / 2, (genes + 1) / 2))
        trial_cost = costs(trial)
        better = trial_cost <= cost
        genes, cost = np.where(better[..., None], trial, genes), np.where(better, trial_cost, cost)
    return genes[island[:, 0], cost.argmin(axis=1)]


def _decode(case: Case, population: Array) -> _Candidates:
    genes = population.T
    origin, target = _elements(case.origin, genes[:6]), _elements(case.target, genes[6:12])
    depart = _across(*case.departures, genes[_DEPART])
    shortest = np.maximum(case.flights[0], case.arrivals[0] - depart)
    longest = np.minimum(case.flights[1], case.arrivals[1] - depart)
    # A coast is a share either of a flight time that is chosen first, or of its own orbit's period.
    scheduled = (genes[_PACING] < 0.5) & (case.timed and case.flights[1] < inf)
    flight = np.where(scheduled, _across(shortest, longest, genes[_FLIGHT]), 0.0)
    planar = coplanar(case.origin, case.target)

    r, v = case.end_state(case.origin, origin, depart)
    burns, coasts, extremes, spent, furthest = [], [], [], np.zeros_like(depart), np.zeros_like(depart)
    for arc in genes[_ARCS:].reshape(-1, 4, len(population)):
        # Cubing gives small burns as much of the cube as large ones.
        radial, along, normal = ((2 * arc[:3] - 1) ** 3 * length(v))[..., None]
        pole = unit(np.cross(r, v))
        burn = radial * np.cross(unit(v), pole) + along * unit(v) + (0.0 if planar else normal * pole)
        turn = period(r, v + burn)
        turn = np.where(turn < inf, turn, 2 * pi * case.extent**1.5)
        coast = arc[3] * np.where(scheduled, np.maximum(flight - spent, 0.0), turn)
        r_next, v_next = propagate(r, v + burn, coast, 1.0)
        extremes.append(arc_extremes(r, v + burn, r_next, v_next, coast))
        burns.append(burn)
        coasts.append(coast)
        r, v, spent, furthest = r_next, v_next, spent + coast, np.maximum(furthest, length(r_next))

    r_end, v_end = case.target.state(target)
    far = np.abs(target[SIZE]) if case.target.moving else length(r_end)
    turn = 2 * pi * ((length(r) + far) / 2) ** 1.5
    flight = np.where(scheduled, flight, np.clip(spent + 1.2 * genes[_LAST_COAST] * turn, shortest, longest))
    coast = flight - spent
    if case.target.moving:
        r_end, v_end = case.end_state(case.target, target, depart + flight)
    v1, v2 = _closing_arc(case, genes, (r, v), (r_end, v_end), coast, turn)
    extremes.append(arc_extremes(r, v1, r_end, v2, coast))
    burns += [v1 - v, (v_end - v2) * (not case.intercept)]

    parts = case.parts([length(burn) for burn in burns], extremes)
    quantities = case.quantities(depart, flight, length(v_end - v2), parts)
    outside = np.maximum(furthest / case.reach - 1, 0.0) * case.unbounded
    cost = _cost(case, quantities) + _PENALTY * outside
    return _Candidates(origin, target, depart, np.array(burns), np.array([*coasts, coast]), cost)


def _elements(orbit: EndOrbit, genes: Array) -> Array:
    ranges = [(-pi, pi) if bounds == FREE else bounds for bounds in orbit.ranges]
    return np.array([_across(low, high, gene) for (low, high), gene in zip(ranges, genes)])


def _across(low: Array | float, high: Array | float, gene: Array) -> Array:
    """From low to high, with some room given to each bound itself, where optima often lie."""
    return low + (high - low) * np.clip(1.02 * gene - 0.01, 0.0, 1.0)


def _closing_arc(
    case: Case, genes: Array, start: tuple[Array, Array], end: tuple[Array, Array], coast: Array, turn: Array
) -> tuple[Array, Array]:
    """The cheaper Lambert branch, in the sense and with about the number of turns that the genes choose."""
    (r1, v1), (r2, v2), sense = start, end, genes[_SENSE, :, None]
    normal = np.where(sense < 0.5, np.cross(r1, v1), np.cross(r2, v2)) * np.where(sense < 0.05, -1.0, 1.0)
    angle = np.arctan2(np.copysign(length(np.cross(r1, r2)), dot(np.cross(r1, r2), normal)), dot(r1, r2)) % (2 * pi)
    turns = np.rint(coast / turn - angle / (2 * pi) + 2.4 * (genes[_TURNS] - 0.5)).clip(0) * case.timed
    first = lambert(r1, r2, coast, 1.0, turns, "short_period", normal, on_failure="nan")
    if not turns.any():
        return first
    second = lambert(r1, r2, coast, 1.0, turns, "long_period", normal, on_failure="nan")
    costs = [length(leave - v1) + length(v2 - reach) * (not case.intercept) for leave, reach in (first, second)]
    leave, reach = np.where((costs[1] < costs[0])[:, None], second, first)
    return leave, reach


def _cost(case: Case, quantities: dict[str, Array]) -> Array:
    """The scaled objective plus a penalty on each broken limit. A little Δv settles what the objective leaves open."""
    goal = case.goal
    zero = case.start_tdb_s if goal.objective.endswith("_tdb_s") else 0.0
    cost = goal.sign * (goal.value(goal.objective, quantities) - zero) / case.scale(goal.objective)
    cost = cost + 1e-3 * quantities["total_dv_km_s"] / case.speed_km_s
    broken = np.maximum(-quantities["min_altitude_km"], 0.0) / case.length_km
    for name, limit in goal.limits.items():
        broken = broken + np.maximum(limit.excess(goal.value(name, quantities)), 0.0) / case.scale(name)
    cost = cost + _PENALTY * broken * np.maximum(np.abs(cost), 1.0)
    return np.where(np.isfinite(cost), cost, inf)
