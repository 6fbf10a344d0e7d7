"""Solving a maneuver plan: first guess, smoothed solves, dropping the burns that vanish, and then finite burns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import inf

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.dynamics.integration import IntegrationError, integrate
from tradespace.models.reference.time import utc_day
from tradespace.models.vehicles.engine import Engine
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Status
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.sensitivities import Described
from tradespace.problems.common.vanishing_burns import Stage, sharpen
from tradespace.problems.maneuvers.cruise_guesses import aim_like
from tradespace.problems.maneuvers.encounter import NoEncounter
from tradespace.problems.maneuvers.guesses import cruise_starts
from tradespace.problems.maneuvers.nlp import THRIFTY, TargetingProblem
from tradespace.problems.maneuvers.nominal import Nominal, fly_plan, tolerance
from tradespace.problems.maneuvers.orbit_guesses import approach_limits, orbit_firings
from tradespace.problems.maneuvers.request import LARGE_KM_S, Firing, Plan
from tradespace.problems.maneuvers.targets import unwrapped
from tradespace.problems.paths.check import collision
from tradespace.solvers.problem import Solution, Solve

# Smoothings, relative to the size of the burns, and that for burns that are all known to be needed.
_COARSE, _FINE, _FINEST, _NONE = 1e-2, 3e-4, 1e-5, 1e-7
# A burn is zero at the optimum if it shrinks to this part of itself from the coarse solve to the fine one. Whatever it
# does, one under the first of these parts of all the burns is taken to be zero, and one over the second is not.
_SHRUNK, _LEAST_NEEDED, _MOST_VANISHED = 0.2, 2 * _FINE, 0.05
_STAGES = (Stage(_COARSE), Stage(_FINE, drop_under=(_LEAST_NEEDED,)), Stage(_FINEST))
# With every burn over this part of them all after the coarse solve, the stages are skipped.
_CLEARLY_NEEDED = 20 * _COARSE
_NO_COST = 1e-5  # as a part of the objective's scale
_LOOSER = 100.0  # times the tolerance on the limits, in the solves that only sort the burns
_TRACE_KM_S = 1e-8
# The engines by way of which a long burn is approached, as multiples of the true thrust.
_STRONGER = (4.0, 2.5, 1.8, 1.4, 1.15, 1.0)
# Where in its range of dates a burn in orbit is started from.
_PARTS_OF_RANGE = (0.1, 0.3, 0.5, 0.7, 0.9)
_OPTIONS = {"tolerance": 1e-7, "max_iterations": 150}


@dataclass(frozen=True, eq=False)
class Solved:
    """Where the search for a plan ended. `impulsive` is the best plan with impulses, if `nominal` has finite burns."""

    status: Status
    message: str = ""
    nominal: Nominal | None = None
    solutions: tuple[Solution, ...] = ()
    described: Mapping[str, Described] = field(default_factory=dict)
    impulsive: Nominal | None = None

    def rank(self, goal: Goal) -> float:
        """Lower is better."""
        if self.status != "ok" or self.nominal is None:
            return inf
        return goal.sign * goal.value(goal.objective, self.nominal.quantities)


def solve_plan(plan: Plan, goal: Goal, solve: Solve) -> Solved:
    """The best burns for a plan, from the best of its first guesses."""
    if idle := without_burns(plan, goal):
        return idle
    with progress.task("Targeting", 3) as advance:
        cruises: list[Sequence[Firing]] = [()]
        if plan.meets_target:
            cruises = [start.firings for start in cruise_starts(plan, approach_limits(goal.limits))]
            if not cruises:
                return Solved("not_converged", f"No burns were found that reach the target. {far_miss(plan)}")
        advance()
        ranged = any(burn.dates and burn.dates[0] < burn.dates[1] for burn in plan.burns[plan.cruise_burns :])
        tries = []
        for corrections, part in product(cruises, _PARTS_OF_RANGE if ranged else (0.5,)):
            try:
                guess = orbit_firings(plan, corrections, goal.limits, part)
            except (IntegrationError, NoEncounter) as error:
                tries.append(Solved("not_converged", f"The first guess cannot be flown: {error}"))
            else:
                tries.append(polish(plan, goal, guess, solve))
        advance()
        return with_engine(min(tries, key=lambda solved: solved.rank(goal)), plan, goal, solve)


def without_burns(plan: Plan, goal: Goal) -> Solved | None:
    """The outcome if there are no burns to make, or none are needed; otherwise None."""
    thrifty = (goal.objective, goal.maximize) in THRIFTY
    if plan.burns and not (thrifty and not any(burn.smallest for burn in plan.burns)):
        return None
    if plan.meets_target and plan.ends_in_orbit:
        return None
    try:
        solved = judged(Solved("ok", nominal=fly_plan(plan, ())), goal)
    except TradespaceError:
        solved = Solved("infeasible", far_miss(plan) if not plan.burns else "")
    return solved if solved.status == "ok" or not plan.burns else None


def polish(plan: Plan, goal: Goal, guess: Sequence[Firing], solve: Solve) -> Solved:
    """The optimum with impulses nearest to `guess`, without the burns that turn out to be zero."""
    plan = replace(plan, engine=None)
    try:
        whole = TargetingProblem(fly_plan(plan, guess), goal)
    except TradespaceError as error:
        return Solved("not_converged", f"The first guess cannot be flown: {error}")
    coarse = _solve(whole, _COARSE, solve)
    if coarse.status == "infeasible" and "total_dv_km_s" not in goal.limits and not goal.derived:
        return _outcome(plan, goal, whole, [coarse])
    firings = whole.firings(coarse.values)
    if all(firing.size > _CLEARLY_NEEDED * size for firing, size in zip(firings, whole.sizes)):
        last = _solve(whole, _NONE, solve, coarse)
        if last.status == "ok":
            return _outcome(plan, goal, whole, [coarse, last])
    return sharpen(_Sharpener(plan, goal, whole, solve), Solved(coarse.status, solutions=(coarse,)), _STAGES)


@dataclass(frozen=True)
class _Sharpener:
    """A plan as `common.vanishing_burns` sees it. A rounded attempt holds only its solutions so far."""

    plan: Plan
    goal: Goal
    whole: TargetingProblem
    solve: Solve

    def solve_rounded(self, start: Solved, stage: Stage) -> Solved:
        smoothing = stage.smoothing
        if stage is _STAGES[-1] and len(self._needed(start, _LEAST_NEEDED)) == len(self.whole.sizes):
            smoothing = _NONE
        solution = _solve(self.whole, smoothing, self.solve, start.solutions[-1])
        return Solved(solution.status, solutions=(*start.solutions, solution))

    def solve_without(self, rounded: Solved, size: float) -> Solved | None:
        needed = self._needed(rounded, size)
        if rounded.status != "ok" or len(needed) == len(self.whole.sizes):
            return None
        return _resolve(self.plan, self.goal, needed, self.solve, rounded.solutions)

    def costs_nothing(self, sharp: Solved, rounded: Solved) -> bool:
        before = self.goal.sign * self.goal.value(self.goal.objective, rounded.solutions[-1].values)
        return bool(self.cost(sharp) <= before + _NO_COST * self.whole.problem.objective_scale)

    def flown(self, rounded: Solved) -> Solved:
        return _without_traces(_outcome(self.plan, self.goal, self.whole, rounded.solutions), self.goal)

    def cost(self, flown: Solved) -> float:
        return flown.rank(self.goal)

    def _needed(self, rounded: Solved, least: float) -> list[Firing]:
        """The burns that the plan requires, and those that did not shrink with the smoothing."""
        plan, (coarse, fine) = self.plan, (self.whole.firings(each.values) for each in rounded.solutions[-2:])
        return [
            firing
            for firing, earlier, size in zip(fine, coarse, self.whole.sizes)
            if plan.burns[firing.burn].smallest
            or (plan.meets_target and firing.burn == plan.cruise_burns)
            or firing.size > np.clip(_SHRUNK * earlier.size, least * size, _MOST_VANISHED * size)
        ]


def _without_traces(solved: Solved, goal: Goal) -> Solved:
    """Without the burns that smoothing alone has left, if the plan flies as well with none."""
    if solved.status != "ok" or (nominal := solved.nominal) is None:
        return solved
    kept = [firing for firing in nominal.firings if firing.size > _TRACE_KM_S or firing not in nominal.corrections]
    if len(kept) == len(nominal.firings):
        return solved
    fewer = judged(replace(solved, nominal=fly_plan(nominal.plan, kept)), goal)
    return fewer if fewer.status == "ok" else solved


def with_engine(impulsive: Solved, plan: Plan, goal: Goal, solve: Solve) -> Solved:
    """The plan solved again with finite burns, each begun from the impulse that it replaces."""
    if plan.engine is None or impulsive.nominal is None or impulsive.status != "ok":
        return impulsive
    finite = _refired(impulsive, plan.engine, goal, solve)
    if finite.status != "ok":
        # A long burn is far from its impulse, so it is approached by way of stronger engines.
        finite = impulsive
        for factor in _STRONGER:
            finite = _refired(finite, replace(plan.engine, thrust_n=factor * plan.engine.thrust_n), goal, solve)
            if finite.status != "ok":
                spent = impulsive.nominal.quantities["total_dv_km_s"]
                minutes = plan.engine.seconds(plan.mass_kg, spent) / 60
                return Solved(
                    finite.status,
                    f"Impulses meet the target for {1e3 * spent:.1f} m/s, but no plan was found with this thrust, "
                    f"which needs {minutes:,.0f} minutes for that much. Raise thrust_n.",
                )
    return replace(finite, impulsive=impulsive.nominal)


def _refired(solved: Solved, engine: Engine, goal: Goal, solve: Solve) -> Solved:
    """Solve with another engine, from burns of the same sizes and with the same middles."""
    assert solved.nominal is not None
    plan = replace(solved.nominal.plan, engine=engine)
    firings, spent, free = [], 0.0, plan.start_tdb_s
    for burn in solved.nominal.burns:
        firing, seconds = burn.firing, plan.finite_burn(spent, burn.firing.size)[2]
        first, last = plan.burns[firing.burn].dates or (-inf, inf)
        ignition = float(np.clip(max(firing.tdb_s + (burn.seconds - seconds) / 2, free), first, last))
        firings.append(replace(firing, tdb_s=ignition))
        spent, free = spent + firing.size, ignition + seconds
    if sum(firing.size for firing in solved.nominal.corrections) > LARGE_KM_S:
        firings = list(aim_like(plan, firings, solved.nominal))
    return _resolve(plan, goal, firings, solve, solved.solutions)


def far_miss(plan: Plan) -> str:
    """A sentence on how near the target the path comes with no burns."""
    target, name = plan.target, labels.body_label(plan.target.body.name)
    seconds = target.near + target.window_s - plan.start_tdb_s
    try:
        arc = integrate(plan.forces, plan.state, plan.start_tdb_s, seconds, center=plan.center)
    except TradespaceError as error:
        return f"With no burns it cannot be flown: {error}"
    distance = np.linalg.norm(arc.states(target.near, target.body)[:3])
    when, least = arc.closest_approach(target.body)
    return collision([arc]) or (
        f"With no burns the path never comes near {name} on a hyperbola around {utc_day(target.near)}: it is "
        f"{distance:,.0f} km away then, and at its nearest {least:,.0f} km, on {utc_day(when)}."
    )


def _solve(targeting: TargetingProblem, smoothing: float, solve: Solve, earlier: Solution | None = None) -> Solution:
    problem = targeting.problem.replace(parameters={"smoothing": smoothing})
    if smoothing >= _FINE:
        # These solves only sort the burns, and holding the aim to metres beside a kink would keep the steps tiny.
        problem = replace(problem, quantity_scale=_LOOSER * problem.quantity_scale)
    if earlier is None or earlier.status == "ok":
        return solve(problem, warm_start=earlier, **_OPTIONS)
    return solve(problem.replace(guess=earlier.x), **_OPTIONS)


def _resolve(plan: Plan, goal: Goal, guess: Sequence[Firing], solve: Solve, earlier: Sequence[Solution]) -> Solved:
    """Solve for burns that are all known to be needed, so with no smoothing to speak of."""
    try:
        flown = fly_plan(plan, guess)
    except TradespaceError as error:
        return Solved("not_converged", f"The first guess cannot be flown: {error}")
    if not guess:
        return judged(Solved("ok", nominal=flown), goal)
    targeting = TargetingProblem(flown, goal)
    return _outcome(plan, goal, targeting, [*earlier, _solve(targeting, _NONE, solve)])


def _outcome(plan: Plan, goal: Goal, targeting: TargetingProblem, solutions: Sequence[Solution]) -> Solved:
    last = solutions[-1]
    try:
        nominal = fly_plan(plan, targeting.firings(last.values))
    except TradespaceError as error:
        return Solved("not_converged", f"{last.message} The path it ended on cannot be flown: {error}")
    message = "" if last.status == "ok" else last.message
    return judged(Solved(last.status, message, nominal, tuple(solutions), targeting.described), goal)


def judged(solved: Solved, goal: Goal) -> Solved:
    """The outcome, with whatever its own flight shows to be wrong with it."""
    nominal = solved.nominal
    assert nominal is not None
    quantities, body, unmet = nominal.quantities, nominal.plan.target.body, []
    for limit in goal.limits.values():
        value = unwrapped(limit.name, goal.value(limit.name, quantities), limit.low, limit.high)
        if not limit.excess(value) <= tolerance(limit.name):
            unmet.append(f"{limit} (it reaches {labels.text(limit.name, value)})")
    for firing in nominal.firings:
        burn = nominal.plan.burns[firing.burn]
        if abs(firing.size - np.clip(firing.size, burn.smallest, burn.largest)) > tolerance("_km_s"):
            unmet.append(f"the limit on burn {firing.burn + 1} (it takes {1e3 * firing.size:.2f} m/s)")
    # An aim point fixed inside the impact circle asks for an impact, as an impactor's does. The findings say so.
    asked = nominal.impact and not unmet and "periapsis_altitude_km" not in goal.limits
    hit = collision(nominal.arcs, body) if asked else nominal.impact or collision(nominal.arcs)
    if (entry := nominal.plan.target.entry) and not nominal.enters:
        above = np.linalg.norm(nominal.arcs[-1].state[:3]) - entry.radius_km
        hit = hit or f"The path does not enter: it passes {above:,.1f} km above the interface."
    if solved.status == "not_converged":
        return solved
    if unmet and not hit:
        return replace(solved, status="infeasible", message=f"The nearest plan found does not meet {'; '.join(unmet)}.")
    return replace(solved, status="infeasible", message=hit) if hit else solved
