"""The legs that a grid of Lambert arcs cannot give the beam search, drawn at random.

They are resonant returns, v-infinity leveraging transfers, pi-transfers, Oberth dives, and legs with a DSM anywhere.
The outgoing excess velocity is set by two angles (Strange, Russell and Buffington, 2007). The *pump* angle, from the
body's velocity V, sets the period, since v^2 = V^2 + v_inf^2 + 2 V v_inf cos(pump). The *crank* angle, around V, sets
the inclination. A trial that fails records nothing.
"""

from math import acos, asinh, atan2, ceil, cos, floor, pi, sin, sqrt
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
    COST,
    DSM_AT,
    EXCESS,
    LEFT_WITH,
    TURNS,
    Junction,
    greatest_turn,
    leaving_cost,
    vector_in,
)

# The uniform random numbers that decide one trial. Four are named for one use and reused for unrelated choices, mostly
# by kinds of leg that have no need of the first:
#   detune  how far leveraging is off its resonance. Also whether a free DSM is at periapsis, the speed that a powered
#           flyby adds to a dive, and which of its two Lambert arcs a pi-transfer takes.
#   flat    whether the crank angle is near the body's plane. Also which way round a dive goes.
#   crank   the crank angle. Also whether a dive leaves outward, and to which side a pi-transfer tilts.
#   speed   a launch's excess speed. Also the apse at which leveraging near 1:1 burns, so at launch the two are tied.
DRAWS = np.dtype([(name, float) for name in ("kind", "speed", "time", "shape", "detune", "crank", "flat", "dsm")])

# The share of each kind among the trials of a return, as thresholds on `kind`: a DSM anywhere, a pi-transfer, an exact
# resonance, leveraging that arrives late, and then leveraging that arrives early. They were tuned on MESSENGER.
_ANY_DSM, _PI_TRANSFER, _EXACT, _LATE = 0.15, 0.2, 0.45, 0.72
# Of other trials: the share that dive, where a dive is within reach, and that burn at the next periapsis.
_DIVES, _AT_PERIAPSIS = 0.4, 0.1
# A launch is drawn up to this part of the body's speed above its slowest, and the top of the range is favoured so much.
_LAUNCH_SPREAD, _FAST_LAUNCH_BIAS = 0.3, 1.3
# Leveraging may arrive this part of the body's year off the resonance, and make up this part of a revolution.
_LEVERAGED_YEARS, _LEVERAGED_TURNS = 0.4, 0.2
_DAYS_SLACK, _PUMP_SLACK_RAD = 3.0, 0.1
# Within this part of the body's own period, either apse may be the one to burn at.
_NEAR_ONE_TO_ONE = 0.1
# The share of crank angles put near the body's own plane, and how near.
_FLAT_SHARE, _FLAT_SPREAD_RAD, _LEVERAGED_FLAT_BIAS = 0.5, 0.5, 0.6
# An arrival date is sought within this part of the target's year, or of the flight.
_ARRIVAL_YEARS, _ARRIVAL_OF_FLIGHT = 0.2, 0.3
# It takes at most so many probes, the first two this far in from the ends, and settles to this part of the window.
_PROBES, _FIRST_PROBE, _SETTLED = 6, 0.3, 0.01
_HOPELESS_DSM = 0.5  # of the spacecraft's speed
# A dive goes no higher than this part of the radius that it starts from. It must nearly cancel the body's velocity, so
# it needs an excess speed of this part of that, or with a burn at the flyby the second.
_HIGHEST_DIVE, _DIVING_SPEED, _POWERED_DIVING_SPEED = 0.1, 0.7, 0.4
# The shares of dives that set off towards the target's side, and whose excess velocity points outward. Both are tuned.
_DIVES_TOWARDS_TARGET, _DIVES_OUTWARD = 0.25, 0.25
# A dive's transverse speed depends on its whole speed, so it is found from rest and then corrected once.
_DIVE_ITERATIONS = 2
# Newton's steps to a pi-transfer's flight time. The count is fixed, with no test of convergence.
_FAR_SIDE_ITERATIONS = 6
_LEAST_SPEED = 1e-3


class LegLimits(NamedTuple):
    """`year_days` is the period of the body that the leg ends at, which it must reach between `opens` and `closes`."""

    mu: float
    is_return: bool
    year_days: float
    shortest: float
    longest: float
    opens: float
    closes: float
    has_dsm: bool
    dsm_in_last_orbit: bool
    floor_km: float  # the least distance from the centre


class _Start(NamedTuple):
    """One state at an encounter, and the flight times open to it."""

    day: float
    r: Vector
    body_velocity: Vector
    incoming: Vector
    speed: float
    turn: float  # the most that the flyby can give
    shortest: float
    longest: float


class _Coast(NamedTuple):
    """A coast to a DSM, and the flight times among which to seek the arrival. With no DSM, `dsm_day` is negative."""

    outgoing: Vector
    dsm_day: float
    shortest: float
    longest: float


@borrowing
def sample_legs(
    junction: Junction, leg: LegLimits, origin: Array, target: Array, states: Array, draws: np.ndarray, found: Array
) -> None:
    """Try one leg from each state. `origin` and `target` are the two bodies' state tables."""
    for at in range(len(states)):
        day, incoming, draw = states[at, ARRIVED], vector_in(states, at, EXCESS), draws[at]
        shortest, longest = max(leg.shortest, leg.opens - day), min(leg.longest, leg.closes - day)
        if longest < shortest:
            continue
        r, body_velocity, _, _ = look_up(origin, 0, len(origin), day)
        speed = norm(incoming)
        if junction.is_launch:
            # A launch that is paid for is more often drawn slow.
            share = draw["speed"] ** 2 if junction.counted else draw["speed"]
            spread = min(junction.fastest - junction.slowest, _LAUNCH_SPREAD * norm(body_velocity))
            speed = junction.slowest + spread * min(1.0, _FAST_LAUNCH_BIAS * share)
        start = _Start(day, r, body_velocity, incoming, speed, greatest_turn(junction, speed), shortest, longest)
        can_dive = speed > (_POWERED_DIVING_SPEED if junction.powered else _DIVING_SPEED) * norm(body_velocity)

        if not leg.is_return and can_dive and draw["kind"] > 1 - _DIVES:
            first = _oberth_dive(junction, leg, target, start, draw)
        elif not leg.is_return or (leg.has_dsm and draw["kind"] < _ANY_DSM):
            first = _any_dsm(leg, start, draw)
        elif speed < _LEAST_SPEED:
            continue
        elif draw["kind"] < _PI_TRANSFER:
            _pi_transfer(junction, leg, target, start, draw, found[at])
            continue
        else:
            first = _resonance(junction, leg, start, draw, found[at])
        if first.dsm_day >= 0.0 and first.shortest <= first.longest:
            _burn_and_arrive(junction, leg, target, start, first, found[at])


@borrowing
def _record(
    found: Array, day: float, arriving: Vector, cost: float, leaving: Vector, fraction: float, turns: float
) -> None:
    found[ARRIVED], found[COST], found[DSM_AT], found[TURNS] = day, cost, fraction, turns
    for axis in range(3):
        found[EXCESS + axis], found[LEFT_WITH + axis] = arriving[axis], leaving[axis]


@borrowing
def _arrival_window(leg: LegLimits, start: _Start, draw: float) -> tuple[float, float]:
    flight = start.shortest + draw * (start.longest - start.shortest)
    spread = min(_ARRIVAL_YEARS * leg.year_days, _ARRIVAL_OF_FLIGHT * flight)
    return max(start.shortest, flight - spread), min(start.longest, flight + spread)


@borrowing
def _days_to_periapsis(r: Vector, v: Vector, mu: float) -> float:
    """By Kepler's equation. It is negative on the outbound half of a hyperbola."""
    alpha = 2 / norm(r) - dot(v, v) / mu
    e_sine, e_cosine = dot(r, v) * sqrt(abs(alpha) / mu), 1 - alpha * norm(r)
    if alpha > 0.0:
        mean_anomaly = (e_sine - atan2(e_sine, e_cosine)) % (2 * pi)
    else:
        mean_anomaly = asinh(e_sine / sqrt(e_cosine**2 - e_sine**2)) - e_sine
    return mean_anomaly / sqrt(mu * abs(alpha) ** 3) / DAY


@borrowing
def _any_dsm(leg: LegLimits, start: _Start, draw: np.void) -> _Coast:
    """Leave in any direction that the junction allows, and burn on any day."""
    pump_in = angle(start.incoming, start.body_velocity)
    lowest, highest = max(0.0, pump_in - start.turn), min(pi, pump_in + start.turn)
    # The extremes of the pump angle, where the flyby does the most, are drawn more often than the middle.
    pump = lowest + (highest - lowest) * (1 - cos(pi * draw["shape"])) / 2
    outgoing = _cranked(start, pump, draw["crank"], draw["flat"])
    shortest, longest = _arrival_window(leg, start, draw["time"])
    v = add(start.body_velocity, outgoing)
    is_open = dot(v, v) * norm(start.r) > 2 * leg.mu
    if draw["detune"] < _AT_PERIAPSIS or (is_open and draw["detune"] < 0.5):
        at_periapsis = _days_to_periapsis(start.r, v, leg.mu)
        if 0.0 < at_periapsis < shortest:
            return _Coast(outgoing, at_periapsis, shortest, longest)
    return _Coast(outgoing, draw["dsm"] * shortest, shortest, longest)


@borrowing
def _oberth_dive(junction: Junction, leg: LegLimits, target: Array, start: _Start, draw: np.void) -> _Coast:
    """Fall to a low periapsis q and burn there, where a burn gains the most energy.

    The orbit lies in the plane of the start and the target, either way round. At radius r its transverse speed is
    h / r, where h^2 = q^2 (v^2 - 2 GM / r + 2 GM / q). The excess speed then fixes the radial speed.
    """
    shortest, longest = _arrival_window(leg, start, draw["time"])
    radius, meeting = norm(start.r), look_up(target, 0, len(target), start.day + (shortest + longest) / 2)[0]
    outward, ahead = scaled(1 / radius, start.r), cross(cross(start.r, meeting), start.r)
    # Going round the centre and out again sweeps over half a turn, so the target is more often behind.
    ahead = scaled((1.0 if draw["flat"] < _DIVES_TOWARDS_TARGET else -1.0) / norm(ahead), ahead)
    q = leg.floor_km * max(1.0, _HIGHEST_DIVE * radius / leg.floor_km) ** (draw["shape"] ** 2)
    speed = start.speed * (1 + draw["detune"] ** 2) if junction.powered else start.speed
    outgoing = scaled(-1.0, start.body_velocity)
    for _ in range(_DIVE_ITERATIONS):
        v = add(start.body_velocity, outgoing)
        transverse = q * sqrt(dot(v, v) + 2 * leg.mu * (1 / q - 1 / radius)) / radius
        across = combine(transverse, ahead, -1.0, start.body_velocity)
        across = combine(1.0, across, -dot(across, outward), outward)
        radial = sqrt(max(0.0, speed**2 - dot(across, across)))
        outgoing = combine(1.0, across, radial if draw["crank"] < _DIVES_OUTWARD else -radial, outward)
    dsm_day = _days_to_periapsis(start.r, add(start.body_velocity, outgoing), leg.mu)
    return _Coast(outgoing, dsm_day, max(shortest, dsm_day), longest)


@borrowing
def _resonance(junction: Junction, leg: LegLimits, start: _Start, draw: np.void, found: Array) -> _Coast:
    """A K:L resonance, in which the body makes K revolutions and the spacecraft L. An exact one is recorded at once.

    Otherwise this begins a v-infinity leveraging transfer (Sims, Longuski and Staugler, 1997): an orbit near the
    resonance, on which a small burn at the apse far from the body's orbit makes a large change in the excess speed.
    """
    mu, speed, year, nothing = leg.mu, start.speed, leg.year_days, _Coast(start.incoming, -1.0, 0.0, 0.0)
    fewest = max(1, ceil(start.shortest / year - _LEVERAGED_YEARS))
    most = floor(start.longest / year + _LEVERAGED_YEARS)
    resonant = year * (fewest + floor(draw["time"] * (most - fewest + 1)))
    fits = start.shortest - _DAYS_SLACK <= resonant <= start.longest + _DAYS_SLACK
    exact = fits and (draw["kind"] < _EXACT or not leg.has_dsm)
    if most < fewest or not (exact or leg.has_dsm):
        return nothing

    # The periods that the flyby can reach give the numbers of revolutions that fit. A burn can make up for a near miss.
    radius, orbit_speed = norm(start.r), norm(start.body_velocity)
    pump_in, spread = angle(start.incoming, start.body_velocity), start.turn + _PUMP_SLACK_RAD
    slow = _revolutions(radius, orbit_speed, speed, max(0.0, pump_in - spread), resonant, mu)
    quick = _revolutions(radius, orbit_speed, speed, min(pi, pump_in + spread), resonant, mu)
    slack = 0.0 if exact else _LEVERAGED_TURNS
    fewest, most = max(1, ceil(slow - slack)), floor(quick + slack)
    if most < fewest:
        return nothing
    turns = fewest + floor(draw["shape"] * (most - fewest + 1))
    detune = 2 * draw["detune"] - 1
    period = resonant / min(max(turns + slack * detune * abs(detune), slow), quick)
    alpha = (2 * pi / (period * DAY * sqrt(mu))) ** (2 / 3)
    cosine = (mu * (2 / radius - alpha) - orbit_speed**2 - speed**2) / (2 * orbit_speed * speed)
    flat = draw["flat"] if exact else _LEVERAGED_FLAT_BIAS * draw["flat"]
    outgoing = _cranked(start, acos(min(1.0, max(-1.0, cosine))), draw["crank"], flat)
    if exact:
        cost = leaving_cost(junction, start.incoming, speed, start.turn, outgoing, speed)
        _record(found, start.day + resonant, outgoing, cost, outgoing, 1 - draw["dsm"] / turns, float(turns))
        return nothing

    if (draw["kind"] > _LATE and start.shortest < resonant) or start.longest < resonant:
        shortest, longest = resonant - _LEVERAGED_YEARS * year, resonant
    else:
        shortest, longest = resonant, resonant + _LEVERAGED_YEARS * year
    shortest, longest = max(shortest, start.shortest), min(longest, start.longest)
    is_exterior = period > year if abs(period / year - 1) > _NEAR_ONE_TO_ONE else draw["speed"] < 0.5
    to_apse = _days_to_periapsis(start.r, add(start.body_velocity, outgoing), mu)
    if is_exterior:
        to_apse = (to_apse + period / 2) % period
    passes = np.ceil((shortest - to_apse) / period)
    if not passes >= 1:
        return nothing
    chosen = passes - 1 if leg.dsm_in_last_orbit else np.floor(draw["dsm"] * passes)
    return _Coast(outgoing, to_apse + period * chosen, shortest, longest)


@borrowing
def _revolutions(radius: float, orbit_speed: float, speed: float, pump: float, days: float, mu: float) -> float:
    alpha = 2 / radius - (orbit_speed**2 + speed**2 + 2 * orbit_speed * speed * cos(pump)) / mu
    return sqrt(mu * max(alpha, 0.0) ** 3) * days * DAY / (2 * pi)


@borrowing
def _cranked(start: _Start, pump: float, draw: float, flat: float) -> Vector:
    """An excess velocity at this pump angle, with a crank angle that the flyby can reach.

    By the spherical law of cosines, cos(turn) = cos(pump) cos(pump_in) + sin(pump) sin(pump_in) cos(change of crank).
    """
    along, up = scaled(1 / norm(start.body_velocity), start.body_velocity), cross(start.r, start.body_velocity)
    up = scaled(1 / norm(up), up)
    out, pump_in = cross(along, up), angle(start.incoming, along)
    crank_in = atan2(dot(start.incoming, up), dot(start.incoming, out))
    bound = (cos(start.turn) - cos(pump) * cos(pump_in)) / (sin(pump) * sin(pump_in) + 1e-12)
    most = acos(min(1.0, max(-1.0, bound)))
    change = most * (2 * draw - 1)
    if flat < _FLAT_SHARE:
        level = pi * np.rint((crank_in + change) / pi) + _FLAT_SPREAD_RAD * (flat - _FLAT_SHARE / 2)
        change = min(most, max(-most, level - crank_in))
    sideways = combine(cos(crank_in + change), out, sin(crank_in + change), up)
    return combine(start.speed * cos(pump), along, start.speed * sin(pump), sideways)


@borrowing
def _burn_and_arrive(
    junction: Junction, leg: LegLimits, target: Array, start: _Start, first: _Coast, found: Array
) -> None:
    """Coast to the DSM, and find the flight time whose Lambert arc needs the least burn there.

    Each probe is where the line through the last burn vector and the best one passes nearest to zero: a secant method.
    """
    mu, outgoing, low, high = leg.mu, first.outgoing, first.shortest, first.longest
    cost = leaving_cost(junction, start.incoming, start.speed, start.turn, outgoing, norm(outgoing))
    if not cost < np.inf:
        return
    r, v, _ = coast(start.r, add(start.body_velocity, outgoing), first.dsm_day * DAY, mu)
    pole = cross(r, v)
    pole = scaled(1 / norm(pole), pole)
    turns_a_day = sqrt(mu * max(0.0, 2 / norm(r) - dot(v, v) / mu) ** 3) * DAY / (2 * pi)
    least, flight, arriving, best_dv = np.inf, high, outgoing, outgoing
    probe, known_turns, known_branch = low + _FIRST_PROBE * (high - low), -1, 0
    for attempt in range(_PROBES):
        meeting, body_velocity, _, _ = look_up(target, 0, len(target), start.day + probe)
        days, burn, dv, end = probe - first.dsm_day, np.inf, outgoing, outgoing
        turns = 0 if leg.dsm_in_last_orbit else floor(days * turns_a_day)
        # Of the two arcs with that many revolutions, the one that was the better before is taken to be so again.
        branches = range(known_branch, known_branch + 1) if turns == known_turns else range(2 if turns > 0 else 1)
        for branch in branches:
            status, v1, v2 = solve_lambert(r, meeting, days * DAY, mu, turns, branch == 1, pole, True)
            if status == SOLVED and norm(subtract(v1, v)) < burn:
                dv, end, known_turns, known_branch = subtract(v1, v), subtract(v2, body_velocity), turns, branch
                burn = norm(dv)
        if attempt == 0:
            following = high - _FIRST_PROBE * (high - low)
        elif burn < np.inf and least < np.inf:
            change = subtract(dv, best_dv)
            following = min(high, max(low, flight - (probe - flight) * dot(best_dv, change) / dot(change, change)))
        else:
            following = (flight + probe) / 2 if least < np.inf else (probe + high) / 2
        if burn < least:
            least, flight, arriving, best_dv = burn, probe, end, dv
        is_settled = attempt > 0 and min(abs(following - flight), abs(following - probe)) < _SETTLED * (high - low)
        if is_settled or not high > low:
            break
        probe = following
    if not least < _HOPELESS_DSM * norm(v):
        return
    _record(found, start.day + flight, arriving, cost + least, outgoing, first.dsm_day / flight, flight * turns_a_day)


@borrowing
def _pi_transfer(junction: Junction, leg: LegLimits, table: Array, start: _Start, draw: np.void, found: Array) -> None:
    """Meet the body on the far side of the centre. Any plane will do, and its tilt is chosen to match the excess speed.

    Tilting the arc by i about the line of nodes adds 2 v_t V_t (1 - cos i) to v_inf^2, where v_t and V_t are the
    transverse speeds of the spacecraft and the body.
    """
    r, year = start.r, leg.year_days
    up = cross(r, start.body_velocity)
    up = scaled(1 / norm(up), up)
    flight = (floor((start.shortest + draw["time"] * (start.longest - start.shortest)) / year) + 0.5) * year
    meeting, body_velocity = r, start.body_velocity
    for _ in range(_FAR_SIDE_ITERATIONS):  # Newton's method on the angle by which the body is past the far side
        meeting, body_velocity, _, _ = look_up(table, 0, len(table), start.day + flight)
        past = atan2(-dot(cross(r, meeting), up), -dot(r, meeting))
        flight -= past * dot(meeting, meeting) / norm(cross(meeting, body_velocity)) / DAY
    if not start.shortest - _DAYS_SLACK <= flight <= start.longest + _DAYS_SLACK:
        return
    # From two revolutions fewer than the body's to one more.
    turns = max(0, floor(flight / year) + floor(4 * draw["shape"]) - 2) if flight > year else 0
    opposite = scaled(-norm(meeting) / norm(r), r)
    status, v1, v2 = solve_lambert(r, opposite, flight * DAY, leg.mu, turns, draw["detune"] < 0.5, up, True)
    ahead, flat = scaled(1 / norm(r), cross(up, r)), subtract(v1, start.body_velocity)
    cosine = 1 - (start.speed**2 - dot(flat, flat)) / (2 * dot(v1, ahead) * dot(start.body_velocity, ahead))
    if status != SOLVED or not -1.0 <= cosine <= 1.0:
        return
    tilt = combine(cosine - 1, ahead, sqrt(1 - cosine**2) * (1.0 if draw["crank"] < 0.5 else -1.0), up)
    outgoing = combine(1.0, flat, dot(v1, ahead), tilt)
    arriving = combine(1.0, subtract(v2, body_velocity), dot(v2, ahead), tilt)
    cost = leaving_cost(junction, start.incoming, start.speed, start.turn, outgoing, start.speed)
    _record(found, start.day + flight, arriving, cost, outgoing, 0.5, turns + 0.5)
