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
# The deceleration is over at this part of the first speed, and a flight this many times as long is a long descent.
_SLOWED, _LONG_DESCENT = 0.05, 10.0
_LINEAR_DECADES = 4.0  # the width of the linear part of the axis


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
    _spread_out_the_pulse(panels[-1], seconds, np.asarray(data["speed_km_s"]))
    return panels[0]


def _spread_out_the_pulse(axes: Axes, seconds: np.ndarray, speeds: np.ndarray) -> None:
    """Where a long descent would squeeze the deceleration into a line, time is logarithmic after the deceleration."""
    slow = seconds[speeds < _SLOWED * speeds[0]]
    if slow.size and seconds[-1] > _LONG_DESCENT * slow[0]:
        linear_s = 10 ** np.ceil(np.log10(slow[0]))
        axes.set_xscale("symlog", linthresh=linear_s, linscale=_LINEAR_DECADES)
        decades = linear_s * 10 ** np.arange(1, np.log10(seconds[-1] / linear_s))
        axes.set_xticks(ticks := [*np.linspace(0, linear_s, 6), *decades], [f"{tick:g}" for tick in ticks])
        axes.set(xlim=(0, seconds[-1]), xlabel=f"Seconds from the interface (logarithmic beyond {linear_s:g})")
