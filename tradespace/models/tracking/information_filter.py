"""A square-root information filter for covariance analysis, and the ledger of the errors that it really makes.

The filter is Bierman's (Factorization Methods for Discrete Sequential Estimation, 1977). It holds a triangle R whose
product R'R is the information on the estimated parameters, and changes it only by orthogonal transformations, so that
a prior of 1000 km and a range of a metre can meet without loss. Considered parameters come last, and it ignores them.

The ledger holds the truth less the estimate, as a matrix E times independent normal draws, each from a named source.
Its covariance E E' is the filter's own if nothing is considered, and a source's columns are its share of the budget.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from tradespace.models.constants import Array

# The ledger's columns are merged once they have grown by this many for each of its rows.
_GROWTH = 8


def triangle(rows: Array) -> Array:
    """The fewest rows with the same information: R with R'R = A'A."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


class InformationFilter:
    """Begins with independent parameters of these `sigmas`. Its arguments may go on past them, to considered ones."""

    def __init__(self, sigmas: Array) -> None:
        self.root: np.ndarray = np.diag(1 / sigmas)
        self.size = len(sigmas)

    def propagate(self, transition: Array) -> None:
        """x <- T x, so R <- R inverse(T)."""
        self.root = np.linalg.solve(transition[: self.size, : self.size].T, self.root.T).T

    def disturb(self, effect: Array) -> None:
        """x <- x + G w, for unit noise w. The equations [I, 0; -R G, R] in w and the new x are rid of w."""
        count = effect.shape[1]
        noise = np.hstack([np.eye(count), np.zeros((count, self.size))])
        state = np.hstack([-self.root @ effect[: self.size], self.root])
        self.root = triangle(np.vstack([state, noise]))[count:, count:]

    def measure(self, rows: Array) -> tuple[Array, Array]:
        """Take in measurements z = A x + unit noise. The new estimate is `kept` times the old plus `gain` times z.

        With [A; R] = [Qa; Qr] R+, the gain is inverse(R+) Qa' and `kept` is inverse(R+) Qr' R.
        """
        rotation, root = np.linalg.qr(np.vstack([rows[:, : self.size], self.root]))
        solved = solve_triangular(root, rotation.T, check_finite=False)
        kept, self.root = solved[:, len(rows) :] @ self.root, root
        return kept, solved[:, : len(rows)]


class Ledger:
    """The errors of the parameters, and of forecasts made from them, which stay correlated with all later ones."""

    def __init__(self, sigmas: Array, sources: Sequence[str]) -> None:
        self._size, self._matrix, self.sources = len(sigmas), np.diag(sigmas), np.array(sources, dtype=object)
        self._owners: list[Hashable] = [None] * self._size
        self._merged_at = self._size

    @property
    def errors(self) -> Array:
        return self._matrix[: self._size]

    def propagate(self, transition: Array) -> None:
        self._matrix[: self._size] = transition @ self.errors

    def disturb(self, effect: Array, sources: Sequence[str], on_forecasts: Mapping[Hashable, Array]) -> None:
        """New draws, with their effect on the parameters and on those forecasts that they spoil."""
        columns = np.zeros((len(self._matrix), len(sources)))
        columns[: len(effect)] = effect
        for key, spoilt in on_forecasts.items():
            columns[self._rows(key)] = spoilt
        self._matrix, self.sources = np.hstack([self._matrix, columns]), np.append(self.sources, sources)
        if len(self.sources) > self._merged_at + _GROWTH * len(self._matrix):
            self._merge()

    def measure(self, rows: Array, kept: Array, gain: Array, sources: Sequence[str]) -> None:
        """With the filter's answer. It takes the considered parameters for zero, so they leak in as noise does."""
        estimated, considered = np.split(self.errors, [len(kept)])
        self._matrix[: len(kept)] = kept @ estimated - (gain @ rows[:, len(kept) :]) @ considered
        self.disturb(-gain, sources, {})

    def open_forecast(self, key: Hashable, mapping: Array) -> None:
        self._matrix = np.vstack([self._matrix, mapping @ self.errors])
        self._owners += [key] * len(mapping)

    def forecast(self, key: Hashable) -> Array:
        """Its error by the draws. They are named by `sources`, until the ledger next changes."""
        return self._matrix[self._rows(key)]

    def drop_forecast(self, key: Hashable) -> None:
        self._matrix = np.delete(self._matrix, self._rows(key), axis=0)
        self._owners = [owner for owner in self._owners if owner != key]

    def _rows(self, key: Hashable) -> slice:
        first = self._owners.index(key)
        return slice(first, first + self._owners.count(key))

    def _merge(self) -> None:
        """A source needs no more draws than there are rows. One that has no more keeps its own."""
        blocks = {source: self._matrix[:, self.sources == source] for source in dict.fromkeys(self.sources)}
        blocks = {name: triangle(block.T).T if block.shape[1] > len(block) else block for name, block in blocks.items()}
        self._matrix = np.hstack(list(blocks.values()))
        self.sources = np.repeat(np.array(list(blocks), dtype=object), [block.shape[1] for block in blocks.values()])
        self._merged_at = len(self.sources)
