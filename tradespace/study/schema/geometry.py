"""The [geometry] table of a study, and the stations that it and [navigation] name."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.study.schema.fields import Dates, Number, Section

if TYPE_CHECKING:
    from tradespace.models.tracking.stations import Station

MAX_STATIONS = 30
GEOMETRY_QUANTITIES = (
    "contact_hours",
    "longest_contact_gap_hours",
    "longest_eclipse_hours",
    "longest_occultation_hours",
    "conjunction_days",
    "coverage_fraction",
    "longest_coverage_gap_hours",
)

Elevation = Annotated[Number, Field(ge=0, lt=90)]


class StationTable(Section):
    """With no coordinates, `name` is an antenna or a complex of the Deep Space Network."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    body: str = "earth"
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[Number, Field(ge=-180, le=360)] | None = None
    altitude_km: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    min_elevation_deg: Elevation | None = None

    def station(self, body_named: Callable[[str], Body], min_elevation_deg: float) -> "Station":
        # Imported here, so that a study with no stations does not wait for them.
        from tradespace.models.tracking.stations import Station, deep_space_station
        from tradespace.models.tracking.surface import place_km, turning_axes

        mask = min_elevation_deg if self.min_elevation_deg is None else self.min_elevation_deg
        if self.latitude_deg is None or self.longitude_deg is None:
            has_coordinate = self.latitude_deg is not None or self.longitude_deg is not None
            if has_coordinate or self.altitude_km or self.body.lower() != "earth":
                raise TradespaceError(f'the station "{self.name}" needs both latitude_deg and longitude_deg.')
            return deep_space_station(self.name, mask)
        body = body_named(self.body)
        if body.radius_km + self.altitude_km <= 0 or not body.radius_km:
            raise TradespaceError(f'the station "{self.name}" is on no surface. Check radius_km and altitude_km.')
        turning_axes(body, np.clip(np.zeros(1), *body.ephemeris.span))
        return Station(self.name, body, place_km(body, self.latitude_deg, self.longitude_deg, self.altitude_km), mask)


def _as_tables(value: Any) -> Any:
    listed = value if isinstance(value, list | tuple) else [value]
    return [{"name": each} if isinstance(each, str) else each for each in listed]


Stations = Annotated[
    tuple[StationTable, ...],
    Field(min_length=1, max_length=MAX_STATIONS),
    BeforeValidator(_as_tables, json_schema_input_type=list[str | StationTable] | str),
]


class Network(Section):
    stations: Stations = Field(default_factory=lambda: tuple(StationTable(name=f"DSS-{n}") for n in (14, 43, 63)))
    min_elevation_deg: Elevation = 10.0
    conjunction_deg: Annotated[Number, Field(ge=0, le=45)] = 3.0

    def network(self, body_named: Callable[[str], Body]) -> tuple["Station", ...]:
        with blame("stations"):
            stations = tuple(table.station(body_named, self.min_elevation_deg) for table in self.stations)
            if twice := [name for name, count in Counter(each.name for each in stations).items() if count > 1]:
                raise TradespaceError(f'"{twice[0]}" is listed twice.')
        return stations


class Geometry(Network):
    dates: Dates | None = None
    surface: str | None = None
    coverage_elevation_deg: Elevation = 10.0
    coverage_half_angle_deg: Annotated[Number, Field(gt=0, le=90)] = 90.0
