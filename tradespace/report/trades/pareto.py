"""The Pareto plot: a trade's solved cases on two quantities, with the front marked."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import HALO, INK, SERIES, axes_or_new, calendar, calendar_axis, plain
from tradespace.report.trades.trade_labels import short

_MAX_NUMBERED = 25


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    names, series, on_front = list(data["figures"]), np.asarray(data["series"]), np.asarray(data["on_front"], bool)
    x, y = (np.array(data[key], dtype=float) for key in ("x", "y"))
    solved = ~np.isnan(x + y)
    for values, name, axis, maximize in zip((x, y), names, (axes.xaxis, axes.yaxis), data["maximize"]):
        if name.endswith("_tdb_s"):
            values[solved] = calendar(values[solved])
            calendar_axis(axis)
        axis.set_label_text(f"{plain(labels.heading(name))}, {'maximised' if maximize else 'minimised'}")

    size = 30 if solved.sum() < 300 else 8
    for index, label in enumerate(data["series_labels"]):
        if (own := solved & (series == index)).any():
            colour = SERIES[index % len(SERIES)]
            axes.scatter(x[own], y[own], size, colour, linewidths=0, alpha=0.8, label=short(label))
            if data["traced"]:
                front = np.column_stack([x, y])[own & np.asarray(data["on_series_front"], bool)]
                axes.plot(*np.unique(front, axis=0).T, color=colour, linewidth=1.2, zorder=0.9)
    # Cases with the same answer share a point, which takes the first one's number.
    points, firsts = np.unique(np.column_stack([x, y])[on_front], axis=0, return_index=True)
    more = f" (on {len(names)} quantities)" if len(names) > 2 else ""
    axes.scatter(points[:, 0], points[:, 1], size * 3.5, "none", edgecolors=INK, label=f"Pareto front{more}")
    if len(names) == 2 and not data["traced"]:
        # Between sampled cases only the staircase is known to be reachable.
        steps = "steps-pre" if data["maximize"][0] else "steps-post"
        axes.plot(*points.T, color=INK, linewidth=0.9, drawstyle=steps, zorder=0.9)
    if len(points) <= _MAX_NUMBERED:
        for point, case in zip(points, np.flatnonzero(on_front)[firsts] + 1):
            axes.annotate(str(case), point, xytext=(7, 6), textcoords="offset points", fontsize=8, path_effects=HALO)
    axes.margins(0.07)
    axes.legend(title=plain(data["series_name"]) or None, fontsize=9, title_fontsize=9, loc="best")
    return axes
