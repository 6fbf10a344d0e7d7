"""First guesses of a spiral, at full throttle: a feedback law between closed orbits, and tangential thrust to escape.

The feedback law is a Q-law (Petropoulos, 2004): it steers down an estimate of the delta-v that is left. Here the
estimate is Edelbaum's, with the changes of plane and of eccentricity together making up his angle:

    Q = v^2 + u^2 - 2 v u cos(angle),    angle^2 = (pi/2 di)^2 + (de / 1.54)^2

where v and u are the circular speeds of the orbit and of the target.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, pi

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.conics.anomalies import mean_to_true, true_to_mean
from tradespace.models.constants import Array
from tradespace.models.reference.frames import angle_between, length, unit
from tradespace.problems.legs.thrust.motion import DV, ELEMENTS, LONGITUDE, MASS, NODE_H, NODE_K, TIME, F, G, H
from tradespace.problems.spirals import stages
from tradespace.problems.spirals.design import NEARLY_OPEN, Design
from tradespace.problems.spirals.ends import FREE, End, Shape, closest_pair
from tradespace.problems.spirals.motion import APSE_TURN, NODE_TURN, STATES, Setting, plane_axes
from tradespace.problems.spirals.request import LOWEST, MAX_REVOLUTIONS, MAX_YEARS, PERIAPSIS, Request
from tradespace.problems.spirals.steering import COSTATES, KNOT

STAGES = 12

# The best steering changes the eccentricity of a circle by this much for a delta-v of its speed.
_ECCENTRICITY_RATE = 1.54
# Beyond two radians Edelbaum's transfer goes by way of infinity. This keeps it to a few times the target's size.
_WIDEST_ANGLE = 1.2
# A step of the law spends this part of the delta-v that is left, or of the speed. It ends with this part left.
_STEP_OF_REST, _STEP_OF_SPEED, _ARRIVED, _MOST_STEPS = 0.3, 0.03, 0.01, 150
_LEAST_DV = 1e-9
# The law pushes the periapsis up once it is within this part of its least.
_PERIAPSIS_GUARD = 0.02
# A guess gives up with this part of its mass left.
_LEAST_MASS = 0.01
# A step of a tangential guess may change the angular momentum by this part. Steps are halved down to this angle.
_MOST_MOMENTUM_CHANGE, _LEAST_SPAN_RAD = 0.03, 1e-5
# The throttle of a slow escape, and the final mass of a capture, are each found in so many flights.
_TRIALS = 3
_ONE_STEP = np.array([[1.0, 0.5]])
_TANGENTIAL = np.eye(KNOT)[0]
_EVEN_MESH = np.column_stack([np.full(48, 1 / 48), np.zeros(48)])


def first_guess(request: Request) -> Design:
    """Refuses a transfer that is too long, or that is none at all."""
    if not request.acceleration > 0:
        raise TradespaceError("spacecraft.electric: the array gives too little power here to run the engine.")
    start, end = closest_pair(request.origin, request.target)
    if request.is_open:
        closed = end if request.origin.is_open else start
        # With tangential thrust the speed falls by the delta-v, so the revolutions to escape are v^4 / (8 pi a).
        check_length(request, closed.inverse_size**2 / (8 * pi * request.acceleration), 0.0)
        duration = (
            closed.inverse_size**0.5 + abs(min(start.inverse_size, end.inverse_size)) ** 0.5
        ) / request.acceleration
        design = _tangential(request, _setting(request, duration), closed)
    else:
        dv = _feedback(request, _state(request, request.origin, start))[1]
        if dv < _LEAST_DV:
            raise TradespaceError("from is already an orbit that to allows, so there is no transfer to make.")
        design = _by_feedback(request, _setting(request, dv / request.acceleration), start)
    check_length(request, design.revolutions, design.duration)
    return design


def check_length(request: Request, revolutions: float, duration: float) -> None:
    if revolutions > MAX_REVOLUTIONS:
        raise TradespaceError(
            f"This spiral would take about {float(f'{revolutions:.2g}'):,.0f} revolutions, and the most is "
            f"{MAX_REVOLUTIONS:,}. Give it more thrust or less time, or split it at an orbit on the way."
        )
    if (years := duration / request.day / 365.25) > MAX_YEARS and not request.system.is_solar:
        raise TradespaceError(f"This spiral would take about {years:,.0f} years, and the most is {MAX_YEARS}.")


def _setting(request: Request, duration: float) -> Setting:
    """With the Sun's place for much longer than the estimate."""
    return request.setting(4 * duration + (request.flights[1] if request.flights[1] < inf else request.flights[0]))


def _state(request: Request, end: End, shape: Shape) -> Array:
    state = np.zeros(STATES)
    state[:ELEMENTS], state[MASS] = shape.elements(request.craft.axes), 1.0
    anomaly = 0.0 if end.anomaly == FREE else float(np.mean(end.anomaly))
    state[LONGITUDE] = end.longitude(state, request.craft.axes, anomaly)
    return state


def _feedback(request: Request, state: Array) -> tuple[Array, float]:
    """The knot that steers down Q, and the square root of Q."""
    axes = request.craft.axes
    now = Shape.of(state, axes)
    wanted = request.target.nearest(now)
    node = (state[NODE_H] + 1j * state[NODE_K]) * np.exp(1j * state[NODE_TURN])
    first, second, _ = np.array(plane_axes(node.real, node.imag)) @ axes
    # Between opposite planes, the way round is by the pole of the axes.
    toward = unit(wanted.pole + 1e-9 * axes[2] - (wanted.pole @ now.pole) * now.pole + 1e-15 * first)
    plane = pi / 2 * angle_between(now.pole, wanted.pole) * (1j * (toward @ first) - toward @ second)
    change = (wanted.tipped(now.pole) - now.eccentricity) / _ECCENTRICITY_RATE
    shape = change @ first + 1j * (change @ second)
    v, u, angle = now.inverse_size**0.5, wanted.inverse_size**0.5, np.hypot(abs(plane), abs(shape))
    of_energy = v - u * np.cos(min(angle, _WIDEST_ANGLE))
    across = u * np.sin(min(angle, _WIDEST_ANGLE)) / max(angle, 1e-300)
    of_shape = across * shape / _ECCENTRICITY_RATE * np.exp(-1j * state[APSE_TURN])
    of_plane = across * plane * pi / 2 * np.exp(-1j * state[NODE_TURN])
    costates = np.array([of_energy, of_shape.real, of_shape.imag, of_plane.real, of_plane.imag])
    costates /= max(float(length(costates[None, :3])[0]), abs(of_plane), 1e-300)
    e = float(length(now.eccentricity))
    nearness = 1 - (state[H] ** 2 / (1 + e) / least_radius(request) - 1) / _PERIAPSIS_GUARD
    if nearness > 0:
        costates[:3] += 2 * min(nearness, 1.0) * np.array([1 - e, *(-state[F : G + 1] / max(e, 0.01) / 2)])
    left = np.hypot(v - u, 2 * np.sqrt(u * v) * np.sin(min(angle, 2.0) / 2) + max(angle - 2, 0.0) * min(u, v))
    return np.r_[costates / max(np.linalg.norm(costates), 1e-300), 0.0], float(left)


def least_radius(request: Request) -> float:
    altitude_km = max(request.limit(PERIAPSIS).low, request.limit(LOWEST).low, 0.0)
    return (request.system.center.radius_km + altitude_km) / request.system.length_km


def _by_feedback(request: Request, setting: Setting, start: Shape) -> Design:
    state, states, knots, lefts = _state(request, request.origin, start), [], [], []
    state[LONGITUDE] = _longitude(state, true_to_mean)
    for _ in range(_MOST_STEPS):
        knot, left = _feedback(request, state)
        states.append(state)
        knots.append(knot)
        lefts.append(left)
        if left < _ARRIVED * lefts[0]:
            break
        dv = min(_STEP_OF_REST * left, _STEP_OF_SPEED * Shape.of(state, request.craft.axes).inverse_size ** 0.5)
        stage = np.r_[state, knot, knot, dv * state[MASS] / request.acceleration]
        state = stages.fly(setting, stage, _ONE_STEP)[-1, :STATES]
        if not (np.isfinite(state).all() and np.hypot(state[F], state[G]) < NEARLY_OPEN and state[MASS] > _LEAST_MASS):
            break
    count = max(int(np.argmin(lefts)) + 1, 2)
    if len(states) < count:
        raise TradespaceError("The engine would use up the spacecraft's whole mass. Raise its isp_s.")
    return _at_knots(setting, np.array(states[:count]), np.array(knots[:count])).averaged()


def slowed_tangential(request: Request, fastest: Design, duration: float) -> tuple[Design, float]:
    """An escape or a capture at the steady throttle with which it takes about this long, and that throttle.

    The quickest one cannot just be stretched, since its last turns depend on where they fall on the orbit.
    """
    start, end = closest_pair(request.origin, request.target)
    setting, units, design, throttle = fastest.setting, fastest.setting.units, fastest, 1.0
    for _ in range(_TRIALS):
        throttle = min(throttle * design.duration / duration, 1.0)
        check_length(request, fastest.revolutions / throttle, duration)
        weaker = units._replace(per_newton=throttle * units.per_newton, per_kg_s=throttle * units.per_kg_s)
        design = _tangential(request, setting._replace(units=weaker), end if request.origin.is_open else start)
    return replace(design, setting=setting), throttle


def _tangential(request: Request, setting: Setting, closed: Shape) -> Design:
    """Unaveraged. A capture is flown backward from its end, until its mass at the start comes out right."""
    setting = setting._replace(is_averaged=False, interval=2 * pi / len(_EVEN_MESH))
    if request.target.is_open:
        rows = _to_energy(setting, _state(request, request.origin, closed), 1.0, request.target.inverse_size[1])
        return _at_knots(setting, rows, np.tile(_TANGENTIAL, (len(rows), 1)))
    last = _state(request, request.target, closed)
    for _ in range(_TRIALS):
        rows = _to_energy(setting, last, -1.0, request.origin.inverse_size[1])[::-1]
        last[MASS], last[TIME] = last[MASS] / rows[0, MASS], last[TIME] - rows[0, TIME]
    rows[:, MASS] /= rows[0, MASS]
    for turn, first in ((APSE_TURN, F), (NODE_TURN, NODE_H)):
        turned = (rows[:, first] + 1j * rows[:, first + 1]) * np.exp(1j * rows[0, turn])
        rows[:, first], rows[:, first + 1] = turned.real, turned.imag
    rows[:, [TIME, *range(DV, STATES)]] -= rows[0, [TIME, *range(DV, STATES)]]
    return _at_knots(setting, rows, np.tile(-_TANGENTIAL, (len(rows), 1)))


def _to_energy(setting: Setting, state: Array, sense: float, inverse_size: float) -> Array:
    """States a revolution at a time, and in ever shorter steps once the next would pass the energy."""
    pieces, span, knot = [state[None]], 2 * pi, sense * _TANGENTIAL
    while span > _LEAST_SPAN_RAD and len(pieces) < 3 * MAX_REVOLUTIONS:
        rows = stages.fly(setting, np.r_[pieces[-1][-1], knot, knot, sense * span], _EVEN_MESH)[1:, :STATES]
        before = np.r_[pieces[-1][-1:], rows[:-1]]
        is_short = (1 - rows[:, F] ** 2 - rows[:, G] ** 2) / rows[:, H] ** 2 > inverse_size
        is_good = np.logical_and.accumulate(is_short & (np.abs(rows[:, H] / before[:, H] - 1) < _MOST_MOMENTUM_CHANGE))
        if is_good.any():
            pieces.append(rows[is_good])
        if not is_good.all():
            span /= 2
    rows = np.vstack(pieces)
    if len(rows) < 2 or rows[-1, MASS] < _LEAST_MASS:
        raise TradespaceError("The engine cannot reach that energy: it would use up the spacecraft's whole mass.")
    return rows


def _at_knots(setting: Setting, states: Array, knots: Array) -> Design:
    """From rows at any times, to `STAGES` stages of equal time."""
    times = np.linspace(states[0, TIME], states[-1, TIME], STAGES + 1)
    rows = np.column_stack([np.interp(times, states[:, TIME], column) for column in np.hstack([states, knots]).T])
    rows[:, STATES:][:, :COSTATES] /= np.linalg.norm(rows[:, STATES:][:, :COSTATES], axis=1, keepdims=True)
    return Design(setting, rows[:, :STATES].copy(), rows[:, STATES:].copy())


def with_true_longitudes(averaged: Design) -> Design:
    """An averaged design follows the mean longitude."""
    states = averaged.states.copy()
    states[:, LONGITUDE] = [_longitude(state, mean_to_true) for state in states]
    # In a fraction of a revolution the eccentricity may change by enough to put them out of order.
    if (np.diff(states[:, LONGITUDE]) < 0.05 * np.diff(averaged.states[:, LONGITUDE])).any():
        states[:, LONGITUDE] = averaged.states[:, LONGITUDE] + states[0, LONGITUDE] - averaged.states[0, LONGITUDE]
    return Design(averaged.setting, states, averaged.knots)


def _longitude(state: Array, convert: Callable[[float, float], Array]) -> float:
    anomaly = state[LONGITUDE] - np.arctan2(state[G], state[F]) - state[APSE_TURN]
    anomaly = (anomaly + pi) % (2 * pi) - pi
    change = float(convert(anomaly, float(np.hypot(state[F], state[G])))) - anomaly
    return float(state[LONGITUDE] + (change + pi) % (2 * pi) - pi)
