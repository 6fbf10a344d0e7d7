"""Several plots against one horizontal axis."""

from matplotlib.axes import Axes

from tradespace.report.drawing.style import axes_or_new, new_figure


def stacked(axes: Axes | None, count: int, xlabel: str) -> list[Axes]:
    """A new figure's panels from the top down; or only `axes`, for the first of them, if the user gave that."""
    panels = [axes] if axes else list(new_figure(9.0, 1.2 + 1.7 * count).subplots(count, sharex=True))
    for panel in panels:
        axes_or_new(panel).ticklabel_format(useOffset=False)
    panels[-1].set_xlabel(xlabel)
    return panels
