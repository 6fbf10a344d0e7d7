"""Checking the arguments that the toolbox shares: one number, one vector, one date, a centre and a frame."""

from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, blame, suggestion
from tradespace.models.bodies.body import Body, as_body
from tradespace.models.constants import Array
from tradespace.models.numerics.arrays import finite, vectors
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import ECLIPTIC

FRAMES = ("icrf", "ecliptic", "equator")


def one_number(name: str, value: Any) -> float:
    if value is None or isinstance(value, bool) or (number := finite(name, value)).ndim:
        raise TradespaceError(f"{name} must be one number, not {repr(value)[:60]}.")
    return float(number)


def one_vector(name: str, value: Any, *, nonzero: bool = True) -> Array:
    """A copy that cannot be written to, so that the object that keeps it never changes."""
    vector = vectors(name, value, nonzero=nonzero).copy()
    if vector.ndim > 1:
        raise TradespaceError(f"{name} must be one vector of three numbers; its shape is {vector.shape}.")
    vector.flags.writeable = False
    return vector


def one_date(name: str, value: Any) -> float:
    with blame(name):
        return parse_date(value[()] if isinstance(value, np.ndarray) else value).tdb_s


def attracting_body(body: Body | str) -> Body:
    found = as_body(body)
    if found.gm_km3_s2 <= 0:
        raise TradespaceError(f"{found.name} has no gm_km3_s2, so nothing orbits it. Give it one in ts.body.")
    return found


def frame_axes(frame: str, center: Body, tdb_s: float, key: str = "frame") -> Array:
    """The frame's x, y and z axes as rows, so that `axes @ icrf_vector` is that vector in the frame."""
    if frame not in FRAMES:
        raise TradespaceError(f'{key}: "{frame}" is not known. {suggestion(str(frame), FRAMES)}')
    if frame != "equator":
        return ECLIPTIC if frame == "ecliptic" else np.eye(3)
    if center.pole is None:
        raise TradespaceError(f'{key}: the equator of {center.name} is not known. Use "icrf" or "ecliptic".')
    return center.pole.equator(tdb_s)
