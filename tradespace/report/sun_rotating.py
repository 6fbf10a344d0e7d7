"""A flight about the Earth, on the axes that turn with the Sun."""

from tradespace.report.rotating import draw

__all__ = ["draw"]
