"""The study of kind "tour"."""

from math import inf
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.ephemeris import KeplerOrbit, Satellite
from tradespace.models.constants import DAY
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.outcomes.findings import Findings
from tradespace.problems.tours.conic.findings import tour_findings
from tradespace.problems.tours.conic.optimise import optimise
from tradespace.problems.tours.guesses.beam_search import MAX_REVOLUTIONS
from tradespace.problems.tours.itinerary import Stay, Stop
from tradespace.study.core.base import Job
from tradespace.study.kinds.dispersion_limits import check_quantities
from tradespace.study.kinds.electric import electric_job, electric_request, with_time_to_thrust
from tradespace.study.kinds.searched import SearchedStudy, day_range
from tradespace.study.schema.dispersions import TourDispersions
from tradespace.study.schema.fields import (
    Count,
    Dates,
    NotNegative,
    Number,
    Positive,
    PositiveNumbers,
    Section,
    number_range,
)
from tradespace.study.schema.navigation import Navigation
from tradespace.study.schema.sections import Arrival, Departure
from tradespace.study.schema.start import Start, StartState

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
    clearance_days: Positive | None = None
    stay_days: PositiveNumbers | None = None
    arrival: Arrival | None = None
    departure: Departure | None = None
    mass_change_kg: Number | None = None

    @model_validator(mode="after")
    def _a_whole_stay(self) -> Self:
        if self.stay_days is None and (self.arrival or self.departure or self.mass_change_kg):
            raise ValueError("arrival, departure and mass_change_kg are those of a stay, so they need stay_days.")
        if self.arrival and self.arrival.is_free:
            raise ValueError('a stay begins with a burn: set its arrival.mode to "rendezvous" or "capture".')
        if self.departure and self.departure.mode == "launch":
            raise ValueError('a stay ends with a burn: set its departure.mode to "vinf" or "orbit".')
        return self

    def stay(self, body: Body) -> Stay:
        arrival, departure = self.arrival or Arrival(mode="rendezvous"), self.departure or Departure(mode="vinf")
        return Stay(arrival.burn(body), departure.burn(body))


class Approach(Section):
    """The hyperbola about the study's centre on which the first encounter is flown by."""

    vinf_km_s: Positive


class TourStudy(SearchedStudy):
    start: Start | None = None
    approach: Approach | None = None
    encounter: Annotated[list[Encounter], Field(min_length=1, max_length=MAX_ENCOUNTERS)]
    dispersions: TourDispersions | None = None
    navigation: Navigation | None = None

    def to_dict(self) -> dict[str, Any]:
        table = super().to_dict()
        for index, (entry, encounter) in enumerate(zip(table["encounter"], self.encounter)):
            if self._is_flyby(index):
                entry["min_altitude_km"] = self._stop(index, encounter).altitude_km[0]
        if self.start is None:
            del table["encounter"][0]["maneuvers"]
        return table

    def prepare(self) -> Job:
        met = {encounter.body.strip().lower() for encounter in self.encounter}
        if self.model == "nbody" and met == {"earth", "moon"} and not (self.start or self.approach):
            # Imported here, so that a conic tour does not wait for the integrator to load.
            from tradespace.study.kinds import lunar

            return lunar.tour_job(self)
        solve, from_state = self.back_end(), self.start is not None
        stops = [self._start_stop(self.start.state(self._folder))] if self.start else []
        for index, encounter in enumerate(self.encounter):
            with blame(f"encounter {index + 1}"):
                stops.append(self._stop(index, encounter))
                if encounter.stay_days:
                    stops.append(self._stay_stop(index, encounter, stops[-1].body))
        if len(stops) < 2:
            raise TradespaceError("a tour needs at least two [[encounter]] tables, or a [start] and one.")
        if any(self.stays_kg()) and self.spacecraft is None:
            raise TradespaceError("mass_change_kg needs a [spacecraft] whose mass it can change.")
        check_quantities(self, self.dispersions)
        if self.model == "nbody" and "moon" in met:
            from tradespace.study.kinds.past_the_moon import lunar_flyby_job

            if past_the_moon := lunar_flyby_job(self, stops, from_state):
                return past_the_moon
        if self.is_electric:
            stops = with_time_to_thrust(self, stops)
        itinerary = self.itinerary_of(stops, from_state, self._approach_vinf_km_s())
        navigator = None
        if self.navigation:
            from tradespace.study.kinds.navigated import Navigator

            navigator = Navigator.of(self, self.navigation, itinerary.stops[0].days[0] * DAY)
        if self.is_electric:
            return electric_job(self, electric_request(self, itinerary))
        goal = self.tour_goal(itinerary)

        in_model = self.in_model(itinerary, goal)

        def job() -> Findings:
            outcome = optimise(itinerary, goal, solve, self.budget(), self.starts(itinerary))
            return in_model(tour_findings(itinerary, outcome, self.own_limits()))

        if self.dispersions is None:
            return navigator.after_tour(job) if navigator else job
        # Imported here, so that a plain conic tour does not wait for the integrator to load.
        from tradespace.study.kinds.dispersed import tour_job

        return tour_job(self, self.dispersions, [stop.body for stop in stops], goal, job, navigator)

    def stays_kg(self) -> tuple[float, ...]:
        return tuple(encounter.mass_change_kg or 0.0 for encounter in self.encounter if encounter.stay_days)

    def _is_flyby(self, index: int) -> bool:
        is_reached = index > 0 or self.start is not None or self.approach is not None
        is_left = index < len(self.encounter) - 1 or self.arrival.mode == "assist"
        return is_reached and is_left and self.encounter[index].stay_days is None

    def _approach_vinf_km_s(self) -> float | None:
        if self.approach is None:
            return None
        if self.central_body() is SUN:
            raise TradespaceError("approach: is a hyperbola about a planet. Name the planet as center.")
        if self.start or self.departure.mode != "launch":
            raise TradespaceError("approach: takes the place of [start] and [departure]. Remove them.")
        if not self.body(self.encounter[0].body).gm_km3_s2:
            raise TradespaceError("approach: the first encounter is a flyby, so its body needs gm_km3_s2.")
        return self.approach.vinf_km_s

    def _stay_stop(self, index: int, encounter: Encounter, body: Body) -> Stop:
        """The departure that ends a stay."""
        if index == len(self.encounter) - 1 or (index == 0 and self.start is None):
            raise TradespaceError(
                "stay_days is for an encounter in mid-tour. The ends are set under [departure] and [arrival]."
            )
        return Stop(body, flight_days=number_range(encounter.stay_days or 0.0), maneuvers=0, stay=encounter.stay(body))

    def _stop(self, index: int, encounter: Encounter) -> Stop:
        body = self.body(encounter.body)
        if index == 0 and self.start is None:
            for key in sorted(
                encounter.model_fields_set & {"flight_days", "maneuvers", "revolutions", "clearance_days"}
            ):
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
        if encounter.clearance_days and 2 * encounter.clearance_days > flight[1]:
            raise TradespaceError("clearance_days leaves no time for a burn within flight_days. Set maneuvers = 0.")
        return Stop(
            body, days, flight, (lowest, highest), encounter.powered, *legs, clearance_days=encounter.clearance_days
        )

    def _start_stop(self, start: StartState) -> Stop:
        if self.departure.mode != "launch":
            raise TradespaceError("departure: a tour from [start] has no departure. Remove this table.")
        with blame("start"):
            origin, center, epoch = self.body(start.center), self.central_body(), start.tdb_s
            position, velocity = origin.state(epoch, center) + np.array([start.r_km, start.v_km_s])
            about = "the Sun" if center is SUN else center.name
            if np.linalg.norm(position) < center.radius_km or not np.cross(position, velocity).any():
                raise TradespaceError(f"r_km and v_km_s must give an orbit about {about}, outside it.")
            is_bound = np.linalg.norm(start.r_km) * np.sum(np.square(start.v_km_s)) < 2 * origin.gm_km3_s2
            if origin.name not in ("sun", center.name) and is_bound:
                raise TradespaceError(
                    f"this state is in orbit about {origin.name}, not {about}. To leave from there, make {origin.name} "
                    'the first encounter, with [departure] mode = "orbit".'
                )
        orbit, day = KeplerOrbit(epoch, position, velocity, center.gm_km3_s2), epoch / DAY
        if center is SUN:
            return Stop(Body("the start", orbit), (day, day))
        return Stop(Body("the start", Satellite(center.ephemeris, orbit), parent=center), (day, day))
