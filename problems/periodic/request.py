"""Which periodic orbit is asked for, and picking it from its family."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY
from tradespace.models.three_body.members import Family, Measure
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.pair import Pair
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.goal import Limit

_NAMES = {"lyapunov": "Lyapunov", "dro": "distant retrograde"}
_BRANCHES = {"north": "northern", "south": "southern"}
_SAME_ORBIT = 1e-8


def measures(pair: Pair | None) -> dict[str, Measure]:
    """An orbit's quantities. Radii are from the smaller primary, and an amplitude is the greatest |y| or |z|."""
    unit, length = ("_km", pair.length_km) if pair else ("", 1.0)
    found: dict[str, Measure] = {"period_days": lambda orbit: orbit.period * pair.time_s / DAY} if pair else {}
    found |= {
        "period": lambda orbit: orbit.period,
        "jacobi": lambda orbit: orbit.jacobi,
        "stability_index": lambda orbit: orbit.stability_index,
        f"amplitude_y{unit}": lambda orbit: length * orbit.extent.y,
        f"amplitude_z{unit}": lambda orbit: length * orbit.extent.z,
        f"periapsis_radius{unit}": lambda orbit: length * orbit.extent.periapsis,
        f"apoapsis_radius{unit}": lambda orbit: length * orbit.extent.apoapsis,
    }
    return found


@dataclass(frozen=True, eq=False)
class Request:
    """The members of a family whose quantity `key` is `wanted`, a value or a range. `pair` is None for a bare `mu`."""

    mu: float
    pair: Pair | None
    name: str
    point: str | None
    branch: str | None
    key: str
    wanted: float | tuple[float, float]
    limits: Mapping[str, Limit] = field(default_factory=dict)

    @cached_property
    def family(self) -> Family:
        return Family.named(self.mu, self.name, self.point, self.branch)

    @property
    def label(self) -> str:
        words = [self.point, _BRANCHES.get(self.branch or ""), _NAMES.get(self.name, self.name)]
        return " ".join(word for word in words if word)

    def quantities(self, orbit: PeriodicOrbit) -> dict[str, float]:
        return {name: float(measure(orbit)) for name, measure in measures(self.pair).items()}

    def meets_limits(self, orbit: PeriodicOrbit) -> bool:
        known = measures(self.pair)
        return all(limit.excess(known[name](orbit)) <= 0 for name, limit in self.limits.items() if name in known)

    def members(self, count: int = 1) -> list[PeriodicOrbit]:
        """In order along the family: `count` of them across a range, or all that have the one value."""
        measure = measures(self.pair)[self.key]
        if isinstance(self.wanted, tuple):
            orbits = [self.family.at(place) for place in self.family.places_within(measure, *self.wanted, count)]
        else:
            orbits = _distinct([self.family.at(place) for place in self.family.places_with(measure, self.wanted)])
        if not orbits:
            values = [value for _, value in self.family.profile(measure)]
            raise TradespaceError(
                f"{self.key}: the {self.label} family has no such member. "
                f"Its {self.key} runs from {min(values):.8g} to {max(values):.8g}."
            )
        return orbits

    def flyable(self, orbit: PeriodicOrbit) -> PeriodicOrbit:
        """The orbit, refused if it passes through a body."""
        if reason := self.collision(orbit):
            raise TradespaceError(f"{self.key}: {reason} Choose another member.")
        return orbit

    def collision(self, orbit: PeriodicOrbit) -> str | None:
        """A sentence if the orbit passes through either body."""
        if self.pair is None:
            return None
        nearest = ((self.pair.secondary, orbit.extent.periapsis), (self.pair.primary, orbit.extent.nearest_primary))
        for body, distance in nearest:
            if (depth := body.radius_km - distance * self.pair.length_km) > 0:
                return f"This orbit passes through {body_label(body.name)}, {depth:,.0f} km below the surface."
        return None


def _distinct(orbits: list[PeriodicOrbit]) -> list[PeriodicOrbit]:
    """A family that runs on into its own mirror image meets each orbit twice."""
    kept: list[PeriodicOrbit] = []
    for orbit in orbits:
        if all(abs(orbit.period - each.period) + abs(orbit.jacobi - each.jacobi) > _SAME_ORBIT for each in kept):
            kept.append(orbit)
    return kept
