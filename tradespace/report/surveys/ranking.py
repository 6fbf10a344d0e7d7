"""A ranked catalogue: each body's best transfer against its launch date, with the leaders named."""

from matplotlib.axes import Axes

from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import HALO, INK, axes_or_new, calendar, calendar_axis, plain

_NAMED = 10


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, 11.0, 6.0)
    objective, dates = data["objective"], calendar(data["depart_tdb_s"])
    values = calendar(data["values"]) if objective.endswith("_tdb_s") else data["values"]
    size = 36 if len(dates) < 200 else 12
    dots = axes.scatter(dates, values, size, data["flight_days"], cmap="viridis", linewidths=0)
    axes.figure.colorbar(dots, ax=axes, label=labels.heading("flight_days"), location="bottom", shrink=0.5, aspect=35)
    for index, name in enumerate(data["bodies"][:_NAMED]):
        point, value = (dates[index], values[index]), labels.text(objective, data["values"][index])
        caption = plain(f"{index + 1}.  {name[:32]}: {value}")
        axes.plot(*point, "o", markersize=9, markerfacecolor="none", markeredgecolor=INK, label=caption)
        # Neighbours in rank have nearly the same value, so their numbers take turns at being above and below.
        offset = (0, -16 if index % 2 else 8)
        axes.annotate(str(index + 1), point, offset, textcoords="offset points", ha="center", path_effects=HALO)
    axes.margins(y=0.08)
    calendar_axis(axes.xaxis)
    if objective.endswith("_tdb_s"):
        calendar_axis(axes.yaxis)
    axes.set(xlabel="Departure (UTC)", ylabel=labels.heading(objective))
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8.5, handlelength=0, markerscale=0)
    return axes
