"""A survey under an electric engine: the objective over departure date and flight time or arrival date."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.models.constants import DAY
from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import INK, axes_or_new, calendar, calendar_axis

# The worst cells share one colour, so that the rest can be told apart.
_WORST_PERCENT = 30


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=6.0)
    depart, arrive, values = (np.asarray(data[name]) for name in ("depart_tdb_s", "arrive_tdb_s", "values"))
    leaves, arrives = data["best_tdb_s"]
    if data["by_flight_time"]:
        heights, best_height = (arrive[0] - depart[0]) / DAY, (arrives - leaves) / DAY
    else:
        heights, best_height = calendar(arrive[0]), calendar(arrives)
        calendar_axis(axes.yaxis)
    is_maximum, days = bool(data["maximize"]), calendar(depart)
    low, high = np.nanpercentile(values, [_WORST_PERCENT, 100] if is_maximum else [0, 100 - _WORST_PERCENT])
    colours = {"cmap": "viridis" if is_maximum else "viridis_r", "vmin": low, "vmax": high}
    cells = axes.pcolormesh(days, heights, values.T, shading="nearest", **colours)
    bar = axes.figure.colorbar(cells, ax=axes, extend="min" if is_maximum else "max")
    bar.set_label(labels.heading(str(data["objective"])))
    if min(values.shape) > 2 and low < high:
        lines = axes.contour(days, heights, np.clip(values.T, low, high), 7, colors=INK, linewidths=0.5, alpha=0.7)
        axes.clabel(lines, fontsize=7)
    axes.plot(calendar(leaves), best_height, "*", color="white", markeredgecolor=INK, markersize=14, clip_on=False)
    calendar_axis(axes.xaxis)
    axes.set_xlabel("Departure (UTC). The star is the best cell, and a blank one has no thrust history")
    axes.set_ylabel("Flight time (days)" if data["by_flight_time"] else "Arrival (UTC)")
    return axes
