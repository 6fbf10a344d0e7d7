"""An event of a trajectory: a departure, a burn, a flyby or an arrival."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.reference.time import utc_text
from tradespace.outcomes.labels import body_label

EventType = Literal["departure", "start", "maneuver", "flyby", "arrival"]

_VECTORS = ("r_km", "v_in_km_s", "v_out_km_s")


@dataclass(frozen=True, eq=False)
class Event:
    """The state just before and after something happens, relative to the trajectory's centre, on ICRF axes.

    `dv_km_s` is what the event adds to the total. `details` holds more quantities, under names that give their units.
    """

    type: EventType
    tdb_s: float
    r_km: Array
    v_in_km_s: Array
    v_out_km_s: Array
    dv_km_s: float
    body: str | None = None
    altitude_km: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def utc(self) -> str:
        return utc_text(self.tdb_s)

    @property
    def mass_kg(self) -> float | None:
        """The spacecraft's mass just after it, if the study gives one."""
        return self.details.get("mass_kg")

    @property
    def label(self) -> str:
        return f"{body_label(self.body or '')} {self.type}".strip()

    @property
    def before(self) -> Array:
        return np.concatenate([self.r_km, self.v_in_km_s])

    @property
    def after(self) -> Array:
        return np.concatenate([self.r_km, self.v_out_km_s])

    @property
    def is_finite_burn(self) -> bool:
        """If so it stands at the burn's middle, with the states that the coasts on either side would have there."""
        return "ignition_tdb_s" in self.details

    def to_dict(self) -> dict[str, Any]:
        optional = {"body": self.body, "altitude_km": self.altitude_km}
        return {
            "type": self.type,
            **{name: value for name, value in optional.items() if value is not None},
            "utc": self.utc,
            "tdb_s": self.tdb_s,
            **{name: np.asarray(getattr(self, name)).tolist() for name in _VECTORS},
            "dv_km_s": self.dv_km_s,
            **self.details,
        }

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Event":
        details = {name: value for name, value in record.items() if name != "utc"}
        own = {name: details.pop(name) for name in ("type", "tdb_s", "dv_km_s")}
        own |= {name: details.pop(name, None) for name in ("body", "altitude_km")}
        own |= {name: np.array(details.pop(name), dtype=float).reshape(3) for name in _VECTORS}
        return cls(**own, details=details)
