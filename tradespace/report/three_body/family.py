"""A family of periodic orbits on rotating axes, coloured by stability."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import VERMILION
from tradespace.report.three_body.rotating_axes import Plane, lines_of, placed, views


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    lines, indices = lines_of(data), np.asarray(data["stability_index"])
    colours = ScalarMappable(LogNorm(1.0, max(indices.max(), 10.0)), "viridis")

    def view(panel: Axes, plane: Plane) -> None:
        for line, colour in zip(lines, colours.to_rgba(np.maximum(indices, 1.0))):
            panel.plot(*line[:, plane].T, color=colour, linewidth=0.7)
        panel.plot(*placed(data, data["orbit"])[:, plane].T, color=VERMILION, linewidth=1.6)

    panels = views(data, axes, np.concatenate(lines), view)
    label = "Stability index (1 is stable). The summary's orbit is red"
    panels[0].figure.colorbar(colours, ax=panels, label=label, aspect=35)
    return panels[0]
