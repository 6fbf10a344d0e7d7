"""Integrating one arc: its end state, transition matrix, dense output and events."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.bodies import chebyshev
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import Array
from tradespace.models.dynamics import accelerations, collocation
from tradespace.models.dynamics.events import Crossing
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.sky import DE440_SKY, Sky
from tradespace.models.forces.thrust import Thrust
from tradespace.models.numerics.arrays import finite
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute

# The size allowed to the acceleration's highest term in a step, relative to the acceleration. The error of a step is
# about its square, so the default leaves rounding as the only error.
TOLERANCE = 1e-9
MAX_STEPS = 100_000

# Steps are taken in batches, between which events are looked for and Ctrl-C is heard.
_FIRST_BATCH, _LARGEST_BATCH = 64, 4096


class IntegrationError(TradespaceError):
    """The arc cannot be carried to its end."""


def _heliocentric_motion(body: Body, tdb_s: Array) -> Array:
    """Rows of position, velocity and acceleration of a body that DE440 does not carry."""
    r, v = body.state(tdb_s)
    first, last = body.ephemeris.span
    before, after = np.maximum(tdb_s - 60.0, first), np.minimum(tdb_s + 60.0, last)
    return np.hstack([r, v, (body.state(after)[1] - body.state(before)[1]) / (after - before)[:, None]])


def _motion(sky: Sky, frame: int, center: Body, epoch: float, elapsed: float) -> Array:
    motion = np.empty(9)
    chebyshev.relative_motion(*sky.tables, frame, sky.frame(center), epoch, elapsed, motion)
    if sky.row(center) is None:
        motion -= _heliocentric_motion(center, np.array([epoch + elapsed]))[0]
    return motion


def recentered(state: Array, tdb_s: float, old: Body, new: Body) -> Array:
    """A state relative to `old`, made relative to `new`."""
    frame = DE440_SKY.frame(old)
    return state + (_motion(DE440_SKY, frame, new, tdb_s, 0.0) - _motion(DE440_SKY, frame, old, tdb_s, 0.0))[:6]


@dataclass(frozen=True, eq=False)
class _Steps:
    """A run of steps, as `models.dynamics.collocation` describes it."""

    sky: Sky
    epoch: float
    clock: Array
    frames: np.ndarray
    states: Array
    stages: Array

    def at(self, elapsed: Array, center: Body, width: int = 3) -> Array:
        """For each time, a matrix whose first column is the state and whose others are the variations."""
        sense = 1.0 if self.clock[-1] >= self.clock[0] else -1.0
        steps = np.maximum(np.searchsorted(sense * self.clock, sense * elapsed, side="right") - 1, 0)
        out = np.empty((len(elapsed), 2, width))
        run = self.clock, self.frames, self.states, self.stages
        collocation.interpolate(*self.sky.tables, self.sky.frame(center), self.epoch, *run, steps, elapsed, out)
        columns = out.reshape(-1, 2, width // 3, 3).transpose(0, 1, 3, 2).reshape(-1, 6, width // 3)
        if self.sky.row(center) is None:
            columns[:, :, 0] -= np.hstack(center.state(self.epoch + elapsed))
        return columns

    def crossings(self, event: Crossing) -> Array:
        """The elapsed times of an event, in the order flown."""
        times = self.clock
        sense = 1.0 if times[-1] >= times[0] else -1.0
        states = self.at(times, event.body)[:, :, 0]
        is_near = event.quantity == "distance" and (np.abs(event.value(states)) < 0.2 * event.level).any()
        if is_near or event.quantity == "height":
            # A graze can go in and out within one step, but not without an apsis between.
            times = sense * np.sort(sense * np.concatenate([times, self.crossings(Crossing(event.body, "radial"))]))
            states = self.at(times, event.body)[:, :, 0]
        values = event.value(states, self.epoch + times)
        before, after = values[:-1], values[1:]
        crossed = (before != 0) & (np.sign(before) != np.sign(after)) & (event.sense * sense * before <= 0)
        index = np.flatnonzero(crossed & (length(states[1:, :3]) < 2 * event.within_km))
        if not index.size:
            return np.zeros(0)
        roots = self._roots(event, times[index], times[index + 1], before[index], after[index])
        return roots[length(self.at(roots, event.body)[:, :3, 0]) < event.within_km]

    def _roots(self, event: Crossing, a: Array, b: Array, at_a: Array, at_b: Array) -> Array:
        """Anderson and Bjorck's false position, on every bracket at once."""
        close = 1e-11 * np.abs(b - a) + 4 * np.spacing(np.abs(b))
        for _ in range(60):
            move = at_b * (a - b) / (at_b - at_a)
            if (np.abs(move) <= close).all():
                break
            at_new = event.value(self.at(b + move, event.body)[:, :, 0], self.epoch + b + move)
            same = at_new * at_b > 0
            shrink = 1 - at_new / np.where(same, at_b, 1.0)
            a, at_a = np.where(same, a, b), np.where(same, at_a * np.where(shrink > 0, shrink, 0.5), at_b)
            b, at_b = b + move, at_new
            at_a = np.where(at_b == 0, 1.0, at_a)
        return b + move


@dataclass(frozen=True, eq=False)
class Arc:
    """An integrated arc. It began relative to `center`, and its states are given relative to `end_center`.

    `stopped_by` is the event that ended it early, if one did. Derivatives need it to be flown with `variations`.
    """

    forces: Forces
    thrust: Thrust | None
    center: Body
    end_center: Body
    stopped_by: Crossing | None
    _steps: _Steps = field(repr=False)

    @property
    def start_tdb_s(self) -> float:
        return self._steps.epoch

    @property
    def seconds(self) -> float:
        return float(self._steps.clock[-1])

    @property
    def end_tdb_s(self) -> float:
        return self.start_tdb_s + self.seconds

    @property
    def step_tdb_s(self) -> Array:
        """When each step began, and the end. They lie closer together where the path turns faster."""
        return self.start_tdb_s + self._steps.clock

    @property
    def state(self) -> Array:
        """Position and velocity at the end."""
        return self._end[:, 0].copy()

    @property
    def transition(self) -> Array:
        """The 6 x 6 derivative of the end state with respect to the start state, both times held."""
        self._require_variations()
        return self._end[:, 1:7]

    @property
    def by_thrust(self) -> Array:
        """The 6 x 4 derivative of the end state with respect to the thrust's acceleration and depletion."""
        self._require_variations()
        return self._end[:, -4:] if self.thrust else np.zeros((6, 0))

    @cached_property
    def by_end_time(self) -> Array:
        """The rate of change of the end state."""
        return self._rate(-1, self.end_center)

    @cached_property
    def by_start_time(self) -> Array:
        """The derivative of the end state with respect to the start time, the start state and the end time held."""
        slope = -self.transition @ self._rate(0, self.center)
        if self.thrust:
            slope -= self.by_thrust @ np.append(self.thrust.initial, self.thrust.depletion) * self.thrust.depletion
        return slope

    def states(self, tdb_s: ArrayLike, center: Body | None = None) -> Array:
        """The state at one time or an array of times within the arc."""
        return self._steps.at(self._elapsed(tdb_s), center or self.end_center).reshape(*np.shape(tdb_s), 6)

    def transitions(self, tdb_s: ArrayLike) -> Array:
        """The transition matrix from the start to one time or an array of times within the arc."""
        self._require_variations()
        return self._steps.at(self._elapsed(tdb_s), SUN, 21)[:, :, 1:].reshape(*np.shape(tdb_s), 6, 6)

    def times_of(self, event: Crossing) -> Array:
        """Every time at which an event happens, in the order flown."""
        return self.start_tdb_s + self._steps.crossings(event)

    def closest_approach(self, body: Body) -> tuple[float, float]:
        """When the arc is nearest to a body, its ends included, and the distance in km."""
        times = np.concatenate([[0.0, self.seconds], self._steps.crossings(Crossing(body, "radial", sense=1))])
        distances = length(self._steps.at(times, body)[:, :3, 0])
        return self.start_tdb_s + float(times[distances.argmin()]), float(distances.min())

    def least_distance_km(self) -> float:
        """From the centre that its states are relative to."""
        return self.closest_approach(self.end_center)[1]

    @cached_property
    def _end(self) -> Array:
        return self._steps.at(self._steps.clock[-1:], self.end_center, self._steps.states.shape[2])[0]

    def _require_variations(self) -> None:
        if self._steps.states.shape[2] == 3:
            raise TradespaceError("This arc has no derivatives. Integrate it with variations=True.")

    def _elapsed(self, tdb_s: ArrayLike) -> Array:
        elapsed = finite("tdb_s", tdb_s).reshape(-1) - self.start_tdb_s
        inside = np.clip(elapsed, min(0.0, self.seconds), max(0.0, self.seconds))
        if (np.abs(elapsed - inside) > 1e-5).any():
            ends = " to ".join(utc_minute(end) for end in (self.start_tdb_s, self.end_tdb_s))
            raise TradespaceError(f"A time lies outside the arc, which runs from {ends}.")
        return inside

    def _rate(self, row: int, center: Body) -> Array:
        gm, origin, terms = self.forces.packed(self.thrust)
        steps, scene = self._steps, accelerations.new_scenes(1, terms)[0]
        frame, now = int(steps.frames[row]) if len(steps.stages) else origin, float(steps.clock[row])
        r, v = steps.states[row, :, :3] + _shift(steps.sky, int(steps.frames[row]), frame, steps.epoch, now)
        accelerations.set_scene(*steps.sky.tables, gm, origin, terms, frame, steps.epoch, now, np.empty(9), scene)
        pull = accelerations.acceleration(gm, terms, scene, tuple(r), tuple(v), steps.epoch, now)
        return np.concatenate([v, pull]) + _motion(steps.sky, frame, center, steps.epoch, now)[3:]


def _shift(sky: Sky, old: int, new: int, epoch: float, elapsed: float) -> Array:
    motion = np.empty(9)
    chebyshev.relative_motion(*sky.tables, old, new, epoch, elapsed, motion)
    return motion[:6].reshape(2, 3)


def integrate(
    forces: Forces,
    state: ArrayLike,
    start_tdb_s: float,
    seconds: float,
    *,
    center: Body = SUN,
    end_center: Body | None = None,
    variations: bool = False,
    thrust: Thrust | None = None,
    until: Sequence[Crossing] = (),
    not_before_s: float = 1e-6,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
) -> Arc:
    """Carry a position and velocity relative to `center` through `seconds`, which are negative to fly backward.

    The arc ends early at the first of the events `until` that comes more than `not_before_s` from its start. It raises
    IntegrationError if it leaves the ephemeris, falls into a body's centre, or needs more than `max_steps`.
    """
    epoch, span = float(start_tdb_s), float(seconds)
    model = forces.packed(thrust, span)
    columns = 1 + 6 + len(model[2].varied) if variations else 1
    first = _first_row(forces.sky, state, epoch, span, center, 3 * columns)
    if thrust and thrust.depletion * span >= 1:
        raise IntegrationError(f"The thrust burns the whole mass in {1 / thrust.depletion:.6g} s, before the arc ends.")
    if not 1e-13 <= tolerance <= 1e-3:
        raise TradespaceError(f"tolerance is {tolerance:g}; it must lie between 1e-13 and 1e-3.")
    runs, taken, stopped_by = [first], 0, None
    while runs[-1].clock[-1] != span:
        if taken >= max_steps:
            reached = utc_minute(epoch + runs[-1].clock[-1])
            raise IntegrationError(f"The arc needs more than {max_steps:,} steps; they took it only to {reached}.")
        batch = min(max(_FIRST_BATCH, taken // 2), _LARGEST_BATCH, max_steps - taken)
        run, stuck = _advance(model, runs[-1], span, tolerance, batch)
        found = [(abs(t), t, i) for i, event in enumerate(until) for t in run.crossings(event) if abs(t) > not_before_s]
        if found:
            # The step that holds the event is taken again, to end on it.
            _, span, index = min(found)
            stopped_by, until = until[index], ()
            run = _first_steps(run, int(np.searchsorted(np.abs(run.clock), abs(span))) - 1)
        elif stuck:
            raise IntegrationError(f"The path falls into a body's centre on {utc_minute(epoch + run.clock[-1])}.")
        runs.append(run)
        taken += len(run.stages)
    return Arc(forces, thrust, center, end_center or center, stopped_by, _joined(runs[1:] or runs))


def _first_row(sky: Sky, state: ArrayLike, epoch: float, span: float, center: Body, width: int) -> _Steps:
    x = finite("state", state)
    if x.shape != (6,):
        raise TradespaceError(f"A state is six numbers, position then velocity; this has shape {x.shape}.")
    first, last = SUN.ephemeris.span
    if not (first <= epoch <= last and first <= epoch + span <= last):
        covered = f"{utc_minute(first + 60)[:10]} to {utc_minute(last + 60)[:10]}"
        raise IntegrationError(f"The arc does not lie within DE440, which covers {covered}.")
    if sky.own and not sky.span[0] <= min(epoch, epoch + span) <= max(epoch, epoch + span) <= sky.span[1]:
        covered = " to ".join(utc_minute(end) for end in sky.span)
        raise IntegrationError(f"The arc does not lie within the dates on which {sky.own.name} attracts, {covered}.")
    if sky.row(center) is None:
        x = x + np.concatenate(center.state(epoch))
    states = np.zeros((1, 2, width))
    states[0, :, :3] = x.reshape(2, 3)
    if width > 3:
        states[0, 0, 3:12] = states[0, 1, 12:21] = np.eye(3).ravel()
    return _Steps(
        sky, epoch, np.zeros(1), np.array([sky.frame(center)]), states, np.empty((0, collocation.STAGES, width))
    )


def _advance(
    model: tuple[Array, int, accelerations.Terms], previous: _Steps, span: float, tolerance: float, batch: int
) -> tuple[_Steps, bool]:
    """The next run of steps, and whether it ended because no further step could be taken."""
    width = previous.states.shape[2]
    clock, frames = np.full(batch + 1, np.nan), np.empty(batch + 1, dtype=np.int64)
    states, stages = np.empty((batch + 1, 2, width)), np.empty((batch, collocation.STAGES, width))
    clock[0], frames[0], states[0] = previous.clock[-1], previous.frames[-1], previous.states[-1]
    scenes = accelerations.new_scenes(collocation.STAGES, model[2])
    run = clock, frames, states, stages
    inputs = (*previous.sky.tables, *model, previous.epoch, span, tolerance, scenes, *run)
    count = collocation.advance(*inputs)
    return _first_steps(_Steps(previous.sky, previous.epoch, *run), int(np.isfinite(clock).sum()) - 1), count < 0


def _first_steps(run: _Steps, count: int) -> _Steps:
    rows = slice(max(count, 0) + 1)
    return _Steps(run.sky, run.epoch, run.clock[rows], run.frames[rows], run.states[rows], run.stages[: max(count, 0)])


def _joined(runs: list[_Steps]) -> _Steps:
    if len(runs) == 1:
        return runs[0]

    def rows(name: str) -> Array:
        return np.concatenate([getattr(run, name)[:-1] for run in runs] + [getattr(runs[-1], name)[-1:]])

    stages = np.concatenate([run.stages for run in runs])
    return replace(runs[0], clock=rows("clock"), frames=rows("frames"), states=rows("states"), stages=stages)
