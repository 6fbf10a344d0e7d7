"""Finding the best spiral: averaged first, whose cost does not grow with the revolutions, and then as it is flown."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from math import inf, pi

import numpy as np

from tradespace import progress
from tradespace.outcomes.findings import Status
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.legs.thrust.motion import LONGITUDE, TIME
from tradespace.problems.spirals import stages
from tradespace.problems.spirals.design import Design
from tradespace.problems.spirals.ends import FREE
from tradespace.problems.spirals.flight import Flight
from tradespace.problems.spirals.guesses import check_length, least_radius, slowed_tangential, with_true_longitudes
from tradespace.problems.spirals.motion import APSE_TURN, BELT, ECLIPSE, ECLIPSE_POWER, LONG_ECLIPSES, NODE_TURN
from tradespace.problems.spirals.nlp import Corridor, SpiralProblem, totals
from tradespace.problems.spirals.request import EXTREMES, HIGHEST, LONGEST_ECLIPSE, OF_PROPELLANT, TIMES, Request
from tradespace.problems.spirals.settle import settled
from tradespace.solvers.problem import Solution, Solve

# The throttle opens over each of these ranges of the gain in turn. The last leaves it part open for a few segments
# at each switch, which costs about a part in a thousand of the propellant.
_RAMPS = (2.0, 0.6, 0.2)
# A spiral has about so many segments, but between so many in each revolution. With n in a revolution, holding one
# direction through each wastes up to (2 pi / n)^2 / 24 of the thrust.
_SEGMENTS, _FEWEST_A_TURN, _MOST_A_TURN, _SCANNING_A_TURN = 4000, 16, 128, 24
# Below so many revolutions each further one has an optimum of its own, and the steering changes within one.
_FEW_REVOLUTIONS, _MOST_SCANNED = 30, 8
_TOLERANCE, _ROUGH_TOLERANCE = 1e-5, 1e-4
_ITERATIONS, _SCANNING_ITERATIONS = 150, 40
# A solve that stops with no more violation than this is still a good place to go on from.
_NEARLY_FEASIBLE = 1e-3
# And one that is this near a minimum, which is a part in ten thousand of the objective, is an answer.
_NEARLY_OPTIMAL = 1e-3
_MOST_TIGHTENINGS, _MOST_SETTLINGS = 8, 3
# A limit on an extreme is met if it is exceeded by no more than this.
_LIMIT_TOLERANCE = 1e-6
# The corridor is drawn in by so many times the excess and this length more, so that few rounds are needed.
_OVERSHOOT, _LEAST_NARROWING = 1.5, 1e-4
# Each round aims the longest eclipse at this part of its limit, but at no less than this part of what it was.
_ECLIPSE_AIM, _LEAST_ECLIPSE_RATIO = 0.995, 0.8
# The averaged least time is taken to be within this part, and one revolution, of the real one.
_AVERAGING_ERROR = 0.03
# A spiral that takes so many times the least time has room to coast.
_UNHURRIED = 1.1
# A scan takes away at most this part of the revolutions.
_MOST_UNWOUND = 0.8


@dataclass(eq=False)
class Solved:
    spiral: SpiralProblem
    solution: Solution

    @property
    def design(self) -> Design:
        return self.spiral.design(self.solution.x)

    @property
    def is_usable(self) -> bool:
        return self.solution.violation < _NEARLY_FEASIBLE

    @property
    def is_answer(self) -> bool:
        return self.is_usable and (self.solution.status == "ok" or self.solution.optimality < _NEARLY_OPTIMAL)

    @property
    def cost(self) -> float:
        request = self.spiral.request
        value = request.goal.value(request.goal.objective, totals(request, *self.design.states[[0, -1]]))
        return request.goal.sign * float(value) if self.is_usable else inf


@dataclass(eq=False)
class Outcome:
    """`flight` is None if nothing was found that flies."""

    status: Status
    message: str = ""
    flight: Flight | None = None
    solutions: list[Solution] = field(default_factory=list)


class _Failure(Exception):
    def __init__(self, status: Status, message: str) -> None:
        self.status, self.message = status, message


def optimise(request: Request, guess: Design, solve: Solve) -> Outcome:
    with progress.task("Optimising the spiral", 3) as advance:
        search = _Search(request, solve, advance, len(guess.states))
        try:
            design = search.with_short_eclipses(search.roughly(guess))
            advance(note="unaveraged")
            solved = search.unaveraged(design)
            advance(note="flying it")
            return search.finished(solved)
        except _Failure as failure:
            return Outcome(failure.status, failure.message, None, search.solutions)


class _Search:
    def __init__(self, request: Request, solve: Solve, advance: progress.Advance, knots: int) -> None:
        self.request, self.solve, self.advance = request, solve, advance
        self.solutions: list[Solution] = []
        system = request.system
        highest = (system.center.radius_km + request.limit(HIGHEST).high) / system.length_km
        self.corridor = Corridor(np.full(knots, least_radius(request)), np.full(knots, highest))

    def roughly(self, guess: Design) -> Design:
        """The least time at full throttle, and from there the study's own goal."""
        request, goal = self.request, self.request.goal
        extremes = {name: limit for name, limit in goal.limits.items() if name in EXTREMES}
        fastest = replace(request, goal=Goal("flight_days", False, extremes, goal.derived))
        if request.is_open:
            guess = guess.unaveraged(request.acceleration, _segments_a_turn(guess, _SCANNING_A_TURN))
        design = self._required(self._solved(guess, request=fastest)).design
        shortest, longest = request.flights
        turn = design.duration / design.revolutions
        if longest < (1 - _AVERAGING_ERROR) * design.duration - (0.0 if request.is_open else turn):
            raise _Failure("infeasible", _too_short(request, design))
        if not (goal.quantities & set(OF_PROPELLANT) or shortest > design.duration):
            is_same = goal.objective in TIMES and goal.limits.keys() <= {*EXTREMES, *TIMES}
            return design if is_same else self._required(self._solved(self._recounted(design))).design
        duration = longest if request.saves_propellant else max(shortest, min(_UNHURRIED * design.duration, longest))
        if request.is_open:
            design, throttle = slowed_tangential(request, design, duration)
            design = design.throttled(_RAMPS[0], throttle)
        else:
            design = _slowed(design, max(duration / design.duration, 1.0))
        check_length(request, design.revolutions, design.duration)
        # With few revolutions the last ramp waits for the fine mesh.
        for ramp in _RAMPS[: 2 if design.revolutions < _FEW_REVOLUTIONS else 3]:
            design = self._meshed(design if ramp == _RAMPS[0] else design.throttled(ramp))
            solved = self._solved(self._recounted(design))
            is_hurried = longest < _UNHURRIED * design.duration
            if not solved.is_usable and is_hurried and design.revolutions < _FEW_REVOLUTIONS:
                continue  # the real flight may be quick enough, though the averaged one is not
            design = self._required(solved).design
        return design

    def with_short_eclipses(self, design: Design) -> Design:
        """Within the limit on the longest eclipse, while it is averaged and so quick to solve.

        With few revolutions the real flight may pass between the long eclipses, so the limit waits for it.
        """
        limit = self.request.limit(LONGEST_ECLIPSE)
        if limit.high == inf or not design.setting.is_averaged or design.revolutions < _FEW_REVOLUTIONS:
            return design
        for _ in range(_MOST_TIGHTENINGS):
            design = self._recounted(design)
            longest = 24 * _longest_eclipse(design) / self.request.day
            if longest <= limit.high:
                break
            self.corridor = replace(self.corridor, long_eclipses=_fewer_long_eclipses(design, longest, limit.high))
            solved = self._solved(design.averaged())
            if not solved.is_usable:
                raise _unmet(f"{limit} (the nearest has {longest:.3g})", solved)
            design = solved.design
        return design

    def unaveraged(self, design: Design) -> Solved:
        if design.setting.is_averaged:
            design = with_true_longitudes(design)
        if design.revolutions < _FEW_REVOLUTIONS and not self.request.is_open:
            design = self._required(self._scanned(design)).design
            design = design.with_stages(2)
        design = self._placed(design.throttled(_RAMPS[-1]) if design.setting.ramp > _RAMPS[-1] else design)
        design = design.unaveraged(self.request.acceleration, _segments_a_turn(design, _MOST_A_TURN))
        has_edges = design.setting.watches_shadow or design.setting.belt[1] > 0
        return self._required(self._solved(design, _slack(design), _TOLERANCE, offsets_too=has_edges))

    def finished(self, solved: Solved) -> Outcome:
        """Settled onto the real flight, with the corridor narrowed until that keeps within the limits on extremes."""
        request = self.request
        for tightenings in range(_MOST_TIGHTENINGS):
            solved, flight = self._really_flown(solved)
            broken = [
                limit
                for limit in _on_extremes(request)
                if limit.excess(flight.quantities[limit.name]) > _LIMIT_TOLERANCE
            ]
            if not broken:
                if not solved.is_answer:
                    return Outcome("not_converged", _unconverged(solved.solution), flight, self.solutions)
                return Outcome("ok", "", flight, self.solutions)
            if tightenings > 0 and not solved.is_answer:
                break  # a narrower corridor would be harder still
            design = self._recounted(flight.design)
            self.corridor = _narrowed(request, self.corridor.at(len(design.states)), flight, design)
            solved = self._solved(design, _slack(design), _TOLERANCE, offsets_too=True)
            if not solved.is_usable:
                break
        reached = " and ".join(f"{limit} (the nearest has {flight.quantities[limit.name]:.6g})" for limit in broken)
        raise _unmet(reached, solved)

    def _really_flown(self, solved: Solved) -> tuple[Solved, Flight]:
        for _ in range(_MOST_SETTLINGS):
            if (x := settled(solved.spiral, solved.solution)) is not None:
                return solved, Flight.of(self.request, solved.spiral.design(x))
            design = solved.design
            solved = self._required(self._solved(design, _slack(design), _TOLERANCE, offsets_too=True))
        raise _Failure("not_converged", "The best spiral in the smoothed model could not be made to fly exactly.")

    def _solved(
        self,
        guess: Design,
        slack_rad: float = inf,
        tolerance: float = _ROUGH_TOLERANCE,
        iterations: int = _ITERATIONS,
        request: Request | None = None,
        offsets_too: bool = False,
    ) -> Solved:
        """With `offsets_too`, the smooth flight is first made to agree with the real one at the guess."""
        spiral = SpiralProblem(request or self.request, guess, self.corridor, slack_rad)
        if offsets_too:
            inputs = spiral.flight(spiral.problem.guess)
            spiral.joins.offsets = replace(spiral.joins, is_exact=True).value(inputs) - spiral.joins.value(inputs)
        points = count(1)
        flown = "averaged" if guess.setting.is_averaged else "unaveraged"
        note = f"solve {len(self.solutions) + 1}, {flown}"
        spiral.joins.on_new_point = lambda: self.advance(0, f"{note}, step {next(points)}")
        solution = self.solve(spiral.problem, tolerance=tolerance, max_iterations=iterations)
        self.solutions.append(solution)
        spiral.joins.on_new_point = None
        return Solved(spiral, solution)

    def _required(self, solved: Solved) -> Solved:
        if solved.is_usable:
            return solved
        # A limit with a reason, such as the surface, is not one that the user set or can change.
        limits = [str(limit) for limit in solved.spiral.request.goal.limits.values() if not limit.reason]
        if solved.solution.status == "infeasible":
            within = f" within {' and '.join(limits)}" if limits else ""
            raise _Failure("infeasible", f"No spiral was found that reaches the final orbit{within}.")
        hint = f" It may be that no spiral meets {' and '.join(limits)}." if limits else ""
        raise _Failure("not_converged", _unconverged(solved.solution) + hint)

    def _meshed(self, design: Design) -> Design:
        if design.setting.is_averaged:
            return design.averaged()
        return design.unaveraged(self.request.acceleration, _segments_a_turn(design, _SCANNING_A_TURN))

    def _recounted(self, design: Design) -> Design:
        """With the counts of eclipse and belt, which an earlier problem may have left out."""
        counts, states = [ECLIPSE, BELT, LONG_ECLIPSES], design.states.copy()
        for index, mesh in enumerate(design.meshes):
            rows = stages.fly(design.setting, design.stage(index), mesh)
            states[index + 1, counts] = states[index, counts] + np.nan_to_num(rows[-1, counts] - rows[0, counts])
        return replace(design, states=states)

    def _placed(self, design: Design) -> Design:
        """Wound on or back so that it ends at the target's anomaly, if that has one."""
        target, last = self.request.target, design.states[-1]
        if target.anomaly == FREE or self.request.is_open:
            return design
        angle = target.longitude(last, self.request.craft.axes, float(np.mean(target.anomaly))) - last[LONGITUDE]
        return design.wound(0.0, angle if angle > -pi * design.revolutions else angle + 2 * pi)

    def _scanned(self, design: Design) -> Solved:
        """The best over where on its orbit it starts, if that is free, and over its whole angle."""

        def tried(guess: Design, slack_rad: float) -> Solved:
            guess = self._placed(guess).unaveraged(self.request.acceleration, _SCANNING_A_TURN)
            has_belt = guess.setting.belt[1] > 0
            return self._solved(guess, slack_rad, iterations=_SCANNING_ITERATIONS, offsets_too=has_belt)

        starts = [0.0, pi / 2, pi, -pi / 2] if self.request.origin.anomaly == FREE else [0.0]
        if self.request.origin.is_circle:
            starts = starts[:2]  # opposite places on a circle are much alike
        step = pi if self.request.target.anomaly == FREE else 2 * pi
        results = {angle: tried(design.wound(angle, angle), step / 2) for angle in starts}
        start = min(results, key=lambda angle: results[angle].cost)
        best = results[start]
        for sense in (1.0, -1.0):
            misses = 0
            for angle in _angles(design, sense * step):
                solved = tried(design.wound(start, start + angle), step / 2)
                misses = 0 if solved.cost < best.cost or not best.is_usable else misses + 1
                best = min(best, solved, key=lambda each: each.cost)
                if misses == (1 if design.setting.ramp else 2) or (sense < 0 and not solved.is_usable):
                    break
        return best


def _angles(design: Design, step: float) -> Iterator[float]:
    return (n * step for n in range(1, _MOST_SCANNED) if n * step > -_MOST_UNWOUND * 2 * pi * design.revolutions)


def _segments_a_turn(design: Design, most: int) -> float:
    return float(np.clip(_SEGMENTS / design.revolutions, _FEWEST_A_TURN, most))


def _slack(design: Design) -> float:
    return 2 * pi * (1 + _AVERAGING_ERROR * design.revolutions)


def _slowed(design: Design, factor: float) -> Design:
    """The same changes of orbit, at a steady part throttle that makes them take so many times as long."""
    states, slower = design.states.copy(), [TIME, LONGITUDE, NODE_TURN, APSE_TURN]
    states[:, slower] = states[0, slower] + factor * (states[:, slower] - states[0, slower])
    return replace(design, states=states).throttled(_RAMPS[0], 1 / factor)


def _on_extremes(request: Request) -> list[Limit]:
    return [limit for name, limit in request.goal.limits.items() if name in EXTREMES]


def _narrowed(request: Request, corridor: Corridor, flight: Flight, design: Design) -> Corridor:
    """Drawn in at the knots on either side of each place where the flight goes too far, and by a little more."""
    system, knots = request.system, len(design.states)
    highest = (system.center.radius_km + request.limit(HIGHEST).high) / system.length_km
    at_knots = np.searchsorted(flight.stage, np.arange(knots))
    e, periapses = flight.eccentricities[at_knots], flight.periapses[at_knots]

    def excess(by_piece: np.ndarray) -> np.ndarray:
        by_stage = np.maximum(np.maximum.reduceat(by_piece, at_knots[:-1]), 0.0)
        inner = np.maximum(by_stage[:-1], by_stage[1:])
        return np.r_[0.0, np.where(inner > 0, _OVERSHOOT * inner + _LEAST_NARROWING, 0.0), 0.0]

    below, above = excess(least_radius(request) - flight.periapses[:-1]), excess(flight.radii[1] - highest)
    low = np.where(below > 0, periapses + below, corridor.least_periapsis)
    high = np.where(above > 0, periapses * (1 + e) / (1 - e) - above, corridor.greatest_apoapsis)
    long_eclipses, allowed = corridor.long_eclipses, request.limit(LONGEST_ECLIPSE).high
    if (longest := flight.quantities.get(LONGEST_ECLIPSE, 0.0)) > allowed:
        long_eclipses = _fewer_long_eclipses(design, longest, allowed)
    return Corridor(low, high, long_eclipses)


def _longest_eclipse(design: Design) -> float:
    """Of a smooth flight, from how much each step adds to the measure of long eclipses for its time in shadow."""
    flown = (stages.fly(design.setting, design.stage(index), mesh) for index, mesh in enumerate(design.meshes))
    dark, measure = np.vstack([np.diff(rows[:, [ECLIPSE, LONG_ECLIPSES]], axis=0) for rows in flown]).T
    powers = measure[dark > 0] / dark[dark > 0]
    return float(design.setting.eclipse_unit * powers.max(initial=0.0) ** (1 / ECLIPSE_POWER))


def _fewer_long_eclipses(design: Design, longest: float, allowed: float) -> float:
    """The next bound on their measure. It is steep, so the limit is approached in steps."""
    ratio = max(_ECLIPSE_AIM * allowed / longest, _LEAST_ECLIPSE_RATIO)
    return float(design.states[-1, LONG_ECLIPSES] * ratio**ECLIPSE_POWER)


def _unmet(limits: str, last: Solved) -> _Failure:
    """The limits are called infeasible only if the back end found them so."""
    status: Status = "infeasible" if last.solution.status == "infeasible" else "not_converged"
    return _Failure(status, f"No spiral was found that meets {limits}.")


def _too_short(request: Request, fastest: Design) -> str:
    allowed, least = request.flights[1] / request.day, fastest.duration / request.day
    return f"No spiral takes {allowed:.6g} days or less: at full thrust the quickest takes about {least:.4g}."


def _unconverged(solution: Solution) -> str:
    return f"The back end {solution.solver} did not converge. {solution.message}"
