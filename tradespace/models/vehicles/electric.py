"""An electric engine: the power that its array leaves for it, and the thrust and flow that follow at full throttle.

The array gives P0 / r^2 x (g0 + g1 / r + g2 / r^2) / (1 + g3 r + g4 r^2) at r au from the Sun, less a fixed part each
year (Sauer's form, as in NASA's EMTG). The engine has what the bus leaves of that, less a margin. As few thrusters run
as can use it, and share it equally.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from math import ceil, exp, log1p
from typing import Any, Self

import numpy as np

from tradespace.models.constants import AU, YEAR, Array
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.vehicles.thrusters import TERMS, Thruster

INVERSE_SQUARE = (1.0, 0.0, 0.0, 0.0, 0.0)

# The layout of `ElectricEngine.packed`. From FIRST_PIECE on, each piece is its knot, its thrust and its flow.
POWER, BUS, KEPT, AGEING, COUNT, LEAST, MOST, DUTY, CURVE = range(9)
FIRST_PIECE, PIECE_SIZE = CURVE + 5, 1 + 2 * TERMS
# A *regime* is a range of power within which thrust and flow are smooth. It is the number of thrusters that run,
# negated if they have more power than they can use.
OFF = 0


@dataclass(frozen=True)
class SolarArray:
    """`power_kw` is at 1 au when new. `margin` and `loss_per_year` are fractions."""

    power_kw: float
    bus_power_kw: float = 0.0
    margin: float = 0.0
    curve: tuple[float, ...] = INVERSE_SQUARE
    loss_per_year: float = 0.0


@dataclass(frozen=True)
class ElectricEngine:
    """With no `array` its thrust is constant. The array is new at `new_tdb_s`."""

    thruster: Thruster
    array: SolarArray | None = None
    count: int = 1
    duty_cycle: float = 1.0
    coast_after_launch_days: float = 0.0
    coast_before_planet_days: float = 0.0
    new_tdb_s: float = 0.0

    @property
    def is_solar(self) -> bool:
        return self.array is not None

    def launched(self, tdb_s: float) -> Self:
        """This engine, with its array's age counted from that time."""
        return replace(self, new_tdb_s=float(tdb_s))

    def full_throttle(self, sun_km: float = AU, age_s: float = 0.0) -> tuple[float, float]:
        """Newtons and kg/s."""
        kw = available_kw(self.packed, sun_km / AU, age_s / YEAR)
        return thrust_and_flow(self.packed, kw, regime_at(self.packed, kw))

    def power_kw(self, sun_km: float = AU, age_s: float = 0.0) -> tuple[float, int]:
        """What the engine could have, and how many thrusters that runs."""
        kw = available_kw(self.packed, sun_km / AU, age_s / YEAR)
        return max(kw, 0.0), abs(regime_at(self.packed, kw))

    @cached_property
    def packed(self) -> Array:
        """What the kernels take."""
        array, thruster = self.array or SolarArray(0.0), self.thruster
        pieces = np.zeros((len(thruster.thrust_n), PIECE_SIZE))
        for piece, knot, thrust, flow in zip(pieces, thruster.knots_kw, thruster.thrust_n, thruster.flow_kg_s):
            piece[0], piece[1 : 1 + len(thrust)], piece[1 + TERMS : 1 + TERMS + len(flow)] = knot, thrust, flow
        supply = array.power_kw, array.bus_power_kw, 1 - array.margin, log1p(-array.loss_per_year)
        demand = self.count, thruster.knots_kw[0], thruster.knots_kw[-1], self.duty_cycle
        return np.array([*supply, *demand, *array.curve, *pieces.ravel()], dtype=float)

    def to_dict(self) -> dict[str, Any]:
        return _nested(list, asdict(self))

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        values = _nested(tuple, record)
        array = SolarArray(**values["array"]) if values.get("array") else None
        return cls(**values | {"thruster": Thruster(**values["thruster"]), "array": array})


def _nested(kind: type, value: Any) -> Any:
    """With every sequence in it made a list, or a tuple."""
    if isinstance(value, Mapping):
        return {name: _nested(kind, each) for name, each in value.items()}
    return kind(_nested(kind, each) for each in value) if isinstance(value, list | tuple) else value


@borrowing
def available_kw(engine: Array, sun_au: float, age_years: float) -> float:
    """Negative where the bus needs more than there is. An engine with no array has a nominal kilowatt."""
    if engine[POWER] == 0.0:
        return 1.0
    above = engine[CURVE] + (engine[CURVE + 1] + engine[CURVE + 2] / sun_au) / sun_au
    below = 1 + sun_au * (engine[CURVE + 3] + sun_au * engine[CURVE + 4])
    # A fitted curve changes sign far outside the distances that it was fitted over.
    made = engine[POWER] * above / (below * sun_au * sun_au) if above > 0 and below > 0 else 0.0
    if engine[AGEING] != 0.0:
        made *= exp(engine[AGEING] * age_years)
    return (made - engine[BUS]) * engine[KEPT]


@borrowing
def regime_at(engine: Array, kw: float) -> int:
    if not (kw > 0.0 and kw >= engine[LEAST]):
        return OFF
    if kw > engine[COUNT] * engine[MOST]:
        return -int(engine[COUNT])
    running = ceil(kw / engine[MOST])
    # Thrusters with a narrow range may be unable to share what is too much for one fewer.
    return running if kw >= running * engine[LEAST] else 1 - running


@borrowing
def thrust_and_flow(engine: Array, kw: float, regime: int) -> tuple[float, float]:
    """Newtons and kg/s at full throttle. Held in one regime they are smooth in `kw`, even a little beyond its ends."""
    if regime == OFF:
        return 0.0, 0.0
    each_kw = kw / regime if regime > 0 else engine[MOST]
    piece = FIRST_PIECE
    while piece + PIECE_SIZE < len(engine) and engine[piece + PIECE_SIZE] <= each_kw:
        piece += PIECE_SIZE
    above_knot, newtons, flow = each_kw - engine[piece], 0.0, 0.0
    for term in range(TERMS, 0, -1):
        newtons = newtons * above_knot + engine[piece + term]
        flow = flow * above_knot + engine[piece + TERMS + term]
    share = abs(regime) * engine[DUTY]
    return share * newtons, share * flow
