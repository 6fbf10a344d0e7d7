"""Units, and the array type used throughout."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DAY = 86400.0
YEAR = 365.25 * DAY
CENTURY = 100 * YEAR
AU = 149597870.7  # km, IAU 2012 resolution B2
J2000_JD = 2451545.0
LIGHT_SPEED_KM_S = 299792.458
STANDARD_GRAVITY = 9.80665e-3  # km/s2
