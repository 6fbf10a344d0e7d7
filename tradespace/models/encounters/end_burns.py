"""What leaving a body or arriving at one costs, as a function of the excess speed."""

from dataclasses import dataclass
from math import pi, sqrt
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.bodies.moons import MOONS
from tradespace.models.constants import DAY


@dataclass(frozen=True)
class EndBurn:
    """A tangential burn at periapsis between a hyperbola and a bound orbit.

    With both speeds zero it is the excess speed itself. If not `counted` (a launch, a flyby) it is free. An arrival
    that `enters` the atmosphere is free too, and its escape speed is that at the entry interface.
    """

    counted: bool = False
    escape_speed: float = 0.0
    orbit_speed: float = 0.0
    enters: bool = False

    def dv(self, vinf_squared: Any) -> Any:
        """km/s, for a number, an array or a symbol."""
        if not self.counted:
            return 0 * vinf_squared
        return self.inner_speed(vinf_squared) - self.orbit_speed

    def inner_speed(self, vinf_squared: Any) -> Any:
        """On the hyperbola, at periapsis or at the entry interface."""
        return (vinf_squared + self.escape_speed**2) ** 0.5


FREE = EndBurn()
EXCESS_SPEED = EndBurn(counted=True)
# Of the built-in bodies. One of a user's own that has a GM and a radius is taken at their word.
_AIRLESS = {"mercury", "moon", "pluto", *(name for name in MOONS if name != "titan")}


def periapsis_burn(body: Body, altitude_km: float, eccentricity: float = 0.0) -> EndBurn:
    """The burn out of, or into, an orbit of this periapsis altitude and eccentricity."""
    radius = _periapsis_radius(body, altitude_km)
    _check_held(body, radius * (1 + eccentricity) / (1 - eccentricity))
    circular = body.gm_km3_s2 / radius
    return EndBurn(True, sqrt(2 * circular), sqrt((1 + eccentricity) * circular))


def entry(body: Body, altitude_km: float) -> EndBurn:
    """Arrival at an entry interface this high."""
    if body.name in _AIRLESS or body.gm_km3_s2 <= 0 or body.radius_km <= 0:
        raise TradespaceError(
            f'{body.name} has no atmosphere to enter. Use the mode "capture", "rendezvous" or "flyby".'
        )
    return EndBurn(escape_speed=sqrt(2 * body.gm_km3_s2 / (body.radius_km + altitude_km)), enters=True)


def capture_eccentricity(body: Body, altitude_km: float, period_days: float) -> float:
    """The eccentricity of the orbit with this periapsis altitude and period."""
    radius = _periapsis_radius(body, altitude_km)
    semi_major_axis = (sqrt(body.gm_km3_s2) * period_days * DAY / (2 * pi)) ** (2 / 3)
    if semi_major_axis < radius:
        shortest = 2 * pi * sqrt(radius**3 / body.gm_km3_s2) / DAY
        raise TradespaceError(
            f"no orbit of {body.name} with its periapsis {altitude_km:g} km up has a period of {period_days:g} days. "
            f"The shortest is {shortest:.4g} days."
        )
    return 1 - radius / semi_major_axis


def _periapsis_radius(body: Body, altitude_km: float) -> float:
    if body.gm_km3_s2 <= 0 or body.radius_km <= 0:
        raise TradespaceError(
            f"{body.name} cannot be orbited until it is given gm_km3_s2 and radius_km. "
            'To stop beside it instead, arrive with the mode "rendezvous" and leave with "vinf".'
        )
    return body.radius_km + altitude_km


def _check_held(body: Body, apoapsis_km: float) -> None:
    """Refuse an orbit about a planet's moon that leaves its Hill sphere, a (GM / 3 GM of the planet)^(1/3)."""
    if body.parent is None or body.name not in MOONS:
        return
    hill_km = MOONS[body.name].orbit.a_km * (body.gm_km3_s2 / (3 * body.parent.gm_km3_s2)) ** (1 / 3)
    if apoapsis_km > hill_km:
        raise TradespaceError(
            f"{body.name} cannot hold an orbit that rises {apoapsis_km - body.radius_km:,.0f} km above it: "
            f"{body.parent.name} takes over at {hill_km - body.radius_km:,.0f} km. Choose a smaller orbit, or to stop "
            'beside it arrive with the mode "rendezvous" and leave with "vinf".'
        )
