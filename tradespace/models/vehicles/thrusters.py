"""Electric thrusters: the thrust and flow of one, against the power that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from numpy.polynomial import Polynomial

from tradespace.errors import TradespaceError, suggestion
from tradespace.models.constants import STANDARD_GRAVITY
from tradespace.models.numerics.curves import Curve

SOURCE = "thruster curves from the publicly distributable library of NASA's EMTG"
TERMS = 5  # of each polynomial
MAX_POINTS = 200
# Stands for no limit on power, as a number that JSON can hold.
UNLIMITED_KW = 1e12

# The least and greatest power in kW, then thrust in mN and flow in mg/s as rising powers of the power in kW.
_FITS = {
    "nstar": (
        (0.525, 2.6),
        (26.337459, -51.694393, 90.486509, -36.720293, 5.145602),
        (2.506, -5.3568, 6.2539, -2.5372, 0.36985),
    ),
    "xips-25": (
        (0.436, 5.03),
        (-0.3984, 35.3591, 1.4111, -0.4966, 0.0367),
        (0.8211, 0.0426, 0.5402, -0.1219, 0.0091),
    ),
    "bpt-4000-high-isp": (
        (0.302, 4.839),
        (-7.181341, 72.030104, -9.517167, 1.637023, -0.095437),
        (1.244345, 3.743362, -0.80279, 0.148511, -0.008432),
    ),
    "bpt-4000-high-thrust": (
        (0.302, 4.839),
        (-8.597025, 77.342132, -2.118891, -1.15094, 0.17387),
        (0.352444, 6.847936, -1.632373, 0.235144, -0.011949),
    ),
    "next-high-thrust": (
        (0.64, 7.36),
        (11.9, 16.1, 11.4181412, -2.04053417, 0.101855017),
        (2.75956482, -1.71102132, 1.21670237, -0.207253445, 0.011021367),
    ),
    "next-high-isp": (
        (0.64, 7.36),
        (3.68945763, 40.543251, -7.91621814, 1.72548416, -0.111563126),
        (2.22052155, -0.180919262, 0.027771576, 0.029887398, -0.002913991),
    ),
}

Pieces = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Thruster:
    """It runs on a power between the first and last of `knots_kw`.

    Between each two knots, thrust and flow are polynomials in the power above the lower one, in rising powers.
    """

    name: str
    knots_kw: tuple[float, ...]
    thrust_n: Pieces
    flow_kg_s: Pieces

    @classmethod
    def constant(cls, thrust_n: float, isp_s: float) -> Self:
        flow_kg_s = 1e-3 * thrust_n / (isp_s * STANDARD_GRAVITY)
        return cls("constant", (0.0, UNLIMITED_KW), ((thrust_n,),), ((flow_kg_s,),))

    @classmethod
    def at_one_impulse(cls, efficiency: float, isp_s: float, max_power_kw: float | None = None) -> Self:
        """The jet carries `efficiency` of the power P, so at exhaust speed c the thrust is 2 efficiency P / c."""
        exhaust_km_s = isp_s * STANDARD_GRAVITY
        per_kw = 2 * efficiency / exhaust_km_s
        knots = 0.0, max_power_kw or UNLIMITED_KW
        return cls("one specific impulse", knots, ((0.0, per_kw),), ((0.0, 1e-3 * per_kw / exhaust_km_s),))

    @classmethod
    def named(cls, name: str) -> Self:
        key = name.strip().lower()
        if key not in _FITS:
            raise TradespaceError(f'"{name[:60]}" is not a built-in thruster. {suggestion(key, _FITS)}')
        knots, thrust_mn, flow_mg_s = _FITS[key]
        power = Polynomial([knots[0], 1.0])
        thrust, flow = 1e-3 * Polynomial(thrust_mn)(power), 1e-6 * Polynomial(flow_mg_s)(power)
        return cls(key, knots, (tuple(map(float, thrust.coef.real)),), (tuple(map(float, flow.coef.real)),))

    @classmethod
    def tabulated(cls, power_kw: Sequence[float], thrust_mn: Sequence[float], flow_mg_s: Sequence[float]) -> Self:
        """Through the points of a throttle table, by a cubic that never overshoots them."""
        if not len(power_kw) == len(thrust_mn) == len(flow_mg_s):
            raise TradespaceError("power_kw, thrust_mn and flow_mg_s must have as many values as each other.")
        if not 2 <= len(power_kw) <= MAX_POINTS:
            raise TradespaceError(f"the table must have from 2 to {MAX_POINTS} points, not {len(power_kw):,}.")
        powers, thrusts, flows = zip(*sorted(zip(power_kw, thrust_mn, flow_mg_s)))
        for lower, upper in pairwise(powers):
            if upper - lower < 1e-9 * upper:
                raise TradespaceError(f"power_kw has {upper:g} twice. Keep one.")
        for power, thrust, flow in zip(powers, thrusts, flows):
            if (jet_kw := 1e-3 * thrust**2 / (2 * flow)) > power:
                raise TradespaceError(f"at {power:g} kW the jet would carry {jet_kw:.4g} kW. Check the units.")
        return cls("own table", powers, _pieces(powers, thrusts, 1e-3), _pieces(powers, flows, 1e-6))

    @property
    def is_built_in(self) -> bool:
        return self.name in _FITS


def _pieces(powers: Sequence[float], values: Sequence[float], factor: float) -> Pieces:
    return tuple(map(tuple, (factor * Curve.through(powers, values).coefficients[::-1].T).tolist()))
