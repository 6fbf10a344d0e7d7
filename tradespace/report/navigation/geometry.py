"""Distances and angles to the Sun and the Earth, against time."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.models.constants import AU
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import (
    BLUE,
    GREEN,
    ORANGE,
    VERMILION,
    axes_or_new,
    calendar,
    calendar_axis,
    new_figure,
)

# A spacecraft that stays this close to the Earth has its distance drawn in km, and without the Sun's.
_NEAR_EARTH_KM = 0.05 * AU


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """On given axes, only the angles."""
    if axes is not None:
        return _angles(data, axes)
    top, bottom = new_figure(10.0, 6.0).subplots(2, sharex=True)
    days, earth = calendar(data["date_tdb_s"]), np.asarray(data["earth_distance_km"])
    axes_or_new(top)
    if earth.max() < _NEAR_EARTH_KM:
        top.plot(days, earth, color=BLUE)
        top.set(ylabel="Distance from the Earth (km)")
    else:
        top.plot(days, earth / AU, color=BLUE, label="Earth")
        top.plot(days, np.asarray(data["sun_distance_km"]) / AU, color=ORANGE, label="Sun")
        top.set(ylabel="Distance (au)", ylim=(0, None))
        top.legend(fontsize=8)
    _angles(data, bottom)
    return top


def _angles(data: PlotData, axes: Axes) -> Axes:
    days = calendar(data["date_tdb_s"])
    axes_or_new(axes).plot(days, data["sun_earth_probe_deg"], color=GREEN, label="Sun-Earth-probe")
    axes.plot(days, data["sun_probe_earth_deg"], color=ORANGE, label="Sun-probe-Earth")
    axes.axhspan(0, data["conjunction_deg"], color=VERMILION, alpha=0.3, linewidth=0, label="Conjunction")
    axes.set(ylabel="Angle (deg)", ylim=(0, 180), yticks=range(0, 181, 45))
    axes.legend(fontsize=8)
    calendar_axis(axes.xaxis)
    return axes
