"""Dynamical similarity: a tour about any centre, restated as the tour about the Sun that has the same shape.

With lengths in the system's natural length L and times in sqrt(L^3 / GM), two-body motion is the same about every
centre, and a flyby depends only on the body's share of the centre's GM and its radius over L. The search therefore
works on a copy of the itinerary scaled to the Sun. Every day, km and km/s in this folder is in those *solar units*,
where its constants were tuned and where an engineer has a feel for them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.system import SOLAR, System
from tradespace.models.constants import Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.problems.tours.guesses.decision_vector import DATE, INCOMING, OUTGOING, WIDTH
from tradespace.problems.tours.itinerary import Itinerary, Stay, Stop


@dataclass(frozen=True)
class Similarity:
    """`time`, `length` and `speed` are the sizes, in `system`, of one solar unit of each."""

    system: System

    @property
    def time(self) -> float:
        return 1.0 if self.system.is_solar else self.system.days(1.0)

    @property
    def length(self) -> float:
        return 1.0 if self.system.is_solar else self.system.km(1.0)

    @property
    def speed(self) -> float:
        return self.length / self.time

    def unit(self, quantity: str) -> float:
        """The size of one solar unit of a quantity, whose name's ending says what it is."""
        units = {
            ("_tdb_s", "_days"): self.time,
            ("_km", "_au"): self.length,
            ("_km_s",): self.speed,
            ("_km2_s2",): self.speed**2,
        }
        return next((unit for endings, unit in units.items() if quantity.endswith(endings)), 1.0)

    def to_solar(self, vector: Array) -> Array:
        return vector / self._columns()

    def to_system(self, vector: Array) -> Array:
        return vector * self._columns()

    def _columns(self) -> Array:
        units = np.ones(WIDTH)
        units[INCOMING], units[DATE], units[OUTGOING] = self.speed, self.time, self.speed
        return units

    def itinerary(self, itinerary: Itinerary) -> Itinerary:
        """The scaled copy. Its bodies' poles are left behind, since they turn with the true date."""
        if self.system.is_solar:
            return itinerary
        center = replace(SOLAR.center, radius_km=self.system.center.radius_km / self.length)
        approach = itinerary.approach_vinf_km_s
        return replace(
            itinerary,
            approach_vinf_km_s=None if approach is None else approach / self.speed,
            stops=tuple(map(self.stop, itinerary.stops)),
            departure_burn=self.burn(itinerary.departure_burn),
            arrival_burn=self.burn(itinerary.arrival_burn),
            earth=self.body(itinerary.earth),
            system=replace(SOLAR, center=center),
        )

    def stop(self, stop: Stop) -> Stop:
        if self.system.is_solar:
            return stop
        return replace(
            stop,
            body=self.body(stop.body),
            days=_divided(stop.days, self.time),
            flight_days=_divided(stop.flight_days, self.time),
            altitude_km=_divided(stop.altitude_km, self.length),
            clearance_days=stop.clearance_days / self.time if stop.clearance_days else None,
            stay=Stay(self.burn(stop.stay.arrival_burn), self.burn(stop.stay.departure_burn)) if stop.stay else None,
        )

    def body(self, body: Body) -> Body:
        gm = body.gm_km3_s2 / (self.length * self.speed**2)
        return Body(body.name, _ScaledEphemeris(body, self), gm, body.radius_km / self.length)

    def burn(self, burn: EndBurn) -> EndBurn:
        return replace(burn, escape_speed=burn.escape_speed / self.speed, orbit_speed=burn.orbit_speed / self.speed)


@dataclass(frozen=True)
class _ScaledEphemeris:
    body: Body
    similarity: Similarity

    @property
    def name(self) -> str:
        return self.body.ephemeris.name

    @property
    def span(self) -> tuple[float, float]:
        return _divided(self.body.ephemeris.span, self.similarity.time)

    def state(self, tdb_s: Any) -> tuple[Array, Array]:
        # Scaling there and back may round a date off the end of the ephemeris.
        dates = np.clip(tdb_s * self.similarity.time, *self.body.ephemeris.span)
        position, velocity = self.body.state(dates, self.similarity.system.center)
        return position / self.similarity.length, velocity / self.similarity.speed


def _divided(pair: tuple[float, float], unit: float) -> tuple[float, float]:
    return pair[0] / unit, pair[1] / unit
