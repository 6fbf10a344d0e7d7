"""Motion in the circular restricted problem, with its transition matrix, by Taylor series.

On barycentric rotating axes, with the larger primary at x = -mu and the smaller at 1 - mu (Szebehely, 1967):

    x'' = 2 y' + Ux,   y'' = -2 x' + Uy,   z'' = Uz,   U = (x^2 + y^2) / 2 + (1 - mu) / r1 + mu / r2

Every term is a product or a power of series, so each coefficient follows from the lower ones by a convolution. The
order and the step are Jorba and Zou's (2005) for an error of one rounding a step. The series are also the dense output.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing

ORDER = 20
_TERMS = ORDER + 1
_STEP_OF_RADIUS = 0.13  # of convergence: exp(-2 - 0.7 / (ORDER - 1))
_FIRST_STEPS, MAX_STEPS = 128, 32_768
_BISECTIONS = 52

# Rows of the working series. D1 and D2 are x from each primary, S1 and S2 the squared distances, P = m / r^3 and
# Q = 3 m / r^5. QD is Q D, and
# QY and QZ are (Q1 + Q2) times y and z. The last six are the second derivatives of U.
_D1, _D2, _S1, _S2, _P1, _P2, _Q1, _Q2, _QD1, _QD2, _QY, _QZ, _XX, _XY, _XZ, _YY, _YZ, _ZZ = range(18)
_ROWS = 18


class Collision(TradespaceError):
    """The path comes so near a primary's centre that it cannot be followed."""


@borrowing
def _expand_state(mu: float, c: Array, w: Array) -> None:
    """Fill in c[component, power] from its first column. For p = s^a, k s0 p_k = sum (a (k - j) - j) s_(k-j) p_j."""
    for k in range(ORDER):
        w[_D1, k] = c[0, k] + mu if k == 0 else c[0, k]
        w[_D2, k] = (c[0, k] - 1.0) + mu if k == 0 else c[0, k]
        s1 = s2 = across = 0.0
        for j in range(k + 1):
            s1 += w[_D1, j] * w[_D1, k - j]
            s2 += w[_D2, j] * w[_D2, k - j]
            across += c[1, j] * c[1, k - j] + c[2, j] * c[2, k - j]
        w[_S1, k], w[_S2, k] = s1 + across, s2 + across
        if k == 0:
            w[_P1, 0] = (1.0 - mu) / (w[_S1, 0] * np.sqrt(w[_S1, 0]))
            w[_P2, 0] = mu / (w[_S2, 0] * np.sqrt(w[_S2, 0]))
        else:
            p1 = p2 = 0.0
            for j in range(k):
                weight = 0.5 * j - 1.5 * k
                p1 += weight * w[_S1, k - j] * w[_P1, j]
                p2 += weight * w[_S2, k - j] * w[_P2, j]
            w[_P1, k], w[_P2, k] = p1 / (k * w[_S1, 0]), p2 / (k * w[_S2, 0])
        gx = gy = gz = 0.0
        for j in range(k + 1):
            both = w[_P1, j] + w[_P2, j]
            gx += w[_P1, j] * w[_D1, k - j] + w[_P2, j] * w[_D2, k - j]
            gy += both * c[1, k - j]
            gz += both * c[2, k - j]
        share = 1.0 / (k + 1)
        for axis in range(3):
            c[axis, k + 1] = share * c[3 + axis, k]
        c[3, k + 1] = share * (2.0 * c[4, k] + c[0, k] - gx)
        c[4, k + 1] = share * (-2.0 * c[3, k] + c[1, k] - gy)
        c[5, k + 1] = -share * gz


@borrowing
def _expand_hessian(c: Array, w: Array) -> None:
    """The series of U's second derivatives, from those that `_expand_state` left. Q is the quotient 3 P / S."""
    for k in range(ORDER):
        q1, q2 = 3.0 * w[_P1, k], 3.0 * w[_P2, k]
        for j in range(k):
            q1 -= w[_Q1, j] * w[_S1, k - j]
            q2 -= w[_Q2, j] * w[_S2, k - j]
        w[_Q1, k], w[_Q2, k] = q1 / w[_S1, 0], q2 / w[_S2, 0]
        qd1 = qd2 = qy = qz = 0.0
        for j in range(k + 1):
            both = w[_Q1, j] + w[_Q2, j]
            qd1 += w[_Q1, j] * w[_D1, k - j]
            qd2 += w[_Q2, j] * w[_D2, k - j]
            qy += both * c[1, k - j]
            qz += both * c[2, k - j]
        w[_QD1, k], w[_QD2, k], w[_QY, k], w[_QZ, k] = qd1, qd2, qy, qz
        xy = xz = yy = yz = zz = 0.0
        for j in range(k + 1):
            qx = w[_QD1, j] + w[_QD2, j]
            xy += qx * c[1, k - j]
            xz += qx * c[2, k - j]
            yy += w[_QY, j] * c[1, k - j]
            yz += w[_QY, j] * c[2, k - j]
            zz += w[_QZ, j] * c[2, k - j]
        pull, spin = w[_P1, k] + w[_P2, k], 1.0 if k == 0 else 0.0
        w[_XY, k], w[_XZ, k], w[_YZ, k] = xy, xz, yz
        w[_YY, k], w[_ZZ, k] = spin + yy - pull, zz - pull
        w[_XX, k] = 2.0 * spin - w[_YY, k] - w[_ZZ, k]  # gravity has no divergence


@borrowing
def _carry_columns(w: Array, step: float, d: Array, transition: Array) -> None:
    """Take each column of the transition matrix through a step. `d` is room for one column's series."""
    for column in range(6):
        for row in range(6):
            d[row, 0] = transition[row, column]
        for k in range(ORDER):
            ax, ay, az = 2.0 * d[4, k], -2.0 * d[3, k], 0.0
            for j in range(k + 1):
                x, y, z = d[0, j], d[1, j], d[2, j]
                ax += w[_XX, k - j] * x + w[_XY, k - j] * y + w[_XZ, k - j] * z
                ay += w[_XY, k - j] * x + w[_YY, k - j] * y + w[_YZ, k - j] * z
                az += w[_XZ, k - j] * x + w[_YZ, k - j] * y + w[_ZZ, k - j] * z
            share = 1.0 / (k + 1)
            for axis in range(3):
                d[axis, k + 1] = share * d[3 + axis, k]
            d[3, k + 1], d[4, k + 1], d[5, k + 1] = share * ax, share * ay, share * az
        for row in range(6):
            transition[row, column] = _value(d, row, step)


@borrowing
def _value(c: Array, row: int, elapsed: float) -> float:
    total = c[row, ORDER]
    for k in range(ORDER - 1, -1, -1):
        total = total * elapsed + c[row, k]
    return total


@borrowing
def _natural_step(c: Array) -> float:
    size, last, before = 1.0, 0.0, 0.0
    for row in range(6):
        size = max(size, abs(c[row, 0]))
        last, before = max(last, abs(c[row, ORDER])), max(before, abs(c[row, ORDER - 1]))
    return _STEP_OF_RADIUS * min((size / last) ** (1.0 / ORDER), (size / before) ** (1.0 / (ORDER - 1)))


@borrowing
def _advance(
    mu: float, duration: float, watch_from: float, sense: float, clock: Array, series: Array, w: Array, phi: Array
) -> int:
    """Step from series[0, :, 0], and return the number of steps, or -1 if there is no room for them all.

    It stops early where y first passes zero with the sign of `sense`, after the time `watch_from`. `phi` is carried
    along unless it is empty.
    """
    for count in range(len(clock) - 1):
        c, left = series[count], duration - clock[count]
        _expand_state(mu, c, w)
        step = _natural_step(c)
        is_last = step >= abs(left)
        step = left if is_last else np.copysign(step, left)
        early = max(watch_from - clock[count], 0.0)
        if early < step and sense * _value(c, 1, early) < 0.0 <= sense * _value(c, 1, step):
            is_last = True
            for _ in range(_BISECTIONS):
                middle = (early + step) / 2
                if sense * _value(c, 1, middle) < 0.0:
                    early = middle
                else:
                    step = middle
        if len(phi):
            _expand_hessian(c, w)
            _carry_columns(w, step, series[count + 1], phi)
        clock[count + 1] = clock[count] + step
        for row in range(6):
            series[count + 1, row, 0] = _value(c, row, step)
        if is_last:
            return count + 1
    return -1


@dataclass(frozen=True, eq=False)
class Path:
    """`clock` holds when each step begins, and the end. `series` is indexed [step, component, power]."""

    clock: Array
    series: Array
    end: Array
    transition: Array

    @property
    def duration(self) -> float:
        return float(self.clock[-1])

    def states(self, times: Array) -> Array:
        """A row for each of a flat array of times within the path."""
        sense = np.sign(self.duration)
        steps = np.searchsorted(sense * self.clock[1:-1], sense * times, side="right")
        powers = np.vander(times - self.clock[steps], _TERMS, increasing=True)
        return np.einsum("tck,tk->tc", self.series[steps], powers)

    def sample_times(self, per_step: int) -> Array:
        """Closer together where the path turns faster."""
        count = len(self.series)
        return np.interp(np.arange(count * per_step + 1) / per_step, np.arange(count + 1), self.clock)


def fly(
    mu: float, state: Array, duration: float, variations: bool = False, until_plane: tuple[float, float] = (inf, 0.0)
) -> Path:
    """Carry a state through `duration`, which is negative to fly backward.

    `until_plane` is a time and a sign: a forward path ends when it next crosses y = 0 with that sign of y'.
    """
    room = _FIRST_STEPS
    while room <= MAX_STEPS:
        clock, series = np.zeros(room), np.empty((room, 6, _TERMS))
        series[0, :, 0] = state
        transition = np.eye(6) if variations else np.empty((0, 6))
        count = _advance(mu, float(duration), *until_plane, clock, series, np.empty((_ROWS, _TERMS)), transition)
        if count > 0 and np.isfinite(end := series[count, :, 0]).all():
            return Path(clock[: count + 1], series[:count], end, transition)
        if count > 0 or not np.isfinite(clock[-1]):
            break
        room *= 4
    raise Collision("The path falls into the centre of a primary.")
