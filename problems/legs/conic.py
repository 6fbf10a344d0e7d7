"""A leg of conic coasts and deep-space maneuvers, flown forward and backward to a match point.

The variables are each burn's components and each coast's universal anomaly, which leaves Kepler's equation explicit
and needs no Lambert solver. The first half of the burns are made going forward and the rest going backward, and all six
components of the state are matched just after the middle one. A leg with no burn is two coasts of equal anomaly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, pi, sqrt
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.system import System
from tradespace.models.conics.kepler import coast, propagate
from tradespace.models.constants import DAY
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics
from tradespace.problems.legs.impulses import Burn, Burns, burn_names, burns_in, coasting, rounded_size
from tradespace.problems.legs.leg import Boundary, Endpoint, FlightProblem, FlownLeg, LegTerms
from tradespace.problems.symbolic.conics import arc_extremes, fly

# Changes that matter, about the Sun: in the eccentric anomaly, in Kepler's equation, and in the length of a coast.
_ANOMALY_SCALE_RAD, _TIMING_SCALE_DAYS, _COAST_SCALE_DAYS = 0.2, 3.0, 10.0
# A miss in position counts as the speed that would close it in a radian of the leg, or in this long if that is less.
# It only scales the match constraint. It was tuned apart from the integrated leg's, and nothing requires them to agree.
_LONGEST_RADIAN_DAYS = 5e7 / DAY
# Less than one revolution must follow the last burn. A back end may stop on a bound, so the bound is just under one.
_LAST_ORBIT_MARGIN = 1e-6


@dataclass(frozen=True)
class ConicLeg:
    """Leg `number`, counted from one. Its design is its burns, and its problem's units are km, km/s and days."""

    number: int
    system: System
    maneuvers: int
    radius_km: float  # a typical distance from the centre
    rate: float  # a typical angular rate, in radians a second
    clearance_days: tuple[float | None, float]  # how long its burns keep from each end; None frees the start
    burn_fractions: tuple[float, float] = (0.0, 1.0)  # the part of the leg in which they may fall
    burn_in_last_orbit: bool = False  # whether less than one revolution must follow the last

    @property
    def names(self) -> list[str]:
        return burn_names(self.number, self.maneuvers)

    def add_to(self, problem: FlightProblem, start: Boundary, end: Boundary) -> LegTerms:
        builder, system, number = problem.builder, self.system, self.number
        scale = _ANOMALY_SCALE_RAD * sqrt(self.radius_km)
        anomalies = builder.variable(f"anomalies_{number}", np.ones(self.maneuvers + 1), 0.0, scale=scale)
        burns = [builder.variable(name, np.zeros(3), scale=system.km_s(1.0)) for name in self.names]
        # A leg with no burn is flown as if it had one of zero.
        coasts, burns_flown = (ca.vertsplit(anomalies), burns) if burns else ([anomalies, anomalies], [0.0])
        forward = (len(burns_flown) + 1) // 2

        ahead, first_days, first_nearest = self._half(start.state, 1, coasts[:forward], burns_flown[:forward])
        later_burns = [*reversed(burns_flown[forward:]), 0.0]
        behind, last_days, last_nearest = self._half(end.state, -1, coasts[forward:][::-1], later_burns)
        days, flight_days = first_days + last_days[::-1], end.time - start.time

        if self.burn_in_last_orbit:
            # The eccentric anomaly swept is the universal anomaly times sqrt(1 / a).
            inverse_axis = 2 / ca.norm_2(end.state[:3]) - ca.sumsqr(end.state[3:]) / system.mu
            swept = coasts[-1] if burns else 2 * coasts[-1]
            builder.constrain(
                f"last_orbit_{number}", inverse_axis * swept**2 / (2 * pi) ** 2, upper=1 - _LAST_ORBIT_MARGIN
            )
        radian_s = min(1 / self.rate, system.days(_LONGEST_RADIAN_DAYS) * DAY)
        scales = system.km_s(1.0) * np.repeat([radian_s, 1.0], 3)
        builder.constrain(f"match_{number}", ahead - behind, 0.0, 0.0, scales)
        builder.constrain(f"timing_{number}", sum(days) - flight_days, 0.0, 0.0, system.days(_TIMING_SCALE_DAYS))
        builder.output(f"match_{number}_tdb_s", problem.tdb_s(start.time + sum(first_days)))
        for index, name in enumerate(self.names):
            builder.output(f"{name}_tdb_s", problem.tdb_s(start.time + sum(days[: index + 1])))
        if burns:
            self._keep_burns_from_ends(problem, days, flight_days)
        return LegTerms([rounded_size(problem, burn) for burn in burns], first_nearest + last_nearest)

    def guess(self, design: Burns, start: Endpoint, end: Endpoint) -> dict[str, Any]:
        """The endpoints' times are days from J2000."""
        nodes = list(design) or [Burn((start.time + end.time) / 2, np.zeros(3))]
        forward = (len(nodes) + 1) // 2
        first = self._anomalies(start, 1, nodes[:forward])
        last = self._anomalies(end, -1, nodes[forward - 1 :][::-1])
        anomalies = np.array(first + last[::-1])
        burns = {name: burn.dv for name, burn in zip(self.names, design)}
        return {f"anomalies_{self.number}": anomalies if design else anomalies.mean(keepdims=True), **burns}

    def idle_bounds(self, design: Burns, guess: Mapping[str, Any], under_km_s: float) -> dict[str, tuple[Any, Any]]:
        """Bounds that hold each burn under that size at zero, and the coast before it, which is then idle too."""
        idle = np.array([*(burn.size < under_km_s for burn in design), False])
        if not idle.any():
            return {}
        anomalies = guess[f"anomalies_{self.number}"]
        bounds: dict[str, tuple[Any, Any]] = {name: (0.0, 0.0) for name, held in zip(self.names, idle) if held}
        return bounds | {f"anomalies_{self.number}": (np.where(idle, anomalies, 0.0), np.where(idle, anomalies, inf))}

    def design(self, values: Mapping[str, Any]) -> Burns:
        return burns_in(values, self.names)

    def flown(self, design: Burns, start: Event, end: Event) -> FlownLeg:
        r, v, day, maneuvers = start.r_km, start.v_out_km_s, start.tdb_s / DAY, []
        for burn in design:
            if burn.dv.any():
                when = max(burn.day, day)
                r, v = propagate(r, v, (when - day) * DAY, self.system.mu)
                maneuvers.append(Event("maneuver", max(float(when * DAY), start.tdb_s), r, v, v + burn.dv, burn.size))
                v, day = v + burn.dv, when
        return coasting(Dynamics.of_model("conic", self.system.center), start, maneuvers, end)

    def _half(
        self, state: Any, sense: int, anomalies: Sequence[Any], burns: Sequence[Any]
    ) -> tuple[Any, list[Any], list[Any]]:
        """Coast and burn forward (1) or backward (-1): the state, and each coast's days and least radius."""
        mu, r, v, days, nearest = self.system.mu, state[:3], state[3:], [], []
        for anomaly, burn in zip(anomalies, burns):
            r_next, v_next, seconds = fly(r, v, sense * anomaly, mu)
            # Flying backward is flying forward with the velocity reversed, here in units that make GM one.
            unit = sense / sqrt(mu)
            nearest.append(arc_extremes(r, unit * v, r_next, unit * v_next, seconds / unit, ca)[0])
            days.append(sense * seconds / DAY)
            r, v = r_next, v_next + sense * burn
        return ca.vertcat(r, v), days, nearest

    def _keep_burns_from_ends(self, problem: FlightProblem, days: Sequence[Any], flight_days: Any) -> None:
        """Where the burns are not confined to a part of the leg, they still keep clear of the bodies."""
        (earliest, latest), (after_start, before_end) = self.burn_fractions, self.clearance_days
        constrain, scale = problem.builder.constrain, self.system.days(_COAST_SCALE_DAYS)
        if after_start is not None:
            least = after_start if earliest == 0 else 0.0
            constrain(f"coast_from_{self.number}", days[0] - earliest * flight_days, least, scale=scale)
        least = before_end if latest == 1 else 0.0
        constrain(f"coast_to_{self.number + 1}", days[-1] - (1 - latest) * flight_days, least, scale=scale)

    def _anomalies(self, start: Endpoint, sense: int, burns: Sequence[Burn]) -> list[float]:
        """Of the coasts that lead to each burn in turn, forward (1) or backward (-1)."""
        r, v, day, anomalies = tuple(start.state[:3]), tuple(start.state[3:]), start.time, []
        for burn in burns:
            r, v, anomaly = coast(r, v, (burn.day - day) * DAY, self.system.mu)
            v, day = tuple(v + sense * burn.dv), burn.day
            anomalies.append(max(0.0, sense * anomaly))
        return anomalies
