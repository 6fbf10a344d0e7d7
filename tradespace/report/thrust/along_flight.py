"""What the plots of an electric engine against time share."""

from typing import Any

from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import GREY, plain


def finish(axes: Axes, data: PlotData, title: str, *others: Axes) -> Axes:
    """Mark the encounters on the way, and put the legend of these axes and any twin under them."""
    for day, label in list(zip(data.get("event_days", ()), data.get("event_labels", ())))[1:-1]:
        axes.axvline(day, color=GREY, linewidth=0.8, linestyle=":")
        place: dict[str, Any] = {
            "xycoords": ("data", "axes fraction"),
            "xytext": (-2, -3),
            "textcoords": "offset points",
        }
        axes.annotate(plain(str(label)), (day, 1.0), rotation=90, ha="right", va="top", fontsize=7.5, **place)
    handles = [handle for each in (axes, *others) for handle in each.get_legend_handles_labels()[0]]
    axes.legend(handles=handles, frameon=False, fontsize=8.5, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.15))
    axes.set_title(title, loc="left", weight="bold")
    axes.set_xlabel("Time from departure (days)")
    axes.margins(x=0.01)
    return axes
