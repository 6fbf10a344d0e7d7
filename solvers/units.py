"""The units in which a problem is solved, found from how its functions behave.

Steps and tolerances suit variables and an objective that change by about 1, near 0. A time in seconds past J2000 does
not, nor does a sum of squares of 1e-16. So each variable's *length* is measured: the longest move over which every
function is still nearly a parabola. The objective's *variation* is how much it changes over those lengths. Neither
depends on where the user's zero is, or on the user's units.
"""

from dataclasses import dataclass

import numpy as np

from tradespace.solvers.definition import Problem
from tradespace.solvers.differences import Setting
from tradespace.solvers.solution import Array

# The user's own units are kept for lengths and variations in these ranges, where the back ends do as well in them.
_FAIR_LENGTHS = 1 / 30, 100.0
_FAIR_VARIATIONS = 1e-2, 1e4
# Any other objective is scaled to vary by this much, since the fall near a minimum is far less than that up its sides.
_USUAL_VARIATION = 1e3
# A variable or objective is measured from its starting value once that is this many of its units from zero.
_FAR = 100.0
# A solve goes on in new units if they are this many times finer.
_MUCH_FINER = 30.0
# A function is nearly a parabola if the one through three of its values misses two more by this share of its change.
_MISFIT = 0.02
# A change below this share of a function's value may be rounding alone.
_NOISE = 1e-13
# The least unit of an objective, as a share of its value, at which the default tolerance is still above rounding.
_LEAST_UNIT = 1e-5
# A variable with no bounds is tried this many times further out while nothing bends, by this factor each time.
_WIDENINGS, _WIDER = 4, 1e3
_NARROWINGS, _NARROWER = 30, 4.0


@dataclass(frozen=True, eq=False)
class Units:
    """A back end sees (x - origin) / scale and (objective - objective_origin) / objective_scale."""

    origin: Array
    scale: Array
    objective_origin: float
    objective_scale: float
    lengths: Array | None = None  # as measured

    @classmethod
    def given(cls, problem: Problem) -> "Units":
        return cls(np.zeros(problem.scale.size), problem.scale, 0.0, problem.objective_scale)

    def setting(self, problem: Problem) -> Setting:
        if self.lengths is None:
            return problem.setting
        # Numbers far from zero have fewer digits left for their changes, and need longer steps to difference over.
        rounding = np.maximum(np.abs(self.origin) / self.scale, abs(self.objective_origin) / self.objective_scale)
        coarseness = np.cbrt(np.maximum(1.0, rounding))
        return Setting(problem.parameters, problem.lower, problem.upper, self.scale, self.origin, coarseness)

    def much_finer_than(self, other: "Units", objective: float) -> bool:
        shrunk = np.append(other.scale / self.scale, other.size_of(objective) / self.size_of(objective))
        return bool(shrunk.max() > _MUCH_FINER)

    def size_of(self, objective: float) -> float:
        """What the tolerance is a fraction of, at this value of the objective."""
        return max(self.objective_scale, abs(objective - self.objective_origin))


@np.errstate(all="ignore")
def measured(problem: Problem, x: Array, earlier: Units | None = None) -> Units:
    """Units that suit the problem near `x`. Scales that the user has set, to other than all ones, are kept.

    At a minimum a parabola has no length of its own, so where there is nothing else, it takes the `earlier` one.
    """
    values = problem.model.value(x, problem.setting)
    if not np.isfinite(values).all():
        return earlier or Units.given(problem)
    chosen = bool((problem.scale != 1).any())
    limits = problem.scale if chosen else np.full(x.size, np.nan)
    sections = [_Axis(problem, x, values, index).section(limit) for index, limit in enumerate(limits)]
    moves = np.array([section.move for section in sections])
    slopes, bends = np.abs([s.slope for s in sections]), np.abs([s.bend for s in sections])
    settled = np.array([section.bent for section in sections]) | chosen
    lengths = np.where(settled, moves, _parabola_lengths(problem, x, values, moves, slopes, bends, settled))
    if earlier is not None and earlier.lengths is not None and not settled.any():
        # Shrunk together, until the objective is back in the user's own unit.
        lengths = _resolvable(problem, x, earlier.lengths / np.sqrt(max(1.0, earlier.objective_scale)))
    fractions = np.divide(lengths, moves, out=np.zeros(x.size), where=moves > 0)
    variation = float((slopes[:, 0] * fractions + bends[:, 0] * fractions**2).max())

    lengths = problem.scale if chosen else np.where(lengths > 0, lengths, 1.0)
    fair = (_FAIR_LENGTHS[0] <= lengths) & (lengths <= _FAIR_LENGTHS[1])
    # A power of two changes no digit.
    scale = np.where(fair | chosen, problem.scale, 2.0 ** np.round(np.log2(lengths)))
    origin = np.where(np.abs(x) > _FAR * lengths, x, 0.0)
    objective, unit = float(values[0]), problem.objective_scale
    if unit == 1 and variation > 0 and not _FAIR_VARIATIONS[0] <= variation <= _FAIR_VARIATIONS[1]:
        unit = variation / _USUAL_VARIATION
    if variation > 0 and abs(objective) > max(variation, _FAR * unit):
        return Units(origin, scale, objective, max(unit, _LEAST_UNIT * abs(objective)), lengths)
    return Units(origin, scale, 0.0, unit, lengths)


def _parabola_lengths(
    problem: Problem, x: Array, values: Array, moves: Array, slopes: Array, bends: Array, settled: Array
) -> Array:
    """For variables in which everything is a line or a parabola: the move that changes a function as the others do.

    `slopes` and `bends` are the linear and quadratic parts of each function's change over `moves`, a row a variable.
    """
    changes = slopes + bends
    to_vertex = np.where(bends > 0, slopes**2 / (4 * bends), 0.0)
    usual = np.where(settled[:, None], changes, to_vertex).max(axis=0)
    outside = values[1:] - np.clip(values[1:], problem.quantity_lower, problem.quantity_upper)
    usual = np.maximum(usual, np.append(0.0, np.abs(outside)))
    usual = np.where(usual > 0, np.maximum(usual, _LEAST_UNIT * np.abs(values)), np.nan)
    # The positive root of slope t + bend t^2 = usual. It is NaN or infinite for a function that has nothing to say.
    wanted = moves[:, None] * 2 * usual / (slopes + np.sqrt(slopes**2 + 4 * bends * usual))
    wanted[~np.isfinite(wanted)] = np.nan
    # The user's unit stands unless every function calls for a longer one, or every one for a shorter.
    lengths = np.clip(1.0, np.fmin.reduce(wanted, axis=1), np.fmax.reduce(wanted, axis=1))
    lengths = np.where(np.isnan(lengths), np.maximum(1.0, np.abs(x)), lengths)
    return _resolvable(problem, x, lengths)


def _resolvable(problem: Problem, x: Array, lengths: Array) -> Array:
    """Long enough to leave half a number's digits for the search, and no longer than the bounds allow."""
    return np.minimum(np.maximum(lengths, np.sqrt(np.spacing(1.0)) * np.abs(x)), problem.upper - problem.lower)


@dataclass(frozen=True, eq=False)
class _Section:
    """Each function along one variable, as slope t + bend t^2 for a step of t times `move`."""

    move: float
    slope: Array
    bend: Array
    fits: bool
    bent: bool = False  # whether a longer move was tried, and did not fit


class _Axis:
    """The functions along one variable from `x`, inside its bounds."""

    def __init__(self, problem: Problem, x: Array, values: Array, index: int) -> None:
        self._problem, self._x, self._values, self._index = problem, x, values, index
        self._above, self._below = problem.upper[index] - x[index], x[index] - problem.lower[index]

    def section(self, limit: float) -> _Section:
        """The longest that fits, up to `limit` unless that is NaN."""
        room, size = max(self._above, self._below), abs(self._x[self._index])
        nothing = np.zeros(self._values.size)
        if room == 0:
            return _Section(0.0, nothing, nothing, True)
        first = found = self._fitted(min(room, max(1.0, size) if np.isnan(limit) else limit))
        for _ in range(_WIDENINGS if np.isnan(limit) else 0):
            if not found.fits or found.move == room or (np.abs(found.bend) > np.abs(found.slope) / _WIDER).any():
                break
            found = self._fitted(min(room, _WIDER * found.move))
        if found.fits:
            return found
        for _ in range(_NARROWINGS):
            if found.move < _NOISE * size:
                break
            found = self._fitted(found.move / _NARROWER)
            if found.fits and not (found.slope.any() or found.bend.any()):
                break
            if found.fits:
                return _Section(found.move, found.slope, found.bend, True, bent=True)
        # A corner, or noise, looks the same at every length.
        return _Section(first.move, nothing, nothing, False)

    def _fitted(self, move: float) -> _Section:
        # Unevenly spaced, so that a periodic function cannot pass for a constant.
        around, ahead = np.array([1.0, -1.0, 0.43, -0.61]), np.array([1.0, 0.53, 0.23, 0.79])
        patterns = (around, min(self._above, self._below)), (ahead, self._above), (-ahead, self._below)
        # The edge of a function's domain is no more a length than a bound is, so the other side is tried.
        for fractions in [pattern for pattern, room in patterns if room >= move]:
            changes = np.array([self._change(fraction * move) for fraction in fractions])
            if np.isfinite(changes).all():
                break
        powers = np.column_stack([fractions, fractions**2])
        slope, bend = np.linalg.inv(powers[:2]) @ changes[:2]
        misfit = np.abs(powers[2:] @ [slope, bend] - changes[2:]).max(axis=0)
        largest = np.abs(changes).max(axis=0)
        noise = _NOISE * (np.abs(self._values) + largest)
        fits = bool((misfit <= _MISFIT * largest + noise).all())
        slope, bend = (np.where(np.abs(part) > noise, part, 0.0) for part in (slope, bend))
        return _Section(move, slope, bend, fits)

    def _change(self, step: float) -> Array:
        problem, trial = self._problem, self._x.copy()
        trial[self._index] += step
        try:
            return problem.model.value(np.clip(trial, problem.lower, problem.upper), problem.setting) - self._values
        except Exception:  # The search may never come this far. If it does, it will report the error.
            return np.full(self._values.size, np.nan)
