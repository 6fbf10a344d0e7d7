"""A family as a curve: any member by its place along it, the members with a given quantity, and the bifurcations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt

import numpy as np

from tradespace.models.three_body.continuation import Shot, between, root
from tradespace.models.three_body.families import grow
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.taylor import Collision

Measure = Callable[[PeriodicOrbit], float]

_MIRROR = np.array([1.0, 1, -1, 1, 1, -1])
_GOLDEN, _GOLDEN_STEPS = (sqrt(5) - 1) / 2, 24
_NOISE = 1e-9  # as a part of a quantity, under which a rise and fall between members is rounding
# In a closer pass than this, as a part of the orbit's size, rounding swamps the smaller eigenvalues.
_TRUSTED_PASS = 5e-3


def _through_one(orbit: PeriodicOrbit) -> float:
    first, second = orbit.multiplier_sums
    return ((first - 2) * (second - 2)).real


def _through_minus_one(orbit: PeriodicOrbit) -> float:
    first, second = orbit.multiplier_sums
    return ((first + 2) * (second + 2)).real


def _pairs_meeting(orbit: PeriodicOrbit) -> float:
    first, second = orbit.multiplier_sums
    return ((first - second) ** 2).real


# Each changes sign at its kind of bifurcation: the lines and the parabola of Broucke's diagram.
_BIFURCATIONS = {"tangent": _through_one, "period doubling": _through_minus_one, "secondary Hopf": _pairs_meeting}


@dataclass(frozen=True, eq=False)
class Family:
    """A place is a number from 0, where the family begins, to `last`. The whole ones are the members first found."""

    shots: tuple[Shot, ...]
    is_southern: bool = False

    @classmethod
    def named(cls, mu: float, name: str, point: str | None = None, branch: str | None = None) -> "Family":
        return cls(grow(mu, name, point), branch == "south")

    @property
    def last(self) -> int:
        return len(self.shots) - 1

    def at(self, place: float) -> PeriodicOrbit:
        orbit = self._northern(place)
        return replace(orbit, state=orbit.state * _MIRROR) if self.is_southern else orbit

    def _northern(self, place: float) -> PeriodicOrbit:
        index = min(int(place), self.last - 1)
        return between(self.shots[index], self.shots[index + 1], place - index).orbit

    def profile(self, measure: Measure) -> list[tuple[float, float]]:
        """Places and values, from each of which to the next the quantity only rises or only falls."""
        values = [measure(shot.orbit) for shot in self.shots]
        knots = list(zip(map(float, range(len(values))), values))
        for index in range(1, self.last):
            rise, fall = values[index] - values[index - 1], values[index] - values[index + 1]
            if rise * fall > 0 and abs(rise + fall) > _NOISE * abs(values[index]):
                knots.append(self._extreme(measure, index, np.sign(rise)))
        return sorted(knots)

    def places_with(self, measure: Measure, value: float) -> list[float]:
        def miss(place: float) -> float:
            return measure(self._northern(place)) - value

        spans = pairwise(self.profile(measure))
        return [root(miss, a, b) for (a, at_a), (b, at_b) in spans if (at_a < value) != (at_b < value)]

    def places_within(self, measure: Measure, low: float, high: float, count: int) -> list[float]:
        """Evenly spread over the stretches in which the quantity lies between `low` and `high`."""
        edges = sorted([0.0, float(self.last), *self.places_with(measure, low), *self.places_with(measure, high)])
        stretches = [(a, b) for a, b in pairwise(edges) if low <= measure(self._northern((a + b) / 2)) <= high]
        total = sum(b - a for a, b in stretches)
        places: list[float] = []
        for a, b in stretches if total else ():
            places += np.linspace(a, b, max(2, round(count * (b - a) / total))).tolist()
        return places

    def bifurcations(self) -> list[tuple[float, str]]:
        """The place and kind of each. A tangent one at which the Jacobi constant turns back is a fold."""
        found, orbits = [], [shot.orbit for shot in self.shots]
        for index in range(1, self.last - 1):
            first, second = orbits[index : index + 2]
            if min(second.extent.periapsis, second.extent.nearest_primary) < _TRUSTED_PASS * second.extent.apoapsis:
                continue
            for kind, test in _BIFURCATIONS.items():
                if test(first) * test(second) >= 0 or abs(test(first) - test(second)) < sqrt(_NOISE):
                    continue
                try:
                    place = root(lambda at, test=test: test(self._northern(at)), index, index + 1, 1e-6)  # type: ignore[misc]
                except Collision:  # just where another family crosses, Newton's method cannot tell the two apart
                    place = index + test(first) / (test(first) - test(second))
                turns_back = (first.jacobi - orbits[index - 1].jacobi) * (orbits[index + 2].jacobi - second.jacobi) < 0
                if kind != "secondary Hopf" or abs(first.multiplier_sums[0]) < 2:
                    found.append((place, "fold" if kind == "tangent" and turns_back else kind))
        return sorted(found)

    def _extreme(self, measure: Measure, index: int, sign: float) -> tuple[float, float]:
        """By golden section, between the members either side."""
        near, far, best = index - 1.0, index + 1.0, index + _GOLDEN * 2 - 1
        at_best = measure(self._northern(best))
        for _ in range(_GOLDEN_STEPS):
            trial = near + far - best
            at_trial = measure(self._northern(trial))
            if sign * at_trial > sign * at_best:
                best, trial, at_best = trial, best, at_trial
            near, far = (trial, far) if trial < best else (near, trial)
        return best, at_best
