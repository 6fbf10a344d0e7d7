"""Running a study's [navigation], alone or as the source of the knowledge in its [dispersions]."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import de440_row
from tradespace.models.reference.time import utc_minute
from tradespace.outcomes.findings import Findings
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.dispersions.errors import NO_BURN_KM_S
from tradespace.problems.dispersions.of_plan import DispersedPlan
from tradespace.problems.dispersions.of_tour import DispersedTour
from tradespace.problems.maneuvers.findings import trajectory_of
from tradespace.problems.maneuvers.nominal import Nominal
from tradespace.problems.maneuvers.request import Plan
from tradespace.problems.navigation import corrections
from tradespace.problems.navigation.analysis import Analysis, analysed
from tradespace.problems.navigation.findings import with_navigation
from tradespace.problems.navigation.legs import plan_leg, tour_legs
from tradespace.problems.navigation.request import Burn, Request
from tradespace.study.core.base import FlightStudy, Job
from tradespace.study.schema.navigation import Navigation

Report = Callable[[Findings], Findings]


@dataclass(frozen=True, eq=False)
class Navigator:
    """A checked [navigation] table."""

    table: Navigation
    request: Request
    body_named: Callable[[str], Body]

    @classmethod
    def of(cls, study: FlightStudy, table: Navigation, earliest_tdb_s: float) -> "Navigator":
        with blame("navigation"):
            if study.spacecraft and study.spacecraft.electric:
                raise TradespaceError(
                    "the errors of an electric engine's thrust are not modelled. Use impulsive burns."
                )
            dispersions = getattr(study, "dispersions", None)
            request = table.request(study.body, dispersions.injection().root if dispersions else None)
            if request.cutoff_tdb_s <= earliest_tdb_s:
                raise TradespaceError(f"cutoff: it is not after the start, {utc_minute(earliest_tdb_s)}.")
        return cls(table, request, study.body)

    @classmethod
    def of_plan(cls, study: FlightStudy, table: Navigation, plan: Plan) -> "Navigator":
        if not plan.meets_target:
            raise TradespaceError("navigation: errors are mapped to a B-plane, and a start in orbit has none.")
        return cls.of(study, table, plan.start_tdb_s)

    def with_plan(self, findings: Findings, nominal: Nominal | None) -> Findings:
        if findings.status != "ok" or nominal is None:
            return findings
        burns = _plan_burns(nominal, self.table.burn_error_km_s)
        with blame("navigation"):
            return self._report(analysed(self.request, trajectory_of(nominal), [plan_leg(nominal)], burns))(findings)

    def after_tour(self, tour: Job) -> Job:
        def job() -> Findings:
            findings = tour()
            if findings.status != "ok" or (trajectory := findings.trajectory) is None:
                return findings
            burns = [
                Burn(event.label, event.tdb_s, self.table.burn_error_km_s(event.dv_km_s), event.type == "maneuver")
                for event in trajectory.events
                if event.type in ("maneuver", "flyby") and event.dv_km_s > NO_BURN_KM_S
            ]
            with blame("navigation"):
                return self._report(analysed(self.request, trajectory, tour_legs(trajectory, self.body_named), burns))(
                    findings
                )

        return job

    def by_date(self, flight: DispersedPlan) -> DispersedPlan:
        """With knowledge for a burn on any date. The analysis is run only if dates are in fact chosen."""
        nominal = flight.nominal

        @cache
        def known() -> Callable[[float], Array]:
            burns = _plan_burns(nominal, lambda size: corrections.burn_sigma_km_s(flight.execution, size))
            with blame("navigation"):
                [analysis] = analysed(self.request, trajectory_of(nominal), [plan_leg(nominal)], burns)
            return corrections.knowledge_by_date(self.request, analysis, nominal)

        return replace(flight, knowledge=lambda _, tdb_s: known()(tdb_s))

    def tracked_plan(self, flight: DispersedPlan) -> tuple[DispersedPlan, Report]:
        """With the knowledge that the tracking gives on its dates, and what adds that analysis to the findings."""
        flight = replace(flight, knowledge=lambda *_: np.zeros((6, 6)))
        steps = corrections.burns_of(flight.linear_model)
        with blame("navigation"):
            flights = analysed(self.request, trajectory_of(flight.nominal), [plan_leg(flight.nominal)], list(steps))
        found = corrections.estimations(self.request, flights, flight.linear_model, flight.start, steps)
        by_burn = {firing.burn: found[step] for step, firing in enumerate(flight.firings, start=1) if step in found}
        return replace(flight, estimations=by_burn), self._report(flights)

    def tracked_tour(self, flight: DispersedTour, trajectory: Trajectory) -> tuple[DispersedTour, Report]:
        flight = flight.knowing({})
        model, steps = flight.linear_model, corrections.burns_of(flight.linear_model)
        with blame("navigation"):
            legs = tour_legs(trajectory, self.body_named)
            if self.request.cutoff_tdb_s <= legs[-1].start_tdb_s:
                raise TradespaceError(
                    f"cutoff: the corrections of the last leg, from {utc_minute(legs[-1].start_tdb_s)}, would have no "
                    "data. Remove it, or remove [dispersions]."
                )
            flights = analysed(self.request, trajectory, legs, list(steps))
        found = corrections.estimations(self.request, flights, model, model.start, steps)
        late = ", ".join(model.steps[index].name for index in model.corrections if index not in found)
        notes = [f"Corrections that follow a rendezvous are given perfect knowledge: {late}."] if late else []
        return flight.knowing(found), self._report(flights, notes)

    def _report(self, flights: Sequence[Analysis], notes: Sequence[str] = ()) -> Report:
        met = [encounter.leg.body for flight in flights for encounter in flight.encounters]
        small = ", ".join(dict.fromkeys(body_label(body.name) for body in met if de440_row(body) is None))
        if small and self.table.usual and self.table.ephemeris_sigma_km is None:
            notes = [*notes, f"The usual ephemeris_sigma_km is a planet's. That of {small} may be far larger."]
        return lambda found: with_navigation(replace(found, notes=(*found.notes, *notes)), self.request, flights)


def _plan_burns(nominal: Nominal, sigma_km_s: Callable[[float], float]) -> list[Burn]:
    """The burns of the cruise. One that is not needed has no error, and is listed if its date is fixed."""
    plan, fired, burns = nominal.plan, {burn.firing.burn: burn for burn in nominal.burns}, []
    for index, asked in enumerate(plan.burns[: plan.cruise_burns]):
        if index in fired:
            burns.append(Burn(f"Burn {index + 1}", fired[index].middle_tdb_s, sigma_km_s(fired[index].firing.size)))
        elif asked.dates and asked.dates[0] == asked.dates[1]:
            burns.append(Burn(f"Burn {index + 1}", asked.dates[0], 0.0))
    return burns
