"""Scanning one stretch of launch dates for routes: a beam search over the tree of flyby sequences."""

import time
from contextlib import closing
from dataclasses import dataclass, replace
from math import ceil, inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.state_table import tabulate
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.sequences.pruning import CostToGo
from tradespace.problems.sequences.request import ORIGIN, TARGET, Request, Route
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.diagnosis import out_of_reach
from tradespace.problems.tours.conic.flight import fly_design
from tradespace.problems.tours.guesses.basin_hopping import GuessSearch
from tradespace.problems.tours.guesses.beam_join import ARRIVED, COST, EXCESS, LAUNCHED, LEFT_WITH, PARENT
from tradespace.problems.tours.guesses.beam_samples import Leg
from tradespace.problems.tours.guesses.beam_search import Arcs, Beam, Nodes, lambert_arcs, spread_out
from tradespace.problems.tours.guesses.mga_dsm import DATE
from tradespace.problems.tours.guesses.mga_dsm_layout import pack
from tradespace.problems.tours.guesses.seeds import arrival_costs, flyby_gate, launch_gate, node_step_days, speed_weight
from tradespace.problems.tours.itinerary import Stop

# km/s. A path is dropped once it must cost this much more than the best whole route so far.
_MARGIN = 3.0
# km/s. The lattice's prices are rough, so a path may seem this far over a limit on delta-v.
_OVER_BUDGET = 1.5
_MISMATCH_PRICE, _TOLERANCE = 0.6, 2.5
_FASTEST = 22.0
_MOST_REVOLUTIONS = 5
_BEAM_WIDTH = 8000
_RETURN_TRIALS = 40_000
_ROUTES_REFINED, _ROUTES_SEARCHED = 48, 10
_TRIAGED, _REFINED = 40, 6


@dataclass(frozen=True, eq=False)
class Opportunity:
    """A route at particular dates, refined on the compiled model. `cost` estimates the scaled objective."""

    route: Route
    sketch: Array
    cost: float
    quantities: dict[str, float]

    @property
    def days(self) -> Array:
        return self.sketch[:, DATE]


class Scan:
    """The lattice for launches within `launch_days`. Each body pair's arcs are solved once, for every route.

    Past the `deadline`, on the calendar clock, the tree grows no deeper and only the best few routes are refined.
    """

    def __init__(
        self, request: Request, launch_days: tuple[float, float], seed: int, effort: float, deadline: float = inf
    ) -> None:
        self._deadline = deadline
        self._request, self._launch_days, self._seed, self._effort = request, launch_days, seed, effort
        self._rng = np.random.default_rng([seed, abs(round(launch_days[0]))])
        self._span = launch_days[0], launch_days[1] + request.longest_days
        self._packed = pack(
            replace(request.direct, stops=(replace(request.stops[ORIGIN], days=launch_days), self._arrival())),
            request.goal,
        )
        self._to_go = CostToGo(request, self._packed.speeds[1])
        self._nodes: dict[str, Nodes] = {}
        self._arcs: dict[tuple[str, str], Arcs] = {}
        self._tables: dict[str, Array] = {}
        self._least = inf
        self._launch_price = speed_weight(self._packed, departing=True)
        self._budget = self._packed.burn_budget - self._packed.burn_offset + _OVER_BUDGET

    def opportunities(self) -> list[Opportunity]:
        routes, request = sorted(self._routes(), key=lambda entry: entry[0]), self._request
        count, least = ceil(_ROUTES_REFINED * self._effort), routes[0][0] if routes else inf
        found: list[Opportunity] = []
        for rank, (cost, route, sketches) in enumerate(routes):
            if len(route) == 2 or (rank < count and cost < least + _MARGIN and not (rank > 2 and self._is_late)):
                found += self._refined(route, sketches)
        found.sort(key=lambda each: each.cost)
        # The tree's random returns are too thinly spread to find the best of a route, but they show where to look.
        returning = {
            each.route: each for each in reversed(found) if any(map(request.is_return, each.route, each.route[1:]))
        }
        hopeful = sorted(returning.values(), key=lambda each: each.cost)[: round(_ROUTES_SEARCHED * self._effort)]
        for each in hopeful:
            if each.cost < found[0].cost + _MARGIN and not self._is_late:
                found += self._refined(each.route, each.sketch[None], search_around=True)
        return found

    def _arrival(self) -> Stop:
        days = tuple(np.clip(self._span, *self._request.covered_days(TARGET)).tolist())
        return replace(self._request.stops[TARGET], days=days, flight_days=self._request.leg_days(ORIGIN, TARGET))

    @property
    def _is_late(self) -> bool:
        return time.time() > self._deadline

    @property
    def _ceiling(self) -> float:
        """The most a path may cost. Its cost is its burns and what the objective charges for its launch speed."""
        dearest = max(self._launch_price * min(speed, _FASTEST) for speed in self._packed.speeds[0])
        budget = self._budget + dearest
        return min(budget, self._least + _MARGIN) if self._packed.trades_burns or budget == inf else budget

    def _launch_charges(self, beam: Beam, states: Array) -> Array:
        """The part of each cost that is no burn, for states reached from `beam`."""
        while beam.previous is not None:
            beam, states = beam.previous, beam.states[states[:, PARENT].astype(int)]
        return self._launch_price * np.clip(length(states[:, LEFT_WITH : LEFT_WITH + 3]), *self._packed.speeds[0])

    def _routes(self) -> list[tuple[float, Route, Array]]:
        """Breadth first, so that the short routes have brought the ceiling down before the many long ones are tried."""
        request, nodes = self._request, self._nodes_of(ORIGIN)
        first, last = self._launch_days
        days = nodes.days[(nodes.days >= first) & (nodes.days <= last)]
        level: dict[Route, Beam] = {(ORIGIN,): Beam.at_launch(nodes, days if len(days) else np.array([first]))}
        found = []
        for left in range(request.max_flybys, -1, -1):
            for route, beam in level.items():
                if ended := self._finish(route, beam, left):
                    found.append(ended)
            following = {}
            for route, beam in level.items():
                for flyby in range(TARGET + 1, len(request.stops)) if left and not self._is_late else ():
                    if len((extended := self._fly_by(route, beam, flyby, left)).states):
                        following[*route, flyby] = extended
            level = following
        return found

    def _fly_by(self, route: Route, beam: Beam, flyby: int, left: int) -> Beam:
        beam, states = self._reach(route, beam, flyby, left, self._ceiling, _TOLERANCE)
        promise = states[:, COST] + self._to_go.at(flyby, left - 1, length(states[:, EXCESS : EXCESS + 3]))
        keep = promise < self._ceiling
        if self._budget < inf:
            keep &= promise - self._launch_charges(beam, states) < self._budget
        return beam.followed_by(self._nodes_of(flyby), states[keep], ceil(_BEAM_WIDTH * self._effort), promise[keep])

    def _finish(self, route: Route, beam: Beam, left: int) -> tuple[float, Route, Array] | None:
        packed, direct = self._packed, len(route) == 1
        beam, states = self._reach(route, beam, TARGET, left, *((inf, inf) if direct else (self._ceiling, _TOLERANCE)))
        speed, flight = length(states[:, EXCESS : EXCESS + 3]), states[:, ARRIVED] - states[:, LAUNCHED]
        burns = states[:, COST] + arrival_costs(speed, self._request.direct.arrival_burn, packed.speeds[1])
        burns += np.maximum(0.0, packed.flight_days[0] - flight) / 50
        charges = self._launch_charges(beam, states)
        within = np.flatnonzero(burns < inf if direct else (burns < self._ceiling) & (burns - charges < self._budget))
        if not len(within):
            return None
        self._least = min(self._least, burns[within].min())
        quantity = packed.day_weights[0] * states[:, LAUNCHED] + packed.day_weights[1] * states[:, ARRIVED]
        quantity += speed_weight(packed, departing=False) * speed
        over = np.maximum(0.0, burns - charges - packed.burn_budget + packed.burn_offset)
        costs = burns + quantity if packed.trades_burns else 0.3 * (burns - charges) + charges + 3 * over + quantity
        best = within[np.argsort(costs[within])[:3000]]
        route, sketches = (*route, TARGET), Beam(self._nodes_of(TARGET), states, beam).sketches(best)
        spacing = np.minimum([self._request.periods[stop] / 4 for stop in route], 500.0)
        return float(costs[best[0]]), route, spread_out(sketches, spacing, _TRIAGED)

    def _reach(
        self, route: Route, beam: Beam, stop: int, left: int, ceiling: float, tolerance: float
    ) -> tuple[Beam, Array]:
        """The part of `beam` that could go on by way of `stop` under the ceiling, and the states it reaches there."""
        request, packed, here = self._request, self._packed, route[-1]
        if len(route) == 1:
            gate = launch_gate(request.goal, request.direct.departure_burn, packed.speeds[0], self._launch_price)
        else:
            gate = flyby_gate(request.stops[here])
            promise = beam.states[:, COST] + self._to_go.at(here, left, length(beam.excess), by_way_of=stop)
            beam = replace(beam, states=beam.states[promise < ceiling])
        if not len(beam.states):
            return beam, beam.states
        gate = gate._replace(mismatch_price=_MISMATCH_PRICE, tolerance=tolerance)
        longest = request.longest_days + 10
        states = beam.by_arcs(gate, self._arcs_of(here, stop), longest, ceiling, self._rng)
        if request.is_return(here, stop):
            nodes, body, mu = self._nodes_of(stop), request.stops[stop].body, request.direct.mu
            if body.name not in self._tables:
                self._tables[body.name] = tabulate(body, nodes.days[0], nodes.days[-1], request.direct.system)
            table, dates = self._tables[body.name], (nodes.days[0], nodes.days[-1])
            leg = Leg(mu, True, request.periods[stop], *request.leg_days(here, stop), *dates, True, False)
            drawn = beam.by_sampling(gate, leg, (table, table), ceil(_RETURN_TRIALS * self._effort), self._rng)
            states = np.vstack([states, drawn[drawn[:, ARRIVED] - drawn[:, LAUNCHED] <= longest]])
        return beam, states

    def _nodes_of(self, stop: int) -> Nodes:
        body = self._request.stops[stop].body
        if body.name not in self._nodes:
            first, last = np.clip(self._span, *self._request.covered_days(stop))
            step = node_step_days(self._request.periods[stop])
            days = first + step * np.arange(max(1, (last - first) // step))
            self._nodes[body.name] = Nodes(days, *body.state(days * DAY))
        return self._nodes[body.name]

    def _arcs_of(self, before: int, after: int) -> Arcs:
        request = self._request
        key = request.stops[before].body.name, request.stops[after].body.name
        if key not in self._arcs:
            ends, fastest = (
                (self._nodes_of(before), self._nodes_of(after)),
                (_FASTEST, inf if after == TARGET else _FASTEST),
            )
            flight, revolutions = request.leg_days(before, after), (0, _MOST_REVOLUTIONS)
            self._arcs[key] = lambert_arcs(
                *ends, flight, revolutions, request.direct.mu, fastest, request.is_return(before, after)
            )
        return self._arcs[key]

    def _refined(self, route: Route, sketches: Array, search_around: bool = False) -> list[Opportunity]:
        request, goal = self._request, self._request.goal
        try:
            windows = request.windows_around(route, sketches[:, :, DATE], 0.6 if search_around else 0.25)
            itinerary = request.itinerary(route, windows)
        except TradespaceError:  # the dates run off the end of an ephemeris
            return []
        search = GuessSearch(itinerary, goal, self._seed)
        search.start_from(search.triage(sketches, _REFINED))
        if search_around:
            with closing(search.rounds()) as rounds:
                next(rounds)
        found = []
        for rank, guess in enumerate(search.guesses[:3]):
            if out_of_reach(search, guess) and (rank or len(route) > 2):
                continue
            quantities = fly_design(itinerary, goal, TourDesign.from_sketch(itinerary, guess.sketch)).summary
            quantities = goal.estimate(quantities | {"total_dv_km_s": max(guess.burns, 0.0)})
            cost = goal.sign * quantities[goal.objective] / quantity_scale(goal.objective)
            if np.isfinite(cost):
                found.append(Opportunity(route, guess.sketch, inf if out_of_reach(search, guess) else cost, quantities))
        return found
