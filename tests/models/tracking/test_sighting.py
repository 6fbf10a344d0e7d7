"""Stations and light, against SPICE, ERFA and published values."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.models.bodies.rotation import earth_fixed
from tradespace.models.constants import AU, LIGHT_SPEED_KM_S
from tradespace.models.tracking import light_time, surface
from tradespace.models.tracking.sighting import from_station, from_target
from tradespace.models.tracking.stations import DEEP_SPACE_NETWORK_M, deep_space_station

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "navigation.json").read_text())
EARTH, MARS = ts.body("earth"), ts.body("mars")


@pytest.mark.parametrize("name", ["DSS-14", "DSS-43", "DSS-63"])
def test_a_deep_space_antenna_is_where_the_handbook_puts_it(name):
    station, expected = deep_space_station(name, 0), REFERENCE["dsn_geodetic"]["recomputed"][name]
    place = surface.place_km(EARTH, expected["lat"], expected["lon"], expected["h_m"] / 1e3)
    assert place == pytest.approx(station.fixed_km, abs=5e-6)


def test_the_antennas_of_a_complex_stand_together_on_the_ground():
    for name in DEEP_SPACE_NETWORK_M:
        station = deep_space_station(name, 0)
        nearest = min(
            np.linalg.norm(station.fixed_km - deep_space_station(site, 0).fixed_km)
            for site in ("goldstone", "Canberra", "MADRID")
        )
        assert nearest < 11
        assert 0.6 < surface.coordinates(EARTH, station.fixed_km)[2] < 1.1


def test_the_interpolated_axes_of_the_earth_move_a_station_by_under_a_centimetre():
    times = np.random.default_rng(1).uniform(-1e9, 2e9, 200)
    assert np.abs(surface.turning_axes(EARTH, times)[0] - earth_fixed(times)).max() * 6378e3 < 0.012


def test_a_moon_keeps_its_prime_meridian_toward_its_planet():
    europa, times = ts.body("europa"), np.linspace(8e8, 8.01e8, 5)
    axes, spin = surface.turning_axes(europa, times)
    assert surface.coordinates(europa, surface.on_axes(axes, -europa.state(times, "jupiter")[0]))[1] == pytest.approx(0)
    assert np.linalg.det(axes) == pytest.approx(1)
    assert 2 * np.pi / np.linalg.norm(spin, axis=1) / 86400 == pytest.approx(3.551, rel=0.03)


def test_both_legs_of_the_light_time_to_mars_match_the_reference():
    expected = REFERENCE["light_time"]["recomputed"]
    at_earth, at_mars = partial(light_time.barycentric, EARTH), partial(light_time.barycentric, MARS)
    received = np.array([expected["t3"]])
    down = light_time.light_time_s(received, at_earth(received)[0], at_mars, light_time.EARLIER)
    up = light_time.light_time_s(received - down, at_mars(received - down)[0], at_earth, light_time.EARLIER)
    assert (down[0], up[0]) == pytest.approx((expected["down"], expected["up"]), abs=1e-8)


def test_the_delay_of_a_ray_that_grazes_the_sun_is_the_published_one():
    first, second = (
        np.array([side * np.sqrt(r**2 - 696e3**2), 696e3, 0]) for side, r in ((-1, 149001625), (1, 137274407))
    )
    assert 1e6 * light_time.solar_delay_s(first, second) == pytest.approx(118.576, abs=2e-3)
    assert np.isfinite(light_time.solar_delay_s(np.array([-AU, 0, 0]), np.array([AU, 0, 0])))


def test_a_ray_is_the_same_from_either_end_and_its_range_rate_is_the_rate_of_its_range():
    station, mars = deep_space_station("DSS-43", 0), partial(light_time.barycentric, MARS)
    received = 8.3e8 + np.array([-20.0, 0.0, 20.0])
    seen = from_station(station, received, mars)
    sent = received - seen.light_time_s
    assert from_target(station, sent, *mars(sent)).light_time_s == pytest.approx(seen.light_time_s, abs=1e-9)
    assert seen.range_rate_km_s[1] == pytest.approx((seen.range_km[2] - seen.range_km[0]) / 40, abs=1e-6)
    assert seen.range_km / LIGHT_SPEED_KM_S == pytest.approx(seen.light_time_s, abs=1e-4)


def test_the_apparent_direction_is_that_of_spice(spice):
    received = np.array([8.3e8])
    r, v = light_time.barycentric(EARTH, received)
    mars = partial(light_time.barycentric, MARS)
    line = mars(received - light_time.light_time_s(received, r, mars, light_time.EARLIER))[0] - r
    expected = spice.spkpos("4", received[0], "J2000", "CN+S", "399")[0]
    assert spice.vsep(light_time.apparent(line, v)[0], expected) < 1e-8
