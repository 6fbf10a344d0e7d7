"""The switching function of a low-thrust trajectory, beside the times at which the engine runs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREY, THRUST, axes_or_new
from tradespace.report.thrust.along_flight import finish

# A value of the wrong sign by less than this is within the precision of the plot's own segments.
_SLACK = 0.02


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=4.4)
    days, switching, throttle = (np.asarray(data[name]) for name in ("days", "switching", "throttle"))
    shading: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "step": "mid", "alpha": 0.15, "linewidth": 0}
    axes.fill_between(days, throttle, color=THRUST, label="Engine on", **shading)
    axes.axhline(0.0, color=GREY, linewidth=0.9, linestyle="--")
    axes.plot(days, switching, color=BLUE, linewidth=1.5, label="Gain from thrust, less its cost, over their mean")
    axes.set_ylabel("Switching function")
    agrees = not (np.where(throttle > 0, -switching, switching) > _SLACK).any()
    verdict = "the engine runs just where it pays" if agrees else "in places the engine does not follow it"
    return finish(axes, data, f"Switching function: {verdict}")
