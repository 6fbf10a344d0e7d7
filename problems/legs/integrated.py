"""A leg of integrated coasts and deep-space maneuvers, flown forward and backward to a match point.

The variables are each burn's components and day. All six components of the state are matched in the middle of the
longest coast. No arc passes a body, so no flyby multiplies another's sensitivity.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.system import System
from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import TOLERANCE, integrate
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics
from tradespace.problems.legs.impulses import Burns, burn_names, burns_in, coasting, rounded_size
from tradespace.problems.legs.leg import Boundary, Endpoint, FlightProblem, FlownLeg, LegTerms
from tradespace.problems.symbolic.shot import Shot

# A change that matters in a burn's day is a tenth of the leg, or half a radian of it if that is less.
_DAY_SCALE_OF_LEG, _DAY_SCALE_RAD = 0.1, 0.5
_COAST_SCALE_DAYS = 10.0  # about the Sun
# A miss in position counts as the speed that would close it in a radian of the leg, or in this long if that is less.
# It was tuned apart from the conic leg's, and is a fifth of it: on a slow leg the same miss weighs five times as much.
_LONGEST_RADIAN_DAYS = 1e7 / DAY
# The entry of a `Shot`'s result, after the state, that is its least distance from the centre.
_NEAREST_KM = 6


@dataclass(frozen=True, eq=False)
class IntegratedLeg:
    """Leg `number`, counted from one, laid out on a first guess. Its design is its burns.

    `days` are the guess's: of the leg's start, of each burn and of its end. With `watch_center` it gives the goal its
    least distances from the centre, which doubles its cost.
    """

    number: int
    system: System
    forces: Forces
    days: Sequence[float]
    rate: float  # a typical angular rate, in radians a second
    clearance_days: tuple[float, float]  # how long its burns keep from each end
    watch_center: bool = False
    tolerance: float = TOLERANCE  # the integrator's, while the back end searches

    @property
    def names(self) -> list[str]:
        return burn_names(self.number, len(self.days) - 2)

    @property
    def forward(self) -> int:
        """How many burns come before the match point."""
        return int(np.argmax(np.diff(self.days)))

    def add_to(self, problem: FlightProblem, start: Boundary, end: Boundary) -> LegTerms:
        builder, system, forward, flight_days = problem.builder, self.system, self.forward, self.days[-1] - self.days[0]
        scale = min(_DAY_SCALE_OF_LEG * flight_days, _DAY_SCALE_RAD / self.rate / DAY)
        burns = [builder.variable(name, np.zeros(3), scale=system.km_s(1.0)) for name in self.names]
        days = [builder.variable(f"{name}_day", 0.0, scale=scale) for name in self.names]
        for name, day in zip(self.names, days):
            builder.output(f"{name}_tdb_s", problem.tdb_s(day))

        fraction = ((self.days[forward] + self.days[forward + 1]) / 2 - self.days[0]) / flight_days
        match = start.time + fraction * (end.time - start.time)
        cruise = problem.keep(Shot(self.forces, system.center, self.watch_center, None, self.tolerance))
        ahead, first_nearest = self._half(problem, cruise, start, 1, [*days[:forward], match], burns[:forward])
        later_days, later_burns = days[forward:][::-1], burns[forward:][::-1]
        behind, last_nearest = self._half(problem, cruise, end, -1, [*later_days, match], later_burns)
        radian_s = min(1 / self.rate, system.days(_LONGEST_RADIAN_DAYS) * DAY)
        scales = system.km_s(1.0) * np.repeat([radian_s, 1.0], 3)
        builder.constrain(f"match_{self.number}", ahead - behind, 0.0, 0.0, scales)

        if burns:
            # A burn that the guess has nearer to a body than its clearance may stay as near.
            guessed, least = np.maximum(np.diff(self.days), 0.0), np.zeros(len(burns) + 1)
            least[[0, -1]] = np.minimum(self.clearance_days, guessed[[0, -1]])
            coasts = ca.diff(ca.vertcat(start.time, *days, end.time))
            builder.constrain(f"coasts_{self.number}", coasts, least, scale=system.days(_COAST_SCALE_DAYS))
        return LegTerms([rounded_size(problem, burn) for burn in burns], first_nearest + last_nearest)

    def guess(self, design: Burns, start: Endpoint, end: Endpoint) -> dict[str, Any]:
        """The start's time is the problem's, and stands for the first of `days`."""
        epoch, guess = self.days[0] - start.time, dict[str, Any]()
        for name, burn in zip(self.names, design):
            guess |= {name: burn.dv, f"{name}_day": burn.day - epoch}
        return guess

    def design(self, values: Mapping[str, Any]) -> Burns:
        return burns_in(values, self.names)

    def flown(self, design: Burns, start: Event, end: Event) -> FlownLeg:
        first = self._maneuvers(start, 1, design[: self.forward])
        last = self._maneuvers(end, -1, design[self.forward :][::-1])
        return coasting(Dynamics(self.system.center, self.forces), start, first + last[::-1], end)

    def _half(
        self, problem: FlightProblem, cruise: Shot, start: Boundary, sense: int, days: list[Any], burns: list[Any]
    ) -> tuple[Any, list[Any]]:
        """The state on the last of `days`, with a burn on each of the others, and each coast's least radius."""
        shot = problem.keep(Shot(self.forces, self.system.center, self.watch_center, start.chart, self.tolerance))
        state, now, nearest = start.state, start.time, []
        for day, burn in zip(days, [*burns, np.zeros(3)]):
            reached = shot(state, problem.tdb_s(now), (day - now) * DAY)
            if self.watch_center:
                nearest.append(reached[_NEAREST_KM])
            shot, state, now = cruise, ca.vertcat(reached[:3], reached[3:6] + sense * burn), day
        return state, nearest

    def _maneuvers(self, origin: Event, sense: int, burns: Burns) -> list[Event]:
        """The burns that are not zero, in the order met when flying from an event forward (1) or backward (-1)."""
        state, now, events = origin.after if sense > 0 else origin.before, origin.tdb_s, []
        for burn in burns:
            if burn.dv.any():
                when = max(burn.day * DAY, now) if sense > 0 else min(burn.day * DAY, now)
                state = integrate(self.forces, state, now, when - now, center=self.system.center).state
                v_in = state[3:] if sense > 0 else state[3:] - burn.dv
                events.append(Event("maneuver", when, state[:3], v_in, v_in + burn.dv, burn.size))
                now, state = when, np.r_[state[:3], state[3:] + sense * burn.dv]
        return events
