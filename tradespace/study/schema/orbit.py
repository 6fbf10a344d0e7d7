"""A table of elements, as `from` or `to` in a transfer between orbits."""

from math import pi
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.conics.anomalies import mean_to_true
from tradespace.models.constants import AU, Array
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import ECLIPTIC
from tradespace.problems.orbit_transfers.ends import FREE, EndOrbit, Range
from tradespace.study.schema.fields import AnyCase, DateText, Numbers, Section, number_range
from tradespace.study.schema.sections import only_one

MAX_SIZE_KM, MAX_ECCENTRICITY = 1e12, 1e3


class OrbitTable(Section):
    """Each element is a value or a range, and an angle left out is free."""

    a_km: Numbers | None = None
    a_au: Numbers | None = None
    e: Numbers = 0.0
    i_deg: Numbers | None = None
    raan_deg: Numbers | None = None
    argp_deg: Numbers | None = None
    true_anomaly_deg: Numbers | None = None
    mean_anomaly_deg: Numbers | None = None
    epoch: DateText | None = None
    frame: Annotated[Literal["icrf", "ecliptic", "equator"], AnyCase] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        size = only_one(self, "a_km", "a_au")
        (smallest, largest), (low, high) = self.size_km, number_range(self.e)
        if low < 0 or high > MAX_ECCENTRICITY:
            raise ValueError(f"e must lie between 0 and {MAX_ECCENTRICITY:g}.")
        if not ((high < 1 and smallest > 0) or (low > 1 and largest < 0)):
            raise ValueError(f"{size} must be positive with e below 1, or negative with e above 1.")
        if max(-smallest, largest) > MAX_SIZE_KM:
            raise ValueError(f"{size} is too large: an orbit may be up to {MAX_SIZE_KM:g} km in size.")
        if self.i_deg is not None and not 0 <= np.min(self.i_deg) <= np.max(self.i_deg) <= 180:
            raise ValueError("i_deg must lie between 0 and 180.")
        for key in ("raan_deg", "argp_deg", "true_anomaly_deg", "mean_anomaly_deg"):
            if np.abs(getattr(self, key) or 0.0).max() > 1e6:
                raise ValueError(f"{key} must lie between -1e6 and 1e6.")
        if self.true_anomaly_deg is not None or self.mean_anomaly_deg is not None:
            only_one(self, "true_anomaly_deg", "mean_anomaly_deg")
        elif self.epoch is not None:
            raise ValueError("epoch needs the true_anomaly_deg or mean_anomaly_deg that holds then.")
        if self.mean_anomaly_deg is not None and low != high:
            raise ValueError("mean_anomaly_deg needs a single e. With a range of e, give true_anomaly_deg.")
        if low > 1 and self._anomaly != FREE and np.abs(self._anomaly).max() >= np.arccos(-1 / high):
            asymptote = np.degrees(np.arccos(-1 / high))
            raise ValueError(f"the true anomaly must lie between the asymptotes, within {asymptote:.2f} degrees of 0.")
        return self

    @property
    def size_km(self) -> Range:
        low, high = number_range(self.a_km if self.a_km is not None else self.a_au or 0.0)
        return (low, high) if self.a_km is not None else (low * AU, high * AU)

    @property
    def periapsis_km(self) -> float:
        return min(a * (1 - e) for a in self.size_km for e in number_range(self.e))

    @property
    def epoch_tdb_s(self) -> float | None:
        return None if self.epoch is None else parse_date(self.epoch).tdb_s

    @property
    def _anomaly(self) -> Range:
        e = number_range(self.e)[0]
        if self.mean_anomaly_deg is not None:
            low, high = mean_to_true(np.radians(number_range(self.mean_anomaly_deg)), e).tolist()
        elif self.true_anomaly_deg is not None:
            low, high = np.radians(number_range(self.true_anomaly_deg)).tolist()
        else:
            return FREE
        turns = 2 * pi * round((low + high) / (4 * pi)) if e > 1 else 0.0
        return FREE if high - low >= 2 * pi else (low - turns, high - turns)

    def orbit(self, center: Body, length_km: float, tdb_s: float) -> EndOrbit:
        """The orbit with its size in units of `length_km`. `tdb_s` is the date of the equator, if that is the frame."""
        e = number_range(self.e)
        tilt = (0.0, pi) if self.i_deg is None else _angle(self.i_deg)
        # By the usual convention a node or a periapsis that does not exist is put at zero.
        node = _angle(0.0 if self.raan_deg is None and tilt in ((0.0, 0.0), (pi, pi)) else self.raan_deg)
        argument = _angle(0.0 if self.argp_deg is None and e == (0.0, 0.0) else self.argp_deg)
        size = (self.size_km[0] / length_km, self.size_km[1] / length_km)
        orbit = EndOrbit((size, e, tilt, node, argument, self._anomaly), self._axes(center, tdb_s), self.epoch_tdb_s)
        if orbit.closed and orbit.extent * length_km < center.radius_km:
            raise TradespaceError(
                f"the orbit lies inside {center.name}, whose radius is {center.radius_km:g} km. "
                "Its size is measured from the centre, not the surface."
            )
        return orbit

    def _axes(self, center: Body, tdb_s: float) -> Array:
        frame = self.frame or ("ecliptic" if center is SUN else "icrf")
        if frame != "equator":
            return ECLIPTIC if frame == "ecliptic" else np.eye(3)
        if center.pole is None:
            raise TradespaceError(f'frame: the equator of {center.name} is not known. Use "icrf" or "ecliptic".')
        return center.pole.equator(tdb_s)


def _angle(degrees: float | tuple[float, float] | None) -> Range:
    if degrees is None:
        return FREE
    low, high = np.radians(number_range(degrees)).tolist()
    return FREE if high - low >= 2 * pi else (low, high)
