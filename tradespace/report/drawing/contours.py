"""Contour levels that people would choose, and labels placed where they can be read."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet

from tradespace.report.drawing.style import HALO

# In points: the least distance between labels, and between a labelled line and its neighbours.
_LABEL_GAP, _LINE_GAP = 20.0, 3.5
_CANDIDATES = 80


def round_levels(low: float, high: float, count: int) -> list[float]:
    """About `count` round values from above `low` to near `high`, closest at the bottom, where designs are chosen."""
    if not high - low > 1e-6:
        return []
    edges = low + (high - low) * ((np.arange(count + 1) + 0.5) / count) ** 2.2
    levels: list[float] = []
    for start, end in pairwise(edges):
        level = _roundest(start, end)
        # Neighbouring windows can both round toward the edge they share.
        if not levels or level - levels[-1] > 0.4 * (end - start):
            levels.append(level)
    return levels


def _roundest(low: float, high: float) -> float:
    steps = 10 ** np.ceil(np.log10(high - low)) * np.array([10, 5, 1, 0.5, 0.2, 0.1])
    nearest = np.round((low + high) / 2 / steps) * steps
    return round(float(nearest[(low <= nearest) & (nearest <= high)][0]), 10)


class Labeller:
    """Labels each level once in each region, where its line is clearest of other lines and of earlier labels.

    Matplotlib labels a connected line once, wherever it is straightest, which leaves one of two joined lobes bare.
    Fields are indexed [x, y], and the axes' limits must be the ends of `x` and `y`.
    """

    def __init__(self, axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
        self._axes = axes
        self._size = np.asarray(axes.bbox.size) * 72 / axes.figure.dpi
        self._corner, self._extent = np.array([x[0], y[0]]), np.array([x[-1] - x[0], y[-1] - y[0]])
        self._last = np.array([len(x), len(y)]) - 1
        self._taken = [np.array([-1e6, -1e6])]

    def keep_clear(self, x: float, y: float, offsets: Sequence[tuple[float, float]] = ()) -> None:
        """Keep labels off a point, and off places so many points from it."""
        self._taken += [self._points(np.array([x, y])) + offset for offset in [(0, 0), *offsets]]

    def label(self, lines: ContourSet, values: np.ndarray, regions: np.ndarray, form: str, **text: Any) -> None:
        """`regions` numbers the parts of the plot, and is NaN where no label should go."""
        levels = np.asarray(lines.levels)
        gaps = np.gradient(levels) if len(levels) > 1 else [np.inf]
        slope = np.hypot(*np.gradient(values, *(self._size / self._last)))
        for level, gap, segments in zip(levels, gaps, lines.allsegs):
            long = [line for line in segments if len(line) > 2 and np.ptp(self._points(line), axis=0).max() > 18]
            if not long:
                continue
            places = np.concatenate([line[1:-1] for line in long])
            tangents = np.concatenate([line[2:] - line[:-2] for line in long])
            cells = tuple(np.rint((places - self._corner) / self._extent * self._last).astype(int).T)
            spacing, region = gap / np.maximum(slope[cells], 1e-12), regions[cells]
            usable = (spacing > _LINE_GAP) & np.isfinite(region)
            for number in np.unique(region[usable]):
                own = np.flatnonzero(usable & (region == number))
                own = own[:: 1 + len(own) // _CANDIDATES]
                self._place(form % level, places[own], tangents[own], spacing[own], text)

    def _points(self, places: np.ndarray) -> np.ndarray:
        return (places - self._corner) / self._extent * self._size

    def _place(self, words: str, places: np.ndarray, tangents: np.ndarray, spacing: np.ndarray, text: Any) -> None:
        points = self._points(places)
        room = np.linalg.norm(points[:, None] - np.array(self._taken), axis=-1).min(axis=1)
        margin = np.minimum(points, self._size - points).min(axis=1)
        score = np.minimum(room, 1.5 * _LABEL_GAP) * np.minimum(margin, 30) * np.minimum(spacing, 22) ** 0.5
        score[(room < _LABEL_GAP) | (margin < 11)] = 0
        best = score.argmax()
        if score[best] > 0:
            self._taken.append(points[best])
            across, up = tangents[best] / self._extent * self._size
            angle = (np.degrees(np.arctan2(up, across)) + 90) % 180 - 90
            style = {"ha": "center", "va": "center", "fontsize": 8, "path_effects": HALO, "zorder": 4} | text
            self._axes.text(places[best, 0], places[best, 1], words, rotation=angle, **style)
