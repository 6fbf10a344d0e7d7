"""A leg's thrust as arcs at full throttle between coasts, and how to read them from a throttle history.

Where thrust pays is told by the primer vector (Lawden, 1963): the gain in the objective for a push in each direction.
The engine should point along it, and run where it outweighs the cost of the propellant, which is where the switching
function is positive.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import ceil

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.reference.frames import angle_between, length
from tradespace.problems.legs.thrust.motion import ANGLE, CONTROLS, PUSH, THROTTLE

# A segment sweeps this many radians of a circular orbit, and its direction stands for a turn of at most so many.
# Holding a direction through a turn of d wastes d^2 / 24 of the thrust.
_SEGMENT_RAD, _TURN_RAD = 0.07, 0.02
# The direction is corrected at knots this many segments apart, or wider if the leg would have more than so many knots.
_SEGMENTS_A_KNOT, _MOST_KNOTS = 14, 40
# Throttles beyond these count as off and as full.
_OFF, _FULL = 0.01, 0.97
# A stretch at part throttle becomes an arc and a coast every so many radians.
_PULSE_RAD = 1.6
_SHORTEST_RAD = 1e-5
# A switching function of the wrong sign by more than this calls for a new arc, which begins this part of that stretch.
_WRONG_SIGN, _SEED_PART = 2e-3, 0.15


@dataclass(frozen=True, eq=False)
class History:
    """A leg in segments. `edges` are radians from its start; the rest have a row for each segment.

    `directions` need not be unit vectors. `switching` runs from -2 to 2, and `difficulty` is `Craft.difficulty`.
    """

    edges: Array
    throttles: Array
    directions: Array
    switching: Array
    difficulty: Array

    @property
    def middles(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def burns(self) -> list[tuple[float, float]]:
        """Stretches at full throttle that give the same push as the throttles do, in about the same places."""
        widths, burns = np.diff(self.edges), []
        for group in self._groups():
            swept, full = self.throttles[group] * widths[group], np.flatnonzero(self.throttles[group] >= _FULL)
            if full.size:
                begins = self.edges[group[full[0]]] - swept[: full[0]].sum()
                ends = self.edges[group[full[-1]] + 1] + swept[full[-1] + 1 :].sum()
            else:
                total, first, last = swept.sum(), self.edges[group[0]], self.edges[group[-1] + 1]
                middle = swept @ self.middles[group] / max(total, 1e-300)
                begins = first if group[0] == 0 and swept[0] == swept.max() else middle - total / 2
                begins = last - total if group[-1] == len(widths) - 1 and swept[-1] == swept.max() else begins
                begins = min(max(begins, first), last - total)
                ends = begins + total
            burns.append((float(begins), float(ends)))
        return _merged(burns)

    def mended(self) -> list[tuple[float, float]]:
        """`burns`, with a short arc or coast begun wherever the switching function says that one would pay."""
        is_on, burns = self.throttles > 0.5, self.burns()
        wrong = np.where(is_on, -self.switching, self.switching) * (np.diff(self.edges) > 0) > _WRONG_SIGN
        for run in _runs(wrong & ~is_on):
            burns.append(self._seed(run))
        burns = _merged(burns)
        for run in _runs(wrong & is_on):
            first, last = self._seed(run)
            burns = [part for a, b in burns for part in ((a, min(b, first)), (max(a, last), b))]
        return _merged(burns)

    def _seed(self, run: np.ndarray) -> tuple[float, float]:
        peak = run[np.abs(self.switching[run]).argmax()]
        width = _SEED_PART * (self.edges[run[-1] + 1] - self.edges[run[0]])
        begins = self.middles[peak] - width / 2
        begins = 0.0 if peak == 0 else self.edges[-1] - width if peak == len(self.throttles) - 1 else begins
        return max(float(begins), 0.0), min(float(begins + width), float(self.edges[-1]))

    def _groups(self) -> list[np.ndarray]:
        """Runs of segments under thrust, cut after each dip in the throttle and along any long part throttle."""
        groups = []
        for run in _runs(self.throttles > _OFF):
            cuts, since = [], self.edges[run[0]]
            for place, (before, here, after) in enumerate(zip(run, run[1:], run[2:]), start=1):
                throttle = self.throttles[here]
                is_dip = self.throttles[before] > throttle <= self.throttles[after]
                if throttle >= _FULL:
                    since = self.edges[here + 1]
                elif is_dip or self.edges[here + 1] - since > _PULSE_RAD:
                    cuts.append(place + 1)
                    since = self.edges[here + 1]
            groups += np.split(run, cuts)
        return groups


@dataclass(frozen=True, eq=False)
class Arcs:
    """Coasts and thrust arcs in turn, beginning and ending with a coast, which may have no length.

    Each segment has its `arc`, its `share` of that arc's angle, and a unit direction. The variables are the arcs'
    angles, then `steering`: two small turns of the direction at each knot, which vary linearly from knot to knot.
    """

    angles: Array
    arc: np.ndarray
    share: Array
    directions: Array

    @classmethod
    def coast(cls) -> "Arcs":
        return cls(np.ones(1), np.zeros(1, dtype=int), np.ones(1), np.array([[0.0, 1.0, 0.0]]))

    @classmethod
    def through(cls, history: History, burns: list[tuple[float, float]], fineness: float = 1.0) -> "Arcs":
        """With these stretches under thrust, pointing as in `history`."""
        switches = np.array([0.0, *np.ravel(burns), history.edges[-1]])
        turns = angle_between(history.directions[:-1], history.directions[1:])
        turned = np.interp(history.edges, history.middles, np.r_[0.0, np.cumsum(turns)]) / _TURN_RAD
        swept = np.r_[0.0, np.cumsum(np.diff(history.edges) * history.difficulty)] / _SEGMENT_RAD
        under_thrust = np.r_[0.0, np.cumsum(np.maximum(np.diff(swept), np.diff(turned)))]
        arc, shares, middles = [], [], []
        for index, (first, last) in enumerate(pairwise(switches)):
            counted = fineness * (under_thrust if index % 2 else swept)
            span = np.interp([first, last], history.edges, counted)
            # An arc that begins short may grow, so none has fewer than a few segments.
            count = max(ceil(span[1] - span[0]), 3)
            edges = np.interp(np.linspace(span[0], span[1], count + 1), counted, history.edges)
            has_length = last - first > _SHORTEST_RAD and edges[-1] > edges[0]
            arc += [index] * count
            shares.append(np.diff(edges) / (edges[-1] - edges[0]) if has_length else np.full(count, 1 / count))
            middles.append((edges[:-1] + edges[1:]) / 2)
        directions = _interpolated(np.concatenate(middles), history.middles, history.directions)
        return cls(np.maximum(np.diff(switches), 0.0), np.array(arc), np.concatenate(shares), directions)

    @property
    def steering_size(self) -> int:
        return self.by_variables.shape[2] - len(self.angles)

    def lasting(self, variables: Array) -> np.ndarray:
        """The segments that are long enough to differentiate."""
        return np.flatnonzero(variables[self.arc] * self.share > _SHORTEST_RAD / 3)

    def controls(self, variables: Array) -> Array:
        """For `motion.fly`, steered."""
        controls = self.by_variables @ variables
        controls[:, PUSH : PUSH + 3] += self.directions
        controls[:, THROTTLE] = self.arc % 2
        return controls

    @cached_property
    def by_variables(self) -> Array:
        """The controls are linear in the variables: [segment, control, variable]."""
        members = [np.flatnonzero(self.arc == index) for index in range(1, len(self.angles), 2)]
        spacing = max(_SEGMENTS_A_KNOT, sum(map(len, members)) / _MOST_KNOTS)
        knots = [1 + round(len(each) / spacing + 0.25) for each in members]
        slopes = np.zeros((len(self.arc), CONTROLS, len(self.angles) + 2 * sum(knots)))
        slopes[np.arange(len(self.arc)), ANGLE, self.arc] = self.share
        column = len(self.angles)
        for each, count in zip(members, knots):
            places = np.linspace(0, count - 1, len(each))
            hats = np.maximum(1 - np.abs(places[:, None] - np.arange(count)), 0.0)
            for axis in _across(self.directions[each]):
                slopes[each, PUSH : PUSH + 3, column : column + count] = axis[:, :, None] * hats[:, None, :]
                column += count
        return slopes


def _across(directions: Array) -> tuple[Array, Array]:
    """Two axes at right angles to each direction, which turn smoothly with it."""
    least_used = np.linalg.eigh(directions.T @ directions)[1][:, 0]
    first = np.cross(least_used, directions)
    first /= np.maximum(length(first), 1e-12)[:, None]
    return first, np.cross(directions, first)


def _interpolated(at: Array, places: Array, vectors: Array) -> Array:
    """Unit vectors. The lines between the vectors are carried on past the first and the last."""
    places, first = np.unique(places, return_index=True)
    if len(places) < 2:
        found = np.tile(vectors[0], (len(at), 1))
    else:
        before = np.clip(np.searchsorted(places, at) - 1, 0, len(places) - 2)
        part = np.clip((at - places[before]) / (places[before + 1] - places[before]), -1.0, 2.0)[:, None]
        found = (1 - part) * vectors[first[before]] + part * vectors[first[before + 1]]
    found[~(length(found) > 0)] = 0.0, 1.0, 0.0
    return found / length(found)[:, None]


def _runs(is_in: np.ndarray) -> list[np.ndarray]:
    places = np.flatnonzero(is_in)
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if places.size else []


def _merged(burns: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """In order, with those that touch made one and those of no length left out."""
    merged: list[tuple[float, float]] = []
    for first, last in sorted(burn for burn in burns if burn[1] - burn[0] > _SHORTEST_RAD):
        if merged and first - merged[-1][1] < _SHORTEST_RAD:
            first, earlier_end = merged.pop()
            last = max(last, earlier_end)
        merged.append((first, last))
    return merged


def primer_and_switching(gradients: Array) -> tuple[Array, Array]:
    """From the objective's gradient by each segment's push and throttle, for each radian or second of it."""
    primer, cost = -gradients[:, PUSH : PUSH + 3], gradients[:, THROTTLE]
    gain = length(primer)
    return primer, 2 * (gain - cost) / np.maximum(gain + np.abs(cost), 1e-300)
