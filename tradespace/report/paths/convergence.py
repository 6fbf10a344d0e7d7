"""How the objective and the constraints settled, iteration by iteration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREY, VERMILION, axes_or_new, plain

_FLOOR = 1e-16


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=4.2)
    objective = np.asarray(data["objective"])
    final = objective[-1] if objective.size else 0.0
    # The last iterate is the reference, so its own distance says nothing.
    distance = np.abs(objective[:-1] - final) / (abs(final) or 1.0)
    for values, colour, label in (
        (distance, BLUE, "Objective, relative distance from its final value"),
        (data["violation"], VERMILION, "Largest scaled constraint violation"),
    ):
        axes.plot(np.maximum(values, _FLOOR), color=colour, marker=".", markersize=4, linewidth=1.1, label=label)
    for index, start in enumerate(data["stage_starts"][1:]):
        axes.axvline(start, color=GREY, linewidth=0.8, linestyle=":", label=None if index else "Next solve begins")
    axes.set(xlabel="Iterate", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title(plain(f"Convergence of {data['solver']}"), loc="left", weight="bold")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False, fontsize=8.5)
    return axes
