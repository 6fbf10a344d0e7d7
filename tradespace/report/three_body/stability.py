"""The stability index along a whole family, with its bifurcations."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.labels import heading
from tradespace.report.drawing.style import BLUE, INK, VERMILION, axes_or_new

_MARKERS = {"tangent": "s", "fold": "v", "period doubling": "D", "secondary Hopf": "^"}


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    period, _, index = np.asarray(data["family"]).T
    axes.semilogy(period, index, color=BLUE, linewidth=1.4, label="Family")
    kinds, found = np.array(data["bifurcation_kinds"], dtype=str), np.asarray(data["bifurcations"]).reshape(-1, 3)
    for kind, marker in _MARKERS.items():
        if (of_kind := found[kinds == kind]).size:
            name = kind[0].upper() + kind[1:]
            axes.plot(of_kind[:, 0], of_kind[:, 2], marker, color="white", markeredgecolor=INK, label=name)
    axes.plot(data["member"][0], data["member"][2], "o", color=VERMILION, label="The summary's orbit")
    axes.set(xlabel=heading(data["names"][0]), ylabel="Stability index (1 is stable)")
    axes.legend(frameon=False, fontsize=8.5)
    return axes
