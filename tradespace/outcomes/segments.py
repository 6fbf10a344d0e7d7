"""The segments that a trajectory is flown in, and the dynamics that they obey."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.conic_arc import ConicArc
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.forces.thrust import Thrust
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.models.vehicles.engine import Engine

if TYPE_CHECKING:
    from tradespace.models.dynamics.integration import Arc
    from tradespace.models.dynamics.powered_arc import PoweredArc


@dataclass(frozen=True, eq=False)
class Dynamics:
    """States are relative to `center`. `engine` is what a thrust segment's throttle is a fraction of."""

    center: Body
    forces: Forces
    engine: Engine | ElectricEngine | None = None

    @classmethod
    def of_model(cls, model: str, center: Body) -> "Dynamics":
        """Those of a study's `model`, with nothing added."""
        return cls(center, Forces.about(center) if model == "conic" else N_BODY)

    def to_dict(self) -> dict[str, Any]:
        if isinstance(self.engine, ElectricEngine):
            return self.forces.to_dict() | {"electric": self.engine.to_dict()}
        return self.forces.to_dict() | ({"engine": asdict(self.engine)} if self.engine else {})

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], center: str) -> "Dynamics":
        engine: Engine | ElectricEngine | None = Engine(**record["engine"]) if "engine" in record else None
        if "electric" in record:
            engine = ElectricEngine.from_dict(record["electric"])
        forces = Forces.from_dict(record)
        return cls(forces.named(center), forces, engine)


@dataclass(frozen=True, eq=False)
class Segment:
    """A coast or a thrust arc. The state and mass are those at its start; the mass is None if the study gives none.

    Under thrust, `throttle` (0 to 1) and the unit vector `direction` on `axes` are constant throughout. The axes
    "rtn" are radial, transverse and normal about the centre, and are for an electric engine.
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
    axes: Literal["icrf", "rtn"] | None = None

    @property
    def start(self) -> Array:
        return np.concatenate([self.r_km, self.v_km_s])

    @property
    def is_electric(self) -> bool:
        return self.type == "thrust" and isinstance(self.dynamics.engine, ElectricEngine)

    @cached_property
    def powered(self) -> "PoweredArc":
        """An electric segment flown from its start to its end: `.state`, `.end_mass_kg` and `.dv_km_s` are there."""
        assert self.mass_kg is not None
        return self.powered_arc(self.start, self.mass_kg, self.start_tdb_s, self.end_tdb_s)

    @property
    def end_mass_kg(self) -> float:
        return self.powered.end_mass_kg if self.is_electric else self.mass_at(self.end_tdb_s)

    def mass_at(self, tdb_s: Any) -> Any:
        assert self.mass_kg is not None
        if self.is_electric:
            return self.powered.masses_kg(tdb_s)
        engine = self.dynamics.engine
        flow_kg_s = self.throttle * engine.flow_kg_s if self.throttle and isinstance(engine, Engine) else 0.0
        return self.mass_kg - flow_kg_s * (tdb_s - self.start_tdb_s)

    def arc(self, state: Array, from_tdb_s: float, to_tdb_s: float) -> "Arc | ConicArc | PoweredArc":
        """The motion under this segment's forces and thrust, forward or backward from a state at a time within it."""
        center, forces, engine = self.dynamics.center, self.dynamics.forces, self.dynamics.engine
        if self.type == "coast" and forces.is_two_body:
            return ConicArc(center, state, from_tdb_s, to_tdb_s - from_tdb_s)
        if self.is_electric:
            mass_kg = self.end_mass_kg if from_tdb_s == self.end_tdb_s else self.mass_at(from_tdb_s)
            return self.powered_arc(state, mass_kg, from_tdb_s, to_tdb_s)
        # Imported here, so that a conic study does not wait for the integrator to load.
        from tradespace.models.dynamics.integration import integrate

        thrust = None
        if self.type == "thrust":
            assert isinstance(engine, Engine)
            size = self.throttle * engine.acceleration(self.mass_at(from_tdb_s))
            thrust = Thrust(size * self.direction, size / engine.exhaust_km_s)
        return integrate(forces, state, from_tdb_s, to_tdb_s - from_tdb_s, center=center, thrust=thrust)

    def powered_arc(self, state: Array, mass_kg: float, from_tdb_s: float, to_tdb_s: float) -> "PoweredArc":
        from tradespace.models.dynamics.powered_arc import Steering, fly_powered

        center, forces, engine = self.dynamics.center, self.dynamics.forces, self.dynamics.engine
        assert isinstance(engine, ElectricEngine)
        assert self.direction is not None
        steering = Steering(self.throttle or 0.0, self.direction, self.axes == "rtn")
        return fly_powered(forces, center, engine, steering, state, mass_kg, from_tdb_s, to_tdb_s - from_tdb_s)

    def to_dict(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "dynamics"}
        return {name: np.array(value).tolist() for name, value in values.items() if value is not None}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], dynamics: Dynamics) -> "Segment":
        vectors = {
            name: np.array(record[name], float).reshape(3) for name in ("r_km", "v_km_s", "direction") if name in record
        }
        return cls(**{**record, **vectors}, dynamics=dynamics)
