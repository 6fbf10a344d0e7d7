"""What a study asks for: one quantity to optimise, and limits on any."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Protocol

import numpy as np

from tradespace.models.bodies.system import SOLAR, System
from tradespace.models.constants import AU, DAY
from tradespace.outcomes import labels

# Dates are laid out on the calendar and quantities are in TDB, so 200 days may be a leap second or two more than 200.
_SLACK = {"flight_days": 5e-5}
# A back end sees each burn rounded, and so 0.1 mm/s small. This covers ten, and costs a gram in three tonnes.
_ROUNDED_OFF_KM_S = 1e-6


@dataclass(frozen=True)
class Limit:
    """`reason` says where a limit comes from if the user did not write it."""

    name: str
    low: float = -inf
    high: float = inf
    reason: str = field(default="", compare=False)

    def excess(self, value: Any) -> Any:
        """How far outside the limit a number or array lies: zero or less within it, NaN for NaN."""
        below, above = self.low - value, value - self.high
        outside = above if self.low == -inf else below if self.high == inf else (below + above + abs(below - above)) / 2
        return outside - _SLACK.get(self.name, 0.0)

    def __str__(self) -> str:
        return f"{self._relation()} ({self.reason})" if self.reason else self._relation()

    def _relation(self) -> str:
        low, high = (self._bound(bound) for bound in (self.low, self.high))
        if self.low == self.high:
            return f"{self.name} = {low}"
        if self.low == -inf:
            return f"{self.name} <= {high}"
        return f"{self.name} >= {low}" if self.high == inf else f"{low} <= {self.name} <= {high}"

    def _bound(self, bound: float) -> str:
        return labels.text(self.name, bound) if self.name.endswith("_tdb_s") and abs(bound) < inf else f"{bound:.10g}"


class Quantities(Protocol):
    """A trajectory's quantities by name, as numbers, arrays or CasADi symbols."""

    def __getitem__(self, name: str, /) -> Any: ...


class Derived(Protocol):
    """Quantities that follow from a trajectory's own, such as masses."""

    @property
    def names(self) -> Collection[str]: ...

    def value(self, name: str, quantities: Quantities, math: Any) -> Any: ...


@dataclass(frozen=True)
class Goal:
    objective: str
    maximize: bool = False
    limits: Mapping[str, Limit] = field(default_factory=dict)
    derived: Derived | None = None

    def value(self, name: str, quantities: Quantities, math: Any = np) -> Any:
        """A quantity the trajectory has, or one derived from those. `math` is numpy, or casadi for symbols."""
        if self.derived and name in self.derived_names:
            return self.derived.value(name, quantities, math)
        return quantities[name]

    def limited_value(self, name: str, quantities: Mapping[str, Any], math: Any) -> Any:
        """The quantity as a back end should bound it: a mass allows for the burns being flown a trace larger."""
        if name in self.derived_names:
            quantities = {**quantities, "total_dv_km_s": quantities["total_dv_km_s"] + _ROUNDED_OFF_KM_S}
        return self.value(name, quantities, math)

    def summary(self, quantities: Mapping[str, float]) -> dict[str, float]:
        """A trajectory's quantities with the derived ones added."""
        return {**quantities, **{name: float(self.value(name, quantities)) for name in self.derived_names}}

    def estimate(self, quantities: Mapping[str, float]) -> dict[str, float]:
        """The summary of a rough guess, which may be just off a launch vehicle's curve: masses are taken at its end."""
        bounded = {name: limit for name, limit in self.limits.items() if name in ("c3_km2_s2", "dla_deg")}
        held = {name: min(max(quantities[name], limit.low), limit.high) for name, limit in bounded.items()}
        return {**quantities, **{name: float(self.value(name, {**quantities, **held})) for name in self.derived_names}}

    @property
    def derived_names(self) -> Collection[str]:
        return self.derived.names if self.derived else ()

    @property
    def sign(self) -> float:
        """The factor that turns the objective into something to minimise."""
        return -1.0 if self.maximize else 1.0

    @property
    def quantities(self) -> set[str]:
        return {self.objective, *self.limits}

    def tightened(self, limit: Limit) -> "Goal":
        """This goal with one more limit, combined with any it has on that quantity."""
        old = self.limits.get(limit.name, limit)
        both = Limit(limit.name, max(old.low, limit.low), min(old.high, limit.high))
        if both == old:
            both = old
        elif limit.reason:
            both = replace(both, reason=limit.reason if both == limit else f"with {limit.reason}")
        return replace(self, limits={**self.limits, limit.name: both})


def quantity_scale(name: str, system: System = SOLAR) -> float:
    """A change in a quantity that matters about as much as 1 km/s does to a flight about the Sun.

    The name's ending gives the unit. These set the weights of a search and the scaling that a back end sees.
    """
    scales = {
        "_tdb_s": system.days(100.0) * DAY,
        "_days": system.days(100.0),
        "_deg": 15.0,
        "_km2_s2": 6.0 * system.km_s(1.0) ** 2,
        "_km_s": system.km_s(1.0),
        "_kg": 500.0,
        "_km": system.km(0.3 * AU),
        "_au": system.km(0.3),
    }
    return next((scale for ending, scale in scales.items() if name.endswith(ending)), 1.0)
