"""What a launch vehicle can lift to a given launch energy and declination, and the public curves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, suggestion
from tradespace.models.numerics.curves import Curve

MAX_POINTS = 200

CURVE_SOURCE = "fit to NASA Launch Services Program performance of 2024-09-17, published with NASA's EMTG"
PENALTY_SOURCE = "Abilleira 2007, table 2, for Atlas V and Delta IV from Cape Canaveral"

# The name, the highest C3, and the separated mass in kg as rising powers of C3, for declinations within 28.5 degrees.
_FITS = {
    "falcon-9-ft-rtls": ("Falcon 9 FT (RTLS)", 10.0, (1772.5, -89.5)),
    "falcon-9-ft-asds": ("Falcon 9 FT (ASDS)", 10.0, (3303.33, -109.0)),
    "falcon-heavy-recovery": ("Falcon Heavy (recovery)", 60.0, (6628.79, -154.919, 0.840859)),
    "falcon-heavy-expendable": ("Falcon Heavy (expendable)", 100.0, (14964.1, -278.906, 2.0196, -0.00655333)),
    "vulcan-vc0": ("Vulcan VC0", 5.0, (2100.0, -78.0)),
    "vulcan-vc2": ("Vulcan VC2", 60.0, (5909.4, -120.483, 0.547153)),
    "vulcan-vc4": ("Vulcan VC4", 90.0, (8472.29, -137.47, 0.525343)),
    "vulcan-vc6": ("Vulcan VC6", 100.0, (10832.4, -178.913, 0.994866, -0.00206551)),
    "new-glenn": ("New Glenn", 30.0, (7231.07, -172.702, -6.50714, 0.146667)),
}
# Degrees, and the part of the mass that is left. A north-east ascent; transcribed at second hand.
_PENALTY = (28.5, 40.0, 50.0, 60.0), (1.0, 0.95, 0.9, 0.65)


@dataclass(frozen=True)
class LaunchVehicle:
    """`curve` is kg against C3, and `penalty` a factor against declination. `margin` is a fraction held back."""

    name: str
    curve: Curve
    penalty: Curve
    source: str
    margin: float = 0.0
    adapter_mass_kg: float = 0.0

    def mass_kg(self, c3_km2_s2: Any, dla_deg: Any, math: Any = np) -> Any:
        """The heaviest spacecraft it can launch. NaN outside either curve."""
        lifted = self.curve.at(c3_km2_s2, math) * self.penalty.at(dla_deg, math)
        return (1 - self.margin) * lifted - self.adapter_mass_kg


def public_curve(name: str) -> tuple[str, Curve]:
    """A built-in vehicle's name as it is written, and its curve. Case and punctuation do not count."""
    key = "-".join(re.findall(r"[^\W_]+", name.lower()))
    for known, (label, highest, coefficients) in _FITS.items():
        if known.replace("-", "") == key.replace("-", ""):
            return label, Curve.polynomial(coefficients, highest)
    family = [known for known in _FITS if key and known.startswith(key)]
    hint = f"Choose from: {', '.join(family)}." if len(family) > 1 else suggestion(key, _FITS)
    raise TradespaceError(f'"{name[:60]}" is not a built-in vehicle. {hint}')


def tabulated_curve(c3_km2_s2: Sequence[float], mass_kg: Sequence[float]) -> Curve:
    points = _points("c3_km2_s2", c3_km2_s2, "mass_kg", mass_kg, least=2)
    for (c3, mass), (next_c3, next_mass) in pairwise(points):
        if next_mass > mass:
            raise TradespaceError(
                f"the mass rises from {mass:g} kg at a C3 of {c3:g} to {next_mass:g} kg at {next_c3:g}. It must fall "
                "or stay level."
            )
    if points[-1][1] < 0 or points[0][1] <= 0:
        raise TradespaceError(f"masses must be from 0 up, and not all 0; the least is {points[-1][1]:g} kg.")
    if points[-1][0] <= 0:
        raise TradespaceError(f"the curve ends at a C3 of {points[-1][0]:g}, and leaving the Earth takes more than 0.")
    return Curve.through(*zip(*points))


def declination_penalty(dla_deg: Sequence[float], factor: Sequence[float]) -> Curve:
    """The same north and south. Nearer the equator than the first declination, the first factor holds."""
    points = _points("dla_deg", dla_deg, "factor", factor, least=1)
    if points[0][0] < 0 or not 0 < points[-1][0] <= 90:
        raise TradespaceError("dla_deg must be from 0 to 90, and end above 0. It stands for both north and south.")
    if not all(0 < part <= 1 for part in factor):
        raise TradespaceError("each factor is the part of the mass that is left: above 0, and at most 1.")
    southern = [(-angle, part) for angle, part in reversed(points) if angle]
    return Curve.through(*zip(*southern, *points))


@cache
def public_penalty() -> Curve:
    return declination_penalty(*_PENALTY)


def _points(x_name: str, x: Sequence[float], y_name: str, y: Sequence[float], least: int) -> list[tuple[float, float]]:
    if len(x) != len(y):
        raise TradespaceError(f"{x_name} has {len(x)} values and {y_name} has {len(y)}. Give one for each.")
    if not least <= len(x) <= MAX_POINTS:
        raise TradespaceError(f"the table must have from {least} to {MAX_POINTS} points, not {len(x):,}.")
    if (largest := max(map(abs, [*x, *y]))) > 1e9:
        raise TradespaceError(f"{largest:g} is too large for {x_name} or {y_name}. Check the units.")
    points = sorted(zip(x, y))
    for (before, _), (after, _) in pairwise(points):
        if after - before < 1e-9:
            raise TradespaceError(f"{x_name} has {after:g} twice. Keep one.")
    return points
