import json

import erfa
import numpy as np
import pymsis
import pytest
from scipy.integrate import solve_ivp

from tests.orbit_cases import REFERENCE
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.bodies.spin import Spin
from tradespace.models.constants import AU, DAY
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import integrate
from tradespace.models.forces.aerodynamics import FLATTENING, Aerodynamics
from tradespace.models.forces.atmospheres import DensityTable, Msis
from tradespace.models.forces.solar_pressure import SolarPressure, hidden_fraction
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.time import utc_datetimes

EARTH, EQUINOX = BUILT_IN["earth"], parse_date("2020-03-20 12:00").tdb_s


def air_at(atmosphere, tdb_s, longitudes, latitudes, altitudes_km):
    fixed = erfa.gd2gce(EARTH.radius_km, FLATTENING["earth"], longitudes, latitudes, altitudes_km)
    r = np.einsum("nij,ni->nj", Spin.of(EARTH).axes(tdb_s), fixed)
    return Aerodynamics(EARTH, atmosphere, 50.0, 0.0, FLATTENING["earth"]).flow(tdb_s, np.hstack([r, 0 * r]))


def test_the_fitted_atmosphere_follows_pymsis_over_the_ellipsoid():
    draw, count = np.random.default_rng(1).uniform, 400
    times, heights = draw(6e8, 1.2e9, count), draw(0, 900, count)
    longitudes, latitudes = draw(0, 2 * np.pi, count), np.arcsin(draw(-1, 1, count))
    flow = air_at(Msis(150, 15), times, longitudes, latitudes, heights)
    indices = np.full(count, 150), np.full(count, 150), np.full((count, 7), 15)
    wanted = pymsis.calculate(utc_datetimes(times), *np.degrees([longitudes, latitudes]), heights, *indices, version=0)
    errors = np.log(flow.density_kg_m3 / wanted[:, 0])
    assert flow.altitude_km == pytest.approx(heights, abs=1e-6)
    assert abs(errors.mean()) < 0.01
    assert errors.std() < 0.05


@pytest.mark.parametrize(("f107", "wanted"), REFERENCE["msis"]["recomputed"].items())
def test_density_at_400_km_rises_with_the_solar_flux(f107, wanted):
    flow = air_at(Msis(float(f107), 4), np.array([EQUINOX]), *np.array([[0.0], [0.0], [400.0]]))
    assert flow.density_kg_m3[0] == pytest.approx(wanted, rel=0.08, abs=0)


def test_a_table_passes_through_its_rows_and_keeps_its_scale_height_beyond():
    table = DensityTable.checked([120, 0, 50], 1.2 * np.exp(-np.array([120, 0, 50]) / 7))
    heights = np.array([-1.0, 50.0, 80.0, 200.0])
    flow = air_at(table, np.zeros(4), np.zeros(4), np.ones(4), heights)
    assert flow.density_kg_m3 == pytest.approx(1.2 * np.exp(-heights / 7), rel=1e-6, abs=0)


def test_the_umbra_and_penumbra_at_the_geostationary_radius_last_as_long_as_their_cones():
    minutes = np.linspace(0, 40, 4001)
    angles = 2 * np.pi * minutes * 60 / DAY
    places = 42164.17 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    hidden = np.array([hidden_fraction(tuple(r), (r[0] + AU, r[1], r[2]), 6378.1363) for r in places])
    wanted = REFERENCE["eclipse"]["recomputed"]
    assert 2 * minutes[hidden == 1].max() == pytest.approx(wanted["geo_umbra"], rel=1e-3)
    assert 2 * minutes[hidden > 0].max() == pytest.approx(wanted["geo_pen"], rel=1e-3)
    assert (np.diff(hidden) <= 0).all()


def test_a_flight_through_shadows_agrees_with_scipy_in_small_steps():
    light, start = SolarPressure(0.02, 1.5, (EARTH,)), np.array([7000, 0, 0, 0, 6.0, 4.6])
    sun, sun_rate = SUN.state(EQUINOX + 3000, EARTH)

    def rates(t, x):
        from_sun = x[:3] - sun - sun_rate * (t - 3000)
        lit = 1 - hidden_fraction(tuple(x[:3]), tuple(from_sun), EARTH.radius_km)
        push = lit * light.strength_km3_s2 * from_sun / np.linalg.norm(from_sun) ** 3
        return [*x[3:], *(push - EARTH.gm_km3_s2 * x[:3] / np.linalg.norm(x[:3]) ** 3)]

    wanted = solve_ivp(rates, (0, 6000), start, "DOP853", rtol=1e-13, atol=1e-13, max_step=4).y[:3, -1]
    forces = Forces.from_dict(json.loads(json.dumps(Forces.about(EARTH).plus(light).to_dict())))
    always_lit = Forces.about(EARTH).plus(SolarPressure(0.02, 1.5))
    found, unshadowed = (integrate(each, start, EQUINOX, 6000, center=EARTH).state[:3] for each in (forces, always_lit))
    assert np.linalg.norm(found - wanted) < 1e-7 < 1e-4 < np.linalg.norm(unshadowed - wanted)


def test_drag_and_lift_have_right_partials_and_are_stored_whole():
    forces = Forces.about(EARTH).plus(Aerodynamics(EARTH, Msis(), 60.0, 7.29e-5, FLATTENING["earth"], 0.3, 40.0))
    stored = Forces.from_dict(json.loads(json.dumps(forces.to_dict())))
    start, nudge = np.array([6478, 0, 0, -0.5, 6.0, 4.6]), np.array([1e-3, 0, 1e-3, 1e-6, 2e-6, -1e-6])
    arc = integrate(forces, start, EQUINOX, 100, center=EARTH, variations=True)
    ends = [integrate(stored, start + each, EQUINOX, 100, center=EARTH).state for each in (nudge, -nudge)]
    assert np.linalg.norm(arc.state[3:]) < 7
    assert (ends[0] - ends[1]) / 2 == pytest.approx(arc.transition @ nudge, rel=1e-4)
