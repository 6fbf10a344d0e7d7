"""The state on which a departure begins, and how a launch site reaches its plane."""

from math import degrees

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.encounters.launch_site import launch_azimuths_deg
from tradespace.models.reference.frames import angle_between, length
from tradespace.outcomes.findings import Table
from tradespace.outcomes.labels import body_label

# An asymptote this little beyond the site's latitude costs a launcher nothing to speak of.
_STEERING_DEG = 0.5


def injection(
    body: Body, tdb_s: float, state: Array, excess: Array, latitude_deg: float | None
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
    brief = tuple(row)
    row |= {f"{axis}_km": part for axis, part in zip("xyz", r.tolist())}
    row |= {f"v{axis}_km_s": part for axis, part in zip("xyz", v.tolist())}
    return Table(f"Injection, relative to {body_label(body.name)} on ICRF axes", [row], brief), tuple(notes)
