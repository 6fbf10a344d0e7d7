"""Beam search over a lattice of dates: Lambert arcs and resonant returns, chained by matching excess velocities."""

from dataclasses import dataclass
from functools import cached_property
from math import floor, inf, pi, sqrt

import numpy as np

from tradespace.models.conics.lambert_grid import WORK_SIZE, solve_rows
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.problems.tours.guesses import beam_join as kernels
from tradespace.problems.tours.guesses.beam_join import (
    ARC_SPEED,
    ARRIVED,
    COST,
    EXCESS,
    LAUNCHED,
    PARENT,
    STATE_WIDTH,
    Gate,
)
from tradespace.problems.tours.guesses.beam_samples import Leg, sample_legs
from tradespace.problems.tours.guesses.mga_dsm import DATE, FRACTION, V_IN, V_OUT, WIDTH

MAX_REVOLUTIONS = 12
_ROWS_AT_ONCE = 24
_SPEED_BIN, _SPEED_BAND = 0.2, 0.6
# Between two visits to one body, an arc slower than this is the body's own orbit.
_OWN_ORBIT_SPEED = 0.2


@dataclass(frozen=True, eq=False)
class Nodes:
    """A body at evenly spaced days."""

    days: Array
    position: Array
    velocity: Array

    def nearest(self, days: Array) -> np.ndarray:
        step = self.days[1] - self.days[0] if len(self.days) > 1 else 1.0
        return np.clip(np.rint((days - self.days[0]) / step), 0, len(self.days) - 1).astype(np.int64)

    @cached_property
    def axes(self) -> Array:
        """The radial and orbit-normal unit vectors, indexed [axis, node, component]."""
        return np.array([unit(self.position), unit(np.cross(self.position, self.velocity))])


@dataclass(frozen=True, eq=False)
class Arcs:
    """Those that leave node n are rows starts[n] to starts[n + 1] of `table`, in order of departure speed."""

    starts: np.ndarray
    table: Array


def lambert_arcs(
    origin: Nodes,
    target: Nodes,
    flight_days: tuple[float, float],
    revolutions: tuple[int, int],
    mu: float,
    fastest: tuple[float, float] = (inf, inf),
    is_return: bool = False,
) -> Arcs:
    """Every prograde arc within those flight times and revolutions that is no faster than `fastest` at its ends."""
    departures = np.column_stack([origin.days * DAY, origin.position, origin.velocity])
    arrivals = np.array([target.days * DAY, *target.position.T, *target.velocity.T])
    pole = (
        unit(origin.axes[1, 0] + target.axes[1, 0])
        if dot(origin.axes[1, 0], target.axes[1, 0]) > 0
        else origin.axes[1, 0]
    )
    normal, work = (pole[0], pole[1], pole[2]), np.empty(WORK_SIZE)
    # The lattice is not aligned with the flight times, so a narrow range of them is widened to hold a node.
    slack = max(0.0, (np.ptp(target.days[:2]) + np.ptp(origin.days[:2]) - flight_days[1] + flight_days[0]) / 2) + 1e-3
    shortest, longest = max(flight_days[0] - slack, 1e-3), flight_days[1] + slack
    nearest = max(length(origin.position).min(), length(target.position).min())
    quickest_orbit = 2 * pi * sqrt((0.62 * nearest) ** 3 / mu) / DAY
    most = max(revolutions[0], min(revolutions[1], floor(longest / quickest_orbit)))
    nodes, tables = [np.empty(0, dtype=np.int64)], [np.empty((0, kernels.ARC_TURNS + 1))]
    for first in range(0, len(departures), _ROWS_AT_ONCE):
        rows = departures[first : first + _ROWS_AT_ONCE]
        begin, end = np.searchsorted(target.days, (rows[0, 0] / DAY + shortest, rows[-1, 0] / DAY + longest))
        if begin == end:
            continue
        outbound, inbound = (np.empty((2 * most + 1, size, len(rows), end - begin)) for size in (4, 3))
        solve_rows(rows, arrivals[:, begin:end].copy(), 0, 0, len(rows), mu, normal, outbound, inbound, work)
        flight = target.days[begin:end] - rows[:, :1] / DAY
        keep = (outbound[:, 3] <= fastest[0] ** 2) & (flight >= shortest) & (flight <= longest)
        keep &= np.einsum("akij,akij->aij", inbound, inbound) <= fastest[1] ** 2
        keep[: max(0, 2 * revolutions[0] - 1)] = False
        if is_return:
            keep &= outbound[:, 3] > _OWN_ORBIT_SPEED**2
        arc, row, column = np.nonzero(keep)
        out, back = outbound[arc, :, row, column], inbound[arc, :, row, column]
        table = np.column_stack([target.days[begin + column], np.sqrt(out[:, 3]), out[:, :3], back, (arc + 1) // 2])
        order = np.argsort(row + table[:, ARC_SPEED] / (1 + table[:, ARC_SPEED]))
        nodes.append(first + row[order])
        tables.append(table[order])
    return Arcs(np.searchsorted(np.concatenate(nodes), np.arange(len(departures) + 1)), np.vstack(tables))


@dataclass(frozen=True, eq=False)
class Beam:
    """The ways found of reaching an encounter, cheapest first; see `lattice_join` for the columns."""

    nodes: Nodes
    states: Array
    previous: "Beam | None" = None

    @classmethod
    def at_launch(cls, nodes: Nodes, days: Array, costs: Array | float = 0.0) -> "Beam":
        states = np.zeros((len(days), STATE_WIDTH))
        states[:, ARRIVED] = states[:, LAUNCHED] = days
        states[:, COST] = costs
        return cls(nodes, states)

    @property
    def excess(self) -> Array:
        return self.states[:, EXCESS : EXCESS + 3]

    def by_arcs(self, gate: Gate, arcs: Arcs, longest_days: float, ceiling: float, rng: np.random.Generator) -> Array:
        """The states that Lambert arcs lead to, for less than `ceiling` and within `longest_days` of launch."""
        costs = np.full(len(arcs.table), ceiling)
        nodes = self.nodes.nearest(self.states[:, ARRIVED])
        parents = kernels.join(gate, self.states, nodes, arcs.starts, arcs.table, longest_days, costs)
        taken = np.flatnonzero(parents >= 0)
        table, parents = arcs.table[taken], parents[taken]
        return np.column_stack(
            [
                table[:, kernels.ARC_DAY],
                table[:, kernels.ARC_IN : kernels.ARC_IN + 3],
                costs[taken],
                self.states[parents, LAUNCHED],
                parents,
                table[:, kernels.ARC_OUT : kernels.ARC_OUT + 3],
                rng.uniform(0.05, 0.95, len(taken)),
                table[:, kernels.ARC_TURNS],
            ]
        )

    def by_sampling(
        self, gate: Gate, leg: Leg, tables: tuple[Array, Array], trials: int, rng: np.random.Generator
    ) -> Array:
        """The states that randomly drawn resonances and burns lead to. Cheap states are tried more often."""
        odds = np.exp((self.states[:, COST].min() - self.states[:, COST]) / 0.7)
        parents = rng.choice(len(odds), trials, p=odds / odds.sum())
        found = np.full((trials, STATE_WIDTH), inf)
        sample_legs(gate, leg, *tables, self.states[parents], rng.random((trials, 8)), found)
        found[:, PARENT], found[:, LAUNCHED] = parents, self.states[parents, LAUNCHED]
        found[:, COST] += self.states[parents, COST]
        return found[found[:, COST] < inf]

    def followed_by(self, nodes: Nodes, states: Array, width: int, merits: Array | None = None) -> "Beam":
        """The next beam: the cheapest of `states` for each date, excess speed and rough direction, up to `width`.

        `merits` rank the states in place of their costs so far.
        """
        states = states[np.argsort(states[:, COST] if merits is None else merits)]
        node, excess = nodes.nearest(states[:, ARRIVED]), states[:, EXCESS : EXCESS + 3]
        speed = length(excess) + 1e-9
        outward, upward = (np.rint(2 * dot(excess, axis[node]) / speed).astype(np.int64) + 2 for axis in nodes.axes)
        cell = ((node * 1024 + np.minimum(speed / _SPEED_BIN, 1023).astype(np.int64)) * 5 + outward) * 5 + upward
        kept = np.sort(np.unique(cell, return_index=True)[1])
        # Raising the excess speed costs now and pays later, so each band of speeds has an equal claim to the room.
        by_band = np.argsort(band := (speed[kept] / _SPEED_BAND).astype(np.int64), kind="stable")
        place = np.arange(len(kept)) - np.searchsorted(band[by_band], band[by_band])
        return Beam(nodes, states[np.sort(kept[by_band[np.argsort(place, kind="stable")[:width]]])], self)

    def sketches(self, indices: np.ndarray) -> Array:
        """The whole paths to those states, indexed [path, encounter, column]."""
        states = self.states[indices]
        row = np.zeros((len(states), 1, WIDTH))
        row[:, 0, V_IN:DATE], row[:, 0, DATE] = states[:, EXCESS : EXCESS + 3], states[:, ARRIVED]
        if self.previous is None:
            return row
        before = self.previous.sketches(states[:, PARENT].astype(int))
        before[:, -1, V_OUT : FRACTION + 1] = states[:, kernels.LEFT_WITH : kernels.BURN_AT + 1]
        return np.concatenate([before, row], axis=1)


def spread_out(sketches: Array, spacing_days: Array, count: int) -> Array:
    """Up to `count` of the sketches, in order, passing over any whose dates all share a bin with an earlier one's."""
    bins = np.floor(sketches[:, :, DATE] / spacing_days)
    return sketches[np.sort(np.unique(bins, axis=0, return_index=True)[1])[:count]]
