"""What the legs of a tour that coast between impulses have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length
from tradespace.outcomes.events import Event
from tradespace.outcomes.impulsive import segments_between
from tradespace.outcomes.segments import Dynamics
from tradespace.problems.legs.leg import FlightProblem, FlownLeg
from tradespace.problems.symbolic.conics import smooth_norm


@dataclass(frozen=True, eq=False)
class Burn:
    """A deep-space maneuver: its TDB day from J2000, and its change of velocity in km/s on ICRF axes."""

    day: float
    dv: Array

    @property
    def size(self) -> float:
        return float(length(self.dv))


Burns = tuple[Burn, ...]


def burn_names(leg_number: int, count: int) -> list[str]:
    """A burn is the variable `burn_LEG_N`, and its date the output of that name with `_tdb_s`. Both count from one."""
    return [f"burn_{leg_number}_{number}" for number in range(1, count + 1)]


def burns_in(values: Mapping[str, Any], names: Sequence[str]) -> Burns:
    return tuple(Burn(values[f"{name}_tdb_s"] / DAY, values[name]) for name in names)


def rounded_size(problem: FlightProblem, dv: Any) -> Any:
    """Rounded from below, so that a tight limit on the total is never broken by the rounding alone."""
    return smooth_norm(dv, problem.smoothing) - problem.smoothing


def coasting(dynamics: Dynamics, start: Event, maneuvers: Sequence[Event], end: Event) -> FlownLeg:
    return FlownLeg(maneuvers, segments_between([start, *maneuvers, end], dynamics))
