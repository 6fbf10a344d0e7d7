"""Drawing a study's plots. The plot named X is drawn by `draw` in the module X of one of the subjects' folders."""

import textwrap
from importlib import import_module
from importlib.util import find_spec
from io import BytesIO
from types import ModuleType
from typing import cast

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from tradespace.errors import TradespaceError
from tradespace.outcomes.findings import Findings
from tradespace.parallel import ignoring_warnings
from tradespace.report.drawing.style import plain

# Of the title's font size: a wide average for a bold character, and a line's height.
_CHARACTER_WIDTH, _LINE_HEIGHT = 0.66, 1.25
_LONGEST_TITLE = 1000
_SUBJECTS = ("surveys", "paths", "thrust", "three_body", "destination", "navigation", "trades")


def draw(findings: Findings, name: str, axes: Axes | None = None) -> Axes:
    is_own_figure = axes is None
    axes = cast(Axes, _module_of(name).draw(findings.plots[name], axes))
    if not axes.get_title(loc="left"):
        _set_title(axes, findings.title, is_own_figure)
    return axes


def _module_of(name: str) -> ModuleType:
    for subject in _SUBJECTS if name.isidentifier() else ():
        path = f"tradespace.report.{subject}.{name}"
        if find_spec(path) and hasattr(module := import_module(path), "draw"):
            return module
    raise TradespaceError(f'The plot "{name}" is from a later release. Upgrade tradespace to draw it.')


def _set_title(axes: Axes, title: str, is_own_figure: bool) -> None:
    """Wrapped, and made smaller if need be, so that all of it is on the figure. Lengths are in points."""
    figure = cast(Figure, axes.figure)
    to_points = 72 / figure.dpi
    width = ((figure.bbox.x1 if is_own_figure else axes.bbox.x1) - axes.bbox.x0) * to_points
    is_fixed = is_own_figure and figure.get_layout_engine() is None
    height = (figure.bbox.y1 - axes.bbox.y1) * to_points - 6 if is_fixed else 48.0
    for size in range(12, 4, -1):
        lines = textwrap.wrap(title[:_LONGEST_TITLE], max(10, int(width / (_CHARACTER_WIDTH * size))))
        if len(lines) * _LINE_HEIGHT * size <= height:
            break
    axes.set_title(plain("\n".join(lines)), loc="left", weight="bold", fontsize=size)


def shown(findings: Findings, name: str, axes: Axes | None = None) -> Axes:
    """As `draw`, but a new figure is handed to pyplot, so that `pyplot.show` and notebooks display it."""
    drawn = draw(findings, name, axes)
    if axes is None:
        from matplotlib import pyplot

        pyplot.figure(FigureClass=cast(type[Figure], lambda *_, **__: drawn.figure))
    return drawn


def png(findings: Findings, name: str) -> bytes:
    buffer = BytesIO()
    # A body's name may be in a script the font lacks; the tables still show it.
    with ignoring_warnings("Glyph .* missing from"):
        # savefig would draw a figure with an automatic layout twice. Light compression takes half the time.
        FigureCanvasAgg(cast(Figure, draw(findings, name).figure)).print_png(buffer, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
