"""Every Lambert arc between two grids of dates: the porkchops from which the beam search chains its tours."""

from dataclasses import dataclass
from functools import cached_property
from math import floor, inf, pi, sqrt

import numpy as np

from tradespace.models.conics.lambert_grid import WORK_SIZE, solve_rows
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.problems.tours.guesses.beam_join import ARC_SPEED, ARC_WIDTH

_NODES_A_YEAR, _LONGEST_STEP_DAYS = 70, 30.0
_DEPARTURES_AT_ONCE = 24
# Between two visits to one body, an arc slower than this is the body's own orbit.
_OWN_ORBIT_KM_S = 0.2
# No useful orbit that reaches a radius has a semi-major axis under this part of it.
_SMALLEST_ORBIT = 0.62


@dataclass(frozen=True, eq=False)
class Nodes:
    """A body at evenly spaced days."""

    days: Array
    position: Array
    velocity: Array

    @property
    def step_days(self) -> float:
        return float(np.ptp(self.days[:2]))

    def nearest(self, days: Array) -> np.ndarray:
        return np.clip(np.rint((days - self.days[0]) / (self.step_days or 1.0)), 0, len(self.days) - 1).astype(np.int64)

    @cached_property
    def outward(self) -> Array:
        return unit(self.position)

    @cached_property
    def pole(self) -> Array:
        return unit(np.cross(self.position, self.velocity))


@dataclass(frozen=True, eq=False)
class Arcs:
    """Those that leave node n are rows starts[n] to starts[n + 1] of `table`, in order of departure speed."""

    starts: np.ndarray
    table: Array


def node_step_days(period_days: float) -> float:
    return min(period_days / _NODES_A_YEAR, _LONGEST_STEP_DAYS)


def lambert_arcs(
    origin: Nodes,
    target: Nodes,
    flight_days: tuple[float, float],
    revolutions: tuple[int, int],
    mu: float,
    fastest: tuple[float, float] = (inf, inf),
    is_return: bool = False,
) -> Arcs:
    """Every arc within those flight times and revolutions whose excess speeds are at most `fastest` at its two ends.

    Retrograde arcs, of no whole revolution, are among them where the departure can cancel its body's velocity.
    """
    departures = np.column_stack([origin.days * DAY, origin.position, origin.velocity])
    arrivals = np.array([target.days * DAY, *target.position.T, *target.velocity.T])
    pole = unit(origin.pole[0] + target.pole[0]) if dot(origin.pole[0], target.pole[0]) > 0 else origin.pole[0]
    # The grids are not aligned with the flight times, so a narrow range of those is widened to hold a node.
    slack = max(0.0, (target.step_days + origin.step_days - flight_days[1] + flight_days[0]) / 2) + 1e-3
    shortest, longest = max(flight_days[0] - slack, 1e-3), flight_days[1] + slack
    inner_km = max(length(origin.position).min(), length(target.position).min())
    quickest_orbit_days = 2 * pi * sqrt((_SMALLEST_ORBIT * inner_km) ** 3 / mu) / DAY
    senses = [(pole, max(revolutions[0], min(revolutions[1], floor(longest / quickest_orbit_days))))]
    if revolutions[0] == 0 and fastest[0] > length(origin.velocity).min():
        senses.append((-pole, 0))

    nodes, tables, work = [np.empty(0, dtype=np.int64)], [np.empty((0, ARC_WIDTH))], np.empty(WORK_SIZE)
    for first in range(0, len(departures), _DEPARTURES_AT_ONCE):
        block = departures[first : first + _DEPARTURES_AT_ONCE]
        begin, end = np.searchsorted(target.days, (block[0, 0] / DAY + shortest, block[-1, 0] / DAY + longest))
        flight, ends = target.days[begin:end] - block[:, :1] / DAY, arrivals[:, begin:end].copy()
        for normal, most in senses if begin < end else ():
            # Indexed [arc, component, departure, arrival]. A fourth outbound component is the square of the speed.
            outbound, inbound = (np.empty((2 * most + 1, size, len(block), end - begin)) for size in (4, 3))
            solve_rows(block, ends, 0, 0, len(block), mu, tuple(normal), outbound, inbound, work)
            keep = (outbound[:, 3] <= fastest[0] ** 2) & (flight >= shortest) & (flight <= longest)
            if fastest[1] < inf:
                keep &= np.einsum("akij,akij->aij", inbound, inbound) <= fastest[1] ** 2
            keep[: max(0, 2 * revolutions[0] - 1)] = False
            if is_return:
                keep &= outbound[:, 3] > _OWN_ORBIT_KM_S**2
            arc, departure, arrival = np.nonzero(keep)
            leaving, arriving = outbound[arc, :, departure, arrival], inbound[arc, :, departure, arrival]
            columns = target.days[begin + arrival], np.sqrt(leaving[:, 3]), leaving[:, :3], arriving, (arc + 1) // 2
            nodes.append(first + departure)
            tables.append(np.column_stack(columns))
    node, table = np.concatenate(nodes), np.vstack(tables)
    # By node, and then by speed, which is squeezed into the fraction.
    order = np.argsort(node + table[:, ARC_SPEED] / (1 + table[:, ARC_SPEED]))
    return Arcs(np.searchsorted(node[order], np.arange(len(departures) + 1)), table.take(order, axis=0))
