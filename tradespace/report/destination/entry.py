"""An entry: where it is on the body, and with dispersions how its flight-path angle is spread in the corridor."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREY, VERMILION, axes_or_new, new_figure, plain

_SIGMAS = 4.0


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """The map, and on a new figure the spread of the angle beside it."""
    if axes is None and data.get("sigma_deg"):
        axes, beside = new_figure(12.5, 4.8).subplots(1, 2, width_ratios=[1.8, 1])
        _spread(data, axes_or_new(beside))
    axes = axes_or_new(axes, 9.0, 5.2)
    if "same_angle_deg" in data:
        axes.plot(*_broken(data["same_angle_deg"]), color=GREY, ls="--", lw=1, label="Other aim points at this angle")
    axes.plot(*_broken(data["track_deg"]), color=BLUE, label="Ground track")
    words = f"Entry at {data['altitude_km']:g} km: {data['speed_km_s']:.3f} km/s, {data['angle_deg']:.2f}° inertial"
    axes.plot(*np.asarray(data["track_deg"])[-1], marker="*", markersize=13, color=VERMILION, ls="none", label=words)
    axes.set(xlim=(0, 360), ylim=(-90, 90), xticks=range(0, 361, 60), yticks=range(-90, 91, 30))
    axes.set(xlabel=f"East longitude on {plain(data['body'])} (deg)", ylabel="Latitude (deg)")
    axes.legend(loc="best", fontsize=8.5, framealpha=0.85)
    return axes


def _broken(points: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes, with a gap wherever the line leaves one side of the map for the other."""
    points = np.asarray(points, dtype=float)
    return np.insert(points, np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1, np.nan, axis=0).T


def _spread(data: PlotData, axes: Axes) -> None:
    middle, sigma = data["spread_about_deg"], data["sigma_deg"]
    sigmas = np.linspace(-_SIGMAS, _SIGMAS, 201)
    density = np.exp(-(sigmas**2) / 2) / (sigma * np.sqrt(2 * np.pi))
    axes.fill_between(middle + sigma * sigmas, density, color=BLUE, alpha=0.5, label=f"Sigma {sigma:.3g}°")
    if "corridor_deg" in data:
        words = f"Corridor: {100 * data['outside']:.3g}% fall outside"
        axes.vlines(data["corridor_deg"], 0, density.max(), color=VERMILION, linestyles="--", label=words)
    axes.set(xlabel=f"Flight-path angle, {data['spread_of']} (deg)", ylabel="Probability a degree")
    axes.set_ylim(0, 1.25 * density.max())
    axes.locator_params(axis="x", nbins=5)
    axes.legend(loc="upper center", fontsize=8.5)
