"""The histogram of the total change of velocity over a Monte Carlo run."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import GREY, INK, SKY, VERMILION, axes_or_new


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    shares = 100 * np.asarray(data["counts"]) / data["samples"]
    axes.stairs(shares, 1e3 * np.asarray(data["edges_km_s"]), fill=True, color=SKY)
    for key, name, color, style in (
        ("planned_km_s", "Planned", GREY, ":"),
        ("dv_mean_km_s", "Mean", INK, "--"),
        ("dv99_km_s", "99th percentile", VERMILION, "-"),
    ):
        axes.axvline(1e3 * data[key], color=color, linestyle=style, label=f"{name}: {1e3 * data[key]:,.2f} m/s")
    axes.set(xlabel="Total Δv (m/s)", ylabel=f"Share of {data['samples']:,} samples (%)")
    axes.legend(loc="upper right", framealpha=0.95)
    return axes
