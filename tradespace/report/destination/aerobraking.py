"""An aerobraking campaign, pass by pass."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.panels import stacked
from tradespace.report.drawing.style import BLUE, GREEN, INK, VERMILION


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    days, steered = np.asarray(data["elapsed_days"]), np.asarray(data["burn_before_m_s"]) > 0
    loads = [
        (label, np.asarray(data[name]), data[limit])
        for label, name, limit in (
            ("Dynamic\npressure (Pa)", "dynamic_pressure_pa", "max_pressure_pa"),
            ("Heat rate\n(W/cm²)", "heat_rate_w_cm2", "max_heat_rate_w_cm2"),
        )
        if limit in data
    ]
    top, *others = stacked(axes, 2 + len(loads), "Days from the start")
    top.plot(days, data["apoapsis_altitude_km"], color=INK, linewidth=1.2)
    top.set_ylabel("Apoapsis\naltitude (km)")
    top.set_title(f"Aerobraking in {len(days):,} passes", loc="left", weight="bold")
    lines = [("Periapsis\naltitude (km)", np.asarray(data["periapsis_altitude_km"]), None), *loads]
    for panel, (label, values, limit) in zip(others, lines):
        panel.plot(days, values, ".", color=BLUE, markersize=3)
        panel.plot(days[steered], values[steered], "^", color=VERMILION, markersize=4, label="After a burn")
        panel.set_ylabel(label)
        if limit:
            panel.axhspan(data["corridor"] * limit, limit, color=GREEN, alpha=0.12, linewidth=0, label="Corridor")
    if others:
        others[-1].legend(frameon=False, fontsize=8.5, ncols=2, loc="lower left")
    return top
