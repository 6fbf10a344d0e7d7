"""The local step of basin hopping: from any decision vector to the bottom of its basin, with a score for ranking."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf, log1p

import numpy as np

from tradespace.models.constants import AU, Array
from tradespace.problems.tours.guesses.decision_vector import INCOMING, OUTGOING
from tradespace.problems.tours.guesses.descent import Workspace, descend, new_workspace
from tradespace.problems.tours.guesses.mga_dsm import leg_turns
from tradespace.problems.tours.guesses.mga_dsm_layout import Layout
from tradespace.problems.tours.guesses.steering import Steering

# How far a decision vector, in the study's units, is outside the user's own constraints, in their scales.
OwnViolation = Callable[[Array], float]

# km/s. A descent may begin at any of the first three: the more smoothing, the further it can slide.
SMOOTHINGS = np.array([0.5, 0.12, 0.03, 0.008, 0.002])
_ITERATIONS = 40
_ROUGH_SMOOTHING, _ROUGH_ITERATIONS = np.array([0.4]), 10
_EXACT_SMOOTHINGS, _EXACT_ITERATIONS = np.geomspace(2e-4, 2e-11, 8), 160

# The km/s that one step of an objective other than delta-v is worth. It is the inverse of the budget's multiplier.
USUAL_WEIGHT, _LEAST_WEIGHT, _MOST_WEIGHT = 0.3, 1e-3, 30.0
_WEIGHT_TRIES, _WEIGHT_FACTOR, _SHARE_TRIES = 7, 4.0, 5
# km/s over a budget: what is as good as on it, what the multiplier still prices well, and what is past mending.
_ON_BUDGET, _NEAR_BUDGET, _HOPELESS = 5e-3, 0.1, 5.0
# Added to a score: for each km/s over a budget, after a rough descent or a full one; for each km/s of violation; and
# for passing through the centre, in proportion to the depth under the floor.
_ROUGH_OVERSPEND_COST, _OVERSPEND_COST, _VIOLATION_COST, _DIVE_COST = 3.0, 10.0, 30.0, 10.0
# km/s. The penalties leave less than this where the residuals can all hold.
JOINED = 0.02


@dataclass(eq=False)
class Guess:
    """A local optimum of the model, in solar units. `score` estimates the objective, and weighs like km/s."""

    vector: Array
    score: float
    dv: float
    violation: float  # the largest left among the residuals
    overspend: float  # km/s over the tightest budget
    weight: float = 1.0  # of the objective against delta-v
    own_cost: float = 0.0  # the part of the score that is for breaking the user's own constraints
    exact: bool = False  # whether it was solved with next to no smoothing
    failures: int = 0  # hops from it since it last improved
    starts: frozenset[int] = field(default_factory=frozenset)  # the independent starts that have led to it

    def meets_limits(self, leniency: float = 1.0) -> bool:
        return self.violation <= leniency * JOINED and self.overspend <= leniency * _ON_BUDGET


@dataclass(frozen=True, eq=False)
class _Descended:
    dv: float
    violation: float
    objective: float  # its terms, without any delta-v
    overspend: float
    tightest: int  # which budget that is
    dive_cost: float


class LocalSearch:
    """For one thread. The decision vectors that it is given are not changed."""

    def __init__(self, layout: Layout, steering: Steering, own: OwnViolation | None = None) -> None:
        self._layout, self._steering, self._own = layout, steering, own
        self._work: Workspace = new_workspace(layout.model)
        self._objective = layout.residual_weights(steering.objective)
        self._spending = [layout.residual_weights(budget.weights) for budget in steering.budgets] or [
            0 * self._objective
        ]
        self._floor_km = AU * steering.floor_au(layout.itinerary.system.center.radius_km / AU)
        self._counted_legs = [
            leg for leg, stop in enumerate(layout.itinerary.stops[1:]) if stop.revolutions is not None
        ]

    def rough(self, vector: Array) -> tuple[float, Array]:
        """A score and the vector after a few steps, which is enough to choose among seeds."""
        vector, weight = vector.copy(), 1.0 if self._steering.minimises_dv else USUAL_WEIGHT
        end = self._descend(vector, _ROUGH_SMOOTHING, weight, iterations=_ROUGH_ITERATIONS)
        score = end.dv + weight * end.objective + _ROUGH_OVERSPEND_COST * max(0.0, end.overspend) + end.dive_cost
        if not self._steering.minimises_dv:
            score += self._spending[end.tightest] @ self._work.residuals
        return (score + self._own_cost(vector) if score < inf else inf), vector

    def refine(
        self, vector: Array, first_stage: int = 1, cutoff: float = inf, weight: float = USUAL_WEIGHT
    ) -> Guess | None:
        """The local optimum, or None. It may be left unfinished once its score cannot beat `cutoff`."""
        if self._steering.minimises_dv:
            guess = self._least_dv(vector.copy(), SMOOTHINGS[first_stage:], cutoff)
        else:
            guess = self._within_budget(vector.copy(), first_stage, cutoff, weight)
        if guess is None or not guess.score < inf:
            return None
        itinerary, model = self._layout.itinerary, self._layout.model
        if not all(itinerary.allows_sweep(leg, leg_turns(model, guess.vector, leg)) for leg in self._counted_legs):
            return None
        guess.own_cost = self._own_cost(guess.vector)
        guess.score += guess.own_cost
        return guess

    def made_exact(self, guess: Guess) -> Guess | None:
        vector = guess.vector.copy()
        end = self._descend(vector, _EXACT_SMOOTHINGS, guess.weight, iterations=_EXACT_ITERATIONS)
        score = guess.score + (end.dv - guess.dv) / (1.0 if self._steering.minimises_dv else guess.weight)
        if not score < inf:
            return None
        return replace(
            guess, vector=vector, score=score, dv=end.dv, violation=end.violation, overspend=end.overspend, exact=True
        )

    def _least_dv(self, vector: Array, smoothings: Array, cutoff: float) -> Guess:
        """For an objective that counts delta-v. If that breaks a budget, bisect on its share of the Lagrangian."""

        def scored(end: _Descended, share: float) -> Guess:
            score = end.dv + end.objective + _OVERSPEND_COST * max(0.0, end.overspend) + end.dive_cost
            return Guess(vector.copy(), score, end.dv, end.violation, end.overspend, share)

        end = self._descend(vector, smoothings, 1.0, cutoff=cutoff)
        best, budget, low, high = scored(end, 1.0), end.tightest, 0.0, 1.0
        can_trade = np.abs(self._spending[budget] - self._objective).max() > _ON_BUDGET
        if not (can_trade and 0 < end.overspend < _HOPELESS and end.dv + end.objective < cutoff):
            return best
        for attempt in range(_SHARE_TRIES):
            share = (low + high) / 2 if attempt else 0.0
            end = self._descend(vector, SMOOTHINGS[-2:], share, budget)
            best = min(best, scored(end, share), key=lambda guess: guess.score)
            if end.overspend > 0 and share == 0:
                break
            low, high = (low, share) if end.overspend > 0 else (share, high)
        return best

    def _within_budget(self, vector: Array, first_stage: int, cutoff: float, weight: float) -> Guess | None:
        """For any other objective: search for the weight at which the burns just use up the tightest budget."""
        # The greater the weight, the harder it pulls against the penalties, so it rises only as they stiffen.
        end = self._descend(vector, SMOOTHINGS[first_stage:-2], min(weight, USUAL_WEIGHT))
        best, factor, was_over = None, _WEIGHT_FACTOR, None
        tie_break = _LEAST_WEIGHT if self._steering.budgets else 1 / _MOST_WEIGHT
        for _ in range(_WEIGHT_TRIES):
            smoothing = SMOOTHINGS[-1] * min(2.0, 1 / weight)
            end = self._descend(vector, np.array([smoothing]), weight, end.tightest)
            is_over = end.overspend > 0
            # By duality, no tour in this basin that is within the budget does better than this.
            bound = end.objective + end.overspend / weight + end.dive_cost
            if end.overspend > _NEAR_BUDGET:
                score = bound + 2 * _OVERSPEND_COST * end.overspend
            else:
                score = bound if is_over else end.objective + end.dive_cost
            score += _VIOLATION_COST * max(0.0, end.violation - JOINED / 4) + tie_break * end.dv
            if score < (best.score if best else inf):
                best = Guess(vector.copy(), score, end.dv, end.violation, end.overspend, weight)
            at_limit = weight == (_LEAST_WEIGHT if is_over else _MOST_WEIGHT)
            on_budget = abs(end.overspend) < _ON_BUDGET * min(1.0, weight)
            if at_limit or on_budget or bound > cutoff or not end.overspend < _HOPELESS:
                break
            if was_over is not None and was_over != is_over:
                factor **= 0.5
            weight = max(weight / factor, _LEAST_WEIGHT) if is_over else min(weight * factor, _MOST_WEIGHT)
            was_over = is_over
        return best

    def _descend(
        self,
        vector: Array,
        smoothings: Array,
        weight: float,
        budget: int = 0,
        iterations: int = _ITERATIONS,
        cutoff: float = inf,
    ) -> _Descended:
        """Lower the Lagrangian that `Steering.weights` describes, changing `vector` in place."""
        layout, work = self._layout, self._work
        spent = self._spending[budget] * (1 - weight if self._steering.minimises_dv else 1.0)
        weights, cutoff = spent + weight * self._objective, cutoff + layout.orbit_speeds
        burns, violation = descend(layout.model, work, vector.reshape(-1), smoothings, weights, iterations, cutoff)
        if not burns < inf:
            return _Descended(inf, inf, 0.0, inf, budget, 0.0)
        dv, overspend = burns - layout.orbit_speeds, -inf
        if self._steering.budgets:
            overs = self._steering.overspends(dv, vector[0, OUTGOING], np.linalg.norm(vector[-1, INCOMING]))
            overspend, budget = max((float(over), index) for index, over in enumerate(overs))
        dive_cost = _DIVE_COST * max(0.0, 1 - work.coasts.nearest_km.min() / self._floor_km)
        return _Descended(dv, violation, float(self._objective @ work.residuals), overspend, budget, dive_cost)

    def _own_cost(self, vector: Array) -> float:
        """A log, since the user's scale may be far from that of km/s."""
        return log1p(self._own(self._steering.similarity.to_system(vector))) if self._own else 0.0
