"""A maneuver plan as a Problem: one shot from the start, with each burn's components and date as the variables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.constants import DAY
from tradespace.models.dynamics.integration import recentered
from tradespace.outcomes import labels
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.common.sensitivities import Described
from tradespace.problems.maneuvers.encounter import linearized_descent, linearized_encounter
from tradespace.problems.maneuvers.lambert_guesses import WINDOW_USED
from tradespace.problems.maneuvers.nominal import Nominal
from tradespace.problems.maneuvers.request import LARGE_KM_S, Firing
from tradespace.problems.maneuvers.targets import Orbit, Target, unwrapped, vnb_axes
from tradespace.problems.symbolic.callbacks import Differentiable
from tradespace.problems.symbolic.conics import smooth_norm
from tradespace.problems.symbolic.integrated_arc import IntegratedArc
from tradespace.solvers.problem import ProblemBuilder

# Objectives that are least when the burns are.
THRIFTY = {("total_dv_km_s", False), ("propellant_mass_kg", False), ("delivered_mass_kg", True)}

# Any other objective may leave a burn undecided, so the burns are added to it with this weight.
_TIE_BREAK = 1e-3
# The scale of a quantity, by the ending of its name. They keep the back ends' tolerance above an arc's rounding error.
_SCALES = (("_km_s", 0.1), ("_km", 1e5), ("_tdb_s", 3e4), ("_deg", 1e3), ("_kg", 100.0), ("", 3.0))
_APSIDES = ("orbit_periapsis_altitude_km", "orbit_apoapsis_altitude_km")
# Floors under the sizes that scale the problem, in km/s: of a group of burns, of a burn's variables, of the objective.
_LEAST_SIZE, _LEAST_BURN_SCALE, _LEAST_OBJECTIVE_SCALE = 1e-7, 1e-4, 1e-3
# A change that matters in a burn's date: a part of the period in orbit, and of the flight time in cruise.
_DATE_SCALE_OF_PERIOD, _DATE_SCALE_OF_CRUISE = 1 / 6, 1 / 10
_DATE_SCALE_RAD = 0.1  # the same for a burn that leaves an orbit, in units of r / v
# An insertion keeps within this many times r / v of its guess.
_INSERTION_REACH = 3
# As parts of the period: how far a burn at an apsis may move, and a change that matters.
_APSIS_REACH, _APSIS_SCALE = 0.25, 0.1
# The body's radius over the semi-major axis is at least this, which keeps an orbit bound.
_LEAST_BINDING = 1e-6
# A burn in orbit about another body keeps a periapsis that is still to come this high, which is above most air.
_LEAST_PASS_KM = 100.0


def _scale(quantity: str) -> float:
    return next(size for ending, size in _SCALES if quantity.endswith(ending))


class TargetingProblem:
    """The problem over the burns that `guess` fires. The parameter "smoothing" rounds off the kink of a zero burn.

    Its variables are `dv_N` and, where the date is free, `when_N`, for the plan's burn N: on ICRF axes in cruise,
    and on VNB axes in an orbit. Every quantity is an output, and so are `burn_N_tdb_s` and, on ICRF, `burn_N_dv_km_s`.
    """

    def __init__(self, guess: Nominal, goal: Goal) -> None:
        self._guess, self._goal, self._builder = guess, goal, ProblemBuilder("MX")
        plan = self._plan = guess.plan
        cruise = sum(firing.size for firing in guess.corrections)
        orbit = guess.quantities["total_dv_km_s"] - cruise
        # The size of the burns before the encounter, and of those after it.
        self.sizes = [max(cruise if f.burn < plan.cruise_burns else orbit, _LEAST_SIZE) for f in guess.firings]
        self.described: dict[str, Described] = {}
        # CasADi does not keep the nodes of its graph alive.
        self._nodes: list[IntegratedArc | Differentiable] = []
        self._smoothing = self._builder.parameter("smoothing", 1e-2)
        # The flight so far: its state, the body that this is relative to, its time, and the delta-v spent.
        self._about = plan.orbited(plan.state, plan.start_tdb_s) or plan.center
        self._state: Any = ca.DM(recentered(plan.state, plan.start_tdb_s, plan.center, self._about))
        self._now: Any = plan.start_tdb_s
        self._spent: Any = 0.0
        quantities = self._fly()
        for name, value in quantities.items():
            self._builder.output(name, value)
        for limit in self._regular(dict(goal.limits), quantities):
            self._limit(limit, quantities)
        objective = goal.sign * goal.value(goal.objective, quantities, ca)
        scale = self._objective_scale(max(cruise, _LEAST_OBJECTIVE_SCALE), max(cruise + orbit, _LEAST_OBJECTIVE_SCALE))
        if (goal.objective, goal.maximize) not in THRIFTY:
            objective -= goal.sign * goal.value(goal.objective, guess.quantities)
            objective += _TIE_BREAK * scale * self._spent / max(cruise + orbit, _LEAST_OBJECTIVE_SCALE)
        self.problem = self._builder.minimize(objective, scale)

    def firings(self, values: Mapping[str, Any]) -> list[Firing]:
        numbers = [firing.burn + 1 for firing in self._guess.firings]
        return [
            Firing(number - 1, values[f"burn_{number}_tdb_s"], values[f"burn_{number}_dv_km_s"]) for number in numbers
        ]

    def _objective_scale(self, cruise: float, total: float) -> float:
        name, quantities = self._goal.objective, self._guess.quantities
        if name.endswith("_dv_km_s"):
            return cruise if name == "cruise_dv_km_s" else total
        if name.endswith("_kg"):
            dearer = {**quantities, "total_dv_km_s": quantities["total_dv_km_s"] + total}
            return abs(self._goal.value(name, dearer) - self._goal.value(name, quantities)) or 1.0
        return _scale(name) / 10

    def _fly(self) -> dict[str, Any]:
        plan, target, count = self._plan, self._plan.target, len(self._guess.corrections)
        quantities: dict[str, Any] = {}
        for place in range(count):
            burn = self._guess.burns[place]
            self._fire(place, plan.orbited(burn.before, burn.firing.tdb_s))
        cruise = self._spent
        if plan.meets_target:
            self._nodes.append(
                last_coast := Differentiable(partial(linearized_encounter, replace(plan, center=self._about)), 7, 7)
            )
            hyperbola = target.hyperbola(last_coast(self._state, self._now), ca)
            quantities |= target.quantities(hyperbola)
            self._state = ca.vertcat(*(part for vector in hyperbola.periapsis_state() for part in vector))
            self._about = target.body
            self._now = last = quantities["periapsis_tdb_s"]
            if sum(firing.size for firing in self._guess.corrections) > LARGE_KM_S:
                self._keep_in_window(last)
        for place in range(count, len(self._guess.burns)):
            last = self._fire(place, target.body)
        if plan.ends_in_orbit:
            quantities |= Orbit(target, self._state, ca).quantities()
            quantities |= {"cruise_dv_km_s": cruise, "orbit_dv_km_s": self._spent - cruise}
        if target.entry:
            if not plan.meets_target:
                self._nodes.append(descent := Differentiable(partial(linearized_descent, plan), 7, 7, central=True))
                r, v, seconds = ca.vertsplit(descent(self._state, self._now), [0, 3, 6, 7])
                quantities |= target.entry.quantities(r, v, self._now - target.entry.epoch_tdb_s + seconds, ca)
            last = quantities["entry_tdb_s"]
        return quantities | {"total_dv_km_s": self._spent, "flight_days": (last - plan.start_tdb_s) / DAY}

    def _keep_in_window(self, periapsis_tdb_s: Any) -> None:
        """A transfer may grow cheaper all the way to the edge of the window, beyond which it has no encounter."""
        target, name = self._plan.target, "encounter in its window"
        if "periapsis_tdb_s" not in self._goal.limits:
            reach = max(WINDOW_USED * target.window_s, abs(self._guess.hyperbola.periapsis_time))
            self._builder.constrain(name, periapsis_tdb_s - target.near, -reach, reach, _scale("_tdb_s"))
            self.described[name] = Described("encounter, looked for about near", "periapsis_tdb_s", offset=target.near)

    def _arc(self, start: Body, end: Body, central: bool) -> IntegratedArc:
        self._nodes.append(arc := IntegratedArc(self._plan.forces, start, end, central))
        return arc

    def _fire(self, place: int, orbited: Body | None) -> Any:
        """Coast to a burn and make it, in orbit about a body or else in cruise. Gives the time of its middle."""
        firing, engine, builder = self._guess.firings[place], self._plan.engine, self._builder
        burn, number = self._plan.burns[firing.burn], firing.burn + 1
        when, coast = self._date(place, orbited)
        builder.output(f"burn_{number}_tdb_s", when)
        # Moving a small burn along a nearly circular orbit changes its cost so little that one-sided differences would
        # give the curvature the wrong sign.
        state, about, central = self._state, orbited or self._plan.center, orbited is not None
        if about is not self._about or not (isinstance(coast, float) and coast == 0):
            state = self._arc(self._about, about, central)(state, self._now, coast)
        self._about = about
        scale = max(self.sizes[place], _LEAST_BURN_SCALE)
        if orbited is None:
            dv = builder.variable(f"dv_{number}", firing.dv, scale=scale)
        else:
            # On axes that turn with the orbit a burn stays much the same when its time moves.
            before = recentered(self._guess.burns[place].before, firing.tdb_s, self._plan.center, orbited)
            guess = np.array(vnb_axes(before)) @ firing.dv
            axes = ca.horzcat(*(ca.vertcat(*axis) for axis in vnb_axes(state)))
            dv = axes @ builder.variable(f"dv_{number}", guess, scale=scale)
        builder.output(f"burn_{number}_dv_km_s", dv)
        size, seconds = smooth_norm(dv, self._smoothing * self.sizes[place]), 0.0
        if burn.smallest > 0 or burn.largest < inf:
            # Unlike the length, this is smooth at zero however small the smoothing.
            for side, bound in (("least", burn.smallest), ("most", burn.largest)):
                if 0 < bound < inf:
                    ends = (bound, inf) if side == "least" else (-inf, bound)
                    name = f"burn {number} at {side}"
                    builder.constrain(name, (ca.sumsqr(dv) + bound**2) / (2 * bound), *ends, scale=max(scale, bound))
                    self.described[name] = Described(f"burn {number}", "dv_km_s")
        if engine:
            push, depletion, seconds = self._plan.finite_burn(self._spent, size, ca)
            self._state = self._arc(about, about, central).thrusting(state, when, seconds, push * dv / size, depletion)
        else:
            self._state = state + ca.vertcat(0, 0, 0, dv)
        self._now, self._spent = when + seconds, self._spent + size
        if orbited and firing.burn < self._plan.cruise_burns:
            self._clear_periapsis(place, orbited)
        return when + seconds / 2

    def _clear_periapsis(self, place: int, host: Body) -> None:
        """After a burn in orbit about another body than the target, keep off it if the guess has a periapsis ahead."""
        plan, flown = self._plan, self._guess.burns[place]
        about, cutoff = Target(host, np.eye(3), host.gm_km3_s2), flown.firing.tdb_s + flown.seconds
        before = Orbit(about, recentered(flown.before, flown.firing.tdb_s, plan.center, host))
        after = Orbit(about, recentered(flown.after, cutoff, plan.center, host))
        comes_round = after.inverse_axis > 0 and after.period_s < self._guess.cruise[-1].end_tdb_s - cutoff
        if after.state[:3] @ after.state[3:] < 0 or comes_round:
            name = f"periapsis after burn {flown.firing.burn + 1}"
            least = float(np.clip(before.periapsis_altitude_km / 2, 1.0, _LEAST_PASS_KM))
            self._builder.constrain(
                name, Orbit(about, self._state, ca).periapsis_altitude_km, least, scale=host.radius_km
            )
            self.described[name] = Described(name, "altitude_km")

    def _date(self, place: int, orbited: Body | None) -> tuple[Any, Any]:
        """When a burn begins, and how long the coast to it is."""
        plan, builder, flown = self._plan, self._builder, self._guess.burns[place]
        number, dates, guess = flown.firing.burn + 1, plan.burns[flown.firing.burn].dates, flown.firing.tdb_s
        name, start = f"when_{number}", plan.start_tdb_s
        if dates:
            when: Any = dates[0]
            if dates[0] < dates[1]:
                in_orbit = flown.firing.burn >= plan.cruise_burns
                if in_orbit:
                    reach = _DATE_SCALE_OF_PERIOD * self._guess.orbit_after(place).period_s
                elif orbited:
                    r, v = recentered(flown.before, guess, plan.center, orbited).reshape(2, 3)
                    reach = _DATE_SCALE_RAD * float(np.linalg.norm(r) / np.linalg.norm(v))
                else:
                    reach = _DATE_SCALE_OF_CRUISE * (plan.target.near - start)
                first, last = ((date - start) / DAY for date in dates)
                when = start + DAY * builder.variable(name, (guess - start) / DAY, first, last, scale=reach / DAY)
                self.described[name] = Described(f"burn {number}", "burn_tdb_s", DAY, start)
            coast = when - self._now
            if place and not isinstance(coast, float):
                builder.constrain(f"burn {number} after the one before", coast, lower=0.0, scale=DAY)
            return when, coast
        if plan.meets_target and flown.firing.burn == plan.cruise_burns:
            r, v = np.array(self._guess.hyperbola.periapsis_state())
            radian = float(np.linalg.norm(r) / np.linalg.norm(v))
            offset = guess - self._guess.quantities["periapsis_tdb_s"]
            coast = builder.variable(
                name, offset, offset - _INSERTION_REACH * radian, offset + _INSERTION_REACH * radian, scale=radian
            )
        else:
            previous = self._guess.burns[place - 1] if place else None
            waited = guess - (previous.firing.tdb_s + previous.seconds if previous else start)
            turns = max(waited / self._guess.orbit_after(place).period_s, 0.0)
            # As a part of the period, the coast keeps up with the apsis when earlier burns change the orbit.
            part = builder.variable(
                name, turns, max(turns - _APSIS_REACH, 0.0), turns + _APSIS_REACH, scale=_APSIS_SCALE
            )
            coast = part * Orbit(plan.target, self._state, ca).period_s
        return self._now + coast, coast

    def _regular(self, limits: dict[str, Limit], quantities: dict[str, Any]) -> Sequence[Limit]:
        """The limits, with those at which the elements have a kink (a circle, the equator) restated without it."""
        if not self._plan.ends_in_orbit:
            return list(limits.values())
        orbit, radius = Orbit(self._plan.target, self._state, ca), self._plan.target.body.radius_km
        self._builder.constrain("bound orbit", radius * orbit.inverse_axis, lower=_LEAST_BINDING)
        low, high = (limits.get(name, Limit(name)) for name in _APSIDES)
        if limits.get("orbit_eccentricity", Limit("")).high <= 0 or low.low >= high.high:
            self._builder.constrain("circular orbit", list(orbit.shape), 0.0, 0.0)
            for name in ("orbit_eccentricity", *_APSIDES):
                limits.pop(name, None)
            limits[_APSIDES[0]] = Limit(_APSIDES[0], max(low.low, high.low), min(low.high, high.high))
            quantities[_APSIDES[0]] = quantities["orbit_semi_major_axis_km"] - radius
        tilt = limits.get("orbit_inclination_deg", Limit(""))
        if tilt.high <= 0 or tilt.low >= 180:
            normal = ca.vertcat(*orbit.momentum) / ca.norm_2(ca.vertcat(*orbit.momentum))
            self._builder.constrain("equatorial orbit", normal[:2], 0.0, 0.0)
            self._builder.constrain("sense of the orbit", normal[2] * (1 if tilt.high <= 0 else -1), lower=0.0)
            del limits["orbit_inclination_deg"]
        return list(limits.values())

    def _limit(self, limit: Limit, quantities: Mapping[str, Any]) -> None:
        value = unwrapped(limit.name, self._goal.limited_value(limit.name, quantities, ca), limit.low, limit.high, ca)
        # Dates are measured from the start, or their size would swamp the tolerance.
        zero = self._plan.start_tdb_s if limit.name.endswith("_tdb_s") else 0.0
        name = f"limit on {limit.name}"
        self._builder.constrain(name, value - zero, limit.low - zero, limit.high - zero, _scale(limit.name))
        words = labels.label(limit.name)
        self.described[name] = Described(words if "·" in words else words.lower(), limit.name, offset=zero)
