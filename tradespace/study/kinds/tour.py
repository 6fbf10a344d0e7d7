"""The study of kind "tour"."""

from math import inf
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.ephemeris import KeplerOrbit
from tradespace.models.constants import DAY
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.models.reference.dates import parse_date
from tradespace.outcomes.findings import Findings
from tradespace.problems.tours.conic.findings import tour_findings
from tradespace.problems.tours.conic.optimise import optimise
from tradespace.problems.tours.guesses.beam_search import MAX_REVOLUTIONS
from tradespace.problems.tours.itinerary import Stop
from tradespace.study.core.base import Job
from tradespace.study.kinds.dispersion_limits import check_quantities
from tradespace.study.kinds.searched import SearchedStudy, day_range
from tradespace.study.schema.dispersions import TourDispersions
from tradespace.study.schema.fields import (
    Count,
    Dates,
    DateText,
    NotNegative,
    Number,
    Positive,
    PositiveNumbers,
    Section,
    number_range,
)

MAX_ENCOUNTERS = 21
MAX_MANEUVERS = 8


class Encounter(Section):
    body: str
    date: Dates | None = None
    flight_days: PositiveNumbers | None = None
    min_altitude_km: NotNegative | None = None
    max_altitude_km: Positive | None = None
    powered: bool = False
    maneuvers: Annotated[Count, Field(le=MAX_MANEUVERS)] = 1
    revolutions: Annotated[Count, Field(le=MAX_REVOLUTIONS)] | None = None


class Start(Section):
    date: DateText
    center: str = "sun"
    r_km: tuple[Number, Number, Number]
    v_km_s: tuple[Number, Number, Number]


class TourStudy(SearchedStudy):
    start: Start | None = None
    encounter: Annotated[list[Encounter], Field(min_length=1, max_length=MAX_ENCOUNTERS)]
    dispersions: TourDispersions | None = None

    def to_dict(self) -> dict[str, Any]:
        table = super().to_dict()
        for index, (entry, encounter) in enumerate(zip(table["encounter"], self.encounter)):
            if self._is_flyby(index):
                entry["min_altitude_km"] = self._stop(index, encounter).altitude_km[0]
        if self.start is None:
            del table["encounter"][0]["maneuvers"]
        return table

    def prepare(self) -> Job:
        solve, from_state = self.back_end(), self.start is not None
        stops = [self._start_stop(self.start)] if self.start else []
        for index, encounter in enumerate(self.encounter):
            with blame(f"encounter {index + 1}"):
                stops.append(self._stop(index, encounter))
        if len(stops) < 2:
            raise TradespaceError("a tour needs at least two [[encounter]] tables, or a [start] and one.")
        check_quantities(self, self.dispersions)
        itinerary, goal = self.itinerary_of(stops, from_state), self.tour_goal(from_state)

        in_model = self.in_model(itinerary, goal)

        def job() -> Findings:
            outcome = optimise(itinerary, goal, solve, self.budget(), self.starts(itinerary))
            return in_model(tour_findings(itinerary, outcome, self.own_limits()))

        if self.dispersions is None:
            return job
        # Imported here, so that a plain conic tour does not wait for the integrator to load.
        from tradespace.study.kinds.dispersed import tour_job

        return tour_job(self, self.dispersions, [stop.body for stop in stops], goal, job)

    def _is_flyby(self, index: int) -> bool:
        return (index > 0 or self.start is not None) and index < len(self.encounter) - 1

    def _stop(self, index: int, encounter: Encounter) -> Stop:
        body = self.body(encounter.body)
        if index == 0 and self.start is None:
            for key in sorted(encounter.model_fields_set & {"flight_days", "maneuvers", "revolutions"}):
                raise TradespaceError(f"{key} describes the leg that ends at an encounter, and none ends at the first.")
        for key in ("min_altitude_km", "max_altitude_km", "powered"):
            if getattr(encounter, key) and not self._is_flyby(index):
                raise TradespaceError(f"{key} is for a flyby. The ends are set under [departure] and [arrival].")
        if body.gm_km3_s2 <= 0 and (encounter.powered or encounter.max_altitude_km):
            raise TradespaceError(f"{body.name} has no gm_km3_s2, so its flyby has no periapsis to burn at or bound.")
        lowest = safe_altitude_km(body) if encounter.min_altitude_km is None else encounter.min_altitude_km
        highest = encounter.max_altitude_km or inf
        if highest < lowest:
            raise TradespaceError(f"max_altitude_km ({highest:g}) is below min_altitude_km ({lowest:g}).")
        flight = number_range(encounter.flight_days) if encounter.flight_days else (0.0, inf)
        days, legs = day_range(encounter.date), (encounter.maneuvers, encounter.revolutions)
        return Stop(body, days, flight, (lowest, highest), encounter.powered, *legs)

    def _start_stop(self, start: Start) -> Stop:
        if self.departure.mode != "launch":
            raise TradespaceError("departure: a tour from [start] has no departure. Remove this table.")
        with blame("start"):
            center, epoch = self.body(start.center), parse_date(start.date).tdb_s
            position, velocity = center.state(epoch) + np.array([start.r_km, start.v_km_s])
            if np.linalg.norm(position) < SUN.radius_km or not np.cross(position, velocity).any():
                raise TradespaceError("r_km and v_km_s must give an orbit about the Sun, outside it.")
            if (
                center is not SUN
                and np.linalg.norm(start.r_km) * np.sum(np.square(start.v_km_s)) < 2 * center.gm_km3_s2
            ):
                raise TradespaceError(
                    f"this state is in orbit about {center.name}, not the Sun. To leave from there, make {center.name} "
                    'the first encounter, with [departure] mode = "orbit".'
                )
        return Stop(Body("the start", KeplerOrbit(epoch, position, velocity)), (epoch / DAY, epoch / DAY))
