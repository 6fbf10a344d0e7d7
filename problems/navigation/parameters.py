"""The vector of parameters: the state, then what is estimated with it, then what is only considered."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tradespace.models.constants import Array
from tradespace.problems.navigation.request import (
    ACCELERATION,
    EPHEMERIS,
    GM,
    PRIOR,
    RANGE_BIAS,
    SOLAR_PRESSURE,
    STATIONS,
    Leg,
    Request,
)

STATE = slice(0, 6)
# A parameter is known by its source and by the body or station that it belongs to, if any.
Key = tuple[str, str]

_SIZES = {ACCELERATION: 3, SOLAR_PRESSURE: 1, EPHEMERIS: 3, GM: 1, STATIONS: 3, RANGE_BIAS: 1}
_ACT_ON_THE_PATH = (PRIOR, ACCELERATION, SOLAR_PRESSURE, EPHEMERIS, GM)


@dataclass(frozen=True, eq=False)
class Parameters:
    """`sigmas`, `sources` and `stochastic` have an entry for each number. The first `estimated` are in the filter."""

    places: dict[Key, slice]
    sigmas: Array
    sources: list[str]
    stochastic: np.ndarray
    estimated: int

    @classmethod
    def of(cls, request: Request, legs: Sequence[Leg]) -> "Parameters":
        bodies, stations = {leg.body.name: leg.body for leg in legs}, [station.name for station in request.stations]
        owners = {
            # The stations move with the Earth, so an error in its ephemeris would not show.
            EPHEMERIS: [name for name in bodies if name not in ("earth", "earth-moon-barycenter")],
            GM: [name for name, body in bodies.items() if body.gm_km3_s2],
            STATIONS: stations,
            RANGE_BIAS: stations,
        }
        places, sigmas, sources, stochastic, estimated = {}, [*request.prior], [PRIOR] * 6, [False] * 6, 6
        for source, each in sorted(request.uncertainties.items(), key=lambda item: item[1].treatment == "consider"):
            for owner in owners.get(source, [""]):
                places[source, owner] = slice(len(sigmas), len(sigmas) + _SIZES[source])
                sigmas += [each.sigma] * _SIZES[source]
                sources += [source] * _SIZES[source]
                stochastic += [each.treatment == "stochastic"] * _SIZES[source]
            if each.treatment != "consider":
                estimated = len(sigmas)
        return cls(places, np.array(sigmas), sources, np.array(stochastic), estimated)

    def __len__(self) -> int:
        return len(self.sigmas)

    @cached_property
    def dynamic(self) -> np.ndarray:
        """The indices of those that move the spacecraft, the state's first."""
        return np.flatnonzero(np.isin(self.sources, _ACT_ON_THE_PATH))

    def put(self, matrix: Array, key: Key, columns: Array) -> None:
        """Add to the columns of a parameter, if it is one of these."""
        if key in self.places:
            matrix[..., self.places[key]] += columns
