"""A force model: point masses at their DE440 positions, and the forces that are added to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.chebyshev import BARYCENTER, MASSIVE_BODIES, NAIF_IDS
from tradespace.models.bodies.ephemeris import De440
from tradespace.models.constants import Array
from tradespace.models.dynamics.accelerations import DEPLETION, Terms
from tradespace.models.forces.drag import Drag
from tradespace.models.forces.force import Force
from tradespace.models.forces.relativity import Relativity
from tradespace.models.forces.solar_pressure import SolarPressure
from tradespace.models.forces.thrust import Thrust
from tradespace.models.forces.zonal import Zonal
from tradespace.models.numerics.arrays import finite
from tradespace.models.numerics.function_pointers import address_of

# The forces that a stored result may name.
FORCES: dict[str, type[Force]] = {force.key: force for force in (Zonal, SolarPressure, Drag, Relativity)}
# The part of the mass by which an arc's whole depletion is changed, to difference over it.
_MASS_STEP = 1e-5
ATTRACTING = tuple(body for body in BUILT_IN.values() if body.name != "earth-moon-barycenter")


def de440_row(body: Body) -> int | None:
    """The number by which kernels know a body; None for one that DE440 does not carry."""
    return NAIF_IDS.index(body.ephemeris.naif_id) if isinstance(body.ephemeris, De440) else None


def _massive_row(body: Body) -> int:
    row = de440_row(body)
    if row is None or row >= MASSIVE_BODIES:
        raise TradespaceError(f"{body.name} exerts no force: only the Sun, planets, Moon and Pluto of DE440 do.")
    return row


@dataclass(frozen=True, eq=False)
class Forces:
    """Point masses at their DE440 positions, and any perturbations. The default is the model "nbody".

    With no `central` body the motion is Newton's about the solar system's barycentre, which needs all the bodies.
    With one, the motion is relative to it, and the other `bodies` act through their tides.
    """

    bodies: tuple[Body, ...] = ATTRACTING
    central: Body | None = None
    perturbations: tuple[Force, ...] = ()

    @classmethod
    def about(cls, central: Body, *others: Body) -> "Forces":
        """One body's attraction, with the tides of any `others`."""
        return cls((central, *others), central)

    def plus(self, *perturbations: Force) -> "Forces":
        return replace(self, perturbations=(*self.perturbations, *perturbations))

    def attracts(self, body: Body) -> bool:
        row = de440_row(body)
        return row is not None and row < MASSIVE_BODIES and bool(self.gm[row] > 0)

    @property
    def is_two_body(self) -> bool:
        return self.central is not None and len(self.bodies) == 1 and not self.perturbations

    def to_dict(self) -> dict[str, Any]:
        return {
            "bodies": [body.name for body in self.bodies],
            "central": self.central.name if self.central else None,
            "perturbations": [force.to_dict() for force in self.perturbations],
        }

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Forces":
        return cls(
            tuple(BUILT_IN[name] for name in record["bodies"]),
            BUILT_IN[record["central"]] if record["central"] else None,
            tuple(FORCES[each["force"]].from_dict(each) for each in record["perturbations"]),
        )

    @cached_property
    def gm(self) -> Array:
        """By the row of each body, and zero for one that is left out."""
        gm = np.zeros(MASSIVE_BODIES)
        for body in self.bodies:
            gm[_massive_row(body)] = body.gm_km3_s2
        return gm

    def packed(self, thrust: Thrust | None = None, seconds: float = 0.0) -> tuple[Array, int, Terms]:
        """What the kernels take for an arc that lasts `seconds`: every body's GM, the origin, and the other forces."""
        origin = _massive_row(self.central) if self.central else BARYCENTER
        if not self.gm[max(origin, 0)] > 0:
            raise TradespaceError("The attracting bodies must include the central one, or the Sun if there is none.")
        if thrust is None:
            # A copy, since differencing changes the parameters in place, and other threads may be using them.
            return self.gm, origin, self._terms._replace(parameters=self._terms.parameters.copy())
        terms = _with_force(self._terms, thrust)
        terms.parameters[DEPLETION] = thrust.depletion
        varied, steps = np.append(terms.varied, DEPLETION), np.append(terms.steps, _MASS_STEP / max(abs(seconds), 1.0))
        return self.gm, origin, terms._replace(varied=varied, steps=steps)

    @cached_property
    def _terms(self) -> Terms:
        terms = Terms(
            np.empty((0, 3), dtype=np.int64), np.zeros(DEPLETION + 1), np.empty(0, dtype=np.int64), np.empty(0)
        )
        for force in self.perturbations:
            if isinstance(force, Thrust):
                raise TradespaceError("Thrust belongs to one arc: give it to `integrate`, not to the forces.")
            terms = _with_force(terms, force)
        return terms


def _with_force(terms: Terms, force: Force) -> Terms:
    first, varied = len(terms.parameters), force.varied()
    return Terms(
        np.vstack([terms.rows, [address_of(force.acceleration), _massive_row(force.about), first]]),
        np.append(terms.parameters, finite("A force's parameter", force.parameters())),
        np.append(terms.varied, first + np.array(list(varied), dtype=np.int64)),
        np.append(terms.steps, list(varied.values())),
    )


N_BODY = Forces()
