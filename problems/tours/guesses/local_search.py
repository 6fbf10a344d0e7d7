"""The local step of basin hopping: from any decision vector to the bottom of its basin, with a score for ranking."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf, log1p

import numpy as np

from tradespace.models.constants import AU, Array
from tradespace.problems.tours.guesses.decision_vector import INCOMING, OUTGOING
from tradespace.problems.tours.guesses.descent import LATER_GAIN, STIFFNESS, Workspace, descend, new_workspace
from tradespace.problems.tours.guesses.mga_dsm import leg_turns
from tradespace.problems.tours.guesses.mga_dsm_layout import Layout, ObjectiveCap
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
_RISING_WEIGHTS = 3.0, _MOST_WEIGHT
# Under a cap, the weight shows when the objective can go no lower. Over the first, budget left unspent is of no use,
# and over the second the cap is out of reach. The factor of two to either side of the most is tuned.
_SATURATED_WEIGHT, _TEARING_WEIGHT = _MOST_WEIGHT / 2, 2 * _MOST_WEIGHT
# Descents in the bisection on the objective's share: one at zero, and four that narrow it to a sixteenth.
_SHARE_TRIES = 5
# Newton's method on a cap: its tries, its first step and the step at which it has settled, in the objective's measure.
_CAP_TRIES, _FIRST_CAP_STEP, _SETTLED = 7, 0.5, 0.01
_CAP_SMOOTHING = np.array([0.004])
_CAP_GIVE = _CAP_SMOOTHING[0] / STIFFNESS
# km/s over a budget: what is as good as on it, how far the multiplier still predicts the change in the objective, and
# what is past mending.
_ON_BUDGET, _NEAR_BUDGET, _HOPELESS = 5e-3, 0.1, 5.0
# Added to a score: for each km/s over a budget, after a rough descent or a full one; for each km/s of violation; and
# for passing through the centre, in proportion to the depth under the floor.
_ROUGH_OVERSPEND_COST, _OVERSPEND_COST, _VIOLATION_COST, _DIVE_COST = 3.0, 10.0, 30.0, 10.0
# A leg is a dive if the descent has had to raise its rate this many times.
_DIVE_RATE = 10.0
# km/s. The penalties leave less than this where the residuals can all hold.
JOINED, _SLIGHT_VIOLATION = 0.02, 5e-3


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
    dives: bool = False  # whether a DSM is so near the centre that descents crawl, and the score may be well over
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
    weight: float  # of the objective, with the multiplier of any cap on it


class LocalSearch:
    """For one thread. The decision vectors that it is given are not changed."""

    def __init__(self, layout: Layout, steering: Steering, own: OwnViolation | None = None) -> None:
        self._layout, self._steering, self._own = layout, steering, own
        self._cap = ObjectiveCap(layout)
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
        if score < inf and not self._steering.minimises_dv:
            score += float(self._spending[end.tightest] @ self._work.residuals)
        return (score + self._own_cost(vector) if score < inf else inf), vector

    def refine(self, vector: Array, first_stage: int = 1, cutoff: float = inf) -> Guess | None:
        """The local optimum, or None. It may be left unfinished once its score cannot beat `cutoff`."""
        if self._steering.minimises_dv:
            guess = self._least_dv(vector.copy(), SMOOTHINGS[first_stage:], cutoff)
        elif self._cap.residuals:
            guess = self._within_budget(vector.copy(), first_stage, cutoff)
        else:
            guess = self._without_budget(vector.copy(), first_stage, cutoff)
        if not guess.score < inf:
            return None
        itinerary, model = self._layout.itinerary, self._layout.model
        if not all(itinerary.allows_sweep(leg, leg_turns(model, guess.vector, leg)) for leg in self._counted_legs):
            return None
        guess.dives = bool((self._work.coasts.rates > _DIVE_RATE * model.legs["rate"])[itinerary.flown_legs].any())
        guess.own_cost = self._own_cost(guess.vector)
        guess.score += guess.own_cost
        return guess

    def made_exact(self, guess: Guess) -> Guess | None:
        vector, weight, cap = guess.vector.copy(), guess.weight, inf
        if self._cap.residuals:
            weight, cap = _LEAST_WEIGHT, guess.score
        end = self._descend(vector, _EXACT_SMOOTHINGS, weight, iterations=_EXACT_ITERATIONS, cap=cap)
        score = guess.score + (end.dv - guess.dv) / (1.0 if self._steering.minimises_dv else guess.weight)
        if not score < inf:
            return None
        overspend = min(end.overspend, guess.overspend) if cap < inf else end.overspend
        return replace(
            guess, vector=vector, score=score, dv=end.dv, violation=end.violation, overspend=overspend, exact=True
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

    def _without_budget(self, vector: Array, first_stage: int, cutoff: float) -> Guess:
        """For any other objective, with nothing to cap: raise its weight for as long as the budgets allow."""
        # The greater the weight, the harder it pulls against the penalties, so it rises only as they stiffen.
        tried = [self._guess(vector, self._descend(vector, SMOOTHINGS[first_stage:-1], USUAL_WEIGHT), USUAL_WEIGHT)]
        for weight in _RISING_WEIGHTS if tried[0].score < cutoff + _HOPELESS else ():
            # Violations go as weight times smoothing, so this lets them grow only as the root. The power is tuned.
            end = self._descend(vector, SMOOTHINGS[-1:] / weight**0.5, weight)
            tried.append(self._guess(vector, end, weight))
        return min(tried, key=lambda guess: guess.score)

    def _within_budget(self, vector: Array, first_stage: int, cutoff: float) -> Guess:
        """For any other objective f: find the cap on f at which the least delta-v just uses up the tightest budget.

        This is the epsilon-constraint method. A weighted sum would not do, since the trade of delta-v for f is often
        concave. The cap's multiplier is the slope of that trade, which gives Newton's method on the overspend. A
        descent that cannot meet a cap of `cutoff` within the budget is given up.
        """
        cap, weight, budget = cutoff, _LEAST_WEIGHT if cutoff < inf else USUAL_WEIGHT, 0
        for smoothing in SMOOTHINGS[first_stage:-1]:
            end = self._descend(vector, np.array([smoothing]), weight, budget, cap=cap)
            budget = end.tightest
            if cap < inf and not end.overspend + end.weight * max(0.0, end.objective - cap) < LATER_GAIN * smoothing:
                guess = self._guess(vector, end, end.weight)
                return replace(guess, score=max(guess.score, cutoff))

        tried, step = [self._guess(vector, end, end.weight)], _FIRST_CAP_STEP
        for _ in range(_CAP_TRIES):
            change = end.overspend / end.weight
            is_unlimited = end.overspend < 0 and end.weight > _SATURATED_WEIGHT
            if is_unlimited or not end.overspend < _HOPELESS or abs(change) < _SETTLED:
                break
            # The penalty lets f pass its cap by an amount in proportion to the multiplier.
            cap = end.objective + min(max(change, -step), step) - min(end.weight, _MOST_WEIGHT) * _CAP_GIVE
            before, end = end, self._descend(vector, _CAP_SMOOTHING, _LEAST_WEIGHT, budget, cap=cap)
            if end.weight > _TEARING_WEIGHT:  # f can go no lower, and the cap is tearing the tour apart
                cap = end.objective - _MOST_WEIGHT * _CAP_GIVE
                end = self._descend(vector, _CAP_SMOOTHING, _LEAST_WEIGHT, budget, cap=cap)
            tried.append(self._guess(vector, end, end.weight))
            # The limit on a step doubles until the budget is crossed, and is then half the bracket, as in bisection.
            has_crossed = (before.overspend > 0) != (end.overspend > 0)
            budget, step = end.tightest, abs(end.objective - before.objective) / 2 if has_crossed else 2 * step
            if end.overspend > 0 and (end.objective > cutoff or end.objective < cap - _SETTLED):
                break
        return min(tried, key=lambda guess: guess.score)

    def _guess(self, vector: Array, end: _Descended, weight: float) -> Guess:
        """For an objective other than delta-v. A score near the budget is carried to it along the slope."""
        score, overspend = end.objective + end.dive_cost, end.overspend
        if abs(overspend) < _NEAR_BUDGET * min(1.0, weight):
            score, overspend = score + overspend / weight, 0.0
        elif overspend > 0:
            score += overspend * (min(1 / weight, _OVERSPEND_COST) + _ROUGH_OVERSPEND_COST)
        score += _VIOLATION_COST * max(0.0, end.violation - _SLIGHT_VIOLATION)
        score += end.dv * (_LEAST_WEIGHT if self._steering.budgets else 1 / _MOST_WEIGHT)
        return Guess(vector.copy(), score, end.dv, end.violation, overspend, weight)

    def _descend(
        self,
        vector: Array,
        smoothings: Array,
        weight: float,
        budget: int = 0,
        iterations: int = _ITERATIONS,
        cutoff: float = inf,
        cap: float = inf,
    ) -> _Descended:
        """Lower the Lagrangian that `Steering.weights` describes, changing `vector` in place."""
        layout, work = self._layout, self._work
        spent = self._spending[budget] * (1 - weight if self._steering.minimises_dv else 1.0)
        weights, cutoff = spent + weight * self._objective, cutoff + layout.orbit_speeds
        burns, violation = descend(
            self._cap.model_at(cap), work, vector.reshape(-1), smoothings, weights, iterations, cutoff
        )
        if not (burns < inf and np.isfinite(work.residuals).all()):
            return _Descended(inf, inf, 0.0, inf, budget, 0.0, weight)
        if cap < inf:
            # Passing the cap is no fault, so what the descent has charged for it is taken back.
            passed, stiffness = np.maximum(work.residuals[self._cap.residuals], 0.0), STIFFNESS / smoothings[-1]
            burns, weight = burns - stiffness * float(passed @ passed), weight + stiffness * float(passed.sum())
            violation = self._cap.other_violation(work.residuals)
        dv, overspend = burns - layout.orbit_speeds, -inf
        if self._steering.budgets:
            overs = self._steering.overspends(dv, vector[0, OUTGOING], np.linalg.norm(vector[-1, INCOMING]))
            overspend, budget = max((float(over), index) for index, over in enumerate(overs))
        dive_cost = _DIVE_COST * max(0.0, 1 - work.coasts.nearest_km.min() / self._floor_km)
        return _Descended(dv, violation, float(self._objective @ work.residuals), overspend, budget, dive_cost, weight)

    def _own_cost(self, vector: Array) -> float:
        """A log, since the user's scale may be far from that of km/s."""
        return log1p(self._own(self._steering.similarity.to_system(vector))) if self._own else 0.0
