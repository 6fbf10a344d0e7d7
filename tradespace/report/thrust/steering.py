"""Where a spiral's thrust points within a revolution, for a few revolutions spread over the flight."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import GREY, SERIES, axes_or_new

_LINES: dict[str, tuple[Any, str]] = {
    "in_plane_deg": ("-", "In the plane, outward from transverse"),
    "out_of_plane_deg": ("--", "Out of the plane"),
}


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes, handles = axes_or_new(axes), []
    for turn, (day, colour) in enumerate(zip(data["days"], SERIES)):
        within = np.asarray(data["turn"]) == turn
        for name, (style, _) in _LINES.items():
            angles, values = np.asarray(data["angle_deg"])[within], np.asarray(data[name], dtype=float)[within]
            wraps = np.flatnonzero(np.abs(np.diff(values)) > 180) + 1
            broken = np.insert(angles, wraps, np.nan), np.insert(values, wraps, np.nan)
            axes.plot(*broken, style, color=colour, linewidth=1.4, marker=".", markersize=2.5)
        handles.append(Line2D([], [], color=colour, label=f"Day {day:.3g}"))
    handles += [Line2D([], [], color=GREY, linestyle=style, label=label) for style, label in _LINES.values()]
    axes.legend(handles=handles, frameon=False, fontsize=8.5, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.15))
    axes.set(xlim=(0, 360), xticks=range(0, 361, 45), xlabel=f"{data['angle']} (deg)", ylabel="Thrust angle (deg)")
    axes.set_title("Steering within a revolution; gaps are coasts", loc="left", weight="bold")
    return axes
