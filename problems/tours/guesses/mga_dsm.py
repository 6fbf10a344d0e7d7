"""The MGA-1DSM model of a tour, compiled: its residuals and their Jacobian.

MGA-1DSM (Vasile and De Pascale, 2006; Vinko and Izzo, 2008) allows one deep-space maneuver on each leg. The usual form
flies to the DSM and solves Lambert's problem for the rest. Here each leg is flown forward and backward to its DSM, as
in EMTG's MGAnDSMs (Ellison, 2018), so that legs of 180 or 360 degrees, or of many revolutions, need no special case.

A *residual* is a function of at most nine variables of the decision vector: a component of a burn, something that must
be zero or not above zero, or a term of the objective. All are scaled to weigh like km/s.
"""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.bodies.state_table import look_up
from tradespace.models.conics.kepler import closest_approach, coast, swept_turns, transition
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.flyby import angle, half_turn, periapsis_radius, periapsis_speed
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import Vector, add, combine, cross, dot, norm, scaled
from tradespace.problems.tours.guesses.decision_vector import (
    DATE,
    LEG_END,
    LEG_FRACTION,
    LEG_START,
    LEG_V_IN,
    LEG_V_OUT,
    LEG_VARIABLES,
    V_IN,
    V_OUT,
    WIDTH,
    vector_at,
)
from tradespace.problems.tours.guesses.quantities import distance_residuals, end_residuals

# How a residual counts: by the length of its group, held at zero, held below zero, or times a weight.
BURN, EQUALITY, INEQUALITY, WEIGHTED = range(4)
# A leg's residuals, from its first: the miss in position, the DSM, and perhaps the angle flown after the DSM.
MISS, DSM, LAST_ORBIT = 0, 3, 6
# A flyby's: the change of speed (the burn, if powered), too much turn, and perhaps too little.
SPEED_CHANGE, TOO_MUCH_TURN, TOO_LITTLE_TURN = range(3)
ABSENT = -1

# Just short of a revolution, which leaves the penalty room to be violated.
_LAST_ORBIT_RAD = 0.995 * 2 * pi
_TINY = 1e-12

# `first_state` and `states` place the body in `Model.ephemerides`. `residual` is its flyby's first, or ABSENT.
ENCOUNTER = np.dtype(
    [
        ("first_state", int),
        ("states", int),
        ("residual", int),
        ("gm", float),
        ("lowest_km", float),
        ("highest_km", float),
        ("powered", bool),
    ],
    align=True,
)
# A stay's `residual` is ABSENT. `rate`, in radians a second, turns a miss in position into a comparable speed.
LEG = np.dtype([("residual", int), ("rate", float), ("dsm_in_last_orbit", bool)], align=True)
# `group` is how many residuals make the vector that starts at this one, and zero inside a vector. `escape_speed` adds
# to a burn in quadrature. `entries` is how many variables it depends on, and `offset` its constant if it is linear.
RESIDUAL = np.dtype([("kind", int), ("group", int), ("entries", int), ("escape_speed", float), ("offset", float)])


class Model(NamedTuple):
    mu: float
    ephemerides: Array  # the bodies' state tables, one after another
    encounters: np.ndarray  # of ENCOUNTER, and a last one for the Earth
    legs: np.ndarray  # of LEG
    end_quantities: np.ndarray  # of `quantities.END_QUANTITY`
    distances: np.ndarray  # of `quantities.DISTANCE`
    lift: Array  # the launch vehicle's curves, as `quantities` describes them
    residuals: np.ndarray  # of RESIDUAL
    nonlinear: int  # how many residuals come before those whose curvature is zero or neglected
    columns: np.ndarray  # [residual, entry] is the variable of that entry of the Jacobian; they rise
    slopes: Array  # the Jacobian's constant entries
    scales: Array  # of each variable, a step that matters; zero for one that is fixed


class Coasts(NamedTuple):
    """What `evaluate` leaves of each coast. Those of leg k are numbers 2k, flown forward, and 2k + 1, backward."""

    nearest_km: Array  # its least distance from the centre
    nearest_slopes: Array  # [coast, leg variable], filled only if the model has `distances`
    dsm_radius_km: Array
    rates: Array  # of each leg, as LEG has it. This one is read, and the caller may raise it.
    transition: Array  # room for one state transition matrix


def new_coasts(model: Model) -> Coasts:
    count = 2 * len(model.legs)
    return Coasts(
        nearest_km=np.full(count, np.inf),
        nearest_slopes=np.zeros((count, LEG_VARIABLES)),
        dsm_radius_km=np.full(count, np.inf),
        rates=model.legs["rate"].copy(),
        transition=np.empty((6, 6)),
    )


@borrowing
def body_at(
    ephemerides: Array, encounters: np.ndarray, index: int, day: float
) -> tuple[Vector, Vector, Vector, Vector]:
    """Position, velocity, and the rates of both per day."""
    return look_up(ephemerides, encounters[index]["first_state"], encounters[index]["states"], day)


@borrowing
def evaluate(model: Model, x: Array, residuals: Array, jacobian: Array, coasts: Coasts, differentiate: bool) -> None:
    """Fill `residuals`, and if asked the entries of `jacobian` that vary. It must have begun as `model.slopes`."""
    encounters = model.encounters
    for leg in range(len(model.legs)):
        if model.legs[leg]["residual"] != ABSENT:
            _leg(model, leg, x, residuals, jacobian, coasts, differentiate)
    for index in range(len(encounters)):
        if encounters[index]["residual"] != ABSENT:
            _flyby(encounters, index, x, residuals, jacobian)
    for at in range(model.nonlinear, len(residuals)):
        value = model.residuals[at]["offset"]
        for entry in range(model.residuals[at]["entries"]):
            value += model.slopes[at, entry] * x[model.columns[at, entry]]
        residuals[at] = value
    distance_residuals(model.distances, coasts.nearest_km, coasts.nearest_slopes, residuals, jacobian)
    end_residuals(
        model.end_quantities, model.ephemerides, encounters, model.lift, model.mu, x, residuals, jacobian, differentiate
    )


@borrowing
def _leg(
    model: Model, leg: int, x: Array, residuals: Array, jacobian: Array, coasts: Coasts, differentiate: bool
) -> None:
    """With dates t1 and t2, and the DSM at the fraction f of the way, two coasts lead to it:

        forward from   (R(t1), V(t1) + v_out)   for   f (t2 - t1)
        backward from  (R(t2), V(t2) + v_in)    for   (f - 1) (t2 - t1)

    where R and V are the bodies'. The residuals are the second's end less the first's: the miss in position, times the
    leg's rate, and the DSM. An end moves with its start by the transition matrix, and with its time by (v, gravity).
    """
    mu, first, top, matrix = model.mu, WIDTH * leg + DATE, model.legs[leg]["residual"], coasts.transition
    days = x[first + LEG_END] - x[first + LEG_START]
    for i in range(6):
        residuals[top + i] = 0.0
        if differentiate:
            for entry in range(LEG_VARIABLES):
                jacobian[top + i, entry] = 0.0
    for side in range(2):
        sign, date, excess = (-1.0, LEG_START, LEG_V_OUT) if side == 0 else (1.0, LEG_END, LEG_V_IN)
        share, number = x[first + LEG_FRACTION] - side, 2 * leg + side
        r0, body_velocity, r0_rate, v0_rate = body_at(model.ephemerides, model.encounters, leg + side, x[first + date])
        v0, seconds = add(body_velocity, vector_at(x, first + excess)), share * days * DAY
        if differentiate:
            r, v = transition(r0, v0, seconds, mu, matrix)
        else:
            r, v, _ = coast(r0, v0, seconds, mu)
        radius = norm(r)
        if seconds >= 0.0:
            nearest = closest_approach(r0, v0, r, v, seconds, mu)
        else:
            nearest = closest_approach(r, v, r0, v0, -seconds, mu)
        coasts.nearest_km[number], coasts.dsm_radius_km[number] = nearest, radius
        for i in range(3):
            residuals[top + MISS + i] += sign * coasts.rates[leg] * r[i]
            residuals[top + DSM + i] += sign * v[i]
        if not differentiate:
            continue

        slopes, is_nearest_at_dsm = coasts.nearest_slopes[number], nearest > radius * (1 - _TINY)
        for entry in range(LEG_VARIABLES):
            slopes[entry] = 0.0
        for i in range(6):
            weight = sign * coasts.rates[leg] if i < 3 else sign
            by_time = DAY * (v[i] if i < 3 else -mu * r[i - 3] / radius**3)
            by_date = 0.0
            for j in range(3):
                by_date += matrix[i, j] * r0_rate[j] + matrix[i, 3 + j] * v0_rate[j]
            _add_slopes(jacobian[top + i], weight, by_time, share, days, date, by_date, excess, matrix[i])
            if i < 3 and is_nearest_at_dsm:
                _add_slopes(slopes, r[i] / radius, by_time, share, days, date, by_date, excess, matrix[i])
        if len(model.distances) > 0 and not is_nearest_at_dsm:
            by_r, by_v = _nearest_gradient(r0, v0, nearest, mu)
            slopes[date] = dot(by_r, r0_rate) + dot(by_v, v0_rate)
            for j in range(3):
                slopes[excess + j] = by_v[j]
    if model.legs[leg]["dsm_in_last_orbit"]:
        _last_orbit(model, leg, x, residuals, jacobian)


@borrowing
def _add_slopes(
    slopes: Array,
    weight: float,
    by_time: float,
    share: float,
    days: float,
    date: int,
    by_date: float,
    excess: int,
    by_state: Array,
) -> None:
    """The chain rule for one component of the end of a coast, which lasts `share` times the leg's `days`."""
    slopes[LEG_START] -= weight * by_time * share
    slopes[LEG_END] += weight * by_time * share
    slopes[LEG_FRACTION] += weight * by_time * days
    slopes[date] += weight * by_date
    for j in range(3):
        slopes[excess + j] += weight * by_state[3 + j]


@borrowing
def _nearest_gradient(r: Vector, v: Vector, nearest: float, mu: float) -> tuple[Vector, Vector]:
    """By r and by v, of a coast's least distance q, when that is at its start or at periapsis.

    At periapsis alpha q^2 - 2 q + p = 0, with alpha = 2 / |r| - v^2 / mu and p = |r x v|^2 / mu. So
    dq = (dp + q^2 d alpha) / (2 e), where e = 1 - alpha q.
    """
    radius, radial = norm(r), dot(r, v)
    if nearest > radius * (1 - _TINY):
        return scaled(1 / radius, r), (0.0, 0.0, 0.0)
    per_e = 1 / (1 - (2 / radius - dot(v, v) / mu) * nearest + _TINY)
    by_r = combine(dot(v, v) / mu - nearest**2 / radius**3, r, -radial / mu, v)
    by_v = combine((radius**2 - nearest**2) / mu, v, -radial / mu, r)
    return scaled(per_e, by_r), scaled(per_e, by_v)


@borrowing
def _last_orbit(model: Model, leg: int, x: Array, residuals: Array, jacobian: Array) -> None:
    """The mean anomaly flown after the DSM, n (1 - f) (t2 - t1) with n = sqrt(mu alpha^3), less one revolution."""
    mu, first, at = model.mu, WIDTH * leg + DATE, model.legs[leg]["residual"] + LAST_ORBIT
    days, rest = x[first + LEG_END] - x[first + LEG_START], 1 - x[first + LEG_FRACTION]
    r, body_velocity, r_rate, v_rate = body_at(model.ephemerides, model.encounters, leg + 1, x[first + LEG_END])
    v, radius = add(body_velocity, vector_at(x, first + LEG_V_IN)), norm(r)
    alpha = max(2 / radius - dot(v, v) / mu, 0.0)
    motion, by_alpha = sqrt(mu * alpha**3) * DAY, rest * days * 1.5 * sqrt(mu * alpha) * DAY
    alpha_rate = -2 * (dot(r, r_rate) / radius**3 + dot(v, v_rate) / mu)
    residuals[at] = rest * days * motion - _LAST_ORBIT_RAD
    jacobian[at, LEG_START] = -rest * motion
    jacobian[at, LEG_FRACTION] = -days * motion
    jacobian[at, LEG_END] = rest * motion + by_alpha * alpha_rate
    for j in range(3):
        jacobian[at, LEG_V_IN + j] = -2 * by_alpha * v[j] / mu


@borrowing
def _flyby(encounters: np.ndarray, index: int, x: Array, residuals: Array, jacobian: Array) -> None:
    """Each residual is a function of the excess speeds before and after, and of the turn between the two velocities.

    With periapsis at r, each half of the hyperbola turns by asin(1 / (1 + r v^2 / GM)). The turn must lie between those
    of the highest and the lowest pass. Angles count times the mean speed, which makes them km/s.
    """
    body = encounters[index]
    incoming, outgoing = vector_at(x, WIDTH * index + V_IN), vector_at(x, WIDTH * index + V_OUT)
    before, after, turn = norm(incoming) + _TINY, norm(outgoing) + _TINY, angle(incoming, outgoing)
    u, w = scaled(1 / before, incoming), scaled(1 / after, outgoing)
    cosine, sine = dot(u, w), norm(cross(u, w)) + _TINY
    turn_by_in = combine(cosine / (sine * before), u, -1 / (sine * before), w)
    turn_by_out = combine(cosine / (sine * after), w, -1 / (sine * after), u)
    for which in range(3 if body["highest_km"] < np.inf else 2):
        if which == SPEED_CHANGE and body["powered"]:
            value, by_before, by_after, by_turn = _periapsis_burn(before, after, turn, body["gm"], body["lowest_km"])
        elif which == SPEED_CHANGE:
            value, by_before, by_after, by_turn = after - before, -1.0, 1.0, 0.0
        else:
            radius, sign = (body["lowest_km"], 1.0) if which == TOO_MUCH_TURN else (body["highest_km"], -1.0)
            first, first_slope, _ = half_turn(before, radius, body["gm"])
            second, second_slope, _ = half_turn(after, radius, body["gm"])
            over, mean_speed = sign * (turn - first - second), (before + after) / 2
            value, by_turn = over * mean_speed, sign * mean_speed
            by_before, by_after = over / 2 - by_turn * first_slope, over / 2 - by_turn * second_slope
        at = body["residual"] + which
        residuals[at] = value
        for j in range(3):
            jacobian[at, V_IN + j] = by_before * u[j] + by_turn * turn_by_in[j]
            jacobian[at, V_OUT + j] = by_after * w[j] + by_turn * turn_by_out[j]


@borrowing
def _periapsis_burn(
    before: float, after: float, turn: float, gm: float, lowest_km: float
) -> tuple[float, float, float, float]:
    """The signed burn of a powered flyby, and its derivatives by the two excess speeds and the turn."""
    needed = periapsis_radius(before, after, turn, gm)
    # A pass through the body's centre would change any speed for nothing.
    radius = max(needed, lowest_km / 2)
    speed_in, speed_out = periapsis_speed(before, radius, gm), periapsis_speed(after, radius, gm)
    _, first_by_speed, first_by_radius = half_turn(before, radius, gm)
    _, second_by_speed, second_by_radius = half_turn(after, radius, gm)
    by_radius = gm / radius**2 * (1 / speed_in - 1 / speed_out) if radius == needed else 0.0
    by_turn = by_radius / (first_by_radius + second_by_radius)
    by_before, by_after = -before / speed_in - by_turn * first_by_speed, after / speed_out - by_turn * second_by_speed
    return speed_out - speed_in, by_before, by_after, by_turn


def leg_turns(model: Model, vector: Array, leg: int) -> float:
    """How many times a leg circles the centre."""
    days, turns = vector[leg + 1, DATE] - vector[leg, DATE], 0.0
    for side, column in enumerate((V_OUT, V_IN)):
        r, body_velocity, _, _ = body_at(model.ephemerides, model.encounters, leg + side, vector[leg + side, DATE])
        v = tuple(vector[leg + side, column : column + 3] + body_velocity)
        turns += swept_turns(r, v, (vector[leg, DATE + LEG_FRACTION] - side) * days * DAY, model.mu)
    return turns
