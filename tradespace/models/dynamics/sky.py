"""The bodies that the integrator's kernels know by number: those of DE440, and at most one other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tradespace.models.bodies import chebyshev
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.ephemeris import De440
from tradespace.models.bodies.fitted import Fitted, series_of
from tradespace.models.constants import Array

# The other body takes the row of Pluto, which matters least to anything that is not near it.
_OWN_ROW = chebyshev.NAIF_IDS.index(9)


def de440_row(body: Body) -> int | None:
    """The number by which kernels know a body; None for one that DE440 does not carry."""
    return chebyshev.NAIF_IDS.index(body.ephemeris.naif_id) if isinstance(body.ephemeris, De440) else None


@dataclass(frozen=True, eq=False)
class Sky:
    """`own` has a `Fitted` ephemeris."""

    own: Body | None = None

    def row(self, body: Body) -> int | None:
        if self.own is None:
            return de440_row(body)
        if body.name == self.own.name:
            return _OWN_ROW
        return None if de440_row(body) == _OWN_ROW else de440_row(body)

    def frame(self, body: Body) -> int:
        """A body without a row is reached by way of the Sun."""
        return self.row(body) or 0

    @property
    def span(self) -> tuple[float, float]:
        return (self.own or SUN).ephemeris.span

    @cached_property
    def tables(self) -> tuple[Array, Array]:
        """As `chebyshev.tables`. With a body of the user's own, they are DE440's records for its span, and its own."""
        data, layout = chebyshev.tables()
        if self.own is None:
            return data, layout
        blocks: list[Array] = []
        layout = layout.copy()
        for row, (offset, first, seconds, size, count) in enumerate(layout.tolist()):
            low, high = (min(int((end - first) / seconds), int(count) - 1) for end in self.span)
            block = data[int(offset + low * size) : int(offset + (high + 1) * size)]
            timing = first + low * seconds, seconds, size, float(high + 1 - low)
            if row == _OWN_ROW:
                block, timing = self._own_records()
            layout[row] = sum(len(each) for each in blocks), *timing
            blocks.append(block)
        joined = np.concatenate(blocks)
        joined.flags.writeable = data.flags.writeable  # so that the kernels are compiled for one type of array
        return joined, layout

    def _own_records(self) -> tuple[Array, tuple[float, float, float, float]]:
        """About the barycentre. As in an SPK file, two numbers come before each record's coefficients."""
        assert self.own is not None
        fitted = self.own.ephemeris
        assert isinstance(fitted, Fitted)
        count = len(fitted.coefficients)
        series = fitted.coefficients + series_of(_sun_from_barycenter, self.span, count)
        records = np.column_stack([np.zeros((count, 2)), series.reshape(count, -1)])
        return records.ravel(), (self.span[0], fitted.record_s, records.shape[1], count)


def _sun_from_barycenter(tdb_s: Array) -> Array:
    motions = np.empty((len(tdb_s), 9))
    for time, motion in zip(tdb_s.tolist(), motions):
        chebyshev.relative_motion(*chebyshev.tables(), 0, chebyshev.BARYCENTER, time, 0.0, motion)
    return motions[:, :3]


DE440_SKY = Sky()
