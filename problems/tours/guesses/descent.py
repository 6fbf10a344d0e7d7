"""The local optimiser inside basin hopping: damped Newton on the MGA-1DSM model, in about a millisecond.

At smoothing s it lowers the merit

    sum over burns of sqrt(|dv|^2 + s^2)  +  K / (2 s) sum of violations^2  +  sum of weights times terms

and s falls in stages, so that the kink of a vanishing burn and the penalties sharpen together. Steps are damped as in
Levenberg and Marquardt's method, and followed by second-order corrections to keep to a curved valley (Nocedal and
Wright, *Numerical Optimization*, 10.3 and 15.6). Each burn's direction is carried as a multiplier, which is Chan, Golub
and Mulet's primal-dual method for sums of norms (1999). The result is a guess for a back end, not a solution: its
coasts miss by an amount that shrinks with s.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing
from tradespace.problems.tours.guesses.banded import factorise, half_quadratic, profile, substitute
from tradespace.problems.tours.guesses.decision_vector import LEG_VARIABLES
from tradespace.problems.tours.guesses.mga_dsm import (
    BURN,
    EQUALITY,
    INEQUALITY,
    WEIGHTED,
    Coasts,
    Model,
    evaluate,
    new_coasts,
)

# The constants were tuned on ESA's GTOP problems and the tours in studies/.
STIFFNESS = 4.0  # K: penalties are this much stiffer than a vanished burn
_FIRST_DAMPING, _RESTART_DAMPING, _LEAST_RETRY_DAMPING, _FIXED_DAMPING = 0.3, 1.0, 1e-4, 1e40
_DAMPING_FACTOR, _DAMPING_TRIES = 4.0, 12
# Of the gain that the quadratic model predicts: under the first the damping rises, over the second it falls, and over
# the third the step needs no correction.
_POOR_GAIN, _GOOD_GAIN, _FULL_GAIN = 0.25, 0.6, 0.75
_CORRECTIONS, _ACTIVE_SET_PASSES = 3, 4
# A stage ends after so many steps in a row that gain less than this part of the smoothing.
_STALLED_STEPS, _STALLED_GAIN = 3, 0.004
# Second derivatives are forward differences of this part of each variable's scale, renewed once in so many steps.
_CURVATURE_NUDGE, _CURVATURE_STEPS = 1e-5, 3
# Later stages are not expected to gain more than this many times the smoothing.
LATER_GAIN = 3.0
# Near the centre a small miss is worth a large burn. So a leg's rate is at least this part of the rate of a circular
# orbit at its DSM.
_LOCAL_RATE = 0.2


class Workspace(NamedTuple):
    """The arrays of one descent at a time. Afterwards `residuals` and `coasts` are those of where it ended."""

    residuals: Array
    jacobian: Array
    predicted: Array  # the residuals after the step, by the linear model
    multipliers: Array
    active: np.ndarray  # which residuals the Newton system holds
    trial: Array  # the variables being tried, with their residuals and Jacobian
    trial_residuals: Array
    trial_jacobian: Array
    step: Array
    correction: Array
    curvature: Array  # the multipliers times the residuals' second derivatives
    hessian: Array  # and then its Cholesky factor
    first: np.ndarray  # the profile of both
    combined: Array  # room for one row of the Jacobian
    coasts: Coasts


def new_workspace(model: Model) -> Workspace:
    count, size = len(model.residuals), len(model.scales)
    return Workspace(
        residuals=np.zeros(count),
        jacobian=model.slopes.copy(),
        predicted=np.zeros(count),
        multipliers=np.zeros(count),
        active=np.zeros(count, dtype=bool),
        trial=np.zeros(size),
        trial_residuals=np.zeros(count),
        trial_jacobian=model.slopes.copy(),
        step=np.zeros(size),
        correction=np.zeros(size),
        curvature=np.zeros((size, size)),
        hessian=np.zeros((size, size)),
        first=profile(model.columns, model.residuals["entries"], size),
        combined=np.zeros(LEG_VARIABLES),
        coasts=new_coasts(model),
    )


@borrowing
def descend(
    model: Model, work: Workspace, x: Array, smoothings: Array, weights: Array, iterations: int, cutoff: float
) -> tuple[float, float]:
    """Improve the flat decision vector `x` in place, giving up once burns and weighted terms cannot beat `cutoff`.

    Returns an estimate of the sum of the burns once the tour is joined up, and the largest violation left.
    """
    for at in range(len(work.multipliers)):
        work.multipliers[at] = 0.0
    _clear(work.curvature, work.first)
    evaluate(model, x, work.residuals, work.jacobian, work.coasts, False)
    damping, burns, violation = _FIRST_DAMPING, np.inf, np.inf
    for smoothing in smoothings:
        stalled = 0
        for iteration in range(iterations):
            _set_rates(model, work.coasts)
            evaluate(model, x, work.residuals, work.jacobian, work.coasts, True)
            merit = _merit(model.residuals, work.residuals, smoothing, weights)
            if not merit < np.inf:
                return np.inf, np.inf
            if iteration % _CURVATURE_STEPS == 1:
                _update_curvature(model, work, x)
            gain, damping = _find_step(model, work, x, merit, smoothing, weights, damping)
            if not gain > 0.0:
                break
            _update_multipliers(model.residuals, work, smoothing, weights)
            for i in range(len(x)):
                x[i] = work.trial[i]
            stalled = stalled + 1 if gain < _STALLED_GAIN * smoothing else 0
            if stalled == _STALLED_STEPS:
                break
        evaluate(model, x, work.residuals, work.jacobian, work.coasts, False)
        burns, weighted, violation = _estimate(model.residuals, work.residuals, smoothing, weights)
        if not burns + weighted < cutoff + LATER_GAIN * smoothing:
            break
    return burns, violation


@borrowing
def _find_step(
    model: Model, work: Workspace, x: Array, merit: float, smoothing: float, weights: Array, damping: float
) -> tuple[float, float]:
    """Raise the damping until a step lowers the merit, and leave its end in `work.trial`. Gives gain and damping."""
    trial, kinds = work.trial, model.residuals
    for _ in range(_DAMPING_TRIES):
        if _newton_step(model, work, smoothing, weights, damping):
            hoped = merit - _merit(kinds, work.predicted, smoothing, weights)
            hoped -= half_quadratic(work.curvature, work.first, work.step)
            for i in range(len(x)):
                trial[i] = x[i] + work.step[i]
            gain = -np.inf
            for corrections in range(_CORRECTIONS + 1):
                evaluate(model, trial, work.trial_residuals, work.trial_jacobian, work.coasts, False)
                reached = merit - _merit(kinds, work.trial_residuals, smoothing, weights)
                if corrections > 0 and not reached > gain:
                    for i in range(len(x)):
                        trial[i] -= work.correction[i]
                    break
                gain = reached
                if corrections == _CORRECTIONS or gain > _FULL_GAIN * hoped:
                    break
                _second_order_correction(model, work, smoothing)
                for i in range(len(x)):
                    trial[i] += work.correction[i]
            if gain > 0.0:
                if gain > _GOOD_GAIN * hoped:
                    return gain, damping / _DAMPING_FACTOR
                return gain, damping if gain > _POOR_GAIN * hoped else 2 * damping
        damping = max(_DAMPING_FACTOR * damping, _LEAST_RETRY_DAMPING)
    return 0.0, _RESTART_DAMPING


@borrowing
def _set_rates(model: Model, coasts: Coasts) -> None:
    for leg in range(len(model.legs)):
        radius = max(coasts.dsm_radius_km[2 * leg], coasts.dsm_radius_km[2 * leg + 1])
        coasts.rates[leg] = max(model.legs[leg]["rate"], _LOCAL_RATE * sqrt(model.mu / radius**3))


@borrowing
def _clear(lower: Array, first: np.ndarray) -> None:
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            lower[i, j] = 0.0


@borrowing
def _rounded(kinds: np.ndarray, residuals: Array, at: int, smoothing: float) -> float:
    """The smoothed size of the burn whose components start at residual `at`."""
    total = smoothing**2 + kinds[at]["escape_speed"] ** 2
    for i in range(at, at + kinds[at]["group"]):
        total += residuals[i] ** 2
    return sqrt(total)


@borrowing
def _merit(kinds: np.ndarray, residuals: Array, smoothing: float, weights: Array) -> float:
    total, stiffness = 0.0, STIFFNESS / smoothing
    for at in range(len(residuals)):
        kind = kinds[at]["kind"]
        if kind == BURN and kinds[at]["group"] > 0:
            total += _rounded(kinds, residuals, at, smoothing)
        elif kind == EQUALITY or (kind == INEQUALITY and not residuals[at] < 0.0):
            total += stiffness * residuals[at] ** 2 / 2
        elif kind == WEIGHTED:
            total += weights[at] * residuals[at]
    return total if total < np.inf else np.inf


@borrowing
def _estimate(kinds: np.ndarray, residuals: Array, smoothing: float, weights: Array) -> tuple[float, float, float]:
    """The burns, the weighted terms and the largest violation.

    A residual times its multiplier is, to first order, what closing it will cost, and is counted among the burns.
    """
    burns = weighted = violation = 0.0
    for at in range(len(residuals)):
        kind = kinds[at]["kind"]
        if kind == BURN and kinds[at]["group"] > 0:
            rounded = _rounded(kinds, residuals, at, smoothing)
            burns += rounded - smoothing**2 / rounded
        elif kind == EQUALITY or (kind == INEQUALITY and not residuals[at] < 0.0):
            burns += STIFFNESS / smoothing * residuals[at] ** 2
            violation = max(violation, abs(residuals[at]))
        elif kind == WEIGHTED:
            weighted += weights[at] * residuals[at]
    return burns, weighted, violation


@borrowing
def _update_curvature(model: Model, work: Workspace, x: Array) -> None:
    """By differences of the Jacobian. No residual sees two variables nine apart, so those are nudged together.

    That is the colouring of Curtis, Powell and Reid (1974).
    """
    scales = model.scales
    _clear(work.curvature, work.first)
    for colour in range(LEG_VARIABLES):
        for i in range(len(x)):
            work.trial[i] = x[i]
        for i in range(colour, len(x), LEG_VARIABLES):
            work.trial[i] += _CURVATURE_NUDGE * scales[i]
        evaluate(model, work.trial, work.trial_residuals, work.trial_jacobian, work.coasts, True)
        for at in range(model.nonlinear):
            start = model.columns[at, 0]
            entry = (colour - start) % LEG_VARIABLES
            if work.multipliers[at] == 0.0 or entry >= model.residuals[at]["entries"] or scales[start + entry] == 0.0:
                continue
            factor = work.multipliers[at] / (_CURVATURE_NUDGE * scales[start + entry])
            for other in range(entry + 1):
                change = work.trial_jacobian[at, other] - work.jacobian[at, other]
                work.curvature[start + entry, start + other] += factor * change


@borrowing
def _burn_curvature(residuals: Array, multipliers: Array, a: int, b: int, rounded: float) -> float:
    """The second derivative of a smoothed burn by its components a and b: (I - sym(w dv') / |dv|) / |dv|.

    Newton's method has dv / |dv| for the multiplier w, and then overshoots wherever a burn is about to vanish.
    """
    identity = 1.0 if a == b else 0.0
    return (identity - (multipliers[a] * residuals[b] + multipliers[b] * residuals[a]) / (2 * rounded)) / rounded


@borrowing
def _newton_step(model: Model, work: Workspace, smoothing: float, weights: Array, damping: float) -> bool:
    """Solve (J' W J + curvature + damping) step = -gradient. False if the damping is too light for there to be a step.

    W is the merit's second derivative by the residuals. An inequality is in it while the step would violate it.
    """
    kinds, residuals, active, step = model.residuals, work.residuals, work.active, work.step
    for at in range(len(residuals)):
        if kinds[at]["kind"] == INEQUALITY:
            active[at] = residuals[at] > 0.0 or work.multipliers[at] > 0.0
        else:
            active[at] = kinds[at]["kind"] != WEIGHTED
    for _ in range(_ACTIVE_SET_PASSES):
        _assemble(model, work, smoothing, weights, damping)
        if not factorise(work.hessian, work.first):
            return False
        substitute(work.hessian, work.first, step)
        settled = True
        for at in range(len(residuals)):
            predicted = residuals[at]
            for entry in range(kinds[at]["entries"]):
                predicted += work.jacobian[at, entry] * step[np.uintp(model.columns[at, entry])]
            work.predicted[at] = predicted
            if kinds[at]["kind"] == INEQUALITY and active[at] != (predicted > 0.0):
                active[at], settled = not active[at], False
        if settled:
            break
    return True


@borrowing
def _assemble(model: Model, work: Workspace, smoothing: float, weights: Array, damping: float) -> None:
    """The Newton system: its matrix in `work.hessian`, and its right side in `work.step`."""
    kinds, columns, residuals, jacobian = model.residuals, model.columns, work.residuals, work.jacobian
    hessian, combined, stiffness = work.hessian, work.combined, STIFFNESS / smoothing
    for i in range(len(work.step)):
        for j in range(np.uintp(work.first[i]), np.uintp(i + 1)):
            hessian[i, j] = work.curvature[i, j]
        hessian[i, i] += damping / model.scales[i] ** 2 if model.scales[i] > 0.0 else _FIXED_DAMPING
        work.step[i] = 0.0
    for at in range(len(residuals)):
        kind, entries, end = kinds[at]["kind"], kinds[at]["entries"], at + kinds[at]["group"]
        if kind == WEIGHTED:
            _subtract_row(columns, jacobian, at, entries, weights[at], work.step)
        if not work.active[at] or end == at:
            continue
        rounded = _rounded(kinds, residuals, at, smoothing) if kind == BURN else 1 / stiffness
        for a in range(at, end):
            _subtract_row(columns, jacobian, a, entries, residuals[a] / rounded, work.step)
            for entry in range(entries):
                combined[entry] = 0.0
            for b in range(at, end):
                weight = _burn_curvature(residuals, work.multipliers, a, b, rounded) if kind == BURN else stiffness
                for entry in range(entries):
                    combined[entry] += weight * jacobian[b, entry]
            for i in range(entries):
                row, slope = np.uintp(columns[at, i]), jacobian[a, i]
                for j in range(i + 1):
                    hessian[row, np.uintp(columns[at, j])] += slope * combined[j]


@borrowing
def _subtract_row(columns: np.ndarray, jacobian: Array, at: int, entries: int, factor: float, vector: Array) -> None:
    for entry in range(entries):
        vector[np.uintp(columns[at, entry])] -= factor * jacobian[at, entry]


@borrowing
def _second_order_correction(model: Model, work: Workspace, smoothing: float) -> None:
    """The move that brings the residuals from where the step left them to where it was meant to."""
    kinds = model.residuals
    for i in range(len(work.correction)):
        work.correction[i] = 0.0
    for at in range(len(kinds)):
        end, is_burn = at + kinds[at]["group"], kinds[at]["kind"] == BURN
        if not work.active[at] or end == at:
            continue
        rounded = _rounded(kinds, work.residuals, at, smoothing) if is_burn else smoothing / STIFFNESS
        for a in range(at, end):
            pull = 0.0
            for b in range(at, end):
                weight = _burn_curvature(work.residuals, work.multipliers, a, b, rounded) if is_burn else 1 / rounded
                pull += weight * (work.trial_residuals[b] - work.predicted[b])
            _subtract_row(model.columns, work.jacobian, a, kinds[at]["entries"], pull, work.correction)
    substitute(work.hessian, work.first, work.correction)


@borrowing
def _update_multipliers(kinds: np.ndarray, work: Workspace, smoothing: float, weights: Array) -> None:
    """Each is the merit's slope by its residual. A burn's follows Newton's step for w |dv| = dv, within |w| <= 1."""
    residuals, predicted, multipliers = work.residuals, work.predicted, work.multipliers
    for at in range(len(residuals)):
        kind, end = kinds[at]["kind"], at + kinds[at]["group"]
        if kind == WEIGHTED:
            multipliers[at] = weights[at]
        elif kind != BURN:
            multipliers[at] = predicted[at] * STIFFNESS / smoothing if work.active[at] else 0.0
        elif end > at:
            rounded, growth, squared = _rounded(kinds, residuals, at, smoothing), 0.0, 0.0
            for i in range(at, end):
                growth += residuals[i] * (predicted[i] - residuals[i]) / rounded
            for i in range(at, end):
                multipliers[i] = (predicted[i] - multipliers[i] * growth) / rounded
                squared += multipliers[i] ** 2
            for i in range(at, end):
                multipliers[i] /= max(1.0, sqrt(squared))
