"""The [dispersions] table of a maneuvers study or a tour."""

from math import radians
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from tradespace.models.constants import DAY, Array
from tradespace.problems.common.goal import Limit
from tradespace.problems.dispersions.errors import Execution, Injection, covariance_root
from tradespace.problems.maneuvers.entry import ANGLE, RELATIVE_ANGLE
from tradespace.study.schema.fields import AnyCase, Count, NotNegative, Number, Positive, Section
from tradespace.study.schema.sections import only_one

LINEAR_SAMPLES, NONLINEAR_SAMPLES = 100_000, 1000
MAX_SAMPLES, MAX_NONLINEAR_SAMPLES = 10_000_000, 100_000
MAX_CORRECTIONS = 8


Distance = Annotated[NotNegative, Field(le=1e7)]
Speed = Annotated[NotNegative, Field(le=1)]


def _on_three_axes(kind: Any) -> BeforeValidator:
    def check(value: Any) -> Any:
        listed = isinstance(value, list | tuple | np.ndarray)
        if listed and len(value) != 3:
            raise ValueError(f"must be one sigma for every axis, or three, one for each; this has {len(value)}.")
        try:
            sigmas = TypeAdapter(tuple[kind, ...]).validate_python(tuple(value) if listed else (value,))
        except ValidationError as error:
            raise ValueError(f"{error.errors()[0]['msg'].replace('Input', 'a sigma')}.") from None
        return sigmas if listed else sigmas[0]

    return BeforeValidator(check)


def _six_by_six(value: Any) -> Any:
    rows = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    if len(rows) != 6 or not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 6 for row in rows):
        raise ValueError("must be six rows of six numbers: position in km, then velocity in km/s.")
    return [list(row) for row in rows]


def _has_root(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    covariance_root(np.array(rows))
    if max(np.diag(rows)[3:]) > 1:
        raise ValueError("a variance of velocity is above 1 km²/s². Is it in m/s?")
    return rows


Entry = Annotated[Number, Field(ge=-1e14, le=1e14)]
Covariance = Annotated[tuple[tuple[Entry, ...], ...], BeforeValidator(_six_by_six), AfterValidator(_has_root)]


def _steep_then_shallow(angles: tuple[float, ...]) -> tuple[float, ...]:
    if len(angles) != 2 or not -90 <= min(angles) < max(angles) <= 0:
        raise ValueError("must be two different angles from -90 to 0, as [-15.7, -15.3]. Downward is negative.")
    return min(angles), max(angles)


Corridor = Annotated[tuple[Number, ...], AfterValidator(_steep_then_shallow)]


class Knowing(Section):
    """A burn's own orbit-knowledge errors, in place of those under [dispersions]."""

    knowledge_sigma_km: Distance | None = None
    knowledge_sigma_km_s: Speed | None = None


class Dispersions(Section):
    mode: Annotated[Literal["linear", "nonlinear"], AnyCase] = "linear"
    samples: Annotated[Count, Field(ge=10, le=MAX_SAMPLES)] | None = None
    seed: Count = 0
    start_sigma_km: Annotated[float | tuple[float, ...], _on_three_axes(Distance)] | None = None
    start_sigma_km_s: Annotated[float | tuple[float, ...], _on_three_axes(Speed)] | None = None
    start_covariance: Covariance | None = None
    start_axes: Annotated[Literal["icrf", "vnb", "rtn"], AnyCase] = "icrf"
    knowledge_sigma_km: Distance = 0.0
    knowledge_sigma_km_s: Speed = 0.0
    magnitude_sigma_km_s: Speed = 0.0
    magnitude_sigma_fraction: Annotated[NotNegative, Field(le=0.3)] = 0.0
    pointing_sigma_km_s: Speed = 0.0
    pointing_sigma_deg: Annotated[NotNegative, Field(le=15)] = 0.0
    skip_below_km_s: Speed = 0.0
    max_impact_probability: Annotated[Number, Field(ge=1e-12, le=0.1)] | None = None
    entry_corridor_deg: Corridor | None = None
    entry_relative_corridor_deg: Corridor | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start_covariance and (self.start_sigma_km is not None or self.start_sigma_km_s is not None):
            raise ValueError("give start_covariance or the start's sigmas, not both.")
        if self.entry_corridor_deg and self.entry_relative_corridor_deg:
            raise ValueError("give entry_corridor_deg or entry_relative_corridor_deg, not both.")
        if self.mode == "nonlinear" and self.count > MAX_NONLINEAR_SAMPLES:
            raise ValueError(f'samples: the most in mode "nonlinear" is {MAX_NONLINEAR_SAMPLES:,}.')
        return self

    @property
    def count(self) -> int:
        return self.samples or (LINEAR_SAMPLES if self.mode == "linear" else NONLINEAR_SAMPLES)

    @property
    def linear_count(self) -> int:
        """The nonlinear mode takes its ellipses, dates and biases from a linear run of the usual size."""
        return self.count if self.mode == "linear" else LINEAR_SAMPLES

    def injection(self) -> Injection:
        if self.start_covariance:
            return Injection(covariance_root(np.array(self.start_covariance)), self.start_axes)
        sigmas = [np.broadcast_to(sigma or 0.0, 3) for sigma in (self.start_sigma_km, self.start_sigma_km_s)]
        return Injection(np.diag(np.concatenate(sigmas)), self.start_axes)

    def knowledge(self, own: Knowing | None = None) -> Array:
        """The square root of the covariance of the estimated state, with a burn's `own` sigmas if it has any."""
        sigmas = {name: getattr(self, name) for name in Knowing.model_fields}
        sigmas |= {name: value for name, value in own or () if name in sigmas and value is not None}
        return np.diag(np.repeat(list(sigmas.values()), 3))

    def corridor(self) -> Limit | None:
        if self.entry_relative_corridor_deg:
            return Limit(RELATIVE_ANGLE, self.entry_relative_corridor_deg[0], self.entry_relative_corridor_deg[1])
        return Limit(ANGLE, self.entry_corridor_deg[0], self.entry_corridor_deg[1]) if self.entry_corridor_deg else None

    def execution(self) -> Execution:
        pointing = self.pointing_sigma_km_s, radians(self.pointing_sigma_deg)
        return Execution(self.magnitude_sigma_km_s, self.magnitude_sigma_fraction, *pointing, self.skip_below_km_s)


class CorrectionTable(Knowing):
    after_days: Annotated[Positive, Field(ge=0.01)] | None = None
    before_days: Annotated[Positive, Field(ge=0.01)] | None = None

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        only_one(self, "after_days", "before_days")
        return self

    @property
    def seconds(self) -> float:
        return DAY * ((self.after_days or 0.0) - (self.before_days or 0.0))


class TourDispersions(Dispersions):
    correction: Annotated[tuple[CorrectionTable, ...], Field(min_length=1, max_length=MAX_CORRECTIONS)] = Field(
        default_factory=lambda: (
            CorrectionTable(after_days=10),
            CorrectionTable(before_days=30),
            CorrectionTable(before_days=5),
        )
    )
