"""Flights with what the plots must provide for: thrust, many segments, moons and a stay."""

from dataclasses import dataclass

import numpy as np

from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.vehicles.engine import Engine
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.outcomes.trajectory import Trajectory

EARTH, JUPITER = BUILT_IN["earth"], BUILT_IN["jupiter"]
INNER_KM, OUTER_KM = 671_000.0, 1_070_000.0


def spiral(count, seconds=1500.0):
    """Thrust arcs and coasts by turns, outward from a low orbit."""
    dynamics = Dynamics(EARTH, Forces.about(EARTH), Engine(thrust_n=1.0, exhaust_km_s=30.0))
    first = state = np.array([7000.0, 0, 0, 0, 7.546, 0])
    segments, mass = [], 500.0
    for index in range(count):
        start, end, r, v = index * seconds, (index + 1) * seconds, state[:3], state[3:]
        if index % 2:
            segment = Segment("coast", start, end, r, v, dynamics, mass)
        else:
            segment = Segment("thrust", start, end, r, v, dynamics, mass, 1.0, v / np.linalg.norm(v), "icrf")
        segments.append(segment)
        state, mass = segment.arc(state, start, end).state, segment.mass_at(end)
    ends = (("start", 0.0, first), ("arrival", count * seconds, state))
    events = tuple(Event(kind, when, at[:3], at[3:], at[3:], 0.0) for kind, when, at in ends)
    return Trajectory("conic", "earth", events, tuple(segments))


@dataclass(frozen=True)
class Circle:
    """A moon's ephemeris on Jupiter's equator, at `angle` when the time is `when`."""

    radius: float
    when: float
    angle: float
    name = "a circle"
    span = (-1e9, 1e9)

    def state(self, tdb_s):
        rate = np.sqrt(JUPITER.gm_km3_s2 / self.radius**3)
        angle = (self.angle + rate * (tdb_s - self.when))[:, None]
        (x, y, _), (r, v) = JUPITER.pole.equator(0.0), JUPITER.state(tdb_s)
        outward, along = np.cos(angle) * x + np.sin(angle) * y, np.cos(angle) * y - np.sin(angle) * x
        return r + self.radius * outward, v + self.radius * rate * along


def moon_tour():
    """A Hohmann transfer out to a second moon, a stay of two days, and a Hohmann transfer back down."""
    axis, dynamics = (INNER_KM + OUTER_KM) / 2, Dynamics.of_model("conic", JUPITER)
    flight = np.pi * np.sqrt(axis**3 / JUPITER.gm_km3_s2)
    inner = Body("inner", Circle(INNER_KM, 0.0, 0.0), 3200.0, 1560.0, parent=JUPITER)
    outer = Body("outer", Circle(OUTER_KM, flight, np.pi), 9900.0, 2630.0, parent=JUPITER)
    events, segments = [], []
    for start, moon, target, far in ((0.0, inner, "outer", OUTER_KM), (flight + 172_800, outer, None, INNER_KM)):
        r, circular = moon.state(start, JUPITER)
        v, ratio = circular * np.sqrt(far / axis), far / moon.ephemeris.radius
        events.append(Event("departure", start, r, circular, v, 0.0, moon.name))
        events.append(Event("arrival", start + flight, -ratio * r, -v / ratio, -v / ratio, 0.0, target))
        segments.append(Segment("coast", start, start + flight, r, v, dynamics))
    return Trajectory("conic", "jupiter", tuple(events), tuple(segments)), [inner, outer]
