"""The probability of impact: a Gaussian in the B-plane, integrated over the impact circle."""

from math import log, pi

import numpy as np
from scipy.special import log_ndtr

from tradespace.models.constants import Array

# An ellipse with no width is given this much, as a part of the radius.
_THINNEST = 1e-7
# The integrand is followed until its logarithm is this far below its peak.
_DEPTH = 40.0
_SCAN, _PANELS = 65, 128
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_LOG_ROOT_TWO_PI = log(2 * pi) / 2


def impact_probability(aim: Array, covariance: Array, radius: float) -> float:
    return float(np.exp(log_impact_probability(aim, covariance, radius)[0]))


def log_impact_probability(aim: Array, covariance: Array, radius: float) -> tuple[float, Array, Array]:
    """The logarithm of the probability of falling within `radius` of the origin, and its derivatives by the others.

    The circle is cut into chords along the ellipse's major axis, each of which is a difference of error functions.
    Their sum across the minor axis has a single peak, which is found first and then integrated by Gauss's rule. Working
    in logarithms keeps the relative accuracy however small the probability.
    """
    variances, axes = np.linalg.eigh(covariance)
    minor, major = np.sqrt(np.maximum(variances, (_THINNEST * radius) ** 2))
    across, along = aim @ axes

    def chords(angle: Array) -> tuple[Array, Array, Array, Array]:
        """Each chord's offset and ends in sigmas, and the logarithm of its share along the major axis."""
        half = radius * np.cos(angle)
        near, far = (half - abs(along)) / major, (-half - abs(along)) / major
        below = log_ndtr(near)
        share = below + np.log(np.maximum(-np.expm1(log_ndtr(far) - below), 1e-300))
        return (radius * np.sin(angle) - across) / minor, near, far, share

    low, high = -pi / 2, pi / 2
    for _ in range(12):
        angles = np.linspace(low, high, _SCAN)
        offset, _, _, share = chords(angles)
        heights = share - offset**2 / 2
        kept = np.flatnonzero(heights >= heights.max() - _DEPTH)
        low, high = angles[max(kept[0] - 1, 0)], angles[min(kept[-1] + 1, _SCAN - 1)]
        if len(kept) > _SCAN // 2:
            break
    width = (high - low) / _PANELS
    angles = low + width * (np.arange(_PANELS)[:, None] + (_NODES + 1) / 2)
    offset, near, far, share = chords(angles)
    heights = share - offset**2 / 2
    terms = np.exp(heights - heights.max()) * np.cos(angles) * _WEIGHTS
    total = heights.max() + log(max(terms.sum() * width * radius / (2 * minor), 1e-300)) - _LOG_ROOT_TWO_PI
    ends = [np.exp(np.minimum(-(end**2) / 2 - _LOG_ROOT_TWO_PI - share, 600.0)) for end in (far, near)]
    slopes = np.array([offset / minor, np.sign(along) * (ends[0] - ends[1]) / major])
    bends = (offset**2 - 1) / minor**2, slopes[0] * slopes[1], (far * ends[0] - near * ends[1]) / major**2
    by_aim, (xx, xy, yy) = ((terms * np.array(each)).sum(axis=(1, 2)) / terms.sum() for each in (slopes, bends))
    # A Gaussian obeys the heat equation: its derivative by the covariance is half its second by the mean.
    return min(float(total), 0.0), axes @ by_aim, axes @ [[xx, xy], [xy, yy]] @ axes.T / 2
