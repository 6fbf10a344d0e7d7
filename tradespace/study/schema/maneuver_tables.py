"""The tables of a maneuvers study: [[burn]], [allocation] and [target]."""

from math import inf
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import ECLIPTIC
from tradespace.problems.common.goal import Limit
from tradespace.problems.maneuvers.allocation import Slots
from tradespace.problems.maneuvers.entry import SHALLOWEST_DEG
from tradespace.problems.maneuvers.targets import AIM_QUANTITIES
from tradespace.study.schema.dispersions import Knowing
from tradespace.study.schema.fields import (
    AnyCase,
    Count,
    Dates,
    DateText,
    NotNegative,
    Number,
    Numbers,
    Positive,
    PositiveNumbers,
    Section,
    date_range,
    number_range,
    tdb_range,
)
from tradespace.study.schema.sections import only_one

MAX_BURNS = 20
MAX_SLOTS = 2000
MAX_INTERFACE_KM = 10_000


def _three(value: Any) -> Any:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 3:
        raise ValueError("must be three numbers, [x, y, z].")
    return tuple(value)


def _between(low: float, high: float) -> AfterValidator:
    def check(value: float | tuple[float, float]) -> float | tuple[float, float]:
        if np.min(value) < low or np.max(value) > high:
            raise ValueError(f"must be {low:g} or more." if high == inf else f"must lie between {low:g} and {high:g}.")
        return value

    return AfterValidator(check)


Size = Annotated[Number, Field(gt=-1e12, lt=1e12)]
Vector = Annotated[tuple[Size, Size, Size], BeforeValidator(_three)]
Offsets = Annotated[Numbers, _between(-1e9, 1e9)]
Altitudes = Annotated[Numbers, _between(0, 1e9)]
Inclinations = Annotated[Numbers, _between(0, 180)]
Angles = Annotated[Numbers, _between(-360, 720)]
EntryAngles = Annotated[Numbers, _between(-89.9, SHALLOWEST_DEG)]


class _Sized(Section):
    min_dv_km_s: Annotated[NotNegative, Field(le=100)] | None = None
    max_dv_km_s: Positive | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.sizes[0] > self.sizes[1]:
            raise ValueError(f"min_dv_km_s ({self.min_dv_km_s:g}) is above max_dv_km_s ({self.max_dv_km_s:g}).")
        return self

    @property
    def sizes(self) -> tuple[float, float]:
        return self.min_dv_km_s or 0.0, self.max_dv_km_s or inf


class BurnTable(Knowing, _Sized):
    date: Dates | None = None
    at: Annotated[Literal["periapsis", "apoapsis"], AnyCase] | None = None

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        only_one(self, "date", "at")
        return self


class Allocation(_Sized):
    dates: Dates
    step_days: Positive = 1.0
    max_burns: Annotated[Count, Field(ge=1, le=MAX_BURNS)]
    min_spacing_days: NotNegative = 0.0
    blackouts: tuple[Dates, ...] = ()
    min_sun_earth_probe_deg: Annotated[NotNegative, Field(lt=180)] = 0.0

    def slots(self, start_tdb_s: float) -> Slots:
        first, last = date_range(self.dates)
        if first.tdb_s < start_tdb_s:
            raise TradespaceError("dates: the first is before the start.")
        # Laid out on the calendar, so that a leap second does not shift the time of day.
        count = (last.tdb_s - first.tdb_s + 5.0) / (self.step_days * DAY) + 1
        if count >= MAX_SLOTS + 1:
            raise TradespaceError(f"there are {count:,.0f} slots, and the most is {MAX_SLOTS:,}. Raise step_days.")
        dates = first.plus_days(self.step_days * np.arange(int(count), dtype=float))
        dates = np.clip(dates, first.tdb_s, last.tdb_s)
        for blackout in self.blackouts:
            begin, end = tdb_range(blackout)
            dates = dates[(dates < begin - 0.5) | (dates > (end if begin < end else end + DAY - 2) + 0.5)]
        if not dates.size:
            raise TradespaceError("the blackouts leave no slot.")
        # Whole days on the calendar differ from whole days of TDB by milliseconds.
        spacing = max(self.min_spacing_days * DAY - 0.5, 0.0)
        return Slots(dates, self.max_burns, spacing, *self.sizes, self.min_sun_earth_probe_deg)


class OrbitTable(Section):
    period_days: PositiveNumbers | None = None
    periapsis_altitude_km: Altitudes | None = None
    apoapsis_altitude_km: Altitudes | None = None
    semi_major_axis_km: PositiveNumbers | None = None
    eccentricity: Annotated[Numbers, _between(0, 0.9999)] | None = None
    inclination_deg: Inclinations | None = None
    raan_deg: Angles | None = None
    argp_deg: Angles | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {name: number_range(value) for name, value in self if value is not None}
        if not given:
            raise ValueError(f"give at least one of {', '.join(type(self).model_fields)}.")
        fixed = [name for name in list(type(self).model_fields)[:5] if name in given and np.ptp(given[name]) == 0]
        if len(fixed) > 2 or {"period_days", "semi_major_axis_km"} <= set(fixed):
            raise ValueError(f"{', '.join(fixed)} are all fixed, but one follows from the rest. Leave it out.")
        if given.get("periapsis_altitude_km", (0, 0))[0] > given.get("apoapsis_altitude_km", (0, inf))[1]:
            raise ValueError("periapsis_altitude_km is above apoapsis_altitude_km.")
        return self


class EntryTable(Section):
    altitude_km: Annotated[NotNegative, Field(le=MAX_INTERFACE_KM)]
    flight_path_angle_deg: EntryAngles | None = None
    relative_flight_path_angle_deg: EntryAngles | None = None
    latitude_deg: Annotated[Numbers, _between(-90, 90)] | None = None
    longitude_deg: Angles | None = None
    heading_deg: Angles | None = None

    @model_validator(mode="after")
    def _one_angle(self) -> Self:
        if self.flight_path_angle_deg is not None and self.relative_flight_path_angle_deg is not None:
            raise ValueError("give flight_path_angle_deg or relative_flight_path_angle_deg, not both.")
        return self


class TargetTable(Section):
    body: str
    near: DateText | None = None
    pole: Annotated[Literal["ecliptic", "icrf", "equator"], AnyCase] = "ecliptic"
    b_dot_t_km: Offsets | None = None
    b_dot_r_km: Offsets | None = None
    periapsis_altitude_km: Altitudes | None = None
    inclination_deg: Inclinations | None = None
    periapsis_date: Dates | None = None
    orbit: OrbitTable | None = None
    entry: EntryTable | None = None

    @model_validator(mode="after")
    def _an_entry_sets_the_aim(self) -> Self:
        keys = ("orbit", "b_dot_t_km", "b_dot_r_km", "periapsis_altitude_km")
        if self.entry and (others := [key for key in keys if getattr(self, key) is not None]):
            raise ValueError(f"entry ends the plan at the interface, and sets the aim point. Remove {others[0]}.")
        return self

    @model_validator(mode="after")
    def _two_numbers_fix_the_aim(self) -> Self:
        fixed = [limit.name for limit in self.limits() if limit.name in AIM_QUANTITIES and limit.low == limit.high]
        if len(fixed) > 2:
            raise ValueError(f"{', '.join(fixed)} are all fixed, but any two of them fix the aim point. Keep two.")
        return self

    def limits(self) -> list[Limit]:
        ranges = {name: getattr(self, name) for name in AIM_QUANTITIES}
        ranges |= {f"orbit_{name}": value for name, value in self.orbit or ()}
        ranges |= {f"entry_{name}": value for name, value in self.entry or () if name != "altitude_km"}
        limits = [Limit(name, *number_range(value)) for name, value in ranges.items() if value is not None]
        return limits + ([Limit("periapsis_tdb_s", *tdb_range(self.periapsis_date))] if self.periapsis_date else [])

    def axes(self, body: Body, tdb_s: float) -> Array:
        if self.pole != "equator":
            return ECLIPTIC if self.pole == "ecliptic" else np.eye(3)
        if body.pole is None:
            raise TradespaceError(f'pole: {body.name} has no known equator. Use "ecliptic" or "icrf".')
        if body.name != "earth":
            return body.pole.equator(tdb_s)
        # The Earth's equator all but lies in the ICRF's, so its node there is no origin for angles: the equinox is.
        north = body.north(tdb_s)
        equinox = np.cross(north, ECLIPTIC[2]) / np.linalg.norm(np.cross(north, ECLIPTIC[2]))
        return np.array([equinox, np.cross(north, equinox), north])
