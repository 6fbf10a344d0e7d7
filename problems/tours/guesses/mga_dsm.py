"""The compiled model of a tour that first guesses are refined on.

A *sketch* is an array with a row for each encounter: the incoming excess velocity, the day, the outgoing excess
velocity, and the fraction of the next leg at which its one burn falls. Each leg is flown forward and backward to that
burn. What the sketch costs and how it fails to join are *rows*, each a function of at most nine variables.
"""

from math import atan2, degrees, pi, sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.bodies.state_table import look_up
from tradespace.models.conics.kepler import closest_approach, coast, swept_turns, transition
from tradespace.models.constants import AU, DAY, Array
from tradespace.models.encounters.flyby import angle, half_turn, periapsis_radius, periapsis_speed
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import Vector, add, combine, cross, dot, norm, scaled, subtract

# Columns of a sketch. In this order every leg and every flyby depends on consecutive variables.
V_IN, DATE, V_OUT, FRACTION, WIDTH = 0, 3, 4, 7, 8
REACH = 9

# Columns of `Model.stops`. FIRST and COUNT locate the body in the state table; RATE and LAST_ORBIT are of the next leg.
FIRST, COUNT, GM, NEAREST, FARTHEST, POWERED, RATE, LAST_ORBIT = range(8)

# A leg's rows are the burn (3), the miss (3) and the turns after the burn. A flyby's are the change of speed (the burn,
# if powered), too much turn, and too little.
LEG_ROWS, FLYBY_ROWS = 7, 3

# Quantities of the two ends. A row of `Model.quantities` is: quantity, stop, sketch column, factor, offset, and a pole.
SPEED, DECLINATION, RIGHT_ASCENSION, SUN_PHASE, EARTH_RANGE, SUN_EARTH_PROBE = range(6)

# How a row counts: not at all, by the length of a group of rows, held at zero, held below zero, or by its value.
UNUSED, BURN, EQUAL, BELOW, LINEAR = range(5)


class Model(NamedTuple):
    """Rows come in the order legs, flybys, quantities, then those linear in the variables."""

    mu: float
    table: Array
    stops: Array  # and a last row for the Earth
    quantities: Array
    kinds: np.ndarray
    sizes: np.ndarray  # how many rows the group that starts here has
    floors: Array  # of a burn, the escape speed that adds to it in quadrature
    columns: np.ndarray  # [row, entry] is the variable, or -1 past the last
    slopes: Array  # the Jacobian's constant entries
    offsets: Array
    scales: Array  # of each variable, a step that matters; zero for one that is fixed


@borrowing
def vector_at(x: Array, at: int) -> Vector:
    return x[at], x[at + 1], x[at + 2]


@borrowing
def body_at(table: Array, stops: Array, stop: int, day: float) -> tuple[Vector, Vector, Vector, Vector]:
    return look_up(table, int(stops[stop, FIRST]), int(stops[stop, COUNT]), day)


@borrowing
def nonlinear_rows(model: Model) -> int:
    legs = len(model.stops) - 2
    return LEG_ROWS * legs + FLYBY_ROWS * (legs - 1) + len(model.quantities)


@borrowing
def evaluate(model: Model, x: Array, rows: Array, jacobian: Array, scratch: Array, differentiate: bool) -> None:
    """Fill `rows`, and if asked the entries of `jacobian` that vary. `scratch` is 6 x 6."""
    table, stops, quantities = model.table, model.stops, model.quantities
    legs = len(stops) - 2
    for leg in range(legs):
        _leg(table, stops, model.mu, leg, x, rows, jacobian, scratch, differentiate)
    at = LEG_ROWS * legs
    for stop in range(1, legs):
        if stops[stop, GM] > 0.0:
            _flyby(stops, stop, x, at, rows, jacobian)
        at += FLYBY_ROWS
    for quantity in range(len(quantities)):
        _quantity_row(table, stops, quantities, quantity, x, at, rows, jacobian, differentiate)
        at += 1
    columns, slopes = model.columns, model.slopes
    for row in range(at, len(rows)):
        rows[row] = model.offsets[row] + slopes[row, 0] * x[columns[row, 0]]
        if columns[row, 1] >= 0:
            rows[row] += slopes[row, 1] * x[columns[row, 1]]


@borrowing
def _leg(
    table: Array,
    stops: Array,
    mu: float,
    leg: int,
    x: Array,
    rows: Array,
    jacobian: Array,
    matrix: Array,
    differentiate: bool,
) -> None:
    """The variables, in order: departure day, outgoing velocity, fraction, incoming velocity, arrival day."""
    at, top, rate = WIDTH * leg + DATE, LEG_ROWS * leg, stops[leg, RATE]
    fraction, days = x[at + 4], x[at + 8] - x[at]
    rows[top : top + 6] = 0.0
    if differentiate:
        jacobian[top : top + 6] = 0.0
    for side in range(2):
        sign, date, excess = (1.0, 8, 5) if side else (-1.0, 0, 1)
        share = fraction - side
        start, body_velocity, position_rate, velocity_rate = body_at(table, stops, leg + side, x[at + date])
        launch = add(body_velocity, vector_at(x, at + excess))
        if differentiate:
            r, v = transition(start, launch, share * days * DAY, mu, matrix)
        else:
            r, v, _ = coast(start, launch, share * days * DAY, mu)
        gravity = scaled(-mu / norm(r) ** 3, r)
        for i in range(3):
            rows[top + i] += sign * v[i]
            rows[top + 3 + i] += sign * rate * r[i]
        for i in range(6 if differentiate else 0):
            row, weight, drift = (top + 3 + i, sign * rate, v[i]) if i < 3 else (top + i - 3, sign, gravity[i - 3])
            drift *= weight * DAY
            jacobian[row, 0] -= drift * share
            jacobian[row, 8] += drift * share
            jacobian[row, 4] += drift * days
            for j in range(3):
                jacobian[row, excess + j] = weight * matrix[i, 3 + j]
                jacobian[row, date] += weight * (matrix[i, j] * position_rate[j] + matrix[i, 3 + j] * velocity_rate[j])
        if side and stops[leg, LAST_ORBIT] > 0.0:
            radius = norm(start)
            alpha = max(2 / radius - dot(launch, launch) / mu, 0.0)
            motion = sqrt(mu * alpha**3) * DAY
            by_alpha = -share * days * 1.5 * sqrt(mu * alpha) * DAY
            rows[top + 6] = -share * days * motion - 2 * pi * 0.995
            shrinking = dot(start, position_rate) / radius**3 + dot(launch, velocity_rate) / mu
            jacobian[top + 6, 0], jacobian[top + 6, 4] = share * motion, -days * motion
            jacobian[top + 6, 8] = -share * motion - 2 * by_alpha * shrinking
            for j in range(3):
                jacobian[top + 6, 5 + j] = -2 * by_alpha * launch[j] / mu


@borrowing
def _flyby(stops: Array, stop: int, x: Array, top: int, rows: Array, jacobian: Array) -> None:
    """Each row is a function of the two speeds and the turn. Angles count times the mean speed, so in km/s."""
    mu = stops[stop, GM]
    incoming, outgoing = vector_at(x, WIDTH * stop + V_IN), vector_at(x, WIDTH * stop + V_OUT)
    before, after, turn = norm(incoming) + 1e-12, norm(outgoing) + 1e-12, angle(incoming, outgoing)
    u, w = scaled(1 / before, incoming), scaled(1 / after, outgoing)
    cosine, sine = dot(u, w), norm(cross(u, w)) + 1e-12
    turn_by_in = combine(cosine / (sine * before), u, -1 / (sine * before), w)
    turn_by_out = combine(cosine / (sine * after), w, -1 / (sine * after), u)
    for row in range(FLYBY_ROWS):
        if row == 0 and stops[stop, POWERED] > 0.0:
            value, by_before, by_after, by_turn = _powered_burn(before, after, turn, mu, stops[stop, NEAREST])
        elif row == 0:
            value, by_before, by_after, by_turn = after - before, -1.0, 1.0, 0.0
        elif row == 1 or stops[stop, FARTHEST] < np.inf:
            radius, sign = (stops[stop, NEAREST], 1.0) if row == 1 else (stops[stop, FARTHEST], -1.0)
            mean = (before + after) / 2
            first, first_slope, _ = half_turn(before, radius, mu)
            second, second_slope, _ = half_turn(after, radius, mu)
            over = sign * (turn - first - second)
            value, by_turn = over * mean, sign * mean
            by_before, by_after = over / 2 - by_turn * first_slope, over / 2 - by_turn * second_slope
        else:
            continue
        rows[top + row] = value
        for j in range(3):
            jacobian[top + row, V_IN + j] = by_before * u[j] + by_turn * turn_by_in[j]
            jacobian[top + row, V_OUT + j] = by_after * w[j] + by_turn * turn_by_out[j]


@borrowing
def _powered_burn(
    before: float, after: float, turn: float, mu: float, nearest: float
) -> tuple[float, float, float, float]:
    """The signed burn at periapsis, and its derivatives by the speeds and the turn."""
    needed = periapsis_radius(before, after, turn, mu)
    radius = max(needed, nearest / 2)
    speed_in, speed_out = periapsis_speed(before, radius, mu), periapsis_speed(after, radius, mu)
    _, first_by_speed, first_by_radius = half_turn(before, radius, mu)
    _, second_by_speed, second_by_radius = half_turn(after, radius, mu)
    by_radius = mu / radius**2 * (1 / speed_in - 1 / speed_out) if radius == needed else 0.0
    by_turn = by_radius / (first_by_radius + second_by_radius)
    by_before, by_after = -before / speed_in - by_turn * first_by_speed, after / speed_out - by_turn * second_by_speed
    return speed_out - speed_in, by_before, by_after, by_turn


@borrowing
def _quantity_row(
    table: Array,
    stops: Array,
    quantities: Array,
    quantity: int,
    x: Array,
    row: int,
    rows: Array,
    jacobian: Array,
    differentiate: bool,
) -> None:
    """The variables are the stop's whole row of the sketch. Derivatives are central differences."""
    at, column = WIDTH * int(quantities[quantity, 1]), int(quantities[quantity, 2])
    day, excess = x[at + DATE], vector_at(x, at + column)
    rows[row] = quantity_value(table, stops, quantities, quantity, day, excess)
    for j in range(4 if differentiate else 0):
        shift, nudge = 1e-4 * (j == 3), (1e-4 * (j == 0), 1e-4 * (j == 1), 1e-4 * (j == 2))
        ahead = quantity_value(table, stops, quantities, quantity, day + shift, add(excess, nudge))
        behind = quantity_value(table, stops, quantities, quantity, day - shift, subtract(excess, nudge))
        jacobian[row, DATE if j == 3 else column + j] = (ahead - behind) / 2e-4


@borrowing
def quantity_value(table: Array, stops: Array, quantities: Array, quantity: int, day: float, excess: Vector) -> float:
    """The compiled twin of `models.encounters.ends.Ends`, times the row's factor, plus its offset."""
    kind = quantities[quantity, 0]
    if kind == SPEED:
        value = norm(excess)
    elif kind == DECLINATION:
        value = 90 - degrees(angle(excess, (quantities[quantity, 5], quantities[quantity, 6], quantities[quantity, 7])))
    elif kind == RIGHT_ASCENSION:
        value = 180 + degrees(atan2(-excess[1], -excess[0]))
    else:
        position = body_at(table, stops, int(quantities[quantity, 1]), day)[0]
        earth = body_at(table, stops, len(stops) - 1, day)[0]
        if kind == SUN_PHASE:
            value = degrees(angle(excess, position))
        elif kind == EARTH_RANGE:
            value = norm(subtract(position, earth)) / AU
        else:
            value = 180 - degrees(angle(earth, subtract(position, earth)))
    return quantities[quantity, 3] * value + quantities[quantity, 4]


@borrowing
def leg_turns(model: Model, x: Array, leg: int) -> float:
    at, turns = WIDTH * leg + DATE, 0.0
    for side in range(2):
        start, velocity, _, _ = body_at(model.table, model.stops, leg + side, x[at + 8 * side])
        seconds = (x[at + 4] - side) * (x[at + 8] - x[at]) * DAY
        turns += swept_turns(start, add(velocity, vector_at(x, at + 1 + 4 * side)), seconds, model.mu)
    return turns


@borrowing
def near_sun_penalty(model: Model, x: Array, floor_km: float) -> float:
    """km/s to add for passing inside `floor_km`, and for a miss so near the Sun that its leg's rate understates it."""
    least, penalty = np.inf, 0.0
    for leg in range(len(model.stops) - 2):
        at, miss, radius = WIDTH * leg + DATE, (0.0, 0.0, 0.0), np.inf
        for side in range(2):
            r, velocity, _, _ = body_at(model.table, model.stops, leg + side, x[at + 8 * side])
            seconds = (x[at + 4] - side) * (x[at + 8] - x[at]) * DAY
            # The backward half is flown forward with its velocity reversed.
            v = scaled(1.0 if seconds >= 0.0 else -1.0, add(velocity, vector_at(x, at + 1 + 4 * side)))
            end, end_velocity, _ = coast(r, v, abs(seconds), model.mu)
            least = min(least, closest_approach(r, v, end, end_velocity, abs(seconds), model.mu))
            miss, radius = subtract(end, miss), min(radius, norm(end))
        penalty += norm(miss) * max(0.0, sqrt(model.mu / radius**3) - 20 * model.stops[leg, RATE])
    return penalty + 10 * max(0.0, 1 - least / floor_km)
