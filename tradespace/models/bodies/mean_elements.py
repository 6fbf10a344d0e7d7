"""JPL's approximate planetary positions: E. M. Standish, *Keplerian Elements for Approximate Positions of the Major
Planets*, table 1 (1800 to 2050)."""

from dataclasses import dataclass

import numpy as np

from tradespace.models.bodies.ephemeris import SUN_GM
from tradespace.models.conics.anomalies import mean_to_true
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import AU, CENTURY, Array
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import from_ecliptic

# Values at J2000, then rates per century, on the ecliptic of J2000: a (au), e, and in degrees the inclination, the
# mean longitude, the longitude of perihelion and the longitude of the node.
_TABLE = {
    "mercury": (
        (0.38709927, 0.20563593, 7.00497902, 252.25032350, 77.45779628, 48.33076593),
        (0.00000037, 0.00001906, -0.00594749, 149472.67411175, 0.16047689, -0.12534081),
    ),
    "venus": (
        (0.72333566, 0.00677672, 3.39467605, 181.97909950, 131.60246718, 76.67984255),
        (0.00000390, -0.00004107, -0.00078890, 58517.81538729, 0.00268329, -0.27769418),
    ),
    "earth-moon-barycenter": (
        (1.00000261, 0.01671123, -0.00001531, 100.46457166, 102.93768193, 0.0),
        (0.00000562, -0.00004392, -0.01294668, 35999.37244981, 0.32327364, 0.0),
    ),
    "mars": (
        (1.52371034, 0.09339410, 1.84969142, -4.55343205, -23.94362959, 49.55953891),
        (0.00001847, 0.00007882, -0.00813131, 19140.30268499, 0.44441088, -0.29257343),
    ),
    "jupiter": (
        (5.20288700, 0.04838624, 1.30439695, 34.39644051, 14.72847983, 100.47390909),
        (-0.00011607, -0.00013253, -0.00183714, 3034.74612775, 0.21252668, 0.20469106),
    ),
    "saturn": (
        (9.53667594, 0.05386179, 2.48599187, 49.95424423, 92.59887831, 113.66242448),
        (-0.00125060, -0.00050991, 0.00193609, 1222.49362201, -0.41897216, -0.28867794),
    ),
    "uranus": (
        (19.18916464, 0.04725744, 0.77263783, 313.23810451, 170.95427630, 74.01692503),
        (-0.00196176, -0.00004397, -0.00242939, 428.48202785, 0.40805281, 0.04240589),
    ),
    "neptune": (
        (30.06992276, 0.00859048, 1.77004347, -55.12002969, 44.96476227, 131.78422574),
        (0.00026291, 0.00005105, 0.00035372, 218.45945325, -0.32241464, -0.00508664),
    ),
    "pluto": (
        (39.48211675, 0.24882730, 17.14001206, 238.92903833, 224.06891629, 110.30393684),
        (-0.00031596, 0.00005170, 0.00004818, 145.20780515, -0.04062942, -0.01183482),
    ),
}
# The fit does not separate the Earth from the barycentre, 4,700 km away: that is within its error.
_TABLE["earth"] = _TABLE["earth-moon-barycenter"]
COVERED_BODIES = frozenset(_TABLE)


@dataclass(frozen=True)
class MeanElements:
    """The two-body state of a planet's slowly changing elements."""

    planet: str
    name: str = "JPL mean elements"
    span: tuple[float, float] = (parse_date("1800-01-01").tdb_s, parse_date("2051-01-01").tdb_s)

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        at_j2000, rates = np.array(_TABLE[self.planet])[..., None]
        elements = at_j2000 + rates * (tdb_s / CENTURY)
        a, e = elements[0] * AU, elements[1]
        inclination, longitude, perihelion, node = np.radians(elements[2:])
        true = mean_to_true(longitude - perihelion, e)
        position, velocity = Elements(a * (1 - e * e), e, inclination, node, perihelion - node, true).state(SUN_GM)
        return from_ecliptic(position), from_ecliptic(velocity)
