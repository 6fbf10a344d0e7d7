"""Lambert's problem as users call it: one case or arrays, with errors that say what is undetermined."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.conics.izzo import NO_ANGLE, NO_ARC, NO_DIRECTION, NO_PLANE, SOLVED, solve_lambert
from tradespace.models.constants import Array
from tradespace.models.numerics.arrays import finite, first_place, flatten_cases, positive, require, vectors
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import row, set_row
from tradespace.models.reference.frames import unit

Branch = Literal["short_period", "long_period"]

_FAULTS = {
    NO_ARC: "No arc exists{}: the flight time is too short for that many revolutions.",
    NO_PLANE: "r1 and r2 are 180 degrees apart{}, so the plane is undetermined. Give a `normal` not parallel to them.",
    NO_DIRECTION: (
        "The direction of travel is ambiguous{}: the plane of r1 and r2 contains `normal` (+z when left out), so "
        "neither way round circles it anticlockwise. Give a `normal` out of that plane."
    ),
    NO_ANGLE: "r1 and r2 lie on one ray from the centre{}, so the plane and the orbit are undetermined.",
}


def lambert(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    revolutions: ArrayLike = 0,
    branch: Branch = "short_period",
    normal: ArrayLike | None = None,
    *,
    on_failure: Literal["raise", "nan"] = "raise",
) -> tuple[Array, Array]:
    """Velocities at both ends of the conic from `r1` to `r2` in the time `tof`, in any consistent units.

    The arc circles `normal` (+z when left out) anticlockwise, making `revolutions` whole turns on the way. With one
    or more there are two arcs, and `branch` picks one. For a 180 degree transfer `normal` also picks the plane.
    Arguments may be arrays that broadcast, with vectors along the last axis. A case that has no arc, or no single
    one, raises; with `on_failure="nan"` its rows are NaN.
    """
    if branch not in ("short_period", "long_period"):
        raise TradespaceError(f'branch is {branch!r}; it must be "short_period" or "long_period".')
    if on_failure not in ("raise", "nan"):
        raise TradespaceError(f'on_failure is {on_failure!r}; it must be "raise" or "nan".')
    turns = finite("revolutions", revolutions)
    require((turns >= 0) & (turns == np.floor(turns)) & (turns < 1e15), "revolutions must be a whole number from 0")
    pole = np.array([0.0, 0.0, 1.0]) if normal is None else unit(vectors("normal", normal, nonzero=True))
    times = positive("tof", tof) if on_failure == "raise" else finite("tof", tof)
    shape, (start, end, pole, times, gm, turns) = flatten_cases(
        {"r1": vectors("r1", r1, nonzero=True), "r2": vectors("r2", r2, nonzero=True), "normal": pole},
        {"tof": times, "mu": positive("mu", mu), "revolutions": turns},
    )
    v1, v2, status = np.empty_like(start), np.empty_like(start), np.empty(len(start), dtype=np.int64)
    _solve_all(start, end, times, gm, turns, branch == "long_period", pole, normal is not None, v1, v2, status)
    if on_failure == "raise" and status.any():
        fault = _FAULTS[status[status != SOLVED][0]]
        raise TradespaceError(fault.format(first_place(status.reshape(shape) != SOLVED)))
    return v1.reshape(*shape, 3), v2.reshape(*shape, 3)


@kernel
def _solve_all(
    r1: Array,
    r2: Array,
    tof: Array,
    mu: Array,
    revolutions: Array,
    long_period: bool,
    normal: Array,
    in_plane: bool,
    v1: Array,
    v2: Array,
    status: np.ndarray,
) -> None:
    for i in range(len(tof)):
        status[i], start, end = solve_lambert(
            row(r1, i), row(r2, i), tof[i], mu[i], int(revolutions[i]), long_period, row(normal, i), in_plane
        )
        set_row(v1, i, start)
        set_row(v2, i, end)
