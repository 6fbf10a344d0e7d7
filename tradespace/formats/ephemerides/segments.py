"""One body from the segments of a file, where a segment that cannot be used costs only its own dates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.formats.entries import Source
from tradespace.models.bodies.ephemeris import Ephemeris
from tradespace.models.bodies.tabulated import SLACK_S, Piecewise, Unusable
from tradespace.models.constants import Array
from tradespace.models.reference.time import utc_minute

_CAUTIONS_SHOWN = 10
# Hermite interpolation magnifies a file's rounding by the cube of the ratio of two neighbouring intervals. Up to this
# ratio, epochs written to a microsecond cost about a kilometre at a planet's speed.
_MOST_UNEVEN = 50.0


@dataclass(frozen=True)
class Segment:
    """`read` gives its ephemerides and cautions. `span` gives its dates, which are wanted if `read` fails."""

    place: str
    read: Callable[[], tuple[Sequence[Ephemeris], Sequence[str]]]
    span: Callable[[], tuple[float, float]] | None = None


def joined(name: str, segments: Sequence[Segment]) -> Source:
    """Where two cover a date the later holds. If none can be used, the first one's fault is the error."""
    pieces: list[Ephemeris] = []
    cautions: list[str] = []
    faults: list[str] = []
    for segment in segments:
        try:
            with blame(segment.place):
                ephemerides, notes = segment.read()
        except TradespaceError as error:
            faults.append(str(error))
            pieces += _barred(segment, str(error))
        else:
            pieces += ephemerides
            cautions += notes
    if len(faults) == len(segments):
        raise TradespaceError(faults[0])
    left_out = [f"left out {fault}" for fault in faults]
    return Source(Piecewise(name, pieces), cautions=summarised(left_out) + summarised(cautions))


def summarised(cautions: Sequence[str]) -> tuple[str, ...]:
    """Each once, and of very many only the first few and a count."""
    distinct = tuple(dict.fromkeys(cautions))
    if len(distinct) <= _CAUTIONS_SHOWN:
        return distinct
    return (*distinct[:_CAUTIONS_SHOWN], f"there are {len(distinct) - _CAUTIONS_SHOWN:,} more warnings like these.")


def _barred(segment: Segment, reason: str) -> list[Unusable]:
    """Its dates, but for its two ends, which its neighbours may hold."""
    if segment.span is None:
        return []
    try:
        first, last = segment.span()
    except TradespaceError:
        return []
    return [Unusable(reason, (first + SLACK_S, last - SLACK_S))] if last - first > 2 * SLACK_S else []


def smooth_runs(tdb_s: Array) -> tuple[list[np.ndarray], list[str]]:
    """The rows between repeated instants, and a caution for each row that is left alone between two.

    Some writers mark a burn by giving its instant twice, and no polynomial should reach across that.
    """
    runs = np.split(np.arange(len(tdb_s)), np.flatnonzero(np.diff(tdb_s) == 0) + 1)
    cautions = [
        f"left out a state at {utc_minute(tdb_s[run[0]])}, which repeats the epoch of its neighbour."
        for run in runs
        if len(run) == 1
    ]
    return [run for run in runs if len(run) > 1] or runs[:1], cautions


def well_spaced(rows: np.ndarray, tdb_s: Array) -> tuple[np.ndarray, list[str]]:
    """Of these rows, those that a polynomial can pass through without swinging, and a caution for each of the rest.

    A writer with a fixed step adds a row at an event or at the end, which may fall a second after a regular one. Of
    two such rows the later is left out, unless it is the last.
    """
    intervals = np.diff(tdb_s[rows])
    if len(intervals) < 2:
        return rows, []
    shorter_neighbour = np.minimum(np.r_[np.inf, intervals[:-1]], np.r_[intervals[1:], np.inf])
    slivers = np.flatnonzero((intervals > 0) & (_MOST_UNEVEN * intervals < shorter_neighbour))
    crowded = np.unique(np.minimum(slivers + 1, len(rows) - 2))
    cautions = [
        f"left out a state at {utc_minute(tdb_s[row])}, which is too near its neighbour to interpolate through both."
        for row in rows[crowded]
    ]
    return np.delete(rows, crowded), cautions
