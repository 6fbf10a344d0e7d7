"""The track over a body's surface, on a map of how long each place waits to be seen."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import HALO, INK, VERMILION, axes_or_new, plain


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, 10.0, 5.2)
    latitudes, longitudes = np.asarray(data["places_deg"]).T
    if np.isfinite(gaps := np.asarray(data["gaps_hours"], dtype=float)).any():
        dots = axes.scatter(longitudes, latitudes, c=gaps, s=22, cmap="viridis", alpha=0.45, linewidths=0)
        axes.figure.colorbar(dots, ax=axes, shrink=0.8, label="Longest gap (h); blank if never seen")
    longitude, latitude = np.asarray(data["longitude_deg"]), np.asarray(data["latitude_deg"])
    wraps = np.flatnonzero(np.abs(np.diff(longitude)) > 180) + 1
    axes.plot(np.insert(longitude, wraps, np.nan), np.insert(latitude, wraps, np.nan), color=INK, linewidth=0.8)
    axes.plot(longitude[0], latitude[0], "o", color="white", markeredgecolor=INK)
    for name, (north, east) in zip(data["stations"], np.reshape(data["stations_deg"], (-1, 2))):
        axes.plot(east, north, "^", color=VERMILION, markeredgecolor="white", markersize=8)
        axes.annotate(plain(name), (east, north), (5, 5), textcoords="offset points", fontsize=8, path_effects=HALO)
    axes.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), aspect="equal")
    axes.set(xlabel=plain(f"East longitude on {data['body']} (deg)"), ylabel="Latitude (deg)")
    return axes
