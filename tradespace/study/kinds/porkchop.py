"""The study of kind "porkchop", and `ts.porkchop`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import inf
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.outcomes.findings import Findings
from tradespace.outcomes.grid import QUANTITIES, Grid
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.windows.findings import coarse_step_notes, study_window
from tradespace.problems.windows.launch_period import PERIOD_DATES, PERIOD_QUANTITIES
from tradespace.problems.windows.round_trip import RoundTrip, study_round_trip
from tradespace.problems.windows.survey import Survey
from tradespace.study.core.base import FlightStudy, Job
from tradespace.study.kinds.centred import CentredStudy
from tradespace.study.kinds.window import WindowStudy
from tradespace.study.schema.fields import Count, Number, PositiveNumbers, Section, number_range, tdb_range, typed_dates
from tradespace.study.schema.sections import Arrival, Departure
from tradespace.study.schema.validation import validate


class Return(Section):
    """The way back, after a stay at the target."""

    stay_days: PositiveNumbers
    flight_days: PositiveNumbers
    departure: Departure = Departure(mode="vinf")
    arrival: Arrival = Arrival()
    mass_change_kg: Number = 0.0


class PorkchopStudy(CentredStudy, WindowStudy):
    target: str = Field(alias="to")
    launch_period_days: Annotated[Count, Field(ge=1)] | None = None
    way_back: Return | None = Field(default=None, alias="return")

    def survey(self, origin: Body | None = None, target: Body | None = None) -> Survey:
        origin = origin or self.origin_body()
        with blame("to"):
            target = target or self.body(self.target)
        span = tdb_range(self.depart)
        origin, target = self.orbiting(origin, span), self.orbiting(target, span)
        survey = self.survey_between(origin, target, self.arrival.burn(target))
        return replace(survey, system=self.system_of([origin, target], span[0])).checked()

    def prepare(self) -> Job:
        if self.model != "conic":
            raise TradespaceError('model: a survey is always "conic". Refine its best cell in a "transfer" study.')
        if self.is_electric:
            # Imported here, so that a survey of coasts does not wait for CasADi to load.
            from tradespace.study.kinds.electric_survey import survey_job

            return survey_job(self)
        survey = self.survey()
        if self.way_back:
            return self._round_trip(survey, self.way_back)
        goal = self.goal([*survey.quantities, *PERIOD_QUANTITIES, *PERIOD_DATES])
        self._check_launch_period(survey, goal)
        notes = coarse_step_notes(survey)
        if "solver" in self.model_fields_set:
            self.check_solver()
            notes += (f'A survey evaluates every cell and uses no solver, so "{self.solver}" played no part.',)

        def job() -> Findings:
            with survey.in_memory():
                findings = study_window(survey, goal, self.launch_period_days)
            return replace(findings, notes=findings.notes + notes)

        return job

    def to_dict(self) -> dict[str, Any]:
        unused = {"solver"} - self.model_fields_set
        return {key: value for key, value in super().to_dict().items() if key not in unused}

    def default_objective(self) -> str:
        return "total_dv_km_s" if self.way_back else super().default_objective()

    def burn_phases(self, quantities: Collection[str]) -> tuple[str, ...]:
        if self.way_back is None:
            return super().burn_phases(quantities)
        free = {"departure": self.departure.mode == "launch", "cruise": False, "arrival": self.way_back.arrival.is_free}
        return tuple(phase for phase, is_free in free.items() if not is_free)

    def stays_kg(self) -> tuple[float, ...]:
        return (self.way_back.mass_change_kg,) if self.way_back else ()

    def _round_trip(self, outbound: Survey, back: Return) -> Job:
        if self.arrival.is_free:
            raise TradespaceError('arrival.mode: the stay before a return begins with "capture" or "rendezvous".')
        if self.launch_period_days:
            raise TradespaceError("launch_period_days: is for a survey of one way. Remove it, or [return].")
        with blame("return"):
            if back.departure.mode == "launch" or back.arrival.mode == "assist":
                raise TradespaceError('departure.mode must be "vinf" or "orbit", and arrival.mode cannot be "assist".')
            burns = back.departure.burn(outbound.target), back.arrival.burn(outbound.origin)
        trip = RoundTrip(outbound, number_range(back.stay_days), number_range(back.flight_days), burns)
        goal = FlightStudy.goal(self, trip.quantities)
        trip.check(goal)
        return lambda: study_round_trip(trip, goal)

    def _check_launch_period(self, survey: Survey, goal: Goal) -> None:
        for name in sorted(goal.quantities.intersection([*PERIOD_QUANTITIES, *PERIOD_DATES])):
            if self.launch_period_days is None:
                raise TradespaceError(f"{name} is a quantity only when launch_period_days is given.")
            _check_period_quantity(name, goal)
        if self.launch_period_days is None:
            return
        with blame("launch_period_days (which needs a cell a day)"):
            days = replace(survey, step_days=1.0).departure_count
        if days < self.launch_period_days:
            raise TradespaceError(
                f"launch_period_days is {self.launch_period_days}, but depart spans only {days} days."
            )


def _check_period_quantity(name: str, goal: Goal) -> None:
    if name in PERIOD_DATES:
        raise TradespaceError(f"{name} follows from the best period. To move that, bound depart_tdb_s under [limits].")
    (daily, more_is_better), limit = PERIOD_QUANTITIES[name], goal.limits.get(name, Limit(name))
    if daily not in (*QUANTITIES, *goal.derived_names):
        raise TradespaceError(f"{name} is a quantity only with {daily}: give a launch_vehicle and a [spacecraft].")
    wrong_bound = limit.high < inf if more_is_better else limit.low > 0
    if wrong_bound or (goal.objective == name and goal.maximize != more_is_better):
        ways = ["minimised or given a max", "maximised or given a min"]
        raise TradespaceError(f"{name} can be {ways[more_is_better]}, but not {ways[not more_is_better]}.")


def porkchop(
    origin: str | Body,
    target: str | Body,
    *,
    depart: Any,
    arrive: Any = None,
    flight_days: float | tuple[float, float] | None = None,
    step_days: float = 1.0,
    max_revolutions: int = 0,
    departure: Mapping[str, Any] | None = None,
    arrival: Mapping[str, Any] | None = None,
    threads: int | None = None,
    center: str | None = None,
) -> Grid:
    """Every prograde arc from `origin` to `target`, for each departure date and each arrival date or flight time.

    `depart` and `arrive` are a date or a (first, last) pair. `departure` and `arrival` take the keys of a study's
    tables of those names. `threads` defaults to all cores. `center` names the planet whose moons the two bodies are.
    For limits, optima and a report, `run` a study.
    """
    if threads is not None and not (isinstance(threads, int) and threads >= 1):
        raise TradespaceError(f"threads is {threads!r}; it must be a whole number from 1.")
    bodies = [body if isinstance(body, Body) else None for body in (origin, target)]
    keys = {
        "kind": "porkchop",
        "from": getattr(origin, "name", origin),
        "to": getattr(target, "name", target),
        "depart": typed_dates(depart),
        "arrive": typed_dates(arrive),
        "flight_days": flight_days.tolist() if isinstance(flight_days, np.ndarray) else flight_days,
        "center": center,
        "step_days": step_days,
        "max_revolutions": max_revolutions,
        "departure": {} if departure is None else departure,
        "arrival": {} if arrival is None else arrival,
    }
    return validate(PorkchopStudy, keys).survey(*bodies).solve(threads)
