"""What the kinds of study that rest on the global search for tours have in common."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from tradespace import parallel
from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.encounters.onward import CYCLE_MISMATCH
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import Findings
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.common.masses import ELECTRIC_QUANTITIES
from tradespace.problems.tours.conic.design import decision_vector
from tradespace.problems.tours.conic.optimise import Budget
from tradespace.problems.tours.itinerary import Itinerary, Stop
from tradespace.study.core.base import Job
from tradespace.study.core.optimised import OptimisedStudy
from tradespace.study.kinds.centred import CentredStudy
from tradespace.study.schema.fields import Count, Number, Positive, tdb_range
from tradespace.study.schema.forces import ExtraForces, Surroundings, check_model
from tradespace.study.schema.sections import Arrival, Departure

MAX_WINDOW_YEARS = 100


def day_range(dates: str | tuple[str, str] | None) -> tuple[float, float]:
    first, last = tdb_range(dates) if dates else (-inf, inf)
    return first / DAY, last / DAY


class SitedDeparture(Departure):
    site_latitude_deg: Annotated[Number, Field(gt=-90, lt=90)] | None = None


class SearchedStudy(CentredStudy, OptimisedStudy):
    """A study that is solved by the global search for tours."""

    departure: SitedDeparture = SitedDeparture()
    arrival: Arrival = Arrival()
    seed: Count = 0
    effort: Annotated[Positive, Field(le=1000)] = 1.0
    time_limit_s: Positive | None = None
    forces: ExtraForces | None = None
    _warm_start: Trajectory | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _site_has_a_plane_to_reach(self) -> Self:
        if self.departure.site_latitude_deg is not None and not self.has_launch_plane:
            raise ValueError(
                'departure.site_latitude_deg: a conic departure has no plane to launch into. Set model = "nbody" on a '
                "tour or a transfer between bodies, or limit dla_deg instead."
            )
        return self

    @model_validator(mode="after")
    def _forces_have_a_model(self) -> Self:
        check_model(self.forces, self.model)
        return self

    @property
    def has_launch_plane(self) -> bool:
        return self.model == "nbody"

    def job(self) -> Job:
        if "spiral" in (self.departure.mode, self.arrival.mode):
            # Imported here, so that other studies do not wait for it.
            from tradespace.study.kinds.spiral_ends import with_spirals

            return with_spirals(self)
        return super().job()

    def budget(self) -> Budget:
        return Budget(self.seed, self.effort, self.time_limit_s)

    @property
    def warm_start(self) -> Trajectory | None:
        return self._warm_start

    def warm_started(self, trajectory: Trajectory) -> Self:
        """This study, with a neighbouring one's solution among its first guesses."""
        study = self.model_copy()
        study._warm_start = trajectory
        return study

    def itinerary_of(
        self, stops: list[Stop], from_state: bool = False, approach_vinf_km_s: float | None = None
    ) -> Itinerary:
        itinerary = self.untightened(stops, from_state, approach_vinf_km_s).tightened()
        for index, stop in enumerate(itinerary.stops):
            if np.ptp(stop.days) > MAX_WINDOW_YEARS * 365.25:
                raise TradespaceError(f"{itinerary.place(index)}: its dates may span at most {MAX_WINDOW_YEARS} years.")
        itinerary.earth.check_covers(np.array(itinerary.stops[-1].days) * DAY)
        itinerary.check_legs()
        return itinerary

    def untightened(
        self, stops: list[Stop], from_state: bool = False, approach_vinf_km_s: float | None = None
    ) -> Itinerary:
        """The itinerary with its windows as given, in the study's system and with its two ends."""
        dated = [day * DAY for stop in stops for day in stop.days if np.isfinite(day)] or [0.0]
        stops = [replace(stop, body=self.orbiting(stop.body, (min(dated), max(dated)))) for stop in stops]
        first, last = stops[0].body, stops[-1].body
        if self.arrival.mode == "assist" and not stops[-1].bends:
            raise TradespaceError(
                f'arrival: {last.name} has no gm_km3_s2, so it gives no assist. Use the mode "flyby".'
            )
        if self.arrival.repeats and (from_state or first.name != last.name):
            raise TradespaceError("arrival.repeats: a tour that repeats must end at the body that it leaves.")
        return Itinerary(
            stops=tuple(stops),
            departure_burn=self.departure.burn(first),
            arrival_burn=self.arrival.burn(last),
            from_state=from_state,
            earth=self.body("earth"),
            system=self.system_of([stop.body for stop in stops[from_state:]], min(dated)),
            ends_with_flyby=self.arrival.mode == "assist",
            repeats=bool(self.arrival.repeats),
            approach_vinf_km_s=approach_vinf_km_s,
        )

    def tour_goal(self, itinerary: Itinerary) -> Goal:
        goal = self.goal([*itinerary.quantities, *(ELECTRIC_QUANTITIES if self.is_electric else ())])
        key = "maximize" if goal.maximize else "minimize"
        free = {"departure_dv_km_s": self.departure.mode == "launch", "arrival_dv_km_s": self.arrival.is_free}
        if free.get(goal.objective):
            raise TradespaceError(f"{key}: {goal.objective} is always zero in this mode. Optimise another quantity.")
        capped = any(goal.limits[name].high < inf for name in (goal.objective, "total_dv_km_s") if name in goal.limits)
        if goal.maximize and goal.objective.endswith(("_km_s", "_km2_s2")) and not capped:
            raise TradespaceError(f"{key}: nothing bounds {goal.objective}. Give it, or total_dv_km_s, a max.")
        if itinerary.repeats:
            goal = goal.tightened(Limit(CYCLE_MISMATCH, high=0.0, reason="the tour repeats"))
        if not (system := itinerary.system).is_solar:
            surface = Limit(
                system.closest_quantity[0], system.center.radius_km, reason=f"the surface of {system.center.name}"
            )
            goal = goal.tightened(surface)
        return goal

    def in_model(self, itinerary: Itinerary, goal: Goal) -> Callable[[Findings], Findings]:
        """What takes the conic answer to one in the study's model."""
        if self.model == "conic":
            return lambda conic: conic
        self._check_integrable(itinerary)
        self._forces([])
        return lambda conic: self._integrated(itinerary, goal, conic)

    def _check_integrable(self, itinerary: Itinerary) -> None:
        if self.ephemeris != "de440":
            raise TradespaceError('ephemeris: the model "nbody" has the planets where "de440" does. Remove this key.')
        for index, stop in enumerate(itinerary.stops):
            if stop.body.name == "earth-moon-barycenter":
                raise TradespaceError(
                    f'{itinerary.place(index)}: in the model "nbody" the barycentre is a point inside the Earth, '
                    'which cannot be flown by. Use "earth".'
                )
        if self.departure.site_latitude_deg is not None and not N_BODY.attracts(itinerary.stops[0].body):
            raise TradespaceError("departure.site_latitude_deg: needs a departure from a planet, the Moon or Pluto.")

    def _forces(self, events: Sequence[Event]) -> Forces:
        """A body's pole is that of the date on which it is first met."""
        dates = {event.body: event.tdb_s for event in reversed(events)}
        if self.forces is None:
            return N_BODY
        mass_kg = self.spacecraft.mass_kg if self.spacecraft else None
        first = events[0].tdb_s if events else 0.0
        around = Surroundings(self._folder, self.body, takes_other_bodies=False)
        return self.forces.forces(mass_kg, lambda body: dates.get(body.name, first), around)

    def _integrated(self, itinerary: Itinerary, goal: Goal, conic: Findings) -> Findings:
        # Imported here, so that a conic study does not wait for the integrator to load.
        from tradespace.problems.tours.nbody.findings import refined_findings, unrefined_findings
        from tradespace.problems.tours.nbody.nlp import IntegratedTour, Terminals
        from tradespace.problems.tours.nbody.optimise import refine

        if conic.trajectory is None:
            return replace(conic, message=f"There is no conic answer to integrate. {conic.message}")
        terminals = Terminals(self.departure.site_latitude_deg, self.arrival.flight_path_angle_deg)
        forces = self._forces(conic.trajectory.events)
        try:
            tour = IntegratedTour(
                itinerary, goal, conic.trajectory, terminals, forces, watch_sun=bool(self.own_limits())
            )
            refined = refine(tour, self.back_end(), self.time_limit_s)
        except KeyboardInterrupt:
            # As one case of many, an unfinished tour must not be recorded as that case's answer.
            if parallel.is_installed():
                raise
            return unrefined_findings(conic, "It was interrupted.")
        return refined_findings(tour, refined, conic, self.own_limits())

    def starts(self, itinerary: Itinerary) -> tuple[np.ndarray, ...]:
        vector = decision_vector(itinerary, self._warm_start) if self._warm_start else None
        return () if vector is None else (vector,)
