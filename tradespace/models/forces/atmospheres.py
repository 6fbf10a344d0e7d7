"""Atmospheres, as the logarithm of density: a cubic spline in altitude for each of some functions of place and date."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import cos, exp, pi, radians, sin
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY, YEAR, Array
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector
from tradespace.parallel import one_blas_thread

# A packed atmosphere is these, then the knots, and then for each interval (with one below the first knot and one above
# the last) and each function the four coefficients of its cubic.
_KNOT_COUNT, _FUNCTION_COUNT, _KNOTS = range(3)
# NRLMSISE-00 is fitted by spherical harmonics in latitude and local time to this degree, each with an annual and a
# semiannual wave.
_DEGREE, _SEASONAL = 5, 5
_MSIS_ALTITUDES_KM = np.concatenate(
    [np.arange(0, 140, 5.0), np.arange(140, 200, 15.0), np.arange(200, 1000, 50.0), np.arange(1000, 2001, 200.0)]
)
# The mean Sun's right ascension on ICRF axes at J2000, and its rate.
_MEAN_SUN, _MEAN_SUN_RATE = radians(280.46), radians(0.98561229) / DAY
# A search may try a path under the surface, where the density must not go on growing.
_DEEPEST_KM = 20.0


@dataclass(frozen=True, eq=False)
class DensityTable:
    """Density by altitude alone. Beyond each end the scale height stays as it is there."""

    altitudes_km: Array
    densities_kg_m3: Array

    @classmethod
    def checked(cls, altitudes_km: Any, densities_kg_m3: Any) -> "DensityTable":
        """The rows may be in any order."""
        heights, densities = np.array(altitudes_km, dtype=float), np.array(densities_kg_m3, dtype=float)
        if len(heights) != len(densities) or len(heights) < 2:
            raise TradespaceError("an atmosphere needs two or more altitudes, with a density for each.")
        if not ((np.abs(heights) < 1e6).all() and np.isfinite(densities).all() and densities.min() > 0):
            raise TradespaceError("every density must be a number greater than zero, and every altitude in km.")
        order = np.argsort(heights)
        heights, densities = heights[order], densities[order]
        if (twice := heights[1:][np.diff(heights) == 0]).size:
            raise TradespaceError(f"the altitude {twice[0]:g} km is given twice. Give one profile.")
        if densities[-1] >= densities[-2]:
            raise TradespaceError("the density must be falling at the top of the table, to be carried on above it.")
        return cls(heights, densities)

    @classmethod
    def exponential(cls, density_kg_m3: float, altitude_km: float, scale_height_km: float) -> "DensityTable":
        steps = np.array([0.0, 1.0])
        return cls.checked(altitude_km + steps * scale_height_km, density_kg_m3 * np.exp(-steps))

    def packed(self) -> Array:
        return _splines(self.altitudes_km, np.log(self.densities_kg_m3)[:, None])

    def to_dict(self) -> dict[str, Any]:
        return {"altitudes_km": self.altitudes_km.tolist(), "densities_kg_m3": self.densities_kg_m3.tolist()}


@dataclass(frozen=True)
class Msis:
    """NRLMSISE-00 (Picone et al., 2002) at a steady solar flux and geomagnetic index, averaged over longitude."""

    f107: float = 150.0
    ap: float = 15.0

    def packed(self) -> Array:
        return _fitted_msis(self.f107, self.ap)

    def to_dict(self) -> dict[str, Any]:
        return {"f107": self.f107, "ap": self.ap}


def atmosphere_from(record: Mapping[str, Any]) -> DensityTable | Msis:
    return Msis(**record) if "f107" in record else DensityTable.checked(**record)


def _splines(knots: Array, logarithms: Array) -> Array:
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, logarithms, bc_type="natural")
    zero = np.zeros(logarithms.shape[1])
    below, above = ([spline(end), spline(end, 1), zero, zero] for end in knots[[0, -1]])
    if len(zero) == 1 and not above[1][0] < 0:
        raise TradespaceError("the density must be falling at the top of the table, to be carried on above it.")
    pieces = np.concatenate([np.array(below)[:, None], spline.c[::-1], np.array(above)[:, None]], axis=1)
    return np.concatenate([[len(knots), len(zero)], knots, pieces.transpose(1, 2, 0).ravel()])


@lru_cache(maxsize=8)
def _fitted_msis(f107: float, ap: float) -> Array:
    """By least squares on a grid of latitudes, local times and seasons, each at a longitude of its own."""
    import pymsis

    sines, turns = np.polynomial.legendre.leggauss(_DEGREE + 3)[0], 2 * _DEGREE + 2
    grid = np.meshgrid(sines, 2 * pi * np.arange(turns) / turns, np.arange(8) * YEAR / 8)
    z, from_noon, season_s = (each.ravel() for each in grid)
    # Steps of the golden ratio spread the time of day, and with it the longitude, evenly over the grid.
    seconds = (np.round(season_s / DAY) + np.arange(len(z)) * 0.6180339887 % 1 - 0.5) * DAY
    longitudes = np.degrees(from_noon - 2 * pi * seconds / DAY) % 360
    dates = np.datetime64("2000-01-01T12:00") + seconds.astype("timedelta64[s]")
    count, total = len(_MSIS_ALTITUDES_KM), len(z) * len(_MSIS_ALTITUDES_KM)
    places = [np.repeat(each, count) for each in (dates, longitudes, np.degrees(np.arcsin(z)))]
    # With every index given, pymsis reads no file and downloads nothing.
    indices = np.full(total, f107), np.full(total, f107), np.full((total, 7), ap)
    densities = pymsis.calculate(*places, np.tile(_MSIS_ALTITUDES_KM, len(z)), *indices, version=0)[:, 0]
    if not (np.isfinite(densities).all() and densities.min() > 0):
        raise TradespaceError(f"NRLMSISE-00 gives no density at f107 = {f107:g} with ap = {ap:g}.")
    around, year = np.sqrt(1 - z * z) * np.exp(1j * from_noon), 2 * pi * seconds / YEAR
    waves = [np.ones_like(z), np.cos(year), np.sin(year), np.cos(2 * year), np.sin(2 * year)]
    functions = [
        part * z**k * wave
        for m in range(_DEGREE + 1)
        for k in range(_DEGREE + 1 - m)
        for part in ((around**m).real, (around**m).imag)[: 2 if m else 1]
        for wave in waves
    ]
    logarithms = np.log(densities.astype(float)).reshape(-1, count)
    with one_blas_thread():
        return _splines(_MSIS_ALTITUDES_KM, np.linalg.lstsq(np.array(functions).T, logarithms)[0].T)


@kernel
def _cubic(numbers: Array, at: int, x: float) -> float:
    return numbers[at] + x * (numbers[at + 1] + x * (numbers[at + 2] + x * numbers[at + 3]))


@kernel
def density(numbers: Array, first: int, altitude_km: float, up: Vector, tdb_s: float) -> float:
    """In kg/m3, in the atmosphere that is packed from `numbers[first]`. `up` is the vertical, on ICRF axes."""
    knots, count, functions = first + _KNOTS, int(numbers[first + _KNOT_COUNT]), int(numbers[first + _FUNCTION_COUNT])
    height = max(altitude_km, min(numbers[knots], 0.0) - _DEEPEST_KM)
    if functions > 1 and height > 5 * numbers[knots + count - 1]:
        return 0.0  # under 1e-18 kg/m3, and far outside what was fitted
    low, high = 0, count  # to find how many knots lie below
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if numbers[knots + middle] <= height else (low, middle)
    x, at = height - numbers[knots + max(low - 1, 0)], knots + count + 4 * functions * low
    if functions == 1:
        return exp(_cubic(numbers, at, x))
    sun, year = _MEAN_SUN + _MEAN_SUN_RATE * tdb_s, 2 * pi * tdb_s / YEAR
    around = complex(up[0], up[1]) * complex(cos(sun), -sin(sun))
    c, s = cos(year), sin(year)
    waves, logarithm, sectoral = (1.0, c, s, c * c - s * s, 2 * c * s), 0.0, 1 + 0j
    for m in range(_DEGREE + 1):
        term = sectoral
        for _ in range(_DEGREE + 1 - m):
            for part in range(2 if m else 1):
                seasonal = 0.0
                for wave in range(_SEASONAL):
                    seasonal += waves[wave] * _cubic(numbers, at + 4 * wave, x)
                logarithm += seasonal * (term.imag if part else term.real)
                at += 4 * _SEASONAL
            term *= up[2]
        sectoral *= around
    return exp(logarithm)
