"""Burns at the apsides of an ellipse."""

from math import pi, sqrt

from tradespace.models.bodies.body import Body
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length, unit


def semi_major_axis_km(state: Array, center: Body) -> float:
    return float(1 / (2 / length(state[:3]) - state[3:] @ state[3:] / center.gm_km3_s2))


def period_s(state: Array, center: Body) -> float:
    return 2 * pi * sqrt(semi_major_axis_km(state, center) ** 3 / center.gm_km3_s2)


def opposite_km(state: Array, center: Body) -> float:
    """From one apsis, the radius of the other."""
    return 2 * semi_major_axis_km(state, center) - float(length(state[:3]))


def speed_at(radius_km: float, other_apsis_km: float, center: Body) -> float:
    return sqrt(2 * center.gm_km3_s2 * other_apsis_km / (radius_km * (radius_km + other_apsis_km)))


def apsis_burn(state: Array, other_apsis_km: float, center: Body) -> Array:
    """The burn at one apsis that moves the other to this radius."""
    return (speed_at(float(length(state[:3])), other_apsis_km, center) - length(state[3:])) * unit(state[3:])
