"""A position and velocity, as `from` or `to` in a transfer about a centre."""

from collections.abc import Mapping
from math import degrees
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length
from tradespace.study.schema.fields import DateText, Number, Section, lower_case
from tradespace.study.schema.orbit import MAX_ECCENTRICITY, MAX_SIZE_KM, OrbitTable

# A state is refused whose velocity is within this angle of straight up or down, in radians.
_LEAST_SINE = 1e-4


class StateTable(Section):
    """On ICRF axes. With an `epoch` it moves along its orbit, and without one it waits."""

    r_km: tuple[Number, Number, Number]
    v_km_s: tuple[Number, Number, Number]
    epoch: DateText | None = None

    @staticmethod
    def is_meant(value: Any) -> bool:
        keys = {lower_case(key) for key in value} if isinstance(value, Mapping) else set()
        return isinstance(value, StateTable) or bool(keys & {"r_km", "v_km_s"})

    def state(self, center: Body) -> tuple[Array, Array]:
        r, v = np.array(self.r_km), np.array(self.v_km_s)
        if max(np.abs(r).max(), np.abs(v).max()) > MAX_SIZE_KM:
            raise TradespaceError(f"r_km and v_km_s may be up to {MAX_SIZE_KM:g} in size.")
        if length(r) <= center.radius_km:
            raise TradespaceError(f"r_km lies inside {center.name}, whose radius is {center.radius_km:g} km.")
        if not length(np.cross(r, v)) > _LEAST_SINE * length(r) * length(v):
            raise TradespaceError(f"v_km_s must have a part across r_km, to make an orbit about {center.name}.")
        if length(r) * (v @ v) > MAX_ECCENTRICITY * center.gm_km3_s2:
            raise TradespaceError(f"v_km_s is far too fast for an orbit about {center.name}. Check the units.")
        return r, v

    def elements(self, center: Body) -> OrbitTable:
        """The same place on the same orbit."""
        orbit = Elements.from_state(*self.state(center), center.gm_km3_s2)
        e = float(orbit.eccentricity)
        if abs(e - 1) < 1e-9:
            raise TradespaceError("the state is on a parabola. Change its speed a little.")
        angles = (
            orbit.inclination,
            orbit.node,
            orbit.periapsis_argument,
            (orbit.true_anomaly + np.pi) % (2 * np.pi) - np.pi,
        )
        table = dict(zip(("i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"), map(degrees, angles)))
        size = {"a_km": float(orbit.semi_latus_rectum) / (1 - e * e), "e": e}
        return OrbitTable.model_validate(table | size | {"epoch": self.epoch, "frame": "icrf"})
