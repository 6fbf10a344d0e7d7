"""A trajectory as tables of states, dense enough to stand for it in a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.tabulated import States, Tabulated
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.outcomes.events import Event
from tradespace.outcomes.flying import FlownSegment, states_at
from tradespace.outcomes.thrusting import mass_and_thrust
from tradespace.outcomes.trajectory import Trajectory

Method = Literal["hermite", "lagrange"]

DEGREE = 7
HERMITE_ROWS, LAGRANGE_ROWS = (DEGREE + 1) // 2, DEGREE + 1
MAX_STATES = 2_000_000

_TOLERANCE_KM, _TOLERANCE_KM_S = 2e-4, 2e-7
_FIRST_INTERVALS = 16
# Times within an arc are multiples of this, which binary and six decimals both hold exactly.
_TICK_S = 1 / 64


@dataclass(frozen=True)
class Stretch:
    """A coast or a finite burn. `states` takes TDB seconds and gives rows of position and velocity."""

    description: str
    start_tdb_s: float
    end_tdb_s: float
    states: Callable[[Array], Array]
    mass_and_thrust: Callable[[Array], Array] | None = None  # under an electric engine


@dataclass(frozen=True, eq=False)
class StateTable:
    """A stretch as a table, from its first instant to its last."""

    description: str
    tdb_s: Array
    states: Array
    method: Method = "hermite"
    mass_and_thrust: Array | None = None

    @property
    def degree(self) -> int:
        if self.method == "lagrange":
            return min(DEGREE, len(self.tdb_s) - 1)
        return 2 * min(HERMITE_ROWS, len(self.tdb_s)) - 1


def stretches(trajectory: Trajectory) -> list[Stretch]:
    """The path in time order, cut only where it is not smooth: at impulses, and where the thrust changes."""
    trajectory.require_joined()
    groups: list[list[FlownSegment]] = []
    for each in trajectory.flown:
        if groups and _continues(groups[-1][-1], each):
            groups[-1].append(each)
        else:
            groups.append([each])
    return [_stretch(group, trajectory.events) for group in groups]


def _continues(before: FlownSegment, after: FlownSegment) -> bool:
    a, b = before.segment, after.segment
    if a.type == b.type == "coast":
        return before.after_event == after.after_event
    return a.throttle == b.throttle and np.array_equal(np.asarray(a.direction), np.asarray(b.direction))


def _stretch(group: Sequence[FlownSegment], events: Sequence[Event]) -> Stretch:
    index = group[-1].after_event
    if group[0].segment.type == "coast":
        what = f"Coast from event {index + 1} ({events[index].label}) to event {index + 2} ({events[index + 1].label})"
    elif group[0].segment.is_electric:
        what = f"Thrust after event {index + 1} ({events[index].label})"
    else:
        what = f"Finite burn of event {index + 1}"
    engine = partial(mass_and_thrust, group) if isinstance(group[0].segment.dynamics.engine, ElectricEngine) else None
    return Stretch(what, group[0].segment.start_tdb_s, group[-1].segment.end_tdb_s, partial(states_at, group), engine)


def seen_from(stretch: Stretch, offset: Callable[[Array], Array], axes: Array) -> Stretch:
    """The stretch about another centre, from which its own has the states `offset`, and on `axes` (rows on ICRF)."""

    def states(tdb_s: Array) -> Array:
        return ((stretch.states(tdb_s) + offset(tdb_s)).reshape(-1, 3) @ axes.T).reshape(-1, 6)

    def turned(tdb_s: Array) -> Array:
        assert stretch.mass_and_thrust is not None
        rows = stretch.mass_and_thrust(tdb_s)
        return np.column_stack([rows[:, 0], rows[:, 1:] @ axes.T])

    return replace(stretch, states=states, mass_and_thrust=turned if stretch.mass_and_thrust else None)


def for_interpolation(stretch: Stretch, step_s: float, method: Method) -> StateTable:
    """As `stepped`, with the step halved until there are more states than the degree, as readers need."""
    duration = stretch.end_tdb_s - stretch.start_tdb_s
    while duration < DEGREE * step_s and step_s > 2 * _TICK_S:
        step_s /= 2
    return replace(stepped(stretch, step_s), method=method)


def stepped(stretch: Stretch, step_s: float) -> StateTable:
    """A state every `step_s` from the start, and one at the end."""
    times = stretch.start_tdb_s + np.arange(0.0, stretch.end_tdb_s - stretch.start_tdb_s, step_s)
    times = np.r_[times[0], times[1:][times[1:] < stretch.end_tdb_s - 1e-3 * min(step_s, 1e3)], stretch.end_tdb_s]
    return StateTable(stretch.description, times, stretch.states(times))


def fitted(stretch: Stretch, method: Method = "hermite") -> StateTable:
    """Intervals are halved until interpolation, tried at three points in each, gives the path to 20 cm."""
    first, last = stretch.start_tdb_s, stretch.end_tdb_s
    inner = _ticks(np.linspace(first, last, _FIRST_INTERVALS + 1)[1:-1])
    times = np.unique(np.r_[first, inner[(inner > first + _TICK_S) & (inner < last - _TICK_S)], last])
    while len(times) <= MAX_STATES:
        states, widths = stretch.states(times), np.diff(times)
        # Given as heliocentric, whatever the centre, so that the table adds no centre's motion to them.
        rows = States(times, states[:, :3], states[:, 3:], 10)
        if method == "hermite":
            table = Tabulated.hermite("", rows, HERMITE_ROWS)
        else:
            table = Tabulated.lagrange("", rows, LAGRANGE_ROWS)
        probes = (times[:-1] + widths * np.array([[0.25], [0.5], [0.75]])).ravel()
        true, (position, velocity) = stretch.states(probes), table.state(probes)
        miss = length(position - true[:, :3]).reshape(3, -1).max(axis=0)
        drift = length(velocity - true[:, 3:]).reshape(3, -1).max(axis=0)
        # Far from the centre and from both ends, rounding sets a floor that shorter intervals would only raise.
        flown = np.minimum(times[1:] - first, last - times[:-1])
        rounding = 30 * (np.spacing(length(states[1:, :3])) + np.spacing(flown) * length(states[1:, 3:]))
        coarse = (miss > _TOLERANCE_KM + rounding) | (drift > _TOLERANCE_KM_S + 5 * rounding / widths)
        # A polynomial through very unequal intervals swings, so none is left much longer than its neighbour.
        coarse |= widths > 3 * np.minimum(np.r_[widths[1:], np.inf], np.r_[np.inf, widths[:-1]])
        coarse &= widths > 4 * _TICK_S
        if not coarse.any():
            return StateTable(stretch.description, times, states, method)
        times = np.sort(np.r_[times, _ticks((times[:-1] + widths / 2)[coarse])])
    raise TradespaceError(f"{stretch.description} needs more than the limit of {MAX_STATES:,} states.")


def _ticks(times: Array) -> Array:
    return np.round(times / _TICK_S) * _TICK_S
