import numpy as np
import pytest
import spiceypy

import tradespace as ts
from tradespace.models.encounters.flyby import (
    FARTHEST_KM,
    half_turn,
    periapsis_radius,
    periapsis_speed,
    safe_altitude_km,
)

MU = 324858.592


@pytest.mark.parametrize(("speed", "radius"), [(1.0, 6400.0), (6.0, 6336.0), (20.0, 90_000.0)])
def test_a_hyperbola_flown_by_spice_turns_by_the_half_turn(speed, radius):
    far = spiceypy.prop2b(MU, [radius, 0, 0, 0, periapsis_speed(speed, radius, MU), 0], 1e11)
    assert np.linalg.norm(far[3:]) == pytest.approx(speed, rel=1e-5)
    assert np.arctan2(-far[3], far[4]) == pytest.approx(half_turn(speed, radius, MU)[0], abs=1e-7)


def test_the_slopes_of_the_half_turn_match_differences():
    _, by_speed, by_radius = half_turn(5.0, 7000.0, MU)
    assert by_speed == pytest.approx((half_turn(5.0001, 7000.0, MU)[0] - half_turn(4.9999, 7000.0, MU)[0]) / 2e-4)
    assert by_radius == pytest.approx((half_turn(5.0, 7000.1, MU)[0] - half_turn(5.0, 6999.9, MU)[0]) / 0.2)


def test_the_periapsis_is_recovered_from_the_turn_of_a_powered_flyby():
    rng = np.random.default_rng(1)
    for before, after, radius in 10 ** rng.uniform([-1, -1, 2], [1.6, 1.6, 8], (500, 3)):
        turn = half_turn(before, radius, MU)[0] + half_turn(after, radius, MU)[0]
        assert periapsis_radius(before, after, turn, MU) == pytest.approx(radius, rel=1e-8)


def test_no_turn_and_a_full_reversal_give_finite_radii():
    assert periapsis_radius(5.0, 5.0, 0.0, MU) == FARTHEST_KM
    assert periapsis_radius(5.0, 5.0, np.pi, MU) == 0.0


@pytest.mark.parametrize(("name", "rings_km"), [("saturn", 140_000), ("uranus", 51_000), ("neptune", 63_000)])
def test_the_default_altitude_clears_the_main_rings(name, rings_km):
    body = ts.body(name)
    assert body.radius_km + safe_altitude_km(body) > rings_km
