"""Mapping errors ahead: from the parameters at a data cut-off to a burn or an encounter, and what is known there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tradespace.models.constants import Array
from tradespace.problems.navigation.request import BURNS, PRIOR


@dataclass(frozen=True, eq=False)
class Stage:
    """What happens to the parameters x in a batch: x <- `jump` x + `noise` w + a burn's error, then x <- `coast` x."""

    jump: Array
    noise: Array
    coast: Array


@dataclass(frozen=True, eq=False)
class Mapped:
    """Six quantities at the boundary `end`. By the index of each earlier boundary it has their derivatives by the
    parameters `before` and `after` the jump there, and the covariance that the process noise `to_come` will add.
    """

    end: int
    before: dict[int, Array]
    after: dict[int, Array]
    to_come: dict[int, Array]

    @classmethod
    def back_from(cls, rows: Array, end: int, first: int, stages: Sequence[Stage]) -> "Mapped":
        before, after, to_come = {end: rows}, {}, {end: np.zeros((6, 6))}
        for index in reversed(range(first, end)):
            after[index] = before[index + 1] @ stages[index].coast
            before[index], spread = after[index] @ stages[index].jump, after[index] @ stages[index].noise
            to_come[index] = to_come[index + 1] + spread @ spread.T
        return cls(end, before, after, to_come)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Made from the data before the boundary `cutoff`. Only the errors of the first `burns` burns spoil it."""

    mapped: Mapped
    cutoff: int
    burns: int


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The error of a forecast is `root` times normal draws, each from one of `sources`."""

    root: Array
    sources: np.ndarray

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    @property
    def budget(self) -> dict[str, Array]:
        """The covariance from each source, with all the burns as one."""
        names = np.array([BURNS if source.startswith(BURNS) else source for source in self.sources])
        roots = {name: self.root[:, names == name] for name in dict.fromkeys(names.tolist())}
        return {name: root @ root.T for name, root in roots.items()}

    @property
    def prior_shares(self) -> Array:
        """Along each of six independent combinations, the part of the variance that is the prior's.

        It is near one where the data say nothing, and near zero where they decide.
        """
        whitened = np.linalg.qr(self.root.T)[0]
        return np.linalg.svd(whitened[self.sources == PRIOR], compute_uv=False) ** 2
