"""How a launch site reaches the plane of an orbit."""

from math import asin, cos, degrees, radians

import numpy as np


def launch_azimuths_deg(inclination_deg: float, latitude_deg: float) -> tuple[float, float]:
    """The northerly and southerly headings, east of north, that lie in a plane: cos i = cos latitude sin azimuth.

    They are inertial: the site's own speed is not allowed for. The plane must be one that passes over the site.
    """
    northerly = degrees(asin(np.clip(cos(radians(inclination_deg)) / cos(radians(latitude_deg)), -1.0, 1.0)))
    return northerly, 180 - northerly
