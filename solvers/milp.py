"""Choosing a few of many slots, and a vector for each, whose effects meet bounds at the least total length.

A length is not linear, and a mixed-integer model that draws it with facets is large and has a weak relaxation. So the
model is decomposed (Geoffrion's generalized Benders method, 1972). A binary program, written in Pyomo and solved by
HiGHS, proposes slots. A small linear program prices them, and its multipliers bound the price of every other choice,
which becomes a row of the binary program. When that has no solution left, the best choice so far is the optimum.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import highspy
import numpy as np

from tradespace import progress
from tradespace.solvers.solution import Array

# The answer is within this fraction of the optimum.
GAP = 2e-5
MAX_PROPOSALS = 600

# Inside, a length of 1 is about the least that could meet the bounds. A choice dearer than this does not count.
_DEAREST = 1e3
_SHORTFALL_PRICE = 1e5
_PRICED_TO = 2e-6
_MAX_ROUNDS = 80


@dataclass(frozen=True, eq=False)
class Choice:
    """Slots in ascending order, with a row of `vectors` for each."""

    slots: tuple[int, ...]
    vectors: Array
    cost: float


@dataclass(frozen=True)
class Allocation:
    """The feasible choices that were priced, best first. If `proved`, no other is better than the first.

    With a least length the vectors in a choice of several slots are only a local optimum.
    """

    choices: tuple[Choice, ...]
    proved: bool


@dataclass(frozen=True, eq=False)
class _Slots:
    effects: Array
    lower: Array
    upper: Array
    places: Array
    most: int
    spacing: float
    smallest: float
    largest: float


def allocate(
    effects: Array,
    lower: Array,
    upper: Array,
    places: Array,
    *,
    most: int,
    spacing: float = 0.0,
    smallest: float = 0.0,
    largest: float = inf,
    first_tries: Iterable[Sequence[int]] = (),
) -> Allocation:
    """Minimise the sum of |x[i]| with lower <= the sum of effects[i] @ x[i] <= upper.

    At most `most` of the x[i] are other than zero. Those have lengths from `smallest` to `largest`, and their `places`,
    which ascend, are at least `spacing` apart. `first_tries` are allowed choices that are likely to be good.
    """
    reach = np.maximum(np.linalg.norm(effects, axis=2).max(axis=0), 1e-300)
    need = float(np.abs(np.clip(0.0, lower, upper) / reach).max(initial=0.0))
    if need == 0:
        return Allocation((Choice((), np.zeros((0, effects.shape[2])), 0.0),), True)
    unit = max(need, smallest)
    bounds = lower / (reach * unit), upper / (reach * unit)
    slots = _Slots(effects / reach[:, None], *bounds, places, most, spacing, smallest / unit, largest / unit)
    master, found = _Master(slots), {}
    # The multipliers say nothing of a vector that is too short, so with a least length each slot is priced alone.
    waiting = [tuple(chosen) for chosen in first_tries] + [(slot,) for slot in range(len(places)) if smallest > 0]
    with progress.task("Choosing slots", MAX_PROPOSALS + len(waiting)) as advance:
        for _ in range(MAX_PROPOSALS + len(waiting)):
            chosen = waiting.pop(0) if waiting else master.propose()
            if chosen is None:
                break
            vectors, multipliers = _price(slots, chosen)
            cost = inf if vectors is None else float(np.linalg.norm(vectors, axis=1).sum())
            master.learn(chosen, multipliers, cost)
            if vectors is not None:
                used = np.linalg.norm(vectors, axis=1) > 1e-6 * cost
                kept = tuple(np.array(chosen)[used].tolist())
                found[kept] = Choice(kept, unit * vectors[used], unit * cost)
            advance()
    return Allocation(tuple(sorted(found.values(), key=lambda choice: choice.cost)), chosen is None)


def _price(slots: _Slots, chosen: tuple[int, ...]) -> tuple[Array | None, Array]:
    """The cheapest vectors in these slots, None if none will do, and the multipliers of the bounds."""
    vectors, multipliers = _cheapest(slots, chosen, None)
    if vectors is None or (np.linalg.norm(vectors, axis=1) >= slots.smallest * (1 - 1e-4)).all():
        return vectors, multipliers
    # A least length is not convex. It is held along a heading, which is turned to the answer until that settles. The
    # first heading leans to the direction with the least effect, where length can be wasted.
    idle = np.linalg.svd(slots.effects[list(chosen)])[2][:, -1]
    idle *= np.where(idle @ idle[0] < 0, -1.0, 1.0)[:, None] * (-1.0) ** np.arange(len(chosen))[:, None]
    lacking = np.sqrt(np.maximum(slots.smallest**2 - (vectors**2).sum(axis=1, keepdims=True), 0.0))
    headings = vectors + lacking * idle
    for _ in range(4):
        vectors = _cheapest(slots, chosen, headings / np.linalg.norm(headings, axis=1, keepdims=True))[0]
        if vectors is None:
            break
        headings = vectors
    return vectors, multipliers


def _cheapest(slots: _Slots, chosen: tuple[int, ...], headings: Array | None) -> tuple[Array | None, Array]:
    """Each vector is a sum of unit vectors with positive weights; the multipliers say which to add next."""
    effects, (rows, size), count = slots.effects[list(chosen)], slots.effects.shape[1:], len(chosen)
    program = highspy.Highs()
    program.silent()
    program.setOptionValue("presolve", "off")
    no_entries = np.zeros(0, dtype=np.int32), np.zeros(0)
    for low, high in [*zip(slots.lower, slots.upper), *[(slots.smallest, inf)] * count, *[(0, slots.largest)] * count]:
        program.addRow(low, high, 0, *no_entries)
    for row in range(rows):
        for sign in (1.0, -1.0):
            program.addCol(_SHORTFALL_PRICE, 0.0, inf, 1, np.array([row], dtype=np.int32), np.array([sign]))
    columns: list[tuple[int, Array]] = []
    new = [(slot, sign * axis) for slot in range(count) for axis in np.eye(size) for sign in (1, -1)]
    new += [] if headings is None else list(enumerate(headings))
    for _ in range(_MAX_ROUNDS):
        for slot, direction in new:
            along = 1.0 if headings is None else headings[slot] @ direction
            where = np.array([*range(rows), rows + slot, rows + count + slot], dtype=np.int32)
            program.addCol(1.0, 0.0, inf, rows + 2, where, np.array([*effects[slot] @ direction, along, 1.0]))
        columns += new
        program.run()
        solution = program.getSolution()
        multipliers, least, most = np.split(np.array(solution.row_dual), [rows, rows + count])
        pulls = multipliers @ effects + (0.0 if headings is None else least[:, None] * headings)
        lengths = np.linalg.norm(pulls, axis=1)
        gains = lengths + most + (least if headings is None else 0.0) - 1
        worthwhile = np.flatnonzero((gains > _PRICED_TO * (1 - most)) & (lengths > 0))
        new = [(slot, pulls[slot] / lengths[slot]) for slot in worthwhile.tolist()]
        if not new:
            break
    weights, vectors = np.array(solution.col_value), np.zeros((count, size))
    for weight, (slot, direction) in zip(weights[2 * rows :], columns):
        vectors[slot] += weight * direction
    met = program.getModelStatus() == highspy.HighsModelStatus.kOptimal and weights[: 2 * rows].sum() < 1e-7
    return vectors if met else None, multipliers


class _Master:
    """The binary program: any allowed choice that is not yet known to cost as much as the best."""

    def __init__(self, slots: _Slots) -> None:
        self._slots, self._best = slots, min(_DEAREST, slots.most * slots.largest * (1 + 2 * GAP))
        self._lessons: list[tuple[tuple[int, ...], Array]] = []
        self._model: Any = None
        self._solver: Any = None
        self._written = 0

    def learn(self, chosen: tuple[int, ...], multipliers: Array, cost: float) -> None:
        self._lessons.append((chosen, multipliers))
        if cost < self._best:
            # Every row is stronger against a lower price, so they are all written again.
            self._best, self._model = cost, None

    def propose(self) -> tuple[int, ...] | None:
        # Single slots have all been priced by now if there is a least length.
        if self._slots.smallest > 0 and min(self._slots.most, self._best / self._slots.smallest) < 2:
            return None
        if self._model is None:
            self._begin()
        for chosen, multipliers in self._lessons[self._written :]:
            if not self._exclude(chosen, multipliers):
                return None
        self._written = len(self._lessons)
        return self._solve()

    def _solve(self) -> tuple[int, ...] | None:
        """Pass HiGHS the rows that it lacks. Pyomo's own link to it would take over the whole process's output."""
        from pyomo.repn import generate_standard_repn

        for row in list(self._model.rows.values())[self._solver.getNumRow() :]:
            terms = generate_standard_repn(row.body, quadratic=False)
            columns = np.array([used.index() for used in terms.linear_vars], dtype=np.int32)
            low, high = -inf if row.lb is None else row.lb, inf if row.ub is None else row.ub
            self._solver.addRow(low, high, len(columns), columns, np.array(terms.linear_coefs, dtype=float))
        self._solver.run()
        if self._solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return tuple(np.flatnonzero(np.array(self._solver.getSolution().col_value) > 0.5).tolist())

    def _begin(self) -> None:
        # Imported here because Pyomo takes longer to load than most studies take to solve.
        from pyomo.core import Binary, ConcreteModel, ConstraintList, Var

        slots, model = self._slots, ConcreteModel()
        count = len(slots.places)
        model.used, model.rows = Var(range(count), domain=Binary), ConstraintList()
        self._model, self._solver, self._written = model, highspy.Highs(), 0
        self._solver.silent()
        self._solver.setOptionValue("presolve", "off")
        self._solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        self._solver.addVars(count, np.zeros(count), np.ones(count))
        for slot in range(count):
            self._solver.changeColIntegrality(slot, highspy.HighsVarType.kInteger)
        self._row(np.ones(count), 2 if slots.smallest > 0 else 1, slots.most)
        ends = np.searchsorted(slots.places, slots.places + slots.spacing * (1 - 1e-9))
        for first, end in enumerate(ends):
            if end > first + 1 and (first == 0 or end > ends[first - 1]):
                model.rows.add(sum(model.used[slot] for slot in range(first, end)) <= 1)

    def _exclude(self, chosen: tuple[int, ...], multipliers: Array) -> bool:
        """Rule out a choice, and all that its multipliers show to be no better than the best. False if that is all."""
        slots, ceiling = self._slots, self._best * (1 - GAP)
        bounds = np.where(multipliers > 0, slots.lower, slots.upper)
        multipliers = np.where(np.isfinite(bounds), multipliers, 0.0)
        # Any feasible vectors have sum(|x[i]| worth[i]) >= needed.
        needed = float(multipliers @ np.where(np.isfinite(bounds), bounds, 0.0))
        worth = np.linalg.norm(multipliers @ slots.effects, axis=1)
        useful = worth * ceiling >= needed
        if not useful.any():
            return False
        self._row(useful.astype(float), 1.0)
        if slots.smallest > 0 or slots.largest < ceiling:
            saving = np.maximum(slots.smallest * (worth - 1), min(slots.largest, ceiling) * (worth - 1))
            size = max(np.abs(saving).max(), 1e-9)
            self._row(saving / size, (needed - ceiling) / size)
        inside = np.isin(np.arange(len(worth)), chosen)
        if slots.smallest > 0:
            return len(chosen) == 1 or self._row(np.where(inside, -1.0, 1.0), 1.0 - len(chosen))
        return not useful[inside].any() or self._row((~inside).astype(float), 1.0)

    def _row(self, weights: Array, low: float, high: float | None = None) -> bool:
        """Add a row. False if it has no entries and so cannot reach a positive `low`."""
        entries = np.flatnonzero(np.abs(weights) > 1e-9).tolist()
        if entries:
            self._model.rows.add((low, sum(float(weights[i]) * self._model.used[i] for i in entries), high))
        return bool(entries)
