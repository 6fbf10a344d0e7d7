"""Taking a guess to a tour that can be flown, with the chosen back end."""

import time
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from tradespace.models.conics.kepler import transition_matrix
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.problems.common.vanishing_burns import Stage, sharpen
from tradespace.problems.legs.impulses import Burn
from tradespace.problems.paths.plot import sample_arc
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.flight import fault, fly_design
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.flight import Flight
from tradespace.solvers.problem import Solution, Solve


@dataclass(frozen=True)
class _Stage(Stage):
    """Speeds and lengths are those about the Sun, and are carried to the tour's system where they are used."""

    tolerance_km: float = 0.01  # of the series that stand for the ephemerides
    held_under: float = 0.0  # burns under this size are held at zero throughout
    iterations: int = 250


# Rounding of 3 m/s leaves an idle burn under 10 m/s, and ephemerides good to 300 km hold over weeks of date.
_COARSE = _Stage(3e-3, drop_under=(1e-2,), tolerance_km=300.0)
# Ways to make the first solve from a guess, tried in turn. A vanishing burn is stiff in size and flat in date, and over
# 180 or 360 degrees the plane is nearly free, either of which can send a back end far from a good guess.
_STRATEGIES = {
    "as guessed": _COARSE,
    "with burns under 10 m/s held at zero": replace(_COARSE, held_under=1e-2),
    "with the burns rounded more": replace(_COARSE, smoothing=5e-2),
    "with burns under 100 m/s held at zero": replace(_COARSE, held_under=0.1),
}
_FINER = (_Stage(2e-4, drop_under=(2e-3,), tolerance_km=1.0), _Stage(1e-5, drop_under=(2e-4, 1e-6, 0.0)))
# A sharp solve that holds the right burns ends in a few iterations. One that is feasible by then is given more.
_SHARP, _PATIENT_ITERATIONS = _Stage(1e-7, iterations=40), 200
# Violations of the scaled constraints: of a solve that is a good start for the next, and of one that has joined up.
_FEASIBLE, _JOINED, _UNJOINED = 1e-4, 1e-7, 1e-6
_NO_COST, _NO_GAIN = 2e-5, 1e-6  # changes in the scaled objective
# Burns that leave room for another on their leg, that rounding has left behind, and that are rounding error.
_VANISHED_KM_S, _TRACE_KM_S, _NOISE_KM_S = 2e-4, 1e-6, 1e-9
# The most by which a burn is trimmed to close its leg after the back end has finished.
_TRIM_KM_S = 1e-4
# Burns this close together are made one, except in the last tries, which drop only burns under the second number.
_SAME_BURN_DAYS, _MERGE_ABOVE_KM_S = 2.0, 1e-5
# A burn of this size is added where the primer vector exceeds what a burn costs by this factor.
_SEED_BURN_KM_S, _PRIMER_MARGIN = 5e-3, 1.002
# What a km/s is taken to cost when the objective is not delta-v and there is no burn to measure it at.
_LEAST_BURN_COST = 1e-4
# How many times the ephemerides are fitted again as the dates move, and the part of a fit's span that is its edge.
_MAX_REFITS, _EDGE = 25, 1e-3
# On an ellipse whose semi-major axis is this many times the radius of its encounter, such as that after a capture, the
# period is very sensitive to the speed. IPOPT then takes short steps, and needs this many times the iterations.
_LONG_ELLIPSE_RADII, _LONG_ELLIPSE_PATIENCE = 4, 4


@dataclass(frozen=True, eq=False)
class Polished:
    """`problem` says why the tour cannot be flown, and is empty if it can. `cost` is the scaled objective."""

    design: TourDesign
    solutions: tuple[Solution, ...]
    flight: Flight | None = None
    cost: float = inf
    problem: str = ""
    strategy: str = ""  # which of the ways to make the first solve led here
    is_coarse: bool = False


class Polisher:
    def __init__(self, problem: ConicTour, solve: Solve) -> None:
        self.problem, self._solve = problem, solve
        self._itinerary, self._goal = problem.itinerary, problem.goal
        self._km_s, self._days = problem.system.km_s, problem.system.days

    def polish(self, design: TourDesign, deadline: float = inf, expected: float = inf) -> Polished:
        """Solve from `design`; then, while the primer vector shows a use for an idle burn, move it there and repeat.

        A cost above `expected` is taken to mean that the back end strayed into another valley.
        """
        best = self._converge(design, deadline, expected)
        for _ in range(sum(stop.maneuvers for stop in self._itinerary.stops[1:])):
            moved = self.with_burn_added(best) if not best.problem and time.monotonic() < deadline else None
            if moved is None or not (again := self._converge(moved, deadline)).cost < best.cost - _NO_GAIN:
                break
            best = again
        return best

    def _converge(self, design: TourDesign, deadline: float, expected: float = inf) -> Polished:
        """The best that the strategies give, stopping at the first that does as well as `expected`."""
        tried = []
        for name, first in _STRATEGIES.items():
            tried.append(replace(self._by_strategy(design, first), strategy=name))
            # Where the back end has shown the guess to be no good, another strategy would only repeat that.
            refuted = tried[0].problem and tried[0].solutions[-1].status != "not_converged"
            if tried[-1].cost < expected or refuted or time.monotonic() > deadline:
                break
        return min(tried, key=self.cost)

    def _by_strategy(self, design: TourDesign, first: _Stage) -> Polished:
        start = design.without_burns_under(self._km_s(first.held_under)).padded(self._itinerary)
        coarse = replace(self._stage(Polished(start, ()), first), is_coarse=True)
        if not coarse.solutions[-1].violation < _FEASIBLE:
            return replace(coarse, problem=coarse.solutions[-1].message)
        best = sharpen(self, coarse, (first, *_FINER))
        if best.problem:
            # Too stiff for this back end once sharp. The rounded problem's optimum can be flown, and is close.
            return self.flown(self._stage(coarse, replace(_COARSE, tolerance_km=_SHARP.tolerance_km)))
        return best

    def solve_rounded(self, start: Polished, stage: _Stage) -> Polished | None:
        reached = self._stage(start, stage)
        return reached if reached.solutions[-1].violation < _FEASIBLE else None

    def solve_without(self, rounded: Polished, size: float) -> Polished:
        together = self._days(_SAME_BURN_DAYS) if size > _MERGE_ABOVE_KM_S else 0.0
        design = rounded.design.without_burns_under(self._km_s(size)).merged(together).padded(self._itinerary)
        stage = replace(_SHARP, held_under=size)
        sharp = self.flown(self._stage(replace(rounded, design=design), stage))
        if sharp.problem and sharp.solutions[-1].violation < _JOINED:
            # The burns held were not needed, so go on: with more iterations, and ephemerides exact at the new dates.
            sharp = self.flown(self._stage(sharp, replace(stage, iterations=_PATIENT_ITERATIONS)))
        return sharp if sharp.problem else self._without_traces(sharp)

    def costs_nothing(self, sharp: Polished, rounded: Polished) -> bool:
        """The rounded tour is first charged for the limits that its rounding let it pass."""
        if sharp.problem:
            return False
        flight = fly_design(self._itinerary, self._goal, rounded.design)
        charges = sum(
            np.abs(self.problem.multipliers(sharp.solutions[-1], f"limit_{name}")).sum()
            * max(0.0, limit.excess(flight.summary[name]))
            for name, limit in self._goal.limits.items()
        )
        if not sharp.cost < self._cost(flight) + charges + _NO_COST:
            return False
        # The coarse stage can hide a small burn that is worth keeping, but the primer vector would show it.
        return not rounded.is_coarse or self.with_burn_added(sharp) is None

    def flown(self, rounded: Polished) -> Polished:
        design, solutions = rounded.design, rounded.solutions
        if solutions[-1].status != "ok":
            return Polished(design, solutions, problem=solutions[-1].message)
        design = design.without_burns_under(_NOISE_KM_S).padded(self._itinerary)
        flight = fly_design(self._itinerary, self._goal, design)
        if problem := fault(self._itinerary, self._goal, flight):
            trimmed = design.retargeted(self._itinerary, self._km_s(_TRIM_KM_S))
            flight = fly_design(self._itinerary, self._goal, trimmed)
            if fault(self._itinerary, self._goal, flight):
                return Polished(design, solutions, problem=problem)
            design = trimmed
        return Polished(design, solutions, flight, self._cost(flight))

    def cost(self, flown: Polished) -> float:
        return flown.cost

    def _without_traces(self, sharp: Polished) -> Polished:
        trace = self._km_s(_TRACE_KM_S)
        if not any(0 < burn.size < trace for burns in sharp.design.burns for burn in burns):
            return sharp
        design = sharp.design.without_burns_under(trace).padded(self._itinerary)
        clean = self.flown(self._stage(replace(sharp, design=design), replace(_SHARP, held_under=_TRACE_KM_S)))
        return clean if clean.cost < sharp.cost + _NO_COST else sharp

    def _stage(self, start: Polished, stage: _Stage) -> Polished:
        """Solve, and solve again with new ephemeris series for as long as a date stops at the end of its own."""
        design, solutions, system = start.design, list(start.solutions), self.problem.system
        settings = system.km_s(stage.smoothing), system.km(stage.tolerance_km), system.km_s(stage.held_under)
        iterations = stage.iterations * (_LONG_ELLIPSE_PATIENCE if self._has_long_ellipse(design) else 1)
        for _ in range(_MAX_REFITS):
            posed, last = self.problem.pose(design, *settings), solutions[-1] if solutions else None
            warm = replace(last, x=posed.problem.guess) if last and last.status == "ok" else None
            solutions.append(solution := self._solve(posed.problem, warm_start=warm, max_iterations=iterations))
            if not np.isfinite([*solution.x, solution.violation]).all():
                break
            before, design = design, self.problem.design_of(solution)
            at_edge = any(
                abs(day - edge) < _EDGE * (span[1] - span[0]) and edge != own
                for day, span, stop in zip(design.days, posed.spans, self._itinerary.stops)
                for edge, own in zip(span, stop.days)
            )
            stuck = last and solution.status != "ok" and solution.violation > 0.9 * last.violation > _UNJOINED
            if not at_edge or stuck or np.allclose(design.days, before.days, rtol=0.0, atol=1e-6):
                break
        return Polished(design, tuple(solutions))

    def _has_long_ellipse(self, design: TourDesign) -> bool:
        """By vis-viva, r / a = 2 - r v^2 / GM at the end of each leg."""
        ends = (design.state(self._itinerary, leg, 1) for leg in self._itinerary.flown_legs)
        return any(0 < 2 - np.linalg.norm(r) * (v @ v) / self._itinerary.mu < 1 / _LONG_ELLIPSE_RADII for r, v in ends)

    def _cost(self, flight: Flight) -> float:
        return self._goal.sign * flight.summary[self._goal.objective] / self.problem.objective_factor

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
        design, options = polished.design.without_burns_under(self._km_s(_VANISHED_KM_S)), []
        flown = self._itinerary.flown_legs
        unused = [leg for leg in flown if len(design.burns[leg]) < self._itinerary.stops[leg + 1].maneuvers + spare]
        primers = {leg: self.primer(polished, leg) for leg in flown if unused}
        # At a burn the primer's length is what the objective charges for delta-v.
        charges = [
            np.interp(burn.day, days, length(vectors))
            for leg, (days, vectors) in primers.items()
            for burn in design.burns[leg]
        ]
        charge = (
            1 / self._km_s(1.0)
            if self._goal.objective == "total_dv_km_s"
            else max(charges, default=_LEAST_BURN_COST / self._km_s(1.0))
        )
        for leg in unused:
            (days, vectors), (low, high) = primers[leg], self._itinerary.stops[leg + 1].burn_fractions
            flight, clearance = days[-1] - days[0], self._itinerary.clearance_days(leg)
            allowed = (days >= days[0] + max(low * flight, clearance)) & (
                days <= days[-1] - max((1 - high) * flight, clearance)
            )
            peak = int(np.argmax(length(vectors) * allowed))
            if allowed[peak] and (size := float(length(vectors[peak]))) > _PRIMER_MARGIN * charge:
                options.append((size, leg, Burn(days[peak], self._km_s(_SEED_BURN_KM_S) * vectors[peak] / size)))
        if not options:
            return None
        _, leg, burn = max(options, key=lambda option: option[0])
        return design.with_burns(leg, [*design.burns[leg], burn])
