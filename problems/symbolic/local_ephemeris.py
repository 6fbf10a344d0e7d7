"""A body's motion near one date as a Chebyshev series, which CasADi can differentiate whatever the ephemeris is."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from tradespace.models.bodies.body import Body
from tradespace.models.constants import DAY, Array

TERMS = 14
_NODES = chebyshev.chebpts1(TERMS)
_CHECKS = np.array([-1.0, -0.55, 0.0, 0.4, 1.0])
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))
_AT_CHECKS = chebyshev.chebvander(_CHECKS, TERMS - 1)
# A velocity error counts as the distance it would open in this time.
_SECONDS = 1e6
_LEAST_DAYS = 0.01


@dataclass(frozen=True, eq=False)
class Series:
    """Position and velocity from day `first` to day `last`."""

    first: float
    last: float
    coefficients: Array  # [component, term]

    @classmethod
    def fit(
        cls, body: Body, center: Body, day: float, reach_days: float, window: tuple[float, float], tolerance_km: float
    ) -> "Series":
        """The motion about `center`, over as much of `window` within `reach_days` of `day` as one series can follow.

        It is exact on `day` itself, since over a leg of years even 0.01 mm/s grows to kilometres.
        """
        day = min(max(day, window[0]), window[1])
        # Even on a fixed date the series needs the body's motion, which is part of what moving that date would save.
        begins, ends = np.array(body.ephemeris.span) / DAY
        window = min(window[0], max(day - _LEAST_DAYS, begins)), max(window[1], min(day + _LEAST_DAYS, ends))
        for _ in range(12):
            first, last = max(window[0], day - reach_days), min(window[1], day + reach_days)
            days = (first + last) / 2 + (last - first) / 2 * np.concatenate([_NODES, _CHECKS])
            states = np.hstack(body.state(np.clip(np.append(days, day) * DAY, *body.ephemeris.span), center))
            coefficients = _FIT @ (states[:TERMS] - states[0])
            coefficients[0] += states[0]
            errors = np.abs(_AT_CHECKS @ coefficients - states[TERMS:-1])
            if max(errors[:, :3].max(), _SECONDS * errors[:, 3:].max()) < tolerance_km:
                break
            reach_days /= 2
        coefficients[0] += states[-1] - chebyshev.chebval((2 * day - first - last) / (last - first), coefficients)
        return cls(first, last, coefficients.T)

    def span(self, epoch: float) -> Array:
        """The middle, counted from `epoch`, and the half-width."""
        return np.array([(self.first + self.last) / 2 - epoch, (self.last - self.first) / 2])


def series_state(coefficients: Any, span: Any, day: Any) -> tuple[Any, Any]:
    """Position and velocity as expressions, from symbols for a series' coefficients and span."""
    u = (day - span[0]) / span[1]
    terms = [1, u]
    while len(terms) < TERMS:
        terms.append(2 * u * terms[-1] - terms[-2])
    state = coefficients @ ca.vertcat(*terms)
    return state[:3], state[3:]
