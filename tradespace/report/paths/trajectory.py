"""The trajectory from above and from the side, with closer views where its events crowd together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle

from tradespace.models.reference.frames import length
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing import scene
from tradespace.report.drawing.point_labels import label_points
from tradespace.report.drawing.style import GREY, INK, ORANGE, THRUST, axes_or_new, new_figure, plain

_MARKERS = {"departure": "o", "start": "o", "maneuver": "^", "flyby": "D", "arrival": "s"}
_DISC = "#c9d3df"
_MAX_CAPTIONS = 40
_Y, _Z = 1, 2
# Beyond so many turns the usual line would make a blot, so it thins in proportion, down to this part of its width.
_FEW_TURNS, _THINNEST = 15.0, 0.06

# The layout, in inches. It is fixed so that the scales are known before anything is drawn.
_LEFT, _BOTTOM, _TOP, _GAP = 1.0, 0.55, 0.55, 0.8
_WIDTH, _SIDE_HEIGHT, _INSET_SIZE, _LEAST_HEIGHT = 6.5, 1.5, 2.6, 9.0
_LEGEND_ROW, _LEGEND_CHARACTER = 0.18, 0.072


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """Every view on a new figure, or the view from above alone on `axes`."""
    colours = scene.colours(data)
    legend = _legend(data, colours)
    if axes is None:
        insets = scene.insets(data)
        axes, side, panels = _layout(legend, len(insets))
    else:
        insets, side, panels = [], None, []
    _view(data, axes, _Y, colours)
    _frame(axes, _framed(data))
    _travel_arrows(axes, data)
    axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8.5)
    if side is not None:
        _view(data, side, _Z, colours)
        _frame_side(side, axes, _framed(data)[:, _Z], data["center_radius"])
    _number(axes, data, np.inf, insets)
    for index, (panel, inset) in enumerate(zip(panels, insets)):
        _inset(panel, inset, colours)
        _number(panel, inset.data, inset.reach, insets[index + 1 :])
    return axes


def _layout(legend: Sequence[Line2D], inset_count: int) -> tuple[Axes, Axes, list[Axes]]:
    """The two views on the left, and on the right the insets under the legend, where they hide nothing."""
    longest = max(len(str(entry.get_label())) for entry in legend)
    width = _LEFT + _WIDTH + max(_LEGEND_CHARACTER * longest + 0.7, _GAP + _INSET_SIZE + 0.3 if inset_count else 0)
    height = max(_LEAST_HEIGHT, _TOP + _LEGEND_ROW * len(legend) + inset_count * (_INSET_SIZE + _GAP) + 0.4)
    figure = new_figure(width, height, layout=None)

    def add(left: float, bottom: float, wide: float, high: float) -> Axes:
        return figure.add_axes((left / width, bottom / height, wide / width, high / height))

    above_side = _BOTTOM + _SIDE_HEIGHT + _GAP
    above = add(_LEFT, above_side, _WIDTH, height - above_side - _TOP)
    side = add(_LEFT, _BOTTOM, _WIDTH, _SIDE_HEIGHT)
    bottoms = [_BOTTOM + row * (_INSET_SIZE + _GAP) for row in reversed(range(inset_count))]
    return above, side, [add(_LEFT + _WIDTH + _GAP, bottom, _INSET_SIZE, _INSET_SIZE) for bottom in bottoms]


def _legend(data: PlotData, colours: Mapping[str, str]) -> list[Line2D]:
    def entry(label: str, **style: Any) -> Line2D:
        return Line2D([], [], label=plain(label), **style)

    entries = [entry(name, color=colours[name], linewidth=1.2, linestyle="--") for name in data["orbit_labels"]]
    entries.append(entry("Spacecraft", color=INK, linewidth=1.2))
    if np.any(data.get("path_thrusting", False)):
        entries.append(entry("Under thrust; arrows show its direction", color=THRUST, linewidth=2))
    entries.append(entry(data["center"], color=_center_colour(data), marker="o", markersize=8, linestyle="none"))
    count = len(data["event_types"])
    for index in range(count) if count <= _MAX_CAPTIONS else [*range(_MAX_CAPTIONS - 1), count - 1]:
        entries.append(entry(scene.caption(data, index), **_marker(data, index, colours)))
    if count > _MAX_CAPTIONS:
        entries.insert(-1, entry(f"… {count - _MAX_CAPTIONS} more", linestyle="none"))
    return entries


def _center_colour(data: PlotData) -> str:
    return ORANGE if data["center"] == "Sun" else _DISC


def _marker(data: PlotData, index: int, colours: Mapping[str, str]) -> dict[str, Any]:
    shape, colour = _MARKERS.get(data["event_types"][index], "o"), colours.get(data["event_bodies"][index], "white")
    return {"marker": shape, "color": colour, "markeredgecolor": INK, "linestyle": "none"}


def _view(data: PlotData, axes: Axes, vertical: int, colours: Mapping[str, str]) -> None:
    axes_or_new(axes)
    plane = [0, vertical]
    for name, orbit in scene.orbits(data).items():
        axes.plot(*orbit[:, plane].T, color=colours[name], linewidth=0.9, linestyle="--")
    thinning = _thinning(data["path"])
    arcs, lifted_pen = scene.arcs(data), np.full((1, 3), np.nan)
    for under_thrust, colour, width in ((False, INK, 1.2), (True, THRUST, 2.0)):
        if pieces := [np.vstack([points, lifted_pen]) for thrusting, points in arcs if thrusting == under_thrust]:
            axes.plot(*np.vstack(pieces)[:, plane].T, color=colour, linewidth=width * thinning)
    if vertical == _Y and len(data.get("thrust_positions", ())):
        (x, y, _), (along_x, along_y, _) = data["thrust_positions"].T, data["thrust_vectors"].T
        axes.quiver(x, y, along_x, along_y, color=THRUST, units="inches", width=0.012, scale=3.5, zorder=3)
    axes.add_patch(Circle((0, 0), data["center_radius"], color=_center_colour(data)))
    axes.plot(0, 0, marker="o", markersize=7, color=_center_colour(data), zorder=1.5)
    for index, point in enumerate(data["event_positions"][:, plane]):
        axes.plot(*point, **_marker(data, index, colours), zorder=4)
    frame, unit = data["frame"], data["unit"]
    axes.locator_params(axis="x", nbins=7)
    axes.set(xlabel=f"{frame} x ({unit})", ylabel=f"{frame} y ({unit})" if vertical == _Y else f"z ({unit})")


def _thinning(path: np.ndarray) -> float:
    """The part of the usual width in which to draw this path."""
    angles = np.arctan2(length(np.cross(path[:-1], path[1:])), np.sum(path[:-1] * path[1:], axis=1))
    turns = float(np.nansum(angles)) / (2 * np.pi)
    return max(_FEW_TURNS / max(turns, _FEW_TURNS), _THINNEST)


def _framed(data: PlotData) -> np.ndarray:
    """The points to keep in view. A closed orbit is among them unless the path would be lost beside it."""
    reach = length(data["path"]).max()
    closed = [orbit for orbit in scene.orbits(data).values() if length(orbit[-1] - orbit[0]) < 1e-3 * reach]
    near = [orbit for orbit in closed if length(orbit).max() < 2 * reach]
    center = data["center_radius"] * np.array([[1.0, 1.0, 1.0], [-1.0, -1.0, -1.0]])
    return np.vstack([center, data["path"], data["event_positions"], *near])


def _frame(axes: Axes, points: np.ndarray) -> None:
    """Fill the axes with the points, to one scale."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    size = np.array(axes.bbox.size)
    half = 0.56 * size * np.max((high - low) / size)
    x, y = (low + high) / 2
    axes.set(xlim=(x - half[0], x + half[0]), ylim=(y - half[1], y + half[1]), aspect="equal")


def _frame_side(side: Axes, above: Axes, heights: np.ndarray, center_radius: float) -> None:
    """Share x with the view from above, and stretch z by a round factor, which the title gives."""
    left, right = above.get_xlim()
    to_scale = (right - left) * side.bbox.height / side.bbox.width
    needed = 1.15 * np.ptp(heights)
    if needed > to_scale:
        squeeze = np.ceil(needed / to_scale)
        span, note = to_scale * squeeze, f"z compressed {squeeze:g} times"
    else:
        stretch = max(factor for factor in (1, 2, 5, 10, 20, 50, 100) if factor * needed <= to_scale)
        if np.abs(heights).max() <= center_radius:
            # Nothing rises above the central body, so there is nothing to bring out.
            stretch = 1
        span, note = to_scale / stretch, f"z stretched {stretch} times" if stretch > 1 else "to scale"
    middle = (heights.min() + heights.max()) / 2
    side.set(xlim=(left, right), ylim=(middle - span / 2, middle + span / 2))
    side.set_title(f"From the side, {note}", loc="right", fontsize=9)


def _inset(axes: Axes, inset: scene.Inset, colours: Mapping[str, str]) -> None:
    _view(inset.data, axes, _Y, colours)
    limits = (-inset.reach, inset.reach)
    axes.set(xlim=limits, ylim=limits, xlabel="", ylabel="")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)
    axes.set_title(plain(f"{inset.title} ({inset.data['unit']})"), fontsize=9)


def _number(axes: Axes, data: PlotData, reach: float, closer: Sequence[scene.Inset]) -> None:
    """Number the events within reach, except those that the next closer view of the centre shows, which is outlined."""
    distances = np.abs(data["event_positions"][:, :2]).max(axis=1)
    shown = distances <= reach
    if closer and closer[0].data is data:
        inner = closer[0].reach
        axes.add_patch(Rectangle((-inner, -inner), 2 * inner, 2 * inner, fill=False, edgecolor=GREY, linewidth=0.7))
        shown &= distances > inner
    numbers = [str(index + 1) for index in np.flatnonzero(shown)]
    label_points(axes, data["event_positions"][shown, :2], numbers, away_from=(0.0, 0.0))


def _travel_arrows(axes: Axes, data: PlotData) -> None:
    """Show the direction of travel at a third and two thirds of the way."""
    path = data["path"][:, :2]
    steps = np.hypot(*np.diff(path, axis=0).T)
    steps[np.asarray(data.get("path_breaks", ()), int) - 1] = 0.0
    travelled = np.cumsum(steps)
    for index in np.searchsorted(travelled, travelled[-1:] * [[1 / 3], [2 / 3]]).ravel():
        head = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
        axes.annotate("", path[index + 1], path[index], arrowprops=head)
