"""What the plots on rotating axes share: the views, the units, the two bodies and the Lagrange points."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import GREY, HALO, INK, axes_or_new, new_figure, plain

Plane = list[int]

_FLAT = 1e-6  # a path is planar if its height is under this part of its width
_MARGIN = 0.08


def placed(data: PlotData, positions: np.ndarray) -> np.ndarray:
    """From the smaller body in thousands of km, or for a bare mass ratio from the barycentre without dimensions."""
    if not data["length_km"]:
        return np.asarray(positions)
    return (np.asarray(positions) - [1 - data["mass_ratio"], 0, 0]) * data["length_km"] / 1000


def lines_of(data: PlotData) -> list[np.ndarray]:
    return np.split(placed(data, data["lines"]), data["line_ends"][:-1])


def views(data: PlotData, axes: Axes | None, shown: np.ndarray, draw: Callable[[Axes, Plane], None]) -> list[Axes]:
    """Call `draw` for the view from above, and on a new figure for the two from the side unless `shown` is planar."""
    if axes is not None or np.ptp(shown[:, 2]) < _FLAT * np.ptp(shown[:, :2]):
        panels = [axes_or_new(axes, 9.0, 7.0)]
    elif np.ptp(shown[:, 2]) < 0.4 * np.ptp(shown[:, :2], axis=0).max():
        panels = list(new_figure(10.0, 9.0).subplots(2, 1, height_ratios=(3, 1)))
    else:
        panels = list(new_figure(12.5, 5.2).subplots(1, 3))
    for panel, plane in zip(panels, ([0, 1], [0, 2], [1, 2])):
        draw(axes_or_new(panel), plane)
        frame(data, panel, plane, shown)
    return panels


def frame(data: PlotData, axes: Axes, plane: Plane, shown: np.ndarray) -> None:
    """Add the bodies and the points that lie near what is `shown`, and label the axes."""
    mu, unit = data["mass_ratio"], " (1000 km)" if data["length_km"] else ""
    low, high = shown.min(axis=0), shown.max(axis=0)
    reach = 0.6 * (high - low).max()
    places = placed(data, np.vstack([[[-mu, 0, 0], [1 - mu, 0, 0]], data["points"]]))
    names = [*data["body_labels"], "L1", "L2", "L3", "L4", "L5"]
    radii = np.asarray(data["body_radii"]) * data["length_km"] / 1000
    for index, (name, place) in enumerate(zip(names, places)):
        is_body = index < len(radii)
        if np.maximum(low - place, place - high).max() > reach or (plane[0] == 1 and index != 1):
            continue
        if is_body:
            axes.add_patch(Circle(place[plane], radii[index], color=GREY, zorder=3))
        axes.plot(*place[plane], "o" if is_body else "+", color=GREY if is_body else INK, markersize=5, zorder=3)
        if plane[1] == 1 or is_body or index < 5:
            offset = (5, -11) if is_body else (4, 4)
            axes.annotate(
                plain(name), place[plane], offset, textcoords="offset points", fontsize=8.5, path_effects=HALO
            )
    axes.margins(_MARGIN)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=f"Rotating {'xyz'[plane[0]]}{unit}", ylabel=f"Rotating {'xyz'[plane[1]]}{unit}")


def legend_below(axes: Axes, alone: bool) -> None:
    """Under the figure, or inside axes that the caller gave."""
    handles, labels = axes.get_legend_handles_labels()
    if alone:
        axes.legend(handles, labels, frameon=False, fontsize=8.5)
    else:
        axes.figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=8.5)
