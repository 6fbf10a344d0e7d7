"""ESA's GTOP problems, as itineraries for the product and as the benchmark's own objective functions."""

import json
from dataclasses import dataclass, replace
from math import acos, asin, atan2, cos, inf, pi, sin, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.polynomial.polynomial import polyval

from tradespace.models.bodies.body import Body
from tradespace.models.bodies.system import SOLAR
from tradespace.models.conics.anomalies import mean_to_true
from tradespace.models.conics.elements import Elements
from tradespace.models.conics.kepler import propagate
from tradespace.models.conics.lambert import lambert
from tradespace.models.constants import DAY, Array
from tradespace.models.encounters import end_burns, flyby
from tradespace.models.reference.frames import angle_between, unit
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.tours.itinerary import Itinerary, Stop

DATA = json.loads(Path(__file__).with_name("gtop.json").read_text())
CONSTANTS = DATA["constants"]
MU = CONSTANTS["mu_sun"]
_ELEMENTS = ("a_au", "e", "i_deg", "raan_deg", "argp_deg", "M_deg")


@dataclass(frozen=True)
class GtopEphemeris:
    """The benchmark's own planets. Its day count serves as the product's TDB."""

    name: str
    span: tuple[float, float] = (-inf, inf)

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        days = tdb_s / DAY
        if self.name in DATA["ephemeris"]:
            a, e, *angles = (polyval(days / 36525 + 1, DATA["ephemeris"][self.name][key]) for key in _ELEMENTS)
        else:
            small = DATA["small_bodies"][self.name]
            a, e, *angles = (small[key] for key in _ELEMENTS)
            motion = sqrt(MU / (a * CONSTANTS["au_km"]) ** 3)
            angles[3] = angles[3] + np.degrees(motion * (days + 51544 - small["epoch_mjd"]) * DAY)
        tilt, node, argument, mean = map(np.radians, angles)
        return Elements(a * CONSTANTS["au_km"] * (1 - e * e), e, tilt, node, argument, mean_to_true(mean, e)).state(MU)


class Gtop:
    """One problem. Its decision vector is laid out as `conventions` in gtop.json says."""

    def __init__(self, name: str) -> None:
        self.name, self.data = name, DATA["problems"][name]
        self.has_burns = self.data["model"] == "mga_1dsm"
        gms = CONSTANTS[f"mu_{self.data['model']}"]
        radii = CONSTANTS["radius_km_mga_1dsm"]
        self.bodies = [Body(n, GtopEphemeris(n), gms.get(n, 0.0), radii.get(n, 0.0)) for n in self.data["sequence"]]
        self.legs = len(self.bodies) - 1
        self.lower, self.upper = (np.array(self.data[side], dtype=float) for side in ("lower", "upper"))
        counted = self.data.get("count_launch_vinf", True)
        self.departure_burn = end_burns.EXCESS_SPEED if counted else end_burns.FREE
        arrival, target = self.data["arrival"], self.bodies[-1]
        self.arrival_burn = end_burns.EXCESS_SPEED
        if arrival["kind"] == "insertion":
            self.arrival_burn = end_burns.periapsis_burn(target, arrival["rp_km"] - target.radius_km, arrival["e"])

    def _parts(self, x: Array) -> list[Array]:
        """Launch day, launch asymptote, leg times, burn fractions, periapsis radii, plane angles."""
        sizes = [1, 3, self.legs, self.legs, self.legs - 1] if self.has_burns else [1, 0, self.legs, 0, 0]
        return np.split(np.asarray(x, dtype=float), np.cumsum(sizes))

    def task(self) -> tuple[Itinerary, Goal]:
        """The problem's bounds as an itinerary. Nothing of its solutions is in here."""
        launch, asymptote, flights, fractions, radii, _ = (
            [tuple(pair) for pair in np.column_stack(sides).tolist()]
            for sides in zip(self._parts(self.lower), self._parts(self.upper))
        )
        stops = [Stop(self.bodies[0], days=launch[0])]
        for leg, body in enumerate(self.bodies[1:]):
            keys: dict[str, Any] = {"flight_days": flights[leg]}
            if self.has_burns:
                keys |= {"burn_fractions": fractions[leg], "burn_in_last_orbit": True}
                if leg < self.legs - 1:
                    keys["altitude_km"] = tuple((radius - 1) * body.radius_km for radius in radii[leg])
            else:
                lowest = CONSTANTS["rp_min_km_mga"][body.name] - body.radius_km
                keys |= {"maneuvers": 0, "revolutions": 0, "powered": True, "altitude_km": (lowest, inf)}
            stops.append(Stop(body, **keys))
        system = replace(SOLAR, center=replace(SOLAR.center, gm_km3_s2=MU))
        itinerary = Itinerary(tuple(stops), self.departure_burn, self.arrival_burn, earth=self.bodies[0], system=system)
        limits = {"departure_vinf_km_s": Limit("departure_vinf_km_s", *asymptote[0])} if self.has_burns else {}
        return itinerary.tightened(), Goal("total_dv_km_s", limits=limits)

    def objective(self, x: Array) -> float:
        launch, asymptote, flights, fractions, radii, planes = self._parts(x)
        times = np.cumsum([*launch, *flights]) * DAY
        states = [body.state(time) for body, time in zip(self.bodies, times)]
        if not self.has_burns:
            return self._powered_flybys(states, flights * DAY)
        speed, theta, phi = asymptote[0], 2 * pi * asymptote[1], acos(2 * asymptote[2] - 1) - pi / 2
        excess = speed * np.array([cos(theta) * cos(phi), sin(theta) * cos(phi), sin(phi)]) @ _launch_axes(*states[0])
        total = self.departure_burn.dv(speed**2)
        for leg, seconds in enumerate(flights * DAY):
            (position, velocity), body = states[leg], self.bodies[leg]
            if leg:
                radius, plane = radii[leg - 1] * body.radius_km, planes[leg - 1]
                turn = 2 * flyby.half_turn(float(norm(excess)), radius, body.gm_km3_s2)[0]
                direction = np.array([cos(turn), sin(turn) * cos(plane), sin(turn) * sin(plane)])
                excess = norm(excess) * direction @ _flyby_axes(excess, velocity)
            r, v = propagate(position, velocity + excess, fractions[leg] * seconds, MU)
            v1, v2 = lambert(r, states[leg + 1][0], (1 - fractions[leg]) * seconds, MU)
            total, excess = total + norm(v1 - v), v2 - states[leg + 1][1]
        return float(total + self.arrival_burn.dv(excess @ excess))

    def _powered_flybys(self, states: list[tuple[Array, Array]], seconds: Array) -> float:
        positions, velocities = np.moveaxis(np.array(states), 1, 0)
        v1, v2 = lambert(positions[:-1], positions[1:], seconds, MU)
        leaving, arriving = v1 - velocities[:-1], v2 - velocities[1:]
        total = norm(leaving[0]) + self.arrival_burn.dv(arriving[-1] @ arriving[-1])
        for body, before, after in zip(self.bodies[1:], arriving, leaving[1:]):
            speeds, gm = (float(norm(before)), float(norm(after))), body.gm_km3_s2
            radius = flyby.periapsis_radius(*speeds, float(angle_between(before, after)), gm)
            total += abs(flyby.periapsis_speed(speeds[1], radius, gm) - flyby.periapsis_speed(speeds[0], radius, gm))
            too_low = max(0.0, CONSTANTS["rp_min_km_mga"][body.name] - radius)
            total += CONSTANTS["rp_penalty_km_s_per_km"][body.name] * too_low
        return float(total)

    def decision_vector(self, trajectory: Trajectory) -> Array:
        """The trajectory as the benchmark would describe it, clipped to its bounds."""
        met = [event for event in trajectory.events if event.type != "maneuver"]
        days = np.array([event.tdb_s for event in met]) / DAY
        if not self.has_burns:
            return np.clip([days[0], *np.diff(days)], self.lower, self.upper)
        states = [body.state(event.tdb_s) for body, event in zip(self.bodies, met)]
        i, j, k = launch = _launch_axes(*states[0]) @ (met[0].v_out_km_s - states[0][1])
        speed = float(norm(launch))
        asymptote = [speed, atan2(j, i) / (2 * pi) % 1, (cos(asin(k / speed) + pi / 2) + 1) / 2]
        burn_days = [event.tdb_s / DAY for event in trajectory.events if event.type == "maneuver"]
        fractions, radii, planes = [], [], []
        for leg in range(self.legs):
            burn = next((day for day in burn_days if days[leg] < day < days[leg + 1]), None)
            fractions.append(self._idle_fraction(met, leg) if burn is None else (burn - days[leg]) / np.diff(days)[leg])
        for body, event, (_, velocity) in zip(self.bodies[1:], met[1:-1], states[1:]):
            _, y, z = _flyby_axes(event.v_in_km_s - velocity, velocity) @ (event.v_out_km_s - velocity)
            radii.append(1 + (event.altitude_km or 0.0) / body.radius_km)
            planes.append(atan2(z, y))
        return np.clip([days[0], *asymptote, *np.diff(days), *fractions, *radii, *planes], self.lower, self.upper)

    def _idle_fraction(self, met: list[Any], leg: int) -> float:
        """A leg with no burn still needs a date for one: where the Lambert arc after it best follows the coast."""
        fractions = np.linspace(*(self._parts(side)[3][leg] for side in (self.lower, self.upper)), 50)
        start, end = met[leg], met[leg + 1]
        seconds = end.tdb_s - start.tdb_s
        r, v = propagate(start.r_km, start.v_out_km_s, fractions * seconds, MU)
        v1, _ = lambert(r, end.r_km, (1 - fractions) * seconds, MU, on_failure="nan")
        return float(fractions[np.nanargmin(norm(v1 - v, axis=1))])


def _launch_axes(position: Array, velocity: Array) -> Array:
    first, third = unit(velocity), unit(np.cross(position, velocity))
    return np.array([first, np.cross(third, first), third])


def _flyby_axes(excess: Array, velocity: Array) -> Array:
    first = unit(excess)
    second = unit(np.cross(first, velocity))
    return np.array([first, second, np.cross(first, second)])
