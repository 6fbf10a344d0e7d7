"""The B-plane of an approach hyperbola (Kizner, 1961), written once for numbers, arrays and CasADi symbols.

S lies along the incoming asymptote, T = unit(S x pole) and R = S x T. B runs from the body's centre to where the
asymptote pierces the plane of T and R. A vector is anything that gives x, y and z when indexed with 0, 1 and 2, and
`math` is the module that supplies the functions: numpy or casadi.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.numerics.arrays import finite
from tradespace.models.numerics.triples import Components, Triple, combine, cross, dot, norm, scaled, unit

_COMPLEX_STEP = 1e-30


def axes(excess_velocity: Components, pole: Components) -> tuple[Triple, Triple, Triple]:
    """The unit vectors S, T and R."""
    s = unit(excess_velocity)
    t = unit(cross(s, pole))
    return s, t, cross(s, t)


def impact_parameter(periapsis_radius: Any, vinf: Any, mu: float) -> Any:
    """The length of B that gives this periapsis. With the body's radius, it is the radius of the impact circle."""
    return (periapsis_radius**2 + 2 * mu * periapsis_radius / vinf**2) ** 0.5


@dataclass(frozen=True)
class Hyperbola:
    """An approach to a body: the incoming excess velocity, the vector B, and the time of periapsis.

    With `mu` zero it is a straight line, and periapsis is the closest approach.
    """

    excess_velocity: Components
    b: Components
    periapsis_time: Any
    mu: float
    math: Any = np

    @classmethod
    def from_state(cls, r: Components, v: Components, mu: float, time: Any = 0.0, math: Any = np) -> "Hyperbola":
        """The hyperbola that osculates a state at `time`, before or after periapsis. The state must not be bound."""
        radial = dot(r, v)
        if mu == 0:
            past = radial / dot(v, v)
            return cls(scaled(1.0, v), combine(1.0, r, -past, v), time - past, mu, math)
        h, vinf = cross(r, v), (dot(v, v) - 2 * mu / norm(r)) ** 0.5
        laplace = combine(1.0, cross(v, h), -mu / norm(r), r)
        size = norm(laplace)
        s = combine(mu / size**2, laplace, vinf / size**2, cross(h, laplace))
        past = radial / vinf**2 - mu / vinf**3 * math.arcsinh(radial * vinf / size)
        return cls(scaled(vinf, s), scaled(1 / vinf, cross(s, h)), time - past, mu, math)

    @classmethod
    def from_aim(
        cls,
        excess_velocity: Components,
        b_dot_t: Any,
        b_dot_r: Any,
        pole: Components,
        mu: float,
        periapsis_time: Any = 0.0,
        math: Any = np,
    ) -> "Hyperbola":
        """The hyperbola with this incoming excess velocity that passes through an aim point."""
        _, t, r = axes(excess_velocity, pole)
        return cls(excess_velocity, combine(b_dot_t, t, b_dot_r, r), periapsis_time, mu, math)

    @property
    def vinf(self) -> Any:
        return norm(self.excess_velocity)

    @property
    def periapsis_radius(self) -> Any:
        squared, a = dot(self.b, self.b), self.mu / self.vinf**2
        return squared / (a + (a * a + squared) ** 0.5)

    @property
    def eccentricity(self) -> Any:
        return (1 + dot(self.b, self.b) * (self.vinf**2 / self.mu) ** 2) ** 0.5

    @property
    def linearized_time(self) -> Any:
        """Kizner's time of arrival: that of periapsis less the part that depends on B, so nearly linear in a burn."""
        if self.mu == 0:
            return self.periapsis_time
        return self.periapsis_time - self.mu / self.vinf**3 * self.math.log(self.eccentricity)

    def aim(self, pole: Components) -> tuple[Any, Any]:
        """B.T and B.R."""
        _, t, r = axes(self.excess_velocity, pole)
        return dot(self.b, t), dot(self.b, r)

    def inclination(self, pole: Components) -> Any:
        """Radians between the angular momentum and `pole`."""
        h = cross(self.b, self.excess_velocity)
        return self.math.arctan2(norm(cross(h, pole)), dot(h, pole))

    def periapsis_state(self) -> tuple[Triple, Triple]:
        s, b, a = unit(self.excess_velocity), norm(self.b), self.mu / self.vinf**2
        radius, focal = self.periapsis_radius, (a * a + b * b) ** 0.5
        speed = b * self.vinf / radius
        position = combine(radius * a / focal, s, radius / focal, self.b)
        return position, combine(speed * b / focal, s, -speed * a / (focal * b), self.b)


def nudged(values: Array) -> np.ndarray:
    """A column for each of `values`, with an imaginary step in that one (Squire and Trapp, 1998). See `slopes`."""
    return values[:, None] + 1j * _COMPLEX_STEP * np.eye(len(values))


def slopes(results: Any) -> Array:
    """The Jacobian, exact to rounding, of results computed from `nudged` values."""
    return np.array(results).imag / _COMPLEX_STEP


def parameters(state: ArrayLike, mu: float, pole: ArrayLike) -> tuple[Array, Array]:
    """B.R, B.T and Kizner's time to go of a state relative to the body, and their 3 x 6 partial derivatives."""
    x, north = finite("state", state), finite("pole", pole)
    if x.shape != (6,) or not x[:3].any():
        raise TradespaceError("A state is six numbers: a position away from the centre, then a velocity.")
    if x[3:] @ x[3:] <= 2 * mu / norm(x):
        raise TradespaceError("The state is bound to the body, so it has no asymptote and no B-plane.")
    columns = nudged(x)
    hyperbola = Hyperbola.from_state(columns[:3], columns[3:], mu)
    if norm(cross(np.real(unit(hyperbola.excess_velocity))[:, 0], north)) < 1e-12:
        raise TradespaceError("The asymptote lies along the pole, which leaves T undefined. Choose another pole.")
    b_dot_t, b_dot_r = hyperbola.aim(north)
    results = np.array([b_dot_r, b_dot_t, hyperbola.linearized_time])
    return results[:, 0].real, slopes(results)
