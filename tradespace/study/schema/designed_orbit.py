"""The keys that say what an orbit must do, and the designs that follow from them."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from math import gcd, pi, radians
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies import fitted
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.conics.anomalies import mean_to_true
from tradespace.models.conics.elements import Elements
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.zonal import ZONAL_HARMONICS
from tradespace.problems.orbits import conditions
from tradespace.problems.orbits.conditions import CRITICAL_INCLINATION, Conditions, Impossible, Repeat
from tradespace.problems.orbits.design import Design, terminator
from tradespace.problems.orbits.setting import Setting, with_known_spin
from tradespace.study.schema.body import FileName
from tradespace.study.schema.fields import AnyCase, Count, NotNegative, Number, Numbers, Positive, Section, number_range
from tradespace.study.schema.forces import ExtraForces, Surroundings

if TYPE_CHECKING:
    from tradespace.formats.environment.element_sets import ElementSet

MAX_CYCLE_DAYS, MAX_SIZE_KM = 1000, 1e11
_SAMPLES_OF_A_RANGE = 21
_SIZES = ("a_km", "altitude_km", "apoapsis_altitude_km")
_CONDITIONS = ("sun_synchronous", "frozen", "critically_inclined", "stationary", "terminator", "repeat")

_Angle = Annotated[Number, Field(ge=-1e6, le=1e6)]
_Altitude = Annotated[NotNegative, Field(le=MAX_SIZE_KM)]


def _whole_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _hours(value: Any) -> Any:
    if hasattr(value, "hour"):
        return value.hour + value.minute / 60 + value.second / 3600
    if not isinstance(value, str):
        return value
    if not (time := re.fullmatch(r"\s*(\d\d?):([0-5]\d)(?::([0-5]\d))?\s*", value)):
        raise ValueError(f'"{value}" is not a time of day. Write one like "22:30", or give it in hours.')
    return sum(int(part or 0) / 60**place for place, part in enumerate(time.groups()))


_Whole = Annotated[Count, Field(ge=1, le=1_000_000)]
_WholeRange = Annotated[tuple[_Whole, _Whole], BeforeValidator(_whole_range)]


class RepeatTable(Section):
    revolutions: _WholeRange | None = None
    days: _WholeRange

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if any(ends and ends[0] > ends[1] for ends in (self.revolutions, self.days)):
            raise ValueError("a range is reversed. Put the lower value first.")
        if self.days[1] > MAX_CYCLE_DAYS:
            raise ValueError(f"days: the longest cycle is {MAX_CYCLE_DAYS:,} days.")
        if (one := self.single) and (common := gcd(*one)) > 1:
            raise ValueError(
                f"that track already repeats after {one.revolutions // common} revolutions in {one.days // common} "
                "days. Give those."
            )
        return self

    @property
    def single(self) -> Repeat | None:
        is_fixed = self.revolutions and self.revolutions[0] == self.revolutions[1] and self.days[0] == self.days[1]
        return Repeat(self.revolutions[0], self.days[0]) if self.revolutions and is_fixed else None


class ElementSetTable(Section):
    lines: Annotated[tuple[str, ...], BeforeValidator(lambda v: v.splitlines() if isinstance(v, str) else v)] | None = (
        None
    )
    file: FileName | None = None
    select: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] | None = None

    def read(self, folder: Path) -> "ElementSet":
        from tradespace.formats.environment.element_sets import element_set, read_element_set

        if (self.lines is None) == (self.file is None):
            raise TradespaceError("give one of lines or file.")
        if self.file is None:
            return element_set(self.lines or (), self.select)
        with blame(self.file):
            return read_element_set(folder / os.path.expanduser(self.file), self.select)


LinesOrTable = Annotated[
    ElementSetTable,
    BeforeValidator(
        lambda v: v if isinstance(v, Mapping) else {"lines": v},
        json_schema_input_type=ElementSetTable | list[str] | str,
    ),
]


class OrbitKeys(Section):
    a_km: Numbers | None = None
    altitude_km: Numbers | None = None
    periapsis_altitude_km: _Altitude | None = None
    apoapsis_altitude_km: _Altitude | None = None
    e: Annotated[NotNegative, Field(le=0.999)] | None = None
    i_deg: Numbers | None = None
    raan_deg: _Angle | None = None
    argp_deg: _Angle | None = None
    true_anomaly_deg: _Angle | None = None
    mean_anomaly_deg: _Angle | None = None
    elements: Annotated[Literal["mean", "osculating"], AnyCase] | None = None
    sun_synchronous: bool = False
    frozen: bool = False
    critically_inclined: bool = False
    stationary: bool = False
    terminator: bool = False
    repeat: RepeatTable | None = None
    node_local_time: (
        Annotated[Annotated[Number, Field(ge=0, le=24)], BeforeValidator(_hours, json_schema_input_type=float | str)]
        | None
    ) = None
    longitude_deg: _Angle | None = None
    upkeep_years: Annotated[Positive, Field(le=100)] | None = None
    forces: ExtraForces | None = None

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None and getattr(self, key) is not False]

    @property
    def defining(self) -> list[str]:
        """The keys in use that define the orbit."""
        return self.given(*(key for key in OrbitKeys.model_fields if key not in ("forces", "upkeep_years", "elements")))

    @model_validator(mode="after")
    def _not_twice(self) -> Self:
        frozen = () if self.critically_inclined else ("frozen",)
        for keys in (
            _SIZES,
            ("e", "apoapsis_altitude_km", *frozen),
            ("periapsis_altitude_km", *frozen),
            ("argp_deg", *frozen),
            ("i_deg", "critically_inclined"),
            ("raan_deg", "node_local_time", "longitude_deg"),
            ("true_anomaly_deg", "mean_anomaly_deg"),
        ):
            if len(both := self.given(*keys)) > 1:
                raise ValueError(f"{both[0]} and {both[1]} set the same element. Give only one.")
        for key, allowed in (("stationary", ["longitude_deg"]), ("terminator", ["a_km", "altitude_km"])):
            if getattr(self, key) and (extra := [each for each in self.defining if each not in (key, *allowed)]):
                raise ValueError(f"a {key} orbit leaves no choice of {extra[0]}. It takes only {' or '.join(allowed)}.")
        if self.i_deg is not None and not 0 <= np.min(self.i_deg) <= np.max(self.i_deg) <= 180:
            raise ValueError("i_deg must lie between 0 and 180.")
        for key in self.given("a_km", "altitude_km"):
            if not 0 < np.min(getattr(self, key)) <= np.max(getattr(self, key)) <= MAX_SIZE_KM:
                raise ValueError(f"{key} must be greater than 0, and at most {MAX_SIZE_KM:g}.")
        if self.apoapsis_altitude_km is not None and not (
            self.periapsis_altitude_km is not None and self.periapsis_altitude_km <= self.apoapsis_altitude_km
        ):
            raise ValueError("apoapsis_altitude_km needs a periapsis_altitude_km that is no higher.")
        if self.elements == "osculating" and (asked := self.given(*_CONDITIONS)):
            raise ValueError(f'{asked[0]} is a condition on mean elements. Remove elements = "osculating".')
        return self

    def is_mean(self, center: Body) -> bool:
        """About a small body, elements that no condition sets are osculating unless the study says otherwise."""
        if self.elements or self.terminator:
            return self.elements == "mean"
        return center.name in BUILT_IN or bool(self.given(*_CONDITIONS))

    def designs(self, setting: Setting) -> list[Design]:
        """Every orbit that meets the keys. Raises Impossible, with the first reason, if there is none."""
        designs, reasons = [], []
        sizes = self._sizes_km(setting.center)
        for wanted in self._conditions(setting):
            try:
                design = self._design(wanted, setting)
            except Impossible as reason:
                reasons.append(reason)
                continue
            if not (self.repeat and sizes) or sizes[0] <= design.a_km <= sizes[1]:
                designs.append(design)
            elif self.repeat.single:
                reasons.append(Impossible(f"That cycle needs a = {design.a_km:,.6g} km, which is outside the range."))
        if not designs:
            raise reasons[0] if reasons else Impossible("No track repeats within these ranges. Widen one of them.")
        return designs

    def _sizes_km(self, center: Body) -> tuple[float, float] | None:
        if self.apoapsis_altitude_km is not None:
            return number_range(
                center.radius_km + (self.apoapsis_altitude_km + (self.periapsis_altitude_km or 0.0)) / 2
            )
        if self.altitude_km is not None:
            low, high = number_range(self.altitude_km)
            return center.radius_km + low, center.radius_km + high
        return None if self.a_km is None else number_range(self.a_km)

    def _conditions(self, setting: Setting) -> list[Conditions]:
        if self.stationary:
            tilt = 0.0 if setting.spin.rate_rad_s >= 0 else pi
            return [Conditions(e=0.0, inclination=tilt, repeat=Repeat(1, 1))]
        sizes, e = self._sizes_km(setting.center), self.e
        periapsis = (
            None if self.periapsis_altitude_km is None else setting.center.radius_km + self.periapsis_altitude_km
        )
        if periapsis is not None and e is not None:
            if sizes or self.repeat:
                raise TradespaceError("periapsis_altitude_km, e and the size cannot all be given. Leave one out.")
            sizes, periapsis = number_range(periapsis / (1 - e)), None
        frozen = self.frozen and not self.critically_inclined
        base = Conditions(None, e, periapsis, None, self.sun_synchronous, frozen)
        options = [
            replace(each, inclination=tilt)
            for each in self._sized(base, sizes, setting)
            for tilt in self._tilts(setting)
        ]
        if len(options) > conditions.MAX_CANDIDATES:
            raise TradespaceError(f"the ranges hold over {conditions.MAX_CANDIDATES:,} orbits. Narrow one of them.")
        for each in options[:1]:
            if each.a_km is None and each.repeat is None and each.set_by_the_sun != "size":
                raise TradespaceError("nothing sets the orbit's size. Give a_km, altitude_km or repeat.")
            if each.sun_synchronous and each.set_by_the_sun is None:
                raise TradespaceError("sun_synchronous sets one of the inclination, the size and e. Leave one out.")
        return options

    def _sized(self, base: Conditions, sizes: tuple[float, float] | None, setting: Setting) -> list[Conditions]:
        if self.repeat is None:
            return [replace(base, a_km=a) for a in _samples(sizes)] if sizes else [base]
        if sizes and sizes[0] == sizes[1]:
            raise TradespaceError("repeat sets the orbit's size. Leave the size out, or give a range to choose within.")
        if self.repeat.single:
            return [replace(base, repeat=self.repeat.single)]
        cycles = conditions.repeats_between(self.repeat.revolutions, self.repeat.days, sizes, setting)
        return [replace(base, repeat=cycle) for cycle in cycles]

    def _tilts(self, setting: Setting) -> list[float | None]:
        if self.critically_inclined:
            follows_eastward = self.sun_synchronous and setting.mean_sun and setting.mean_sun[1] > 0
            return [pi - CRITICAL_INCLINATION if follows_eastward else CRITICAL_INCLINATION]
        return [None] if self.i_deg is None else [radians(each) for each in _samples(number_range(self.i_deg))]

    def _design(self, wanted: Conditions, setting: Setting) -> Design:
        if self.terminator:
            return terminator(setting, wanted.a_km or 0.0)
        a, e, tilt = conditions.solve(wanted, setting)
        # A Molniya orbit, with its apoapsis over the north, is the usual reason for the critical inclination.
        default = (90.0 if e >= 0 else 270.0) if wanted.frozen else 270.0 if self.critically_inclined else 0.0
        argument, e = radians(default if self.argp_deg is None else self.argp_deg), abs(e)
        if self.true_anomaly_deg is None and self.mean_anomaly_deg is None:
            anomaly = -argument if wanted.frozen else 0.0
        elif self.mean_anomaly_deg is None:
            anomaly = radians(self.true_anomaly_deg or 0.0)
        else:
            anomaly = float(mean_to_true(radians(self.mean_anomaly_deg), e))
        elements = Elements(a * (1 - e * e), e, tilt, self._node(setting), argument, anomaly)
        if self.is_mean(setting.center):
            return Design(setting, elements, wanted.repeat, frozen=wanted.frozen)
        return Design.through(setting, setting.on_icrf(np.concatenate(elements.state(setting.field.gm))))

    def _node(self, setting: Setting) -> float:
        if self.node_local_time is not None:
            if setting.mean_sun is None:
                raise TradespaceError(f"node_local_time: {setting.center.name} has no year, and so no mean Sun.")
            return setting.node_at(self.node_local_time)
        if self.longitude_deg is not None or self.stationary:
            return setting.angle_of(radians(self.longitude_deg or 0.0))
        return radians(self.raan_deg or 0.0)


def setting_about(
    center: Body, forces: ExtraForces | None, span: tuple[float, float], mass_kg: float | None, around: Surroundings
) -> Setting:
    """The centre's zonal terms act unless [forces] gives its gravity."""
    with blame("center"):
        if center.name == "earth-moon-barycenter":
            raise TradespaceError('a barycentre has no field to orbit in. Use "earth" or "moon".')
        center = with_known_spin(fitted.attracting(center, *span))
    table = forces or ExtraForces()
    names = [each.body for each in table.gravity or ()] + ([table.shape.body] if table.shape else [])
    has_field = any(name is None or around.body(name).name == center.name for name in names)
    if "zonal" not in table.model_fields_set and not has_field and center.name in ZONAL_HARMONICS:
        table = table.model_copy(update={"zonal": (center.name,)})
    around = replace(around, point_masses=Forces.about(center), center=center)
    return Setting(center, table.forces(mass_kg, lambda _: span[0], around), span[0])


def _samples(ends: tuple[float, float]) -> list[float]:
    return np.linspace(*ends, 1 if ends[0] == ends[1] else _SAMPLES_OF_A_RANGE).tolist()
