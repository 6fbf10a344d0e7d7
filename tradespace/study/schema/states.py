"""A body's own ephemeris as a table of states, and making such a table from a function."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import built_in_body
from tradespace.models.bodies.ephemeris import De440
from tradespace.models.bodies.tabulated import States, Tabulated, best_interpolation
from tradespace.models.constants import Array
from tradespace.models.numerics.arrays import finite
from tradespace.models.reference.dates import tdb_seconds
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.study.schema.fields import Section, lower_case

# The table is written into the study, so into result.json and into every case of a trade.
MAX_ROWS = 20_000

# How closely the table must reproduce a function: well inside the 2 km and 1 mm/s to which a trajectory joins.
_SAMPLING_KM, _SAMPLING_KM_S = 0.01, 1e-7
_FIRST_ROWS = 17
# Where in an interval the function is tried. It is off the middle so that no period can hide between the rows.
_PROBE = 0.47


def _dates(dates: Any) -> list[float]:
    if not isinstance(dates, list | tuple) and np.ndim(dates) != 1:
        raise ValueError("must be a list of dates.")
    if not 2 <= len(dates) <= MAX_ROWS:
        raise ValueError(f"give from 2 to {MAX_ROWS:,} dates, not {len(dates):,}. A longer table can be an OEM file.")
    try:
        # Seconds are read at once, since a trade reads its bodies again for every case.
        return tdb_seconds(np.array(dates) if all(type(date) is float for date in dates) else dates).tolist()
    except TradespaceError as error:
        raise ValueError(str(error)) from None


_Rows = Annotated[
    list[tuple[float, float, float]], BeforeValidator(lambda rows: rows.tolist() if hasattr(rows, "tolist") else rows)
]


class StateTable(Section):
    """States on ICRF axes, relative to a built-in body. Here a number is a date, in TDB seconds past J2000."""

    center: str = "sun"
    dates: Annotated[list[float], BeforeValidator(_dates)]
    r_km: _Rows
    v_km_s: _Rows | None = None

    @model_validator(mode="after")
    def _a_row_for_each_date(self) -> Self:
        for key, rows in (("r_km", self.r_km), ("v_km_s", self.v_km_s)):
            if rows is not None and len(rows) != len(self.dates):
                raise ValueError(f"there are {len(self.dates)} dates, but {key} has {len(rows)} rows.")
        return self

    def ephemeris(self) -> tuple[Tabulated, list[str]]:
        """With the cautions that the same rows would get in a file."""
        from tradespace.formats.ephemerides.accuracy import coarseness
        from tradespace.formats.ephemerides.segments import well_spaced

        tdb_s = np.array(self.dates)
        rows, cautions = well_spaced(np.arange(len(tdb_s)), tdb_s)
        velocity = None if self.v_km_s is None else np.array(self.v_km_s)[rows]
        table = _interpolated(self.center, tdb_s[rows], np.array(self.r_km)[rows], velocity)
        return table, [*cautions, *coarseness([table], built_in_body(self.center).gm_km3_s2)]


def _interpolated(center: str, tdb_s: Array, position: Array, velocity: Array | None) -> Tabulated:
    with blame("center"):
        origin = built_in_body(center)
    if not isinstance(origin.ephemeris, De440):
        raise TradespaceError(f"center: {origin.name} is not in DE440. Give states relative to its planet.")
    states = States(tdb_s, position, velocity, origin.ephemeris.naif_id)
    return best_interpolation("its table of states", states, origin.gm_km3_s2)


def as_table(states: Any) -> Any:
    """The `states` of `ts.body` as a study holds them: its centre by name, and a function replaced by its samples."""
    if not isinstance(states, Mapping):
        raise TradespaceError('must be a dict of "dates" with "r_km" and "v_km_s", or of "dates" with "function".')
    keys = {lower_case(key): value for key, value in states.items()}
    center = keys.get("center", "sun")
    keys["center"] = getattr(center, "name", center)
    if "function" not in keys:
        return keys
    if not callable(keys["function"]) or keys.keys() != {"function", "dates", "center"}:
        raise TradespaceError('give "function", which takes TDB seconds, with only "dates" and "center" beside it.')
    span = tdb_seconds(keys["dates"])
    if span.shape != (2,) or span[0] >= span[1]:
        raise TradespaceError('with a function, "dates" are the first and last that it covers, in that order.')
    tdb_s, rows = _sampled(keys["function"], span, keys["center"])
    return {"center": keys["center"], "dates": tdb_s, "r_km": rows[:, :3], "v_km_s": rows[:, 3:]}


def _sampled(function: Callable[[float], Any], span: Array, center: str) -> tuple[Array, Array]:
    """Times and states. Each interval is split until interpolating the table gives what the function does within it."""
    tdb_s = np.linspace(span[0], span[1], _FIRST_ROWS)
    rows = _evaluated(function, tdb_s)
    while len(tdb_s) <= MAX_ROWS:
        probes = tdb_s[:-1] + _PROBE * np.diff(tdb_s)
        if (np.diff(tdb_s) < 1.0).any() and len(tdb_s) > _FIRST_ROWS:
            raise TradespaceError(
                f"the function cannot be interpolated near {utc_minute(tdb_s[np.diff(tdb_s).argmin()])}. It must be "
                "smooth, with a velocity that is the rate of its position."
            )
        true = _evaluated(function, probes)
        position, velocity = _interpolated(center, tdb_s, rows[:, :3], rows[:, 3:]).state(probes)
        error = np.hstack([position, velocity]) - np.hstack(built_in_body(center).state(probes)) - true
        coarse = (length(error[:, :3]) > _SAMPLING_KM) | (length(error[:, 3:]) > _SAMPLING_KM_S)
        if not coarse.any():
            return tdb_s, rows
        places = np.flatnonzero(coarse) + 1
        tdb_s, rows = np.insert(tdb_s, places, probes[coarse]), np.insert(rows, places, true[coarse], axis=0)
    raise TradespaceError(
        f"{MAX_ROWS:,} states do not reproduce the function to {1e3 * _SAMPLING_KM:g} m. Shorten its dates, and check "
        "that its velocity is the rate of its position."
    )


def _evaluated(function: Callable[[float], Any], tdb_s: Array) -> Array:
    rows = np.empty((len(tdb_s), 6))
    for row, time in zip(rows, tdb_s.tolist()):
        state = finite("the function's result", function(time))
        if state.shape not in ((2, 3), (6,)):
            raise TradespaceError(f"the function must give a position and a velocity; it gave shape {state.shape}.")
        row[:] = state.ravel()
    return rows
