"""What it costs to spiral between an orbit about a body and that body's own orbit about the Sun.

The thrust is tangential and the spiral is in the body's orbital plane, where a solar engine meets the most shadow.
It is flown to or from a C3 of zero, where it is patched to the cruise.
"""

from dataclasses import dataclass
from math import inf, pi

import numpy as np

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.system import System
from tradespace.models.constants import DAY
from tradespace.models.reference.frames import unit
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.problems.common.goal import Goal
from tradespace.problems.legs.thrust.motion import DV, MASS
from tradespace.problems.spirals.ends import FREE, End
from tradespace.problems.spirals.guesses import first_guess
from tradespace.problems.spirals.request import Request

_DATE_PASSES = 2  # to find when an escape must begin, if its power depends on that


@dataclass(frozen=True)
class Cost:
    start_tdb_s: float
    days: float
    revolutions: float
    dv_km_s: float
    start_mass_kg: float
    end_mass_kg: float

    @property
    def propellant_kg(self) -> float:
        return self.start_mass_kg - self.end_mass_kg


@dataclass(frozen=True)
class PatchedSpiral:
    """From or to the orbit with this periapsis radius and eccentricity."""

    body: Body
    periapsis_km: float
    eccentricity: float
    engine: ElectricEngine

    def escape(self, mass_kg: float, end_tdb_s: float) -> Cost:
        days = 0.0
        for _ in range(1 + _DATE_PASSES * self.engine.is_solar):
            cost = self._flown(mass_kg, end_tdb_s - days * DAY, is_escape=True)
            days = cost.days
        return Cost(**{**vars(cost), "start_tdb_s": end_tdb_s - days * DAY})

    def capture(self, mass_kg: float, start_tdb_s: float) -> Cost:
        return self._flown(mass_kg, start_tdb_s, is_escape=False)

    def _flown(self, mass_kg: float, tdb_s: float, is_escape: bool) -> Cost:
        r, v = self.body.state(tdb_s)
        outward, pole, e = unit(r), unit(np.cross(r, v)), self.eccentricity
        axes = np.array([outward, np.cross(pole, outward), pole])
        orbit = End((1.0, 1.0), (e, e), (0.0, 0.0), (0.0, 0.0), (0.0, 0.0), FREE, axes)
        away = End((0.0, 0.0), (0.0, inf), (0.0, pi), FREE, FREE, FREE, axes)
        system, ends = System(self.body, self.periapsis_km / (1 - e)), (orbit, away) if is_escape else (away, orbit)
        goal, stops = Goal("flight_days"), self.engine.is_solar
        request = Request(system, *ends, self.engine, mass_kg, (tdb_s, tdb_s), goal, stops_in_shadow=stops)
        design = first_guess(request)
        dv_km_s, left = float(design.states[-1, DV]) * system.speed_km_s, float(design.states[-1, MASS])
        return Cost(tdb_s, design.duration / request.day, design.revolutions, dv_km_s, mass_kg, left * mass_kg)
