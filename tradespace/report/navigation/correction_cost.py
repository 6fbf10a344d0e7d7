"""What the whole correction would cost as a single burn, against that burn's date."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREY, VERMILION, axes_or_new, calendar, calendar_axis


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    single, burns = 1e3 * np.asarray(data["dv_km_s"]), 1e3 * np.asarray(data["burn_dv_km_s"])
    axes.plot(calendar(data["tdb_s"]), single, color=BLUE, label="One burn on that date (to first order)")
    axes.axhline(burns.sum(), color=GREY, linestyle="--", label=f"The plan's total, {burns.sum():.4g} m/s")
    axes.plot(calendar(data["burn_tdb_s"]), burns, "^", color=VERMILION, label="The plan's burns")
    axes.set(yscale="log", ylabel="Δv (m/s)", xlabel="Date of the burn (UTC)")
    # The cost has no bound at the encounter, nor where the K matrix is singular.
    floor = max(min(single.min(), burns.min()), 1e-3 * burns.sum(), 1e-9)
    axes.set_ylim(floor / 1.5, 40 * max(single.min(), burns.sum(), floor))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    calendar_axis(axes.xaxis)
    axes.legend(fontsize=8.5, framealpha=0.85)
    return axes
