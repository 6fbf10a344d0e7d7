"""The study of kind "orbit": an orbit from what it must do, flown, and with what it costs to keep."""

from math import radians
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.constants import DAY, YEAR, Array
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import length
from tradespace.outcomes.findings import Findings
from tradespace.outcomes.labels import body_label
from tradespace.problems.atmospheric import aerobraking as campaigns
from tradespace.problems.common.goal import Goal
from tradespace.problems.orbits import design as designs
from tradespace.problems.orbits import lifetime, upkeep
from tradespace.problems.orbits.conditions import Impossible
from tradespace.problems.orbits.design import Design
from tradespace.problems.orbits.findings import FLIGHT_QUANTITIES, Gathered, choose, study_orbit
from tradespace.problems.orbits.request import MAX_REVOLUTIONS, Request
from tradespace.problems.orbits.setting import Setting
from tradespace.problems.orbits.stepping import Step
from tradespace.study.core.base import FlightStudy, Job
from tradespace.study.schema.designed_orbit import LinesOrTable, OrbitKeys, setting_about
from tradespace.study.schema.fields import AnyCase, DateText, NotNegative, Number, Positive, Section
from tradespace.study.schema.forces import Surroundings

MAX_STEPS = 100
_NEED_A_DATE = ("flight_days", "end_altitude_km", "node_local_time", "terminator", "aerobraking")
_NEED_A_FLIGHT = ("step", "escape_radius_km", "method")


class StepTable(Section):
    day: NotNegative
    radius_km: Positive
    i_deg: Annotated[NotNegative, Field(le=180)] | None = None


class AerobrakingTable(Section):
    apoapsis_altitude_km: Positive
    final_periapsis_altitude_km: Positive | None = None
    max_dynamic_pressure_pa: Positive | None = None
    max_heat_rate_w_cm2: Positive | None = None
    corridor: Annotated[Number, Field(ge=0.1, le=0.95)] = 0.6


class OrbitStudy(FlightStudy, OrbitKeys):
    model: Annotated[Literal["nbody"], AnyCase] = "nbody"
    center: str
    tle: LinesOrTable | None = None
    date: DateText | None = None
    flight_days: Annotated[Number, Field(ge=1e-4, le=200 * YEAR / DAY)] | None = None
    method: Annotated[Literal["integrated", "averaged"], AnyCase] | None = None
    end_altitude_km: NotNegative | None = None
    escape_radius_km: Positive | None = None
    step: Annotated[tuple[StepTable, ...], Field(min_length=1, max_length=MAX_STEPS)] | None = None
    aerobraking: AerobrakingTable | None = None

    def default_objective(self) -> str:
        return "repeat_days" if self.repeat else "mean_semi_major_axis_km"

    def to_dict(self) -> dict[str, Any]:
        table = {key: value for key, value in super().to_dict().items() if key != "solver"}
        return table | ({"forces": self.forces.as_given()} if self.forces else {})

    def prepare(self) -> Job:
        self._check_keys()
        with blame("center"):
            center = self.body(self.center)
        epoch, state = self._start(center)
        setting = self._setting(center, epoch)
        goal, title, found = self._goal(setting), f"Orbit about {body_label(center.name)}", Gathered()
        request = self._request(setting)
        try:
            options = self.designs(setting) if state is None else [Design.through(setting, state)]
            if len(options) > 1 and goal.objective not in options[0].mean_quantities():
                raise TradespaceError(
                    f"candidates are compared by their mean elements, not by {goal.objective}. Use a trade for that."
                )
            design = choose(options, goal, found)
            self._check_flight(design, request)
        except Impossible as reason:
            failed = found.findings(title, goal, str(reason))
            return lambda: failed
        campaign = self._campaign(design)

        def job() -> Findings:
            try:
                if campaign:
                    campaigns.study_campaign(design, request, campaign, found)
                else:
                    study_orbit(design, request, found)
            except Impossible as reason:
                return found.findings(title, goal, str(reason))
            return found.findings(title, goal)

        return job

    def _check_keys(self) -> None:
        if "solver" in self.model_fields_set:
            self.check_solver()
        if self.ephemeris != "de440":
            raise TradespaceError('ephemeris: an orbit is flown on "de440". Remove this key.')
        if self.tle and (extra := self.defining):
            raise TradespaceError(f"{extra[0]}: the element set already gives the orbit. Give one or the other.")
        if not (self.date or self.tle) and (keys := self.given(*_NEED_A_DATE)):
            raise TradespaceError(f"{keys[0]}: needs date, on which the orbit starts.")
        if self.flight_days is None and (keys := self.given(*_NEED_A_FLIGHT)):
            raise TradespaceError(f"{keys[0]}: needs flight_days.")
        if self.aerobraking and (keys := self.given("step", "method", "end_altitude_km", "upkeep_years")):
            raise TradespaceError(f"{keys[0]}: cannot go with [aerobraking]. Study the final orbit by itself.")
        days = [step.day for step in self.step or ()]
        if days and (days != sorted(days) or days[-1] >= (self.flight_days or 0.0)):
            raise TradespaceError("step: list the steps in order of their day, and each before flight_days.")

    def _start(self, center: Body) -> tuple[float, Array | None]:
        """The date, and the state if an element set gives one. With no date, the orbit is designed for J2000."""
        epoch = parse_date(self.date).tdb_s if self.date else float(np.clip(0.0, *center.ephemeris.span))
        if self.tle is None:
            return epoch, None
        with blame("tle"):
            if center.name != "earth":
                raise TradespaceError('an element set is about the Earth. Set center = "earth".')
            elements = self.tle.read(self._folder)
            epoch = epoch if self.date else elements.epoch_tdb_s
            return epoch, elements.state(epoch)

    def _setting(self, center: Body, epoch: float) -> Setting:
        seconds = (self.flight_days or 0.0) * DAY
        with blame("date"):
            for body in (SUN, center):
                body.check_covers(np.array([epoch, epoch + seconds]))
        if self.aerobraking and not seconds:
            seconds = campaigns.LONGEST_S
        if self.stationary:
            seconds = max(seconds, YEAR * max(round(self.upkeep_years or 1.0), 1))
        # A last step, or the closing of a cycle, may run on beyond the flight.
        span = epoch, epoch + 1.1 * seconds + (30 * DAY if self.step else 0.0)
        mass_kg = self.spacecraft.mass_kg if self.spacecraft else None
        return setting_about(center, self.forces, span, mass_kg, Surroundings(self._folder, self.body))

    def _request(self, setting: Setting) -> Request:
        is_small = setting.center.name not in BUILT_IN
        has_shape = any(isinstance(force, Polyhedron) for force in setting.forces.perturbations)
        if self.method == "averaged" and (self.step or has_shape):
            raise TradespaceError('method: steps and shapes cannot be averaged. Use "integrated".')
        if self.end_altitude_km is not None and self.flight_days is None and (is_small or has_shape):
            raise TradespaceError("end_altitude_km: about this body a lifetime is found by flying. Give flight_days.")
        if self.upkeep_years and not (self.stationary or upkeep.has_air(setting.forces)):
            raise TradespaceError("upkeep_years: there is upkeep only with forces.drag, or in a stationary orbit.")
        steps = [
            Step(each.day * DAY, each.radius_km, None if each.i_deg is None else radians(each.i_deg))
            for each in self.step or ()
        ]
        return Request(
            is_dated=bool(self.date or self.tle),
            is_mean=self.is_mean(setting.center),
            stationary=self.stationary,
            flight_s=self.flight_days and self.flight_days * DAY,
            method=self.method or ("integrated" if steps or is_small or has_shape else "auto"),
            end_altitude_km=self.end_altitude_km,
            escape_radius_km=self.escape_radius_km,
            upkeep_years=self.upkeep_years,
            steps=tuple(steps),
        )

    def _check_flight(self, design: Design, request: Request) -> None:
        setting, radius = design.setting, float(length(design.state[:3]))
        surface, periapsis = setting.center.radius_km, design.a_km * (1 - float(design.mean.eccentricity))
        if self.end_altitude_km is not None and min(periapsis, radius) <= surface + self.end_altitude_km:
            raise TradespaceError(
                f"end_altitude_km: the periapsis is already below it, at {min(periapsis, radius) - surface:,.6g} km."
            )
        if self.escape_radius_km and self.escape_radius_km <= radius:
            raise TradespaceError(f"escape_radius_km: the orbit starts beyond it, at {radius:,.6g} km.")
        for number, step in enumerate(request.steps, start=1):
            if not surface < step.radius_km < (self.escape_radius_km or setting.hill_radius_km):
                raise TradespaceError(f"step {number}: radius_km must be above the surface, and short of an escape.")
        shapes = [force for force in setting.forces.perturbations if isinstance(force, Polyhedron)]
        if radius < surface or any(each.holds(np.array([setting.tdb_s]), design.state[None, :3])[0] for each in shapes):
            raise Impossible(f"The orbit starts inside {body_label(setting.center.name)}.")
        revolutions = (request.flight_s or 0.0) / design.period_s
        if request.is_integrated(design) and revolutions > MAX_REVOLUTIONS:
            raise TradespaceError(
                f"flight_days: that is {revolutions:,.0f} revolutions, and at most {MAX_REVOLUTIONS:,} are integrated."
            )

    def _campaign(self, design: Design) -> campaigns.Campaign | None:
        if (table := self.aerobraking) is None:
            return None
        with blame("aerobraking"):
            return campaigns.Campaign.checked(design, **table.model_dump())

    def _goal(self, setting: Setting) -> Goal:
        activities = lifetime.at_other_activity(setting.forces)
        is_flown, has_air = (
            self.flight_days or self.aerobraking,
            upkeep.has_air(setting.forces) and not self.aerobraking,
        )
        groups = [
            (True, (*designs.QUANTITIES, "total_dv_km_s")),
            ((self.date or self.tle) and setting.mean_sun, ("node_local_time_hours",)),
            (self.repeat or self.stationary, designs.REPEAT_QUANTITIES),
            (self.terminator, designs.TERMINATOR_QUANTITIES),
            (has_air, (upkeep.DRAG, *(f"yearly_drag_{level}_activity_dv_m_s" for level in activities))),
            (self.stationary, (upkeep.EAST_WEST, upkeep.NORTH_SOUTH)),
            (is_flown, FLIGHT_QUANTITIES),
            (is_flown and self.repeat, ("repeat_error_km", "flown_cycle_days")),
            (is_flown and self.stationary, ("longitude_drift_deg",)),
            (
                self.end_altitude_km is not None,
                ("lifetime_days", *(f"lifetime_{level}_activity_days" for level in activities)),
            ),
            (self.aerobraking, campaigns.QUANTITIES),
        ]
        return self.goal([name for applies, names in groups if applies for name in names])
