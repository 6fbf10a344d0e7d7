"""Where an approach hyperbola comes down through a given radius, for numbers, arrays and CasADi symbols."""

from typing import Any

from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.numerics.triples import Triple, combine, norm, unit

# Keeps the slope of a square root finite at zero.
_TINY = 1e-16


def inbound_crossing(hyperbola: Hyperbola, radius_km: float) -> tuple[Triple, Triple, Any]:
    """Position, velocity and time at the radius, or at periapsis if that is higher.

    With a = GM / vinf^2 and the hyperbolic anomaly H, r = a (e cosh H - 1) and t = a (e sinh H - H) / vinf.
    """
    math, vinf, b, e = hyperbola.math, hyperbola.vinf, norm(hyperbola.b), hyperbola.eccentricity
    a = hyperbola.mu / vinf**2
    cosh = math.fmax((1 + radius_km / a) / e, 1.0)
    sinh = -((cosh**2 - 1 + _TINY) ** 0.5)
    to_periapsis, along = (unit(vector) for vector in hyperbola.periapsis_state())
    rate = vinf / (a * (e * cosh - 1))
    return (
        combine(a * (e - cosh), to_periapsis, b * sinh, along),
        combine(-a * sinh * rate, to_periapsis, b * cosh * rate, along),
        hyperbola.periapsis_time + a * (e * sinh - math.arcsinh(sinh)) / vinf,
    )


def entry_impact_parameter(vinf: Any, mu: float, radius_km: float, cosine: Any) -> Any:
    """The length of B that crosses the radius at a flight-path angle of this cosine: B vinf = r v cos(angle)."""
    return radius_km * (vinf**2 + 2 * mu / radius_km) ** 0.5 * cosine / vinf
