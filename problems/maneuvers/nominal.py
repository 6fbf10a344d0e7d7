"""A maneuver plan flown with chosen burns: its arcs, its quantities, and its sensitivity to a burn at any date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.conics.bplane import Hyperbola, nudged, slopes
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.integration import Arc, integrate, recentered
from tradespace.models.forces.thrust import Thrust
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.goal import Limit
from tradespace.problems.maneuvers.encounter import Encounter, descend, fly_to_encounter
from tradespace.problems.maneuvers.request import Firing, Plan
from tradespace.problems.maneuvers.targets import AIM_QUANTITIES, Orbit

# How far a quantity may lie from a bound and be taken to be on it, by the ending of its name. The first match wins.
_TOLERANCES = (("_km_s", 2e-7), ("_km", 0.05), ("_tdb_s", 0.05), ("_deg", 1e-4), ("_kg", 1e-3), ("", 1e-6))
# A targeting rule holds a quantity that is within this many tolerances of a bound.
_ON_BOUND = 20
# The unit gradients of two held quantities count as one if they span less than this.
_INDEPENDENT = 1e-4


def tolerance(quantity: str) -> float:
    return next(size for ending, size in _TOLERANCES if quantity.endswith(ending))


@dataclass(frozen=True, eq=False)
class FlownBurn:
    """The states, relative to the plan's centre, at a burn's beginning and `seconds` later at its end."""

    firing: Firing
    seconds: float
    before: Array
    after: Array

    @property
    def middle_tdb_s(self) -> float:
        return self.firing.tdb_s + self.seconds / 2


@dataclass(frozen=True, eq=False)
class Nominal:
    """`arcs` is the whole path in time order. `cruise` is the path to the encounter with no insertion burn."""

    plan: Plan
    burns: tuple[FlownBurn, ...]
    arcs: tuple[Arc, ...]
    cruise: tuple[Arc, ...]
    encounter: Encounter | None

    @property
    def firings(self) -> tuple[Firing, ...]:
        return tuple(burn.firing for burn in self.burns)

    @property
    def corrections(self) -> tuple[Firing, ...]:
        """The firings before the encounter."""
        return tuple(firing for firing in self.firings if firing.burn < self.plan.cruise_burns)

    @property
    def approach(self) -> Array:
        assert self.encounter is not None
        return self.encounter.approach

    @property
    def hyperbola(self) -> Hyperbola:
        return self.plan.target.hyperbola(self.approach)

    @property
    def aim(self) -> Array:
        """B.R, B.T, and Kizner's time in seconds after the target's `near`."""
        return self.plan.target.navigated(self.approach)

    @cached_property
    def quantities(self) -> dict[str, float]:
        plan, target = self.plan, self.plan.target
        total, cruise = (sum(firing.size for firing in group) for group in (self.firings, self.corrections))
        quantities = {"total_dv_km_s": total}
        if plan.meets_target and plan.ends_in_orbit:
            quantities |= {"cruise_dv_km_s": cruise, "orbit_dv_km_s": total - cruise}
        if target.entry or (self.encounter and len(self.corrections) == len(self.burns)):
            quantities["flight_days"] = (self.arcs[-1].end_tdb_s - plan.start_tdb_s) / DAY
        else:
            middles = [burn.middle_tdb_s for burn in self.burns]
            quantities["flight_days"] = (max(middles, default=plan.start_tdb_s) - plan.start_tdb_s) / DAY
        with np.errstate(all="ignore"):
            if self.encounter:
                quantities |= target.quantities(self.hyperbola)
            if plan.ends_in_orbit:
                quantities |= self.orbit_after(len(self.burns)).quantities()
            if target.entry and not self.encounter:
                r, v = self.arcs[-1].state.reshape(2, 3)
                quantities |= target.entry.quantities(r, v, self.arcs[-1].end_tdb_s - target.entry.epoch_tdb_s)
        return {name: float(value) for name, value in quantities.items()}

    @property
    def impact(self) -> str:
        """A sentence if the plan ends by hitting its target, and otherwise nothing."""
        depth = -self.quantities.get("periapsis_altitude_km", 0.0)
        if self.plan.ends_in_orbit or self.plan.target.entry or depth <= tolerance("_km"):
            return ""
        return (
            f"The path hits {body_label(self.plan.target.body.name)}: periapsis is {depth:,.1f} km below the surface."
        )

    @property
    def enters(self) -> bool:
        entry = self.plan.target.entry
        return entry is not None and self.arcs[-1].stopped_by == entry.event

    def orbit_after(self, count: int) -> Orbit:
        """The orbit about the target once the first `count` firings are done."""
        plan, burn = self.plan, self.burns[count - 1] if count else None
        state, when = (burn.after, burn.firing.tdb_s + burn.seconds) if burn else (plan.state, plan.start_tdb_s)
        return Orbit(plan.target, recentered(state, when, plan.center, plan.target.body))

    def states(self, tdb_s: ArrayLike) -> Array:
        """Rows of the cruise's state relative to the plan's centre; at the date of an impulse, just after it."""
        times = np.atleast_1d(np.asarray(tdb_s, dtype=float))
        states = np.empty((len(times), 6))
        for _, arc, within in self._split(times):
            states[within] = arc.states(times[within], self.plan.center)
        return states

    def approach_by_state(self, tdb_s: ArrayLike) -> Array:
        """For each date of the cruise, the 7 x 6 derivative of the approach by the state, later burns unchanged."""
        times = np.atleast_1d(np.asarray(tdb_s, dtype=float))
        found = np.empty((len(times), 7, 6))
        for index, arc, within in self._split(times):
            so_far = arc.transitions(times[within]).transpose(0, 2, 1)
            found[within] = np.linalg.solve(so_far, self._by_arc_start[index].T[None]).transpose(0, 2, 1)
        return found

    def aim_by_state(self, tdb_s: ArrayLike) -> Array:
        """For each date of the cruise, the 3 x 6 derivative of `aim` by the state."""
        return self._aim_by_approach @ self.approach_by_state(tdb_s)

    def delivered_by_state(self, tdb_s: ArrayLike) -> Array:
        """The same for all that dispersions follow (`Target.delivered`)."""
        return slopes(self.plan.target.delivered(nudged(self.approach))) @ self.approach_by_state(tdb_s)

    def k_matrices(self, tdb_s: ArrayLike) -> Array:
        """For each date of the cruise, the K matrix: B.R, B.T and Kizner's time against a burn's ICRF components."""
        return self.aim_by_state(tdb_s)[:, :, 3:]

    def rule(self, limits: Mapping[str, Limit]) -> Array:
        """The targeting rule: one to three rows, which times an error in `aim` give in km what a correction must null.

        They span the quantities that are fixed or on a bound. With the time free this is the critical-plane maneuver.
        """
        target, hyperbola = self.plan.target, self.hyperbola
        held = [
            name
            for name in (*AIM_QUANTITIES, "periapsis_tdb_s")
            if name in limits
            and min(abs(self.quantities[name] - end) for end in (limits[name].low, limits[name].high))
            < _ON_BOUND * tolerance(name)
        ]
        units = np.array([1.0, 1.0, hyperbola.vinf])
        b_dot_r, b_dot_t, time = self.aim[:, None] + np.hstack([np.eye(3), -np.eye(3)]) / units[:, None]
        moved = Hyperbola.from_aim(hyperbola.excess_velocity, b_dot_t, b_dot_r, target.pole, target.mu)
        quantities = target.quantities(replace(moved, periapsis_time=time - moved.linearized_time))
        rows = np.array([quantities[name][:3] - quantities[name][3:] for name in held or AIM_QUANTITIES[:2]])
        _, sizes, basis = np.linalg.svd(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))
        return basis[: max(int((sizes > _INDEPENDENT).sum()), 1)] * units

    def gains(self, tdb_s: ArrayLike, rule: Array) -> Array:
        """For each date, the 3 x 3 matrix that turns an error in `aim` into the smallest burn that meets `rule`."""
        return -np.linalg.pinv(rule @ self.k_matrices(tdb_s)) @ rule

    @cached_property
    def _aim_by_approach(self) -> Array:
        return slopes(self.plan.target.navigated(nudged(self.approach)))

    @cached_property
    def _by_arc_start(self) -> list[Array]:
        assert self.encounter is not None
        by_state, derivatives = self.encounter.by_end_state, list[Array]()
        for arc in reversed(self.cruise):
            by_state = by_state @ arc.transition
            derivatives.insert(0, by_state)
        return derivatives

    def _split(self, times: Array) -> list[tuple[int, Arc, np.ndarray]]:
        which = np.searchsorted([arc.start_tdb_s for arc in self.cruise[1:]], times, side="right")
        return [(index, self.cruise[index], which == index) for index in np.unique(which).tolist()]


def fly_plan(plan: Plan, firings: Sequence[Firing], sighted_tdb_s: float | None = None) -> Nominal:
    """Integrate a plan from its start. Raises NoEncounter or IntegrationError if it cannot be flown to its end."""
    state, now, spent = plan.state, plan.start_tdb_s, 0.0
    arcs: list[Arc] = []
    burns: list[FlownBurn] = []

    def fly(seconds: float, variations: bool, thrust: Thrust | None = None) -> Array:
        arcs.append(
            integrate(plan.forces, state, now, seconds, center=plan.center, variations=variations, thrust=thrust)
        )
        return arcs[-1].state

    def fire(firing: Firing, variations: bool) -> None:
        nonlocal state, now, spent
        state = before = fly(firing.tdb_s - now, variations)
        now, seconds = firing.tdb_s, 0.0
        if plan.engine and firing.size:
            push, depletion, seconds = map(float, plan.finite_burn(spent, firing.size))
            state = fly(seconds, variations, Thrust(push * firing.dv / firing.size, depletion))
        else:
            state = before + np.r_[0.0, 0.0, 0.0, firing.dv]
        burns.append(FlownBurn(firing, seconds, before, state))
        now, spent = now + seconds, spent + firing.size

    corrections = [firing for firing in firings if firing.burn < plan.cruise_burns]
    for firing in corrections:
        fire(firing, variations=True)
    encounter = fly_to_encounter(plan, state, now, sighted_tdb_s) if plan.meets_target else None
    cruise = (*arcs, encounter.arc) if encounter else ()
    for firing in firings[len(corrections) :]:
        fire(firing, variations=False)
    if plan.target.entry and not encounter:
        arcs.append(descend(plan, state, now))
    ends_with_cruise = encounter and len(corrections) == len(firings)
    return Nominal(plan, tuple(burns), cruise if ends_with_cruise else tuple(arcs), cruise, encounter)
