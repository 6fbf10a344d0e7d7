"""The tables of an entry study: the state at the interface, the vehicle, and the orbit of an aerocapture."""

from math import cos, radians, sin, sqrt
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.reference.frames import direction
from tradespace.problems.atmospheric.entry import INTERFACES_KM, SUTTON_GRAVES
from tradespace.problems.orbits.setting import Setting
from tradespace.study.schema.body import FileName
from tradespace.study.schema.fields import AnyCase, NotNegative, Number, Positive, Section
from tradespace.study.schema.sections import only_one

_ANY_ANGLE_DEG = -10.0  # stands in for one that is to be solved for
_Turn = Annotated[Number, Field(ge=-360, le=360)]


class Interface(Section):
    """The altitude is above the equatorial radius, and the heading is clockwise from north."""

    altitude_km: Annotated[Positive, Field(le=1e6)] | None = None
    speed_km_s: Annotated[Number, Field(ge=0.01, le=1000)] | None = None
    vinf_km_s: Annotated[NotNegative, Field(le=1000)] | None = None
    flight_path_angle_deg: Annotated[Number, Field(ge=-89.9, le=-0.05)] | None = None
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] = 0.0
    longitude_deg: _Turn = 0.0
    heading_deg: _Turn = 90.0
    frame: Annotated[Literal["inertial", "relative"], AnyCase] = "inertial"

    @model_validator(mode="after")
    def _one_speed(self) -> Self:
        if only_one(self, "speed_km_s", "vinf_km_s") == "vinf_km_s" and self.frame == "relative":
            raise ValueError('vinf_km_s gives an inertial speed. With frame = "relative", give speed_km_s.')
        return self

    def state(self, setting: Setting, air: Aerodynamics) -> Array:
        center = setting.center
        if (altitude := self.altitude_km or INTERFACES_KM.get(center.name.lower())) is None:
            raise TradespaceError(f"give altitude_km: {center.name} has no usual one.")
        radius, longitude = center.radius_km + altitude, radians(self.longitude_deg)
        speed = self.speed_km_s or sqrt((self.vinf_km_s or 0.0) ** 2 + 2 * center.gm_km3_s2 / radius)
        up, east = direction(longitude, radians(self.latitude_deg)), direction(longitude + np.pi / 2, 0.0)
        heading, angle = radians(self.heading_deg), radians(self.flight_path_angle_deg or _ANY_ANGLE_DEG)
        velocity = speed * (cos(angle) * (sin(heading) * east + cos(heading) * np.cross(up, east)) + sin(angle) * up)
        if self.frame == "relative":
            velocity += air.rotation_rad_s * radius * np.cross([0.0, 0.0, 1.0], up)
        return (np.array([radius * up, velocity]) @ setting.spin.axes(setting.tdb_s)).ravel()


class Approach(Section):
    """A study that ends at the entry interface, or the result.json of one."""

    file: FileName


class Vehicle(Section):
    ballistic_coefficient_kg_m2: Annotated[Number, Field(ge=0.1, le=1e6)]
    lift_to_drag: Annotated[NotNegative, Field(le=5)] = 0.0
    bank_deg: _Turn | None = None
    nose_radius_m: Positive | None = None
    heating_constant: Annotated[Positive, Field(le=1)] | None = None

    def heating(self, center: Body) -> float | None:
        if self.nose_radius_m is None:
            return None
        if (constant := self.heating_constant or SUTTON_GRAVES.get(center.name.lower())) is None:
            raise TradespaceError(f"give heating_constant, Sutton and Graves's k in SI units: {center.name} has none.")
        return constant / sqrt(self.nose_radius_m)


class Aerocapture(Section):
    apoapsis_altitude_km: Positive
    periapsis_altitude_km: Positive

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.periapsis_altitude_km > self.apoapsis_altitude_km:
            raise ValueError("periapsis_altitude_km is above apoapsis_altitude_km.")
        return self
