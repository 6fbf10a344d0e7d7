"""The orbit that a last flyby leaves the spacecraft on, and how near a tour comes to repeating.

Written once for numbers and CasADi symbols. States are relative to the system's centre.
"""

from math import pi
from typing import Any

import numpy as np

from tradespace.models.constants import AU, DAY, Array
from tradespace.models.numerics.triples import Components, Triple, cross, dot, norm, unit

CYCLE_MISMATCH = "cycle_mismatch_km_s"
# An open orbit is given 1 / a of this many times 1 / r, so that its apoapsis and period are very large numbers.
_OPEN = 1e-9


def final_quantities(about_the_sun: bool) -> tuple[str, str, str, str]:
    length = "au" if about_the_sun else "km"
    return f"final_periapsis_{length}", f"final_apoapsis_{length}", "final_period_days", "final_inclination_deg"


def final_orbit(
    r: Components, v: Components, mu: float, pole: Array, about_the_sun: bool, math: Any = np
) -> dict[str, Any]:
    """With h = r x v: p = h^2 / GM, 1 / a = 2 / r - v^2 / GM and e^2 = 1 - p / a. The inclination is from `pole`."""
    h, inverse_axis = cross(r, v), 2 / norm(r) - dot(v, v) / mu
    p, closed = dot(h, h) / mu, math.fmax(inverse_axis, _OPEN / norm(r))
    e, length_km = math.sqrt(math.fmax(1 - p * inverse_axis, 1e-16)), AU if about_the_sun else 1.0
    values = (
        p / (1 + e) / length_km,
        (1 + e) / closed / length_km,
        2 * pi / math.sqrt(mu * closed**3) / DAY,
        180 / pi * math.arctan2(norm(cross(h, pole)), dot(h, pole)),
    )
    return dict(zip(final_quantities(about_the_sun), values))


def on_orbit_axes(excess: Components, body_r: Components, body_v: Components) -> Triple:
    """An excess velocity on its body's radial, transverse and normal axes, where a cycler's never changes."""
    radial, normal = unit(body_r), unit(cross(body_r, body_v))
    return dot(excess, radial), dot(excess, cross(normal, radial)), dot(excess, normal)
