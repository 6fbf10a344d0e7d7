"""How an integrated tour meets one body: the state there, as a function of the elements of a hyperbola.

The elements are the excess velocity, the angle of the plane about it, the logarithm of the periapsis radius, and the
burn at periapsis. Far from the body the path is nearly linear in these, which it is not in the state at periapsis.
"""

from dataclasses import dataclass
from functools import cached_property
from math import cos, log, radians
from typing import Any, Literal

import casadi as ca
import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.conics.bplane import Hyperbola, impact_parameter
from tradespace.models.conics.crossing import entry_impact_parameter, inbound_crossing
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.encounters.end_burns import FREE, EndBurn
from tradespace.models.encounters.flyby import periapsis_speed
from tradespace.models.reference.frames import length, unit
from tradespace.outcomes.events import Event
from tradespace.problems.symbolic.conics import fly
from tradespace.problems.symbolic.shot import Chart
from tradespace.problems.tours.itinerary import Stop

END_ALTITUDE_KM = 200.0
# The angle of an entry that is given none. It lies among those flown at the Earth and Mars.
ENTRY_ANGLE_DEG = -12.0
# A path straight down has no plane, so it is flown this steeply.
_STEEPEST_DEG = -89.999
# For a body that exerts no force, the highest pass as a multiple of the lowest. It turns too little to matter.
_HIGHEST_PATCHED = 1e7
# Two directions with less than this sine between them give no plane.
_PARALLEL = 1e-12


@dataclass(frozen=True, eq=False)
class BodyHyperbola:
    """At an angle of zero the angular momentum is as near to `normal` as it can be.

    A body that the n-body model leaves out is met at its centre, where any turn that it gives is made at once. With an
    `entry_angle_deg` the state is that on the way down through the radius, and not at periapsis.
    """

    body: Body
    role: Literal["start", "departure", "flyby", "arrival"]
    radii_km: tuple[float, float]
    normal: Array
    guess: dict[str, Any]  # of each element that is free, in their order
    entry_angle_deg: float | None = None

    @property
    def attracts(self) -> bool:
        return N_BODY.attracts(self.body)

    @cached_property
    def function(self) -> ca.Function:
        """From the free elements to the states `before` and `after`, relative to the body, and the excess velocities
        `incoming` and `outgoing`.
        """
        symbols = {name: ca.SX.sym(name, np.size(value)) for name, value in self.guess.items()}
        results = self._states(**symbols)
        elements = ca.vertcat(*symbols.values())
        return ca.Function("hyperbola", [elements], results, ["elements"], ["before", "after", "incoming", "outgoing"])

    def _states(self, vinf: Any, plane: Any = 0.0, height: Any = 0.0, boost: Any = (0.0, 0.0)) -> list[Any]:
        centre, mu = ca.SX.zeros(3), self.body.gm_km3_s2
        if "plane" not in self.guess:
            return [ca.vertcat(centre, vinf)] * 2 + [vinf] * 2
        # A departure is an approach with time reversed.
        sense, radius = -1.0 if self.role == "departure" else 1.0, self.radii_km[0] * ca.exp(height)
        if self.entry_angle_deg is None:
            b = impact_parameter(radius, ca.norm_2(vinf), mu)
        else:
            b = entry_impact_parameter(ca.norm_2(vinf), mu, self.radii_km[0], cos(radians(self.entry_angle_deg)))
        aim = b * ca.cos(plane), b * ca.sin(plane)
        approach = Hyperbola.from_aim(sense * vinf, *aim, (sense * self.normal).tolist(), mu, math=ca)
        met = (
            approach.periapsis_state()
            if self.entry_angle_deg is None
            else inbound_crossing(approach, self.radii_km[0])[:2]
        )
        r, v = (ca.vertcat(*vector) for vector in met)
        forward, backward = boost[0], boost[1]
        before, after = sense * v, sense * v * (1 + (forward - backward) / ca.norm_2(v))
        outgoing = vinf
        if self.role == "flyby":
            outgoing = -ca.vertcat(*Hyperbola.from_state(r, -after, mu, math=ca).excess_velocity)
        if not self.attracts:
            r, before, after = centre, vinf, outgoing
        return [ca.vertcat(r, before), ca.vertcat(r, after), vinf, outgoing]

    def chart(self, side: Literal["before", "after"]) -> Chart:
        """The free elements as coordinates of the state on one side of periapsis."""
        elements = ca.SX.sym("elements", self.function.numel_in(0))
        return Chart(self.body, ca.Function(side, [elements], [self.function(elements=elements)[side]]))

    def reaching(self, radius_km: float, sense: int) -> ca.Function:
        """From the elements to where the hyperbola is this far out, after periapsis (1) or before (-1), and when."""
        elements, mu = ca.SX.sym("elements", self.function.numel_in(0)), self.body.gm_km3_s2
        r, v = ca.vertsplit(self.function(elements=elements)["after" if sense > 0 else "before"], 3)
        a = 1 / (ca.sumsqr(v) / mu - 2 / ca.norm_2(r))
        e_sinh, e_cosh = ca.dot(r, v) / ca.sqrt(mu * a), 1 + ca.norm_2(r) / a
        e = ca.sqrt(e_cosh**2 - e_sinh**2)
        anomaly = sense * ca.acosh(ca.fmax((1 + radius_km / a) / e, 1 + 1e-6))
        position, _, seconds = fly(r, v, ca.sqrt(a) * (anomaly - ca.asinh(e_sinh / e)), mu)
        return ca.Function("reaching", [elements], [position, seconds])

    @property
    def highest(self) -> float:
        """The upper bound of the element `height`, whose lower bound is zero."""
        return log(self.radii_km[1] / self.radii_km[0])


def hyperbola_of(stop: Stop, event: Event, burn: EndBurn = FREE, entry_angle_deg: float | None = None) -> BodyHyperbola:
    """The hyperbola nearest to a conic tour's event. An end's plane starts as near to the body's equator as it can.

    An end is at the radius of its `burn`: that of its orbit's periapsis, or of its entry interface.
    """
    body, role = stop.body, event.type
    assert role != "maneuver"
    incoming, outgoing = np.array([event.v_in_km_s, event.v_out_km_s]) - body.state(event.tdb_s)[1]
    vinf = {"start": np.zeros(3), "departure": outgoing}.get(role, incoming)
    guess: dict[str, Any] = {"vinf": vinf}
    radius = 2 * body.gm_km3_s2 / burn.escape_speed**2 if burn.escape_speed else body.radius_km + END_ALTITUDE_KM
    radii, normal = (radius, radius), body.north(event.tdb_s)
    if role == "flyby" and stop.bends:
        nearest, farthest = stop.radii_km
        # Beyond the sphere of influence there is no flyby, and nothing would stop the path from leaving the body out.
        reach = body.influence_km(event.tdb_s) if N_BODY.attracts(body) else _HIGHEST_PATCHED * nearest
        radii, normal = (nearest, min(farthest, max(reach, 2 * nearest))), np.cross(incoming, outgoing)
        radius = float(np.clip(body.radius_km + (event.altitude_km or 0.0), *radii))
        guess |= {"plane": 0.0, "height": log(radius / nearest)}
        if stop.powered:
            before, after = (periapsis_speed(float(length(v)), radius, body.gm_km3_s2) for v in (incoming, outgoing))
            # The burn is along the path, so a forward and a backward part give its size with no kink.
            guess["boost"] = np.maximum([after - before, before - after], 0.0)
    elif N_BODY.attracts(body):
        guess["plane"] = 0.0
    angle = max(entry_angle_deg or ENTRY_ANGLE_DEG, _STEEPEST_DEG) if burn.enters else None
    return BodyHyperbola(body, role, radii, _square_to(vinf, normal), guess, angle)


def _square_to(axis: Array, near: Array) -> Array:
    """The unit vector perpendicular to `axis` that is closest to `near`, or any if none is."""
    for candidate in (near, np.eye(3)[np.abs(axis).argmin()]):
        across = np.cross(np.cross(axis, candidate), axis)
        if length(across) > _PARALLEL * length(axis) ** 2:
            return unit(across)
    return np.eye(3)[2]
