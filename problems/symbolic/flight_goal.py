"""Putting a goal on a flight between bodies, whichever model its legs are flown in."""

from collections.abc import Mapping, Sequence
from functools import reduce
from math import inf
from typing import Any

import casadi as ca

from tradespace.models.encounters.ends import Ends
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.symbolic.conics import smooth_norm
from tradespace.solvers.problem import ProblemBuilder


def cost_quantities(ends: Ends, burns: Sequence[Any], smoothing: Any) -> dict[str, Any]:
    """The excess speeds and end burns with their kinks at zero rounded off, and the total with `burns`."""
    quantities = {}
    for end, burn, excess in (
        ("departure", ends.departure_burn, ends.departure_excess),
        ("arrival", ends.arrival_burn, ends.arrival_excess),
    ):
        quantities[f"{end}_vinf_km_s"] = speed = smooth_norm(excess, smoothing)
        quantities[f"{end}_dv_km_s"] = burn.dv(speed**2)
    return quantities | {"total_dv_km_s": sum(burns) + quantities["departure_dv_km_s"] + quantities["arrival_dv_km_s"]}


def impose(
    builder: ProblemBuilder,
    goal: Goal,
    quantities: Mapping[str, Any],
    sun_distances: Sequence[Any],
    epoch_tdb_s: float,
    tie_break: float,
) -> Any:
    """Report the quantities, constrain them to the goal's limits, and return the scaled objective to minimise.

    An objective other than delta-v would leave the burns arbitrary, so their total is added with weight `tie_break`.
    """
    if sun_distances:
        quantities = {**quantities, "min_sun_distance_au": reduce(ca.fmin, sun_distances)}
    for name, expression in quantities.items():
        builder.output(name, expression)
    for name, limit in goal.limits.items():
        # The least of several distances has kinks; a floor on it is a floor on each.
        is_floor = name == "min_sun_distance_au" and limit.high == inf
        value = ca.vertcat(*sun_distances) if is_floor else goal.value(name, quantities, ca)
        builder.constrain(f"limit_{name}", value, limit.low, limit.high, quantity_scale(name))
    objective = goal.value(goal.objective, quantities, ca) - epoch_tdb_s * goal.objective.endswith("_tdb_s")
    weight = 0 if goal.objective == "total_dv_km_s" else tie_break
    return goal.sign * objective / quantity_scale(goal.objective) + weight * quantities["total_dv_km_s"]
