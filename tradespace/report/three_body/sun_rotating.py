"""A flight about the Earth, on the axes that turn with the Sun."""

from tradespace.report.three_body.rotating import draw

__all__ = ["draw"]
