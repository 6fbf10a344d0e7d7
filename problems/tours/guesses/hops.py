"""The perturbations of basin hopping: ways to change a decision vector so that it may slide into another basin."""

from math import pi

import numpy as np

from tradespace.models.conics.izzo import SOLVED, solve_lambert
from tradespace.models.constants import DAY, Array
from tradespace.models.numerics.triples import cross
from tradespace.models.numerics.vector import Vector
from tradespace.models.reference.frames import unit
from tradespace.problems.tours.guesses.beam_search import MAX_REVOLUTIONS
from tradespace.problems.tours.guesses.decision_vector import DATE, DSM_FRACTION, INCOMING, OUTGOING
from tradespace.problems.tours.guesses.mga_dsm import body_at, leg_turns
from tradespace.problems.tours.guesses.mga_dsm_layout import Layout, dsm_fractions

# How often each hop is made, tuned on ESA's GTOP problems. Any of them may also move some DSMs.
_ODDS = {"move_dsm": 0.22, "shake": 0.12, "mirror": 0.14, "crossover": 0.12, "shift_dates": 0.2, "crank": 0.2}
_HOPS, _THRESHOLDS = list(_ODDS), np.cumsum(list(_ODDS.values()))[:-1]
# The chances that a hop's run of encounters, and its moving of DSMs, stop after each one.
_RUN_ENDS, _MOVES_END = 0.4, 0.5
_SHAKE_POWERS = -0.7, 0.3  # of ten, in the size of a shake against each variable's scale
# Dates shift by whole years of the body, which may overshoot the window by a part of one, or by up to a part of one.
_WHOLE_YEARS, _OVERSHOOT_YEARS, _PART_YEARS = np.array([-2, -1, -1, 1, 1, 2]), 1 / 8, 1 / 3


class Hopper:
    def __init__(self, layout: Layout) -> None:
        itinerary = layout.itinerary
        self._itinerary, self._model, self._periods = itinerary, layout.model, layout.periods
        self._scales = layout.model.scales.reshape(len(itinerary.stops), -1)
        self._dsm_legs = [leg for leg in itinerary.flown_legs if itinerary.stops[leg + 1].maneuvers]
        self._crankable = [leg for leg in itinerary.flown_legs if itinerary.is_return(leg)] or [0]
        self.poles = [unit(np.cross(*stop.body.state(stop.days[0] * DAY))) for stop in itinerary.stops]

    def hop(self, vector: Array, donor: Array, rng: np.random.Generator) -> tuple[Array, bool]:
        """A changed copy of `vector`, and whether it has taken some encounters from `donor`."""
        hopped, hop = vector.copy(), _HOPS[np.searchsorted(_THRESHOLDS, rng.random())]
        first = int(rng.integers(len(vector)))
        run = slice(first, min(len(vector), first + int(rng.geometric(_RUN_ENDS))))
        if hop == "shake":
            self._shake(hopped, run, rng)
        elif hop == "mirror":
            self._mirror(hopped, run)
        elif hop == "crossover":
            taken = slice(0, run.stop) if rng.random() < 0.5 else slice(first, None)
            hopped[taken] = donor[taken]
        elif hop == "shift_dates":
            self._shift_dates(hopped, run, rng)
        elif hop == "crank":
            self._crank(hopped, self._crankable[rng.integers(len(self._crankable))], rng)
        moves = int(rng.geometric(_MOVES_END)) - (0 if hop == "move_dsm" else 1)
        for _ in range(moves if self._dsm_legs else 0):
            self._move_dsm(hopped, self._dsm_legs[rng.integers(len(self._dsm_legs))], rng)
        return self.within_windows(hopped), hop == "crossover"

    def within_windows(self, vector: Array) -> Array:
        """The vector, changed in place so that its dates are allowed and what is fixed has its value."""
        days = vector[:, DATE].tolist()
        for index, stop in enumerate(self._itinerary.stops):
            if index:
                soonest, latest = (days[index - 1] + flight for flight in stop.flight_days)
                days[index] = min(max(days[index], soonest), latest)
            days[index] = min(max(days[index], stop.days[0]), stop.days[1])
        vector[:, DATE] = days
        if self._itinerary.from_state:
            vector[0, OUTGOING] = 0.0
        return vector

    def lay_arc(self, vector: Array, leg: int) -> None:
        """Replace a leg by the Lambert arc, the same way round, whose excess speeds are most like its own."""
        (r1, body1), (r2, body2) = self._body(vector, leg), self._body(vector, leg + 1)
        leaving, arriving = vector[leg, OUTGOING], vector[leg + 1, INCOMING]
        is_prograde = self.poles[leg] @ cross(r1, leaving + body1) > 0
        pole = tuple(self.poles[leg] if is_prograde else -self.poles[leg])
        seconds, wanted = (vector[leg + 1, DATE] - vector[leg, DATE]) * DAY, self._itinerary.stops[leg + 1].revolutions
        # Arc 0 makes no revolution, and arcs 2n - 1 and 2n make n.
        numbers = range(2 * MAX_REVOLUTIONS + 1) if wanted is None else range(max(0, 2 * wanted - 1), 2 * wanted + 1)
        velocities = []
        for arc in numbers:
            status, v1, v2 = solve_lambert(r1, r2, seconds, self._model.mu, (arc + 1) // 2, arc % 2 == 0, pole, False)
            if status != SOLVED:
                break
            velocities.append((v1, v2))
        if velocities:
            arcs = np.subtract(velocities, [body1, body2])
            unlikeness = np.abs(np.linalg.norm(arcs, axis=2) - np.linalg.norm([leaving, arriving], axis=1)).sum(axis=1)
            leaving[:], arriving[:] = arcs[unlikeness.argmin()]

    def _body(self, vector: Array, index: int) -> tuple[Vector, Vector]:
        return body_at(self._model.ephemerides, self._model.encounters, index, vector[index, DATE])[:2]

    def _legs_touching(self, run: slice) -> list[int]:
        return [leg for leg in self._itinerary.flown_legs if run.start - 1 <= leg < run.stop]

    def _move_dsm(self, vector: Array, leg: int, rng: np.random.Generator) -> None:
        low, high = dsm_fractions(self._itinerary, leg)
        if self._itinerary.stops[leg + 1].burn_in_last_orbit:
            low = min(high, max(low, 1 - 1 / max(1.0, leg_turns(self._model, vector, leg))))
        vector[leg, DSM_FRACTION] = rng.uniform(low, high)

    def _shake(self, vector: Array, run: slice, rng: np.random.Generator) -> None:
        scales = self._scales[run, :DSM_FRACTION]
        vector[run, :DSM_FRACTION] += 10 ** rng.uniform(*_SHAKE_POWERS) * scales * rng.standard_normal(scales.shape)

    def _mirror(self, vector: Array, run: slice) -> None:
        """Reflect the legs on either side of those encounters in their bodies' orbital planes."""
        ends = [end for leg in self._legs_touching(run) for end in ((leg, OUTGOING), (leg + 1, INCOMING))]
        if self._itinerary.ends_with_flyby and run.stop == len(vector):
            ends.append((len(vector) - 1, OUTGOING))
        for index, columns in ends:
            excess, pole = vector[index, columns], self.poles[index]
            excess -= 2 * (excess @ pole) * pole

    def _crank(self, vector: Array, leg: int, rng: np.random.Generator) -> None:
        """Swing a leg's excess velocities around the bodies' velocities, which keeps its period.

        Half a turn trades leaving outward for leaving inward.
        """
        angle = pi if rng.random() < 0.5 else rng.uniform(-pi, pi)
        for index, columns in ((leg, OUTGOING), (leg + 1, INCOMING)):
            along, excess = unit(np.array(self._body(vector, index)[1])), vector[index, columns]
            across = excess - (excess @ along) * along
            excess += (np.cos(angle) - 1) * across + np.sin(angle) * np.array(cross(along, across))

    def _shift_dates(self, vector: Array, run: slice, rng: np.random.Generator) -> None:
        """Move some encounters together, by their body's year or by any amount, and lay new arcs to them."""
        year = self._periods[run.start]
        room = (np.array(self._itinerary.stops[run.start].days) - vector[run.start, DATE]) / year
        whole = _WHOLE_YEARS[
            (room[0] - _OVERSHOOT_YEARS <= _WHOLE_YEARS) & (room[1] + _OVERSHOOT_YEARS >= _WHOLE_YEARS)
        ]
        if len(whole) and rng.random() < 0.5:
            years = whole[rng.integers(len(whole))]
        else:
            years = rng.uniform(*np.clip(room, -_PART_YEARS, _PART_YEARS))
        vector[run, DATE] += years * year
        self.within_windows(vector)
        for leg in self._legs_touching(run):
            if not self._itinerary.is_return(leg):
                self.lay_arc(vector, leg)
