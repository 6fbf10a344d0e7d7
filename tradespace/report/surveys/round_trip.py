"""The survey of round trips: the best that can be done for each launch date and length of stay."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from tradespace.models.reference.time import utc_datetimes
from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import INK, axes_or_new, plain

# The colours span the better part of the cells, since the worst are far too dear to be of interest.
_COLOURED_PERCENT = 75


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    axes.grid(False)
    name, values, stays = data["objective"], np.asarray(data["values"]), np.asarray(data["stay_days"])
    dates, sign = utc_datetimes(data["depart_tdb_s"]), -1.0 if data["maximize"] else 1.0
    low, high = sorted(sign * np.nanpercentile(sign * values, [0, _COLOURED_PERCENT]))
    colours = "viridis" if data["maximize"] else "viridis_r"
    mesh = axes.pcolormesh(dates, stays, values.T, cmap=colours, vmin=low, vmax=high, shading="nearest")
    bar = axes.figure.colorbar(mesh, ax=axes, extend="min" if data["maximize"] else "max")
    bar.set_label(plain(labels.heading(name)))

    row, column = np.unravel_index(np.nanargmin(sign * values), values.shape)
    best = f"Best: {labels.text(name, values[row, column])} {labels.unit(name)}, staying {stays[column]:g} days"
    axes.plot(dates[row], stays[column], "*", color="white", markeredgecolor=INK, markersize=15, label=best)
    axes.legend(loc="upper right")
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set(xlabel="Launch (UTC)", ylabel="Stay (days)")
    return axes
