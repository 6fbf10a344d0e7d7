"""A force model: point masses at their DE440 positions, and the forces that are added to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.chebyshev import BARYCENTER, MASSIVE_BODIES
from tradespace.models.bodies.fitted import Fitted, body_from, body_record
from tradespace.models.constants import Array
from tradespace.models.dynamics.accelerations import DEPLETION, TERM_COLUMNS, Terms
from tradespace.models.dynamics.sky import DE440_SKY, Sky
from tradespace.models.dynamics.sky import de440_row as de440_row
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.forces.drag import Drag
from tradespace.models.forces.force import Force
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.forces.relativity import Relativity
from tradespace.models.forces.solar_pressure import SolarPressure
from tradespace.models.forces.thrust import Thrust
from tradespace.models.forces.zonal import Zonal
from tradespace.models.numerics.arrays import finite
from tradespace.models.numerics.function_pointers import address_of

# The forces that a stored result may name.
FORCES: dict[str, type[Force]] = {
    force.key: force for force in (Zonal, Harmonics, Polyhedron, SolarPressure, Drag, Aerodynamics, Relativity)
}
# The part of the mass by which an arc's whole depletion is changed, to difference over it.
_MASS_STEP = 1e-5
ATTRACTING = tuple(body for body in BUILT_IN.values() if body.name != "earth-moon-barycenter")


def _massive_row(sky: Sky, body: Body) -> int:
    row = sky.row(body)
    if row is None or row >= MASSIVE_BODIES:
        raise TradespaceError(f"{body.name} exerts no force: only the Sun, planets, Moon and Pluto of DE440 do.")
    return row


@dataclass(frozen=True, eq=False)
class Forces:
    """Point masses at their DE440 positions, and any perturbations. The default is the model "nbody".

    With no `central` body the motion is Newton's about the solar system's barycentre, which needs all the bodies.
    With one, the motion is relative to it, and the other `bodies` act through their tides. One body may be
    from outside DE440, in the form that `bodies.fitted.attracting` gives it.
    """

    bodies: tuple[Body, ...] = ATTRACTING
    central: Body | None = None
    perturbations: tuple[Force, ...] = ()

    @classmethod
    def about(cls, central: Body, *others: Body) -> "Forces":
        """One body's attraction, with the tides of any `others`."""
        return cls((central, *others), central)

    @classmethod
    def near(cls, central: Body) -> "Forces":
        """The model "nbody" about a body from outside DE440: the tides are the Sun's and its planet's."""
        return cls.about(central, SUN, *([central.parent] if central.parent else []))

    def plus(self, *perturbations: Force) -> "Forces":
        return replace(self, perturbations=(*self.perturbations, *perturbations))

    def including(self, *bodies: Body) -> "Forces":
        """With these attracting too. One from outside DE440 takes the place of Pluto."""
        named = {body.name: body for body in (*bodies, *self.bodies)}
        if any(isinstance(body.ephemeris, Fitted) for body in bodies) and self.central is None:
            named.pop("pluto", None)
        return replace(self, bodies=tuple(named.values()))

    def named(self, name: str) -> Body:
        """One of its bodies, or a built-in one."""
        return next((body for body in self.bodies if body.name == name), None) or BUILT_IN[name]

    @cached_property
    def sky(self) -> Sky:
        own = [body for body in self.bodies if isinstance(body.ephemeris, Fitted)]
        if len(own) > 1:
            raise TradespaceError(f"{own[0].name} and {own[1].name} cannot both attract: one from outside DE440 can.")
        return Sky(own[0]) if own else DE440_SKY

    def attracts(self, body: Body) -> bool:
        row = self.sky.row(body)
        return row is not None and row < MASSIVE_BODIES and bool(self.gm[row] > 0)

    @property
    def is_two_body(self) -> bool:
        return self.central is not None and len(self.bodies) == 1 and not self.perturbations

    def to_dict(self) -> dict[str, Any]:
        return {
            "bodies": [body.name for body in self.bodies],
            "central": self.central.name if self.central else None,
            "perturbations": [force.to_dict() for force in self.perturbations],
            **({"own_body": body_record(self.sky.own)} if self.sky.own else {}),
        }

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Forces":
        own = [body_from(record["own_body"])] if "own_body" in record else []
        bodies = BUILT_IN | {body.name: body for body in own}
        return cls(
            tuple(bodies[name] for name in record["bodies"]),
            bodies[record["central"]] if record["central"] else None,
            tuple(FORCES[each["force"]].from_dict(each, bodies) for each in record["perturbations"]),
        )

    @cached_property
    def gm(self) -> Array:
        """By the row of each body, and zero for one that is left out."""
        gm = np.zeros(MASSIVE_BODIES)
        for body in self.bodies:
            gm[_massive_row(self.sky, body)] = body.gm_km3_s2
        return gm

    def packed(self, thrust: Thrust | None = None, seconds: float = 0.0) -> tuple[Array, int, Terms]:
        """What the kernels take for an arc that lasts `seconds`: every body's GM, the origin, and the other forces."""
        origin = _massive_row(self.sky, self.central) if self.central else BARYCENTER
        if not self.gm[max(origin, 0)] > 0:
            raise TradespaceError("The attracting bodies must include the central one, or the Sun if there is none.")
        if thrust is None:
            # A copy, since differencing changes the parameters in place, and other threads may be using them.
            return self.gm, origin, self._terms._replace(parameters=self._terms.parameters.copy())
        terms = _with_force(self.sky, self._terms, thrust)
        terms.parameters[DEPLETION] = thrust.depletion
        varied, steps = np.append(terms.varied, DEPLETION), np.append(terms.steps, _MASS_STEP / max(abs(seconds), 1.0))
        return self.gm, origin, terms._replace(varied=varied, steps=steps)

    @cached_property
    def _terms(self) -> Terms:
        terms = Terms(
            np.empty((0, TERM_COLUMNS), dtype=np.int64),
            np.zeros(DEPLETION + 1),
            np.empty(0, dtype=np.int64),
            np.empty(0),
        )
        for force in self.perturbations:
            if isinstance(force, Thrust):
                raise TradespaceError("Thrust belongs to one arc: give it to `integrate`, not to the forces.")
            terms = _with_force(self.sky, terms, force)
        return terms


def _with_force(sky: Sky, terms: Terms, force: Force) -> Terms:
    first, varied = len(terms.parameters), force.varied()
    address, edges = address_of(force.acceleration), address_of(force.edges) if force.has_edges else 0
    rows = [
        [address, _massive_row(sky, body), first, part, force.uses_velocity, edges]
        for part, body in enumerate(force.parts)
    ]
    return Terms(
        np.vstack([terms.rows, rows]),
        np.append(terms.parameters, finite("A force's parameter", force.parameters())),
        np.append(terms.varied, first + np.array(list(varied), dtype=np.int64)),
        np.append(terms.steps, list(varied.values())),
    )


N_BODY = Forces()
