"""Beam search for tours: encounter by encounter, keep the cheapest few thousand ways of getting there.

A beam is extended along Lambert arcs and sampled legs whose excess velocities nearly match at the flyby, as Longuski
and Williams (1991) match C3 in STOUR. It is then cut back, keeping states of different dates, speeds and directions.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.reference.frames import dot, length
from tradespace.problems.tours.guesses.beam_join import (
    ARC_DAY,
    ARC_IN,
    ARC_OUT,
    ARC_TURNS,
    ARRIVED,
    BIAS,
    COST,
    DSM_AT,
    EXCESS,
    LAUNCHED,
    LEFT_WITH,
    NEAREST_KM,
    PARENT,
    STATE_WIDTH,
    TURNS,
    Junction,
    join,
)
from tradespace.problems.tours.guesses.decision_vector import DATE, DSM_FRACTION, INCOMING, OUTGOING, WIDTH
from tradespace.problems.tours.guesses.lambert_arcs import Arcs, Nodes
from tradespace.problems.tours.guesses.sampled_legs import DRAWS, LegLimits, sample_legs

MAX_REVOLUTIONS = 12
# States at one node are alike if their excess speeds share a bin this wide, and the outward and upward parts of their
# directions each share one of this many bins.
_SPEED_BIN_KM_S, _SPEED_BINS, _DIRECTION_BINS = 0.2, 1024, 5
_SPEED_BAND_KM_S = 0.6
# A state that costs this much more than another is sampled from 1 / e as often.
_TEMPERATURE_KM_S = 0.7
# A Lambert arc has no DSM yet. It is given a random place for one, within these fractions.
_IDLE_DSM_FRACTIONS = 0.05, 0.95


def excess_of(states: Array) -> Array:
    return states[:, EXCESS : EXCESS + 3]


def left_with(states: Array) -> Array:
    return states[:, LEFT_WITH : LEFT_WITH + 3]


@dataclass(frozen=True, eq=False)
class Beam:
    """The ways found of reaching an encounter. `beam_join` names the columns of a state."""

    nodes: Nodes
    states: Array
    previous: "Beam | None" = None

    @classmethod
    def at_launch(cls, nodes: Nodes, days: Array) -> "Beam":
        states = np.zeros((len(days), STATE_WIDTH))
        states[:, ARRIVED] = states[:, LAUNCHED] = days
        states[:, NEAREST_KM] = inf
        return cls(nodes, states)

    def by_arcs(
        self, junction: Junction, arcs: Arcs, longest_days: float, ceiling: float, rng: np.random.Generator
    ) -> Array:
        """The states that Lambert arcs lead to, for less than `ceiling` and within `longest_days` of launch."""
        costs, parents = np.full(len(arcs.table), ceiling), np.full(len(arcs.table), -1)
        nodes = self.nodes.nearest(self.states[:, ARRIVED])
        join(junction, self.states, nodes, arcs.starts, arcs.table, float(longest_days), costs, parents)
        taken = np.flatnonzero(parents >= 0)
        table, states = arcs.table.take(taken, axis=0), self._children(parents[taken])
        states[:, ARRIVED], states[:, COST], states[:, TURNS] = table[:, ARC_DAY], costs[taken], table[:, ARC_TURNS]
        excess_of(states)[:], left_with(states)[:] = table[:, ARC_IN : ARC_IN + 3], table[:, ARC_OUT : ARC_OUT + 3]
        states[:, DSM_AT] = rng.uniform(*_IDLE_DSM_FRACTIONS, len(taken))
        return states

    def by_sampling(
        self, junction: Junction, leg: LegLimits, tables: tuple[Array, Array], trials: int, rng: np.random.Generator
    ) -> Array:
        """The states that randomly drawn resonances and DSMs lead to. Cheap states are tried more often."""
        merits = self.states[:, COST] + self.states[:, BIAS]
        odds = np.exp((merits.min() - merits) / _TEMPERATURE_KM_S)
        parents = np.repeat(np.arange(len(odds)), rng.multinomial(trials, odds / odds.sum()))
        starts, found = self.states.take(parents, axis=0), self._children(parents)
        found[:, COST], draws = inf, rng.random(trials * len(DRAWS.names or ())).view(DRAWS)
        sample_legs(junction, leg, *tables, starts, draws, found)
        found[:, COST] += starts[:, COST]
        return found[found[:, COST] < inf]

    def by_staying(self, nodes: Nodes, stay_days: tuple[float, float], costs: Array) -> Array:
        """For each node, the cheapest state from which a stay can end there. `costs` include the arrival's burn."""
        slack, days = (self.nodes.step_days + nodes.step_days) / 2, self.states[:, ARRIVED]
        by_cost = np.argsort(costs)
        # The cheapest at each arrival node is enough.
        cheapest = by_cost[np.unique(self.nodes.nearest(days[by_cost]), return_index=True)[1]]
        stayed = nodes.days[:, None] - days[cheapest]
        offers = np.where((stayed >= stay_days[0] - slack) & (stayed <= stay_days[1] + slack), costs[cheapest], inf)
        states = self._children(cheapest[offers.argmin(axis=1)])
        states[:, ARRIVED], states[:, COST] = nodes.days, offers.min(axis=1)
        excess_of(states)[:] = left_with(states)[:] = 0.0
        return states[states[:, COST] < inf]

    def _children(self, parents: np.ndarray) -> Array:
        states = self.states.take(parents, axis=0)
        states[:, PARENT] = parents
        return states

    def followed_by(self, nodes: Nodes, states: Array, width: int, costs_to_go: Array | float = 0.0) -> "Beam":
        """The next beam: the best of `states` for each date, excess speed and rough direction, up to `width`."""
        order = np.argsort(states[:, COST] + states[:, BIAS] + costs_to_go)
        cell = nodes.nearest(states[:, ARRIVED])
        speed = length(excess_of(states)) + 1e-9
        directions = [dot(excess_of(states), axis.take(cell, axis=0)) / speed for axis in (nodes.outward, nodes.pole)]
        cell = cell * _SPEED_BINS + np.minimum(speed / _SPEED_BIN_KM_S, _SPEED_BINS - 1).astype(np.int64)
        for cosine in directions:
            cell = cell * _DIRECTION_BINS + np.rint((cosine + 1) * (_DIRECTION_BINS - 1) / 2).astype(np.int64)
        kept = order[np.sort(np.unique(cell[order], return_index=True)[1])]
        if len(kept) > width:
            # Raising the excess speed costs now and pays later, so each band of speeds has an equal claim to the room.
            band = (speed[kept] / _SPEED_BAND_KM_S).astype(np.int16)
            by_band = np.argsort(band, kind="stable")
            place_in_band = np.arange(len(kept)) - np.searchsorted(band[by_band], band[by_band])
            kept = kept[np.sort(by_band[np.argsort(place_in_band, kind="stable")[:width]])]
        return Beam(nodes, states.take(kept, axis=0), self)

    def launch_excess(self, children: Array) -> Array:
        """The excess velocity at launch of each of these states, which were reached from this beam."""
        if self.previous is None:
            return left_with(children)
        return self.previous.launch_excess(self.states).take(children[:, PARENT].astype(int), axis=0)

    def decision_vectors(self, indices: np.ndarray) -> Array:
        """The whole paths to those states, indexed [path, encounter, column]."""
        states = self.states[indices]
        last = np.zeros((len(states), 1, WIDTH))
        last[:, 0, INCOMING], last[:, 0, DATE] = excess_of(states), states[:, ARRIVED]
        if self.previous is None:
            return last
        before = self.previous.decision_vectors(states[:, PARENT].astype(int))
        before[:, -1, OUTGOING], before[:, -1, DSM_FRACTION] = left_with(states), states[:, DSM_AT]
        return np.concatenate([before, last], axis=1)


def spread_out(vectors: Array, spacing_days: Array, count: int) -> Array:
    """Up to `count` of the vectors, in order, passing over any whose dates all share a bin with an earlier one's."""
    bins = np.ascontiguousarray(np.floor(vectors[:, :, DATE] / spacing_days))
    as_bytes = bins.view(np.dtype((np.void, bins.itemsize * bins.shape[1]))).ravel()
    return vectors[np.sort(np.unique(as_bytes, return_index=True)[1])[:count]]
