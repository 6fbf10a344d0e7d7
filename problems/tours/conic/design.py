"""A tour as numbers: the form in which guesses go into the back ends and solutions come out."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tradespace.models.conics.kepler import propagate, transition_matrix
from tradespace.models.constants import DAY, Array
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.legs.impulses import Burn
from tradespace.problems.tours.guesses.decision_vector import DATE, DSM_FRACTION, INCOMING, OUTGOING, WIDTH
from tradespace.problems.tours.itinerary import Itinerary


@dataclass(frozen=True, eq=False)
class TourDesign:
    """Each encounter's day and excess velocities, and each leg's burns in order."""

    days: Array
    incoming: Array
    outgoing: Array
    burns: tuple[tuple[Burn, ...], ...]

    @classmethod
    def from_vector(cls, itinerary: Itinerary, vector: Array) -> "TourDesign":
        """From an MGA-1DSM decision vector. Each leg's burn is the jump in velocity between its two coasts."""
        days = np.clip(vector[:, DATE], *np.array([stop.days for stop in itinerary.stops]).T)
        design = cls(days, vector[:, INCOMING], vector[:, OUTGOING], ((),) * itinerary.legs)
        for leg in (leg for leg, stop in enumerate(itinerary.stops[1:]) if stop.maneuvers):
            day = days[leg] + np.clip(vector[leg, DSM_FRACTION], 0, 1) * (days[leg + 1] - days[leg])
            before, after = (
                propagate(*design.state(itinerary, leg, end), (day - days[leg + end]) * DAY, itinerary.mu)[1]
                for end in (0, 1)
            )
            design = design.with_burns(leg, [Burn(day, after - before)])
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

    def retargeted(self, itinerary: Itinerary, most_km_s: float) -> "TourDesign":
        """With the last burn of each leg trimmed, by under `most_km_s`, so that the leg flown forward meets its body.

        A burn deep in the centre's well magnifies what a back end's tolerance leaves into a miss of many km.
        """
        design, mu = self, itinerary.mu
        for leg in (leg for leg, burns in enumerate(self.burns) if burns and burns[-1].size > most_km_s):
            (r, v), day, (*earlier, last) = self.state(itinerary, leg, 0), self.days[leg], self.burns[leg]
            for burn in self.burns[leg]:
                r, v = propagate(r, v, (burn.day - day) * DAY, mu)
                v, day = v + burn.dv, burn.day
            target, body_velocity = itinerary.state(leg + 1, self.days[leg + 1] * DAY)
            seconds = (self.days[leg + 1] - day) * DAY
            miss = target - propagate(r, v, seconds, mu)[0]
            trim = np.linalg.lstsq(transition_matrix(r, v, seconds, mu)[:3, 3:], miss, rcond=None)[0]
            if np.linalg.norm(trim) < most_km_s:
                incoming = design.incoming.copy()
                incoming[leg + 1] = propagate(r, v + trim, seconds, mu)[1] - body_velocity
                design = replace(design, incoming=incoming).with_burns(leg, [*earlier, Burn(last.day, last.dv + trim)])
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


def decision_vector(itinerary: Itinerary, trajectory: Trajectory) -> Array | None:
    """That of a conic trajectory, with the largest burn of each leg, if it visits the itinerary's bodies."""
    met = [event for event in trajectory.events if event.type != "maneuver"]
    names = [None if itinerary.role(index) == "start" else stop.body.name for index, stop in enumerate(itinerary.stops)]
    if trajectory.model != "conic" or [event.body for event in met] != names:
        return None
    vector = np.zeros((len(met), WIDTH))
    for index, event in enumerate(met):
        velocity = itinerary.state(index, event.tdb_s)[1]
        vector[index, DATE] = event.tdb_s / DAY
        vector[index, INCOMING], vector[index, OUTGOING] = event.v_in_km_s - velocity, event.v_out_km_s - velocity
    for leg, (start, end) in enumerate(pairwise(met)):
        burns = [(event.dv_km_s, event.tdb_s) for event in trajectory.events if start.tdb_s < event.tdb_s < end.tdb_s]
        vector[leg, DSM_FRACTION] = (max(burns)[1] - start.tdb_s) / (end.tdb_s - start.tdb_s) if burns else 0.5
    return vector
