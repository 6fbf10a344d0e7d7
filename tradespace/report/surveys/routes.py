"""A search's routes by delta-v and flight time, with the Pareto front."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREY, HALO, INK, axes_or_new, plain

_MOST_NAMED = 26


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, 10.0, 6.0)
    years, dv = np.asarray(data["flight_days"]) / 365.25, np.asarray(data["total_dv_km_s"])
    on_front, allowed = np.asarray(data["on_front"], bool), np.asarray(data["meets_limits"], bool)
    order = np.argsort(years[on_front])
    front = (years[on_front][order], dv[on_front][order])
    legend = axes.plot(*front, color=BLUE, marker="o", drawstyle="steps-post", label="Pareto front", zorder=3)
    for chosen, marker, label in ((allowed & ~on_front, "o", "Other routes"), (~allowed, "x", "Outside the limits")):
        if chosen.any():
            legend += axes.plot(years[chosen], dv[chosen], marker=marker, color=GREY, linestyle="none", label=label)
    for rank, (name, *point) in enumerate(zip(data["names"], years, dv), start=1):
        offset = (6, 4) if rank % 2 else (-13, 4)
        axes.annotate(
            str(rank),
            (point[0], point[1]),
            offset,
            textcoords="offset points",
            color=INK,
            fontsize=8.5,
            path_effects=HALO,
        )
        if rank <= _MOST_NAMED:
            legend.append(Line2D([], [], linestyle="none", label=plain(f"{rank}  {name}")))
    # The routes that matter are the cheap ones, which a linear axis would crowd under the direct transfer.
    axes.set_yscale(
        "function", functions=(lambda value: np.sign(value) * np.sqrt(np.abs(value)), lambda root: root * np.abs(root))
    )
    ticks = [
        tick for tick in (0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 15, 20, 30) if tick <= 1.3 * dv.max() + 0.1
    ]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylim(0.7 * dv.min() if dv.min() > 0.2 else -0.004, 1.15 * dv.max() + 0.1)
    axes.set(xlabel="Flight time (years)", ylabel="Total Δv (km/s), on a square-root scale")
    axes.margins(x=0.08)
    axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8)
    return axes
