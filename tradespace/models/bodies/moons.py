"""The main moons of Mars and the giant planets, on precessing ellipses.

The elements are from JPL's table of planetary satellite mean elements (the edition with mean motions), the GMs from
NAIF's gm_de431, and the radii, each the longest axis, from its pck00010. JPL does not mean the elements for computing
ephemerides: they serve to design a tour, and an SPK file should replace them before it is relied on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tradespace.models.conics.anomalies import mean_to_true
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import DAY, J2000_JD, YEAR, Array
from tradespace.models.reference.frames import Pole, unit


@dataclass(frozen=True)
class MeanOrbit:
    """Angles refer to the Laplace plane, the node being counted from that plane's node on the ICRF equator.

    The node and the periapsis each go round in their period, backward if it is negative.
    """

    epoch_jd: float
    a_km: float
    e: float
    i_deg: float
    node_deg: float
    argp_deg: float
    mean_anomaly_deg: float
    longitude_rate_deg_day: float
    node_period_years: float
    argp_period_years: float
    laplace_pole_deg: tuple[float, float]
    name: str = "JPL's mean elements"
    span: tuple[float, float] = (-np.inf, np.inf)

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        """Relative to the planet. The velocity is that along the ellipse plus that of the ellipse's own turning."""
        elapsed, tilt = tdb_s - (self.epoch_jd - J2000_JD) * DAY, np.radians(self.i_deg)
        node_rate, argp_rate = 2 * np.pi / (YEAR * np.array([self.node_period_years, self.argp_period_years]))
        # On a retrograde orbit the node counts against the longitude.
        anomaly_rate = np.radians(self.longitude_rate_deg_day) / DAY - argp_rate - node_rate * np.sign(np.cos(tilt))
        node, argp = np.radians(self.node_deg) + node_rate * elapsed, np.radians(self.argp_deg) + argp_rate * elapsed
        true = mean_to_true((np.radians(self.mean_anomaly_deg) + anomaly_rate * elapsed) % (2 * np.pi), self.e)
        ellipse = Elements(self.a_km * (1 - self.e**2), self.e, tilt, node, argp, true)
        r, v = ellipse.state(anomaly_rate**2 * self.a_km**3)
        spin = argp_rate * unit(np.cross(r, v)) + np.array([0.0, 0.0, node_rate])
        axes = Pole(*self.laplace_pole_deg).equator(0.0)
        return r @ axes, (v + np.cross(spin, r)) @ axes


class Moon(NamedTuple):
    planet: str
    gm_km3_s2: float
    radius_km: float
    error_km: float  # about the largest miss found against integrated ephemerides, on dates from 1950 to 2050
    orbit: MeanOrbit


# The table gives no pole for Uranus. Its moons circle the one opposite the IAU's, with 180 degrees added to each node.
# Its mean anomaly for Iapetus, 201.789 degrees, trails JPL's integrated orbit by 9.3 to 10.0 in 2000 and 2013, and is
# advanced by 9.6 here.
# fmt: off
MOONS = {
    "phobos": Moon("mars", 0.0007087546, 13.0, 350.0, MeanOrbit(
        2433282.5, 9376.0, 0.0151, 1.075, 207.784, 150.057, 91.059,
        1128.8447569, -2.2617, 1.1316, (317.671, 52.893),
    )),
    "deimos": Moon("mars", 9.61557e-05, 7.8, 90.0, MeanOrbit(
        2433282.5, 23458.0, 0.0002, 1.788, 24.525, 260.729, 325.329,
        285.161879, -54.5367, 27.3703, (316.657, 53.529),
    )),
    "io": Moon("jupiter", 5959.916, 1829.4, 360.0, MeanOrbit(
        2450464.5, 421800.0, 0.0041, 0.036, 43.977, 84.129, 342.021,
        203.4889583, -7.42, -1.625, (268.057, 64.495),
    )),
    "europa": Moon("jupiter", 3202.739, 1562.6, 2300.0, MeanOrbit(
        2450464.5, 671100.0, 0.0094, 0.466, 219.106, 88.97, 171.016,
        101.3747242, -30.184, -1.394, (268.084, 64.506),
    )),
    "ganymede": Moon("jupiter", 9887.834, 2631.2, 4100.0, MeanOrbit(
        2450464.5, 1070400.0, 0.0013, 0.177, 63.552, 192.417, 317.54,
        50.3176072, -132.654, 63.549, (268.168, 64.543),
    )),
    "callisto": Moon("jupiter", 7179.289, 2410.3, 2300.0, MeanOrbit(
        2450464.5, 1882700.0, 0.0074, 0.192, 298.848, 52.643, 181.408,
        21.5710728, -338.82, 205.75, (268.639, 64.749),
    )),
    "mimas": Moon("saturn", 2.503523, 207.8, 140000.0, MeanOrbit(
        2451545.0, 185539.0, 0.0196, 1.574, 173.027, 332.499, 14.848,
        381.9944948, -0.986, 0.493, (40.589, 83.536),
    )),
    "enceladus": Moon("saturn", 7.211292, 256.6, 3800.0, MeanOrbit(
        2451545.0, 238042.0, 0.0, 0.003, 342.507, 0.076, 199.686,
        262.7318978, -2.36, 1.184, (40.586, 83.536),
    )),
    "tethys": Moon("saturn", 41.21117, 538.4, 11000.0, MeanOrbit(
        2451545.0, 294672.0, 0.0001, 1.091, 259.842, 45.202, 243.367,
        190.6979109, -4.982, 2.49, (40.578, 83.537),
    )),
    "dione": Moon("saturn", 73.11635, 563.4, 360.0, MeanOrbit(
        2451545.0, 377415.0, 0.0022, 0.028, 290.415, 284.315, 322.232,
        131.5349307, -11.709, 5.852, (40.544, 83.54),
    )),
    "rhea": Moon("saturn", 153.9422, 765.0, 1300.0, MeanOrbit(
        2451545.0, 527068.0, 0.0002, 0.333, 351.042, 241.619, 179.781,
        79.6900459, -35.832, 17.939, (40.328, 83.559),
    )),
    "titan": Moon("saturn", 8978.139, 2575.15, 600.0, MeanOrbit(
        2451545.0, 1221865.0, 0.0288, 0.306, 28.06, 180.532, 163.31,
        22.5769756, -704.6, 352.12, (36.214, 83.949),
    )),
    "iapetus": Moon("saturn", 120.5135, 745.7, 30000.0, MeanOrbit(
        2451545.0, 3560854.0, 0.0293, 8.298, 81.105, 271.606, 211.4,
        4.5379416, -3438.73, 1676.69, (284.715, 78.749),
    )),
    "ariel": Moon("uranus", 83.46344, 581.1, 800.0, MeanOrbit(
        2444239.5, 190900.0, 0.0012, 0.041, 202.394, 115.349, 39.481,
        142.8356579, -57.248, 28.788, (77.311, 15.175),
    )),
    "umbriel": Moon("uranus", 85.09338, 584.7, 1100.0, MeanOrbit(
        2444239.5, 266000.0, 0.0039, 0.128, 213.485, 84.709, 12.469,
        86.8688879, -126.951, 63.146, (77.311, 15.175),
    )),
    "titania": Moon("uranus", 226.9437, 788.9, 1700.0, MeanOrbit(
        2444239.5, 436300.0, 0.0011, 0.079, 279.771, 284.4, 24.614,
        41.3514246, -195.369, 161.525, (77.311, 15.175),
    )),
    "oberon": Moon("uranus", 205.3234, 761.4, 1300.0, MeanOrbit(
        2444239.5, 583500.0, 0.0014, 0.068, 459.771, 104.4, 283.088,
        26.7394888, -195.37, 161.52, (77.311, 15.175),
    )),
    "miranda": Moon("uranus", 4.319517, 240.4, 2900.0, MeanOrbit(
        2444239.5, 129900.0, 0.0013, 4.338, 506.438, 68.312, 311.33,
        254.6906576, -17.727, 8.913, (77.311, 15.175),
    )),
    "triton": Moon("neptune", 1427.598, 1352.6, 45.0, MeanOrbit(
        2451545.0, 354759.0, 0.0, 156.865, 177.608, 66.142, 352.257,
        61.2572638, 687.446, 386.371, (299.456, 43.414),
    )),
}
# fmt: on
