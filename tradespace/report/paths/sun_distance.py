"""Distance from the Sun against time."""

from tradespace.report.paths.center_distance import draw

__all__ = ["draw"]
