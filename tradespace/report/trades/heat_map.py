"""The heat map: a trade's leading quantity over two of its factors."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter

from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import INK, axes_or_new, plain
from tradespace.report.trades.trade_labels import short

_MAX_TICKS = 12
_UNSOLVED = "#dfe3e8"


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes = axes_or_new(axes)
    axes.grid(False)
    name, values, cases = data["figure"], np.array(data["values"], dtype=float), np.asarray(data["cases"])
    unsolved = np.isnan(values) & (cases > 0)
    axes.imshow(np.where(unsolved, 0.0, np.nan), ListedColormap([_UNSOLVED]), origin="lower")
    # The best cells are the bright ones, whichever way the quantity is wanted.
    image = axes.imshow(values, "viridis" if data["maximize"] else "viridis_r", origin="lower", aspect="auto")
    bar = axes.figure.colorbar(image, ax=axes)
    best = f", {'highest' if data['maximize'] else 'lowest'} in each cell" if cases.max() > 1 else ""
    bar.set_label(plain(labels.heading(name)) + best)
    if name.endswith("_tdb_s"):
        bar.formatter = FuncFormatter(lambda value, _: labels.text(name, value))

    for axis, factor, texts in zip((axes.xaxis, axes.yaxis), data["factors"], (data["x_labels"], data["y_labels"])):
        ticks = range(0, len(texts), ceil(len(texts) / _MAX_TICKS))
        shown = [short(texts[tick]) for tick in ticks]
        slanted = axis is axes.xaxis and max(map(len, shown)) * len(shown) > 70
        axis.set_ticks(ticks, shown, rotation=30 * slanted, ha="right" if slanted or axis is axes.yaxis else "center")
        axis.set_label_text(plain(factor))
    if max(values.shape) <= _MAX_TICKS:
        for row, column in np.argwhere(cases > 0):
            value = float(values[row, column])
            dark = not unsolved[row, column] and image.to_rgba(np.array(value))[1] < 0.6
            text = "unsolved" if unsolved[row, column] else labels.text(name, value).split(" ")[0]
            axes.text(column, row, text, ha="center", va="center", fontsize=8, color="white" if dark else INK)
    return axes
