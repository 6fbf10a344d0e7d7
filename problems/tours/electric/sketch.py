"""The tour as the search sees it: the tour problem's own variables and rows, and a throttle for each coarse segment.

Everything but the legs' flight is taken from the tour problem, so whatever a study can limit or optimise steers the
search. Three things differ. The bodies come from tables. Excess velocities are on axes that turn with their body, so
that a date can move alone. And each leg has a *drift*, a steady change of its elements that no engine makes: with it
any guess joins its two ends, and rows hold it to zero.

Rows are scaled so that one is about 1 km/s about the Sun, as is the objective.
"""

from dataclasses import dataclass
from math import ceil
from typing import Any
from uuid import uuid4

import casadi as ca
import numpy as np

from tradespace.models.bodies.state_table import look_up, tabulate
from tradespace.models.constants import DAY, Array
from tradespace.models.numerics.compiled import kernel
from tradespace.problems.common.masses import ELECTRIC_QUANTITIES, LAUNCH, THRUST_DV
from tradespace.problems.legs.thrust.arcs import Arcs, History, primer_and_switching
from tradespace.problems.legs.thrust.leg import Thrusting, wrapped
from tradespace.problems.legs.thrust.motion import (
    ANGLE,
    CONTROLS,
    DV,
    ELEMENTS,
    LONGITUDE,
    STATES,
    THROTTLE,
    TIME,
    F,
    G,
    H,
    chained,
)
from tradespace.problems.legs.thrust.orbits import polar
from tradespace.problems.symbolic.local_ephemeris import TERMS
from tradespace.problems.tours.electric.nlp import ElectricDesign, ElectricTour
from tradespace.problems.tours.electric.request import Request
from tradespace.solvers.problem import Buffered

# What a miss in each state at a leg's end counts for. That in H is relative, and that in time is for each radian swept.
_MISS_WEIGHTS = np.array([30.0, 15.0, 15.0, 40.0, 40.0, 10.0, 15.0, 30.0, 30.0, 20.0])
# A sketch has joined up when no row is out by more than this, which is about 2 m/s.
JOINED = 2e-3
_BOUND_WEIGHT = 30.0
# Steps that count alike in keeping a step short: of a date in radians of its body's orbit, of an excess velocity and
# of the thrust in km/s about the Sun, and of a variable that only follows the others in its own scale.
_DATE_STEP_RAD, STEP_KM_S, _FOLLOWER_STEP = 1.0, 4.0, 300.0
_LONGEST_LEVER = 4.0
# A leg is far if it ends this many times farther out than it begins, on an orbit that is not its body's.
_FAR = 4.0
_SMOOTHING_KM_S = 0.02  # of an end burn's kink
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 14, 1500
_BODY = 13  # numbers that place a body: the day, its state, and the state's rate


@dataclass(frozen=True, eq=False)
class Sketch:
    """`variables` are the tour problem's and then each flown leg's drift. A leg has segments of `shares` of its angle.

    `controls` are every leg's pushes and throttles end to end. `multipliers` are the unweighted rows'. The rest is what
    the last descent found: `cost` is the objective with the penalty, and `violation` the worst row's.
    """

    variables: Array
    shares: tuple[Array, ...]
    controls: Array
    multipliers: Array | None = None
    cost: float = np.inf
    violation: float = np.inf
    is_settled: bool = False
    stiffness: float = 1.0
    penalty: float = 1.0

    @property
    def has_joined(self) -> bool:
        """Nearly enough for the back end to finish it."""
        return self.violation < 10 * JOINED


@dataclass(frozen=True, eq=False)
class Flown:
    """A sketch flown: the objective, the scaled rows, each leg's rows of `motion`, and where the bodies were."""

    objective: float
    levels: Array
    legs: list[Array]
    bodies: Array
    ends: Array


@kernel
def _place_bodies(table: Array, tables: np.ndarray, variables: Array, epoch: float) -> Array:
    """`tables` has for each body its first row, its count of rows, and the place of its date among the variables."""
    bodies = np.empty((len(tables), _BODY))
    for n in range(len(tables)):
        bodies[n, 0] = variables[tables[n, 2]]
        r, v, r_rate, v_rate = look_up(table, tables[n, 0], tables[n, 1], epoch + bodies[n, 0])
        for i in range(3):
            bodies[n, 1 + i], bodies[n, 4 + i], bodies[n, 7 + i], bodies[n, 10 + i] = r[i], v[i], r_rate[i], v_rate[i]
    return bodies.ravel()


class Sketcher:
    """Flies and linearises the sketches of one request. Rows are the legs' misses, the drifts, the rest, the bounds."""

    def __init__(self, request: Request) -> None:
        itinerary = request.itinerary
        self.request, self.craft, self.system = request, request.craft, itinerary.system
        self.tour = ElectricTour(
            request, [None if itinerary.is_stay(n) else Arcs.coast() for n in range(itinerary.legs)]
        )
        problem, self.legs = self.tour.problem, self.tour.flown_legs
        self.layout, self.own, drifts = problem.model.variables, problem.guess.size, ELEMENTS * len(self.legs)
        self.size = self.own + drifts
        self.lower = np.r_[problem.lower, np.full(drifts, -np.inf)]
        self.upper = np.r_[problem.upper, np.full(drifts, np.inf)]
        self.dates = np.array([self.place(f"date_{index + 1}") for index in range(len(itinerary.stops))])
        self.angles = np.array([self.place(leg.name("arcs")) for leg in self.legs])
        self.steps, self._token = self._steps(), uuid4().hex
        self._is_far = [
            itinerary.distance_km(leg + 1) > _FAR * itinerary.distance_km(leg)
            and f"vinf_in_{leg + 2}" not in request.ends_at_rest
            for leg in itinerary.flown_legs
        ]
        self._tabulate()
        self._trace()
        self._set_rows()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._token, self.request)

    def place(self, name: str) -> int:
        return self.layout[name].start

    def drift(self, leg: int) -> slice:
        return slice(self.own + ELEMENTS * leg, self.own + ELEMENTS * (leg + 1))

    def bodies(self, variables: Array) -> Array:
        """A row for each stop: its day, its body's state, and that state's rate."""
        return self._placed(variables).reshape(-1, _BODY)

    def _placed(self, variables: Array) -> Array:
        return _place_bodies(self._table, self._tables, variables, self.tour.epoch)

    def ends(self, variables: Array) -> Array:
        """[flown leg, start or end, state]."""
        return self._values(variables, self._placed(variables))[self._first_end :].reshape(-1, 2, STATES)

    def weights(self, ends: Array, angles: Array) -> Array:
        """For the rows of the legs and their drifts, to be held through a descent."""
        misses = np.tile(_MISS_WEIGHTS, (len(ends), 1))
        misses[:, H] /= np.abs(ends[:, :, H]).mean(axis=1)
        duration = np.maximum(ends[:, 1, TIME] - ends[:, 0, TIME], 1e-2)
        misses[:, TIME] *= np.minimum(np.maximum(angles, 1.0), 3.0) / duration / 2
        return np.r_[misses.ravel(), misses[:, :ELEMENTS].ravel()]

    def fly(self, variables: Array, shares: tuple[Array, ...], controls: Array, weights: Array) -> Flown:
        bodies = self._placed(variables)
        values = self._values(variables, bodies)
        ends, misses, legs, first = values[self._first_end :].reshape(-1, 2, STATES), [], [], 0
        for leg, share in enumerate(shares):
            angle, whole = variables[self.angles[leg]], np.empty((len(share), CONTROLS))
            whole[:, :ANGLE], whole[:, ANGLE] = controls[first : first + len(share)], angle * share
            legs.append(self.craft.fly(ends[leg, 0], whole, 1, False, variables[self.drift(leg)] / angle))
            reached, wanted = legs[-1][-1, :STATES], ends[leg, 1]
            misses.append(wrapped(polar(reached)[0] - polar(wanted)[0] if self._is_far[leg] else reached - wanted))
            first += len(share)
        flown = np.concatenate([*misses, variables[self.own :]]) * weights
        levels = np.concatenate([flown, values[1 : self._first_end], variables[self._bounded] * self._bound_weights])
        return Flown(values[0], levels, legs, bodies, ends)

    def linearise(
        self, variables: Array, shares: tuple[Array, ...], flown: Flown, weights: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The objective and rows by the variables, each leg's rows by its controls, and each control's weight."""
        traced = self._jacobian(variables, flown.bodies)
        ends = traced[self._first_end :].reshape(-1, 2, STATES, self.size)
        jacobian, by_controls, capacities = self._constant_rows.copy(), [], []
        for leg, (rows, share) in enumerate(zip(flown.legs, shares)):
            each = self.craft.slopes(rows, False, False)
            to_end, own = chained(each), slice(STATES * leg, STATES * (leg + 1))
            wanted = ends[leg, 1]
            if self._is_far[leg]:
                to_end, wanted = polar(rows[-1, :STATES])[1] @ to_end, polar(flown.ends[leg, 1])[1] @ wanted
            block = to_end[0, :, :STATES] @ ends[leg, 0] - wanted
            block[:, self.angles[leg]] += share @ to_end[:-1, :, STATES + ANGLE]
            block[:, self.drift(leg)] += (share @ to_end[1:].reshape(len(share), -1)).reshape(STATES, -1)[:, :ELEMENTS]
            jacobian[own] = block
            by_controls.append(to_end[:-1, :, STATES : STATES + ANGLE] * weights[own, None])
            w = 1 + rows[:-1, F] * np.cos(rows[:-1, LONGITUDE]) + rows[:-1, G] * np.sin(rows[:-1, LONGITUDE])
            capacities.append(each[:, DV, STATES + THROTTLE] * _lever(rows[:-1, H] / w) ** 2)
        jacobian[: len(weights)] *= weights[:, None]
        jacobian[self.traced_rows] = traced[1 : self._first_end]
        return traced[0], jacobian, np.concatenate(by_controls), np.concatenate(capacities) * self._capacity_unit

    def curvature(self, variables: Array, flown: Flown, multipliers: Array) -> Array:
        """Of the objective and the tour problem's rows, by the variables `curved`."""
        return self._hessian(variables, flown.bodies, multipliers[self.traced_rows])

    def remeshed(self, sketch: Sketch, segment_rad: float) -> Sketch:
        """With segments of about that angle, shorter where the flight is hard."""
        flown = self.flown(sketch)
        shares, controls = [], []
        for rows, share, old in zip(flown.legs, sketch.shares, self.by_leg(sketch, sketch.controls)):
            if not np.isfinite(rows).all():
                return sketch
            difficulty, edges = self.craft.difficulty(rows), np.r_[0.0, np.cumsum(share)]
            counted = np.r_[0.0, np.cumsum(rows[:-1, STATES + ANGLE] * (difficulty[1:] + difficulty[:-1]) / 2)]
            count = min(max(ceil(counted[-1] / segment_rad), _FEWEST_SEGMENTS), _MOST_SEGMENTS)
            new_edges = np.interp(np.linspace(0, counted[-1], count + 1), counted, edges)
            shares.append(np.diff(new_edges))
            # Each new control is the mean of the old over its segment.
            totals = np.vstack([np.zeros(ANGLE), np.cumsum(old * share[:, None], axis=0)])
            at_edges = np.column_stack([np.interp(new_edges, edges, column) for column in totals.T])
            controls.append(np.diff(at_edges, axis=0) / np.maximum(shares[-1], 1e-300)[:, None])
        state: dict[str, Any] = {"stiffness": sketch.stiffness, "penalty": sketch.penalty}
        made = Sketch(sketch.variables, tuple(shares), np.concatenate(controls), sketch.multipliers, **state)
        return made if np.isfinite(self.flown(made).levels).all() else sketch

    def by_leg(self, sketch: Sketch, of_segments: Array) -> list[Array]:
        return np.split(of_segments, np.cumsum([len(share) for share in sketch.shares])[:-1])

    def values(self, sketch: Sketch) -> dict[str, Any]:
        """The tour problem's variables and outputs, by name."""
        flat = self._named(sketch.variables, self._placed(sketch.variables))
        return {name: block.read(flat) for name, block in self.tour.problem.model.symbolic.items()}

    def quantities(self, sketch: Sketch) -> dict[str, float]:
        """An estimate of its summary."""
        itinerary, values = self.request.itinerary, self.values(sketch)
        for end, name in (("departure", "vinf_out_1"), ("arrival", f"vinf_in_{itinerary.legs + 1}")):
            values[f"{end}_vinf_km_s"] = np.linalg.norm(values[name])
        # The search's rounding of the burns' kinks is left out.
        values["total_dv_km_s"] = values[THRUST_DV] + self._unrounded(sketch.variables)
        names = {*itinerary.quantities, *ELECTRIC_QUANTITIES, LAUNCH} - {self.system.closest_quantity[0]}
        return self.request.goal.estimate({name: float(values[name]) for name in values if name in names})

    def _unrounded(self, variables: Array) -> float:
        """The delta-v of the burns at the encounters."""
        itinerary, total = self.request.itinerary, 0.0
        for index in range(itinerary.legs + 1):
            if itinerary.end_burn(index).counted:
                excess = variables[self.layout[self.request.excess_name(index)].span]
                total += itinerary.end_burn(index).dv(excess @ excess)
            elif f"boost_{index + 1}" in self.layout:
                total += variables[self.layout[f"boost_{index + 1}"].span].sum()
        return total

    def design(self, sketch: Sketch) -> ElectricDesign:
        """With its throttles made arcs at full thrust."""
        assert sketch.multipliers is not None
        flown, weights = self.flown(sketch), np.ones((STATES + ELEMENTS) * len(self.legs))
        slopes = self.by_leg(sketch, self.linearise(sketch.variables, sketch.shares, flown, weights)[2])
        arcs: list[Arcs | None] = [None] * self.request.itinerary.legs
        legs: list[Thrusting | None] = [None] * self.request.itinerary.legs
        for index, (leg, rows) in enumerate(zip(self.legs, flown.legs)):
            gradients = np.nan_to_num(sketch.multipliers[STATES * index : STATES * (index + 1)] @ slopes[index])
            primer, switching = primer_and_switching(gradients)
            primer /= np.maximum(np.linalg.norm(primer, axis=1), 1e-300)[:, None]
            push, difficulty = rows[:-1, STATES : STATES + THROTTLE], self.craft.difficulty(rows)
            throttles = np.linalg.norm(push, axis=1)
            # The push is what joins the ends, and the primer says where to point between the arcs.
            directions = push + 0.02 * primer
            directions /= np.maximum(np.linalg.norm(directions, axis=1), 1e-300)[:, None]
            edges = np.r_[0.0, np.cumsum(rows[:-1, STATES + ANGLE])]
            history = History(edges, throttles, directions, switching, (difficulty[1:] + difficulty[:-1]) / 2)
            arcs[leg.number - 1] = made = Arcs.through(history, history.burns())
            legs[leg.number - 1] = Thrusting(flown.ends[index], np.r_[made.angles, np.zeros(made.steering_size)])
        return ElectricDesign(*self.tour.encounters_of(self.values(sketch)), arcs, legs)

    def flown(self, sketch: Sketch) -> Flown:
        return self.fly(sketch.variables, sketch.shares, sketch.controls, np.ones((STATES + ELEMENTS) * len(self.legs)))

    def _steps(self) -> Array:
        itinerary, steps = self.request.itinerary, np.full(self.size, _FOLLOWER_STEP * 0.05)
        steps[: self.own] = _FOLLOWER_STEP * self.tour.problem.scale
        for name, block in self.layout.items():
            if name.startswith(("vinf", "boost")):
                steps[block.span] = self.system.km_s(STEP_KM_S)
            elif name.startswith("closeness"):
                steps[block.span] = 1.0
        steps[self.place("mass_1")] = 0.3 * self.craft.mass_kg
        radii = np.array([itinerary.distance_km(index) for index in range(len(self.dates))]) / self.system.length_km
        for index, place in enumerate(self.dates):
            for name in {f"vinf_in_{index + 1}", f"vinf_out_{index + 1}"} & self.layout.keys():
                steps[self.layout[name].span][1:] /= _lever(radii[index] / radii.min() ** 0.5)
            # A slow body's date is limited by how far the legs beside it can stretch, and not by its own year.
            beside = [sum(stop.flight_days) / 8 for stop in itinerary.stops[max(index, 1) : index + 2] if not stop.stay]
            steps[place] = _DATE_STEP_RAD * min(itinerary.period_days(index) / (2 * np.pi), *beside)
        return steps

    def _tabulate(self) -> None:
        itinerary = self.request.itinerary
        placed = [(stop.body, stop.days, place) for stop, place in zip(itinerary.stops, self.dates)]
        if self.tour.with_earth:
            placed.append((itinerary.earth, itinerary.stops[-1].days, self.dates[-1]))
        margin = self.system.days(30.0)
        tables = [tabulate(body, first - margin, last + margin, self.system) for body, (first, last), _ in placed]
        counts = np.array([len(table) for table in tables])
        self._table = np.concatenate(tables)
        self._tables = np.column_stack([np.cumsum(counts) - counts, counts, [place for *_, place in placed]])

    def _trace(self) -> None:
        """The objective, the scaled rows and the legs' ends, as functions of the variables and `bodies`."""
        problem, request, stops = self.tour.problem, self.request, self.request.itinerary.stops
        model, variables = problem.model, ca.SX.sym("variables", self.size)
        bodies, x, parameters = ca.SX.sym("bodies", _BODY, len(self._tables)), variables[: self.own], problem.parameters
        known: dict[str, Any] = {
            "smoothing": self.system.km_s(_SMOOTHING_KM_S),
            "north": stops[-1].body.north(stops[-1].days[0] * DAY),
        }
        parameters = ca.SX(problem.replace(parameters=known).parameters)
        for index, name in enumerate([*(f"body_{n + 1}" for n in range(len(stops))), "earth"][: len(self._tables)]):
            day, state, rate = bodies[0, index], bodies[1:7, index], bodies[7:, index]
            parameters[model.parameters[f"{name}_series"].span] = ca.vertcat(state, rate, ca.SX.zeros(6 * TERMS - 12))
            parameters[model.parameters[f"{name}_span"].span] = ca.vertcat(day, 1.0)
            axes = _turning_axes(state + rate * (variables[int(self._tables[index, 2])] - day))
            for excess in (f"vinf_in_{index + 1}", f"vinf_out_{index + 1}"):
                if excess in self.layout:
                    x[self.layout[excess].span] = axes @ variables[self.layout[excess].span]
        self._row_scales = problem.quantity_scale.copy()
        for name, block in model.quantities.items():
            if name.endswith("_kg"):
                self._row_scales[block.span] = request.scale(name)
            elif name.endswith("flight_days") or name.startswith("leg_"):
                self._row_scales[block.span] = self.system.days(10.0)
        objective_scale = request.scale(request.goal.objective) / self.tour.objective_factor
        rows = model.parts[0].function(x, parameters) / np.r_[objective_scale, self._row_scales]  # type: ignore[attr-defined]
        ends = model.select(tuple(leg.name("ends") for leg in self.legs)).function(x, parameters)
        self._first_end, arguments, traced = rows.numel(), [variables, ca.vec(bodies)], ca.vertcat(rows, ends)
        multipliers = ca.SX.sym("multipliers", rows.numel() - 1)
        is_excess = [name.startswith("vinf") for name, block in self.layout.items() for _ in range(block.size)]
        self.curved = np.flatnonzero(is_excess & (problem.lower < problem.upper))
        lagrangian = rows[0] + ca.dot(multipliers, rows[1:, 0] if rows.numel() > 1 else ca.SX(0, 1))
        hessian = ca.hessian(lagrangian, variables[self.curved.tolist()])[0] if self.curved.size else ca.SX.zeros(1, 1)
        values = Buffered(ca.Function("values", arguments, [ca.densify(traced)], {"cse": True}))
        self._values = lambda *numbers: values(*numbers).ravel()
        self._jacobian = Buffered(ca.Function("jacobian", arguments, [ca.jacobian(traced, variables)], {"cse": True}))
        self._hessian = Buffered(ca.Function("hessian", [*arguments, multipliers], [hessian]))
        named = Buffered(ca.Function("named", arguments, [ca.densify(model.named.function(x, parameters))]))
        self._named = lambda *numbers: named(*numbers).ravel()

    def _set_rows(self) -> None:
        problem, flown = self.tour.problem, (STATES + ELEMENTS) * len(self.legs)
        self._bounded = np.flatnonzero((self.lower < self.upper) & (np.isfinite(self.lower) | np.isfinite(self.upper)))
        steps = np.minimum(self.steps, 5 * np.r_[problem.scale, np.ones(self.size - self.own)])
        self._bound_weights = _BOUND_WEIGHT / steps[self._bounded]
        self.traced_rows = slice(flown, flown + self._first_end - 1)
        self.row_lower, self.row_upper = (
            np.r_[np.zeros(flown), rows / self._row_scales, bounds[self._bounded] * self._bound_weights]
            for rows, bounds in ((problem.quantity_lower, self.lower), (problem.quantity_upper, self.upper))
        )
        self._constant_rows = np.zeros((len(self.row_lower), self.size))
        self._constant_rows[STATES * len(self.legs) : flown, self.own :] = np.eye(self.size - self.own)
        self._constant_rows[self.traced_rows.stop :] = np.eye(self.size)[self._bounded] * self._bound_weights[:, None]
        self._capacity_unit = self.system.speed_km_s / self.system.km_s(STEP_KM_S)


_last_rebuilt: dict[str, Sketcher] = {}


def _rebuilt(token: str, request: Request) -> Sketcher:
    """In a worker, which is sent the same sketcher for round after round."""
    if token not in _last_rebuilt:
        _last_rebuilt.clear()
        _last_rebuilt[token] = Sketcher(request)
    return _last_rebuilt[token]


def _lever(radius_over_momentum: Any) -> Any:
    """How much shorter a sideways step must be far out, where a small one changes the angular momentum outright."""
    return np.maximum(radius_over_momentum / _LONGEST_LEVER, 1.0)


def _turning_axes(state: Any) -> Any:
    """Columns are the radial, transverse and normal axes."""
    radial, momentum = state[:3] / ca.norm_2(state[:3]), ca.cross(state[:3], state[3:])
    normal = momentum / ca.norm_2(momentum)
    return ca.horzcat(radial, ca.cross(normal, radial), normal)
