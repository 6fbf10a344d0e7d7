"""Choosing which of many candidate dates to burn on: linearise, choose, polish in the full dynamics, and repeat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.constants import Array
from tradespace.models.reference.frames import angle_between
from tradespace.problems.common.goal import Goal
from tradespace.problems.maneuvers.cruise_guesses import aim
from tradespace.problems.maneuvers.nominal import Nominal
from tradespace.problems.maneuvers.optimise import Solved, far_miss, polish, with_engine, without_burns
from tradespace.problems.maneuvers.request import Burn, Firing, Plan
from tradespace.problems.maneuvers.targets import unwrapped
from tradespace.solvers.problem import Solve

# `solvers.milp.allocate`.
Allocate = Callable[..., Any]

_MAX_ROUNDS = 5
_REFERENCE_BURNS = 6
# The linear model may misorder choices that are this close in cost, so up to so many of them are flown.
_CLOSE, _RUNNERS_UP = 1.01, 3


@dataclass(frozen=True, eq=False)
class Slots:
    """Ascending dates on which a burn may be made, and the rules for using them. Sizes are in km/s."""

    tdb_s: Array
    most: int
    spacing_s: float = 0.0
    smallest: float = 0.0
    largest: float = inf
    least_sun_angle_deg: float = 0.0

    def plan(self, base: Plan, dates: Sequence[float]) -> Plan:
        return replace(base, burns=tuple(Burn((date, date), None, self.smallest, self.largest) for date in dates))


def sun_earth_probe_deg(nominal: Nominal, tdb_s: Array) -> Array:
    earth, center = BUILT_IN["earth"].state(tdb_s)[0], nominal.plan.center
    probe = nominal.states(tdb_s)[:, :3] + (0.0 if center is SUN else center.state(tdb_s)[0])
    return np.degrees(angle_between(-earth, probe - earth))


def solve_allocation(
    base: Plan, slots: Slots, goal: Goal, solve: Solve, allocate: Allocate
) -> tuple[Solved, list[str]]:
    """The best plan that the slots allow, and notes on how it was chosen. `base` has no burns."""
    idle = without_burns(base, goal)
    if idle and idle.status == "ok":
        return idle, []
    spread = np.unique(slots.tdb_s[np.linspace(0, len(slots.tdb_s) - 1, _REFERENCE_BURNS).astype(int)])
    reference = aim(slots.plan(base, spread[: max(len(spread) - 1, 1)].tolist()), goal.limits)
    if reference is None:
        return Solved("not_converged", f"No burns were found that reach the target. {far_miss(base)}"), []
    flown: dict[tuple[float, ...], Solved] = {}
    barred: set[float] = set()
    best, proved = None, True
    with progress.task("Allocating burns", _MAX_ROUNDS) as advance:
        for _ in range(_MAX_ROUNDS):
            dates = _usable(slots, reference, barred)
            if not dates.size:
                return Solved("infeasible", "Every slot is after the encounter, or too near the Sun in the sky."), []
            used = [firing.tdb_s for firing in reference.firings]
            found = allocate(
                *_linearized(reference, goal, dates),
                dates,
                most=slots.most,
                spacing=slots.spacing_s,
                smallest=slots.smallest,
                largest=slots.largest,
                first_tries=[np.searchsorted(dates, used).tolist()] if best and np.isin(used, dates).all() else [],
            )
            proved, earlier, seen = found.proved, best, len(barred)
            for choice in found.choices[:_RUNNERS_UP]:
                chosen = tuple(dates[list(choice.slots)].tolist())
                if chosen and chosen not in flown and choice.cost <= _CLOSE * found.choices[0].cost:
                    flown[chosen] = _fly(slots.plan(base, chosen), choice.vectors, slots, goal, solve, barred)
            best = min(
                (each for each in flown.values() if each.status == "ok"), key=lambda s: s.rank(goal), default=None
            )
            advance()
            if best is earlier and len(barred) == seen:
                break
            reference = best.nominal if best and best.nominal else reference
    if best is None:
        rules = "max_burns, min_spacing_days and the limits on a burn's size"
        none = Solved(
            "infeasible" if proved else "not_converged", f"No choice of slots meets the target within {rules}."
        )
        return next(iter(flown.values()), none), []
    notes = [f"The burns were chosen from {len(dates)} usable slots; choices flown in full: {len(flown)}."]
    if not proved:
        notes.append("The search of the slots reached its limit before it could show that no choice is cheaper.")
    return with_engine(best, base, goal, solve), notes


def _usable(slots: Slots, reference: Nominal, barred: set[float]) -> Array:
    dates = slots.tdb_s[(slots.tdb_s < reference.cruise[-1].end_tdb_s) & ~np.isin(slots.tdb_s, list(barred))]
    return dates[sun_earth_probe_deg(reference, dates) >= slots.least_sun_angle_deg] if dates.size else dates


def _linearized(reference: Nominal, goal: Goal, dates: Array) -> tuple[Array, Array, Array]:
    """What a burn on each date does to the limited quantities, and bounds on what the burns must do together."""
    by_approach = reference.plan.target.slopes(reference.approach)
    limits = [limit for name, limit in goal.limits.items() if name in by_approach]
    slopes = np.array([by_approach[limit.name] for limit in limits])
    idle = np.array([unwrapped(each.name, reference.quantities[each.name], each.low, each.high) for each in limits])
    for firing in reference.firings:
        idle -= slopes @ reference.approach_by_state(firing.tdb_s)[0, :, 3:] @ firing.dv
    lower, upper = np.array([(limit.low, limit.high) for limit in limits]).T - idle
    return slopes @ reference.approach_by_state(dates)[:, :, 3:], lower, upper


def _fly(plan: Plan, vectors: Array, slots: Slots, goal: Goal, solve: Solve, barred: set[float]) -> Solved:
    """Polish one choice. A slot that turns out to be too near the Sun on the polished path is added to `barred`."""
    dates = np.array([burn.dates[0] for burn in plan.burns if burn.dates])
    solved = polish(plan, goal, [Firing(i, date, dv) for i, (date, dv) in enumerate(zip(dates, vectors))], solve)
    if solved.status == "not_converged" and (aimed := aim(plan, goal.limits)):
        solved = polish(plan, goal, aimed.firings, solve)
    if solved.status == "ok" and solved.nominal:
        hidden = dates[sun_earth_probe_deg(solved.nominal, dates) < slots.least_sun_angle_deg]
        if hidden.size:
            barred.update(hidden.tolist())
            return Solved("infeasible", "The best burns fall where the Sun-Earth-probe angle is too small.")
    return solved
