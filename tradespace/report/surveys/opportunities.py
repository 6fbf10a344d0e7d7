"""The calendar of a search: when each route can be launched, and how good it is then."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import GREY, HALO, INK, axes_or_new, calendar, calendar_axis, plain


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    names = data["names"]
    axes = axes_or_new(axes, 10.0, 2.2 + 0.27 * len(names))
    days, rows, ranks = calendar(data["depart_tdb_s"]), np.asarray(data["row"]), np.asarray(data["rank"])
    is_date = data["objective"].endswith("_tdb_s")
    values = calendar(data["value"]) if is_date else np.asarray(data["value"])
    # The worst tenth share the palest colour, to leave the rest of the scale for the good ones.
    low, high = np.quantile(values, (0.1, 1.0) if data["maximize"] else (0.0, 0.9))
    colours, scale = "viridis_r" if data["maximize"] else "viridis", Normalize(low, max(high, low + 1e-3))
    legend = []
    for chosen, marker, size, label in (
        (ranks == 0, "o", 35, "Estimated"),
        (ranks > 0, "D", 60, "Optimised, with its rank"),
    ):
        points = axes.scatter(
            days[chosen],
            rows[chosen],
            size,
            values[chosen],
            marker=marker,
            edgecolors=INK,
            linewidths=0.5,
            zorder=3,
            cmap=colours,
            norm=scale,
        )
        legend.append(Line2D([], [], marker=marker, color=GREY, linestyle="none", label=label))
    for day, row, rank in zip(days[ranks > 0], rows[ranks > 0], ranks[ranks > 0]):
        axes.annotate(str(rank), (day, row), (8, -3), textcoords="offset points", fontsize=8.5, path_effects=HALO)
    bar = axes.figure.colorbar(points, ax=axes, label=labels.heading(data["objective"]), pad=0.015, aspect=30)
    if is_date:
        calendar_axis(bar.ax.yaxis)
    first, last = calendar(data["span_tdb_s"])
    margin = 0.04 * (last - first) + 2
    axes.set_yticks(range(len(names)), map(plain, names), fontsize=8.5)
    axes.set(xlim=(first - margin, last + margin), ylim=(len(names) - 0.4, -0.6), xlabel="Launch (UTC)")
    calendar_axis(axes.xaxis)
    axes.legend(handles=legend, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=8.5)
    return axes
