"""The equalities that join a spiral's stages: each one, flown from its knot, must end in the next knot's state."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tradespace.models.constants import Array
from tradespace.problems.legs.thrust.motion import ELEMENTS, LONGITUDE, MASS, TIME, H
from tradespace.problems.spirals import exact, stages
from tradespace.problems.spirals.design import Design
from tradespace.problems.spirals.motion import APSE_TURN, NODE_TURN, STATES
from tradespace.problems.spirals.stages import STAGE_INPUTS
from tradespace.problems.spirals.steering import COSTATES, INPUTS, KNOT, SPAN, THRESHOLD

# The Sun's direction and the array's age change over this many days or more.
_SLOW_DAYS = 30.0
# With more than so many, the state changes too little within a step for that to matter to the Hessian.
_MANY_REVOLUTIONS = 30


@dataclass(eq=False)
class Joins:
    """The inputs are every knot's state, then every knot, then the spans. Only the states in `joined` are joined.

    With `is_exact` the values are those of the real flight, and the derivatives remain those of the smooth one.
    `offsets` is added to the smooth flight's values, to bring them to the real one's. `on_new_point` is called
    whenever derivatives are taken at a new point, which is about once in each iteration of a back end.
    """

    design: Design
    joined: list[int]
    is_exact: bool = False
    offsets: Array | float = 0.0
    on_new_point: Callable[[], None] | None = None
    _slopes: tuple[bytes, list[Array]] = field(default=(b"", []), repr=False)

    def value(self, inputs: Array) -> Array:
        setting, misses = self.design.setting, []
        for own, following, mesh in self._stages:
            if self.is_exact:
                end = exact.fly(setting, inputs[own], mesh)[0]
            else:
                end = stages.fly(setting, inputs[own], mesh)[-1]
            misses.append(end[self.joined] - inputs[following])
        return np.concatenate(misses) + (0.0 if self.is_exact else self.offsets)

    def jacobian(self, inputs: Array) -> Array:
        blocks = np.zeros((len(self.design.meshes), len(self.joined), len(inputs)))
        for block, (own, following, mesh), each in zip(blocks, self._stages, self._step_slopes(inputs)):
            block[:, own] = stages.chained(each, mesh)[-1, self.joined]
            block[np.arange(len(following)), following] = -1.0
        return blocks.reshape(-1, len(inputs))

    def hessian(self, inputs: Array, weights: Array) -> Array:
        setting, total, final = self.design.setting, np.zeros((len(inputs), len(inputs))), np.zeros(STATES)
        rough = setting._replace(is_rough=self.design.revolutions > _MANY_REVOLUTIONS)
        by_stage = weights.reshape(-1, len(self.joined))
        for (own, _, mesh), each, part in zip(self._stages, self._step_slopes(inputs), by_stage):
            final[self.joined] = part
            rows, chain = stages.fly(setting, inputs[own], mesh), stages.chained(each, mesh)[:-1]
            curved = stages.curvatures(rough, rows, each, self._sizes(rows), final) @ chain
            total[np.ix_(own, own)] += chain.reshape(-1, STAGE_INPUTS).T @ curved.reshape(-1, STAGE_INPUTS)
        return total

    def _step_slopes(self, inputs: Array) -> list[Array]:
        """Kept for the last point, since the Hessian needs them again."""
        if self._slopes[0] != inputs.tobytes():
            if self.on_new_point:
                self.on_new_point()
            flown = (stages.fly(self.design.setting, inputs[own], mesh) for own, _, mesh in self._stages)
            each = [stages.slopes(self.design.setting, rows, self._sizes(rows)) for rows in flown]
            self._slopes = inputs.tobytes(), each
        return self._slopes[1]

    @cached_property
    def _stages(self) -> list[tuple[np.ndarray, np.ndarray, Array]]:
        """For each: the places of its own inputs, those of the joined states that follow it, and its mesh."""
        count, places = len(self.design.states), []
        for index, mesh in enumerate(self.design.meshes):
            state, knots = index * STATES + np.arange(STATES), count * STATES + index * KNOT + np.arange(2 * KNOT)
            places.append((np.r_[state, knots, count * (STATES + KNOT) + index], state[self.joined] + STATES, mesh))
        return places

    def _sizes(self, rows: Array) -> Array:
        """A typical size of each of a step's inputs, or zero for one that changes nothing."""
        setting, sizes = self.design.setting, np.zeros(INPUTS)
        sizes[:ELEMENTS], sizes[MASS], sizes[STATES : STATES + COSTATES] = 1.0, 1.0, 1.0
        sizes[H], sizes[SPAN] = abs(rows[0, H]), abs(rows[0, SPAN]) if setting.is_averaged else 1.0
        if not setting.is_averaged:
            sizes[LONGITUDE] = 1.0
        if setting.watches_shadow or setting.is_solar:
            sizes[TIME] = _SLOW_DAYS * setting.sun_step
        if setting.zonal[0]:
            sizes[[NODE_TURN, APSE_TURN]] = 1.0
        if setting.ramp:
            sizes[STATES + THRESHOLD] = 1.0
        return sizes
