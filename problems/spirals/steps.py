"""One step of a spiral as the optimiser sees it, smooth in all its inputs. Compiled.

An averaged step spans a time, of any number of revolutions. An unaveraged one spans an angle of longitude, with one
direction and throttle, and becomes a segment of the trajectory. Each gives the change in the state.
"""

from math import cos, nan, pi, sin, sqrt

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import norm, scaled
from tradespace.models.vehicles.electric import available_kw, regime_at, thrust_and_flow
from tradespace.problems.legs.thrust.motion import DV, ELEMENTS, LONGITUDE, MASS, NODE_H, NODE_K, TIME, F, G, H
from tradespace.problems.spirals.motion import (
    APSE_TURN,
    BELT,
    ECLIPSE,
    ECLIPSE_POWER,
    LONG_ECLIPSES,
    NODE_TURN,
    STATES,
    Setting,
    State,
    gauss,
    in_belt,
    inertial,
    mean_rates,
    power_kw,
    precession,
    rates,
    shade,
    sun_seen,
    turned,
)
from tradespace.problems.spirals.steering import INPUTS, SPAN, THRESHOLD, costates_of, steer


@borrowing
def _averaged_rates(setting: Setting, z: Array, out: Array) -> None:
    """The mean over time of one revolution, from samples equally spaced in eccentric longitude."""
    x, costates = inertial(z), costates_of(z)
    f, g, count = x[F], x[G], round(2 * pi / setting.interval)
    root = sqrt(1 - f * f - g * g) if x[H] > 0.0 and x[MASS] > 0.0 else nan
    a, beta, sun = (x[H] / root) ** 2, 1 / (1 + root), sun_seen(setting, x)
    kw = available_kw(setting.engine, setting.units.au * max(norm(sun), a), setting.units.years * x[TIME])
    newtons, flow = thrust_and_flow(setting.engine, kw, regime_at(setting.engine, kw))
    full, motion = setting.units.per_newton * newtons / x[MASS], 1 / (a * sqrt(a))
    for i in range(STATES):
        out[i] = 0.0
    ce, se, step_c, step_s = 1.0, 0.0, cos(2 * pi / count), sin(2 * pi / count)
    for _ in range(count):
        ce, se = ce * step_c - se * step_s, se * step_c + ce * step_s
        r_by_a = 1 - f * ce - g * se
        c = ((1 - g * g * beta) * ce + f * g * beta * se - f) / r_by_a
        s = ((1 - f * f * beta) * se + f * g * beta * ce - g) / r_by_a
        share, interval = r_by_a / count, 2 * pi / count * root / r_by_a
        direction, throttle = steer(setting, x, costates, z[STATES + THRESHOLD], c, s, interval)
        if setting.watches_shadow:
            dark, angle = shade(setting, sun, a * r_by_a, c, s, interval)
            lasting = angle * (a * r_by_a) ** 2 / x[H]
            out[ECLIPSE] += share * dark
            out[LONG_ECLIPSES] += share * dark * (lasting / setting.eclipse_unit) ** ECLIPSE_POWER
            if setting.stops_in_shadow:
                throttle *= 1 - dark
        changes = gauss(x, c, s, scaled(full * throttle, direction))
        for i in range(ELEMENTS):
            out[i] += share * changes[i]
        out[MASS] -= share * throttle * setting.units.per_kg_s * flow
        out[DV] += share * throttle * full
        out[BELT] += share * in_belt(setting, x, c, s, interval)
    out[F], out[G] = turned(out[F], out[G], -z[APSE_TURN])
    out[NODE_H], out[NODE_K] = turned(out[NODE_H], out[NODE_K], -z[NODE_TURN])
    node, apse = precession(setting, x)
    out[LONGITUDE], out[TIME], out[NODE_TURN], out[APSE_TURN] = motion, 1.0, motion * node, motion * apse


@borrowing
def _averaged_step(setting: Setting, z: Array, middle: Array, out: Array) -> None:
    """By the midpoint rule."""
    _averaged_rates(setting, z, out)
    for i in range(INPUTS):
        middle[i] = z[i] + z[SPAN] / 2 * out[i] if i < STATES else z[i]
    _averaged_rates(setting, middle, out)
    for i in range(STATES):
        out[i] *= z[SPAN]


@borrowing
def store_change(z: Array, x: State, change: State, out: Array) -> None:
    """The change in the first nine stored states, from that in the inertial ones. `out` has the turns already."""
    for i in range(DV + 1):
        out[i] = change[i]
    if out[NODE_TURN] != 0.0 or out[APSE_TURN] != 0.0:
        f, g = turned(x[F] + change[F], x[G] + change[G], -z[APSE_TURN] - out[APSE_TURN])
        h, k = turned(x[NODE_H] + change[NODE_H], x[NODE_K] + change[NODE_K], -z[NODE_TURN] - out[NODE_TURN])
        out[F], out[G], out[NODE_H], out[NODE_K] = f - z[F], g - z[G], h - z[NODE_H], k - z[NODE_K]


@borrowing
def _unaveraged_step(setting: Setting, z: Array, out: Array) -> None:
    x, angle = inertial(z), z[SPAN]
    c, s = cos(x[LONGITUDE] + angle / 2), sin(x[LONGITUDE] + angle / 2)
    direction, throttle = steer(setting, x, costates_of(z), z[STATES + THRESHOLD], c, s, angle)
    dark, lasting = 0.0, 0.0
    if setting.watches_shadow:
        radius = x[H] * x[H] / (1 + x[F] * c + x[G] * s)
        dark, spanned = shade(setting, sun_seen(setting, x), radius, c, s, abs(angle))
        lasting = spanned * radius * radius / x[H]
        if setting.stops_in_shadow:
            throttle *= 1 - dark
    regime = regime_at(setting.engine, power_kw(setting, x, c, s))
    if setting.is_rough:
        d = rates(setting, x, c, s, direction, throttle, regime)
    else:
        d = mean_rates(setting, x, direction, throttle, regime, angle)
    node, apse = precession(setting, x)
    out[NODE_TURN], out[APSE_TURN] = angle * node, angle * apse
    elements = angle * d[H], angle * d[F], angle * d[G], angle * d[NODE_H], angle * d[NODE_K]
    store_change(z, x, elements + (angle, angle * d[TIME], angle * d[MASS], angle * d[DV]), out)  # noqa: RUF005
    out[ECLIPSE], out[BELT] = out[TIME] * dark, out[TIME] * in_belt(setting, x, c, s, abs(angle))
    out[LONG_ECLIPSES] = out[ECLIPSE] * (lasting / setting.eclipse_unit) ** ECLIPSE_POWER


@borrowing
def step(setting: Setting, z: Array, work: Array, out: Array) -> None:
    """Fill `out` with the change in the state, from the inputs `z`. `work` is spare room for as many."""
    if setting.is_averaged:
        _averaged_step(setting, z, work, out)
    else:
        _unaveraged_step(setting, z, out)
