"""Delivery ellipses in the B-plane, after each burn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import SERIES, VERMILION, axes_or_new, new_figure, plain

_SIGMAS = 3
_TURN = np.linspace(0, 2 * np.pi, 721)


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """On a new figure, each encounter has a row: every ellipse, the body, and the last ellipse from close by.

    On given axes, the body of the last encounter.
    """
    legs = [np.flatnonzero(np.asarray(data["legs"]) == leg) for leg in np.unique(data["legs"])]
    if axes is not None:
        _view(data, legs[-1], axes, _about_body(data, legs[-1]))
        axes.legend(loc="best", fontsize=8, framealpha=0.85)
        return axes
    grid = new_figure(13.0, 0.4 + 4.0 * len(legs)).subplots(len(legs), 3, squeeze=False)
    for rows, (whole, middle, close) in zip(legs, grid):
        near = _about_body(data, rows)
        _view(data, rows, whole, np.vstack([near, *(_outline(data, row) for row in rows)]))
        _view(data, rows, middle, near)
        _view(data, rows, close, _outline(data, rows[-1]))
        close.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=8, title=f"{_SIGMAS}-sigma ellipses")
    return grid[0, 0]


def _outline(data: PlotData, row: int | np.integer) -> np.ndarray:
    variances, directions = np.linalg.eigh(np.asarray(data["covariances_km2"])[row])
    circle = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
    return np.asarray(data["points_km"][row] + _SIGMAS * circle * np.sqrt(np.maximum(variances, 0)) @ directions.T)


def _about_body(data: PlotData, rows: np.ndarray) -> np.ndarray:
    last = _outline(data, rows[-1])
    reach = data["impact_radii_km"][rows[-1]] or 10 * np.abs(last).max()
    close = [outline for row in rows if np.abs(outline := _outline(data, row)).max() < 3 * reach]
    return np.vstack([*close, last, 1.2 * np.asarray(data["points_km"][rows[-1]]), [[-reach, -reach], [reach, reach]]])


def _view(data: PlotData, rows: np.ndarray, axes: Axes, shown: np.ndarray) -> None:
    axes_or_new(axes)
    body = plain(data["bodies"][rows[0]])
    if radius := data["impact_radii_km"][rows[0]]:
        axes.add_patch(Circle((0, 0), radius, facecolor="#e3e8ef", edgecolor=VERMILION, ls="--", label="Impact circle"))
    for place, row in enumerate(rows):
        color, style = SERIES[place % len(SERIES)], "-" if place < len(SERIES) else "-."
        axes.plot(*_outline(data, row).T, color=color, linestyle=style, lw=1.3, label=plain(data["labels"][row]))
        axes.plot(*data["points_km"][row], color=color, marker="+")
    middle, half = (shown.min(axis=0) + shown.max(axis=0)) / 2, max(0.58 * np.ptp(shown, axis=0).max(), 5.0)
    # R points down, as it does for a traveller looking along S with the pole overhead.
    axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] + half, middle[1] - half), aspect="equal")
    axes.set(xlabel=f"B·T at {body} (km)", ylabel="B·R (km)")
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, integer=True))
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
