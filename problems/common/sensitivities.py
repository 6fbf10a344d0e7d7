"""What a solve says beyond its answer: what each active limit costs, and how the search converged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import floor, inf, isfinite, log10

import numpy as np

from tradespace.models.constants import DAY
from tradespace.outcomes import labels
from tradespace.outcomes.findings import PlotData, Table
from tradespace.problems.common.goal import Goal
from tradespace.solvers.problem import Limit, Solution

# A limit is worthless if one step of it moves the objective by less than this fraction.
_WORTHLESS = 1e-7
_RELATIONS = {"lower": ">=", "upper": "<=", "equal": "="}


@dataclass(frozen=True)
class Described:
    """A variable or quantity as the user knows it: their value is `factor` times the problem's, plus `offset`.

    `words` fits "one more day of ...", or for a date "... one day later". The ending of `quantity` gives the unit.
    """

    words: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0


def limit_costs(
    goal: Goal,
    solution: Solution,
    described: Mapping[str, Described],
    objective_factor: float = 1.0,
    flight_days: float = inf,
) -> Table:
    """Each active limit that `described` holds, by label or by name, and what relaxing it is worth.

    The problem's objective times `objective_factor` must be `goal.sign` times the goal's quantity. `worth` is the
    improvement in that quantity for each unit by which the bound is moved the way `relax` says; for a date, each day.
    With a short `flight_days`, sentences about dates speak of hours or minutes.
    """
    rows = []
    least = _WORTHLESS * max(abs(solution.objective * objective_factor), 1e-3)
    for meaning, limit in _merged(solution, described):
        bound = meaning.factor * limit.bound + meaning.offset
        gain = limit.multiplier * objective_factor / meaning.factor
        step, step_words = _step(meaning.quantity, bound, flight_days)
        if not abs(gain) * step > least:
            continue
        is_date = meaning.quantity.endswith("_tdb_s")
        change = _change(meaning.words, step_words, gain > 0, is_date)
        rows.append(
            {
                "limit": _stated(limit, meaning, bound),
                "figure": meaning.quantity,
                "bound": bound,
                "relax": "raise" if gain > 0 else "lower",
                "worth": abs(gain) * (DAY if is_date else 1.0),
                "worth_unit": _ratio(goal.objective, meaning.quantity),
                "meaning": f"{change} {_benefit(goal, abs(gain) * step)}",
            }
        )
    return Table("What each active limit costs, to first order", rows, ("limit", "meaning"))


def convergence_plot(solutions: Sequence[Solution]) -> PlotData:
    """The iterates of a chain of solves, each begun where the last ended, end to end."""
    iterates = [iterate for solution in solutions for iterate in solution.history]
    return {
        "solver": solutions[-1].solver,
        "objective": np.array([iterate.objective for iterate in iterates]),
        "violation": np.array([iterate.violation for iterate in iterates]),
        "stage_starts": np.cumsum([0, *(len(solution.history) for solution in solutions[:-1])]),
    }


def _merged(solution: Solution, described: Mapping[str, Described]) -> list[tuple[Described, Limit]]:
    """Rows that stand for one bound of the user's, such as a limit on every burn, move together and so add up."""
    merged: dict[tuple[Described, float], Limit] = {}
    for limit in solution.active:
        meaning = described.get(limit.label) or described.get(limit.name)
        if meaning and limit.multiplier and isfinite(limit.bound):
            earlier = merged.get((meaning, limit.bound))
            total = limit.multiplier + (earlier.multiplier if earlier else 0.0)
            merged[meaning, limit.bound] = replace(limit, multiplier=total)
    return [(meaning, limit) for (meaning, _), limit in merged.items()]


def _stated(limit: Limit, meaning: Described, bound: float) -> str:
    side = limit.side if meaning.factor > 0 else {"lower": "upper", "upper": "lower"}.get(limit.side, "equal")
    value = labels.text(meaning.quantity, bound) if meaning.quantity.endswith("_tdb_s") else f"{round(bound, 9):z.7g}"
    return f"{meaning.words} {_RELATIONS[side]} {value} {labels.unit(meaning.quantity)}".strip()


def _step(quantity: str, bound: float, flight_days: float) -> tuple[float, str]:
    """A change small enough beside `bound` for a slope to describe it: in the quantity's unit, and in words."""
    unit = labels.unit(quantity)
    if unit == "UTC":
        days, words = _step("flight_days", flight_days, flight_days)
        return days * DAY, words
    if unit == "days":
        return (1.0, "day") if bound >= 5 else (1 / 24, "hour") if bound >= 0.5 else (1 / 1440, "minute")
    if unit == "deg":
        return 1.0, "degree"
    if unit == "km/s":
        return 1e-3, "m/s"
    size = 10.0 ** floor(log10(abs(bound) / 10)) if abs(bound) > 1e-9 else 1.0
    size = max(size, 1.0) if unit in ("km", "kg", "s") else size
    return (1.0, unit) if size == 1 and unit else (size, f"{size:g} {unit}".strip())


def _change(words: str, step: str, raised: bool, is_date: bool) -> str:
    if is_date:
        return f"{words} one {step} {'later' if raised else 'earlier'}"
    direction = "more" if raised else "less"
    return f"{step} {direction} of {words}" if step[0].isdigit() else f"one {direction} {step} of {words}"


def _benefit(goal: Goal, amount: float) -> str:
    unit = labels.unit(goal.objective)
    if unit == "UTC":
        amount, unit = amount / DAY, "days"
    if unit == "km/s" and amount < 1:
        amount, unit = 1000 * amount, "m/s"
    elif unit == "days" and amount < 1:
        amount, unit = (24 * amount, "hours") if amount > 1 / 24 else (DAY * amount, "s")
    number = np.format_float_positional(amount, 3 if amount >= 10 else 2, fractional=False, trim="-")
    return f"{'gains' if goal.maximize else 'saves'} {number} {unit or labels.label(goal.objective).lower()}"


def _ratio(objective: str, quantity: str) -> str:
    above = "s" if objective.endswith("_tdb_s") else labels.unit(objective)
    below = "day" if quantity.endswith(("_tdb_s", "_days")) else labels.unit(quantity)
    return f"{above} per {below or 'unit'}".strip()
