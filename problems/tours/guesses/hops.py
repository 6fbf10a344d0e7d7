"""The moves of basin hopping: ways to change a sketch so that it may slide into another valley."""

import numpy as np

from tradespace.models.conics.izzo import SOLVED, solve_lambert
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import unit
from tradespace.problems.tours.guesses.mga_dsm import DATE, FRACTION, V_IN, V_OUT, Model, body_at, leg_turns
from tradespace.problems.tours.guesses.mga_dsm_layout import burn_fractions
from tradespace.problems.tours.itinerary import Itinerary


class Hopper:
    def __init__(self, itinerary: Itinerary, model: Model) -> None:
        self._itinerary, self._model = itinerary, model
        stops = itinerary.stops
        self.periods = np.array([itinerary.period_days(index) for index in range(len(stops))])
        self._windows = np.array([stop.days for stop in stops])
        self._free = model.scales.reshape(len(stops), -1)
        self._burn_legs = [leg for leg, stop in enumerate(stops[1:]) if stop.maneuvers]
        self._crankable = [leg for leg in range(itinerary.legs) if itinerary.is_return(leg)] or [0]
        self._fractions = [burn_fractions(itinerary, leg) for leg in range(itinerary.legs)]
        self.poles = [np.cross(*stop.body.state(stop.days[0] * DAY)) for stop in stops]
        self.poles = [pole / np.linalg.norm(pole) for pole in self.poles]

    def hop(self, sketch: Array, other: Array, rng: np.random.Generator) -> Array:
        """A changed copy of `sketch`, which may borrow some encounters from `other`."""
        sketch = sketch.copy()
        first = int(rng.integers(len(sketch)))
        last = min(len(sketch), first + int(rng.geometric(0.4)))
        move = rng.choice(6, p=(0.22, 0.12, 0.14, 0.12, 0.2, 0.2))
        if move == 1:
            self._shake(sketch, first, last, rng)
        elif move == 2:
            self._mirror(sketch, max(0, first - 1), last)
        elif move == 3 and other is not sketch:
            first, last = (0, last) if rng.random() < 0.5 else (first, len(sketch))
            sketch[first:last] = other[first:last]
        elif move == 4:
            self._redate(sketch, first, last, rng)
        elif move == 5:
            self._crank(sketch, self._crankable[rng.integers(len(self._crankable))], rng)
        for _ in range(int(rng.geometric(0.5)) - (move != 0) if self._burn_legs else 0):
            self._move_burn(sketch, self._burn_legs[rng.integers(len(self._burn_legs))], rng)
        return self.within_windows(sketch)

    def within_windows(self, sketch: Array) -> Array:
        """The sketch, changed in place so that its dates are allowed and what is fixed has its value."""
        days = sketch[:, DATE]
        for index, stop in enumerate(self._itinerary.stops):
            if index:
                days[index] = min(
                    max(days[index], days[index - 1] + stop.flight_days[0]), days[index - 1] + stop.flight_days[1]
                )
            days[index] = min(max(days[index], stop.days[0]), stop.days[1])
        sketch[0, V_OUT:FRACTION] *= not self._itinerary.from_state
        return sketch

    def _move_burn(self, sketch: Array, leg: int, rng: np.random.Generator) -> None:
        low, high = self._fractions[leg]
        if self._itinerary.stops[leg + 1].burn_in_last_orbit:
            low = min(high, max(low, 1 - 1 / max(1.0, leg_turns(self._model, sketch.ravel(), leg))))
        sketch[leg, FRACTION] = rng.uniform(low, high)

    def _shake(self, sketch: Array, first: int, last: int, rng: np.random.Generator) -> None:
        size = 10 ** rng.uniform(-0.7, 0.3)
        sketch[first:last, :FRACTION] += (
            size * self._free[first:last, :FRACTION] * rng.standard_normal((last - first, FRACTION))
        )

    def _mirror(self, sketch: Array, first: int, last: int) -> None:
        """Reflect the legs between those encounters in their bodies' orbital planes."""
        for leg in range(first, min(last, len(sketch) - 1)):
            for stop, column in ((leg, V_OUT), (leg + 1, V_IN)):
                excess, pole = sketch[stop, column : column + 3], self.poles[stop]
                excess -= 2 * (excess @ pole) * pole

    def _crank(self, sketch: Array, leg: int, rng: np.random.Generator) -> None:
        """Swing a leg's excess velocities around the bodies' velocities, which keeps its period.

        Half a turn trades leaving outward for leaving inward.
        """
        angle = np.pi if rng.random() < 0.5 else rng.uniform(-np.pi, np.pi)
        for stop, column in ((leg, V_OUT), (leg + 1, V_IN)):
            along = unit(np.array(body_at(self._model.table, self._model.stops, stop, sketch[stop, DATE])[1]))
            excess = sketch[stop, column : column + 3]
            across = excess - (excess @ along) * along
            excess += (np.cos(angle) - 1) * across + np.sin(angle) * np.cross(along, across)

    def _redate(self, sketch: Array, first: int, last: int, rng: np.random.Generator) -> None:
        """Move some encounters together, by their body's year or by any amount, and lay new arcs to them."""
        room = self._windows[first] - sketch[first, DATE]
        period = self.periods[first]
        years = [
            shift
            for shift in period * np.array([-2, -1, -1, 1, 1, 2])
            if room[0] - period / 8 <= shift <= room[1] + period / 8
        ]
        by_year = bool(years) and rng.random() < 0.5
        shift = years[rng.integers(len(years))] if by_year else rng.uniform(*np.clip(room, -period / 3, period / 3))
        sketch[first:last, DATE] += shift
        self.within_windows(sketch)
        for leg in range(max(0, first - 1), min(last, len(sketch) - 1)):
            if not self._itinerary.is_return(leg):
                self.lay_arc(sketch, leg)

    def lay_arc(self, sketch: Array, leg: int) -> None:
        """Replace a leg by the Lambert arc whose excess speeds are most like its own."""
        model, pole = self._model, self.poles[leg]
        (r1, body1, _, _), (r2, body2, _, _) = (
            body_at(model.table, model.stops, stop, sketch[stop, DATE]) for stop in (leg, leg + 1)
        )
        seconds = (sketch[leg + 1, DATE] - sketch[leg, DATE]) * DAY
        ends = sketch[leg, V_OUT:FRACTION], sketch[leg + 1, V_IN:DATE]
        speeds, wanted = np.linalg.norm(ends, axis=1), self._itinerary.stops[leg + 1].revolutions
        arcs = []
        for arc in range(25) if wanted is None else range(max(0, 2 * wanted - 1), 2 * wanted + 1):
            status, v1, v2 = solve_lambert(r1, r2, seconds, model.mu, (arc + 1) // 2, arc % 2 == 0, tuple(pole), False)
            if status != SOLVED:
                break
            arcs.append(np.subtract([v1, v2], [body1, body2]))
        if arcs:
            ends[0][:], ends[1][:] = min(arcs, key=lambda arc: np.abs(np.linalg.norm(arc, axis=1) - speeds).sum())
