"""The orbits that meet a study's conditions, across its ranges."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, VERMILION, axes_or_new

_MOST_LABELS = 80


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    repeats, chosen = "repeat_days" in data, np.asarray(data["chosen"], bool)
    x, y = np.asarray(data["repeat_days" if repeats else "mean_inclination_deg"]), np.asarray(data["mean_altitude_km"])
    axes.plot(x, y, "o", color=BLUE, markersize=4, label="Candidate")
    axes.plot(x[chosen], y[chosen], "o", color="none", markeredgecolor=VERMILION, markersize=11, label="Chosen")
    if repeats:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if repeats and len(x) <= _MOST_LABELS:
        for *place, revolutions in zip(x, y, data["repeat_revolutions"]):
            axes.annotate(f"{revolutions:g}", (place[0], place[1]), (7, -3), textcoords="offset points", fontsize=7.5)
    across = "Days in the cycle (turns of the body under the orbit's plane)" if repeats else "Inclination (deg)"
    axes.set(xlabel=across, ylabel="Mean altitude (km)")
    axes.set_title("Repeating tracks, by their revolutions" if repeats else "Candidates", loc="left", weight="bold")
    axes.legend(frameon=False, fontsize=8.5, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.2)
    return axes
