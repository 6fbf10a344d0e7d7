"""An arc flown under an electric engine. It answers the same questions as a coast, and also gives the mass."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tradespace.errors import TradespaceError
from tradespace.models.bodies import chebyshev
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import Array
from tradespace.models.dynamics import powered_steps
from tradespace.models.dynamics.force_model import Forces, de440_row
from tradespace.models.dynamics.powered_steps import DV, ELAPSED, EPOCH, MASS, Setting
from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.models.vehicles.electric import ElectricEngine

# The closest approach to a body other than the centre is narrowed down so many times, among so many samples.
_NARROWINGS, _SAMPLES = 5, 17


@dataclass(frozen=True, eq=False)
class PoweredArc:
    """States are relative to `center`. `seconds` is negative for an arc flown backward."""

    forces: Forces
    center: Body
    _setting: Setting = field(repr=False)
    _rows: Array = field(repr=False)

    @property
    def start_tdb_s(self) -> float:
        return float(self._setting.numbers[EPOCH])

    @property
    def seconds(self) -> float:
        return float(self._rows[-1, ELAPSED])

    @property
    def step_tdb_s(self) -> Array:
        return self.start_tdb_s + self._rows[:, ELAPSED]

    @property
    def state(self) -> Array:
        """Position and velocity at the end."""
        return self._rows[-1, :6].copy()

    @property
    def end_mass_kg(self) -> float:
        return float(self._rows[-1, MASS])

    @property
    def dv_km_s(self) -> float:
        """The integral of the thrust's acceleration."""
        return abs(float(self._rows[-1, DV]))

    def until(self, seconds: float) -> "PoweredArc":
        """Its first part."""
        earlier = self._rows[np.abs(self._rows[:, ELAPSED]) < abs(seconds)]
        last = powered_steps.rows_at(self._setting, self._rows, np.array([seconds]))
        return replace(self, _rows=np.concatenate([earlier, last]))

    def states(self, tdb_s: ArrayLike, center: Body | None = None) -> Array:
        states = self._at(tdb_s)[..., :6]
        if center is None or center.name == self.center.name:
            return states
        return states + np.concatenate(self.center.state(tdb_s, center), axis=-1)

    def masses_kg(self, tdb_s: ArrayLike) -> Array:
        return self._at(tdb_s)[..., MASS][()]

    def closest_approach(self, body: Body) -> tuple[float, float]:
        """When the arc is nearest to a body, its ends included, and the distance in km."""
        if body.name == self.center.name:
            return self.start_tdb_s + self._nearest[0], self._nearest[1]
        times = self.step_tdb_s
        for _ in range(_NARROWINGS):
            best = int(length(self.states(times, body)[:, :3]).argmin())
            times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], _SAMPLES)
        distances = length(self.states(times, body)[:, :3])
        return float(times[distances.argmin()]), float(distances.min())

    def least_distance_km(self) -> float:
        return self._nearest[1]

    @cached_property
    def _nearest(self) -> tuple[float, float]:
        return powered_steps.nearest(self._setting, self._rows)

    def _at(self, tdb_s: ArrayLike) -> Array:
        elapsed = np.asarray(tdb_s, dtype=float) - self.start_tdb_s
        return powered_steps.rows_at(self._setting, self._rows, elapsed.reshape(-1)).reshape(*elapsed.shape, -1)


@dataclass(frozen=True, eq=False)
class Steering:
    """A throttle from 0 to 1, and a unit direction on ICRF axes or on the radial, transverse and normal ones."""

    throttle: float
    direction: Array
    is_rtn: bool


def fly_powered(
    forces: Forces,
    center: Body,
    engine: ElectricEngine,
    steering: Steering,
    state: Array,
    mass_kg: float,
    start_tdb_s: float,
    seconds: float,
) -> PoweredArc:
    """Raises TradespaceError if the arc falls into a body's centre or uses up the whole mass."""
    model, constants = _model(forces, center, engine.is_solar)
    timing = start_tdb_s, start_tdb_s - engine.new_tdb_s
    numbers = np.array([*timing, steering.throttle, *steering.direction, steering.is_rtn, *constants], dtype=float)
    setting = Setting._make([*model, engine.packed, numbers])
    if numbers[powered_steps.NEEDS_BODIES]:
        first, last = SUN.ephemeris.span
        if not (first <= start_tdb_s <= last and first <= start_tdb_s + seconds <= last):
            raise TradespaceError("The thrust arc does not lie within the dates that DE440 covers.")
    rows = powered_steps.fly(setting, np.ascontiguousarray(state, dtype=float), float(mass_kg), float(seconds))
    if rows[-1, ELAPSED] != seconds:
        cause = "uses up the whole mass" if rows[-1, MASS] < 1e-3 * mass_kg else "falls into a body's centre"
        raise TradespaceError(f"The thrust arc {cause} on {utc_minute(start_tdb_s + rows[-1, ELAPSED])}.")
    return PoweredArc(forces, center, setting, rows)


@lru_cache(maxsize=8)
def _model(forces: Forces, center: Body, is_solar: bool) -> tuple[tuple, tuple[float, ...]]:
    """The part of a `Setting` that all the arcs of a trajectory share, and the last of its numbers."""
    frame = de440_row(center)
    if frame is None:
        # A moon that DE440 does not carry is as far from the Sun as its planet, to a few parts in a thousand.
        frame = de440_row(center.parent or SUN) or 0
    # Two-body motion needs the scene only for where the Sun is.
    gm, origin, terms = (Forces.about(SUN) if forces.is_two_body else forces).packed()
    needs_bodies = not forces.is_two_body or (is_solar and center.name != SUN.name)
    return (*chebyshev.tables(), gm, terms), (center.gm_km3_s2, frame, origin, needs_bodies, forces.is_two_body)
