"""A two-body orbit as an object."""

from dataclasses import dataclass
from functools import cached_property
from math import degrees, inf, pi, radians, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.conics.anomalies import mean_to_true, true_to_mean
from tradespace.models.conics.elements import Elements
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.dates import tdb_seconds
from tradespace.models.reference.time import utc_minute
from tradespace.toolbox.arguments import attracting_body, frame_axes, one_date, one_number, one_vector

# The epoch of an orbit that is given none: J2000, as in a study.
_J2000_TDB_S = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Orbit:
    """An ellipse or hyperbola about one body, under that body's attraction alone.

    Make one with `Orbit.from_elements` or `Orbit.from_state`. States are always on ICRF axes. The angles are measured
    in `frame`: "icrf", "ecliptic", or "equator" (the centre's own, at the epoch). As in a study, it is by default the
    ecliptic about the Sun and ICRF about anything else. An equatorial orbit has its node on the x axis, and a circular
    one its periapsis at the node.
    """

    center: Body
    r_km: Array
    v_km_s: Array
    epoch_tdb_s: float
    frame: str

    @classmethod
    def from_state(
        cls, center: Body | str, r_km: ArrayLike, v_km_s: ArrayLike, *, epoch: Any = None, frame: str | None = None
    ) -> "Orbit":
        """The orbit through a position and velocity relative to `center`, on ICRF axes. `epoch` defaults to J2000."""
        body, tdb_s, frame = _setting(center, epoch, frame)
        orbit = cls(body, one_vector("r_km", r_km), one_vector("v_km_s", v_km_s), tdb_s, frame)
        orbit._elements  # noqa: B018 (refuses now a state that has no elements)
        return orbit

    @classmethod
    def from_elements(
        cls,
        center: Body | str,
        *,
        a_km: float,
        e: float = 0.0,
        i_deg: float = 0.0,
        raan_deg: float = 0.0,
        argp_deg: float = 0.0,
        true_anomaly_deg: float | None = None,
        mean_anomaly_deg: float | None = None,
        epoch: Any = None,
        frame: str | None = None,
    ) -> "Orbit":
        """The orbit with these classical elements at `epoch`, which defaults to J2000.

        `a_km` is negative for a hyperbola. Give one anomaly, or neither to start at periapsis.
        """
        body, tdb_s, frame = _setting(center, epoch, frame)
        a, e, tilt = one_number("a_km", a_km), one_number("e", e), one_number("i_deg", i_deg)
        if e < 0:
            raise TradespaceError(f"e is {e:g}; it must not be negative.")
        if a * (1 - e) <= 0:
            raise TradespaceError(
                "a_km must be positive with e below 1, or negative with e above 1. For a parabola use from_state."
            )
        if not 0 <= tilt <= 180:
            raise TradespaceError(f"i_deg is {tilt:g}; it must lie between 0 and 180.")
        if mean_anomaly_deg is None:
            true = 0.0 if true_anomaly_deg is None else radians(one_number("true_anomaly_deg", true_anomaly_deg))
        elif true_anomaly_deg is None:
            true = float(mean_to_true(radians(one_number("mean_anomaly_deg", mean_anomaly_deg)), e))
        else:
            raise TradespaceError("Give only one of true_anomaly_deg or mean_anomaly_deg.")
        node, argument = radians(one_number("raan_deg", raan_deg)), radians(one_number("argp_deg", argp_deg))
        r, v = Elements(a * (1 - e) * (1 + e), e, radians(tilt), node, argument, true).state(body.gm_km3_s2)
        axes = frame_axes(frame, body, tdb_s)
        return cls.from_state(body, r @ axes, v @ axes, epoch=tdb_s, frame=frame)

    def state(self, date: Any = None, center: Body | str | None = None) -> tuple[Array, Array]:
        """Position (km) and velocity (km/s) on one date or an array of them, by default the epoch.

        They are relative to `center`, or to the orbit's own.
        """
        tdb_s = tdb_seconds(self.epoch_tdb_s if date is None else date)
        r, v = propagate(self.r_km, self.v_km_s, tdb_s - self.epoch_tdb_s, self.center.gm_km3_s2)
        if center is None:
            return r, v
        center_r, center_v = self.center.state(tdb_s, center)
        return r + center_r, v + center_v

    def at(self, date: Any) -> "Orbit":
        """The same orbit with its epoch, and so its anomalies, moved to `date`."""
        tdb_s = one_date("date", date)
        return self.from_state(self.center, *self.state(tdb_s), epoch=tdb_s, frame=self.frame)

    @cached_property
    def _elements(self) -> Elements:
        axes = frame_axes(self.frame, self.center, self.epoch_tdb_s)
        return Elements.from_state(axes @ self.r_km, axes @ self.v_km_s, self.center.gm_km3_s2)

    @property
    def a_km(self) -> float:
        """The semi-major axis, negative for a hyperbola."""
        return float(self._elements.semi_major_axis)

    @property
    def e(self) -> float:
        """The eccentricity."""
        return float(self._elements.eccentricity)

    @property
    def i_deg(self) -> float:
        """The inclination, from 0 to 180."""
        return degrees(self._elements.inclination)

    @property
    def raan_deg(self) -> float:
        """The right ascension, or longitude, of the ascending node, from 0 to 360."""
        return _within_a_turn_deg(self._elements.node)

    @property
    def argp_deg(self) -> float:
        """The argument of periapsis, from 0 to 360."""
        return _within_a_turn_deg(self._elements.periapsis_argument)

    @property
    def true_anomaly_deg(self) -> float:
        """At the epoch: from 0 to 360 on an ellipse, and on a hyperbola negative before periapsis."""
        true = self._elements.true_anomaly
        return _within_a_turn_deg(true) if self.e < 1 else degrees(true)

    @property
    def mean_anomaly_deg(self) -> float:
        """At the epoch: from 0 to 360 on an ellipse, and on a hyperbola negative before periapsis."""
        mean = true_to_mean(self._elements.true_anomaly, self.e)
        return _within_a_turn_deg(mean) if self.e < 1 else degrees(mean)

    @property
    def periapsis_radius_km(self) -> float:
        """The least distance from the centre. Nothing keeps it above the surface."""
        return float(self._elements.semi_latus_rectum) / (1 + self.e)

    @property
    def apoapsis_radius_km(self) -> float:
        """The greatest distance from the centre, infinite on an open orbit."""
        return self.a_km * (1 + self.e) if self.e < 1 else inf

    @property
    def period_days(self) -> float:
        """The time of one revolution, infinite on an open orbit."""
        return 2 * pi * sqrt(self.a_km**3 / self.center.gm_km3_s2) / DAY if self.e < 1 else inf

    @property
    def elements(self) -> dict[str, float]:
        """The six classical elements, under the names that `from_elements` and a study's tables take."""
        return {
            name: getattr(self, name) for name in ("a_km", "e", "i_deg", "raan_deg", "argp_deg", "true_anomaly_deg")
        }

    def __repr__(self) -> str:
        elements = ", ".join(f"{name}={value:.7g}" for name, value in self.elements.items())
        return f"<Orbit about {self.center.name} on {utc_minute(self.epoch_tdb_s)} ({self.frame}): {elements}>"


def _setting(center: Body | str, epoch: Any, frame: str | None) -> tuple[Body, float, str]:
    """The centre, epoch and frame, with their defaults."""
    body = attracting_body(center)
    if frame is None:
        frame = "ecliptic" if body.name == "sun" else "icrf"
    return body, _J2000_TDB_S if epoch is None else one_date("epoch", epoch), str(frame).lower()


def _within_a_turn_deg(angle: Array | float) -> float:
    """From 0 to 360. An angle that rounding has put just under zero is 0, and not 360."""
    turned = degrees(angle) % 360
    return 0.0 if np.isclose(turned, 360, rtol=0, atol=1e-10) else turned
