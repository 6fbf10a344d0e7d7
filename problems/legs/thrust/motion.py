"""Two-body motion under thrust in equinoctial elements, with the angle swept as the independent variable. Compiled.

The elements are those of Walker, Ireland and Owens (1985), with the angular momentum H = sqrt(p) in place of p, in
units that make GM one. With c = cos L, s = sin L, w = 1 + f c + g s, z = h s - k c, and the acceleration (R, T, N):

    dH/dt = H^2 T / w                                   dh/dt = H (1 + h^2 + k^2) N c / (2 w)
    df/dt = H (R s + (((w + 1) c + f) T - z g N) / w)   dk/dt = H (1 + h^2 + k^2) N s / (2 w)
    dg/dt = H (-R c + (((w + 1) s + g) T + z f N) / w)  dL/dt = w^2 / H^3 + H z N / w

The angle swept grows at w^2 / H^3. Segments that are fixed in it stay at the same place on the orbit whatever the
thrust before them, so a leg's end is nearly linear in its controls however many revolutions it makes, and the leg
can be flown in one piece. Far out on an eccentric orbit, where a hair of angle is a year and a hyperbola's angle has an
end, the variable is stretched toward the eccentric anomaly. It is still called the angle.
"""

from math import cos, nan, sin, sqrt
from typing import Any, NamedTuple

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.models.vehicles.electric import POWER, available_kw, regime_at, thrust_and_flow

# A state. The time counts from launch, and DV is the delta-v so far. NEAREST is a smooth least of its first value
# and the radii passed; if it begins at zero, it is left alone.
H, F, G, NODE_H, NODE_K, LONGITUDE, TIME, MASS, DV, NEAREST, STATES = range(11)
ELEMENTS = 5
# A segment's controls: the thrust on radial, transverse and normal axes and the flow, as parts of what the engine can
# give, and the angle swept.
PUSH, THROTTLE, ANGLE, CONTROLS = 0, 3, 4, 5
INPUTS = STATES + CONTROLS

# Steps for a first derivative by one-sided and by central differences, and for a second derivative.
_ONE_SIDED_STEP, _CENTRAL_STEP, _SECOND_STEP = 1e-7, 1e-5, 1e-4
# A path this close to a hyperbola's asymptote, or with this little mass left, is taken not to exist.
_LEAST_W, _LEAST_MASS = 1e-3, 1e-3
_STRETCHED_W = 0.6  # below which the angle is stretched
# n and c of the smooth least radius. With c above sqrt(n / 2 pi) it is never more than the true one, whatever the
# eccentricity, and it is less by 0.1% to 1%.
_SHARPNESS, _PER_RADIAN = 400.0, 8.0
_MOST_CHANGES = 6  # of the engine's regime within one step
_AS_AT_START: Any = np.int64(1_000_000)  # in place of a regime
# As NumPy scalars, since numba would compile a function again for each literal that it is called with.
_ONCE: Any = np.int64(1)
_STEERED: Any = np.bool_(True)

State = tuple[float, float, float, float, float, float, float, float, float, float]
Thrust = tuple[float, float, float, float]


class Units(NamedTuple):
    """From the leg's units to the engine's, and back."""

    au: float
    years: float
    per_newton: float
    per_kg_s: float


@kernel
def stretch(w: Any) -> Any:
    """The independent variable for each radian swept, for a number or an array."""
    return 1 + _STRETCHED_W / w * np.maximum(1 - w / _STRETCHED_W, 0.0) ** 3


@borrowing
def _power(engine: Array, units: Units, x: State, w: float) -> float:
    return available_kw(engine, units.au * x[H] * x[H] / w, units.years * x[TIME])


@borrowing
def _power_at(engine: Array, units: Units, x: State) -> float:
    if engine[POWER] == 0.0:
        return _power(engine, units, x, 1.0)  # with no array, which spares the sine and cosine
    return _power(engine, units, x, 1 + x[F] * cos(x[LONGITUDE]) + x[G] * sin(x[LONGITUDE]))


@borrowing
def _rates(engine: Array, units: Units, x: State, u: Thrust, regime: int) -> State:
    """By the angle swept."""
    momentum, f, g, h, k = x[H], x[F], x[G], x[NODE_H], x[NODE_K]
    c, s = cos(x[LONGITUDE]), sin(x[LONGITUDE])
    w, z = 1 + f * c + g * s, h * s - k * c
    newtons, flow = thrust_and_flow(engine, _power(engine, units, x, w), regime)
    full = units.per_newton * newtons / x[MASS]
    radial, along, normal = full * u[0], full * u[1] / w, full * u[2] / w
    turn = 1 / stretch(w)
    dt = turn * momentum * momentum * momentum / (w * w)
    if not (w > _LEAST_W and x[MASS] > _LEAST_MASS and momentum > 0.0):
        dt = nan
    tilt = 0.5 * (1 + h * h + k * k) * normal
    return (
        dt * momentum * momentum * along,
        dt * momentum * (radial * s + ((w + 1) * c + f) * along - z * g * normal),
        dt * momentum * (-radial * c + ((w + 1) * s + g) * along + z * f * normal),
        dt * momentum * tilt * c,
        dt * momentum * tilt * s,
        turn + dt * momentum * z * normal,
        dt,
        -dt * units.per_kg_s * flow * u[THROTTLE],
        dt * full * u[THROTTLE],
        0.0,
    )


@borrowing
def _plus(x: State, h: float, d: State) -> State:
    return (
        x[0] + h * d[0],
        x[1] + h * d[1],
        x[2] + h * d[2],
        x[3] + h * d[3],
        x[4] + h * d[4],
        x[5] + h * d[5],
        x[6] + h * d[6],
        x[7] + h * d[7],
        x[8] + h * d[8],
        x[9] + h * d[9],
    )


@borrowing
def _runge_kutta(engine: Array, units: Units, x: State, u: Thrust, regime: int, h: float) -> tuple[State, float, int]:
    """The classical step, in one regime of the engine: the state and the power at its end, and the regime used."""
    if regime == _AS_AT_START:
        regime = regime_at(engine, _power_at(engine, units, x))
    k1 = _rates(engine, units, x, u, regime)
    k2 = _rates(engine, units, _plus(x, h / 2, k1), u, regime)
    k3 = _rates(engine, units, _plus(x, h / 2, k2), u, regime)
    k4 = _rates(engine, units, _plus(x, h, k3), u, regime)
    end = _plus(x, h / 6, _plus(_plus(_plus(k1, 2.0, k2), 2.0, k3), 1.0, k4))
    return end, _power_at(engine, units, end), regime


@borrowing
def _to_new_regime(
    engine: Array, units: Units, x: State, u: Thrust, regime: int, h: float, end_kw: float
) -> tuple[State, float, int]:
    """The state at which the regime first changes, by false position on the power; the step to it; the next regime."""
    start_kw = _power_at(engine, units, x)
    inside, edge = start_kw, end_kw
    for _ in range(52):
        if regime_at(engine, (inside + edge) / 2) == regime:
            inside = (inside + edge) / 2
        else:
            edge = (inside + edge) / 2
    a, at_a, b, at_b, reached, trial = 0.0, start_kw - edge, h, end_kw - edge, x, 0.0
    for _ in range(14):
        if at_a == at_b:
            break
        trial = b - at_b * (b - a) / (at_b - at_a)
        reached, kw, _ = _runge_kutta(engine, units, x, u, regime, trial)
        if abs(kw - edge) < 1e-14 * (1 + abs(edge)):
            break
        if (kw - edge) * at_b < 0.0:
            a, at_a = b, at_b
        else:
            at_a *= max(1 - (kw - edge) / at_b, 0.1)
        b, at_b = trial, kw - edge
    return reached, trial, regime_at(engine, edge)


@borrowing
def _nearest(before: State, after: State, h: float) -> float:
    """NEAREST after a step. Its power -n grows by c r^-n for each radian, here by the midpoint rule on two halves."""
    nearest, change = after[NEAREST], _plus(after, -1.0, before)
    for part in (0.25, 0.75):
        x = _plus(before, part, change)
        radius = x[H] * x[H] / (1 + x[F] * cos(x[LONGITUDE]) + x[G] * sin(x[LONGITUDE]))
        least = min(nearest, radius)
        total = (least / nearest) ** _SHARPNESS + _PER_RADIAN * h / 2 * (least / radius) ** _SHARPNESS
        nearest = least * total ** (-1 / _SHARPNESS)
    return nearest


@borrowing
def _segment(engine: Array, units: Units, z: Array, substeps: int, is_steered: bool) -> State:
    """The end of a segment, from its start state and controls.

    If `is_steered` the push gives only the direction, and the throttle gives the size.
    """
    x = z[0], z[1], z[2], z[3], z[4], z[5], z[6], z[7], z[8], z[9]
    radial, along, normal, throttle = z[STATES], z[STATES + 1], z[STATES + 2], z[STATES + THROTTLE]
    size = throttle / sqrt(radial * radial + along * along + normal * normal) if is_steered else 1.0
    u = size * radial, size * along, size * normal, throttle
    is_idle = u[0] == 0.0 and u[1] == 0.0 and u[2] == 0.0 and throttle == 0.0
    for _ in range(substeps):
        left, regime, before = z[STATES + ANGLE] / substeps, _AS_AT_START, x
        for change in range(_MOST_CHANGES + 1):
            end, kw, regime = _runge_kutta(engine, units, x, u, regime, left)
            if is_idle or change == _MOST_CHANGES or kw != kw or regime_at(engine, kw) == regime:
                x = end
                break
            x, taken, regime = _to_new_regime(engine, units, x, u, regime, left, kw)
            left -= taken
        if x[NEAREST] > 0.0:
            x = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], _nearest(before, x, z[STATES + ANGLE] / substeps)
    return x


@kernel
def fly(
    engine: Array, units: Units, start: Array, controls: Array, drift: Array, substeps: int, is_steered: bool
) -> Array:
    """A row of inputs for each segment, and a last row that begins with the final state.

    `drift` is a change in the elements for each radian, which no engine makes: a search begins with it and removes it.
    """
    rows = np.zeros((len(controls) + 1, INPUTS))
    for i in range(STATES):
        rows[0, i] = start[i]
    for n in range(len(controls)):
        for i in range(CONTROLS):
            rows[n, STATES + i] = controls[n, i]
        end = _segment(engine, units, rows[n], substeps, is_steered)
        for i in range(STATES):
            rows[n + 1, i] = end[i]
        for i in range(ELEMENTS):
            rows[n + 1, i] += drift[i] * controls[n, ANGLE]
    return rows


@borrowing
def _matters(z: Array, column: int, is_steered: bool, ages: bool) -> bool:
    """False for an input that only adds to its own state or does nothing, and for a steered segment's throttle."""
    is_coast = z[STATES + THROTTLE] == 0.0
    if column == DV or (column == TIME and (is_coast or not ages)) or (column == MASS and is_coast):
        return False
    if column == NEAREST:
        return z[NEAREST] > 0.0
    if is_steered and STATES <= column < STATES + ANGLE:
        return not is_coast and column != STATES + THROTTLE
    return not (is_coast and NODE_H <= column <= NODE_K)


@kernel
def slopes(engine: Array, units: Units, rows: Array, is_steered: bool, is_central: bool, ages: bool) -> Array:
    """Each segment's end by its inputs, [segment, state, input], by differences of one step across it."""
    out, z = np.zeros((len(rows) - 1, STATES, INPUTS)), np.empty(INPUTS)
    step = _CENTRAL_STEP if is_central else _ONE_SIDED_STEP
    for n in range(len(out)):
        for i in range(INPUTS):
            z[i] = rows[n, i]
        behind = _segment(engine, units, z, _ONCE, is_steered)
        for column in range(INPUTS):
            if not _matters(z, column, is_steered, ages):
                if column < STATES:
                    out[n, column, column] = 1.0
                continue
            if is_central:
                z[column] = rows[n, column] - step
                behind = _segment(engine, units, z, _ONCE, is_steered)
            z[column] = rows[n, column] + step
            ahead = _segment(engine, units, z, _ONCE, is_steered)
            z[column] = rows[n, column]
            for i in range(STATES):
                out[n, i, column] = (ahead[i] - behind[i]) / (2 * step if is_central else step)
    return out


@kernel
def chained(each: Array) -> Array:
    """The final state by each segment's inputs, from `slopes`. A last entry is the final state by itself."""
    out = np.zeros((len(each) + 1, STATES, INPUTS))
    for i in range(STATES):
        out[len(each), i, i] = 1.0
    for n in range(len(each) - 1, -1, -1):
        for i in range(STATES):
            for j in range(STATES):
                factor = out[n + 1, i, j]
                if factor != 0.0:
                    for column in range(INPUTS):
                        out[n, i, column] += factor * each[n, j, column]
    return out


@borrowing
def _weighted(engine: Array, units: Units, z: Array, weights: Array) -> float:
    end, total = _segment(engine, units, z, _ONCE, _STEERED), 0.0
    for i in range(STATES):
        total += weights[i] * (end[i] - z[i])
    return total


@kernel
def curvatures(engine: Array, units: Units, rows: Array, costates: Array, ages: bool) -> Array:
    """For each steered segment, the second derivative by its inputs of its end state times the costate there."""
    out, z, ahead = np.zeros((len(rows) - 1, INPUTS, INPUTS)), np.empty(INPUTS), np.empty(INPUTS)
    for n in range(len(out)):
        for i in range(INPUTS):
            z[i] = rows[n, i]
        center = _weighted(engine, units, z, costates[n])
        for i in range(INPUTS):
            if not _matters(z, i, _STEERED, ages):
                continue
            z[i] = rows[n, i] - _SECOND_STEP
            behind = _weighted(engine, units, z, costates[n])
            z[i] = rows[n, i] + _SECOND_STEP
            ahead[i] = _weighted(engine, units, z, costates[n])
            out[n, i, i] = (ahead[i] - 2 * center + behind) / _SECOND_STEP**2
            for j in range(i):
                if _matters(z, j, _STEERED, ages):
                    z[j] = rows[n, j] + _SECOND_STEP
                    both = _weighted(engine, units, z, costates[n])
                    z[j] = rows[n, j]
                    out[n, i, j] = out[n, j, i] = (both - ahead[i] - ahead[j] + center) / _SECOND_STEP**2
            z[i] = rows[n, i]
    return out
