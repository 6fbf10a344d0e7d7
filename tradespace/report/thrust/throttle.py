"""The thrust that an electric engine could give and does give, and the mass, against time."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREY, THRUST, axes_or_new
from tradespace.report.thrust.along_flight import finish


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=4.4)
    days, available = np.asarray(data["days"]), np.asarray(data["available_n"])
    used = np.asarray(data["throttle"]) * available
    axes.plot(days, available, color=GREY, linewidth=1.0, linestyle="--", label="At full throttle")
    axes.fill_between(days, used, color=THRUST, alpha=0.3, linewidth=0, label="Thrust")
    axes.set(ylabel="Thrust (N)", ylim=(0, 1.3 * np.nanmax(available) or 1.0))
    mass = axes.twinx()
    mass.plot(days, data["mass_kg"], color=BLUE, linewidth=1.6, label="Mass")
    mass.set_ylabel("Mass (kg)", color=BLUE)
    return finish(axes, data, "Thrust and mass", mass)
