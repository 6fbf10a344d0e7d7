"""The survey grid: every arc between two bodies, over departure and arrival dates."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tradespace.errors import TradespaceError, suggestion
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.system import System
from tradespace.models.conics.kepler import closest_approaches
from tradespace.models.constants import AU, Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.encounters.ends import END_QUANTITIES, Ends, end_quantities
from tradespace.models.reference.frames import ECLIPTIC_POLE, angle_between, dot, unit
from tradespace.models.reference.time import utc_datetimes
from tradespace.outcomes import labels
from tradespace.outcomes.data_frames import optional_library

_OF_THE_ARC = ("total_dv_km_s", "transfer_angle_deg", "type", "revolutions")
QUANTITIES = (*END_QUANTITIES, *_OF_THE_ARC, "min_sun_distance_au")  # about the Sun

_ALL = slice(None)
_BLOCK_CELLS = 1 << 16


def survey_quantities(center: Body, arrival_burn: EndBurn) -> tuple[str, ...]:
    """Those of a survey about this centre, and with this arrival."""
    system = System(center, AU)
    return (*end_quantities(system.is_solar, arrival_burn), *_OF_THE_ARC, system.closest_quantity[0])


def prograde_pole(center: Body, origin: "Samples") -> Array:
    """What a survey's arcs circle anticlockwise: the ecliptic's pole, or about a planet that of the origin's orbit."""
    return ECLIPTIC_POLE if center.name == SUN.name else unit(np.cross(origin.position[0], origin.velocity[0]))


@dataclass(frozen=True, eq=False)
class Samples:
    """A body at a series of dates. Vectors are indexed [date, component]."""

    name: str
    tdb_s: Array
    position: Array
    velocity: Array


class Extras(Protocol):
    """Quantities that a study adds to its grid's own, such as masses."""

    @property
    def names(self) -> Collection[str]: ...

    def values(self, name: str, block: "Block") -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A survey's quantities for every pair of dates.

    Every name in `figures` is an attribute: an array indexed [departure, arrival], NaN where there is no arc.

    Where a cell has several arcs the attributes describe the one of lowest C3; `arc` picks out one family. Only the
    excess velocities and C3 are stored, 56 bytes an arc, and other quantities are worked out when asked for.
    """

    _origin: Samples
    _target: Samples
    _target_north: Array
    _earth_position: Array
    _by_flight_time: bool  # if so, cell (i, j) arrives on the target's date i + j, and otherwise on date j
    _outbound: Array  # [arc, x y z C3, departure, arrival]
    _inbound: Array
    _burns: tuple[EndBurn, EndBurn]
    _first_arc: int = 0
    _extras: Extras | None = None
    _center: Body = SUN

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of its quantities."""
        return (*survey_quantities(self._center, self._burns[1]), *(self._extras.names if self._extras else ()))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of departure dates, and of arrival dates or flight times."""
        return self._outbound.shape[2], self._outbound.shape[3]

    @property
    def arcs(self) -> list[tuple[int, str]]:
        """The revolutions and branch of each family of arcs."""
        numbers = range(self._first_arc, self._first_arc + len(self._outbound))
        return [((n + 1) // 2, "long_period" if n and n % 2 == 0 else "short_period") for n in numbers]

    def arc(self, revolutions: int, branch: str = "short_period") -> "Grid":
        """The grid of one family of arcs."""
        if (revolutions, branch) not in self.arcs:
            raise TradespaceError(f"The grid has no arcs {(revolutions, branch)}. It has: {self.arcs}.")
        index = self.arcs.index((revolutions, branch))
        one = slice(index, index + 1)
        return replace(
            self, _outbound=self._outbound[one], _inbound=self._inbound[one], _first_arc=self._first_arc + index
        )

    @property
    def depart_tdb_s(self) -> Array:
        return np.broadcast_to(self._origin.tdb_s[:, None], self.shape)

    @property
    def arrive_tdb_s(self) -> Array:
        return np.broadcast_to(self._at_arrival(self._target.tdb_s), self.shape)

    @property
    def depart_utc(self) -> np.ndarray:
        """Each cell's departure, as a NumPy datetime."""
        return np.broadcast_to(utc_datetimes(self._origin.tdb_s)[:, None], self.shape)

    @property
    def arrive_utc(self) -> np.ndarray:
        """Each cell's arrival, as a NumPy datetime."""
        return np.broadcast_to(self._at_arrival(utc_datetimes(self._target.tdb_s)), self.shape)

    def to_xarray(self) -> Any:
        """Every quantity, with its unit, as an xarray Dataset. It needs xarray installed.

        The dimensions are `depart` and `arrive` in UTC, or for a survey by flight time `depart` and `flight` in days.
        As with the attributes, a cell describes its arc of lowest C3; use `arc(...).to_xarray()` for one family.
        """
        xarray = optional_library("xarray", "the grid's attributes")
        axes = {"depart": self.depart_utc[:, 0]}
        if self._by_flight_time:
            axes["flight"] = (self.arrive_utc[0] - self.depart_utc[0]) / np.timedelta64(1, "D")
        else:
            axes["arrive"] = self.arrive_utc[0]
        quantities = {}
        for name in self.figures:
            about = {"long_name": labels.label(name), "units": labels.unit(name) or "1"}
            quantities[name] = (tuple(axes), np.array(getattr(self, name)), about)
        return xarray.Dataset(quantities, axes, {"from": self._origin.name, "to": self._target.name})

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):  # as pickle asks of a grid that has no fields yet
            raise AttributeError(name)
        if name not in self.figures:
            raise AttributeError(f"A grid has no quantity {name!r}. {suggestion(name, self.figures)}")
        if name == "c3_km2_s2" and len(self._outbound) == 1:
            return self._outbound[0, 3]
        values = np.empty(self.shape)
        for block in blocks(self):
            cheapest = np.nan_to_num(block["c3_km2_s2"], nan=np.inf).argmin(axis=0)
            values[block.rows] = np.take_along_axis(block[name], cheapest[None], axis=0)[0]
        return values

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.figures})

    def __repr__(self) -> str:
        return f"<Grid {self._origin.name} to {self._target.name}, {self.shape[0]} x {self.shape[1]} cells>"

    def _at_arrival(self, by_date: np.ndarray, rows: slice = _ALL, columns: slice = _ALL) -> np.ndarray:
        """A view indexed [departure, arrival, ...], with one row if the rows are all alike."""
        if not self._by_flight_time:
            return by_date[None, columns]
        return np.moveaxis(sliding_window_view(by_date, self.shape[1], axis=0), -1, 1)[rows, columns]


class Block:
    """A rectangle of a grid. `block[name]` is that quantity indexed [arc, departure, arrival], worked out once."""

    def __init__(self, grid: Grid, rows: slice = _ALL, columns: slice = _ALL) -> None:
        self.rows, self._extras = rows, grid._extras
        self._system, self._pole = System(grid._center, AU), prograde_pole(grid._center, grid._origin)
        self.place = slice(grid._first_arc, grid._first_arc + len(grid.arcs)), rows, columns  # in the whole survey
        self.origin, self.target, self.by_flight_time = grid._origin.name, grid._target.name, grid._by_flight_time
        self._revolutions = np.array([revolutions for revolutions, _ in grid.arcs], dtype=float)[:, None, None]
        outbound, inbound = grid._outbound[:, :, rows, columns], grid._inbound[:, :, rows, columns]
        target = grid._target
        by_date = (target.tdb_s, target.position, target.velocity, grid._target_north, grid._earth_position)
        arrive, self._r2, self._body_v2, north, earth = (grid._at_arrival(array, rows, columns) for array in by_date)
        self._r1, self._body_v1 = grid._origin.position[rows, None], grid._origin.velocity[rows, None]
        self._excess = np.moveaxis(outbound[:, :3], 1, -1), np.moveaxis(inbound, 1, -1)
        out, back, r2, north, earth = (np.moveaxis(vector, -1, 0) for vector in (*self._excess, self._r2, north, earth))
        self._ends = Ends(grid._origin.tdb_s[rows, None], arrive, out, back, r2, north, earth, *grid._burns)
        self._known = {"c3_km2_s2": outbound[:, 3]}
        self.solved = np.isfinite(outbound[:, 3])

    def __getitem__(self, name: str) -> Array:
        if name not in self._known:
            self._known[name] = np.where(self.solved, self._work_out(name), np.nan)
        return self._known[name]

    def states(self) -> tuple[Array, Array, Array, Array]:
        """The spacecraft's position and velocity at both ends, indexed [arc, departure, arrival, component]."""
        v1, v2 = self._body_v1 + self._excess[0], self._body_v2 + self._excess[1]
        return np.broadcast_to(self._r1, v1.shape), v1, np.broadcast_to(self._r2, v2.shape), v2

    def _work_out(self, name: str) -> Any:
        match name:
            case "total_dv_km_s":
                return self["departure_dv_km_s"] + self["arrival_dv_km_s"]
            case "revolutions":
                return self._revolutions
            case "transfer_angle_deg":
                angle = np.degrees(angle_between(self._r1, self._r2))
                short_way = dot(np.cross(self._pole, self._r1), self._r2) >= 0
                return np.where(short_way, angle, 360 - angle) + 360 * self._revolutions
            case "type":
                return np.floor(self["transfer_angle_deg"] / 180) + 1
            case "min_sun_distance_au" | "min_radius_km":
                seconds = self._ends.arrive_tdb_s - self._ends.depart_tdb_s
                return closest_approaches(*self.states(), seconds, self._system.mu) / self._system.closest_quantity[1]
        if self._extras and name in self._extras.names:
            return self._extras.values(name, self)
        return getattr(self._ends, name)


def extended(grid: Grid, extras: Extras) -> Grid:
    return replace(grid, _extras=extras)


def blocks(grid: Grid) -> Iterator[Block]:
    """The grid a few rows at a time, so that no quantity of a large one need be held whole."""
    rows, columns = grid.shape
    height = max(1, _BLOCK_CELLS // (columns * len(grid.arcs)))
    for first in range(0, rows, height):
        yield Block(grid, slice(first, min(rows, first + height)))
