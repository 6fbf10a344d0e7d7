"""Computing a survey grid: its dates, the bodies' states on them, and every arc between."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from math import floor, prod

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.models.bodies.influence import check_leg
from tradespace.models.bodies.system import SOLAR, System
from tradespace.models.conics.lambert_grid import WORK_SIZE, solve_rows
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.end_burns import FREE, EndBurn
from tradespace.models.numerics.compiled import thread_count
from tradespace.models.numerics.memory import room_for
from tradespace.models.reference.dates import Date
from tradespace.models.reference.time import from_tdb, utc_minute
from tradespace.outcomes.grid import Grid, Samples, prograde_pole, survey_quantities

MAX_ARCS = 40_000_000  # 2.2 GB
MAX_DATES = 1_000_000
_BYTES_PER_ARC = 56  # two excess velocities and C3
_ARCS_PER_JOB = 1 << 15


@dataclass(frozen=True)
class Survey:
    """The cells to solve. Exactly one of `arrive` and `flight_days` is given. Making one checks it."""

    origin: Body
    target: Body
    earth: Body
    depart: tuple[Date, Date]
    arrive: tuple[Date, Date] | None = None
    flight_days: tuple[float, float] | None = None
    step_days: float = 1.0
    max_revolutions: int = 0
    departure_burn: EndBurn = FREE
    arrival_burn: EndBurn = FREE
    system: System = SOLAR

    def __post_init__(self) -> None:
        rows, columns, arcs = self._size()
        if rows * columns * arcs > MAX_ARCS or max(rows, columns) > MAX_DATES:
            raise TradespaceError(
                f"The grid would have {rows:,.0f} x {columns:,.0f} cells of {arcs} arc{'s' * (arcs > 1)}; the limit is "
                f"{MAX_ARCS:,} arcs and {MAX_DATES:,} dates a side. Raise step_days or narrow the dates."
            )
        departures, arrivals = self._dates(ends_only=True)
        with blame("depart"):
            self.origin.check_covers(departures)
        with blame("arrive" if self.arrive else "flight_days"):
            self.target.check_covers(arrivals)
            self.earth.check_covers(arrivals)
            if arrivals[-1] <= departures[0]:
                raise TradespaceError(
                    f"the last arrival, {utc_minute(arrivals[-1])}, is not after the first departure, "
                    f"{utc_minute(departures[0])}."
                )

    def checked(self) -> "Survey":
        """This survey, unless its two bodies are inside one sphere of influence."""
        departures, arrivals = ((float(first), float(last)) for first, last in self._dates(ends_only=True))
        check_leg(self.system, self.origin, departures, self.target, arrivals)
        return self

    @property
    def quantities(self) -> tuple[str, ...]:
        return survey_quantities(self.system.center, self.arrival_burn)

    @property
    def arc_count(self) -> float:
        return float(np.prod(self._size()))

    @property
    def departure_count(self) -> int:
        return int(self._size()[0])

    def in_memory(self) -> AbstractContextManager[None]:
        """Wrap work on this grid, to have it refused if it does not fit."""
        size = _BYTES_PER_ARC * prod(self._size())
        return room_for(size, "The grid", "Raise step_days, narrow the dates, or lower max_revolutions.")

    def solve(self, threads: int | None = None) -> Grid:
        with self.in_memory():
            return self._solve(threads)

    def _solve(self, threads: int | None) -> Grid:
        rows, columns, arcs = (int(size) for size in self._size())
        origin, target = (
            Samples(body.name, times, *body.state(times, self.system.center))
            for body, times in zip((self.origin, self.target), self._dates())
        )
        departures = np.column_stack([origin.tdb_s, origin.position, origin.velocity])
        arrivals = np.array([target.tdb_s, *target.position.T, *target.velocity.T])
        outbound, inbound = np.empty((arcs, 4, rows, columns)), np.empty((arcs, 3, rows, columns))
        shift, pole = int(self.arrive is None), tuple(prograde_pole(self.system.center, origin))
        height = max(1, _ARCS_PER_JOB // (columns * arcs))

        def solve_from(first: int) -> int:
            last, work = min(rows, first + height), np.empty(WORK_SIZE)
            solve_rows(departures, arrivals, shift, first, last, self.system.mu, pole, outbound, inbound, work)
            return last - first

        pool = ThreadPoolExecutor(threads or thread_count())
        try:
            with progress.task("Solving arcs", rows) as advance:
                for done in pool.map(solve_from, range(0, rows, height)):
                    advance(done)
        finally:
            pool.shutdown(cancel_futures=True)
        outbound.flags.writeable = inbound.flags.writeable = False
        north, earth = self.target.north(target.tdb_s), self.earth.state(target.tdb_s)[0]
        return Grid(
            origin,
            target,
            north,
            earth,
            bool(shift),
            outbound,
            inbound,
            (self.departure_burn, self.arrival_burn),
            _center=self.system.center,
        )

    def _size(self) -> tuple[float, float, int]:
        """Rows, columns and arcs a cell; floats, since an absurd step must not overflow before it is refused."""
        across = days_between(*self.arrive) if self.arrive else float(np.ptp(self.flight_days or ()))
        rows, columns = (
            floor(min(days / self.step_days, 1e15) + 1e-7) + 1.0 for days in (days_between(*self.depart), across)
        )
        return rows, columns, 2 * self.max_revolutions + 1

    def _dates(self, ends_only: bool = False) -> tuple[Array, Array]:
        rows, columns, _ = self._size()

        def days(count: float) -> Array:
            return self.step_days * (np.array([0.0, count - 1]) if ends_only else np.arange(count))

        departures = self.depart[0].plus_days(days(rows))
        if self.arrive:
            return departures, self.arrive[0].plus_days(days(columns))
        return departures, self.depart[0].plus_days(min(self.flight_days or ()) + days(rows + columns - 1))


def days_between(first: Date, last: Date) -> float:
    """On the calendar of the first date's time scale."""
    clock = last.clock if last.scale == first.scale else float(from_tdb(last.tdb_s, first.scale))
    return max(0.0, clock - first.clock) / DAY
