"""The ground track of an orbit, and how nearly a flown one repeats."""

from dataclasses import replace
from math import pi

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.events import Crossing
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.forces.drag import Drag
from tradespace.models.forces.zonal import Zonal
from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.labels import body_label
from tradespace.problems.orbits.conditions import turning_under_rad_s
from tradespace.problems.orbits.design import Design
from tradespace.problems.orbits.flight import Flight
from tradespace.progress import Advance

_POINTS_A_REVOLUTION, _REVOLUTIONS_SHOWN = 200, 16
_LEAST_TILT = 1e-3  # the sine of an inclination below which a node means little
_REVOLUTIONS_AN_ARC = 50
_NEARLY_A_CYCLE = 0.99  # at the Earth, a cycle of some days may be a little longer than as many of 86,400 s
_NEARLY_CIRCULAR = 0.02  # beyond this eccentricity the odd zonal terms, which have no secular rates, move the track


def coast_in_arcs(flight: Flight, design: Design, end_tdb_s: float, advance: Advance | None = None) -> None:
    """Coast on to a date, in arcs short enough for progress to show and for none to run out of steps."""
    while flight.tdb_s < end_tdb_s - 1e-2 and not flight.stopped_by:
        began, r = flight.tdb_s, float(np.linalg.norm(flight.state[:3]))
        period = min(design.period_s, 2 * pi * (r**3 / design.setting.field.gm) ** 0.5 * 10)
        flight.coast(min(_REVOLUTIONS_AN_ARC * period, end_tdb_s - began))
        if advance:
            advance(flight.tdb_s - began)


def spans_a_cycle(design: Design, seconds: float) -> bool:
    return seconds >= _NEARLY_A_CYCLE * design.cycle_s


def can_repeat(design: Design, seconds: float) -> bool:
    """Whether a flight of this length shows the cycle closing."""
    tilted = np.sin(design.mean.inclination) > _LEAST_TILT
    return bool(design.repeat and tilted and spans_a_cycle(design, seconds))


def closure(design: Design, flight: Flight) -> tuple[float, float] | None:
    """How far east of its first node the track is one cycle on, in radians, and how long that took."""
    assert design.repeat is not None
    setting, pole = design.setting, design.setting.axes[2]
    node = Crossing(setting.center, "height", sense=1, height=lambda _, states: states[:, :3] @ pole)
    onward = Flight(flight.forces, flight.center, flight.tdb_s, flight.state, flight.stops)
    onward.stopped_by = flight.stopped_by
    coast_in_arcs(onward, design, setting.tdb_s + design.cycle_s + 2 * design.period_s)
    onward.arcs = flight.arcs + onward.arcs
    times = onward.times_of(node)
    times = times[np.r_[True, np.diff(times) > 1.0]] if times.size else times  # a node between two arcs is in both
    if len(times) <= design.repeat.revolutions:
        return None
    ends = times[[0, design.repeat.revolutions]]
    first, last = setting.longitudes_and_latitudes(ends, onward.states(ends)[:, :3])[0]
    return float((last - first + pi) % (2 * pi) - pi), float(ends[1] - ends[0])


def trimmed(design: Design, stops: dict[str, Crossing]) -> Design:
    """Resized so that its track closes under the forces that the theory leaves out, drag aside.

    The cycle lengthens as the 3/2 power of the size, and the body turns on under the orbit meanwhile.
    """
    setting = design.setting
    kept = tuple(force for force in setting.forces.perturbations if not isinstance(force, Drag | Aerodynamics))
    only_zonal = len(setting.forces.bodies) == 1 and all(isinstance(force, Zonal) for force in kept)
    if only_zonal and design.mean.eccentricity < _NEARLY_CIRCULAR:
        return design
    trial = Flight(replace(setting.forces, perturbations=kept), setting.center, setting.tdb_s, design.state, stops)
    if (found := closure(design, trial)) is None:
        return design
    return design.resized(1 + found[0] / (1.5 * turning_under_rad_s(design.rates, setting) * design.cycle_s))


def track_plot(design: Design, flight: Flight | None) -> PlotData:
    """The first revolutions, and the same part of the next cycle if the flight reaches it."""
    setting = design.setting
    # Under a slow orbit it is the body's turning that draws the track.
    turn_s = 2 * pi / abs(setting.spin.rate_rad_s) if setting.spin.rate_rad_s else np.inf
    seconds = min(_REVOLUTIONS_SHOWN * min(design.period_s, turn_s), flight.seconds if flight else np.inf)
    seconds = min(seconds, design.cycle_s) if design.repeat else seconds
    elapsed = np.linspace(0, seconds, _POINTS_A_REVOLUTION * _REVOLUTIONS_SHOWN)

    def track(since: Array) -> Array:
        states = flight.states(setting.tdb_s + since) if flight else design.mean_states(since)
        return np.degrees(setting.longitudes_and_latitudes(setting.tdb_s + since, states[:, :3]))

    data = {"center": body_label(setting.center.name), "track_deg": track(elapsed), "days": seconds / DAY}
    if flight and design.repeat and (later := elapsed[elapsed + design.cycle_s < flight.seconds]).size > 1:
        data |= {"next_cycle_deg": track(design.cycle_s + later), "cycle_days": design.cycle_s / DAY}
    return data
