"""Where an electric engine points, against time."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, VERMILION, axes_or_new
from tradespace.report.thrust.along_flight import finish


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=4.4)
    days, in_plane = np.asarray(data["days"]), np.asarray(data["in_plane_deg"])
    wraps = np.flatnonzero(np.abs(np.diff(in_plane)) > 180) + 1
    broken = (np.insert(values, wraps, np.nan) for values in (days, in_plane))
    axes.plot(*broken, color=BLUE, linewidth=1.5, label="In the plane: 0 is forward, 90 is outward")
    axes.plot(days, data["out_of_plane_deg"], color=VERMILION, linewidth=1.5, label="Out of the plane")
    axes.set(ylabel="Angle (deg)", ylim=(-185, 185), yticks=range(-180, 181, 90))
    return finish(axes, data, "Direction of the thrust")
