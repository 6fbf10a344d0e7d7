"""A designed orbit: its mean elements, the state that flies them, and its quantities."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import degrees, pi, sqrt

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.conics.anomalies import mean_to_true, true_to_mean
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import DAY, Array
from tradespace.models.forces.solar_pressure import SolarPressure
from tradespace.models.reference.frames import length, unit
from tradespace.outcomes.labels import body_label
from tradespace.problems.orbits.conditions import Impossible, Repeat, check_room, turning_under_rad_s
from tradespace.problems.orbits.mean_elements import Rates
from tradespace.problems.orbits.setting import Setting

_ELEMENTS = ("semi_major_axis_km", "eccentricity", "inclination_deg", "raan_deg", "argp_deg")
QUANTITIES = (
    *(f"{kind}_{name}" for kind in ("mean", "osculating") for name in _ELEMENTS),
    "mean_anomaly_deg",
    "osculating_true_anomaly_deg",
    "mean_altitude_km",
    "mean_periapsis_altitude_km",
    "mean_apoapsis_altitude_km",
    "nodal_period_s",
    "node_rate_deg_day",
    "periapsis_rate_deg_day",
)
REPEAT_QUANTITIES = ("repeat_revolutions", "repeat_days", "track_spacing_km")
TERMINATOR_QUANTITIES = ("terminator_offset_km", "terminator_largest_axis_km")


@dataclass(frozen=True, eq=False)
class Design:
    """`mean` is on the axes of the setting. `given` is the state on ICRF axes, if the orbit began as one."""

    setting: Setting
    mean: Elements
    repeat: Repeat | None = None
    given: Array | None = None
    extras: tuple[tuple[str, float], ...] = ()
    frozen: bool = False

    @classmethod
    def through(cls, setting: Setting, state: Array) -> "Design":
        mean = setting.field.mean(setting.on_equator(state))
        if not mean.eccentricity < 1:
            raise Impossible(f"So near to {body_label(setting.center.name)}, this state is on no closed orbit.")
        return cls(setting, mean, given=state)

    @cached_property
    def state(self) -> Array:
        """Position and velocity at the setting's date, on ICRF axes."""
        if self.given is not None:
            return self.given
        with np.errstate(invalid="ignore"):
            state = self.setting.on_icrf(self.setting.field.osculating(self.mean))
        if not np.isfinite(state).all():
            raise Impossible('The field is too uneven there for mean elements. Set elements = "osculating".')
        return state

    @property
    def a_km(self) -> float:
        return float(self.mean.semi_major_axis)

    @cached_property
    def rates(self) -> Rates:
        rates = self.setting.field.rates(self.a_km, float(self.mean.eccentricity), float(self.mean.inclination))
        return rates._replace(periapsis=0.0) if self.frozen else rates

    @property
    def period_s(self) -> float:
        return 2 * pi * sqrt(self.a_km**3 / self.setting.field.gm)

    @property
    def cycle_s(self) -> float:
        assert self.repeat is not None
        return 2 * pi * self.repeat.days / abs(turning_under_rad_s(self.rates, self.setting))

    def resized(self, factor: float) -> "Design":
        return replace(self, mean=replace(self.mean, semi_latus_rectum=self.mean.semi_latus_rectum * factor))

    def mean_states(self, elapsed: Array) -> Array:
        """Rows of the state of the mean orbit on ICRF axes, as its secular rates carry it."""
        mean, rates = self.mean, self.rates
        anomaly = true_to_mean(mean.true_anomaly, mean.eccentricity) + (rates.latitude - rates.periapsis) * elapsed
        later = replace(
            mean,
            node=mean.node + rates.node * elapsed,
            periapsis_argument=mean.periapsis_argument + rates.periapsis * elapsed,
            true_anomaly=mean_to_true(anomaly, mean.eccentricity),
        )
        return self.setting.on_icrf(np.hstack(later.state(self.setting.field.gm)))

    def mean_quantities(self) -> dict[str, float]:
        """Those that need no osculating state."""
        mean, surface, e = self.mean, self.setting.center.radius_km, float(self.mean.eccentricity)
        found = _named("mean", mean) | {
            "mean_anomaly_deg": _turn(true_to_mean(mean.true_anomaly, e)),
            "mean_altitude_km": self.a_km - surface,
            "mean_periapsis_altitude_km": self.a_km * (1 - e) - surface,
            "mean_apoapsis_altitude_km": self.a_km * (1 + e) - surface,
            "nodal_period_s": 2 * pi / self.rates.latitude,
            "node_rate_deg_day": degrees(self.rates.node) * DAY + 0.0,
            "periapsis_rate_deg_day": degrees(self.rates.periapsis) * DAY,
        }
        if self.repeat:
            found |= dict(zip(REPEAT_QUANTITIES, (*self.repeat, 2 * pi * surface / self.repeat.revolutions)))
        return found | dict(self.extras)

    def quantities(self) -> dict[str, float]:
        now = self.setting.osculating(self.state)
        return (
            self.mean_quantities()
            | _named("osculating", now)
            | {"osculating_true_anomaly_deg": _turn(now.true_anomaly)}
        )


def _turn(angle: Array | float) -> float:
    return round(degrees(angle), 10) % 360


def _named(kind: str, elements: Elements) -> dict[str, float]:
    sizes = float(elements.semi_major_axis), float(elements.eccentricity), degrees(elements.inclination)
    values = *sizes, _turn(elements.node), _turn(elements.periapsis_argument)
    return {f"{kind}_{name}": value for name, value in zip(_ELEMENTS, values)}


def terminator(setting: Setting, a_km: float) -> Design:
    """The orbit that faces the Sun, and that sunlight turns so that it goes on doing so.

    Averaged over a revolution, a push g turns the angular momentum h at -3/2 a e x g. That is the rate w at which the
    Sun moves if the periapsis lies along the pole of the body's own orbit, with e / sqrt(1 - e^2) = 2 w sqrt(GM / a) /
    (3 g). The plane stands g r^3 / GM behind the body, and no orbit is bound beyond a = sqrt(3 GM / g) / 4. Of the two
    senses, that against the body's spin is taken, since it is the less disturbed.
    """
    light = next((force for force in setting.forces.perturbations if isinstance(force, SolarPressure)), None)
    if light is None or setting.mean_sun is None:
        raise TradespaceError("terminator: needs forces.solar_pressure, and a centre that goes round the Sun.")
    gm, (r, v) = setting.field.gm, setting.center.state(setting.tdb_s)
    away, north = unit(r), unit(np.cross(r, v))
    push, turning = float(light.strength_km3_s2 / length(r) ** 2), float(length(np.cross(r, v)) / length(r) ** 2)
    largest = sqrt(3 * gm / push) / 4
    if a_km > largest:
        raise Impossible(
            f"At this distance from the Sun, its light strips away any orbit larger than {largest:.4g} km."
        )
    ratio = 2 * turning * sqrt(gm / a_km) / (3 * push)
    e = ratio / sqrt(1 + ratio**2)
    try:
        check_room(a_km, e, setting)
    except Impossible as error:
        raise Impossible(f"Sunlight can turn this orbit only if its eccentricity is {e:.4f}. {error}") from None
    spin = setting.spin.rate_rad_s * setting.axes[2] if setting.spins else north
    sense = -1.0 if spin @ away > 0 else 1.0
    periapsis, toward = a_km * (1 - e), -sense * north
    position = periapsis * toward + push * periapsis**3 / gm * away
    state = np.concatenate([position, sqrt(gm * (1 + e) / periapsis) * np.cross(sense * away, toward)])
    extras = tuple(zip(TERMINATOR_QUANTITIES, (push * a_km**3 / gm, largest)))
    return Design(setting, setting.osculating(state), None, state, extras)
