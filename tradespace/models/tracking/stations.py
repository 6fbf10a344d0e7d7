"""Tracking stations: those of the Deep Space Network, and where any station is and what it has overhead."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tradespace.errors import TradespaceError, suggestion
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.constants import Array
from tradespace.models.reference.frames import direction
from tradespace.models.tracking.light_time import barycentric
from tradespace.models.tracking.surface import coordinates, turning_axes

# ITRF93 at 2003.0, in metres, from the DSN's handbook 810-005, module 301, as quoted in NAIF's earth_topo frame kernel.
DEEP_SPACE_NETWORK_M = {
    "DSS-14": (-2353621.420, -4641341.472, 3677052.318),
    "DSS-24": (-2354906.711, -4646840.095, 3669242.325),
    "DSS-25": (-2355022.014, -4646953.204, 3669040.567),
    "DSS-26": (-2354890.797, -4647166.328, 3668871.755),
    "DSS-34": (-4461147.093, 2682439.239, -3674393.133),
    "DSS-35": (-4461273.090, 2682568.925, -3674152.093),
    "DSS-36": (-4461168.415, 2682814.657, -3674083.901),
    "DSS-43": (-4460894.917, 2682361.507, -3674748.152),
    "DSS-53": (4849338.209, -360657.812, 4114746.173),
    "DSS-54": (4849434.488, -360723.8999, 4114618.835),
    "DSS-55": (4849525.256, -360606.0932, 4114495.084),
    "DSS-56": (4849421.679, -360549.659, 4114646.987),
    "DSS-63": (4849092.518, -360180.348, 4115109.251),
    "DSS-65": (4849339.634, -360427.6637, 4114750.733),
}
# Each complex's name stands for its 70 m antenna.
COMPLEXES = {"Goldstone": "DSS-14", "Canberra": "DSS-43", "Madrid": "DSS-63"}


class Place(NamedTuple):
    """Rows of a station's barycentric position and velocity, with its body's axes and angular velocity."""

    r: Array
    v: Array
    axes: Array
    spin: Array


@dataclass(frozen=True, eq=False)
class Station:
    """`fixed_km` is its position on its body's own axes. It sees nothing under `min_elevation_deg`."""

    name: str
    body: Body
    fixed_km: Array
    min_elevation_deg: float

    @cached_property
    def horizon(self) -> Array:
        """Rows of east, north and up, on the body's axes."""
        latitude, longitude, _ = coordinates(self.body, self.fixed_km)
        east, up = direction(longitude + np.pi / 2, 0.0), direction(longitude, latitude)
        return np.array([east, np.cross(up, east), up])

    def at(self, tdb_s: Array) -> Place:
        (r, v), (axes, spin) = barycentric(self.body, tdb_s), turning_axes(self.body, tdb_s)
        offset = self.fixed_km @ axes
        return Place(r + offset, v + np.cross(spin, offset), axes, spin)


def deep_space_station(name: str, min_elevation_deg: float) -> Station:
    """An antenna by its number, as "DSS-14", or a complex by its name."""
    typed = name.strip().upper().replace(" ", "-")
    antenna = COMPLEXES.get(typed.capitalize(), typed)
    if antenna not in DEEP_SPACE_NETWORK_M:
        raise TradespaceError(
            f'the station "{name}" is not known. {suggestion(name, [*DEEP_SPACE_NETWORK_M, *COMPLEXES])} One of your '
            "own is a table: { name, latitude_deg, longitude_deg }."
        )
    return Station(antenna, BUILT_IN["earth"], np.array(DEEP_SPACE_NETWORK_M[antenna]) / 1e3, min_elevation_deg)
