"""Distance from the central body against time."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.point_labels import label_points
from tradespace.report.drawing.style import INK, axes_or_new, body_colours, calendar, calendar_axis, plain


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes, 10.0, 4.2)
    unit, center = ("au", "the Sun") if "path_au" in data else ("km", data["center"])
    path, stays = data[f"path_{unit}"], np.asarray(data.get("path_breaks", ()), int)
    days = calendar(data["path_tdb_s"])
    axes.plot(np.insert(days, stays, np.nan), np.insert(path, stays, np.nan), color=INK, linewidth=1.2)
    points = np.column_stack([calendar(data["event_tdb_s"]), data[f"event_{unit}"]])
    colours = body_colours(data["event_bodies"])
    for point, kind, body in zip(points, data["event_types"], data["event_bodies"]):
        marker = "^" if kind == "maneuver" else "o"
        axes.plot(*point, marker=marker, color=colours.get(body, "white"), markeredgecolor=INK, zorder=4)
    calendar_axis(axes.xaxis)
    axes.set(ylabel=plain(f"Distance from {center} ({unit})"), xlim=axes.get_xlim(), ylim=(0, 1.15 * path.max()))
    label_points(axes, points, [f"{index + 1} {body}".strip() for index, body in enumerate(data["event_bodies"])])
    return axes
