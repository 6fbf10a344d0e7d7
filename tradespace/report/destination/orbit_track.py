"""An orbit's ground track, and the same stretch of its next cycle."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, INK, VERMILION, axes_or_new, plain


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, height=5.2)
    track = np.asarray(data["track_deg"])
    axes.plot(*_broken(track), color=BLUE, linewidth=1.0, label=f"First {data['days']:.3g} days")
    if "next_cycle_deg" in data:
        label = f"{data['cycle_days']:.6g} days later"
        axes.plot(*_broken(np.asarray(data["next_cycle_deg"])), "--", color=VERMILION, linewidth=1.0, label=label)
    axes.plot(*track[:, 0], "o", color="white", markeredgecolor=INK, label="Start", clip_on=False, zorder=4)
    axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), aspect="equal")
    axes.set(xlabel="East longitude (deg)", ylabel="Latitude (deg)")
    axes.set_title(plain(f"Ground track on {data['center']}"), loc="left", weight="bold")
    axes.legend(frameon=False, fontsize=8.5, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.2)
    return axes


def _broken(track: np.ndarray) -> np.ndarray:
    """With a gap wherever it leaves one side of the map for the other."""
    return np.insert(track, np.flatnonzero(np.abs(np.diff(track[0])) > 180) + 1, np.nan, axis=1)
