"""The segments that a trajectory is flown in, and the dynamics that they obey."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.forces.thrust import Thrust
from tradespace.models.vehicles.engine import Engine

if TYPE_CHECKING:
    from tradespace.models.dynamics.integration import Arc


@dataclass(frozen=True, eq=False)
class Dynamics:
    """States are relative to `center`. `engine` is what a thrust segment's throttle is a fraction of."""

    center: Body
    forces: Forces
    engine: Engine | None = None

    @classmethod
    def of_model(cls, model: str, center: Body) -> "Dynamics":
        """Those of a study's `model`, with nothing added."""
        return cls(center, Forces.about(center) if model == "conic" else N_BODY)

    def to_dict(self) -> dict[str, Any]:
        return self.forces.to_dict() | ({"engine": asdict(self.engine)} if self.engine else {})

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], center: str) -> "Dynamics":
        engine = Engine(**record["engine"]) if "engine" in record else None
        return cls(BUILT_IN[center], Forces.from_dict(record), engine)


@dataclass(frozen=True, eq=False)
class Segment:
    """A coast or a thrust arc. The state and mass are those at its start; the mass is None if the study gives none.

    Under thrust, `throttle` (0 to 1) and the unit vector `direction` on `axes` are constant throughout.
    """

    type: Literal["coast", "thrust"]
    start_tdb_s: float
    end_tdb_s: float
    r_km: Array
    v_km_s: Array
    dynamics: Dynamics = field(repr=False)
    mass_kg: float | None = None
    throttle: float | None = None
    direction: Array | None = None
    axes: Literal["icrf"] | None = None

    @property
    def start(self) -> Array:
        return np.concatenate([self.r_km, self.v_km_s])

    def mass_at(self, tdb_s: Any) -> Any:
        assert self.mass_kg is not None
        flow_kg_s = self.throttle * self.dynamics.engine.flow_kg_s if self.throttle and self.dynamics.engine else 0.0
        return self.mass_kg - flow_kg_s * (tdb_s - self.start_tdb_s)

    def arc(self, state: Array, from_tdb_s: float, to_tdb_s: float) -> "Arc | ConicArc":
        """The motion under this segment's forces and thrust, forward or backward from a state at a time within it."""
        center, forces, engine = self.dynamics.center, self.dynamics.forces, self.dynamics.engine
        if self.type == "coast" and forces.is_two_body:
            return ConicArc(center, state, from_tdb_s, to_tdb_s - from_tdb_s)
        # Imported here, so that a conic study does not wait for the integrator to load.
        from tradespace.models.dynamics.integration import integrate

        thrust = None
        if self.type == "thrust":
            assert engine is not None
            size = self.throttle * engine.acceleration(self.mass_at(from_tdb_s))
            thrust = Thrust(size * self.direction, size / engine.exhaust_km_s)
        return integrate(forces, state, from_tdb_s, to_tdb_s - from_tdb_s, center=center, thrust=thrust)

    def to_dict(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if name != "dynamics" and value is not None}
        return {name: np.array(value).tolist() for name, value in values.items()}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], dynamics: Dynamics) -> "Segment":
        vectors = {
            name: np.array(record[name], float).reshape(3) for name in ("r_km", "v_km_s", "direction") if name in record
        }
        return cls(**{**record, **vectors}, dynamics=dynamics)
