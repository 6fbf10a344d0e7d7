"""A covariance analysis as it is asked for: the tracking, what is uncertain, and the legs and burns of the flight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.tracking.stations import Station

Treatment = Literal["estimate", "consider", "stochastic"]

# The sources of error, as a study names them. The data's own noise goes by the name of its type.
PRIOR, BURNS, SOLAR_PRESSURE, ACCELERATION = "prior", "burns", "solar_pressure", "acceleration"
STATIONS, RANGE_BIAS, EPHEMERIS, GM = "stations", "range_bias", "ephemeris", "gm"
DOPPLER, RANGE, DDOR, OPTICAL = "doppler", "range", "ddor", "optical"


@dataclass(frozen=True)
class Schedule:
    """A sigma is that of one point, and with none there is no such data. With no `passes_per_week` all are tracked."""

    doppler_sigma_km_s: float | None
    doppler_step_s: float
    range_sigma_km: float | None
    range_step_s: float
    passes_per_week: float | None
    longest_pass_s: float
    ddor_sigma_rad: float | None
    ddor_per_week: float
    optical_sigma_rad: float | None
    pictures_per_day: float


@dataclass(frozen=True)
class Phase:
    """A schedule for some `dates`, or for the first `after_s` or the last `before_s` of every leg."""

    schedule: Schedule
    dates: tuple[float, float] | None = None
    after_s: float = 0.0
    before_s: float = 0.0


@dataclass(frozen=True)
class Uncertainty:
    """`sigma` is in km, km/s2 (for sunlight at 1 au), or for a GM a fraction."""

    sigma: float
    treatment: Treatment


@dataclass(frozen=True, eq=False)
class Request:
    """A later phase overrides an earlier one. `prior` has six sigmas, of the state at each departure.

    Data are used if they arrive `lead_s` before a burn or an encounter, and none that arrive after `cutoff_tdb_s`.
    """

    stations: tuple[Station, ...]
    conjunction_deg: float
    schedule: Schedule
    phases: tuple[Phase, ...]
    prior: Array
    uncertainties: Mapping[str, Uncertainty]
    considers_burns: bool
    correlation_s: float
    lead_s: float
    cutoff_tdb_s: float


@dataclass(frozen=True, eq=False)
class PatchedFlyby:
    """The derivatives of the state after it: by that before, relative to the body; by a burn; by the log of the GM."""

    by_state: Array
    by_burn: Array
    by_gm: Array


@dataclass(frozen=True, eq=False)
class Leg:
    """The flight to an encounter, where the state relative to `body` is `arrival` and the B-plane has this `pole`.

    `mu` is the body's GM if it attracts the spacecraft, and otherwise zero.
    """

    start_tdb_s: float
    end_tdb_s: float
    body: Body
    mu: float
    pole: Array
    arrival: Array
    flyby: PatchedFlyby | None = None


@dataclass(frozen=True)
class Burn:
    """`sigma_km_s` is its error on each axis. One that `corrects` is designed from the tracking."""

    name: str
    tdb_s: float
    sigma_km_s: float
    corrects: bool = True
