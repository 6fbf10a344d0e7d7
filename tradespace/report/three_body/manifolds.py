"""The paths that wind onto a periodic orbit and off it, seen from above."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, INK, VERMILION, axes_or_new
from tradespace.report.three_body.rotating_axes import frame, lines_of, placed


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes, lines = axes_or_new(axes, 9.0, 7.0), lines_of(data)
    for line, is_stable in zip(lines, data["is_stable"]):
        axes.plot(*line[:, :2].T, color=BLUE if is_stable else VERMILION, linewidth=0.5, alpha=0.7)
    axes.plot([], [], color=BLUE, label="Stable manifold: arrives with no burn")
    axes.plot([], [], color=VERMILION, label="Unstable manifold: leaves with no burn")
    axes.plot(*placed(data, data["orbit"])[:, :2].T, color=INK, linewidth=1.6, label="Periodic orbit")
    frame(data, axes, [0, 1], np.concatenate(lines))
    axes.legend(fontsize=8.5)
    return axes
