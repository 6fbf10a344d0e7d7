"""First sketches from nothing but the request, and hops from a sketch that is known.

A seed is a set of dates, excess velocities and revolutions, with no thrust at all: the drift joins its ends. So it
needs no impulsive route to exist. Half of the legs take their excess velocities from Lambert's problem, which suits a
tour that mostly coasts, and half from the direction of the next body alone, which suits one that mostly thrusts.
"""

from math import ceil, floor, inf, pi, sqrt

import numpy as np

from tradespace.models.conics.izzo import SOLVED, solve_lambert
from tradespace.models.constants import DAY, Array
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.legs.thrust.motion import ANGLE, ELEMENTS, LONGITUDE, TIME, F, G, H, stretch
from tradespace.problems.tours.electric.request import MAX_REVOLUTIONS
from tradespace.problems.tours.electric.sketch import Sketch, Sketcher

SEGMENT_RAD = 0.35
# A number of revolutions is tried if a steady change of elements would make them in a time within this factor.
_TIMING_FACTOR = 1.6
_LEAST_ANGLE_RAD = 0.05
# Speeds about the Sun in km/s: the most that a seed's free end has, and the least, which gives it a direction.
_FASTEST_END_KM_S, _SLOWEST_KM_S = 16.0, 0.1
_LAMBERT_REVOLUTIONS = 3
_DATE_TRIES = 200


class Seeds:
    def __init__(self, sketcher: Sketcher, random: np.random.Generator) -> None:
        self.sketcher, self.random, self.itinerary = sketcher, random, sketcher.request.itinerary

    @property
    def has_choices(self) -> bool:
        """Whether two seeds can differ in more than their revolutions."""
        free = self.sketcher.lower < self.sketcher.upper
        return bool(self.sketcher.curved.size or free[self.sketcher.dates].any())

    def fresh(self) -> Sketch | None:
        return self._one_of(self.at(self._dates()))

    def at(self, days: Array, by_lambert: bool | None = None) -> Array:
        """Variables for these days, counted from the problem's epoch, but for the legs' angles and drifts."""
        sketcher = self.sketcher
        variables = np.r_[sketcher.tour.problem.guess, np.zeros(sketcher.size - sketcher.own)]
        variables[sketcher.dates] = days
        for leg in self.itinerary.flown_legs:
            self._aim(variables, leg, self.random.random() < 0.5 if by_lambert is None else by_lambert)
        return self._completed(variables)

    def of_trajectory(self, trajectory: Trajectory) -> Array | None:
        """As `at`, with the dates and excess velocities of a trajectory, if it meets as many bodies."""
        sketcher, met = self.sketcher, [event for event in trajectory.events if event.type != "maneuver"]
        if len(met) != len(sketcher.dates):
            return None
        days = np.array([event.tdb_s / DAY for event in met]) - sketcher.tour.epoch
        variables = self.at(self._within_windows(days), False)
        for number, (event, body) in enumerate(zip(met, sketcher.bodies(variables)), start=1):
            for name, velocity in ((f"vinf_in_{number}", event.v_in_km_s), (f"vinf_out_{number}", event.v_out_km_s)):
                if name in sketcher.layout:
                    variables[sketcher.layout[name].span] = _axes(body[1:4], body[4:7]) @ (velocity - body[4:7])
        return self._completed(variables)

    def hop(self, sketch: Sketch) -> Sketch | None:
        """A seed that keeps much of a sketch: some dates are moved, by a little or by a body's year."""
        sketcher, random, variables = self.sketcher, self.random, sketch.variables.copy()
        days, count = variables[sketcher.dates], len(sketcher.dates)
        index = int(random.integers(count))
        moved = [slice(index, index + 1), slice(index, count), slice(0, index + 1), slice(0, count)][random.integers(4)]
        years = [self.itinerary.period_days(each) for each in range(count)[moved]]
        if random.random() < 0.4:
            days[moved] += random.choice([-2, -1, -1, 1, 1, 2]) * min(years)
        else:
            days[moved] += random.normal() * sketcher.steps[sketcher.dates[index]] * random.choice([0.5, 1.5])
        variables[sketcher.dates] = self._within_windows(days)
        for leg in self.itinerary.flown_legs:
            if random.random() < 0.3:
                self._aim(variables, leg, random.random() < 0.5)
        return self._one_of(self._completed(variables))

    def revolutions(self, variables: Array) -> list[list[tuple[float, float]]]:
        """For each flown leg, the angles that it might sweep, with how far the timing of each is out, best first."""
        options = []
        for leg, (start, end) in zip(self.sketcher.legs, self.sketcher.ends(variables)):
            part, duration = (end[LONGITUDE] - start[LONGITUDE]) % (2 * pi), end[TIME] - start[TIME]
            if not duration > 0 or not np.isfinite(part):
                return []
            rough = min(2 * duration / _steadily(start, end, 4 * pi)[0], MAX_REVOLUTIONS)
            turns = range(max(floor(rough / 2) - 1, 0), min(ceil(2 * rough), MAX_REVOLUTIONS) + 2)
            if leg.revolutions is not None:
                turns = range(max(leg.revolutions - any(leg.coast_days), 0), leg.revolutions + 1)
            flights = [_steadily(start, end, max(part + 2 * pi * turn, _LEAST_ANGLE_RAD)) for turn in turns]
            ranked = sorted((abs(np.log(time / duration)), angle) for time, angle in flights)
            options.append([(a, e) for n, (e, a) in enumerate(ranked) if n < 2 or e < np.log(_TIMING_FACTOR)])
        return options

    def sketch(self, variables: Array, angles: list[float]) -> Sketch:
        sketcher, variables = self.sketcher, variables.copy()
        variables[sketcher.angles] = angles
        for leg, (start, end) in enumerate(sketcher.ends(variables)):
            variables[sketcher.drift(leg)] = (end - start)[:ELEMENTS]
        counts = [ceil(2 * angle / SEGMENT_RAD) + 8 for angle in angles]
        shares = tuple(np.full(count, 1 / count) for count in counts)
        return sketcher.remeshed(Sketch(variables, shares, np.zeros((sum(counts), ANGLE))), SEGMENT_RAD)

    def _one_of(self, variables: Array) -> Sketch | None:
        angles = []
        for options in self.revolutions(variables):
            choices, errors = np.array(options).T
            chances = np.exp(-4 * np.minimum(errors - errors[0], 50.0)) if errors[0] < inf else np.ones(len(errors))
            angles.append(float(self.random.choice(choices, p=chances / chances.sum())))
        return self.sketch(variables, angles) if angles else None

    def _dates(self) -> Array:
        """Drawn leg by leg, until they meet the limits on the whole flight."""
        stops, limits = self.itinerary.stops, self.sketcher.request.goal.limits
        best, least = np.zeros(len(stops)), inf
        for _ in range(_DATE_TRIES):
            days = [self.random.uniform(*stops[0].days)]
            for stop in stops[1:]:
                first = max(stop.days[0], days[-1] + stop.flight_days[0])
                last = max(min(stop.days[1], days[-1] + stop.flight_days[1]), first)
                # An engine that is weak needs time, so long legs and short stays are drawn most often.
                days.append(first + (last - first) * self.random.random() ** (4.0 if stop.stay else 0.8))
            timing = {"flight_days": days[-1] - days[0], "depart_tdb_s": days[0] * DAY, "arrive_tdb_s": days[-1] * DAY}
            excesses = [limits[name].excess(value) for name, value in timing.items() if name in limits]
            if (excess := max([0.0, *excesses])) < least:
                best, least = np.array(days), excess
            if not least:
                break
        return best - self.sketcher.tour.epoch

    def _within_windows(self, days: Array) -> Array:
        sketcher = self.sketcher
        days = np.clip(days, sketcher.lower[sketcher.dates], sketcher.upper[sketcher.dates])
        for index, stop in enumerate(self.itinerary.stops[1:], start=1):
            days[index] = days[index - 1] + np.clip(days[index] - days[index - 1], *stop.flight_days)
        return days

    def _aim(self, variables: Array, leg: int, by_lambert: bool) -> None:
        """Set the excess velocities at a leg's two ends, on their bodies' turning axes."""
        sketcher, mu = self.sketcher, self.itinerary.mu
        ends = sketcher.bodies(variables)[leg : leg + 2]
        r, v, seconds = ends[:, 1:4], ends[:, 4:7], (ends[1, 0] - ends[0, 0]) * DAY
        radii, axes = np.linalg.norm(r, axis=1), [_axes(*state) for state in zip(r, v)]
        # Those of a Hohmann transfer, or some part of them.
        hohmann = np.sqrt(mu / radii) * (np.sqrt(2 * radii[::-1] / radii.sum()) - 1) * self.random.uniform(0.2, 1.0)
        noise = sketcher.system.km_s(3.0 if self.itinerary.is_return(leg) else 0.5)
        excesses = np.outer(hohmann, [0, 1, 0]) + noise * self.random.normal(size=(2, 3)) * [1, 1, 0.3]
        least = inf
        for turns in range(_LAMBERT_REVOLUTIONS + 1) if by_lambert else ():
            for is_long in (False, True)[: 1 + bool(turns)]:
                arc = tuple(r[0]), tuple(r[1]), seconds, mu, turns, is_long, tuple(axes[0][2]), True
                status, *velocities = solve_lambert(*arc)
                found = np.array([each @ excess for each, excess in zip(axes, np.array(velocities) - v)])
                speed = np.linalg.norm(found, axis=1).sum() if status == SOLVED else inf
                # The body's own orbit is always a return, and of no use.
                if sketcher.system.km_s(0.5) < speed < least:
                    excesses, least = found, speed
        for name, excess in zip((f"vinf_out_{leg + 1}", f"vinf_in_{leg + 2}"), excesses):
            variables[sketcher.layout[name].span] = excess

    def _completed(self, variables: Array) -> Array:
        """With the excess speeds made to suit each end and flyby, and the masses and forced coasts that follow."""
        sketcher, itinerary, request = self.sketcher, self.itinerary, self.sketcher.request
        excesses = {name: variables[block.span] for name, block in sketcher.layout.items() if name.startswith("vinf")}
        for index in range(len(itinerary.stops)):
            own = [excesses[name] for side in ("in", "out") if (name := f"vinf_{side}_{index + 1}") in excesses]
            if len(own) == 2 and not itinerary.stops[index].bends:
                own[0][:] = own[1][:] = (own[0] + own[1]) / 2
            speeds = [max(float(np.linalg.norm(excess)), 1e-12) for excess in own]
            speed = min(max(float(np.mean(speeds)), sketcher.system.km_s(_SLOWEST_KM_S)), self._fastest_km_s(index))
            for excess, old in zip(own, speeds):
                excess *= speed / old
        is_fixed = sketcher.lower == sketcher.upper
        variables[is_fixed] = sketcher.lower[is_fixed]
        mass_kg, vehicle = request.launch_range_kg[1], request.masses.vehicle
        if vehicle and not request.masses.mass_kg:
            lifted = vehicle.mass_kg(excesses["vinf_out_1"] @ excesses["vinf_out_1"], 0.0)
            mass_kg = float(np.fmax(lifted, 0.1 * mass_kg))
        bodies = sketcher.bodies(variables)
        for name, block in sketcher.layout.items():
            if name.startswith(("mass", "thrust_dv")):
                variables[block.span] = mass_kg if name.startswith("mass") else 0.0
        for leg in sketcher.legs:
            if any(leg.coast_days):
                states = bodies[leg.number - 1 : leg.number + 1, 1:7].copy()
                for state, name in zip(states, (f"vinf_out_{leg.number}", f"vinf_in_{leg.number + 1}")):
                    state[3:] += excesses[name] @ _axes(state[:3], state[3:])
                for name, anomaly in leg.coast_guess(*states).items():
                    variables[sketcher.place(name)] = anomaly
        return variables

    def _fastest_km_s(self, index: int) -> float:
        itinerary, limits, km_s = self.itinerary, self.sketcher.request.goal.limits, self.sketcher.system.km_s
        if itinerary.role(index) == "flyby":
            return inf
        caps = [km_s(1.0 if itinerary.end_burn(index).counted else _FASTEST_END_KM_S)]
        names = {0: ("c3_km2_s2", "departure_vinf_km_s"), itinerary.legs: ("arrival_vinf_km_s",)}.get(index, ())
        for limit in (limits[name] for name in names if name in limits):
            caps.append(sqrt(max(limit.high, 0.0)) if limit.name == "c3_km2_s2" else limit.high)
        if index == 0 and self.sketcher.request.masses.vehicle:
            caps[-1] *= self.random.uniform(0.2, 0.9)
        return max(min(caps), 1e-3 * km_s(_SLOWEST_KM_S))


def _axes(r: Array, v: Array) -> Array:
    """Rows are radial, transverse and normal."""
    radial = r / sqrt(r @ r)
    along = v - (v @ radial) * radial
    along /= sqrt(along @ along)
    return np.array([radial, along, radial[[1, 2, 0]] * along[[2, 0, 1]] - radial[[2, 0, 1]] * along[[1, 2, 0]]])


def _steadily(start: Array, end: Array, swept: float) -> tuple[float, float]:
    """The time that a leg would take if its elements changed steadily through this sweep, and its stretched angle."""
    count = 24 + int(5 * swept)
    parts = (np.arange(count) + 0.5) / count
    momentum, f, g = (start[i] + parts * (end[i] - start[i]) for i in (H, F, G))
    longitude = start[LONGITUDE] + parts * swept
    w = 1 + f * np.cos(longitude) + g * np.sin(longitude)
    if not w.min() > 0:
        return inf, swept
    return float(swept * np.mean(momentum**3 / w**2)), float(swept * np.mean(stretch(w)))
