"""Altitude, speed, load and heating on the way through an atmosphere."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.panels import stacked
from tradespace.report.drawing.style import BLUE, INK, VERMILION

_LINES = (
    ("altitude_km", "Altitude (km)", INK),
    ("speed_km_s", "Speed through\nthe air (km/s)", INK),
    ("load_g", "Load (g)", BLUE),
    ("heat_rate_w_cm2", "Heat rate\n(W/cm²)", VERMILION),
)


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    seconds, lines = np.asarray(data["elapsed_s"]), [line for line in _LINES if line[0] in data]
    panels = stacked(axes, len(lines), "Seconds from the interface")
    for panel, (name, label, colour) in zip(panels, lines):
        values = np.asarray(data[name])
        panel.plot(seconds, values, color=colour, linewidth=1.3)
        panel.set(ylabel=label, ylim=(min(0, values.min()), 1.12 * values.max()))
        if colour != INK:
            peak = values.argmax()
            words = f"{values[peak]:.4g} at {data['altitude_km'][peak]:.1f} km"
            panel.annotate(words, (seconds[peak], values[peak]), (10, -2), textcoords="offset points", fontsize=8.5)
    return panels[0]
