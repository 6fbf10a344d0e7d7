"""The trajectory from above and from the side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from tradespace.models.reference.time import utc_day
from tradespace.outcomes.findings import PlotData
from tradespace.report.style import HALO, INK, ORANGE, SERIES, axes_or_new, new_figure, plain

_MARKERS = {"departure": "o", "start": "o", "maneuver": "^", "flyby": "D", "arrival": "s"}


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """Both views on a new figure, or the view from above alone on `axes`."""
    if axes is None:
        axes, side = new_figure(10.0, 9.0).subplots(2, 1, height_ratios=(3.6, 1))
        _view(data, side, vertical=2)
    _view(data, axes, vertical=1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8.5)
    return axes


def _view(data: PlotData, axes: Axes, vertical: int) -> None:
    axes_or_new(axes)
    plane = [0, vertical]
    path = data["path"][:, plane]
    colours = {name: SERIES[index % len(SERIES)] for index, name in enumerate(data["orbit_labels"])}
    for index, (name, colour) in enumerate(colours.items()):
        axes.plot(*data[f"orbit_{index}"][:, plane].T, color=colour, linewidth=0.9, linestyle="--", label=plain(name))
    axes.plot(*path.T, color=INK, linewidth=1.2, label="Spacecraft")
    if vertical == 1:
        _arrows(axes, path)
    if data["center"] == "Sun":
        axes.plot(0, 0, marker="o", markersize=8, color=ORANGE, linestyle="none", label="Sun")
    else:
        axes.add_patch(Circle((0, 0), data["center_radius"], color="#c9d3df", label=data["center"]))

    for index, point in enumerate(data["event_positions"][:, plane]):
        axes.plot(
            *point,
            marker=_MARKERS[data["event_types"][index]],
            color=colours.get(data["event_bodies"][index], "white"),
            markeredgecolor=INK,
            linestyle="none",
            label=plain(caption(data, index)),
            zorder=4,
        )
        if vertical == 1:
            outward = 11 * point / max(float(np.hypot(*point)), 1e-12)
            number = str(index + 1)
            axes.annotate(
                number, point, outward, textcoords="offset points", ha="center", va="center", path_effects=HALO
            )
    frame, unit = data["frame"], data["unit"]
    axes.set(xlabel=f"{frame} x ({unit})", ylabel=f"{frame} {'xyz'[vertical]} ({unit})")


def _arrows(axes: Axes, path: np.ndarray) -> None:
    """Show the direction of travel at a third and two thirds of the way."""
    travelled = np.cumsum(np.hypot(*np.diff(path, axis=0).T))
    for index in np.searchsorted(travelled, travelled[-1:] * [[1 / 3], [2 / 3]]).ravel():
        head = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
        axes.annotate("", path[index + 1], path[index], arrowprops=head)


def caption(data: PlotData, index: int) -> str:
    """An event's number, name, date and burn."""
    what = f"{data['event_bodies'][index]} {data['event_types'][index]}".strip()
    times, dv = data["event_tdb_s"], data["event_dv_km_s"][index]
    when = utc_day(times[index]) if data["center"] == "Sun" else f"{(times[index] - times[0]) / 3600:.2f} h"
    return f"{index + 1}  {what}, {when}" + (f", {1000 * dv:.1f} m/s" if dv > 5e-5 else "")
