"""What each source of error adds to the B-plane ellipse."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, SKY, axes_or_new, plain


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    rows = np.arange(len(data["source"]))
    axes = axes_or_new(axes, 9.0, 1.8 + 0.36 * len(rows))
    axes.barh(rows - 0.19, data["semi_major_km"], 0.38, color=BLUE, label="Along the major axis")
    axes.barh(rows + 0.19, data["semi_minor_km"], 0.38, color=SKY, label="Along the minor axis")
    axes.set(yticks=rows, yticklabels=[plain(source) for source in data["source"]], ylim=(len(rows) - 0.5, -0.5))
    axes.set(xlabel="One sigma in the B-plane (km); the sources add as squares")
    axes.legend(fontsize=8, loc="lower right")
    return axes
