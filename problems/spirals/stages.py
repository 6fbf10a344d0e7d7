"""A stage, which is the steps from one knot to the next: its flight and its two derivatives. Compiled.

A stage's inputs are the state at its start, the knots at its two ends, and its span. Its mesh has a row for each step:
that step's share of the span, and how far it is from the first knot to the second. Each step is differenced alone and
the results are chained, so that the work is linear in the number of steps.
"""

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.problems.spirals.motion import STATES, Setting
from tradespace.problems.spirals.steering import INPUTS, KNOT, SPAN
from tradespace.problems.spirals.steps import step

SHARE, PLACE = 0, 1
STAGE_SPAN, STAGE_INPUTS = STATES + 2 * KNOT, STATES + 2 * KNOT + 1

# Differences for a first and for a second derivative, in units of each input's size.
_FIRST_STEP, _SECOND_STEP = 3e-6, 5e-5


@borrowing
def set_controls(stage: Array, mesh: Array, n: int, z: Array) -> None:
    for i in range(KNOT):
        z[STATES + i] = (1 - mesh[n, PLACE]) * stage[STATES + i] + mesh[n, PLACE] * stage[STATES + KNOT + i]
    z[SPAN] = mesh[n, SHARE] * stage[STAGE_SPAN]


@kernel
def fly(setting: Setting, stage: Array, mesh: Array) -> Array:
    """A row of inputs for each step, and a last row that begins with the final state."""
    rows, work, change = np.zeros((len(mesh) + 1, INPUTS)), np.empty(INPUTS), np.empty(STATES)
    for i in range(STATES):
        rows[0, i] = stage[i]
    for n in range(len(mesh)):
        set_controls(stage, mesh, n, rows[n])
        step(setting, rows[n], work, change)
        for i in range(STATES):
            rows[n + 1, i] = rows[n, i] + change[i]
    return rows


@kernel
def slopes(setting: Setting, rows: Array, sizes: Array) -> Array:
    """Each step's change by its inputs, [step, input, state]. An input whose size is zero is known not to matter."""
    out, work = np.zeros((len(rows) - 1, INPUTS, STATES)), np.empty(INPUTS)
    ahead, behind = np.empty(STATES), np.empty(STATES)
    for n in range(len(out)):
        z = rows[n]
        for j in range(INPUTS):
            if sizes[j] > 0.0:
                middle = z[j]
                high = z[j] = middle + _FIRST_STEP * sizes[j]
                step(setting, z, work, ahead)
                low = z[j] = middle - _FIRST_STEP * sizes[j]
                step(setting, z, work, behind)
                z[j] = middle
                for i in range(STATES):
                    out[n, j, i] = (ahead[i] - behind[i]) / (high - low)
    return out


@kernel
def chained(each: Array, mesh: Array) -> Array:
    """Each step's inputs by the stage's, [step, input, stage input], from `slopes`. The last has the final state's."""
    out = np.zeros((len(mesh) + 1, INPUTS, STAGE_INPUTS))
    for i in range(STATES):
        out[0, i, i] = 1.0
    for n in range(len(mesh)):
        for i in range(KNOT):
            out[n, STATES + i, STATES + i] = 1 - mesh[n, PLACE]
            out[n, STATES + i, STATES + KNOT + i] = mesh[n, PLACE]
        out[n, SPAN, STAGE_SPAN] = mesh[n, SHARE]
        for i in range(STATES):
            for j in range(INPUTS):
                factor = each[n, j, i] + 1.0 if i == j else each[n, j, i]
                if factor != 0.0:
                    for column in range(STAGE_INPUTS):
                        out[n + 1, i, column] += factor * out[n, j, column]
    return out


@borrowing
def _weighted(setting: Setting, z: Array, weights: Array, work: Array, change: Array) -> float:
    step(setting, z, work, change)
    total = 0.0
    for i in range(STATES):
        total += weights[i] * change[i]
    return total


@kernel
def curvatures(setting: Setting, rows: Array, each: Array, sizes: Array, final_weights: Array) -> Array:
    """For each step, the second derivative by its inputs of its part in `final_weights` times the final state."""
    out, weights, earlier = np.zeros((len(each), INPUTS, INPUTS)), final_weights.copy(), np.empty(STATES)
    work, change, ahead = np.empty(INPUTS), np.empty(STATES), np.empty(INPUTS)
    for n in range(len(each) - 1, -1, -1):
        z = rows[n]
        center = _weighted(setting, z, weights, work, change)
        for i in range(INPUTS):
            if sizes[i] == 0.0:
                continue
            at_i, h = z[i], _SECOND_STEP * sizes[i]
            z[i] = at_i - h
            behind = _weighted(setting, z, weights, work, change)
            z[i] = at_i + h
            ahead[i] = _weighted(setting, z, weights, work, change)
            out[n, i, i] = (ahead[i] - 2 * center + behind) / (h * h)
            for j in range(i):
                if sizes[j] > 0.0:
                    at_j, k = z[j], _SECOND_STEP * sizes[j]
                    z[j] = at_j + k
                    both = _weighted(setting, z, weights, work, change)
                    z[j] = at_j
                    out[n, i, j] = out[n, j, i] = (both - ahead[i] - ahead[j] + center) / (h * k)
            z[i] = at_i
        for j in range(STATES):
            earlier[j] = weights[j]
            for i in range(STATES):
                earlier[j] += each[n, j, i] * weights[i]
        weights, earlier = earlier, weights
    return out
