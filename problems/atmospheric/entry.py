"""One flight through the air from the entry interface, and the loads along it."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import cos, degrees, hypot, inf, sin
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from tradespace.models.constants import DAY, STANDARD_GRAVITY, Array
from tradespace.models.dynamics import events
from tradespace.models.dynamics.integration import integrate
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.reference.frames import angle_between, length, unit
from tradespace.problems.atmospheric.apsides import period_s, semi_major_axis_km
from tradespace.problems.orbits.flight import Flight
from tradespace.problems.orbits.setting import Setting

# The usual altitudes of the entry interface, in km, from AMAT's examples and Miller and Weeks, section 13.3.1.
INTERFACES_KM = {"venus": 200.0, "earth": 125.0, "mars": 125.0, "jupiter": 450.0, "titan": 1270.0}
# Sutton and Graves's k, in SI units: as commonly quoted for the Earth and Mars, and otherwise as in AMAT.
SUTTON_GRAVES = {
    "venus": 1.896e-4,
    "earth": 1.7415e-4,
    "mars": 1.9027e-4,
    "jupiter": 6.556e-5,
    "saturn": 6.356e-5,
    "titan": 1.7407e-4,
}
LOAD_QUANTITIES = ("peak_load_g", "peak_load_altitude_km", "peak_load_speed_km_s", "peak_dynamic_pressure_pa")
HEAT_QUANTITIES = ("peak_heat_rate_w_cm2", "heat_load_j_cm2")
PATH_QUANTITIES = (
    "entry_speed_km_s",
    "entry_flight_path_angle_deg",
    "entry_relative_speed_km_s",
    "entry_relative_flight_path_angle_deg",
    "skips_out",
    "duration_s",
    "range_km",
    "least_altitude_km",
    "end_speed_km_s",
    "end_latitude_deg",
    "end_longitude_deg",
)

_LONGEST_S = DAY
_SAMPLES_A_STEP = 24  # of the integrator


@dataclass(frozen=True, eq=False)
class Entry:
    """`state` is at the interface, on ICRF axes. `heating` is k / sqrt(nose radius), if the nose is known.

    If `is_relative`, the study's angles are those of the velocity through the air.
    """

    setting: Setting
    air: Aerodynamics
    state: Array
    end_altitude_km: float
    heating: float | None
    is_relative: bool = False

    @property
    def air_velocity(self) -> Array:
        return self.air.rotation_rad_s * np.cross(self.setting.axes[2], self.state[:3])

    def angle(self, relative: bool) -> float:
        """The flight-path angle, in radians."""
        velocity = self.state[3:] - self.air_velocity if relative else self.state[3:]
        return float(np.pi / 2 - angle_between(self.state[:3], velocity))

    def at_angle(self, angle: float) -> "Entry":
        """With the same place, speed and heading."""
        r, carried = self.state[:3], self.air_velocity if self.is_relative else np.zeros(3)
        v = self.state[3:] - carried
        level = unit(np.cross(np.cross(r, v), r))
        return replace(self, state=np.r_[r, carried + length(v) * (cos(angle) * level + sin(angle) * unit(r))])

    def banked(self, bank_deg: float) -> "Entry":
        return replace(self, air=replace(self.air, bank_deg=bank_deg))

    @cached_property
    def flight(self) -> Flight:
        """Until it falls to the end altitude, or climbs back through the interface."""
        return self._flown({})

    def _flown(self, other_stops: dict[str, events.Crossing]) -> Flight:
        center, forces = self.setting.center, self.setting.forces.plus(self.air)
        stops = {
            "end_altitude": events.altitude(self.air, self.end_altitude_km, sense=-1),
            "exit": events.Crossing(center, "distance", float(length(self.state[:3])), sense=1),
        }
        flight = Flight(forces, center, self.setting.tdb_s, self.state, stops | other_stops)
        flight.coast(_LONGEST_S)
        return flight

    @property
    def skips_out(self) -> bool:
        return self.flight.stopped_by != "end_altitude"

    @cached_property
    def apoapsis_km(self) -> float:
        """The radius that it climbs to afterwards: zero if it stays down, and infinite if it is not captured."""
        center = self.setting.center
        # Once it lacks the energy to rise to the interface it is down, and the slow descent need not be flown.
        trapped = events.Crossing(center, "energy", -center.gm_km3_s2 / float(length(self.state[:3])), sense=-1)
        flight = self._flown({"trapped": trapped})
        if flight.stopped_by != "exit":
            return 0.0
        if not 0 < semi_major_axis_km(flight.state, center) < self.setting.hill_radius_km / 2:
            return inf
        seconds, apoapsis = period_s(flight.state, center), events.apoapsis(center)
        climb = integrate(flight.forces, flight.state, flight.tdb_s, seconds, center=center, until=[apoapsis])
        return float(length(climb.state[:3]))

    @cached_property
    def history(self) -> dict[str, Array]:
        """The heat rate is Sutton and Graves's (1971), k sqrt(density / nose radius) V^3, at the stagnation point."""
        steps = self.flight.step_tdb_s
        places = np.linspace(0, len(steps) - 1, _SAMPLES_A_STEP * len(steps))
        times = np.interp(places, np.arange(len(steps)), steps)
        states, elapsed = self.flight.states(times), times - self.setting.tdb_s
        flow = self.air.flow(times, states)
        speed_m_s = 1e3 * length(flow.wind_km_s)
        pressure = flow.density_kg_m3 * speed_m_s**2 / 2
        drag_km_s2 = 1e-3 * pressure / self.air.ballistic_coefficient_kg_m2
        longitudes, latitudes = self.setting.longitudes_and_latitudes(times, states[:, :3])
        columns = {
            "elapsed_s": elapsed,
            "altitude_km": flow.altitude_km,
            "speed_km_s": speed_m_s / 1e3,
            "flight_path_angle_deg": 90 - np.degrees(angle_between(states[:, :3], flow.wind_km_s)),
            "range_km": self._ranges_km(elapsed, states),
            "latitude_deg": np.degrees(latitudes),
            "longitude_deg": np.degrees(longitudes) % 360,
            "dynamic_pressure_pa": pressure,
            "load_g": drag_km_s2 * hypot(1, self.air.lift_to_drag) / STANDARD_GRAVITY,
        }
        if self.heating:
            columns["heat_rate_w_cm2"] = self.heating * np.sqrt(flow.density_kg_m3) * speed_m_s**3 / 1e4
            columns["heat_load_j_cm2"] = cumulative_trapezoid(columns["heat_rate_w_cm2"], elapsed, initial=0)
        return columns

    def _ranges_km(self, elapsed: Array, states: Array) -> Array:
        """The distance covered over a surface that turns with the air."""
        x, y, z = self.setting.on_equator(states[:, :3].copy()).T
        turned = (x + 1j * y) * np.exp(-1j * self.air.rotation_rad_s * elapsed)
        under = np.column_stack([turned.real, turned.imag, z])
        return self.setting.center.radius_km * np.r_[0.0, np.cumsum(angle_between(under[:-1], under[1:]))]

    def quantities(self) -> dict[str, float]:
        rows = self.history
        peak = _peak_place(rows["elapsed_s"], rows["load_g"])
        at_peak = ("load_g", "altitude_km", "speed_km_s", "dynamic_pressure_pa")
        loads = (np.interp(peak, rows["elapsed_s"], rows[name]) for name in at_peak)
        start = length(self.state[3:]), degrees(self.angle(False)), rows["speed_km_s"][0], degrees(self.angle(True))
        whole = rows["elapsed_s"][-1], rows["range_km"][-1], rows["altitude_km"].min()
        end = (rows[name][-1] for name in ("speed_km_s", "latitude_deg", "longitude_deg"))
        found: dict[str, Any] = dict(zip(PATH_QUANTITIES, (*start, self.skips_out, *whole, *end)))
        found |= dict(zip(LOAD_QUANTITIES, loads))
        if self.heating:
            found |= dict(zip(HEAT_QUANTITIES, (rows["heat_rate_w_cm2"].max(), rows["heat_load_j_cm2"][-1])))
        return {name: float(value) for name, value in found.items()} | {"skips_out": int(self.skips_out)}


def _peak_place(times: Array, values: Array) -> float:
    """The top of the parabola through the highest sample and its neighbours."""
    at = int(values.argmax())
    if not 0 < at < len(values) - 1:
        return float(times[at])
    near = slice(at - 1, at + 2)
    slopes, middles = np.diff(values[near]) / np.diff(times[near]), (times[near][1:] + times[near][:-1]) / 2
    return float(np.interp(0.0, -slopes, middles))
