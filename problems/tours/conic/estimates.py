"""What a guess is worth before a back end solves it: its quantities, and how it meets a user's own constraints."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.problems.common.goal import Goal
from tradespace.problems.legs.impulses import burn_names
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.flight import fly_design
from tradespace.problems.tours.guesses.basin_hopping import GuessSearch
from tradespace.problems.tours.guesses.decision_vector import DATE, INCOMING, OUTGOING
from tradespace.problems.tours.guesses.local_search import Guess, OwnViolation
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.solvers.problem import Solve


def estimated_quantities(search: GuessSearch, guess: Guess) -> dict[str, float]:
    """The delta-v is the model's estimate for the tour once it is joined up."""
    itinerary, goal = search.itinerary, search.goal
    flown = fly_design(itinerary, goal, TourDesign.from_vector(itinerary, search.vector_of(guess))).summary
    return goal.estimate(flown | {"total_dv_km_s": max(guess.dv, 0.0) * search.steering.similarity.speed})


def own_violation(itinerary: Itinerary, goal: Goal, solve: Solve) -> OwnViolation | None:
    """For the constraints that a study's back end adds to every problem, if it has any."""
    constraints = getattr(solve, "constraints", ())

    def violation(vector: Array) -> float:
        values, total = _NamedValues(itinerary, goal, vector), 0.0
        for own in constraints:
            try:
                value = np.asarray(own.function(values), dtype=float).ravel()
                low, high = -inf if own.low is None else own.low, inf if own.high is None else own.high
                total += float(np.nansum(np.abs(value - np.clip(value, low, high)) / own.scale))
            except Exception:
                # It may take only symbols, or a name that only the back end has. The back end reports real faults.
                continue
        return total

    return violation if constraints else None


class _NamedValues(Mapping[str, Any]):
    """The names that the tour problem gives a constraint, as numbers. The tour is flown only if one needs that."""

    def __init__(self, itinerary: Itinerary, goal: Goal, vector: Array) -> None:
        self._itinerary, self._goal, self._vector = itinerary, goal, vector
        self._direct: dict[str, Any] = {}
        for number, encounter in enumerate(vector, start=1):
            self._direct[f"date_{number}_tdb_s"] = encounter[DATE] * DAY
            self._direct[f"vinf_in_{number}"], self._direct[f"vinf_out_{number}"] = (
                encounter[INCOMING],
                encounter[OUTGOING],
            )
        for number, days in enumerate(np.diff(vector[:, DATE]), start=1):
            self._direct[f"leg_{number}_days"] = days

    @cached_property
    def _flown(self) -> dict[str, Any]:
        design = TourDesign.from_vector(self._itinerary, self._vector).padded(self._itinerary)
        values: dict[str, Any] = self._goal.estimate(fly_design(self._itinerary, self._goal, design).summary)
        for number, burns in enumerate(design.burns, start=1):
            for name, burn in zip(burn_names(number, len(burns)), burns):
                values[name], values[f"{name}_tdb_s"] = burn.dv, burn.day * DAY
        return values

    def __getitem__(self, name: str) -> Any:
        return self._direct[name] if name in self._direct else self._flown[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._direct | self._flown)

    def __len__(self) -> int:
        return len(self._direct | self._flown)
