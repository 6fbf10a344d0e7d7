"""What every plot shares: colours, axes and dates."""

from collections.abc import Iterable
from colorsys import hsv_to_rgb
from typing import Any, Literal

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from tradespace.models.reference.time import utc_datetimes

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
INK, GREY = "#1c2430", "#78808c"
HALO: list[Any] = [withStroke(linewidth=2.5, foreground="white")]
THRUST = "#E6194B"

_BODY_COLOURS = {
    "Sun": ORANGE,
    "Mercury": "#8C6D31",
    "Venus": GREEN,
    "Earth": BLUE,
    "Moon": "#8A8F98",
    "Mars": VERMILION,
    "Jupiter": PURPLE,
    "Saturn": "#999933",
    "Uranus": SKY,
    "Neptune": "#332288",
}
_SPARE_COLOURS = (VERMILION, GREEN, SKY, "#882255", "#999933", "#332288", PURPLE, "#8C6D31", "#7F3FBF", BLUE)
_GOLDEN_TURN = 0.381966  # successive hues this far apart never repeat


def body_colours(labels: Iterable[str]) -> dict[str, str]:
    """A different colour for each. A planet has the same one in every plot."""
    names = [label for label in dict.fromkeys(labels) if label]
    colours = {name: _BODY_COLOURS[name] for name in names if name in _BODY_COLOURS}
    spare = [colour for colour in _SPARE_COLOURS if colour not in colours.values()]
    for index, name in enumerate(name for name in names if name not in _BODY_COLOURS):
        colours[name] = spare[index] if index < len(spare) else to_hex(hsv_to_rgb(index * _GOLDEN_TURN % 1, 0.7, 0.75))
    return colours


def new_figure(
    width: float = 9.0, height: float = 5.0, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    """Made without pyplot, so that no window opens and no global state changes."""
    return Figure(figsize=(width, height), dpi=130, layout=layout)


def axes_or_new(axes: Axes | None, width: float = 9.0, height: float = 5.0) -> Axes:
    axes = axes or new_figure(width, height).subplots()
    axes.grid(color=GREY, alpha=0.2, linewidth=0.5)
    return axes


def plain(text: str) -> str:
    """Users' text, kept from being read as Matplotlib's mathematics."""
    return text.replace("$", r"\$")


def calendar(tdb_s: ArrayLike) -> np.ndarray:
    """Matplotlib's day numbers."""
    return np.asarray(mdates.date2num(utc_datetimes(tdb_s)))


def calendar_axis(axis: Axis) -> None:
    # Side by side, fewer dates fit than one above another.
    locator = mdates.AutoDateLocator(minticks=4, maxticks=8 if isinstance(axis, XAxis) else 11)
    locator.intervald[mdates.HOURLY] = [1, 2, 3, 4, 6, 12, 24]  # without 24, no interval suits just under four days
    formatter = mdates.AutoDateFormatter(locator)
    formatter.scaled = {365.0: "%Y", 30.0: "%b %Y", 1.0: "%d %b\n%Y", 1 / 24: "%H:%M\n%d %b %Y"}
    axis.set_major_locator(locator)
    axis.set_major_formatter(formatter)
