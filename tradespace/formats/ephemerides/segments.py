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
