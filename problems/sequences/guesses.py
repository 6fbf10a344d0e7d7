"""Scanning one stretch of launch dates for routes: a beam search over the tree of flyby sequences.

Costs, days and speeds are in the solar units of `tours.guesses.similarity`.
"""

import time
from dataclasses import dataclass, replace
from math import ceil, inf

import numpy as np

from tradespace.models.bodies.state_table import tabulate
from tradespace.models.conics.closed_forms import hohmann
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.problems.sequences.pruning import CostToGo
from tradespace.problems.sequences.request import ORIGIN, TARGET, Request, Route
from tradespace.problems.tours.guesses.beam_costs import BeamCosts, flyby_junction
from tradespace.problems.tours.guesses.beam_join import ARRIVED, BIAS, COST, LAUNCHED
from tradespace.problems.tours.guesses.beam_search import Beam, excess_of, spread_out
from tradespace.problems.tours.guesses.decision_vector import DATE
from tradespace.problems.tours.guesses.lambert_arcs import Arcs, Nodes, lambert_arcs, node_step_days
from tradespace.problems.tours.guesses.local_search import USUAL_WEIGHT
from tradespace.problems.tours.guesses.sampled_legs import LegLimits
from tradespace.problems.tours.guesses.seeds import FLIGHT_SLACK_DAYS
from tradespace.problems.tours.guesses.steering import ARRIVAL_SPEED, Steering

# The constants were tuned on the searches in studies/, for routes that are known from flown missions.
# km/s. A path is dropped once it must cost this much more than the best whole route so far.
MARGIN = 3.0
# km/s. The grid's costs are rough, so a path may seem this far over a budget. Each km/s over counts so many times.
_OVER_BUDGET, _OVERSPEND_COST = 1.5, 1.0
_MISMATCH_WEIGHT, _TOLERANCE = 0.6, 2.5
_FASTEST_KM_S, _MOST_REVOLUTIONS = 22.0, 5
# Moons are on circles in one plane, so the grid's costs are truer, and the margin and tolerance are this part of those.
# From orbit to orbit among them, nothing is gained by excess speeds over this many times Hohmann's, plus the tolerance.
_AMONG_MOONS, _HOHMANN_SPEEDS = 0.4, 1.4
# Returns of more of the body's years than this are only sampled: their Lambert arcs would be too many.
_LONGEST_RETURN_ARC_YEARS, _LONGEST_MOON_ARC_YEARS = 6.3, 2.3
_BEAM_WIDTH = 8000
# The sequences that go on from each level of the tree are at most this many over the square of its depth. They are
# compared in cells of this much excess speed, and a lead of the second number makes one e times as strong in a cell.
_SEQUENCES, _CELL_KM_S, _LEAD_KM_S = 768, 0.4, 0.1
# km/s. Stands for the least cost in a cell that no sequence reaches, where infinity less infinity would give NaN.
_MOST_COST = 100.0
# A return is tried so many times for each state of the beam, between these numbers in all.
_TRIALS_A_STATE, _FEWEST_TRIALS, _MOST_TRIALS = 40, 4000, 30_000
# Of a route's paths, so many are ranked and so many kept. Those kept differ in a date by this part of the body's year,
# or so many days.
_PATHS_RANKED, _PATHS_KEPT, _SPACING_OF_YEAR, _MOST_SPACING_DAYS = 3000, 40, 0.25, 500.0
# Those may all share a launch, so the best path of each of so many launch dates is kept as well.
_LAUNCHES_KEPT = 8
# A spacing far longer than any flight, for the dates that are not to tell paths apart.
_ANY_DATE_DAYS = 1e12


@dataclass(frozen=True, eq=False)
class Paths:
    """A route's most promising decision vectors, in the study's units, and the least of their costs."""

    route: Route
    cost: float
    vectors: Array


class Scan:
    """The tree for launches within `launch_days`. Each pair of bodies' arcs are solved once, for every route.

    Past the `deadline`, on the calendar clock, the tree grows no deeper.
    """

    def __init__(
        self, request: Request, launch_days: tuple[float, float], seed: int, effort: float, deadline: float = inf
    ) -> None:
        self._request, self._effort, self._deadline = request, effort, deadline
        self._steering = steering = Steering(request.direct, request.goal)
        self._stops, self._day = [steering.similarity.stop(stop) for stop in request.stops], steering.similarity.time
        self._launch_days = np.divide(launch_days, self._day)
        self._longest = request.longest_days / self._day
        self._rng = np.random.default_rng([seed, abs(round(self._launch_days[0]))])
        weights = steering.weights(1.0 if steering.minimises_dv else USUAL_WEIGHT)
        self._costs = BeamCosts(steering.similarity.itinerary(request.direct), steering, weights)
        self._to_go = CostToGo(request, steering.speeds(ARRIVAL_SPEED))
        fineness = 1.0 if request.direct.system.is_solar else _AMONG_MOONS
        self._margin, self._tolerance = fineness * MARGIN, fineness * _TOLERANCE
        self._fastest = self._fastest_useful()
        self._nodes: dict[str, Nodes] = {}
        self._arcs: dict[tuple[str, str], Arcs] = {}
        self._tables: dict[str, Array] = {}
        # What the goal charges for the launch is in a path's cost, and so in the most that one may cost.
        speeds = np.minimum([self._costs.launch.slowest, self._costs.launch.fastest], _FASTEST_KM_S)
        self._ceiling = steering.most_dv() + _OVER_BUDGET + self._costs.launch_charge(speeds).max()

    def routes(self) -> list[Paths]:
        """Breadth first, so that the short routes have brought the ceiling down before the many long ones are tried."""
        request, nodes, (first, last) = self._request, self._nodes_of(ORIGIN), self._launch_days
        days = nodes.days[(nodes.days >= first) & (nodes.days <= last)]
        level: dict[Route, Beam] = {(ORIGIN,): Beam.at_launch(nodes, days if len(days) else np.array([first]))}
        found = []
        for left in range(request.max_flybys, -1, -1):
            for route, beam in level.items():
                is_wanted = request.flybys_lacking(route) == 0 or (len(route) == 1 and request.lists_direct)
                if is_wanted and (paths := self._finish(route, beam, left)):
                    found.append(paths)
            following = {}
            for route, beam in self._strongest(level, left).items():
                for flyby in request.flybys if time.time() <= self._deadline else ():
                    if request.flybys_lacking((*route, flyby)) < left:
                        following[*route, flyby] = self._fly_by(route, beam, flyby, left)
            level = {route: beam for route, beam in following.items() if len(beam.states)}
        return sorted(found, key=lambda paths: paths.cost)

    def _fastest_useful(self) -> float:
        direct = self._request.direct
        if direct.system.is_solar or not (direct.departure_burn.counted and direct.arrival_burn.counted):
            return _FASTEST_KM_S
        mu = self._costs.itinerary.mu
        radii = np.cbrt(mu * (np.array(self._request.periods) / self._day * DAY / (2 * np.pi)) ** 2)
        return _HOHMANN_SPEEDS * float(np.max(hohmann(radii.min(), radii.max(), mu).burns_km_s)) + self._tolerance

    def _strongest(self, level: dict[Route, Beam], left: int) -> dict[Route, Beam]:
        """Those that are cheapest, or nearly, at the most of the promising excess speeds at their last body."""
        most = ceil(self._effort * _SEQUENCES / max(1, self._request.max_flybys) ** 2)
        if len(level) <= most or not left:
            return level
        cells = np.arange(0.0, _FASTEST_KM_S + _CELL_KM_S, _CELL_KM_S)
        cheapest = {route: np.full(len(cells), inf) for route in level}
        for route, beam in level.items():
            cell = np.minimum(length(excess_of(beam.states)) / _CELL_KM_S, len(cells) - 1).astype(int)
            np.minimum.at(cheapest[route], cell, beam.states[:, COST] + beam.states[:, BIAS])
        strengths: dict[Route, float] = {}
        for stop in {route[-1] for route in level}:
            rivals = [route for route in level if route[-1] == stop]
            least = np.minimum(np.min([cheapest[route] for route in rivals], axis=0), _MOST_COST)
            promise = np.exp(-(least + self._to_go.at(stop, left, cells)) / self._margin)
            strengths |= {route: promise @ np.exp((least - cheapest[route]) / _LEAD_KM_S) for route in rivals}
        return {route: level[route] for route in sorted(level, key=lambda route: -strengths[route])[:most]}

    def _fly_by(self, route: Route, beam: Beam, flyby: int, left: int) -> Beam:
        beam, states = self._reach(route, beam, flyby, left, self._ceiling, self._tolerance)
        to_go = self._to_go.at(flyby, left - 1, length(excess_of(states)))
        keep = states[:, COST] + to_go < self._ceiling
        states, to_go = states[keep], to_go[keep]
        if self._steering.budgets:
            keep = self._overspend(beam, states, states[:, COST] + to_go, 0.0) < _OVER_BUDGET
            states, to_go = states[keep], to_go[keep]
        self._costs.track_distance(beam, self._nodes_of(flyby), states, is_last=False)
        return beam.followed_by(self._nodes_of(flyby), states, ceil(_BEAM_WIDTH * self._effort), to_go)

    def _finish(self, route: Route, beam: Beam, left: int) -> Paths | None:
        """The direct transfer is kept for comparison, whatever it costs."""
        nodes, is_direct = self._nodes_of(TARGET), len(route) == 1
        ceiling, tolerance = (inf, inf) if is_direct else (self._ceiling, self._tolerance)
        beam, states = self._reach(route, beam, TARGET, left, ceiling, tolerance)
        states[:, COST] += self._costs.arrival(states)
        states = states[states[:, COST] < ceiling]
        overspend = self._overspend(beam, states, states[:, COST], length(excess_of(states)))
        if not is_direct:
            states, overspend = states[overspend < _OVER_BUDGET], overspend[overspend < _OVER_BUDGET]
        if not len(states):
            return None
        self._costs.track_distance(beam, nodes, states, is_last=True)
        for_goal = self._costs.at_end(beam, nodes, states)
        costs = states[:, COST] + for_goal + _OVERSPEND_COST * np.clip(overspend, 0.0, MARGIN)
        best = np.argsort(costs)[:_PATHS_RANKED]
        vectors, costs = Beam(nodes, states, beam).decision_vectors(best), costs[best]
        if self._request.direct.ends_with_flyby:
            costs += self._costs.through_last_flyby(nodes, vectors, self._rng)
            vectors, costs = vectors[np.argsort(costs)], np.sort(costs)
        if self._request.flybys_lacking(route) == 0 and overspend[best[0]] < _OVER_BUDGET:
            self._lower_ceiling(float(costs[0]), float(for_goal.min()))
        return Paths(
            (*route, TARGET), float(costs[0]), self._steering.similarity.to_system(self._spread(route, vectors))
        )

    def _lower_ceiling(self, cost: float, least_for_goal: float) -> None:
        """A cost that misses a limit counts what mending it would take, so that such a route prunes no better one."""
        if self._steering.minimises_dv:
            self._ceiling = min(self._ceiling, cost + self._margin)
        elif not self._steering.budgets:
            self._ceiling = min(self._ceiling, cost - least_for_goal + self._margin)

    def _spread(self, route: Route, vectors: Array) -> Array:
        """The best paths of different dates, with the best of each of the best launch dates among them."""
        periods = np.array([self._request.periods[stop] for stop in (*route, TARGET)]) / self._day
        by_dates = spread_out(vectors, np.minimum(_SPACING_OF_YEAR * periods, _MOST_SPACING_DAYS), _PATHS_KEPT)
        only_launch = np.r_[self._request.same_launch_days / self._day, np.full(len(route), _ANY_DATE_DAYS)]
        by_launch = spread_out(vectors, only_launch, _LAUNCHES_KEPT)
        is_new = [not (by_dates[:, :, DATE] == vector[:, DATE]).all(axis=1).any() for vector in by_launch]
        return np.concatenate([by_dates, by_launch[is_new]])

    def _overspend(self, beam: Beam, states: Array, costs: Array, arrival_speed: Array | float) -> Array:
        """Of the tightest budget, for states reached from `beam` at these costs."""
        if not (self._steering.budgets and len(states)):
            return np.full(len(states), -inf)
        launch = beam.launch_excess(states)
        dv = costs - self._costs.launch_charge(length(launch))
        return np.max(self._steering.overspends(dv, launch, arrival_speed), axis=0)

    def _reach(
        self, route: Route, beam: Beam, stop: int, left: int, ceiling: float, tolerance: float
    ) -> tuple[Beam, Array]:
        """The part of `beam` that could go on by way of `stop` under the ceiling, and the states it reaches there."""
        here, junction = route[-1], self._costs.launch
        if len(route) > 1:
            junction = flyby_junction(self._stops[here])
            to_go = self._to_go.at(here, left, length(excess_of(beam.states)), by_way_of=stop)
            beam = replace(beam, states=beam.states[beam.states[:, COST] + to_go < ceiling])
        if not len(beam.states):
            return beam, beam.states
        junction = junction._replace(mismatch_weight=_MISMATCH_WEIGHT, tolerance=tolerance)
        longest = self._longest + FLIGHT_SLACK_DAYS
        states = beam.by_arcs(junction, self._arcs_of(here, stop), longest, ceiling, self._rng)
        if self._request.is_return(here, stop):
            trials = ceil(self._effort * np.clip(_TRIALS_A_STATE * len(beam.states), _FEWEST_TRIALS, _MOST_TRIALS))
            table = self._table_of(stop)
            drawn = beam.by_sampling(junction, self._return_limits(here, stop), (table, table), trials, self._rng)
            states = np.vstack([states, drawn[drawn[:, ARRIVED] - drawn[:, LAUNCHED] <= longest]])
        return beam, states

    def _leg_days(self, before: int, after: int) -> tuple[float, float]:
        shortest, longest = self._request.leg_days(before, after)
        return shortest / self._day, longest / self._day

    def _return_limits(self, before: int, after: int) -> LegLimits:
        (shortest, longest), days = self._leg_days(before, after), self._nodes_of(after).days
        return LegLimits(
            mu=self._costs.itinerary.mu,
            is_return=True,
            year_days=self._request.periods[after] / self._day,
            shortest=shortest,
            longest=longest,
            opens=float(days[0]),
            closes=float(days[-1]),
            has_dsm=True,
            dsm_in_last_orbit=False,
            floor_km=self._costs.floor_km,
        )

    def _nodes_of(self, stop: int) -> Nodes:
        body = self._stops[stop].body
        if body.name not in self._nodes:
            span = self._launch_days + np.array([0.0, self._longest])
            first, last = np.clip(span, *np.divide(self._request.covered_days(stop), self._day))
            step = node_step_days(self._request.periods[stop] / self._day)
            days = first + step * np.arange(max(1, (last - first) // step))
            self._nodes[body.name] = Nodes(days, *body.state(days * DAY))
        return self._nodes[body.name]

    def _table_of(self, stop: int) -> Array:
        body, days = self._stops[stop].body, self._nodes_of(stop).days
        if body.name not in self._tables:
            self._tables[body.name] = tabulate(body, days[0], days[-1], self._costs.itinerary.system)
        return self._tables[body.name]

    def _arcs_of(self, before: int, after: int) -> Arcs:
        key = self._stops[before].body.name, self._stops[after].body.name
        if key not in self._arcs:
            shortest, longest = self._leg_days(before, after)
            if is_return := self._request.is_return(before, after):
                years = _LONGEST_RETURN_ARC_YEARS if self._request.direct.system.is_solar else _LONGEST_MOON_ARC_YEARS
                longest = min(longest, years * self._request.periods[after] / self._day)
            self._arcs[key] = lambert_arcs(
                self._nodes_of(before),
                self._nodes_of(after),
                (shortest, longest),
                revolutions=(0, _MOST_REVOLUTIONS),
                mu=self._costs.itinerary.mu,
                fastest=(self._fastest, inf if after == TARGET else self._fastest),
                is_return=is_return,
            )
        return self._arcs[key]
