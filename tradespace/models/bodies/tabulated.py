"""Ephemerides made from tables of states: interpolation within a table, and joining several pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.ephemeris import SUN_GM, De440, Ephemeris
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute

# A Julian date resolves 40 microseconds, so a table's last date typed back in may fall just past its end.
SLACK_S = 1e-3
# An interval holds a burn if its acceleration departs from the median of five by this many times the usual spread.
_NEIGHBOURS, _OUTLYING = 2, 10.0


@dataclass(frozen=True, eq=False)
class States:
    """Rows of a table, in time order, on ICRF axes and relative to the DE440 body with the NAIF id `center`."""

    tdb_s: Array
    position: Array
    velocity: Array | None
    center: int

    def __post_init__(self) -> None:
        if (backward := np.flatnonzero(np.diff(self.tdb_s) <= 0)).size:
            raise TradespaceError(
                f"the states repeat or are out of order at {utc_minute(self.tdb_s[backward[0] + 1])}."
            )

    def heliocentric(self) -> "States":
        position, velocity = center_state(self.center, self.tdb_s)
        return States(
            self.tdb_s, self.position + position, None if self.velocity is None else self.velocity + velocity, 10
        )


def center_state(naif_id: int, tdb_s: Array) -> tuple[Array, Array]:
    """The heliocentric state of a body of DE440, which need not cover the dates if that is the Sun."""
    if naif_id == 10:
        return np.zeros((len(tdb_s), 3)), np.zeros((len(tdb_s), 3))
    first, last = De440(naif_id).span
    if ((tdb_s < first) | (tdb_s > last)).any():
        raise TradespaceError("the states' centre is known from 1550 to 2650 only. Give states relative to the Sun.")
    return De440(naif_id).state(tdb_s)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A polynomial for each interval of a table, through the rows nearest it, in Newton's form.

    With `gm` the polynomial describes only the departure from the conic through the interval's first row, as in
    Encke's method. A coarse table of a nearly Keplerian orbit then loses next to nothing.
    """

    name: str
    span: tuple[float, float]
    states: States
    gm: float
    nodes: Array  # [node, interval], seconds from the interval's start
    coefficients: Array  # [node, interval, component]

    @classmethod
    def hermite(cls, name: str, states: States, rows: int, gm: float = 0.0) -> Self:
        """Through the positions and velocities of `rows` rows. Velocity is the derivative of position."""
        assert states.velocity is not None
        window, nodes = _windows(states.tdb_s, rows)
        values, slopes = states.position[window], states.velocity[window]
        if gm:
            conic = propagate(states.position[:-1], states.velocity[:-1], nodes, gm)
            values, slopes = values - conic[0], slopes - conic[1]
        nodes = nodes.repeat(2, axis=0)
        return cls(
            name, _span(states), states, gm, nodes, _divided_differences(nodes, values.repeat(2, axis=0), slopes)
        )

    @classmethod
    def lagrange(cls, name: str, states: States, rows: int) -> Self:
        """Through `rows` rows, with velocity interpolated by itself if the table has it."""
        window, nodes = _windows(states.tdb_s, rows)
        values = states.position if states.velocity is None else np.hstack([states.position, states.velocity])
        return cls(name, _span(states), states, 0.0, nodes, _divided_differences(nodes, values[window]))

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        times = self.states.tdb_s
        interval = np.clip(np.searchsorted(times, tdb_s, side="right") - 1, 0, len(times) - 2)
        elapsed = tdb_s - times[interval]
        value, slope = self.coefficients[-1, interval], np.zeros(1)
        for node, coefficient in zip(self.nodes[-2::-1], self.coefficients[-2::-1]):
            factor = (elapsed - node[interval])[:, None]
            value, slope = value * factor + coefficient[interval], slope * factor + value
        position, velocity = (value[:, :3], value[:, 3:]) if value.shape[1] == 6 else (value, slope)
        if self.gm and self.states.velocity is not None:
            conic = propagate(self.states.position[interval], self.states.velocity[interval], elapsed, self.gm)
            position, velocity = position + conic[0], velocity + conic[1]
        center = center_state(self.states.center, tdb_s)
        return position + center[0], velocity + center[1]

    def error_km(self) -> Array:
        """An estimate for each interval of a smooth path: the size of the polynomial's last term half-way across."""
        middle = np.diff(self.states.tdb_s) / 2
        return length(self.coefficients[-1]) * np.abs(np.prod(middle - self.nodes[:-1], axis=0))


def burn_error_km(states: States, gm: float) -> Array:
    """For each interval, how far any polynomial is out if the velocity jumps within it, and otherwise zero.

    A jump dv half-way across an interval h puts a corner in the path, which a smooth curve cuts by about dv h / 8. It
    shows as an outlier, by Hampel's test, among the mean accelerations that the centre's `gm` does not explain.
    """
    widths, position = np.diff(states.tdb_s), states.position
    if len(widths) < 3 or not position.any(axis=1).all():
        return np.zeros(len(widths))
    if states.velocity is not None:
        coasted = propagate(position[:-1], states.velocity[:-1], widths, gm)[1]
        return _outliers((states.velocity[1:] - coasted) / widths[:, None]) * widths**2 / 8
    spans, inner = (widths[1:] + widths[:-1]) / 2, position[1:-1]
    acceleration = np.diff(np.diff(position, axis=0) / widths[:, None], axis=0) / spans[:, None]
    at_rows = np.r_[0.0, _outliers(acceleration + gm * inner / length(inner)[:, None] ** 3) * spans, 0.0]
    return (at_rows[:-1] + at_rows[1:]) * widths / 8


def _outliers(vectors: Array) -> Array:
    """How far each row is from the median of the rows about it, if that is far more than they are; otherwise zero."""
    size = min(2 * _NEIGHBOURS + 1, len(vectors))
    windows = vectors[np.clip(np.arange(len(vectors)) - _NEIGHBOURS, 0, len(vectors) - size) + np.arange(size)[:, None]]
    usual = np.median(windows, axis=0)
    departure = length(vectors - usual)
    return np.where(departure > _OUTLYING * np.median(length(windows - usual), axis=0), departure, 0.0)


def best_interpolation(name: str, states: States, center_gm: float) -> Tabulated:
    """Of degree 7, about the table's centre or the Sun, whichever the body moves round more smoothly."""
    choices = [(states, center_gm)]
    if states.center != 10:
        choices.append((states.heliocentric(), SUN_GM))
    tables = [
        Tabulated.lagrange(name, rows, 8)
        if rows.velocity is None
        else Tabulated.hermite(name, rows, 4, gm if rows.position.any(axis=1).all() else 0.0)
        for rows, gm in choices
    ]
    return min(tables, key=lambda table: table.error_km().mean())


def _span(states: States) -> tuple[float, float]:
    return float(states.tdb_s[0]) - SLACK_S, float(states.tdb_s[-1]) + SLACK_S


def _windows(times: Array, rows: int) -> tuple[np.ndarray, Array]:
    """The rows about each interval, indexed [node, interval], and their times from the interval's start."""
    if len(times) < 2:
        raise TradespaceError("one state cannot be interpolated. Give a table of at least two.")
    rows = min(rows, len(times))
    window = np.clip(np.arange(len(times) - 1) - (rows - 1) // 2, 0, len(times) - rows) + np.arange(rows)[:, None]
    return window, times[window] - times[:-1]


def _divided_differences(nodes: Array, values: Array, slopes: Array | None = None) -> Array:
    """With `slopes`, each node comes twice and the difference between the two is the slope there."""
    for order in range(1, len(nodes)):
        gaps = (nodes[order:] - nodes[:-order])[..., None]
        values[order:] = (values[order:] - values[order - 1 : -1]) / np.where(gaps == 0, 1.0, gaps)
        if order == 1 and slopes is not None:
            values[1::2] = slopes
    return values


@dataclass(frozen=True)
class Unusable:
    """Dates for which a file has states that cannot be used. `name` says which states, and why."""

    name: str
    span: tuple[float, float]

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        raise TradespaceError(f"there is no position on {utc_minute(tdb_s[0])}, which is in {self.name}")


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Ephemerides for parts of a body's path. Where two cover a date, the later in the list holds."""

    name: str
    pieces: Sequence[Ephemeris]

    @property
    def span(self) -> tuple[float, float]:
        spans = [piece.span for piece in self.pieces if not isinstance(piece, Unusable)]
        return min(first for first, _ in spans), max(last for _, last in spans)

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        position, velocity = np.empty((2, len(tdb_s), 3))
        owners = covering(self.name, np.array([piece.span for piece in self.pieces]), tdb_s)
        for owner in np.unique(owners):
            own = owners == owner
            position[own], velocity[own] = self.pieces[owner].state(tdb_s[own])
        return position, velocity


def covering(name: str, spans: Array, tdb_s: Array) -> np.ndarray:
    """For each time the last of `spans`, rows of (first, last), that holds it. A time in none is refused."""
    owners = np.full(len(tdb_s), -1)
    for index in np.flatnonzero(
        (spans[:, 0] <= tdb_s.max(initial=-np.inf)) & (spans[:, 1] >= tdb_s.min(initial=np.inf))
    ):
        owners[(spans[index, 0] <= tdb_s) & (tdb_s <= spans[index, 1])] = index
    if (owners < 0).any():
        time = tdb_s[owners.argmin()]
        before, after = spans[spans[:, 1] < time, 1], spans[spans[:, 0] > time, 0]
        sides = [f"stops at {utc_minute(before.max())}"] if before.size else []
        sides += [f"{'resumes' if sides else 'starts'} at {utc_minute(after.min())}"] if after.size else []
        raise TradespaceError(f"{name} has no position on {utc_minute(time)}: it {' and '.join(sides)}.")
    return owners
