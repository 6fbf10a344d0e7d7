"""A tour as numbers: the form in which guesses go into the back ends and solutions come out."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import DAY, Array
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.legs.impulses import Burn
from tradespace.problems.tours.guesses.mga_dsm import DATE, FRACTION, V_IN, V_OUT, WIDTH
from tradespace.problems.tours.itinerary import Itinerary


@dataclass(frozen=True, eq=False)
class TourDesign:
    """Each encounter's day and excess velocities, and each leg's burns in order."""

    days: Array
    incoming: Array
    outgoing: Array
    burns: tuple[tuple[Burn, ...], ...]

    @classmethod
    def from_sketch(cls, itinerary: Itinerary, sketch: Array) -> "TourDesign":
        days = np.clip(sketch[:, DATE], *np.array([stop.days for stop in itinerary.stops]).T)
        design = cls(days, sketch[:, V_IN:DATE], sketch[:, V_OUT:FRACTION], ((),) * itinerary.legs)
        for leg, stop in enumerate(itinerary.stops[1:]):
            day = days[leg] + np.clip(sketch[leg, FRACTION], 0, 1) * (days[leg + 1] - days[leg])
            before, after = (
                propagate(*design.state(itinerary, leg, end), (day - days[leg + end]) * DAY, itinerary.mu)[1]
                for end in (0, 1)
            )
            design = design.with_burns(leg, [Burn(day, after - before)] if stop.maneuvers else [])
        return design

    def state(self, itinerary: Itinerary, leg: int, end: int) -> tuple[Array, Array]:
        """The spacecraft at the start (0) or the end (1) of a leg."""
        position, velocity = itinerary.state(leg + end, self.days[leg + end] * DAY)
        return position, velocity + (self.incoming if end else self.outgoing)[leg + end]

    def with_burns(self, leg: int, burns: list[Burn]) -> "TourDesign":
        ordered = tuple(sorted(burns, key=lambda burn: burn.day))
        return replace(self, burns=(*self.burns[:leg], ordered, *self.burns[leg + 1 :]))

    def padded(self, itinerary: Itinerary) -> "TourDesign":
        """With as many burns on each leg as it allows. Those added are zero, and halve the longest coast."""
        design = self
        for leg, stop in enumerate(itinerary.stops[1:]):
            burns = list(self.burns[leg])
            allowed = np.interp(stop.burn_fractions, (0, 1), self.days[leg : leg + 2])
            while len(burns) < stop.maneuvers:
                days = sorted([*allowed, *(burn.day for burn in burns)])
                burns.append(Burn(sum(max(pairwise(days), key=lambda coast: coast[1] - coast[0])) / 2, np.zeros(3)))
            design = design.with_burns(leg, burns)
        return design

    def without_burns_under(self, size: float) -> "TourDesign":
        return replace(self, burns=tuple(tuple(burn for burn in burns if burn.size >= size) for burns in self.burns))

    def merged(self, within_days: float) -> "TourDesign":
        """With burns that follow each other this closely made one. A burn split in two costs the same as the whole."""
        design = self
        for leg, burns in enumerate(self.burns):
            kept: list[Burn] = []
            for burn in burns:
                if kept and burn.day - kept[-1].day < within_days:
                    last = kept.pop()
                    share = burn.size / (burn.size + last.size or 1.0)
                    burn = Burn(last.day + share * (burn.day - last.day), last.dv + burn.dv)
                kept.append(burn)
            design = design.with_burns(leg, kept)
        return design


def sketch_of(itinerary: Itinerary, trajectory: Trajectory) -> Array | None:
    """The sketch of a conic trajectory, with the largest burn of each leg, if it visits the itinerary's bodies."""
    met = [event for event in trajectory.events if event.type != "maneuver"]
    names = [
        None if itinerary.from_state and not index else stop.body.name for index, stop in enumerate(itinerary.stops)
    ]
    if trajectory.model != "conic" or [event.body for event in met] != names:
        return None
    sketch = np.zeros((len(met), WIDTH))
    for row, event, stop in zip(sketch, met, itinerary.stops):
        velocity = stop.body.state(event.tdb_s, itinerary.system.center)[1]
        row[V_IN:DATE], row[DATE], row[V_OUT:FRACTION] = (
            event.v_in_km_s - velocity,
            event.tdb_s / DAY,
            event.v_out_km_s - velocity,
        )
    for row, (start, end) in zip(sketch, pairwise(met)):
        burns = [(event.dv_km_s, event.tdb_s) for event in trajectory.events if start.tdb_s < event.tdb_s < end.tdb_s]
        row[FRACTION] = (max(burns)[1] - start.tdb_s) / (end.tdb_s - start.tdb_s) if burns else 0.5
    return sketch
