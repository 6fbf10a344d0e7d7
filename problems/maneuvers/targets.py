"""What a maneuver plan aims at, and the quantities of an approach and of an orbit, for numbers and symbols alike."""

from dataclasses import dataclass, replace
from math import pi
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.conics.crossing import inbound_crossing
from tradespace.models.constants import DAY, Array
from tradespace.models.numerics.triples import Triple, combine, cross, dot, norm, unit
from tradespace.problems.maneuvers.entry import HEADING, LONGITUDE, Interface

AIM_QUANTITIES = ("b_dot_t_km", "b_dot_r_km", "periapsis_altitude_km", "inclination_deg")
APPROACH_QUANTITIES = (*AIM_QUANTITIES, "periapsis_tdb_s", "arrival_vinf_km_s")
ORBIT_QUANTITIES = (
    "orbit_period_days",
    "orbit_periapsis_altitude_km",
    "orbit_apoapsis_altitude_km",
    "orbit_semi_major_axis_km",
    "orbit_eccentricity",
    "orbit_inclination_deg",
    "orbit_raan_deg",
    "orbit_argp_deg",
)

_FULL_CIRCLE = ("orbit_raan_deg", "orbit_argp_deg", LONGITUDE, HEADING, "entry_relative_heading_deg")
_DEGREES = 180 / pi
# The eccentricity and the inclination are lengths of vectors. This rounds their kinks at zero, so that a circular or
# equatorial orbit has derivatives.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Target:
    """A body to meet within `window_s` of `near_tdb_s`, or with no such date, one that is already being orbited.

    The rows of `axes` are the frame that angles refer to, its pole last. `mu` is the body's GM if it attracts the
    spacecraft in the plan's model, and otherwise zero. With an `entry` the plan ends on that interface, whose
    epoch is `near_tdb_s` if there is one.

    An *approach* is seven numbers: the excess velocity, the vector B, and the time of periapsis less `near_tdb_s`.
    """

    body: Body
    axes: Array
    mu: float
    near_tdb_s: float | None = None
    window_s: float = 0.0
    entry: Interface | None = None

    @property
    def pole(self) -> Array:
        return self.axes[2]

    @property
    def near(self) -> float:
        assert self.near_tdb_s is not None
        return self.near_tdb_s

    def hyperbola(self, approach: Any, math: Any = np) -> Hyperbola:
        return Hyperbola(approach[0:3], approach[3:6], approach[6], self.mu, math)

    def navigated(self, approach: Any) -> Any:
        """B.R, B.T and Kizner's time, which are the rows of a K matrix."""
        hyperbola = self.hyperbola(approach)
        return np.array([*hyperbola.aim(self.pole)[::-1], hyperbola.linearized_time])

    def delivered(self, approach: Any) -> Any:
        """What dispersions follow: `navigated`, and for an entry the excess velocity as well."""
        navigated = self.navigated(approach)
        return np.concatenate([navigated, approach[0:3]]) if self.entry else navigated

    def slopes(self, approach: Array) -> dict[str, Array]:
        """The derivative of each of `quantities` by the approach."""
        symbols = ca.SX.sym("approach", len(approach))
        quantities = self.quantities(self.hyperbola(symbols, ca))
        jacobian = ca.Function("slopes", [symbols], [ca.jacobian(ca.vertcat(*quantities.values()), symbols)])
        return dict(zip(quantities, jacobian(approach).full()))

    def quantities(self, hyperbola: Hyperbola) -> dict[str, Any]:
        """APPROACH_QUANTITIES, and any entry's. The altitude is what the body's gravity makes of B, in either model."""
        b_dot_t, b_dot_r = hyperbola.aim(self.pole)
        bent = replace(hyperbola, mu=self.body.gm_km3_s2)
        return {
            "b_dot_t_km": b_dot_t,
            "b_dot_r_km": b_dot_r,
            "periapsis_altitude_km": bent.periapsis_radius - self.body.radius_km,
            "inclination_deg": _DEGREES * hyperbola.inclination(self.pole),
            "periapsis_tdb_s": self.near + hyperbola.periapsis_time,
            "arrival_vinf_km_s": hyperbola.vinf,
            **(
                self.entry.quantities(*inbound_crossing(hyperbola, self.entry.radius_km), hyperbola.math)
                if self.entry
                else {}
            ),
        }


@dataclass(frozen=True)
class Orbit:
    """The orbit that osculates a state relative to the target."""

    target: Target
    state: Any
    math: Any = np

    @property
    def inverse_axis(self) -> Any:
        return 2 / norm(self.state[0:3]) - dot(self.state[3:6], self.state[3:6]) / self.target.mu

    @property
    def period_s(self) -> Any:
        return 2 * pi / self.math.sqrt(self.target.mu * self.inverse_axis**3)

    @property
    def momentum(self) -> Any:
        """On the target's axes."""
        h = cross(self.state[0:3], self.state[3:6])
        return [dot(h, axis) for axis in self.target.axes]

    @property
    def shape(self) -> tuple[Any, Any]:
        """The eccentricity times the cosine and the sine of the true anomaly."""
        r, h = self.state[0:3], norm(self.momentum)
        return h * h / (self.target.mu * norm(r)) - 1, dot(r, self.state[3:6]) * h / (self.target.mu * norm(r))

    @property
    def eccentricity(self) -> Any:
        return (self.shape[0] ** 2 + self.shape[1] ** 2 + _ROUNDING**2) ** 0.5

    @property
    def periapsis_altitude_km(self) -> Any:
        h = self.momentum
        return dot(h, h) / (self.target.mu * (1 + self.eccentricity)) - self.target.body.radius_km

    def quantities(self) -> dict[str, Any]:
        """ORBIT_QUANTITIES."""
        r, v, h, arctan2 = self.state[0:3], self.state[3:6], self.momentum, self.math.arctan2
        e, radius = self.eccentricity, self.target.body.radius_km
        laplace = combine(dot(v, v) - self.target.mu / norm(r), r, -dot(r, v), v)
        apse = [dot(laplace, axis) for axis in self.target.axes]
        return {
            "orbit_period_days": self.period_s / DAY,
            "orbit_periapsis_altitude_km": self.periapsis_altitude_km,
            "orbit_apoapsis_altitude_km": (1 + e) / self.inverse_axis - radius,
            "orbit_semi_major_axis_km": 1 / self.inverse_axis,
            "orbit_eccentricity": e,
            "orbit_inclination_deg": _DEGREES * arctan2((h[0] ** 2 + h[1] ** 2 + (_ROUNDING * h[2]) ** 2) ** 0.5, h[2]),
            "orbit_raan_deg": 180 + _DEGREES * arctan2(-h[0], h[1]),
            "orbit_argp_deg": 180 + _DEGREES * arctan2(-apse[2] * norm(h), apse[0] * h[1] - apse[1] * h[0]),
        }


def vnb_axes(state: Any) -> tuple[Triple, Triple, Triple]:
    """Unit vectors along the velocity, along the angular momentum, and along the first crossed with the second."""
    along, normal = unit(state[3:6]), unit(cross(state[0:3], state[3:6]))
    return along, normal, cross(along, normal)


def unwrapped(name: str, value: Any, low: float, high: float, math: Any = np) -> Any:
    """A quantity to compare with its limits: an angle that goes full circle is brought within half a turn of them."""
    if name not in _FULL_CIRCLE or not np.isfinite(high - low):
        return value
    middle = (low + high) / 2
    turn = (value - middle) / _DEGREES
    return middle + _DEGREES * math.arctan2(math.sin(turn), math.cos(turn))
