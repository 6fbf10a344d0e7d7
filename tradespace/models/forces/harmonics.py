"""A gravity field of spherical harmonics, to any degree, on a body's turning axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.spin import SPIN_SIZE, Spin, axes_at, back_from, onto
from tradespace.models.constants import Array
from tradespace.models.forces.force import ELAPSED, EPOCH, POSITION, Force, read, write
from tradespace.models.forces.gravity_field import GravityField
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector, combine, dot, norm, scaled

# After the spin and these come the columns, from the highest order to 0. A column is its first polynomial, and then
# for each degree the recurrence's a and b, and C and S.
_GM, _RADIUS, _DEGREE, _ORDER, _COLUMNS = range(SPIN_SIZE, SPIN_SIZE + 5)
# At the poles the polynomials reach about 10^(0.21 degree), so beyond this degree they are all scaled down.
_UNSCALED_DEGREE, _SCALE = 1000, 1e-220


@dataclass(frozen=True, eq=False)
class Harmonics(Force):
    """All but the central term, which is the body's own point mass."""

    key = "harmonics"
    uses_velocity = False
    body: Body
    field: GravityField

    @property
    def about(self) -> Body:
        return self.body

    def parameters(self) -> ArrayLike:
        return self._packed

    @cached_property
    def _packed(self) -> Array:
        field, degree, order = self.field, self.field.degree, self.field.order
        scale = 1.0 if degree <= _UNSCALED_DEGREE else _SCALE
        orders = np.arange(1, order + 1)
        sectorals = np.cumprod([scale, *np.sqrt(np.where(orders == 1, 3.0, 1 + 0.5 / orders))])
        parts: list[ArrayLike] = [
            Spin.of(self.body).packed(),
            [field.gm_km3_s2 / scale, field.radius_km, degree, order],
        ]
        for m in range(order, -1, -1):
            n = np.arange(m + 1, degree + 2, dtype=float)  # the degree that each step of the recurrence reaches
            a = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m)))
            b = np.sqrt((2 * n + 1) * (n + m - 1) * (n - m - 1) / ((n - m) * (n + m) * np.abs(2 * n - 3)))
            parts += [[sectorals[m]], np.column_stack([a, b, field.cosines[m:, m], field.sines[m:, m]]).ravel()]
        return np.hstack(parts)

    def on_body_axes(self, r_km: ArrayLike) -> Array:
        """The acceleration at one position, both on the body's axes."""
        x, y, z = np.asarray(r_km, dtype=float).tolist()
        return np.array(_gradient(self._packed, (x, y, z)))

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        axes = axes_at(parameters, situation[EPOCH], situation[ELAPSED])
        write(out, back_from(axes, _gradient(parameters, onto(axes, read(situation, POSITION)))))

    def to_dict(self) -> dict[str, Any]:
        return {"force": self.key, "body": self.body.name, **self.field.to_dict()}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], bodies: Mapping[str, Body] = BUILT_IN) -> Self:
        return cls(bodies[record["body"]], GravityField.from_dict(record))


@kernel
def _gradient(numbers: Array, position: Vector) -> Vector:
    """Pines's form (1973), which has no singularity at the poles, summed as by Holmes and Featherstone (2002).

    With (s, t, u) the unit vector to the position, k = R / r and w = k (s + i t), the potential is

        GM / r  Re sum over m of  w^m  sum over n of  q(n, m) (C - i S),      q(n, m) = k^(n-m) A(n, m; u),

    where A is the normalised m-th derivative of Legendre's polynomial. Down each column q(n+1) = a k u q(n) -
    b k^2 q(n-1), and the sum over m is by Horner's rule. It is differentiated as if r, s, t and u were independent,
    and the part of the last three that lies along the radius is then taken out.
    """
    r = norm(position)
    direction, k = scaled(1 / r, position), numbers[_RADIUS] / r
    w, ku, kk = complex(k * direction[0], k * direction[1]), k * direction[2], k * k
    value = by_w = by_u = by_r = 0j
    degree, at = int(numbers[_DEGREE]), _COLUMNS
    for m in range(int(numbers[_ORDER]), -1, -1):
        q, q_before, slope, slope_before = numbers[at], 0.0, 0.0, 0.0
        c_sum = s_sum = c_by_u = s_by_u = c_by_r = s_by_r = 0.0
        at, power = at + 1, m + 1.0
        for _ in range(m, degree + 1):
            a, b, c, s = numbers[at], numbers[at + 1] * kk, numbers[at + 2], numbers[at + 3]
            c_sum, s_sum = c_sum + c * q, s_sum + s * q
            c_by_u, s_by_u = c_by_u + c * slope, s_by_u + s * slope
            c_by_r, s_by_r = c_by_r + c * (power * q), s_by_r + s * (power * q)
            slope, slope_before = a * ku * slope + (a * k * q - b * slope_before), slope
            q, q_before = a * ku * q - b * q_before, q
            at, power = at + 4, power + 1.0
        by_w = by_w * w + value
        value = value * w + complex(c_sum, -s_sum)
        by_u = by_u * w + complex(c_by_u, -s_by_u)
        by_r = by_r * w + complex(c_by_r, -s_by_r)
    by_direction, size = (k * by_w.real, -k * by_w.imag, by_u.real), numbers[_GM] / (r * r)
    return combine(size, by_direction, -size * (dot(by_direction, direction) + by_r.real), direction)
