"""Bodies: their constants, and their states through an ephemeris."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, suggestion
from tradespace.models.bodies.ephemeris import SUN_GM, De440, Ephemeris, Satellite
from tradespace.models.bodies.mean_elements import COVERED_BODIES, MeanElements
from tradespace.models.bodies.moons import MOONS
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.dates import tdb_seconds
from tradespace.models.reference.frames import ECLIPTIC_POLE, Pole
from tradespace.models.reference.time import utc_day, utc_minute


@dataclass(frozen=True)
class Body:
    """A planet, or anything else with an ephemeris. A massless point has zero GM and radius."""

    name: str
    ephemeris: Ephemeris
    gm_km3_s2: float = 0.0
    radius_km: float = 0.0
    pole: Pole | None = None
    parent: "Body | None" = field(default=None, repr=False)  # what it orbits, unless that is the Sun
    # Of a user's own body: its prime meridian at J2000 and that meridian's daily turn, in degrees.
    meridian: tuple[float, float] | None = field(default=None, repr=False)

    def state(self, date: Any, center: "Body | str | None" = None) -> tuple[Array, Array]:
        """Position (km) and velocity (km/s) on ICRF axes, relative to `center`, which by default is the Sun.

        `date` is one date or an array of them; a number means TDB seconds past J2000.
        """
        tdb_s = tdb_seconds(date)
        self.check_covers(tdb_s)
        position, velocity = self.ephemeris.state(tdb_s.reshape(-1))
        if center is not None and (origin := as_body(center)).name != "sun":
            origin_position, origin_velocity = origin.state(tdb_s.reshape(-1))
            position, velocity = position - origin_position, velocity - origin_velocity
        shape = (*tdb_s.shape, 3)
        return np.ascontiguousarray(position).reshape(shape), np.ascontiguousarray(velocity).reshape(shape)

    def check_covers(self, tdb_s: Array) -> None:
        """Refuse times outside the ephemeris."""
        first, last = self.ephemeris.span
        outside = tdb_s[(tdb_s < first) | (tdb_s > last)]
        if outside.size:
            when = utc_minute(outside[0]) if abs(outside[0]) < 1e13 else f"{outside[0]:g} s past J2000"
            span = f"{_span_end(first, inward=1)} to {_span_end(last, inward=-1)}"
            raise TradespaceError(f"{self.name} has no position on {when}: {self.ephemeris.name} covers {span}.")

    def influence_km(self, tdb_s: float) -> float:
        """The radius of Laplace's sphere of influence against its parent, d (GM / GM of the parent)^(2/5)."""
        if self.name == "sun":
            return np.inf
        parent = self.parent or SUN
        distance = np.linalg.norm(self.state(tdb_s, parent)[0])
        return float(distance * (self.gm_km3_s2 / parent.gm_km3_s2) ** 0.4)

    def north(self, tdb_s: Array | float) -> Array:
        """The unit vector to the body's north pole, or to the ecliptic's if it has none."""
        return self.pole.at(tdb_s) if self.pole else np.broadcast_to(ECLIPTIC_POLE, (*np.shape(tdb_s), 3))


def _span_end(tdb_s: float, inward: int) -> str:
    """A whole day of TDB or UTC as that day, and any other time as the nearest minute that is inside the span."""
    if abs((tdb_s + 1) % DAY - DAY / 2 - 1) < 1:
        return utc_day(tdb_s + DAY / 2)
    return utc_minute(tdb_s + 59 * (inward > 0))


# Poles: IAU working group report for 2015 (Archinal et al., 2018), and for the Earth and Moon that for 2009, as in
# NAIF's pck00011. Periodic terms under 0.02 degrees are left out.
_EARTH_POLE = Pole(0.0, 90.0, -0.641, -0.557)
_MOON_ANGLES = ((125.045, -1935.5364525), (250.089, -3871.072905), (260.008, 475263.3328725))
_MOON_POLE = Pole(
    269.9949,
    66.5392,
    0.0031,
    0.0130,
    tuple((size, *angle) for size, angle in zip((-3.8787, -0.1204, 0.0700), _MOON_ANGLES)),
    tuple((size, *angle) for size, angle in zip((1.5419, 0.0239, -0.0278), _MOON_ANGLES)),
)
_MARS_POLE = Pole(
    317.269202,
    54.432516,
    -0.10927547,
    -0.05827105,
    ((0.419057, 79.398797, 0.5042615),),
    ((1.591274, 166.325722, 0.5042615),),
)
_NEPTUNE_POLE = Pole(299.36, 43.46, 0.0, 0.0, ((0.70, 357.85, 52.316),), ((-0.51, 357.85, 52.316),))

# GMs are DE440's, and from Mars outward the whole system's. Radii are the IAU's equatorial ones. The Earth-Moon
# barycentre stands in for the Earth in the handbooks, so burns there are figured with the Earth's constants.
SUN = Body("sun", De440(10), SUN_GM, 695700.0, Pole(286.13, 63.87))
_EARTH = Body("earth", De440(399), 398600.435507, 6378.1366, _EARTH_POLE)
BUILT_IN = {
    body.name: body
    for body in (
        SUN,
        Body("mercury", De440(199), 22031.868551, 2440.53, Pole(281.0103, 61.4155, -0.0328, -0.0049)),
        Body("venus", De440(299), 324858.592, 6051.8, Pole(272.76, 67.16)),
        _EARTH,
        Body("earth-moon-barycenter", De440(3), 398600.435507, 6378.1366, _EARTH_POLE),
        Body("moon", De440(301), 4902.800118, 1737.4, _MOON_POLE, _EARTH),
        Body("mars", De440(4), 42828.375816, 3396.19, _MARS_POLE),
        Body("jupiter", De440(5), 126712764.1, 71492.0, Pole(268.056595, 64.495303, -0.006499, 0.002413)),
        Body("saturn", De440(6), 37940584.8418, 60268.0, Pole(40.589, 83.537, -0.036, -0.004)),
        Body("uranus", De440(7), 5794556.4, 25559.0, Pole(257.311, -15.175)),
        Body("neptune", De440(8), 6836527.10058, 24764.0, _NEPTUNE_POLE),
        Body("pluto", De440(9), 975.5, 1188.3, Pole(132.993, -6.163)),
    )
}

# Kept apart, since they exert no force in the n-body model and a study's own body may take the name of one.
PLANETS_MOONS = {
    name: Body(
        name,
        Satellite(BUILT_IN[moon.planet].ephemeris, moon.orbit),
        moon.gm_km3_s2,
        moon.radius_km,
        parent=BUILT_IN[moon.planet],
    )
    for name, moon in MOONS.items()
}


def built_in_body(name: str, ephemeris: str = "de440", also_known: Iterable[str] = ()) -> Body:
    """The Sun, a planet, a main moon or Pluto. `also_known` are more names to suggest for one that is none of them."""
    key = "-".join(str(name).lower().replace("_", " ").replace("centre", "center").split())
    if key in PLANETS_MOONS and ephemeris == "de440":
        return PLANETS_MOONS[key]
    if key not in BUILT_IN | PLANETS_MOONS:
        raise TradespaceError(
            f'body "{name}" is not known. {suggestion(key, [*BUILT_IN, *also_known, *PLANETS_MOONS])}'
        )
    if ephemeris not in ("de440", "mean-elements"):
        raise TradespaceError(f'ephemeris "{ephemeris}" is not known. Choose from: de440, mean-elements.')
    if ephemeris == "de440" or key == "sun":
        return BUILT_IN[key]
    if key not in COVERED_BODIES:
        raise TradespaceError(f'JPL\'s mean elements do not include the {key}. Use the ephemeris "de440".')
    return replace(BUILT_IN[key], ephemeris=MeanElements(key))


def as_body(body: Body | str) -> Body:
    """A body, given as itself or by the name of a built-in one."""
    return body if isinstance(body, Body) else built_in_body(body)
