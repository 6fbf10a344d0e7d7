"""A trajectory, a periodic orbit or both, on the axes that turn with two bodies."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, INK, SERIES, plain
from tradespace.report.three_body.rotating_axes import Plane, legend_below, placed, views

_LONG_PATH = 5000  # points, beyond which a path is drawn finer so that its revolutions stay apart


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    lines = {name: placed(data, data[name]) for name in ("path", "orbit") if name in data}

    def view(panel: Axes, plane: Plane) -> None:
        if "path" in lines:
            width = 0.4 if len(lines["path"]) > _LONG_PATH else 1.1
            panel.plot(*lines["path"][:, plane].T, color=INK, linewidth=width, label="Spacecraft")
            for index, (name, place) in enumerate(zip(data["event_labels"], placed(data, data["event_positions"]))):
                colour = SERIES[(index + 1) % len(SERIES)]
                panel.plot(*place[plane], "o", color=colour, markeredgecolor=INK, label=plain(name), zorder=4)
        if "orbit" in lines:
            panel.plot(*lines["orbit"][:, plane].T, color=BLUE, linewidth=1.4, label="Periodic orbit")

    first = views(data, axes, np.concatenate(list(lines.values())), view)[0]
    if "path" in lines:
        legend_below(first, alone=axes is not None)
    return first
