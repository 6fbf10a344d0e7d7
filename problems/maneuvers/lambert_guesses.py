"""First guesses for a large burn in cruise: Lambert arcs from every date of its range to every date of arrival.

Targeting from no burn follows the K matrix, which says nothing of a path that is a whole transfer away. From a parking
orbit about another planet the arc gives the excess velocity, and the burn is that onto the hyperbola which has it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.conics.lambert import Branch, lambert
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.integration import Arc, integrate
from tradespace.models.reference.frames import dot, length, unit
from tradespace.problems.common.goal import Limit
from tradespace.problems.maneuvers.request import Plan

# Three dates to a step of the integrator are about three degrees of a parking orbit, and crowd at a perigee.
_DATES_A_STEP, _LEAST_DATES, _MOST_DATES, _ARRIVALS = 3, 60, 3000, 60
# Each of the cheapest dates is refined on a finer grid about it, so many times.
_REFINED, _ZOOMS, _ZOOM_POINTS = 6, 4, 9
# Whole revolutions on the way, and which of the two arcs that make them.
_ARCS: tuple[tuple[int, Branch], ...] = ((0, "short_period"), (1, "short_period"), (1, "long_period"))
# The arrival keeps this far inside the window in which the encounter is looked for.
WINDOW_USED = 0.95


@dataclass(frozen=True, eq=False)
class Seed:
    """The plan's burn of index `burn`, made alone. `cost` is its size plus what its arrival adds to an insertion."""

    burn: int
    tdb_s: float
    dv: Array
    arrival_tdb_s: float
    cost: float


def lambert_seeds(plan: Plan, limits: Mapping[str, Limit]) -> list[Seed]:
    """The cheapest arcs to the target's centre, cheapest first."""
    windows = [burn.dates for burn in plan.burns[: plan.cruise_burns] if burn.dates]
    if not windows or plan.center.name == plan.target.body.name:
        return []
    try:
        seconds = max(last for _, last in windows) - plan.start_tdb_s
        coast = integrate(plan.forces, plan.state, plan.start_tdb_s, seconds, center=plan.center)
        seeds = [seed for index, dates in enumerate(windows) for seed in _Scan(plan, limits, coast, index).seeds(dates)]
    except TradespaceError:
        return []
    return sorted(seeds, key=lambda seed: seed.cost)


def escape_velocity(r: Array, excess: Array, mu: float, long_way: bool) -> Array:
    """The velocity at `r` of the hyperbola that leaves with this excess velocity.

    v = vinf / 2 [(D + 1) s + (D - 1) r / |r|], with s along the asymptote and D^2 = 1 + 4 mu / (vinf^2 (|r| + r.s)).
    The negative root turns through more than half a circle.
    """
    speed, s = length(excess)[..., None], unit(excess)
    d = np.sqrt(1 + 4 * mu / (speed**2 * (length(r) + dot(r, s))[..., None]))
    if long_way:
        d = -d
    return speed / 2 * ((d + 1) * s + (d - 1) * unit(r))


@dataclass(frozen=True, eq=False)
class _Scan:
    """Arcs that leave `coast`, the path with no burns, by the plan's burn of index `burn`."""

    plan: Plan
    limits: Mapping[str, Limit]
    coast: Arc
    burn: int

    def seeds(self, window: tuple[float, float]) -> list[Seed]:
        dates, arrivals = self._dates(*window), self._arrivals()
        costs = self._cheapest(dates, arrivals)[0]
        by_date = costs.min(axis=1)
        padded = np.r_[inf, by_date, inf]
        minima = np.flatnonzero((by_date < padded[:-2]) & (by_date <= padded[2:]))
        cheapest = minima[np.argsort(by_date[minima])][:_REFINED]
        return [self._refined(dates, arrivals, row, int(costs[row].argmin())) for row in cheapest]

    def _dates(self, first: float, last: float) -> Array:
        steps = self.coast.step_tdb_s
        counts = np.arange(len(steps))
        low, high = np.interp([first, last], steps, counts)
        count = int(np.clip(_DATES_A_STEP * (high - low), _LEAST_DATES, _MOST_DATES))
        return np.unique(np.clip(np.interp(np.linspace(low, high, count), counts, steps), first, last))

    def _arrivals(self) -> Array:
        plan, target = self.plan, self.plan.target
        timed, days = (self.limits.get(name, Limit(name)) for name in ("periapsis_tdb_s", "flight_days"))
        ends = target.near + WINDOW_USED * target.window_s * np.array([-1.0, 1.0])
        ends = np.clip(ends, plan.start_tdb_s + days.low * DAY, plan.start_tdb_s + days.high * DAY)
        first, last = np.clip(np.maximum(ends, plan.start_tdb_s), timed.low, timed.high)
        return np.unique(np.linspace(first, last, _ARRIVALS))

    def _refined(self, dates: Array, arrivals: Array, row: int, column: int) -> Seed:
        for _ in range(_ZOOMS):
            dates, arrivals = _around(dates, row), _around(arrivals, column)
            costs, burns = self._cheapest(dates, arrivals)
            row, column = (int(index) for index in np.unravel_index(costs.argmin(), costs.shape))
        return Seed(self.burn, float(dates[row]), burns[row, column], float(arrivals[column]), costs[row, column])

    def _cheapest(self, dates: Array, arrivals: Array) -> tuple[Array, Array]:
        """For each date and arrival, the cost and the burn of the best arc that clears the surface."""
        with np.errstate(all="ignore"):
            costs, burns = (np.array(each) for each in zip(*self._choices(dates, arrivals)))
        costs = np.nan_to_num(costs, nan=inf, posinf=inf)
        return costs.min(axis=0), np.take_along_axis(burns, costs.argmin(axis=0)[None, ..., None], axis=0)[0]

    def _choices(self, dates: Array, arrivals: Array) -> list[tuple[Array, Array]]:
        plan, center, states = self.plan, self.plan.center, self.coast.states(dates)
        host = plan.orbited(states[0], dates[0])
        escapes = host is not None and host.name != center.name
        origins = np.hstack(host.state(dates, center)) if host and escapes else states
        r1, v0 = origins[:, None, :3], origins[:, None, 3:]
        r2, target_velocity = plan.target.body.state(arrivals, center)
        seconds, choices = arrivals - dates[:, None], []
        for turns, branch in _ARCS:
            v1, v2 = lambert(r1, r2, seconds, center.gm_km3_s2, turns, branch, np.cross(r1, v0), on_failure="nan")
            inbound, arrives_outbound = dot(r1, v1) < 0, dot(r2, v2) > 0
            long_way = dot(np.cross(r1, r2), np.cross(r1, v1)) < 0
            passes_periapsis = (inbound & arrives_outbound) | (long_way & (inbound | arrives_outbound)) | (turns > 0)
            cost = np.where(passes_periapsis & _dips(center, r1, v1), inf, self._insertion(v2 - target_velocity))
            if host is None or not escapes:
                choices.append((cost + length(v1 - v0), v1 - v0))
                continue
            r, parked = np.split((states - origins)[:, None], 2, axis=-1)
            for the_long_way in (False, True):
                v = escape_velocity(r, v1 - v0, host.gm_km3_s2, the_long_way)
                hits = (dot(r, v) < 0) & _dips(host, r, v)
                choices.append((np.where(hits, inf, cost + length(v - parked)), v - parked))
        return choices

    def _insertion(self, excess: Array) -> Array:
        """How much faster than a parabola the arrival is at periapsis, if it is to be captured there."""
        if not self.plan.ends_in_orbit:
            return np.zeros(excess.shape[:-1])
        body, lowest = self.plan.target.body, self.limits.get("periapsis_altitude_km", Limit("")).low
        escape_squared = 2 * body.gm_km3_s2 / (body.radius_km + max(lowest, 0.0))
        return np.sqrt(dot(excess, excess) + escape_squared) - np.sqrt(escape_squared)


def _dips(body: Body, r: Array, v: Array) -> np.ndarray:
    """Whether the conic's periapsis is below the surface."""
    mu, momentum = body.gm_km3_s2, np.cross(r, v)
    eccentricity = length(np.cross(v, momentum) / mu - unit(r))
    return dot(momentum, momentum) / (mu * (1 + eccentricity)) < body.radius_km


def _around(grid: Array, index: int) -> Array:
    """A finer grid that reaches to this point's neighbours, and holds the point."""
    low, high = grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]
    return np.unique(np.append(np.linspace(low, high, _ZOOM_POINTS - 1), grid[index]))
