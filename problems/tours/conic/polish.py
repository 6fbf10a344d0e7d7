"""Taking a guess to a tour that can be flown, with the chosen back end."""

import time
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from tradespace.models.conics.kepler import transition_matrix
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.problems.paths.conic_paths import sample_arc
from tradespace.problems.tours.conic.design import Burn, TourDesign
from tradespace.problems.tours.conic.flight import Flight, fault, fly_design
from tradespace.problems.tours.conic.nlp import TourProblem
from tradespace.problems.tours.itinerary import CLEARANCE_DAYS
from tradespace.solvers.problem import Solution, Solve


class _Stage(NamedTuple):
    smoothing: float  # of the burns, km/s
    tolerance_km: float  # of the ephemerides
    idle_km_s: float = 0.0  # burns under this are held at zero
    iterations: int = 250


# Ways to open, each from the guess. A vanishing burn is stiff in size and flat in date, and over 180 or 360 degrees the
# plane is nearly free, which can send a back end far from a good guess. Holding such burns or rounding more calms it.
_OPENINGS = (_Stage(3e-3, 300.0), _Stage(3e-3, 300.0, 1e-2), _Stage(5e-2, 300.0), _Stage(3e-3, 300.0, 0.1))
# Rounding leaves a burn that should vanish at a few times the smoothing. So each stage is followed by sharp ones, which
# remove the burns under a given size, until one does so at no cost.
_FIRST_IDLE_KM_S = 1e-2
_FINE = ((_Stage(2e-4, 1.0), (2e-3,)), (_Stage(1e-5, 0.01), (2e-4, 1e-6, 0.0)))
_SHARP = _Stage(1e-7, 0.01, iterations=40)
_NO_COST = 2e-5
_FEASIBLE = 1e-4
_VANISHED_KM_S = 2e-4
_TRACE_KM_S = 1e-6
_NOISE_KM_S = 1e-9
_SAME_BURN_DAYS = 2.0
_SEED_BURN_KM_S = 5e-3
_MAX_SHIFTS = 25


@dataclass(frozen=True, eq=False)
class Polished:
    """`problem` says why the tour cannot be flown, and is empty if it can. `cost` is the scaled objective."""

    design: TourDesign
    solutions: tuple[Solution, ...]
    flight: Flight | None = None
    cost: float = inf
    problem: str = ""


class Polisher:
    def __init__(self, problem: TourProblem, solve: Solve) -> None:
        self.problem, self._solve = problem, solve
        self._itinerary, self._goal = problem.itinerary, problem.goal

    def polish(self, design: TourDesign, deadline: float = inf, expected: float = inf) -> Polished:
        """Solve from `design`; then, while the primer vector shows a use for an idle burn, move it there and repeat.

        A cost above `expected` is taken to mean that the back end strayed into another valley.
        """
        best = self._converge(design, deadline, expected)
        for _ in range(sum(stop.maneuvers for stop in self._itinerary.stops[1:])):
            moved = self.with_burn_added(best) if not best.problem and time.monotonic() < deadline else None
            if moved is None or not (again := self._converge(moved, deadline)).cost < best.cost - 1e-6:
                break
            best = again
        return best

    def _converge(self, design: TourDesign, deadline: float, expected: float = inf) -> Polished:
        tried = []
        for opening in _OPENINGS:
            solutions: list[Solution] = []
            start = design.without_burns_under(opening.idle_km_s).padded(self._itinerary)
            reached = self._stage(start, opening, solutions)
            # A stage that is feasible but unfinished is still a good start for the next.
            if solutions[-1].violation < _FEASIBLE:
                polished = self._refined(reached, solutions)
            else:
                polished = Polished(reached, tuple(solutions), problem=solutions[-1].message)
            tried.append(polished)
            # Where the back end has shown the guess to be no good, another opening would only repeat that.
            refuted = tried[0].problem and tried[0].solutions[-1].status != "not_converged"
            if polished.cost < expected or refuted or time.monotonic() > deadline:
                break
        return min(tried, key=lambda polished: polished.cost)

    def _refined(self, design: TourDesign, solutions: list[Solution]) -> Polished:
        opened, opening = design, list(solutions)
        tried = [first := self._sharpened(design, _FIRST_IDLE_KM_S, list(solutions))]
        # So coarse a stage can hide a small burn that is worth keeping, but the primer vector would show it.
        if self._costs_nothing(first, design) and self.with_burn_added(first) is None:
            return first
        for stage, idle_sizes in _FINE:
            chain = list(solutions)
            reached = self._stage(design, stage, chain)
            # One that loses its way is passed over.
            if chain[-1].violation < _FEASIBLE:
                design, solutions = reached, chain
            for size in idle_sizes:
                tried.append(self._sharpened(design, size, list(solutions)))
                if self._costs_nothing(tried[-1], design):
                    return min(tried, key=lambda polished: polished.cost)
        tried.append(self._judged(design, solutions))
        if all(polished.problem for polished in tried):
            # Too stiff for this back end once sharp. The rounded problem's optimum can be flown, and is close.
            rounded = self._stage(opened, _OPENINGS[0]._replace(tolerance_km=_SHARP.tolerance_km), opening)
            tried.insert(0, self._judged(rounded, opening))
        return min(tried, key=lambda polished: polished.cost)

    def _costs_nothing(self, sharp: Polished, rounded: TourDesign) -> bool:
        """Whether `sharp` is as good as `rounded`, after charging that for the limits its rounding let it pass."""
        if sharp.problem:
            return False
        flight = fly_design(self._itinerary, self._goal, rounded)
        charges = sum(
            np.abs(self.problem.multipliers(sharp.solutions[-1], f"limit_{name}")).sum()
            * max(0.0, limit.excess(flight.summary[name]))
            for name, limit in self._goal.limits.items()
        )
        return bool(sharp.cost < self._cost(flight) + charges + _NO_COST)

    def _sharpened(self, design: TourDesign, idle_km_s: float, solutions: list[Solution]) -> Polished:
        design = design.without_burns_under(idle_km_s).merged(_SAME_BURN_DAYS if idle_km_s > 1e-5 else 0.0)
        design, stage = design.padded(self._itinerary), _SHARP._replace(idle_km_s=idle_km_s)
        sharp = self._judged(design := self._stage(design, stage, solutions), solutions)
        if sharp.problem and solutions[-1].violation < 1e-7:
            # The burns held were not needed, so go on: with more iterations, and ephemerides exact at the new dates.
            stage = stage._replace(iterations=200)
            sharp = self._judged(self._stage(design, stage, solutions), solutions)
        if not sharp.problem and any(0 < burn.size < _TRACE_KM_S for burns in sharp.design.burns for burn in burns):
            design = sharp.design.without_burns_under(_TRACE_KM_S).padded(self._itinerary)
            clean = self._judged(self._stage(design, _SHARP._replace(idle_km_s=_TRACE_KM_S), solutions), solutions)
            return clean if clean.cost < sharp.cost + _NO_COST else sharp
        return sharp

    def _stage(self, design: TourDesign, stage: _Stage, solutions: list[Solution]) -> TourDesign:
        """Solve, and solve again with new ephemeris series for as long as a date stops at the end of its own."""
        for _ in range(_MAX_SHIFTS):
            posed = self.problem.pose(design, stage.smoothing, stage.tolerance_km, stage.idle_km_s)
            start = (
                replace(solutions[-1], x=posed.problem.guess) if solutions and solutions[-1].status == "ok" else None
            )
            solutions.append(self._solve(posed.problem, warm_start=start, max_iterations=stage.iterations))
            if not np.isfinite([*solutions[-1].x, solutions[-1].violation]).all():
                break
            before, design = design, self.problem.design_of(solutions[-1])
            at_edge = any(
                abs(day - edge) < 1e-3 * (span[1] - span[0]) and edge != own
                for day, span, stop in zip(design.days, posed.spans, self._itinerary.stops)
                for edge, own in zip(span, stop.days)
            )
            stuck = (
                len(solutions) > 1
                and solutions[-1].status != "ok"
                and solutions[-1].violation > 0.9 * solutions[-2].violation > 1e-6
            )
            if not at_edge or stuck or np.abs(design.days - before.days).max() < 1e-6:
                break
        return design

    def _cost(self, flight: Flight) -> float:
        return self._goal.sign * flight.summary[self._goal.objective] / self.problem.objective_factor

    def _judged(self, design: TourDesign, solutions: list[Solution]) -> Polished:
        if solutions[-1].status != "ok":
            return Polished(design, tuple(solutions), problem=solutions[-1].message)
        design = design.without_burns_under(_NOISE_KM_S).padded(self._itinerary)
        flight = fly_design(self._itinerary, self._goal, design)
        if problem := fault(self._itinerary, self._goal, flight):
            return Polished(design, tuple(solutions), problem=problem)
        return Polished(design, tuple(solutions), flight, self._cost(flight))

    def primer(self, polished: Polished, leg: int) -> tuple[Array, Array]:
        """Days along a leg, and the objective's fall for each km/s of impulse in each direction there.

        The multipliers of the leg's match are the adjoint of the state, and so (-p, dp/dt) of Lawden's primer p.
        """
        assert polished.flight is not None
        solution, mu = polished.solutions[-1], self._itinerary.mu
        multipliers, matched = (
            self.problem.multipliers(solution, f"match_{leg + 1}"),
            solution.values[f"match_{leg + 1}_tdb_s"],
        )
        first, last = polished.design.days[leg : leg + 2] * DAY
        events = [event for event in polished.flight.trajectory.events if first <= event.tdb_s < last]
        carried, at_match, times, matrices = np.eye(6), np.eye(6), [], []
        for event, until in zip(events, [*(event.tdb_s for event in events[1:]), last]):
            elapsed = sample_arc(event.r_km, event.v_out_km_s, max(until - event.tdb_s, 1e-3), mu)[0]
            if matched >= event.tdb_s:
                at_match = transition_matrix(event.r_km, event.v_out_km_s, matched - event.tdb_s, mu) @ carried
            matrices.append(transition_matrix(event.r_km, event.v_out_km_s, elapsed, mu) @ carried)
            carried = matrices[-1][-1]
            times.append(event.tdb_s + elapsed)
        at_start = np.linalg.solve(at_match, np.concatenate([-multipliers[3:], multipliers[:3]]))
        return np.concatenate(times) / DAY, np.concatenate(matrices)[:, :3] @ at_start

    def with_burn_added(self, polished: Polished, spare: int = 0) -> TourDesign | None:
        """The design with a small burn where one would help most, on a leg that has one unused or `spare` more."""
        design, options = polished.design.without_burns_under(_VANISHED_KM_S), []
        unused = [
            leg for leg, stop in enumerate(self._itinerary.stops[1:]) if len(design.burns[leg]) < stop.maneuvers + spare
        ]
        primers = {leg: self.primer(polished, leg) for leg in range(self._itinerary.legs if unused else 0)}
        # At a burn the primer's length is what the objective charges for delta-v.
        charges = [
            np.interp(burn.day, days, length(vectors))
            for leg, (days, vectors) in primers.items()
            for burn in design.burns[leg]
        ]
        charge = 1.0 if self._goal.objective == "total_dv_km_s" else max(charges, default=1e-4)
        for leg in unused:
            (days, vectors), (low, high) = primers[leg], self._itinerary.stops[leg + 1].burn_fractions
            flight = days[-1] - days[0]
            allowed = (days >= days[0] + max(low * flight, CLEARANCE_DAYS)) & (
                days <= days[-1] - max((1 - high) * flight, CLEARANCE_DAYS)
            )
            peak = int(np.argmax(length(vectors) * allowed))
            if allowed[peak] and (size := float(length(vectors[peak]))) > 1.002 * charge:
                options.append((size, leg, Burn(days[peak], _SEED_BURN_KM_S * vectors[peak] / size)))
        if not options:
            return None
        _, leg, burn = max(options, key=lambda option: option[0])
        return design.with_burns(leg, [*design.burns[leg], burn])
