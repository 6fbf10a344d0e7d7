"""The steering law: thrust along the primer vector of five slowly changing costates. Compiled.

Pontryagin's principle points the engine where it does the most for a weighted sum of the elements' rates, and runs it
where that gain is above a threshold. The weights are the costates. They change little in a revolution, so a few knots
describe them over a whole spiral (as in Kluever and Oleson, 1998), and those are what the back end chooses.

The elements weighted here are the energy, f, g, h and k, each scaled to change by about one for a unit of push. With
the energy's weight alone the thrust is tangential.
"""

from math import cos, sin, sqrt

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing, kernel
from tradespace.models.numerics.vector import norm, scaled
from tradespace.problems.legs.thrust.motion import F, G
from tradespace.problems.spirals.motion import (
    APSE_TURN,
    NODE_TURN,
    STATES,
    Setting,
    State,
    Vector,
    inertial,
    smoothstep,
    turned,
)

# A knot is the five costates and the threshold. A step's inputs are the state, a knot, and the step's span.
COSTATES, THRESHOLD, KNOT = 5, 5, 6
SPAN, INPUTS = STATES + KNOT, STATES + KNOT + 1

# Where the primer passes through zero the thrust reverses and does nothing. The engine eases off while the primer is
# within this many sampling intervals of zero, which keeps the flight a smooth function of the costates.
_REVERSAL = 0.5
# A switch takes at least so many intervals. The gain's slope is found over this angle.
_SWITCH, _NUDGE = 2.5, 1e-3

Costates = tuple[float, float, float, float, float]


@borrowing
def costates_of(z: Array) -> Costates:
    """From a step's inputs. Like the elements, they are stored with the turns of oblateness taken out."""
    of_f, of_g = turned(z[STATES + 1], z[STATES + 2], z[APSE_TURN])
    of_h, of_k = turned(z[STATES + 3], z[STATES + 4], z[NODE_TURN])
    return z[STATES], of_f, of_g, of_h, of_k


@borrowing
def _primer(x: State, costates: Costates, c: float, s: float) -> Vector:
    f, g, (of_energy, of_f, of_g, of_h, of_k) = x[F], x[G], costates
    w, of_speed = 1 + f * c + g * s, of_energy / sqrt(1 + f * f + g * g)
    radial = of_speed * (f * s - g * c) + of_f * s - of_g * c
    along = of_speed * w + (of_f * ((w + 1) * c + f) + of_g * ((w + 1) * s + g)) / w
    return radial, along, (of_h * c + of_k * s) / w


@borrowing
def steer(
    setting: Setting, x: State, costates: Costates, threshold: float, c: float, s: float, interval: float
) -> tuple[Vector, float]:
    """The direction and the throttle for an interval of longitude about this one.

    The throttle opens over a range `setting.ramp` of the gain, or over a few intervals if that is wider, so that a
    switch can move smoothly from one to the next. With no ramp it stays open.
    """
    primer = _primer(x, costates, c, s)
    gain = norm(primer)
    if gain == 0.0:
        return (0.0, 1.0, 0.0), 0.0
    throttle = smoothstep(gain / (_REVERSAL * setting.interval))
    if setting.ramp > 0.0:
        slope = (norm(_primer(x, costates, c - _NUDGE * s, s + _NUDGE * c)) - gain) / _NUDGE
        throttle *= smoothstep(0.5 + (gain - threshold) / sqrt(setting.ramp**2 + (_SWITCH * interval * slope) ** 2))
    return scaled(1 / gain, primer), throttle


@kernel
def gains(z: Array, longitudes: Array) -> Array:
    """For a state and a knot: a row of the primer's size at each longitude, and a row of the time spent there."""
    x, costates, out = inertial(z), costates_of(z), np.empty((2, len(longitudes)))
    for n in range(len(longitudes)):
        c, s = cos(longitudes[n]), sin(longitudes[n])
        out[0, n], out[1, n] = norm(_primer(x, costates, c, s)), (1 + x[F] * c + x[G] * s) ** -2
    return out
