"""Tables that several kinds of study share: [departure], [arrival] and [limits]."""

from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.models.encounters import end_burns
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.reference.dates import parse_date
from tradespace.problems.common.goal import Limit
from tradespace.study.schema.fields import AnyCase, NotNegative, Number, NumberOrDate, Positive, Section

_ORBIT_KEYS = ("periapsis_altitude_km", "period_days", "eccentricity")


def only_one(section: Section, *keys: str) -> str:
    """Which of `keys` is given, refusing none or several."""
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        raise ValueError(f"give {'only ' * bool(given)}one of {', '.join(keys[:-1])} or {keys[-1]}.")
    return given[0]


def _refuse_unless(section: "Departure | Arrival", mode: str, *keys: str) -> None:
    for key in keys:
        is_spirals = section.mode == "spiral" and mode in ("orbit", "capture")
        if section.mode != mode and not is_spirals and getattr(section, key) is not None:
            raise ValueError(f'{key} has no effect with mode = "{section.mode}". Set mode = "{mode}", or remove it.')


class _Orbiting(Section):
    """An end that may be in orbit about its body, at the periapsis of which the burn is made."""

    periapsis_altitude_km: NotNegative | None = None
    period_days: Positive | None = None
    eccentricity: Annotated[NotNegative, Field(lt=1)] | None = None

    def _periapsis_burn(self, body: Body, altitude_km: float) -> EndBurn:
        if getattr(self, "mode", None) == "spiral":
            raise TradespaceError('the mode "spiral" is for a transfer or a tour with [spacecraft.electric].')
        period = self.period_days
        eccentricity = end_burns.capture_eccentricity(body, altitude_km, period) if period else self.eccentricity
        return end_burns.periapsis_burn(body, altitude_km, eccentricity or 0.0)


class Departure(_Orbiting):
    mode: Annotated[Literal["launch", "orbit", "vinf", "spiral"], AnyCase] = "launch"
    parking_altitude_km: NotNegative | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _refuse_unless(self, "orbit", "parking_altitude_km", *_ORBIT_KEYS)
        if self.mode not in ("orbit", "spiral"):
            return self
        if self.burn_altitude_km is None:
            raise ValueError(
                f'mode = "{self.mode}" needs parking_altitude_km, or for an ellipse periapsis_altitude_km.'
            )
        if only_one(self, "parking_altitude_km", "periapsis_altitude_km") == "periapsis_altitude_km":
            only_one(self, "period_days", "eccentricity")
        elif self.period_days is not None or self.eccentricity is not None:
            raise ValueError("a parking orbit is a circle. For an ellipse give periapsis_altitude_km instead.")
        return self

    @property
    def burn_altitude_km(self) -> float | None:
        return self.periapsis_altitude_km if self.parking_altitude_km is None else self.parking_altitude_km

    def burn(self, body: Body) -> EndBurn:
        if self.burn_altitude_km is None:
            return end_burns.EXCESS_SPEED if self.mode == "vinf" else end_burns.FREE
        with blame("departure"):
            return self._periapsis_burn(body, self.burn_altitude_km)


class Arrival(_Orbiting):
    mode: Annotated[Literal["flyby", "capture", "rendezvous", "entry", "assist", "spiral"], AnyCase] = "flyby"
    altitude_km: NotNegative | None = None
    flight_path_angle_deg: Annotated[Number, Field(ge=-90, lt=0)] | None = None
    repeats: bool | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _refuse_unless(self, "capture", *_ORBIT_KEYS)
        _refuse_unless(self, "entry", "altitude_km", "flight_path_angle_deg")
        _refuse_unless(self, "assist", "repeats")
        if self.mode in ("capture", "spiral"):
            if self.periapsis_altitude_km is None:
                raise ValueError(f'mode = "{self.mode}" needs periapsis_altitude_km.')
            only_one(self, "period_days", "eccentricity")
        if self.mode == "entry" and self.altitude_km is None:
            raise ValueError('mode = "entry" needs altitude_km, that of the entry interface.')
        return self

    @property
    def is_free(self) -> bool:
        return self.mode not in ("capture", "rendezvous")

    def burn(self, body: Body) -> EndBurn:
        with blame("arrival"):
            if self.altitude_km is not None:
                return end_burns.entry(body, self.altitude_km)
            if self.periapsis_altitude_km is not None:
                return self._periapsis_burn(body, self.periapsis_altitude_km)
        return end_burns.FREE if self.is_free else end_burns.EXCESS_SPEED


class Bounds(Section):
    """A limit on one quantity. One whose name ends in `_tdb_s` may be given dates."""

    min: NumberOrDate | None = None
    max: NumberOrDate | None = None

    def limit(self, name: str) -> Limit:
        if self.min is None and self.max is None:
            raise TradespaceError("give min, max or both.")
        if not name.endswith("_tdb_s") and (isinstance(self.min, str) or isinstance(self.max, str)):
            raise TradespaceError("this quantity is a number, so its limits cannot be dates.")
        low, high = (parse_date(end).tdb_s if isinstance(end, str) else end for end in (self.min, self.max))
        limit = Limit(name, -inf if low is None else low, inf if high is None else high)
        if limit.low > limit.high:
            raise TradespaceError(f"min ({self.min}) is above max ({self.max}).")
        return limit
