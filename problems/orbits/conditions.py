"""From what an orbit must do to its mean size, shape and inclination."""

from dataclasses import dataclass
from math import acos, copysign, cos, degrees, gcd, inf, pi, sqrt
from typing import NamedTuple

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY
from tradespace.outcomes.labels import body_label
from tradespace.problems.orbits.mean_elements import Rates
from tradespace.problems.orbits.setting import Setting

CRITICAL_INCLINATION = acos(sqrt(0.2))
MAX_CANDIDATES = 1000

_MAX_SWEEPS, _SETTLED = 400, 1e-11
_NEARLY_SETTLED = 1e-7  # the frozen eccentricity is slow to find and moves the rest little, so it waits for this
_LARGEST_E = 0.999


class Impossible(TradespaceError):
    """The conditions cannot hold together, for the reason given."""


class Repeat(NamedTuple):
    """The track closes after so many revolutions, in so many turns of the body under the orbit's plane."""

    revolutions: int
    days: int


@dataclass(frozen=True)
class Conditions:
    """What is left as None follows from the rest, or else is zero. The inclination is in radians."""

    a_km: float | None = None
    e: float | None = None
    periapsis_km: float | None = None
    inclination: float | None = None
    sun_synchronous: bool = False
    frozen: bool = False
    repeat: Repeat | None = None

    @property
    def set_by_the_sun(self) -> str | None:
        """Which element a Sun-synchronous orbit is free to choose, if any."""
        if not self.sun_synchronous:
            return None
        if self.inclination is None:
            return "inclination"
        if self.a_km is None and self.repeat is None:
            return "size"
        return "shape" if self.e is None and self.periapsis_km is None and not self.frozen else None


class Solution(NamedTuple):
    """A frozen orbit whose periapsis is at 270 degrees, and not at 90, has a negative `e`."""

    a_km: float
    e: float
    inclination: float


def solve(conditions: Conditions, setting: Setting) -> Solution:
    """Each condition in turn corrects the element that it depends on most, by that element's power in its rate."""
    field, free, name = setting.field, conditions.set_by_the_sun, body_label(setting.center.name)
    sun_rate = _sun_rate(setting) if conditions.sun_synchronous else 0.0
    surface = setting.center.radius_km
    a = conditions.a_km or conditions.periapsis_km or 1.1 * field.radius_km
    if conditions.repeat:
        a = kepler_size_km(conditions.repeat, setting)
    e, tilt = conditions.e or 0.0, conditions.inclination or 0.0
    if free == "inclination":
        tilt = acos(-copysign(0.1, sun_rate * field.j2_km2))
    check_room(a, 0.0, setting, margin=2.0)
    moved = inf
    for _ in range(_MAX_SWEEPS):
        before = a, e, tilt
        if conditions.periapsis_km:
            e = float(np.clip(1 - conditions.periapsis_km / a, 0.0, _LARGEST_E))
        is_complete = not conditions.frozen or moved < _NEARLY_SETTLED
        if conditions.frozen and is_complete:
            e = _frozen(a, tilt, setting)
        rates = field.rates(a, abs(e), tilt)
        if conditions.repeat:
            a *= _repeat_excess(conditions.repeat, rates, setting) ** (2 / 3)
        if free == "inclination":
            tilt = acos(float(np.clip(cos(tilt) * sun_rate / rates.node, -1.0, 1.0)))
        elif free and rates.node / sun_rate < 1e-9:
            side = "above" if sun_rate * field.j2_km2 > 0 else "below"
            raise Impossible(f"At {name} a node follows the Sun only at an inclination {side} 90 degrees.")
        elif free == "size":
            a = max(a * (rates.node / sun_rate) ** (2 / 7), surface / 2)
        elif free == "shape":
            e = min(sqrt(max(1 - (1 - e * e) * sqrt(rates.node / sun_rate), 0.0)), _LARGEST_E)
        moved = max(abs(a / before[0] - 1), abs(e - before[1]), abs(cos(tilt) - cos(before[2])))
        if is_complete and moved < _SETTLED:
            break
    else:
        raise Impossible(
            f"The field of {name} is too uneven at {a:,.6g} km for mean elements to meet these conditions."
        )
    if conditions.periapsis_km and conditions.periapsis_km > a * (1 + 1e-9):
        raise Impossible(f"The periapsis is above the semi-major axis, which has to be {a:,.6g} km.")
    if conditions.sun_synchronous and abs(rates.node / sun_rate - 1) > 1e-6:
        raise Impossible(
            f"This orbit cannot be Sun-synchronous. The Sun goes round {name} at {degrees(sun_rate) * DAY:.4g} degrees "
            f"a day, but with a = {a:,.6g} km and e = {abs(e):.3g} the flattening of {name} turns the node by "
            f"{degrees(rates.node) * DAY:.4g} at an inclination of {degrees(tilt):.5g} degrees"
            f"{', which is the fastest' if free == 'inclination' else ''}."
        )
    check_room(a, abs(e), setting)
    return Solution(a, e, tilt)


def check_room(a_km: float, e: float, setting: Setting, margin: float = 1.0) -> None:
    """Refuse an orbit that is not between the surface and the Hill sphere, or with a `margin` is far from it."""
    name, surface = body_label(setting.center.name), setting.center.radius_km
    if a_km * (1 - e) * margin < surface:
        raise Impossible(
            f"The periapsis would be {a_km * (1 - e):,.6g} km from the centre of {name}, under its surface at "
            f"{surface:,.6g} km."
        )
    if a_km * (1 + e) > setting.hill_radius_km * margin:
        raise Impossible(
            f"The orbit would reach {a_km * (1 + e):,.6g} km from {name}, which can hold one only within its Hill "
            f"sphere, of {setting.hill_radius_km:,.6g} km."
        )


def kepler_size_km(repeat: Repeat, setting: Setting) -> float:
    rate = abs(setting.spin.rate_rad_s) * repeat.revolutions / repeat.days
    if not rate:
        raise Impossible(f"{body_label(setting.center.name)} does not turn, so it has no days to repeat in.")
    return float((setting.field.gm / rate**2) ** (1 / 3))


def repeats_between(
    revolutions: tuple[int, int] | None, days: tuple[int, int], sizes_km: tuple[float, float] | None, setting: Setting
) -> list[Repeat]:
    """Every cycle in lowest terms that may lie within the ranges, the shortest first."""
    low_km, high_km = sizes_km or (setting.center.radius_km or setting.field.radius_km, setting.hill_radius_km)
    daily = kepler_size_km(Repeat(1, 1), setting)
    # The node's own motion changes the number of revolutions in a day by less than this part.
    slack = 1.5 * abs(setting.field.j2_km2) / low_km**2 * (4 + (daily / low_km) ** 1.5)
    fewest, most = (daily / high_km) ** 1.5 * (1 - min(slack, 0.5)), (daily / low_km) ** 1.5 * (1 + slack)
    first, last = revolutions or (1, np.inf)
    found: list[Repeat] = []
    for count in range(days[0], days[1] + 1):
        for turns in range(max(int(np.ceil(fewest * count)), first), int(min(most * count, last)) + 1):
            if gcd(turns, count) == 1:
                found.append(Repeat(turns, count))
            if len(found) > MAX_CANDIDATES:
                raise TradespaceError(f"repeat: the ranges hold over {MAX_CANDIDATES:,} cycles. Narrow one of them.")
    return found


def turning_under_rad_s(rates: Rates, setting: Setting) -> float:
    """How fast the body turns under the orbit's plane, eastward."""
    return setting.spin.rate_rad_s - rates.node


def _repeat_excess(repeat: Repeat, rates: Rates, setting: Setting) -> float:
    """The revolutions made in the cycle, as a part of those wanted."""
    made = rates.latitude * repeat.days / abs(turning_under_rad_s(rates, setting))
    return float(np.clip(made / repeat.revolutions, 0.5, 2.0))


def _sun_rate(setting: Setting) -> float:
    name = body_label(setting.center.name)
    if setting.mean_sun is None:
        raise Impossible(f"{name} has no year, so an orbit about it cannot be Sun-synchronous.")
    if not setting.field.j2_km2:
        raise Impossible(f"Only flattening makes a node follow the Sun, and these forces give {name} none.")
    return setting.mean_sun[1]


def _frozen(a_km: float, inclination: float, setting: Setting) -> float:
    room = 1 - (setting.center.radius_km or setting.field.radius_km) / a_km
    if room <= 0:
        return 0.0  # `check_room` says what is wrong with that
    if (e := setting.field.frozen_eccentricity(a_km, inclination, min(room, 0.9))) is None:
        near_critical = abs(abs(inclination - pi / 2) - (pi / 2 - CRITICAL_INCLINATION)) < 0.02
        raise Impossible(
            f"At a = {a_km:,.6g} km and {degrees(inclination):.2f} degrees, no orbit that clears the surface is frozen."
            + " So near the critical inclination every periapsis is almost still: give e instead." * near_critical
        )
    return e
