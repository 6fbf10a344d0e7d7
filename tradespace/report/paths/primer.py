"""The magnitude of the primer vector along a transfer."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREY, INK, VERMILION, axes_or_new


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=4.2)
    elapsed, magnitude, burns = (np.asarray(data[name]) for name in ("elapsed", "magnitude", "burns"))
    axes.axhline(1.0, color=GREY, linewidth=0.9, linestyle="--")
    axes.plot(elapsed, magnitude, color=BLUE, linewidth=1.5, label="Primer vector")
    axes.plot(burns, np.interp(burns, elapsed, magnitude), "^", color="white", markeredgecolor=INK, label="Burns")
    if data["helps"]:
        peak = np.argmax(magnitude)
        axes.fill_between(elapsed, 1.0, np.maximum(magnitude, 1.0), color=VERMILION, alpha=0.15, linewidth=0)
        axes.plot(elapsed[peak], magnitude[peak], "o", color=VERMILION, label="Best time for another impulse")
    verdict = "above 1, so another impulse would help" if data["helps"] else "never above 1, so no impulse to add"
    axes.set_title(f"Primer vector: {verdict}", loc="left", weight="bold")
    axes.set(xlabel=f"Time from departure ({data['time_unit']})", ylabel="Magnitude")
    axes.legend(frameon=False, fontsize=8.5)
    return axes
