"""The porkchop plot."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from tradespace.models.constants import DAY
from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.contours import Labeller, round_levels
from tradespace.report.drawing.style import (
    GREY,
    HALO,
    INK,
    ORANGE,
    VERMILION,
    axes_or_new,
    calendar,
    calendar_axis,
    new_figure,
)

_C3, _SPEED = "c3_km2_s2", "arrival_vinf_km_s"
_COSTS = ("total_dv_km_s", "departure_dv_km_s", "arrival_dv_km_s", "propellant_mass_kg")
_GAINS = ("delivered_mass_kg", "launch_mass_kg", "launch_margin_kg")
_WIDEST_SPAN = 100.0  # to the outer planets, a multiple of the least C3 is far beyond any launcher
_VEIL = (0.87, 0.87, 0.86, 0.66)
_MARKER: dict[str, Any] = {"linestyle": "none", "markeredgecolor": INK, "zorder": 5, "clip_on": False}
_STAR: dict[str, Any] = {"marker": "*", "markersize": 17, "color": "#F0E442", **_MARKER}


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """C3 in colour (or the objective, if that is a delta-v or a mass), with arrival speed and flight time as lines."""
    x = calendar(data["depart_tdb_s"][:, 0])
    y = _coordinates(data, data["depart_tdb_s"][0], data["arrive_tdb_s"][0])[1]
    filled = _filled(data)
    if min(len(x), len(y)) < 2:
        return _draw_line(data, axes_or_new(axes), x, y, filled)
    limits = _limits_text(data)
    axes = axes_or_new(axes or _new_axes(len(limits.splitlines())))
    axes.set(xlabel="Departure (UTC)", ylabel="Flight time (days)" if data["by_flight_time"] else "Arrival (UTC)")
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    for axis in [axes.xaxis] if data["by_flight_time"] else [axes.xaxis, axes.yaxis]:
        calendar_axis(axis)

    best, reach = _at_best(data, x, y, filled), 5.0 if filled == _C3 else 2.0
    if filled in _GAINS:
        levels = _gain_levels(data[filled], best)
    else:
        levels = _levels(data[filled], 10, reach, best, _widest(filled))
    coloured = _fill(axes, x, y, data, filled, levels)
    labeller = Labeller(axes, x, y)
    marks = _marks(axes, data, labeller)
    legend = _contours(axes, labeller, x, y, data, filled, levels, coloured)
    excluded = ~data["allowed"] & np.isfinite(data[_C3])
    if excluded.any():
        axes.contourf(x, y, excluded.T, [0.5, 1.5], colors=[_VEIL], zorder=2.5)
        if data["allowed"].any():
            axes.contour(x, y, data["allowed"].T, [0.5], colors=INK, linewidths=1.0, zorder=2.5)
        legend.append(Patch(facecolor=_VEIL, edgecolor=GREY, label="Outside the limits"))
    if legend or marks:
        below = axes.get_xaxis_transform().inverted().transform((0, axes.bbox.y0 - 0.58 * axes.figure.dpi))[1]
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, below), "ncols": 4, "frameon": False}
        axes.legend(handles=legend + marks, title=limits, fontsize=9, title_fontsize=9, **place)
    return axes


def _filled(data: PlotData) -> str:
    name = data["objective"]
    # A window that is wholly off a vehicle's curve has no mass to draw, and C3 shows by how much.
    return str(name) if name in _COSTS + _GAINS and (data[name] > 0).any() else _C3


def _limits_text(data: PlotData) -> str:
    limits = [limit.replace("<=", "≤").replace(">=", "≥").replace(" ", "\u00a0") for limit in data["limits"]]
    return fill("Limits: " + ",   ".join(limits), 120, break_on_hyphens=False) if limits else ""


def _new_axes(extra_lines: int) -> Axes:
    """Fixed margins, in inches: an automatic layout would draw the figure twice, and move it under the labels."""
    below = 1.3 + 0.17 * extra_lines
    figure = new_figure(10.0, 6.8 + below, layout=None)
    return figure.add_axes((0.105, below / (6.8 + below), 0.885, 6.35 / (6.8 + below)))


def _coordinates(data: PlotData, depart: np.ndarray, arrive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return calendar(depart), (arrive - depart) / DAY if data["by_flight_time"] else calendar(arrive)


def _at_best(data: PlotData, x: np.ndarray, y: np.ndarray, name: str) -> float:
    """A quantity in the plotted cell nearest the best transfer."""
    if "optima_tdb_s" not in data:
        return 0.0
    best_x, best_y = _coordinates(data, *data["optima_tdb_s"][0])
    return float(np.nan_to_num(data[name][np.abs(x - best_x).argmin(), np.abs(y - best_y).argmin()]))


def _levels(
    values: np.ndarray, count: int, reach: float, including: float = 0.0, widest: float = _WIDEST_SPAN
) -> list[float]:
    """From the minimum up to `reach` times it, or further to cover `including` and a fair part of the plot."""
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return []
    low = float(finite.min())
    high = max(min(reach * low, low + widest), float(np.quantile(finite, 0.12)), 1.3 * including)
    return round_levels(low, min(high, float(finite.max())), count)


def _widest(name: str) -> float:
    return np.inf if name.endswith("_kg") else _WIDEST_SPAN


def _gain_levels(values: np.ndarray, including: float) -> list[float]:
    """For a quantity of which more is better: rising, and closest at the top."""
    top = float(np.nanmax(values))
    bottom = max(min(0.3 * top, 0.7 * including), float(np.nanmin(values)), 0.0)
    return [abs(level) for level in reversed(round_levels(-top, -bottom, 10)) if level <= 0]


def _within_levels(values: np.ndarray, name: str, levels: list[float]) -> np.ndarray:
    return values >= levels[0] if name in _GAINS else values <= levels[-1]


def _fill(axes: Axes, x: np.ndarray, y: np.ndarray, data: PlotData, name: str, levels: list[float]) -> Path | None:
    """Draw the colour bands and their key, and return the outline of all that is coloured."""
    if len(levels) < 2:
        return None
    # One hue that darkens toward the optimum reads the same in grey and to every kind of colour vision.
    shades = colormaps["Blues"](np.linspace(0.78, 0.1, len(levels)))
    colours, beyond = ListedColormap(shades[1:]).with_extremes(under=shades[0]), "min"
    if name in _GAINS:
        colours, beyond = ListedColormap(shades[:0:-1]).with_extremes(over=shades[0]), "max"
    bands = axes.contourf(x, y, data[name].T, levels, cmap=colours, norm=BoundaryNorm(levels, colours.N), extend=beyond)
    key: dict[str, Any] = {"ticks": levels, "format": "%g", "fraction": 0.09, "pad": 0.015, "aspect": 35}
    axes.figure.colorbar(bands, ax=axes, label=labels.heading(name), **key)
    ends = [levels[0], 2 * np.nanmax(data[name])] if name in _GAINS else [-1.0, levels[-1]]
    return axes.contourf(x, y, data[name].T, ends, colors="none").get_paths()[0]


def _contours(
    axes: Axes,
    labeller: Labeller,
    x: np.ndarray,
    y: np.ndarray,
    data: PlotData,
    filled: str,
    levels: list[float],
    coloured: Path | None,
) -> list[Any]:
    legend = []

    def lines(values: np.ndarray, at: list[float], label: str, colour: str, dashes: Any, width: float) -> ContourSet:
        if label:
            legend.append(Line2D([], [], color=colour, linestyle=dashes, linewidth=width, label=label))
        return axes.contour(x, y, values.T, at, colors=colour, linewidths=width, linestyles=dashes)

    if coloured is not None:
        labeller.label(lines(data[filled], levels, "", INK, "-", 0.5), data[filled], data["type"], "%g", color=INK)
        # Other quantities matter only where the main one is within reach.
        inside = _within_levels(data[filled], filled, levels)
        others = [(_SPEED, VERMILION, "-", 6, 2.4), *[(_C3, INK, "--", 4, 3.0)] * (filled != _C3)]
        for name, colour, dashes, count, reach in others:
            shown = data[name][inside]
            if at := _levels(shown, count, reach, float(np.median(shown))):
                values = _without_jumps(data[name], (at[-1] - at[0]) / 4 or np.inf)
                drawn = lines(values, at, labels.heading(name), colour, dashes, 1.0)
                drawn.set_clip_path(coloured, axes.transData)
                labeller.label(drawn, values, np.where(inside, data["type"], np.nan), "%g", color=colour)
    if not data["by_flight_time"]:
        days = y - x[:, None]
        ticks = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(max(0, days.min()), days.max())
        if at := [float(level) for level in ticks if max(0, days.min()) < level < days.max()]:
            drawn = lines(days, at, "Flight time (days)", "#59616d", ":", 0.9)
            # In the clear if they can be, so that they do not crowd the lobes.
            clear = ~_within_levels(data[filled], filled, levels) if levels else np.ones(days.shape, dtype=bool)
            regions = np.where(clear | (clear.mean() < 0.25), 0.0, np.nan)
            labeller.label(drawn, days, regions, "%g d", color="#59616d")
    return legend


def _without_jumps(values: np.ndarray, jump: float) -> np.ndarray:
    """NaN along the cliffs between families of arcs, where every level would pile up into one false line."""
    if min(values.shape) < 40:
        return values
    steps = [np.abs(np.diff(values, axis=axis, append=np.take(values, [-1], axis))) for axis in (0, 1)]
    return np.where(np.fmax(*steps) > jump, np.nan, values)


def _best_label(data: PlotData) -> str:
    return f"{'Highest' if data['maximize'] else 'Lowest'}: {labels.label(data['objective'])}"


def _marks(axes: Axes, data: PlotData, labeller: Labeller) -> list[Line2D]:
    legend: list[Line2D] = []
    if "period_tdb_s" in data:
        x, y = _coordinates(data, *data["period_tdb_s"].T)
        name = f"Best {len(x)}-day launch period"
        legend += axes.plot(x, y, marker="o", markersize=4, color=ORANGE, markeredgewidth=0.4, label=name, **_MARKER)
        foot = axes.get_ylim()[0]
        axes.vlines(x[[0, -1]], foot, y[[0, -1]], color=ORANGE, linewidth=1.0, linestyle="--", zorder=3)
        axes.plot(x[[0, -1]], [foot, foot], color=ORANGE, linewidth=5, solid_capstyle="butt", zorder=3, clip_on=False)
        for point in zip(x, y):
            labeller.keep_clear(*point)
    if "optima_tdb_s" in data:
        x, y = _coordinates(data, *data["optima_tdb_s"].T)
        legend += axes.plot(x[:1], y[:1], label=_best_label(data), **_STAR)
        if len(x) > 1:
            legend += axes.plot(x[1:], y[1:], marker="D", color="white", label="Best of each other type", **_MARKER)
        fractions = axes.transLimits.transform(np.column_stack([x, y]))
        for name, across, up, (right, high) in zip(data["optima_labels"], x, y, fractions):
            ahead, above = (fractions - (right, high)).T
            crowded = right > 0.12 and ((ahead > 0) & (ahead < 0.14) & (abs(above) < 0.07)).any()
            side, drop = -1 if right > 0.85 or crowded else 1, -13 if high > 0.06 else 13
            text: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center", "weight": "bold"}
            offset = (7 * side, drop)
            axes.annotate(name, (across, up), offset, textcoords="offset points", path_effects=HALO, zorder=6, **text)
            labeller.keep_clear(across, up, [(along * side, drop) for along in (15, 30, 45)])
    return legend


def _draw_line(data: PlotData, axes: Axes, x: np.ndarray, y: np.ndarray, name: str) -> Axes:
    """With one date fixed there is nothing to contour, so the quantity is drawn against the other."""
    along_departure = len(x) > 1
    across = x if along_departure else y
    values, allowed = data[name].ravel(), data["allowed"].ravel()
    if data["limits"]:
        axes.plot(across, values, color=GREY, linestyle=":", label="Outside the limits")
    dots = "." if allowed.sum() < 60 else ""
    axes.plot(across, np.where(allowed, values, np.nan), color=INK, marker=dots, label=labels.label(name))
    best = _at_best(data, x, y, name)
    if "optima_tdb_s" in data:
        place = _coordinates(data, *data["optima_tdb_s"][0])[0 if along_departure else 1]
        axes.plot(place, best, label=_best_label(data), **_STAR)
    if "period_tdb_s" in data and along_departure:
        opens, closes = calendar(data["period_tdb_s"][[0, -1], 0])
        period = f"Best {len(data['period_tdb_s'])}-day launch period"
        axes.axvspan(opens, closes, color=ORANGE, alpha=0.25, linewidth=0, label=period)
    by_days = data["by_flight_time"] and not along_departure
    if len(across) == 1:
        axes.set_xlim(across[0] - 3, across[0] + 3)
    if not by_days:
        calendar_axis(axes.xaxis)
    xlabel = "Departure (UTC)" if along_departure else "Flight time (days)" if by_days else "Arrival (UTC)"
    axes.set(xlabel=xlabel, ylabel=labels.heading(name))
    if name in _GAINS:
        axes.set_ylim(0, 1.1 * np.nanmax(values))
    elif levels := _levels(values, 10, 5.0, best, _widest(name)):
        axes.set_ylim(0, 1.1 * levels[-1])
    axes.legend(framealpha=0.9, edgecolor="none")
    return axes
