"""A design as it is really flown: its quantities, and its trajectory."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import pi

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.zonal import Zonal
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.legs.thrust.motion import LONGITUDE, MASS, TIME, F, G, H
from tradespace.problems.spirals import exact
from tradespace.problems.spirals.design import Design
from tradespace.problems.spirals.exact import DIRECTION, IS_DARK, THROTTLE
from tradespace.problems.spirals.nlp import totals
from tradespace.problems.spirals.request import (
    BELT_DAYS,
    ECLIPSE_DAYS,
    HIGHEST,
    LONGEST_ECLIPSE,
    LOWEST,
    PERIAPSIS,
    Request,
)

# A piece briefer than this, cut off by the edge of a shadow, is given to the one before it.
_BRIEFEST_S = 1e-4


@dataclass(frozen=True, eq=False)
class Flight:
    """`pieces` are the rows of `exact.fly` end to end, `stage` is that of each, and `last` is the final state."""

    request: Request
    design: Design
    pieces: Array
    stage: np.ndarray
    last: Array

    @classmethod
    def of(cls, request: Request, design: Design) -> "Flight":
        """Each stage starts from its own knot's elements, but takes the time, mass and counts from the one before."""
        setting = design.setting._replace(belt=request.in_units(request.belt_km))
        last, parts = design.states[0], []
        for index, mesh in enumerate(design.meshes):
            stage = design.stage(index)
            stage[TIME : len(last) - 2] = last[TIME:-2]
            last, pieces = exact.fly(setting, stage, mesh)
            parts.append(pieces)
        stages = np.repeat(np.arange(len(parts)), [len(part) - 1 for part in parts])
        return cls(request, design, np.vstack([*(part[:-1] for part in parts), parts[-1][-1]]), stages, last)

    @cached_property
    def eccentricities(self) -> Array:
        return np.hypot(self.pieces[:, F], self.pieces[:, G])

    @cached_property
    def periapses(self) -> Array:
        return self.pieces[:, H] ** 2 / (1 + self.eccentricities)

    @cached_property
    def anomalies(self) -> Array:
        """From -pi to pi."""
        return (self.pieces[:, LONGITUDE] - np.arctan2(self.pieces[:, G], self.pieces[:, F]) + pi) % (2 * pi) - pi

    @cached_property
    def radii(self) -> tuple[Array, Array]:
        """The least and the greatest along each piece: at an end, or at the apsis of its orbit if it passes one."""
        p, e = self.pieces[:, H] ** 2, self.eccentricities
        radii, climbs = p / (1 + e * np.cos(self.anomalies)), np.sin(self.anomalies)
        low, high = np.minimum(radii[:-1], radii[1:]), np.maximum(radii[:-1], radii[1:])
        apoapses = np.where(e < 1, p / np.maximum(1 - e, 1e-12), 0.0)
        at_bottom, at_top = (climbs[:-1] < 0) & (climbs[1:] > 0), (climbs[:-1] > 0) & (climbs[1:] < 0)
        low = np.where(at_bottom, np.minimum(low, np.maximum(self.periapses[:-1], self.periapses[1:])), low)
        return low, np.where(at_top, np.maximum(high, np.minimum(apoapses[:-1], apoapses[1:])), high)

    @cached_property
    def eclipses(self) -> Array:
        """A row for each: the times at which it begins and ends."""
        changes = np.flatnonzero(np.diff(np.r_[0.0, self.pieces[:-1, IS_DARK], 0.0]))
        return np.asarray(self.pieces[changes, TIME].reshape(-1, 2))

    @cached_property
    def quantities(self) -> dict[str, float]:
        request, system = self.request, self.request.system
        found = totals(request, self.design.states[0], self.last)
        radii = {PERIAPSIS: self.periapses.min(), LOWEST: self.radii[0].min(), HIGHEST: self.radii[1].max()}
        found |= {name: radius * system.length_km - system.center.radius_km for name, radius in radii.items()}
        found[LONGEST_ECLIPSE] = 24 * np.diff(self.eclipses).max(initial=0.0) / request.day
        absent = [BELT_DAYS] * (request.belt_km is None) + [ECLIPSE_DAYS, LONGEST_ECLIPSE] * system.is_solar
        return {name: float(value) for name, value in found.items() if name not in absent}

    @cached_property
    def states(self) -> Array:
        """Position and velocity at the start of each piece, and at the end."""
        return self.request.craft.states(self.pieces)

    def trajectory(self) -> Trajectory:
        request, pieces, states, center = self.request, self.pieces, self.states, self.request.system.center
        forces = Forces.about(center).plus(*[Zonal(center, request.epoch_tdb_s)] * request.is_oblate)
        dynamics = Dynamics(center, forces, request.engine.launched(request.epoch_tdb_s))
        times, masses = request.epoch_tdb_s + pieces[:, TIME] * request.system.time_s, pieces[:, MASS] * request.mass_kg
        lasting = np.flatnonzero(np.r_[True, np.diff(times)[1:] > _BRIEFEST_S])
        # Coasts run together, but not for more than a revolution.
        is_on, turn = pieces[lasting, THROTTLE] > 0, pieces[lasting, LONGITUDE] // (2 * pi)
        starts = lasting[np.r_[True, is_on[1:] | is_on[:-1] | (np.diff(turn) > 0)]]
        segments = []
        for first, last in pairwise([*starts, -1]):
            flown = float(times[first]), float(times[last]), states[first, :3], states[first, 3:], dynamics
            if throttle := float(pieces[first, THROTTLE]):
                direction = pieces[first, DIRECTION : DIRECTION + 3]
                segments.append(Segment("thrust", *flown, float(masses[first]), min(throttle, 1.0), direction, "rtn"))
            else:
                segments.append(Segment("coast", *flown, float(masses[first])))
        (r, v), (last_r, last_v) = states[[0, -1]].reshape(2, 2, 3)
        start = Event("start", float(times[0]), r, v, v, 0.0, details={"mass_kg": request.mass_kg})
        left = {"mass_kg": float(masses[-1])}
        arrival = Event("arrival", float(times[-1]), last_r, last_v, last_v, 0.0, "the target", details=left)
        return Trajectory("conic", center.name, (start, arrival), tuple(segments))
