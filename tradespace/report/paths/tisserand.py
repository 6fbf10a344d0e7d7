"""Tisserand's graph, with a tour's path across it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.point_labels import label_points
from tradespace.report.drawing.style import HALO, INK, axes_or_new, body_colours, plain


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, 10.0, 6.5)
    unit = "au" if "orbits_au" in data else "km"
    periapses, apoapses = data[f"orbits_{unit}"].T
    right = 1.6 * max(apoapses[np.isfinite(apoapses)].max(initial=0.0), 2 * periapses.max())
    left, bottom, top = 0.7 * min(apoapses.min(), right / 3), 0.7 * periapses.min(), 1.35 * periapses.max()
    colours = body_colours(data["contour_bodies"])
    for name, vinf, (low, high) in zip(data["contour_bodies"], data["contour_vinf_km_s"], data[f"contours_{unit}"]):
        axes.plot(np.where(np.isfinite(high), high, np.nan), low, color=colours[name], linewidth=0.8, alpha=0.8)
        shown = np.flatnonzero(
            (high > 1.03 * left) & (high < right / 1.03) & (low > 1.03 * bottom) & (low < top / 1.03)
        )
        if len(shown):
            at = shown[-1]
            axes.text(
                high[at],
                low[at],
                f"{vinf:g}",
                color=colours[name],
                fontsize=8,
                ha="center",
                va="top",
                path_effects=HALO,
            )

    # An open orbit has no apoapsis, and is drawn at the right-hand edge.
    points = np.column_stack([np.minimum(apoapses, right / 1.04), periapses])
    legend = [Line2D([], [], color=colour, label=plain(f"{name}, v∞ in km/s")) for name, colour in colours.items()]
    for index, (point, cause) in enumerate(zip(points, data["orbit_causes"])):
        if index:
            dashes = ":" if cause == "maneuver" else "-"
            axes.plot(*points[index - 1 : index + 1].T, color=INK, linestyle=dashes, linewidth=1.3)
        marker = "^" if cause == "maneuver" else "o"
        label = plain(f"{index + 1}  after {cause}" + ("" if np.isfinite(apoapses[index]) else " (escaping)"))
        legend += axes.plot(
            *point, marker=marker, color="white", markeredgecolor=INK, linestyle="none", label=label, zorder=4
        )

    axes.set(xscale="log", yscale="log", xlim=(left, right), ylim=(bottom, top))
    if unit == "au":
        axes.set(xlabel="Aphelion (au)", ylabel="Perihelion (au)")
    else:
        about = plain(f"about {data['center']} (km)")
        axes.set(xlabel=f"Apoapsis {about}", ylabel=f"Periapsis {about}")
    label_points(axes, points, [str(index + 1) for index in range(len(points))])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7) if unit == "au" else (1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}" if unit == "au" else "{x:,.0f}"))
        axis.set_minor_formatter(NullFormatter())
    axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8.5)
    return axes
