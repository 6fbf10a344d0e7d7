"""The state on which a departure begins, and how a launch site reaches its plane."""

from math import cos, degrees, radians

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.rotation import PRIME_MERIDIANS
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.launch_site import launch_azimuths_deg
from tradespace.models.reference.frames import angle_between, length
from tradespace.outcomes.findings import Table
from tradespace.outcomes.labels import body_label

# An asymptote this little beyond the site's latitude costs a launcher nothing to speak of.
_STEERING_DEG = 0.5
# Launch vehicles' curves are for Cape Canaveral.
_CURVES_LATITUDE_DEG = 28.5


def injection(
    body: Body, tdb_s: float, state: Array, excess: Array, latitude_deg: float | None, on_a_vehicle: bool
) -> tuple[Table, tuple[str, ...]]:
    """The table, and any caution. `state` is relative to the body; angles are to its equator of that date."""
    r, v, north = state[:3], state[3:], body.north(tdb_s)
    inclination = degrees(angle_between(np.cross(r, v), north))
    declination = 90 - degrees(angle_between(excess, north))
    row = {
        "date_tdb_s": tdb_s,
        "altitude_km": float(length(r)) - body.radius_km,
        "speed_km_s": float(length(v)),
        "inclination_deg": inclination,
        "latitude_deg": 90 - degrees(angle_between(r, north)),
    }
    notes = []
    if latitude_deg is not None:
        row["azimuth_north_deg"], row["azimuth_south_deg"] = launch_azimuths_deg(inclination, latitude_deg)
        if abs(declination) > abs(latitude_deg) + _STEERING_DEG:
            notes.append(
                f"The departure asymptote is {abs(declination):.1f} degrees from the equator and the site "
                f"{abs(latitude_deg):g}, so a launch due east cannot reach it. Limit dla_deg to keep that possible."
            )
    if latitude_deg is not None or on_a_vehicle:
        least = max(abs(_CURVES_LATITUDE_DEG if latitude_deg is None else latitude_deg), abs(declination))
        if inclination > least + 2 * _STEERING_DEG:
            remedy = "Set departure.site_latitude_deg." if latitude_deg is None else "No lower plane was found to fly."
            notes.append(
                f"The departure is inclined {inclination:.1f} degrees, where {least:.1f} would reach the asymptote. "
                f"That gives up {_spin_lost_m_s(body, least, inclination):.0f} m/s of the ground's speed, which no "
                f"mass or cost here allows for. {remedy}"
            )
    brief = tuple(row)
    row |= {f"{axis}_km": part for axis, part in zip("xyz", r.tolist())}
    row |= {f"v{axis}_km_s": part for axis, part in zip("xyz", v.tolist())}
    return Table(f"Injection, relative to {body_label(body.name)} on ICRF axes", [row], brief), tuple(notes)


def _spin_lost_m_s(body: Body, least_deg: float, inclination_deg: float) -> float:
    """The ground's speed along a launch's track is w R cos(latitude) sin(azimuth), which is w R cos(inclination)."""
    equator_m_s = 1e3 * body.radius_km * abs(radians(PRIME_MERIDIANS[body.name][1])) / DAY
    return equator_m_s * (cos(radians(least_deg)) - cos(radians(inclination_deg)))
