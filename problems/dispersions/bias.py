"""Biased aim points: the cheapest changes to the planned burns that keep every impact probability under a ceiling."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from math import exp, inf, log, pi, sqrt
from typing import Any, Protocol, Self, TypeVar

import casadi as ca
import numpy as np
from scipy.special import ndtri, ndtri_exp

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.conics.impact import log_impact_probability
from tradespace.models.constants import Array
from tradespace.problems.dispersions.linear import LinearModel
from tradespace.problems.dispersions.statistics import Statistics
from tradespace.problems.symbolic.callbacks import Differentiable, Linearized
from tradespace.problems.symbolic.conics import smooth_norm
from tradespace.solvers.problem import Problem, ProblemBuilder, Solution, Solve

# The problem's ellipses leave out skipped burns and sampling error. So each round starts from those sampled after the
# one before, and aims this far under the ceiling so that the rounds end below it.
_ROUNDS, _UNDER, _NEAR_ENOUGH = 10, 0.97, 0.85
# Relative to the size of the bias: the smoothing of a planned burn's length, and a burn that is taken to be none.
_SMOOTHING, _NONE = 1e-3, 1e-2
# The first solves round a burn's length this many times more, so that they can start from burns of zero.
_FIRST_ROUNDING = 30
_CERTAIN = 0.999
# Changes that matter, as the back end's scales: the least in a burn, one in the miss, and one in the probit.
_LEAST_SCALE_KM_S, _MISS_SCALE_KM, _PROBIT_SCALE = 1e-4, 1e4, 10.0
# Second derivatives of the probit are differences over this part of the ellipse's width.
_DIFFERENCE_STEP = 1e-4
_OPTIONS = {"tolerance": 1e-6, "max_iterations": 150}


class Biasable(Protocol):
    @property
    def linear_model(self) -> LinearModel: ...

    def shifted(self, changes: Mapping[int, Array]) -> Self:
        """The flight with these added to the planned burns, by step. Raises TradespaceError if it cannot be flown."""


Flight = TypeVar("Flight", bound=Biasable)


@dataclass(frozen=True)
class Ceiling:
    """With `statistical` the cost is the sum of the burns' root mean squares, and otherwise the planned total."""

    probability: float
    solve: Solve
    statistical: bool = False


def probabilities(model: LinearModel, statistics: Statistics) -> dict[int, float]:
    """Of impact after each correction, by step."""
    mappings = model.mappings
    return {index: mappings[index].impact_probability(statistics.covariances[index]) for index in model.corrections}


def biased(flight: Flight, ceiling: Ceiling, samples: int, seed: int) -> tuple[Flight, Statistics]:
    """The flight under the ceiling, with its statistics. If none is found, the flight as it was."""
    best = flight, flight.linear_model.sampled(samples, seed)
    statistics, watched, scale = best[1], set[int](), None
    with progress.task("Biasing the aim points", _ROUNDS) as advance:
        for _ in range(_ROUNDS):
            chances = probabilities(flight.linear_model, statistics)
            over = {index for index, chance in chances.items() if chance > ceiling.probability}
            if not over:
                best = flight, statistics
                if not watched or max(chances[index] for index in watched) > _NEAR_ENOUGH * ceiling.probability:
                    break
            # The last correction has to aim at the target, and removing a bias could only widen its ellipse.
            if not watched and over & set(flight.linear_model.deliveries):
                break
            watching = watched | over
            problem = BiasProblem(flight.linear_model, statistics, watching, ceiling, scale)
            if (changes := problem.cheapest(all_sides=not watched)) is None:
                break
            try:
                flight = flight.shifted(changes)
            except TradespaceError:
                break
            statistics, watched, scale = flight.linear_model.sampled(samples, seed), watching, problem.scale
            advance()
    return best


def _probit(radius: float, x: Array) -> Linearized:
    """From an aim point and the three entries of its covariance, the impact probability as a number of sigmas.

    That is nearly linear in the aim point, as the probability and its logarithm are not.
    """
    if not np.isfinite(x).all():
        raise TradespaceError("The aim point is not a number.")
    rr, rt, tt = x[2:]
    covariance = np.array([[rr, rt], [rt, tt]])
    logarithm, by_aim, by_covariance = log_impact_probability(x[:2], covariance, radius)
    least, most = np.maximum(np.linalg.eigvalsh(covariance), 1.0)
    steps = _DIFFERENCE_STEP * np.repeat([sqrt(least), least], [2, 3])
    if logarithm > log(_CERTAIN):
        # Well inside the circle the probability is flat, and the depth has to show the way out.
        distance, edge = np.hypot(*x[:2]) + 1e-9, float(ndtri(_CERTAIN))
        sigmas = max((radius - distance) / sqrt(most), edge)
        return Linearized(np.array([sigmas]), np.r_[-x[:2] / (distance * sqrt(most)), 0, 0, 0][None], steps)
    sigmas = float(ndtri_exp(logarithm))
    slope = sqrt(2 * pi) * exp(min(logarithm + sigmas**2 / 2, 50.0))
    gradient = np.r_[by_aim, by_covariance[0, 0], 2 * by_covariance[0, 1], by_covariance[1, 1]]
    return Linearized(np.array([sigmas]), slope * gradient[None], steps)


class BiasProblem:
    """The variable `dv` is the planned burns of the corrections, end to end. The aim points follow from it.

    So do the ellipses: they are the sampled ones, plus the covariance that a change of the burns' errors propagates.
    `scale` is the size of a burn that matters, by default that of the smallest first guess.
    """

    def __init__(
        self,
        model: LinearModel,
        statistics: Statistics,
        watched: Collection[int],
        ceiling: Ceiling,
        scale: float | None,
    ) -> None:
        self._model, self._ceiling = model, ceiling
        self._ellipses = {index: statistics.covariances[index][:2, :2] for index in sorted(watched)}
        self._planned = np.concatenate([np.asarray(model.steps[index].planned) for index in model.corrections])
        squares = statistics.mean[:-1] ** 2 + statistics.sigma[:-1] ** 2 - model.planned_km_s**2
        self._spreads = np.sqrt(np.maximum(squares, 0))[[model.burns.index(index) for index in model.corrections]]
        dv = ca.SX.sym("dv", len(self._planned))
        misses, deliveries = self._propagated(dv)
        self._flown = ca.Function("flown", [dv], [misses, deliveries])
        slopes = ca.Function("slopes", [dv], [ca.jacobian(misses, dv), ca.jacobian(deliveries[:2, :], dv)])
        self._guesses = [self._guess(side * pi / 2, *(each.full() for each in slopes(0))) for side in range(4)]
        self.scale = scale or max(
            min(np.abs(guess - self._planned).max() for guess in self._guesses), _LEAST_SCALE_KM_S
        )
        radii = [model.mappings[index].impact_radius_km for index in self._ellipses]
        self._probits = [Differentiable(partial(_probit, radius), 5, 1) for radius in radii]
        self.problem = self._build()

    def _propagated(self, dv: Any) -> tuple[Any, Any]:
        """What the targeting rules leave unmet, and for each watched step a column of the arguments of `_probit`."""
        model, size, misses, columns = self._model, len(self._model.start), [], []
        offset, growth, burns = ca.SX.zeros(size), ca.SX.zeros(size, size), iter(ca.vertsplit(dv, 3))
        for index, step in enumerate(model.steps):
            offset, growth = step.transition @ offset, step.transition @ growth @ step.transition.T
            if step.gain is None or step.planned is None or (mapping := step.mapping) is None:
                continue
            burn, corrected = next(burns), np.eye(size) + step.effect @ step.gain
            moment = burn @ burn.T - np.outer(step.planned, step.planned) + step.gain @ growth @ step.gain.T
            growth = corrected @ growth @ corrected.T
            growth += step.effect @ model.execution.proportional(moment) @ step.effect.T
            offset += step.effect @ (burn - step.planned)
            if index in self._ellipses:
                plane = mapping.by_error[:2]
                ellipse = plane @ growth @ plane.T + self._ellipses[index]
                columns.append(ca.vertcat(plane @ offset + mapping.aim, ellipse[0, 0], ellipse[0, 1], ellipse[1, 1]))
            if index in model.deliveries:
                misses.append(mapping.rule @ mapping.by_error @ offset)
                # This changes nothing once the target is met. Until then it keeps a miss from growing at every flyby.
                offset = corrected @ offset
        return ca.vertcat(*misses), ca.horzcat(*columns)

    def _build(self) -> Problem:
        model, builder = self._model, ProblemBuilder("MX")
        # The objective is what the bias adds to the planned burns.
        total = -np.linalg.norm(self._planned.reshape(-1, 3), axis=1).sum()
        smoothing = builder.parameter("smoothing", self._spreads)
        dv = builder.variable("dv", self._planned, scale=self.scale)
        for place, (index, burn) in enumerate(zip(model.corrections, ca.vertsplit(dv, 3))):
            total += smooth_norm(burn, smoothing[place])
            if model.steps[index].sizes != (0.0, inf):
                low, high = np.square(model.steps[index].sizes)
                builder.constrain(f"size_{index}", ca.sumsqr(burn), low or -inf, high, scale=self.scale**2)
        misses, deliveries = self._flown(dv)
        builder.constrain("target", misses, 0.0, 0.0, scale=_MISS_SCALE_KM)
        sigmas = [probit(column) for probit, column in zip(self._probits, ca.horzsplit(deliveries))]
        builder.constrain("impact", sigmas, upper=float(ndtri(_UNDER * self._ceiling.probability)), scale=_PROBIT_SCALE)
        return builder.minimize(total, self.scale)

    def _guess(self, angle: float, misses: Array, aims: Array) -> Array:
        """The least burns that push each watched aim point clear, at this angle to its direction from the body."""
        rows, wanted, highest = list(misses), [0.0] * len(misses), log(_UNDER * self._ceiling.probability)
        for (index, ellipse), slopes in zip(self._ellipses.items(), aims.reshape(-1, 2, aims.shape[1])):
            if index in self._model.deliveries:
                continue
            mapping = self._model.mappings[index]
            bearing, distance = angle + np.arctan2(*mapping.aim), mapping.impact_radius_km
            direction = np.array([np.sin(bearing), np.cos(bearing)])
            # Clear of the tangent to the circle, wherever along it the aim point ends up.
            distance -= ndtri_exp(highest) * sqrt(direction @ ellipse @ direction)
            rows.append(direction @ slopes)
            wanted.append(max(distance - direction @ mapping.aim, 0.0))
        return self._planned + np.linalg.lstsq(np.array(rows), wanted)[0]

    def cheapest(self, all_sides: bool) -> dict[int, Array] | None:
        """The changes to the planned burns. Each side of the body is a local optimum, so `all_sides` tries four."""
        solve, least = partial(self._ceiling.solve, **_OPTIONS), np.full(len(self._spreads), _SMOOTHING * self.scale)

        def best_of(problem: Problem, guesses: list[Array]) -> Solution | None:
            found = [solve(problem.replace(guess=guess)) for guess in guesses]
            return min((each for each in found if each.status == "ok"), key=lambda each: each.objective, default=None)

        rounded = _FIRST_ROUNDING * least
        if self._ceiling.statistical:
            # A burn's length, rounded by its statistical spread, is its root mean square.
            rounded = np.hypot(self._spreads, rounded)
        problem = self.problem.replace(parameters={"smoothing": rounded})
        best = None if all_sides else best_of(problem, [self._planned])
        if (best := best or best_of(problem, self._guesses)) is None:
            return None
        if not self._ceiling.statistical:
            problem = problem.replace(parameters={"smoothing": least})
            best = best_of(problem, [best.x]) or best
            reach = np.repeat(np.where(np.linalg.norm(best.x.reshape(-1, 3), axis=1) < _NONE * self.scale, 0, inf), 3)
            best = best_of(problem.replace(bounds={"dv": (-reach, reach)}), [np.clip(best.x, -reach, reach)]) or best
        return dict(zip(self._model.corrections, (best.x - self._planned).reshape(-1, 3)))
