"""The sensitivity chart: how far each factor of a trade moves its leading quantity, as a tornado."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, HALO, INK, axes_or_new, calendar, calendar_axis, plain
from tradespace.report.trades.trade_labels import short


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    name, rows = data["figure"], np.arange(len(data["factors"]))
    axes = axes_or_new(axes, height=min(1.8 + 0.6 * len(rows), 20.0))
    low, high, mean = (np.array(data[key], dtype=float) for key in ("low", "high", "mean"))
    if name.endswith("_tdb_s"):
        low, high, mean = map(calendar, (low, high, mean))
        calendar_axis(axes.xaxis)
    axes.use_sticky_edges = False
    axes.barh(rows, high - low, 0.5, low, color=BLUE, zorder=2)
    axes.axvline(float(mean), color=INK, linewidth=0.9, linestyle="--", zorder=3)
    for ends, texts, side, align in ((low, data["low_labels"], -5, "right"), (high, data["high_labels"], 5, "left")):
        for row, end, text in zip(rows, ends, texts):
            axes.annotate(
                short(text) if high[row] - low[row] > 1e-8 * np.ptp([*low, *high]) else "no effect" * (side > 0),
                (end, row),
                xytext=(side, 0),
                textcoords="offset points",
                ha=align,
                va="center",
                fontsize=8,
                path_effects=HALO,
            )
    longest = max(len(short(text)) for text in (*data["low_labels"], *data["high_labels"]))
    axes.margins(x=0.08 + 0.02 * longest)
    axes.set_yticks(rows, [short(factor) for factor in data["factors"]])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(f"{plain(labels.heading(name))}, with the other factors at their average (dashed: the mean)")
    return axes
