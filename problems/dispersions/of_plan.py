"""A solved maneuver plan under dispersions: its corrections, their dates, and flying it with a bias."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.conics.bplane import impact_parameter
from tradespace.models.constants import Array
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.dispersions.dates import best_dates
from tradespace.problems.dispersions.entry import EntryErrors
from tradespace.problems.dispersions.errors import NO_BURN_KM_S, Estimation, Execution
from tradespace.problems.dispersions.linear import BPlaneMapping, LinearModel, Step
from tradespace.problems.dispersions.nonlinear import Node, NonlinearModel
from tradespace.problems.maneuvers.cruise_guesses import cheapest_burns
from tradespace.problems.maneuvers.findings import trajectory_of
from tradespace.problems.maneuvers.nominal import Nominal, fly_plan
from tradespace.problems.maneuvers.optimise import Solved, judged, polish, solve_plan, with_engine
from tradespace.problems.maneuvers.request import Burn, Firing
from tradespace.problems.maneuvers.targets import AIM_QUANTITIES, ORBIT_QUANTITIES
from tradespace.solvers.problem import Solve

# A burn later than this before the closest approach has nothing left to correct.
_TOO_LATE_S = 60.0
# A limit on the aim point binds if the plan is within this many km, or degrees, of it.
_BINDING = 1.0


@dataclass(frozen=True, eq=False)
class DispersedPlan:
    """`start` is the square root of the injection covariance, on ICRF axes.

    `knowledge` gives the same for the orbit determination at a burn, from its index in the plan and its date. The
    `estimations` that tracking gives, by the same index, add to it.

    A burn that the plan does not need is still a correction. It is made on its date in `idle_dates`, if it has one.
    """

    solved: Solved
    goal: Goal
    solve: Solve
    start: Array
    knowledge: Callable[[int, float], Array]
    execution: Execution
    idle_dates: Mapping[int, float] | None = None
    estimations: Mapping[int, Estimation] = field(default_factory=dict)

    @property
    def nominal(self) -> Nominal:
        assert self.solved.nominal is not None
        return self.solved.nominal

    @cached_property
    def ranges(self) -> dict[int, tuple[float, float]]:
        """When each correction may be made, by its index in the plan."""
        plan, latest = self.nominal.plan, self.nominal.cruise[-1].end_tdb_s - _TOO_LATE_S
        fired = {firing.burn for firing in self.nominal.firings}
        return {
            index: (burn.dates[0], max(min(burn.dates[1], latest), burn.dates[0]))
            for index, burn in enumerate(plan.burns[: plan.cruise_burns])
            if burn.dates and (burn.dates[0] < latest or index in fired)
        }

    @cached_property
    def firings(self) -> list[Firing]:
        """Every correction, the idle ones too."""
        fired, firings = {firing.burn: firing for firing in self.nominal.corrections}, list[Firing]()
        for index, (first, last) in self.ranges.items():
            wanted = (self.idle_dates or {}).get(index, (first + last) / 2)
            later = [fired[i].tdb_s if i in fired else dates[1] for i, dates in self.ranges.items() if i > index]
            date = max([min([wanted, *later]), *(firing.tdb_s for firing in firings)])
            firings.append(fired.get(index, Firing(index, date, np.zeros(3))))
        return firings

    @cached_property
    def rule(self) -> Array:
        """Both B.T and B.R are held even where the target leaves room, since errors are far larger than the room."""
        if self.nominal.plan.target.entry:
            return EntryErrors(self.nominal).rule(self.goal.limits)
        quantities, timed = self.nominal.quantities, self.goal.limits.get("periapsis_tdb_s")
        limits = {name: Limit(name, quantities[name], quantities[name]) for name in AIM_QUANTITIES[:2]}
        return self.nominal.rule(limits | ({timed.name: timed} if timed else {}))

    @cached_property
    def linear_model(self) -> LinearModel:
        """The error is that in B.R, B.T and Kizner's time (`Target.delivered`), which a coast leaves as it is."""
        nominal, body = self.nominal, self.nominal.plan.target.body
        model = self._linearized(self._middles, [firing.dv for firing in self.firings])
        radius = float(impact_parameter(body.radius_km, nominal.hyperbola.vinf, body.gm_km3_s2))
        if nominal.plan.target.entry:
            radius = 0.0
        steps, same = list(model.steps), np.eye(len(model.start))
        for count in range(len(self.firings) + 1):
            try:
                aim = fly_plan(nominal.plan, [firing for firing in self.firings[:count] if firing.size]).aim
            except TradespaceError:
                later = zip(steps[count + 1 :], self.firings[count:])
                aim = nominal.aim - sum(step.effect[:3] @ firing.dv for step, firing in later)
            steps[count] = replace(steps[count], mapping=BPlaneMapping(0, body, radius, aim[:2], same, self.rule))
        return replace(model, steps=tuple(steps))

    @cached_property
    def nonlinear_model(self) -> NonlinearModel:
        nominal, plan = self.nominal, self.nominal.plan
        events = dict(zip((firing.burn for firing in nominal.corrections), trajectory_of(nominal).events[1:]))
        nodes = [Node(plan.start_tdb_s, plan.state, plan)]
        for firing, date in zip(self.firings, self._middles):
            event = events.get(firing.burn)
            state = np.r_[event.r_km, event.v_out_km_s] if event else nominal.states(date)[0]
            node = Node(float(date), state, plan, self.knowledge(firing.burn, date), waypoint=event is not None)
            nodes.append(replace(node, estimation=self.estimations.get(firing.burn)))
        return NonlinearModel(self.start, tuple(nodes))

    @cached_property
    def _middles(self) -> Array:
        """A finite burn is corrected as an impulse at its middle."""
        seconds = {burn.firing.burn: burn.seconds for burn in self.nominal.burns}
        return np.array([firing.tdb_s + seconds.get(firing.burn, 0.0) / 2 for firing in self.firings])

    def _linearized(self, dates: Array, burns: Sequence[Array] | None) -> LinearModel:
        """With no `burns`, the plan's own are moved to these dates, to first order."""
        nominal, plan = self.nominal, self.nominal.plan
        first, *by_state = nominal.delivered_by_state(np.r_[plan.start_tdb_s, dates])
        same, nothing = np.eye(len(first)), np.zeros((len(first), 3))
        effects = np.array(by_state).reshape(-1, len(first), 6)[:, :, 3:]
        gains = -np.linalg.pinv(self.rule @ effects) @ self.rule
        steps = [Step("Start", plan.start_tdb_s, same, nothing)]
        for place, dv in enumerate(cheapest_burns(self.rule @ effects, self._moved) if burns is None else burns):
            index, name = self.firings[place].burn, f"Burn {self.firings[place].burn + 1}"
            knowledge, burn = by_state[place] @ self.knowledge(index, dates[place]), plan.burns[index]
            steps.append(
                Step(
                    name,
                    float(dates[place]),
                    transition=same,
                    effect=effects[place],
                    planned=dv,
                    gain=gains[place],
                    knowledge=knowledge,
                    sizes=(burn.smallest, burn.largest),
                    estimation=self.estimations[index].mapped(by_state[place]) if index in self.estimations else None,
                )
            )
        for firing in nominal.firings[len(nominal.corrections) :]:
            steps.append(Step(f"Burn {firing.burn + 1}", firing.tdb_s, same, nothing, planned=firing.dv))
        return LinearModel(first @ self.start, tuple(steps), self.execution)

    @cached_property
    def _moved(self) -> Array:
        effects = self.nominal.delivered_by_state(self._middles)[:, :, 3:]
        return self.rule @ np.einsum("nij,nj->i", effects, [firing.dv for firing in self.firings])

    def redated(self, rank: Callable[[Mapping[str, float]], object], seed: int, planned_too: bool) -> "DispersedPlan":
        """With the dates that rank lowest: those of the idle burns, or of all, in which case it is solved again."""
        ranges, burns = np.array(list(self.ranges.values())).reshape(-1, 2), [firing.dv for firing in self.firings]
        fired = np.array([firing.size > 0 for firing in self.firings], dtype=bool)
        again = planned_too and bool(fired.any())
        if not again:
            ranges[fired] = self._middles[fired, None]
        if (ranges[:, 0] == ranges[:, 1]).all():
            return self
        found = best_dates(lambda at: self._linearized(at, None if again else burns), self._middles, ranges, rank, seed)
        dates, plan = dict(zip(self.ranges, found.tolist())), self.nominal.plan
        if not again:
            return replace(self, idle_dates=dates)
        fixed = [replace(burn, dates=(dates[i], dates[i])) if i in dates else burn for i, burn in enumerate(plan.burns)]
        solved = solve_plan(replace(plan, burns=tuple(fixed)), self.goal, self.solve)
        return replace(self, solved=solved, idle_dates=None) if solved.status == "ok" else self

    def shifted(self, changes: Mapping[int, Array]) -> "DispersedPlan":
        """With the burns changed, and the last of them solved again so that the target is met in the full dynamics."""
        plan = self.nominal.plan
        moved = [replace(firing, dv=firing.dv + changes[step]) for step, firing in enumerate(self.firings, start=1)]
        *earlier, last = [firing for firing in moved if firing.size > NO_BURN_KM_S] or moved
        in_orbit, mass_kg = self.nominal.firings[len(self.nominal.corrections) :], plan.mass_kg
        if plan.engine:
            mass_kg = plan.engine.mass_after(mass_kg, sum(firing.size for firing in earlier))
        # The rest of the plan, as a plan of its own that begins with the last correction.
        numbers = [last.burn, *range(plan.cruise_burns, len(plan.burns))]
        burns = Burn((last.tdb_s, last.tdb_s)), *plan.burns[plan.cruise_burns :]
        state = fly_plan(plan, [*earlier, last]).burns[-1].before
        rest = replace(plan, start_tdb_s=last.tdb_s, state=state, burns=burns, mass_kg=mass_kg)
        guess = [replace(firing, burn=numbers.index(firing.burn)) for firing in (last, *in_orbit)]
        goal = Goal("total_dv_km_s", limits=self._same_target())
        closed = with_engine(polish(rest, goal, guess, self.solve), rest, goal, self.solve)
        if closed.status == "ok" and closed.nominal:
            firings = [*earlier, *(replace(firing, burn=numbers[firing.burn]) for firing in closed.nominal.firings)]
            closed = judged(Solved("ok", nominal=fly_plan(plan, firings)), self.goal)
        if closed.status != "ok":
            raise TradespaceError(closed.message)
        return replace(self, solved=closed, idle_dates={firing.burn: firing.tdb_s for firing in self.firings})

    def _same_target(self) -> dict[str, Limit]:
        """The target's limits, with two quantities of the aim point fixed where they are, those that bind first."""
        limits, quantities = self.goal.limits, self.nominal.quantities
        room = {name: abs(limits[name].excess(quantities[name])) for name in AIM_QUANTITIES if name in limits}
        pair = sorted((name for name in room if room[name] < _BINDING), key=room.__getitem__)[:2]
        if pair == ["inclination_deg"]:
            pair.append("periapsis_altitude_km")
        pair += sorted(
            (name for name in AIM_QUANTITIES[:2] if name not in pair), key=lambda name: abs(quantities[name])
        )
        held = {name: limits.get(name, Limit(name)) for name in pair[:2]}
        fixed = {name: float(np.clip(quantities[name], limit.low, limit.high)) for name, limit in held.items()}
        kept = {name: limits[name] for name in ("periapsis_tdb_s", *ORBIT_QUANTITIES) if name in limits}
        return kept | {name: Limit(name, value, value) for name, value in fixed.items()}
