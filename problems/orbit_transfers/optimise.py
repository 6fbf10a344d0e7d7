"""The search for the best orbit-to-orbit transfer: more and more impulses, each count from several first guesses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from math import inf, pi

import numpy as np

from tradespace import progress
from tradespace.models.conics.kepler import propagate
from tradespace.models.constants import Array
from tradespace.models.reference.frames import dot, length, unit
from tradespace.outcomes.events import Event
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.vanishing_burns import Stage, sharpen
from tradespace.problems.legs.between_orbits import LARGEST_BURN
from tradespace.problems.orbit_transfers.ends import ANOMALY, FREE, EndOrbit
from tradespace.problems.orbit_transfers.guesses import seeds
from tradespace.problems.orbit_transfers.nlp import TransferModel
from tradespace.problems.orbit_transfers.request import Case, TransferDesign, period
from tradespace.problems.paths.check import fault
from tradespace.problems.paths.primer import Primer, primer
from tradespace.solvers.problem import Solution, Solve

MAX_IMPULSES = 8
# Beyond this many impulses the only guess is the best transfer so far, with a burn added where the primer peaks.
_SCANNED_IMPULSES = 4
_STARTS, _PARENTS, _RETRIES = 5, 3, 2
# The iterations allowed to each solve, and to those of a retry.
_ITERATIONS, _PATIENT = 120, 600
# Smoothings are fractions of a design's total delta-v. A burn has vanished if it is under this many times the
# smoothing, and under this part of the total.
_VANISHED, _MOST_VANISHED = 20.0, 0.03
_STAGES = (Stage(1e-2), Stage(1e-3), Stage(1e-4, drop_under=(_VANISHED,)), Stage(1e-6))
# With every burn over this part of the total, none is about to vanish and the second stage is not needed.
_CLEARLY_NEEDED = 0.1
# A solve that breaks its scaled limits by less than this is worth going on from.
_NEARLY_FEASIBLE = 0.05
_TIE = 1e-7
# A solve that did not converge still tells of a better transfer if it is this near its limits and this much cheaper.
_NEARLY_MET, _CLEARLY = 1e-4, 3e-3


@dataclass(frozen=True, eq=False)
class Found:
    """Where a chain of solves ended. `fault` says why it is no answer, if the back end's status does not.

    `rival` is a design that looks clearly better, all but meets the limits, and on which the back end did not converge.
    """

    model: TransferModel
    solutions: tuple[Solution, ...]
    design: TransferDesign
    cost: float = inf
    fault: str | None = None
    rival: TransferDesign | None = None
    smoothing: float = 0.0  # of the last solve, as a fraction of the total delta-v

    @property
    def ok(self) -> bool:
        return self.cost < inf

    def beats(self, other: "Found | None") -> bool:
        """Among transfers of one cost the simplest wins, and then the quickest."""
        if other is None or self.ok != other.ok:
            return other is None or self.ok
        if not self.ok:
            return self._shortfall < other._shortfall
        if abs(self.cost - other.cost) > _TIE * max(1.0, abs(other.cost)):
            return self.cost < other.cost
        return (len(self.design.burns), 1.001 * self.design.coasts.sum()) < (
            len(other.design.burns),
            other.design.coasts.sum(),
        )

    @property
    def _shortfall(self) -> tuple[bool, bool, float]:
        last = self.solutions[-1]
        return self.fault is None, any("_miss" in limit.name for limit in last.violated), last.violation


def best_transfer(case: Case, impulses: int | None, solve: Solve) -> Found | None:
    """The best found with at most `impulses`, or with None as many as help. None if no arc joins the orbits."""
    model = cache(partial(TransferModel, case))
    refine, retry = (_Refiner(case, solve, model, iterations) for iterations in (_ITERATIONS, _PATIENT))
    best: Found | None = None
    optima: list[Found] = []
    tried: list[Found] = []
    most = impulses or MAX_IMPULSES
    with progress.task("Optimising transfers", most - 1) as advance:
        for count in range(2, most + 1):
            advance(0, f"{count} impulses")
            helps = best is not None and best.ok and primer_along(case, best.design).helps
            # The primer sees only small changes, so three impulses are tried whatever it says.
            if count > (_SCANNED_IMPULSES if impulses else 3) and not helps:
                break
            scanned = count <= _SCANNED_IMPULSES
            designs = [
                design for parent in optima[: _PARENTS if scanned else 1] for design in _one_more(case, parent.design)
            ]
            chosen, spare = seeds(case, count) if scanned else ([], [])
            attempts, before = [refine(design) for design in designs + chosen[:_STARTS]], best
            # Where many transfers cost nearly the same a back end can be slow to settle on one.
            for design in (chosen[:1] + spare)[:_RETRIES]:
                if (best and best.ok) or any(found.solutions[-1].status != "not_converged" for found in attempts):
                    break
                attempts.append(retry(design))
            for found in attempts:
                best = found if found.beats(best) else best
            if rival := _rival(case, best, attempts):
                attempts.append(found := retry(rival))
                best = found if found.beats(best) else best
            tried += attempts
            solved = sorted((found for found in [*optima, *attempts] if found.ok), key=lambda found: found.cost)
            optima = list({round(found.cost, 6): found for found in reversed(solved)}.values())[::-1]
            advance()
            if not scanned and best is before:
                break
    return best and replace(best, rival=_rival(case, best, tried))


def _rival(case: Case, best: Found | None, attempts: list[Found]) -> TransferDesign | None:
    if best is None or not best.ok:
        return None
    ends = [(found.design, found.solutions[-1]) for found in attempts]
    designs = [design for design, last in ends if last.status == "not_converged" and last.violation < _NEARLY_MET]
    design = min(designs, key=partial(_cost, case), default=None)
    return design if design and _cost(case, design) < best.cost - _CLEARLY * max(0.1, abs(best.cost)) else None


def trajectory_of(case: Case, design: TransferDesign) -> Trajectory:
    r, v = case.end_state(case.origin, design.origin, design.depart)
    velocity = v * case.speed_km_s
    start = Event("start", case.start_tdb_s + design.depart * case.time_s, r * case.length_km, velocity, velocity, 0.0)
    leg = case.leg(len(design.burns)).flown(design.impulses, start)
    return Trajectory("conic", case.center.name, tuple(leg.maneuvers), tuple(leg.segments))


def primer_along(case: Case, design: TransferDesign) -> Primer:
    """The primer on the transfer, and on as much of the orbits before and after it as another burn could use."""
    r, v = design.fly(case)
    flight = design.coasts.sum()

    def room(orbit: EndOrbit, turn: Array, until_bound: float) -> float:
        if not (orbit.moving or orbit.ranges[ANOMALY] == FREE):
            return 0.0
        return max(0.0, min(float(turn) if turn < inf else flight, case.flights[1] - flight, until_bound)) * case.time_s

    # With nothing moving, the whole transfer can slide later to make room before it.
    earliest = design.depart - case.departures[0] if case.origin.moving else 0.0 if case.target.moving else inf
    before = room(case.origin, period(r[0], v[0]), earliest)
    after = room(case.target, period(r[-1], v[-1] + design.burns[-1]), case.arrivals[1] - design.depart - flight)
    if case.intercept:
        return primer(trajectory_of(case, design), last=np.zeros(3), coast_before_s=before)
    return primer(trajectory_of(case, design), coast_before_s=before, coast_after_s=after)


@dataclass(frozen=True)
class _Refiner:
    """Takes a design to the nearest optimum, rounding off the kink of a burn at zero less and less."""

    case: Case
    solve: Solve
    model: Callable[[int], TransferModel]
    iterations: int

    def __call__(self, design: TransferDesign) -> Found:
        coarse = self._from(design, _STAGES[0].smoothing, None)
        if not _is_near(coarse):
            return coarse
        smallest = length(coarse.design.burns[: -1 if self.case.intercept else None]).min()
        all_needed = coarse.ok and smallest > _CLEARLY_NEEDED * _size(coarse.design)
        return sharpen(self, coarse, (_STAGES[0], *_STAGES[2:]) if all_needed else _STAGES)

    def solve_rounded(self, start: Found, stage: Stage) -> Found | None:
        is_last = stage is _STAGES[-1]
        out_of_iterations = len(start.solutions) > 1 and start.solutions[-1].iterations >= self.iterations
        if not start.ok and (is_last or out_of_iterations or not _is_near(start)):
            return None
        found = self._from(start.design, stage.smoothing, start)
        if start.ok and (not found.ok or (is_last and found.cost >= start.cost)):
            return None
        return found

    def solve_without(self, rounded: Found, size: float) -> Found | None:
        if not rounded.ok:
            return None
        vanished = min(_MOST_VANISHED, size * rounded.smoothing) * _size(rounded.design)
        for drop_ends in (True, False):
            if (simpler := _simplified(self.case, rounded.design, vanished, drop_ends)) is None:
                return rounded
            sharp = self._from(simpler, _STAGES[-1].smoothing, rounded, pinned=True)
            if self.costs_nothing(sharp, rounded):
                break
        return sharp

    def costs_nothing(self, sharp: Found, rounded: Found) -> bool:
        return sharp.cost <= rounded.cost + _TIE * max(1.0, abs(rounded.cost))

    def flown(self, rounded: Found) -> Found:
        return rounded

    def cost(self, flown: Found) -> float:
        return flown.cost

    def _from(self, design: TransferDesign, smoothing: float, earlier: Found | None, pinned: bool = False) -> Found:
        case, model = self.case, self.model(len(design.burns))
        warm = earlier.solutions[-1] if earlier and earlier.ok and not pinned else None
        problem = model.problem(design, smoothing * _size(design), pinned)
        solution = self.solve(problem, max_iterations=self.iterations, warm_start=warm)
        found = Found(
            model, (*(earlier.solutions if earlier else ()), solution), model.design(solution), smoothing=smoothing
        )
        if solution.status != "ok":
            return found
        if np.abs(found.design.burns).max() > 0.99 * LARGEST_BURN:
            remedy = "Bound total_dv_km_s under [limits], or allow more time."
            return replace(found, fault=f"The burns grow without limit. {remedy}")
        if reason := fault(trajectory_of(case, found.design)):
            return replace(found, fault=reason)
        return replace(found, cost=_cost(case, found.design))


def _is_near(found: Found) -> bool:
    """Smoothing overstates delta-v, so a tight limit on it may be met only by a finer solve."""
    return found.solutions[-1].status == "infeasible" or found.solutions[-1].violation < _NEARLY_FEASIBLE


def _cost(case: Case, design: TransferDesign) -> float:
    goal = case.goal
    zero = case.start_tdb_s if goal.objective.endswith("_tdb_s") else 0.0
    return goal.sign * (goal.value(goal.objective, design.quantities(case)) - zero) / case.scale(goal.objective)


def _size(design: TransferDesign) -> float:
    return max(float(length(design.burns).sum()), 1e-4)


def _one_more(case: Case, design: TransferDesign) -> list[TransferDesign]:
    """The same flight with a burn of zero where the primer peaks, if one would help there."""
    if not (along := primer_along(case, design)).helps:
        return []
    time = case.elapsed(along.peak_tdb_s) - design.depart
    times = np.concatenate([[0.0], np.cumsum(design.coasts)])
    index = int(np.searchsorted(times, time))
    (r, v), origin, target = design.fly(case), design.origin.copy(), design.target.copy()
    if time < 0 and not case.origin.moving:
        origin[ANOMALY] -= _swept(propagate(r[0], v[0], time, 1.0)[0], r[0], v[0])
    if time > times[-1] and not case.target.moving:
        target[ANOMALY] += _swept(r[-1], *propagate(r[-1], v[-1] + design.burns[-1], time - times[-1], 1.0))
    depart = design.depart + (min(time, 0.0) if case.origin.moving else 0.0)
    burns, coasts = np.insert(design.burns, index, 0.0, axis=0), np.diff(np.insert(times, index, time))
    return [TransferDesign(origin, target, depart, burns, coasts)]


def _simplified(case: Case, design: TransferDesign, vanished: float, drop_ends: bool) -> TransferDesign | None:
    """The design without vanished burns, burns that coincide, or coasts that serve nothing. None if it has none."""
    r, v = design.fly(case)
    coasts, turn = design.coasts, period(r[:-1], (v + design.burns)[:-1])
    if not case.timed:
        coasts = np.where(coasts % turn > 0.999 * turn, 0.0, coasts % turn)
    times, burns = np.concatenate([[0.0], np.cumsum(coasts)]), design.burns.copy()
    for arc in np.flatnonzero(coasts < 1e-4 * length(r[:-1]) ** 1.5):
        keep, drop = (arc, arc + 1) if arc == 0 or (case.intercept and arc == len(coasts) - 1) else (arc + 1, arc)
        burns[keep], burns[drop] = burns[keep] + burns[drop], 0.0
    live = length(burns) > vanished
    burns[~live] = 0.0
    live[-1] |= case.intercept
    if live.all() and np.array_equal(coasts, design.coasts):
        return None
    origin, target, used = design.origin.copy(), design.target.copy(), np.flatnonzero(live).tolist()
    first, last = 0, len(burns) - 1
    if drop_ends and not case.timed:
        # A coast on an end orbit whose end point is free is not part of the transfer.
        if not case.target.moving and case.target.ranges[ANOMALY] == FREE:
            last = used[-1] if used else 0
            target[ANOMALY] -= _swept(r[last], r[-1], v[-1]) if last < len(burns) - 1 else 0.0
        if not case.origin.moving and case.origin.ranges[ANOMALY] == FREE:
            first = used[0] if used else last
            origin[ANOMALY] += _swept(r[0], r[first], v[first]) if first else 0.0
    kept = [first, *(index for index in used if first < index < last), last]
    burns = burns[kept]
    if first == last:
        burns[-1] = 0.0
    return TransferDesign(origin, target, design.depart, burns, np.diff(times[kept]))


def _swept(r1: Array, r2: Array, v2: Array) -> float:
    """The angle from r1 on to r2, in the orbit that has the velocity v2 at r2."""
    return float(np.arctan2(dot(np.cross(r1, r2), unit(np.cross(r2, v2))), dot(r1, r2))) % (2 * pi)
