"""Lambert arcs from every departure to every arrival, several cells to a SIMD instruction.

A row of the grid is cut into tiles. Each stage of Izzo's method (see `izzo` for the symbols) is one branch-free loop
over a tile, with no library call in it. All a tile's numbers live in one array at fixed offsets, which is what lets
the compiler prove that the loops do not overlap, and vectorise them. A cell that does not converge, or is badly
conditioned (near the parabola, near 0, 180 or 360 degrees, near the quickest multi-revolution arc), goes to the scalar
solver.
"""

from math import nan, pi, sqrt

from tradespace.models.conics.izzo import (
    ARCSINE_SERIES,
    end_speeds,
    householder_step,
    solve_lambert,
    time_derivatives,
    triangle,
)
from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import inlined, kernel
from tradespace.models.numerics.vector import Vector, combine, cross, dot, row, scaled, subtract

_TILE = 128
# Offsets into the work array. Names that stand for a vector take three slots.
_R2, _U2, _ALONG1, _ALONG2, _V1, _V2 = range(0, 18 * _TILE, 3 * _TILE)
_TOF, _TARGET, _LAM, _OMEGA, _RHO, _SIGMA, _GAMMA1, _GAMMA2, _SOUND = range(18 * _TILE, 27 * _TILE, _TILE)
_X, _Y, _ETA, _OCTANT, _TIME, _BOTTOM, _LEAST, _BEND, _STATE, WORK_SIZE = range(27 * _TILE, 37 * _TILE, _TILE)

# What _STATE holds for each cell.
_DONE, _SEARCHING, _NO_ARC, _SCALAR = 0.0, 1.0, 2.0, 3.0


@kernel
def solve_rows(
    departures: Array,
    arrivals: Array,
    shift: int,
    first: int,
    last: int,
    mu: float,
    normal: Vector,
    outbound: Array,
    inbound: Array,
    work: Array,
) -> None:
    """Fill rows `first` to `last` (exclusive) of the excess velocities at departure and arrival.

    `departures` has a row of time, position and velocity for each date; `arrivals` has a column of them. Cell (i, j)
    flies from departure i to arrival j + shift * i. The outputs are indexed [arc, component, i, j], where arc 0 has
    no revolution and arcs 2n - 1 and 2n are the short- and long-period ones with n. A fourth component of `outbound`
    receives C3. Where there is no arc they are NaN.
    """
    arcs, columns = outbound.shape[0], outbound.shape[3]
    for i in range(first, last):
        r1 = departures[i, 1], departures[i, 2], departures[i, 3]
        for begin in range(0, columns, _TILE):
            count, node = min(_TILE, columns - begin), begin + shift * i
            _load(work, _TOF, arrivals[0, node : node + count], departures[i, 0])
            for axis in range(3):
                _load(work, _R2 + axis * _TILE, arrivals[1 + axis, node : node + count], 0.0)
            _lay_out(work, r1, mu, normal)
            possible = True
            for arc in range(arcs):
                revolutions, long_period = (arc + 1) // 2, arc > 0 and arc % 2 == 0
                if possible and not long_period:
                    possible = _any_long_enough(work, revolutions)
                    if possible and revolutions:
                        _find_quickest(work, revolutions)
                if possible:
                    _solve_tile(work, r1, mu, normal, revolutions, long_period)
                else:
                    work[_V1 : _V2 + 3 * _TILE] = nan
                for axis in range(3):
                    cells, slot = slice(begin, begin + count), axis * _TILE
                    _store(outbound[arc, axis, i, cells], work[_V1 + slot :], departures[i, 4 + axis])
                    _store_each(inbound[arc, axis, i, cells], work[_V2 + slot :], arrivals[4 + axis, node:])
                _store_c3(outbound[arc, 3, i, begin : begin + count], work, row(departures[:, 4:], i))


@kernel
def _load(work: Array, offset: int, source: Array, less: float) -> None:
    """Copy into a slot, padding a short tile with its last cell."""
    slot = work[offset : offset + _TILE]
    for j in range(len(source)):
        slot[j] = source[j] - less
    slot[len(source) :] = source[-1] - less


@kernel
def _store(destination: Array, source: Array, less: float) -> None:
    for j in range(len(destination)):
        destination[j] = source[j] - less


@kernel
def _store_each(destination: Array, source: Array, less: Array) -> None:
    for j in range(len(destination)):
        destination[j] = source[j] - less[j]


@kernel
def _store_c3(destination: Array, work: Array, body_velocity: Vector) -> None:
    for j in range(len(destination)):
        excess = subtract(_get(work, _V1 + j), body_velocity)
        destination[j] = dot(excess, excess)


@inlined
def _get(work: Array, at: int) -> Vector:
    return work[at], work[at + _TILE], work[at + 2 * _TILE]


@inlined
def _put(work: Array, at: int, a: Vector) -> None:
    work[at], work[at + _TILE], work[at + 2 * _TILE] = a


@kernel
def _lay_out(work: Array, r1: Vector, mu: float, normal: Vector) -> None:
    """Everything that depends on the geometry alone."""
    for j in range(_TILE):
        u1, u2, radius1, radius2, s, omega, lam, rho, sigma = triangle(r1, _get(work, _R2 + j))
        pole = cross(u1, u2)
        side, sine_squared = dot(pole, normal), dot(pole, pole)
        sense = 1.0 if side > 0.0 else -1.0
        pole = scaled(sense / sqrt(sine_squared), pole)
        gamma = sqrt(mu * s / 2)
        _put(work, _U2 + j, u2)
        _put(work, _ALONG1 + j, cross(pole, u1))
        _put(work, _ALONG2 + j, cross(pole, u2))
        work[_TARGET + j] = 2 * gamma * work[_TOF + j] / (s * s)
        work[_LAM + j], work[_OMEGA + j], work[_RHO + j], work[_SIGMA + j] = sense * lam, omega, rho, sigma
        work[_GAMMA1 + j], work[_GAMMA2 + j] = gamma * (1.0 / radius1), gamma * (1.0 / radius2)
        work[_SOUND + j] = 1.0 if (sine_squared > 1e-6) & (abs(side) > 1e-10) & (omega > 1e-2) else 0.0


@kernel
def _any_long_enough(work: Array, revolutions: int) -> bool:
    count = 0
    for j in range(_TILE):
        count += work[_TARGET + j] > revolutions * pi
    return count > 0


@kernel
def _flight_times(work: Array, revolutions: int) -> None:
    """T and y at the current x. Three halvings bring psi, or its hyperbolic twin, within reach of one series."""
    for j in range(_TILE):
        x, lam = work[_X + j], work[_LAM + j]
        y = sqrt(work[_OMEGA + j] + lam * lam * x * x)
        eta, e = y - lam * x, (1 - x) * (1 + x)
        cosine = x * y + lam * e
        # 1 + cos(psi) cancels as psi nears pi; sin^2 / (1 - cos) is the same number and does not.
        half = sqrt(2 * (1 + cosine if cosine > 0.0 else e * eta * eta / (1 - cosine)))
        quarter = sqrt(2 + half)
        work[_Y + j], work[_ETA + j], work[_OCTANT + j] = y, eta, half * quarter * sqrt(2 + quarter)
    for j in range(_TILE):
        x = work[_X + j]
        e, reduced = (1 - x) * (1 + x), work[_ETA + j] / work[_OCTANT + j]
        z = e * reduced * reduced
        angle = 8 * reduced * (1 + z * _arcsine_series(z)) if z > -0.15 else nan
        work[_TIME + j] = (angle - x + work[_LAM + j] * work[_Y + j]) / e
    if revolutions:
        for j in range(_TILE):
            e = (1 - work[_X + j]) * (1 + work[_X + j])
            work[_TIME + j] += revolutions * pi / (e * sqrt(e))


@inlined
def _arcsine_series(z: float) -> float:
    """Written out, as a loop would not vectorise, and in two halves that the processor can overlap."""
    c, w = ARCSINE_SERIES, z * z
    even = (((((((c[0] * w + c[2]) * w + c[4]) * w + c[6]) * w + c[8]) * w + c[10]) * w + c[12]) * w + c[14]) * w
    odd = ((((((c[1] * w + c[3]) * w + c[5]) * w + c[7]) * w + c[9]) * w + c[11]) * w + c[13]) * w + c[15]
    return even + odd * z + c[16]


@inlined
def _two_thirds_power(value: float) -> float:
    """value^(2/3) to a few percent, as value^(1/2 + 1/8 + 1/32)."""
    root = sqrt(value)
    return root * sqrt(sqrt(root * sqrt(sqrt(root))))


@kernel
def _guess_direct(work: Array) -> None:
    """Interpolate T's known values at x = 0 and x = 1."""
    for j in range(_TILE):
        lam, target = work[_LAM + j], work[_TARGET + j]
        # acos(|lam|) to 7e-5, from Abramowitz and Stegun 4.4.45.
        size = abs(lam)
        angle = sqrt(1 - size) * (1.5707288 + size * (-0.2121144 + size * (0.0742610 - 0.0187293 * size)))
        middle = (angle if lam > 0.0 else pi - angle) + lam * sqrt(work[_OMEGA + j])
        parabolic, ratio = (1 - lam * lam * lam) * (2 / 3), middle / target
        # Past x = 0, T tends to pi / (2 (1 + x))^(3/2) whatever the geometry.
        slow = _two_thirds_power(1.1107 / (target - middle + 1.1107)) - 1
        work[_X + j] = slow if ratio < 1.0 else (ratio - 1) * parabolic / (middle - parabolic)
        work[_STATE + j] = _SEARCHING if work[_SOUND + j] > 0.0 else _SCALAR
        work[_STATE + j] = work[_STATE + j] if target > 0.0 else _NO_ARC


@kernel
def _find_quickest(work: Array, revolutions: int) -> None:
    """Two steps of Halley's method toward the minimum of T, and the curvature there (NaN if they fell short)."""
    work[_X : _X + _TILE] = 2 / (3 * pi * (revolutions + 0.5))
    for _ in range(2):
        _flight_times(work, revolutions)
        for j in range(_TILE):
            x, time = work[_X + j], work[_TIME + j]
            first, second, third = time_derivatives(x, work[_Y + j], time, work[_LAM + j], work[_OMEGA + j])
            step = -first * second / (second * second - first * third / 2)
            work[_X + j] = work[_BOTTOM + j] = x + step
            work[_LEAST + j] = time + first * step / 2
            work[_BEND + j] = second if (abs(step) < 3e-3) & (second > 0.0) else nan


@kernel
def _guess_revolving(work: Array, revolutions: int, long_period: bool) -> None:
    """Model T as a parabola at its minimum that grows as E^(-3/2) toward the ends."""
    end = 1.0 if long_period else -1.0
    for j in range(_TILE):
        bottom, least, bend, target = work[_BOTTOM + j], work[_LEAST + j], work[_BEND + j], work[_TARGET + j]
        reach = end - bottom
        stiffness = bend * reach * reach / 3
        work[_X + j] = bottom + reach * sqrt(1 - _two_thirds_power(stiffness / (target - least + stiffness)))
        known = (bend > 0.0) & (work[_SOUND + j] > 0.0)
        state = _SEARCHING if known & (target > least * (1 + 1e-4)) else _SCALAR
        work[_STATE + j] = _NO_ARC if (target < revolutions * pi) | (known & (target < least * (1 - 1e-4))) else state


@kernel
def _improve(work: Array, slope_sign: float) -> int:
    """One Householder step. Returns how many cells are still searching."""
    searching = 0
    for j in range(_TILE):
        x, time, state = work[_X + j], work[_TIME + j], work[_STATE + j]
        first, second, third = time_derivatives(x, work[_Y + j], time, work[_LAM + j], work[_OMEGA + j])
        miss = time - work[_TARGET + j]
        # The error left goes as the fourth power of this step, measured in the length over which T bends.
        close = abs(miss) * (abs(second) + abs(first)) < 4e-4 * first * first
        close &= abs(third) * miss * miss < 2e-7 * abs(first * first * first)
        trusted = (first * slope_sign > 0.0) & (abs(1 - x) > 4e-3) & (x > -1.0)
        outcome = (_DONE if close else _SEARCHING) if trusted else _SCALAR
        work[_X + j] = x + householder_step(miss, first, second, third) if state == _SEARCHING else x
        work[_STATE + j] = state = outcome if state == _SEARCHING else state
        searching += state == _SEARCHING
    return searching


@kernel
def _solve_tile(work: Array, r1: Vector, mu: float, normal: Vector, revolutions: int, long_period: bool) -> None:
    if revolutions:
        _guess_revolving(work, revolutions, long_period)
    else:
        _guess_direct(work)
    for _ in range(5):
        _flight_times(work, revolutions)
        # One more step for the whole tile costs about as much as solving three cells one by one.
        if _improve(work, 1.0 if long_period else -1.0) < 3:
            break
    u1 = scaled(1.0 / sqrt(dot(r1, r1)), r1)
    left = 0
    for j in range(_TILE):
        state = work[_STATE + j]
        x = work[_X + j] if state == _DONE else nan
        radial1, radial2, transverse = end_speeds(x, work[_LAM + j], work[_OMEGA + j], work[_RHO + j], work[_SIGMA + j])
        gamma1, gamma2, u2 = work[_GAMMA1 + j], work[_GAMMA2 + j], _get(work, _U2 + j)
        _put(work, _V1 + j, combine(gamma1 * radial1, u1, gamma1 * transverse, _get(work, _ALONG1 + j)))
        _put(work, _V2 + j, combine(gamma2 * radial2, u2, gamma2 * transverse, _get(work, _ALONG2 + j)))
        left += (state == _SEARCHING) | (state == _SCALAR)
    for j in range(_TILE if left else 0):
        if work[_STATE + j] == _SEARCHING or work[_STATE + j] == _SCALAR:
            r2 = _get(work, _R2 + j)
            _, v1, v2 = solve_lambert(r1, r2, work[_TOF + j], mu, revolutions, long_period, normal, False)
            _put(work, _V1 + j, v1)
            _put(work, _V2 + j, v2)
