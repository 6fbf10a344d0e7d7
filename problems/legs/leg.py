"""What a leg is: it puts itself into a problem between two boundaries, offers a guess, and is flown as segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeVar

from tradespace.models.bodies.system import System
from tradespace.models.constants import DAY, Array
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Segment
from tradespace.problems.symbolic.shot import Chart
from tradespace.solvers.problem import ProblemBuilder

Design = TypeVar("Design")
Kept = TypeVar("Kept")

# The smoothing that a problem has until a solve sets its own, in the problem's unit of speed.
_DEFAULT_SMOOTHING = 1e-3


class FlightProblem:
    """A problem that legs are put into. Its times count `time_unit_s` from `epoch`, which is in that unit from J2000.

    The parameter "smoothing" rounds off the kink that a burn has at zero; see `common.vanishing_burns`.
    """

    def __init__(
        self, system: System, epoch: float, time_unit_s: float = DAY, symbolic: Literal["SX", "MX"] = "SX"
    ) -> None:
        self.system, self.epoch, self.time_unit_s = system, epoch, time_unit_s
        self.builder = ProblemBuilder(symbolic)
        self.smoothing = self.builder.parameter("smoothing", _DEFAULT_SMOOTHING)
        self.launch_day: Any = 0.0  # the time from which a solar array ages
        self._callbacks: list[Any] = []

    def tdb_s(self, time: Any) -> Any:
        return (self.epoch + time) * self.time_unit_s

    def keep(self, callback: Kept) -> Kept:
        """Keep a callback of the graph alive for as long as this object, which CasADi does not do."""
        self._callbacks.append(callback)
        return callback


@dataclass(frozen=True, eq=False)
class Boundary:
    """One end of a leg, as expressions in the problem's units: at a body, a flyby, an orbit or a given state.

    A `time` of None is free. The state is about the system's centre, or with a `chart` is coordinates on it.
    """

    time: Any
    state: Any
    mass_kg: Any = None
    chart: Chart | None = None


@dataclass(frozen=True, eq=False)
class LegTerms:
    """What a leg gives the goal, as expressions: each burn's size, and each coast's least and greatest radius."""

    burns: Sequence[Any]
    nearest: Sequence[Any] = ()
    farthest: Sequence[Any] = ()


@dataclass(frozen=True, eq=False)
class Endpoint:
    """A boundary in numbers, in the same units."""

    time: float
    state: Array


@dataclass(frozen=True, eq=False)
class FlownLeg:
    """The events within a leg, and its segments from one end to the other."""

    maneuvers: Sequence[Event]
    segments: Sequence[Segment] = field(repr=False)


class Leg(Protocol[Design]):
    """A design is a kind of leg's own record of what it chooses, such as a list of burns."""

    def add_to(self, problem: FlightProblem, start: Boundary, end: Boundary) -> LegTerms:
        """Declare the leg's variables, and the constraints that carry the spacecraft from `start` to `end`."""

    def guess(self, design: Design, start: Endpoint, end: Endpoint) -> dict[str, Any]:
        """Values for the leg's variables, by name."""

    def design(self, values: Mapping[str, Any]) -> Design:
        """What a solution's named values choose."""

    def flown(self, design: Design, start: Event, end: Event) -> FlownLeg:
        """The flight between two events."""
