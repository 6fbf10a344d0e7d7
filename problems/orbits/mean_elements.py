"""Mean elements in a zonal field: their rates, the frozen eccentricity, and the way to and from osculating states.

It all follows from one function, the disturbing potential averaged over a revolution. That is to first order in every
zonal term, with the secular part of J2 squared from Brouwer (1959). States here are on the axes of the body's equator.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import cos, pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from tradespace.models.bodies.body import Body
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.forces.zonal import ZONAL_HARMONICS, Zonal
from tradespace.models.reference.frames import dot, length

_MAX_DEGREE = 200
# Derivatives are by a complex step, which is exact. Rates that divide by e are taken no nearer to a circle than this.
_STEP, _LEAST_E = 1e-30, 1e-6
_DIFFERENCE = 1e-5  # of the distance and of the speed, to differentiate the generating function over


class Rates(NamedTuple):
    """In rad/s. `latitude` is that of the argument of latitude, the periapsis and the mean anomaly together."""

    node: float
    periapsis: float
    latitude: float


@dataclass(frozen=True, eq=False)
class ZonalField:
    """`zonals` is Jn by degree, from 0 to 2 or more."""

    gm: float
    radius_km: float
    zonals: Array

    @classmethod
    def of(cls, forces: Forces, center: Body) -> "ZonalField":
        """The zonal part of whichever force gives the centre's gravity."""
        radius, zonals = center.radius_km or 1.0, np.zeros(3)
        for force in (each for each in forces.perturbations if each.about.name == center.name):
            if isinstance(force, Zonal):
                radius, *terms = force.harmonics or ZONAL_HARMONICS[center.name]
                zonals = np.array([0.0, 0.0, *terms])
            elif isinstance(force, Harmonics) and force.field.degree >= 2:
                radius, zonals = force.field.radius_km, np.r_[0.0, 0.0, force.field.zonals[2 : _MAX_DEGREE + 1]]
            elif isinstance(force, Polyhedron):
                radius = force.shape.largest_radius_km
                zonals = np.r_[0.0, 0.0, force.shape.second_degree(center.gm_km3_s2, radius).zonals[2]]
        return cls(center.gm_km3_s2, radius, zonals)

    @property
    def j2_km2(self) -> float:
        """J2 times the square of the reference radius."""
        return float(self.zonals[2] * self.radius_km**2)

    def averaged(self, a: Any, e: Any, cos_i: Any, argument: float | None = None) -> Any:
        """The mean over a revolution of -GM / r sum Jn (R / r)^n Pn(sin latitude), and the term in J2 squared.

        Without the `argument` of periapsis it is averaged over that too. In the true anomaly each term is a
        trigonometric polynomial, which equally spaced points sum exactly.
        """
        degree, eta = len(self.zonals) - 1, np.sqrt(1 - e * e)
        anomalies = 2 * pi * np.arange(2 * degree + 2) / (2 * degree + 2)
        r = a * eta**2 / (1 + e * np.cos(anomalies))
        if argument is None:
            polynomials = legendre.legvander(np.array([0.0, cos_i]), degree).prod(axis=0)
        else:
            polynomials = legendre.legvander(np.sqrt(1 - cos_i**2) * np.sin(anomalies + argument), degree)
        terms = (self.radius_km / r[:, None]) ** np.arange(degree + 1) * polynomials * self.zonals
        first = -self.gm / (a * a * eta) * (r * terms.sum(axis=1)).mean()
        c2 = cos_i**2
        brouwer = 15 / 32 * (1 - 3.6 * c2 + c2**2) + 3 / 8 * (1 - 3 * c2) ** 2 / eta
        brouwer -= 15 / 32 * (1 - 2 * c2 - 7 * c2**2) / eta**2
        return first + self.gm * (self.j2_km2 / 2) ** 2 / (a * eta) ** 5 * brouwer

    def rates(self, a: float, e: float, inclination: float) -> Rates:
        """The secular rates, by Lagrange's planetary equations."""
        e, c = max(e, _LEAST_E), cos(inclination)
        by_a, by_e, by_c = (
            self.averaged(*point).imag / _STEP for point in np.array([a, e, c]) + 1j * _STEP * np.eye(3)
        )
        eta, action = sqrt(1 - e * e), sqrt(self.gm * a)
        node = -by_c / (action * eta)
        latitude = sqrt(self.gm / a**3) + (by_e * eta * e / (1 + eta) - 2 * a * by_a) / action - node * c
        return Rates(float(node), float(by_e * eta / (e * action) - node * c), float(latitude))

    def frozen_eccentricity(self, a: float, inclination: float, largest: float) -> float | None:
        """The least at which the periapsis stands still, if any: at 90 degrees, or if negative at 270."""
        from scipy.optimize import brentq

        c = cos(inclination)
        if abs(c) > 1 - 1e-12 or not self.zonals[3::2].any():
            return 0.0

        def drift(e: float) -> float:
            """The rate of the periapsis, times e and a positive factor."""
            by_e, by_c = self.averaged(a, e + 1j * _STEP, c, pi / 2), self.averaged(a, e, c + 1j * _STEP, pi / 2)
            return float((by_e * (1 - e * e) + by_c * c * e).imag / _STEP)

        at_circle, sizes = drift(0.0), np.r_[0.0, np.geomspace(largest / 50, largest, 8)]
        for inner, outer in pairwise(sizes):
            for sign in (1.0, -1.0):
                if drift(sign * outer) * at_circle <= 0:
                    return float(brentq(drift, sign * inner, sign * outer, xtol=1e-14))
        return None

    def osculating(self, mean: Elements) -> Array:
        """The state that flies these mean elements.

        It is then scaled to the energy that they have, which fixes the period to second order. An error of ten metres
        in the size of a low orbit would move its ground track by a kilometre in two weeks.
        """
        state = self._shifted(np.concatenate(mean.state(self.gm)), 1.0)
        a, angles = float(mean.semi_major_axis), (np.cos(mean.inclination), float(mean.periapsis_argument))
        wanted = -self.gm / (2 * a) - self.averaged(a, mean.eccentricity, *angles)
        for _ in range(6):
            r = length(state[:3])
            series = legendre.legval(state[2] / r, self.zonals * (self.radius_km / r) ** np.arange(len(self.zonals)))
            size = (dot(state[3:], state[3:]) / 2 - self.gm / r * (1 - series)) / wanted
            state = np.concatenate([state[:3] * size, state[3:] / np.sqrt(size)])
        return state

    def mean(self, states: Array) -> Elements:
        """Those of one state or rows of them, with the short-period terms of J2 taken out."""
        shifted = self._shifted(states, -1.0)
        return Elements.from_state(shifted[..., :3], shifted[..., 3:], self.gm)

    def _shifted(self, states: Array, sense: float) -> Array:
        """Along the flow of the generating function, by the midpoint rule, so that the two senses undo each other."""
        return states + sense * self._flow(states + sense / 2 * self._flow(states)) if self.j2_km2 else states

    def _flow(self, states: Array) -> Array:
        """Hamilton's equations of the generating function W: (-dW/dv, dW/dr)."""
        steps = _DIFFERENCE * np.repeat(length(states.reshape(*states.shape[:-1], 2, 3)), 3, axis=-1)
        moves, around = steps[..., None] * np.eye(6), states[..., None, :]
        slopes = (self._generator(around + moves) - self._generator(around - moves)) / (2 * steps)
        return np.concatenate([-slopes[..., 3:], slopes[..., :3]], axis=-1)

    def _generator(self, states: Array) -> Array:
        """The time integral of the short-period part of J2's potential. With u the argument of latitude, it is

            h J2 R^2 / (4 p^2) ((3 cos^2 i - 1) (f - M + e sin f) + sin^2 i (3/2 sin 2u + 2 e cos f sin 2u
                                                                            - e sin f cos 2u)),

        here in terms that stay regular on circular and equatorial orbits.
        """
        r, v = states[..., :3], states[..., 3:]
        momentum, distance = np.cross(r, v), length(r)
        h = length(momentum)
        p = h * h / self.gm
        e_cos, e_sin = p / distance - 1, dot(r, v) * h / (self.gm * distance)
        eta = np.sqrt(np.maximum(1 - e_cos**2 - e_sin**2, 0.0))
        centre = 2 * np.arctan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)
        s_sin, s_cos = r[..., 2] / distance, np.cross(momentum, r)[..., 2] / (h * distance)
        twice_a_turn = (3 + 4 * e_cos) * s_sin * s_cos - e_sin * (s_cos**2 - s_sin**2)
        once_a_turn = (3 * (momentum[..., 2] / h) ** 2 - 1) * (centre + e_sin)
        return h * self.j2_km2 / (4 * p * p) * (once_a_turn + twice_a_turn)
