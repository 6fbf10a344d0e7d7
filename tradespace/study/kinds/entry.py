"""The study of kind "entry": flight through an atmosphere, down to an altitude or out again into orbit."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.integration import IntegrationError, recentered
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import length
from tradespace.outcomes.findings import Findings
from tradespace.outcomes.labels import body_label
from tradespace.problems.atmospheric import corridor
from tradespace.problems.atmospheric.entry import HEAT_QUANTITIES, LOAD_QUANTITIES, PATH_QUANTITIES, Entry
from tradespace.problems.atmospheric.findings import CAPTURE_QUANTITIES, Capture, study_aerocapture, study_entry
from tradespace.problems.common.goal import Goal
from tradespace.problems.orbits.conditions import Impossible
from tradespace.problems.orbits.findings import Gathered
from tradespace.study.core.base import FlightStudy, Job
from tradespace.study.core.jobs import job_of
from tradespace.study.core.loading import load_study
from tradespace.study.results.result import reopened
from tradespace.study.schema.atmosphere import Atmosphere
from tradespace.study.schema.designed_orbit import setting_about
from tradespace.study.schema.entry_tables import Aerocapture, Approach, Interface, Vehicle
from tradespace.study.schema.fields import AnyCase, DateText, Number
from tradespace.study.schema.forces import ExtraForces, Surroundings
from tradespace.study.schema.start import Start

_ARRIVING_KINDS = ("maneuvers", "transfer", "tour")
_LONGEST_S = 200 * DAY  # that a body from outside DE440 is followed for: the pass, and the coast after an aerocapture
_HIGHEST_RADII = 2.0  # a state further than this from the centre is not at an entry interface


class EntryStudy(FlightStudy):
    model: Annotated[Literal["nbody"], AnyCase] = "nbody"
    center: str
    date: DateText | None = None
    interface: Interface | None = None
    start: Start | None = None
    approach: Approach | None = None
    vehicle: Vehicle
    atmosphere: Atmosphere | None = None
    forces: ExtraForces | None = None
    end_altitude_km: Number = 0.0
    corridor: bool = False
    aerocapture: Aerocapture | None = None

    def to_dict(self) -> dict[str, Any]:
        table = {key: value for key, value in super().to_dict().items() if key not in ("solver", "minimize")}
        return table | ({"forces": self.forces.as_given()} if self.forces else {})

    def prepare(self) -> Job:
        self._check_keys()
        with blame("center"):
            center = self.body(self.center)
        names = [*PATH_QUANTITIES, *LOAD_QUANTITIES, "total_dv_km_s", "flight_days"]
        names += HEAT_QUANTITIES if self.vehicle.nose_radius_m else ()
        names += corridor.QUANTITIES if self.corridor or self.aerocapture else ()
        goal = self.goal([*names, *(CAPTURE_QUANTITIES if self.aerocapture else ())])
        if self.approach is None:
            entry = self._entry(center, *self._stated(center))
            return lambda: self._findings(entry, goal)
        with blame(f"approach: {self.approach.file}"):
            arriving = self._approach(self.approach)
        self._entry(center, 0.0, None)  # for its checks

        def job() -> Findings:
            with blame("approach"):
                entry = self._entry(center, *_arrival(arriving(), center))
            return self._findings(entry, goal)

        return job

    def _check_keys(self) -> None:
        if "solver" in self.model_fields_set:
            self.check_solver()
        if self.minimize or self.maximize or self.ephemeris != "de440":
            raise TradespaceError("an entry is flown as given, on DE440. Remove minimize, maximize and ephemeris.")
        if sum(each is not None for each in (self.interface, self.start, self.approach)) != 1:
            raise TradespaceError("give one of [interface], [start] or [approach], to say how the vehicle arrives.")
        if self.date and not self.interface:
            raise TradespaceError("date: the start or the approach has its own. Remove this one.")
        if self.interface and self.interface.flight_path_angle_deg is None and not self.aerocapture:
            raise TradespaceError('interface: the key "flight_path_angle_deg" is missing.')
        if self.aerocapture and self.vehicle.bank_deg is not None:
            raise TradespaceError("vehicle.bank_deg: in an aerocapture the bank is solved for. Remove it.")
        if self.forces and self.forces.drag:
            raise TradespaceError("forces.drag: in an entry the air is given by [atmosphere] and [vehicle].")

    def _stated(self, center: Body) -> tuple[float, Array | None]:
        if self.start is None:
            return parse_date(self.date).tdb_s if self.date else float(np.clip(0.0, *center.ephemeris.span)), None
        start = self.start.state(self._folder)
        with blame("start"):
            SUN.check_covers(np.array([start.tdb_s]))
            state = recentered(np.array([*start.r_km, *start.v_km_s]), start.tdb_s, self.body(start.center), center)
            return start.tdb_s, _at_interface(state, center)

    def _approach(self, approach: Approach) -> Callable[[], Findings]:
        path = self._folder / os.path.expanduser(approach.file)
        if path.suffix.lower() == ".json" or path.is_dir():
            stored = reopened(path)
            return lambda: stored
        study = load_study(path)
        if study.kind not in _ARRIVING_KINDS:
            raise TradespaceError(
                f"a {study.kind} study has no arrival. Give one of kind {', '.join(_ARRIVING_KINDS)}."
            )
        return job_of(study)

    def _entry(self, center: Body, epoch: float, state: Array | None) -> Entry:
        with blame("date"):
            SUN.check_covers(np.array([epoch]))
        mass_kg = self.spacecraft.mass_kg if self.spacecraft else None
        around = Surroundings(self._folder, self.body)
        setting = setting_about(center, self.forces, (epoch, epoch + _LONGEST_S), mass_kg, around)
        if self.atmosphere is None and center.name != "earth":
            raise TradespaceError(f"give the [atmosphere] of {center.name}: a file, a profile or an exponential.")
        with blame("atmosphere"):
            table = self.atmosphere or Atmosphere(model="nrlmsise-00")
            air = table.aerodynamics(setting.center, self.vehicle.ballistic_coefficient_kg_m2, self._folder)
            air = replace(air, lift_to_drag=self.vehicle.lift_to_drag, bank_deg=self.vehicle.bank_deg or 0.0)
            air.parameters()
        with blame("vehicle"):
            heating = self.vehicle.heating(center)
        if self.interface:
            with blame("interface"):
                state = self.interface.state(setting, air)
        if state is not None:
            altitude = float(length(state[:3])) - center.radius_km
            if not -center.radius_km / 10 < self.end_altitude_km < altitude:
                raise TradespaceError(
                    f"end_altitude_km: must be near the surface, below the interface at {altitude:g} km."
                )
            if self.aerocapture and not altitude < self.aerocapture.periapsis_altitude_km:
                raise TradespaceError(f"aerocapture: the orbit must be above the interface, at {altitude:g} km.")
            if self.aerocapture and self.aerocapture.apoapsis_altitude_km > setting.hill_radius_km / 2:
                raise TradespaceError(f"aerocapture: {center.name} cannot hold an orbit with so high an apoapsis.")
        is_relative = bool(self.interface and self.interface.frame == "relative")
        return Entry(setting, air, np.zeros(6) if state is None else state, self.end_altitude_km, heating, is_relative)

    def _findings(self, entry: Entry, goal: Goal) -> Findings:
        center, found = entry.setting.center, Gathered()
        title = f"{'Aerocapture' if self.aerocapture else 'Entry'} at {body_label(center.name)}"
        try:
            if orbit := self.aerocapture:
                radii = center.radius_km + orbit.apoapsis_altitude_km, center.radius_km + orbit.periapsis_altitude_km
                has_angle = self.interface is None or self.interface.flight_path_angle_deg is not None
                study_aerocapture(entry, Capture(*radii), goal, has_angle, found)
            else:
                study_entry(entry, goal, self.corridor, found)
        except Impossible as reason:
            return found.findings(title, goal, str(reason))
        except IntegrationError as error:
            return found.findings(title, goal, f"{error} A slow descent may need a higher end_altitude_km.")
        return found.findings(title, goal)


def _arrival(found: Findings, center: Body) -> tuple[float, Array]:
    if found.status != "ok" or found.trajectory is None:
        raise TradespaceError(f"it has no trajectory to go on from. {found.message}")
    last, origin = found.trajectory.events[-1], found.trajectory.dynamics.center
    state = recentered(last.before, last.tdb_s, origin, BUILT_IN.get(center.name, center))
    return last.tdb_s, _at_interface(state, center)


def _at_interface(state: Array, center: Body) -> Array:
    radius = float(length(state[:3]))
    if not center.radius_km < radius < _HIGHEST_RADII * center.radius_km or state[:3] @ state[3:] >= 0:
        raise TradespaceError(
            f"the state is {radius:,.0f} km from the centre of {center.name}, and is not descending into its air. It "
            'must be at the entry interface, as after target.entry, or an arrival of mode "entry" with model = "nbody".'
        )
    if not length(np.cross(state[:3], state[3:])) > 1e-6 * radius * length(state[3:]):
        raise TradespaceError("the state is falling straight down, so it has no heading.")
    return state
