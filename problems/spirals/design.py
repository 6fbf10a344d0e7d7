"""A design of a spiral: the state and the steering at each knot, and the mesh of each stage between them."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, pi

import numpy as np

from tradespace.models.constants import Array
from tradespace.problems.legs.thrust.motion import LONGITUDE, MASS, TIME, F, G, H
from tradespace.problems.spirals import stages
from tradespace.problems.spirals.motion import APSE_TURN, NODE_TURN, STATES, Setting
from tradespace.problems.spirals.steering import THRESHOLD, gains

# An orbit of this eccentricity or more is not gone round again.
NEARLY_OPEN = 0.99
# An averaged stage has at least so many steps, and more if the orbit would precess by over so many radians in one.
_AVERAGED_STEPS, _MOST_AVERAGED_STEPS, _PRECESSION_RAD = 4, 24, 0.3
# An unaveraged mesh follows true anomaly, eccentric anomaly, and the thrust beside gravity with these weights. They
# were set so that a segment's one direction stands for about the same turn of the primer everywhere.
_TRUE_WEIGHT, _ECCENTRIC_WEIGHT, _THRUST_WEIGHT = 0.35, 0.65, 3.0
# In laying a mesh, p / r and 1 - e^2 are taken to be at least these, so that it stays finite on an open orbit.
_LEAST_W, _LEAST_ROUNDNESS = 0.01, 0.1
# An engine that is wholly on or off would leave the back end no slope to follow, so its duty is kept within these.
_DUTIES = (0.005, 0.995)
_THRESHOLD_TRIALS = 200
_LONGITUDES = np.linspace(0.0, 2 * pi, 64, endpoint=False)


@dataclass(frozen=True, eq=False)
class Design:
    """`states` and `knots` have a row for each knot. A stage spans a time if averaged, and otherwise an angle."""

    setting: Setting
    states: Array
    knots: Array
    meshes: tuple[Array, ...] = ()

    @property
    def spans(self) -> Array:
        return np.diff(self.states[:, TIME if self.setting.is_averaged else LONGITUDE])

    @property
    def duration(self) -> float:
        return float(self.states[-1, TIME] - self.states[0, TIME])

    @property
    def revolutions(self) -> float:
        return float(self.states[-1, LONGITUDE] - self.states[0, LONGITUDE]) / (2 * pi)

    def stage(self, index: int) -> Array:
        """Its inputs, as `stages` takes them."""
        return np.concatenate([self.states[index], *self.knots[index : index + 2], [self.spans[index]]])

    def averaged(self) -> "Design":
        turns = np.abs(np.diff(self.states[:, [NODE_TURN, APSE_TURN]], axis=0)).max(axis=1)
        counts = np.clip(np.ceil(turns / _PRECESSION_RAD), _AVERAGED_STEPS, _MOST_AVERAGED_STEPS).astype(int)
        meshes = (np.column_stack([np.full(count, 1 / count), (np.arange(count) + 0.5) / count]) for count in counts)
        return replace(self, meshes=tuple(meshes))

    def unaveraged(self, acceleration: float, segments_a_turn: float) -> "Design":
        """With a mesh laid over the longitudes that its states have."""
        interval = 2 * pi / segments_a_turn
        meshes = tuple(_mesh(first, last, acceleration, interval) for first, last in pairwise(self.states))
        return replace(self, setting=self.setting._replace(is_averaged=False, interval=interval), meshes=meshes)

    def with_stages(self, count: int) -> "Design":
        """With each stage flown and cut into so many, in its mesh's own steps."""
        states, knots = [], []
        for index, mesh in enumerate(self.meshes):
            rows, places = stages.fly(self.setting, self.stage(index), mesh), np.arange(count) / count
            times = (rows[:, TIME] - rows[0, TIME]) / (rows[-1, TIME] - rows[0, TIME])
            states.append(np.column_stack([np.interp(places, times, column) for column in rows[:, :STATES].T]))
            knots.append(self.knots[index] + places[:, None] * (self.knots[index + 1] - self.knots[index]))
        return Design(self.setting, np.vstack([*states, self.states[-1]]), np.vstack([*knots, self.knots[-1]]))

    def wound(self, first: float, last: float) -> "Design":
        """With the longitudes at its two ends moved on by these angles, and those between in proportion."""
        states = self.states.copy()
        states[:, LONGITUDE] += np.interp(states[:, LONGITUDE], states[[0, -1], LONGITUDE], [first, last])
        return replace(self, states=states)

    def throttled(self, ramp: float, duty: float | None = None) -> "Design":
        """With this ramp, and thresholds that run the engine for the part `duty` of the time, or as much as now."""
        knots = self.knots.copy()
        for state, knot in zip(self.states, knots):
            is_closed = np.hypot(state[F], state[G]) < NEARLY_OPEN
            gain, time = gains(np.r_[state, knot], _LONGITUDES if is_closed else np.array([state[LONGITUDE]]))
            trials = np.linspace(gain.max() + ramp / 2, gain.min() - ramp / 2, _THRESHOLD_TRIALS)
            now = duty or _opening(gain - knot[THRESHOLD], self.setting.ramp) @ time / time.sum()
            duties = _opening(gain - trials[:, None], ramp) @ time / time.sum()
            knot[THRESHOLD] = np.interp(np.clip(now, *_DUTIES), duties, trials)
        return replace(self, setting=self.setting._replace(ramp=ramp), knots=knots)


def _opening(excess: Array, ramp: float) -> Array:
    """The throttle of `steering.steer`, for arrays."""
    x = np.clip(0.5 + excess / ramp, 0.0, 1.0)
    return np.asarray(x**3 * (10 + x * (6 * x - 15)))


def _mesh(first: Array, last: Array, acceleration: float, interval: float) -> Array:
    """For the stage between two states, with the elements taken to change evenly."""
    span = last[LONGITUDE] - first[LONGITUDE]
    parts = np.linspace(0.0, 1.0, 16 + ceil(4 * abs(span) / interval))
    x = first + parts[:, None] * (last - first)
    f, g, angle = x[:, F], x[:, G], x[:, LONGITUDE] - x[:, APSE_TURN]
    w = np.maximum(1 + f * np.cos(angle) + g * np.sin(angle), _LEAST_W)
    thrust = np.minimum(acceleration / x[:, MASS] * (x[:, H] ** 2 / w) ** 2, 2 / w)
    eccentric = np.sqrt(np.maximum(1 - f * f - g * g, _LEAST_ROUNDNESS)) / w
    steps = _integral(_TRUE_WEIGHT + _ECCENTRIC_WEIGHT * eccentric + _THRUST_WEIGHT * thrust) * abs(span) / interval
    edges = np.interp(np.linspace(0.0, steps[-1], max(ceil(steps[-1]), 2) + 1), steps, parts)
    times = _integral(x[:, H] ** 3 / w**2)
    places = np.interp(edges, parts, times / times[-1])
    return np.column_stack([np.diff(edges), (places[:-1] + places[1:]) / 2])


def _integral(values: Array) -> Array:
    """From 0 up to each of evenly spaced points that end at 1."""
    return np.r_[0.0, np.cumsum(values[1:] + values[:-1])] / (2 * (len(values) - 1))
