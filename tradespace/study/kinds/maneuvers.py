"""The study of kind "maneuvers"."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.fitted import as_center
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.constants import DAY, STANDARD_GRAVITY, Array
from tradespace.models.dynamics.force_model import ATTRACTING, N_BODY, Forces
from tradespace.models.dynamics.integration import recentered
from tradespace.models.encounters.end_burns import entry as entry_arrival
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.time import utc_minute
from tradespace.models.vehicles.engine import Engine
from tradespace.outcomes.findings import Findings
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.dispersions.statistics import QUANTITIES as STATISTICAL_QUANTITIES
from tradespace.problems.maneuvers.allocation import solve_allocation
from tradespace.problems.maneuvers.entry import ANGLE, ENTRY_QUANTITIES, RELATIVE_ANGLE, SHALLOWEST_DEG, Interface
from tradespace.problems.maneuvers.findings import maneuver_findings
from tradespace.problems.maneuvers.nlp import THRIFTY
from tradespace.problems.maneuvers.optimise import Solved, solve_plan
from tradespace.problems.maneuvers.request import Burn, Plan
from tradespace.problems.maneuvers.targets import APPROACH_QUANTITIES, ORBIT_QUANTITIES, Target
from tradespace.solvers.milp import allocate
from tradespace.study.core.base import Job
from tradespace.study.core.optimised import OptimisedStudy
from tradespace.study.kinds.dispersed import deterministic, plan_job
from tradespace.study.kinds.dispersion_limits import check_quantities
from tradespace.study.schema.dispersions import Dispersions
from tradespace.study.schema.fields import tdb_range
from tradespace.study.schema.forces import ExtraForces, Surroundings, check_model
from tradespace.study.schema.maneuver_tables import MAX_BURNS, Allocation, BurnTable, TargetTable
from tradespace.study.schema.navigation import Navigation
from tradespace.study.schema.start import Start

# The encounter is looked for within this part of the flight time of `near`, and at least this many seconds.
_WINDOW, _LEAST_WINDOW_S = 0.3, 3 * DAY
_FASTEST_KM_S = 3000.0


@dataclass(frozen=True)
class Prepared:
    """A checked study. `search` gives the solved plan and notes on it; `origin` is the start's own centre."""

    plan: Plan
    goal: Goal
    origin: Body
    search: Callable[[], tuple[Solved, list[str]]]


class ManeuversStudy(OptimisedStudy):
    start: Start
    burn: Annotated[tuple[BurnTable, ...], Field(max_length=MAX_BURNS)] = ()
    allocation: Allocation | None = None
    target: TargetTable
    forces: ExtraForces | None = None
    dispersions: Dispersions | None = None
    navigation: Navigation | None = None

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.allocation and self.burn:
            raise ValueError("give [[burn]] or [allocation], not both.")
        if self.allocation and self.target.orbit:
            raise ValueError("[allocation] plans a cruise, so it cannot go with target.orbit. List each [[burn]].")
        check_model(self.forces, self.model)
        if self.model == "nbody" and self.ephemeris != "de440":
            raise ValueError('the n-body model takes its planets from DE440. Set ephemeris = "de440", or remove it.')
        for number, burn in enumerate(self.burn, start=1):
            known = burn.knowledge_sigma_km is not None or burn.knowledge_sigma_km_s is not None
            if known and (self.dispersions is None or any(each.at for each in self.burn[:number])):
                raise ValueError(f"burn {number}: knowledge errors are for a burn in cruise, with [dispersions].")
        return self

    def prepare(self) -> Job:
        prepared, navigator = self.prepared(), None
        if self.navigation:
            from tradespace.study.kinds.navigated import Navigator

            navigator = Navigator.of_plan(self, self.navigation, prepared.plan)
        if self.dispersions:
            return plan_job(self, self.dispersions, self.burn, **vars(prepared), navigator=navigator)

        def job() -> Findings:
            solved, notes = prepared.search()
            found = maneuver_findings(prepared.plan, solved, prepared.goal, prepared.origin, notes, self.own_limits())
            return navigator.with_plan(found, solved.nominal) if navigator else found

        return job

    def prepared(self) -> Prepared:
        start = self.start.state(self._folder)
        with blame("start.center"):
            origin = self.body(start.center)
        plan, solve = self._plan(origin), self.back_end()
        check_quantities(self, self.dispersions, STATISTICAL_QUANTITIES)
        goal = self._goal(plan)
        plain = deterministic(goal)
        if self.allocation is None:
            return Prepared(plan, goal, origin, lambda: (solve_plan(plan, plain, solve), []))
        with blame("allocation"):
            if (goal.objective, goal.maximize) not in THRIFTY:
                raise TradespaceError(
                    "slots are chosen for the least total_dv_km_s. Bound other quantities in [limits]."
                )
            slots = self.allocation.slots(plan.start_tdb_s)
            if slots.tdb_s[0] >= plan.target.near + DAY:
                raise TradespaceError(f"dates: every slot is after the encounter, near {utc_minute(plan.target.near)}.")
        return Prepared(plan, goal, origin, lambda: solve_allocation(plan, slots, plain, solve, allocate))

    def _plan(self, origin: Body) -> Plan:
        start = self.start.state(self._folder)
        epoch, given = start.tdb_s, np.array([*start.r_km, *start.v_km_s])
        with blame("start"):
            _check_start(given, epoch, origin)
        with blame("target.body"):
            body = self.body(self.target.body)
            if body.name in ("sun", "earth-moon-barycenter"):
                raise TradespaceError(f"{body.name} cannot be a target. Choose a planet, the Moon or one of [bodies].")
        relative = recentered(given, epoch, origin, body)
        inside = _holds(body, relative, epoch)
        orbiting = inside and relative[3:] @ relative[3:] < 2 * body.gm_km3_s2 / np.linalg.norm(relative[:3])
        with blame("target"):
            near = self._near(body, relative, epoch, orbiting)
            axes = self.target.axes(body, near or epoch)
        center = self._center(origin, body, given, relative, epoch, near)
        point_masses = N_BODY if center.name in BUILT_IN else Forces.near(center)
        forces = Forces.about(center) if self.model == "conic" else point_masses
        if self.forces:
            mass = self.spacecraft.mass_kg if self.spacecraft else None
            around = Surroundings(self._folder, self.body, point_masses)
            forces = self.forces.forces(mass, lambda met: near if near and met.name == body.name else epoch, around)
        window = max(_WINDOW * (near - epoch), _LEAST_WINDOW_S) if near else 0.0
        if near and self.target.periapsis_date:
            window += max(abs(date - near) for date in tdb_range(self.target.periapsis_date))
        target = Target(body, axes, body.gm_km3_s2 if forces.attracts(body) else 0.0, near, window)
        if self.target.entry:
            with blame("target.entry"):
                target = replace(target, entry=_interface(target, self.target.entry.altitude_km, relative, epoch))
        if self.target.orbit and not target.mu:
            raise TradespaceError(
                f"target.orbit: {body.name} does not attract the spacecraft in this study. Start relative to it on "
                'the approach, or set model = "nbody" and list any body of your own under forces.attracting.'
            )
        craft, engine = self.spacecraft, None
        if craft and craft.mass_kg and craft.isp_s and craft.thrust_n:
            engine = Engine(craft.thrust_n, craft.isp_s * STANDARD_GRAVITY)
        state = recentered(given, epoch, origin, center)
        return Plan(
            self.model,
            forces,
            center,
            epoch,
            state,
            self._burns(epoch, near),
            target,
            engine,
            craft.mass_kg if craft else None,
        )

    def _near(self, body: Body, relative: Array, epoch: float, orbiting: bool) -> float | None:
        """The date about which to look for the encounter, or None for a plan that begins in orbit."""
        target = self.target
        if orbiting:
            approaches = target.near or any(each.name in APPROACH_QUANTITIES for each in target.limits())
            if approaches or not (target.orbit or target.entry):
                raise TradespaceError(
                    f"the start is in orbit about {body.name}, with no approach. Give only [target.orbit], or entry."
                )
            return None
        if target.periapsis_date:
            first, last = tdb_range(target.periapsis_date)
            near = float(np.clip(parse_date(target.near).tdb_s, first, last)) if target.near else (first + last) / 2
        elif target.near:
            near = parse_date(target.near).tdb_s
        elif (
            self.body(self.start.state(self._folder).center).name == body.name
            and (falls := _time_to_periapsis(body, relative)) < inf
        ):
            near = epoch + falls
        else:
            raise TradespaceError("give near, the rough date of the encounter.")
        if near <= epoch - DAY or (near <= epoch and (target.periapsis_date or relative[:3] @ relative[3:] >= 0)):
            raise TradespaceError(f"the encounter, near {utc_minute(near)}, is not after the start.")
        body.check_covers(np.array([near]))
        return max(near, epoch + 1.0)

    def _center(
        self, origin: Body, body: Body, given: Array, relative: Array, epoch: float, near: float | None
    ) -> Body:
        """The trajectory's centre: the planet for a flight that stays by it, and otherwise the Sun."""
        if body.name not in BUILT_IN and self.target.orbit and _holds(body, relative, epoch):
            return as_center(body, epoch, max([near or epoch, *(tdb_range(b.date)[1] for b in self.burn if b.date)]))
        if body.name in BUILT_IN:
            flight = near - epoch if near else 0.0
            falling = abs(_time_to_periapsis(body, relative) - flight) < max(flight / 2, DAY)
            if near is None or (falling and (origin.name == body.name or _holds(body, relative, epoch))):
                return BUILT_IN[body.name]
        if body.name == "moon" and _holds(
            BUILT_IN["earth"], recentered(given, epoch, origin, BUILT_IN["earth"]), epoch
        ):
            return BUILT_IN["earth"]
        if self.model == "conic" and origin is not SUN and _holds(origin, given, epoch):
            raise TradespaceError(
                f"start: it is inside the sphere of influence of {origin.name}, where a conic about the Sun cannot be "
                'flown. Set model = "nbody", or start further out.'
            )
        return SUN

    def _burns(self, epoch: float, near: float | None) -> tuple[Burn, ...]:
        burns, earliest, cruising = [], epoch, near is not None
        for number, table in enumerate(self.burn, start=1):
            dates = tdb_range(table.date) if table.date else None
            with blame(f"burn {number}"):
                has_orbit = self.target.orbit or near is None
                if table.at and (not has_orbit or (cruising and table.at != "periapsis")):
                    raise TradespaceError(
                        'a burn at an apsis needs [target.orbit], and on an approach the first is at = "periapsis".'
                    )
                if dates and dates[0] < epoch:
                    raise TradespaceError(f"its date is before the start, {utc_minute(epoch)}.")
                if dates and dates[1] < earliest:
                    raise TradespaceError("it is before the burn above it, or the insertion. List burns in time order.")
                if dates and cruising and near:
                    latest = near if self.target.periapsis_date else near + DAY
                    if dates[0] >= latest:
                        raise TradespaceError(f"its date is after the encounter, near {utc_minute(near)}.")
                    dates = dates[0], min(dates[1], latest)
                if dates:
                    SUN.check_covers(np.array(dates))
            earliest = max(earliest, dates[0] if dates else near - DAY if cruising and near else epoch)
            cruising = cruising and not table.at
            burns.append(Burn(dates, table.at, *table.sizes))
        if cruising and self.target.orbit:
            raise TradespaceError('target.orbit needs an insertion: add a [[burn]] with at = "periapsis".')
        return tuple(burns)

    def _goal(self, plan: Plan) -> Goal:
        quantities = ["total_dv_km_s", "flight_days"]
        quantities += APPROACH_QUANTITIES if plan.meets_target else ()
        quantities += ORBIT_QUANTITIES if plan.ends_in_orbit else ()
        quantities += ("cruise_dv_km_s", "orbit_dv_km_s") if plan.meets_target and plan.ends_in_orbit else ()
        quantities += ENTRY_QUANTITIES if plan.target.entry else ()
        goal = self.goal([*quantities, *(STATISTICAL_QUANTITIES if self.dispersions else ())])
        for limit in self.target.limits():
            goal = goal.tightened(limit)
        if plan.target.entry and (plan.burns or self.allocation) and not {ANGLE, RELATIVE_ANGLE} & goal.limits.keys():
            raise TradespaceError("target.entry: burns need an angle to aim at. Give flight_path_angle_deg.")
        plain = deterministic(goal)
        aimed = any(not limit.reason for limit in plain.limits.values())
        if (plan.burns or self.allocation) and not aimed and (plain.objective, plain.maximize) in THRIFTY:
            raise TradespaceError("target: nothing is aimed at. Give b_dot_t_km and b_dot_r_km, or other targets.")
        # Unless the aim point is fixed, the surface is a limit too.
        aim = [goal.limits.get(name, Limit(name)) for name in ("b_dot_t_km", "b_dot_r_km")]
        if plan.target.entry:
            goal = goal.tightened(Limit(ANGLE, high=SHALLOWEST_DEG, reason="the path must enter"))
        elif plan.meets_target and plan.target.body.radius_km and any(limit.low < limit.high for limit in aim):
            goal = goal.tightened(Limit("periapsis_altitude_km", 0.0))
        if self.target.orbit:
            goal = goal.tightened(Limit("orbit_periapsis_altitude_km", 0.0))
            sizes = ("period_days", "apoapsis_altitude_km", "semi_major_axis_km", "eccentricity")
            if plan.meets_target and all(goal.limits.get(f"orbit_{name}", Limit("")).high == inf for name in sizes):
                raise TradespaceError(f"target.orbit: nothing bounds its size. Give one of {', '.join(sizes)}.")
        for limit in goal.limits.values():
            if limit.low > limit.high:
                raise TradespaceError(f"limits.{limit.name}: no value meets both it and [target], above the surface.")
        return goal


def _interface(target: Target, altitude_km: float, relative: Array, epoch: float) -> Interface:
    body = target.body
    try:
        entry_arrival(body, altitude_km)
    except TradespaceError:
        raise TradespaceError(
            f"{body.name} has no atmosphere to enter. Aim at periapsis_altitude_km or an orbit, or for an impact fix "
            "b_dot_t_km and b_dot_r_km."
        ) from None
    if not target.mu:
        raise TradespaceError(
            f'{body.name} does not attract the spacecraft in this study. Enter a planet, with model = "nbody" or a '
            "start given relative to it on the approach."
        )
    if (height := np.linalg.norm(relative[:3]) - body.radius_km) <= altitude_km:
        raise TradespaceError(f"the start is {height:,.0f} km up, which is not above altitude_km = {altitude_km:g}.")
    return Interface.of(body, altitude_km, target.near_tdb_s or epoch)


def _check_start(state: Array, epoch: float, origin: Body) -> None:
    for body in (SUN, origin):
        body.check_covers(np.array([epoch]))
    if np.linalg.norm(state[3:]) > _FASTEST_KM_S:
        raise TradespaceError(f"v_km_s is {np.linalg.norm(state[3:]):,.0f} km/s long. Is it in m/s?")
    for body in ATTRACTING:
        distance = np.linalg.norm(recentered(state, epoch, origin, body)[:3])
        if distance < body.radius_km:
            raise TradespaceError(
                f"r_km is {distance:,.0f} km from the centre of {body.name}, whose radius is {body.radius_km:,.0f} km."
            )


def _holds(body: Body, relative: Array, tdb_s: float) -> bool:
    """Whether a state relative to a body is inside its sphere of influence."""
    return bool(np.linalg.norm(relative[:3]) < body.influence_km(tdb_s))


def _time_to_periapsis(body: Body, relative: Array) -> float:
    """On the hyperbola about the body alone; infinite if the state is not falling along one."""
    r, v = relative[:3], relative[3:]
    if r @ v >= 0 or v @ v <= 2 * body.gm_km3_s2 / np.linalg.norm(r):
        return inf
    return float(Hyperbola.from_state(r, v, body.gm_km3_s2).periapsis_time)
