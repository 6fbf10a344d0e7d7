"""The cases of a trade: how each ended, which are on the Pareto front, and their table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from tradespace.models.constants import Array
from tradespace.outcomes.findings import Table

CaseStatus = Literal["ok", "infeasible", "not_converged", "timed_out", "failed"]

# Two flights of 200 calendar days differ by milliseconds of TDB, which must not keep the dearer one on the front.
_RESOLUTION = 1e-7


@dataclass(frozen=True, slots=True)
class Outcome:
    """What is kept of one case. `trajectory` is in its `to_dict` form, and there only if a neighbour may need it."""

    status: CaseStatus
    reason: str = ""
    summary: Mapping[str, float] = field(default_factory=dict)
    trajectory: Mapping[str, Any] | None = None


class CaseTable(Table):
    def to_dataframe(self) -> Any:
        """The cases as a pandas DataFrame, indexed by their numbers."""
        return super().to_dataframe().set_index("case")


def non_dominated(costs: Array) -> np.ndarray:
    """Which rows no other row beats: none is as low in every column and lower in one. A row with a NaN is not one."""
    on_front = np.zeros(len(costs), dtype=bool)
    known = np.isfinite(costs).all(axis=1)
    if not known.any():
        return on_front
    step = _RESOLUTION * np.median(np.abs(costs[known]), axis=0)
    levels = np.where(step > 0, np.round(costs[known] / np.where(step > 0, step, 1.0)), costs[known])
    # Distinct rows in lexical order, so that a row can be beaten only by one before it.
    points, inverse = np.unique(levels, axis=0, return_inverse=True)
    if points.shape[1] <= 2:
        kept = points[:, -1] < np.concatenate([[np.inf], np.minimum.accumulate(points[:-1, -1])])
    else:
        kept, front, size = np.zeros(len(points), dtype=bool), np.empty_like(points.T), 0
        for row, point in enumerate(points):
            if not (front[1:, :size] <= point[1:, None]).all(axis=0).any():
                kept[row], front[:, size], size = True, point, size + 1
    on_front[known] = kept[inverse.reshape(-1)]
    return on_front
