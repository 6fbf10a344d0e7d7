"""From a schedule and the passes that the stations have, to the times at which each type of data is taken.

Times are the spacecraft's. No radio data are taken in a solar conjunction.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.models.tracking.stations import Station
from tradespace.problems.geometry import intervals, visibility
from tradespace.problems.geometry.path import Path
from tradespace.problems.navigation.request import DDOR, DOPPLER, OPTICAL, RANGE, Leg, Request, Schedule

_WEEK = 7 * DAY
# Two antennas of one complex make no baseline for delta-DOR.
SHORTEST_BASELINE_KM = 1000.0


@dataclass(frozen=True, eq=False)
class Series:
    """Data of one type: a point every `step_s` within `spans`, or with no step one in the middle of each."""

    type: str
    sigma: float
    spans: Array
    step_s: float | None
    stations: tuple[Station, ...] = ()
    target: Body | None = None

    @property
    def count(self) -> float:
        return float(intervals.lengths(self.spans).sum() / self.step_s) if self.step_s else len(self.spans)

    def times(self, first: float, last: float) -> Array:
        """From `first` up to but not including `last`."""
        if self.step_s is None:
            times = self.spans.mean(axis=1)
        else:
            times = self.step_s * (np.arange(first // self.step_s - 1, last // self.step_s + 1) + 0.5)
        return times[(times >= first) & (times < last) & intervals.holds(self.spans, times)]


def scheduled(request: Request, path: Path, legs: Sequence[Leg], passes: Mapping[str, Array]) -> list[Series]:
    quiet = visibility.conjunctions(path, request.conjunction_deg)
    heard = {station: intervals.without(passes[station.name], quiet) for station in request.stations}
    two_way = {station: _two_way(path, station, spans) for station, spans in heard.items()}
    overlaps = {
        (first, second): intervals.common(heard[first], heard[second])
        for first, second in combinations(request.stations, 2)
        if first.body.name == second.body.name and length(first.fixed_km - second.fixed_km) > SHORTEST_BASELINE_KM
    }
    found, phases = [], list(_phases(request, legs, path.spans))
    for schedule, spans in phases:
        # Phases of one rate share a calendar, so that one which only adds pictures neither moves a pass nor loses it.
        alike = [when for other, when in phases if other.passes_per_week == schedule.passes_per_week]
        tracked = _chosen(list(two_way.values()), intervals.union(*alike), schedule.passes_per_week)
        for station, each in zip(two_way, tracked):
            each = intervals.common(_shortened(each, schedule.longest_pass_s), spans)
            if schedule.doppler_sigma_km_s:
                found.append(Series(DOPPLER, schedule.doppler_sigma_km_s, each, schedule.doppler_step_s, (station,)))
            if schedule.range_sigma_km:
                found.append(Series(RANGE, schedule.range_sigma_km, each, schedule.range_step_s, (station,)))
        if schedule.ddor_sigma_rad:
            alike = [when for other, when in phases if other.ddor_per_week == schedule.ddor_per_week]
            sessions = _chosen(list(overlaps.values()), intervals.union(*alike), schedule.ddor_per_week)
            for pair, each in zip(overlaps, sessions):
                own = each[intervals.holds(spans, each.mean(axis=1))]
                found.append(Series(DDOR, schedule.ddor_sigma_rad, own, None, pair))
        for leg in legs if schedule.pictures_per_day else ():
            assert schedule.optical_sigma_rad is not None
            approach = intervals.common(spans, np.array([[leg.start_tdb_s, leg.end_tdb_s]]))
            found.append(
                Series(OPTICAL, schedule.optical_sigma_rad, approach, DAY / schedule.pictures_per_day, (), leg.body)
            )
    return [series for series in found if len(series.spans)]


def _phases(request: Request, legs: Sequence[Leg], flown: Array) -> Iterator[tuple[Schedule, Array]]:
    """Each schedule, with the intervals in which it is in force."""
    starts, ends = np.array([[leg.start_tdb_s, leg.end_tdb_s] for leg in legs]).T
    left = flown
    for phase in reversed(request.phases):
        if phase.dates:
            spans = np.array([phase.dates])
        elif phase.after_s:
            spans = np.column_stack([starts, np.minimum(starts + phase.after_s, ends)])
        else:
            spans = np.column_stack([np.maximum(ends - phase.before_s, starts), ends])
        yield phase.schedule, intervals.common(left, intervals.union(spans))
        left = intervals.without(left, spans)
    yield request.schedule, left


def _two_way(path: Path, station: Station, passes: Array) -> Array:
    """A signal has to go up as well, so two-way data begin a round trip after the spacecraft rises."""
    if not len(passes):
        return passes
    firsts = passes[:, 0] + 2 * visibility.sighting(path, station, passes[:, 0]).light_time_s
    return np.column_stack([firsts, passes[:, 1]])[firsts < passes[:, 1]]


def _by_days(passes: Array) -> Array:
    """A spacecraft that never sets has a pass each day."""
    edges = [np.linspace(first, last, int(np.ceil((last - first) / DAY)) + 1) for first, last in passes]
    return np.vstack([intervals.NONE, *(np.column_stack([each[:-1], each[1:]]) for each in edges)])


def _chosen(offered: Sequence[Array], spans: Array, per_week: float | None) -> list[Array]:
    """Of each station's or baseline's passes, those that are taken: evenly in time, and from each in turn."""
    offered = [_by_days(intervals.common(each, spans)) for each in offered]
    if per_week is None or not offered:
        return offered
    owners = np.repeat(np.arange(len(offered)), [len(each) for each in offered])
    passes = np.vstack(offered)
    middles, taken, last_used = passes.mean(axis=1), np.zeros(len(passes), dtype=bool), np.full(len(offered), -np.inf)
    for first, last in spans if per_week else ():
        spacing = _WEEK / per_week
        for slot in np.arange(first + spacing / 2, last, spacing):
            off = np.abs(middles - slot)
            if (near := np.flatnonzero(~taken & (off <= max(spacing, DAY) / 2))).size:
                best = near[np.lexsort((off[near], last_used[owners[near]]))[0]]
                taken[best], last_used[owners[best]] = True, slot
    return [passes[taken & (owners == owner)] for owner in range(len(offered))]


def _shortened(passes: Array, longest_s: float) -> Array:
    spare = np.maximum(intervals.lengths(passes) - longest_s, 0.0)
    return passes + spare[:, None] * np.array([0.5, -0.5])
