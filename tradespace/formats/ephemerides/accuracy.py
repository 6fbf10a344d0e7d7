"""Cautions about a table of states: rows too far apart, a burn between two rows, and rounded numbers."""

from collections.abc import Sequence

import numpy as np

from tradespace.formats.spreadsheet import last_place
from tradespace.models.bodies.ephemeris import SUN_GM
from tradespace.models.bodies.tabulated import Tabulated, burn_error_km
from tradespace.models.constants import YEAR, Array
from tradespace.models.reference.time import utc_day

NOTICED_KM = 100.0
LARGEST = 1e20  # far above any state in any unit, and far below where its square overflows

_SAMPLED_ROWS = 50


def coarseness(tables: Sequence[Tabulated], center_gm: float) -> tuple[str, ...]:
    """A caution about the worst interval of all, if interpolation in it may be noticeably out."""
    worst, when, cause = 0.0, 0.0, ""
    for table in tables:
        estimates = {
            "the states are so far apart": table.error_km(),
            "the velocity changes so suddenly between two states, as at a burn,": burn_error_km(
                table.states, SUN_GM if table.states.center == 10 else center_gm
            ),
        }
        for reason, errors in estimates.items():
            if errors.max() > worst:
                interval = int(errors.argmax())
                worst, when, cause = float(errors.max()), table.states.tdb_s[interval : interval + 2].mean(), reason
    if worst < NOTICED_KM:
        return ()
    return (f"{cause} that positions near {utc_day(when)} may be {_about(worst)} km out.",)


def resolution(cells: Sequence[Sequence[str]], columns: int | None = None) -> Array:
    """For each column of numbers as text, the usual size of a unit in the last place. A zero says nothing of that."""
    sample = [row[:columns] for row in cells[:: 1 + len(cells) // _SAMPLED_ROWS]]
    places = [[last_place(cell) for cell in column if float(cell)] for column in zip(*sample)]
    return np.array([np.median(column) if column else 0.0 for column in places])


def rounding(position_km: float, velocity_km_s: float, tdb_s: Array) -> tuple[str, ...]:
    """A caution if states written to these resolutions misplace a body. A lone state is judged a year on."""
    # In cubic Hermite interpolation each of two velocities acts for an eighth of the interval.
    reach_s = YEAR if len(tdb_s) == 1 else float(np.median(np.diff(tdb_s))) / 4
    error = (position_km + velocity_km_s * reach_s) / 2
    if not error >= NOTICED_KM:
        return ()
    within = " within a year" if len(tdb_s) == 1 else ""
    return (
        f"the numbers are rounded, which can misplace it by {_about(error)} km{within}. Use the file as it was "
        "written, not one saved again by a spreadsheet.",
    )


def _about(km: float) -> str:
    return f"{float(f'{km:.2g}'):,.0f}"
