"""Tisserand's criterion as a bound on what is left to pay, for pruning a flyby-sequence search.

A flyby keeps the excess speed, so the orbits it can lead to lie on one contour of Tisserand's graph, and those fix the
speeds at which other bodies can be met. Timing is ignored and orbits are taken as circular and coplanar, with an
allowance for how far they are not, so the bound errs on the side of keeping a route. Speeds are in solar units.
"""

from math import inf, sqrt

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.problems.paths.tisserand import apsides
from tradespace.problems.sequences.request import TARGET, Request
from tradespace.problems.tours.guesses.beam_costs import arrival_costs
from tradespace.problems.tours.guesses.similarity import Similarity

# km/s. The bound is tabulated at these excess speeds and read at the nearest, so any faster one takes the last entry.
# The step and the top are tuned, as is the number of pump angles.
_STEP = 0.25
SPEEDS = np.arange(0.0, 40.0, _STEP)
# Angles from the body's velocity to the excess velocity, every 3 degrees. The other half circle meets the same speeds.
_PUMPS = np.linspace(0.0, np.pi, 61)
# The least burn that changes an excess speed by 1 km/s: on the way to another body, and by leveraging.
_TRANSFER_DV, _LEVERAGED_DV = 0.25, 0.1
# km/s by which a body's velocity may be off a circular one for its inclination.
_INCLINATION_KM_S = 0.5
# An open orbit has no apoapsis to give its eccentricity. This stands in: a tuned value, which makes the allowance wide.
_OPEN_ECCENTRICITY = 2.0
# An orbit is sampled at its apsides if their ratio is under the first, or else at several radii up to the second.
_NEARLY_CIRCULAR, _WIDEST, _RADII = 1.3, 30.0, 5


class CostToGo:
    """The least delta-v from leaving a stop at some excess speed to the end, with so many flybys still allowed."""

    def __init__(self, request: Request, arrival_speeds: tuple[float, float]) -> None:
        self._request, similarity = request, Similarity(request.direct.system)
        self._mu, tdb_s = similarity.itinerary(request.direct).mu, request.launch_days[0] * DAY / similarity.time
        bodies = [similarity.stop(stop).body for stop in request.stops]
        self._orbits = [apsides(*body.state(np.clip(tdb_s, *body.ephemeris.span)), self._mu) for body in bodies]
        arrival = arrival_costs(SPEEDS, similarity.burn(request.direct.arrival_burn), (0.0, arrival_speeds[1]))
        stops, flybys = range(len(request.stops)), request.flybys
        self._by_way_of: dict[tuple[int, int, int], Array] = {}
        self._least: list[list[Array]] = []
        for left in range(request.max_flybys + 1):
            for stop in stops:
                self._by_way_of[stop, TARGET, left] = self._through(stop, TARGET, arrival)
                for flyby in flybys if left else ():
                    self._by_way_of[stop, flyby, left] = self._through(stop, flyby, self._least[-1][flyby])
            ways = [TARGET, *(flybys if left else ())]
            self._least.append([np.min([self._by_way_of[stop, way, left] for way in ways], axis=0) for stop in stops])

    def at(self, stop: int, flybys_left: int, speeds: Array, by_way_of: int | None = None) -> Array:
        """With `by_way_of`, when that stop comes next."""
        table = self._least[flybys_left][stop] if by_way_of is None else self._by_way_of[stop, by_way_of, flybys_left]
        return table[np.minimum(np.rint(speeds / _STEP), len(SPEEDS) - 1).astype(int)]

    def _through(self, before: int, after: int, onward: Array) -> Array:
        if self._request.is_return(before, after):
            return _relaxed(onward, 0.0, _LEVERAGED_DV)
        onward = _relaxed(onward, self._allowance(after), inf)
        least = np.full(len(SPEEDS), inf)
        for start in self._radii(before):
            for end in self._radii(after):
                met = self._speeds_met(start, end)
                index = np.minimum(np.rint(np.nan_to_num(met) / _STEP), len(SPEEDS) - 1).astype(int)
                least = np.minimum(least, np.where(np.isnan(met), inf, onward[index]).min(axis=1))
        return _relaxed(least, self._allowance(before), _TRANSFER_DV)

    def _radii(self, stop: int) -> Array:
        near, far = (float(radius) for radius in self._orbits[stop])
        return np.geomspace(near, min(far, _WIDEST * near), 2 if far < _NEARLY_CIRCULAR * near else _RADII)

    def _allowance(self, stop: int) -> float:
        """How far the body's velocity may be from a circular one, plus a little for its inclination."""
        near, far = (float(radius) for radius in self._orbits[stop])
        eccentricity = (far - near) / (far + near) if far < inf else _OPEN_ECCENTRICITY
        return _INCLINATION_KM_S + eccentricity * sqrt(self._mu / near)

    def _speeds_met(self, start: float, end: float) -> Array:
        """The excess speed at radius `end`, indexed [speed, pump] of leaving radius `start`; NaN if out of reach."""
        mu = self._mu
        along, outward = sqrt(mu / start) + np.outer(SPEEDS, np.cos(_PUMPS)), np.outer(SPEEDS, np.sin(_PUMPS))
        across = along * start / end
        radial_squared = along**2 + outward**2 + 2 * mu * (1 / end - 1 / start) - across**2
        return np.sqrt(np.where(radial_squared >= 0, radial_squared + (across - sqrt(mu / end)) ** 2, np.nan))


def _relaxed(costs: Array, free: float, dv_per_speed: float) -> Array:
    """The least of `costs` when the speed may change by `free` for nothing, and by more at `dv_per_speed`."""
    beyond = np.maximum(np.abs(SPEEDS[:, None] - SPEEDS) - free, 0.0)
    return (costs + (dv_per_speed * beyond if dv_per_speed < inf else np.where(beyond > 0, inf, 0.0))).min(axis=1)
