"""A gravity field as spherical harmonic coefficients, and the low-degree fields that are built in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array

# The scaled recurrence of `harmonics.py` stays within a double's range to about degree 2,700.
MAX_DEGREE = 2190


@dataclass(frozen=True, eq=False)
class GravityField:
    """Fully normalised coefficients, indexed [degree, order]. The central term is not among them."""

    gm_km3_s2: float
    radius_km: float
    cosines: Array
    sines: Array

    @classmethod
    def from_rows(cls, gm_km3_s2: float, radius_km: float, rows: ArrayLike, normalised: bool = True) -> "GravityField":
        """From rows of degree, order, C and S, in any order."""
        table = np.array(rows, dtype=float).reshape(-1, 4)
        if not np.isfinite([gm_km3_s2, radius_km]).all() or min(gm_km3_s2, radius_km) <= 0:
            raise TradespaceError("its GM and reference radius must be numbers greater than zero.")
        n, m = table[:, 0], table[:, 1]
        bad = ~np.isfinite(table).all(axis=1) | (n != np.round(n)) | (m != np.round(m)) | (m < 0) | (m > n)
        if bad.any():
            raise TradespaceError(
                f"the term of degree {n[bad][0]:g} and order {m[bad][0]:g} is impossible. A term is its degree, its "
                "order from 0 to that degree, and the numbers C and S."
            )
        if not (n > 0).any() or n.max() > MAX_DEGREE:
            raise TradespaceError(f"it must have terms of a degree from 1 to {MAX_DEGREE}, and none higher.")
        size, place = int(n.max()) + 1, (n.astype(int), m.astype(int))
        keys, counts = np.unique(place[0] * size + place[1], return_counts=True)
        if counts.max() > 1:
            degree, order = divmod(int(keys[counts.argmax()]), size)
            raise TradespaceError(f"the term of degree {degree} and order {order} is given twice.")
        cosines, sines = np.zeros((2, size, size))
        scale = 1.0 if normalised else _normalising(*place)
        cosines[place], sines[place] = table[:, 2] * scale, table[:, 3] * scale
        cosines[0, 0] = sines[0, 0] = 0.0
        if not max(np.abs(cosines).max(), np.abs(sines).max()) <= 1:
            raise TradespaceError("a normalised coefficient is larger than 1, so these are not a gravity field's.")
        return cls(gm_km3_s2, radius_km, cosines, sines)

    @property
    def degree(self) -> int:
        return len(self.cosines) - 1

    @property
    def order(self) -> int:
        return int(np.flatnonzero(self.cosines.any(axis=0) | self.sines.any(axis=0)).max(initial=0))

    @property
    def zonals(self) -> Array:
        """Jn, by degree from 0."""
        return -self.cosines[:, 0] * np.sqrt(2 * np.arange(self.degree + 1) + 1)

    def truncated(self, degree: int | None = None, order: int | None = None) -> "GravityField":
        degree = self.degree if degree is None else degree
        if degree > self.degree:
            raise TradespaceError(f"degree is {degree}, but the field goes only to degree {self.degree}.")
        if order is not None and order > degree:
            raise TradespaceError(f"order is {order}, but it cannot be above the degree, {degree}.")
        kept, size = np.arange(degree + 1) <= (degree if order is None else order), degree + 1
        return replace(self, cosines=self.cosines[:size, :size] * kept, sines=self.sines[:size, :size] * kept)

    def to_dict(self) -> dict[str, Any]:
        """The coefficients are listed by degree, and within a degree by order."""
        lower = np.tril_indices(self.degree + 1)
        sizes = {"gm_km3_s2": self.gm_km3_s2, "radius_km": self.radius_km, "degree": self.degree}
        return sizes | {"cosines": self.cosines[lower].tolist(), "sines": self.sines[lower].tolist()}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "GravityField":
        if (record["degree"] + 1) * (record["degree"] + 2) != 2 * len(record["cosines"]):
            raise ValueError("a gravity field has the wrong number of terms")
        rows = np.column_stack([*np.tril_indices(record["degree"] + 1), record["cosines"], record["sines"]])
        return cls.from_rows(record["gm_km3_s2"], record["radius_km"], rows)


def _normalising(n: np.ndarray, m: np.ndarray) -> Array:
    """sqrt((n + m)! / ((2 - [m = 0]) (2n + 1) (n - m)!)), by which an unnormalised coefficient is multiplied."""
    log_factorial = np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, 2 * n.max() + 1)))])
    logarithm = (log_factorial[n + m] - log_factorial[n - m]) / 2
    if logarithm.max() > np.log(np.finfo(float).max):
        raise TradespaceError(f"unnormalised coefficients cannot reach degree {n.max()}. Are they normalised?")
    return np.exp(logarithm) / np.sqrt(np.where(m == 0, 1, 2) * (2 * n + 1))


def built_in_field(name: str) -> GravityField:
    if name not in _BUILT_IN:
        raise TradespaceError(f"{name} has no built-in field; {', '.join(_BUILT_IN)} do. Give a file or coefficients.")
    return GravityField.from_rows(*_BUILT_IN[name])


# GM, reference radius and terms to degree 4 of JGM-3 (Tapley et al., 1996), LP165P (Konopliv et al., 2001) and GMM-2B
# (Lemoine et al., 2001).
_BUILT_IN: dict[str, tuple[float, float, list[tuple[int, int, float, float]]]] = {
    "earth": (
        398600.4415,
        6378.1363,
        [
            (2, 0, -4.84169548456e-04, 0.0),
            (2, 1, -1.86987640000e-10, 1.19528010000e-09),
            (2, 2, 2.43926074866e-06, -1.40026639759e-06),
            (3, 0, 9.57170590888e-07, 0.0),
            (3, 1, 2.03013720555e-06, 2.48130798256e-07),
            (3, 2, 9.04706341273e-07, -6.18922846478e-07),
            (3, 3, 7.21144939823e-07, 1.41420398474e-06),
            (4, 0, 5.39777068357e-07, 0.0),
            (4, 1, -5.36243554299e-07, -4.73772370616e-07),
            (4, 2, 3.50670156459e-07, 6.62571345943e-07),
            (4, 3, 9.90868905774e-07, -2.00987354847e-07),
            (4, 4, -1.88481367425e-07, 3.08848036904e-07),
        ],
    ),
    "moon": (
        4902.801056,
        1738.0,
        [
            (2, 0, -9.08901807506e-05, 0.0),
            (2, 1, -2.72203236159e-09, -7.57518292083e-10),
            (2, 2, 3.46354993722e-05, 1.67294905383e-08),
            (3, 0, -3.20359140030e-06, 0.0),
            (3, 1, 2.63274401218e-05, 5.46436308982e-06),
            (3, 2, 1.41881793294e-05, 4.89203650048e-06),
            (3, 3, 1.22860589447e-05, -1.78544808164e-06),
            (4, 0, 3.19730957172e-06, 0.0),
            (4, 1, -5.99660183015e-06, 1.66193451947e-06),
            (4, 2, -7.08180692697e-06, -6.78362717269e-06),
            (4, 3, -1.36229833813e-06, -1.34434722871e-05),
            (4, 4, -6.02577873583e-06, 3.93963719538e-06),
        ],
    ),
    "mars": (
        42828.371901284,
        3397.0,
        [
            (2, 0, -8.74505470818e-04, 0.0),
            (2, 1, 1.39384491668e-10, 1.70442806423e-10),
            (2, 2, -8.41775198078e-05, 4.96053488414e-05),
            (3, 0, -1.18869106460e-05, 0.0),
            (3, 1, 3.90534423157e-06, 2.51393240374e-05),
            (3, 2, -1.58634110263e-05, 8.48579871588e-06),
            (3, 3, 3.53385411428e-05, 2.51139842626e-05),
            (4, 0, 5.12579871755e-06, 0.0),
            (4, 1, 4.22715750547e-06, 3.74132150272e-06),
            (4, 2, -1.02538841103e-06, -8.96229516292e-06),
            (4, 3, 6.44612887289e-06, -2.72977903132e-07),
            (4, 4, 9.63843348240e-08, -1.28613616943e-05),
        ],
    ),
}
