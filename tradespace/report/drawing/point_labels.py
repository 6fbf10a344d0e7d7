"""Labelling points so that no label covers another, or a point."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from tradespace.report.drawing.style import GREY, HALO, plain

# Lengths are in points. A character of the font is about 0.62 of its size wide.
_FONT_SIZE, _CHARACTER_WIDTH, _LINE_HEIGHT = 9.0, 5.6, 10.0
_MARKER_RADIUS = 4.0
_GAPS = (5.0, 14.0, 23.0, 32.0, 44.0, 58.0, 74.0)
_TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150, 180])
_MAX_LABELS = 80


def label_points(
    axes: Axes, points: np.ndarray, texts: Sequence[str], away_from: Sequence[float] | None = None
) -> None:
    """Put each text in the nearest free place, with a line to its point if that is far. Set the axes' limits first.

    The places first tried are those farthest from `away_from`, or else above. Of very many points, some are labelled.
    """
    if not len(points):
        return
    axes.apply_aspect()
    to_points = 72 / axes.figure.dpi
    anchors = axes.transData.transform(points) * to_points
    low, high = axes.bbox.get_points() * to_points
    middles, half_sizes = anchors, np.full_like(anchors, _MARKER_RADIUS)
    for index in range(0, len(points), 1 + (len(points) - 1) // _MAX_LABELS):
        half = np.array([_CHARACTER_WIDTH * len(texts[index]) + 2, _LINE_HEIGHT]) / 2
        x, y = (0, 1) if away_from is None else anchors[index] - axes.transData.transform(away_from) * to_points
        angles = np.arctan2(y, x) + _TURNS
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        offsets = np.concatenate([directions * (gap + half) for gap in _GAPS])
        places = anchors[index] + offsets
        covered = (np.abs(places[:, None] - middles) < half + half_sizes).all(axis=2).sum(axis=1)
        outside = ((places - half < low) | (places + half > high)).any(axis=1)
        best = int(np.argmin(np.where(outside, np.inf, covered)))
        middles, half_sizes = np.vstack([middles, places[best]]), np.vstack([half_sizes, half])
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            plain(texts[index]),
            points[index],
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            path_effects=HALO,
            arrowprops=leader if best >= len(_TURNS) else None,
            zorder=6,
        )
