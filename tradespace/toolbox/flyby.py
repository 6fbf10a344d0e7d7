"""An unpowered flyby as an object: its hyperbola, its turn and its B-plane.

With S along the incoming asymptote and B of length b, the excess velocity turns toward the body by the angle d:

    tan(d / 2) = GM / (b vinf^2),    outgoing = vinf (cos(d) S - sin(d) B / b)
"""

from dataclasses import dataclass
from math import atan2, cos, degrees, radians, sin, tan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.conics.bplane import Hyperbola, impact_parameter
from tradespace.models.constants import Array
from tradespace.models.reference.frames import angle_between, length, unit
from tradespace.models.reference.time import utc_minute
from tradespace.toolbox.arguments import attracting_body, frame_axes, one_date, one_number, one_vector
from tradespace.toolbox.orbit import Orbit

# Ten times the error in speed that a tour's unpowered flyby may have.
_SAME_SPEED_KM_S = 1e-5
# Two directions with a smaller sine between them define no plane.
_PARALLEL = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Flyby:
    """An unpowered hyperbola past a body. Vectors are relative to the body, on ICRF axes.

    Make one with any of the four `from_` methods. In its B-plane S lies along the incoming asymptote, T = unit(S x
    pole) and R = S x T. As in a plan of maneuvers, `pole` is "ecliptic", "icrf" or the body's "equator".
    A periapsis under the surface has a negative altitude.
    """

    body: Body
    pole: str
    _hyperbola: Hyperbola

    @classmethod
    def from_state(
        cls, body: Body | str, r_km: ArrayLike, v_km_s: ArrayLike, *, epoch: Any, pole: str = "ecliptic"
    ) -> "Flyby":
        """The hyperbola through a position and velocity at `epoch`, before or after periapsis."""
        body, r, v = attracting_body(body), one_vector("r_km", r_km), one_vector("v_km_s", v_km_s)
        if v @ v <= 2 * body.gm_km3_s2 / length(r):
            raise TradespaceError(f"The state is bound to {body.name}, so it has no asymptote. Use ts.Orbit.")
        hyperbola = Hyperbola.from_state(r, v, body.gm_km3_s2, one_date("epoch", epoch))
        return cls._checked(body, pole, hyperbola)

    @classmethod
    def from_aim(
        cls,
        body: Body | str,
        vinf_in_km_s: ArrayLike,
        *,
        b_dot_t_km: float,
        b_dot_r_km: float,
        epoch: Any,
        pole: str = "ecliptic",
    ) -> "Flyby":
        """The flyby with this incoming excess velocity and aim point, and its periapsis at `epoch`."""
        body, vinf, tdb_s = attracting_body(body), one_vector("vinf_in_km_s", vinf_in_km_s), one_date("epoch", epoch)
        aim = one_number("b_dot_t_km", b_dot_t_km), one_number("b_dot_r_km", b_dot_r_km)
        north = _north(body, pole, tdb_s, vinf)
        return cls._checked(body, pole, Hyperbola.from_aim(vinf, *aim, north, body.gm_km3_s2, tdb_s))

    @classmethod
    def from_periapsis(
        cls,
        body: Body | str,
        vinf_in_km_s: ArrayLike,
        *,
        altitude_km: float,
        b_plane_angle_deg: float,
        epoch: Any,
        pole: str = "ecliptic",
    ) -> "Flyby":
        """The flyby that passes at this altitude at `epoch`, with B at this angle from T toward R."""
        body, vinf = attracting_body(body), one_vector("vinf_in_km_s", vinf_in_km_s)
        if (radius := body.radius_km + one_number("altitude_km", altitude_km)) <= 0:
            raise TradespaceError(f"altitude_km must be above {-body.radius_km:g}, the centre of {body.name}.")
        b = impact_parameter(radius, length(vinf), body.gm_km3_s2)
        angle = radians(one_number("b_plane_angle_deg", b_plane_angle_deg))
        return cls.from_aim(body, vinf, b_dot_t_km=b * cos(angle), b_dot_r_km=b * sin(angle), epoch=epoch, pole=pole)

    @classmethod
    def from_asymptotes(
        cls,
        body: Body | str,
        vinf_in_km_s: ArrayLike,
        vinf_out_km_s: ArrayLike,
        *,
        epoch: Any,
        pole: str = "ecliptic",
    ) -> "Flyby":
        """The flyby that turns one excess velocity into another of the same speed, with its periapsis at `epoch`."""
        body = attracting_body(body)
        before, after = one_vector("vinf_in_km_s", vinf_in_km_s), one_vector("vinf_out_km_s", vinf_out_km_s)
        if abs(length(before) - length(after)) > _SAME_SPEED_KM_S:
            raise TradespaceError(
                f"The excess speeds differ, {length(before):.6f} and {length(after):.6f} km/s, and a flyby with no "
                "burn keeps its speed. For a burn at periapsis, run a tour with powered = true."
            )
        normal = np.cross(unit(before), unit(after))
        if length(normal) < _PARALLEL:
            raise TradespaceError("The two excess velocities lie along one line, so they define no hyperbola.")
        b = body.gm_km3_s2 / (before @ before * tan(angle_between(before, after) / 2))
        b_vector = b * np.cross(unit(before), unit(normal))
        return cls._checked(body, pole, Hyperbola(before, b_vector, one_date("epoch", epoch), body.gm_km3_s2))

    @classmethod
    def _checked(cls, body: Body, pole: str, hyperbola: Hyperbola) -> "Flyby":
        if not np.any(hyperbola.b):
            raise TradespaceError(f"The path is aimed at the very centre of {body.name}, so it has no plane.")
        _north(body, pole, hyperbola.periapsis_time, np.array(hyperbola.excess_velocity))
        return cls(body, str(pole).lower(), hyperbola)

    @property
    def vinf_km_s(self) -> float:
        """The excess speed."""
        return float(self._hyperbola.vinf)

    @property
    def vinf_in_km_s(self) -> Array:
        """The incoming excess velocity."""
        return np.array(self._hyperbola.excess_velocity)

    @property
    def vinf_out_km_s(self) -> Array:
        """The outgoing excess velocity. Add the body's own velocity for that about the Sun."""
        turn = radians(self.turn_deg)
        return cos(turn) * self.vinf_in_km_s - sin(turn) * self.vinf_km_s * unit(np.array(self._hyperbola.b))

    @property
    def turn_deg(self) -> float:
        """The angle between the two excess velocities."""
        return degrees(2 * atan2(self.body.gm_km3_s2, length(np.array(self._hyperbola.b)) * self.vinf_km_s**2))

    @property
    def periapsis_altitude_km(self) -> float:
        """The least height above the body's equatorial radius."""
        return float(self._hyperbola.periapsis_radius) - self.body.radius_km

    @property
    def periapsis_tdb_s(self) -> float:
        """The time of closest approach."""
        return float(self._hyperbola.periapsis_time)

    @property
    def b_dot_t_km(self) -> float:
        """The aim point along T."""
        return self._aim[0]

    @property
    def b_dot_r_km(self) -> float:
        """The aim point along R."""
        return self._aim[1]

    @property
    def b_plane_angle_deg(self) -> float:
        """The angle of B from T toward R, from -180 to 180."""
        return degrees(atan2(self.b_dot_r_km, self.b_dot_t_km))

    @property
    def orbit(self) -> Orbit:
        """The hyperbola as an `Orbit` with its epoch at periapsis, for its elements and its state on any date."""
        r, v = self._hyperbola.periapsis_state()
        return Orbit.from_state(self.body, r, v, epoch=self.periapsis_tdb_s, frame=self.pole)

    @property
    def _aim(self) -> tuple[float, float]:
        along_t, along_r = self._hyperbola.aim(_north(self.body, self.pole, self.periapsis_tdb_s, self.vinf_in_km_s))
        return float(along_t), float(along_r)

    def __repr__(self) -> str:
        return (
            f"<Flyby of {self.body.name} on {utc_minute(self.periapsis_tdb_s)}: {self.vinf_km_s:.4f} km/s, "
            f"{self.periapsis_altitude_km:.1f} km up, turned {self.turn_deg:.2f} degrees>"
        )


def _north(body: Body, pole: str, tdb_s: float, vinf: Array) -> Array:
    north = frame_axes(str(pole).lower(), body, tdb_s, key="pole")[2]
    if length(np.cross(unit(vinf), north)) < _PARALLEL:
        raise TradespaceError("The asymptote lies along the pole, which leaves T undefined. Choose another pole.")
    return north
