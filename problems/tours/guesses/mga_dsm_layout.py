"""Packing an itinerary and its goal into the arrays of the compiled model."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from tradespace.models.bodies.state_table import tabulate
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.tours.guesses import mga_dsm as rows
from tradespace.problems.tours.guesses.mga_dsm import (
    BELOW,
    BURN,
    DATE,
    EQUAL,
    FRACTION,
    LINEAR,
    UNUSED,
    V_IN,
    V_OUT,
    WIDTH,
    Model,
)
from tradespace.problems.tours.itinerary import CLEARANCE_DAYS, Itinerary

_DEPARTURE_SPEEDS = ("c3_km2_s2", "departure_vinf_km_s", "departure_dv_km_s")
_ARRIVAL_SPEEDS = ("arrival_vinf_km_s", "arrival_dv_km_s")
# Each quantity the model knows besides speeds and dates: its code, and whether it is the arrival's.
_DIRECTIONS = {
    "dla_deg": (rows.DECLINATION, False),
    "rla_deg": (rows.RIGHT_ASCENSION, False),
    "arrival_declination_deg": (rows.DECLINATION, True),
    "sun_phase_deg": (rows.SUN_PHASE, True),
    "earth_range_au": (rows.EARTH_RANGE, True),
    "sun_earth_probe_deg": (rows.SUN_EARTH_PROBE, True),
}
# The weights of the first and last days in each quantity of time, and its units in a day.
_TIMES = {"flight_days": (-1.0, 1.0, 1.0), "depart_tdb_s": (1.0, 0.0, DAY), "arrive_tdb_s": (0.0, 1.0, DAY)}
_NOMINAL = {"c3_km2_s2": 9.0, "departure_vinf_km_s": 3.0, "total_dv_km_s": 1.0}
# km/s of burn worth spending to leave 1 km/s slower when the launch is free: it only breaks ties.
_THRIFT = 2e-4


@dataclass(frozen=True)
class Packed:
    """The model, and what the search needs to know of the goal in the model's terms."""

    model: Model
    trades_burns: bool  # whether the objective falls with the total delta-v, so that the LINEAR rows' price is 1
    burn_budget: float  # the limit on total delta-v, counted as the model counts burns
    burn_offset: float  # what the model's sum of burns exceeds the total delta-v by
    speeds: tuple[tuple[float, float], tuple[float, float]]  # the excess speeds allowed at departure and arrival
    flight_days: tuple[float, float]
    day_weights: tuple[float, float]  # the objective's weights on the first and last days
    quantity_kinds: np.ndarray


def pack(itinerary: Itinerary, goal: Goal) -> Packed:
    slopes = _objective_slopes(goal)
    by_burns = slopes.pop("total_dv_km_s", 0.0)
    unit = by_burns if by_burns > 0 else quantity_scale(goal.objective)
    weights = {name: slope / unit for name, slope in slopes.items()}
    speeds = (
        _speed_range(goal, _DEPARTURE_SPEEDS, itinerary.departure_burn),
        _speed_range(goal, _ARRIVAL_SPEEDS, itinerary.arrival_burn),
    )
    builder = _Rows(itinerary)
    builder.add_legs()
    builder.add_flybys()
    builder.add_quantities(goal, weights, speeds, _THRIFT * (by_burns > 0))
    quantity_kinds = np.array(builder.kinds[len(builder.kinds) - len(builder.quantities) :], dtype=np.int64)
    builder.add_bounds()
    first, last = (sum(weights.get(name, 0.0) * row[end] * row[2] for name, row in _TIMES.items()) for end in (0, 1))
    builder.add_times(goal, first, last)
    offset = itinerary.departure_burn.orbit_speed + itinerary.arrival_burn.orbit_speed
    budget = goal.limits["total_dv_km_s"].high + offset if "total_dv_km_s" in goal.limits else inf
    flight = goal.limits.get("flight_days")
    flight_days = (flight.low, flight.high) if flight else (-inf, inf)
    return Packed(builder.model(), by_burns > 0, budget, offset, speeds, flight_days, (first, last), quantity_kinds)


def _objective_slopes(goal: Goal) -> dict[str, float]:
    """The objective, to be minimised, as a sum of the trajectory's own quantities. A derived one is linearised."""
    if not (goal.derived and goal.objective in goal.derived.names):
        return {goal.objective: goal.sign}
    nominal = defaultdict(float, _NOMINAL)
    if (c3 := goal.limits.get("c3_km2_s2")) is not None:
        nominal["c3_km2_s2"] = float(np.clip(nominal["c3_km2_s2"], c3.low, c3.high - 0.01))
    base = goal.value(goal.objective, nominal)
    slopes = {}
    for name in list(nominal):
        moved = goal.value(goal.objective, defaultdict(float, {**nominal, name: nominal[name] + 1e-3}))
        slopes[name] = float(np.nan_to_num(goal.sign * (moved - base) / 1e-3))
    return {name: slope for name, slope in slopes.items() if slope}


def _speed_range(goal: Goal, names: tuple[str, ...], burn: EndBurn) -> tuple[float, float]:
    """The limits on those quantities, which all rise with one excess speed, as limits on it."""

    def speed(name: str, value: float) -> float:
        if name.endswith("_dv_km_s"):
            return sqrt(max(0.0, max(0.0, value + burn.orbit_speed) ** 2 - burn.escape_speed**2))
        return sqrt(max(0.0, value)) if name == "c3_km2_s2" else max(0.0, value)

    limits = [goal.limits[name] for name in names if name in goal.limits and (burn.counted or "_dv_" not in name)]
    low = max((speed(limit.name, limit.low) for limit in limits), default=0.0)
    return low, min((speed(limit.name, limit.high) for limit in limits), default=inf)


class _Rows:
    """Collects the model's rows, in the order `Model` wants them."""

    def __init__(self, itinerary: Itinerary) -> None:
        self.itinerary, self.stops = itinerary, itinerary.stops
        self.last = WIDTH * itinerary.legs
        self.day_scales = [min(itinerary.period_days(index) / 40, 60.0) for index in range(len(self.stops))]
        self.kinds: list[int] = []
        self.quantities: list[list[float]] = []
        self._rest: list[tuple[int, float, dict[int, float], float]] = []

    def add(self, kind: int, slopes: dict[int, float], offset: float = 0.0, size: int = 1, floor: float = 0.0) -> None:
        self.kinds.append(kind)
        self._rest.append((size, floor, slopes, offset))

    def add_legs(self) -> None:
        for leg, stop in enumerate(self.stops[1:]):
            span = dict.fromkeys(range(WIDTH * leg + DATE, WIDTH * leg + DATE + rows.REACH), 0.0)
            for size in (3, 0, 0) if stop.maneuvers else (1, 1, 1):
                self.add(BURN if stop.maneuvers else EQUAL, span, size=size)
            for kind in (EQUAL, EQUAL, EQUAL, BELOW if stop.burn_in_last_orbit else UNUSED):
                self.add(kind, span)

    def add_flybys(self) -> None:
        for index, stop in enumerate(self.stops[1:-1], start=1):
            for kind in (BURN if stop.powered else EQUAL, BELOW, BELOW if stop.altitude_km[1] < inf else UNUSED):
                self.add(kind if stop.bends else UNUSED, self._whole_stop(index))

    def add_quantities(
        self, goal: Goal, weights: dict[str, float], speeds: tuple[tuple[float, float], ...], thrift: float
    ) -> None:
        for arriving, (low, high) in enumerate(speeds):
            if not arriving and self.itinerary.from_state:
                continue
            names = _ARRIVAL_SPEEDS if arriving else _DEPARTURE_SPEEDS
            weight = sum(weights.get(name, 0.0) * quantity_scale(name) for name in names) + (0 if arriving else thrift)
            self._add_quantity(rows.SPEED, bool(arriving), weight, low or -inf, high, 1.0)
        for name, (code, at_arrival) in _DIRECTIONS.items():
            low, high = (goal.limits[name].low, goal.limits[name].high) if name in goal.limits else (-inf, inf)
            self._add_quantity(code, at_arrival, weights.get(name, 0.0), low, high, quantity_scale(name))

    def _add_quantity(self, code: int, arriving: bool, weight: float, low: float, high: float, scale: float) -> None:
        index = self.itinerary.legs if arriving else 0
        target = self.stops[index]
        pole = target.body.north(sum(target.days) / 2 * DAY) if arriving else (0.0, 0.0, 1.0)
        for kind, factor, offset in (
            (LINEAR, weight, 0.0),
            (BELOW, 1 / scale, -high / scale),
            (BELOW, -1 / scale, low / scale),
        ):
            if factor and offset > -inf:
                self.quantities.append([code, index, V_IN if arriving else V_OUT, factor, offset, *pole])
                self.add(kind, self._whole_stop(index))

    def add_bounds(self) -> None:
        for start, burn in ((V_OUT, self.itinerary.departure_burn), (self.last + V_IN, self.itinerary.arrival_burn)):
            for axis, size in enumerate((3, 0, 0) if burn.counted else ()):
                self.add(BURN, {start + axis: 1.0}, size=size, floor=burn.escape_speed)
        for index, stop in enumerate(self.stops):
            at, scale = WIDTH * index, self.day_scales[index] / 5
            if stop.days[0] < stop.days[1]:
                self._between({at + DATE: 1.0}, *stop.days, scale)
            if index:
                self._between({at - WIDTH + DATE: -1.0, at + DATE: 1.0}, *stop.flight_days, scale)
                self._between({at - WIDTH + FRACTION: 1.0}, *burn_fractions(self.itinerary, index - 1), 0.02)
            for axis in range(3 if 0 < index < self.itinerary.legs and not stop.bends else 0):
                self.add(EQUAL, {at + V_IN + axis: -1.0, at + V_OUT + axis: 1.0})

    def add_times(self, goal: Goal, first_weight: float, last_weight: float) -> None:
        for name, (first, last, per_day) in _TIMES.items():
            if limit := goal.limits.get(name):
                slopes = {at: weight for at, weight in ((DATE, first), (self.last + DATE, last)) if weight}
                self._between(slopes, limit.low / per_day, limit.high / per_day, 3.0)
        for index, weight in ((0, first_weight), (self.itinerary.legs, last_weight)):
            if weight:
                self.add(LINEAR, {WIDTH * index + DATE: weight}, -weight * self.stops[0].days[0])

    def _between(self, slopes: dict[int, float], low: float, high: float, scale: float) -> None:
        for sign, bound in ((1 / scale, high), (-1 / scale, low)):
            if abs(bound) < inf:
                self.add(BELOW, {at: sign * slope for at, slope in slopes.items()}, -sign * bound)

    def _whole_stop(self, index: int) -> dict[int, float]:
        return dict.fromkeys(range(WIDTH * index, WIDTH * index + FRACTION), 0.0)

    def model(self) -> Model:
        sizes, floors, entries, offsets = zip(*self._rest)
        columns, slopes = np.full((len(sizes), rows.REACH), -1), np.zeros((len(sizes), rows.REACH))
        for row, entry in enumerate(entries):
            columns[row, : len(entry)], slopes[row, : len(entry)] = list(entry), list(entry.values())
        table, stops = self._bodies()
        return Model(
            self.itinerary.mu,
            table,
            stops,
            np.array(self.quantities, dtype=float).reshape(-1, 8),
            np.array(self.kinds, dtype=np.int64),
            np.array(sizes, dtype=np.int64),
            np.array(floors, dtype=float),
            columns,
            slopes,
            np.array(offsets, dtype=float),
            self._scales().ravel(),
        )

    def _bodies(self) -> tuple[Array, Array]:
        itinerary, tables, stops = self.itinerary, list[Array](), []
        for index, stop in enumerate([*self.stops, self.stops[-1]]):
            body = stop.body if index < len(self.stops) else itinerary.earth
            margin = 10 * self.day_scales[min(index, itinerary.legs)]
            table = tabulate(body, stop.days[0] - margin, stop.days[1] + margin, itinerary.system)
            has_leg = index < itinerary.legs
            leg = (itinerary.leg_rate(index), self.stops[index + 1].burn_in_last_orbit) if has_leg else (0.0, 0.0)
            stops.append([sum(map(len, tables)), len(table), body.gm_km3_s2, *stop.radii_km, stop.powered, *leg])
            tables.append(table)
        return np.vstack(tables), np.array(stops, dtype=float)

    def _scales(self) -> Array:
        scales = np.ones((len(self.stops), WIDTH))
        scales[:, DATE] = [scale * (stop.days[0] < stop.days[1]) for scale, stop in zip(self.day_scales, self.stops)]
        for leg, stop in enumerate(self.stops[1:]):
            radians = self.itinerary.leg_rate(leg) * np.mean(stop.flight_days) * DAY
            scales[leg, FRACTION] = min(0.15, 0.8 / radians) * bool(stop.maneuvers)
        scales[0, V_IN:DATE] = scales[-1, V_OUT:] = 0.0
        scales[0, V_OUT:FRACTION] = not self.itinerary.from_state
        return scales


def burn_fractions(itinerary: Itinerary, leg: int) -> tuple[float, float]:
    """Where in a leg its burn may fall, however long the leg turns out."""
    stop = itinerary.stops[leg + 1]
    clearance = min(CLEARANCE_DAYS / stop.flight_days[1], 0.25)
    earliest = 0.0 if leg == 0 and itinerary.from_state else clearance
    return max(stop.burn_fractions[0], earliest), min(stop.burn_fractions[1], 1 - clearance)
