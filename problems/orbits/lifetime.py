"""An orbit over months to decades, by its averaged equations: its mean elements, and when it comes down."""

from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np
from scipy.integrate import DOP853, DenseOutput, OdeSolution
from scipy.optimize import brentq

from tradespace import progress
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import YEAR, Array
from tradespace.models.dynamics.averaged import Averaged
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.forces.atmospheres import Msis
from tradespace.models.reference.frames import length, unit
from tradespace.problems.orbits.conditions import Impossible
from tradespace.problems.orbits.design import Design

LONGEST_S = 100 * YEAR
# The solar flux at a quiet minimum and at a strong maximum. Held steady, they bound what a real cycle can do.
ACTIVITY = {"low": 70.0, "high": 250.0}

_TOLERANCE, _MAX_STEPS = 1e-8, 100_000
# An orbit that reaches further than this part of the way to another attracting body is not slow beside that body.
_REACH = 0.5


@dataclass(frozen=True, eq=False)
class Evolution:
    """`seconds` is how long it ran, and `came_down` whether it ended by reaching the lowest radius."""

    design: Design
    seconds: float
    came_down: bool
    _vectors: OdeSolution

    @property
    def lifetime_s(self) -> float:
        return self.seconds if self.came_down else inf

    def elements(self, elapsed: Array) -> Elements:
        """The mean elements, each as if at periapsis."""
        setting = self.design.setting
        momentum, toward = np.hsplit(setting.on_equator(self._vectors(elapsed).T.copy()), 2)
        e, normal = length(toward), unit(momentum)
        # A circle's periapsis is anywhere.
        toward = np.where(e[:, None] > 1e-12, toward, np.cross(normal, [0.6, 0.0, 0.8]))
        ahead = unit(np.cross(normal, toward))
        radius = length(momentum) ** 2 / (setting.field.gm * (1 + e))
        r, v = radius[:, None] * np.cross(ahead, normal), (length(momentum) / radius)[:, None] * ahead
        return Elements.from_state(r, v, setting.field.gm)


def evolve(design: Design, seconds: float, lowest_km: float, forces: Forces | None = None) -> Evolution:
    """Until `seconds` have passed, the ephemeris ends, or the mean periapsis falls to the radius `lowest_km`."""
    setting = design.setting
    forces = forces or setting.forces
    model, seconds = (
        Averaged(forces, setting.field.j2_km2, setting.tdb_s),
        min(seconds, forces.sky.span[1] - setting.tdb_s),
    )
    start = model.vectors(design.mean_states(np.zeros(1))[0])
    sizes = np.repeat([sqrt(model.gm * design.a_km), 1.0], 3)
    first_step = min(design.period_s, seconds)
    solver = DOP853(model.rates, 0.0, start, seconds, rtol=_TOLERANCE, atol=_TOLERANCE * sizes, first_step=first_step)

    def clearance(vectors: Array) -> float:
        return float(length(vectors[:3]) ** 2 / (model.gm * (1 + length(vectors[3:])))) - lowest_km

    times, farthest_km = [0.0], _farthest_km(design)
    pieces: list[DenseOutput] = []
    with progress.task("Following the mean orbit", seconds) as advance, np.errstate(all="ignore"):
        while solver.status == "running" and (not pieces or clearance(solver.y) > 0):
            solver.step()
            a, e = model.size_and_shape(solver.y)
            if solver.status == "failed" or len(pieces) > _MAX_STEPS or not 0 < a * (1 + e) < farthest_km:
                raise Impossible(
                    f"After {solver.t / YEAR:.3g} years the orbit changes too fast to be averaged. "
                    'Give flight_days, with method = "integrated".'
                )
            advance(solver.t - times[-1])
            times.append(solver.t)
            pieces.append(solver.dense_output())
    vectors, end, came_down = OdeSolution(times, pieces), times[-1], clearance(solver.y) <= 0
    if came_down:
        end = brentq(lambda t: clearance(vectors(t)), times[-2], end) if clearance(start) > 0 else 0.0
    return Evolution(design, end, came_down, vectors)


def is_slow(design: Design) -> bool:
    """Whether the orbit begins as one that can be averaged."""
    return bool(design.a_km * (1 + design.mean.eccentricity) < _farthest_km(design))


def _farthest_km(design: Design) -> float:
    setting = design.setting
    others = [body for body in setting.forces.bodies if body.name != setting.center.name]
    distances = [float(length(body.state(setting.tdb_s, setting.center)[0])) for body in others]
    return min(setting.hill_radius_km, _REACH * min(distances, default=inf))


def at_other_activity(forces: Forces) -> dict[str, Forces]:
    """The same forces at low and at high solar activity; none unless the air is NRLMSISE-00."""
    for air in forces.perturbations:
        if isinstance(air, Aerodynamics) and isinstance(air.atmosphere, Msis):
            others = replace(forces, perturbations=tuple(force for force in forces.perturbations if force is not air))
            return {
                level: others.plus(replace(air, atmosphere=Msis(f107, air.atmosphere.ap)))
                for level, f107 in ACTIVITY.items()
            }
    return {}
