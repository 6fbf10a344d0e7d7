"""The cost of a lunar transfer against its launch day."""

from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.labels import heading
from tradespace.report.drawing.style import INK, VERMILION, axes_or_new, calendar, calendar_axis


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    label = "Best of the day, as the search estimates it"
    dots = axes.scatter(calendar(data["depart_tdb_s"]), data["values"], 30, data["flight_days"], label=label)
    date, value = data["solved"]
    axes.plot(calendar([date]), value, "*", color=VERMILION, markeredgecolor=INK, markersize=14, label="The answer")
    axes.figure.colorbar(dots, ax=axes, label=heading("flight_days"))
    calendar_axis(axes.xaxis)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(xlabel="Launch (UTC)", ylabel=heading(data["quantity"]))
    axes.legend(frameon=False, fontsize=8.5)
    return axes
