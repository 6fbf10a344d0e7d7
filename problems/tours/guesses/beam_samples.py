"""The legs that Lambert's problem cannot give the lattice search, drawn at random: resonances, and legs with a burn.

The pump angle, between the excess velocity and the body's velocity, sets the period; the crank angle, around the
body's velocity, is free. Each trial is decided by eight uniform draws, and one that fails records nothing.
"""

from math import acos, atan2, ceil, cos, floor, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from tradespace.models.bodies.state_table import look_up
from tradespace.models.conics.izzo import SOLVED, solve_lambert
from tradespace.models.conics.kepler import coast
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.flyby import angle
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import Vector, add, combine, cross, dot, norm, scaled, subtract
from tradespace.problems.tours.guesses.beam_join import (
    ARRIVED,
    BURN_AT,
    COST,
    EXCESS,
    LEFT_WITH,
    TURNS,
    Gate,
    gate_cost,
    gate_reach,
    vector_in,
)


class Leg(NamedTuple):
    """`period_days` is that of the body it ends at, which it must reach between the days `opens` and `closes`."""

    mu: float
    is_return: bool
    period_days: float
    shortest: float
    longest: float
    opens: float
    closes: float
    has_burn: bool
    burn_in_last_orbit: bool


class _Start(NamedTuple):
    """One state at an encounter, and the flight times open to it."""

    day: float
    r: Vector
    body_velocity: Vector
    incoming: Vector
    speed: float
    reach: float
    shortest: float
    longest: float


@borrowing
def sample_legs(gate: Gate, leg: Leg, origin: Array, target: Array, states: Array, draws: Array, found: Array) -> None:
    """Try one leg from each state. `origin` and `target` are the two bodies' state tables."""
    for at in range(len(states)):
        day, incoming, draw = states[at, ARRIVED], vector_in(states, at, EXCESS), draws[at]
        r, body_velocity, _, _ = look_up(origin, 0, len(origin), day)
        speed = norm(incoming)
        if gate.launch:
            top = min(gate.fastest, gate.slowest + 0.3 * norm(body_velocity))
            speed = gate.slowest + (top - gate.slowest) * min(1.0, 1.3 * draw[0] ** (1 + gate.counted))
        shortest, longest = max(leg.shortest, leg.opens - day), min(leg.longest, leg.closes - day)
        start = _Start(day, r, body_velocity, incoming, speed, gate_reach(gate, speed), shortest, longest)
        if longest < shortest:
            continue
        if not leg.is_return or (leg.has_burn and draw[1] < 0.15):
            _free_burn(gate, leg, target, start, draw, found[at])
        elif speed > 1e-3 and draw[1] < 0.2:
            _half_resonance(gate, leg, target, start, draw, found[at])
        elif speed > 1e-3:
            _resonance(gate, leg, target, start, draw, found[at])


@borrowing
def _record(
    found: Array, day: float, arriving: Vector, cost: float, leaving: Vector, fraction: float, turns: float
) -> None:
    found[ARRIVED], found[COST], found[BURN_AT], found[TURNS] = day, cost, fraction, turns
    for axis in range(3):
        found[EXCESS + axis], found[LEFT_WITH + axis] = arriving[axis], leaving[axis]


@borrowing
def _free_burn(gate: Gate, leg: Leg, target: Array, start: _Start, draw: Array, found: Array) -> None:
    """Leave in any direction the gate allows, burn on any day, and take the cheapest arrival near a random one."""
    pump_in = angle(start.incoming, start.body_velocity)
    lowest, highest = max(0.0, pump_in - start.reach), min(pi, pump_in + start.reach)
    # The extremes of the pump angle, where the flyby does the most, are drawn more often than the middle.
    pump = lowest + (highest - lowest) * (1 - cos(pi * draw[2])) / 2
    outgoing = _cranked(start, pump, draw[5], draw[6])
    flight, spread = start.shortest + draw[3] * (start.longest - start.shortest), 0.2 * leg.period_days
    spread = min(spread, 0.3 * flight)
    window = max(start.shortest, flight - spread), min(start.longest, flight + spread)
    _burn_and_arrive(gate, leg, target, start, outgoing, draw[7] * window[0], window, found)


@borrowing
def _resonance(gate: Gate, leg: Leg, target: Array, start: _Start, draw: Array, found: Array) -> None:
    """A whole number of revolutions in a whole number of the body's, or nearly that with a leveraging burn."""
    mu, shortest, longest, speed, year = leg.mu, start.shortest, start.longest, start.speed, leg.period_days
    fewest, most = max(1, ceil(shortest / year - 0.4)), floor(longest / year + 0.4)
    if most < fewest:
        return
    resonant = year * (fewest + floor(draw[2] * (most - fewest + 1)))
    exact = (draw[1] < 0.45 or not leg.has_burn) and shortest - 3 <= resonant <= longest + 3
    if not exact and not leg.has_burn:
        return

    # The periods a flyby can reach give the numbers of revolutions that fit. A burn can make up for a near miss.
    radius, orbit_speed = norm(start.r), norm(start.body_velocity)
    pump_in, spread, slack = angle(start.incoming, start.body_velocity), start.reach + 0.1, 0.0 if exact else 0.2
    slow = _revolutions(radius, orbit_speed, speed, max(0.0, pump_in - spread), resonant, mu)
    quick = _revolutions(radius, orbit_speed, speed, min(pi, pump_in + spread), resonant, mu)
    fewest, most = max(1, ceil(slow - slack)), floor(quick + slack)
    if most < fewest:
        return
    turns = fewest + floor(draw[3] * (most - fewest + 1))
    detune = 0.0 if exact else 0.4 * (draw[4] - 0.5) * abs(2 * draw[4] - 1)
    period = resonant / min(max(turns + detune, slow), quick)
    alpha = (2 * pi / (period * DAY * sqrt(mu))) ** (2 / 3)
    cosine = (mu * (2 / radius - alpha) - orbit_speed**2 - speed**2) / (2 * orbit_speed * speed)
    outgoing = _cranked(start, acos(min(1.0, max(-1.0, cosine))), draw[5], draw[6] * (1.0 if exact else 0.6))
    if exact:
        cost = gate_cost(gate, start.incoming, speed, start.reach, outgoing, speed)
        _record(found, start.day + resonant, outgoing, cost, outgoing, 1 - draw[7] / turns, turns)
        return

    early = (draw[1] > 0.72 and shortest < resonant) or longest < resonant
    window = max(resonant - 0.4 * year * early, shortest), min(resonant + 0.4 * year * (not early), longest)
    # Leveraging works best at the apse further from the body's orbit.
    e_sine = dot(start.r, add(start.body_velocity, outgoing)) * sqrt(alpha / mu)
    phase = (atan2(e_sine, 1 - alpha * radius) - e_sine) / (2 * pi)
    outer = period > year if abs(period / year - 1) > 0.1 else (draw[7] * 64) % 1.0 < 0.5
    first = ((0.5 if outer else 0.0) - phase) % 1.0 * period
    passes = ceil((window[0] - first) / period)
    if passes < 1:
        return
    burn_day = first + period * (passes - 1 if leg.burn_in_last_orbit else floor(draw[7] * passes))
    _burn_and_arrive(gate, leg, target, start, outgoing, burn_day, window, found)


@borrowing
def _revolutions(radius: float, orbit_speed: float, speed: float, pump: float, days: float, mu: float) -> float:
    alpha = 2 / radius - (orbit_speed**2 + speed**2 + 2 * orbit_speed * speed * cos(pump)) / mu
    return sqrt(mu * max(alpha, 0.0) ** 3) * days * DAY / (2 * pi)


@borrowing
def _cranked(start: _Start, pump: float, draw: float, flat: float) -> Vector:
    """An excess velocity at this pump angle that the gate can reach; about half the time, near the body's own plane."""
    along, up = scaled(1 / norm(start.body_velocity), start.body_velocity), cross(start.r, start.body_velocity)
    up = scaled(1 / norm(up), up)
    out, pump_in = cross(along, up), angle(start.incoming, along)
    crank_in = atan2(dot(start.incoming, up), dot(start.incoming, out))
    bound = (cos(start.reach) - cos(pump) * cos(pump_in)) / (sin(pump) * sin(pump_in) + 1e-12)
    swing = acos(min(1.0, max(-1.0, bound)))
    offset = swing * (2 * draw - 1)
    if flat < 0.5:
        level = pi * np.rint((crank_in + offset) / pi) + 0.5 * (flat - 0.25)
        offset = min(swing, max(-swing, level - crank_in))
    sideways = combine(cos(crank_in + offset), out, sin(crank_in + offset), up)
    return combine(start.speed * cos(pump), along, start.speed * sin(pump), sideways)


@borrowing
def _burn_and_arrive(
    gate: Gate,
    leg: Leg,
    target: Array,
    start: _Start,
    outgoing: Vector,
    burn_day: float,
    window: tuple[float, float],
    found: Array,
) -> None:
    """Coast to `burn_day`, and find by golden section the flight time in `window` that needs the least burn there."""
    mu, (low, high), launch = leg.mu, window, add(start.body_velocity, outgoing)
    cost = gate_cost(gate, start.incoming, start.speed, start.reach, outgoing, start.speed)
    if high < low or not cost < np.inf:
        return
    position, velocity, _ = coast(start.r, launch, burn_day * DAY, mu)
    pole = cross(position, velocity)
    pole = scaled(1 / norm(pole), pole)
    turns_a_day = sqrt(mu * max(0.0, 2 / norm(position) - dot(velocity, velocity) / mu) ** 3) * DAY / (2 * pi)
    best, flight, arriving = np.inf, (low + high) / 2, outgoing
    for attempt in range(9):
        probe = flight + 0.382 * min(attempt, 1) * ((high if high - flight > flight - low else low) - flight)
        meeting, body_velocity, _, _ = look_up(target, 0, len(target), start.day + probe)
        seconds, burn, end = (probe - burn_day) * DAY, np.inf, outgoing
        turns = 0 if leg.burn_in_last_orbit else floor((probe - burn_day) * turns_a_day)
        for branch in range(2 if turns else 1):
            status, v1, v2 = solve_lambert(position, meeting, seconds, mu, turns, branch == 1, pole, True)
            if status == SOLVED and norm(subtract(v1, velocity)) < burn:
                burn, end = norm(subtract(v1, velocity)), subtract(v2, body_velocity)
        if burn < best:
            if attempt:
                low, high = (flight, high) if probe > flight else (low, flight)
            best, flight, arriving = burn, probe, end
        elif attempt:
            low, high = (low, probe) if probe > flight else (probe, high)
        if attempt == 2 and best > 0.5 * norm(velocity):
            return
    _record(found, start.day + flight, arriving, cost + best, outgoing, burn_day / flight, flight * turns_a_day)


@borrowing
def _half_resonance(gate: Gate, leg: Leg, table: Array, start: _Start, draws: Array, found: Array) -> None:
    """Meet the body on the far side of the Sun. Any plane will do, and its tilt is chosen to match the excess speed."""
    mu, (day, r, body_velocity, incoming, speed, reach, shortest, longest) = leg.mu, start
    up = cross(r, body_velocity)
    up = scaled(1 / norm(up), up)
    flight = (floor((shortest + draws[2] * (longest - shortest)) / leg.period_days) + 0.5) * leg.period_days
    target, velocity = r, body_velocity
    for _ in range(6):
        target, velocity, _, _ = look_up(table, 0, len(table), day + flight)
        past = atan2(-dot(cross(r, target), up), -dot(r, target))
        flight -= past * dot(target, target) / norm(cross(target, velocity)) / DAY
    if not shortest - 3 <= flight <= longest + 3:
        return
    turns = max(0, floor(flight / leg.period_days) + floor(4 * draws[3]) - 2) if flight > leg.period_days else 0
    opposite = scaled(-norm(target) / norm(r), r)
    status, v1, v2 = solve_lambert(r, opposite, flight * DAY, mu, turns, draws[4] < 0.5, up, True)
    ahead = scaled(1 / norm(r), cross(up, r))
    flat = subtract(v1, body_velocity)
    cosine = 1 - (speed**2 - dot(flat, flat)) / (2 * dot(v1, ahead) * dot(body_velocity, ahead))
    if status != SOLVED or not -1.0 <= cosine <= 1.0:
        return
    swing = combine(cosine - 1, ahead, sqrt(1 - cosine**2) * (1.0 if draws[5] < 0.5 else -1.0), up)
    outgoing = combine(1.0, flat, dot(v1, ahead), swing)
    arriving = combine(1.0, subtract(v2, velocity), dot(v2, ahead), swing)
    cost = gate_cost(gate, incoming, speed, reach, outgoing, speed)
    _record(found, day + flight, arriving, cost, outgoing, 0.5, turns + 0.5)
