"""What it costs a year to stay in an orbit: making up for drag, and keeping a stationary orbit's station."""

from contextlib import suppress
from math import degrees, pi, sqrt

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.constants import YEAR, Array
from tradespace.models.dynamics.averaged import Averaged
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.aerodynamics import Aerodynamics
from tradespace.models.forces.drag import Drag
from tradespace.models.forces.gravity_field import built_in_field
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.reference.frames import dot, length
from tradespace.problems.orbits.design import Design
from tradespace.problems.orbits.lifetime import at_other_activity
from tradespace.problems.orbits.setting import Setting

DRAG, EAST_WEST, NORTH_SOUTH = "yearly_drag_dv_m_s", "yearly_east_west_dv_m_s", "yearly_north_south_dv_m_s"

_DATES_FOR_DRAG, _DATES_FOR_TIDES, _LONGITUDES = 73, 730, 720


def has_air(forces: Forces) -> bool:
    return any(isinstance(force, Drag | Aerodynamics) for force in forces.perturbations)


def yearly_costs(design: Design, stationary: bool, years: float = 1.0) -> dict[str, float]:
    """Those that apply, in m/s a year. The Moon's part changes over 18.6 years, and is averaged over `years`."""
    costs, setting = {}, design.setting
    if has_air(setting.forces):
        costs[DRAG] = drag_make_up_m_s(design, setting.forces)
        for level, forces in at_other_activity(setting.forces).items():
            costs[f"yearly_drag_{level}_activity_dv_m_s"] = drag_make_up_m_s(design, forces)
    if stationary:
        longitude = setting.longitudes_and_latitudes(np.array([setting.tdb_s]), design.state[None, :3])[0]
        costs[EAST_WEST] = 1e3 * YEAR * abs(float(eastward_pull(design, longitude)[0]))
        costs[NORTH_SOUTH] = north_south_m_s(design, max(round(years), 1))
    return costs


def yearly_total_km_s(costs: dict[str, float]) -> float:
    return sum(costs.get(name, 0.0) for name in (DRAG, EAST_WEST, NORTH_SOUTH)) / 1e3


def drag_make_up_m_s(design: Design, forces: Forces) -> float:
    """The energy that the air takes in a year, through the seasons and as the orbit turns, put back at periapsis."""
    only_air = Forces.about(design.setting.center).plus(
        *(f for f in forces.perturbations if isinstance(f, Drag | Aerodynamics))
    )
    model, times = Averaged(only_air, design.setting.field.j2_km2, design.setting.tdb_s), _middles(_DATES_FOR_DRAG)
    vectors = np.array([model.vectors(state) for state in design.mean_states(times)])
    rates = np.array([model.rates(time, each, air_only=True) for time, each in zip(times, vectors)])
    a, e = design.a_km, float(design.mean.eccentricity)
    # a = h^2 / (GM (1 - e^2)), and the energy is -GM / 2a.
    shrinking = (
        -2 * (dot(vectors[:, :3], rates[:, :3]) / model.gm + a * dot(vectors[:, 3:], rates[:, 3:])) / (1 - e * e)
    )
    speed = sqrt(model.gm / a * (1 + e) / (1 - e))
    return float(1e3 * YEAR * shrinking.mean() * model.gm / (2 * a * a * speed))


def eastward_pull(design: Design, longitudes: Array) -> Array:
    """In km/s2, at stations on the equator."""
    outward = np.column_stack([np.cos(longitudes), np.sin(longitudes), 0 * longitudes])
    gravity = _turning_field(design.setting)
    if isinstance(gravity, Polyhedron):
        pulls = gravity.on_body_axes(design.a_km * outward)[0]
    else:
        pulls = np.array([gravity.on_body_axes(design.a_km * each) if gravity else np.zeros(3) for each in outward])
    return dot(pulls, np.cross([0.0, 0.0, 1.0], outward))


def resting_longitudes(design: Design) -> list[dict[str, float | bool]]:
    """Where there is no drift. An eastward pull raises the orbit and so moves it west: a rising pull is stable."""
    longitudes = np.linspace(0, 2 * pi, _LONGITUDES + 1)
    pulls = eastward_pull(design, longitudes)
    return [
        {
            "longitude_deg": degrees(longitudes[at] + longitudes[1] * pulls[at] / (pulls[at] - pulls[at + 1])),
            "stable": bool(pulls[at] < 0),
        }
        for at in np.flatnonzero(pulls[:-1] * pulls[1:] < 0)
        if np.abs(pulls).max() > 1e-13 * design.setting.field.gm / design.a_km**2
    ]


def north_south_m_s(design: Design, years: int) -> float:
    """Undoing the tilt that tides give the plane over each year.

    A body at distance d and direction u turns a circle's angular momentum at 3 GM a^2 / (2 d^3) (u . pole) u x pole.
    What undoes itself within the year is left alone.
    """
    center, a = design.setting.center, design.a_km
    times = design.setting.tdb_s + (YEAR * np.arange(years)[:, None] + _middles(_DATES_FOR_TIDES))
    pole, torque = design.setting.axes[2], np.zeros((years, 3))
    for body in (SUN, *([center.parent] if center.parent else []), *([BUILT_IN["moon"]] * (center.name == "earth"))):
        if body.name != center.name:
            r = body.state(np.clip(times, *center.ephemeris.span), center)[0]
            strength = 1.5 * body.gm_km3_s2 * a * a * (r @ pole) / length(r) ** 5
            torque += (strength[..., None] * np.cross(r, pole)).mean(axis=1)
    return float(1e3 * YEAR * length(torque).mean() / a)


def knows_longitudes(setting: Setting) -> bool:
    return _turning_field(setting) is not None


def _turning_field(setting: Setting) -> Harmonics | Polyhedron | None:
    """The study's own, or else the built-in one."""
    for force in setting.forces.perturbations:
        if isinstance(force, Harmonics | Polyhedron) and force.body.name == setting.center.name:
            return force
    with suppress(TradespaceError):
        return Harmonics(setting.center, built_in_field(setting.center.name))
    return None


def _middles(count: int) -> Array:
    return YEAR * (np.arange(count) + 0.5) / count
