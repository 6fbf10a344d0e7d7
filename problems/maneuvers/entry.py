"""An entry interface, and the conditions in which a path crosses it, for numbers, arrays and symbols alike.

The interface is a sphere, and latitudes are planetocentric. The air turns with the body, so that the velocity relative
to it is v - w x r. Headings are from north through east, and longitudes are east.
"""

from dataclasses import dataclass
from math import acos, cos, pi, radians, sin
from typing import Any, Self

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.rotation import PRIME_MERIDIANS, body_fixed, earth_fixed
from tradespace.models.conics.crossing import entry_impact_parameter
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.events import Crossing
from tradespace.models.numerics.triples import Components, cross, dot, norm, unit

ANGLE, RELATIVE_ANGLE = "entry_flight_path_angle_deg", "entry_relative_flight_path_angle_deg"
LATITUDE, LONGITUDE, HEADING = "entry_latitude_deg", "entry_longitude_deg", "entry_heading_deg"
ENTRY_QUANTITIES = (
    "entry_tdb_s",
    "entry_speed_km_s",
    ANGLE,
    HEADING,
    "entry_relative_speed_km_s",
    RELATIVE_ANGLE,
    "entry_relative_heading_deg",
    LATITUDE,
    LONGITUDE,
)
# The angle is an arc cosine, whose slope is infinite at a graze and which has no value for a miss. Above this angle it
# is continued along its tangent, so that a search which misses the interface can see the way back.
SHALLOWEST_DEG = -0.1

_DEGREES = 180 / pi
# Keeps the slope of a square root finite at zero.
_TINY = 1e-16


@dataclass(frozen=True, eq=False)
class Interface:
    """The rows of `axes` are those fixed in the body at `epoch_tdb_s`. They turn about the last at `spin_rad_s`."""

    body: Body
    altitude_km: float
    axes: Array
    epoch_tdb_s: float
    spin_rad_s: float

    @classmethod
    def of(cls, body: Body, altitude_km: float, epoch_tdb_s: float) -> Self:
        """At a planet. Its pole is held where it is at the epoch, which should be within months of the entry."""
        epoch = np.array([epoch_tdb_s])
        axes = earth_fixed(epoch) if body.name == "earth" else body_fixed(body.name, epoch)
        return cls(body, altitude_km, axes[0], epoch_tdb_s, radians(PRIME_MERIDIANS[body.name][1]) / DAY)

    @property
    def radius_km(self) -> float:
        return self.body.radius_km + self.altitude_km

    @property
    def event(self) -> Crossing:
        return Crossing(self.body, "distance", self.radius_km, sense=-1)

    def speed(self, vinf_squared: Any) -> Any:
        """At the interface, on a conic whose energy is half of this."""
        return (vinf_squared + 2 * self.body.gm_km3_s2 / self.radius_km) ** 0.5

    def impact_parameter(self, vinf: float, angle_deg: Any) -> Any:
        """The length of B that enters at this inertial angle."""
        return entry_impact_parameter(vinf, self.body.gm_km3_s2, self.radius_km, np.cos(np.radians(angle_deg)))

    def quantities(self, r: Components, v: Components, seconds: Any, math: Any = np) -> dict[str, Any]:
        """ENTRY_QUANTITIES, from the state `seconds` after the epoch: on the interface, or at a periapsis above it."""
        radius, (x, y, z) = norm(r), (dot(r, axis) for axis in self.axes)
        from_axis = (x * x + y * y + _TINY) ** 0.5
        east = unit(cross(self.axes[2], r))
        eastward, northward, upward = dot(v, east), dot(v, cross(r, east)) / radius, dot(v, r) / radius
        over_air = eastward - self.spin_rad_s * from_axis
        level, level_over_air = ((part**2 + northward**2) ** 0.5 for part in (eastward, over_air))

        speed = self.speed(dot(v, v) - 2 * self.body.gm_km3_s2 / radius)
        angle = _continued_angle(radius * level / (self.radius_km * speed), math)
        turned = math.arctan2(y, x) - self.spin_rad_s * seconds
        return {
            "entry_tdb_s": self.epoch_tdb_s + seconds,
            "entry_speed_km_s": speed,
            ANGLE: _DEGREES * angle,
            HEADING: _full_circle(eastward, northward, math),
            "entry_relative_speed_km_s": (level_over_air**2 + upward**2) ** 0.5,
            RELATIVE_ANGLE: _DEGREES * (angle + math.arctan2(upward, level_over_air) - math.arctan2(upward, level)),
            "entry_relative_heading_deg": _full_circle(over_air, northward, math),
            LATITUDE: _DEGREES * math.arctan2(z, from_axis),
            LONGITUDE: _full_circle(math.sin(turned), math.cos(turned), math),
        }


def _continued_angle(cosine: Any, math: Any) -> Any:
    edge = cos(radians(SHALLOWEST_DEG))
    return -math.arccos(math.fmin(cosine, edge)) + math.fmax(cosine - edge, 0.0) / sin(acos(edge))


def _full_circle(sine: Any, cosine: Any, math: Any) -> Any:
    """From 0 to 360 degrees."""
    return 180 + _DEGREES * math.arctan2(-sine, -cosine)
