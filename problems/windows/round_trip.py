"""A round trip as two surveys joined by a stay: the best trip for each launch date and each length of stay.

The return depends on the way out only through the date of leaving and the time that is left. So the cheapest return is
found once for each date and each longest flight, and every outbound arc and stay then looks its own up.
"""

from dataclasses import dataclass, replace
from math import floor
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.encounters.ends import DEPARTURE_QUANTITIES, end_quantities
from tradespace.models.reference.dates import Date
from tradespace.outcomes.findings import Findings, Table
from tradespace.outcomes.grid import Block, Grid
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.common.masses import dv_to_stay, source_notes
from tradespace.problems.paths.plot import trajectory_plot
from tradespace.problems.windows.findings import coarse_step_notes, trajectory_of
from tradespace.problems.windows.screening import Cell, above_the_surface
from tradespace.problems.windows.survey import Survey, days_between

MAX_TRIPS = 400_000_000
_OF_THE_WAY_OUT = ("depart_tdb_s", *DEPARTURE_QUANTITIES)
_OF_BOTH_WAYS = ("total_dv_km_s", "flight_days", "stay_days", "stay_dv_km_s", dv_to_stay(1))


@dataclass(frozen=True)
class RoundTrip:
    """The return leaves on the outbound survey's lattice of dates, after a stay of `stay_days` in steps of it."""

    outbound: Survey
    stay_days: tuple[float, float]
    return_days: tuple[float, float]
    return_burns: tuple[EndBurn, EndBurn]

    @property
    def stays(self) -> Array:
        step, (shortest, longest) = self.outbound.step_days, self.stay_days
        return shortest + step * np.arange(floor((longest - shortest) / step + 1e-7) + 1)

    @property
    def inbound(self) -> Survey:
        out = self.outbound
        if out.arrive:
            first, span = out.arrive[0], days_between(*out.arrive)
        else:
            first = _later(out.depart[0], min(out.flight_days or ()))
            span = days_between(*out.depart) + float(np.ptp(out.flight_days or ()))
        depart = _later(first, self.stay_days[0]), _later(first, span + self.stay_days[1])
        ends = {"origin": out.target, "target": out.origin, "depart": depart, "arrive": None}
        burns = dict(zip(("departure_burn", "arrival_burn"), self.return_burns))
        return replace(out, flight_days=self.return_days, **ends, **burns)  # type: ignore[arg-type]

    @property
    def quantities(self) -> tuple[str, ...]:
        """As for a tour: the departure's are those of the way out, and the arrival's those of the way back."""
        system = self.outbound.system
        ends = end_quantities(system.is_solar, self.return_burns[1])
        return tuple(dict.fromkeys([*_OF_BOTH_WAYS, *ends, system.closest_quantity[0]]))

    def check(self, goal: Goal) -> None:
        if (trips := self.outbound.arc_count * ((np.ptp(self.stay_days) / self.outbound.step_days) + 1)) > MAX_TRIPS:
            raise TradespaceError(
                f"return: there would be {trips:,.0f} trips; the limit is {MAX_TRIPS:,}. Raise step_days."
            )
        self.inbound.checked()
        if goal.objective not in (*_OF_THE_WAY_OUT, "total_dv_km_s", "stay_days", *goal.derived_names):
            raise TradespaceError(
                f'a survey takes the cheapest return, so it cannot optimise {goal.objective}. Use a "tour".'
            )
        for name in ("total_dv_km_s", "stay_dv_km_s", "flight_days"):
            if goal.limits.get(name, Limit(name)).low > 0:
                raise TradespaceError(
                    f'limits.{name}: a survey of round trips takes only a max. For a min, use a "tour".'
                )


def _later(date: Date, days: float) -> Date:
    return Date(date.clock + days * DAY, date.scale)


class _Returns:
    """The cheapest allowed return, indexed [date of leaving, longest flight allowed], and where in its row it is."""

    def __init__(self, survey: Survey, goal: Goal) -> None:
        self.grid = survey.solve()
        self.block = block = Block(self.grid)
        own = [limit for name, limit in goal.limits.items() if _is_of_the_return(name, goal)]
        cost = np.where(_within(block, [*own, above_the_surface(survey.system)]), block["total_dv_km_s"], np.inf)
        self.arcs, cost = cost.argmin(axis=0), cost.min(axis=0)
        self.cost = np.minimum.accumulate(cost, axis=1)
        self.columns = np.maximum.accumulate(np.where(cost == self.cost, np.arange(cost.shape[1]), 0), axis=1)


class _Trips:
    """Those of one launch date. `trips[name]` is a quantity indexed [outbound arc, arrival, stay]."""

    def __init__(self, trip: RoundTrip, grid: Grid, row: int, returns: _Returns, goal: Goal) -> None:
        self._trip, self._returns, self._out = trip, returns, Block(grid, slice(row, row + 1))
        survey, stays = trip.outbound, trip.stays
        arrivals = np.arange(grid.shape[1]) + (0 if survey.arrive else row)
        self.leaving = np.minimum(arrivals[:, None] + np.arange(len(stays)), len(returns.cost) - 1)

        longest = goal.limits.get("flight_days", Limit("flight_days")).high
        out_days = (grid.arrive_tdb_s[row] - grid.depart_tdb_s[row]) / DAY
        steps_left = (longest - out_days[:, None] - stays - trip.return_days[0]) / survey.step_days
        allowed = np.clip(np.floor(steps_left + 1e-3), 0, returns.cost.shape[1] - 1).astype(int)
        self.columns = returns.columns[self.leaving, allowed]
        self.arcs = returns.arcs[self.leaving, self.columns]
        closest = [limit for name, limit in goal.limits.items() if name == survey.system.closest_quantity[0]]
        goes_out = _within(self._out, [*closest, above_the_surface(survey.system)])[:, 0, :, None]
        self.exists = goes_out & (returns.cost[self.leaving, allowed] < np.inf)

    def __getitem__(self, name: str) -> Any:
        match name:
            case "total_dv_km_s":
                value = self._there(name) + self._back(name)
            case "flight_days":
                value = (self._back("arrive_tdb_s") - self._there("depart_tdb_s")) / DAY
            case "stay_days":
                value = (self._back("depart_tdb_s") - self._there("arrive_tdb_s")) / DAY
            case "stay_dv_km_s":
                value = self._there("arrival_dv_km_s") + self._back("departure_dv_km_s")
            case _ if name == dv_to_stay(1):
                value = self._there("total_dv_km_s")
            case "min_sun_distance_au" | "min_radius_km":
                value = np.minimum(self._there(name), self._back(name))
            case _:
                value = self._there(name) if name in _OF_THE_WAY_OUT else self._back(name)
        return np.broadcast_to(value, self.exists.shape)

    def _there(self, name: str) -> Array:
        return self._out[name][:, 0, :, None]

    def _back(self, name: str) -> Array:
        return self._returns.block[name][self.arcs, self.leaving, self.columns]


def _is_of_the_return(name: str, goal: Goal) -> bool:
    return name not in (*_OF_THE_WAY_OUT, *_OF_BOTH_WAYS, *goal.derived_names)


def _within(block: Block, limits: list[Limit]) -> np.ndarray:
    return np.logical_and.reduce([block.solved, *(limit.excess(block[limit.name]) <= 0 for limit in limits)])


def _costs(trips: _Trips, goal: Goal) -> Array:
    """The objective, with the least of delta-v to settle a tie; infinite where a limit is broken."""
    allowed = trips.exists
    for name, limit in goal.limits.items():
        if not _is_of_the_return(name, goal):
            allowed = allowed & (limit.excess(goal.value(name, trips)) <= 0)
    values = goal.sign * goal.value(goal.objective, trips)
    values = values + 1e-12 * np.abs(values) * trips["total_dv_km_s"]
    return np.where(allowed & np.isfinite(values), values, np.inf)


def study_round_trip(trip: RoundTrip, goal: Goal) -> Findings:
    out, back = trip.outbound, trip.inbound
    title = f"{body_label(out.origin.name)} to {body_label(out.target.name)} and back"
    grid, returns = out.solve(), _Returns(back, goal)
    least = np.empty((grid.shape[0], len(trip.stays)))
    with progress.task("Joining the two ways", len(least)) as advance:
        for row in range(len(least)):
            least[row] = _costs(_Trips(trip, grid, row, returns, goal), goal).min(axis=(0, 1))
            advance()
    if least.min() == np.inf:
        limits = " and ".join(map(str, goal.limits.values())) or "these dates"
        return Findings(title=title, status="infeasible", message=f"No round trip was found within {limits}.")

    row = int(least.min(axis=1).argmin())
    trips = _Trips(trip, grid, row, returns, goal)
    place = arc, column, stay = np.unravel_index(_costs(trips, goal).argmin(), trips.exists.shape)
    summary = goal.summary({name: float(trips[name][place]) for name in trip.quantities})
    return_cell = Cell(*(int(each[column, stay]) for each in (trips.arcs, trips.leaving, trips.columns)))
    ways = {"out": (out, grid, Cell(int(arc), row, int(column))), "back": (back, returns.grid, return_cell)}
    rows = [{"way": way, **cell.quantities(own, Goal(goal.objective))} for way, (_, own, cell) in ways.items()]
    events = [event for each, own in zip(ways.values(), rows) for event in trajectory_of(*each, own).events]  # type: ignore[arg-type]
    trajectory = Trajectory("conic", out.system.center.name, tuple(events))
    plot = {
        "objective": goal.objective,
        "maximize": goal.maximize,
        "depart_tdb_s": grid.depart_tdb_s[:, 0].copy(),
        "stay_days": trip.stays,
        "values": np.where(least < np.inf, goal.sign * least, np.nan),
    }
    brief = ("way", "depart_tdb_s", "arrive_tdb_s", "departure_vinf_km_s", "arrival_vinf_km_s", "total_dv_km_s")
    return Findings(
        title=title,
        status="ok",
        summary=summary,
        trajectory=trajectory,
        tables={"ways": Table("The two ways of the best trip", rows, brief)},
        plots={"round_trip": plot, "trajectory": trajectory_plot(trajectory, [out.origin, out.target])},
        notes=coarse_step_notes(out) + source_notes(goal),
    )
