"""A tour as a Problem for the back ends.

Each leg is flown forward from one encounter and backward from the next, and all six components are matched where the
halves meet. Burns are variables, and so is each coast's universal anomaly, which leaves Kepler's equation explicit.
Encounters and legs are numbered from one in the names: `date_2`, `vinf_in_2`, `burn_1_1`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, pi
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.conics.kepler import coast
from tradespace.models.constants import AU, DAY, Array
from tradespace.models.encounters.end_burns import EXCESS_SPEED
from tradespace.models.encounters.ends import END_QUANTITIES, Ends
from tradespace.models.encounters.flyby import angle, periapsis_radius, periapsis_speed
from tradespace.models.reference.frames import length
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.symbolic.conics import fly, smooth_norm
from tradespace.problems.symbolic.flight_goal import cost_quantities, impose
from tradespace.problems.symbolic.local_ephemeris import TERMS, Series, series_state
from tradespace.problems.tours.conic.design import Burn, TourDesign
from tradespace.problems.tours.itinerary import CLEARANCE_DAYS, Itinerary
from tradespace.solvers.problem import Problem, ProblemBuilder, Solution

QUANTITIES = ("total_dv_km_s", *END_QUANTITIES, "min_sun_distance_au")

_NEED_EARTH = {"earth_range_au", "sun_earth_probe_deg"}
_END_ANGLES = ({"dla_deg", "rla_deg"}, {"arrival_declination_deg", "sun_phase_deg"})
# Where the objective ignores the burns they would be left arbitrary; this much weight makes them the least that serve.
_TIE_BREAK = 1e-5


@dataclass(frozen=True)
class Posed:
    """The problem set up at one design, and the days within which its ephemerides hold."""

    problem: Problem
    spans: list[tuple[float, float]]


class TourProblem:
    """Built once for an itinerary, and then posed at any number of designs."""

    def __init__(self, itinerary: Itinerary, goal: Goal) -> None:
        self.itinerary, self.goal = itinerary, goal
        self.epoch = itinerary.stops[0].days[0]
        self.objective_factor = quantity_scale(goal.objective)
        self._periods = [itinerary.period_days(index) for index in range(len(itinerary.stops))]
        self._needs_earth = bool(_NEED_EARTH & goal.quantities)
        # An end whose burn is its excess speed may vanish like any other, unless its direction matters.
        ends = {"vinf_out_1": itinerary.departure_burn, f"vinf_in_{len(itinerary.stops)}": itinerary.arrival_burn}
        self._kinked_ends = [
            name
            for (name, burn), angles in zip(ends.items(), _END_ANGLES)
            if burn == EXCESS_SPEED and not angles & goal.quantities
        ]
        self._builder = builder = ProblemBuilder()
        self._smoothing = builder.parameter("smoothing", 1e-3)
        self._costs: list[Any] = []
        self._distances: list[Any] = []
        self._days, self._bodies, self._incoming, self._outgoing = zip(
            *map(self._encounter, range(len(itinerary.stops)))
        )
        for leg in range(itinerary.legs):
            self._leg(leg)
            if leg:
                self._flyby(leg)
        self._problem = self._with_goal()

    def pose(self, design: TourDesign, smoothing: float, tolerance_km: float, idle_km_s: float = 0.0) -> Posed:
        """`tolerance_km` is for the ephemerides. Burns under `idle_km_s` are held at zero, where they have a kink."""
        itinerary, guess, spans = self.itinerary, dict[str, Any](), []
        bounds: dict[str, tuple[Any, Any]] = {}
        parameters: dict[str, Any] = {"smoothing": smoothing}
        for index, (stop, day) in enumerate(zip(itinerary.stops, design.days)):
            number, window = index + 1, stop.days
            if index == itinerary.legs:
                parameters["north"] = stop.body.north(day * DAY)
            if index == itinerary.legs and self._needs_earth:
                earth = Series.fit(itinerary.earth, day, 30.0, window, 1e3 * tolerance_km)
                parameters |= {"earth_series": earth.coefficients, "earth_span": earth.span(self.epoch)}
                window = max(window[0], earth.first), min(window[1], earth.last)
            series = Series.fit(stop.body, day, self._periods[index] / 10, window, tolerance_km)
            parameters |= {f"body_{number}_series": series.coefficients, f"body_{number}_span": series.span(self.epoch)}
            spans.append((max(window[0], series.first), min(window[1], series.last)))
            bounds[f"date_{number}"] = spans[-1][0] - self.epoch, spans[-1][1] - self.epoch
            guess[f"date_{number}"] = day - self.epoch
            if index:
                guess[f"vinf_in_{number}"] = design.incoming[index]
            if index < itinerary.legs:
                guess[f"vinf_out_{number}"] = design.outgoing[index]
            if 0 < index < itinerary.legs and stop.powered and stop.bends:
                radius = max(flyby_radius(itinerary, design, index), stop.radii_km[0])
                before, after = (
                    periapsis_speed(float(length(excess[index])), radius, stop.body.gm_km3_s2)
                    for excess in (design.incoming, design.outgoing)
                )
                guess[f"closeness_{number}"] = stop.radii_km[0] / radius
                guess[f"boost_{number}"] = np.maximum([after - before, before - after], 0.0)
        for name in self._kinked_ends:
            if length(guess[name]) < idle_km_s:
                bounds[name] = 0.0, 0.0
        for leg, burns in enumerate(design.burns):
            anomalies = np.array(list(self._anomalies(design, leg)))
            guess[f"anomalies_{leg + 1}"] = anomalies if burns else anomalies[:1]
            low, high = np.zeros_like(anomalies), np.full_like(anomalies, inf)
            for index, burn in enumerate(burns):
                guess[name := f"burn_{leg + 1}_{index + 1}"] = burn.dv
                if burn.size < idle_km_s:
                    bounds[name] = 0.0, 0.0
                    low[index] = high[index] = anomalies[index]
                    bounds[f"anomalies_{leg + 1}"] = low, high
        return Posed(self._problem.replace(guess=guess, parameters=parameters, bounds=bounds), spans)

    def design_of(self, solution: Solution) -> TourDesign:
        values, numbers = solution.values, range(1, len(self.itinerary.stops) + 1)
        days = self.epoch + np.array([values[f"date_{number}"] for number in numbers])
        days = np.clip(days, *np.array([stop.days for stop in self.itinerary.stops]).T)
        incoming, outgoing = (
            np.array([values.get(f"vinf_{side}_{number}", np.zeros(3)) for number in numbers]) for side in ("in", "out")
        )
        burns = tuple(
            tuple(
                Burn(values[f"burn_{leg}_{burn}_tdb_s"] / DAY, values[f"burn_{leg}_{burn}"])
                for burn in range(1, stop.maneuvers + 1)
            )
            for leg, stop in enumerate(self.itinerary.stops[1:], start=1)
        )
        return TourDesign(days, incoming, outgoing, burns)

    def _anomalies(self, design: TourDesign, leg: int) -> Iterator[float]:
        """Of the leg's coasts in order. A leg with no burn is two coasts of equal anomaly."""
        burns, days = design.burns[leg], design.days[leg : leg + 2]
        nodes = list(burns) or [Burn(days.mean(), np.zeros(3))]
        forward = (len(nodes) + 1) // 2
        halves = []
        for end, sign, passed in ((0, 1, nodes[:forward]), (1, -1, nodes[forward - 1 :][::-1])):
            (r, v), day, half = (tuple(vector) for vector in design.state(self.itinerary, leg, end)), days[end], []
            for burn in passed:
                r, v, anomaly = coast(r, v, (burn.day - day) * DAY, self.itinerary.mu)
                v, day = tuple(v + sign * burn.dv), burn.day
                half.append(max(0.0, sign * anomaly))
            halves.append(half[::sign])
        both = halves[0] + halves[1]
        yield from both if burns else [sum(both) / 2] * 2

    def _body(self, name: str, day: Any) -> tuple[Any, Any]:
        coefficients = self._builder.parameter(f"{name}_series", np.zeros((6, TERMS)))
        return series_state(coefficients, self._builder.parameter(f"{name}_span", [0.0, 1.0]), day)

    def _encounter(self, index: int) -> tuple[Any, tuple[Any, Any], Any, Any]:
        builder, number = self._builder, index + 1
        day = builder.variable(f"date_{number}", 0.0, scale=min(self._periods[index] / 60, 40.0))
        builder.output(f"date_{number}_tdb_s", (self.epoch + day) * DAY)
        incoming = builder.variable(f"vinf_in_{number}", np.ones(3)) if index else None
        most = 0.0 if index == 0 and self.itinerary.from_state else inf
        outgoing = (
            builder.variable(f"vinf_out_{number}", np.zeros(3), -most, most) if index < self.itinerary.legs else None
        )
        return day, self._body(f"body_{number}", day), incoming, outgoing

    def _leg(self, leg: int) -> None:
        itinerary, builder, number = self.itinerary, self._builder, leg + 1
        stop, mu, rate = itinerary.stops[leg + 1], itinerary.mu, itinerary.leg_rate(leg)
        count, scale = stop.maneuvers, 0.2 * (itinerary.distance_km(leg) * itinerary.distance_km(leg + 1)) ** 0.25
        anomalies = builder.variable(f"anomalies_{number}", np.ones(count + 1), 0.0, scale=scale)
        burns = [builder.variable(f"burn_{number}_{index + 1}", np.zeros(3)) for index in range(count)]
        # Rounded from below, so that a tight limit on the total is never broken by the rounding alone.
        self._costs += [smooth_norm(burn, self._smoothing) - self._smoothing for burn in burns]
        coasts, kicks = (ca.vertsplit(anomalies), burns) if count else ([anomalies] * 2, [0.0])
        forward = (len(kicks) + 1) // 2

        r, v, seconds = self._bodies[leg][0], self._bodies[leg][1] + self._outgoing[leg], []
        for anomaly, kick in zip(coasts[:forward], kicks):
            r, v, elapsed = self._coast(r, v, anomaly)
            v = v + kick
            seconds.append(elapsed)
        position, velocity = self._bodies[number][0], self._bodies[number][1] + self._incoming[number]
        if stop.burn_in_last_orbit:
            alpha = 2 / ca.norm_2(position) - ca.sumsqr(velocity) / mu
            swept = coasts[-1] if count else 2 * coasts[-1]
            builder.constrain(f"last_orbit_{number}", alpha * swept**2 / (2 * pi) ** 2, upper=1 - 1e-6)
        for anomaly, kick in zip(coasts[: forward - 1 : -1], [*kicks[: forward - 1 : -1], 0.0]):
            position, velocity, elapsed = self._coast(position, velocity, -anomaly)
            velocity = velocity - kick
            seconds.insert(forward, -elapsed)

        flight, lengths = self._days[number] - self._days[leg], [elapsed / DAY for elapsed in seconds]
        scales = [*[min(1 / rate, 5e7)] * 3, 1.0, 1.0, 1.0]
        builder.constrain(f"match_{number}", ca.vertcat(r - position, v - velocity), 0.0, 0.0, scales)
        builder.constrain(f"timing_{number}", sum(lengths) - flight, 0.0, 0.0, 3.0)
        builder.output(f"match_{number}_tdb_s", (self.epoch + self._days[leg] + sum(lengths[:forward])) * DAY)
        for index in range(count):
            day = self.epoch + self._days[leg] + sum(lengths[: index + 1])
            builder.output(f"burn_{number}_{index + 1}_tdb_s", day * DAY)
        # A bound that the dates' own bounds imply would only make the active set degenerate.
        before, (shortest, longest) = itinerary.stops[leg].days, stop.flight_days
        low = shortest if shortest > stop.days[0] - before[1] + 1e-9 else -inf
        high = longest if longest < stop.days[1] - before[0] - 1e-9 else inf
        builder.constrain(f"leg_{number}_days", flight, low, high, 10.0)
        if count:
            clearance = min(CLEARANCE_DAYS, shortest / 4)
            early, late = stop.burn_fractions[0] * flight, (1 - stop.burn_fractions[1]) * flight
            margins = [clearance * (fraction in (0, 1)) for fraction in stop.burn_fractions]
            if leg or not itinerary.from_state:
                builder.constrain(f"coast_from_{number}", lengths[0] - early, margins[0], scale=10.0)
            builder.constrain(f"coast_to_{number + 1}", lengths[-1] - late, margins[1], scale=10.0)

    def _coast(self, r: Any, v: Any, anomaly: Any) -> tuple[Any, Any, Any]:
        mu = self.itinerary.mu
        end, velocity, seconds = fly(r, v, anomaly, mu)
        # The twin of `models.conics.kepler.closest_approach`.
        alpha, semi_latus = 2 / ca.norm_2(r) - ca.sumsqr(v) / mu, ca.sumsqr(ca.cross(r, v)) / mu
        falling, still_falling = ca.dot(r, v) * anomaly < 0, ca.dot(end, velocity) * anomaly < 0
        turns_squared = alpha * anomaly**2 / (2 * pi) ** 2
        passes = (
            (turns_squared >= 1) + falling * (1 - still_falling) + (falling == still_falling) * (turns_squared > 0.25)
        )
        perihelion = semi_latus / (1 + ca.sqrt(ca.fmax(1 - alpha * semi_latus, 1e-16)))
        self._distances.append(ca.if_else(passes > 0, perihelion, ca.fmin(ca.norm_2(r), ca.norm_2(end))) / AU)
        return end, velocity, seconds

    def _flyby(self, index: int) -> None:
        builder, stop, number = self._builder, self.itinerary.stops[index], index + 1
        incoming, outgoing, mu = self._incoming[index], self._outgoing[index], stop.body.gm_km3_s2
        if not stop.bends:
            builder.constrain(f"flyby_{number}", outgoing - incoming, 0.0, 0.0)
            return
        squares, (nearest, farthest) = (ca.sumsqr(incoming), ca.sumsqr(outgoing)), stop.radii_km
        if stop.powered:
            closeness = builder.variable(f"closeness_{number}", 1.0, max(nearest / farthest, 1e-6), 1.0, 0.2)
            turn = ca.atan2(smooth_norm(ca.cross(incoming, outgoing), 1e-9), ca.dot(incoming, outgoing))
            bend = sum(ca.asin(closeness / (closeness + nearest * square / mu)) for square in squares)
            builder.constrain(f"flyby_{number}", turn - bend, 0.0, 0.0, 0.1)
            before, after = (ca.sqrt(square + 2 * mu * closeness / nearest) for square in squares)
            # The burn is along the path, so a forward and a backward part give its size with no kink.
            boost = builder.variable(f"boost_{number}", np.zeros(2), 0.0)
            builder.constrain(f"periapsis_{number}", after - before - boost[0] + boost[1], 0.0, 0.0)
            self._costs.append(boost[0] + boost[1])
            return
        builder.constrain(f"flyby_{number}", smooth_norm(outgoing, 1e-9) - smooth_norm(incoming, 1e-9), 0.0, 0.0)
        # The squared chord between the two velocities, less that of a pass at the given radius.
        square = sum(squares) / 2
        bounded = [("lowest", nearest, (-inf, 0.0)), ("highest", farthest, (0.0, inf))]
        for name, radius, limits in [("lowest", nearest, (0.0, 0.0))] if nearest == farthest else bounded:
            if radius < inf:
                eccentricity = 1 + radius * square / mu
                over = ca.sumsqr(outgoing - incoming) * eccentricity**2 / (4 * square + 1e-18) - 1
                builder.constrain(f"{name}_{number}", over, *limits, 0.5)

    def _with_goal(self) -> Problem:
        itinerary, builder, goal = self.itinerary, self._builder, self.goal
        first, last = ((self.epoch + day) * DAY for day in (self._days[0], self._days[-1]))
        earth = self._body("earth", self._days[-1])[0] if self._needs_earth else np.zeros(3)
        burns = itinerary.departure_burn, itinerary.arrival_burn
        north, excesses = builder.parameter("north", np.ones(3)), (self._outgoing[0], self._incoming[-1])
        ends = Ends(first, last, *excesses, self._bodies[-1][0], north, earth, *burns, ca)
        quantities = {
            name: getattr(ends, name) for name in END_QUANTITIES if self._needs_earth or name not in _NEED_EARTH
        }
        quantities |= cost_quantities(ends, self._costs, self._smoothing)
        quantities["flight_days"] = self._days[-1] - self._days[0]
        return builder.minimize(impose(builder, goal, quantities, self._distances, self.epoch * DAY, _TIE_BREAK))

    def multipliers(self, solution: Solution, name: str) -> Array:
        return solution.multipliers[self._problem.model.quantities[name].span]


def flyby_radius(itinerary: Itinerary, design: TourDesign, index: int) -> float:
    """The periapsis radius that the design's excess velocities imply."""
    incoming, outgoing = design.incoming[index], design.outgoing[index]
    speeds = (max(float(length(excess)), 1e-9) for excess in (incoming, outgoing))
    turn = angle(tuple(incoming), tuple(outgoing))
    return max(periapsis_radius(*speeds, turn, itinerary.stops[index].body.gm_km3_s2), 1e-9)  # type: ignore[call-arg]
