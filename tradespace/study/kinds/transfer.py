"""The study of kind "transfer": from one body to another, or from one orbit to another about the same body."""

from collections.abc import Mapping
from math import inf, pi
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.fitted import as_center
from tradespace.models.bodies.system import System
from tradespace.models.constants import DAY
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.outcomes.findings import Findings
from tradespace.problems.orbit_transfers.ends import FREE, Range, without_symmetry
from tradespace.problems.orbit_transfers.findings import study_transfer
from tradespace.problems.orbit_transfers.launch import reached_from
from tradespace.problems.orbit_transfers.optimise import MAX_IMPULSES
from tradespace.problems.orbit_transfers.request import QUANTITIES, Case
from tradespace.problems.tours.conic.transfer import optimise_transfer, transfer_findings
from tradespace.problems.tours.itinerary import Itinerary, Stop
from tradespace.solvers.problem import Solve
from tradespace.study.core.base import Job
from tradespace.study.kinds.electric import between_places, electric_job, electric_request, is_between_places
from tradespace.study.kinds.searched import SearchedStudy, day_range
from tradespace.study.schema.fields import Dates, PositiveNumbers, lower_case, number_range, tdb_range
from tradespace.study.schema.orbit import OrbitTable
from tradespace.study.schema.periodic_orbit import PeriodicOrbitTable, names_a_family
from tradespace.study.schema.spiral import EscapeTable, SpiralTable
from tradespace.study.schema.state import StateTable

MAX_REVOLUTIONS = 10_000
MAX_SIZE_RATIO = 1e5
# It returns to the constraints at every step, and so holds on to spirals from which the other back ends stray.
_SPIRAL_SOLVER = "projection"
_SEARCH_KEYS = ("seed", "effort", "time_limit_s")


def _impulses(value: Any) -> Any:
    if lower_case(value) == "auto":
        return "auto"
    if not isinstance(value, Integral | float) or value not in range(2, MAX_IMPULSES + 1):
        raise ValueError(
            f'must be a whole number from 2 to {MAX_IMPULSES}, counting both ends, or "auto"; not {value!r}.'
        )
    return int(value)


def _name_or_table(value: Any) -> Any:
    if not isinstance(value, str | Mapping | OrbitTable | StateTable | PeriodicOrbitTable | EscapeTable):
        raise ValueError(f"must be a body's name or a table of elements, {{ a_km = ..., e = ... }}, not {value!r}.")
    return value


def _tag(end: Any) -> str:
    if isinstance(end, str):
        return "[name]"
    if EscapeTable.is_meant(end):
        return "[escape]"
    return "[family]" if names_a_family(end) else "[state]" if StateTable.is_meant(end) else "[table]"


# The brackets keep the tags out of the place that an error names.
End = Annotated[
    Annotated[str, Tag("[name]")]
    | Annotated[OrbitTable, Tag("[table]")]
    | Annotated[StateTable, Tag("[state]")]
    | Annotated[EscapeTable, Tag("[escape]")]
    | Annotated[PeriodicOrbitTable, Tag("[family]")],
    Discriminator(_tag),
    BeforeValidator(_name_or_table),
]


class TransferStudy(SearchedStudy):
    origin: End = Field(alias="from")
    target: End = Field(alias="to")
    depart: Dates | None = None
    arrive: Dates | None = None
    flight_days: PositiveNumbers | None = None
    impulses: Annotated[int | Literal["auto"], BeforeValidator(_impulses)] = 2
    spiral: SpiralTable | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if isinstance(self.origin, str) != isinstance(self.target, str) and not self._is_lunar:
            raise ValueError(
                "from and to must both be bodies or both be tables of elements. To fly between a planet and an orbit "
                "about the Sun, name that orbit under [bodies.NAME]."
            )
        return self

    @model_validator(mode="after")
    def _default_solver(self) -> Self:
        if self._is_spiral and "solver" not in self.model_fields_set:
            vars(self)["solver"] = _SPIRAL_SOLVER  # the model is frozen
        return self

    @property
    def between_bodies(self) -> bool:
        return isinstance(self.origin, str) or self._is_lunar

    @property
    def _is_lunar(self) -> bool:
        """Whether it is to or from a libration orbit, or is integrated between the Moon and the Earth or its orbit."""
        ends = [lower_case(end) for end in (self.origin, self.target)]
        is_local = all(end in ("earth", "moon") or not isinstance(end, str) for end in ends)
        return any(map(names_a_family, ends)) or (self.model == "nbody" and "moon" in ends and is_local)

    @property
    def _is_thrust_leg(self) -> bool:
        return self.is_electric and isinstance(self.target, OrbitTable | StateTable) and is_between_places(self.target)

    @property
    def has_launch_plane(self) -> bool:
        return not self.between_bodies or super().has_launch_plane

    @property
    def _intercept(self) -> bool:
        """Between orbits the velocity is matched unless the study asks for a flyby in so many words."""
        return "mode" in self.arrival.model_fields_set and self.arrival.mode == "flyby"

    def to_dict(self) -> dict[str, Any]:
        table = super().to_dict()
        if not self.between_bodies:
            unused = ("departure",) if self._is_thrust_leg else ("departure", *_SEARCH_KEYS)
            table = {key: value for key, value in table.items() if key not in unused}
            if self.departure.site_latitude_deg is not None:
                table["departure"] = {"site_latitude_deg": self.departure.site_latitude_deg}
            table["arrival"] = {"mode": "flyby" if self._intercept else "rendezvous"}
        return table

    @property
    def _is_spiral(self) -> bool:
        return self.is_electric and not (self.between_bodies or self._is_thrust_leg)

    def goal_places(self) -> dict[str, str | None]:
        """A spiral works out its own eclipses, and so can limit them."""
        places = super().goal_places().items()
        return {place: name for place, name in places if not (self._is_spiral and name == "longest_eclipse_hours")}

    def prepare(self) -> Job:
        if self._is_spiral or self.spiral or any(isinstance(end, EscapeTable) for end in (self.origin, self.target)):
            # Imported here, so that other transfers do not wait for it.
            from tradespace.study.kinds.spiral import spiral_job

            return spiral_job(self, self._is_spiral)
        if self._is_lunar:
            # Imported here, so that a conic transfer does not wait for the integrator to load.
            from tradespace.study.kinds.lunar import transfer_job

            return transfer_job(self)
        solve = self.back_end()
        if isinstance(self.origin, str) or isinstance(self.target, str):
            return self._between_bodies(solve)
        assert isinstance(self.origin, OrbitTable | StateTable)
        assert isinstance(self.target, OrbitTable | StateTable)
        if self._is_thrust_leg:
            return between_places(self, self.origin, self.target, self._intercept)
        case = self._case(self._orbit("from", self.origin), self._orbit("to", self.target))
        impulses = None if self.impulses == "auto" else self.impulses
        return lambda: study_transfer(case, impulses, solve, self.own_limits())

    def default_objective(self) -> str:
        free = self.between_bodies and self.departure.mode == "launch" and self.arrival.is_free
        free = free and (not self._is_lunar or (isinstance(self.origin, str) and isinstance(self.target, str)))
        return "c3_km2_s2" if free and self.impulses == 2 else "total_dv_km_s"

    def _between_bodies(self, solve: Solve) -> Job:
        itinerary = self._itinerary()
        if self.is_electric:
            return electric_job(self, electric_request(self, itinerary))
        goal = self.tour_goal(itinerary)
        in_model = self.in_model(itinerary, goal)
        most = (MAX_IMPULSES if self.impulses == "auto" else self.impulses) - 2

        def job() -> Findings:
            outcome = optimise_transfer(itinerary, goal, solve, self.budget(), self.starts(itinerary), most)
            return in_model(transfer_findings(itinerary, goal, outcome, self.own_limits()))

        return job

    def _itinerary(self) -> Itinerary:
        with blame("from"):
            origin = self.body(str(self.origin))
        with blame("to"):
            target = self.body(str(self.target))
        if self.depart is None:
            raise TradespaceError('the key "depart" is missing.')
        if self.arrive is None and self.flight_days is None:
            raise TradespaceError("give arrive, flight_days or both.")
        if self.arrive and tdb_range(self.arrive)[1] <= tdb_range(self.depart)[0]:
            raise TradespaceError("arrive: must be later than depart.")
        flight = number_range(self.flight_days) if self.flight_days else (0.0, inf)
        maneuvers = 1 if self.impulses == "auto" else self.impulses - 2
        arrival = Stop(target, day_range(self.arrive), flight, (safe_altitude_km(target), inf), maneuvers=maneuvers)
        return self.itinerary_of([Stop(origin, day_range(self.depart)), arrival])

    def _orbit(self, key: str, table: OrbitTable | StateTable) -> OrbitTable:
        center = self._center()
        with blame(key):
            return table.elements(center) if isinstance(table, StateTable) else table

    def _case(self, origin: OrbitTable, target: OrbitTable) -> Case:
        center = self._center()
        self._check_orbit_modes()
        depart = self._departures(origin, target)
        center = as_center(center, depart[0], depart[1] + DAY * number_range(self.flight_days or 0.0)[1])
        length_km = max(min(origin.periapsis_km, target.periapsis_km), center.radius_km)
        with blame("from"):
            start = origin.orbit(center, length_km, depart[0])
        with blame("to"):
            end = target.orbit(center, length_km, depart[0])
        if (latitude := self.departure.site_latitude_deg) is not None:
            with blame("departure.site_latitude_deg"):
                start = reached_from(start, center, latitude, depart[0])
        extent = max(start.extent, end.extent)
        if extent > MAX_SIZE_RATIO:
            raise TradespaceError(f"from and to differ too much: one may be up to {MAX_SIZE_RATIO:g} times the other.")
        reach = (
            100 * extent
            if center is SUN
            else max(center.influence_km(0.0 if center.name in BUILT_IN else depart[0]) / length_km, 3 * extent)
        )
        start, end = start.within(reach), end.within(reach)
        if not self.own_limits():
            # A user's constraint may care which way the transfer faces.
            start, end = without_symmetry(start, end)
        arrive = tdb_range(self.arrive) if self.arrive else FREE
        flight = number_range(self.flight_days) if self.flight_days else FREE
        case = Case(
            System(center, length_km),
            start,
            end,
            reach,
            depart,
            arrive,
            flight,
            self._intercept,
            self.goal(QUANTITIES),
            latitude,
        )
        _check_times(case)
        _check_objective(case)
        return case

    def _center(self) -> Body:
        if self.center is None:
            raise TradespaceError('the key "center" is missing: name the body that the two orbits are about.')
        with blame("center"):
            if (body := self.body(self.center)).name not in BUILT_IN and body.gm_km3_s2:
                return body
        return self.central_body()

    def _check_orbit_modes(self) -> None:
        if self.model != "conic":
            raise TradespaceError('model: a transfer between orbits is always "conic".')
        for key in self.model_fields_set.intersection(_SEARCH_KEYS):
            raise TradespaceError(f"{key}: is for a transfer between bodies. Between orbits the search is not random.")
        if "mode" in self.departure.model_fields_set and self.departure.mode != "vinf":
            raise TradespaceError("departure: between orbits the first burn always counts in full. Remove this table.")
        if self.arrival.mode not in ("rendezvous", "flyby"):
            raise TradespaceError('arrival.mode: between orbits it is "rendezvous", or "flyby" for an intercept.')

    def _departures(self, origin: OrbitTable, target: OrbitTable) -> Range:
        if self.depart is not None:
            return tdb_range(self.depart)
        epochs = [table.epoch_tdb_s for table in (origin, target) if table.epoch_tdb_s is not None]
        if self.arrive is not None and not epochs:
            raise TradespaceError("arrive: needs depart as well. For a duration alone, give flight_days.")
        return (epochs[0], epochs[0]) if epochs else (0.0, 0.0)


def _check_times(case: Case) -> None:
    shortest, longest = case.flights
    if any(low > high for low, high in (case.departures, case.arrivals, case.flights)) or longest <= 0:
        raise TradespaceError("depart, arrive, flight_days and their limits leave no time for the flight. Widen one.")
    if case.target.moving and longest == inf:
        raise TradespaceError("to.epoch: meeting a moving target needs a deadline. Give flight_days or arrive.")
    spans = {"flight_days": longest if case.timed and longest < inf else shortest}
    for key, orbit in (("from.epoch", case.origin), ("to.epoch", case.target)):
        if orbit.epoch_tdb_s is not None:
            spans[key] = max(abs(time - case.elapsed(orbit.epoch_tdb_s)) for time in case.departures)
    for key, span in spans.items():
        if span > 2 * pi * MAX_REVOLUTIONS:
            days = 2 * pi * MAX_REVOLUTIONS * case.time_s / DAY
            raise TradespaceError(
                f"{key}: must be within {days:.0f} days of departure, which is {MAX_REVOLUTIONS} revolutions at the "
                "lower periapsis."
            )


def _check_objective(case: Case) -> None:
    goal = case.goal
    constant = {
        "arrival_dv_km_s": case.intercept,
        "depart_tdb_s": case.departures[0] == case.departures[1],
        "arrive_tdb_s": case.arrivals[0] == case.arrivals[1],
        "flight_days": case.flights[0] == case.flights[1],
    }
    key = "maximize" if goal.maximize else "minimize"
    if constant.get(goal.objective):
        raise TradespaceError(f"{key}: this study fixes {goal.objective}. Optimise another quantity.")
    if goal.maximize and goal.objective in ("flight_days", "arrive_tdb_s", "max_altitude_km") and case.unbounded:
        raise TradespaceError(f"{key}: nothing bounds {goal.objective}. Give flight_days a max under [limits].")
