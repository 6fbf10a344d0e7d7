"""Launching into the first orbit of a transfer from a site on the centre."""

from math import degrees, pi, radians

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.encounters.launch_site import launch_azimuths_deg
from tradespace.models.reference.frames import angle_between
from tradespace.outcomes.findings import Table
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.orbit_transfers.ends import INCLINATION, EndOrbit

# The Earth's pole stays within this of the ICRF's for two centuries, so that frame serves as its equator.
_SAME_POLE_RAD = radians(1.2)


def reached_from(orbit: EndOrbit, center: Body, latitude_deg: float, tdb_s: float) -> EndOrbit:
    """The orbit, kept to the planes that pass over the site. A free inclination is kept to eastward launches."""
    if angle_between(orbit.axes[2], center.north(tdb_s)) > _SAME_POLE_RAD:
        raise TradespaceError(f'a latitude is measured from the equator of {center.name}. Give from frame = "equator".')
    least, (low, high) = radians(abs(latitude_deg)), orbit.ranges[INCLINATION]
    most = pi / 2 if (low, high) == (0.0, pi) else pi - least
    if high < least - 1e-9 or low > most + 1e-9:
        raise TradespaceError(
            f"a site at {latitude_deg:g} degrees reaches inclinations from {degrees(least):g} to {degrees(most):g}. "
            "Put from.i_deg between those, or leave it out."
        )
    return orbit if low == high else orbit.limited(INCLINATION, (max(low, least), min(high, most)))


def launch_table(orbit: EndOrbit, trajectory: Trajectory, latitude_deg: float) -> Table:
    first = trajectory.events[0]
    inclination = degrees(angle_between(np.cross(first.r_km, first.v_in_km_s), orbit.axes[2]))
    north, south = launch_azimuths_deg(inclination, latitude_deg)
    row = {
        "latitude_deg": latitude_deg,
        "inclination_deg": inclination,
        "azimuth_north_deg": north,
        "azimuth_south_deg": south,
    }
    return Table("Launch into the first orbit", [row], tuple(row))
