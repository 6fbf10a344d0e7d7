"""Piecewise polynomials with a continuous slope, for numbers, arrays and symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tradespace.models.constants import Array

# An optimiser meets a bound only to within its tolerance, and must still find a value there.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Curve:
    """Piece i is a polynomial in x - knots[i], with the coefficients of column i, highest power first."""

    knots: Array
    coefficients: Array

    @classmethod
    def through(cls, x: Sequence[float], y: Sequence[float]) -> Self:
        """The monotone cubic (Fritsch and Butland), which never overshoots the points. `x` must rise."""
        from scipy.interpolate import PchipInterpolator

        spline = PchipInterpolator(x, y)
        return cls(spline.x, spline.c)

    @classmethod
    def polynomial(cls, rising_powers: Sequence[float], end: float) -> Self:
        """One piece, from zero to `end`."""
        return cls(np.array([0.0, end]), np.array(rising_powers)[::-1, None])

    @property
    def span(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    def at(self, x: Any, math: Any = np) -> Any:
        """NaN outside the span. A symbol follows the end tangents instead, and the caller must bound it to the span."""
        if math is not np:
            return self._expression(x, math)
        inside = np.clip(x, *self.span)
        piece = np.searchsorted(self.knots[1:-1], inside)
        value = _horner(self.coefficients[:, piece], inside - self.knots[piece])
        return np.where(np.abs(x - inside) <= _ROUNDING, value, np.nan)

    def _expression(self, x: Any, math: Any) -> Any:
        """The first value, and the rise over as much of each piece as lies below `x`."""
        knots, pieces = self.knots.tolist(), self.coefficients.T.tolist()
        last_slope = float(np.polyval(np.polyder(pieces[-1]), knots[-1] - knots[-2]))
        value = pieces[0][-1] + pieces[0][-2] * math.fmin(x - knots[0], 0) + last_slope * math.fmax(x - knots[-1], 0)
        for start, end, piece in zip(knots, knots[1:], pieces):
            along = math.fmin(math.fmax(x, start), end) - start
            value = value + along * _horner(piece[:-1], along)
        return value


def _horner(coefficients: Any, x: Any) -> Any:
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value
