"""When each station has the spacecraft in view, and when it is in eclipse, occultation or conjunction."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.models.constants import DAY
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import (
    BLUE,
    INK,
    PURPLE,
    SERIES,
    VERMILION,
    axes_or_new,
    calendar,
    calendar_axis,
    plain,
)

# The last three rows are eclipses, occultations and conjunctions.
_LAST_COLOURS = (INK, PURPLE, VERMILION)
# Over a longer flight single passes merge into a bar, so the hours in each day are drawn instead.
_MOST_DAYS_OF_BARS = 30


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    labels, sets = (
        [plain(label) for label in data["labels"]],
        [np.reshape(each, (-1, 2)) for each in data["intervals_tdb_s"]],
    )
    first, last = np.ravel(data["spans_tdb_s"])[[0, -1]]
    stations = len(labels) - len(_LAST_COLOURS)
    if last - first > _MOST_DAYS_OF_BARS * DAY:
        axes = axes_or_new(axes, 10.0, 4.2)
        own = [colour for colour in SERIES if colour not in _LAST_COLOURS]
        days = np.arange(first, last, DAY)
        for label, found, colour in zip(labels, sets, [*np.resize(own, stations), *_LAST_COLOURS]):
            if len(found):
                axes.stairs(
                    _hours_between(found, days), calendar(days), baseline=None, color=colour, label=label, lw=1.3
                )
        axes.set(ylabel="Hours a day", ylim=(0, 24.5), yticks=range(0, 25, 4))
        if any(map(len, sets)):
            axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
    else:
        axes = axes_or_new(axes, 10.0, 1.6 + 0.35 * len(labels))
        for row, (found, colour) in enumerate(zip(sets, [*[BLUE] * stations, *_LAST_COLOURS])):
            begins, ends = calendar(found).T if len(found) else (np.zeros(0), np.zeros(0))
            axes.broken_barh(list(zip(begins, ends - begins)), (row - 0.3, 0.6), color=colour, linewidth=0.3)
        axes.set(yticks=range(len(labels)), yticklabels=labels, ylim=(len(labels) - 0.5, -0.5))
    axes.set(xlim=calendar([first, last]))
    calendar_axis(axes.xaxis)
    return axes


def _hours_between(found: np.ndarray, edges: np.ndarray) -> np.ndarray:
    totals = np.cumsum(found[:, 1] - found[:, 0])
    so_far = np.column_stack([np.r_[0.0, totals[:-1]], totals]).ravel()
    return np.diff(np.interp(edges, found.ravel(), so_far)) / 3600
