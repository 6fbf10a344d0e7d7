"""The tour problem in the n-body model, by multiple shooting from periapsis to periapsis, posed at the conic answer.

Names are those of the conic problem wherever the meaning is the same, so that a user's own constraints hold in both.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.reference.frames import length
from tradespace.outcomes.events import Event
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal
from tradespace.problems.legs.impulses import Burn, Burns
from tradespace.problems.legs.integrated import IntegratedLeg
from tradespace.problems.legs.leg import Endpoint
from tradespace.problems.tours.itinerary import CLEARANCE_DAYS, Itinerary
from tradespace.problems.tours.nbody.encounter import PeriapsisEncounter
from tradespace.problems.tours.nbody.guesses import without_drifting
from tradespace.problems.tours.nbody.hyperbola import hyperbola_of
from tradespace.problems.tours.nlp import TourProblem

# A burn under this is what the smoothing leaves of one that should be zero.
VANISHED_KM_S = 2e-4
# The weight of the burns in an objective that would leave them undecided.
_TIE_BREAK = 1e-4
# A spare burn is put this far along the longest coast. In the middle of a resonant return it could not turn the plane.
_SPARE_BURN_AT = 0.4
# A burn keeps out of a sphere of this many times the radius of influence, and may use the middle half of any leg.
_CLEARANCE_RADII, _MOST_CLEARANCE_OF_LEG = 2.0, 0.25
_SLOWEST_KM_S = 1e-3  # keeps the time to leave that sphere finite


@dataclass(frozen=True)
class Terminals:
    """What the n-body model must know of a tour's ends that the conic one need not."""

    site_latitude_deg: float | None = None
    entry_angle_deg: float | None = None


class IntegratedTour(TourProblem):
    """`watch_sun` offers min_sun_distance_au even if the goal has no use for it."""

    def __init__(
        self,
        itinerary: Itinerary,
        goal: Goal,
        conic: Trajectory,
        terminals: Terminals,
        forces: Forces = N_BODY,
        watch_sun: bool = False,
    ) -> None:
        self.terminals, events = terminals, without_drifting(itinerary, conic.events)
        places = [index for index, event in enumerate(events) if event.type != "maneuver"]
        self.encounters = [_encounter(itinerary, index, events[at], terminals) for index, at in enumerate(places)]
        # A stay has no leg.
        self.legs, designs = list[IntegratedLeg | None](), list[Burns]()
        watch_sun = watch_sun or "min_sun_distance_au" in goal.quantities
        for leg, (first, last) in enumerate(pairwise(places)):
            if itinerary.is_stay(leg):
                self.legs.append(None)
                designs.append(())
                continue
            designs.append(burns := _burns(events[first : last + 1], itinerary.stops[leg + 1].maneuvers))
            days = [events[first].tdb_s / DAY, *(burn.day for burn in burns), events[last].tdb_s / DAY]
            clearances = _clearances(self.encounters[leg : leg + 2], burns, days[-1] - days[0])
            rate = itinerary.leg_rate(leg)
            self.legs.append(IntegratedLeg(leg + 1, itinerary.system, forces, days, rate, clearances, watch_sun))
        super().__init__(itinerary, goal, self.encounters, self.legs, _TIE_BREAK, "MX")

        ends = [Endpoint(events[at].tdb_s / DAY - self.epoch, events[at].after) for at in places]
        guess = {
            f"date_{index + 1}": np.clip(end.time, *(np.array(stop.days) - self.epoch))
            for index, (end, stop) in enumerate(zip(ends, itinerary.stops))
        }
        for each, design, (start, end) in zip(self.legs, designs, pairwise(ends)):
            guess |= each.guess(design, start, end) if each else {}
        self.problem = self.problem.replace(guess=guess)

    @property
    def flown_legs(self) -> list[IntegratedLeg]:
        return [leg for leg in self.legs if leg]


def _encounter(itinerary: Itinerary, index: int, event: Event, terminals: Terminals) -> PeriapsisEncounter:
    hyperbola = hyperbola_of(itinerary.stops[index], event, itinerary.end_burn(index), terminals.entry_angle_deg)
    return PeriapsisEncounter(itinerary, index, event, hyperbola, None if index else terminals.site_latitude_deg)


def _burns(events: Sequence[Event], allowed: int) -> Burns:
    """The conic leg's burns, and spare ones of zero up to the number allowed."""
    first, *maneuvers, last = events
    burns = [Burn(event.tdb_s / DAY, event.v_out_km_s - event.v_in_km_s) for event in maneuvers]
    burns = [burn for burn in burns if burn.size >= VANISHED_KM_S]
    while len(burns) < max(allowed, len(maneuvers)):
        opens, closes = max(pairwise([first.tdb_s / DAY, *(burn.day for burn in burns), last.tdb_s / DAY]), key=np.ptp)
        burns.append(Burn(opens + _SPARE_BURN_AT * (closes - opens), np.zeros(3)))
        burns.sort(key=lambda burn: burn.day)
    return tuple(burns)


def _clearances(ends: Sequence[PeriapsisEncounter], burns: Burns, leg_days: float) -> tuple[float, float]:
    if not burns:
        return 0.0, 0.0
    first, last = (_clearance_days(end, is_spare=not burn.dv.any()) for end, burn in zip(ends, (burns[0], burns[-1])))
    return min(first, _MOST_CLEARANCE_OF_LEG * leg_days), min(last, _MOST_CLEARANCE_OF_LEG * leg_days)


def _clearance_days(encounter: PeriapsisEncounter, is_spare: bool) -> float:
    """How long a burn keeps from an encounter.

    Inside a planet's well a burn changes the excess speed by more than its own size. A deep-space burn let in there
    would take over the work of the departure or the capture, and undo the study's account of their costs. One that the
    conic answer left spare would be drawn there from far off, since it has no other use.
    """
    hyperbola, least = encounter.hyperbola, encounter.itinerary.system.days(CLEARANCE_DAYS)
    if hyperbola.role == "start":
        return 0.0
    if not hyperbola.attracts:
        return least
    if is_spare and hyperbola.role != "flyby":
        return inf
    speed = max(float(length(hyperbola.guess["vinf"])), _SLOWEST_KM_S)
    return max(least, _CLEARANCE_RADII * hyperbola.body.influence_km(encounter.conic.tdb_s) / speed / DAY)
