"""An aerobraking campaign, flown pass by pass, with burns at apoapsis that keep each pass within a corridor."""

from dataclasses import dataclass
from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import Body
from tradespace.models.constants import DAY, YEAR, Array
from tradespace.models.dynamics import events
from tradespace.models.dynamics.integration import Arc, IntegrationError
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.reference.frames import length, unit
from tradespace.outcomes.findings import Table
from tradespace.problems.atmospheric.apsides import apsis_burn, opposite_km, period_s, semi_major_axis_km, speed_at
from tradespace.problems.orbits.conditions import Impossible
from tradespace.problems.orbits.design import Design
from tradespace.problems.orbits.findings import Gathered, add_flight
from tradespace.problems.orbits.flight import Flight, air_of
from tradespace.problems.orbits.request import Request

LONGEST_S, MAX_PASSES = 5 * YEAR, 5000
QUANTITIES = (
    "passes",
    "control_burns",
    "control_dv_m_s",
    "exit_dv_m_s",
    "propulsive_dv_km_s",
    "saved_dv_km_s",
    "peak_dynamic_pressure_pa",
    "peak_heat_rate_w_cm2",
    "final_apoapsis_altitude_km",
)

_MAX_TRIALS = 20
# A pass is sampled at this many times, over this part of a radian of the orbit either side of periapsis.
_SAMPLES, _PASS_RADIANS = 601, 0.6
_APOAPSIS_TOLERANCE_KM = 1.0
_AT_APSIS_RADIANS = 1e-3  # a flight-path angle within this is level
_LEAST_RAISE_KM = 5.0  # after a trial pass that never comes out: about a scale height
_LOWEST_RADII = 0.9  # a search for the periapsis that falls below this is lost
# The air is sampled at this many heights, up to this many radii: Titan's reaches to about 1.6.
_HEIGHTS, _HIGHEST_RADII = 10_000, 2.0
# The air at the periapsis stands for a whole pass only if their severities are within this factor.
_ALIKE = 10.0


@dataclass(frozen=True)
class Campaign:
    """A pass is steered when it would pass a limit, or fall below the part `corridor` of the nearer one."""

    air: Aerodynamics
    apoapsis_km: float
    final_periapsis_km: float | None
    max_pressure_pa: float
    max_heat_rate_w_cm2: float
    corridor: float

    @classmethod
    def checked(
        cls,
        design: Design,
        apoapsis_altitude_km: float,
        final_periapsis_altitude_km: float | None,
        max_dynamic_pressure_pa: float | None,
        max_heat_rate_w_cm2: float | None,
        corridor: float,
    ) -> "Campaign":
        center = design.setting.center
        surface, e = center.radius_km, float(design.mean.eccentricity)
        if max_dynamic_pressure_pa is None and max_heat_rate_w_cm2 is None:
            raise TradespaceError("give max_dynamic_pressure_pa, max_heat_rate_w_cm2 or both.")
        if surface + apoapsis_altitude_km >= design.a_km * (1 + e) - _APOAPSIS_TOLERANCE_KM:
            raise TradespaceError(
                f"apoapsis_altitude_km must be below the first, {design.a_km * (1 + e) - surface:,.0f} km."
            )
        if (final_periapsis_altitude_km or 0.0) > apoapsis_altitude_km:
            raise TradespaceError("final_periapsis_altitude_km is above apoapsis_altitude_km.")
        final = final_periapsis_altitude_km and surface + final_periapsis_altitude_km
        limits = max_dynamic_pressure_pa or inf, max_heat_rate_w_cm2 or inf
        if (air := air_of(design.setting.forces, center)) is None:
            raise TradespaceError("needs forces.drag, the air of the centre.")
        return cls(air, surface + apoapsis_altitude_km, final, *limits, corridor)


class Pass(NamedTuple):
    """One revolution, from an apoapsis to the next. `severity` is the part of the nearer limit that it reaches."""

    arc: Arc
    dv_km_s: Array
    periapsis_tdb_s: float
    altitude_km: float
    pressure_pa: float
    heat_rate_w_cm2: float
    severity: float


def study_campaign(design: Design, request: Request, campaign: Campaign, found: Gathered) -> None:
    setting, center = design.setting, design.setting.center
    found.summary |= design.quantities() | {"total_dv_km_s": 0.0}
    flight = Flight(setting.forces, center, setting.tdb_s, design.state, request.stops(design))
    if not _is_at_apoapsis(flight):
        flight.coast(1.5 * design.period_s, until=[events.apoapsis(center)])
    first = flight.state
    lead_in = _peaks(flight.arcs[0], campaign.air)[2:] if flight.arcs else (0.0, 0.0)
    if lead_in[0] > campaign.max_pressure_pa or lead_in[1] > campaign.max_heat_rate_w_cm2:
        raise Impossible("A limit is passed before the first apoapsis. Start there, with true_anomaly_deg = 180.")
    rows = _passes(flight, campaign, request.flight_s or LONGEST_S)
    control_km_s, burns, end_km = flight.dv_km_s, len(flight.events) - 1, float(length(flight.state[:3]))
    if campaign.final_periapsis_km:
        flight.burn(apsis_burn(flight.state, campaign.final_periapsis_km, center))
        flight.coast(period_s(flight.state, flight.center) / 4)
    add_flight(design, request, flight, found)
    found.plots.pop("orbit_track", None)
    propulsive = _by_engine_km_s(first, flight.state, end_km, center)
    peaks = [max(row[name] for row in rows) for name in ("dynamic_pressure_pa", "heat_rate_w_cm2")]
    costs = 1e3 * control_km_s, 1e3 * (flight.dv_km_s - control_km_s), propulsive, propulsive - flight.dv_km_s
    found.summary |= dict(zip(QUANTITIES, (len(rows), burns, *costs, *peaks, end_km - center.radius_km)))
    found.tables["passes"] = Table("Passes", rows)
    limits = {"max_pressure_pa": campaign.max_pressure_pa, "max_heat_rate_w_cm2": campaign.max_heat_rate_w_cm2}
    found.plots["aerobraking"] = {name: np.array([row[name] for row in rows]) for name in rows[0]} | {
        "corridor": campaign.corridor,
        **{name: limit for name, limit in limits.items() if limit < inf},
    }


def _passes(flight: Flight, campaign: Campaign, longest_s: float) -> list[dict[str, float]]:
    rows: list[dict[str, float]] = []
    surface, reach = flight.center.radius_km, campaign.apoapsis_km + _APOAPSIS_TOLERANCE_KM
    with progress.task("Aerobraking", log(length(flight.state[:3]) / campaign.apoapsis_km)) as advance:
        while (apoapsis := float(length(flight.state[:3]))) > reach or not rows:
            if flight.stopped_by or len(rows) >= MAX_PASSES or flight.seconds > longest_s:
                raise Impossible(
                    f"After {len(rows):,} passes and {flight.seconds / DAY:,.0f} days the apoapsis is still at "
                    f"{apoapsis - surface:,.0f} km. Allow more days, a harder pass, or more area."
                )
            chosen = _steered(flight, campaign)
            if chosen.dv_km_s.any():
                flight.burn(chosen.dv_km_s)
            flight.follow(chosen.arc)
            advance(log(apoapsis / length(flight.state[:3])))
            rows.append(
                {
                    "pass": len(rows) + 1,
                    "periapsis_tdb_s": chosen.periapsis_tdb_s,
                    "elapsed_days": (chosen.periapsis_tdb_s - flight.start_tdb_s) / DAY,
                    "burn_before_m_s": 1e3 * float(length(chosen.dv_km_s)),
                    "periapsis_altitude_km": chosen.altitude_km,
                    "dynamic_pressure_pa": chosen.pressure_pa,
                    "heat_rate_w_cm2": chosen.heat_rate_w_cm2,
                    "apoapsis_altitude_km": float(length(flight.state[:3])) - surface,
                }
            )
    return rows


def _steered(flight: Flight, campaign: Campaign) -> Pass:
    """The next pass, with no burn if that keeps it in the corridor, and otherwise aimed at the corridor's middle.

    The last is made lighter, so that it takes the apoapsis down to the target and no further.
    """
    apoapsis, surface = float(length(flight.state[:3])), flight.center.radius_km
    middle, dv = sqrt(campaign.corridor), np.zeros(3)
    light, periapsis = None, opposite_km(flight.state, flight.center)
    for _ in range(_MAX_TRIALS):
        try:
            tried = _fly(flight, campaign, dv)
        except IntegrationError:
            tried = None
        if tried is None:
            # It never came out again. Start from where the air would give the middle of the corridor.
            periapsis = max(periapsis + _LEAST_RAISE_KM, _radius_for(flight, campaign, flight.state, middle))
        else:
            wanted, lost = apoapsis - campaign.apoapsis_km, apoapsis - float(length(tried.arc.state[:3]))
            if tried.severity <= 1 and lost <= wanted + _APOAPSIS_TOLERANCE_KM:
                if tried.severity >= campaign.corridor or lost >= wanted - _APOAPSIS_TOLERANCE_KM:
                    return tried
                light = tried
            # What a pass takes off the apoapsis is nearly in proportion to its severity.
            aim = min(middle, tried.severity * wanted / lost) if lost > _APOAPSIS_TOLERANCE_KM else middle
            at = tried.arc.states(tried.periapsis_tdb_s)
            periapsis += _radius_for(flight, campaign, at, aim, tried.severity) - float(length(at[:3]))
        if not surface * _LOWEST_RADII < periapsis < apoapsis:
            break
        dv = apsis_burn(flight.state, periapsis, flight.center)
    if light and length(light.arc.state[:3]) < apoapsis - _APOAPSIS_TOLERANCE_KM:
        return light
    raise Impossible(
        f"With the apoapsis at {apoapsis - surface:,.0f} km, no periapsis gives a pass within the corridor that comes "
        "out of the air again. End at a higher apoapsis_altitude_km, or lower the limit."
    )


def _fly(flight: Flight, campaign: Campaign, dv_km_s: Array) -> Pass | None:
    """None if the vehicle does not come back to an apoapsis."""
    period, apoapsis = period_s(flight.state, flight.center), events.apoapsis(flight.center)
    arc = flight.trial(1.5 * period, until=[apoapsis], dv_km_s=dv_km_s, not_before_s=period / 8)
    if arc.stopped_by is not apoapsis:
        return None
    when, altitude, pressure, heat = _peaks(arc, campaign.air)
    severity = max(pressure / campaign.max_pressure_pa, heat / campaign.max_heat_rate_w_cm2)
    return Pass(arc, dv_km_s, when, altitude, pressure, heat, severity)


def _peaks(arc: Arc, air: Aerodynamics) -> tuple[float, float, float, float]:
    """When the periapsis is; and the least altitude, the peak dynamic pressure and the peak heat rate about it."""
    when, radius = arc.closest_approach(air.body)
    half_s = _PASS_RADIANS * radius / length(arc.states(when)[3:])
    times = np.clip(when + np.linspace(-half_s, half_s, _SAMPLES), arc.start_tdb_s, arc.end_tdb_s)
    altitudes, pressures, heat_rates = _loads(air, times, arc.states(times))
    return when, float(altitudes.min()), float(pressures.max()), float(heat_rates.max())


def _loads(air: Aerodynamics, tdb_s: Array, states: Array) -> tuple[Array, Array, Array]:
    """Altitude; dynamic pressure, density V^2 / 2; and the free stream's flux of energy, density V^3 / 2, in W/cm2."""
    flow = air.flow(tdb_s, states)
    speed_m_s = 1e3 * length(flow.wind_km_s)
    pressure = flow.density_kg_m3 * speed_m_s**2 / 2
    return flow.altitude_km, pressure, pressure * speed_m_s / 1e4


def _radius_for(flight: Flight, campaign: Campaign, state: Array, aim: float, flown: float | None = None) -> float:
    """The radius at which a pass would have the severity `aim`, from the air over the periapsis.

    `state` is at the periapsis of a pass whose severity was `flown`, or with none at the apoapsis before it.
    """
    center, apoapsis = flight.center, float(length(flight.state[:3]))
    up, forward = unit(state[:3]), unit(state[3:])
    if flown is None:
        up, forward = -up, -forward
    heights = np.linspace(1 - campaign.air.flattening, _HIGHEST_RADII, _HEIGHTS)
    radii = np.r_[length(state[:3]), center.radius_km * heights]
    speeds = np.sqrt(2 * center.gm_km3_s2 * apoapsis / (radii * (radii + apoapsis)))
    column = np.hstack([radii[:, None] * up, speeds[:, None] * forward])
    _, pressures, heat_rates = _loads(campaign.air, np.full(len(radii), flight.tdb_s), column)
    severities = np.maximum(pressures / campaign.max_pressure_pa, heat_rates / campaign.max_heat_rate_w_cm2)
    if flown and 1 / _ALIKE < severities[0] / flown < _ALIKE:
        aim *= severities[0] / flown  # the peak is not quite at the periapsis
    return float(np.interp(-log(aim), -np.log(np.maximum(severities[1:], 1e-300)), radii[1:]))


def _is_at_apoapsis(flight: Flight) -> bool:
    r, v = flight.state[:3], flight.state[3:]
    return bool(abs(unit(r) @ unit(v)) < _AT_APSIS_RADIANS and length(r) >= opposite_km(flight.state, flight.center))


def _by_engine_km_s(first: Array, last: Array, apoapsis_km: float, center: Body) -> float:
    """From the first orbit to the last with two burns and no air, in whichever order costs less."""
    high, low = float(length(first[:3])), opposite_km(first, center)
    end_low = 2 * semi_major_axis_km(last, center) - apoapsis_km

    def change(radius_km: float, old_km: float, new_km: float) -> float:
        return abs(speed_at(radius_km, new_km, center) - speed_at(radius_km, old_km, center))

    periapsis_first = change(high, low, end_low) + change(end_low, high, apoapsis_km)
    return min(periapsis_first, change(low, high, apoapsis_km) + change(apoapsis_km, low, end_low))
