"""An orbit's elements against time."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.panels import stacked
from tradespace.report.drawing.style import BLUE, INK, VERMILION

_YEAR_DAYS = 365.25
# No panel spans less than this, so that an element that holds looks as if it does.
_LEAST_SPANS = (2e-4, 0.01, 0.02)


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    days = np.asarray(data["elapsed_days"])
    time, unit = (days / _YEAR_DAYS, "Years") if days[-1] > 3 * _YEAR_DAYS else (days, "Days")
    top, *others = stacked(axes, 4, f"{unit} from the start")
    top.plot(time, data["apoapsis_altitude_km"], color=VERMILION, linewidth=1.0, label="Apoapsis")
    top.plot(time, data["periapsis_altitude_km"], color=BLUE, linewidth=1.0, label="Periapsis")
    if top.get_ylim()[1] > 30 * (first := data["apoapsis_altitude_km"][0]) > 0:
        top.set_ylim(0, 30 * first)  # on the way to an escape the apoapsis has no bound
    top.set_ylabel("Altitude (km)")
    top.set_title(f"{data['kind']} elements", loc="left", weight="bold")
    top.legend(frameon=False, fontsize=8.5, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.2)
    lines = [("Eccentricity", data["eccentricity"]), ("Inclination (deg)", data["inclination_deg"]), _node(data)]
    for panel, (label, values), span in zip(others, lines, _LEAST_SPANS):
        panel.plot(time, values, color=INK, linewidth=1.0)
        panel.set_ylabel(label)
        if np.ptp(values) < span:
            low = max(np.mean(values) - span, 0.0)
            panel.set_ylim(low, low + 2 * span)
    return top


def _node(data: PlotData) -> tuple[str, np.ndarray]:
    """As a local time if that is much the steadier, as in a Sun-synchronous orbit."""
    node = np.unwrap(data["raan_deg"], period=360)
    if "node_local_time_hours" in data:
        hours = np.unwrap(data["node_local_time_hours"], period=24)
        if 15 * np.ptp(hours) < np.ptp(node) / 2:
            return "Local time of\nthe node (h)", hours
    return "Node (deg)", node
