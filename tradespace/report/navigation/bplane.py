"""The B-plane: the impact circle, the miss with no burns, and the aim point after each."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import GREY, INK, SERIES, VERMILION, axes_or_new, new_figure, plain

# With a point this many times further out than the last, the body would be lost in a single view.
_FAR = 6.0


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """Every point, and on a new figure a closer view of the body beside them if they lie far from it."""
    points = np.asarray(data["points_km"])
    near = 1.35 * max(float(np.abs(points[-1]).max()), data["impact_radius_km"], 1.0)
    if axes is None and np.abs(points).max() > _FAR * near:
        axes, close = new_figure(11.0, 5.8).subplots(1, 2)
        _view(data, close)
        close.set(xlim=(-near, near), ylim=(near, -near))
    axes = axes_or_new(axes, 8.0, 7.0)
    _view(data, axes)
    corners = np.vstack([points, [[-near, -near], [near, near]]])
    middle, half = (corners.min(axis=0) + corners.max(axis=0)) / 2, 0.56 * np.ptp(corners, axis=0).max()
    # R points down, as it does for a traveller looking along S with the pole overhead.
    axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] + half, middle[1] - half))
    axes.legend(loc="best", fontsize=8.5, framealpha=0.85)
    return axes


def _view(data: PlotData, axes: Axes) -> None:
    axes_or_new(axes)
    points, impact = np.asarray(data["points_km"]), data["impact_radius_km"]
    axes.add_patch(Circle((0, 0), data["radius_km"], color="#c9d3df", label=plain(data["body"])))
    circle = Circle((0, 0), impact, fill=False, color=VERMILION, linestyle="--")
    axes.add_patch(circle).set_label(f"Impact circle, {impact:,.0f} km")
    axes.plot(0, 0, marker="+", color=INK)
    axes.plot(*points.T, color=GREY, linewidth=0.9)
    for index, (point, name) in enumerate(zip(points, data["point_labels"])):
        axes.plot(
            *point,
            marker="*" if index == len(points) - 1 else "o",
            markersize=12 if index == len(points) - 1 else 7,
            color=SERIES[index % len(SERIES)],
            linestyle="none",
            label=f"{name}: ({point[0]:z,.0f}, {point[1]:z,.0f})",
        )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set(xlabel="B·T (km)", ylabel="B·R (km)", aspect="equal")
