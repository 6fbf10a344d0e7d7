"""The one driver that takes a problem with impulses from a rounded optimum to a sharp one.

A burn costs |dv|, which has a kink at zero, and many burns are zero at the optimum. No gradient method converges onto a
kink. So the cost is rounded to sqrt(|dv|^2 + s^2), and the smoothing s is lowered in stages (a continuation). Rounding
leaves a burn that should vanish at a few times s. After a stage such burns are held at zero, and the rest are solved
for with next to no smoothing. If that costs nothing, the burns were indeed idle and the answer is sharp. If it costs
something, one of them was small but needed, and the next stage tells them apart more finely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

Attempt = TypeVar("Attempt")


@dataclass(frozen=True)
class Stage:
    """`drop_under` are the sizes under which burns are tried at zero, largest first, in the problem's own measure."""

    smoothing: float
    drop_under: tuple[float, ...] = ()


class RoundedProblem(Protocol[Attempt]):
    """What the driver needs of a family of problems. An attempt is that family's record of where a solve ended."""

    def solve_rounded(self, start: Attempt, stage: Any) -> Attempt | None:
        """Solve at a stage's smoothing. None if the back end lost its way, in which case the stage is passed over.

        `stage` is one of those given to `sharpen`. It is `Any` so that a family may take its own subclass of `Stage`,
        as conic tours do, which a parameter typed `Stage` would forbid.
        """

    def solve_without(self, rounded: Attempt, size: float) -> Attempt | None:
        """Hold the burns under `size` at zero, solve sharply, and fly the result. None if that is not worth trying."""

    def costs_nothing(self, sharp: Attempt, rounded: Attempt) -> bool:
        """Whether `sharp` can be flown and is as good as the rounded optimum that it came from."""

    def flown(self, rounded: Attempt) -> Attempt:
        """A rounded optimum, flown and checked as it is."""

    def cost(self, flown: Attempt) -> float:
        """The objective, to be minimised, and infinite for what cannot be flown."""


def sharpen(problem: RoundedProblem[Attempt], rounded: Attempt, stages: Sequence[Stage]) -> Attempt:
    """The best attempt that the stages lead to. `rounded` is the problem already solved at the first of them."""
    tried: list[Attempt] = []
    for number, stage in enumerate(stages):
        if number:
            rounded = problem.solve_rounded(rounded, stage) or rounded
        for size in stage.drop_under:
            sharp = problem.solve_without(rounded, size)
            if sharp is None:
                continue
            tried.append(sharp)
            if problem.costs_nothing(sharp, rounded):
                return min(tried, key=problem.cost)
    return min([problem.flown(rounded), *tried], key=problem.cost)
