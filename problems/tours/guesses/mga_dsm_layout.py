"""Laying an itinerary and its goal out as the residuals and tables of the compiled MGA-1DSM model."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.state_table import tabulate
from tradespace.models.constants import DAY, Array
from tradespace.problems.tours.guesses.decision_vector import (
    DATE,
    DSM_FRACTION,
    ENCOUNTER_VARIABLES,
    INCOMING,
    LEG_VARIABLES,
    OUTGOING,
    V_IN,
    V_OUT,
    WIDTH,
)
from tradespace.problems.tours.guesses.mga_dsm import (
    ABSENT,
    BURN,
    ENCOUNTER,
    EQUALITY,
    INEQUALITY,
    LEG,
    RESIDUAL,
    WEIGHTED,
    Model,
)
from tradespace.problems.tours.guesses.quantities import (
    DISTANCE,
    END_QUANTITY,
    END_TERMS,
    INCLINATION,
    INNER_SPEED,
    NORMAL,
    RADIAL,
    TRANSVERSE,
)
from tradespace.problems.tours.guesses.steering import NEAREST, STAY_DV, TIME_SCALE_DAYS, Steering, Weights
from tradespace.problems.tours.itinerary import Itinerary

# A step in a date that matters is this part of the body's year, or at most so many days.
_DATE_STEP_OF_YEAR, _LONGEST_DATE_STEP_DAYS = 1 / 40, 60.0
# One in a DSM's place is this far round the orbit, or at most this part of the leg.
_DSM_STEP_RAD, _LONGEST_DSM_STEP = 0.8, 0.15
# Violations that weigh like 1 km/s: of a window, in date steps; of a limit on time, in days; of the DSM's place.
_WINDOW_SCALE_STEPS, _TIME_LIMIT_SCALE_DAYS, _FRACTION_SCALE = 0.2, 3.0, 0.02
# Bounds are penalties, so a date may stray. The ephemerides reach this many date steps past each window.
_EPHEMERIS_MARGIN_STEPS = 10
# A cap on the objective is an inequality whose offset is set later. Until then it has one that nothing reaches.
_CAP, _NO_CAP = -1, -1e9
# The `group` of each of three residuals in a row, as RESIDUAL has it: they make one vector, or each counts alone.
_ONE_VECTOR, _THREE_SCALARS = (3, 0, 0), (1, 1, 1)
# A part of a sum depends on one date and the three components of one excess velocity, which lie side by side.
_PART_VARIABLES = 4


@dataclass(frozen=True)
class Layout:
    """The model of one itinerary, and where the terms of its goal are among the residuals."""

    itinerary: Itinerary  # in solar units
    periods: Array  # of each encounter's body, in days
    model: Model
    terms: Mapping[str, list[int]]
    cap: list[int]  # the residuals of a cap on the objective, if it is one term that has a budget to spend
    orbit_speeds: float  # on the orbits left and entered, by which the model's sum of burns exceeds the delta-v

    def state_table(self, index: int) -> Array:
        first, count = self.model.encounters[index][["first_state", "states"]]
        return self.model.ephemerides[first : first + count]

    def residual_weights(self, weights: Weights) -> Array:
        spread = np.zeros(len(self.model.residuals))
        for term, weight in weights.items():
            spread[self.terms.get(term, [])] = weight
        return spread


class ObjectiveCap:
    """One thread's copy of a layout's model, in which the cap on the objective can be moved."""

    def __init__(self, layout: Layout) -> None:
        model, self.residuals = layout.model, layout.cap
        self._model = model._replace(
            end_quantities=model.end_quantities.copy(),
            distances=model.distances.copy(),
            residuals=model.residuals.copy(),
        )
        is_cap = np.zeros(len(model.residuals), dtype=bool)
        is_cap[self.residuals] = True
        self._offsets = [
            (self._model.end_quantities["offset"], is_cap[model.end_quantities["residual"]]),
            (self._model.distances["offset"], is_cap[model.distances["residual"]]),
            (self._model.residuals["offset"], is_cap),
        ]
        self._equalities = model.residuals["kind"] == EQUALITY
        self._inequalities = (model.residuals["kind"] == INEQUALITY) & ~is_cap
        # A date counts from the opening of the launch window.
        self._at_zero = -model.slopes[self.residuals].sum() * layout.itinerary.stops[0].days[0]
        self._cap = inf

    def model_at(self, cap: float) -> Model:
        if cap != self._cap:
            self._cap = cap
            for offsets, chosen in self._offsets:
                offsets[chosen] = max(self._at_zero - cap, _NO_CAP)
        return self._model

    def other_violation(self, residuals: Array) -> float:
        return float(max(np.abs(residuals[self._equalities]).max(), residuals[self._inequalities].max(initial=0.0)))


def lay_out(itinerary: Itinerary, steering: Steering) -> Layout:
    return _Builder(itinerary, steering).layout()


def dsm_fractions(itinerary: Itinerary, leg: int) -> tuple[float, float]:
    """Where in a leg its DSM may fall, however long the leg turns out. The itinerary is in solar units."""
    stop = itinerary.stops[leg + 1]
    clearance = min(itinerary.clearance_days(leg) / stop.flight_days[1], 0.5)
    earliest = 0.0 if leg == 0 and itinerary.from_state else clearance
    return max(stop.burn_fractions[0], earliest), min(stop.burn_fractions[1], 1 - clearance)


class _Builder:
    def __init__(self, itinerary: Itinerary, steering: Steering) -> None:
        self._steering = steering
        self._itinerary = steering.similarity.itinerary(itinerary)
        self._stops, self._last = self._itinerary.stops, itinerary.legs
        self._periods = np.array([self._itinerary.period_days(index) for index in range(len(self._stops))])
        self._date_steps = np.minimum(_DATE_STEP_OF_YEAR * self._periods, _LONGEST_DATE_STEP_DAYS)
        self._encounters, self._legs = np.zeros(len(self._stops) + 1, ENCOUNTER), np.zeros(itinerary.legs, LEG)
        self._encounters["residual"] = self._legs["residual"] = ABSENT
        self._residuals: list[tuple[object, ...]] = []
        self._slopes: list[Mapping[int, float]] = []
        self._end_quantities: list[tuple[object, ...]] = []
        self._distances: list[tuple[object, ...]] = []
        self._terms: dict[str, list[int]] = {term: [] for term in steering.weighted_terms}
        self._orbit_speeds, self._cap = 0.0, list[int]()
        has_cap = bool(steering.budgets) and not steering.minimises_dv and len(steering.objective) == 1
        self._capped = {term: weight for term, weight in steering.objective.items() if has_cap and term != STAY_DV}

    def layout(self) -> Layout:
        itinerary, indices = self._itinerary, range(len(self._stops))
        for leg in itinerary.flown_legs:
            self._add_leg(leg)
        for index in indices:
            if itinerary.role(index) == "flyby" and self._stops[index].bends:
                self._add_flyby(index)
        self._add_end_quantities()
        self._add_distances()
        nonlinear = len(self._residuals)
        for index in indices:
            self._add_end_burn(index)
            self._add_bounds(index)
        self._add_times()
        self._add_stay_burns()
        if itinerary.repeats:
            self._add_cycle()

        shape = len(self._residuals), LEG_VARIABLES
        columns, slopes = np.zeros(shape, dtype=np.int64), np.zeros(shape)
        for at, entries in enumerate(self._slopes):
            columns[at, : len(entries)], slopes[at, : len(entries)] = list(entries), list(entries.values())
        model = Model(
            mu=self._itinerary.mu,
            ephemerides=self._ephemerides(),
            encounters=self._encounters,
            legs=self._legs,
            end_quantities=np.array(self._end_quantities, END_QUANTITY),
            distances=np.array(self._distances, DISTANCE),
            lift=self._steering.lift_curves,
            residuals=np.array(self._residuals, RESIDUAL),
            nonlinear=nonlinear,
            columns=columns,
            slopes=slopes,
            scales=self._scales().ravel(),
        )
        return Layout(self._itinerary, self._periods, model, self._terms, self._cap, self._orbit_speeds)

    def _add(
        self, kind: int, slopes: Mapping[int, float], offset: float = 0.0, group: int = 1, escape_speed: float = 0.0
    ) -> int:
        """`slopes` are by variable, in rising order. Those of a residual that is not linear only say which it has."""
        self._residuals.append(
            _record(RESIDUAL, kind=kind, group=group, entries=len(slopes), escape_speed=escape_speed, offset=offset)
        )
        self._slopes.append(slopes)
        return len(self._residuals) - 1

    def _add_leg(self, leg: int) -> None:
        stop, variables = self._stops[leg + 1], _of_leg(leg)
        self._legs[leg] = len(self._residuals), self._itinerary.leg_rate(leg), stop.burn_in_last_orbit
        for _ in range(3):
            self._add(EQUALITY, variables)
        for group in _ONE_VECTOR if stop.maneuvers else _THREE_SCALARS:
            self._add(BURN if stop.maneuvers else EQUALITY, variables, group=group)
        if stop.burn_in_last_orbit:
            self._add(INEQUALITY, variables)

    def _add_flyby(self, index: int) -> None:
        stop, encounter = self._stops[index], self._encounters[index]
        encounter["gm"], encounter["powered"] = stop.body.gm_km3_s2, stop.powered
        encounter["lowest_km"], encounter["highest_km"] = stop.radii_km
        encounter["residual"] = self._add(BURN if stop.powered else EQUALITY, _of_encounter(index))
        self._add(INEQUALITY, _of_encounter(index))
        if stop.altitude_km[1] < inf:
            self._add(INEQUALITY, _of_encounter(index))

    def _uses(self, term: str) -> list[tuple[int, float, float]]:
        """The kind, sign and offset of each residual that the goal needs of a term."""
        low, high = self._steering.range_of(term)
        uses = [(INEQUALITY, sign, -sign * bound) for sign, bound in ((1.0, high), (-1.0, low)) if abs(bound) < inf]
        if term in self._capped:
            uses.append((_CAP, self._capped[term], _NO_CAP))
        return [*uses, (WEIGHTED, 1.0, 0.0)] if term in self._terms else uses

    def _add_use(self, term: str, kind: int, variables: Mapping[int, float]) -> int:
        at = self._add(INEQUALITY if kind == _CAP else kind, variables)
        if kind == _CAP:
            self._cap.append(at)
        if kind == WEIGHTED:
            self._terms[term].append(at)
        return at

    def _add_end_quantities(self) -> None:
        for name, term in END_TERMS.items():
            if term.at_first and term.velocity == V_OUT and self._itinerary.role(0) != "departure":
                continue
            index = 0 if term.at_first else self._last
            for kind, sign, offset in self._uses(name):
                if term.at_first:
                    pole = np.array([0.0, 0.0, 1.0])
                else:
                    pole = self._steering.system_pole if term.code == INCLINATION else self._steering.target_north
                at = self._add_use(name, kind, _of_encounter(index))
                quantity = _record(
                    END_QUANTITY,
                    residual=at,
                    code=term.code,
                    encounter=index,
                    velocity=term.velocity,
                    sign=sign,
                    offset=offset,
                    pole=pole,
                    escape_speed=0.0,
                    first_entry=0,
                    is_part=False,
                )
                self._end_quantities.append(quantity)

    def _add_distances(self) -> None:
        for kind, sign, offset in self._uses(NEAREST):
            is_floor = kind != WEIGHTED and sign < 0
            for leg in self._itinerary.flown_legs:
                for coast in (2 * leg, 2 * leg + 1):
                    at = self._add_use(NEAREST, kind, _of_leg(leg))
                    self._distances.append(
                        _record(DISTANCE, residual=at, coast=coast, sign=sign, offset=offset, only_nearest=not is_floor)
                    )

    def _add_end_burn(self, index: int) -> None:
        """The speed at periapsis, sqrt(v_inf^2 + v_escape^2), which is the burn plus a constant."""
        burn, role = self._itinerary.end_burn(index), self._itinerary.role(index)
        if not burn.counted:
            return
        first = WIDTH * index + (V_IN if role == "arrival" else V_OUT)
        self._orbit_speeds += burn.orbit_speed
        for slopes, group in zip(np.eye(3), _ONE_VECTOR):
            self._add(BURN, dict(zip(range(first, first + 3), slopes)), group=group, escape_speed=burn.escape_speed)

    def _add_bounds(self, index: int) -> None:
        stop, here, before = self._stops[index], WIDTH * index, WIDTH * (index - 1)
        scale = _WINDOW_SCALE_STEPS * self._date_steps[index]
        if stop.days[0] < stop.days[1]:
            self._between({here + DATE: 1.0}, *stop.days, scale)
        if index > 0:
            self._between({before + DATE: -1.0, here + DATE: 1.0}, *stop.flight_days, scale)
        if index > 0 and not stop.stay:
            self._between({before + DSM_FRACTION: 1.0}, *dsm_fractions(self._itinerary, index - 1), _FRACTION_SCALE)
        if self._itinerary.role(index) == "flyby" and not stop.bends:
            for axis in range(3):
                self._add(EQUALITY, {here + V_IN + axis: -1.0, here + V_OUT + axis: 1.0})

    def _add_times(self) -> None:
        stays = {leg + side: sign for leg in self._stays() for side, sign in enumerate((-1.0, 1.0))}
        dates_of = {
            "flight_days": {0: -1.0, self._last: 1.0},
            "depart_tdb_s": {0: 1.0},
            "arrive_tdb_s": {self._last: 1.0},
            "stay_days": stays,
        }
        for name, dates in dates_of.items():
            slopes = {WIDTH * index + DATE: weight for index, weight in dates.items()}
            if len(slopes) <= LEG_VARIABLES:
                self._between(slopes, *self._steering.range_of(name), _TIME_LIMIT_SCALE_DAYS)
            if name in self._capped and len(slopes) <= LEG_VARIABLES:
                factor = self._capped[name] / TIME_SCALE_DAYS
                self._cap.append(self._add(INEQUALITY, {at: factor * weight for at, weight in slopes.items()}, _NO_CAP))
            if name not in self._terms:
                continue
            # A residual for each date keeps the Hessian's band narrow. All count from the opening of the launch window.
            for at, weight in slopes.items():
                slope = weight / TIME_SCALE_DAYS
                self._terms[name].append(self._add(WEIGHTED, {at: slope}, -slope * self._stops[0].days[0]))

    def _stays(self) -> list[int]:
        return [leg for leg in range(self._last) if self._itinerary.is_stay(leg)]

    def _add_stay_burns(self) -> None:
        """A ceiling on the sum over several stays is only held for each alone, and a floor is left to the back end."""
        for kind, sign, offset in self._uses(STAY_DV):
            for leg in self._stays() if sign > 0 else ():
                arriving, leaving = self._itinerary.end_burn(leg), self._itinerary.end_burn(leg + 1)
                parts = [(leg, V_IN, 1.0, arriving.escape_speed), (leg + 1, V_OUT, 1.0, leaving.escape_speed)]
                at = self._add_sum(kind, INNER_SPEED, parts, offset - arriving.orbit_speed - leaving.orbit_speed)
                if kind == WEIGHTED:
                    self._terms[STAY_DV].append(at)

    def _add_cycle(self) -> None:
        """A cycler leaves its last flyby as it left its first stop, on the axes of the body's orbit."""
        for code in (RADIAL, TRANSVERSE, NORMAL):
            self._add_sum(EQUALITY, code, [(0, V_OUT, -1.0, 0.0), (self._last, V_OUT, 1.0, 0.0)])

    def _add_sum(self, kind: int, code: int, parts: list[tuple[int, int, float, float]], offset: float = 0.0) -> int:
        """Of a quantity at two encounters. A part is an encounter, a velocity's column, a sign and an escape speed."""
        at, variables = len(self._residuals), dict[int, float]()
        for index, velocity, sign, escape_speed in parts:
            part = _record(
                END_QUANTITY,
                residual=at,
                code=code,
                encounter=index,
                velocity=velocity,
                sign=sign,
                offset=0.0,
                pole=np.zeros(3),
                escape_speed=escape_speed,
                first_entry=len(variables),
                is_part=True,
            )
            self._end_quantities.append(part)
            first = WIDTH * index + min(velocity, DATE)
            variables |= dict.fromkeys(range(first, first + _PART_VARIABLES), 0.0)
        return self._add(kind, variables, offset)

    def _between(self, slopes: Mapping[int, float], low: float, high: float, scale: float) -> None:
        for factor, bound in ((1 / scale, high), (-1 / scale, low)):
            if abs(bound) < inf:
                self._add(INEQUALITY, {at: factor * slope for at, slope in slopes.items()}, -factor * bound)

    def _ephemerides(self) -> Array:
        """The Earth's comes last, over the arrival's window. Unless a term needs it, the target's stands in."""
        tables = [self._table(index, stop.body) for index, stop in enumerate(self._stops)]
        with_earth = any(map(self._steering.involves, ("earth_range_au", "sun_earth_probe_deg")))
        tables.append(self._table(self._last, self._itinerary.earth) if with_earth else tables[-1])
        self._encounters["states"] = [len(table) for table in tables]
        self._encounters["first_state"] = np.cumsum(self._encounters["states"]) - self._encounters["states"]
        return np.vstack(tables)

    def _table(self, index: int, body: Body) -> Array:
        (first, last), margin = self._stops[index].days, _EPHEMERIS_MARGIN_STEPS * self._date_steps[index]
        return tabulate(body, first - margin, last + margin, self._itinerary.system)

    def _scales(self) -> Array:
        scales = np.zeros((len(self._stops), WIDTH))
        for index, stop in enumerate(self._stops):
            role = self._itinerary.role(index)
            scales[index, INCOMING] = role in ("flyby", "arrival")
            scales[index, OUTGOING] = role in ("flyby", "departure")
            if stop.days[0] < stop.days[1]:
                scales[index, DATE] = self._date_steps[index]
            if index > 0 and stop.maneuvers:
                radians = self._legs[index - 1]["rate"] * np.mean(stop.flight_days) * DAY
                scales[index - 1, DSM_FRACTION] = min(_LONGEST_DSM_STEP, _DSM_STEP_RAD / radians)
        return scales


def _record(dtype: np.dtype, **fields: object) -> tuple[object, ...]:
    """One element of a structured array, with its fields put in the order of `dtype`."""
    return tuple(fields[name] for name in dtype.names or ())


def _of_leg(leg: int) -> dict[int, float]:
    return dict.fromkeys(range(WIDTH * leg + DATE, WIDTH * leg + DATE + LEG_VARIABLES), 0.0)


def _of_encounter(index: int) -> dict[int, float]:
    return dict.fromkeys(range(WIDTH * index, WIDTH * index + ENCOUNTER_VARIABLES), 0.0)
