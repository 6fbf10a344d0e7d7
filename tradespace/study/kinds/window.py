"""What the kinds of study that rest on a survey of dates have in common."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.problems.common.goal import Goal
from tradespace.problems.windows.survey import Survey
from tradespace.study.core.base import FlightStudy
from tradespace.study.schema.fields import Count, Dates, Positive, PositiveNumbers, date_range, number_range
from tradespace.study.schema.sections import Arrival, Departure, only_one

MAX_REVOLUTIONS = 50


class WindowStudy(FlightStudy):
    origin: str = Field(alias="from")
    depart: Dates
    arrive: Dates | None = None
    flight_days: PositiveNumbers | None = None
    step_days: Positive = 1.0
    max_revolutions: Annotated[Count, Field(le=MAX_REVOLUTIONS)] = 0
    departure: Departure = Departure()
    arrival: Arrival = Arrival()

    @model_validator(mode="after")
    def _one_arrival_axis(self) -> Self:
        only_one(self, "arrive", "flight_days")
        if self.arrival.mode == "assist":
            raise ValueError(
                'arrival.mode: the orbit after an assist is a choice that a survey cannot make. Use kind = "transfer".'
            )
        return self

    def default_objective(self) -> str:
        return "c3_km2_s2" if self.departure.mode == "launch" and self.arrival.is_free else "total_dv_km_s"

    def burn_phases(self, quantities: Collection[str]) -> tuple[str, ...]:
        return tuple(phase for phase in super().burn_phases(quantities) if phase != "cruise")

    def goal(self, quantities: Collection[str]) -> Goal:
        goal = super().goal(quantities)
        leaving, arriving = self.departure.mode != "launch", not self.arrival.is_free
        counted = {"total_dv_km_s": leaving or arriving, "departure_dv_km_s": leaving, "arrival_dv_km_s": arriving}
        if not counted.get(goal.objective, True):
            raise TradespaceError(
                f"{goal.objective} is zero in every cell, since a launch and a flyby cost nothing. Optimise c3_km2_s2, "
                "or set a mode under [departure] or [arrival]."
            )
        return goal

    def origin_body(self) -> Body:
        with blame("from"):
            return self.body(self.origin)

    def survey_between(self, origin: Body, target: Body, arrival_burn: EndBurn) -> Survey:
        return Survey(
            origin,
            target,
            self.body("earth"),
            date_range(self.depart),
            date_range(self.arrive) if self.arrive else None,
            number_range(self.flight_days) if self.flight_days else None,
            self.step_days,
            self.max_revolutions,
            self.departure.burn(origin),
            arrival_burn,
        )
