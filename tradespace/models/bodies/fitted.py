"""Any body's motion over a span as Chebyshev series, so that it can attract in the integrator and be stored whole."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from math import ceil, pi, sqrt
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.ephemeris import De440
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import Pole, length

MAX_RECORDS = 20_000
# With this many terms, a record that spans a radian of the orbit, or the longest span, is good to about a metre.
TERMS, _LONGEST_RECORD_S = 13, 16 * DAY
_NODES = np.cos(pi * (np.arange(TERMS) + 0.5) / TERMS)
_MARGIN_S, _UNPLANNED_S = DAY, 730 * DAY


@dataclass(frozen=True, eq=False)
class Fitted:
    """Heliocentric positions over `span`. `coefficients` is indexed [record, axis, degree]."""

    span: tuple[float, float]
    coefficients: Array
    name: str = "its motion over the flight"

    @property
    def record_s(self) -> float:
        return (self.span[1] - self.span[0]) / len(self.coefficients)

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        place = (tdb_s - self.span[0]) / self.record_s
        index = np.clip(place.astype(int), 0, len(self.coefficients) - 1)
        series, x = np.moveaxis(self.coefficients[index], -1, 0), (2 * (place - index) - 1)[:, None]
        rates = chebyshev.chebder(series, scl=2 / self.record_s)
        return chebyshev.chebval(x, series, tensor=False), chebyshev.chebval(x, rates, tensor=False)


def series_of(position: Callable[[Array], Array], span: tuple[float, float], records: int) -> Array:
    """The coefficients that interpolate `position`, a function of an array of times, over equal records."""
    times = span[0] + (span[1] - span[0]) / records * (np.arange(records)[:, None] + (_NODES + 1) / 2)
    values = position(times.ravel()).reshape(records, TERMS, 3)
    return np.einsum("dn,rna->rad", np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)), values)


def attracting(body: Body, first_tdb_s: float, last_tdb_s: float) -> Body:
    """`body` in a form that can attract between these times, or as much of them as its ephemeris covers."""
    if isinstance(body.ephemeris, De440 | Fitted):
        return body
    if body.name in BUILT_IN:
        return BUILT_IN[body.name]
    if not body.gm_km3_s2:
        raise TradespaceError(f"{body.name} has no mass, so it cannot attract. Give its gm_km3_s2.")
    firsts, lasts = zip((first_tdb_s - _MARGIN_S, last_tdb_s + _MARGIN_S), body.ephemeris.span, SUN.ephemeris.span)
    span, parent = (float(max(firsts)), float(min(lasts))), body.parent or SUN
    if span[0] >= span[1]:
        for each in (body, SUN):
            each.check_covers(np.array([first_tdb_s, last_tdb_s]))
    nearest = length(body.state(np.linspace(*span, 200), parent)[0]).min()
    records = ceil((span[1] - span[0]) / min(sqrt(nearest**3 / parent.gm_km3_s2), _LONGEST_RECORD_S))
    if records > MAX_RECORDS:
        raise TradespaceError(f"{body.name} goes round {parent.name} too many times on these dates. Shorten them.")
    fitted = Fitted(span, series_of(lambda times: body.state(times)[0], span, records))
    return Body(body.name, fitted, body.gm_km3_s2, body.radius_km, body.pole, body.parent, body.meridian)


def as_center(body: Body, first_tdb_s: float, last_tdb_s: float) -> Body:
    """For a plan that is made between these times, but whose end is not known until it is solved."""
    return attracting(body, first_tdb_s, last_tdb_s + _UNPLANNED_S)


def body_record(body: Body) -> dict[str, Any]:
    assert isinstance(body.ephemeris, Fitted)
    return {
        "name": body.name,
        "gm_km3_s2": body.gm_km3_s2,
        "radius_km": body.radius_km,
        "pole_deg": list(astuple(body.pole)[:2]) if body.pole else None,
        "meridian": list(body.meridian) if body.meridian else None,
        "parent": body.parent.name if body.parent else None,
        "span_tdb_s": list(body.ephemeris.span),
        "chebyshev_km": body.ephemeris.coefficients.ravel().tolist(),
    }


def body_from(record: Mapping[str, Any]) -> Body:
    first, last = record["span_tdb_s"]
    return Body(
        record["name"],
        Fitted((first, last), np.array(record["chebyshev_km"], dtype=float).reshape(-1, 3, TERMS)),
        record["gm_km3_s2"],
        record["radius_km"],
        Pole(*record["pole_deg"]) if record["pole_deg"] else None,
        BUILT_IN.get(record["parent"]),
        (record["meridian"][0], record["meridian"][1]) if record["meridian"] else None,
    )
