"""The [navigation] table of a maneuvers study or a tour."""

from collections.abc import Callable, Mapping
from math import inf, sqrt
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tradespace.models.bodies.body import Body
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.dates import parse_date
from tradespace.study.schema.fields import AnyCase, Dates, DateText, NotNegative, Number, Positive, Section, tdb_range
from tradespace.study.schema.geometry import Network
from tradespace.study.schema.sections import only_one

if TYPE_CHECKING:
    from tradespace.problems.navigation.request import Request, Schedule

NAVIGATION_QUANTITIES = (
    "knowledge_semi_major_km",
    "knowledge_semi_minor_km",
    "knowledge_angle_deg",
    "knowledge_time_s",
    "knowledge_cutoff_tdb_s",
)
MAX_PHASES = 20
# Loose enough for the tracking to decide the answer.
_PRIOR_KM, _PRIOR_KM_S = 1000.0, 0.01
# The prior of a start that has no errors: a metre, and a micron a second.
_LEAST_PRIOR = 1e-3, 1e-9
_COUNT_S = 60.0  # that for which the noise of Doppler is quoted
_RANGE_STEP_S = 600.0  # a range point takes some minutes to measure

# The noise of X-band Doppler, range and delta-DOR, the camera (Galileo's), the small accelerations and the stations'
# positions are from Miller and Weeks, Planetary Spacecraft Navigation. The rest are assumed.
USUAL = {
    "doppler_sigma_mm_s": 0.1,
    "range_sigma_m": 0.7,
    "passes_per_week": 3.0,
    "pass_hours": 8.0,
    "ddor_sigma_nrad": 5.0,
    "optical_sigma_urad": 10.0,
    "burn_sigma_km_s": 4e-6,
    "burn_sigma_fraction": 0.01,
    "solar_pressure_sigma_km_s2": 5e-12,
    "acceleration_sigma_km_s2": 1e-12,
    "station_sigma_m": 0.04,
    "range_bias_sigma_m": 2.0,
    "ephemeris_sigma_km": 1.0,
    "gm_sigma_fraction": 1e-6,
}
# For each source of error, its key and what turns that into km.
_SIGMAS = {
    "solar_pressure": ("solar_pressure_sigma_km_s2", 1.0),
    "acceleration": ("acceleration_sigma_km_s2", 1.0),
    "stations": ("station_sigma_m", 1e-3),
    "range_bias": ("range_bias_sigma_m", 1e-3),
    "ephemeris": ("ephemeris_sigma_km", 1.0),
    "gm": ("gm_sigma_fraction", 1.0),
}
# A smaller sigma is none: its inverse would overflow the filter.
_NEGLIGIBLE = 1e-30

Noise = Annotated[Number, Field(ge=1e-6, le=1e6)]
Step = Annotated[Number, Field(ge=10, le=1e6)]
Weekly = Annotated[NotNegative, Field(le=500)]
Acceleration = Annotated[NotNegative, Field(le=1e-6)]
Constant = Annotated[Literal["estimate", "consider"], AnyCase]
Varying = Annotated[Literal["estimate", "consider", "stochastic"], AnyCase]


class Tracking(Section):
    """The keys that a phase may change."""

    doppler_sigma_mm_s: Noise | None = None
    doppler_step_s: Step | None = None
    range_sigma_m: Noise | None = None
    range_step_s: Step | None = None
    passes_per_week: Weekly | None = None
    pass_hours: Annotated[Positive, Field(le=24)] | None = None
    ddor_sigma_nrad: Noise | None = None
    ddor_per_week: Weekly | None = None
    optical_sigma_urad: Noise | None = None
    pictures_per_day: Weekly | None = None


class PhaseTable(Tracking):
    dates: Dates | None = None
    after_days: Positive | None = None
    before_days: Positive | None = None

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if only_one(self, "dates", "after_days", "before_days") == "dates" and not np.ptp(tdb_range(self.dates or "")):
            raise ValueError("dates: give a range, [first, last].")
        return self


class Treatments(Section):
    burns: Constant = "estimate"
    solar_pressure: Varying = "estimate"
    acceleration: Varying = "stochastic"
    stations: Varying = "consider"
    range_bias: Varying = "stochastic"
    ephemeris: Constant = "estimate"
    gm: Constant = "estimate"


class Navigation(Tracking, Network):
    usual: bool = False
    phase: Annotated[tuple[PhaseTable, ...], Field(max_length=MAX_PHASES)] = ()
    cutoff: DateText | None = None
    cutoff_days: Annotated[NotNegative, Field(le=1000)] = 1.0
    prior_sigma_km: Annotated[Number, Field(ge=1e-6, le=1e7)] | None = None
    prior_sigma_km_s: Annotated[Number, Field(ge=1e-12, le=1)] | None = None
    burn_sigma_km_s: Annotated[NotNegative, Field(le=0.1)] | None = None
    burn_sigma_fraction: Annotated[NotNegative, Field(le=0.3)] | None = None
    solar_pressure_sigma_km_s2: Acceleration | None = None
    acceleration_sigma_km_s2: Acceleration | None = None
    station_sigma_m: Annotated[NotNegative, Field(le=1e4)] | None = None
    range_bias_sigma_m: Annotated[NotNegative, Field(le=1e6)] | None = None
    ephemeris_sigma_km: Annotated[NotNegative, Field(le=1e5)] | None = None
    gm_sigma_fraction: Annotated[NotNegative, Field(le=1)] | None = None
    correlation_days: Annotated[Number, Field(ge=0.05, le=1e4)] = 1.0
    treat: Treatments = Field(default_factory=Treatments)

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        tables = [self.values(phase) for phase in (None, *self.phase)]
        for rate, sigma in (("ddor_per_week", "ddor_sigma_nrad"), ("pictures_per_day", "optical_sigma_urad")):
            if any(table.get(rate) and sigma not in table for table in tables):
                raise ValueError(f"{rate} needs {sigma}, or usual = true.")
            given = any(getattr(each, sigma) for each in (self, *self.phase))
            if given and not any(rate in table for table in tables):
                raise ValueError(f"{sigma} has no effect without {rate}.")
        data = ("doppler_sigma_mm_s", "range_sigma_m", "ddor_per_week", "pictures_per_day")
        if not any(table.get(key) for table in tables for key in data):
            raise ValueError(f"there are no data. Set usual = true, or give one of {', '.join(data)}.")
        return self

    @model_validator(mode="after")
    def _treats_only_its_errors(self) -> Self:
        for source, (key, _) in _SIGMAS.items():
            if getattr(self.treat, source) != getattr(Treatments(), source) and key not in self.values():
                raise ValueError(f"treat.{source} has no effect without {key}.")
        return self

    def values(self, phase: PhaseTable | None = None) -> dict[str, Any]:
        """The usual values if they are asked for, then those given, then the phase's."""
        given = {name: value for table in (self, phase or ()) for name, value in table if value is not None}
        return (USUAL if self.usual else {}) | given

    def burn_error_km_s(self, size_km_s: float) -> float:
        values = self.values()
        return float(np.hypot(values.get("burn_sigma_km_s", 0.0), values.get("burn_sigma_fraction", 0.0) * size_km_s))

    def prior(self, injection: Array | None) -> Array:
        """By default that of the root of the `injection` covariance, if there is one.

        A filter that expects a worse start than it gets would follow the noise of the first passes.
        """
        position, velocity = _PRIOR_KM, _PRIOR_KM_S
        if injection is not None:
            position, velocity = np.maximum([np.linalg.norm(half, 2) for half in np.split(injection, 2)], _LEAST_PRIOR)
        return np.repeat([self.prior_sigma_km or position, self.prior_sigma_km_s or velocity], 3)

    def request(self, body_named: Callable[[str], Body], injection: Array | None = None) -> "Request":
        # Imported here, so that a study with no navigation does not wait for it.
        from tradespace.problems.navigation.request import Phase, Request, Uncertainty

        values = self.values()
        phases = [
            Phase(
                _schedule(self.values(phase)),
                tdb_range(phase.dates) if phase.dates else None,
                after_s=DAY * (phase.after_days or 0.0),
                before_s=DAY * (phase.before_days or 0.0),
            )
            for phase in self.phase
        ]
        return Request(
            stations=self.network(body_named),
            conjunction_deg=self.conjunction_deg,
            schedule=_schedule(values),
            phases=tuple(phases),
            prior=self.prior(injection),
            uncertainties={
                source: Uncertainty(scale * values[key], getattr(self.treat, source))
                for source, (key, scale) in _SIGMAS.items()
                if values.get(key, 0.0) > _NEGLIGIBLE
            },
            considers_burns=self.treat.burns == "consider",
            correlation_s=DAY * self.correlation_days,
            lead_s=DAY * self.cutoff_days,
            cutoff_tdb_s=parse_date(self.cutoff).tdb_s if self.cutoff else inf,
        )


def _schedule(values: Mapping[str, Any]) -> "Schedule":
    from tradespace.problems.navigation.request import Schedule

    def scaled(key: str, scale: float) -> float | None:
        return scale * values[key] if key in values else None

    doppler_step_s = values.get("doppler_step_s", _COUNT_S)
    return Schedule(
        # The noise is white, so a longer count has less.
        doppler_sigma_km_s=scaled("doppler_sigma_mm_s", 1e-6 * sqrt(_COUNT_S / doppler_step_s)),
        doppler_step_s=doppler_step_s,
        range_sigma_km=scaled("range_sigma_m", 1e-3),
        range_step_s=values.get("range_step_s", _RANGE_STEP_S),
        passes_per_week=values.get("passes_per_week"),
        longest_pass_s=3600 * values.get("pass_hours", inf),
        ddor_sigma_rad=scaled("ddor_sigma_nrad", 1e-9),
        ddor_per_week=values.get("ddor_per_week", 0.0),
        optical_sigma_rad=scaled("optical_sigma_urad", 1e-6),
        pictures_per_day=values.get("pictures_per_day", 0.0),
    )
