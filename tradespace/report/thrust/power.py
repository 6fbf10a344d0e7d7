"""The power that a solar array leaves for the engine, and that which the engine uses, against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, ORANGE, THRUST, axes_or_new
from tradespace.report.thrust.along_flight import finish


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=4.4)
    days, running = np.asarray(data["days"]), np.asarray(data["running"])
    axes.plot(days, data["available_kw"], color=ORANGE, linewidth=1.6, label="Available to the engine")
    axes.fill_between(days, data["used_kw"], color=THRUST, alpha=0.3, linewidth=0, label="Used")
    axes.set(ylabel="Power (kW)", ylim=(0, None))
    if np.nanmax(running) < 2:
        return finish(axes, data, "Power")
    count = axes.twinx()
    count.plot(days, np.where(np.asarray(data["used_kw"]) > 0, running, np.nan), color=BLUE, label="Thrusters running")
    count.set_ylabel("Thrusters running", color=BLUE)
    count.set_ylim(0, np.nanmax(running) + 0.5)
    count.yaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(axes, data, "Power", count)
