"""The quantities that a study can bound or optimise, compiled, as residuals of the MGA-1DSM model.

Each is given as its *measure*: a rising function of it in which a step of one weighs about as much as 1 km/s, and which
stays smooth where the quantity does not, as a period does at escape. A residual is a sign times the measure, plus an
offset. To add a quantity of one end of the tour, give it a code, a branch of `_measure` and a row of `END_TERMS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import atan2, degrees, inf, log, pi, sqrt

import numpy as np

from tradespace.models.bodies.state_table import look_up
from tradespace.models.bodies.system import SOLAR
from tradespace.models.constants import AU, DAY, Array
from tradespace.models.encounters.flyby import angle
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import Vector, add, combine, cross, dot, norm, subtract
from tradespace.models.reference.frames import angle_between, length
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.tours.guesses.decision_vector import DATE, LEG_VARIABLES, V_IN, V_OUT, WIDTH, vector_at

SPEED, DECLINATION, RIGHT_ASCENSION, SUN_PHASE, EARTH_RANGE, SUN_EARTH_PROBE, LOG_LIFT = range(7)
PERIAPSIS, APOAPSIS, PERIOD, INCLINATION = range(7, 11)
FALLING, RADIAL, TRANSVERSE, NORMAL, INNER_SPEED = range(11, 16)

# `velocity` is the column of the excess velocity that it depends on, and `pole` that of the plane it is measured from.
# A residual of two encounters is a sum: each `is_part` of it has four entries of the Jacobian, from `first_entry`.
END_QUANTITY = np.dtype(
    [
        ("residual", int),
        ("code", int),
        ("encounter", int),
        ("velocity", int),
        ("sign", float),
        ("offset", float),
        ("pole", float, 3),
        ("escape_speed", float),
        ("first_entry", int),
        ("is_part", bool),
    ],
    align=True,
)
# One coast's least distance from the centre. If `only_nearest`, it is zero unless that coast is the nearest of all.
DISTANCE = np.dtype(
    [("residual", int), ("coast", int), ("sign", float), ("offset", float), ("only_nearest", bool)], align=True
)
# The log of the mass that the launch vehicle lifts is the sum of two curves, one in C3 and one in declination. Each is
# a row of `Model.lift`: where it starts, its step, and then its values.
BY_C3, BY_DECLINATION = 0, 1
CURVE_START, CURVE_STEP, CURVE_VALUES = 0, 1, 2

_DEGREES, _RANGE_AU = quantity_scale("_deg"), quantity_scale("_au")
# Lowering a periapsis from the inner planets by a factor of e takes some km/s, and so does a like loss of launch mass.
KM_S_PER_LOG = 3.0
# An orbit's energy, over this typical speed, is the burn that would change it.
_ORBIT_SPEED_KM_S = 20.0
_NUDGE = 1e-4  # of central differences, in days and km/s
# What each of them moves: the date, and the excess velocity.
_NUDGED = (0.0, (1.0, 0.0, 0.0)), (0.0, (0.0, 1.0, 0.0)), (0.0, (0.0, 0.0, 1.0)), (1.0, (0.0, 0.0, 0.0))


@dataclass(frozen=True)
class EndTerm:
    """How the model has a quantity of one end. `measure` is of a value in solar units, as `_measure` gives it."""

    code: int
    at_first: bool
    velocity: int
    measure: Callable[[float], float]


def log_measure(value: float) -> float:
    return KM_S_PER_LOG * log(value) if value > 0 else -inf


def _angle_measure(angle_deg: float) -> float:
    return angle_deg / _DEGREES


def _apoapsis_measure(apoapsis_au: float) -> float:
    return -SOLAR.mu / (apoapsis_au * AU * _ORBIT_SPEED_KM_S) if apoapsis_au > 0 else -inf


def _period_measure(period_days: float) -> float:
    semi_major_axis = (SOLAR.mu * (max(period_days, 0.0) * DAY / (2 * pi)) ** 2) ** (1 / 3)
    return _apoapsis_measure(2 * semi_major_axis / AU)


END_TERMS = {
    "departure_vinf_km_s": EndTerm(SPEED, True, V_OUT, float),
    "dla_deg": EndTerm(DECLINATION, True, V_OUT, _angle_measure),
    "rla_deg": EndTerm(RIGHT_ASCENSION, True, V_OUT, _angle_measure),
    "lift_kg": EndTerm(LOG_LIFT, True, V_OUT, log_measure),
    "arrival_vinf_km_s": EndTerm(SPEED, False, V_IN, float),
    "arrival_declination_deg": EndTerm(DECLINATION, False, V_IN, _angle_measure),
    "sun_phase_deg": EndTerm(SUN_PHASE, False, V_IN, _angle_measure),
    "earth_range_au": EndTerm(EARTH_RANGE, False, V_IN, lambda range_au: range_au / _RANGE_AU),
    "sun_earth_probe_deg": EndTerm(SUN_EARTH_PROBE, False, V_IN, _angle_measure),
    # PERIOD measures the orbit's energy, -GM / 2a. On a hyperbola about the centre that is v_inf^2 / 2, as here.
    "approach_vinf_km_s": EndTerm(PERIOD, True, V_IN, lambda speed: speed**2 / 2 / _ORBIT_SPEED_KM_S),
    "approach_falling_km_s": EndTerm(FALLING, True, V_IN, float),
    "final_periapsis_au": EndTerm(PERIAPSIS, False, V_OUT, log_measure),
    "final_apoapsis_au": EndTerm(APOAPSIS, False, V_OUT, _apoapsis_measure),
    "final_period_days": EndTerm(PERIOD, False, V_OUT, _period_measure),
    "final_inclination_deg": EndTerm(INCLINATION, False, V_OUT, _angle_measure),
}


def final_measures(r: Array, v: Array, pole: Array) -> dict[str, Array]:
    """Of the orbits through many states at once."""
    momentum, alpha = np.cross(r, v), 2 / length(r) - length(v) ** 2 / SOLAR.mu
    p = length(momentum) ** 2 / SOLAR.mu
    e = np.sqrt(np.maximum(0.0, 1 - alpha * p))
    return {
        "final_periapsis_au": KM_S_PER_LOG * np.log(p / (1 + e) / AU),
        "final_apoapsis_au": -SOLAR.mu * (1 - e) / p / _ORBIT_SPEED_KM_S,
        "final_period_days": -SOLAR.mu * alpha / 2 / _ORBIT_SPEED_KM_S,
        "final_inclination_deg": np.degrees(angle_between(momentum, pole)) / _DEGREES,
    }


@borrowing
def distance_residuals(
    distances: np.ndarray, nearest_km: Array, nearest_slopes: Array, residuals: Array, jacobian: Array
) -> None:
    """A floor on the tour's least distance holds for every coast. A ceiling, or an objective, is the nearest one's."""
    nearest = 0
    for coast in range(len(nearest_km)):
        if nearest_km[coast] < nearest_km[nearest]:
            nearest = coast
    for index in range(len(distances)):
        distance = distances[index]
        at, coast = distance["residual"], distance["coast"]
        residuals[at], factor = 0.0, 0.0
        if coast == nearest or not distance["only_nearest"]:
            residuals[at] = distance["sign"] * KM_S_PER_LOG * log(nearest_km[coast] / AU) + distance["offset"]
            factor = distance["sign"] * KM_S_PER_LOG / nearest_km[coast]
        for entry in range(LEG_VARIABLES):
            jacobian[at, entry] = factor * nearest_slopes[coast, entry]


@borrowing
def end_residuals(
    quantities: np.ndarray,
    ephemerides: Array,
    encounters: np.ndarray,
    lift: Array,
    mu: float,
    x: Array,
    residuals: Array,
    jacobian: Array,
    differentiate: bool,
) -> None:
    """Each depends on one date and one excess velocity. Derivatives are central differences, but for a speed."""
    for index in range(len(quantities)):
        quantity = quantities[index]
        at, first, sign = quantity["residual"], WIDTH * quantity["encounter"], quantity["sign"]
        day, excess = x[first + DATE], vector_at(x, first + quantity["velocity"])
        date_entry, velocity_entry, base = DATE, quantity["velocity"], quantity["offset"]
        if quantity["is_part"]:
            date_entry, velocity_entry, base = quantity["first_entry"], quantity["first_entry"] + 1, residuals[at]
            if quantity["velocity"] == V_IN:
                date_entry, velocity_entry = quantity["first_entry"] + DATE, quantity["first_entry"]
        if quantity["code"] == SPEED:
            speed = norm(excess) + 1e-12
            residuals[at] = base + sign * speed
            for j in range(3):
                jacobian[at, velocity_entry + j] = sign * excess[j] / speed
            continue
        residuals[at] = base + sign * _measure(quantity, ephemerides, encounters, lift, mu, day, excess)
        if not differentiate:
            continue
        for j in range(4):
            later, along = _NUDGED[j]
            slope = 0.0
            for step in (_NUDGE, -_NUDGE):
                moved = combine(1.0, excess, step, along)
                slope += _measure(quantity, ephemerides, encounters, lift, mu, day + step * later, moved) / (2 * step)
            jacobian[at, date_entry if j == 3 else velocity_entry + j] = sign * slope


@borrowing
def _measure(
    quantity: np.void, ephemerides: Array, encounters: np.ndarray, lift: Array, mu: float, day: float, excess: Vector
) -> float:
    """The compiled twin of `models.encounters.ends` and `onward`."""
    code, pole = quantity["code"], (quantity["pole"][0], quantity["pole"][1], quantity["pole"][2])
    if code == DECLINATION:
        return (90 - degrees(angle(excess, pole))) / _DEGREES
    if code == RIGHT_ASCENSION:
        return (180 + degrees(atan2(-excess[1], -excess[0]))) / _DEGREES
    if code == INNER_SPEED:
        return sqrt(dot(excess, excess) + quantity["escape_speed"] ** 2)
    if code == LOG_LIFT:
        by_declination = _on_curve(lift[BY_DECLINATION], 90 - degrees(angle(excess, pole)))
        return KM_S_PER_LOG * (_on_curve(lift[BY_C3], dot(excess, excess)) + by_declination)

    body, earth = encounters[quantity["encounter"]], encounters[len(encounters) - 1]
    r, body_velocity, _, _ = look_up(ephemerides, body["first_state"], body["states"], day)
    if code == SUN_PHASE:
        return degrees(angle(excess, r)) / _DEGREES
    if code == EARTH_RANGE or code == SUN_EARTH_PROBE:  # noqa: SIM109
        earth_r = look_up(ephemerides, earth["first_state"], earth["states"], day)[0]
        if code == EARTH_RANGE:
            return norm(subtract(r, earth_r)) / AU / _RANGE_AU
        return (180 - degrees(angle(earth_r, subtract(r, earth_r)))) / _DEGREES

    if RADIAL <= code <= NORMAL:
        normal = cross(r, body_velocity)
        axis = r if code == RADIAL else normal if code == NORMAL else cross(normal, r)
        return dot(excess, axis) / norm(axis)

    v = add(body_velocity, excess)
    if code == FALLING:
        return -dot(r, v) / norm(r)
    momentum, alpha = cross(r, v), 2 / norm(r) - dot(v, v) / mu
    if code == INCLINATION:
        return degrees(angle(momentum, pole)) / _DEGREES
    if code == PERIOD:
        return -mu * alpha / 2 / _ORBIT_SPEED_KM_S
    p = dot(momentum, momentum) / mu
    e = sqrt(max(0.0, 1 - alpha * p))
    if code == APOAPSIS:
        return -mu * (1 - e) / p / _ORBIT_SPEED_KM_S
    return KM_S_PER_LOG * log(p / (1 + e) / AU)


@borrowing
def _on_curve(curve: Array, x: float) -> float:
    """The quadratic B-spline on a curve's values, which has no kinks. Past the ends it follows their tangents."""
    place, last = (x - curve[CURVE_START]) / curve[CURVE_STEP], len(curve) - CURVE_VALUES - 1
    middle = last - 1 if place > last - 1 else int(place + 0.5) if place > 1.0 else 1
    before, here, after = (
        curve[CURVE_VALUES + middle - 1],
        curve[CURVE_VALUES + middle],
        curve[CURVE_VALUES + middle + 1],
    )
    u = place - middle
    if abs(u) > 0.5:
        return here + u * (after - here if u > 0.0 else here - before)
    return here + u * (after - before) / 2 + (u * u + 0.25) * (after - 2 * here + before) / 2
